"""What the run in a results folder was asked for, so that adding ranges to it loses nothing."""

from dataclasses import dataclass
from pathlib import Path

from rcp.accounts.efficiency import Comparisons
from rcp.accounts.provenance import conflict
from rcp.accounts.results import scenario_records
from rcp.calibration.model import Model
from rcp.errors import InputError, refuse, warn
from rcp.storage.folder import Output
from rcp.storage.formats import read_table
from rcp.storage.loading import load_run_info
from rcp.study.scenario.language import BASELINE, Scenario, ScenarioFile, parse_scenario


@dataclass(frozen=True)
class SavedRun:
    folder: Path
    scenarios: list[Scenario]
    solved: dict[str, Scenario]  # with those that it solved only for comparison
    format: str
    levels: list[str] | None

    def counterfactual(self, model: Model) -> Scenario | None:
        """What its efficiencies were measured against; None for the default.

        Results name only each scenario's twin of it, with markets or without, so this finds the one behind them all.
        """
        against = self._against()
        candidates = [None, *(self.solved[name] for name in dict.fromkeys(against.values()))]
        for candidate in candidates:
            again = Comparisons(model.study._scenario_set, model._supply.farms, self.scenarios, candidate)
            if again.against == against and all(again.scenarios[one] == self.solved[one] for one in against.values()):
                return candidate
        # No candidate gives the same names, as when the study's file of that name has been edited since.
        return self.solved[against[BASELINE]]

    def _against(self) -> dict[str, str]:
        file = self.folder / f"efficiency.{self.format}"
        remedy = "Name it with --counterfactual, or repeat rcp run first."
        unknown = refuse(
            "counterfactual_changed", "no longer says what the saved run's counterfactual was", remedy, str(file)
        )
        try:
            table = read_table(file, ["scenario", "counterfactual"], [])
        except InputError as error:
            raise unknown from error
        against = dict(zip(table["scenario"], table["counterfactual"], strict=True))
        if BASELINE not in against or not set(against.values()) <= set(self.solved):
            raise unknown
        return against


def saved_run(output: Output, inputs: dict[str, str]) -> SavedRun | None:
    """The folder's run, if it has one of these inputs."""
    earlier = output.inputs_of("run")
    if earlier is None:
        return None
    if conflict(earlier, inputs):
        warn([f"The run in {output.folder} is of other inputs, and gives way to the one behind these ranges."])
        return None
    info = load_run_info(output.folder)
    solved = {
        name: parse_scenario(name, {key: record[key] for key in record.keys() & ScenarioFile.model_fields}, "run.json")
        for name, record in scenario_records(info).items()
    }
    return SavedRun(
        output.folder, [solved[name] for name in info["scenarios"]], solved, info["table_format"], info.get("levels")
    )
