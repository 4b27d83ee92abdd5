"""How results name things for a reader."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd

from rcp.accounts.outlook import Outlook
from rcp.accounts.results import Results, animals, processes
from rcp.accounts.variables import Variable, Variables
from rcp.display import NOT_DEFINED, amount, fixed, magnitude, multiple_of, percent
from rcp.reporting.language import ENGLISH, Language, Phrase, message

EFFICIENCY_TITLE, BUDGET_TITLE = "Transfer efficiency", "Budget cost"
_LONGEST_IN_FULL = 1e7
CHANGE_UNIT = "% change from the baseline"
# The notes that `rcp import` writes, which a study keeps only as text.
_SOURCES = re.compile(r"(?:^|(?<=\. ))Imported from \S.*\.\w+\.$")
_GAPS = {
    r"Left out for want of an area: (\d+)% of the fertilizer": message(
        "The study leaves out {share} of the fertilizer in its sources, for want of an area to put it on."
    ),
    r"Left out for want of a \w+: .*?\((\d+\.\d)% of the area\)": message(
        "The study leaves out {share} of the area, for want of data."
    ),
    r"Prices are filled in from .*?\((\d+\.\d)% of the area\)": message(
        "On {share} of the area, prices are filled in from other places."
    ),
}
_NOTABLE_GAP_PCT = 5


def has_right_to_left(text: str) -> bool:
    return any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in text)


def isolated(name: str) -> str:
    """Keep right-to-left text from reordering the numbers beside it."""
    return f"\u200e{name}\u200e" if has_right_to_left(name) else name


def currency_of(results: Results | Outlook) -> str:
    return isolated(results.info["study"]["currency"])


def scenario_title(info: Mapping[Any, Any], name: str, language: str = "en") -> str:
    """Its title, else its description, else its name."""
    record = info["scenarios"].get(name) or info.get("solved_for_comparison", {}).get(name, {})
    titles = (record.get(key, "").rstrip(".") for key in (f"title_{language}", "title", "description"))
    return next(filter(None, titles), name)


def written_unit(variable: Variable, currency: str) -> str:
    return replace(variable, unit=isolated(variable.unit).replace("m3", "m³")).unit_in(currency)


def swept_title(table: pd.DataFrame, column: str, short: bool = False) -> tuple[str, str]:
    """The title and the unit of a sweep's column, which may name an animal or a resource after a dot."""
    variables, currency = Variables.named_in(table.attrs), table.attrs.get("currency", "currency units")
    name, _, member = (column, "", "") if column in variables else column.partition(".")
    if name == "shadow_price":
        return f"Shadow price of {member or 'the resource'}", f"{currency} per unit, mean of regions"
    title = variables[name].heading if short else variables[name].title
    return f"Number of {member}" if member else title, written_unit(variables[name], currency)


def money_column(values: "pd.Series[float]", unit: str, signed: bool = False) -> tuple[str, list[str]]:
    """A unit that makes all the values short, and the values in it."""
    largest = values.abs().max()
    size, word = magnitude(largest) if largest >= _LONGEST_IN_FULL else (1, "")
    decimals = 3 if word else 2 if 0 < largest < 100 else 0
    return multiple_of(word, unit), [fixed(value / size, decimals, signed) for value in values]


def unit_of(results: Results, variable: str) -> str:
    return written_unit(results._variables[variable], currency_of(results))


@dataclass(frozen=True)
class Measure:
    """How the numbers on a map or on bars are written."""

    unit: str
    label: str
    absent: str = "not grown, or none in the baseline"
    is_change: bool = True

    @classmethod
    def of(cls, results: Results, variable: str, column: str) -> Self:
        """For a column of `Results.by_region` that is a change."""
        if column == "change_pct":
            return cls("%", CHANGE_UNIT)
        if column == "change_of_revenue":
            return cls("%", "change in % of the baseline's revenue")
        unit = unit_of(results, variable)
        if column == "change":
            return cls(unit, f"change from the baseline, {unit}")
        return cls(f"{unit}/ha", f"change in {unit} per base hectare")

    def number(self, value: float, pct_decimals: int = 2) -> str:
        """For where the label gives the unit."""
        return percent(value, pct_decimals) if self.unit == "%" else amount(value, signed=self.is_change)

    def text(self, value: float) -> str:
        return percent(value) if self.unit == "%" else amount(value, self.unit, self.is_change)

    def tick(self, value: float) -> str:
        """A round number, with no needless zeros."""
        if value == 0:
            return "0"
        size, word = magnitude(value)
        number = f"{value / size:{'+' if self.is_change else ''},.6g} {word}".strip()
        return f"{number}%" if self.unit == "%" else number


def region_names(results: Results | Outlook) -> dict[str, str]:
    return dict(zip(results.regions["region"].tolist(), results.regions["name"].tolist(), strict=True))


def with_regions(results: Results, rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """With the name, and any weight, of the region in this column."""
    listed = results.regions.set_index("region").filter(["name", "weight"]).reindex(rows[column])
    return rows.assign(**{str(title): listed[title].array for title in listed})


def how_many(some: pd.DataFrame, every: pd.DataFrame, noun: bool = True) -> str:
    """Of rows by region: as in '3 of 31 regions', or where they have weights '12% of farms'."""
    if "weight" in every:
        return f"{share_in_words(some['weight'].sum() / every['weight'].sum())} of farms"
    return f"{len(some):,} of {len(every):,}{' regions' if noun else ''}"


def share_in_words(share: float) -> str:
    """Only all is 100%, and only none 0%."""
    if 0 < share < 0.005:
        return "under 1%"
    if 0.995 <= share < 1:
        return "over 99%"
    return NOT_DEFINED if math.isnan(share) else f"{100 * share:.0f}%"


def region_in_prose(name: str) -> str:
    """A bare number would read as an amount."""
    return f"region {name}" if name.isdecimal() else isolated(name)


def crop_names(results: Results) -> dict[str, str]:
    """And those of animals, processes and commodities, which stand in the same columns."""
    names = dict(zip(results.crops["crop"], results.crops["name"], strict=True))
    if results.commodities is not None:
        names |= zip(results.commodities["commodity"], results.commodities["name"], strict=True)
    return names | {name: name for name in [*animals(results), *processes(results)]}


def footnote(info: Mapping[Any, Any], *variables: str) -> str:
    """Of a figure that shows these variables."""
    return " ".join([*info["study"]["notes"][:1], *Variables.named_in(info).notes(variables)])


def without_sources(note: str) -> str:
    """The names of imported files say nothing of how sure a result is."""
    return _SOURCES.sub("", note).strip()


def gaps_in_data(notes: Sequence[str], language: Language = ENGLISH) -> list[Phrase]:
    """What an import left out or filled in, where that is much."""
    sentences = []
    for pattern, text in _GAPS.items():
        share = sum(float(found[1]) for note in notes if (found := re.match(pattern, note)))
        if share >= _NOTABLE_GAP_PCT:
            sentences.append(language.say(text, share=language.percent(share).inside("span", data_figure="gap")))
    if any(note.startswith("Rates from totals are held ") for note in notes):
        text = message("Some places' fertilizer rates are implausibly high, which may overstate the worst losses.")
        sentences.append(language.say(text))
    return sentences


def caveat(results: Results | Outlook) -> str:
    """The study's first note and the gaps in its data, which go wherever a result goes."""
    notes = results.info["study"]["notes"]
    return " ".join([*map(without_sources, notes[:1]), *gaps_in_data(notes)]).strip()
