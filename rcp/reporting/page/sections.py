"""The numbers behind each section of the report. The templates only lay them out."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from rcp.accounts.results import Results, Uncertainty, reforms
from rcp.display import (
    NO_CHANGE,
    SMALLEST_PCT,
    Scale,
    TextTable,
    fixed,
    magnitude,
    percent_change,
    significant,
)
from rcp.errors import listing
from rcp.reporting import views
from rcp.reporting.accounts import efficiency_table
from rcp.reporting.figures.colours import nice_ceiling
from rcp.reporting.income import income_changes, sample_notes, size_rows, tells_of_sizes, windfalls
from rcp.reporting.views import Focus, herd_ranges, national_ranges
from rcp.reporting.wording import (
    CHANGE_UNIT,
    crop_names,
    currency_of,
    isolated,
    share_in_words,
    unit_of,
)
from rcp.study.scenario.language import BASELINE
from rcp.study.schema import ALL

Section = dict[str, Any]
_PRODUCTION = "Produc\u00adtion"  # may break on a phone


def reach(values: Any) -> float:
    """The value at which a bar fills its room."""
    return float(np.nanmax(np.append(np.abs(np.asarray(values, dtype=float)), 0.005)))


def bare_percent(change: float) -> str:
    """For a grid of changes whose caption gives the %."""
    return significant(0 if abs(change) < SMALLEST_PCT else change, 2, signed=True)


def nation(results: Results, focus: Focus) -> Section:
    """For `scenario_table`: the baseline, and each reform's change from it, in money and in quantities."""
    variables, names, currency = focus.variables, reforms(results), currency_of(results)
    base, in_pct = results.national("value")[BASELINE], results.national()[names]
    changes = results.national("change")[names].mask(in_pct.abs() <= views.NO_CHANGE_PCT, 0)
    money = focus.having(*variables.money("national"))
    levels = base[money].mask(base[money].index == "income")  # that level belongs with the method
    # The changes set the unit, lest a small one be lost beside revenue.
    scale = Scale.of(changes.loc[money].to_numpy().ravel() if changes.loc[money].any(axis=None) else levels, currency)
    rows = [
        (variables[name].title, scale.number(levels[name]), [*map(scale.change, changes.T[name])]) for name in money
    ]
    if names and "income" in money:
        income = income_changes(results).loc[names]
        per_ha = Scale.of(income["per_ha"], currency)
        rows.append((f"Income per hectare, {per_ha.unit}", "", [*map(per_ha.change, income["per_ha"])]))
        if income["of_revenue"].notna().any():
            rows.append(("Income, as a share of revenue", "", [*map(percent_change, income["of_revenue"])]))
    quantities = focus.having(*variables.quantities("national"), *variables.indicators)
    return {
        "money": rows,
        "unit": scale.unit,
        "quantities": [
            (
                f"{isolated(variables[name].title)}, {own.unit}",
                own.number(base[name]),
                [*map(percent_change, in_pct.loc[name])],
            )
            for name in quantities
            for own in [Scale.of([base[name]], unit_of(results, name))]
        ],
        "notes": [
            f"{variables[name].heading} is below zero in the baseline. A fall takes it further below."
            for name in quantities
            if base[name] < 0 and names
        ]
        + variables.notes(quantities),
    }


def efficiency(results: Results, focus: Focus) -> Section | None:
    rows = [row for row in views.transfers(results).to_dict("records") if row["pure"]] if focus.has_transfers else []
    if not rows:
        return None
    return {
        "table": efficiency_table(results, "Against the counterfactual"),
        "splits": [row for row in rows if row["splits"]],
        "parties": views.parties(rows),
    }


def item_rows(results: Results, table: pd.DataFrame) -> list[Section]:
    rows = zip(table.index, views.item_labels(results, table.index), table.to_numpy().tolist(), strict=True)
    return [{"level": level, "name": name, "numbers": numbers} for (level, _), name, numbers in rows]


def crops(results: Results, focus: Focus) -> Section:
    """Changes for each reform, the same side by side, and the baseline's levels that they start from."""
    changes = {name: views.national_items(results, name) for name in reforms(results)}
    base = views.national_items(results, BASELINE, "value")
    labels = views.item_labels(results, base.index)
    inputs = [name for name in focus.variables.inputs if any(name in focus.inputs(one) for one in results.scenarios)]
    quantities = {"Area, ha": base["area"], "Yield, t/ha": base["yield"], f"{_PRODUCTION}, t": base["production"]}
    for name in inputs:
        unit = "m³/ha" if name == "water" else unit_of(results, f"{name}_rate")
        rate = base["water"] / base["area"] if name == "water" else base[f"{name}_rate"]
        quantities[f"{isolated(focus.variables[name].heading)}, {unit}"] = rate
    per_ha = base[focus.having(*focus.variables.money("national"))].drop(columns="income", errors="ignore")
    per_ha = per_ha.div(base["area"], axis=0)
    size, word = magnitude(per_ha.abs().median().max())  # one very dear crop must not round the rest to nothing
    money = {focus.variables[column].heading: per_ha[column] / size for column in per_ha.columns}
    units = {"quantities": quantities, f"{word} {currency_of(results)} per hectare".strip(): money}
    return {
        "changes": [_crop_changes(results, focus, name, table) for name, table in changes.items()],
        "abreast": {
            title: [
                (label, None, [bare_percent(table[variable][item]) for table in changes.values()], item[0])
                for item, label in zip(base.index, labels, strict=True)
            ]
            for variable, title in (("area", "Area"), ("production", "Production"))
        },
        "base": [_crop_table(results, BASELINE, unit, table, significant) for unit, table in units.items() if table],
    }


