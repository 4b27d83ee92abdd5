"""Open a results folder again."""

from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel, ConfigDict, ValidationError

from rcp.accounts.outlook import MARKET_NUMBERS, Outlook
from rcp.accounts.provenance import RESULTS_FORMAT, conflict
from rcp.accounts.results import Design, Results, Uncertainty, scenario_records
from rcp.accounts.variables import Variables
from rcp.csvfile import RUN_AGAIN
from rcp.errors import Findings, Message, by_caller, listing, refuse, warn
from rcp.reading.text import file_hash, read_json
from rcp.staging import recover
from rcp.storage.folder import read_manifest
from rcp.storage.formats import read_table, titles_in
from rcp.storage.layout import DESIGN_TABLES, RUN_TABLES, UNCERTAINTY_TABLES, Layout
from rcp.storage.migration import as_record, notes_on_ranges, with_traders
from rcp.study.boundaries import read_shapes
from rcp.study.schema import ALL

SHAPES_FILE = "boundaries.geojson"
ZONE_SHAPES_FILE = "zones.geojson"


class _Keys(BaseModel):
    model_config = ConfigDict(strict=True, defer_build=True)


class _StudyKeys(_Keys):
    name: str
    currency: str
    base_year: str
    notes: list[str]
    priors: str | None


class _VariableKeys(_Keys):
    title: str
    unit: str


class _InputKeys(_VariableKeys):
    responds: bool
    is_declared: bool


class _RecordKeys(_Keys):
    kind: str
    scenario: str | None
    values: dict[str, Any]


class _SharedKeys(_Keys):
    versions: dict[str, str]
    study: _StudyKeys
    input_hashes: dict[str, str]
    fingerprints: dict[str, str]
    rows: dict[str, int]
    columns: dict[str, list[str]] = {}
    variables: dict[str, _VariableKeys] = {}
    inputs: dict[str, _InputKeys] = {}
    warning_records: list[_RecordKeys] = []
    table_format: Literal["csv", "parquet"] = "csv"


class _RunKeys(_SharedKeys):
    scenarios: dict[str, dict[str, Any]]
    solved_for_comparison: dict[str, dict[str, Any]]
    largest_optimality_residual: float
    warnings: list[str]
    has_boundaries: bool
    levels: list[Literal["nation", "zone", "region"]] | None = None


class _UncertaintyKeys(_SharedKeys):
    draws: int
    seed: int
    spreads: dict[str, float]
    failures: list[dict[str, Any]]
    notes: list[str]


class _StartKeys(_Keys):
    value: float
    met: bool
    agrees: bool
    same_rates: bool


class _DrawKeys(_Keys):
    count: int
    share_keeping_all: float
    notes: list[str]


class _DesignKeys(_SharedKeys):
    name: str
    scenario: dict[str, Any]
    starts: list[_StartKeys]
    draws: _DrawKeys | None
    warnings: list[str]


class _OutlookKeys(_Keys):
    study: _StudyKeys
    fingerprints: dict[str, str]
    base_year: int
    to: int
    assumptions: dict[str, Any]
    scenarios: dict[str, dict[str, Any]]
    draws: int
    failures: list[dict[str, Any]]
    notes: list[str]
    warnings: list[str]


def load_results(folder: str | Path = "results") -> Results:
    """Open what `rcp run` or `save_results` wrote. The study itself is not needed.

    Parameters
    ----------
    folder : str or Path, default "results"
        The folder that holds run.json.

    Returns
    -------
    Results
        With the units of `run`, and every number as it was saved. Results that were saved without `trader_gain`
        get it, and an efficiency that counts it.

    Raises
    ------
    InputError
        If a file is missing or damaged. One that was only edited gives a warning.

    Examples
    --------
    >>> import rcp
    >>> results = rcp.run(rcp.calibrate(rcp.load_study()), "abol")
    >>> folder = rcp.save_results(results, "saved", report=False)
    >>> rcp.load_results(folder).summary.equals(results.summary)
    True
    """
    folder = Path(folder)
    recover(folder)
    info = load_run_info(folder)
    format = info["table_format"]
    tables = _read_tables(folder, info, RUN_TABLES)
    shapes, zone_shapes = (
        read_shapes(folder / file, str(folder / file), Findings()) if info.get(key) else None
        for key, file in (("has_boundaries", SHAPES_FILE), ("has_zone_boundaries", ZONE_SHAPES_FILE))
    )
    _check_keys(folder, format, info, tables)
    tables["efficiency"] = with_traders(tables["efficiency"], info)
    info["warnings"] += _edits(folder, "run")
    return Results(**tables, info=info, _shapes=shapes, _zone_shapes=zone_shapes)


