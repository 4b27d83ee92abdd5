"""The scenario language: a short list of changes, and perhaps a budget, markets and limits."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from rcp.errors import listing
from rcp.reading.settings import Settings, Text, Texts, validate
from rcp.reading.text import tidy

BASELINE = "baseline"
Lever = Literal["subsidy", "nitrogen_price", "crop_price", "yield", "cost", "area_payment", "land"]
Transfer = Literal["subsidy", "area_payment"]
Resource = Literal["nitrogen", "water"]
TRANSFERS: tuple[Transfer, ...] = ("subsidy", "area_payment")
Amount = Annotated[float, Field(ge=-1e30, le=1e30)]
Size = Annotated[float, Field(ge=0, le=1e30)]


class Places(Settings):
    regions: Texts | None = None
    zones: Texts | None = None
    except_regions: Texts | None = None
    except_zones: Texts | None = None

    def filters(self) -> dict[str, list[str]]:
        return {key: value for key, value in self if isinstance(value, list)}


class Change(Places):
    what: Lever
    scale: Size | None = None
    set: Amount | None = None
    add: Amount | None = None
    crops: Texts | None = None
    systems: Texts | None = None
    except_crops: Texts | None = None
    except_systems: Texts | None = None

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if [self.scale, self.set, self.add].count(None) != 2:
            raise ValueError("give exactly one of scale, set and add")
        if self.what == "land" and (self.crops is not None or self.except_crops is not None):
            raise ValueError("land belongs to a region and system, so remove the filter on crops")
        return self


class Budget(Settings):
    share: Size
    what: Transfer | None = None


class Limit(Places):
    what: Resource
    scale: Size | None = None
    set: Size | None = None
    per: Literal["nation", "region"] = "nation"

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if (self.scale is None) == (self.set is None):
            raise ValueError("give exactly one of scale and set")
        if self.per == "nation" and self.filters():
            raise ValueError('a filter on regions or zones needs per = "region"')
        return self


class ScenarioFile(Settings):
    description: Text = ""
    extends: Text | None = None
    markets: bool | None = None
    change: list[Change] = Field(default_factory=list)
    budget: Budget | None = None
    limit: list[Limit] = Field(default_factory=list)


class Scenario(ScenarioFile):
    """A named policy. Make one with `rcp.scenario`, or take one from `Study.scenarios`."""

    name: str

    def content(self) -> dict[str, Any]:
        """The scenario in the words of its file."""
        return self.model_dump(exclude={"name"}, exclude_defaults=True)


def parse_scenario(name: str, content: dict[str, Any], label: str) -> Scenario:
    return Scenario(name=tidy(name), **dict(validate(ScenarioFile, content, label)))


def scenario(name: str, **content: Any) -> Scenario:
    """Write a scenario in Python, with the keys of a scenario file.

    >>> scenario("half", change=[{"what": "subsidy", "scale": 0.5}]).name
    'half'
    """
    return parse_scenario(name, content, f"scenario {name}")


def is_policy_alone(content: dict[str, Any]) -> bool:
    """Whether a scenario's content leaves prices, yields, costs and land as they are."""
    return all(change["what"] in TRANSFERS for change in content.get("change", []))


def describe(content: dict[str, Any]) -> list[str]:
    """A scenario's content as phrases, one for each thing that it does."""

    def where(step: dict[str, Any]) -> str:
        filters = [(key.replace("_", " "), value) for key, value in step.items() if isinstance(value, list)]
        return "".join(f"; {key}: {listing(names, 20)}" for key, names in filters)

    ways = {"scale": "multiplied by", "set": "set to", "add": "changed by"}
    phrases = [
        f"{change['what'].replace('_', ' ')} {words} {change[way]:,.10g}{where(change)}"
        for change in content.get("change", [])
        for way, words in ways.items()
        if way in change
    ]
    if budget := content.get("budget"):
        factor = f" (by {content['budget_factor']:,.6g})" if content.get("budget_factor") is not None else ""
        scaled = budget.get("what", "payments").replace("_", " ")
        phrases.append(f"{scaled} scaled{factor} to cost {100 * budget['share']:g}% of the baseline's outlay")
    for limit in content.get("limit", []):
        unit = "t" if limit["what"] == "nitrogen" else "m³"
        size = f"{100 * limit['scale']:g}% of the base year's" if "scale" in limit else f"{limit['set']:,.10g} {unit}"
        place = "in each region" if limit.get("per") == "region" else "nationally"
        phrases.append(f"{limit['what']} limited {place} to {size}{where(limit)}")
    return phrases + ["crop prices respond"] * bool(content.get("markets")) or ["no change"]
