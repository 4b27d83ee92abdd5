"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Scenarios = Annotated[
    list[str] | None,
    typer.Argument(metavar="[SCENARIO]...", help="Names or paths. Default: abol and targ, or all the study has."),
]
StudyFolder = Annotated[
    Path | None,
    typer.Option("--study", metavar="DIR", help="Default: this folder if it is a study, else the bundled Iran."),
]
Priors = Annotated[str | None, typer.Option(metavar="NAME", help="Use the set of priors in priors/NAME/.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Counterfactual = Annotated[
    str | None,
    typer.Option(
        metavar="SCENARIO",
        help="What efficiency is measured against. Default: no subsidy, or for ranges the saved run's.",
    ),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out report.html and results.xlsx.")]
Figures = Annotated[bool, typer.Option("--figures", help="Also write every map and chart as PNG and SVG.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same draws.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Local cores to use. Default: all.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster.")]
Levels = Annotated[
    list[str] | None,
    typer.Option(metavar="LEVEL,...", help="Places to give results for, among region, zone and nation. Default: all."),
]
Format = Annotated[str, typer.Option("--format", metavar="csv|parquet", help="Parquet is quicker for many regions.")]
Full = Annotated[bool, typer.Option("--full", help="Print every table, after the findings.")]
Language = Annotated[str, typer.Option(metavar="CODE", help="fa adds brief.fa.html, the first page in Persian.")]
Debug = Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")]
RESULTS = Path("results")
