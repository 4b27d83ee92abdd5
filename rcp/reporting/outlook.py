"""A projection's answer in series, sentences and small tables, for the terminal and the page alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rcp.accounts.outlook import Outlook, projected
from rcp.accounts.variables import Variables, budget_variable
from rcp.display import SMALLEST_PCT, Scale, TextTable, fixed, in_a_sentence, percent_change, significant
from rcp.errors import counted, listing
from rcp.reporting.summary import Finding, Summary, food_and_emissions, rough, too_few
from rcp.reporting.wording import currency_of, isolated, scenario_title, share_in_words, written_unit
from rcp.study.scenario.language import BASELINE
from rcp.study.schema import ALL

_MARKET_FIGURES = {
    "price_per_t": ("Price", "{currency}/t"),
    "production_t": ("Production", "t"),
    "consumption_t": ("Consumption", "t"),
    "net_imports_t": ("Net imports", "t"),
    "self_sufficiency": ("Self-sufficiency", "production over use"),
    "consumer_surplus_change": ("Consumers' gain", "{currency}"),
    "feed_t": ("Feed", "t"),
    "processed_t": ("Processed", "t"),
    "target": ("Target", "production over use"),
    "output_payment_per_t": ("Payment for the target", "{currency}/t"),
    "land_needed_ha": ("Land that the target would need", "ha"),
    "target_cost": ("Cost of the target", "{currency}"),
}
_MOST_GOODS = 3


@dataclass(frozen=True)
class OutlookSeries:
    variable: str
    item: str
    title: str
    unit: str
    base: float
    history: "pd.Series[float]"  # by year
    paths: pd.DataFrame  # years by scenarios
    ranges: pd.DataFrame | None  # by scenario and year


def series(outlook: Outlook, variable: str, item: str | None = None) -> OutlookSeries:
    variable, item = outlook._figure(variable, item)
    currency = isolated(outlook.info["study"]["currency"])
    if variable in _MARKET_FIGURES:
        title, unit = _MARKET_FIGURES[variable][0], _MARKET_FIGURES[variable][1].format(currency=currency)
    else:
        declared = Variables.named_in(outlook.info)[variable]
        title, unit = declared.title, written_unit(declared, currency)

    def own(table: pd.DataFrame, *variables: str) -> pd.DataFrame:
        return table[table["variable"].isin(variables) & (table["item"] == item)]

    earlier = own(outlook.history, variable, variable.removesuffix("_t"))
    is_base = (earlier["origin"] == "base year") & (earlier["variable"] == variable)
    return OutlookSeries(
        variable=variable,
        item=item,
        title=title if item == ALL else f"{title}: {good_name(outlook, item)}",
        unit=unit,
        base=float(earlier["value"][is_base].iloc[0]),
        history=earlier[earlier["origin"] == "history"].set_index("year")["value"],
        paths=outlook.national(variable, item),
        ranges=None if outlook.ranges is None else own(outlook.ranges, variable).set_index(["scenario", "year"]),
    )


def good_name(outlook: Outlook, good: str) -> str:
    return isolated(outlook._names.get(good, good))


def _in_prose(outlook: Outlook, good: str) -> str:
    return in_a_sentence(good_name(outlook, good))


def national_series(outlook: Outlook) -> list[OutlookSeries]:
    """Those that are ever other than nothing."""
    held = set(outlook.history["variable"])
    found = [series(outlook, name) for name in Variables.named_in(outlook.info).shown("outlook") if name in held]
    return [one for one in found if one.paths.fillna(0).to_numpy().any()]


def targeted(outlook: Outlook) -> list[str]:
    records = outlook.info["scenarios"].values()
    return list(dict.fromkeys(target["crop"] for record in records for target in record.get("target", [])))


def reforms(outlook: Outlook) -> list[str]:
    return [name for name, record in outlook.info["scenarios"].items() if record["baseline"] != name]


def title_of(outlook: Outlook, name: str) -> str:
    if name in reforms(outlook):
        return isolated(scenario_title(outlook.info, name))
    return "No change of policy" + (", as prices respond" if outlook.info["scenarios"][name].get("markets") else "")


def _last_markets(outlook: Outlook, name: str) -> pd.DataFrame:
    assert outlook.markets is not None
    rows, last = outlook.markets, int(outlook.info["to"])
    return rows[(rows["scenario"] == name) & (rows["year"] == last)].set_index("crop")


def _in_base_year(outlook: Outlook, variable: str) -> "pd.Series[float]":
    rows = outlook.history
    return rows[(rows["variable"] == variable) & (rows["origin"] == "base year")].set_index("item")["value"]


def _moved(outlook: Outlook, name: str, variable: str) -> tuple["pd.Series[float]", "pd.Series[float]"]:
    """Each good's figure in the last year, after what it is set against: its baseline's, or the base year's."""
    after, baseline = _last_markets(outlook, name)[variable], outlook.info["scenarios"][name]["baseline"]
    before = _in_base_year(outlook, variable) if baseline == name else _last_markets(outlook, baseline)[variable]
    return before[after.index], after


