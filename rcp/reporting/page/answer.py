"""The report's opening sentences, computed from the results."""

import math
from dataclasses import dataclass

import pandas as pd

from rcp.accounts.results import Results, scenario_records
from rcp.arrays import ratio
from rcp.display import amount, fixed, percent
from rcp.errors import Message, listing
from rcp.reporting.accounts import indicator_sentence
from rcp.reporting.income import income_sentence, losers_sentence, rent_sentence
from rcp.reporting.inputs import input_name
from rcp.reporting.limits import limit_summaries, target_sentences
from rcp.reporting.sector import constraint_sentences, herds_sentence, resources, risk_sentence, rotations
from rcp.reporting.views import NO_CHANGE_PCT, Focus, transfers
from rcp.reporting.wording import crop_names, currency_of, isolated, unit_of
from rcp.study.scenario.language import BASELINE, is_abolition

_IMPORTS_NAMED = 4
_NOTABLE_SHARE = 0.01


@dataclass(frozen=True)
class Paragraph:
    scenario: str
    description: str
    lead: str
    detail: str
    warnings: list[str]


def _moves(change: float) -> str:
    if not abs(change) > NO_CHANGE_PCT:
        return "does not change"
    size = fixed(abs(change)) if abs(change) >= 0.005 else "less than 0.01"
    return f"{'rises' if change > 0 else 'falls'} by {size}%"


def _sentence(clauses: list[str]) -> str:
    text = listing(clauses)
    return f"{text[0].upper()}{text[1:]}." if text else ""


def _named(changes: "pd.Series[float]", names: dict[str, str]) -> str:
    return listing(f"{isolated(names[str(key)])} ({percent(change)})" for key, change in changes.items())


