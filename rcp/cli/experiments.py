"""Commands that solve a study many times."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rcp.accounts.provenance import fingerprints
from rcp.cli.running import calibrated
from rcp.cli.saved_run import saved_run
from rcp.cli.studies import open_study
from rcp.cli.terminal import progress, say, show
from rcp.csvfile import write_csv
from rcp.errors import refuse
from rcp.experiments.draws import SOURCES
from rcp.experiments.run import run
from rcp.experiments.sweep import parse_range, read_axes, sweep_batches
from rcp.experiments.uncertainty import uncertainty as draw_ranges
from rcp.reporting.saving import add_run, add_uncertainty, saved_design, write_reports
from rcp.reporting.terminal import sweep_table, uncertainty_tables
from rcp.storage.folder import writing_to

_MOST_PLOTTED = 10_000
_ROWS_SHOWN = 11


def sweep(
    folder: Path | None,
    priors: str | None,
    wanted: str,
    ranges: Sequence[str],
    counterfactual: str | None,
    out: Path,
    keep_going: bool,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    study = open_study(folder, priors)
    vary = dict(map(parse_range, ranges))
    if len(vary) < len(ranges):
        raise refuse("lever_varied_twice", "names a lever twice", "Give each lever one range.", "--vary")
    scenario = study._scenario_set.get(wanted)
    points = math.prod(len(axis.factors) for axis in read_axes(vary, study._scenario_set.selector))
    batches = sweep_batches(
        calibrated(study),
        vary,
        scenario,
        counterfactual=counterfactual,
        keep_going=keep_going,
        jobs=jobs,
        scheduler=scheduler,
    )
    # A random sample, because every nth point of a grid could miss whole levels of a lever.
    plotted = np.sort(np.random.default_rng(0).choice(points, min(points, _MOST_PLOTTED), replace=False))
    kept: list[pd.DataFrame] = []

    def passing_through() -> Iterator[pd.DataFrame]:
        done = 0
        with progress("Sweeping", points) as tick:
            for batch in batches:
                first, last = np.searchsorted(plotted, [done, done + len(batch)])
                if last > first:
                    kept.append(batch.iloc[plotted[first:last] - done].copy())
                done += len(batch)
                yield batch
                tick(len(batch))

    with writing_to(out) as output:
        from rcp.reporting.figures.experiments import sweep as plot
        from rcp.reporting.figures.style import save_figure

        output.claim("sweep", fingerprints(study, [scenario]))
        write_csv(output.file("sweep", "sweep.csv"), passing_through())
        sample = pd.concat(kept)
        save_figure(plot(sample), output.file("sweep", "sweep.png"))
    shown = sample.iloc[np.unique(np.linspace(0, len(sample) - 1, _ROWS_SHOWN).round().astype(int))]
    title = f"{len(shown)} of {points:,} points from {scenario.name}"
    show(sweep_table(sample, shown, list(vary), title, counterfactual))
    part = f" (a random {len(sample):,} points)" if len(sample) < points else ""
    say(f"\nWrote {out / 'sweep.csv'} and {out / 'sweep.png'}{part}")


@dataclass(frozen=True)
class Draws:
    count: int
    seed: int
    spreads: Sequence[str]
    jobs: int | None
    scheduler: str | None


def _spreads(typed: Sequence[str]) -> dict[str, float]:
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


def uncertainty(
    folder: Path | None,
    priors: str | None,
    wanted: Sequence[str] | None,
    counterfactual: str | None,
    draws: Draws,
    out: Path,
    with_report: bool,
) -> None:
    study = open_study(folder, priors)
    scenarios, spreads = study._scenario_set.choose(wanted), _spreads(draws.spreads)
    model = calibrated(study)
    with writing_to(out) as output:
        saved = saved_run(output, fingerprints(study, scenarios))
        everything = {one.name: one for one in [*(saved.scenarios if saved else []), *scenarios]}
        kept = saved.counterfactual(model) if saved and counterfactual is None else None
        format, levels = (saved.format, saved.levels) if saved else ("csv", None)
        results = run(model, list(everything.values()), counterfactual=kept or counterfactual, levels=levels)
        with_figures = output.inputs_of("figures") is not None
        add_run(output, results, format)
        with progress("Drawing", draws.count) as tick:
            ranges = draw_ranges(
                model,
                scenarios,
                draws=draws.count,
                seed=draws.seed,
                spread=spreads,
                counterfactual=kept or counterfactual,
                jobs=draws.jobs,
                scheduler=draws.scheduler,
                progress=tick,
            )
        add_uncertainty(output, ranges, format)
        write_reports(output, results, ranges, with_report, with_figures, saved_design(out, results))
    for table in uncertainty_tables(ranges):
        show(table)
    say(f"\n{ranges!r}. {ranges.info['notes'][0]}")
    if kept is not None:
        say(f"Efficiency is measured against {kept.name}, as in the saved run. --counterfactual names another.")
    elif saved and counterfactual is not None:
        say(f"Efficiency is measured against {counterfactual}, in the saved run too.")
    say(f"Ranges are in {out / f'uncertainty.{format}'}" + (f"; open {out / 'report.html'}" if with_report else ""))
