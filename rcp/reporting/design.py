"""A design in sentences and tables, for the terminal and the report alike."""

from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd

from rcp.accounts.results import LEANS_ON_ASSUMPTIONS, Design, Results
from rcp.accounts.variables import Variables, budget_variable
from rcp.arrays import KG_PER_T
from rcp.display import (
    NOT_DEFINED,
    SMALLEST_PCT,
    Scale,
    TextTable,
    in_a_sentence,
    magnitude,
    multiple_of,
    percent_change,
)
from rcp.errors import counted, listing
from rcp.reporting.brief import Brief
from rcp.reporting.places import names_regions
from rcp.reporting.summary import Finding, Summary, too_few
from rcp.reporting.views import rounded
from rcp.reporting.wording import BUDGET_TITLE, crop_names, currency_of, isolated, region_names, share_in_words
from rcp.study.checks.activities import is_weighted
from rcp.study.levers import LEVERS
from rcp.study.scenario.design import DESIGNED
from rcp.study.scenario.language import BASELINE
from rcp.study.schema import ALL

Row = dict[Any, Any]
_MOST_ROWS, _MOST_IN_BRIEF, _MOST_CROPS = 40, 6, 3
_BEYOND = 1e-6  # of the objective: what a scenario must gain to lie beyond the frontier
# For a reader. The analyst's sentence, with its remedy, goes to the terminal; `search` tells of the starts.
_CAUTIONS = {
    "search_ended_on_kink": "The search ended on a kink, so the answer may be slightly short of the best.",
    "rate_without_bound": "Nothing holds down some of the rates, so they are only where the search stopped.",
}


def total_title(design: Design, row: Row, member: str = "") -> str:
    title = (
        BUDGET_TITLE
        if row["what"] == budget_variable(design.info)
        else Variables.named_in(design.info)[row["what"]].title
    )
    return _with_scope(title, row["covers"], member)


def unit_in(row: Row) -> str:
    return isolated(row["unit"].replace("m3", "m³"))


def _with_scope(title: str, covers: str, member: str) -> str:
    if member:
        title += f": {isolated(member)}"
    return f"{title} ({isolated(covers)})" if covers else title


def _drawn(row: Row, quantile: str) -> str:
    """In %, or as an amount where the baseline has none."""
    if np.isnan(row[quantile]):
        return rounded(row[f"change_{quantile}"], unit_in(row), signed=True)
    return percent_change(row[quantile]) if abs(row[quantile]) >= SMALLEST_PCT else "0%"


def _todays_rates(design: Design, results: Results) -> "pd.Series[float]":
    """Designs that an earlier rcp saved lack them, but the run beside them has nitrogen's subsidy by crop or region."""
    if "today" in design.rates:
        return design.rates["today"]

    def today(row: Row) -> float:
        if row["what"] != "subsidy":
            return 0.0
        level = {"crop": "item", "group": "item", "region": "place", "zone": "place", "": ""}.get(row["by"])
        if level is None or row["covers"] or row.get("input", "nitrogen") != "nitrogen":
            return np.nan
        cell = {"scenario": BASELINE, "place": ALL, "item": ALL} | ({level: row["member"]} if level else {})
        rows = results.summary[(results.summary[list(cell)] == list(cell.values())).all(axis=1)]
        totals = rows.groupby("variable", observed=True)["value"].first()
        return float(totals["subsidy"] / totals["nitrogen"] / KG_PER_T) if totals.get("nitrogen") else np.nan

    return pd.Series([today(row) for row in design.rates.to_dict("records")], design.rates.index, dtype=float)


