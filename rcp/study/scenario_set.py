"""A study's scenarios: read from files, followed through `extends`, and checked against the study."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

import pandas as pd

from rcp.errors import Findings, InputError, Problem, listing, refuse, warn
from rcp.reading.names import Names, name_key
from rcp.reading.text import read_toml
from rcp.study.folder import visible_files
from rcp.study.scenario import BASELINE, Places, Scenario, parse_scenario
from rcp.study.selection import Selector

ScenarioLike = str | Path | Scenario
P = TypeVar("P", bound=Places)
_BASELINE = Scenario(name=BASELINE, description="No change from the base year")
_LONGEST_CHAIN = 100


class ScenarioSet:
    def __init__(self, root: Path, selector: Selector, activities: pd.DataFrame, markets: pd.DataFrame | None) -> None:
        self.selector = selector
        self.scenarios: dict[str, Scenario] = {}
        self._root = root
        self._activities = activities
        self._markets = markets
        self._files = _scenario_files(root / "scenarios")
        self.names = Names.of([BASELINE, *self._files])

    def read_all(self, findings: Findings) -> list[Path]:
        """Read the study's own scenarios, and return the files of the sound ones."""
        for file in visible_files(self._root / "scenarios"):
            if file.suffix.lower() != ".toml":
                if file.suffix.lower() != ".md":
                    findings.warnings.append(Problem("is not read", "Scenarios end in .toml.", self._label(file)))
                continue
            try:
                found = self._from_file(file, findings, ())
                self.scenarios[found.name] = found
            except InputError as error:
                findings.errors.extend(error.problems)
        return [self._files[name] for name in self.scenarios if name in self._files]

    def get(self, wanted: ScenarioLike) -> Scenario:
        """A scenario by name or path, or one written in Python, with `extends` followed and ids filled in."""
        findings = Findings()
        if isinstance(wanted, Scenario):
            return self._complete(wanted, f"scenario {wanted.name}", None, findings, ())
        if isinstance(wanted, str) and (name := wanted if wanted in self._files else self.names.find(wanted)):
            return self.scenarios.get(name, _BASELINE)
        if Path(wanted).is_file():
            found = self._from_file(Path(wanted), findings, ())
            warn(map(str, findings.warnings))
            return found
        raise refuse("is neither a scenario of this study nor a file", self.names.hint(str(wanted)), value=str(wanted))

    def choose(self, wanted: ScenarioLike | Sequence[ScenarioLike] | None) -> list[Scenario]:
        """The baseline, then those asked for: by default abol and targ if the study has both, else all."""
        if isinstance(wanted, ScenarioLike):
            wanted = [wanted]
        usual = ["abol", "targ"]
        chosen = {BASELINE: self.get(BASELINE)}
        for one in wanted or (usual if set(usual) <= set(self.scenarios) else list(self.scenarios)):
            found = self.get(one)
            if chosen.setdefault(found.name, found) != found:
                raise refuse("names two different scenarios", "Rename one of them.", value=found.name)
        return list(chosen.values())

    def _label(self, path: Path) -> str:
        return f"scenarios/{path.name}" if path.parent == self._root / "scenarios" else str(path)

    def _from_file(self, path: Path, findings: Findings, chain: tuple[Path, ...]) -> Scenario:
        label, path_id = self._label(path), path.resolve()
        if path_id in chain:
            circle = chain[chain.index(path_id) :]
            start = circle.index(min(circle))
            steps = " -> ".join(file.stem for file in (*circle[start:], *circle[: start + 1]))
            raise refuse(f"extends goes in a circle: {steps}", "Remove one of these.", min(circle).name)
        if len(chain) > _LONGEST_CHAIN:
            raise refuse(f"extends goes over {_LONGEST_CHAIN} files deep", "Merge some of them.", label)
        written = parse_scenario(path.stem, read_toml(path, label, findings), label)
        return self._complete(written, label, path, findings, (*chain, path_id))

    def _parent(
        self, typed: str, label: str, path: Path | None, findings: Findings, chain: tuple[Path, ...]
    ) -> Scenario:
        """A file beside the child comes before the study's own."""
        beside = {} if path is None else _scenario_files(path.parent)
        files = self._files | {name: file for name, file in beside.items() if file != path}
        names = Names.of([BASELINE, *files])
        name = typed if typed in files else names.require(typed, "a scenario", f"{label}, extends")
        return self._from_file(files[name], findings, chain) if name in files else _BASELINE

    def _complete(
        self, written: Scenario, label: str, path: Path | None, findings: Findings, chain: tuple[Path, ...]
    ) -> Scenario:
        problems: list[Problem] = []
        changes = self._in_ids(written.change, f"{label}, change", problems)
        limits = self._in_ids(written.limit, f"{label}, limit", problems)
        parent = _BASELINE
        if written.extends is not None:
            try:
                parent = self._parent(written.extends, label, path, findings, chain)
            except InputError as error:
                problems += error.problems
        whole = Scenario(
            name=written.name,
            description=written.description,
            markets=(parent.markets if written.markets is None else written.markets) or None,
            change=[*parent.change, *changes],
            budget=written.budget or parent.budget,
            limit=[*parent.limit, *limits],
        )
        if problems := problems + self._unmet_needs(whole, label):
            raise InputError(*problems)
        return whole

    def _in_ids(self, steps: list[P], label: str, problems: list[Problem]) -> list[P]:
        resolved = []
        for number, step in enumerate(steps, 1):
            try:
                resolved.append(step.model_copy(update=self.selector.resolve(step.filters(), f"{label} {number}")))
            except InputError as error:
                problems += error.problems
        return resolved

    def _unmet_needs(self, scenario: Scenario, label: str) -> list[Problem]:
        needs = []
        if name_key(scenario.name) == BASELINE and set(scenario.content()) - {"description"}:
            needs.append(("the baseline is the base year and takes no changes", "Give this one another name."))
        limited = {limit.what for limit in scenario.limit}
        if "water" in limited and (gaps := self._activities["water_m3_ha"].isna().sum()):
            message = f"a limit on water needs water_m3_ha, which {gaps:,} of {len(self._activities):,} activities lack"
            needs.append((message, "Add it to regions/activities.csv, with 0 where no water is used."))
        if "nitrogen" in limited and not self._activities["nitrogen_kg_ha"].any():
            needs.append(("there is no nitrogen to limit", "Add nitrogen_kg_ha to regions/activities.csv."))
        for change in scenario.change:
            if change.what == "cost" and change.add is None:
                touched = self._activities[self.selector.select(change.filters())]
                if len(lacking := touched[touched["cost_per_ha"].isna()]):
                    examples = listing((lacking["crop"] + " in " + lacking["region"]).unique(), 3)
                    message = f"scaling or setting cost needs cost_per_ha, which is not given for {examples}"
                    needs.append((message, "Add it to the activities, or change cost by an amount, with add."))
        if scenario.markets and self._markets is None:
            needs.append(("markets = true needs a sound regions/markets.csv", "Add one, with a line for each crop."))
        elif scenario.markets and self._markets is not None:
            for change in scenario.change:
                if change.what == "crop_price":
                    free = self._markets.index[self._markets["market"].isin(["closed", "traded"])]
                    crops = self._activities["crop"][self.selector.select(change.filters())]
                    for crop in free.intersection(pd.Index(crops.unique()))[:1]:
                        message = f"the market sets the price of {crop}, so crop_price cannot"
                        needs.append((message, "Filter the change to crops whose market is fixed."))
        return [Problem(message, remedy, label) for message, remedy in needs]


def _scenario_files(folder: Path) -> dict[str, Path]:
    return {file.stem: file for file in visible_files(folder) if file.suffix.lower() == ".toml"}
