"""The report's results by region: maps, or bars where there can be none."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rcp.accounts.results import Results, reforms
from rcp.display import NOT_DEFINED, Scale, TextTable, fixed, significant
from rcp.errors import Message, argument, warn
from rcp.reporting import views
from rcp.reporting.figures.colours import colour, scale_limit
from rcp.reporting.income import disparity
from rcp.reporting.limits import LimitSummary
from rcp.reporting.page.sections import Section, bare_percent, reach
from rcp.reporting.places import MOST_RANKED, Places, levels_of, names_regions
from rcp.reporting.sector import Constraint, binding_table, lands, news, resources, rotations
from rcp.reporting.views import Focus, rounded
from rcp.reporting.wording import Measure, currency_of, how_many, region_names
from rcp.study.checks.activities import is_weighted
from rcp.study.scenario.language import BASELINE

if TYPE_CHECKING:
    from rcp.reporting.page.atlas import Atlas

MOST_MAPPED_SHAPES = 20_000
_MOST_LIMITS = 10
_ABREAST = 6  # scenarios that fit across a printed page
_MOST_UNFOLDED = 40


def bar_panels(names: dict[str, str], changes: pd.DataFrame, measure: Measure) -> Section:
    panels = {
        scenario: [(region, names[str(region)], change) for region, change in views.extremes(changes[scenario]).items()]
        for scenario in changes
    }
    return {"panels": panels, "reach": reach(changes), "counts": changes.count().to_dict(), "measure": measure}


def map_panel(
    names: dict[str, str],
    atlas: "Atlas",
    values: "pd.Series[float]",
    limit: float,
    measure: Measure,
    unknown: "pd.Series[bool] | None" = None,
) -> Section:
    """A shape with no value has no data if it is no region's, or if `unknown` says so. Otherwise it is absent."""
    drawn = values.reindex(list(atlas.paths))
    known = list(names) if unknown is None else unknown.index[~unknown]
    no_data = drawn.isna() & ~drawn.index.isin(known)
    lowest = -limit if measure.is_change else 0
    return {
        "shapes": [
            (names.get(region, region), value, None if np.isnan(value) else colour(value, limit), lacks_data)
            for region, value, lacks_data in zip(drawn.index, drawn, no_data, strict=True)
        ],
        "measure": measure,
        "ticks": [measure.tick(end) for end in (lowest, (lowest + limit) / 2, limit)],
        "stops": [colour(step, limit) for step in np.linspace(lowest, limit, 11)],
        "below": (drawn < -limit).any(),
        "above": (drawn > limit).any(),
        "absent": (drawn.isna() & ~no_data).any(),
        "no_data": no_data.any(),
    }


def geography(results: Results, places: Places | None, focus: Focus) -> Section:
    """Maps of each variable that the run is about, or bars and the reason why."""
    if places is None:
        return {"atlas": None, "level": None}
    shapes, names, atlas, mapped = places.shapes, places.names, None, focus.mapped()
    notes = ["The study has no boundaries, so bars stand in for maps."]
    if shapes and mapped:
        from rcp.reporting.page.atlas import draw_atlas

        if len(shapes) * sum(map(len, mapped.values())) <= MOST_MAPPED_SHAPES:
            atlas = draw_atlas(shapes, names)
        notes = places.mismatches()
        if atlas is None:
            notes = ["There are too many shapes and scenarios for one page, so bars stand in for maps."]
            warn([Message("too_many_shapes", f"{notes[0]} {argument('figures', True)} draws the maps as files.")])
    variables = []
    for variable, scenarios in mapped.items():
        column = views.mapped_column(variable, results.livestock is not None)
        table, measure = views.by_place(places, variable, column)[scenarios], Measure.of(results, variable, column)
        if atlas is not None:
            unknown = places.unknown(variable)
            panels = {
                name: map_panel(
                    names, atlas, table[name], scale_limit(table[focus.peers(name, scenarios)]), measure, unknown[name]
                )
                for name in scenarios
            }
            variables.append(
                {"key": variable, "title": focus.variables[variable].title, "panels": panels, "level": places.level}
            )
        elif variable != "income":  # the ranking shows it
            variables.append({"title": focus.variables[variable].title, **bar_panels(names, table, measure)})
    return {"atlas": atlas, "variables": variables, "notes": notes, "level": places.level}


