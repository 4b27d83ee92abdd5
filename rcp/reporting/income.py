"""Who gains and who loses.

The level of modelled income comes from the priors, so a % of it moves with an assumed rent. Changes are told in money,
per base hectare and as a share of revenue instead, and regions are ranked by the change per base hectare; in a
study with animals, which take no hectares, by the share of revenue.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from rcp.accounts.distribution import gini
from rcp.accounts.results import Results, reforms
from rcp.display import TextTable, amount, fixed, magnitude, multiple_of, percent
from rcp.errors import listing
from rcp.reporting.places import Places, shown_places
from rcp.reporting.views import NO_CHANGE_PCT, Focus, by_place, land_change, mapped_column
from rcp.reporting.wording import (
    Measure,
    currency_of,
    isolated,
    money_column,
    region_in_prose,
    share_in_words,
    unit_of,
)
from rcp.study.checks.activities import is_weighted
from rcp.study.scenario.language import BASELINE
from rcp.study.schema import ALL

_THIN_SAMPLE = 20


def tells_of_sizes(results: Results) -> bool:
    """Only of farms. A district's size says nothing of those who farm it."""
    return results.distribution is not None and (is_weighted(results.regions) or "has_farm_sizes" in results.info)


def member(results: Results) -> str:
    """What the distribution counts."""
    return "farm" if tells_of_sizes(results) else "region"


def size_rows(results: Results, scenario: str) -> pd.DataFrame:
    """By class, with all of them last."""
    assert results.distribution is not None
    return results.distribution[results.distribution["scenario"] == scenario].set_index("size")


def sizes_sentence(results: Results, scenario: str) -> str:
    rows, noun, currency = size_rows(results, scenario), member(results), currency_of(results)
    losing, gaining = (rows[column][ALL] for column in ("share_losing", "share_gaining"))
    if not (losing or gaining):
        return ""
    moves = [
        f"{verb} for {f'every {noun}' if share == 1 else f'{share_in_words(share)} of {noun}s'}"
        for verb, share in (("falls", losing), ("rises", gaining))
        if share
    ]
    sentence = f"Income {listing(moves)}."
    cropped = rows.drop(ALL).query("area_ha > 0")
    if len(cropped) < 2:
        return sentence
    ends = (
        f"{amount(row['per_farm_mean'], currency, signed=True)} ({percent(row['of_revenue_pct'])} of revenue) "
        f"for a {noun} of {size}"
        for size, row in cropped.iloc[[0, -1]].iterrows()
    )
    return f"{sentence} The mean change is {', and '.join(ends)}."


def size_table(results: Results, scenario: str) -> TextTable:
    rows, noun, currency = size_rows(results, scenario), member(results), currency_of(results)
    money = ["per_farm_mean", "per_farm_p10", "per_farm_p90", "per_ha_mean"]
    table = [
        [
            str(size),
            fixed(row["farms"], 0),
            share_in_words(row["share_losing"]),
            *(amount(row[column], signed=True) for column in money),
        ]
        for size, row in rows.iterrows()
    ]
    header = ["", f"{noun.capitalize()}s", "Lose", f"Mean per\n{noun}", "10%", "90%", "Per base\nhectare"]
    return TextTable(f"Income by size of {noun}: change under {isolated(scenario)}, in {currency}", header, table)


def size_tables(results: Results) -> list[TextTable]:
    """One for each reform, with the notes under the last."""
    if not tells_of_sizes(results) or not reforms(results):
        return []
    *others, last = (size_table(results, name) for name in reforms(results))
    notes = [f"A tenth of the {member(results)}s fare worse than the column 10%, and a tenth better than 90%."]
    if results.livestock is not None:
        notes.append(f"Figures per hectare leave out {member(results)}s with no cropland.")
    return [*others, TextTable(last.title, last.header, last.rows, notes=notes + sample_notes(results))]


def sample_notes(results: Results) -> list[str]:
    if not is_weighted(results.regions):
        return ["Sizes are assumed to be lognormal, and a region's change per hectare the same for all its farms."]
    counts = size_rows(results, results.scenarios[0])["regions"].drop(ALL)
    thin = [f"{size} ({count:,.0f})" for size, count in counts[counts < _THIN_SAMPLE].items()]
    few = [f"Few farms were surveyed in these classes: {listing(thin, 10)}."] if thin else []
    return ["The survey's sampling error is not counted.", *few]


_REGIONS_NAMED = 3
_INDICATORS_ABREAST = 5


def income_changes(results: Results) -> pd.DataFrame:
    """By scenario: the national change in `money`, `per_ha`, and in % `of_revenue` where the results have revenue."""
    money = results.national("change").T["income"]
    money = money.mask(results.national().T["income"].abs() <= NO_CHANGE_PCT, 0)
    base = results.national("value")[BASELINE]
    of_revenue = 100 * money / (base.get("revenue") or math.nan)
    return pd.DataFrame({"money": money, "per_ha": money / base["area"], "of_revenue": of_revenue})


