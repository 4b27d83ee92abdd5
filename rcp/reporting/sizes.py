"""Gains and losses by size of farm, as the terminal and the report tell them."""

import pandas as pd

from rcp.accounts.results import Results, reforms
from rcp.display import TextTable, amount, fixed, percent
from rcp.errors import listing
from rcp.reporting.places import names_regions
from rcp.reporting.wording import currency_of, isolated, share_in_words
from rcp.study.schema import ALL
from rcp.study.weights import is_weighted

_THIN_SAMPLE = 20


def tells_of_sizes(results: Results) -> bool:
    """Not where the regions are counties, whose size says little."""
    return results.distribution is not None and (is_weighted(results.regions) or not names_regions(results))


def member(results: Results) -> str:
    """What the distribution counts."""
    return "farm" if is_weighted(results.regions) else "region"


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
        return []
    counts = size_rows(results, results.scenarios[0])["regions"].drop(ALL)
    thin = [f"{size} ({count:,.0f})" for size, count in counts[counts < _THIN_SAMPLE].items()]
    few = [f"Few farms were surveyed in these classes: {listing(thin, 10)}."] if thin else []
    return ["The survey's sampling error is not counted.", *few]
