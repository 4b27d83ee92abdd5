"""Write results and projections, and the reports on them, to a folder."""

from pathlib import Path

from rcp.accounts.outlook import Outlook, projected
from rcp.accounts.provenance import conflict
from rcp.accounts.results import INCOME_EXPLAINED, Design, Results, Uncertainty
from rcp.errors import InputError, Message, refuse, warn
from rcp.reporting.language import ENGLISH, brief_file, language_named, languages
from rcp.storage.folder import Output, read_manifest, write_json, writing_to
from rcp.storage.formats import format_named, write_table
from rcp.storage.loading import load_design, load_outlook, load_uncertainty
from rcp.storage.migration import with_amounts
from rcp.storage.writing import add_design, add_run, add_uncertainty, with_warning_records
from rcp.study.scenario.design import DESIGNED

FRONTIER_FILE = "design_frontier.png"


def save_results(
    results: Results,
    folder: str | Path = "results",
    *,
    report: bool = True,
    figures: bool = False,
    uncertainty: Uncertainty | None = None,
    design: Design | None = None,
    format: str = "csv",
    language: str = "en",
) -> Path:
    """Write what `rcp run` writes, all or nothing.

    An earlier run in the folder is replaced. A file of it that has been edited is kept under another name, and
    files that rcp did not write are never touched.

    Parameters
    ----------
    results
        What `run` or `load_results` gave. Its tables are written with every digit and in their own units.
    folder
        Where to write. It is made if it does not exist.
    report
        Whether to add report.html and results.xlsx.
    figures
        Whether to add every figure, as PNG and SVG, in the subfolder `figures`.
    uncertainty
        Ranges from `uncertainty` for the same study and scenarios, to save and to show in the report. Without
        them, ranges already in the folder stay as long as they match.
    design
        From `design`, if its scenario is among the results: to save with designed.toml, and to show in the report.
    format
        That of the tables: "csv", or "parquet", which is far quicker and smaller for many regions.
    language
        "fa" adds brief.fa.html, the report's first page in Persian.

    Returns
    -------
    Path
        The folder, which `load_results` opens.

    Raises
    ------
    InputError
        If the folder cannot be written, or the ranges are of other inputs. The folder then stays as it was.

    Examples
    --------
    >>> import tempfile
    >>> import rcp
    >>> results = rcp.run(rcp.calibrate(rcp.load_study()), "abol")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rcp.load_results(rcp.save_results(results, folder, report=False)).scenarios
    ['baseline', 'abol']
    """
    if uncertainty is not None and conflict(results.info["fingerprints"], uncertainty.info["fingerprints"]):
        raise refuse(
            "ranges_of_other_inputs",
            "these ranges come from another study or other scenarios",
            "Compute both from one model.",
        )
    if design is not None and not _is_run_in(design.info["fingerprints"], results):
        raise refuse(
            "results_of_other_design",
            "these results are not of this design",
            "Give its scenario to rcp.run, with the same model.",
        )
    format = format_named(format)
    with writing_to(folder) as output:
        add_run(output, results, format)
        if design is not None:
            add_design(output, design, format)
            _add_frontier(output, design)
        elif report:
            design = saved_design(output.folder, results)
        if uncertainty is not None:
            add_uncertainty(output, uncertainty, format)
        elif report:
            uncertainty = saved_ranges(output)
        write_reports(output, results, uncertainty, report, figures, design, language)
    return Path(folder)


def saved_ranges(output: Output) -> Uncertainty | None:
    """The ranges that stay in the folder. A fault in them must not cost the user a run."""
    try:
        return None if output.inputs_of("uncertainty") is None else load_uncertainty(output.folder)
    except InputError as error:
        warn([Message("saved_ranges_left_out", f"The report leaves out the saved ranges: {error}", cause=error.kind)])
        return None


def _add_frontier(output: Output, design: Design) -> None:
    if design.frontier is not None:
        from rcp.reporting.figures.experiments import frontier
        from rcp.reporting.figures.style import save_figure

        save_figure(frontier(design), output.file("design", FRONTIER_FILE))


def _is_run_in(fingerprints: dict[str, str], results: Results) -> bool:
    return DESIGNED in results.scenarios and not conflict(fingerprints, results.info["fingerprints"])


def saved_design(folder: Path, results: Results) -> Design | None:
    """The folder's design, if these results have its scenario. A fault in it must not cost the user a run."""
    if DESIGNED not in results.scenarios:
        return None
    try:
        fingerprints = read_manifest(folder)["inputs"].get("design")
        return load_design(folder) if fingerprints and _is_run_in(fingerprints, results) else None
    except InputError as error:
        warn([Message("saved_design_left_out", f"The report leaves out the saved design: {error}", cause=error.kind)])
        return None


