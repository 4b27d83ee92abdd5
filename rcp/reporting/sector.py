"""Techniques, animals, processes, risk, resources and rotations, as the terminal and the report tell them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcp.accounts.results import Results, reforms
from rcp.arrays import labels
from rcp.arrays import percent_change as changes_in_percent
from rcp.display import Scale, TextTable, fixed, percent, percent_change, significant
from rcp.errors import listing
from rcp.long_tables import LongTable
from rcp.reporting.places import names_regions
from rcp.reporting.views import rounded
from rcp.reporting.wording import crop_names, currency_of, how_many, isolated, region_in_prose, with_regions
from rcp.study.scenario.language import BASELINE

_FREE_COVER = "What it costs to insure is counted only as far as the scenario adds it to farmers' costs."


def head_table(results: Results) -> TextTable:
    """Animals by scenarios."""
    rows = []
    if results.livestock is not None:
        heads, changes = results.by_animal("head", "value")[BASELINE], results.by_animal("head")[reforms(results)]
        rows = [[animal, fixed(heads[animal], 0), *map(percent, changes.loc[animal])] for animal in heads.index]
    return TextTable("Livestock: head in the baseline, and change from it", ["", BASELINE, *reforms(results)], rows)


def herd_tables(results: Results) -> list[TextTable]:
    """One of changes for each reform, and one of the baseline's levels that they start from."""
    if results.livestock is None:
        return []
    currency, variables = currency_of(results), ("head", "revenue", "gross_margin", "income")
    base = pd.DataFrame({variable: results.by_animal(variable, "value")[BASELINE] for variable in variables}).dropna(
        axis=1, how="all"
    )
    titles = {name: results._variables[name].heading for name in base.columns.drop("head")}
    heads, money = results.by_animal("head"), {variable: results.by_animal(variable, "change") for variable in titles}
    scale = Scale.of([value for table in money.values() for value in table.to_numpy().ravel()], currency)
    header = ["Animal", "Head", *(f"{title},\n{scale.unit}" for title in titles.values())]
    tables = []
    for name in reforms(results):
        rows = [
            [animal, percent_change(heads[name][animal]), *(scale.change(money[one][name][animal]) for one in titles)]
            for animal in base.index
        ]
        tables.append(TextTable(f"{isolated(name)}: change from the baseline", header, rows))
    titles.pop("income", None)  # its level is an assumption
    rows = [
        [animal, significant(own["head"]), *(significant(own[variable] / own["head"]) for variable in titles)]
        for animal, (_, own) in zip(base.index, base.iterrows(), strict=True)
    ]
    return [*tables, TextTable(f"{BASELINE}: {currency} per head", ["Animal", "Head", *titles.values()], rows)]


def _levels_and_changes(results: Results, levels: pd.DataFrame) -> list[list[str]]:
    """From a column for each scenario: each row's name, its baseline, and each reform's change in %."""
    changes = changes_in_percent(levels[[BASELINE]].to_numpy(), levels[reforms(results)].to_numpy())
    return [
        [str(name), fixed(base, 0), *map(percent_change, row)]
        for (name, base), row in zip(levels[BASELINE].items(), changes, strict=True)
    ]


