"""The scenario language: a short list of changes, and perhaps a budget, markets, limits, targets and a timetable."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, Literal, Self

import tomlkit
from pydantic import AfterValidator, Field, field_validator, model_validator
from pydantic_core import PydanticCustomError

from rcp.errors import listing, refuse
from rcp.reading.settings import Settings, Text, Texts, validate
from rcp.reading.text import tidy
from rcp.study.inputs import SUBSIDY_RULES
from rcp.study.levers import LEVERS, Lever, Subject, payments, policy_levers

BASELINE = "baseline"
FOR_READERS = {"title", "title_fa", "description"}  # the keys that change no result


def _one_of(choices: Callable[[], Collection[str]]) -> AfterValidator:
    def check(name: str) -> str:
        if name not in choices():
            *others, last = (f"'{choice}'" for choice in choices())
            raise PydanticCustomError("one_of", "It should be {names}", {"names": f"{', '.join(others)} or {last}"})
        return name

    return AfterValidator(check)


LeverName = Annotated[str, _one_of(LEVERS.keys)]
PaymentName = Annotated[str, _one_of(payments)]
Amount = Annotated[float, Field(ge=-1e30, le=1e30)]
Size = Annotated[float, Field(ge=0, le=1e30)]
Year = Annotated[int, Field(ge=1000, le=9999)]


class Timed(Settings):
    """What a projection can phase in."""

    from_year: Year | None = None
    by_year: Year | None = None

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.from_year and self.by_year and self.by_year < self.from_year:
            raise ValueError(f"by_year, {self.by_year}, is before from_year, {self.from_year}: change one of them")
        return self

    def timed_by(self, scenario: "Timed") -> Self:
        """With the scenario's years where it has none of its own, as far as they fit those that it has."""
        start, end = self.from_year or scenario.from_year, self.by_year or scenario.by_year
        if start and end and end < start:
            start = end = self.from_year or self.by_year
        return self.model_copy(update={"from_year": start, "by_year": end})


class Filtered(Timed):
    """A change or a limit, and where it applies."""

    what: str
    scale: Size | None = None
    regions: Texts | None = None
    zones: Texts | None = None
    except_regions: Texts | None = None
    except_zones: Texts | None = None
    crops: Texts | None = None
    systems: Texts | None = None
    except_crops: Texts | None = None
    except_systems: Texts | None = None
    techniques: Texts | None = None
    except_techniques: Texts | None = None

    @property
    def subject(self) -> Subject:
        return "fields"

    def crop_filters(self) -> dict[str, list[str]]:
        return {key: names for key, names in self.filters().items() if key.endswith(("crops", "systems", "techniques"))}

    def filters(self) -> dict[str, list[str]]:
        return {key: value for key, value in self if isinstance(value, list) and not key.endswith("inputs")}


class Change(Filtered):
    what: LeverName
    set: Amount | None = None
    add: Amount | None = None
    resources: Texts | None = None
    except_resources: Texts | None = None
    inputs: Texts | None = None
    except_inputs: Texts | None = None
    indicator: Text | None = None

    @property
    def subject(self) -> Subject:
        return LEVERS[self.what].subject

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if [self.scale, self.set, self.add].count(None) != 2:
            raise ValueError("give exactly one of scale, set and add")
        if LEVERS[self.what].applies_to == "land" and (self.crops is not None or self.except_crops is not None):
            raise ValueError("land belongs to a region and system, so remove the filter on crops")
        of_a_place = self.subject == "resources" or LEVERS[self.what].applies_to in ("land", "regions")
        if of_a_place and (self.techniques is not None or self.except_techniques is not None):
            raise ValueError(f"all techniques share {self.what}, so remove the filter on techniques")
        if self.subject == "resources" and self.crop_filters():
            raise ValueError("a resource belongs to a region, so remove the filter on crops or systems")
        if self.subject != "resources" and (self.resources is not None or self.except_resources is not None):
            raise ValueError('a filter on resources needs what = "resource"')
        if LEVERS[self.what].applies_to == "regions" and self.crop_filters():
            raise ValueError(f"{self.what} is for a whole region or farm, so remove the filter on crops or systems")
        if not self.per_input and (self.inputs is not None or self.except_inputs is not None):
            levers = listing(what for what, lever in LEVERS.items() if lever.per_input)
            raise ValueError(f"a filter on inputs needs one of these as what: {levers}")
        if LEVERS[self.what].per_indicator and self.indicator is None and not self.suits_any_input:
            raise ValueError(f'say what the {self.what} is on, as in indicator = "greenhouse_gases"')
        if self.indicator is not None and not LEVERS[self.what].per_indicator:
            raise ValueError('indicator needs what = "tax"')
        return self

    @property
    def per_input(self) -> bool:
        return LEVERS[self.what].per_input

    @property
    def suits_any_input(self) -> bool:
        """An amount is in one input's unit, unless it is nothing."""
        return self.scale is not None or self.set == 0


class Budget(Timed):
    share: Size
    what: PaymentName | None = None

    def scales(self, levers: Mapping[str, Lever]) -> tuple[str, ...]:
        return tuple(key for key in payments(levers) if self.what in (None, levers[key].what))