def write_reports(
    output: Output,
    results: Results,
    ranges: Uncertainty | None,
    report: bool,
    figures: bool,
    design: Design | None = None,
    language: str = "en",
) -> None:
    if ranges is not None:
        ranges = with_amounts(ranges, results)
    if report:
        from rcp.reporting.page.report import render
        from rcp.reporting.workbook import write_workbook

        output.claim("report")
        output.file("report", "report.html").write_text(render(results, ranges, design), encoding="utf-8", newline="")
        write_workbook(output.file("report", "results.xlsx"), results, ranges, design)
    earlier = read_manifest(output.folder)["files"] if report else {}  # a translation stays, and follows the report
    wanted = {language_named(language).code, *(code for code in languages() if brief_file(code) in earlier)}
    for code in sorted(wanted - {ENGLISH.code}):
        from rcp.reporting.page.brief import render_brief

        output.claim("report")
        page = render_brief(results, ranges, language_named(code))
        output.file("report", brief_file(code)).write_text(page, encoding="utf-8", newline="")
    if figures:
        from rcp.reporting.figures.gallery import all_figures
        from rcp.reporting.figures.style import save_figure

        output.claim("figures")
        for name, figure in all_figures(results, ranges):
            for ending in ("png", "svg"):
                save_figure(figure, output.file("figures", f"figures/{name}.{ending}"))


def rewrite_outlook(output: Output, saved: Path, run: Results | None) -> list[str]:
    """Write the page of any projection in `saved`, and give its name. A fault in it must not cost a run its report."""
    if not (saved / "outlook.json").is_file():
        return []
    from rcp.reporting.page.outlook import render

    try:
        if output.inputs_of("project") is not None and not output.folder.samefile(saved):
            message = "holds another projection, whose page this would replace"
            raise refuse("folder_holds_another_outlook", message, "Choose another folder.", str(output.folder))
        page = render(load_outlook(saved, run))
    except InputError as error:
        if run is None:
            raise
        warn([Message("saved_outlook_left_out", f"The outlook's page is not written: {error}", cause=error.kind)])
        return []
    output.file("project", "outlook.html").write_text(page, encoding="utf-8", newline="")
    return ["outlook.html"]


_MEANINGS = {
    "outlook": "Every variable by year and item, against that year's baseline. Zones and regions are in its file",
    "outlook_markets": "Each good's price, balance and target",
    "outlook_history": "The base year, and the study's own years",
    "outlook_ranges": "Percentiles over the draws: of each national figure, and of its change from the baseline",
}


def save_outlook(outlook: Outlook, folder: str | Path = "results", *, report: bool = True, format: str = "csv") -> Path:
    """Write what `rcp project` writes, all or nothing. An earlier projection in the folder is replaced; a run stays.

    Parameters
    ----------
    outlook : Outlook
        From `project`. Its tables are written with every digit and in their own units.
    folder : str or Path, default "results"
        Where to write. It is made if it does not exist.
    report : bool, default True
        Whether to add outlook.html and outlook.xlsx.
    format : {"csv", "parquet"}, default "csv"
        That of the tables.

    Returns
    -------
    Path
        The folder.

    Examples
    --------
    >>> import rcp
    >>> outlook = rcp.project(rcp.calibrate(rcp.load_study()), "abol", to=2017)
    >>> (rcp.save_outlook(outlook, "two-years", report=False) / "outlook.csv").is_file()
    True
    """
    format = format_named(format)
    found = zip(_MEANINGS, (outlook.summary, outlook.markets, outlook.history, outlook.ranges), strict=True)
    tables = {name: table for name, table in found if table is not None}
    with writing_to(folder) as output:
        output.claim("project", outlook.info["fingerprints"])
        for name, table in tables.items():
            write_table(output.file("project", f"{name}.{format}"), table)
        write_json(output.file("project", "outlook.json"), with_warning_records(outlook.info))
        if report:
            from rcp.reporting.page.outlook import render
            from rcp.reporting.workbook import write_sheets

            output.file("project", "outlook.html").write_text(render(outlook), encoding="utf-8", newline="")
            tables["outlook"] = outlook.summary[outlook.summary["place_level"] == "nation"]
            notes = {"Notes": [projected(outlook.info), INCOME_EXPLAINED], "Ranges": outlook.info["notes"]}
            write_sheets(output.file("project", "outlook.xlsx"), tables, _MEANINGS, outlook.info, notes)
    return Path(folder)
