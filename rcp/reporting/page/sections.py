"""The numbers behind each section of the report. The templates only lay them out."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rcp.accounts.results import Results, Uncertainty, reforms
from rcp.display import TextTable, fixed, magnitude, percent
from rcp.errors import listing
from rcp.reporting import views
from rcp.reporting.figures.colours import nice_ceiling
from rcp.reporting.income import income_columns, member, sample_notes, size_rows, tells_of_sizes
from rcp.reporting.views import Focus, herd_ranges, national_ranges
from rcp.reporting.wording import (
    CHANGE_UNIT,
    Measure,
    crop_names,
    currency_of,
    isolated,
    money_column,
    share_in_words,
    unit_of,
)
from rcp.study.scenario.language import BASELINE
from rcp.study.schema import ALL

Section = dict[str, Any]
_PRODUCTION = "Produc\u00adtion"  # may break on a phone


def headline(results: Results, focus: Focus) -> TextTable:
    """What each scenario does to farmers and, where anything is paid, what it costs."""
    names = results.scenarios if focus.has_transfers else reforms(results)
    columns, notes = income_columns(results, names), []
    if focus.has_transfers:
        unit, cells = money_column(results.national("value").T[focus.budget], currency_of(results))
        transfers = views.transfers(results)
        marks = dict(zip(transfers["scenario"], transfers["mark"], strict=True))
        ratios = results.efficiency.set_index("scenario")["transfer_efficiency"]
        columns[f"Budget cost, {unit}"] = cells
        columns["Transfer effi\u00adciency"] = [fixed(ratios[name], 3) + marks.get(name, "") for name in names]
        if ratios[names].isna().any():
            notes.append(
                "A dash means not defined: a policy that costs the same as its counterfactual has no efficiency."
            )
        notes += views.mark_notes(transfers["mark"])
    rows = [list(row) for row in zip(names, *columns.values(), strict=True)]
    return TextTable("", ["Scenario", *columns], rows, notes=notes)


def reach(values: Any) -> float:
    """The value at which a bar fills its room."""
    return float(np.nanmax(np.append(np.abs(np.asarray(values, dtype=float)), 0.005)))


def money_scale(transfers: list[dict[Any, Any]]) -> tuple[float, str]:
    """The divisor, and its word, for the accounts of `views.transfers`."""
    return magnitude(
        reach([row[column] for row in transfers for column in ("income_gain", "taxpayer_cost", "consumer_cost")])
    )


def item_rows(results: Results, table: pd.DataFrame) -> list[Section]:
    rows = zip(table.index, views.item_labels(results, table.index), table.to_numpy().tolist(), strict=True)
    return [{"level": level, "name": name, "numbers": numbers} for (level, _), name, numbers in rows]


def crop_tables(results: Results, focus: Focus) -> list[Section]:
    """Changes for each reform, and the baseline's levels that they start from."""
    tables = [_crop_changes(results, focus, name) for name in reforms(results)]
    base = views.national_items(results, BASELINE, "value")
    inputs = [
        variable
        for variable in focus.variables.inputs
        if any(variable in focus.inputs(name) for name in results.scenarios)
    ]
    quantities = {"Area, ha": (base["area"], 0), "Yield, t/ha": (base["yield"], 2)}
    quantities[f"{_PRODUCTION}, t"] = base["production"], 0
    if "nitrogen" in inputs:
        quantities["Nitro\u00adgen, kg/ha"] = base["nitrogen_rate"], 0
    for name in inputs:
        if name not in ("nitrogen", "water"):
            unit = unit_of(results, f"{name}_rate")
            quantities[f"{isolated(focus.variables[name].heading)}, {unit}"] = base[f"{name}_rate"], 0
    if "water" in inputs:
        quantities["Water, m³/ha"] = base["water"] / base["area"], 0
    per_ha = base[focus.having(*focus.variables.money("national"))].div(base["area"], axis=0)
    size, word = magnitude(per_ha.abs().median().max())  # one very dear crop must not round the rest to nothing
    money = {focus.variables[column].heading: (per_ha[column] / size, 2 if word else 0) for column in per_ha.columns}
    return [
        *tables,
        _crop_table(results, BASELINE, "quantities", quantities),
        _crop_table(results, BASELINE, f"{word} {currency_of(results)} per hectare".strip(), money),
    ]