class Limit(Filtered):
    what: Text  # an input, an indicator, or area
    set: Size | None = None
    per: Literal["nation", "region"] = "nation"

    @property
    def covers(self) -> str:
        """The crops, systems and techniques that it is on, in words. Empty for all."""
        filters = self.crop_filters().items()
        return "; ".join(
            f"{'not ' if key.startswith('except') else ''}{', '.join(sorted(ids))}" for key, ids in filters
        )

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if (self.scale is None) == (self.set is None):
            raise ValueError("give exactly one of scale and set")
        if self.per == "nation" and self.filters() != self.crop_filters():
            raise ValueError('a filter on regions or zones needs per = "region"')
        return self


class Target(Timed):
    crop: Text
    self_sufficiency: Annotated[float, Field(gt=0, le=1e6)]


class ScenarioFile(Timed):
    title: Text = ""
    title_fa: Text = ""
    description: Text = ""
    extends: Text | None = None
    markets: bool | None = None
    subsidy_rule: str | dict[Text, str] | None = None
    change: list[Change] = Field(default_factory=list)
    budget: Budget | None = None
    limit: list[Limit] = Field(default_factory=list)
    target: list[Target] = Field(default_factory=list)

    @field_validator("subsidy_rule", mode="before")
    @classmethod
    def _is_a_rule(cls, given: object) -> object:
        for rule in given.values() if isinstance(given, dict) else [] if given is None else [given]:
            if rule not in SUBSIDY_RULES:
                raise ValueError(f"'{rule}' is not a subsidy rule: the choices are {listing(SUBSIDY_RULES)}")
        return given


class Scenario(ScenarioFile):
    """A named policy. Make one with `rcp.scenario`, or take one from `Study.scenarios`. It cannot be changed.

    Attributes
    ----------
    name, title, title_fa, description : str
    extends : str or None
        The scenario whose changes come first. None in `Study.scenarios`, where it has been followed.
    change, limit, target : list
        The changes, in order, the limits and the targets. Each has the keys of `rcp.scenario` as attributes.
    from_year, by_year : int or None
        None in `Study.scenarios`, where they have passed to each change, limit, target and the budget.
    budget : object or None
        Its `share` of the baseline's outlay is what the payments are scaled to cost.
    markets : bool or None
        Whether crop prices respond.
    subsidy_rule : str, dict or None
        How subsidies follow their inputs' prices, in place of the study's rules.

    Examples
    --------
    >>> import rcp
    >>> half = rcp.scenario("half", change=[{"what": "subsidy", "scale": 0.5}])
    >>> half.name, half.change[0].scale
    ('half', 0.5)
    """

    name: str

    def content(self) -> dict[str, Any]:
        """The scenario in the words of its file."""
        return self.model_dump(exclude={"name"}, exclude_defaults=True)


def steps_of(scenario: ScenarioFile) -> list[Timed]:
    return [*scenario.change, *scenario.limit, *scenario.target, *filter(None, [scenario.budget])]


def has_timetable(scenario: Scenario) -> bool:
    return any(step.from_year or step.by_year for step in steps_of(scenario))


def parse_scenario(name: str, content: dict[str, Any], label: str) -> Scenario:
    if re.search("[\ud800-\udfff]", name):  # what Python makes of a file's name in another encoding
        raise refuse(
            "name_not_utf8",
            "has a name that is not valid UTF-8: rename it",
            file=label.encode(errors="replace").decode(),
        )
    return Scenario(name=tidy(name), **dict(validate(ScenarioFile, content, label)))


def scenario(name: str, **content: Any) -> Scenario:
    """Write a scenario in Python, with the keys of a scenario file.

    Parameters
    ----------
    name : str
        What results call it.
    change : list of dict, optional
        Applied in order. Each has `what`, and one of `scale`, `set` and `add`. `what` is subsidy or nitrogen_price
        (money per kg of nitrogen), crop_price or output_payment (per t), yield (t/ha), cost (per ha or head),
        area_payment or public_cost (per ha), risk (the cv of revenue), land (ha) or resource (in its own unit). For any
        input there are subsidy, input_price and farm_price (money per unit), ration_per_ha, ration_per_region,
        input_efficiency and leakage. A tax is money per unit of its `indicator`. `crops`, `regions`, `zones`,
        `systems`, `techniques`, `inputs` and `resources`, or `except_crops` and the like, say where it applies.
    budget : dict, optional
        Scales the payments, or the one named by `what`, to cost `share` times the baseline's outlay.
    limit : list of dict, optional
        Each limits `what`, nitrogen (t), water (m³), another input, an indicator or area (ha), to `set`, or to
        `scale` times its use in the base year. `per` is "nation" or "region". It takes the same filters.
    target : list of dict, optional
        Each pays for a `crop` by the tonne, as little as brings production to `self_sufficiency` times its use.
    from_year, by_year : int, optional
        The first and last years of phasing in, for `project`; `run` ignores them. Any step may have its own.
    markets : bool, optional
        Let crop prices respond to production.
    subsidy_rule : {"per_unit", "share", "farm_price"}, or a dict of them by input, optional
        When an input's price changes, its subsidy stays, changes in proportion, or takes up the whole change.
    extends : str, optional
        A scenario of the study to start from.
    title, title_fa : str, optional
        A few words that head its finding in the brief, in English and in Persian.
    description : str, optional
        Shown in the report, and as the title if it has none.

    Returns
    -------
    Scenario
        A wrong key or value raises InputError at once. Names are checked against the study when it is run.

    Examples
    --------
    >>> import rcp
    >>> rcp.scenario("half", change=[{"what": "subsidy", "scale": 0.5, "crops": "wheat"}]).content()
    {'change': [{'what': 'subsidy', 'scale': 0.5, 'crops': ['wheat']}]}
    """
    return parse_scenario(name, content, f"scenario {name}")


