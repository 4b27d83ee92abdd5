"""The brief of a run: what each policy does, who loses most, and how sure that is.

    brief = Brief(results, uncertainty)
    brief.finding("abol")   its title, its sentences as `text`, and the `cautions` that must stand beside them
    brief.table()           a TextTable with a row for each policy
    brief.how_sure()        sentences

Every text is a `Phrase`: a plain string that a template shows with its figures marked and its names escaped.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from rcp.accounts.results import Results, Uncertainty, national_totals, reforms
from rcp.accounts.variables import Variable, budget_variable
from rcp.display import NOT_DEFINED, SMALLEST_PCT, Scale, TextTable, in_a_sentence
from rcp.errors import Message, argument, listing
from rcp.reporting.income import windfalls
from rcp.reporting.language import ENGLISH, Language, Phrase, joined, message, verbatim
from rcp.reporting.places import MOST_RANKED, Places, abridged, levels_of, shown_places
from rcp.reporting.summary import FEW_DRAWS, Finding, food_and_emissions
from rcp.reporting.wording import gaps_in_data, has_right_to_left, scenario_title, without_sources
from rcp.study.checks.activities import is_weighted
from rcp.study.scenario.language import BASELINE
from rcp.study.schema import ALIAS_SEPARATOR, ALL

_SURE = 0.9  # of the draws
_NOISE = 1e-8  # of the baseline's income: the solver's tolerance
_MANY_REGIONS = 50  # more than a reader knows by name
_NOTABLE_LAND, _MINOR_CROP = 0.005, 0.01  # of the area

_PARTIES = {
    "farmers": message("Farmers"),
    "consumers": message("Consumers"),
    "processors": message("Processors"),
    "traders": message("Traders"),
    "treasury": message("Treasury"),
    "damage": message("Damage avoided"),
    "net": message("Net"),
}
_UNITS = {
    "": message("{currency}"),
    "million": message("million {currency}"),
    "billion": message("billion {currency}"),
    "trillion": message("trillion {currency}"),
}
# By the signs of the two figures.
_MONEY = {
    (1, -1): message("The treasury saves {treasury} a year and farmers lose {farmers}."),
    (1, 0): message("The treasury saves {treasury} a year, and farmers' income does not change."),
    (1, 1): message("The treasury saves {treasury} a year and farmers gain {farmers}."),
    (0, -1): message("The budget does not change, and each year farmers lose {farmers}."),
    (0, 0): message("Neither the budget nor farmers' income changes."),
    (0, 1): message("The budget does not change, and each year farmers gain {farmers}."),
    (-1, -1): message("It costs the treasury {treasury} more a year, and farmers lose {farmers}."),
    (-1, 0): message("It costs the treasury {treasury} more a year, and farmers' income does not change."),
    (-1, 1): message("It costs the treasury {treasury} more a year, and farmers gain {farmers}."),
}
_UNPAID = {  # where the treasury has no part
    -1: message("Each year farmers lose {farmers}."),
    0: message("Farmers' income does not change."),
    1: message("Each year farmers gain {farmers}."),
}
_TAXED = {
    -1: message("The treasury gains {treasury} a year and farmers lose {farmers}."),
    0: message("The treasury gains {treasury} a year, and farmers' income does not change."),
    1: message("The treasury gains {treasury} a year and farmers gain {farmers}."),
}
_CONSUMERS = {
    -1: message("as prices respond, consumers lose {consumers}"),
    1: message("as prices respond, consumers gain {consumers}"),
}
_QUANTITIES = {
    (-1, -1): message("{first} falls by {a}, and {second} by {b}."),
    (-1, 0): message("{first} falls by {a}, and {second} does not change."),
    (-1, 1): message("{first} falls by {a}, and {second} rises by {b}."),
    (0, -1): message("{first} does not change, and {second} falls by {b}."),
    (0, 0): message("{first} and {second} do not change."),
    (0, 1): message("{first} does not change, and {second} rises by {b}."),
    (1, -1): message("{first} rises by {a}, and {second} falls by {b}."),
    (1, 0): message("{first} rises by {a}, and {second} does not change."),
    (1, 1): message("{first} rises by {a}, and {second} by {b}."),
    (-1,): message("{first} falls by {a}."),
    (0,): message("{first} does not change."),
    (1,): message("{first} rises by {a}."),
}
_WARNINGS = {
    "rate_far_from_base": message(
        "On {share} of the area, use of {input} per hectare moves by over half. That is far from the evidence on "
        "yields, so these figures are rough."
    ),
    "yield_reaches_zero": message(
        "On {share} of the area, the model's yield falls to zero for want of {input}, so these figures are rough."
    ),
    "pays_to_use_input": message("The subsidy exceeds the price of {input} in places: farmers are paid to use it."),
    "risk_ignored": message("Farmers are assumed to be indifferent to risk, so the change in risk has no effect."),
    "changes_nothing": message("This scenario changes nothing in the study."),
    "saved_as_text": message("The model warned about this scenario, so its figures are rough. See the report's notes."),
}
_PLACEHOLDERS = {
    "rents": message("land rents"),
    "elasticities": message("how areas respond to prices"),
    "nitrogen": message("how nitrogen use responds to its price"),
}
_DRIVERS = {
    "elasticities": message("The assumption that matters most is how areas respond to prices."),
    "cross": message("The assumption that matters most is how crops replace each other."),
    "curvature": message("The assumption that matters most is how yields respond to inputs."),
    "rents": message("The assumption that matters most is the rent of land."),
    "indicators": message("The assumption that matters most is the factors for emissions and food."),
}


@dataclass(frozen=True)
class _Change:
    """A national change, and what the draws say of it. One that is too small to show is zero."""

    name: str  # a party of accounts.csv, or a variable
    value: float
    low: float = math.nan
    high: float = math.nan
    is_uncertain: bool = False

    @property
    def sign(self) -> int:
        return int(self.value > 0) - int(self.value < 0)


def gains(results: Results) -> pd.DataFrame:
    """What each party gains, by reform. Results that were saved without accounts have all that it takes."""
    if results.accounts is not None:
        table = results.accounts.set_index("scenario").reindex(reforms(results))
    else:
        changes = results.national("change").T.reindex(reforms(results))
        table = pd.DataFrame({"farmers": changes["income"], "consumers": 0.0, "traders": 0.0})
        for name in table.index:
            if results.markets is not None:
                own = results.markets[results.markets["scenario"] == name]
                table.loc[name, "consumers"] = own["consumer_surplus_change"].sum()
            table.loc[name, "traders"] = results.info["scenarios"][name].get("trader_surplus_change", 0)
        table["treasury"] = -changes["subsidy"]
        table["net"] = table.sum(axis=1)
    return table.reindex(columns=list(_PARTIES)).astype(float)


def ignored_years(record: Mapping[str, Any]) -> list[int]:
    """The years in a scenario's timetable, which only a projection follows."""
    steps = [*(step for key in ("change", "limit", "target") for step in record.get(key, [])), record.get("budget", {})]
    return sorted({step[key] for step in steps for key in ("from_year", "by_year") if step.get(key)})


