"""Write estimates as a named set of priors, which is the user's to edit from then on."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

from rcp.csvfile import write_csv
from rcp.errors import InputError, Problem, argument, by_caller, refuse
from rcp.estimation.history.backcast import ESTIMATED
from rcp.estimation.history.estimates import Estimates
from rcp.estimation.reference import Reference
from rcp.reading.text import WORKBOOK_ENDINGS, file_hash
from rcp.storage.folder import read_manifest, writing_to
from rcp.study.source import visible_files

_TABLES = ("trends", "risk", "correlations")
_SETTINGS = "calibration.toml"
FILES = (*(f"{name}.csv" for name in _TABLES), _SETTINGS)
REFERENCE_FILES = ("curves.csv", "indicators.csv")


def save_estimates(estimates: Estimates, folder: str | Path | None = None, *, overwrite: bool = False) -> Path:
    """Write trends.csv, risk.csv, correlations.csv and calibration.toml, all or nothing.

    Parameters
    ----------
    estimates : Estimates
        From `estimate`.
    folder : str or Path, optional
        By default priors/estimated/ in the study, which `load_study(priors="estimated")` then uses.
    overwrite : bool
        Whether to replace files of an earlier estimate that have been edited since. Each is then kept as
        NAME-edited. Files that rcp did not write are never touched.

    Returns
    -------
    Path
        The folder.

    Raises
    ------
    InputError
        If a file that is the user's stands in the way. The folder then stays as it was.

    Examples
    --------
    >>> import pandas as pd, rcp
    >>> folder = rcp.init_study("vale", template=True)
    >>> rows = pd.read_csv("vale/regions/activities.csv")
    >>> years = pd.concat(rows.assign(year=year) for year in range(2016, 2021))
    >>> years.to_csv("vale/regions/activities.csv", index=False)
    >>> _ = (folder / "regions" / "dataset.toml").write_text("base_year = 2020")
    >>> rcp.save_estimates(rcp.estimate(rcp.load_study("vale"))).parts[-2:]
    ('priors', 'estimated')
    """
    target = destination(estimates._study.path, folder)
    with writing_to(target) as output:
        protect_edits(target, overwrite)
        output.claim("estimate")
        for name in _TABLES:
            write_csv(output.file("estimate", f"{name}.csv"), getattr(estimates, name))
        output.file("estimate", _SETTINGS).write_text(_settings(estimates), encoding="utf-8", newline="")
    return target


def save_reference(reference: Reference, target: Path, overwrite: bool) -> None:
    """The files have an owner of their own, so that one set can hold estimates from history too."""
    with writing_to(target) as output:
        protect_edits(target, overwrite, REFERENCE_FILES)
        output.claim("reference")
        for name, table in reference.tables.items():
            write_csv(output.file("reference", f"{name}.csv"), table)


def destination(root: Path | None, folder: str | Path | None, name: str = ESTIMATED) -> Path:
    if folder is None:
        if root is None:
            raise refuse(
                "estimates_need_a_folder", "A study made of DataFrames has no folder for its estimates", "Name one."
            )
        return root / "priors" / name
    if root is not None and Path(folder).resolve() in (root / "priors", root / "regions"):
        raise refuse(
            "estimates_over_study",
            "holds the study's own files",
            "Choose a folder inside priors/, to make a named set.",
            str(folder),
        )
    return Path(folder)


def protect_edits(folder: Path, overwrite: bool, files: Sequence[str] = FILES) -> None:
    ours, problems = read_manifest(folder)["files"], []
    tables = [name.removesuffix(".csv") for name in files if name.endswith(".csv")]
    rivals = {*files, *(name + ending for name in tables for ending in WORKBOOK_ENDINGS)}
    elsewhere = by_caller("the argument folder", "--out")
    for file in visible_files(folder):
        if file.name.lower() in rivals and file.name not in ours:
            remedy = f"Move it away, or write another set with {elsewhere}."
            problems.append(
                Problem("estimates_in_the_way", "is in the way, and rcp has no record of writing it", remedy, str(file))
            )
        elif file.name in files and not overwrite and file_hash(file) != ours[file.name]["sha256"]:
            remedy = (
                f"Write another set with {elsewhere}; or add {argument('overwrite', True)}, "
                "which keeps your version under another name."
            )
            problems.append(Problem("estimates_edited", "has been edited since it was estimated", remedy, str(file)))
    if problems:
        raise InputError(*problems)


def _settings(estimates: Estimates) -> str:
    study = estimates._study
    comment = textwrap.fill(
        f"{estimates._adjustment_told()} {estimates.notes[0]}", 100, initial_indent="# ", subsequent_indent="# "
    )
    techniques = f"technique_correlation = {study._priors.technique_correlation!r}\n"
    return (
        f"{comment}\nadjustment = {estimates.adjustment!r}\n\n"
        "# Copied from the study's own settings, which this file replaces.\n"
        f"shrinkage = {study._priors.shrinkage!r}\n"
        f"zone_spread = {study._priors.zone_spread!r}\n"
        f"risk_aversion = {study._sector.risk_aversion!r}\n"
    ) + (techniques if "technique" in study.activities else "")
