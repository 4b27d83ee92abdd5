"""The commands that calibrate a study, run its scenarios, and show them in a report or on a live page."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from rcp.cli.options import (
    RESULTS,
    Counterfactual,
    Debug,
    Figures,
    Format,
    Full,
    Language,
    Levels,
    NoReport,
    Out,
    Priors,
    Scenarios,
    StudyFolder,
)
from rcp.cli.studies import calibrated, open_study
from rcp.cli.terminal import pages_written, progress, say, session, show, show_brief
from rcp.errors import Message, listing, refuse, warn

app = typer.Typer()


@app.command()
def run(
    context: typer.Context,
    wanted: Scenarios = None,
    folder: StudyFolder = None,
    priors: Priors = None,
    out: Out = RESULTS,
    counterfactual: Counterfactual = None,
    levels: Levels = None,
    format: Format = "csv",
    no_report: NoReport = False,
    figures: Figures = False,
    language: Language = "en",
    full: Full = False,
    verify: Annotated[
        bool, typer.Option("--verify", help="Solve again in cvxpy, and exit with 1 if that differs.")
    ] = False,
    debug: Debug = False,
) -> None:
    """Run scenarios, and write the results and the report."""
    with session(debug or context.obj):
        from rcp.accounts.aggregate import levels_named
        from rcp.experiments.run import run as run_scenarios
        from rcp.reporting.brief import Brief
        from rcp.reporting.language import language_named
        from rcp.reporting.saving import save_results
        from rcp.storage.formats import format_named

        places, format = levels_named(levels), format_named(format)
        language_named(language)
        study = open_study(folder, priors)
        scenarios = study._scenario_set.choose(wanted)  # a mistyped name should not wait for the calibration
        results = run_scenarios(
            calibrated(study), scenarios, counterfactual=counterfactual, levels=places, verify=verify
        )
        with progress("Writing"):
            save_results(results, out, report=not no_report, figures=figures, format=format, language=language)
        show_brief(brief := Brief(results))
        if full or not brief.policies:
            from rcp.reporting.terminal import run_tables

            for table in run_tables(results):
                show(table)
        if check := results.info.get("verification"):
            say(f"\nSolved again by {listing(check['solvers'])}: the largest gap is {check['gap']:.1e}.")
        say(f"\nResults are in {out}{pages_written(out, not no_report, language)}")
    if check and not check["passed"]:
        raise typer.Exit(1)


@app.command()
def report(
    context: typer.Context,
    saved: Annotated[Path, typer.Argument(metavar="RESULTS", help="A folder written by rcp run or project.")] = RESULTS,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: the same folder.")] = None,
    figures: Figures = False,
    language: Language = "en",
    debug: Debug = False,
) -> None:
    """Write the report and the workbook from saved results."""
    with session(debug or context.obj):
        from rcp.accounts.provenance import conflict
        from rcp.reporting.language import ENGLISH, brief_file
        from rcp.reporting.saving import rewrite_outlook, saved_design, write_reports
        from rcp.storage.folder import writing_to
        from rcp.storage.loading import load_results, load_uncertainty

        out = out or saved
        if (saved / "outlook.json").is_file() and not (saved / "run.json").is_file():
            with writing_to(out) as output:
                rewrite_outlook(output, saved, None)
            say(f"Wrote {out / 'outlook.html'}")
            return
        results = load_results(saved)
        ranges = load_uncertainty(saved) if (saved / "uncertainty.json").is_file() else None
        if ranges is not None and conflict(ranges.info["fingerprints"], results.info["fingerprints"]):
            text = "The report leaves out the saved ranges, which come from other inputs."
            warn([Message("report_omits_stale_ranges", text)])
            ranges = None
        with progress("Writing"), writing_to(out) as output:
            if output.inputs_of("run") is not None and not out.samefile(saved):
                raise refuse(
                    "folder_holds_another_run",
                    "holds another run, whose report this would replace",
                    "Choose another --out.",
                    str(out),
                )
            write_reports(output, results, ranges, True, figures, saved_design(saved, results), language)
            outlook = rewrite_outlook(output, saved, results)
        say(f"{results!r}")
        names = ["report.html", *[brief_file(language)] * (language != ENGLISH.code), "results.xlsx", *outlook]
        written = f"Wrote {listing(out / name for name in names)}"
        if figures:
            written += f", and figures in {out / 'figures'}"
        say(written)


@app.command()
def calibrate(
    context: typer.Context,
    folder: StudyFolder = None,
    priors: Priors = None,
    out: Out = RESULTS,
    debug: Debug = False,
) -> None:
    """Calibrate, and set fitted elasticities beside their priors."""
    with session(debug or context.obj):
        from rcp.accounts import tables
        from rcp.accounts.provenance import conflict, fingerprints
        from rcp.csvfile import write_csv
        from rcp.reporting.terminal import calibration_tables
        from rcp.storage.folder import writing_to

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
        for shown in calibration_tables(model.elasticities, found["responses.csv"], bool(study._sector.animals)):
            show(shown)
        if earlier_run is not None and conflict(earlier_run, inputs):
            text = f"Nothing was saved, because {out} holds a run of other inputs. Give another --out, or use rcp run."
            warn([Message("calibration_not_saved", text, folder=str(out))])
        else:
            say(f"\nEvery zone's elasticities are in {out / 'elasticities.csv'}")


@app.command()
def explore(
    context: typer.Context,
    wanted: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SCENARIO]...", help="Names or paths. The page opens on the first."),
    ] = None,
    folder: StudyFolder = None,
    priors: Priors = None,
    port: Annotated[
        int | None, typer.Option(metavar="NUMBER", min=1024, max=65535, help="Default: any that is free.")
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Print the link, and do not open it.")] = False,
    debug: Debug = False,
) -> None:
    """Move a policy's sliders in a browser, and watch the results."""
    with session(debug or context.obj):
        import threading
        import webbrowser

        from rcp.explorer.explorer import Explorer
        from rcp.explorer.server import listen, serving

        study = open_study(folder, priors)
        # A mistyped name, or a port that is taken, should not wait for the calibration.
        scenarios = [study._scenario_set.get(name) for name in wanted or []]
        if scenarios:
            study._scenario_set.choose(scenarios)  # refuses two of one name
        with (
            listen(port) as listener,
            serving(Explorer(calibrated(study), scenarios), listener) as link,
            suppress(KeyboardInterrupt),
        ):
            say(f"\nOpen {link}\nThe link works on this computer only. Press Ctrl+C to stop.")
            if not no_browser:
                # A browser that runs in the terminal would not return.
                threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()
            while True:
                time.sleep(1)
        say("\nStopped.")