def load_run_info(folder: Path) -> dict[str, Any]:
    if not (folder / "run.json").is_file():
        raise refuse(
            "no_results",
            "holds no results (run.json is missing)",
            f"Give the folder that {by_caller('save_results', '`rcp run`')} wrote.",
            str(folder),
        )
    return _read_info(folder / "run.json", _RunKeys)


def load_uncertainty(folder: Path) -> Uncertainty:
    info = _read_info(folder / "uncertainty.json", _UncertaintyKeys)
    tables = _read_tables(folder, info, UNCERTAINTY_TABLES)
    info["notes"] += [*notes_on_ranges(tables["ranges"], tables["efficiency"]), *_edits(folder, "uncertainty")]
    return Uncertainty(**tables, info=info)


def load_design(folder: Path) -> Design:
    info = _read_info(folder / "design.json", _DesignKeys)
    if edited := [name for name in _edited(folder, "design") if name.startswith("design_") and name.endswith(".csv")]:
        raise refuse("design_edited", "has been edited", "Repeat rcp design.", str(folder / edited[0]))
    return Design(**_read_tables(folder, info, DESIGN_TABLES), info=info)


_OUTLOOK_TEXTS = {
    "scenario",
    "place_level",
    "place",
    "item_level",
    "item",
    "variable",
    "unit",
    "crop",
    "market",
    "origin",
}
_NATIONAL_COLUMNS = ["year", "scenario", "item_level", "item", "variable", "value"]


def load_outlook(folder: Path, run: Results | None) -> Outlook:
    """The regions' names and shapes are saved with a run, so they come from `run` if it is of the same study."""
    info = _read_info(folder / "outlook.json", _OutlookKeys)
    del info["table_format"]
    ours = {
        Path(name).stem: folder / name for name in read_manifest(folder)["files"] if name.endswith((".csv", ".parquet"))
    }
    if edited := [name for name in _edited(folder, "project") if name.endswith((".csv", ".parquet"))]:
        raise refuse("outlook_edited", "has been edited", "Repeat rcp project.", str(folder / edited[0]))

    def table(name: str) -> pd.DataFrame:
        if name not in ours or not ours[name].is_file():
            raise refuse("outlook_table_missing", f"lacks the table {name}", RUN_AGAIN, str(folder))
        titles = titles_in(ours[name])
        texts, numbers = (
            [title for title in titles if (title in _OUTLOOK_TEXTS) == is_text] for is_text in (True, False)
        )
        return read_table(ours[name], texts, numbers)[titles].astype({"year": int})

    summary, history = table("outlook"), table("outlook_history")
    markets = table("outlook_markets") if (history["item_level"] == "market").any() else None
    national = [summary[summary["place_level"] == "nation"][_NATIONAL_COLUMNS]]
    if markets is not None:
        numbers = markets.columns.intersection([*MARKET_NUMBERS, "processed_t"]).tolist()
        by_good = markets.rename(columns={"crop": "item"}).melt(["year", "scenario", "item"], numbers)
        national.append(by_good.assign(item_level="market")[_NATIONAL_COLUMNS])
    if run is not None and conflict(
        *(
            {key: one[key] for key in ("study", "content") if key in one}
            for one in (run.info["fingerprints"], info["fingerprints"])
        )
    ):
        run = None
    if run is None:
        places = summary["place"][summary["place_level"] == "region"].unique()
        regions, crops = (
            pd.DataFrame({"region": places, "name": places, "zone": ""}),
            pd.DataFrame({"crop": [], "name": []}),
        )
    else:
        regions, crops = run.regions, run.crops
    return Outlook(
        summary=summary,
        markets=markets,
        history=history,
        ranges=table("outlook_ranges") if info["draws"] else None,
        regions=regions,
        crops=crops,
        info={"names": dict(zip(crops["crop"], crops["name"], strict=True)), **info},
        _national=pd.concat(national, ignore_index=True),
        _shapes=None if run is None else run._shapes,
        _zone_shapes=None if run is None else run._zone_shapes,
    )


