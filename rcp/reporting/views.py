"""Slices of the results that the terminal, the figures and the report all show."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rcp.accounts.results import Results, Uncertainty, national_totals, present, reforms, scenario_records
from rcp.accounts.variables import Variables, budget_variable
from rcp.arrays import percent_change, ratio
from rcp.display import Scale
from rcp.reporting.places import Places, names_regions
from rcp.reporting.wording import crop_names
from rcp.study.scenario.language import BASELINE, differ_in_policy_alone

NO_CHANGE_PCT = 1e-7
SHARES = ("farmers", "consumers", "traders", "processors", "net loss")
_NOTABLE_LAND = 1e-6  # of the base year's
_NOTABLE_IN_A_SURVEY = 5e-4  # of the nation's: among thousands of farms, some field always falls idle


def rounded(value: float, unit: str = "", signed: bool = False) -> str:
    """An amount that stands alone, to three digits."""
    return Scale.of([value], unit).text(value, signed)


def mapped_column(variable: str, has_animals: bool = False) -> str:
    """How a change is best compared between regions.

    A % of income rests on the assumed rents, and a % of water only repeats a regional limit. Income per hectare
    says little where animals earn it, as they take no cropland.
    """
    if variable == "income" and has_animals:
        return "change_of_revenue"
    return "change_per_ha" if variable in ("income", "water") else "change_pct"


def by_place(places: Places, variable: str, column: str) -> pd.DataFrame:
    """Changes by place and scenario. What is only the solver's tolerance is zero."""
    return places.table(variable, column).mask(places.table(variable).abs() <= NO_CHANGE_PCT, 0)


def land_change(results: Results, scenario: str) -> tuple[float, float]:
    """The hectares that go out of farming, idle or removed, and those that come into it."""
    before, after = (
        results.land["used_ha"][results.land["scenario"] == side].to_numpy() for side in (BASELINE, scenario)
    )
    change = np.where(np.abs(after - before) > _NOTABLE_LAND * before, after - before, 0)
    moved = float(-change[change < 0].sum()), float(change[change > 0].sum())
    if names_regions(results):
        return moved
    lost, gained = (one if one > _NOTABLE_IN_A_SURVEY * before.sum() else 0.0 for one in moved)
    return lost, gained


def item_labels(results: Results, index: pd.Index) -> list[str]:
    """Names for an index of (item_level, item)."""
    names = crop_names(results)
    by_level = {"group": "All {}", "total": "All crops"}
    return [names[item] if level == "crop" else by_level[level].format(item) for level, item in index]


def item_order(results: Results) -> list[tuple[str, str]]:
    """Each group after its crops, and the total last."""
    order = []
    for group, crops in results.crops.groupby("group", sort=False)["crop"]:
        order += [("crop", crop) for crop in crops]
        if group:
            order.append(("group", str(group)))
    return [*order, ("total", "all")]


def national_items(results: Results, scenario: str, column: str = "change_pct") -> pd.DataFrame:
    """Items by variables. The total is of crops alone."""
    rows = results._at_hand("summary").query("place_level == 'nation'")
    rows = rows[rows["scenario"] == scenario]
    if results.livestock is not None:
        rows = _without_animals(rows, results._variables)
    return rows.pivot(index=["item_level", "item"], columns="variable", values=column).reindex(item_order(results))


def _without_animals(rows: pd.DataFrame, variables: Variables) -> pd.DataFrame:
    """One scenario's national rows, with the totals summed again over the crops."""
    total, crops = (rows[rows["item_level"] == level].set_index("variable") for level in ("total", "crop"))
    levels = ["baseline", "value"]
    for variable in total.index.intersection(variables.totals):
        total.loc[variable, levels] = crops.loc[[variable], levels].sum(skipna=False).to_numpy()
    for level in levels:
        total.loc["income_per_ha", level] = float(ratio(total[level]["income"], total[level]["area"]))
    total["change_pct"] = percent_change(total["baseline"].to_numpy(), total["value"].to_numpy())
    return pd.concat([rows[rows["item_level"] != "total"], total.reset_index()], ignore_index=True)


def production_effects(results: Results, scenario: str, method: str = "three_factor") -> pd.DataFrame:
    """National effects in % of baseline production: groups (crops if there are none) and the total."""
    rows = results._at_hand("decomposition").query("place_level == 'nation'")
    rows = rows[(rows["scenario"] == scenario) & (rows["method"] == method)]
    shown = "group" if results.crops["group"].nunique() > 1 else "crop"
    order = [(level, item) for level, item in item_order(results) if level in (shown, "total")]
    effects = rows.pivot(index=["item_level", "item"], columns="effect", values="change_t").reindex(order)
    return 100 * effects.div(national_items(results, scenario, "baseline")["production"].reindex(order), axis=0)