def technique_table(results: Results) -> TextTable:
    """National areas, for the crops that are grown in several ways."""
    title, header = "Area by technique: hectares in the baseline, and change from it", ["", BASELINE, *reforms(results)]
    if "technique" not in results._at_hand("activities") or not len(table := vars(results)["activities"]):
        return TextTable(title, header, [])

    def summed(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.groupby(["crop", "technique", "scenario"], observed=True)[["area_ha"]].sum().reset_index()

    sums, names = summed(table.where(summed) if isinstance(table, LongTable) else table), crop_names(results)
    areas = sums.pivot(index=["crop", "technique"], columns="scenario", values="area_ha")
    areas = areas[areas.index.get_level_values("crop").duplicated(keep=False)]
    areas.index = pd.Index([f"{isolated(names[crop])}, {isolated(technique)}" for crop, technique in areas.index])
    correlation = results.info["study"]["technique_correlation"]
    note = f"How readily farmers switch is assumed: technique_correlation is {correlation:g}."
    return TextTable(title, header, _levels_and_changes(results, areas), notes=[note])


def processing_table(results: Results) -> TextTable:
    rows = []
    if results.processing is not None:
        tonnes = results.processing.groupby(["process", "scenario"], observed=True)["throughput_t"].sum().unstack()
        rows = _levels_and_changes(results, tonnes)
    return TextTable("Throughput: tonnes in the baseline, and change from it", ["", BASELINE, *reforms(results)], rows)


def _premiums(results: Results) -> "pd.Series[float] | None":
    rows = results._at_hand("summary")
    return (
        results.national("value").T["risk_premium"] if rows["value"][rows["variable"] == "risk_premium"].any() else None
    )


def _changes_risk(results: Results, scenario: str) -> bool:
    return any(change["what"] == "risk" for change in results.info["scenarios"][scenario].get("change", []))


def risk_table(results: Results) -> TextTable:
    premiums = _premiums(results)
    if premiums is None:
        return TextTable("", [], [])
    scale = Scale.of(premiums, currency_of(results))
    changes, shares = results.national().T["risk_premium"], 100 * premiums / results.national("value").T["revenue"]
    rows = [
        [
            name,
            scale.number(premiums[name]),
            "" if name == BASELINE else percent_change(changes[name]),
            f"{significant(shares[name], 2)}%",
        ]
        for name in results.scenarios
    ]
    notes = [_FREE_COVER] if any(_changes_risk(results, name) for name in results.scenarios) else []
    header = ["", f"Risk premium,\n{scale.unit}", "Change", "Share of\nrevenue"]
    return TextTable("The cost of risk, already taken off income", header, rows, notes=notes)


_NO_WORTH = 1e-9  # a smaller shadow price is rounding
_NOTABLE = 0.05  # of a shadow price: a smaller change goes untold
_NAMED = 3


@dataclass(frozen=True)
class Constraint:
    """A resource, a land or a rotation in one scenario, in all the regions that have it."""

    scenario: str
    name: str
    unit: str  # of what its shadow price is the worth
    price_unit: str
    rows: pd.DataFrame  # by region, with its name, `shadow_price` and `base_price`; the highest shadow price first
    names_regions: bool

    @property
    def binding(self) -> pd.DataFrame:
        return self.rows[self.rows["shadow_price"] > 0]

    @property
    def released(self) -> pd.DataFrame:
        """Where it binds in the baseline only."""
        return self.rows[(self.rows["shadow_price"] == 0) & (self.rows["base_price"] > 0)]

    @property
    def is_news(self) -> bool:
        """Whether the baseline binds, or a scenario moves a shadow price."""
        if self.scenario == BASELINE:
            return not self.binding.empty
        before = self.rows["base_price"]
        return bool(((self.rows["shadow_price"] - before).abs() > _NOTABLE * before).any())

    @property
    def importance(self) -> float:
        """How far the value of a resource's scarcity moves, in money; in the baseline, that value."""
        before = 0 if self.scenario == BASELINE else self.rows["base_price"]
        return float(((self.rows["shadow_price"] - before) * self.rows["used"]).abs().sum())

    def where(self) -> str:
        binding = self.binding
        if len(binding) > _NAMED:
            return how_many(binding, self.rows)
        return self._places(binding) or "no region"

    def _places(self, rows: pd.DataFrame) -> str:
        if self.names_regions or rows.empty:
            return listing(map(region_in_prose, rows["name"]), _NAMED)
        return how_many(rows, self.rows)

    def worth(self) -> str:
        """Where it binds: the prices in the order of `where`, or of many regions the lowest and the highest."""
        prices = self.binding["shadow_price"].to_numpy()
        if not len(prices) or rounded(prices[0]) == rounded(prices[-1]):
            text = rounded(prices.max(initial=0))
        elif len(prices) <= _NAMED:
            text = listing(map(rounded, prices))
        else:
            text = f"{rounded(prices[-1])} to {rounded(prices[0])}"
        return f"{text} {self.price_unit}"


def _constraints(results: Results, table: pd.DataFrame) -> list[Constraint]:
    """`table` has the columns scenario, region, what, unit and shadow_price, and the same rows for each scenario."""
    prices = table["shadow_price"].mask(table["shadow_price"] < _NO_WORTH, 0)
    table = with_regions(results, table.assign(shadow_price=prices), "region")
    base = table.loc[table["scenario"] == BASELINE, ["region", "what", "shadow_price"]]
    table = table.merge(base.rename(columns={"shadow_price": "base_price"}), how="left", on=["region", "what"])
    found, named = [], names_regions(results)
    for (scenario, what), rows in table.groupby(["scenario", "what"], sort=False):
        unit = isolated(rows["unit"].iloc[0])
        ordered = rows.set_index("region").sort_values(["shadow_price", "base_price"], ascending=False)
        found.append(Constraint(str(scenario), isolated(str(what)), unit, _price_unit(results, unit), ordered, named))
    return found


def _price_unit(results: Results, unit: str) -> str:
    """As in 'USD/hour', for a resource that is counted in hours."""
    singular = unit.removesuffix("s") if unit.endswith(("hours", "days", "weeks", "months", "years")) else unit
    return f"{currency_of(results)}/{singular or 'unit'}"


def resources(results: Results) -> list[Constraint]:
    """Their rows also have `available` and `used`."""
    table = results.resources
    return [] if table is None else _constraints(results, table.assign(what=table["resource"]))


def lands(results: Results) -> list[Constraint]:
    """In the form of `resources`, with the rent as the shadow price."""
    table = results.land.rename(columns={"available_ha": "available", "used_ha": "used", "rent_per_ha": "shadow_price"})
    what = table["system"] + " land" if table["system"].nunique() > 1 else "cropland"
    return _constraints(results, table.assign(what=what, unit="ha"))


def rotations(results: Results) -> list[Constraint]:
    table = results.rotations
    if table is None:
        return []
    # A rule whose share differs by region is still told as one.
    shares = table.groupby(["crops", "bound", "system"])["limit_share"]
    rules = [_rule(*rule) for rule in shares.agg(["min", "max"]).reset_index().to_numpy()]
    return _constraints(
        results, table.assign(what=labels(rules, np.asarray(shares.ngroup(), dtype=np.intp)), unit="ha")
    )


def _rule(crops: str, bound: str, system: str, lowest: float, highest: float) -> str:
    share = " to ".join(dict.fromkeys(f"{100 * end:.4g}%" for end in (lowest, highest)))
    land = f" of {system} land" if system else ""
    return f"{crops} at {'most' if bound == 'max' else 'least'} {share}{land}"


def news(supplies: list[Constraint], scenario: str) -> list[Constraint]:
    """The resources that are worth telling of, the most important first."""
    told = [constraint for constraint in supplies if constraint.scenario == scenario and constraint.is_news]
    return sorted(told, key=lambda one: one.importance, reverse=True)


def binding_table(title: str, found: list[Constraint], scenarios: list[str]) -> TextTable:
    """A line for each one that binds, and a note of the scenarios in which none does."""
    binding = [one for one in found if len(one.binding)]
    rows = [
        [f"{constraint.scenario}: {constraint.name}", constraint.where(), constraint.worth()] for constraint in binding
    ]
    free = [isolated(name) for name in scenarios if all(constraint.scenario != name for constraint in binding)]
    notes = [f"None binds in {listing(free)}."] if free and found else []
    return TextTable(title, ["", "Binds in", "One more unit is worth"], rows, 2, notes)
