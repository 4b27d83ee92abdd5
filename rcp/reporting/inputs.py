"""Inputs and their curves, as the terminal and the report tell them. A study of nitrogen alone meets none of it."""

from typing import Any

import numpy as np
import pandas as pd

from rcp.accounts.results import Results, present, scenario_records
from rcp.display import Scale, TextTable, fixed, in_a_sentence, significant
from rcp.errors import listing
from rcp.reporting.wording import crop_names, currency_of, isolated
from rcp.study.levers import LEVERS
from rcp.study.scenario.language import BASELINE

_NEGLIGIBLE = 1e-9
_TITLES = {
    "use": "Use",
    "subsidised": "Subsi-\ndised",
    "leaked": "Leaked",
    "farm_price": "Price\npaid",
    "budget_cost": "Budget\ncost",
    "import_bill": "Import\nbill",
}


def tells_of_inputs(results: Results) -> bool:
    if results.inputs is None:
        return False
    records = scenario_records(results.info).values()
    changed = {change["what"] for record in records for change in record.get("change", [])} - {"subsidy", "input_price"}
    return (
        any(own["is_declared"] for own in results.info["inputs"].values())
        or any(record.get("subsidy_rule") for record in records)
        or any(what in LEVERS and LEVERS[what].per_input for what in changed)
    )


def input_name(info: dict[str, Any], name: str) -> str:
    """For the middle of a sentence."""
    title = info.get("inputs", {}).get(name, {}).get("title", name)
    return isolated(in_a_sentence(title))


def responsive_inputs(results: Results) -> dict[str, str]:
    """The names of those whose rates farmers choose, by id."""
    if "inputs" not in results.info:  # an earlier rcp had curves for nitrogen alone
        return {"nitrogen": "nitrogen"} if results.national("value").loc["nitrogen"].any() else {}
    return {name: input_name(results.info, name) for name, own in results.info["inputs"].items() if own["responds"]}


def _unit(text: str) -> str:
    return isolated(text.replace("m3", "m³"))


def input_tables(results: Results) -> list[TextTable]:
    """One for each input that is bought or subsidised, with a row for each scenario."""
    if results.inputs is None or not tells_of_inputs(results):
        return []
    tables, currency = [], currency_of(results)
    for name, rows in results.inputs.groupby("input", sort=False):
        own, unit = results.info["inputs"][name], _unit(rows["unit"].iloc[0])
        units = dict.fromkeys(_TITLES, unit) | dict.fromkeys(("budget_cost", "import_bill"), currency)
        units["farm_price"] = f"{currency}\nper {_unit(own['unit'])}"
        columns = dict(_column(_TITLES[key], units[key], rows[key]) for key in _TITLES if key in present(rows))
        if len(columns) > 1:
            cells = [list(row) for row in zip(rows["scenario"], *columns.values(), strict=True)]
            tables.append(TextTable(isolated(own["title"]), ["", *columns], cells))
    return tables


def _column(title: str, unit: str, values: "pd.Series[float]") -> tuple[str, list[str]]:
    """A heading of short lines and short cells, so that the table fits a phone."""
    scale = Scale.of(values)
    return "\n".join(filter(None, [f"{title},", scale.word, unit])), list(map(scale.number, values))


def curve_table(curves: pd.DataFrame, names: dict[str, str], info: dict[str, Any]) -> TextTable:
    """`names` are the crops'."""
    rows = [
        [
            f"{isolated(names[row['crop']])}: {input_name(info, row['input'])}",
            f"{significant(row['rate'])} {_unit(info['inputs'][row['input']]['unit'])}/ha",
            significant(row["marginal_product"]),
            *(f"{fixed(row[column], 0)}%" for column in ("loss_at_half_pct", "loss_at_zero_pct")),
            significant(row["demand_elasticity"], 2),
        ]
        for row in curves.to_dict("records")
    ]
    header = ["", "Rate", "Last unit\nyields, kg", "Loss at\nhalf", "Loss at\nnone", "Demand\nelasticity"]
    return TextTable("What the yield curves imply", header, rows)


def assumptions_table(results: Results) -> TextTable:
    """A row for each input that has a price, a subsidy or a curve. An earlier rcp did not record them all."""
    rows, areas = [], results.by_crop("area", "value")[BASELINE]
    for name, own in results.info.get("inputs", {}).items():
        if not (own["responds"] or own.get("price") or own.get("subsidy")):
            continue
        elasticity = 0.0
        if results.curves is not None and len(curves := results.curves[results.curves["input"] == name]):
            elasticity = float(
                np.average(curves["demand_elasticity"], weights=curves["rate"] * curves["crop"].map(areas))
            )
        kinds = listing(own.get("curves", ["not recorded"])) if own["responds"] else "none: a fixed rate"
        money = [significant(own.get(key, np.nan)) for key in ("price", "subsidy")]
        rows.append([f"{isolated(own['title'])}, {_unit(own['unit'])}", kinds, *money, significant(elasticity, 2)])
    per_unit = f"{currency_of(results)} per unit"
    header = ["Input", "Yield curve", f"Full price,\n{per_unit}", f"Subsidy,\n{per_unit}", "Demand\nelasticity"]
    if all(row[3] == "0" for row in rows):
        header, *rows = ([*row[:3], row[4]] for row in [header, *rows])
    note = "Means over all that is used. The elasticity is the % change in use per hectare when its price rises by 1%."
    return TextTable("Inputs in the base year", header, rows, 2, [note])


def hidden_cost_sentences(results: Results) -> list[str]:
    """Where the curve and the observed rate disagree, income and gross margin do too, and a reader must know why."""
    if results.curves is None:
        return []
    names, sentences = crop_names(results), []

    def uses(rows: pd.DataFrame) -> str:
        crops = rows.groupby("input", sort=False)["crop"]
        return "; ".join(
            f"{input_name(results.info, str(name))} on {listing((isolated(names[crop]) for crop in own), 4)}"
            for name, own in crops
        )

    hidden = results.curves["hidden_cost"]
    if len(rows := results.curves[hidden > _NEGLIGIBLE]):
        sentences.append(
            f"By the yield curves, farmers use less than would pay ({uses(rows)}). Farm income counts what holds them "
            "back as a real cost. If it is a market failure, such as a lack of credit, the change in gross margin is "
            "the better measure."
        )
    if len(rows := results.curves[hidden < -_NEGLIGIBLE]):
        sentences.append(
            f"By the yield curves, farmers use more than pays ({uses(rows)}). Farm income counts whatever makes them "
            "do so as a real benefit, and gross margin does not."
        )
    return sentences