def import_changes(outlook: Outlook, name: str) -> "pd.Series[float]":
    """In t, of the goods whose net imports move most. Tonnes differ in worth, so the ranking is by value."""
    if outlook.markets is None:
        return pd.Series(dtype=float)
    before, after = _moved(outlook, name, "net_imports_t")
    changes, used = after - before, _last_markets(outlook, name)["consumption_t"]
    changes = changes[100 * changes.abs() > SMALLEST_PCT * used]
    worth = changes.abs() * _in_base_year(outlook, "price_per_t")[changes.index]
    return changes[worth.nlargest(_MOST_GOODS).index]


def leading_goods(outlook: Outlook) -> list[str]:
    """Those with a target, and then those that the reforms move most, or else the years."""
    goods = targeted(outlook)
    ranked = [list(import_changes(outlook, name).index) for name in [*reforms(outlook), outlook.scenarios[0]]]
    moving = [good for place in range(_MOST_GOODS) for own in ranked for good in own[place : place + 1]]
    others = [] if outlook.markets is None or goods or moving else list(outlook.markets["crop"].unique())
    return list(dict.fromkeys([*goods, *moving, *others]))[: _MOST_GOODS + len(goods)]


# The brief

_MILESTONE_YEARS = 5
_GLUT = 0.5  # a rise in self-sufficiency, beyond 1
_ROUNDING = 1e-9
_CAUTIONS = {
    "rate_far_from_base": "the rate of {input} moves by over half on much of the land, far from the evidence on yields",
    "yield_reaches_zero": "the model's yield falls to zero on some land for want of {input}",
    "pays_to_use_input": "the subsidy exceeds the price of {input} in places",
}


def _ends(one: OutlookSeries, scenario: str, year: int, change: bool = True) -> tuple[float, float] | None:
    if one.ranges is None or (scenario, year) not in one.ranges.index:
        return None
    prefix = "change_" if change else ""
    low, high = (one.ranges[f"{prefix}{end}"].to_dict()[scenario, year] for end in ("p05", "p95"))
    return (low, high) if high - low > _ROUNDING * max(abs(low), abs(high)) else None


def _beside(ends: tuple[float, float] | None, size: float = 1, signed: bool = False, after: str = "") -> str:
    """A range to follow its figure. A `size` below zero turns it round, as from a cost to a saving."""
    if ends is None:
        return ""
    low, high = sorted(end / size for end in ends)
    is_uncertain = low < 0 < high
    first, second = (rough(end, signed or low < 0) + after for end in (low, high))
    return "" if first == second else f" ({'uncertain: ' * is_uncertain}{first} to {second})"


def _rises(change_pct: float) -> str:
    if not abs(change_pct) >= SMALLEST_PCT:
        return "does not change"
    return f"{'rises' if change_pct > 0 else 'falls'} by {percent_change(abs(change_pct), signed=False)}"


def trend_words(outlook: Outlook, trend: dict[str, Any]) -> tuple[str, str]:
    """What has the trend, and where."""
    what = trend["what"].replace("_", " ").replace("input", trend.get("input") or "input")
    places = [
        good_name(outlook, trend["crop"]),
        *(isolated(trend.get(key, "")) for key in ("system", "technique", "zone", "region")),
    ]
    return what, ", ".join(filter(None, places))


