"""The design language: a total to raise or lower, the rates that may be chosen, and the conditions to keep."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import Field, model_validator

from rcp.errors import Findings, InputError, Problem, refuse, warn
from rcp.reading.names import Names
from rcp.reading.settings import Settings, Text, Texts, validate
from rcp.reading.text import read_toml, tidy
from rcp.study.levers import LEVERS, Subject
from rcp.study.scenario.language import FOR_READERS, Amount, PaymentName, Scenario
from rcp.study.source import scenario_files
from rcp.study.study import Study

DESIGNED = "designed"  # the scenario that a design gives
DesignLike = str | Path | Mapping[str, Any]


class Filters(Settings):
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

    def filters(self) -> dict[str, list[str]]:
        return {key: names for key in Filters.model_fields if (names := getattr(self, key)) is not None}


class Choice(Filters):
    what: PaymentName
    inputs: Texts | None = None  # each gets rates of its own
    by: Literal["crop", "group", "zone", "region", "system", "technique"] | None = None
    min: Amount = 0.0
    max: Amount | None = None

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.max is not None and self.max <= self.min:
            raise ValueError("max must be above min, which is 0 unless you give it")
        if self.inputs is not None and not LEVERS[self.what].per_input:
            raise ValueError('inputs needs what = "subsidy"')
        return self


class Condition(Filters):
    what: Text  # a variable of the results
    at_most: Amount | None = None
    at_least: Amount | None = None
    absolute: bool = False  # the bounds are in the total's unit, not shares of the baseline's
    per: Literal["nation", "zone", "region", "group", "crop"] = "nation"

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.at_most is None and self.at_least is None:
            raise ValueError("give at_most or at_least")
        if self.at_most is not None and self.at_least is not None and self.at_most < self.at_least:
            raise ValueError("at_most is below at_least, so swap them")
        return self


class DesignFile(Filters):
    title: Text = ""
    title_fa: Text = ""
    description: Text = ""
    maximise: Text | None = None
    minimise: Text | None = None
    extends: Text | None = None
    markets: bool | None = None
    choose: list[Choice] = Field(min_length=1)
    keep: list[Condition] = Field(default_factory=list)

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if (self.maximise is None) == (self.minimise is None):
            raise ValueError("give exactly one of maximise and minimise, above the first section")
        return self

    @property
    def objective(self) -> str:
        objective = self.maximise or self.minimise
        assert objective is not None
        return objective


@dataclass(frozen=True)
class DesignSpecification:
    """A design, checked against a study."""

    name: str
    label: str  # how errors name it
    written: DesignFile  # with the names as they were typed
    resolved: DesignFile  # in ids
    start: Scenario  # the policy before any rate is chosen


F = TypeVar("F", bound=Filters)


def design_files(study: Study) -> dict[str, Path]:
    return {} if study.path is None else scenario_files(study.path / "scenarios" / "designs")


def read_design(study: Study, wanted: DesignLike) -> DesignSpecification:
    """By name, by path, or from the keys of a design file."""
    path = None
    if isinstance(wanted, Mapping):
        name, label, content = "design", "the design", wanted
    else:
        (path, label), findings = _locate(study, wanted), Findings()
        name, content = tidy(path.stem), read_toml(path, label, findings)
        warn(findings.warnings)
    if "change" in content and "choose" not in content:
        raise refuse(
            "scenario_as_design",
            "is a scenario, not a design",
            "Give it to rcp run, or name it in a design's extends.",
            label,
        )
    written = validate(DesignFile, content, label)
    problems: list[Problem] = []

    def in_ids(part: F, subject: Subject, place: str) -> F:
        try:
            return part.model_copy(update=study._scenario_set.selector.resolve(part.filters(), subject, place))
        except InputError as error:
            problems.extend(error.problems)
            return part

    parts = {
        "choose": [in_ids(one, "fields", f"{label}, choose {at}") for at, one in enumerate(written.choose, 1)],
        "keep": [in_ids(one, "activities", f"{label}, keep {at}") for at, one in enumerate(written.keep, 1)],
    }
    resolved = in_ids(written, "activities", f"{label},").model_copy(update=parts)
    try:
        start = _start(study, written, label, path)
    except InputError as error:
        raise InputError(*problems, *error.problems) from error
    if problems:
        raise InputError(*problems)
    return DesignSpecification(name, label, written, resolved, start)


def _locate(study: Study, wanted: str | Path) -> tuple[Path, str]:
    own = design_files(study)
    names = Names.of(own)
    if isinstance(wanted, str) and (name := wanted if wanted in own else names.find(wanted)):
        return own[name], f"scenarios/designs/{own[name].name}"
    if Path(wanted).is_file():
        return Path(wanted), str(wanted)
    remedy = names.hint(str(wanted)) if own else "Write one in scenarios/designs/."
    raise refuse("unknown_design", "is neither a design of this study nor a file", remedy, value=str(wanted))


def _start(study: Study, written: DesignFile, label: str, path: Path | None) -> Scenario:
    bare = Scenario(name=DESIGNED, **written.model_dump(include={*FOR_READERS, "extends", "markets"}))
    beside = None if path is None else scenario_files(path.parent).get(written.extends or "")
    if beside and "choose" in read_toml(beside, str(beside), Findings()):
        path = None  # another design has the scenario's name
    start = study._scenario_set.complete(bare, label, path)
    chosen = {choice.what for choice in written.choose}
    if start.budget and (start.budget.what is None or start.budget.what in chosen):
        message = "has a [budget], which would scale the chosen rates"
        remedy = 'Extend a scenario without one, and hold the budget with [[keep]] what = "subsidy".'
        raise refuse("design_extends_budget", message, remedy, f"{label}, extends", written.extends)
    return start