class DesignSummary:
    def __init__(self, design: Design, results: Results) -> None:
        self._design, self._results, self._currency = design, results, currency_of(results)
        self._chosen = design.rates.assign(today=_todays_rates(design, results), input=design.rates.get("input", ""))
        self._names = {"crop": crop_names(results), "region": region_names(results)}
        self._objective: Row = design.totals.iloc[0].to_dict()
        self._conditions = design.totals.iloc[1:]
        self._names_regions, self._is_weighted = names_regions(results), is_weighted(results.regions)
        self._extends = isolated(design.info["design"].get("extends", ""))

    def _member(self, by: str, member: str) -> str:
        return self._names.get(by, {}).get(member, member)

    def summary(self, brief: Brief) -> Summary:
        """`brief` is that of the run, which says what the policy does as it would of any other."""
        info, effects = self._design.info, brief.finding(DESIGNED, names_crop=False)
        title = info["design"].get("title") or info["scenario"].get("description") or info["name"]
        cautions = [text for kind, text in _CAUTIONS.items() if any(one.kind == kind for one in info["warnings"])]
        others = [one for one in brief.findings if one.key != DESIGNED]
        findings = [
            Finding("aim", title, [self.outcome(), *self._crops()], cautions),
            Finding(DESIGNED, "What else it does", effects.sentences, effects.cautions),
            *others,
        ]
        how_sure = [self.trust(), self.search(), *self._beyond_the_best()]
        if brief.uncertainty is not None:
            how_sure += brief.how_sure()
        elif info["draws"] is None:
            how_sure.append("Each figure is a single estimate: no range has been computed.")
        variables, shown = self._results._variables, [*self._design.totals["what"], brief.food]
        how_sure += variables.notes(name for name in shown if name in variables and variables[name].area_covered < 1)
        return Summary(findings, self._rates(_MOST_IN_BRIEF), how_sure)

    def outcome(self) -> str:
        objective, unit = self._objective, unit_in(self._objective)
        change = objective["value"] - objective["baseline"]
        # The policy is the subject, as a total's title may be singular or plural.
        total = in_a_sentence(total_title(self._design, objective))
        if objective["change_pct"] == 0 or change == 0:
            moves = f"leaves {total} at today's {rounded(objective['value'], unit)}."
        else:
            moves = f"{'raises' if change > 0 else 'cuts'} {total} by {rounded(abs(change), unit)}"
            if objective["baseline"] > 0 and abs(objective["change_pct"]) >= SMALLEST_PCT:
                moves += f", or {percent_change(abs(objective['change_pct']), signed=False)}"
            if self._design.info["draws"] and _drawn(objective, "p05") != _drawn(objective, "p95"):
                moves += f" ({_drawn(objective, 'p05')} to {_drawn(objective, 'p95')})"
            moves += "."
        if (alone := self._design.info.get("aim_as_extended")) is not None:
            gain = rounded(objective["value"] - alone, unit, signed=True)
            moves += f" Against {self._extends} alone, which the design extends, the change is {gain}."
        if self._design.met:
            return f"The best policy found {moves}" + " It keeps every condition." * bool(len(self._conditions))
        missed = self._conditions[self._conditions["status"] == "missed"]
        named = [
            f"{in_a_sentence(self._title(row))} by {rounded(abs(row['value'] - row['bound']), unit_in(row))}"
            for row in self._apart(missed, "per")[0].to_dict("records")
        ]
        return (
            f"No policy was found that keeps every condition. The nearest misses {len(missed):,} of "
            f"{len(self._conditions):,}{f': {listing(named, 3)}' * bool(named)}. It {moves}"
        )

    def crop_changes(self) -> pd.DataFrame:
        """Of production, in t and %, from the largest gain to the largest loss. Those that do not move are left out."""
        table = pd.DataFrame(
            {column: self._results.by_crop("production", column)[DESIGNED] for column in ("change", "change_pct")}
        )
        table = table[table.index.isin(self._results.crops["crop"])]
        table = table[table["change_pct"].abs() >= SMALLEST_PCT].sort_values("change", ascending=False)
        return table.rename(index=lambda crop: isolated(self._member("crop", crop)))

    def _crops(self) -> list[str]:
        changes = self.crop_changes()["change"].rename(in_a_sentence)
        tonnes, parts = Scale.of(changes, "t"), []
        for verb, own in (("rises", changes[changes > 0]), ("falls", changes[changes < 0][::-1])):
            named = [f"{crop} ({tonnes.text(one, True)})" for crop, one in own.items() if tonnes.shows(one)]
            if named:
                parts.append(f"{verb}{' most' * (len(named) > _MOST_CROPS)} for {listing(named[:_MOST_CROPS])}")
        return [f"Production {', and '.join(parts)}."] if parts and len(self._results.crops) > 1 else []

    def search(self) -> str:
        starts = self._design.info["starts"]
        agreeing = [start for start in starts if start["agrees"]]
        sloped = [start for start in agreeing if not start.get("flat")]  # on a plateau, every start would agree
        if not sloped:
            text = (
                "The search ended where small changes in the rates move nothing, so a better answer may lie elsewhere."
            )
        elif len(starts) == 1:
            text = "The search had one start, so nothing shows whether a better answer lies elsewhere."
        elif len(sloped) == len(starts):
            which = "Both" if len(starts) == 2 else f"All {len(starts)}"
            text = f"{which} starts of the search reached this answer."
        else:
            text = f"Of {len(starts)} starts of the search, {len(sloped)} reached this answer."
            if others := [start["value"] for start in starts if start["met"] and not start["agrees"]]:
                gap = rounded(abs(others[0] - self._objective["value"]), unit_in(self._objective))
                text += f" The next best fell short of it by {gap}."
        if not all(start["same_rates"] for start in agreeing):
            text += " Their rates differ, so other policies do as well as this one."
        return text

    def trust(self) -> str:
        draws, objective = self._design.info["draws"], self._objective
        if draws is None:
            return LEANS_ON_ASSUMPTIONS
        subject = f"the policy, together with {self._extends}," if self._extends else "the policy"
        text = (
            f"{LEANS_ON_ASSUMPTIONS} Over {counted(draws['count'], 'draw')} of the assumptions, "
            f"{subject} beats the baseline in {share_in_words(objective['share_of_draws'])}"
        )
        if len(self._conditions):
            text += f", and keeps every condition in {share_in_words(draws['share_keeping_all'])}"
            if draws["share_keeping_all"] < 1 and (self._conditions["status"] == "binds").any():
                text += ": one that binds has no margin for error"
        return " ".join([f"{text}. The range beside the gain holds 90% of the draws.", *too_few(draws["count"])])

    def tables(self) -> list[TextTable]:
        tables = self._rates(_MOST_ROWS), self._kept(), self._over_draws(), self._frontier(), self._rivals()
        return [table for table in tables if table.rows]

    def _rates(self, most: int) -> TextTable:
        """Those that are paid, today or under the design. Ended rates of one kind share a row if room is short."""
        rates, unnamed = self._apart(self._chosen, "by")
        paid = rates[(rates["rate"] != 0) | (rates["today"] != 0)]
        groups = [(own, "each of {}") for _, own in unnamed.groupby(["what", "input", "covers"], sort=False)]
        if len(paid) > most:
            for _, own in paid[paid["rate"] == 0].groupby(["what", "input", "covers", "by"], sort=False):
                if len(own) > 1:
                    groups, paid = [*groups, (own, "ended for {}")], paid.drop(own.index)
        shown = paid.loc[paid["outlay"].abs().nlargest(most).index.sort_values()]
        groups = [*((shown.loc[[position]], "") for position in shown.index), *groups]
        money, rows = Scale.of([own["outlay"].sum() for own, _ in groups], self._currency), []
        for own, which in groups:
            row = own.iloc[0].to_dict()
            member = which.format(counted(len(own), row["by"])) or self._member(row["by"], row["member"])
            scale = Scale.of([*own["today"], *own["rate"]], unit_in(row))
            today, rate = (
                " to ".join(dict.fromkeys(scale.number(end) for end in (own[one].min(), own[one].max())))
                for one in ("today", "rate")
            )
            at = {row["min"]: " (its min)", row["max"]: " (its max)"}.get(row["rate"], "")
            title = _with_scope(self._lever(row["what"], row["input"]), row["covers"], member)
            outlay = money.number(own["outlay"].sum())
            rows.append([title, scale.unit, today, rate + (at if row["rate"] and not which else ""), outlay])
        notes = []
        if len(shown) < len(paid):
            where = "design_rates.csv has all" if len(paid) > _MOST_ROWS else "the rest are in the detail"
            notes.append(f"The {len(shown)} largest of {len(paid):,}; {where}.")
        if (self._chosen["rate"] < 0).any():
            notes.append("A rate below zero is a charge.")
        if not rows:
            rows.append(["Every chosen rate", "", "0", "0", "0"])
        elif zero := ((rates["rate"] == 0) & (rates["today"] == 0)).sum():
            notes.append("One other rate stays at zero." if zero == 1 else f"The other {zero:,} rates stay at zero.")
        notes += Variables.named_in(self._design.info).notes(self._design.totals["what"])
        header = ["", "Unit", "Today", "Designed", f"Outlay\n{money.unit}"]
        return TextTable("The rates, today and as designed", header, rows, 2, notes)

    def _lever(self, what: str, input_: str) -> str:
        title = self._design.info.get("inputs", {}).get(input_, {}).get("title", "Nitrogen")
        return LEVERS[what].title.replace("{input}", isolated(title))

    def _apart(self, table: pd.DataFrame, column: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The rows to show, and those of regions that are too many to name."""
        unnamed = (table[column] == "region") & (not self._names_regions)
        return table[~unnamed], table[unnamed]

    def _some_conditions(self) -> tuple[list[Row], list[str]]:
        """If there are many, those that are missed or bind come first."""
        table, _ = self._apart(self._conditions, "per")
        if len(table) <= _MOST_ROWS:
            return table.to_dict("records"), []
        urgency = table["status"].map({"missed": 0, "binds": 1, "slack": 2})
        shown = table.loc[urgency.nsmallest(_MOST_ROWS).index.sort_values()]
        return shown.to_dict("records"), [f"{_MOST_ROWS} of {len(table):,} conditions; design_totals.csv has all."]

    def _title(self, row: Row) -> str:
        return total_title(self._design, row, self._member(row["per"], row["member"]))

    def _kept(self) -> TextTable:
        conditions, notes = self._some_conditions()
        rows = []
        for row in conditions:
            status = {"binds": "binds", "slack": "room of", "missed": "missed by"}[row["status"]]
            if row["status"] != "binds":
                status += f" {rounded(abs(row['value'] - row['bound']), unit_in(row))}"
            bound = f"{row['role'].replace('_', ' ')} {rounded(row['bound'], unit_in(row))}"
            rows.append([self._title(row), bound, status, self._gain(row)])
        if self._is_weighted and any(row["per"] == "region" for row in conditions):
            notes.append("A region's totals and bounds are those of all the farms that it stands for.")
        for (what, covers, role), own in self._apart(self._conditions, "per")[1].groupby(["what", "covers", "role"]):
            title = total_title(
                self._design, {"what": what, "covers": covers}, f"each of {counted(len(own), 'region')}"
            )
            binds, missed = ((own["status"] == status).sum() for status in ("binds", "missed"))
            status = f"binds in {binds:,}" + (f"; missed in {missed:,}" if missed else "")
            rows.append([title, f"{str(role).replace('_', ' ')} its own", status, "in design_totals"])
        if any(row["shadow_price"] > 0 for row in conditions):
            notes.append("A gain is for the first bit of leeway in that condition alone, with the rates chosen anew.")
        return TextTable("The conditions", ["", "Bound", "Outcome", "Gain from loosening"], rows, notes=notes)

    def _gain(self, row: Row) -> str:
        if np.isnan(row["shadow_price"]):
            return NOT_DEFINED
        if row["shadow_price"] == 0:
            return "none"
        size, word = (1.0, "") if row["unit"] == self._objective["unit"] else magnitude(row["bound"] / 100)
        way = "more" if self._objective["role"] == "maximise" else "less"
        per = multiple_of(word, unit_in(row))
        return f"{rounded(size * row['shadow_price'], unit_in(self._objective))} {way} per {per}"

    def _over_draws(self) -> TextTable:
        draws, (conditions, notes) = self._design.info["draws"], self._some_conditions()
        rows = [
            [
                self._title(row),
                *(_drawn(row, percentile) for percentile in ("p05", "p50", "p95")),
                share_in_words(row["share_of_draws"]),
            ]
            for row in ([self._objective, *conditions] if draws else [])
        ]
        notes.append(
            "The last column is how often the aim, in the first row, beats the baseline, or a condition is kept."
        )
        header = ["", "5%", "50%", "95%", "In draws"]
        return TextTable(
            "Change from the baseline over the draws", header, rows, 1, notes + (draws["notes"] if draws else [])
        )

    def frontier_rows(self, scenarios: bool) -> list[Row]:
        """The best for each budget; or the study's own scenarios, each with a letter for the chart."""
        table = self._design.frontier
        rows = [] if table is None else table[(table["scenario"] != "") == scenarios].to_dict("records")
        letters = [*ascii_uppercase, *map(str, range(len(ascii_uppercase) + 1, len(rows) + 1))]
        return [{**row, "letter": letter} for row, letter in zip(rows, letters, strict=False)]

    def _condition(self, row: Row) -> str:
        return f"the {'limit' if row['role'] == 'at_most' else 'floor'} on {in_a_sentence(self._title(row))}"

    def _missed(self, row: Row) -> str:
        """Which condition a row of the frontier misses most."""
        if row["conditions"] == "met":
            return "keeps all"
        if "worst_condition" not in row:  # an earlier rcp did not record it
            others = self._conditions[~self._conditions["what"].isin(["subsidy", "budget_cost"])].to_dict("records")
            return f"misses {self._condition(others[0])}" if len(others) == 1 else "misses a condition"
        condition = self._design.totals.iloc[int(row["worst_condition"])].to_dict()
        if condition["per"] == "region" and not self._names_regions:
            return f"misses {counted(row['misses'], 'condition')}"
        by = rounded(abs(row["worst_miss"]), unit_in(condition))
        more = f", and {row['misses'] - 1:,.0f} more" if row["misses"] > 1 else ""
        return f"misses {self._condition(condition)} by {by}{more}"

    def _is_beyond(self, row: Row) -> bool:
        """Whether a scenario does better than the best at its own cost."""
        points = [point for point in self.frontier_rows(False) if point["conditions"] == "met"]
        if not points or row["outlay"] > points[-1]["budget"] * (1 + _BEYOND):
            return False
        best = np.interp(row["outlay"], [one["budget"] for one in points], [one["value"] for one in points])
        sign = 1 if self._objective["role"] == "maximise" else -1
        # Between two budgets the best is not known, so only one that is missing a condition is judged by the line.
        if row["conditions"] == "met":
            best = next(one["value"] for one in points if one["budget"] * (1 + _BEYOND) >= row["outlay"])
        return bool(sign * (row["value"] - best) > _BEYOND * abs(best))

    def _beyond_the_best(self) -> list[str]:
        sentences = []
        for row in list(filter(self._is_beyond, self.frontier_rows(True)))[:2]:
            why = self._missed(row)
            if row["conditions"] == "met":
                why = "uses means that the design may not choose"
            sentences.append(f"Scenario {isolated(row['scenario'])} ({row['letter']}) looks better, but {why}.")
        return sentences

    def _frontier(self) -> TextTable:
        points, baseline = self.frontier_rows(False), self._objective["baseline"]
        money = Scale.of([row["budget"] for row in points], self._currency)
        aim = Scale.of([row["value"] - baseline for row in points], unit_in(self._objective))
        rows = [
            [
                *(money.number(row[key]) for key in ("budget", "outlay")),
                aim.change(row["value"] - baseline),
                percent_change(row["change_pct"]),
                self._missed(row),
            ]
            for row in points
        ]
        header = [f"Budget\n{money.unit}", "Spent", f"Change\n{aim.unit}", "Change", "Conditions"]
        return TextTable(f"{total_title(self._design, self._objective)}: the best for each budget", header, rows)

    def _rivals(self) -> TextTable:
        scenarios = self.frontier_rows(True)
        money = Scale.of([row["outlay"] for row in scenarios], self._currency)
        rows = [
            [
                f"{row['letter']}: {isolated(row['scenario'])}",
                self._missed(row),
                money.number(row["outlay"]),
                percent_change(row["change_pct"]),
            ]
            for row in scenarios
        ]
        header = ["", "Conditions, the budget aside", f"Cost\n{money.unit}", "Change in\nthe aim"]
        return TextTable("The study's own scenarios", header, rows, 2)
