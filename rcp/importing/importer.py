"""The import's steps, from downloaded files to a study that runs."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rcp import size_limits
from rcp.errors import Findings, InputError, RcpWarning, argument, by_caller, listing, refuse, warn
from rcp.importing import activities as base_year
from rcp.importing import study_files
from rcp.importing.activities import join
from rcp.importing.boundaries import boundary_files, is_boundary_file
from rcp.importing.distinct import each_distinct
from rcp.importing.hierarchy import OneLevel, blank_totals, check_totals, keep_one_level, stated_totals
from rcp.importing.overlaps import ask_of_overlaps, share_fields
from rcp.importing.questions import settle_currency
from rcp.importing.recipe import KEYS, NAME, RecipeFile
from rcp.importing.repeats import ask_of_clashes, settle_repeats, warn_of_clashes
from rcp.importing.saving import DATASET, refuse_other_study, save, write_study
from rcp.importing.spelling import as_data, edit_names, lend_groups
from rcp.importing.tables import Tables
from rcp.reading.text import decode, read_bytes, read_toml
from rcp.study.study import Study, load_study

_SEASON = re.compile(r"\d{4}/\d\d(\d\d)?")
# The kinds of a study's warnings about totals. The import gives its own, with the remedy that suits a download.
_ALREADY_GIVEN = ("possible_totals", "areas_like_totals", "more_areas_like_totals")


@dataclass(frozen=True)
class Imported:
    folder: Path
    understood: list[str]
    as_written: dict[str, "pd.Series[float]"]

    def load(self) -> Study:
        """The study, without the warnings that the import has given already."""
        caught: list[warnings.WarningMessage] = []
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", RcpWarning)
                return load_study(self.folder)
        finally:
            for warning in caught:
                if not (isinstance(warning.message, RcpWarning) and warning.message.kind in _ALREADY_GIVEN):
                    warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)


def import_study(
    files: str | Path | Sequence[str | Path],
    into: str | Path | None = None,
    *,
    year: int | str | None = None,
    country: str | None = None,
    fill_prices: bool | None = None,
) -> Study:
    """Make a study from downloaded tables and boundaries.

    What was understood goes into `import.toml` in the study's folder, to be edited and imported again. Priors are
    placeholders and reference figures, and every report says so until they are replaced.

    Parameters
    ----------
    files : path or list of paths
        Tables (CSV, workbooks, zip or gz) that between them give each crop's area, yield or production, and price,
        in any units that their titles name; and at most one file of boundaries. Or an `import.toml`.
    into : path, optional
        The study's folder. It is needed unless `files` is an `import.toml`.
    year : int or str, optional
        The base year, or a range to average, as in "2014-2016". By default, the last full year.
    country : str, optional
        The one country to take from FAOSTAT's, PSD's or IFA's tables of many.
    fill_prices : bool, optional
        Give a crop with no price the mean of its zone, or else of the nation. By default it is left out.

    Returns
    -------
    Study
        As `load_study(into)` gives it: in hectares, tonnes, kg of nitrogen and m³.

    Raises
    ------
    InputError
        With the lines of `import.toml` to fill in, where the titles do not say enough.

    Examples
    --------
    >>> import rcp
    >>> from pathlib import Path
    >>> _ = Path("crops.csv").write_text("Crop,Area (1000 ha),Yield (kg/ha)\\noats,2,3000\\nrye,1,2500")
    >>> _ = Path("prices.csv").write_text("Crop,Price (USD/t)\\noats,200\\nrye,180")
    >>> rcp.import_study(["crops.csv", "prices.csv"], "ash")
    ash: 1 region, 2 crops, 3,000 hectares
    """
    return import_files(files, into, year=year, country=country, fill_prices=fill_prices).load()


def import_files(
    files: str | Path | Sequence[str | Path], into: str | Path | None, **settings: int | str | None
) -> Imported:
    """Each of the `settings` that is not None is written at the top of import.toml."""
    paths = [Path(files)] if isinstance(files, str | Path) else [Path(file) for file in files]
    folder, downloads = _folder_of(paths, into), [path for path in paths if path.suffix.lower() != ".toml"]
    refuse_other_study(folder)
    _years(str(settings.get("year") or ""), argument("year"))
    for path in paths:
        if not path.is_file():
            raise refuse("download_not_a_file", "is not a file", "Check the path.", str(path))

    findings = Findings()
    recipe_file = RecipeFile(folder, findings)
    try:
        for key, value in settings.items():
            if value is not None:
                recipe_file.set((key,), value if isinstance(value, bool) else str(value))
        tables = Tables(recipe_file, findings)
        _add(downloads, recipe_file, tables, findings)
        as_written = _make_study(recipe_file, tables, findings)
    except InputError:
        save(folder, {NAME: recipe_file.text()})  # the answer to most errors is a line in it
        warn(findings.messages())
        raise
    warn(findings.messages())
    return Imported(folder, findings.understood, as_written)


def _folder_of(paths: list[Path], into: str | Path | None) -> Path:
    recipes = [path for path in paths if path.suffix.lower() == ".toml"]
    if not recipes and (into is None or not paths):
        remedy = by_caller("Write: rcp.import_study(files, into)", "Write: rcp import FILE... --into STUDY")
        raise refuse("import_needs_files", "an import needs files and a folder", remedy)
    folder = recipes[0].parent if into is None else Path(into)
    for path in recipes:
        if path.resolve() != (folder / NAME).resolve():
            raise refuse(
                "foreign_recipe", "is not the study's own import.toml", f"Keep it as {folder / NAME}.", str(path)
            )
    return folder


def _add(downloads: list[Path], recipe_file: RecipeFile, tables: Tables, findings: Findings) -> None:
    """Add the downloads to import.toml. Files that it already names keep their lines."""
    recipe = recipe_file.recipe
    named = {recipe_file.source(table.file): table.file for table in recipe.table}
    given = {path.resolve(): path for path in downloads}
    maps = [path for path in given.values() if is_boundary_file(path)]
    if len(maps) > 1:
        raise refuse("several_boundary_files", f"{listing(maps)} all hold boundaries", "Give one of them.")
    for path in maps:
        if recipe.boundaries is None or recipe_file.source(recipe.boundaries.file) != path.resolve():
            recipe_file.start_section("boundaries", {"file": recipe_file.relative(path)})
    sidecars = {file.with_suffix(ending) for file in maps for ending in (".dbf", ".shx", ".prj", ".cpg")}
    new = [path for source, path in given.items() if source not in named and path not in [*maps, *sidecars]]
    for path in new:
        tables.add(path)
    if new and (earlier := [file for source, file in named.items() if source not in given]):
        remedy = "If that is not wanted, delete its [[table]] there."
        findings.warn(
            "earlier_import_read",
            f"names {listing(earlier)} from an earlier import, which is read too",
            remedy,
            str(recipe_file.path),
        )
    if not recipe_file.recipe.table:
        raise refuse(
            "nothing_to_import", "there is no table to import", "Name one with the crops' areas, yields and prices."
        )


def _make_study(recipe_file: RecipeFile, tables: Tables, findings: Findings) -> dict[str, "pd.Series[float]"]:
    recipe, folder = recipe_file.recipe, recipe_file.path.parent
    asked = _years(recipe.year, f"{recipe_file.path}, year")
    kept, stated, clashing = _one_of_each(tables, asked, recipe_file, findings)
    currency, recipe = settle_currency(recipe_file.recipe, recipe_file), recipe_file.recipe
    recipe_file.raise_questions(findings)

    areas = base_year.date_areas(kept.areas[[*KEYS, "value"]].rename(columns={"value": "area"}), kept.others, asked)
    size_limits.enforce(len(areas), size_limits.ROWS, "rows", "Leave out some years, or download fewer.")
    if not (areas["area"] > 0).any():
        raise refuse(
            "no_area_imported", "No area above zero was found", f"Check the lines of the area in {recipe_file.path}."
        )
    others = lend_groups(kept.others, list(areas["crop"].unique()), tables.read, findings)
    activities = join(areas.reset_index(drop=True), others, tables.labels, findings, asked, recipe.fill_prices)
    activities["region"] = activities["region"].replace("", folder.resolve().name)
    activities = as_data(activities)
    years = base_year.choose_years(activities, asked, findings)
    ask_of_clashes(clashing, years, tables.read, recipe_file, findings)
    warn_of_clashes(clashing, tables.read, findings)
    tables.warn_of_provisional(years)
    check_totals(stated, kept, years, tables.edits, findings)

    grown = _of_years(activities, years)[[*KEYS, "area"]]
    activities, notes = base_year.keep_usable(activities, years, findings)
    base = _of_years(activities, years)
    coded = [crop for crop in base["crop"].unique() if tables.codes.of("crop", crop)]
    ask_of_overlaps(grown, base, coded, recipe_file, findings)
    if currency in ("LCU", "SLC") and base["region"].nunique() > 1:
        remedy = "If the regions are countries, download their prices in USD."
        findings.warn(
            "local_currencies",
            f"{currency} stands for each country's own currency, yet all money is added up as one",
            remedy,
        )

    places = base[["region", "zone"]].drop_duplicates("region")
    names = [region.removesuffix(f", {zone}") for region, zone in places.to_numpy()]
    places["code"] = [tables.code_of(name, zone) for name, zone in zip(names, places["zone"], strict=True)]
    shapes = boundary_files(recipe_file, places, findings)
    codes = {region: code for region, _, code in places.to_numpy() if code}
    priors = study_files.prior_files(base, folder, recipe.written, findings)
    files = study_files.data_files(activities, codes) | shapes | priors | study_files.scenario_files(base)
    sources = dict.fromkeys(Path(table.file).name for table in recipe.table)
    notes = [f"Imported from {listing(sources)}", *notes]
    year = "".join(years) if _SEASON.fullmatch(recipe.year) else recipe.year or "".join(years)
    dataset = study_files.dataset_file(folder / DATASET, _text(folder / DATASET, findings), currency, year, notes)
    write_study(recipe_file, files, dataset, findings)
    return _as_written(kept, base, years, tables)


def _years(text: str, place: str) -> list[str]:
    return base_year.read_years(text[:4] if _SEASON.fullmatch(text) else text, place)


def _of_years(activities: pd.DataFrame, years: list[str]) -> pd.DataFrame:
    return activities[activities["year"].isin(years or [""]) & (activities["area"] > 0)]


def _one_of_each(
    tables: Tables, asked: list[str], recipe_file: RecipeFile, findings: Findings
) -> tuple[OneLevel, pd.DataFrame, pd.DataFrame]:
    """The figures with nothing given twice; the files' own totals; and the figures that clash."""
    figures = tables.observations()
    stated = stated_totals(figures, tables.levels)
    last = max(figures["year"][figures["quantity"] == "area"].unique(), default="")
    figures, clashing = settle_repeats(blank_totals(edit_names(figures, tables.edits)), tables.read, findings)
    ask_of_clashes(clashing, asked or [last], tables.read, recipe_file, findings)
    answers = {name: other for rows in tables.read.values() for name, other in rows.office.same_field.items()}
    answers |= recipe_file.recipe.overlaps
    figures = share_fields(figures, answers, findings)
    return keep_one_level(figures, tables.levels, answers, tables.edits, findings), stated, clashing