class OutlookBrief:
    """Each reform in the last year, against that year's baseline."""

    def __init__(self, outlook: Outlook) -> None:
        self._outlook, self._first, self._last = outlook, outlook.info["base_year"], outlook.info["to"]
        self._variables, self._scenarios = Variables.named_in(outlook.info), outlook.info["scenarios"]
        self._budget, self._income = (series(outlook, name) for name in (budget_variable(outlook.info), "income"))
        self._has_markets = any(record.get("markets") for record in self._scenarios.values())
        national = {one.variable: one for one in national_series(outlook)}
        inputs = [name for name in self._variables.inputs if name in national][:1]
        self._food, self._emissions = food_and_emissions(self._variables, lambda name: name in national)
        self._quantities = [national[name] for name in [self._food, *inputs, self._emissions] if name in national]
        gains = [gain for name in reforms(outlook) for gain in self._gains(name).values()]
        self._money = Scale.of(gains, currency_of(outlook))

    def summary(self) -> Summary:
        findings = [
            Finding(
                name, title_of(self._outlook, name), [*self._sentences(name), *self._farms(name)], self._cautions(name)
            )
            for name in self._outlook.scenarios
        ]
        return Summary(findings, self._table(), self._how_sure())

    def _farms(self, name: str) -> list[str]:
        counts = self._outlook.info["assumptions"].get("farms")
        if not counts or name != BASELINE:
            return []
        first, last = (f"{significant(count['farms'])} in {count['year']}" for count in (counts[0], counts[-1]))
        return [f"By the trends in land and in size, the number of farms is {last}, against {first}."]

    def picture(self) -> OutlookSeries:
        """What a target is about; or else the imports that move most; or else what the state pays."""
        if goods := leading_goods(self._outlook):
            return series(self._outlook, "self_sufficiency" if targeted(self._outlook) else "net_imports_t", goods[0])
        moves = [one for one in (self._budget, *self._quantities) if np.ptp(one.paths.to_numpy()) > 0]
        return [*moves, series(self._outlook, "production")][0]

    def _before(self, one: OutlookSeries, name: str) -> float:
        baseline = self._scenarios[name]["baseline"]
        return one.base if baseline == name else float(one.paths[baseline][self._last])

    def _gap(self, one: OutlookSeries, name: str) -> float:
        return float(one.paths[name][self._last]) - self._before(one, name)

    def _pct(self, one: OutlookSeries, name: str) -> float:
        return 100 * self._gap(one, name) / before if (before := self._before(one, name)) > 0 else np.nan

    def _gains(self, name: str) -> dict[str, float]:
        consumers = 0.0
        if self._outlook.markets is not None and self._scenarios[name].get("markets"):
            consumers = float(_last_markets(self._outlook, name)["consumer_surplus_change"].sum())
        gains = {"Farmers": self._gap(self._income, name), "Consumers": consumers}
        if not self._has_markets:  # they are not counted, which is not "no change"
            del gains["Consumers"]
        gains["Treasury"] = -self._gap(self._budget, name)
        return {party: gain if abs(gain) > 1e-8 * abs(self._income.base) else 0.0 for party, gain in gains.items()}

    def _sentences(self, name: str) -> list[str]:
        subjects = {self._food: "food output in calories"} | {"production": "production"}
        moves = listing(
            f"{subjects.get(one.variable, in_a_sentence(one.title))} {_rises(self._pct(one, name))}"
            for one in self._quantities
            if one.variable != self._emissions and not np.isnan(self._pct(one, name))
        )
        if name not in reforms(self._outlook):
            growth = [f"From {self._first} to {self._last}, {moves}."] if moves else []
            return [*growth, *self._goods(name), *self._gluts(name)]
        targets = [text for target in self._scenarios[name].get("target", []) for text in self._target(name, target)]
        quantities = [f"{moves[0].upper()}{moves[1:]}."] if moves else []
        return [*targets, self._who_pays(name), *quantities, *self._goods(name)]

    def _against_today(self, cost: float) -> str:
        if (today := self._budget.base) <= 0:
            return ""
        if significant(cost) == significant(today):
            return ", as much as today's whole subsidy"
        share = f"{rough(cost / today)} times" if cost >= 1.5 * today else f"{rough(100 * cost / today)}% of"
        money = self._money if self._money.shows(today) else Scale.of([today], self._money.base_unit)
        return f", {share} today's subsidy of {money.text(today)}"

    def _who_pays(self, name: str) -> str:
        money, gains = self._money, self._gains(name)
        treasury = "the budget does not change"
        if money.shows(saved := gains["Treasury"]):
            treasury = (
                f"the treasury {'saves' if saved > 0 else 'pays'} {money.text(abs(saved))}{' more' * (saved < 0)}"
            )
            if not self._scenarios[name].get("target"):  # whose sentence has made the comparison
                treasury += self._against_today(abs(saved))
        parts = [treasury]
        for party in ("Farmers", "Consumers") if self._scenarios[name].get("markets") else ("Farmers",):
            gain = gains[party]
            verb = f"{'gain' if gain > 0 else 'lose'} {money.text(abs(gain))}"
            parts.append(f"{party.lower()} {verb if money.shows(gain) else 'neither gain nor lose'}")
        if not (self._budget.base or self._budget.paths.to_numpy().any()):  # the treasury has no part
            return f"In {self._last}, {listing(parts[1:])}."
        return f"In {self._last}, {', '.join(parts[:-1])}, and {parts[-1]}."

    def _target(self, name: str, target: dict[str, Any]) -> list[str]:
        crop, year = target["crop"], _target_year(self._outlook, target)
        if (rows := _target_rows(self._outlook, name, crop)).empty:
            return []
        row = rows.to_dict("index")[year]
        subject = f"A self-sufficiency of {fixed(row['target'])} for {_in_prose(self._outlook, crop)} in {year}"
        if row["output_payment_per_t"] == 0:
            return [f"{subject} needs no payment: it is {fixed(row['self_sufficiency'])} without one."]
        cost = row["target_cost"]
        money = self._money if self._money.shows(cost) else Scale.of([cost], self._money.base_unit)
        drawn = _beside(_ends(series(self._outlook, "target_cost", crop), name, year, change=False), money.size)
        return [f"{subject} costs {money.text(cost)} a year{drawn}{self._against_today(cost)}."]

    def _goods(self, name: str) -> list[str]:
        outlook, sentences = self._outlook, []
        if len(changes := import_changes(outlook, name)):
            tonnes = Scale.of(changes, "t")
            goods = listing(
                f"{_in_prose(outlook, str(good))} ({tonnes.text(change, signed=True)})"
                for good, change in changes.items()
                if tonnes.shows(change)
            )
            sentences.append(f"Net imports move most for {goods}.")
        if outlook.markets is not None and self._scenarios[name].get("markets"):
            before, after = _moved(outlook, name, "price_per_t")
            prices = (100 * (after / before - 1)).dropna()
            if len(prices) and prices.abs().max() >= SMALLEST_PCT:
                good = str(prices.abs().idxmax())
                sentences.append(
                    f"Of prices, that of {_in_prose(outlook, good)} moves most: it {_rises(prices[good])}."
                )
        return sentences

    def _gluts(self, name: str) -> list[str]:
        """Fixed prices let a nation export whatever it grows."""
        if self._outlook.markets is None:
            return []
        before, after = _moved(self._outlook, name, "self_sufficiency")
        gluts = after[after > np.maximum(1, before) + _GLUT].sort_values(ascending=False)
        goods = listing((_in_prose(self._outlook, good) for good in gluts.index), 5)
        return [f"This supposes that growing surpluses of {goods} find buyers abroad."] if goods else []

    def _cautions(self, name: str) -> list[str]:
        found = []
        for warning in self._outlook.info["warnings"]:
            values = warning.values
            if warning.scenario != name:
                continue
            if warning.kind == "paths_failed":
                found.append(
                    f"In {values['failed']} of {values['draws']} draws this fails, so its ranges are too narrow."
                )
            elif warning.kind in _CAUTIONS:
                first, last, worst = (values.get(key, values["year"]) for key in ("year", "last_year", "worst_year"))
                when = f"In {first}" if first == last and "last_year" in values else f"From {first}"
                text = f"{when}, {_CAUTIONS[warning.kind].format(input=isolated(values['input']))}."
                if worst != first:
                    share = values.get("share_of_area")
                    text += (
                        f" The worst year is {worst}{f', with {share_in_words(share)} of the area' if share else ''}."
                    )
                found.append(text)
            else:
                found.append(warning)
        return found

    def _table(self) -> TextTable:
        rows, money = [], self._money
        for name in reforms(self._outlook):
            sizes = {"Farmers": (self._income, money.size), "Treasury": (self._budget, -money.size)}
            drawn = {party: _beside(_ends(one, name, self._last), size, True) for party, (one, size) in sizes.items()}
            cells = [money.change(gain) + drawn.get(party, "") for party, gain in self._gains(name).items()]
            for one in self._quantities:
                ends = _ends(one, name, self._last) if abs(self._pct(one, name)) >= SMALLEST_PCT else None
                cells.append(
                    percent_change(self._pct(one, name)) + _beside(ends, self._before(one, name) / 100, True, "%")
                )
            rows.append([title_of(self._outlook, name), *(cell.replace(" (", "\n(") for cell in cells)])
        header = ["Policy", "Farmers", *["Consumers"] * self._has_markets, "Treasury"]
        header += [self._variables[one.variable].heading for one in self._quantities]
        title = f"{self._last}, against no change of policy: gains in {money.unit} a year"
        return TextTable(title, header, rows, notes=self._variables.notes(one.variable for one in self._quantities))

    def _how_sure(self) -> list[str]:
        info = self._outlook.info
        if not info["draws"]:
            return [projected(info), "Each path is a single estimate, and no range has been computed."]
        count = info["draws"] - len(info["failures"])
        causes: dict[int, dict[str, None]] = {}
        for driver in info.get("drivers", []):
            subject = "production" if driver["variable"] == "production" else "cost"
            causes.setdefault(driver["trend"], {})[subject] = None
        sentences = [projected(info), f"Ranges hold 90% of {counted(count, 'draw')}.", *too_few(count)]
        for position, subjects in list(causes.items())[::-1][:2]:
            trend = info["assumptions"]["trends"][position]
            what, where = trend_words(self._outlook, trend)
            subject = f"the {what} of {in_a_sentence(where)}" if where else what
            sentences.append(
                f"The spread in {listing(subjects, 2)} comes chiefly from the trend in {subject}: "
                f"{fixed(trend['growth_pct'], 1)}% a year, give or take {rough(trend['sd'])}."
            )
        if not causes:
            unsure = any(trend["sd"] for trend in info["assumptions"]["trends"])
            trends = "the trends, whose errors add up year by year, and from " * unsure
            sentences.append(f"The spread comes from {trends}how strongly farmers are assumed to respond.")
        return sentences


