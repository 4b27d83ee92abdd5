"""What a target for self-sufficiency takes, in words and as a table."""

from collections.abc import Hashable, Mapping
from typing import Any

from rcp.accounts.results import Results
from rcp.display import TextTable, amount, fixed, percent
from rcp.reporting.wording import crop_names, currency_of, isolated

Row = Mapping[Hashable, Any]  # of targets.csv, or of outlook_markets.csv


def target_words(row: Row, aim: str, currency: str, base_area: float, cost_range: str = "") -> str:
    """`aim` is the crop's name, with any year."""
    subject, payment = f"A self-sufficiency of {fixed(row['target'])} for {aim}", row["output_payment_per_t"]
    if payment == 0:
        return f"{subject} needs no payment: it is {fixed(row['self_sufficiency'])} without one."
    return (
        f"{subject} takes a payment of {amount(payment, currency)} per tonne, {fixed(payment / row['price_per_t'])} "
        f"times the price, which costs {amount(row['target_cost'], currency)} a year{cost_range}. At the yield without "
        f"that payment it would take {amount(row['land_needed_ha'], 'ha')}, where the baseline has "
        f"{amount(base_area, 'ha')}."
    )


def table_of_targets(title: str, first_column: str, rows: Mapping[str, Row], currency: str) -> TextTable:
    header = [
        "Target",
        "Reached",
        f"Payment\n{currency}/t",
        "Against\nthe price",
        f"Cost\n{currency}",
        "Land needed\nha",
    ]
    lines = [
        [
            label,
            fixed(row["target"], 3),
            fixed(row["self_sufficiency"], 3),
            amount(row["output_payment_per_t"]),
            percent(100 * row["output_payment_per_t"] / row["price_per_t"], 0),
            amount(row["target_cost"]),
            amount(row["land_needed_ha"]),
        ]
        for label, row in rows.items()
    ]
    note = "Land needed is what the target would take at the yield without the payment."
    return TextTable(title, [first_column, *header], lines, notes=[note])


def _rows(results: Results) -> list[Row]:
    return [] if results.targets is None else list(results.targets.to_dict("records"))


def target_sentences(results: Results, scenario: str) -> list[str]:
    return [
        target_words(
            row,
            isolated(crop_names(results)[row["crop"]]),
            currency_of(results),
            results.by_crop("area", "baseline")[scenario][row["crop"]],
        )
        for row in _rows(results)
        if row["scenario"] == scenario
    ]


def target_table(results: Results) -> TextTable:
    rows = {f"{isolated(row['scenario'])}: {isolated(crop_names(results)[row['crop']])}": row for row in _rows(results)}
    return table_of_targets("Targets for self-sufficiency", "", rows, currency_of(results))