def differ_in_policy_alone(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Whether two scenarios' contents change nothing but policy. A limit on water may be a drought, not a policy."""
    own, theirs = ([limit for limit in each.get("limit", []) if limit["what"] == "water"] for each in (one, other))
    changed = [{change["what"] for change in each.get("change", [])} for each in (one, other)]
    return own == theirs and all(levers <= policy_levers(levers) for levers in changed)


def is_abolition(content: dict[str, Any]) -> bool:
    """Whether a scenario's content ends the subsidy everywhere, and does nothing else."""
    changes = [
        {key: value for key, value in change.items() if not key.endswith("_year")}
        for change in content.get("change", [])
    ]
    ends_it = changes in ([{"what": "subsidy", way: 0}] for way in ("set", "scale"))
    return ends_it and not any(content.get(rule) for rule in ("budget", "limit", "target"))


def describe(content: dict[str, Any], units: Mapping[str, str], *, with_years: bool = False) -> list[str]:
    """A scenario's content as phrases, one for each thing that it does. `units` are those of what it may limit."""
    steps = [(_describe_change(change), change) for change in content.get("change", [])]
    if budget := content.get("budget"):
        steps.append((_describe_budget(budget, content.get("budget_factor")), budget))
    steps += [(_describe_limit(limit, units[limit["what"]]), limit) for limit in content.get("limit", [])]
    steps += [(_describe_target(target), target) for target in content.get("target", [])]
    phrases = [phrase + _describe_years(step) if with_years else phrase for phrase, step in steps]
    if not with_years and any(_describe_years(step) for _, step in steps):
        phrases[-1] += " (all in full at once: only a projection phases them in)"
    if rules := content.get("subsidy_rule"):
        each = [f"{rule} for {name}" for name, rule in rules.items()] if isinstance(rules, dict) else [rules]
        phrases.append(f"the subsidy rule is {listing(each)}")
    if content.get("markets"):
        phrases.append("crop prices respond")
    return phrases or ["no change"]


def _describe_change(change: dict[str, Any]) -> str:
    if "scale" in change:
        how = f"multiplied by {change['scale']:,.10g}"
    elif "set" in change:
        how = f"set to {change['set']:,.10g}"
    else:
        how = f"changed by {change['add']:,.10g}"
    on = f" on {change['indicator']}" if "indicator" in change else ""
    return f"{change['what'].replace('_', ' ')}{on} {how}{_describe_filters(change)}"


def _describe_budget(budget: dict[str, Any], factor: float | None) -> str:
    scaled = budget.get("what", "payments").replace("_", " ")
    by = "" if factor is None else f" (by {factor:,.6g})"
    return f"{scaled} scaled{by} to cost {100 * budget['share']:g}% of the baseline's outlay"


def _describe_limit(limit: dict[str, Any], unit: str) -> str:
    unit = unit.replace("m3", "m³")
    size = f"{100 * limit['scale']:g}% of the base year's" if "scale" in limit else f"{limit['set']:,.10g} {unit}"
    place = "in each region" if limit.get("per") == "region" else "nationally"
    return f"{limit['what']} limited {place} to {size}{_describe_filters(limit)}"


def _describe_target(target: dict[str, Any]) -> str:
    return f"{target['crop']} paid per tonne to reach a self-sufficiency of {target['self_sufficiency']:g}"


def _describe_years(step: dict[str, Any]) -> str:
    start, end = step.get("from_year"), step.get("by_year")
    if start and end and start < end:
        return f", phased in from {start} to {end}"
    if start:
        return f", from {start}"
    return f", phased in by {end}" if end else ""


def _describe_filters(step: dict[str, Any]) -> str:
    filters = {key: names for key, names in step.items() if isinstance(names, list)}
    return "".join(f"; {key.replace('_', ' ')}: {listing(names, 20)}" for key, names in filters.items())


def scenario_text(scenario: Scenario) -> str:
    """The TOML of a scenario file, to be stored in UTF-8. The scenario's name is the file's, so it is not in the text.

    Numbers keep every digit.
    """
    content = scenario.model_dump(mode="json", by_alias=True, exclude={"name"}, exclude_defaults=True)
    # A key that followed a section would belong to it.
    ordered = sorted(content.items(), key=lambda entry: isinstance(entry[1], dict | list))
    return tomlkit.dumps(dict(ordered)).lstrip("\n")
