"""What a design found."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from rcp.display import notebook_html
from rcp.study.design import DESIGNED
from rcp.study.scenario import Scenario, parse_scenario

LEANS_ON_ASSUMPTIONS = (
    "An optimiser leans on the assumptions: it puts the money where the assumed response is strongest, "
    "so the gain that it reports is likely to be too large."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design:
    """The best policy that was found, and how firm it is. `design` makes one. Money is in the study's currency.

    Attributes
    ----------
    rates : DataFrame
        Each chosen `rate`, between its `min` and `max`, and the `outlay` on it.
    totals : DataFrame
        The aim, and then each condition: its `baseline`, `bound` and `value`; its `status`, which is binds, slack or
        missed; and its `shadow_price`, the units of the aim that one unit of leeway would gain. With draws, `p05`,
        `p50` and `p95` of its % change, the share of draws in which it beats the baseline or is met, and
        `change_p05`, `change_p50` and `change_p95` in its own unit.
    frontier : DataFrame or None
        The best for each budget, with its rates, and then the study's own scenarios.
    info : dict
        What design.json holds: the design, where each start ended, the draws and the warnings.
    scenario : Scenario
        The policy, named designed, for `run`.
    met : bool
        Whether it keeps every condition. If not, it is the nearest that was reached.
    """

    rates: pd.DataFrame
    totals: pd.DataFrame
    frontier: pd.DataFrame | None = None
    info: dict[str, Any]

    @property
    def scenario(self) -> Scenario:
        return parse_scenario(DESIGNED, self.info["scenario"], "design.json, scenario")

    @property
    def met(self) -> bool:
        return not (self.totals["status"] == "missed").any()

    def __repr__(self) -> str:
        aim = self.totals.iloc[0]
        missed = "" if self.met else ", with conditions missed"
        return f"Design {self.info['name']}: {aim['what']} {aim['change_pct']:+.3f}%{missed}"

    def _repr_html_(self) -> str:
        paid = self.rates[self.rates["rate"] != 0].set_index(["what", "member"])[["rate", "unit", "outlay"]]
        return notebook_html(repr(self), [*self.info["study"]["notes"][:1], LEANS_ON_ASSUMPTIONS], paid)
