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
    from rcp.importing.recipe import Recipe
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
    debug: Debug = False,
) -> None:
    """Make a study from downloaded tables and boundaries."""
    with session(debug or context.obj):
        from rcp.importing.importer import import_files
        from rcp.importing.recipe import NAME

        imported = import_files(files, into, year)
        say("Understood", "bold")
        for line in imported.understood:
            say(f"  {line}")
        try:
            study = imported.load()
        except InputError as error:
            text = f"The files are in {imported.folder}, but the study does not run yet.\n{error}"
            raise InputError(Message("imported_study_faulty", text, folder=str(imported.folder))) from error
        show(_totals(study, imported.recipe))
        say(f"\n{study!r}", "bold")
        say(study.notes[0], "italic")
        say(f"To correct anything, edit {imported.folder / NAME} and run: rcp import {imported.folder / NAME}")
        say(f"For a report on {', '.join(study.scenarios) or 'the baseline'}: rcp run --study {imported.folder}")


def _totals(study: "Study", recipe: "Recipe") -> "TextTable":
    import pandas as pd

    from rcp.arrays import KG_PER_T
    from rcp.display import TextTable, fixed

    frame = study.activities
    area, tonnes = frame["area_ha"], frame["area_ha"] * frame["yield_t_ha"]
    columns = {
        "Area,\nha": area,
        **_as_in_source("area", area, recipe),
        "Production,\nt": tonnes,
        **_as_in_source("production", tonnes, recipe),
        f"Revenue,\n{study.currency}": tonnes * frame["price_per_t"],
        f"Cost,\n{study.currency}": area * frame["cost_per_ha"],
        "Nitrogen,\nt": area * frame["nitrogen_kg_ha"] / KG_PER_T,
        f"Subsidy,\n{study.currency}": area * frame["nitrogen_kg_ha"] * frame["subsidy_per_kg"],
        "Water,\nm³": area * frame["water_m3_ha"],
    }
    table = pd.DataFrame(columns).groupby(frame["crop"]).sum().sort_values("Area,\nha", ascending=False)
    table = table.loc[:, table.sum() > 0]
    lines = [(str(crop), totals) for crop, totals in table.head(_MOST_CROPS).iterrows()]
    if len(table) > _MOST_CROPS:
        lines.append((f"{len(table) - _MOST_CROPS} more", table.iloc[_MOST_CROPS:].sum()))
    decimals = [0 if total >= 10_000 else 2 for total in table.sum()]
    rows = [[name, *map(fixed, totals, decimals)] for name, totals in [*lines, ("All", table.sum())]]
    year = f" for {study.base_year}" if study.base_year else ""
    return TextTable(f"Totals{year}, to compare with the source", ["", *table.columns], rows)


def _as_in_source(quantity: str, values: "pd.Series[float]", recipe: "Recipe") -> dict[str, "pd.Series[float]"]:
    """The same column in the source's unit, if it has just one and that differs."""
    from rcp.reading.titles import QUANTITIES, own_unit
    from rcp.reading.units import BUSHEL

    meanings = [meaning for table in recipe.table for meaning in table.quantities().values()]
    written = {meaning.unit for meaning in meanings if meaning.what == quantity}
    if len(written) != 1 or (unit := own_unit(min(written))).has(BUSHEL):
        return {}
    factor = unit.factor(own_unit(QUANTITIES[quantity].units[0]))
    return {} if factor == 1 else {f"in\n{min(written)}": values / factor}