class Opening:
    def __init__(self, results: Results, focus: Focus) -> None:
        self._results, self._focus, self._variables = results, focus, focus.variables
        self._currency = currency_of(results)
        self._values, self._changes = results.national("value"), results.national()
        self._transfers = {row["scenario"]: row for row in transfers(results).to_dict("records")}
        self._limits = limit_summaries(results)
        self._constraints = resources(results), rotations(results)

    def paragraphs(self) -> list[Paragraph]:
        warnings = self._results.info["warnings"]
        return [
            Paragraph(
                name,
                record.get("description", ""),
                " ".join(filter(None, self._lead(name))),
                " ".join(filter(None, self._detail(name))),
                [warning for warning in warnings if self._qualified_by(warning) == name],
            )
            for name, record in self._results.info["scenarios"].items()
        ]

    def _qualified_by(self, warning: Message) -> str | None:
        """A warning about a scenario that is only a counterfactual qualifies the baseline's efficiency."""
        return BASELINE if warning.scenario in self._results.info["solved_for_comparison"] else warning.scenario

    def _lead(self, name: str) -> list[str]:
        if name == BASELINE:
            return [self._baseline(), risk_sentence(self._results, name)]
        effects = [sentence(self._results, name) for sentence in (income_sentence, rent_sentence, losers_sentence)]
        return [*target_sentences(self._results, name), *effects]

    def _detail(self, name: str) -> list[str]:
        sentences = constraints = constraint_sentences(*self._constraints, name)
        if name != BASELINE:
            limits = [limit.sentence() for limit in self._limits if limit.scenario == name]
            sentences = [self._accounts(name), self._quantities(name), herds_sentence(self._results, name)]
            sentences.append(indicator_sentence(self._variables, self._changes[name].to_dict()))
            sentences += [*constraints, risk_sentence(self._results, name), *limits, self._markets(name)]
            sentences.append(self._windfall(name))
        if self._focus.has_transfers:
            sentences += self._budget(name)
        return sentences

    def _budget(self, name: str) -> list[str]:
        if name != BASELINE:
            return [self._cost(name), self._efficiency(name)]
        outlay, paid = self._values[BASELINE][[self._focus.budget, "subsidy"]]
        reaches = "" if math.isclose(outlay, paid) else f", of which {self._money(paid)} reaches farmers"
        cost = f"The subsidy costs {self._money(outlay)}{reaches}." if outlay else "No subsidy is paid."
        return [cost, self._efficiency(name), self._baseline_with_markets()]

    def _money(self, value: float) -> str:
        return amount(abs(value), self._currency)

    def _baseline(self) -> str:
        base = self._values[BASELINE]
        sentence = f"Farmers grow {amount(base['production'], 't')} on {amount(base['area'], 'ha')}"
        if inputs := self._focus.having(*self._variables.inputs):
            amounts = {
                input_name(self._results.info, name): amount(base[name], unit_of(self._results, name))
                for name in inputs
            }
            sentence += ", with " + listing(f"{used} of {name}" for name, used in amounts.items())
        levels = [
            f"{self._variables[variable].title.lower()} is {amount(base[variable], self._currency)}"
            for variable in self._focus.having("revenue", "gross_margin", "income")
        ]
        return " ".join(filter(None, [f"{sentence}.", herds_sentence(self._results, BASELINE), _sentence(levels)]))

    def _baseline_with_markets(self) -> str:
        for name, record in self._results.info["solved_for_comparison"].items():
            row = self._transfers.get(name)
            if record.get("markets") and row is not None and row["pure"] and row["cost"] > 0:
                efficiency = fixed(row["transfer_efficiency"], 3)
                return f"With prices responding, and consumers and traders counted, it is {efficiency}."
        return ""

    def _cost(self, name: str) -> str:
        outlay, base = self._values[name][self._focus.budget], self._values[BASELINE][self._focus.budget]
        if abs(outlay) <= 1e-8 * base:
            return f"The scenario costs the budget nothing{f', which saves {self._money(base)}' if base else ''}."
        if outlay < 0:
            return f"The scenario brings the budget {self._money(outlay)} in net taxes."
        if math.isclose(outlay, base, rel_tol=1e-8):
            return f"The scenario costs {self._money(outlay)}, the same as the baseline."
        difference = f", which is {self._money(outlay - base)} {'more' if outlay > base else 'less'} than the baseline"
        return f"The scenario costs {self._money(outlay)}{difference if base else ''}."

    def _accounts(self, name: str) -> str:
        clauses = []
        for variable in self._focus.having("revenue", "gross_margin"):
            base, value = self._values.T[variable][[BASELINE, name]]
            title, change = self._variables[variable].title.lower(), self._changes[name][variable]
            if value == base or abs(change) <= NO_CHANGE_PCT:
                clauses.append(f"{title} does not change")
                continue
            share = f" ({percent(change)})" if base > 0 else ""  # a % of a loss would mislead
            clauses.append(f"{title} {'rises' if value > base else 'falls'} by {self._money(value - base)}{share}")
        return _sentence(clauses)

    def _quantities(self, name: str) -> str:
        told = [variable for variable in self._variables.quantities("national") if variable != "area"]
        told.sort(key=lambda one: not self._variables[one].is_input)
        changes = self._changes[name][self._focus.having(*told)].dropna()
        return _sentence(
            [f"{self._variables[str(one)].title.lower()} {_moves(change)}" for one, change in changes.items()]
        )

    def _efficiency(self, name: str) -> str:
        row = self._transfers.get(name)
        if row is None or not row["pure"]:
            return ""
        gain = f"farmers {'gain' if row['income_gain'] >= 0 else 'lose'} {self._money(row['income_gain'])}"
        against = f"Compared with {self._counterfactual(row['counterfactual'])}, {gain}"
        efficiency = fixed(row["transfer_efficiency"], 3)
        if math.isnan(row["transfer_efficiency"]):
            return f"{against}, at the same cost."
        if row["cost"] < 0:
            return f"{against}, or {efficiency} for each 1 that everyone else gains."
        return f"{against}: a transfer efficiency of {efficiency}."

    def _counterfactual(self, name: str) -> str:
        record = scenario_records(self._results.info)[name]
        return "no subsidy at all" if is_abolition(record) else isolated(name)

    def _windfall(self, name: str) -> str:
        """Where demand is inelastic, a smaller harvest can pay more, which a reader may take for a mistake."""
        markets = self._results.markets
        if markets is None or name not in set(markets["scenario"]):
            return ""
        clearing = markets[markets["market"] != "fixed"]
        before, after = (clearing[clearing["scenario"] == side].set_index("crop") for side in (BASELINE, name))
        sold = after["production_t"] - after.get("feed_t", 0)
        windfall = float((after["price_per_t"] - before["price_per_t"]) @ sold)
        if not (
            self._changes[name]["income"] > NO_CHANGE_PCT
            and self._results.national("change")[name]["income"] < windfall
        ):
            return ""
        return f"Farmers gain only because market prices move, which brings them {self._money(windfall)}."

    def _markets(self, name: str) -> str:
        markets, names = self._results.markets, crop_names(self._results)
        if markets is None or name not in set(markets["scenario"]):
            return ""
        before, after = (markets[markets["scenario"] == side].set_index("crop") for side in (BASELINE, name))
        prices = 100 * (after["price_per_t"] / before["price_per_t"] - 1)
        moved = prices[prices.abs() > NO_CHANGE_PCT]
        only_crops = self._results.commodities is None
        sentence = "No crop price changes." if only_crops else "No price changes."
        if len(moved):
            basket = (before["price_per_t"] * before["consumption_t"]).to_numpy()
            surplus = after["consumer_surplus_change"].sum()
            verb = "moves" if len(moved) == 1 else "move"
            mean = float(ratio(prices.to_numpy() @ basket, basket.sum(), 0))
            sentence = (
                f"The price of the {'crops' if only_crops else 'goods'} that people consume {_moves(mean)} "
                f"on average; {_named(moved[moved.abs().nlargest(3).index], names)} {verb} "
                f"most, and consumers {'gain' if surplus > 0 else 'lose'} {self._money(surplus)}."
            )
            traders = self._results.info["scenarios"][name].get("trader_surplus_change", 0)
            if abs(traders) > _NOTABLE_SHARE * abs(surplus):
                sentence += f" Traders {'gain' if traders > 0 else 'lose'} {self._money(traders)}."
        imports = before["net_imports_t"][before["net_imports_t"] > 0].nlargest(_IMPORTS_NAMED)
        extras = after["net_imports_t"][imports.index] - imports
        extras = extras[extras != 0].sort_values(key=abs, ascending=False)
        changes = [
            f"{isolated(names[crop])} {amount(extra, 't', signed=True)} ({percent(100 * extra / imports[crop])})"
            for crop, extra in zip(extras.index, extras, strict=True)
        ]
        return sentence + (f" Net imports change: {listing(changes)}." if changes else "")
