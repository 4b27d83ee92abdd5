"""Read the sector's tables: first check each by itself, then apply them to the base year."""

from dataclasses import replace

import pandas as pd

from rcp.errors import InputError, Problem, listing
from rcp.reading.keys import as_plain
from rcp.reading.table import Table
from rcp.study.activities import enforce_size
from rcp.study.catalogue import Catalogue
from rcp.study.schema import SECTOR_TABLES, TABLES
from rcp.study.sector import Sector, shaped
from rcp.study.sector.flows import check_flows, resolve_flows
from rcp.study.sector.freedom import check_freedom
from rcp.study.sector.lines import list_producers
from rcp.study.sector.livestock import check_livestock, check_purpose, keep_herds
from rcp.study.sector.names import resolve_names
from rcp.study.sector.resources import check_resources, resolve_resources
from rcp.study.sector.risk import check_risk, resolve_correlations, resolve_cv, warn_of_idle_risk
from rcp.study.sector.rotations import check_rotations, resolve_rotations
from rcp.study.source import Source
from rcp.study.weights import weighted

# A table, the one without which it means nothing, and what that one says.
_COMPANIONS = [
    ("uses", "resources", "how much of each resource a region has"),
    ("resources", "uses", "how much a hectare or an animal takes"),
    ("commodities", "flows", "what yields or eats each commodity"),
    ("correlations", "risk", "how much each revenue varies"),
]


def read_sector_tables(source: Source, risk_aversion: float) -> dict[str, Table]:
    """Those that are there, and could be made out."""
    findings = source.findings
    earlier = len(findings.errors)
    tables = {name: table for name in SECTOR_TABLES if (table := source.table(name))}
    # A stored study of crops alone may hold its author's own livestock.csv, of any shape, and must still open.
    if source.root is not None and not tables and risk_aversion == 0:
        for problem in findings.errors[earlier:]:
            findings.warnings.append(replace(problem, remedy=f"{problem.remedy} Until then, the file is not read."))
        del findings.errors[earlier:]
    return tables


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
        table.frame[column.name] = pd.Series(dtype=float if column.numeric else str)
    return table


def _has_its_parts(tables: dict[str, Table], source: Source) -> bool:
    if any(map(source.is_unreadable, SECTOR_TABLES)):
        return False
    lacking = [one for one in _COMPANIONS if len(tables[one[0]].frame) and tables[one[1]].frame.empty]
    for name, companion, purpose in lacking:
        titles = listing(column.name for column in TABLES[companion].columns if column.needed)
        remedy = f"Add that, with rows under at least the titles {titles}; or remove this table."
        message = f"needs {source.place(companion)} to say {purpose}"
        source.findings.errors.append(Problem(message, remedy, tables[name].file))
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
    check_livestock(tables["livestock"])
    check_flows(tables["flows"], tables["commodities"])
    check_resources(tables["resources"], tables["uses"])
    check_risk(tables["risk"], tables["correlations"])
    rotation_lines, members = check_rotations(tables["rotations"], catalogue)
    # Sums over faulty rows would give errors that are only noise.
    lists = [source.tables[name] for name in ("regions", "crops") if name in source.tables]
    if any(table.faulty_rows for table in [base, *lists, *tables.values()]):
        return None

    activities = as_plain(base.frame).reset_index(drop=True)
    keep_herds(tables["livestock"], regions, catalogue.names["animal"].ids)
    livestock = shaped("livestock", tables["livestock"].frame)
    kept = set(livestock["animal"].unique())
    animals = [animal for animal in catalogue.names["animal"].ids if animal in kept]
    if absent := [animal for animal in catalogue.names["animal"].ids if animal not in kept]:
        source.findings.understood.append(f"no head, so not in the model: {listing(absent)}")
    producers = list_producers(activities, livestock, regions.index)
    sizes = producers.rename(columns={"activity": "crop"})
    if animals:
        enforce_size(sizes, tables["livestock"].file, with_animals=True)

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
    if rents is not None:
        check_freedom(tables["resources"], resources, uses, producers, rents)
    shares["constraint"] += len(resources)
    return Sector(
        animals=animals,
        livestock=livestock,
        commodities=commodities,
        flows=flows,
        constraints=constraints,
        uses=pd.concat([uses, shares], ignore_index=True),
        cv=resolve_cv(tables["risk"], producers),
        correlations=resolve_correlations(tables["correlations"], [*crops.index, *animals]),
        risk_aversion=0.0,
    )
