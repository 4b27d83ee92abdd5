"""The names in the sector's tables: each is declared in one table, and must be known in the others."""

from collections.abc import Mapping
from dataclasses import replace

from rcp.reading.names import Names
from rcp.reading.table import Table
from rcp.study.catalogue import Catalogue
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
                table.flag(table.frame[kind].isin(taken), kind, message, remedy)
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
            table.flag(misplaced, "system", "is given for an animal, which has none", "Empty the cell.")
