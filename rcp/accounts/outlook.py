"""The tables that a projection gives."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from rcp.accounts.results import known
from rcp.arrays import percent_change
from rcp.display import notebook_html
from rcp.errors import refuse
from rcp.reading.names import Names
from rcp.study.boundaries import Shapes
from rcp.study.schema import ALL

_COLUMNS = Names.of(["value", "baseline", "change", "change_pct"])
_HEADLINE = ["area", "production", "nitrogen", "water", "subsidy", "revenue"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outlook:
    """One DataFrame for each file of a projection. `project` makes one. All money is of the base year.

    Attributes
    ----------
    summary : DataFrame
        `year`, and the columns of `Results.summary`. The baseline is that year's.
    markets : DataFrame or None
        Each good's balance by year and scenario, with any target and what it takes. None without markets.csv.
    history : DataFrame
        National figures before the projection: those of the base year, and of any years in the study's activities.
    ranges : DataFrame or None
        Percentiles of the national figures over the draws, and of their changes from the baseline. None without draws.
    regions, crops : DataFrame
        Names, aliases, and zones or groups.
    info : dict
        What outlook.json holds: the years, the assumptions and the scenarios, each with its baseline.
    scenarios : list of str
        The scenarios that were projected, the baseline first.
    """

    summary: pd.DataFrame
    markets: pd.DataFrame | None
    history: pd.DataFrame
    ranges: pd.DataFrame | None
    regions: pd.DataFrame
    crops: pd.DataFrame
    info: dict[str, Any]
    _national: pd.DataFrame  # year, scenario, item, variable and value, of the summary's nation and the markets
    _base_regions: pd.DataFrame  # area and production in the base year, by region
    _names: dict[str, str]  # of crops and commodities, by id
    _shapes: Shapes | None = None
    _zone_shapes: Shapes | None = None

    @property
    def scenarios(self) -> list[str]:
        """The scenarios that were projected, the baseline first."""
        return list(self.info["scenarios"])

    def national(self, variable: str, item: str | None = None, column: str = "value") -> pd.DataFrame:
        """The path of one national figure.

        Parameters
        ----------
        variable : str
            A variable of the summary, such as production (t), nitrogen (t) or subsidy (money); or a column of
            `markets`, such as net_imports_t or self_sufficiency.
        item : str, optional
            A crop, group, animal or commodity. By default all crops, which no column of `markets` has.
        column : {"value", "baseline", "change", "change_pct"}, default "value"
            The scenario's level, that year's baseline, or the difference: in the variable's unit, or in %.

        Returns
        -------
        DataFrame
            Years by scenarios.

        Examples
        --------
        >>> import rcp
        >>> outlook = rcp.project(rcp.calibrate(rcp.load_study()), "wheat-target", to=2035)
        >>> print(outlook.national("self_sufficiency", "wheat").loc[2035, "wheat-target"].round(6))
        0.8
        """
        variable, item = self._figure(variable, item)
        rows = self._national[(self._national["variable"] == variable) & (self._national["item"] == item)]
        value = rows.pivot(index="year", columns="scenario", values="value")[self.scenarios]
        baseline = value[[record["baseline"] for record in self.info["scenarios"].values()]].to_numpy()
        levels = value.to_numpy()
        found = {"value": levels, "baseline": baseline, "change": levels - baseline}
        found["change_pct"] = percent_change(baseline, levels)
        return pd.DataFrame(found[known(column, _COLUMNS, "column")], value.index, value.columns)

    def _figure(self, variable: str, item: str | None) -> tuple[str, str]:
        """The ids of what was typed."""
        rows = self.history[self.history["origin"] == "base year"]
        variable = known(variable, Names.of(rows["variable"].unique()), "variable")
        items = {one: one for one in rows["item"][rows["variable"] == variable]}
        if item is None and ALL not in items:
            raise refuse(
                "has no total over goods", f"Name one, as in item='{next(iter(items))}'.", "variable", variable
            )
        names = {name: crop for crop, name in self._names.items() if crop in items}
        return variable, known(item or ALL, Names(names | items), "crop, group or good")

    def __repr__(self) -> str:
        return f"Outlook for {self.info['study']['name']} to {self.info['to']}: {', '.join(self.scenarios)}"

    def _repr_html_(self) -> str:
        base = self.history.query("origin == 'base year' and item_level == 'total'").set_index("variable")["value"]
        rows = {one: 100 * (self.national(one).iloc[-1] / base[one] - 1) for one in _HEADLINE if base[one] > 0}
        lines = [f"National change from {self.info['base_year']} to {self.info['to']}, in %. {projected(self.info)}"]
        return notebook_html(repr(self), [*lines, *self.info["study"]["notes"][:1]], pd.DataFrame(rows).T)


def projected(info: dict[str, Any]) -> str:
    """What every reader of an outlook must be told."""
    return f"Every year after {info['base_year']} is projected, not observed, even if it has passed."
