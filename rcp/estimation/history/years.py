"""A study's years side by side, as arrays by [year, activity].

Loading a study checks only the rows of its base year. The others are checked here, once something needs them.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath
from typing import Self

import numpy as np
import pandas as pd

from rcp.arrays import Bools, Floats, Ints, ratio, summing
from rcp.errors import Findings, Problem, argument, by_caller, counted, listing, refuse, warn
from rcp.study.checks.activities import years_in
from rcp.study.schema import activity_keys
from rcp.study.study import Study

FEWEST_YEARS = 5  # an origin, three years before it and one after
_MOST_ERRORS_OF_A_KIND = 10
_JUMP = 10  # a factor, from one year to the next, that a change of unit explains better than farming does


@dataclass(frozen=True, eq=False)
class History:
    """The activities of every year, in nominal money. An area that is not grown is 0, and a missing figure NaN."""

    file: str
    years: Ints  # with no gap
    activities: pd.DataFrame  # region, crop, system, any technique and zone of all that were ever grown
    weight: Floats  # by activity: how many farms its area is that of
    area: Floats
    yield_: Floats
    price: Floats
    cost: Floats
    nitrogen: Floats
    nitrogen_price: Floats
    subsidy: Floats  # per kg; 0 where a row leaves it empty

    @classmethod
    def of(cls, study: Study, years: str | None = None) -> Self:
        """A study's history. `years` narrows it to a range, as in "1990-2007"."""
        file = next(name for name in study._hashes if PurePosixPath(name).stem.lower() == "activities")
        if study._history is None:
            remedy = f"Give it a year column, and rows for {FEWEST_YEARS} years in a row or more."
            raise refuse("no_history", "holds one year, and so no history", remedy, file)
        rows = _chosen_rows(study._history, years, file)
        span = _span(rows, file)
        rows = rows[rows["area_ha"] > 0]
        rows = rows.assign(
            price_per_t=rows["price_per_t"].where(rows["price_per_t"] > 0),
            subsidy_per_kg=rows["subsidy_per_kg"].fillna(0),
        )
        by_activity = rows.groupby(activity_keys(rows))
        places = rows["first_year"].to_numpy(dtype=np.intp) - span[0], by_activity.ngroup().to_numpy()

        def spread(column: str, absent: float = np.nan) -> Floats:
            values = np.full((len(span), by_activity.ngroups), absent, dtype=float)
            values[places] = rows[column]
            return values

        history = cls(
            file=file,
            years=span,
            activities=by_activity["zone"].first().reset_index(),
            weight=by_activity["weight"].first().to_numpy() if "weight" in rows else np.ones(by_activity.ngroups),
            area=spread("area_ha", 0),
            yield_=spread("yield_t_ha"),
            price=spread("price_per_t"),
            cost=spread("cost_per_ha"),
            nitrogen=spread("nitrogen_kg_ha"),
            nitrogen_price=spread("nitrogen_price_per_kg"),
            subsidy=spread("subsidy_per_kg"),
        )
        warn(_signs_of_breaks(history))
        return history

    @property
    def label(self) -> str:
        return f"{self.years[0]}-{self.years[-1]}"

    @cached_property
    def grown(self) -> Bools:
        return self.area > 0

    def codes(self, *keys: str) -> Ints:
        """For each activity, the number of its group among those that share these keys, in sorted order."""
        return np.asarray(self.activities.groupby(list(keys)).ngroup(), dtype=np.intp)

    def groups(self, *keys: str) -> pd.DataFrame:
        """The keys of each group, in the order of `codes`."""
        return self.activities.groupby(list(keys)).size().index.to_frame(index=False)

    def filled(self, values: Floats) -> Floats:
        """The values, with a missing one taken as its crop's mean that year, by system and technique if possible.

        The mean is over farms: to weight it by area would let a prediction see the areas of later years.
        """
        keys = activity_keys(self.activities)[1:]  # without the region
        for codes in (self.codes(*keys[:count]) for count in range(len(keys), 0, -1)):
            values = np.where(np.isnan(values), mean_by(codes, values, self.weight)[:, codes], values)
        return values


def totals_by(codes: Ints, values: Floats) -> Floats:
    """Sums from [year, activity] to [year, group]."""
    return np.asarray(summing(codes, int(codes.max()) + 1) @ values.T).T


def mean_by(codes: Ints, values: Floats, weights: Floats | float) -> Floats:
    """Weighted means by [year, group], over the activities that give a value."""
    given = np.where(np.isnan(values), 0, weights)
    return ratio(totals_by(codes, np.nan_to_num(values) * given), totals_by(codes, given))


def price_level(price: Floats, tonnes: Floats, reference: int) -> Floats:
    """By year, what these tonnes fetch over what they do in the reference year. A crop counts if it has both prices."""
    both = ~np.isnan(price * price[reference] * tonnes)
    now, then = (np.where(both, prices * tonnes, 0).sum(axis=1) for prices in (price, price[reference]))
    return ratio(now, then)


