"""What a run is about. The terminal, the figures and the report show only the variables that it has and moves."""

from collections.abc import Iterable

import pandas as pd

from rcp.accounts.results import Results, Uncertainty, national_totals, present, reforms
from rcp.reporting.views import NO_CHANGE_PCT, land_change

INPUTS = ("nitrogen", "water")  # in order of precedence
_RANGED = ("income", "revenue", "gross_margin", *INPUTS, "production", "risk_premium")


def leading_inputs(variables: Iterable[str], limited: Iterable[str]) -> list[str]:
    """Of the inputs among these variables, those that are limited, and then the first."""
    variables, limited = set(variables), set(limited)
    inputs = [one for one in INPUTS if one in variables]
    return list(dict.fromkeys([*(one for one in inputs if one in limited), *inputs[:1]]))


class Focus:
    def __init__(self, results: Results) -> None:
        self._results = results
        self._variables = present(results.national("value").T)
        rows = results._at_hand("summary")
        if rows["value"][rows["variable"] == "subsidy"].any():
            self._variables.add("subsidy")  # taxes and payments may cancel in the nation
        self._moved = rows.loc[rows["change_pct"].abs() > NO_CHANGE_PCT, ["scenario", "variable"]].drop_duplicates()
        # A counterfactual may pay what no scenario does.
        self.has_transfers = "subsidy" in self._variables or bool(results.efficiency["taxpayer_cost"].any())

    def having(self, *variables: str) -> list[str]:
        """Those that are known for the whole nation, and not zero in every scenario."""
        return [one for one in variables if one in self._variables]

    def moving(self, scenario: str, *variables: str) -> list[str]:
        """Those that the scenario changes for some place or crop."""
        moved = set(self._moved["variable"][self._moved["scenario"] == scenario])
        return [one for one in self.having(*variables) if one in moved]

    def inputs(self, scenario: str) -> list[str]:
        """The inputs that a scenario is about."""
        limits = self._results.info["scenarios"][scenario].get("limit", [])
        return leading_inputs(self._variables, [limit["what"] for limit in limits])

    def peers(self, scenario: str, among: Iterable[str]) -> list[str]:
        """Those about the same inputs. Only they share a colour scale, or a drought would pale every policy's map."""
        return [name for name in among if self.inputs(name) == self.inputs(scenario)]

    def mapped(self) -> dict[str, list[str]]:
        """Each variable that is shown region by region, and the scenarios for which it is."""
        mapped: dict[str, list[str]] = {one: [] for one in ("income", *INPUTS, "area", "production")}
        for name in reforms(self._results):
            wanted = [*self.inputs(name), "production"]
            if any(land_change(self._results, name)):
                wanted.append("area")
            for variable in ["income", *self.moving(name, *wanted)]:
                mapped[variable].append(name)
        return {variable: names for variable, names in mapped.items() if names}


def drawn_variables(uncertainty: Uncertainty) -> set[str]:
    """The variables that draws have: those with a baseline, and so a % change, and those that a scenario brings."""
    rows = national_totals(uncertainty.ranges)
    changes = rows.filter(like="change_p").set_axis(rows["variable"]).T
    return set(rows["variable"][rows["p50"].notna()]) | present(changes)


def national_ranges(uncertainty: Uncertainty) -> pd.DataFrame:
    """The national ranges that are worth a reader's time, by scenario, with income first."""
    rows = national_totals(uncertainty.ranges)
    rows = rows[rows["variable"].isin(_RANGED) & rows["p50"].notna()]
    order = rows.assign(scenario=rows["scenario"].factorize()[0], variable=rows["variable"].map(_RANGED.index))
    return rows.loc[order.sort_values(["scenario", "variable"]).index]


def herd_ranges(uncertainty: Uncertainty) -> pd.DataFrame:
    """The national ranges of each animal's head."""
    rows = uncertainty.ranges
    return rows[(rows["place_level"] == "nation") & (rows["item_level"] == "animal") & (rows["variable"] == "head")]


def swept_levers(table: pd.DataFrame) -> list[str]:
    """The levers that take several factors in a sweep's table, or all if none does."""
    factors = [column for column in table.columns if column.endswith("_factor")]
    varied = [column for column in factors if table[column].nunique() > 1] or factors
    return [column.removesuffix("_factor") for column in varied]


def sweeps_the_sector(table: pd.DataFrame) -> bool:
    """Whether a sweep is first about resources, risk or what animals earn, and so about no budget."""
    lever = swept_levers(table)[0].partition(".")[0]
    has_animals = any(column.startswith("head.") for column in table.columns)
    return lever in ("resource", "risk") or (has_animals and lever in ("crop_price", "cost"))


def sweep_variables(table: pd.DataFrame) -> list[str]:
    """The columns of a sweep that say most about it, in that order."""
    variables = present(table)
    if sweeps_the_sector(table):
        return _sector_variables(table)
    limited = [lever.removeprefix("limit.") for lever in swept_levers(table) if lever.startswith("limit.")]
    wanted = ["income", *leading_inputs(variables, limited)]
    # With less water, the ratio would blame the subsidy for a drought.
    if "water" not in limited and {"subsidy", "taxpayer_cost"} & variables:
        wanted.append("transfer_efficiency")
    return [*wanted, *(one for one in ("revenue", "gross_margin") if one in variables), "production", "area"]


def _sector_variables(table: pd.DataFrame) -> list[str]:
    wanted = ["income", *(column for column in table.columns if column.startswith("shadow_price"))]
    if "risk_premium" in table and any(lever.partition(".")[0] == "risk" for lever in swept_levers(table)):
        wanted.append("risk_premium")
    heads = table[[column for column in table.columns if column.startswith("head.")]]
    moved = (1 - heads.min() / heads.max()).sort_values(ascending=False, kind="stable")
    return [*wanted, *moved.index[moved > NO_CHANGE_PCT], "production", "area"]