# The detail


def _target_rows(outlook: Outlook, name: str, crop: str) -> pd.DataFrame:
    assert outlook.markets is not None
    rows = outlook.markets
    return rows[(rows["scenario"] == name) & (rows["crop"] == crop) & rows["target"].notna()].set_index("year")


def _target_year(outlook: Outlook, target: dict[str, Any]) -> int:
    """When it holds in full, or the last year if that comes first."""
    year = target.get("by_year") or target.get("from_year") or 0
    return int(np.clip(year, outlook.info["base_year"] + 1, outlook.info["to"]))


def first_and_last(outlook: Outlook) -> list[str]:
    """The heads of columns for the base year, and each scenario's last."""
    first, last = outlook.info["base_year"], outlook.info["to"]
    return ["", f"base year\n{first}", *(f"{isolated(name)}\n{last}" for name in outlook.scenarios)]


def last_year_table(outlook: Outlook) -> TextTable:
    first, last, rows = outlook.info["base_year"], outlook.info["to"], []
    for path in [
        *national_series(outlook),
        *(series(outlook, "self_sufficiency", one) for one in leading_goods(outlook)),
    ]:
        figures, title, is_income = np.array([path.base, *path.paths.loc[last]]), path.title, path.variable == "income"
        if is_income:  # its level rests on the priors
            figures, title = figures - path.base, f"{title}, change since {first}"
        scale = Scale.of(figures, path.unit)
        rows.append([f"{title} ({scale.unit})", *(scale.number(figure, is_income) for figure in figures)])
    budget = series(outlook, budget_variable(outlook.info))
    if (sums := budget.paths.sum()).any():
        scale = Scale.of(sums, budget.unit)
        rows.append([f"{budget.title} over all the years, undiscounted ({scale.unit})", "", *map(scale.number, sums)])
    notes = Variables.named_in(outlook.info).notes()
    return TextTable("The nation, at the start and at the end", first_and_last(outlook), rows, notes=notes)


