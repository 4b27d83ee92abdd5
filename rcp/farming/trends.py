"""What trends have made of the base year after tau years, at the rate g a year (Kettunen 1980, equation 11.3).

yield               the curve's intercept gains g tau y0, which leaves the best rate alone
nitrogen_response   a quadratic's alpha is multiplied by ln(e + g tau)
input_rate          n0 grows by (1 + g)^tau, and the curve stretches with it: the yield at n0 stays
the others          grow by (1 + g)^tau
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rcp.arrays import Floats, ratio
from rcp.farming.farms import Farms
from rcp.farming.levers import Levers, Rules, base_levers, with_value
from rcp.study.checks.trends import Trends
from rcp.study.inputs import NITROGEN
from rcp.study.levers import lever_key

_STEEPEST_FALL = -0.99


@dataclass(frozen=True)
class Growth:
    rates: dict[str, Floats]  # g, by the rows of the lever of that name; of the trends that the study has

    @classmethod
    def of(cls, trends: Trends, farms: Farms, normal: Floats | float = 0.0) -> Self:
        """`normal` moves each line of the trends by that many of its standard deviations."""
        growth, sd = (trends.table[column].to_numpy(dtype=float) for column in ("growth_pct", "sd"))
        by_line = np.append(np.maximum(_STEEPEST_FALL, (growth + np.nan_to_num(sd) * normal) / 100), 0)
        rates = {what: by_line[lines] for what, lines in trends.lines.items()}
        for what, values in rates.items():
            if what == "land":
                rates[what] = values[np.unique(farms.land, return_index=True)[1]]
            elif what != "crop_price":
                rates[what] = np.pad(values, (0, len(farms.level) - len(values)))
        return cls(rates)

    def factors(self, what: str, tau: int) -> Floats | float:
        return (1 + self.rates[what]) ** tau if what in self.rates else 1.0

    def levers(self, farms: Farms, tau: int, rules: Rules) -> Levers:
        levers = base_levers(farms)
        for key in self.rates:
            if key in levers and key != "yield":
                levers = with_value(
                    farms, levers, key, levers[key] * np.reshape(self.factors(key, tau), (-1, 1)), rules
                )
        return levers

    def world_prices(self, farms: Farms, tau: int) -> Floats:
        """The factor on each good's price, as a column: the mean over its flows, by their value."""
        flows = farms.flows
        value = np.abs(farms.level[flows.activity] * flows.amount) * flows.price
        return ratio(flows.by_good @ (value * self.factors("crop_price", tau)), flows.by_good @ value, 1)[:, None]

    def progress(self, farms: Farms, tau: int) -> Farms:
        """The same farms, on that year's yield curves."""
        yield_gain = tau * self.rates.get("yield", 0.0) * farms.yield_
        inputs = {
            name: replace(input_, growth=self.factors(lever_key("input_rate", name), tau))
            for name, input_ in farms.inputs.items()
        }
        if "nitrogen_response" in self.rates and NITROGEN in farms.curves:
            curves, growth = farms.curves[NITROGEN], inputs[NITROGEN].growth
            alpha = (curves.slope - 2 * curves.beta * curves.rate)[:, 0]
            factor = np.log(np.maximum(1, np.e + tau * self.rates["nitrogen_response"]))
            slope_gain = np.where((curves.responds & ~curves.mitscherlich)[:, 0], alpha * (factor - 1), 0)
            inputs[NITROGEN] = replace(inputs[NITROGEN], slope_gain=slope_gain / growth)
            yield_gain = yield_gain + slope_gain * curves.rate[:, 0]
        return replace(farms, yield_gain=yield_gain, inputs=inputs)
