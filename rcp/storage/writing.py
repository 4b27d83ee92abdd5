"""Add the tables of a run, of ranges or of a design to a results folder, each with its record."""

from typing import Any

from rcp.accounts.results import Design, Results, Uncertainty
from rcp.errors import Message
from rcp.long_tables import LongTable
from rcp.storage.folder import Output, write_json
from rcp.storage.formats import write_table
from rcp.storage.layout import tables_of
from rcp.storage.loading import SHAPES_FILE, ZONE_SHAPES_FILE
from rcp.storage.migration import as_record
from rcp.study.boundaries import as_geojson
from rcp.study.scenario.design import DESIGNED
from rcp.study.scenario.language import scenario_text

DESIGNED_FILE = f"{DESIGNED}.toml"


def add_run(output: Output, results: Results, format: str) -> None:
    output.supersede("calibrate", "report", "figures")
    output.supersede_conflicting(results.info["fingerprints"])
    _add_tables(output, "run", results, format)
    for file, shapes in ((SHAPES_FILE, results._shapes), (ZONE_SHAPES_FILE, results._zone_shapes)):
        if shapes is not None:
            write_json(output.file("run", file), as_geojson(shapes), indent=None)


def add_uncertainty(output: Output, uncertainty: Uncertainty, format: str) -> None:
    _add_tables(output, "uncertainty", uncertainty, format)


def add_design(output: Output, design: Design, format: str) -> None:
    _add_tables(output, "design", design, format)
    output.file("design", DESIGNED_FILE).write_text(scenario_text(design.scenario), encoding="utf-8", newline="")


def with_warning_records(info: dict[str, Any]) -> dict[str, Any]:
    """JSON keeps a warning's text alone, so its kind, scenario and values go beside it."""
    if "warnings" not in info:
        return info
    messages = [text if isinstance(text, Message) else as_record(text, info) for text in info["warnings"]]
    return {**info, "warning_records": [message.record() for message in messages]}


def _add_tables(output: Output, owner: str, holder: Results | Uncertainty | Design, format: str) -> None:
    output.claim(owner, holder.info["fingerprints"])
    tables = tables_of(holder)
    for name, table in tables.items():
        write_table(output.file(owner, f"{name}.{format}"), table)
    files = {
        "table_format": format,
        "rows": {name: len(table) for name, table in tables.items()},
        "columns": {
            name: list(table.coarse if isinstance(table, LongTable) else table) for name, table in tables.items()
        },
    }
    write_json(output.file(owner, f"{owner}.json"), with_warning_records(holder.info) | files)
