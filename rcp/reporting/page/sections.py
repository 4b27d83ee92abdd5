"""The numbers behind each section of the report. The templates only lay them out."""

from typing import Any

import numpy as np
import pandas as pd

from rcp.accounts.results import Results, Uncertainty, national_totals, reforms
from rcp.errors import listing, warn
from rcp.reporting import views
from rcp.reporting.drawing.colours import colour, nice_ceiling, scale_limit
from rcp.reporting.wording import TITLES, crop_names, region_names
from rcp.study.boundaries import mismatches
from rcp.study.scenario import BASELINE

Section = dict[str, Any]
_MOST_MAPPED_SHAPES = 20_000
_MOST_LIMITS = 60


def _reach(values: Any) -> float:
    """The value at which a bar fills its room."""
    return float(np.nanmax(np.append(np.abs(np.asarray(values, dtype=float)), 0.005)))


def _item_rows(results: Results, table: pd.DataFrame) -> list[Section]:
    rows = zip(table.index, views.item_labels(results, table.index), table.to_numpy().tolist(), strict=True)
    return [{"level": level, "name": name, "numbers": numbers} for (level, _), name, numbers in rows]


def crop_tables(results: Results) -> dict[str, list[Section]]:
    """Changes for each reform, and the baseline's levels that they start from."""
    variables = ["area", "yield", "production", "nitrogen_rate", "income_per_ha"]
    columns = {name: "value" if name == BASELINE else "change_pct" for name in results.scenarios}
    return {
        name: _item_rows(results, views.national_items(results, name, column)[variables])
        for name, column in columns.items()
    }


def _bars(results: Results, changes: pd.DataFrame) -> Section:
    names, reach = region_names(results), _reach(changes)
    panels = {
        scenario: [(names[str(region)], change) for region, change in views.extremes(changes[scenario]).items()]
        for scenario in changes
    }
    return {"panels": panels, "reach": reach, "counts": changes.count().to_dict()}


def geography(results: Results) -> Section:
    """Maps of each variable that the study has, or bars and the reason why."""
    shapes, names, atlas = results._shapes, region_names(results), None
    tables = {variable: results.by_region(variable)[reforms(results)] for variable in views.MAPPED}
    tables = {variable: table for variable, table in tables.items() if table.notna().any(axis=None)}
    notes = ["The study has no boundaries, so bars stand in for maps."]
    if shapes and tables:
        from rcp.reporting.page.atlas import draw_atlas

        if len(shapes) * len(tables) * len(reforms(results)) <= _MOST_MAPPED_SHAPES:
            atlas = draw_atlas(shapes, names)
        notes = [f"{sentence}." for sentence in mismatches(shapes, names)]
        if atlas is None:
            notes = ["There are too many shapes and scenarios for one page, so bars stand in for maps."]
            warn([f"{notes[0]} --figures draws the maps as files."])
    variables = []
    for variable, table in tables.items():
        if atlas is None:
            if variable != "income":  # winners and losers shows it
                variables.append({"title": TITLES[variable], **_bars(results, table)})
            continue
        limit, drawn = scale_limit(table), table.reindex(list(atlas.paths))
        panels = {
            scenario: [
                (names.get(region, region), change, None if np.isnan(change) else colour(change, limit))
                for region, change in zip(drawn.index, drawn[scenario], strict=True)
            ]
            for scenario in table
        }
        legend = {
            "limit": limit,
            "stops": [colour(step, 1) for step in np.linspace(-1, 1, 11)],
            "below": (drawn < -limit).any(axis=None),
            "above": (drawn > limit).any(axis=None),
            "absent": drawn.isna().any(axis=None),
        }
        variables.append({"key": variable, "title": TITLES[variable], "panels": panels, **legend})
    return {"atlas": atlas, "variables": variables, "notes": notes}


def winners(results: Results) -> Section:
    changes = results.by_region("income")[reforms(results)]
    per_ha, area = results.by_region("income_per_ha", "value"), results.by_region("area", "value")
    disparity = [
        {
            "scenario": name,
            "gini": views.gini(per_ha[name], area[name]),
            "gain": None if name == BASELINE else int((changes[name] > views.NO_CHANGE_PCT).sum()),
            "lose": None if name == BASELINE else int((changes[name] < -views.NO_CHANGE_PCT).sum()),
        }
        for name in results.scenarios
    ]
    return {"disparity": disparity, **_bars(results, changes)}


def decomposition(results: Results) -> Section:
    effects = {name: views.production_effects(results, name)[["area", "mix", "yield"]] for name in reforms(results)}
    panels = {
        name: {
            "rows": _item_rows(results, table),
            "two_factor": views.production_effects(results, name, "two_factor").iloc[-1],
        }
        for name, table in effects.items()
    }
    return {"panels": panels, "reach": _reach(list(effects.values()))}


def limits(results: Results) -> Section | None:
    if (table := results.limits) is None:
        return None
    place = table["place"].map(region_names(results)).where(table["place_level"] == "region", "Nation")
    rows = table.assign(place=place).groupby("scenario").head(_MOST_LIMITS)
    return {"rows": rows.to_dict("records"), "count": len(table)}


def elasticities(results: Results) -> Section:
    table = results.elasticities[results.elasticities["place_level"] == "nation"]
    rows = table.assign(name=table["crop"].map(crop_names(results))).to_dict("records")
    reach = nice_ceiling(max(_reach(table["fitted"]), _reach(table["prior"] + table["prior_sd"])))
    return {"rows": rows, "reach": reach}


def ranges(results: Results, uncertainty: Uncertainty | None) -> Section | None:
    """The ranges of the scenarios that this run holds too."""
    if uncertainty is None:
        return None
    totals, point = national_totals(uncertainty.ranges), results.national()
    totals = totals[totals["scenario"].isin(results.scenarios) & totals["variable"].isin(views.MAPPED)].dropna()
    if totals.empty:
        return None
    efficiency = uncertainty.efficiency.merge(results.efficiency, on=["scenario", "counterfactual"]).dropna(
        subset="p50"
    )
    shared_counterfactuals = set(uncertainty.efficiency["counterfactual"]) & set(results.efficiency["counterfactual"])
    ranked = uncertainty.comparisons
    ranked = ranked[ranked[["scenario", "other"]].isin(list(efficiency["scenario"])).all(axis=1)]
    rows = [
        {
            **row,
            "title": TITLES[row["variable"]],
            "point": point[row["scenario"]][row["variable"]],
            "drivers": _drivers(results, uncertainty.drivers, row["scenario"], row["variable"]),
        }
        for row in totals.to_dict("records")
    ]
    return {
        "rows": rows,
        "efficiency": efficiency.to_dict("records"),
        "ranked": views.distinct_pairs(ranked).to_dict("records"),
        "other_counterfactual": not shared_counterfactuals,
        "info": uncertainty.info,
        "without": [name for name in reforms(results) if name not in set(totals["scenario"])],
    }


def _drivers(results: Results, drivers: pd.DataFrame, scenario: str, variable: str) -> str:
    phrases = {"elasticities": "{} elasticity", "curvature": "{} nitrogen curve", "rents": "rent of {} land"}
    rows = drivers[(drivers["scenario"] == scenario) & (drivers["variable"] == variable)]
    names = crop_names(results)
    return listing(
        f"{phrases.get(source, source).format(names.get(member, member))} ({share:.0%})"
        for source, member, share in rows[["source", "member", "share_of_variance"]].head(2).itertuples(index=False)
    )
