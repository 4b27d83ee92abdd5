"""The command that gives results a range, and keeps what the folder's saved run was asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rcp.cli.options import (
    RESULTS,
    Counterfactual,
    Debug,
    Full,
    Jobs,
    Language,
    NoReport,
    Out,
    Priors,
    Scenarios,
    Scheduler,
    Seed,
    StudyFolder,
)
from rcp.cli.studies import calibrated, open_study
from rcp.cli.terminal import pages_written, progress, say, session, show, show_brief
from rcp.errors import InputError, Message, refuse, warn

if TYPE_CHECKING:
    from rcp.calibration.model import Model
    from rcp.storage.folder import Output
    from rcp.study.scenario.language import Scenario

app = typer.Typer()


@app.command()
def uncertainty(
    context: typer.Context,
    wanted: Scenarios = None,
    draws: Annotated[int, typer.Option(metavar="N", help="How many times to draw and recalibrate.")] = 200,
    seed: Seed = 0,
    spread: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[INPUT=]FACTOR",
            help="Multiply the stated spreads: all, or that of elasticities, cross, curvature, rents or indicators.",
        ),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    folder: StudyFolder = None,
    priors: Priors = None,
    out: Out = RESULTS,
    counterfactual: Counterfactual = None,
    no_report: NoReport = False,
    language: Language = "en",
    full: Full = False,
    debug: Debug = False,
) -> None:
    """Give results a range, by drawing the assumed inputs."""
    with session(debug or context.obj):
        from rcp.experiments.workers import starting_for_draws

        with starting_for_draws(draws, jobs, scheduler):
            from rcp.accounts.provenance import fingerprints
            from rcp.experiments.run import run
            from rcp.experiments.uncertainty import uncertainty as draw_ranges
            from rcp.reporting.brief import Brief
            from rcp.reporting.language import language_named
            from rcp.reporting.saving import saved_design, write_reports
            from rcp.reporting.terminal import uncertainty_tables
            from rcp.storage.folder import writing_to
            from rcp.storage.writing import add_run, add_uncertainty

            language_named(language)
            study = open_study(folder, priors)
            scenarios, spreads = study._scenario_set.choose(wanted), _spreads(spread or [])
            model = calibrated(study)
        with writing_to(out) as output:
            saved = _saved_run(output, fingerprints(study, scenarios))
            everything = {scenario.name: scenario for scenario in [*(saved.scenarios if saved else []), *scenarios]}
            kept = saved.counterfactual(model) if saved and counterfactual is None else None
            format, levels = (saved.format, saved.levels) if saved else ("csv", None)
            results = run(model, list(everything.values()), counterfactual=kept or counterfactual, levels=levels)
            with_figures = output.inputs_of("figures") is not None
            add_run(output, results, format)
            with progress("Drawing", draws) as tick:
                ranges = draw_ranges(
                    model,
                    scenarios,
                    draws=draws,
                    seed=seed,
                    spread=spreads,
                    counterfactual=kept or counterfactual,
                    jobs=jobs,
                    scheduler=scheduler,
                    progress=tick,
                )
            add_uncertainty(output, ranges, format)
            write_reports(output, results, ranges, not no_report, with_figures, saved_design(out, results), language)
        show_brief(Brief(results, ranges))
        for table in uncertainty_tables(ranges) if full else []:
            show(table)
        say(f"\n{ranges!r}. {ranges.info['notes'][0] if full else ''}".rstrip())
        if kept is not None:
            say(f"Efficiency is measured against {kept.name}, as in the saved run. --counterfactual names another.")
        elif saved and counterfactual is not None:
            say(f"Efficiency is measured against {counterfactual}, in the saved run too.")
        say(f"Ranges are in {out / f'uncertainty.{format}'}{pages_written(out, not no_report, language)}")


def _spreads(typed: Sequence[str]) -> dict[str, float]:
    from rcp.experiments.draws import SOURCES

    spreads: dict[str, float] = {}
    for text in sorted(typed, key=lambda text: "=" in text):  # a named input wins over a factor for all
        source, _, factor = text.rpartition("=")
        try:
            spreads |= dict.fromkeys([source] if source else SOURCES, float(factor))
        except ValueError as error:
            raise refuse(
                "bad_spread_factor", "is not a factor", "Write 0.5, or curvature=2.", "--spread", text
            ) from error
    return spreads


@dataclass(frozen=True)
class _SavedRun:
    """What the run in a results folder was asked for, so that adding ranges to it loses nothing."""

    folder: Path
    scenarios: list["Scenario"]
    solved: dict[str, "Scenario"]  # with those that it solved only for comparison
    format: str
    levels: list[str] | None

    def counterfactual(self, model: "Model") -> "Scenario | None":
        """What its efficiencies were measured against; None for the default.

        Results name only each scenario's twin of it, with markets or without, so this finds the one behind them all.
        """
        from rcp.accounts.efficiency import Comparisons
        from rcp.study.scenario.language import BASELINE

        against = self._against()
        candidates = [None, *(self.solved[name] for name in dict.fromkeys(against.values()))]
        for candidate in candidates:
            again = Comparisons(model.study._scenario_set, model._supply.farms, self.scenarios, candidate)
            if again.against == against and all(
                again.scenarios[name] == self.solved[name] for name in against.values()
            ):
                return candidate
        # No candidate gives the same names, as when the study's file of that name has been edited since.
        return self.solved[against[BASELINE]]

    def _against(self) -> dict[str, str]:
        from rcp.storage.formats import read_table
        from rcp.study.scenario.language import BASELINE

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


def _saved_run(output: "Output", inputs: dict[str, str]) -> _SavedRun | None:
    """The folder's run, if it has one of these inputs."""
    from rcp.accounts.provenance import conflict
    from rcp.accounts.results import scenario_records
    from rcp.storage.loading import load_run_info
    from rcp.study.scenario.language import ScenarioFile, parse_scenario

    earlier = output.inputs_of("run")
    if earlier is None:
        return None
    if conflict(earlier, inputs):
        text = f"The run in {output.folder} is of other inputs, and gives way to the one behind these ranges."
        warn([Message("saved_run_replaced", text, folder=str(output.folder))])
        return None
    info = load_run_info(output.folder)
    solved = {
        name: parse_scenario(name, {key: record[key] for key in record.keys() & ScenarioFile.model_fields}, "run.json")
        for name, record in scenario_records(info).items()
    }
    return _SavedRun(
        output.folder, [solved[name] for name in info["scenarios"]], solved, info["table_format"], info.get("levels")
    )
