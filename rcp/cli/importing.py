"""The command that makes a study from downloads."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rcp.cli.options import Debug
from rcp.cli.terminal import say, session, show
from rcp.errors import InputError, Message

if TYPE_CHECKING:
    import pandas as pd

    from rcp.display import TextTable
    from rcp.study.study import Study

app = typer.Typer()
_MOST_CROPS = 30


@app.command("import")
def import_(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Tables and boundaries as downloaded, or a study's import.toml."),
    ],
    into: Annotated[Path | None, typer.Option(metavar="STUDY", help="The folder of the study to make.")] = None,
    year: Annotated[
        str | None, typer.Option(metavar="Y|Y1-Y2", help="The base year, or years to average. Default: the last.")
    ] = None,
    country: Annotated[
        str | None, typer.Option(metavar="NAME", help="The country to take from FAOSTAT's, PSD's or IFA's tables.")
    ] = None,
    fill_prices: Annotated[
        bool, typer.Option("--fill-prices", help="Fill a missing price with its zone's mean, or the nation's.")
    ] = False,
    debug: Debug = False,
) -> None:
    """Make a study from downloaded tables and boundaries."""
    with session(debug or context.obj):
        from rcp.importing.importer import import_files
        from rcp.importing.recipe import NAME

        imported = import_files(files, into, year=year, country=country, fill_prices=fill_prices or None)
        say("Understood", "bold")
        for line in imported.understood:
            say(f"  {line}")
        try:
            study = imported.load()
        except InputError as error:
            text = f"The files are in {imported.folder}, but the study does not run yet.\n{error}"
            raise InputError(Message("imported_study_faulty", text, folder=str(imported.folder))) from error
        show(_totals(study, imported.as_written))
        say(f"\n{study!r}", "bold")
        say(study.notes[0], "italic")
        say(f"To correct anything, edit {imported.folder / NAME} and run: rcp import {imported.folder / NAME}")
        say(f"For a report on {', '.join(study.scenarios) or 'the baseline'}: rcp run --study {imported.folder}")


def _totals(study: "Study", as_written: dict[str, "pd.Series[float]"]) -> "TextTable":
    import pandas as pd

    from rcp.display import TextTable, fixed

    frame = study.activities
    area, tonnes = frame["area_ha"], frame["area_ha"] * frame["yield_t_ha"]
    inputs = [input_ for input_ in study._inputs.values() if input_.is_used]
    columns = {
        "Area,\nha": area,
        "Production,\nt": tonnes,
        f"Revenue,\n{study.currency}": tonnes * frame["price_per_t"],
        f"Cost,\n{study.currency}": area * frame["cost_per_ha"],
        **{f"{input_.title},\n{input_.total_unit}": area * input_.rate / input_.size for input_ in inputs},
        f"Subsidy,\n{study.currency}": area * sum(input_.rate * input_.subsidy for input_ in inputs),
    }
    table = pd.DataFrame(columns).groupby(frame["crop"].astype(str)).sum().sort_values("Area,\nha", ascending=False)
    for line, sums in as_written.items():
        quantity, _, unit = line.partition(" in ")
        after = next(at for at, title in enumerate(table.columns) if title.lower().startswith(quantity))
        table.insert(after + 1, f"as written,\n{unit}", sums.reindex(table.index, fill_value=0), allow_duplicates=True)
    table = table.loc[:, table.sum() > 0]
    lines = [(str(crop), totals) for crop, totals in table.head(_MOST_CROPS).iterrows()]
    if len(table) > _MOST_CROPS:
        lines.append((f"{len(table) - _MOST_CROPS} more", table.iloc[_MOST_CROPS:].sum()))
    decimals = [0 if total >= 10_000 else 2 for total in table.sum()]
    rows = [[name, *map(fixed, totals, decimals)] for name, totals in [*lines, ("All", table.sum())]]
    year = f" for {study.base_year}" if study.base_year else ""
    return TextTable(f"Totals{year}, to compare with the source", ["", *table.columns], rows)
