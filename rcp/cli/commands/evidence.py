"""The commands that set the model beside outside evidence."""

from pathlib import Path
from typing import Annotated

import typer

from rcp.cli.options import RESULTS, Debug, Out
from rcp.cli.terminal import session

app = typer.Typer()


@app.command()
def replicate(
    context: typer.Context,
    priors: Annotated[str | None, typer.Option(metavar="NAME", help="Only default, or only published.")] = None,
    out: Out = RESULTS,
    debug: Debug = False,
) -> None:
    """Set the Iran results beside the paper's, cell by cell."""
    with session(debug or context.obj):
        from rcp.cli import evidence

        evidence.replicate(priors, out)


@app.command()
def fit_response(
    context: typer.Context,
    trials: Annotated[
        Path,
        typer.Argument(metavar="TRIALS", help="CSV or xlsx: nitrogen_kg_ha, yield_t_ha, and crop, zone."),
    ],
    crop: Annotated[str | None, typer.Option(metavar="NAME", help="Name the crop, or pick one of several.")] = None,
    price_per_t: Annotated[float | None, typer.Option(help="The crop's price.")] = None,
    nitrogen_price_per_kg: Annotated[float | None, typer.Option(help="What farmers pay for nitrogen.")] = None,
    confidence: Annotated[float, typer.Option(help="The level of the optimum's interval.")] = 0.9,
    form: Annotated[
        str, typer.Option(metavar="NAME", help="quadratic, quadratic-plateau or mitscherlich.")
    ] = "quadratic",
    nitrogen_column: Annotated[str | None, typer.Option(metavar="TITLE", help="The column of rates.")] = None,
    nitrogen_unit: Annotated[str | None, typer.Option(metavar="UNIT", help="Default: the title's, or kg/ha.")] = None,
    yield_column: Annotated[str | None, typer.Option(metavar="TITLE", help="The column of yields.")] = None,
    yield_unit: Annotated[str | None, typer.Option(metavar="UNIT", help="Default: the title's, or t/ha.")] = None,
    out: Out = RESULTS,
    debug: Debug = False,
) -> None:
    """Estimate nitrogen curves from field trials."""
    with session(debug or context.obj):
        from rcp.cli import trials as command

        command.fit_response(
            trials,
            out,
            crop=crop,
            price_per_t=price_per_t,
            nitrogen_price_per_kg=nitrogen_price_per_kg,
            confidence=confidence,
            form=form,
            nitrogen_column=nitrogen_column,
            nitrogen_unit=nitrogen_unit,
            yield_column=yield_column,
            yield_unit=yield_unit,
        )
