"""The tables that a run gives, and those of an uncertainty analysis and a design."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from rcp.accounts.aggregate import LEVELS
from rcp.accounts.variables import Variables
from rcp.display import notebook_html
from rcp.errors import argument, refuse
from rcp.long_tables import LongTable, OnDemand
from rcp.reading.names import Names
from rcp.study.boundaries import Shapes
from rcp.study.scenario.design import DESIGNED
from rcp.study.scenario.language import BASELINE, Scenario, parse_scenario
from rcp.study.schema import ALIAS_SEPARATOR

INCOME_EXPLAINED = (
    "Farm income is the model's measure: gross margin, adjusted by a calibrated term for whatever else makes farmers "
    "favour or avoid a crop. Its level follows from assumed rents and elasticities and can exceed revenue, so its "
    "change in money is firmer than its change in %. A base hectare is one farmed in the baseline."
)
_DIVISORS = {"change_per_ha": "area", "change_of_revenue": "revenue"}


def national_totals(table: pd.DataFrame) -> pd.DataFrame:
    """The rows for the whole nation and all crops, of a table keyed like the summary."""
    return table[(table["place_level"] == "nation") & (table["item_level"] == "total")]


def present(table: pd.DataFrame) -> set[str]:
    """The columns that hold something other than zeros and gaps."""
    return set(table.columns[(table.notna() & (table != 0)).any()])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Uncertainty:
    """How results vary over draws of the uncertain inputs. `uncertainty` makes one.

    Attributes
    ----------
    ranges : DataFrame
        `p05`, `p50` and `p95` of each % change in `Results.summary`, the shares of draws in which it is a rise and
        a fall, and `change_p05`, `change_p50` and `change_p95` in the variable's own unit.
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
        lines = [
            "National change against the baseline, in %.",
            *self.info["notes"],
            *Variables.named_in(self.info).notes(),
        ]
        return notebook_html(
            repr(self), lines, rows[rows.index.isin(Variables.named_in(self.info).totals, "variable")].dropna()
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Results:
    """One DataFrame for each results file. `run` and `load_results` make one. Money is in the study's currency.

    With many regions, `activities`, `summary` and `decomposition` are made when they are first asked for. The methods
    and `save_results` do without them, in far less memory.

    Attributes
    ----------
    activities, land : DataFrame
        By scenario: each crop in each region and system; each land's hectares and rent.
    summary : DataFrame
        Every variable by place and item, with its unit, baseline, value and % change.
    decomposition : DataFrame
        Changes in production by cause, in t.
    efficiency : DataFrame
        Farmers' gain, its cost to everyone else and their ratio, against a counterfactual.
    elasticities : DataFrame
        As in `Model`.
    regions, crops : DataFrame
        Names, aliases, and zones or groups. With a weight, a region's rows in every table are for all its farms.
    markets, limits, responses : DataFrame or None
        Prices and trade; limits and their shadow prices; fitted area responses. None if the run has none.
    livestock, resources, rotations : DataFrame or None
        Head and income; what is available and used, and its shadow price; shares of area. None if the study has none.
    processing : DataFrame or None
        Each process's throughput and income, by region. None if the study has none.
    commodities : DataFrame or None
        The names of the goods that are not crops.
    targets : DataFrame or None
        The payment, cost and land that each target for self-sufficiency takes. None if the run has none.
    distribution : DataFrame or None
        Gains and losses by size of farm. None unless the study has weights, or over 200 regions.
    accounts : DataFrame or None
        What farmers, consumers, traders, the treasury and any processors gain against the baseline.
        None with the baseline alone.
    inputs, curves : DataFrame or None
        Each input's use, subsidy, leaks and imports; what each crop's yield curves imply. None if the study has none.
    constraints : DataFrame or None
        The slack and shadow price of each that was added to a `programme`. None for a run.
    info : dict
        What run.json holds.
    scenarios : list of str
        The scenarios that were run, the baseline first.
    """

    activities: OnDemand = OnDemand()  # noqa: RUF009
    land: pd.DataFrame
    summary: OnDemand = OnDemand()  # noqa: RUF009
    decomposition: OnDemand = OnDemand()  # noqa: RUF009
    efficiency: pd.DataFrame
    elasticities: pd.DataFrame
    regions: pd.DataFrame
    crops: pd.DataFrame
    markets: pd.DataFrame | None = None
    limits: pd.DataFrame | None = None
    responses: pd.DataFrame | None = None
    livestock: pd.DataFrame | None = None
    resources: pd.DataFrame | None = None
    rotations: pd.DataFrame | None = None
    commodities: pd.DataFrame | None = None
    targets: pd.DataFrame | None = None
    distribution: pd.DataFrame | None = None
    inputs: pd.DataFrame | None = None
    curves: pd.DataFrame | None = None
    accounts: pd.DataFrame | None = None
    constraints: pd.DataFrame | None = None
    processing: pd.DataFrame | None = None
    info: dict[str, Any]
    _shapes: Shapes | None = None
    _zone_shapes: Shapes | None = None

    @property
    def scenarios(self) -> list[str]:
        """The scenarios that were run, the baseline first."""
        return list(self.info["scenarios"])

    def national(self, column: str = "change_pct") -> pd.DataFrame:
        """Every variable, for the nation and all crops. Animals count in the money.

        Parameters
        ----------
        column : {"change_pct", "change", "change_per_ha", "change_of_revenue", "value", "baseline"}
            The change from the baseline: in % (the default), in the variable's unit, in that unit per hectare of the
            baseline (NaN for a variable that is already per hectare), or in % of the baseline's revenue (NaN for one
            that is not money). Or the scenario's level, or the baseline's.

        Returns
        -------
        DataFrame
            Variables by scenarios. Levels are area in ha, production and nitrogen in t, yield in t/ha,
            nitrogen_rate in kg/ha, water in m³, and subsidy, income, income_per_ha, revenue and gross_margin in the
            study's currency. The level of income rests on the priors, so prefer its change in money to that in %.
            A study with risk adds risk_premium. One with animals adds head, which is NaN here: see `by_animal`.
            Each further input adds its use and its `_rate`, and leakage, administration or a public cost budget_cost.
            Each indicator is a variable too, in its own unit. Processes add throughput in t, and processor_income.

        Examples
        --------
        >>> import rcp
        >>> results = rcp.run(rcp.calibrate(rcp.load_study()), "abol")
        >>> print(results.national().loc["subsidy", "abol"])
        -100.0
        """
        rows = national_totals(self._at_hand("summary"))
        table = _pivot(self._variables, rows, "variable", known(column, _COLUMNS, "column"))
        return table.reindex(index=rows["variable"].unique(), columns=self.scenarios)

    def by_crop(self, variable: str, column: str = "change_pct") -> pd.DataFrame:
        """One variable for each crop, in the whole nation.

        Parameters
        ----------
        variable : str
            One of the rows of `national`, with its unit.
        column : str, default "change_pct"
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

    def by_animal(self, variable: str, column: str = "change_pct") -> pd.DataFrame:
        """One variable for each animal, in the whole nation.

        Parameters
        ----------
        variable : {"head", "revenue", "gross_margin", "income", "risk_premium"}
            All but head are in the study's currency.
        column : str, default "change_pct"
            As for `national`.

        Returns
        -------
        DataFrame
            Animals by scenarios.

        Examples
        --------
        >>> import rcp
        >>> results = rcp.run(rcp.calibrate(rcp.load_study(rcp.init_study("mixed", example="mixed"))))
        >>> print(results.by_animal("head", "value").loc["cows", "baseline"])
        5000.0
        """
        if self.livestock is None:
            raise refuse(
                "no_animals", "these results have no animals", "They come from a study's regions/livestock.csv."
            )
        return self._slice(variable, column, "nation", "animal", "item").reindex(animals(self))

    def by_region(self, variable: str, column: str = "change_pct", *, item: str | None = None) -> pd.DataFrame:
        """One variable for each region.

        Parameters
        ----------
        variable : str
            One of the rows of `national`, with its unit.
        column : str, default "change_pct"
            As for `national`.
        item : str, optional
            A crop, a group, an animal or a process. By default, all.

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
        >>> results.by_region("income", "change_per_ha")["abol"].idxmin()
        'Mazandaran'
        """
        return self._by_place("region", variable, column, item).reindex(self.regions["region"])

    def by_zone(self, variable: str, column: str = "change_pct", *, item: str | None = None) -> pd.DataFrame:
        """One variable for each zone.

        Parameters
        ----------
        variable : str
            One of the rows of `national`, with its unit.
        column : str, default "change_pct"
            As for `national`.
        item : str, optional
            A crop, a group, an animal or a process. By default, all.

        Returns
        -------
        DataFrame
            Zones by scenarios, with NaN where the item is not grown.

        Examples
        --------
        >>> import rcp
        >>> results = rcp.run(rcp.calibrate(rcp.load_study()), "abol")
        >>> print(results.by_zone("subsidy")["abol"].max())
        -100.0
        """
        zones = pd.Index(sorted(self.regions["zone"].unique()), name="zone")
        return self._by_place("zone", variable, column, item).reindex(zones)

    def _by_place(self, place_level: str, variable: str, column: str, item: str | None) -> pd.DataFrame:
        level = "total"
        if item is not None:
            crops = self.crops
            spellings = {group: group for group in crops["group"] if group}
            for crop, name, aliases in crops[["crop", "name", "aliases"]].to_numpy():
                spellings |= dict.fromkeys(filter(None, [crop, name, *ALIAS_SEPARATOR.split(aliases)]), crop)
            herds = {animal: animal for animal in animals(self)}
            plants = {process: process for process in processes(self)}
            what = ", ".join(["crop", "group", *["animal"] * bool(herds), *["process"] * bool(plants)])
            item = known(item, Names(spellings | herds | plants), " or ".join(what.rsplit(", ", 1)))
            level = "animal" if item in herds else "crop" if item in set(crops["crop"]) else "group"
            level = "process" if item in plants else level
        return self._slice(variable, column, place_level, level, "place", item)

    def _slice(
        self,
        variable: str,
        column: str,
        place_level: str,
        item_level: str,
        index: str,
        item: str | None = None,
    ) -> pd.DataFrame:
        variable, column = known(variable, Names.of(self._variables), "variable"), known(column, _COLUMNS, "column")
        declared = self._variables[variable]
        if column == "change_per_ha" and declared.per:
            raise refuse("already_per_hectare", "is already per hectare", 'Ask for its "change".', "variable", variable)
        if column == "change_of_revenue" and not declared.is_money:
            raise refuse("not_money", "is not a sum of money", 'Ask for its "change_pct".', "variable", variable)
        if place_level not in self.info.get("levels", LEVELS):
            raise refuse(
                "level_not_run",
                f"these results have no rows for each {place_level}",
                f"Run again with {place_level} in {argument('levels')}.",
            )

        def wanted(rows: pd.DataFrame) -> pd.DataFrame:
            own = rows["variable"].isin([variable, _DIVISORS.get(column, variable)])
            return rows[own & (rows["place_level"] == place_level) & (rows["item_level"] == item_level)]

        summary, rows = vars(self)["summary"], self._at_hand("summary")
        if declared.only_if and not (rows["variable"] == variable).any():
            remedy = f"Only a study with {declared.needs} has it."
            raise refuse("variable_not_in_study", "is not in these results", remedy, "variable", variable)
        if not (rows["variable"] == variable).any():
            message = "is not in these results, which an earlier rcp saved"
            raise refuse("variable_not_saved", message, "Run the scenarios again.", "variable", variable)
        if declared.by_animal and item_level != "animal":
            raise refuse(
                "counted_by_animal",
                "is counted for each animal apart",
                "Name one as the item, or use by_animal.",
                value=variable,
            )
        rows = summary.where(wanted) if isinstance(summary, LongTable) and place_level == "region" else wanted(rows)
        if item is not None:
            rows = rows[rows["item"] == item]
        return _pivot(self._variables, rows, index, column, variable)[self.scenarios]

    @property
    def _variables(self) -> Variables:
        return Variables.named_in(self.info)

    def _at_hand(self, attribute: str) -> pd.DataFrame:
        """A table without the cost of making it: where regions are many, its rows for the zones and the nation."""
        table: pd.DataFrame | LongTable = vars(self)[attribute]
        return table.coarse if isinstance(table, LongTable) else table

    def __repr__(self) -> str:
        return f"Results for {self.info['study']['name']}: {', '.join(self.scenarios)}"

    def _repr_html_(self) -> str:
        known_here = present(self.national("value").T)
        headline = dict.fromkeys([*self._variables.shown("national"), *self._variables.shown("ranges")])
        table = (
            self.national().loc[[name for name in headline if name in known_here]].rename(index="{}, % change".format)
        )
        per_ha = f"income, change in {self.info['study']['currency']} per base ha"
        table = pd.concat([self.national("change_per_ha").loc[["income"]].set_axis([per_ha]), table])
        if self.livestock is not None:
            table = pd.concat([table, self.by_animal("head").rename(index="head of {}, % change".format)])
        if "subsidy" in known_here:
            table.loc["transfer efficiency"] = self.efficiency.set_index("scenario")["transfer_efficiency"]
        return notebook_html(
            repr(self),
            [*self.info["study"]["notes"][:1], INCOME_EXPLAINED, *self._variables.notes()],
            table.rename_axis(index=None),
        )


_COLUMNS = Names.of(["change_pct", "change", "change_per_ha", "change_of_revenue", "value", "baseline"])


def _pivot(
    variables: Variables, rows: pd.DataFrame, index: str, column: str, variable: str | None = None
) -> pd.DataFrame:
    """Rows of the summary, which include the column's divisor, as a table with a column for each scenario."""
    cell = ["scenario", "place", "item"]
    change = (rows["value"] - rows["baseline"]).mask(rows["change_pct"] == 0, 0)  # not even rounding
    rows = rows.assign(change=change)
    if column in _DIVISORS:
        divisor = rows["baseline"].where((rows["variable"] == _DIVISORS[column]) & (rows["baseline"] > 0))
        relative = change / divisor.groupby([rows[key] for key in cell]).transform("max")
        if column == "change_per_ha":
            rows[column] = relative.mask(rows["variable"].isin([name for name in variables if variables[name].per]))
        else:
            rows[column] = 100 * relative.where(
                rows["variable"].isin([name for name in variables if variables[name].is_money])
            )
    if variable is not None:
        rows = rows[rows["variable"] == variable]
    return rows.pivot(index=index, columns="scenario", values=column)


def known(typed: str, names: Names, what: str) -> str:
    return names.require(typed, f"a {what} of these results")


def scenario_records(info: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Every scenario that a run solved, as run.json records it."""
    return {**info["scenarios"], **info["solved_for_comparison"]}


def animals(results: Results) -> list[str]:
    return [] if results.livestock is None else list(results.livestock["animal"].unique())


def processes(results: Results) -> list[str]:
    return [] if results.processing is None else list(results.processing["process"].unique())


def reforms(results: Results) -> list[str]:
    return [name for name in results.scenarios if name != BASELINE]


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
        The objective, and then each condition: its `baseline`, `bound` and `value`; its `status`, which is binds, slack
        or missed; and its `shadow_price`, the units of the objective that one unit of relaxation would gain. With
        draws, `p05`, `p50` and `p95` of its % change, the share of draws in which it beats the baseline or is met, and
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
        objective = self.totals.iloc[0]
        missed = "" if self.met else ", with conditions missed"
        return f"Design {self.info['name']}: {objective['what']} {objective['change_pct']:+.3f}%{missed}"

    def _repr_html_(self) -> str:
        paid = self.rates[self.rates["rate"] != 0].set_index(["what", "member"])[["rate", "unit", "outlay"]]
        return notebook_html(repr(self), [*self.info["study"]["notes"][:1], LEANS_ON_ASSUMPTIONS], paid)
