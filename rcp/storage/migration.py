"""Complete results that an earlier rcp saved, with what can be derived from them.

Revenue, gross margin and water cannot be, so such results go without.
"""

from dataclasses import replace
from typing import Any

import pandas as pd

from rcp.accounts.results import Results, Uncertainty, scenario_records
from rcp.arrays import ratio
from rcp.errors import Message
from rcp.study.scenario.language import BASELINE

_PERCENTILES = ("p05", "p50", "p95")
_UNCORRECTED = (
    "These ranges were saved by an earlier rcp, whose transfer efficiency left traders out. Where prices respond, its "
    "ranges and rankings are of that formula: run rcp uncertainty again to correct them."
)


def with_traders(efficiency: pd.DataFrame, info: dict[str, Any]) -> pd.DataFrame:
    """Add traders' gain, which run.json always had, and count it in the efficiency."""
    if "trader_gain" in efficiency:
        return efficiency
    surplus = {name: float(one.get("trader_surplus_change", 0)) for name, one in scenario_records(info).items()}
    gain = efficiency["scenario"].map(surplus) - efficiency["counterfactual"].map(surplus)
    corrected = ratio(efficiency["income_gain"], efficiency["taxpayer_cost"] + efficiency["consumer_cost"] - gain)
    return efficiency.assign(
        transfer_efficiency=efficiency["transfer_efficiency"].where(gain == 0, corrected), trader_gain=gain
    )


def notes_on_ranges(ranges: pd.DataFrame, efficiency: pd.DataFrame) -> list[str]:
    # The baseline's twin has a row whenever prices respond in any scenario.
    had_markets = efficiency["scenario"].str.startswith(f"{BASELINE}-markets").any()
    return [_UNCORRECTED] if had_markets and "change_p50" not in ranges else []


def with_amounts(uncertainty: Uncertainty, results: Results) -> Uncertainty:
    """Add the ranges in each variable's own unit. Every saved % was one of the run's baseline."""
    if "change_p50" in uncertainty.ranges:
        return uncertainty
    keys = ["place_level", "place", "item_level", "item", "variable"]
    baseline = results.summary.loc[results.summary["scenario"] == BASELINE, [*keys, "baseline"]]
    size = uncertainty.ranges[keys].merge(baseline, how="left", on=keys)["baseline"].abs().to_numpy()
    amounts = {f"change_{percentile}": uncertainty.ranges[percentile] * size / 100 for percentile in _PERCENTILES}
    return replace(uncertainty, ranges=uncertainty.ranges.assign(**amounts))


def as_record(warning: str, info: dict[str, Any]) -> Message:
    """A warning that was saved as text alone. One about a scenario began with its name."""
    names = [*info.get("scenarios", []), *info.get("solved_for_comparison", [])]
    named = [name for name in names if warning.startswith(tuple(f"Scenario {name}{mark}" for mark in " ,:"))]
    return Message("saved_as_text", warning, max(named, key=len, default=None))
