"""A study's scenarios: read from files, followed through `extends`, and checked against the study."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd

from rcp.errors import Findings, InputError, Problem, listing, refuse, warn
from rcp.reading.names import Names, name_key
from rcp.reading.table import Table
from rcp.reading.text import read_toml, tidy
from rcp.study.scenario.language import (
    BASELINE,
    FOR_READERS,
    Change,
    Filtered,
    Limit,
    Scenario,
    Target,
    parse_scenario,
    steps_of,
)
from rcp.study.scenario.selection import Selector
from rcp.study.source import scenario_files


def unmet_needs(
    scenario: Scenario, label: str, selector: Selector, activities: pd.DataFrame, markets: pd.DataFrame | None
) -> list[Problem]:
    needs: list[Problem] = []

    def need(kind: str, message: str, remedy: str) -> None:
        needs.append(Problem(kind, message, remedy, label))

    if name_key(scenario.name) == BASELINE and set(scenario.content()) - FOR_READERS:
        need("baseline_changed", "the baseline is the base year and takes no changes", "Give this one another name.")
    limited = {limit.what for limit in scenario.limit}
    watered = [selector.select(limit.crop_filters(), "fields") for limit in scenario.limit if limit.what == "water"]
    if watered and (gaps := activities["water_m3_ha"][np.any(watered, axis=0)].isna().sum()):
        message = f"a limit on water needs water_m3_ha, which {gaps:,} of {len(activities):,} activities lack"
        need("limit_needs_water", message, "Add it to regions/activities.csv, with 0 where no water is used.")
    for name in limited - {"water", "area"}:
        if name in selector.inputs and not selector.inputs[name].is_used:
            where = "nitrogen_kg_ha to regions/activities.csv" if name == "nitrogen" else "its rates to input_use.csv"
            need("limit_needs_input", f"there is no {name} to limit", f"Add {where}.")
    for change in scenario.change:
        if change.what == "cost" and change.add is None:
            touched = selector.rows(change.filters(), "activities")
            if len(lacking := touched[touched["cost_per_ha"].isna()]):
                examples = listing((lacking["crop"] + " in " + lacking["region"]).unique(), 3)
                message = f"scaling or setting cost needs cost_per_ha, which is not given for {examples}"
                remedy = "Add it (or cost_per_head, or cost_per_t), or change cost by an amount, with add."
                need("change_needs_cost", message, remedy)
    if scenario.target and markets is None:
        remedy = "Add one, with a line for each crop and its imports_t."
        need("target_needs_markets", "a target needs a sound regions/markets.csv, to know what is consumed", remedy)
    if scenario.markets and markets is None:
        remedy = "Add one, with a line for each crop."
        need("no_markets", "markets = true needs a sound regions/markets.csv", remedy)
    elif scenario.markets and markets is not None and any(change.what == "crop_price" for change in scenario.change):
        free = markets.index[markets["market"].isin(["closed", "traded"])]
        for change in scenario.change:
            if change.what == "crop_price":
                crops = free.intersection(pd.Index(selector.rows(change.filters(), "flows")["crop"].unique()))
                if len(crops):
                    message = f"the market sets the price of {crops[0]}, so crop_price cannot"
                    need("price_set_by_market", message, "Filter the change to crops whose market is fixed.")
    return needs


ScenarioLike = str | Path | Scenario
P = TypeVar("P", bound=Filtered)
_BASELINE = Scenario(name=BASELINE, description="No change from the base year")
_LONGEST_CHAIN = 100


class _Link(NamedTuple):
    """One scenario in a chain of `extends`."""

    identity: str
    name: str
    label: str


class ScenarioSet:
    def __init__(
        self,
        own: dict[str, Path | Scenario],
        selector: Selector,
        activities: pd.DataFrame,
        markets: pd.DataFrame | None,
    ) -> None:
        self.selector = selector
        self.own = own
        self.scenarios: dict[str, Scenario] = {}
        self.faulty: dict[str, tuple[Problem, ...]] = {}
        self.names = Names.of([BASELINE, *own])
        self._activities = activities
        self._markets = markets

    def read_all(self, findings: Findings) -> list[Path]:
        """Read the study's own scenarios, and return the files of the sound ones."""
        files = []
        for name, entry in self.own.items():
            try:
                found = self._follow(entry, findings, ())
            except InputError as error:
                self.faulty[name] = error.problems
                continue
            self.scenarios[found.name] = found
            if isinstance(entry, Path):
                files.append(entry)
        return files

    def report_faulty(self, findings: Findings) -> None:
        """Among the errors if the study fails anyway. Else each fault is one warning, naming all that it stops."""
        if findings.errors:
            findings.errors += [problem for problems in self.faulty.values() for problem in problems]
            return
        stopped: dict[Problem, list[str]] = {}
        for name, problems in self.faulty.items():
            stopped.setdefault(problems[0], []).append(name)
        for problem, names in stopped.items():
            remedy = f"{problem.remedy} Until it is mended, {listing(names)} cannot be run."
            findings.warnings.append(replace(problem, remedy=remedy.strip()))

    def get(self, wanted: ScenarioLike) -> Scenario:
        """A scenario by name or path, or one written in Python, with `extends` followed and ids filled in."""
        findings = Findings()
        if isinstance(wanted, Scenario):
            return self._complete(wanted, f"scenario {wanted.name}", None, findings, ())
        if isinstance(wanted, str) and (name := wanted if wanted in self.own else self.names.find(wanted)):
            if name in self.faulty:
                raise InputError(*self.faulty[name])
            return self.scenarios.get(tidy(name), _BASELINE)
        if Path(wanted).is_file():
            found = self._follow(Path(wanted), findings, ())
            warn(findings.warnings)
            return found
        raise refuse(
            "unknown_scenario",
            "is neither a scenario of this study nor a file",
            self.names.hint(str(wanted)),
            value=str(wanted),
        )

    def complete(self, written: Scenario, label: str, path: Path | None) -> Scenario:
        """As `get`, for a scenario that is part of the file that `label` names."""
        findings = Findings()
        whole = self._complete(written, label, path, findings, ())
        warn(findings.warnings)
        return whole

    def choose(self, wanted: ScenarioLike | Sequence[ScenarioLike] | None) -> list[Scenario]:
        """The baseline, then those asked for: by default abol and targ if the study has both, else all."""
        if isinstance(wanted, ScenarioLike):
            wanted = [wanted]
        if not wanted:
            usual = ["abol", "targ"]
            wanted = usual if set(usual) <= set(self.own) else list(self.own)
        chosen = {BASELINE: self.get(BASELINE)}
        for asked in wanted:
            found = self.get(asked)
            if chosen.setdefault(found.name, found) != found:
                raise refuse(
                    "scenarios_share_a_name", "names two different scenarios", "Rename one of them.", value=found.name
                )
        return list(chosen.values())

    def _link(self, entry: Path | Scenario) -> _Link:
        if isinstance(entry, Scenario):
            return _Link(entry.name, entry.name, f"scenario {entry.name}")
        label = f"scenarios/{entry.name}" if self.own.get(entry.stem) == entry else str(entry)
        return _Link(str(entry.resolve()), entry.stem, label)

    def _follow(self, entry: Path | Scenario, findings: Findings, chain: tuple[_Link, ...]) -> Scenario:
        link, identities = self._link(entry), [earlier.identity for earlier in chain]
        if link.identity in identities:
            circle = chain[identities.index(link.identity) :]
            start = circle.index(min(circle))
            steps = " -> ".join(earlier.name for earlier in (*circle[start:], *circle[: start + 1]))
            raise refuse(
                "extends_in_a_circle", f"extends goes in a circle: {steps}", "Remove one of these.", min(circle).label
            )
        if len(chain) > _LONGEST_CHAIN:
            raise refuse(
                "extends_too_deep", f"extends goes over {_LONGEST_CHAIN} files deep", "Merge some of them.", link.label
            )
        if isinstance(entry, Scenario):
            return self._complete(entry, link.label, None, findings, (*chain, link))
        written = parse_scenario(entry.stem, read_toml(entry, link.label, findings), link.label)
        return self._complete(written, link.label, entry, findings, (*chain, link))

    def _parent(
        self, typed: str, label: str, path: Path | None, findings: Findings, chain: tuple[_Link, ...]
    ) -> Scenario:
        """A file beside the child comes before the study's own."""
        beside = {} if path is None else scenario_files(path.parent)
        entries = self.own | {name: file for name, file in beside.items() if file != path}
        names = Names.of([BASELINE, *entries])
        name = typed if typed in entries else names.require(typed, "a scenario", f"{label}, extends")
        return self._follow(entries[name], findings, chain) if name in entries else _BASELINE

    def _complete(
        self, written: Scenario, label: str, path: Path | None, findings: Findings, chain: tuple[_Link, ...]
    ) -> Scenario:
        problems: list[Problem] = []
        changes = self._in_ids(written.change, f"{label}, change", problems)
        limits = self._in_ids(written.limit, f"{label}, limit", problems)
        targets = self._targets_in_ids(written.target, label, problems)
        parent = _BASELINE
        if written.extends is not None:
            try:
                parent = self._parent(written.extends, label, path, findings, chain)
            except InputError as error:
                problems += error.problems
        budget = written.budget or parent.budget
        whole = Scenario(
            name=written.name,
            **written.model_dump(include=FOR_READERS),
            markets=(parent.markets if written.markets is None else written.markets) or None,
            subsidy_rule=self._rules(parent, written, label, problems),
            change=[change.timed_by(written) for change in (*parent.change, *changes)],
            budget=budget and budget.timed_by(written),
            limit=[limit.timed_by(written) for limit in (*parent.limit, *limits)],
            target=list({target.crop: target.timed_by(written) for target in (*parent.target, *targets)}.values()),
        )
        for key in ("from_year", "by_year"):
            year, steps = getattr(written, key), steps_of(whole)
            if year and steps_of(parent) and all(getattr(step, key) != year for step in steps):
                message = f"has no effect, as every step keeps its own {key}, or that of {written.extends}"
                problems.append(
                    Problem(
                        "year_without_effect", message, "Copy the steps here, in place of extends.", f"{label}, {key}"
                    )
                )
        problems += unmet_needs(whole, label, self.selector, self._activities, self._markets)
        if problems:
            raise InputError(*(replace(problem, scenario=problem.scenario or written.name) for problem in problems))
        return whole

    def _rules(
        self, parent: Scenario, written: Scenario, label: str, problems: list[Problem]
    ) -> str | dict[str, str] | None:
        own, inherited = written.subsidy_rule, parent.subsidy_rule
        if not isinstance(own, dict):
            return own or inherited
        try:
            names = self.selector.input_ids(own, f"{label}, subsidy_rule")
        except InputError as error:
            problems += error.problems
            return None
        if isinstance(inherited, str):
            inherited = dict.fromkeys(self.selector.usual_inputs, inherited)
        return (inherited or {}) | dict(zip(names, own.values(), strict=True))

    def _targets_in_ids(self, targets: list[Target], label: str, problems: list[Problem]) -> list[Target]:
        resolved: dict[str, Target] = {}
        crops = self.selector.catalogue.names["crop"]
        for number, target in enumerate(targets, 1):
            place = f"{label}, target {number} crop"
            if (crop := crops.find(target.crop)) is None:
                problems.append(
                    Problem(
                        "unknown_target_crop",
                        "is not a crop of this study",
                        crops.hint(target.crop),
                        place,
                        value=target.crop,
                    )
                )
            elif not self.selector.select({"crops": [crop]}, "fields").any():
                problems.append(
                    Problem("target_without_area", "has no area", "Remove the target.", place, value=target.crop)
                )
            elif crop in resolved:
                problems.append(
                    Problem("repeated_target", "has a target already", "Keep one of them.", place, value=target.crop)
                )
            else:
                resolved[crop] = target.model_copy(update={"crop": crop})
        return list(resolved.values())

    def _in_ids(self, steps: list[P], label: str, problems: list[Problem]) -> list[P]:
        resolved = []
        for number, step in enumerate(steps, 1):
            place = f"{label} {number}"
            try:
                if isinstance(step, Limit):
                    step = step.model_copy(update={"what": self.selector.limited(step.what, f"{place} what")})
                own = step.model_copy(
                    update=self.selector.resolve(step.filters(), self.selector.subject_of(step), place)
                )
                if isinstance(own, Change):
                    own = cast(P, self.selector.resolve_inputs(own, place))
                resolved.append(own)
            except InputError as error:
                problems += error.problems
        return resolved


def check_responses(table: Table, scenario_set: ScenarioSet, crops: pd.DataFrame) -> None:
    table.resolve("scenario", scenario_set.names, "a scenario of this study")
    table.forbid_duplicates(["scenario", "crop"])
    table.flag(
        ~table.frame["crop"].isin(crops.index),
        "crop",
        "response_without_area",
        "has no area to respond with",
        "Remove the row.",
    )
    indirect = [
        name
        for name, one in scenario_set.scenarios.items()
        if one.budget
        or one.markets
        or one.limit
        or one.target
        or any(change.what in ("land", "resource", "risk", "ration_per_region") for change in one.change)
    ]
    message = (
        "has a budget, markets, a limit or target, or changes land, resources, risk or a voucher, "
        "so its shock is not known"
    )
    table.flag(
        table.frame["scenario"].isin(indirect),
        "scenario",
        "response_to_complex_scenario",
        message,
        "State the shock as plain changes.",
    )
    faulty = table.frame["scenario"].isin(list(scenario_set.faulty))
    table.flag(
        faulty,
        "scenario",
        "response_to_faulty_scenario",
        "is a faulty scenario",
        "Mend it, as the calibration needs it.",
    )
