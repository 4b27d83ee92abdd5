"""The national tables that open both the terminal's output and the report."""

from collections.abc import Sequence

from rcp.accounts.results import Results, reforms
from rcp.display import TextTable, fixed, magnitude, percent
from rcp.reporting.focus import INPUTS, Focus
from rcp.reporting.income import income_changes
from rcp.reporting.wording import SHORT_TITLES, currency_of, money_column, unit_of
from rcp.study.scenario import BASELINE


def income_columns(results: Results, scenarios: Sequence[str]) -> dict[str, list[str]]:
    """The change in income as it is best told: each column's title, and a cell for each scenario."""
    changes, currency = income_changes(results).loc[list(scenarios)], currency_of(results)
    columns = {}
    for title, column in (("Income change", "money"), ("Per base hectare", "per_ha")):
        unit, cells = money_column(changes[column], currency, signed=True)
        columns[f"{title},\n{unit}"] = cells
    if changes["of_revenue"].notna().any():
        columns["Share of\nrevenue"] = list(map(percent, changes["of_revenue"]))
    return columns


def national_tables(results: Results, focus: Focus) -> list[TextTable]:
    return [
        _levels(results, "Money", focus.having("revenue", "gross_margin", "subsidy", "income")),
        _levels(results, "Quantities", focus.having("area", "production", *INPUTS)),
    ]


def _levels(results: Results, title: str, variables: list[str]) -> TextTable:
    base, changes = results.national("value")[BASELINE], results.national()
    header, levels = [""], [BASELINE]
    for variable in variables:
        size, word = magnitude(base[variable])
        header.append("\n".join(filter(None, [SHORT_TITLES[variable], word, unit_of(results, variable)])))
        levels.append(fixed(base[variable] / size, 3 if word else 0))
    rows = [[name, *map(percent, changes[name][variables])] for name in reforms(results)]
    notes = [
        f"{SHORT_TITLES[variable]} is below zero in the baseline. A fall takes it further below."
        for variable in variables
        if base[variable] < 0 and rows
    ]
    return TextTable(f"{title}: baseline, and change from it", header, [levels, *rows], notes=notes)
