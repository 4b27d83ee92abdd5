"""A design in sentences and tables, for the terminal and the report alike."""

from typing import Any

import numpy as np
import pandas as pd

from rcp.accounts.results import LEANS_ON_ASSUMPTIONS, Design, Results
from rcp.accounts.variables import Variables, budget_variable
from rcp.display import NOT_DEFINED, TextTable, amount, magnitude, multiple_of, percent
from rcp.errors import by_caller, counted
from rcp.reporting.places import names_regions
from rcp.reporting.wording import BUDGET_TITLE, crop_names, currency_of, isolated, region_names
from rcp.study.checks.activities import is_weighted
from rcp.study.levers import LEVERS

Row = dict[Any, Any]
_MOST_ROWS = 40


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


def _share(value: float) -> str:
    """Never rounded to all or none."""
    return f"{100 * value:.0f}%" if value in (0, 1) or 0.01 <= value <= 0.99 else f"{100 * value:.2f}%"


def _drawn(row: Row, quantile: str, decimals: int = 2) -> str:
    """In %, or as an amount where the baseline has none."""
    if np.isnan(row[quantile]):
        return amount(row[f"change_{quantile}"], unit_in(row), signed=True)
    return percent(row[quantile], decimals)


class DesignSummary:
    def __init__(self, design: Design, results: Results) -> None:
        self._design, self._currency = design, currency_of(results)
        self._names = {"crop": crop_names(results), "region": region_names(results)}
        self._objective: Row = design.totals.iloc[0].to_dict()
        self._conditions = design.totals.iloc[1:]
        self._names_regions, self._is_weighted = names_regions(results), is_weighted(results.regions)
        self._extends = isolated(design.info["design"].get("extends", ""))

    def _member(self, by: str, member: str) -> str:
        return self._names.get(by, {}).get(member, member)

    def outcome(self) -> str:
        objective, unit = self._objective, unit_in(self._objective)
        change = objective["value"] - objective["baseline"]
        subject = total_title(self._design, objective)
        if objective["change_pct"] == 0 or change == 0:
            moves = f"{subject} stays at the baseline's {amount(objective['value'], unit)}."
        else:
            share = f" ({percent(objective['change_pct'], 3)})" if objective["baseline"] > 0 else ""
            moves = (
                f"{subject} is {amount(objective['value'], unit)}, which is {amount(abs(change), unit)} "
                f"{'more' if change > 0 else 'less'} than in the baseline{share}."
            )
        if (alone := self._design.info.get("aim_as_extended")) is not None:
            gain = amount(objective["value"] - alone, unit, signed=True)
            moves += f" Against {self._extends} alone, which the design extends, the change is {gain}."
        if self._design.met:
            return f"{moves} Every condition is kept." if len(self._conditions) else moves
        missed = (self._conditions["status"] == "missed").sum()
        return f"The nearest policy misses {missed:,} of {counted(len(self._conditions), 'condition')}. {moves}"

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
                gap = amount(abs(others[0] - self._objective["value"]), unit_in(self._objective))
                text += f" The next best fell short of it by {gap}."
        if not all(start["same_rates"] for start in agreeing):
            text += " Their rates differ, so other policies do as well as this one."
        return f"{text} The figures are those of a plain run of the policy."

    def trust(self) -> str:
        draws, objective = self._design.info["draws"], self._objective
        if draws is None:
            how = by_caller("With draws, rcp.design", "With --draws, rcp design")
            return f"{LEANS_ON_ASSUMPTIONS} {how} says how often the policy beats the baseline."
        subject = f"the policy, together with {self._extends}," if self._extends else "the policy"
        text = (
            f"{LEANS_ON_ASSUMPTIONS} Over {counted(draws['count'], 'draw')} of the assumptions, "
            f"{subject} beats the baseline in {_share(objective['share_of_draws'])}"
        )
        text += f", with a change of {_drawn(objective, 'p05', 3)} to {_drawn(objective, 'p95', 3)} in nine out of ten."
        if len(self._conditions):
            text += f" It keeps every condition in {_share(draws['share_keeping_all'])}."
            if draws["share_keeping_all"] < 1 and (self._conditions["status"] == "binds").any():
                text += " A condition that binds has no margin for error, so tighten one that must hold."
        return text

    def tables(self) -> list[TextTable]:
        return [table for table in (self._rates(), self._kept(), self._over_draws(), self._frontier()) if table.rows]

    def _rates(self) -> TextTable:
        rates, unnamed = self._apart(self._design.rates, "by")
        paid = rates[rates["rate"] != 0]
        shown = paid.loc[paid["outlay"].abs().nlargest(_MOST_ROWS).index.sort_values()]
        rows = []
        for row in shown.to_dict("records"):
            title = _with_scope(
                self._lever(row["what"], row.get("input", "")), row["covers"], self._member(row["by"], row["member"])
            )
            at = {row["min"]: " (its min)", row["max"]: " (its max)"}.get(row["rate"], "")
            rows.append([title, amount(row["rate"], unit_in(row)) + at, amount(row["outlay"])])
        notes = []
        for (what, name, covers), own in unnamed.assign(input=unnamed.get("input", "")).groupby(
            ["what", "input", "covers"], sort=False
        ):
            title = _with_scope(
                self._lever(str(what), str(name)), str(covers), f"each of {counted(len(own), 'region')}"
            )
            span = f"{amount(own['rate'].min())} to {amount(own['rate'].max(), unit_in(own.iloc[0].to_dict()))}"
            rows.append([title, span, amount(own["outlay"].sum())])
        if len(shown) < len(paid):
            notes.append(f"The {len(shown)} largest of {len(paid):,}; design_rates.csv has all.")
        if (self._design.rates["rate"] < 0).any():
            notes.append("A rate below zero is a charge.")
        if not rows:
            rows.append(["Every chosen rate", "0", "0"])
        elif zero := len(rates) - len(paid):
            notes.append("The other rate is zero." if zero == 1 else f"The other {zero:,} rates are zero.")
        notes += Variables.named_in(self._design.info).notes(self._design.totals["what"])
        return TextTable("The rates chosen", ["", "Rate", f"Outlay, {self._currency}"], rows, notes=notes)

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
                status += f" {amount(abs(row['value'] - row['bound']), unit_in(row))}"
            bound = f"{row['role'].replace('_', ' ')} {amount(row['bound'], unit_in(row))}"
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
        return f"{amount(size * row['shadow_price'], unit_in(self._objective))} {way} per {per}"

    def _over_draws(self) -> TextTable:
        draws, (conditions, notes) = self._design.info["draws"], self._some_conditions()
        rows = [
            [
                self._title(row),
                *(_drawn(row, percentile) for percentile in ("p05", "p50", "p95")),
                _share(row["share_of_draws"]),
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

    def _frontier(self) -> TextTable:
        table = self._design.frontier
        points = pd.DataFrame() if table is None else table[table["scenario"] == ""]
        rows = [
            [
                amount(row["budget"]),
                amount(row["outlay"]),
                amount(row["value"] - self._objective["baseline"], signed=True),
                percent(row["change_pct"], 3),
                row["conditions"],
            ]
            for row in points.to_dict("records")
        ]
        header = [f"Budget, {self._currency}", "Spent", f"Change, {unit_in(self._objective)}", "Change", "Conditions"]
        return TextTable(f"{total_title(self._design, self._objective)} at its best for each budget", header, rows)