def _crop_changes(results: Results, focus: Focus, scenario: str) -> Section:
    titles = {"area": "Area", "yield": "Yield", "production": _PRODUCTION}
    if not focus.moving(scenario, "yield"):
        del titles["yield"]
    if "nitrogen" in focus.inputs(scenario):
        titles["nitrogen_rate"] = "Nitro\u00adgen per ha"
    for name in focus.inputs(scenario):
        if name not in ("nitrogen", "water"):
            titles[f"{name}_rate"] = f"{isolated(focus.variables[name].heading)} per ha"
    if "water" in focus.inputs(scenario):
        titles["water"] = "Water"
    if any(views.land_change(results, scenario)):
        # Income per hectare would rise as the poorest hectares stop.
        titles |= dict.fromkeys(focus.having("revenue"), "Revenue")
    else:
        titles["income_per_ha"] = "Income per ha"
    changes = views.national_items(results, scenario)
    columns = {title: (changes[variable], 2) for variable, title in titles.items()}
    return _crop_table(results, scenario, CHANGE_UNIT, columns)


def _crop_table(results: Results, scenario: str, unit: str, columns: dict[str, tuple[pd.Series, int]]) -> Section:
    """Each column comes with its number of decimals."""
    cells = {
        title: values.map(partial(fixed, decimals=decimals, signed=scenario != BASELINE))
        for title, (values, decimals) in columns.items()
    }
    return {"scenario": scenario, "unit": unit, "titles": list(cells), "rows": item_rows(results, pd.DataFrame(cells))}


def decomposition(results: Results) -> Section:
    effects = {name: views.production_effects(results, name) for name in reforms(results)}
    yields_move = any(table["yield"].abs().max() > views.NO_CHANGE_PCT for table in effects.values())
    causes = ["area", "mix", "yield"] if yields_move else ["area", "mix"]
    effects = {name: table[causes] for name, table in effects.items()}
    panels = {
        name: {
            "rows": item_rows(results, table),
            "two_factor": views.production_effects(results, name, "two_factor").iloc[-1],
        }
        for name, table in effects.items()
    }
    return {"panels": panels, "causes": causes, "reach": reach(list(effects.values()))}


def elasticities(results: Results) -> Section:
    table = results.elasticities[results.elasticities["place_level"] == "nation"]
    rows = table.assign(name=table["crop"].map(crop_names(results))).to_dict("records")
    widest = nice_ceiling(max(reach(table["fitted"]), reach(table["prior"] + table["prior_sd"])))
    return {"rows": rows, "reach": widest}


_PERCENTILES = ["p05", "p50", "p95"]


def ranges(results: Results, focus: Focus, uncertainty: Uncertainty | None) -> Section | None:
    """The ranges of the scenarios that this run holds too."""
    if uncertainty is None:
        return None
    totals = national_ranges(uncertainty)
    totals = totals[totals["scenario"].isin(results.scenarios)]
    if totals.empty:
        return None
    found = {
        "rows": _rows(results, totals, uncertainty.drivers) + _herd_rows(results, uncertainty),
        "info": uncertainty.info,
        "without": [name for name in reforms(results) if name not in set(totals["scenario"])],
        "efficiency": [],
        "other_counterfactual": False,
    }
    return found | _efficiency(results, uncertainty) if focus.has_transfers else found


def _rows(results: Results, totals: pd.DataFrame, drivers: pd.DataFrame) -> list[Section]:
    """Income has two rows: in money, with what drives it, and then in %."""
    rows, in_pct, in_units = [], results.national(), results.national("change")
    for record in totals.to_dict("records"):
        scenario, variable = record["scenario"], record["variable"]
        row: Section = {key: record[key] for key in ("scenario", "share_positive", "share_negative")}
        title = results._variables[variable].title
        row |= {"title": title, "drivers": _drivers(results, drivers, scenario, variable)}
        if variable == "income":
            money = [in_units[scenario][variable], *(record[f"change_{percentile}"] for percentile in _PERCENTILES)]
            unit, cells = money_column(pd.Series(money), currency_of(results), signed=True)
            rows.append(row | {"title": f"{title}, {unit}", "cells": cells})
            row["drivers"] = ""
        changes = [in_pct[scenario][variable], *(record[percentile] for percentile in _PERCENTILES)]
        rows.append(row | {"cells": list(map(percent, changes))})
    return rows


