"""Animals and risk, as the terminal and the report tell them."""

import pandas as pd

from rcp.accounts.results import Results, reforms
from rcp.display import TextTable, amount, fixed, percent
from rcp.errors import listing
from rcp.reporting.views import NO_CHANGE_PCT
from rcp.reporting.wording import currency_of, isolated, money_column
from rcp.study.scenario import BASELINE

_ANIMALS_NAMED = 3
_FREE_COVER = "What it costs to insure is counted only as far as the scenario adds it to farmers' costs."


def herds_sentence(results: Results, scenario: str) -> str:
    if results.livestock is None:
        return ""
    if scenario == BASELINE:
        heads = results.by_animal("head", "value")[BASELINE].items()
        return f"They keep {listing(f'{amount(head)} {isolated(str(animal))}' for animal, head in heads)}."
    changes = results.by_animal("head")[scenario]
    moved = changes[changes.abs() >= 0.005].sort_values(key=abs, ascending=False, kind="stable")
    if moved.empty:
        return "The number of animals hardly changes." if changes.abs().max() > NO_CHANGE_PCT else ""
    named = listing(f"{isolated(str(animal))} {percent(one)}" for animal, one in moved.head(_ANIMALS_NAMED).items())
    return f"The number of animals changes{' most' if len(moved) > _ANIMALS_NAMED else ''}: {named}."


def head_table(results: Results) -> TextTable:
    """Animals by scenarios."""
    rows = []
    if results.livestock is not None:
        heads, changes = results.by_animal("head", "value")[BASELINE], results.by_animal("head")[reforms(results)]
        rows = [[animal, fixed(heads[animal], 0), *map(percent, changes.loc[animal])] for animal in heads.index]
    return TextTable("Livestock: head in the baseline, and change from it", ["", BASELINE, *reforms(results)], rows)


def herd_tables(results: Results) -> list[TextTable]:
    """One of changes for each reform, and one of the baseline's levels that they start from."""
    if results.livestock is None:
        return []
    currency, variables = currency_of(results), ("head", "revenue", "gross_margin", "income")
    base = pd.DataFrame({one: results.by_animal(one, "value")[BASELINE] for one in variables}).dropna(axis=1, how="all")
    titles = {"revenue": "Revenue", "gross_margin": "Gross margin", "income": "Income"}
    titles = {variable: title for variable, title in titles.items() if variable in base}
    heads, money = results.by_animal("head"), {one: results.by_animal(one, "change") for one in titles}
    tables = []
    for name in reforms(results):
        changes = pd.concat([money[one][name] for one in titles])
        unit, cells = money_column(changes, currency, signed=True)
        rows = [[animal, percent(heads[name][animal]), *cells[at :: len(base)]] for at, animal in enumerate(base.index)]
        header = ["Animal", "Head", *(f"{title},\n{unit}" for title in titles.values())]
        tables.append(TextTable(f"{isolated(name)}: change from the baseline", header, rows))
    rows = [
        [animal, fixed(base["head"][animal], 0), *(amount(base[one][animal] / base["head"][animal]) for one in titles)]
        for animal in base.index
    ]
    return [*tables, TextTable(f"{BASELINE}: {currency} per head", ["Animal", "Head", *titles.values()], rows)]


def _premiums(results: Results) -> "pd.Series[float] | None":
    rows = results._at_hand("summary")
    return (
        results.national("value").T["risk_premium"] if rows["value"][rows["variable"] == "risk_premium"].any() else None
    )


def _changes_risk(results: Results, scenario: str) -> bool:
    return any(change["what"] == "risk" for change in results.info["scenarios"][scenario].get("change", []))


def risk_sentence(results: Results, scenario: str) -> str:
    premiums, currency = _premiums(results), currency_of(results)
    if premiums is None:
        return ""
    if scenario == BASELINE:
        return f"That income is after a risk premium of {amount(premiums[BASELINE], currency)}."
    if not _changes_risk(results, scenario):
        return ""
    before, after = (amount(premiums[name], currency) for name in (BASELINE, scenario))
    return f"The risk premium goes from {before} to {after}. {_FREE_COVER}"


def risk_table(results: Results) -> TextTable:
    premiums = _premiums(results)
    if premiums is None:
        return TextTable("", [], [])
    unit, cells = money_column(premiums, currency_of(results))
    changes, shares = results.national().T["risk_premium"], 100 * premiums / results.national("value").T["revenue"]
    rows = [
        [name, cell, "" if name == BASELINE else percent(changes[name]), percent(shares[name]).lstrip("+")]
        for name, cell in zip(results.scenarios, cells, strict=True)
    ]
    notes = [_FREE_COVER] if any(_changes_risk(results, name) for name in results.scenarios) else []
    header = ["", f"Risk premium,\n{unit}", "Change", "Share of\nrevenue"]
    return TextTable("The cost of risk, already taken off income", header, rows, notes=notes)
