"""Read the sector's tables: first check each by itself, then apply them to the base year."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from rcp.errors import InputError, Problem, listing
from rcp.reading.keys import as_plain, held
from rcp.reading.names import Names
from rcp.reading.table import Table
from rcp.study.catalogue import Catalogue
from rcp.study.checks.activities import enforce_size, weighted
from rcp.study.checks.constraints import (
    check_freedom,
    check_resources,
    check_rotations,
    resolve_resources,
    resolve_rotations,
)
from rcp.study.checks.livestock import (
    check_conversion,
    check_flows,
    check_livestock,
    check_processing,
    check_purpose,
    keep_active,
    resolve_flows,
)
from rcp.study.checks.risk import check_risk, resolve_correlations, resolve_cv, warn_of_idle_risk
from rcp.study.schema import SECTOR_TABLES, TABLES
from rcp.study.sector import Sector, list_producers, shaped
from rcp.study.source import Source

_DECLARED_IN = {"animal": "livestock", "process": "processing", "commodity": "commodities", "resource": "resources"}
# Scenarios name all of these in one filter.
_RIVALS = {
    "animal": ("crop", "group"),
    "process": ("crop", "group", "animal"),
    "commodity": ("crop", "group", "animal", "process"),
    "resource": (),
}
_AS_ANIMALS = {"process": "animal", "throughput_t": "head", "cost_per_t": "cost_per_head"}


def with_sector_names(catalogue: Catalogue, tables: Mapping[str, Table]) -> Catalogue:
    """Add the animals, processes, commodities and resources."""
    names = dict(catalogue.names)
    for kind, declared_in in _DECLARED_IN.items():
        if table := tables.get(declared_in):
            names[kind] = Names.of(table.frame[kind].tolist())
            table.resolve(kind, names[kind], f"a name for this {kind}")
            for rival in _RIVALS[kind]:
                taken = [id_ for id_ in names[kind].ids if names[rival].find(id_)]
                message = f"is also the name of {'an' if rival == 'animal' else 'a'} {rival}"
                remedy = "Give it a name of its own, by which scenarios can tell the two apart."
                if (kind, rival) == ("commodity", "crop"):
                    remedy = "Remove the row: a crop that is grown has a price, and can be fed as it is. Or rename it."
                table.flag(table.frame[kind].isin(taken), kind, "name_of_two_things", message, remedy)
    return replace(catalogue, names=names)


def resolve_names(tables: Mapping[str, Table], catalogue: Catalogue, source: Source) -> None:
    """Replace by ids the typed names that `Catalogue.resolve` leaves, except for the lists of crops in rotations."""
    for name, table in tables.items():
        if "activity" in table.frame:
            what = "a crop, animal or process" if catalogue.names["process"].ids else "a crop or animal"
            table.resolve("activity", catalogue.crops_and("animal", "process"), f"{what} of this study")
        if name == "correlations":
            table.resolve("other", catalogue.crops_and("animal"), "a crop or animal of this study")
        if name == "flows":
            what = f"a crop, or a commodity in {source.place('commodities')}"
            table.resolve("commodity", catalogue.crops_and("commodity"), what)
        if name == "uses":
            table.resolve("resource", catalogue.names["resource"], f"a resource in {source.place('resources')}")
        for key, column in product(held(table.frame, ["activity", "crop"]), held(table.frame, ["system", "technique"])):
            for kind, words in (("animal", "an animal"), ("process", "a process")):
                misplaced = table.frame[key].isin(catalogue.names[kind].ids) & (table.frame[column] != "")
                message = f"is given for {words}, which has none"
                table.flag(misplaced, column, f"{column}_of_{kind}", message, "Empty the cell.")


# A table, the one without which it means nothing, and what that one says.
_COMPANIONS = [
    ("uses", "resources", "how much of each resource a region has"),
    ("resources", "uses", "how much a hectare or an animal takes"),
    ("processing", "flows", "what each process takes and gives"),
    ("commodities", "flows", "what yields or eats each commodity"),
    ("correlations", "risk", "how much each revenue varies"),
]


def read_sector_tables(source: Source, risk_aversion: float) -> dict[str, Table]:
    """Those that are there, and could be made out."""
    findings = source.findings
    earlier = len(findings.errors)
    tables = {name: table for name in SECTOR_TABLES if (table := source.table(name))}
    # A stored study of crops alone may hold its author's own livestock.csv, of any shape, and must still open.
    # So may any stored study hold its own processing.csv.
    if source.root is not None:
        is_plain = not tables and risk_aversion == 0
        problems, findings.errors[earlier:] = findings.errors[earlier:], []
        for problem in problems:
            if is_plain or ("processing" not in tables and _is_of_processing(problem)):
                findings.warnings.append(replace(problem, remedy=f"{problem.remedy} Until then, the file is not read."))
            else:
                findings.errors.append(problem)
    return tables


def _is_of_processing(problem: Problem) -> bool:
    return PurePosixPath(problem.file or "").stem.lower() == "processing"


def build_sector(
    source: Source,
    catalogue: Catalogue,
    base: Table,
    regions: pd.DataFrame,
    crops: pd.DataFrame,
    rents: pd.DataFrame | None,
    risk_aversion: float,
) -> Sector:
    """`base` is the table of activities. Where a fault is reported that leaves no sector, the result is empty."""
    sector = Sector.empty(len(base.frame), len(crops), risk_aversion)
    given = {name: source.tables[name] for name in SECTOR_TABLES if name in source.tables}
    if given:
        tables = {name: given.get(name) or _blank(name, source) for name in SECTOR_TABLES}
        try:
            built = _build(tables, source, catalogue, base, regions, crops, rents)
        except InputError as error:
            source.findings.errors.extend(error.problems)
            return sector
        if built is None:
            return sector
        sector = replace(built, risk_aversion=risk_aversion)
    if not source.findings.errors:
        warn_of_idle_risk(sector.cv, risk_aversion, source)
    return sector


def _blank(name: str, source: Source) -> Table:
    table = Table(source.place(name), pd.Index([], dtype=int), {}, source.findings)
    for column in TABLES[name].columns:
        if not column.rare:
            table.frame[column.name] = pd.Series(dtype=float if column.numeric else str)
    return table


def _has_its_parts(tables: dict[str, Table], source: Source) -> bool:
    if any(source.is_unreadable(name) for name in SECTOR_TABLES if name != "processing" or source.root is None):
        return False
    lacking = [one for one in _COMPANIONS if len(tables[one[0]].frame) and tables[one[1]].frame.empty]
    for name, companion, purpose in lacking:
        titles = listing(column.name for column in TABLES[companion].columns if column.needed)
        remedy = f"Add that, with rows under at least the titles {titles}; or remove this table."
        message = f"needs {source.place(companion)} to say {purpose}"
        source.findings.errors.append(Problem("file_needs_another", message, remedy, tables[name].file))
    return not lacking


def _build(
    tables: dict[str, Table],
    source: Source,
    catalogue: Catalogue,
    base: Table,
    regions: pd.DataFrame,
    crops: pd.DataFrame,
    rents: pd.DataFrame | None,
) -> Sector | None:
    if not _has_its_parts(tables, source):
        return None
    resolve_names(tables, catalogue, source)
    if source.is_unreadable("processing") and tables["flows"].faulty_rows:  # it was meant for rcp after all
        source.findings.errors += filter(_is_of_processing, source.findings.warnings)
    check_livestock(tables["livestock"])
    check_processing(tables["processing"])
    check_flows(tables["flows"], tables["commodities"])
    check_resources(tables["resources"], tables["uses"])
    check_risk(tables["risk"], tables["correlations"])
    rotation_lines, members = check_rotations(tables["rotations"], catalogue)
    # Sums over faulty rows would give errors that are only noise.
    lists = [source.tables[name] for name in ("regions", "crops") if name in source.tables]
    if any(table.faulty_rows for table in [base, *lists, *tables.values()]):
        return None

    activities = as_plain(base.frame).reset_index(drop=True)
    animals = keep_active(tables["livestock"], "animal", "head", regions, catalogue.names["animal"].ids)
    processes = keep_active(tables["processing"], "process", "throughput_t", regions, catalogue.names["process"].ids)
    livestock = shaped("livestock", tables["livestock"].frame)
    farmed = len(activities) + len(livestock)
    if processes:
        plants = shaped("livestock", tables["processing"].frame.rename(columns=_AS_ANIMALS))
        livestock = pd.concat([livestock, plants], ignore_index=True)
    producers = list_producers(activities, livestock, regions.index)
    sizes = producers.rename(columns={"activity": "crop"})
    if animals or processes:
        enforce_size(sizes, tables["livestock" if animals else "processing"].file, with_animals=bool(animals))

    harvests = weighted(activities, "area_ha", regions)
    flows, commodities = resolve_flows(tables["flows"], tables["commodities"], producers, harvests)
    resources, uses = resolve_resources(tables["resources"], tables["uses"], producers, regions)
    rotations, shares = resolve_rotations(rotation_lines, members, producers.iloc[: len(activities)], regions)
    constraints = pd.concat([resources, rotations], ignore_index=True)
    if len(constraints):
        file = tables["resources" if len(resources) >= len(rotations) else "rotations"].file
        enforce_size(sizes, file, with_animals=bool(animals), constraints=constraints["region"])
    if not tables["flows"].faulty_rows:
        check_purpose(tables["livestock"], len(activities), flows, uses, tables["flows"].file)
        check_conversion(tables["processing"], farmed, flows, tables["flows"].file)
    if rents is not None:
        check_freedom(tables["resources"], resources, uses, producers, rents)
    shares["constraint"] += len(resources)
    return Sector(
        animals=animals,
        processes=processes,
        livestock=livestock,
        commodities=commodities,
        flows=flows,
        constraints=constraints,
        uses=pd.concat([uses, shares], ignore_index=True),
        cv=np.pad(resolve_cv(tables["risk"], producers.iloc[:farmed]), (0, len(producers) - farmed)),
        correlations=resolve_correlations(tables["correlations"], [*crops.index, *animals]),
        risk_aversion=0.0,
    )
