"""The numbers behind each section of the report. The templates only lay them out."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rcp.accounts.results import Results, reforms
from rcp.display import TextTable, fixed, magnitude
from rcp.reporting import views
from rcp.reporting.drawing.colours import nice_ceiling
from rcp.reporting.focus import INPUTS, Focus
from rcp.reporting.headline import income_columns
from rcp.reporting.wording import CHANGE_UNIT, SHORT_TITLES, crop_names, currency_of, money_column
from rcp.study.scenario import BASELINE

Section = dict[str, Any]
_PRODUCTION = "Produc\u00adtion"  # may break on a phone


def headline(results: Results, focus: Focus) -> TextTable:
    """What each scenario does to farmers and, where anything is paid, what it costs."""
    names = results.scenarios if focus.has_transfers else reforms(results)
    columns, notes = income_columns(results, names), []
    if focus.has_transfers:
        unit, cells = money_column(results.national("value").T["subsidy"], currency_of(results))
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
        reach([row[one] for row in transfers for one in ("income_gain", "taxpayer_cost", "consumer_cost")])
    )


def item_rows(results: Results, table: pd.DataFrame) -> list[Section]:
    rows = zip(table.index, views.item_labels(results, table.index), table.to_numpy().tolist(), strict=True)
    return [{"level": level, "name": name, "numbers": numbers} for (level, _), name, numbers in rows]


def crop_tables(results: Results, focus: Focus) -> list[Section]:
    """Changes for each reform, and the baseline's levels that they start from."""
    tables = [_crop_changes(results, focus, name) for name in reforms(results)]
    base = views.national_items(results, BASELINE, "value")
    inputs = [one for one in INPUTS if any(one in focus.inputs(name) for name in results.scenarios)]
    quantities = {"Area, ha": (base["area"], 0), "Yield, t/ha": (base["yield"], 2)}
    quantities[f"{_PRODUCTION}, t"] = base["production"], 0
    if "nitrogen" in inputs:
        quantities["Nitro\u00adgen, kg/ha"] = base["nitrogen_rate"], 0
    if "water" in inputs:
        quantities["Water, m³/ha"] = base["water"] / base["area"], 0
    per_ha = base[focus.having("revenue", "gross_margin", "subsidy", "income")].div(base["area"], axis=0)
    size, word = magnitude(per_ha.abs().median().max())  # one very dear crop must not round the rest to nothing
    money = {SHORT_TITLES[one]: (per_ha[one] / size, 2 if word else 0) for one in per_ha.columns}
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