def windfalls(results: Results) -> dict[str, float]:
    """What market prices bring farmers, in the scenarios in which they would lose without that."""
    if results.markets is None:
        return {}
    clearing, gains = results.markets[results.markets["market"] != "fixed"], income_changes(results)["money"]
    tables = {str(name): rows.set_index("crop") for name, rows in clearing.groupby("scenario", sort=False)}
    found = {}
    for name, after in tables.items():
        sold = after["production_t"] - after.get("from_processing_t", 0) - after.get("feed_t", 0)
        windfall = float(((after["price_per_t"] - tables.get(BASELINE, after)["price_per_t"]) * sold).sum())
        if 0 < gains.get(name, 0) < windfall:
            found[name] = windfall
    return found


def income_by_place(results: Results, places: Places) -> tuple[pd.DataFrame, Measure]:
    """The change by place and scenario, in the measure by which places are ranked."""
    column = mapped_column("income", results.livestock is not None)
    return by_place(places, "income", column), Measure.of(results, "income", column)


def losers_sentence(results: Results, scenario: str) -> str:
    places = shown_places(results)
    sentences = [sizes_sentence(results, scenario)] if tells_of_sizes(results) else []
    if places is not None:
        sentences.append(_losing_places(results, places, scenario))
    return " ".join(filter(None, sentences))


def _losing_places(results: Results, places: Places, scenario: str) -> str:
    changes, noun = by_place(places, "income", "change")[scenario].dropna(), places.level
    if len(changes) < 2:
        return ""
    losers = changes[changes < 0]
    if losers.empty:
        return f"No {noun} loses income{' as a whole' if tells_of_sizes(results) else ''}."
    count = f"every {noun}" if len(losers) == len(changes) else f"{len(losers):,} of {len(changes):,} {noun}s"
    names, (relative, measure) = places.names, income_by_place(results, places)
    suffix, most = (" of revenue", "most") if measure.unit == "%" else ("", "most per hectare")
    worst = listing(
        f"{region_in_prose(names[str(region)])} ({measure.text(change)}{suffix})"
        for region, change in relative[scenario][losers.index].nsmallest(_REGIONS_NAMED).items()
    )
    subject = "Total income" if tells_of_sizes(results) else "Income"
    return f"{subject} falls in {count}{f', {most} in' if len(losers) > _REGIONS_NAMED else ':'} {worst}."


def rent_sentence(results: Results, scenario: str) -> str:
    """A hectare that stops takes its rent with it, and that rent is an assumption."""
    lost, gained = land_change(results, scenario)
    base = results.national("value")[BASELINE]["area"]
    parts = [
        f"{amount(hectares, 'ha')} ({fixed(100 * hectares / base, 1)}% of the land) {words}"
        for hectares, words in ((lost, "go out of farming"), (gained, "come into farming"))
        if hectares
    ]
    return f"{listing(parts)}, so even the change in money depends on the assumed rent." if parts else ""


def disparity(results: Results, places: Places) -> dict[str, float]:
    """By scenario: the Gini coefficient of revenue plus payments per base hectare. Empty without revenue.

    The base year's land both divides and weighs, so a region that stops farming counts as the poorest. One that
    has only animals has no weight.
    """
    if "revenue" not in results.national().index:
        return {}
    receipts = places.table("revenue", "value") + places.table("subsidy", "value")
    land = places.table("area", "value")[BASELINE]
    return {name: gini(receipts[name] / land, land) for name in results.scenarios}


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
        _levels(results, "Money", focus.having(*focus.variables.money("national"))),
        _levels(results, "Quantities", focus.having(*focus.variables.quantities("national"))),
    ]


def indicator_tables(results: Results, focus: Focus) -> list[TextTable]:
    names = focus.having(*focus.variables.indicators)
    tables = [
        _levels(results, "Beyond the farm", names[start : start + _INDICATORS_ABREAST])
        for start in range(0, len(names), _INDICATORS_ABREAST)
    ]
    return [*tables[:-1], *(replace(last, notes=[*last.notes, *focus.variables.notes(names)]) for last in tables[-1:])]


def _levels(results: Results, title: str, variables: list[str]) -> TextTable:
    base, changes = results.national("value")[BASELINE], results.national()
    header, levels = [""], [BASELINE]
    for variable in variables:
        size, word = magnitude(base[variable])
        heading, is_indicator = (
            isolated(results._variables[variable].heading),
            results._variables[variable].is_indicator,
        )
        unit = multiple_of(word, unit_of(results, variable)).split(" ", 1 if word else 0)
        header.append("\n".join(filter(None, [*(heading.split(" ") if is_indicator else [heading]), *unit])))
        levels.append(fixed(base[variable] / size, 3 if word or (is_indicator and abs(base[variable]) < 100) else 0))
    rows = [[name, *map(percent, changes[name][variables])] for name in reforms(results)]
    notes = [
        f"{results._variables[variable].heading} is below zero in the baseline. A fall takes it further below."
        for variable in variables
        if base[variable] < 0 and rows
    ]
    return TextTable(f"{title}: baseline, and change from it", header, [levels, *rows], notes=notes)