def winners(results: Results, places: Places) -> TextTable:
    changes, noun = views.by_place(places, "income", "change"), places.level.capitalize()
    gini = disparity(results, places)
    rows = [
        [
            name,
            *(NOT_DEFINED if name == BASELINE else f"{moved[name].sum():,}" for moved in (changes > 0, changes < 0)),
            *([fixed(gini[name], 3)] if gini else []),
        ]
        for name in results.scenarios
    ]
    header = ["Scenario", f"{noun}s that gain", f"{noun}s that lose", *(["Disparity"] if gini else [])]
    note = (
        f"Disparity is the Gini coefficient of what the {places.level}s take in per hectare, weighted by the base "
        f"year's land: 0 if all take in alike. It says nothing of differences within a {places.level}."
    )
    lacking = "Disparity is left out: it needs revenue, which the rcp that saved these results did not record."
    return TextTable("", header, rows, notes=[note if gini else lacking])


def rankings(results: Results, shown: Places) -> list[Section]:
    """Of regions, unless they are a survey's farms or beyond count; and first of their zones, where they are many."""
    levels, count = [shown], len(results.regions)
    if count > _MOST_UNFOLDED or shown.level == "zone":
        has_zones = "zone" in levels_of(results) and results.regions["zone"].nunique() > 1
        are_places = "region" in levels_of(results) and count <= MOST_RANKED and not is_weighted(results.regions)
        wanted = {"zone": has_zones, "region": are_places or shown.level == "region"}
        levels = [Places(results, level) for level, is_wanted in wanted.items() if is_wanted]
    names = reforms(results)
    batches = [names[start : start + _ABREAST] for start in range(0, len(names), _ABREAST)]
    return [ranking(results, places, batch) for places in levels for batch in batches]


def ranking(results: Results, places: Places, scenarios: list[str]) -> Section:
    """For `ranked_table`: each scenario's change in income per hectare and as a share of revenue, the worst first."""
    per_ha = views.by_place(places, "income", "change_per_ha")[scenarios]
    scale = Scale.of(per_ha.abs().median(), currency_of(results))  # a few dear hectares must not set the unit
    measures: dict[str, tuple[pd.DataFrame, Callable[[float], str]]] = {
        f"{scale.unit} per\u00a0ha": (per_ha, partial(scale.number, signed=True))
    }
    if "revenue" in results.national().index:  # the first release did not save it
        measures["% of revenue"] = views.by_place(places, "income", "change_of_revenue"), bare_percent
    columns, values, cells = [], [], []
    for position, scenario in enumerate(scenarios):
        for title, (table, write) in measures.items():
            limit = scale_limit(table[scenario])
            columns.append({"of": position, "title": title})
            values.append(table[scenario])
            cells.append({place: (value, write(value), _shade(value, limit)) for place, value in values[-1].items()})
    sorted_by = len(measures) - 1 if results.livestock is not None else 0  # animals take no hectares
    order = values[sorted_by].sort_values(kind="stable").index
    count = len(order)
    if count > MOST_RANKED:  # only those that some order would show
        order = order[order.isin([place for column in values for place in views.extremes(column, 20).index])]
    is_long, zones = count > _MOST_UNFOLDED, {}
    if is_long and places.level == "region" and "zone" in results.regions and results.regions["zone"].nunique() > 1:
        zones = results.regions.set_index("region")["zone"].to_dict()
    return {
        "level": places.level,
        "scenarios": scenarios,
        "columns": columns,
        "sorted_by": sorted_by,
        "count": count,
        "is_long": is_long,
        "rows": [
            {"id": place, "name": places.names[place], "zone": zones.get(place), "cells": [own[place] for own in cells]}
            for place in order
        ],
    }