def _as_written(kept: OneLevel, base: pd.DataFrame, years: list[str], tables: Tables) -> dict[str, "pd.Series[float]"]:
    """By crop, the sums of the very numbers in the files, under the quantity and unit that they were taken for.

    No factor touches them, so the source's own sums can check them and the conversion too.
    """
    names = each_distinct(lambda region, zone: region.removesuffix(f", {zone}"), base["region"], base["zone"])
    taken = pd.concat([base[["crop"]].assign(region=names), base[["crop", "region"]]]).drop_duplicates()
    sums = {}
    for quantity, rows in (("area", kept.areas), ("production", kept.others[kept.others["quantity"] == "production"])):
        rows = rows[rows["year"].isin([*years, ""])]
        if (rows["region"] != "").any():
            rows = rows.merge(taken)
        lines = rows[["table", "title"]].drop_duplicates().to_numpy()
        units = {
            (table.columns | table.measures)[title].unit
            for number, title in lines
            for table in [tables.read[number].table]
        }
        if len(units) == 1 and not np.allclose(rows["written"], rows["value"]) and rows["system"].eq("").nunique() == 1:
            sums[f"{quantity} in {min(units)}"] = rows["written"].groupby(rows["crop"]).sum() / max(1, len(years))
    return sums


def _text(path: Path, findings: Findings) -> str:
    if not path.is_file():
        return ""
    read_toml(path, str(path), findings)
    return "\n".join(
        decode(read_bytes(path, str(path), size_limits.SETTINGS_FILE_BYTES), str(path), findings).splitlines()
    )
