"""Project a study, and tell the answer."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rcp.accounts.aggregate import levels_named
from rcp.accounts.outlook import projected
from rcp.cli.running import calibrated
from rcp.cli.studies import open_study
from rcp.cli.terminal import progress, say, show
from rcp.experiments import projection
from rcp.experiments.projection import horizon_of
from rcp.reporting import outlook as words
from rcp.reporting.saving import save_outlook
from rcp.storage.formats import format_named


def project(
    folder: Path | None,
    priors: str | None,
    wanted: Sequence[str] | None,
    out: Path,
    with_report: bool,
    to: int | None,
    format: str,
    levels: Sequence[str] | None,
    **drawing: Any,
) -> None:
    levels, format = levels_named(levels), format_named(format)
    study = open_study(folder, priors)
    # A mistyped name or year should not wait for the calibration.
    scenarios, _ = projection.with_baselines(study, wanted), horizon_of(study, to)
    model = calibrated(study)
    with progress("Projecting", drawing["draws"] or None) as tick:
        outlook = projection.project(model, scenarios, to=to, levels=levels, progress=tick, **drawing)
    with progress("Writing"):
        save_outlook(outlook, out, report=with_report, format=format)
    for paragraph in words.paragraphs(outlook):
        say(f"\n{paragraph.scenario}", "bold")
        say("\n".join(paragraph.sentences))
    for table in [words.last_year_table(outlook), *words.target_tables(outlook)]:
        show(table)
    say(f"\n{projected(outlook.info)}")
    say(f"Results are in {out}" + (f"; open {out / 'outlook.html'}" if with_report else ""))
