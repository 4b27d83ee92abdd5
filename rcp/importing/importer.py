"""The import's steps, from downloaded files to a study that runs."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rcp import size_limits
from rcp.errors import Findings, InputError, RcpWarning, argument, by_caller, listing, refuse, warn
from rcp.importing import activities as base_year
from rcp.importing import study_files
from rcp.importing.activities import join
from rcp.importing.boundaries import boundary_files, is_boundary_file
from rcp.importing.hierarchy import find_areas, warn_of_overlaps
from rcp.importing.questions import settle_currency
from rcp.importing.recipe import NAME, Recipe, RecipeFile
from rcp.importing.saving import DATASET, refuse_other_study, save, write_study
from rcp.importing.tables import Tables
from rcp.reading.text import decode, read_bytes, read_toml
from rcp.study.study import Study, load_study

# The kinds of a study's warnings about totals. The import gives its own, with the remedy that suits a download.
_ALREADY_GIVEN = ("possible_totals", "areas_like_totals", "more_areas_like_totals")


@dataclass(frozen=True)
class Imported:
    folder: Path
    recipe: Recipe
    understood: list[str]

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
    files: str | Path | Sequence[str | Path], into: str | Path | None = None, *, year: int | str | None = None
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
    return import_files(files, into, year).load()


def import_files(files: str | Path | Sequence[str | Path], into: str | Path | None, year: int | str | None) -> Imported:
    paths = [Path(files)] if isinstance(files, str | Path) else [Path(file) for file in files]
    folder, downloads = _folder_of(paths, into), [path for path in paths if path.suffix.lower() != ".toml"]
    refuse_other_study(folder)
    base_year.read_years(str(year or ""), argument("year"))
    for path in paths:
        if not path.is_file():
            raise refuse("download_not_a_file", "is not a file", "Check the path.", str(path))

    findings = Findings()
    recipe_file = RecipeFile(folder, findings)
    try:
        if year is not None:
            recipe_file.set(("year",), str(year))
        tables = Tables(recipe_file, findings)
        _add(downloads, recipe_file, tables, findings)
        _make_study(recipe_file, tables, findings)
    except InputError:
        save(folder, {NAME: recipe_file.text()})  # the answer to most errors is a line in it
        warn(findings.messages())
        raise
    warn(findings.messages())
    return Imported(folder, recipe_file.recipe, findings.understood)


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


def _make_study(recipe_file: RecipeFile, tables: Tables, findings: Findings) -> None:
    observations = tables.observations()
    currency = settle_currency(recipe_file.recipe, recipe_file)
    recipe_file.raise_questions(findings)
    recipe, folder = recipe_file.recipe, recipe_file.path.parent

    asked = base_year.read_years(recipe.year, f"{recipe_file.path}, year")
    areas = base_year.date_areas(find_areas(observations, findings), observations, asked)
    size_limits.enforce(len(areas), size_limits.ROWS, "rows", "Leave out some years, or download fewer.")
    if not (areas["area"] > 0).any():
        raise refuse(
            "no_area_imported", "No area above zero was found", f"Check the lines of the area in {recipe_file.path}."
        )
    activities = join(areas.reset_index(drop=True), observations, tables.labels, findings)
    activities["region"] = activities["region"].replace("", folder.resolve().name)
    years = base_year.choose_years(activities, asked, findings)
    activities, notes = base_year.keep_usable(activities, years, findings)
    base = activities[activities["year"].isin(years or [""]) & (activities["area"] > 0)]
    warn_of_overlaps(base, recipe_file, findings)
    if currency in ("LCU", "SLC") and base["region"].nunique() > 1:
        remedy = "If the regions are countries, download their prices in USD."
        findings.warn(
            "local_currencies",
            f"{currency} stands for each country's own currency, yet all money is added up as one",
            remedy,
        )

    shapes = boundary_files(recipe_file, base[["region", "zone"]].drop_duplicates("region").assign(code=""), findings)
    priors = study_files.prior_files(base, folder, recipe.written, findings)
    files = study_files.data_files(activities) | shapes | priors | study_files.scenario_files(base)
    sources = dict.fromkeys(Path(table.file).name for table in recipe.table)
    notes = [f"Imported from {listing(sources)}", *notes]
    dataset = study_files.dataset_file(
        folder / DATASET, _text(folder / DATASET, findings), currency, recipe.year or "".join(years), notes
    )
    write_study(recipe_file, files, dataset, findings)


def _text(path: Path, findings: Findings) -> str:
    if not path.is_file():
        return ""
    read_toml(path, str(path), findings)
    return "\n".join(
        decode(read_bytes(path, str(path), size_limits.SETTINGS_FILE_BYTES), str(path), findings).splitlines()
    )
