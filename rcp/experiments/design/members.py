"""Split a selection of activities by crop, group, zone, region or system."""

import numpy as np

from rcp.arrays import Bools, Ints
from rcp.errors import refuse
from rcp.farming.farms import Farms
from rcp.study.study import Study


def split(study: Study, farms: Farms, selected: Bools, by: str | None, place: str) -> dict[str, Ints]:
    """The selected activities of each member that has any. With nothing to split by, one member has them all."""
    rows = np.flatnonzero(selected)
    if by in (None, "nation"):
        return {"": rows} if len(rows) else {}
    codes, names = {
        "zone": (farms.zone, farms.zones),
        "region": (farms.region, farms.regions),
        "system": (farms.system, farms.systems),
    }.get(by, (farms.kind, farms.kinds))
    if by == "group":
        if not all(study.crops["group"]):
            raise refuse("needs a group for every crop", 'Give them in regions/crops.csv, or use "crop".', place, by)
        rows = rows[farms.is_field[rows]]
        of_crop, groups = study.crops["group"].factorize()
        codes, names = np.pad(of_crop, (0, len(farms.animals)))[farms.kind], list(groups)
    rows = rows[np.argsort(codes[rows], kind="stable")]
    members, firsts = np.unique(codes[rows], return_index=True)
    return {names[member]: own for member, own in zip(members, np.split(rows, firsts[1:]), strict=False)}


def in_words(filters: dict[str, list[str]], by: str | None = None) -> str:
    """As in 'wheat, barley; not Fars'. Empty for everything. What a member's own name would say is left out."""
    told = {"crop": ("crops",), "region": ("regions", "zones"), "zone": ("zones",), "system": ("systems",)}
    return "; ".join(
        f"{'not ' if key.startswith('except') else ''}{', '.join(names)}"
        for key, names in filters.items()
        if not key.endswith(told.get(by or "", ()))
    )
