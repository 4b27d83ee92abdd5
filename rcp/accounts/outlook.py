"""The tables that a projection gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rcp.accounts.aggregate import Aggregation
from rcp.accounts.results import known
from rcp.accounts.tables import balance, target_accounts
from rcp.accounts.variables import Variables
from rcp.arrays import KG_PER_T, Floats, labels, percent_change
from rcp.display import notebook_html
from rcp.errors import refuse
from rcp.long_tables import frame
from rcp.reading.names import Names
from rcp.simulation.demand import Demand
from rcp.simulation.paths import Year
from rcp.simulation.solution import Solution
from rcp.study.boundaries import Shapes
from rcp.study.schema import ALL

_COLUMNS = Names.of(["value", "baseline", "change", "change_pct"])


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
    _shapes: Shapes | None = None
    _zone_shapes: Shapes | None = None

    @property
    def _names(self) -> dict[str, str]:
        """Of crops and commodities, by id."""
        return dict(self.info["names"])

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
        items = {id_: id_ for id_ in rows["item"][rows["variable"] == variable]}
        if item is None and ALL not in items:
            raise refuse(
                "no_total_over_goods",
                "has no total over goods",
                f"Name one, as in item='{next(iter(items))}'.",
                "variable",
                variable,
            )
        names = {name: crop for crop, name in self._names.items() if crop in items}
        return variable, known(item or ALL, Names(names | items), "crop, group or good")

    def __repr__(self) -> str:
        return f"Outlook for {self.info['study']['name']} to {self.info['to']}: {', '.join(self.scenarios)}"

    def _repr_html_(self) -> str:
        base = self.history.query("origin == 'base year' and item_level == 'total'").set_index("variable")["value"]
        # The level of income rests on the priors, and so would its growth in %.
        names = [name for name in ["area", *Variables.named_in(self.info).shown("outlook")] if name != "income"]
        rows = {name: 100 * (self.national(name).iloc[-1] / base[name] - 1) for name in names if base.get(name, 0) > 0}
        lines = [f"National change from {self.info['base_year']} to {self.info['to']}, in %. {projected(self.info)}"]
        return notebook_html(
            repr(self),
            [*lines, *self.info["study"]["notes"][:1], *Variables.named_in(self.info).notes()],
            pd.DataFrame(rows).T,
        )


def projected(info: dict[str, Any]) -> str:
    """What every reader of an outlook must be told."""
    return f"Every year after {info['base_year']} is projected, not observed, even if it has passed."


_BALANCE = ["price_per_t", "production_t", "consumption_t", "net_imports_t", "self_sufficiency"]
_BEFORE_MARKET = [*_BALANCE, "consumer_surplus_change"]
MARKET_NUMBERS = [*_BEFORE_MARKET, "feed_t", "target", "output_payment_per_t", "land_needed_ha", "target_cost"]
_WITH_PROCESSING = [*MARKET_NUMBERS, "processed_t"]
_SURPLUS = MARKET_NUMBERS.index("consumer_surplus_change")


def market_numbers(solution: Solution, demand: Demand | None, without: Solution, is_base_year: bool = False) -> Floats:
    """[good, MARKET_NUMBERS]; no rows if the study has no markets."""
    if demand is None:
        return np.zeros((0, len(MARKET_NUMBERS)))
    numbers = balance(solution, demand, is_base_year) | target_accounts(solution, without)
    return np.stack([numbers[column] for column in _WITH_PROCESSING if column in numbers], axis=1)


def read_markets(year: Year, baselines: Mapping[str, str]) -> Floats:
    """[scenario, good, MARKET_NUMBERS]. Consumers' surplus is against that year's baseline."""
    found = np.array(
        [market_numbers(one, year.demand, year.without_targets.get(name, one)) for name, one in year.solutions.items()]
    )
    found[:, :, _SURPLUS] -= found[baseline_positions(baselines), :, _SURPLUS]
    return found


def baseline_positions(baselines: Mapping[str, str]) -> list[int]:
    return [list(baselines).index(baseline) for baseline in baselines.values()]


class Nation:
    """The national figures of a solution, as one row: the summary's, and then the markets'."""

    def __init__(self, cells: Aggregation, goods: Sequence[str]) -> None:
        """`goods` is empty if the study has no markets."""
        keys = frame(cells.keys([""], {"variable": cells.variables}))
        keys = keys[keys["place_level"] == "nation"][["item_level", "item", "variable"]]
        self._count = len(keys)
        columns = _WITH_PROCESSING if "throughput" in cells.variables else MARKET_NUMBERS
        markets = [("market", good, column) for good in goods for column in columns]
        self.keys = pd.DataFrame([*keys.to_numpy().tolist(), *markets], columns=keys.columns)

    def row(self, measured: Floats, markets: Floats) -> Floats:
        """From [..., cell, variable] and [..., good, number]. The nation's cells come first."""
        shape = measured.shape[:-2]
        return np.concatenate([measured.reshape(*shape, -1)[..., : self._count], markets.reshape(*shape, -1)], axis=-1)

    def table(self, years: range, scenarios: Sequence[str], numbers: Mapping[str, Floats]) -> pd.DataFrame:
        """Each of `numbers` is by [year, scenario, figure]."""
        return _by_year(years, _by_scenario(scenarios, self.keys), numbers)