def _chosen_rows(rows: pd.DataFrame, years: str | None, file: str) -> pd.DataFrame:
    if years is not None:
        if not (wanted := years_in(str(years))):
            raise refuse(
                "bad_range_of_years", "is not a range of years", "Write it as 1990-2007.", argument("years"), str(years)
            )
        if not (inside := rows["first_year"].between(wanted[0], wanted[-1])).any():
            remedy = f"The years in {file} run from {rows['year'].min()} to {rows['year'].max()}."
            raise refuse("years_outside_history", "holds no year of the history", remedy, argument("years"), str(years))
        rows = rows[inside]
    findings = Findings()

    def flag(where: "pd.Series[bool]", column: str, kind: str, message: str, remedy: str) -> None:
        faulty = rows["row"][where].tolist()
        shown, rest = faulty[:_MOST_ERRORS_OF_A_KIND], faulty[_MOST_ERRORS_OF_A_KIND:]
        for row in shown:
            more = f" The same goes for {counted(len(rest), 'more row')}." if rest and row == shown[-1] else ""
            findings.errors.append(Problem(kind, message, remedy + more, file, row, column))

    undated = rows["first_year"].isna()
    flag(
        undated,
        "year",
        "history_bad_year",
        "is not one year",
        f"Write it as 2019 or 2019/20, or leave it out with {by_caller('the argument years', '--years')}.",
    )
    repeated = rows.duplicated([*activity_keys(rows), "first_year"]) & ~undated
    flag(
        repeated,
        "year",
        "history_repeated_year",
        "is a year that this activity already has",
        "Merge the two rows, or remove one.",
    )
    no_area = rows["area_ha"].isna() & (rows["yield_t_ha"] > 0)
    flag(
        no_area,
        "area_ha",
        "history_without_area",
        "gives no number",
        "Fill it in; write 0 or - if the crop was not grown.",
    )
    no_system = (rows["system"] == "") & (rows["area_ha"] > 0)
    flag(no_system, "system", "history_without_system", "the cell is empty", "Give every row a system, or none.")
    findings.raise_errors()
    return rows


def _span(rows: pd.DataFrame, file: str) -> Ints:
    """The years, which must be enough, in a row, and each with an area, a yield and a price."""
    grown = rows[rows["area_ha"] > 0]
    years = np.unique(grown["first_year"].to_numpy(dtype=np.intp))
    if len(years) < FEWEST_YEARS:
        found = f" ({listing(years)})" if len(years) else ""
        remedy = f"It takes {FEWEST_YEARS} in a row: one to predict, one to start from and three before that."
        raise refuse(
            "short_history", f"has areas for {counted(len(years), 'year')}{found}, too short a history", remedy, file
        )
    span = np.arange(years[0], years[-1] + 1)
    having = {
        "areas": years,
        "yields": grown["first_year"][grown["yield_t_ha"] > 0].to_numpy(),
        "prices": grown["first_year"][grown["price_per_t"] > 0].to_numpy(),
    }
    complete = np.all([np.isin(span, given) for given in having.values()], axis=0)
    for what, given in having.items():
        if len(missing := np.setdiff1d(span, given).astype(int)):
            runs = np.split(span[complete], np.flatnonzero(np.diff(span[complete]) > 1) + 1)
            longest = max(reversed(runs), key=len)
            other = ""
            if len(longest) >= FEWEST_YEARS:
                other = ", or use " + argument("years", f"{longest[0]}-{longest[-1]}")
            message = f"has no {what} for {listing(missing)}, and a history can have no gap"
            raise refuse("gap_in_history", message, f"Add them{other}.", file)
    return span


def _signs_of_breaks(history: History) -> list[Problem]:
    """Warnings of gaps and jumps that suggest a change in the statistics, and not in farming."""
    problems = []

    def flag(where: Bools, names: list[str], kind: str, message: str, remedy: str) -> None:
        if cases := [f"{names[member]} in {history.years[year]}" for year, member in np.argwhere(where)]:
            problems.append(Problem(kind, message.format(listing(cases, 4)), remedy, history.file))

    for key in ("region", "crop"):
        present = totals_by(history.codes(key), history.area) > 0
        between = np.maximum.accumulate(present) & np.maximum.accumulate(present[::-1])[::-1]
        message = "has no area for {}, but has before and after"
        names = sorted(set(history.activities[key]))
        flag(between & ~present, names, "area_missing_in_history", message, "That counts as none grown.")

    crop, crops = history.codes("crop"), sorted(set(history.activities["crop"]))
    for what, values in (("yield", history.yield_), ("price", history.price), ("cost", history.cost)):
        mean = mean_by(crop, values, history.area)
        growth = np.vstack([np.ones(len(crops)), ratio(mean[1:], mean[:-1])])
        if what != "yield":  # inflation, or a new currency, moves all money alike
            prices = mean_by(crop, history.price, history.area)
            growth[1:] /= pd.DataFrame(prices[1:] / prices[:-1]).median(axis=1).to_numpy()[:, None]
        message = f"the mean {what} moves over {_JUMP}-fold from the year before for {{}}"
        flag((growth > _JUMP) | (growth < 1 / _JUMP), crops, "jump_in_history", message, "Did its unit change?")

    rateless = (history.subsidy > 0) & np.isnan(history.filled(history.nitrogen))
    message = "gives a subsidy but no nitrogen_kg_ha for {}"
    remedy = "The subsidy of that year is not counted: add the rate."
    flag(totals_by(crop, rateless * 1.0) > 0, crops, "subsidy_without_rate_in_history", message, remedy)
    return problems
