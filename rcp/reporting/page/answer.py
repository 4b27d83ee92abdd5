"""The report's opening sentences, computed from the results."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from rcp.accounts.results import Results, scenario_records
from rcp.display import amount, fixed, percent
from rcp.errors import listing
from rcp.reporting.views import NO_CHANGE_PCT, transfers
from rcp.reporting.wording import crop_names, isolated, region_names
from rcp.study.scenario import BASELINE

_IMPORTS_NAMED = 4
_NOTABLE_SHARE = 0.01


@dataclass(frozen=True)
class Paragraph:
    scenario: str
    description: str
    text: str


def _moves(change: float) -> str:
    if not abs(change) > NO_CHANGE_PCT:
        return "does not change"
    size = fixed(abs(change)) if abs(change) >= 0.005 else "less than 0.01"
    return f"{'rises' if change > 0 else 'falls'} by {size}%"


def _named(changes: "pd.Series[float]", names: dict[str, str]) -> str:
    return listing(f"{isolated(names[str(key)])} ({percent(change)})" for key, change in changes.items())


class Answer:
    def __init__(self, results: Results) -> None:
        self._results = results
        self._currency = isolated(results.info["study"]["currency"])
        self._values, self._changes = results.national("value"), results.national()
        self._regional = results.by_region("income")
        self._transfers = {row["scenario"]: row for row in transfers(results).to_dict("records")}

    def paragraphs(self) -> list[Paragraph]:
        return [
            Paragraph(name, record.get("description", ""), " ".join(filter(None, self._sentences(name))))
            for name, record in self._results.info["scenarios"].items()
        ]

    def _sentences(self, name: str) -> list[str]:
        if name == BASELINE:
            return [self._baseline(), self._efficiency(name), self._baseline_with_markets()]
        parts = self._cost, self._effects, self._efficiency, self._losers, self._markets, self._limits
        return [part(name) for part in parts]

    def _money(self, value: float) -> str:
        return amount(abs(value), self._currency)

    def _baseline(self) -> str:
        base = self._values[BASELINE]
        level = amount(base["income"], self._currency)
        income = f"Farm income, as the model measures it, is {level} from {amount(base['area'], 'ha')}"
        if base["subsidy"] == 0:
            return f"{income}, and no subsidy is paid."
        return f"{income}, and the subsidy costs {self._money(base['subsidy'])}."

    def _baseline_with_markets(self) -> str:
        for name, record in self._results.info["solved_for_comparison"].items():
            row = self._transfers.get(name)
            if record.get("markets") and row is not None and row["pure"] and row["cost"] > 0:
                ratio = fixed(row["transfer_efficiency"], 3)
                return f"With prices responding and consumers counted, it is {ratio}{self._traders(row)}."
        return ""

    def _cost(self, name: str) -> str:
        outlay, base = self._values[name]["subsidy"], self._values[BASELINE]["subsidy"]
        if abs(outlay) <= 1e-8 * base:
            return f"It costs the budget nothing{f', which saves {self._money(base)}' if base else ''}."
        if outlay < 0:
            return f"It brings the budget {self._money(outlay)} in net taxes."
        if math.isclose(outlay, base, rel_tol=1e-8):
            return f"It costs {self._money(outlay)}, the same as the baseline."
        difference = f", which is {self._money(outlay - base)} {'more' if outlay > base else 'less'} than the baseline"
        return f"It costs {self._money(outlay)}{difference if base else ''}."

    def _effects(self, name: str) -> str:
        changes = self._changes[name]
        income = f"Farm income {_moves(changes['income'])}"
        if abs(changes["income"]) > NO_CHANGE_PCT:
            income += f" ({self._money(self._values[name]['income'] - self._values[BASELINE]['income'])})"
        nitrogen = [] if math.isnan(changes["nitrogen"]) else [f"nitrogen use {_moves(changes['nitrogen'])}"]
        return listing([income, *nitrogen, f"production {_moves(changes['production'])}"]) + "."

    def _efficiency(self, name: str) -> str:
        row = self._transfers.get(name)
        if row is None or not row["pure"]:
            return ""
        gain = f"farmers {'gain' if row['income_gain'] >= 0 else 'lose'} {self._money(row['income_gain'])}"
        against = f"Compared with {self._counterfactual(row['counterfactual'])}, {gain}"
        ratio = fixed(row["transfer_efficiency"], 3)
        if math.isnan(row["transfer_efficiency"]):
            return f"{against}, at the same cost."
        if row["cost"] < 0:
            return f"{against}, or {ratio} for each 1 that taxpayers and consumers gain."
        return f"{against}: a transfer efficiency of {ratio}{self._traders(row)}."

    def _traders(self, row: Mapping[Hashable, Any]) -> str:
        gain = row["trader_gain"]
        if abs(gain) < _NOTABLE_SHARE * abs(row["cost"]):
            return ""
        return f", which leaves out the {self._money(gain)} that traders {'gain' if gain > 0 else 'lose'}"

    def _counterfactual(self, name: str) -> str:
        record = scenario_records(self._results.info)[name]
        abolitions = [[{"what": "subsidy", way: 0}] for way in ("set", "scale")]
        return "no subsidy at all" if record.get("change") in abolitions else isolated(name)

    def _losers(self, name: str) -> str:
        changes = self._regional[name].dropna()
        if len(changes) < 2:
            return ""
        losers = changes[changes < -NO_CHANGE_PCT]
        if losers.empty:
            return "No region loses income."
        count = "every region" if len(losers) == len(changes) else f"{len(losers):,} of {len(changes):,} regions"
        worst = _named(losers.nsmallest(3), region_names(self._results))
        return f"Income falls in {count}{', most in' if len(losers) > 3 else ':'} {worst}."

    def _markets(self, name: str) -> str:
        markets, names = self._results.markets, crop_names(self._results)
        if markets is None or name not in set(markets["scenario"]):
            return ""
        before, after = (markets[markets["scenario"] == one].set_index("crop") for one in (BASELINE, name))
        prices = 100 * (after["price_per_t"] / before["price_per_t"] - 1)
        moved = prices[prices.abs() > NO_CHANGE_PCT]
        sentence = "No crop price changes."
        if len(moved):
            basket = (before["price_per_t"] * before["consumption_t"]).to_numpy()
            surplus = after["consumer_surplus_change"].sum()
            verb = "moves" if len(moved) == 1 else "move"
            sentence = (
                f"The price of the crops that people consume {_moves(prices.to_numpy() @ basket / basket.sum())} "
                f"on average; {_named(moved[moved.abs().nlargest(3).index], names)} {verb} "
                f"most, and consumers {'gain' if surplus > 0 else 'lose'} {self._money(surplus)}."
            )
        imports = before["net_imports_t"][before["net_imports_t"] > 0].nlargest(_IMPORTS_NAMED)
        extras = after["net_imports_t"][imports.index] - imports
        extras = extras[extras != 0].sort_values(key=abs, ascending=False)
        changes = [
            f"{isolated(names[crop])} {amount(extra, 't', signed=True)} ({percent(100 * extra / imports[crop])})"
            for crop, extra in zip(extras.index, extras, strict=True)
        ]
        return sentence + (f" Net imports change: {listing(changes)}." if changes else "")

    def _limits(self, name: str) -> str:
        limits, sentences = self._results.limits, []
        if limits is None:
            return ""
        for (what, level), rows in limits[limits["scenario"] == name].groupby(["what", "place_level"]):
            binding = rows[~(rows["shadow_price"] <= 0)]
            if level == "region":
                sentences.append(
                    f"The limit on {what} binds in {len(binding):,} of {len(rows):,} regions that have one."
                )
            elif binding.empty:
                sentences.append(f"The national limit on {what} does not bind.")
            elif not math.isnan(price := binding["shadow_price"].iloc[0]):
                charge = amount(price, isolated(binding["shadow_price_unit"].iloc[0]))
                sentences.append(f"The limit on {what} acts like a tax of {charge}, which farmers do not pay.")
        return " ".join(sentences)
