"""Resources other than land: how much each region has, and what the base year uses."""

import numpy as np
import pandas as pd

from rcp.arrays import Floats, sum_by
from rcp.errors import listing
from rcp.reading.names import Names
from rcp.reading.table import Table
from rcp.study.sector import shaped
from rcp.study.sector.lines import PLACE_KEYS, codes, coefficients, positions

_ROUNDING = 1e-6
_MOST_UNUSED = 0.005


def check_resources(table: Table, uses: Table) -> None:
    table.forbid_duplicates(["resource", "region"])
    uses.forbid_duplicates(["activity", "resource", *PLACE_KEYS])
    frame = table.frame
    unpriced = ~(frame["shadow_price"] > 0) & table.sound()
    remedy = "Say how much there is, or give a shadow_price if the base year uses all of it."
    table.flag(unpriced & frame["available"].isna(), "available", "gives no number", remedy)
    remedy = "Give the price to which its supply responds, or empty the cell."
    table.flag(unpriced & (frame["supply_elasticity"] > 0), "supply_elasticity", "needs a shadow_price", remedy)

    spellings = Names.of(frame["unit"].tolist())
    units = frame["unit"].map({unit: spellings.find(unit) for unit in frame["unit"].unique()})
    first = units.groupby(frame["resource"]).transform("first")
    message = "is not the unit that an earlier row gives this resource"
    table.flag(units.notna() & (units != first), "unit", message, lambda row: f"Convert the row to {first[row]}.")
    frame["unit"] = first.fillna("").astype(str)


def resolve_resources(
    table: Table, lines: Table, producers: pd.DataFrame, regions: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The constraints and their uses. The table is left with a row for each constraint, in the same order."""
    names = pd.Index(sorted(table.frame["resource"].unique()))
    resource = positions(names, table.frame["resource"])
    region = positions(regions.index, table.frame["region"])
    order = np.lexsort((resource, region))
    order = order[region[order] >= 0]
    table.frame, resource, region = table.frame.iloc[order], resource[order], region[order]

    uses = coefficients(lines, "resource", "amount", producers)
    used = names.get_indexer(uses["resource"].cat.categories)[codes(uses["resource"])]
    user = codes(producers["region"])[uses["activity"].to_numpy()]
    constraint = pd.Index(region * len(names) + resource).get_indexer(pd.Index(user * len(names) + used))
    unlisted = pd.DataFrame({"resource": used, "region": user})[constraint < 0].drop_duplicates()
    if len(unlisted):
        places = [f"{names[one]} in {listing(regions.index[at], 3)}" for one, at in _by_resource(unlisted)]
        table.findings.understood.append(f"{table.file}: not listed, so without limit: {'; '.join(places)}")
    uses = uses.assign(constraint=constraint)[constraint >= 0].sort_values("constraint", kind="stable")

    remedy = f"Add its uses to {lines.file}, or remove it."
    unused = ~np.isin(resource, used[constraint >= 0]) & ~(table.numbers("shadow_price") > 0)
    table.flag(unused, "resource", "is used by nothing", remedy, warning=True)
    amounts = uses["amount"].to_numpy() * producers["level"].to_numpy()[uses["activity"].to_numpy()]
    net, gross = (sum_by(uses["constraint"].to_numpy(), one, len(order)) for one in (amounts, np.abs(amounts)))
    constraints = table.frame.fillna({"shadow_price": 0, "supply_elasticity": 0}).assign(
        kind="resource",
        zone=regions["zone"].to_numpy()[region],
        name=table.frame["resource"],
        system="",
        available=_available(table, net, gross, lines.file),
        bound="",
        share=np.nan,
    )
    return shaped("constraints", constraints), shaped("uses", uses)


def _by_resource(pairs: pd.DataFrame, most: int = 12) -> list[tuple[int, list[int]]]:
    resources = np.unique(pairs["resource"])[:most]
    return [(one, sorted(pairs["region"][pairs["resource"] == one])) for one in resources]


def _available(table: Table, net: Floats, gross: Floats, uses_file: str) -> Floats:
    """With rounding taken out, so that the base year is exactly feasible, and uses all of a priced resource."""
    frame, stated, priced = table.frame, table.numbers("available"), table.numbers("shadow_price") > 0
    use = pd.Series(net, frame.index)

    def base(row: int) -> str:
        amount = f"{use[row]:,.10g} {frame['unit'][row]}".strip()
        return f"The base year's net use of {frame['resource'][row]} in {frame['region'][row]} is {amount}."

    def too_little(row: int) -> str:
        return f"{base(row)} Raise it, or check that {uses_file} is per hectare or head, in the same unit."

    def too_much(row: int) -> str:
        return f"{base(row)} Empty this cell if all of it is used; if some is spare, empty shadow_price."

    def no_use(row: int) -> str:
        return f"{base(row)} Add its uses to {uses_file}, or give what is available and no price."

    idle = priced & (net <= _ROUNDING * gross)
    table.flag(idle, "shadow_price", "is the price of a resource that has no net use", no_use)
    table.flag(net > stated + _ROUNDING * gross, "available", "is less than is used", too_little)
    spare = priced & ~idle & (net < stated * (1 - _MOST_UNUSED))
    table.flag(spare, "available", "leaves over 0.5% unused, though the resource has a shadow price", too_much)
    return np.where(priced, net, np.maximum(stated, net))
