"""Choose the base year, and leave out of it what the model cannot use."""

import pandas as pd

from rcp.display import amount
from rcp.errors import Findings, listing, refuse
from rcp.study.schema import ACTIVITY_KEYS
from rcp.study.years import years_in

_FULL = 0.9  # of the activities of the fullest year


def read_years(text: str, place: str) -> list[str]:
    if text and not 0 < len(years_in(text)) <= 200:
        raise refuse("is not a year or a range", "Write 2016, or 2014-2016.", place, text)
    return [str(year) for year in years_in(text)]


def date_areas(areas: pd.DataFrame, observations: pd.DataFrame, years: list[str]) -> pd.DataFrame:
    """Areas that have no year are those of the base year, if other figures have one."""
    dated = sorted(set(observations["year"]) - {""})
    undated = areas["year"] == ""
    if not dated or not undated.any():
        return areas
    if not years and len(dated) > 1:
        message = f"Some areas have no year, and other figures have several ({dated[0]} to {dated[-1]})"
        raise refuse(message, f"Say which the areas belong to, as in --year {dated[-1]}.")
    return pd.concat([areas[~undated], *(areas[undated].assign(year=year) for year in years or dated)])


def choose_years(activities: pd.DataFrame, years: list[str], findings: Findings) -> list[str]:
    """Those asked for, or else the last that is nearly as complete as any. Empty if the data have no years."""
    present = sorted(set(activities["year"][activities["area"] > 0]) - {""})
    if not present:
        return []
    if absent := [year for year in years if year not in present]:
        message = f"The files have no areas for {listing(absent)}"
        raise refuse(message, f"Choose --year from {listing(present, 30)}.")
    if years or len(present) == 1:
        return years or present
    complete = (activities[["area", "yield", "price"]] > 0).all(axis=1).groupby(activities["year"]).sum()
    last = str(complete.index[complete >= _FULL * complete.max()].max())
    remedy = "Choose another, or a range to average, with --year."
    findings.warn(f"The base year is {last}, the last full one from {present[0]} to {present[-1]}", remedy)
    return [last]


def keep_usable(activities: pd.DataFrame, years: list[str], findings: Findings) -> tuple[pd.DataFrame, list[str]]:
    """The activities without those that lack a yield or a price in the base year, and a sentence on each gap."""
    activities = activities[activities["area"] > 0]
    notes = []
    in_base = activities["year"].isin(years or [""])
    whole = activities["area"][in_base].sum()

    def lacking(quantity: str, given: "pd.Series[bool]") -> "pd.Series[bool]":
        return in_base & ~(given & in_base).groupby([activities[key] for key in ACTIVITY_KEYS]).transform("any")

    def described(rows: "pd.Series[bool]") -> str:
        area = activities["area"][rows].sum()
        crops = activities[rows].groupby("crop")["area"].sum().sort_values(ascending=False).index
        return f"{amount(area / max(1, len(years)), 'ha')} ({area / whole:.1%} of the area) of {listing(crops)}"

    def where(rows: "pd.Series[bool]") -> str:
        regions = activities["region"][rows].unique()
        return f" in {listing(regions, 5)}" if len(regions) < activities["region"][in_base].nunique() else ""

    left_out = pd.Series(False, activities.index)
    for quantity in ("yield", "price"):
        rows = lacking(quantity, activities[quantity] > 0) & ~left_out
        left_out |= rows
        if left_out[in_base].all():
            names = listing(activities["crop"][rows].unique())
            remedy = (
                "Check that the files spell the crops and regions alike, or match them under [rename] in import.toml."
            )
            raise refuse(f"No {quantity} was found for any area{_in(years)}. The crops are {names}", remedy)
        if rows.any():
            notes.append(f"Left out for want of a {quantity}: {described(rows)}")
            remedy = f"To keep them, import a table that gives their {quantity}{where(rows)}{_in(years)} too."
            findings.warn(notes[-1], remedy)

    unpriced = (
        lacking("nitrogen_price", activities["nitrogen_price"].notna()) & (activities["nitrogen"] > 0) & ~left_out
    )
    if unpriced.any():
        notes.append(f"Nitrogen is left out, for want of its price, on {described(unpriced)}")
        findings.warn(notes[-1], "To keep it, import a table with a column such as 'Urea price (USD/t)' too.")
        activities = activities.assign(nitrogen=activities["nitrogen"].mask(unpriced))
    unpaid = lacking("subsidy", activities["subsidy"].notna()) & (activities["nitrogen"] > 0) & ~left_out
    if unpaid.any() and activities["subsidy"].notna().any():
        message = f"No subsidy is given{where(unpaid)}{_in(years)}, so none is paid on {described(unpaid)}"
        findings.warn(message, "Write 0 if that is right. If not, check the subsidy's years and the spelling of names.")
    return _with_repeats(activities[~_in_every_year(activities, left_out, in_base)], years), notes


def _in_every_year(
    activities: pd.DataFrame, left_out: "pd.Series[bool]", in_base: "pd.Series[bool]"
) -> "pd.Series[bool]":
    """What leaves the base year leaves the history, which would otherwise show a fall that never happened."""
    crop = activities["crop"]
    whole_crop = crop.isin(crop[left_out]) & ~crop.isin(crop[in_base & ~left_out])
    return whole_crop | left_out.groupby([activities[key] for key in ACTIVITY_KEYS]).transform("any")


def _in(years: list[str]) -> str:
    return f" in {listing(years)}" if years else ""


def _with_repeats(activities: pd.DataFrame, years: list[str]) -> pd.DataFrame:
    """A study selects years only if an activity repeats, and only years that it has. Rows of no area see to both."""
    present = set(activities["year"])
    if len(present | set(years)) < 2 or not years:
        return activities
    repeats = activities.duplicated(ACTIVITY_KEYS).any()
    first = activities.iloc[:1][["zone", *ACTIVITY_KEYS, "year"]]
    needed = set(years) - present if repeats else (present | set(years)) - set(first["year"])
    return pd.concat([activities, *(first.assign(year=year, area=0.0) for year in sorted(needed))])