def target_tables(outlook: Outlook) -> list[TextTable]:
    tables = []
    for name, record in outlook.info["scenarios"].items():
        for target in record.get("target", []):
            crop, currency = target["crop"], currency_of(outlook)
            rows = _target_rows(outlook, name, crop)
            marked = rows.index.isin([*rows.index[:1], *rows.index[-1:], _target_year(outlook, target)])
            rows = rows[marked | (rows.index % _MILESTONE_YEARS == 0)]
            area = series(outlook, "area", crop).paths[record["baseline"]][rows.index]
            payment, cost = (
                Scale.of(rows["output_payment_per_t"], f"{currency}/t"),
                Scale.of(rows["target_cost"], currency),
            )
            land = Scale.of([*rows["land_needed_ha"], *area], "ha")
            columns = {
                "Year": map(str, rows.index),
                "Target": map(fixed, rows["target"]),
                "Reached": map(fixed, rows["self_sufficiency"]),
                f"Payment\n{payment.unit}": map(payment.number, rows["output_payment_per_t"]),
                "Times\nthe price": map(fixed, rows["output_payment_per_t"] / rows["price_per_t"]),
                f"Cost\n{cost.unit}": map(cost.number, rows["target_cost"]),
                f"Land needed\n{land.unit}": map(land.number, rows["land_needed_ha"]),
                f"Baseline's land\n{land.unit}": map(land.number, area),
            }
            title = f"{isolated(name)}: the target for {good_name(outlook, crop)}"
            notes = ["Land needed is what the target would take at the yield without the payment."]
            tables.append(
                TextTable(title, list(columns), [list(row) for row in zip(*columns.values(), strict=True)], 1, notes)
            )
    return [table for table in tables if table.rows]