def _shade(value: float, limit: float) -> str:
    """A map's colour, pale enough to read a number on."""
    return f"{colour(value, limit)}66" if abs(value) > 0 else ""


def price_map(
    results: Results, atlas: "Atlas", scenario: str, what: str, prices: "pd.Series[float]", measure: Measure
) -> Section:
    panels = {scenario: map_panel(region_names(results), atlas, prices, scale_limit(prices), measure)}
    return {"key": f"{what}-shadow-price", "title": f"Shadow price of {what}", "panels": panels}


def shadow_prices(results: Results, limit: LimitSummary, atlas: "Atlas | None") -> Section:
    """A regional limit: the regions where more would be worth most and least, and a map of all."""
    shown = limit.rows
    if len(shown) > _MOST_LIMITS:
        shown = pd.concat([shown.head(_MOST_LIMITS // 2), shown.tail(_MOST_LIMITS // 2)])
    scale = Scale.of([limit.rows["limit"].median()], limit.unit)
    rows = [
        [name, scale.number(most), scale.number(used), significant(price)]
        for name, most, used, price in shown[["name", "limit", "used", "shadow_price"]].to_numpy()
    ]
    drawing = None
    if atlas is not None and limit.prices.any():
        measure = Measure(limit.price_unit, limit.price_unit, "no limit, or a ban", is_change=False)
        drawing = price_map(results, atlas, limit.scenario, limit.what, limit.prices, measure)
    return {"limit": limit, "rows": rows, "unit": scale.unit, "map": drawing}


_MOST_REGIONS = _MOST_RESOURCES = 5
_MOST_MAPS = 6


def scarcity(results: Results, atlas: "Atlas | None") -> Section | None:
    """None if land is the only constraint."""
    supplies, rules = resources(results), rotations(results)
    if not supplies and not rules:
        return None
    panels: dict[str, list[Section]] = {name: [] for name in results.scenarios}
    left_out, land = {}, lands(results)
    for name in results.scenarios:
        own = [one for one in supplies if one.scenario == name]
        # The whole list stands once, under the baseline.
        told = own if name == BASELINE or len(own) <= _MOST_RESOURCES else news(supplies, name)[:_MOST_RESOURCES]
        left_out[name] = len(own) - len(told)
        for constraint in [*told, *(one for one in land if one.scenario == name)]:
            panels[name] += _lines(constraint, len(results.regions) > 1)
    maps = []
    if atlas is not None:
        maps = [_map(results, constraint, atlas) for constraint in _worth_a_map(supplies, results.scenarios)]
    rules_table = binding_table("Rotations and cropping rules", rules, results.scenarios) if rules else None
    return {
        "panels": panels,
        "left_out": left_out,
        "maps": maps,
        "rotations": rules_table,
        "names_regions": names_regions(results),
    }


def _lines(one: Constraint, has_regions: bool) -> list[Section]:
    """Its totals, and under them the regions where it binds, here or in the baseline."""

    def cells(rows: pd.DataFrame) -> list[str]:
        prices = ["shadow_price"] if one.scenario == BASELINE else ["shadow_price", "base_price"]
        return [rounded(rows[column].sum()) for column in ("available", "used", *prices)]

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
        remark = f"at most {rounded(rest['shadow_price'].max())}"
        lines.append({"level": "part", "name": f"{len(rest):,} more", "cells": cells(rest)[:2], "remark": remark})
    return lines


def _worth_a_map(supplies: list[Constraint], scenarios: list[str]) -> list[Constraint]:
    """In each scenario, the most important resource whose shadow price differs between regions."""
    chosen = []
    for scenario in scenarios:
        chosen += [
            constraint
            for constraint in news(supplies, scenario)
            if constraint.rows["shadow_price"].map(rounded).nunique() > 1
        ][:1]
    return chosen[:_MOST_MAPS]


def _map(results: Results, one: Constraint, atlas: "Atlas") -> Section:
    measure = Measure(one.price_unit, one.price_unit, "no limit", is_change=False)
    return price_map(results, atlas, one.scenario, one.name, one.rows["shadow_price"], measure)