def _by_scenario(scenarios: Sequence[str], keys: pd.DataFrame) -> pd.DataFrame:
    repeated = keys.take(np.tile(np.arange(len(keys)), len(scenarios))).reset_index(drop=True)
    repeated.insert(0, "scenario", labels(scenarios, np.arange(len(scenarios)).repeat(len(keys))))
    return repeated


def _by_year(years: Sequence[int], keys: pd.DataFrame, numbers: Mapping[str, Floats]) -> pd.DataFrame:
    again = np.tile(np.arange(len(keys)), len(years))
    columns = {name: keys[name].array.take(again) for name in keys.columns}
    figures = {name: values.ravel() + 0.0 for name, values in numbers.items()}
    return pd.DataFrame({"year": np.repeat(years, len(keys)), **columns, **figures}, copy=False)


def summary(
    cells: Aggregation, years: Sequence[int], baselines: Mapping[str, str], measured: Floats, currency: str
) -> pd.DataFrame:
    """`measured` is by [year, scenario, cell, variable]."""
    baseline = measured[:, baseline_positions(baselines)]
    numbers = {"baseline": baseline, "value": measured, "change_pct": percent_change(baseline, measured)}
    return _by_year(years, frame(cells.summary_keys(list(baselines), currency)), numbers)


def markets(regimes: pd.DataFrame, years: range, scenarios: Sequence[str], numbers: Floats) -> pd.DataFrame:
    """`numbers` is by [year, scenario, good, MARKET_NUMBERS]."""
    keys = _by_scenario(scenarios, pd.DataFrame({"crop": list(regimes.index), "market": list(regimes["market"])}))
    table = _by_year(
        years, keys, dict(zip(_WITH_PROCESSING[: numbers.shape[-1]], np.moveaxis(numbers, -1, 0), strict=True))
    )
    return table[["year", "scenario", "crop", *_BEFORE_MARKET, "market", *MARKET_NUMBERS[len(_BEFORE_MARKET) :]]]


def history(nation: Nation, base_year: int, base: Floats, activities: pd.DataFrame | None) -> pd.DataFrame:
    """Money is left out of the study's own years, as theirs is not the base year's."""
    parts = [nation.keys.assign(year=base_year, origin="base year", value=base)]
    if activities is not None:
        rows = activities[activities["first_year"].notna() & (activities["area_ha"] > 0)]
        per_ha = {"production": rows["yield_t_ha"], "nitrogen": rows["nitrogen_kg_ha"] / KG_PER_T}
        amounts = pd.DataFrame({"area": 1.0, **per_ha, "water": rows["water_m3_ha"]}).mul(rows["area_ha"], axis=0)
        year = rows["first_year"].astype(int).rename("year")
        for level, item in (("crop", rows["crop"]), ("total", pd.Series(ALL, rows.index))):
            keys = [year, item.rename("item")]
            # A sum with a gap in it would pass for a fall.
            sums = amounts.groupby(keys).sum().mask(amounts.isna().groupby(keys).any())
            parts.append(sums.reset_index().melt(["year", "item"]).assign(item_level=level, origin="history"))
    table = pd.concat(parts)[["year", "origin", "item_level", "item", "variable", "value"]]
    table = table[table["value"].notna() | (table["origin"] == "base year")]
    return table.sort_values("year", kind="stable", ignore_index=True)