def _herd_rows(results: Results, uncertainty: Uncertainty) -> list[Section]:
    if results.livestock is None:
        return []
    rows, point = [], results.by_animal("head")
    for record in herd_ranges(uncertainty).to_dict("records"):
        if record["scenario"] in results.scenarios:
            changes = [point[record["scenario"]][record["item"]], *(record[percentile] for percentile in _PERCENTILES)]
            row: Section = {key: record[key] for key in ("scenario", "share_positive", "share_negative")}
            title = f"Head of {isolated(record['item'])}"
            rows.append(row | {"title": title, "drivers": "", "cells": list(map(percent, changes))})
    return rows


def _efficiency(results: Results, uncertainty: Uncertainty) -> Section:
    both = uncertainty.efficiency.merge(results.efficiency, on=["scenario", "counterfactual"]).dropna(subset="p50")
    shared_counterfactuals = set(uncertainty.efficiency["counterfactual"]) & set(results.efficiency["counterfactual"])
    transfers, ranked = views.transfers(results), uncertainty.comparisons
    comparable = set(both["scenario"]) - set(transfers["scenario"][~transfers["pure"]])
    ranked = ranked[ranked[["scenario", "other"]].isin(list(comparable)).all(axis=1)]
    return {
        "efficiency": both.to_dict("records"),
        "ranked": views.distinct_pairs(ranked).to_dict("records"),
        "other_counterfactual": not shared_counterfactuals,
    }


def _drivers(results: Results, drivers: pd.DataFrame, scenario: str, variable: str) -> str:
    phrases = {
        "elasticities": "{} elasticity",
        "curvature": "{} nitrogen curve",
        "rents": "rent of {} land",
        "indicators": "coefficient of {}",
    }
    rows = drivers[(drivers["scenario"] == scenario) & (drivers["variable"] == variable)]
    names = crop_names(results)

    def phrase(source: str, member: str) -> str:
        if source == "curvature" and member not in names:  # it names its input too
            return f"curve of {member}"
        return phrases.get(source, source).format(names.get(member, member))

    return listing(
        f"{phrase(source, member)} ({share:.0%})"
        for source, member, share in rows[["source", "member", "share_of_variance"]].head(2).itertuples(index=False)
    )


_SPREAD = ["per_ha_p10", "per_ha_p50", "per_ha_p90"]


def sizes(results: Results) -> Section | None:
    if not tells_of_sizes(results) or not reforms(results):
        return None
    tally = []
    for name in results.scenarios:
        whole = size_rows(results, name).loc[ALL].to_dict()
        shares = (math.nan if name == BASELINE else whole[column] for column in ("share_gaining", "share_losing"))
        tally.append([name, *map(share_in_words, shares), fixed(whole["gini"], 4)])
    return {
        "member": member(results),
        "tally": tally,
        "panels": {name: _panel(results, name) for name in reforms(results)},
        "notes": sample_notes(results),
    }


def _panel(results: Results, scenario: str) -> Section:
    """`places` are in % of the plot's width, whose scale always holds zero."""
    rows = size_rows(results, scenario)
    low, high = min(0, rows["per_ha_p10"].min()), max(0, rows["per_ha_p90"].max())
    width = reach([high - low])
    measure = Measure.of(results, "income", "change_per_ha")
    table = rows.assign(
        lose=rows["share_losing"].map(share_in_words),
        places=(100 * (rows[_SPREAD] - low) / width).round(1).to_numpy().tolist(),
        spread=[", ".join(map(measure.number, one)) for one in rows[_SPREAD].to_numpy()],
    )
    return {
        "rows": table.reset_index().to_dict("records"),
        "ends": [measure.number(low), measure.number(low + width)],
        "zero": round(-100 * low / width, 1),
    }
