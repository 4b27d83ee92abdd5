"""The report's section on what holds farming back."""

from typing import TYPE_CHECKING

import pandas as pd

from rcp.accounts.results import Results
from rcp.display import amount
from rcp.reporting.page.places import price_map
from rcp.reporting.page.sections import Section
from rcp.reporting.places import names_regions
from rcp.reporting.resources import Constraint, binding_table, lands, news, resources, rotations
from rcp.reporting.wording import Measure, how_many
from rcp.study.scenario import BASELINE

if TYPE_CHECKING:
    from rcp.reporting.page.atlas import Atlas

_MOST_REGIONS = 5
_MOST_MAPS = 6


def scarcity(results: Results, atlas: "Atlas | None") -> Section | None:
    """None if land is the only constraint."""
    supplies, rules = resources(results), rotations(results)
    if not supplies and not rules:
        return None
    panels: dict[str, list[Section]] = {name: [] for name in results.scenarios}
    for one in [*supplies, *lands(results)]:
        panels[one.scenario] += _lines(one, len(results.regions) > 1)
    maps = []
    if atlas is not None:
        maps = [_map(results, one, atlas) for one in _worth_a_map(supplies, results.scenarios)]
    rules_table = binding_table("Rotations and cropping rules", rules, results.scenarios) if rules else None
    return {"panels": panels, "maps": maps, "rotations": rules_table, "names_regions": names_regions(results)}


def _lines(one: Constraint, has_regions: bool) -> list[Section]:
    """Its totals, and under them the regions where it binds, here or in the baseline."""

    def cells(rows: pd.DataFrame) -> list[str]:
        prices = ["shadow_price"] if one.scenario == BASELINE else ["shadow_price", "base_price"]
        return [amount(rows[column].sum()) for column in ("available", "used", *prices)]

    name = f"{one.name}, {one.unit}" if one.unit else one.name
    if not has_regions:
        return [{"level": "group" if len(one.binding) else "", "name": name, "cells": cells(one.rows), "remark": ""}]
    remark = f"binds in {how_many(one.binding, one.rows, noun=False)}" if len(one.binding) else "does not bind"
    lines: list[Section] = [{"level": "group", "name": name, "cells": cells(one.rows)[:2], "remark": remark}]
    if not one.names_regions:
        worth = f"; worth {one.worth()}" if len(one.binding) else ""
        return [lines[0] | {"level": "", "remark": remark + worth}]
    told = pd.concat([one.binding, one.released])
    for region, region_name in told["name"].head(_MOST_REGIONS).items():
        lines.append({"level": "part", "name": region_name, "cells": cells(told.loc[[region]]), "remark": ""})
    if len(told) > _MOST_REGIONS:
        rest = told.iloc[_MOST_REGIONS:]
        remark = f"at most {amount(rest['shadow_price'].max())}"
        lines.append({"level": "part", "name": f"{len(rest):,} more", "cells": cells(rest)[:2], "remark": remark})
    return lines


def _worth_a_map(supplies: list[Constraint], scenarios: list[str]) -> list[Constraint]:
    """In each scenario, the most important resource whose shadow price differs between regions."""
    chosen = []
    for scenario in scenarios:
        chosen += [one for one in news(supplies, scenario) if one.rows["shadow_price"].map(amount).nunique() > 1][:1]
    return chosen[:_MOST_MAPS]


def _map(results: Results, one: Constraint, atlas: "Atlas") -> Section:
    measure = Measure(one.price_unit, one.price_unit, "no limit", is_change=False)
    return price_map(results, atlas, one.scenario, one.name, one.rows["shadow_price"], measure)
