"""Commands that calibrate a study, run its scenarios and report on them."""

from collections.abc import Sequence
from pathlib import Path

from rcp.accounts import tables
from rcp.accounts.aggregate import levels_named
from rcp.accounts.provenance import conflict, fingerprints
from rcp.calibration.model import Model
from rcp.calibration.model import calibrate as calibrate_study
from rcp.cli.studies import open_study
from rcp.cli.terminal import progress, say, show
from rcp.csvfile import write_csv
from rcp.errors import refuse, warn
from rcp.experiments.run import run as run_scenarios
from rcp.reporting.saving import save_results, saved_design, write_reports
from rcp.reporting.terminal import calibration_tables, run_tables
from rcp.storage.folder import writing_to
from rcp.storage.formats import format_named
from rcp.storage.loading import load_results, load_uncertainty
from rcp.study.study import Study


def calibrated(study: Study) -> Model:
    with progress("Calibrating") as tick:
        return calibrate_study(study, progress=tick)


def run(
    folder: Path | None,
    priors: str | None,
    wanted: Sequence[str] | None,
    counterfactual: str | None,
    out: Path,
    with_report: bool,
    figures: bool,
    levels: Sequence[str] | None,
    format: str,
) -> None:
    levels, format = levels_named(levels), format_named(format)
    study = open_study(folder, priors)
    scenarios = study._scenario_set.choose(wanted)  # a mistyped name should not wait for the calibration
    results = run_scenarios(calibrated(study), scenarios, counterfactual=counterfactual, levels=levels)
    with progress("Writing"):
        save_results(results, out, report=with_report, figures=figures, format=format)
    for table in run_tables(results):
        show(table)
    say(f"\nResults are in {out}" + (f"; open {out / 'report.html'}" if with_report else ""))


def calibrate(folder: Path | None, priors: str | None, out: Path) -> None:
    study = open_study(folder, priors)
    model = calibrated(study)
    found = {"elasticities.csv": model.elasticities, "responses.csv": tables.responses(model)}
    inputs = fingerprints(study, [])
    with writing_to(out) as output:
        # A run's folder already holds these tables, and must not be given those of other inputs.
        earlier_run = output.inputs_of("run")
        if earlier_run is None:
            output.claim("calibrate", inputs)
            for name, table in found.items():
                if table is not None:
                    write_csv(output.file("calibrate", name), table)
    for text in calibration_tables(model.elasticities, found["responses.csv"], bool(study._sector.animals)):
        show(text)
    if earlier_run is not None and conflict(earlier_run, inputs):
        warn([f"Nothing was saved, because {out} holds a run of other inputs. Give another --out, or use rcp run."])
    else:
        say(f"\nEvery zone's elasticities are in {out / 'elasticities.csv'}")


def report(saved: Path, out: Path, figures: bool) -> None:
    results = load_results(saved)
    ranges = load_uncertainty(saved) if (saved / "uncertainty.json").is_file() else None
    if ranges is not None and conflict(ranges.info["fingerprints"], results.info["fingerprints"]):
        warn(["The report leaves out the saved ranges, which come from other inputs."])
        ranges = None
    with progress("Writing"), writing_to(out) as output:
        if output.inputs_of("run") is not None and not out.samefile(saved):
            raise refuse(
                "folder_holds_another_run",
                "holds another run, whose report this would replace",
                "Choose another --out.",
                str(out),
            )
        write_reports(output, results, ranges, True, figures, saved_design(saved, results))
    say(f"{results!r}")
    written = f"Wrote {out / 'report.html'} and {out / 'results.xlsx'}"
    if figures:
        written += f", and figures in {out / 'figures'}"
    say(written)