def _read_info(path: Path, keys: type[_Keys]) -> dict[str, Any]:
    info = read_json(path, str(path), Findings())
    if isinstance(info, dict) and info.get("format") != RESULTS_FORMAT:
        message = f"has format {info.get('format')}, and this rcp reads format {RESULTS_FORMAT}"
        raise refuse("newer_format", message, "Upgrade rcp.", str(path))
    try:
        keys.model_validate(info)
    except ValidationError as error:
        faults = listing(".".join(map(str, problem["loc"])) or "the top" for problem in error.errors())
        raise refuse("damaged_record", f"is not as rcp wrote it, at {faults}", RUN_AGAIN, str(path)) from error
    records = info.pop("warning_records", [])
    if len(records) == len(info.get("warnings", [])) > 0:
        info["warnings"] = [
            Message(record["kind"], text, record["scenario"], **record["values"])
            for text, record in zip(info["warnings"], records, strict=True)
        ]
    elif "warnings" in info:
        info["warnings"] = [as_record(text, info) for text in info["warnings"]]
    return {"table_format": "csv", **info}


def _read_tables(folder: Path, info: dict[str, Any], layouts: dict[str, Layout]) -> dict[str, pd.DataFrame]:
    """Takes out of `info` what it says of their files."""
    format, rows, written = info.pop("table_format"), info.pop("rows"), info.pop("columns", {})
    tables = {}
    for name, layout in layouts.items():
        if name in rows or not layout.optional:
            file = folder / f"{name}.{format}"
            table = tables[layout.attribute] = read_table(file, *layout.columns(written.get(name) or titles_in(file)))
            if len(table) != rows.get(name):
                raise refuse(
                    "rows_lost", f"has {len(table):,} rows, not the {rows.get(name, 0):,} written", RUN_AGAIN, str(file)
                )
    return tables


def _check_keys(folder: Path, format: str, info: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
    """The tables refer to each other by name, so a name edited in one would leave holes in the report."""
    regions, crops, scenarios = tables["regions"], tables["crops"], set(scenario_records(info))
    animals = {*tables["livestock"]["animal"]} if "livestock" in tables else set()
    processes = {*tables["processing"]["process"]} if "processing" in tables else set()
    commodities = {*tables["commodities"]["commodity"]} if "commodities" in tables else set()
    allowed = {
        "scenario": scenarios,
        "counterfactual": scenarios,
        "region": {*regions["region"]},
        "crop": {*crops["crop"], *animals, *processes, *commodities},
        "place": {*regions["region"], *regions["zone"], ALL},
        "item": {*crops["crop"], *crops["group"], *animals, *processes, ALL},
        "input": {*info.get("inputs", [])},
        "variable": {*Variables.named_in(info)},
    }
    for name, table in tables.items():
        for column in allowed.keys() & set(table.columns):
            if strangers := sorted(set(table[column].unique()) - allowed[column]):
                message = f"has a {column} that the other files do not know: {listing(strangers)}"
                raise refuse("unknown_key_in_results", message, RUN_AGAIN, str(folder / f"{name}.{format}"))


def _edited(folder: Path, owner: str) -> list[str]:
    return [
        name
        for name, entry in read_manifest(folder)["files"].items()
        if entry["owner"] == owner and (folder / name).is_file() and file_hash(folder / name) != entry["sha256"]
    ]


def _edits(folder: Path, owner: str) -> list[Message]:
    if not (edited := _edited(folder, owner)):
        return []
    text = f"Changed since rcp wrote them, and shown as they are now: {listing(edited, 20)}."
    messages = [Message("results_edited", text, files=edited)]
    warn(messages)
    return messages
