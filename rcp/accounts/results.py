"""The tables that a run gives, and those of an uncertainty analysis."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from rcp.accounts.aggregate import VARIABLES
from rcp.display import notebook_html
from rcp.reading.names import Names
from rcp.study.boundaries import Shapes
from rcp.study.scenario import BASELINE
from rcp.study.schema import ALIAS_SEPARATOR

HEADLINE = ["area", "production", "nitrogen", "subsidy", "income"]


def national_totals(table: pd.DataFrame) -> pd.DataFrame:
    """The rows for the whole nation and all crops, of a table keyed like the summary."""
    return table[(table["place_level"] == "nation") & (table["item_level"] == "total")]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Uncertainty:
    """How results vary over draws of the uncertain inputs. `uncertainty` makes one.

    Attributes
    ----------
    ranges : DataFrame
        `p05`, `p50` and `p95` of each % change in `Results.summary`, and the shares of draws in which it is a rise
        and a fall.
    efficiency : DataFrame
        The same percentiles of transfer efficiency.
    comparisons : DataFrame
        The share of draws in which one policy is more efficient than another.
    drivers : DataFrame
        Each input's share of the variance in the national results. Empty with too few draws.
    info : dict
        What uncertainty.json holds: draws, seed, spreads, failures and notes.
    """

    ranges: pd.DataFrame
    efficiency: pd.DataFrame
    comparisons: pd.DataFrame
    drivers: pd.DataFrame
    info: dict[str, Any]

    def __repr__(self) -> str:
        return f"Ranges over {self.info['draws']} draws, of which {len(self.info['failures'])} failed"

    def _repr_html_(self) -> str:
        rows = national_totals(self.ranges).set_index(["scenario", "variable"])[["p05", "p50", "p95"]]
        lines = ["National change against the baseline, in %.", *self.info["notes"]]
        return notebook_html(repr(self), lines, rows[rows.index.isin(HEADLINE, "variable")])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Results:
    """One DataFrame for each results file. `run` and `load_results` make one. Money is in the study's currency.

    Attributes
    ----------
    activities, land : DataFrame
        By scenario: each crop in each region and system; each land's hectares and rent.
    summary : DataFrame
        Every variable by place and item, with its unit, baseline, value and % change.
    decomposition : DataFrame
        Changes in production by cause, in t.
    efficiency : DataFrame
        Farmers' gain, its cost and their ratio, against a counterfactual.
    elasticities : DataFrame
        As in `Model`.
    regions, crops : DataFrame
        Names, aliases, and zones or groups.
    markets, limits, responses : DataFrame or None
        Prices and trade; limits and their shadow prices; fitted area responses. None if the run has none.
    info : dict
        What run.json holds.
    scenarios : list of str
        The scenarios that were run, the baseline first.
    """

    activities: pd.DataFrame
    land: pd.DataFrame
    summary: pd.DataFrame
    decomposition: pd.DataFrame
    efficiency: pd.DataFrame
    elasticities: pd.DataFrame
    regions: pd.DataFrame
    crops: pd.DataFrame
    markets: pd.DataFrame | None = None
    limits: pd.DataFrame | None = None
    responses: pd.DataFrame | None = None
    info: dict[str, Any]
    _shapes: Shapes | None = None

    @property
    def scenarios(self) -> list[str]:
        """The scenarios that were run, the baseline first."""
        return list(self.info["scenarios"])

    def national(self, column: str = "change_pct") -> pd.DataFrame:
        """Every variable, for the nation and all crops.

        Parameters
        ----------
        column : {"change_pct", "value", "baseline"}, default "change_pct"
            The change in % of the baseline, the scenario's level, or the baseline's.

        Returns
        -------
        DataFrame
            Variables by scenarios. Levels are area in ha, production and nitrogen in t, yield in t/ha,
            nitrogen_rate in kg/ha, and subsidy, income and income_per_ha in the study's currency.

        Examples
        --------
        >>> import rcp
        >>> results = rcp.run(rcp.calibrate(rcp.load_study()), "abol")
        >>> print(results.national().loc["subsidy", "abol"])
        -100.0
        """
        rows = national_totals(self.summary)
        table = rows.pivot(index="variable", columns="scenario", values=known(column, _COLUMNS, "column"))
        return table.reindex(index=rows["variable"].unique(), columns=self.scenarios)

    def by_crop(self, variable: str, column: str = "change_pct") -> pd.DataFrame:
        """One variable for each crop, in the whole nation.

        Parameters
        ----------
        variable : str
            One of the rows of `national`, with its unit.
        column : {"change_pct", "value", "baseline"}, default "change_pct"
            As for `national`.

        Returns
        -------
        DataFrame
            Crops by scenarios.

        Examples
        --------
        >>> import rcp
        >>> results = rcp.run(rcp.calibrate(rcp.load_study()), "abol")
        >>> print(results.by_crop("subsidy", "value").loc["wheat", "abol"])
        0.0
        """
        return self._slice(variable, column, "nation", "crop", "item").reindex(self.crops["crop"])

    def by_region(self, variable: str, column: str = "change_pct", *, item: str | None = None) -> pd.DataFrame:
        """One variable for each region.

        Parameters
        ----------
        variable : str
            One of the rows of `national`, with its unit.
        column : {"change_pct", "value", "baseline"}, default "change_pct"
            As for `national`.
        item : str, optional
            A crop or a group. By default, all crops.

        Returns
        -------
        DataFrame
            Regions by scenarios, with NaN where the item is not grown.

        Examples
        --------
        >>> import rcp
        >>> results = rcp.run(rcp.calibrate(rcp.load_study()), "abol")
        >>> print(results.by_region("subsidy", item="wheat").loc["Fars", "abol"])
        -100.0
        """
        level = "total"
        if item is not None:
            crops = self.crops
            spellings = {group: group for group in crops["group"] if group}
            for crop, name, aliases in crops[["crop", "name", "aliases"]].to_numpy():
                spellings |= dict.fromkeys(filter(None, [crop, name, *ALIAS_SEPARATOR.split(aliases)]), crop)
            item = known(item, Names(spellings), "crop or group")
            level = "crop" if item in set(crops["crop"]) else "group"
        return self._slice(variable, column, "region", level, "place", item).reindex(self.regions["region"])

    def _slice(
        self,
        variable: str,
        column: str,
        place_level: str,
        item_level: str,
        index: str,
        item: str | None = None,
    ) -> pd.DataFrame:
        variable = known(variable, Names.of(VARIABLES), "variable")
        rows = self.summary[self.summary["variable"] == variable]
        rows = rows[(rows["place_level"] == place_level) & (rows["item_level"] == item_level)]
        if item is not None:
            rows = rows[rows["item"] == item]
        return rows.pivot(index=index, columns="scenario", values=known(column, _COLUMNS, "column"))[self.scenarios]

    def __repr__(self) -> str:
        return f"Results for {self.info['study']['name']}: {', '.join(self.scenarios)}"

    def _repr_html_(self) -> str:
        table = self.national().loc[HEADLINE].rename(index="{}, % change".format)
        table.loc["transfer efficiency"] = self.efficiency.set_index("scenario")["transfer_efficiency"]
        return notebook_html(repr(self), self.info["study"]["notes"][:1], table.rename_axis(index=None))


_COLUMNS = Names.of(["change_pct", "value", "baseline"])


def known(typed: str, names: Names, what: str) -> str:
    return names.require(typed, f"a {what} of these results")


def scenario_records(info: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Every scenario that a run solved, as run.json records it."""
    return {**info["scenarios"], **info["solved_for_comparison"]}


def reforms(results: Results) -> list[str]:
    return [name for name in results.scenarios if name != BASELINE]