def transfers(results: Results) -> pd.DataFrame:
    """The efficiency table's rows that show a difference, each `marked`."""
    records, table = scenario_records(results.info), results.efficiency
    rows = [marked(row, records) for row in table.to_dict("records")]
    return pd.DataFrame(rows, table.index).loc[list(map(shows_a_difference, rows))]


def marked(row: Mapping[Any, Any], records: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """A row of the efficiency table, with what it takes to read it.

    `cost`: to taxpayers, consumers, traders and processors together. `pure`: policy alone explains the gain.
    `shares`: whose each 100 of the taxpayers' cost become. `splits`: those tell what the policy does.
    """
    processors = row.get("processor_gain", 0.0)
    cost = row["taxpayer_cost"] + row["consumer_cost"] - row["trader_gain"] - processors
    pure = differ_in_policy_alone(records[row["scenario"]], records[row["counterfactual"]])
    parts = [row["income_gain"], -row["consumer_cost"], row["trader_gain"], processors, cost - row["income_gain"]]
    shares = dict(zip(SHARES, (100 * ratio(parts, row["taxpayer_cost"]) + 0.0).tolist(), strict=True))
    return {
        **row,
        "cost": cost,
        "pure": pure,
        "shares": shares,
        "splits": pure and row["taxpayer_cost"] > 0 and shares["net loss"] > -1e-7,
    }


def has_efficiency(row: Mapping[Any, Any]) -> bool:
    """Whether a row of `transfers` is a transfer: policy alone moves money to farmers, at a cost to others."""
    return bool(row["pure"] and row["cost"] > 0 and row["transfer_efficiency"] >= 0)


def parties(rows: Iterable[Mapping[Any, Any]]) -> list[str]:
    """The shares worth a column or a colour, in these rows of `transfers`."""
    shares = [row["shares"] for row in rows if row["splits"]]
    always = ("farmers", "net loss")
    return [party for party in SHARES if party in always or any(abs(own[party]) >= 0.05 for own in shares)]


def shows_a_difference(row: Mapping[str, Any]) -> bool:
    return bool(row["pure"] and row["income_gain"] != 0) or not np.isnan(row["transfer_efficiency"])


def market_changes(results: Results) -> dict[str, list[Any]]:
    """For each scenario with markets, a record for each good with its changes from the baseline."""
    if results.markets is None:
        return {}
    tables = {str(name): rows.set_index("crop") for name, rows in results.markets.groupby("scenario", sort=False)}
    base, names = tables.pop(BASELINE), crop_names(results)

    def change(table: pd.DataFrame, column: str) -> "pd.Series[float]":
        return 100 * (table[column] / base[column].where(base[column] > 0) - 1)

    return {
        name: table.assign(
            name=table.index.map(names),
            price_pct=100 * (table["price_per_t"] / base["price_per_t"] - 1),
            consumption_pct=change(table, "consumption_t"),
            feed_pct=change(table, "feed_t") if "feed_t" in table else np.nan,
            is_fed=base.get("feed_t", 0) > 0,
            processed_pct=change(table, "processed_t") if "processed_t" in table else np.nan,
            is_processed=base.get("processed_t", 0) > 0,
            is_crop=table.index.isin(results.crops["crop"]),
            extra_imports=table["net_imports_t"] - base["net_imports_t"],
        ).to_dict("records")
        for name, table in tables.items()
    }


def distinct_pairs(comparisons: pd.DataFrame) -> pd.DataFrame:
    """Each pair of policies once, the more often more efficient first."""
    ranked = comparisons.sort_values("share_more_efficient", ascending=False, kind="stable")
    pairs = pd.Series(map(frozenset, ranked[["scenario", "other"]].to_numpy()), ranked.index, dtype=object)
    return ranked[~pairs.duplicated()]


def extremes(values: "pd.Series[float]", most: int = 40) -> "pd.Series[float]":
    """In rising order: all the values, or of too many the lowest and highest."""
    ordered = values.dropna().sort_values(kind="stable")
    return ordered if len(ordered) <= most else pd.concat([ordered.head(most // 2), ordered.tail(most // 2)])


def leading(names: list[str], named: Collection[str]) -> list[str]:
    """Those that a limit or a change names, and then the first."""
    return list(dict.fromkeys([*(name for name in names if name in named), *names[:1]]))


def mapped_variables(variables: Variables) -> list[str]:
    return variables.shown("maps", first=["income", *variables.inputs])


class Focus:
    """What a run is about. The terminal, the figures and the report show only the variables that it has and moves."""

    def __init__(self, results: Results) -> None:
        self._results, self.variables, self.budget = results, results._variables, budget_variable(results.info)
        self._present = present(results.national("value").T)
        rows = results._at_hand("summary")
        if rows["value"][rows["variable"] == "subsidy"].any():
            self._present.add("subsidy")  # taxes and payments may cancel in the nation
        self._moved = rows.loc[rows["change_pct"].abs() > NO_CHANGE_PCT, ["scenario", "variable"]].drop_duplicates()
        # A counterfactual may pay what no scenario does.
        self.has_transfers = bool(self.having("subsidy", self.budget)) or bool(
            results.efficiency["taxpayer_cost"].any()
        )

    def having(self, *variables: str) -> list[str]:
        """Those that are known for the whole nation, and not zero in every scenario."""
        return [variable for variable in variables if variable in self._present]

    def moving(self, scenario: str, *variables: str) -> list[str]:
        """Those that the scenario changes for some place or crop."""
        moved = set(self._moved["variable"][self._moved["scenario"] == scenario])
        return [variable for variable in self.having(*variables) if variable in moved]

    def inputs(self, scenario: str) -> list[str]:
        """The inputs that a scenario is about."""
        record = self._results.info["scenarios"][scenario]
        named = [name for change in record.get("change", []) for name in change.get("inputs", [])]
        named += [limit["what"] for limit in record.get("limit", [])]
        return leading(self.having(*self.variables.inputs), named)

    def indicators(self, scenario: str) -> list[str]:
        """Those that it taxes or limits, and then the study's first."""
        record = self._results.info["scenarios"][scenario]
        named = [step.get("indicator", step["what"]) for key in ("change", "limit") for step in record.get(key, [])]
        return leading(self.having(*self.variables.indicators), named)

    def peers(self, scenario: str, among: Iterable[str]) -> list[str]:
        """Those about the same inputs. Only they share a colour scale, or a drought would pale every policy's map."""
        return [name for name in among if self.inputs(name) == self.inputs(scenario)]

    def mapped(self) -> dict[str, list[str]]:
        """Each variable that is shown region by region, and the scenarios for which it is."""
        mapped: dict[str, list[str]] = {name: [] for name in mapped_variables(self.variables)}
        always = [
            name
            for name in mapped
            if name not in ["income", "area", *self.variables.inputs, *self.variables.indicators]
        ]
        for name in reforms(self._results):
            wanted = [*self.inputs(name), *self.indicators(name), *always]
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
    variables = Variables.named_in(uncertainty.info)
    ranged = variables.shown("ranges", first=["income", "revenue", "gross_margin", *variables.inputs])
    rows = rows[rows["variable"].isin(ranged) & rows["p50"].notna()]
    order = rows.assign(scenario=rows["scenario"].factorize()[0], variable=rows["variable"].map(ranged.index))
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
    named = [member for lever in swept_levers(table) for member in lever.split(".")[1:]]
    wanted = [
        "income",
        *(name for name in Variables.named_in(table.attrs).indicators if name in named),
        *leading([name for name in Variables.named_in(table.attrs).inputs if name in variables], named),
    ]
    # With less water, the ratio would blame the subsidy for a drought.
    if "water" not in limited and {"subsidy", "taxpayer_cost"} & variables:
        wanted.append("transfer_efficiency")
    return [
        *wanted,
        *(variable for variable in ("revenue", "gross_margin") if variable in variables),
        "production",
        "area",
    ]


def _sector_variables(table: pd.DataFrame) -> list[str]:
    wanted = ["income", *(column for column in table.columns if column.startswith("shadow_price"))]
    if "risk_premium" in table and any(lever.partition(".")[0] == "risk" for lever in swept_levers(table)):
        wanted.append("risk_premium")
    heads = table[[column for column in table.columns if column.startswith("head.")]]
    moved = (1 - heads.min() / heads.max()).sort_values(ascending=False, kind="stable")
    return [*wanted, *moved.index[moved > NO_CHANGE_PCT], "production", "area"]