def _crop_changes(results: Results, focus: Focus, scenario: str, changes: pd.DataFrame) -> Section:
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
    columns = {title: changes[variable] for variable, title in titles.items()}
    return _crop_table(results, scenario, CHANGE_UNIT, columns, bare_percent)


def _crop_table(
    results: Results, scenario: str, unit: str, columns: dict[str, pd.Series], write: Callable[[float], str]
) -> Section:
    rows = item_rows(results, pd.DataFrame(columns).map(write))
    return {"scenario": scenario, "unit": unit, "titles": list(columns), "rows": rows}


def windfall_sentences(results: Results) -> list[str]:
    """Where demand is inelastic, a smaller harvest can pay more, which a reader may take for a mistake."""
    return [
        f"Under {isolated(name)}, farmers gain only because market prices move, which brings them "
        f"{views.rounded(windfall, currency_of(results))}."
        for name, windfall in windfalls(results).items()
    ]


def decomposition(results: Results) -> TextTable:
    effects = {name: views.production_effects(results, name).iloc[-1] for name in reforms(results)}
    rows = [
        [name, *map(bare_percent, [*parts[["area", "mix", "yield"]], parts.sum()])] for name, parts in effects.items()
    ]
    note = "Split with nothing left over (LMDI). The mix is of crops, regions and systems on the area farmed."
    return TextTable("Why production changes, in % of it", ["", "Area", "Mix", "Yield", "Net"], rows, notes=[note])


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
    """Money is told in money, as a % of income would rest on the assumed rents."""
    variables, in_pct, in_units = results._variables, results.national(), results.national("change")
    in_money = [f"change_{percentile}" for percentile in _PERCENTILES]
    is_money = totals["variable"].isin(variables.money("ranges")) & (in_money[0] in totals)
    scale = Scale.of(totals[is_money].filter(in_money).to_numpy().ravel(), currency_of(results))
    rows = []
    for record, money in zip(totals.to_dict("records"), is_money, strict=True):
        scenario, variable = record["scenario"], record["variable"]
        title = f"{variables[variable].title}, {scale.unit}" if money else variables[variable].title
        if money:
            cells = map(scale.change, [in_units[scenario][variable], *(record[key] for key in in_money)])
        else:
            cells = map(percent_change, [in_pct[scenario][variable], *(record[key] for key in _PERCENTILES)])
        rows.append(_range_row(record, title, cells, _drivers(results, drivers, scenario, variable)))
    return rows


def _herd_rows(results: Results, uncertainty: Uncertainty) -> list[Section]:
    if results.livestock is None:
        return []
    rows, point = [], results.by_animal("head")
    for record in herd_ranges(uncertainty).to_dict("records"):
        if record["scenario"] in results.scenarios:
            changes = [point[record["scenario"]][record["item"]], *(record[percentile] for percentile in _PERCENTILES)]
            rows.append(_range_row(record, f"Head of {isolated(record['item'])}", map(percent_change, changes)))
    return rows


def _range_row(record: dict[Any, Any], title: str, cells: Iterable[str], drivers: str = "") -> Section:
    rises, falls, cells = record["share_positive"], record["share_negative"], list(cells)
    sign = f"{'rises' if rises > falls else 'falls'} in {share_in_words(max(rises, falls))}"
    cells += ["", ""] if set(cells) == {NO_CHANGE} else [sign, drivers]
    return {"scenario": record["scenario"], "title": title, "cells": cells}


def _efficiency(results: Results, uncertainty: Uncertainty) -> Section:
    both = uncertainty.efficiency.merge(results.efficiency, on=["scenario", "counterfactual"]).dropna(subset="p50")
    shared_counterfactuals = set(uncertainty.efficiency["counterfactual"]) & set(results.efficiency["counterfactual"])
    comparable = [row["scenario"] for row in views.transfers(results).to_dict("records") if views.has_efficiency(row)]
    both, ranked = both[both["scenario"].isin(comparable)], uncertainty.comparisons
    ranked = ranked[ranked[["scenario", "other"]].isin(list(both["scenario"])).all(axis=1)]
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
        tally.append([name, *map(share_in_words, shares), fixed(whole["gini"], 3)])
    assert results.distribution is not None
    money = Scale.of(results.distribution["per_farm_mean"], currency_of(results))
    per_ha = Scale.of(results.distribution["per_ha_mean"], currency_of(results))
    panels = {name: _panel(results, name, per_ha) for name in reforms(results)}
    return {"tally": tally, "panels": panels, "notes": sample_notes(results), "money": money, "per_ha": per_ha}


def _panel(results: Results, scenario: str, per_ha: Scale) -> Section:
    """`places` are in % of the plot's width, whose scale always holds zero."""
    rows = size_rows(results, scenario)
    low, high = min(0, rows["per_ha_p10"].min()), max(0, rows["per_ha_p90"].max())
    width = reach([high - low])
    table = rows.assign(
        lose=rows["share_losing"].map(share_in_words),
        places=(100 * (rows[_SPREAD] - low) / width).round(1).to_numpy().tolist(),
        spread=[", ".join(map(per_ha.change, one)) for one in rows[_SPREAD].to_numpy()],
    )
    return {
        "rows": table.reset_index().to_dict("records"),
        "ends": [per_ha.number(end, signed=True) for end in (low, low + width)],
        "zero": round(-100 * low / width, 1),
    }
