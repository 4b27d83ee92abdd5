"""Read the sector's tables: first check each by itself, then apply them to the base year."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from rcp.errors import InputError, Problem, listing
from rcp.reading.keys import as_plain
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
from rcp.study.checks.livestock import check_flows, check_livestock, check_purpose, keep_herds, resolve_flows
from rcp.study.checks.risk import check_risk, resolve_correlations, resolve_cv, warn_of_idle_risk
from rcp.study.schema import SECTOR_TABLES, TABLES
from rcp.study.sector import Sector, list_producers, shaped
from rcp.study.source import Source

_DECLARED_IN = {"animal": "livestock", "commodity": "commodities", "resource": "resources"}
# Scenarios name all of these in one filter.
_RIVALS = {"animal": ("crop", "group"), "commodity": ("crop", "group", "animal"), "resource": ()}


def with_sector_names(catalogue: Catalogue, tables: Mapping[str, Table]) -> Catalogue:
    """Add the animals, commodities and resources."""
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
            table.resolve("activity", catalogue.crops_and("animal"), "a crop or animal of this study")
        if name == "correlations":
            table.resolve("other", catalogue.crops_and("animal"), "a crop or animal of this study")
        if name == "flows":
            what = f"a crop, or a commodity in {source.place('commodities')}"
            table.resolve("commodity", catalogue.crops_and("commodity"), what)
        if name == "uses":
            table.resolve("resource", catalogue.names["resource"], f"a resource in {source.place('resources')}")
        if "system" in table.frame and (key := next((key for key in ("activity", "crop") if key in table.frame), "")):
            misplaced = table.frame[key].isin(catalogue.names["animal"].ids) & (table.frame["system"] != "")
            table.flag(
                misplaced, "system", "system_of_animal", "is given for an animal, which has none", "Empty the cell."
            )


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