class Brief:
    """`money` is the unit to use, where these results are compared with others."""

    def __init__(
        self,
        results: Results,
        uncertainty: Uncertainty | None = None,
        language: Language = ENGLISH,
        money: Scale | None = None,
    ) -> None:
        self._whole, results = results, abridged(results)
        self.results, self.uncertainty, self.language = results, uncertainty, language
        self.policies, self._say, self._variables = reforms(results), language.say, results._variables
        self._levels, self._changes = results.national("value"), results.national()
        found = gains(results)
        self.gains = found.mask(found.abs() <= _NOISE * abs(self._levels[BASELINE]["income"]), 0)
        self.money = money or Scale.of(self.gains.to_numpy().ravel(), results.info["study"]["currency"])
        rows = [] if uncertainty is None else national_totals(uncertainty.ranges).to_dict("records")
        self._ranges = {(row["scenario"], row["variable"]): row for row in rows}
        self.food, self.emissions = food_and_emissions(self._variables, self._has)
        self._by_place: dict[tuple[str, str], pd.DataFrame] = {}

    # What the run is about

    def _has(self, variable: str) -> bool:
        return variable in self._changes.index and bool(self._levels[BASELINE][variable] > 0)

    def inputs(self, scenario: str) -> list[str]:
        """The study's first input, after any other that the scenario alone is about."""
        record, known = self.results.info["scenarios"][scenario], list(filter(self._has, self._variables.inputs))
        named = {name for change in record.get("change", []) for name in change.get("inputs", [])}
        named |= {limit["what"] for limit in record.get("limit", [])}
        return list(dict.fromkeys([*[name for name in known if name in named][:1], *known[:1]]))

    @cached_property
    def quantities(self) -> list[str]:
        """The variables in the table, with any indicator that a policy taxes or limits."""
        inputs = {name for policy in self.policies for name in self.inputs(policy)}
        records = [self.results.info["scenarios"][policy] for policy in self.policies]
        steps = [step for record in records for key in ("change", "limit") for step in record.get(key, [])]
        named = {step.get("indicator", step["what"]) for step in steps} - {self.food, self.emissions}
        return [
            self.food,
            *(name for name in self._variables.inputs if name in inputs),
            *filter(None, [self.emissions]),
            *(name for name in self._variables.indicators if name in named and self._has(name)),
        ]

    @cached_property
    def places(self) -> Places | None:
        return shown_places(self.results)

    @cached_property
    def zones(self) -> Places | None:
        """Those to name, where the regions that are shown are many."""
        regions = self.results.regions
        are_many = self.places is not None and self.places.level == "region" and len(regions) > _MANY_REGIONS
        has_zones = "zone" in levels_of(self.results) and regions["zone"].nunique() > 1
        return Places(self.results, "zone") if are_many and has_zones else None

    @cached_property
    def _districts(self) -> Places | None:
        """Where zones are named: the regions within them, unless those are a survey's farms or beyond count."""
        if self.zones is not None:
            return self.places
        regions = self.results.regions
        are_places = "region" in levels_of(self._whole) and len(regions) <= MOST_RANKED and not is_weighted(regions)
        return Places(self._whole, "region") if are_places and self.places and self.places.level == "zone" else None

    def income_by(self, places: Places, column: str) -> pd.DataFrame:
        """A column of `Results.by_region`, in which a change that is too small to show is zero."""
        if (places.level, column) not in self._by_place:
            table = places.table("income", column)
            if column == "change_of_revenue":
                table = table.mask(table.abs() < SMALLEST_PCT, 0)
            else:
                measure = (
                    self.income_by(places, "change_of_revenue") if self._has("revenue") else places.table("income")
                )
                table = table.mask(measure.abs() < SMALLEST_PCT, 0)
            self._by_place[places.level, column] = table
        return self._by_place[places.level, column]

    @cached_property
    def mapped(self) -> str | None:
        """The policy that moves income most, counting gains and losses alike."""
        if self.places is None or not self.policies:
            return None
        moved = self.income_by(self.places, "change")[self.policies].abs().sum()
        return str(moved.idxmax()) if moved.any() else None

    # Names

    def title(self, scenario: str) -> Phrase:
        return self._users_text(scenario_title(self.results.info, scenario, self.language.code))

    def _names(self, table: pd.DataFrame, key: str) -> dict[str, str]:
        names, column = {}, f"name_{self.language.code}"
        for row in table.to_dict("records"):
            aliases = ALIAS_SEPARATOR.split(row.get("aliases", "")) if self.language.direction == "rtl" else []
            names[row[key]] = row.get(column) or next(filter(has_right_to_left, aliases), row["name"])
        return names

    def place_names(self, places: Places) -> dict[str, Phrase]:
        if places.level == "region":
            names, numbered = self._names(self.results.regions, "region"), message("region {number}")
        else:
            names, numbered = {zone: zone for zone in places.names}, message("zone {number}")
        return {
            place: self._say(numbered, number=name) if name.isdecimal() else verbatim(name)
            for place, name in names.items()
        }

    def _product(self, item: str) -> Phrase:
        return verbatim(in_a_sentence(self._names(self.results.crops, "crop").get(item, item)))

    def _subject(self, variable: str) -> str:
        own = {"production": message("Crop production"), "nitrogen": message("Nitrogen use")}
        own |= {"water": message("Water use")}
        is_calories = variable == self.food != "production"
        title = message("Food output in calories") if is_calories else own.get(variable)
        return self.language.word(title or self._variables[variable].title)

    def _heading(self, variable: str) -> str:
        own = {self.food: message("Food (calories)"), self.emissions: message("Emissions")}
        own |= {"production": message("Production"), "nitrogen": message("Nitrogen"), "water": message("Water")}
        return self.language.word(own.get(variable) or self._variables.get(variable, Variable(variable, "")).heading)

    def unit(self, scale: Scale) -> Phrase:
        return self._say(_UNITS[scale.word], currency=self._users_text(scale.base_unit))

    # Figures

    def _change(self, scenario: str, name: str) -> _Change:
        if name in _PARTIES:
            value = float(self.gains[name][scenario])
            value = value if self.money.shows(value) or math.isnan(value) else 0
            variable = {
                "farmers": "income",
                "processors": "processor_income",
                "treasury": budget_variable(self.results.info),
            }.get(name)
        else:
            value, variable = float(self._changes[scenario][name]), name
            value = 0 if abs(value) < SMALLEST_PCT else value
        if (row := self._ranges.get((scenario, variable))) is None:
            return _Change(name, value)
        way, prefix = -1 if name == "treasury" else 1, "change_" if name in _PARTIES else ""
        low, high = sorted(way * row.get(f"{prefix}{end}", math.nan) for end in ("p05", "p95"))
        # The shares are of % changes, which a baseline of zero does not have.
        holds = row["share_positive" if way * value > 0 else "share_negative"]
        return _Change(name, value, low, high, bool(value and holds < _SURE and not math.isnan(row["p50"])))

    def _number(self, name: str, value: float, signed: bool = False) -> Phrase:
        if name in _PARTIES:
            return self.language.number(self.money.number(value, signed))
        return self.language.percent(value, signed)

    def _percent(self, mark: str, value: float) -> Phrase:
        return self._number(mark, abs(value)).inside("span", data_figure=mark)

    def _range(self, change: _Change, signed: bool) -> Phrase:
        """Empty if it cannot be told from the figure. One that reaches past zero always has signs."""
        name, ends = change.name, {"low": change.low, "high": change.high}
        if math.isnan(change.low) or len({self._number(name, one) for one in (change.value, *ends.values())}) == 1:
            return Phrase("")
        signed = signed or min(change.sign * change.low, change.sign * change.high) <= 0
        order = list(ends) if signed or change.sign > 0 else reversed(ends)
        low, high = (
            self._number(name, ends[end] if signed else abs(ends[end]), signed).inside(
                "span", data_figure=f"{name} {end}"
            )
            for end in order
        )
        text = message("(uncertain: {low} to {high})") if change.is_uncertain else message("({low} to {high})")
        return self._say(text, low=low, high=high).inside("span", class_="range")

    def _in_prose(self, change: _Change) -> Phrase:
        """Without its sign, which the verb gives."""
        figure = self._number(change.name, abs(change.value)).inside("span", data_figure=change.name)
        if change.name in _PARTIES:
            figure = self._say("{number} {unit}", number=figure, unit=self.unit(self.money))
        return joined([figure.inside("b"), self._range(change, signed=False)])

    def _cell(self, change: _Change) -> Phrase:
        if math.isnan(change.value):
            return Phrase(NOT_DEFINED)
        figure = self._number(change.name, change.value, True) if change.value else self._say("no change")
        return joined([figure.inside("span", data_figure=change.name), self._range(change, signed=True)], "\n")

    # Findings

    @cached_property
    def findings(self) -> list[Finding]:
        return [self.finding(name) for name in self.policies]

    def finding(self, scenario: str, names_crop: bool = True) -> Finding:
        """A sentence each on the money, the quantities and who loses most."""
        losers = self._losers(scenario)
        crop = self._losing_crop(scenario) if losers and names_crop else []
        sentences = [
            self._money(scenario),
            self._sentence(*self._quantities(scenario), *crop),
            *(losers or self._losing_products(scenario)),
        ]
        return Finding(scenario, self.title(scenario), list(filter(None, sentences)), self._cautions(scenario))

    def _sentence(self, *clauses: Phrase) -> Phrase:
        """With one full stop, whether or not each clause has its own."""
        bare = [
            Phrase(one.removesuffix("."), one.html.removesuffix(".")) if one.html[-1] == "." else one for one in clauses
        ]
        return self._say("{sentence}.", sentence=joined(bare, self._say("; "))) if bare else Phrase("")

    def _money(self, scenario: str) -> Phrase:
        treasury, farmers, consumers = (self._change(scenario, name) for name in ("treasury", "farmers", "consumers"))
        income = self._in_prose(farmers)
        if self._has("revenue"):
            share = 100 * farmers.value / self._levels[BASELINE]["revenue"]
            if abs(share) >= SMALLEST_PCT:
                income = self._say(
                    "{money}, {share} of their revenue", money=income, share=self._percent("share", share)
                )
        changes = self.results.info["scenarios"][scenario].get("change", [])
        is_revenue = treasury.sign > 0 and (
            self._levels[scenario]["subsidy"] < 0 or any(change["what"] == "tax" for change in changes)
        )
        text = _TAXED[farmers.sign] if is_revenue else _MONEY[treasury.sign, farmers.sign]
        if not treasury.sign and not self._levels.loc["subsidy"].any():
            text = _UNPAID[farmers.sign]
        clauses = [self._say(text, treasury=self._in_prose(treasury), farmers=income)]
        if consumers.sign:
            text = _CONSUMERS[consumers.sign]
            if consumers.sign < 0 < farmers.sign and scenario in windfalls(self.results):
                text = message("they gain only because prices rise, which costs consumers {consumers}")
            clauses.append(self._say(text, consumers=self._in_prose(consumers)))
        return self._sentence(*clauses)

    def _quantities(self, scenario: str) -> list[Phrase]:
        changes = [self._change(scenario, name) for name in [*self.inputs(scenario), self.food]]
        changes = [change for change in changes if not math.isnan(change.value)]
        sentences: list[Phrase] = []
        for pair in filter(None, [changes[:-2], changes[-2:]]):
            first, second = pair[0], pair[-1]
            sentences.append(
                self._say(
                    _QUANTITIES[tuple(change.sign for change in pair)],
                    first=in_a_sentence(self._subject(first.name)) if sentences else self._subject(first.name),
                    second=in_a_sentence(self._subject(second.name)),
                    a=self._in_prose(first),
                    b=self._in_prose(second),
                )
            )
        return sentences

    def _losers(self, scenario: str) -> list[Phrase]:
        places, sentences = self.places, []
        if (sizes := self.sizes(scenario)) is not None:
            sentences.append(self._losing_farms(sizes))
        if places is not None and self._districts is not None:
            sentences.append(self._losing_zones(self._districts, self.zones or places, scenario))
        elif places is not None and not (sentences and places.level == "region"):  # a survey's regions are farms
            sentences.append(self._losing_places(places, scenario))
        return sentences

    @cached_property
    def _harvests(self) -> pd.DataFrame:
        """The % changes of the crops that are not minor."""
        area = self.results.by_crop("area", "value")[BASELINE]
        return self.results.by_crop("production").drop(index=area.index[area < _MINOR_CROP * area.sum()])

    def _losing_crop(self, scenario: str) -> list[Phrase]:
        changes = self._harvests[scenario].dropna()
        if len(changes) < 2 or changes.min() > -SMALLEST_PCT:
            return []
        worst = str(changes.idxmin())
        crop, share = self._product(worst).inside("b", data_loser="crop"), self._percent("harvest", changes[worst])
        text = message("among crops, the steepest fall is in {crop} ({share})")
        return [self._say(text, crop=crop, share=share.inside("span", data_crop=worst))]

    def _worst(self, places: Places, scenario: str, column: str) -> str | None:
        # Animals take no hectares, and the first release saved no revenue.
        if self.results.livestock is not None if column == "change_per_ha" else not self._has("revenue"):
            return None
        changes = self.income_by(places, column)[scenario].dropna()
        return str(changes.idxmin()) if (changes < 0).any() else None

    def _losing_places(self, places: Places, scenario: str) -> Phrase:
        per_ha, of_revenue = (self._worst(places, scenario, one) for one in ("change_per_ha", "change_of_revenue"))
        if per_ha and of_revenue:
            text = message("Per hectare, {per_ha} loses most; as a share of revenue, {of_revenue} does ({share}).")
            if per_ha == of_revenue:
                text = message("{per_ha} loses most, both per hectare and as a share of revenue ({share}).")
        elif per_ha:
            text = message("Per hectare, {per_ha} loses most.")
        elif of_revenue:
            text = message("As a share of revenue, {of_revenue} loses most ({share}).")
        else:
            text = message("No region loses.") if places.level == "region" else message("No zone loses as a whole.")
        names = self.place_names(places)
        worst = {"per_ha": per_ha, "of_revenue": of_revenue}
        parts = {key: names[one].inside("b", data_loser=key) for key, one in worst.items() if one}
        if of_revenue:
            loss = self.income_by(places, "change_of_revenue")[scenario][of_revenue]
            parts["share"] = self._percent("loss", loss).inside("span", data_place=of_revenue)
        return self._say(text, **parts)

    def _losing_zones(self, regions: Places, zones: Places, scenario: str) -> Phrase:
        worst = self._worst(regions, scenario, "change_per_ha") or self._worst(regions, scenario, "change_of_revenue")
        if worst is None:
            return self._say("No region loses.")
        region = self._say(
            "the hardest-hit region is {region}, in {zone}",
            region=self.place_names(regions)[worst].inside("b", data_loser="region"),
            zone=self.place_names(zones)[self.results.regions.set_index("region")["zone"][worst]],
        )
        return self._sentence(self._losing_places(zones, scenario), region)

    def sizes(self, scenario: str) -> pd.DataFrame | None:
        """In a survey: the scenario's rows of the distribution, by size of farm."""
        table = self.results.distribution
        if table is None or not is_weighted(self.results.regions):
            return None
        return table[table["scenario"] == scenario].set_index("size")

    def _losing_farms(self, rows: pd.DataFrame) -> Phrase:
        losing, classes = 100 * rows["share_losing"][ALL], rows["of_revenue_pct"].drop(ALL).dropna()
        if losing < SMALLEST_PCT:
            return self._say("No farm loses.")
        # Only all is 100%.
        share = self._percent("share_losing", losing if losing > 100 - SMALLEST_PCT else min(losing, 99))
        if len(classes) < 2 or classes.min() > -SMALLEST_PCT:
            return self._say("In all, {share} of farms lose.", share=share)
        text = message("In all, {share} of farms lose; as a share of revenue, those of {size} lose most.")
        return self._say(text, share=share, size=self.size_name(rows, str(classes.idxmin())).inside("b"))

    def size_name(self, sizes: pd.DataFrame, size: str) -> Phrase:
        least, most = sizes["from_ha"][size], sizes["under_ha"][size]
        text = message("{least} to {most} ha") if least > 0 else message("under {most} ha")
        if not math.isfinite(most):
            text = message("{least} ha or more")
        if not most > 0 and not least > 0:
            text = message("no cropland")
        return self._say(text, least=self.language.number(f"{least:,g}"), most=self.language.number(f"{most:,g}"))

    def _losing_products(self, scenario: str) -> list[Phrase]:
        """For a study of one place."""
        results = self.results
        changes = results.by_crop("income", "change")[scenario]
        if results.livestock is not None:
            changes = pd.concat([changes, results.by_animal("income", "change")[scenario]])
        if len(changes) < 2 or -100 * changes.min() < SMALLEST_PCT * abs(self._levels[BASELINE]["income"]):
            return []
        product = self._product(str(changes.idxmin())).inside("b", data_loser="product")
        return [self._say("Of all products, income from {product} falls most.", product=product)]

    def _cautions(self, scenario: str) -> list[Phrase]:
        cautions = []
        if years := ignored_years(self.results.info["scenarios"][scenario]):
            text = message(
                "The scenario's years are ignored. These figures are for the whole policy in the base year's world, "
                "not for {year}, when they may be very different."
            )
            cautions.append(self._say(text, year=self.language.year(str(years[-1]))))
        own = [one for one in self.results.info["warnings"] if one.scenario == scenario]
        land = self.results.land.groupby("scenario")["used_ha"].sum()
        if (idle := 1 - land[scenario] / land[BASELINE]) > _NOTABLE_LAND:
            text = message("{share} of the land goes out of farming, so the farmers' figure rests on an assumed rent.")
            cautions.append(self._say(text, share=self._percent("idle", 100 * idle)))
        return cautions + self.for_readers(own)

    def for_readers(self, warnings: list[Message]) -> list[Phrase]:
        """Those that qualify a finding, each kind once, and without the remedies that the terminal gave."""
        sentences = []
        for kind, text in _WARNINGS.items():
            found = [warning.values for warning in warnings if warning.kind == kind]
            if not found:
                continue
            widest = max(found, key=lambda values: values.get("share_of_area", 0))
            share, name = 100 * widest.get("share_of_area", 1), widest.get("input", "")
            if share >= SMALLEST_PCT:
                input_ = in_a_sentence(self._heading(name))
                sentences.append(self._say(text, share=self._percent(kind, share), input=input_))
        return sentences

    # The table

    @cached_property
    def parties(self) -> list[str]:
        """With any others that the net counts."""
        shown = [name for name in _PARTIES if any(map(self.money.shows, self.gains[name]))]
        always = ["farmers", "treasury", "net", *(["consumers"] if self._with_markets else [])]
        return [name for name in _PARTIES if name in shown or name in always]

    @cached_property
    def _with_markets(self) -> list[str]:
        return [name for name in self.policies if self.results.info["scenarios"][name].get("markets")]

    def table(self, names_gaps: bool = False) -> TextTable:
        """`names_gaps` gives the whole note of an indicator that leaves crops out, where no detail follows."""
        header = [self._say("Policy"), *(self._say(_PARTIES[name]) for name in self.parties)]
        header += [verbatim(self._heading(name)) for name in self.quantities]
        rows: list[list[str]] = []
        for name in self.policies:
            title = self.title(name)
            if ignored_years(self.results.info["scenarios"][name]):
                title = self._say("{policy} (in the base year)", policy=title)
            rows.append([title, *(self._cell(self._change(name, one)) for one in [*self.parties, *self.quantities])])
        title = self._say("Change from the baseline: gains in {unit} a year, and % changes", unit=self.unit(self.money))
        return TextTable(title, list(header), rows, notes=self._table_notes(names_gaps))

    def _table_notes(self, names_gaps: bool) -> list[Phrase]:
        notes: list[Phrase] = []
        for name in self.quantities:
            variable, heading = self._variables[name], self._heading(name)
            if variable.area_covered < 1 and names_gaps:
                notes += map(verbatim, self._variables.notes([name]))
            elif variable.area_covered < 1:
                share = self._percent(f"{name} covered", 100 * variable.area_covered)
                notes.append(self._say("{column}: only {share} of the area is counted.", column=heading, share=share))
            elif name == self.emissions and variable.note:
                first, stop, _ = variable.note.partition(". ")
                notes.append(
                    self._say(
                        "{column}, as an amount: {note}", column=heading, note=self._users_text(first + stop.strip())
                    )
                )
        if not self._with_markets:
            notes.append(self._say("Prices do not respond, so consumers are not counted."))
        elif self._with_markets != self.policies:
            notes.append(self._say("Consumers are counted only in the policies that let prices respond."))
        if self.results.accounts is not None and any(map(self.money.shows, self.results.accounts["diverted"])):
            notes.append(self._say("The net leaves out the gain of those who divert the subsidy."))
        return notes

    # How sure

    def how_sure(self) -> list[Phrase]:
        """What the draws say, or that there are none, and then the assumptions that matter most."""
        return [*self._draws(), *self._assumptions()] if self.policies else self._assumptions()

    def _draws(self) -> list[Phrase]:
        if self.uncertainty is None:
            return [self._say("No ranges were computed: each figure is one estimate, with an unknown margin of error.")]
        info, drivers = self.uncertainty.info, self.uncertainty.drivers
        draws = info["draws"] - len(info["failures"])
        text = message(
            "Brackets hold the middle 90% of {draws} draws of the assumptions. They leave out errors in the data and "
            "in the model itself."
        )
        sentences = [self._say(text, draws=self.language.number(f"{draws:,}").inside("span", data_figure="draws"))]
        if draws < FEW_DRAWS:
            sentences.append(self._say("So few draws give only rough ranges."))
        names = ["farmers", "treasury", *self.quantities]
        if any(self._change(policy, name).is_uncertain for policy in self.policies for name in names):
            sentences.append(self._say("A change is uncertain if its direction holds in under 90% of the draws."))
        if undrawn := [self.title(name) for name in self.policies if (name, "income") not in self._ranges]:
            sentences.append(self._say("These have no ranges: {policies}.", policies=self.language.listing(undrawn)))
        shown = drivers[drivers["variable"].isin(["income", *self.quantities])]
        sources = shown.groupby("source")["share_of_variance"].sum()
        if len(sources) and sources.idxmax() in _DRIVERS:
            sentences.append(self._say(_DRIVERS[str(sources.idxmax())]))
        return [joined(sentences)]

    def _assumptions(self) -> list[Phrase]:
        study, sentences = self.results.info["study"], []
        caveat = study.get("caveat") or {"note": "".join(study["notes"][:1])}
        if placeholders := [
            self._say(text) for name, text in _PLACEHOLDERS.items() if name in caveat.get("placeholders", [])
        ]:
            text = message("The size of every effect rests on placeholders, not estimates, for {subjects}.")
            sentences.append(self._say(text, subjects=self.language.listing(placeholders)))
        if inputs := [in_a_sentence(self._heading(name)) for name in caveat.get("reference_curves", [])]:
            text = message("The yield curves for {inputs} are reference figures, not local evidence.")
            sentences.append(self._say(text, inputs=self.language.listing(inputs)))
        if any(warning.kind == "curve_unlike_trials" for warning in self.results.info["warnings"]):
            sentences.append(self._say("Some yield curves are unlike field trials, so production may be far off."))
        if note := without_sources(caveat["note"]):
            sentences.append(self._users_text(note))
        sentences += gaps_in_data(study["notes"], self.language)
        has_drivers = self.uncertainty is not None and not self.uncertainty.drivers.empty
        if len(sentences) < 2 and self.policies and not placeholders and not has_drivers:
            text = message("The size of each effect rests on how readily farmers are assumed to change what they do.")
            sentences.append(self._say(text))
        return sentences

    def _users_text(self, text: str) -> Phrase:
        return verbatim(self.language.word(text))

    def remedies(self) -> list[str]:
        """For the analyst, in the terminal."""
        records, remedies = self.results.info["scenarios"], []
        if timed := [name for name in self.policies if ignored_years(records[name])]:
            remedies.append(f"To follow the years of {listing(timed, 5)}, use rcp project.")
        if self.uncertainty is None:
            return [*remedies, "For ranges, use rcp uncertainty."] if self.policies else []
        info = self.uncertainty.info
        if info["draws"] - len(info["failures"]) < (needed := info.get("draws_for_drivers", 0)):
            remedies.append(
                f"Telling which assumptions drive the spread takes at least {needed:,} draws: "
                f"give {argument('draws', needed + len(info['failures']))} or more."
            )
        return remedies
