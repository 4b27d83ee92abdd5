"""Where a study's parts come from: a folder, or DataFrames. Every check that follows is the same for both."""

import shutil
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from rcp.errors import Findings, InputError, Problem, argument, by_caller, listing, refuse
from rcp.reading.names import Names
from rcp.reading.settings import S, validate
from rcp.reading.table import Table, read_table
from rcp.reading.text import WORKBOOK_ENDINGS, file_hash, read_toml
from rcp.reading.units import distinct_currencies, parse_unit
from rcp.staging import changing, recover, staged, swap
from rcp.study.boundaries import LAYERS, Shapes, read_shapes
from rcp.study.checks.priors import is_reference
from rcp.study.scenario.language import Scenario
from rcp.study.schema import ALIAS_SEPARATOR, SETTINGS, TABLES, WEIGHT, Dataset, columns_of

PARTS = ("regions", "priors", "scenarios")
MANIFEST = "manifest.json"  # lists the files that rcp wrote, in results or in a set of priors
_PACKAGE = Path(__file__).resolve().parents[1]
TEMPLATE = _PACKAGE / "study" / "template"
EXAMPLES = _PACKAGE / "examples"
# This example holds only the files in which it differs from Iran. These it takes from there.
IRAN_IFA = "iran-ifa"
_FROM_IRAN = (
    *("regions/regions.csv", "regions/crops.csv", "regions/markets.csv", "regions/economy.csv"),
    *("regions/boundaries.geojson", "priors/elasticities.csv", "priors/rents.csv", "priors/trends.csv"),
    *("priors/risk-averse", "scenarios"),
)
_TABLE_ENDINGS = (".csv", ".parquet", *WORKBOOK_ENDINGS)
# A table in another format that stands beside one of these is most often the download from which it was made.
_PREFERRED_ENDINGS = (".csv", ".xlsx")


class Source(ABC):
    """A study's parts, named as in `schema.TABLES` and `schema.SETTINGS`. What is wrong goes to `findings`."""

    root: Path | None = None
    prior_set: str | None = None

    def __init__(self) -> None:
        self.findings = Findings()
        self.hashes: dict[str, str] = {}
        self.tables: dict[str, Table] = {}

    @cached_property
    def dataset(self) -> Dataset:
        return self.settings("dataset", Dataset)

    def settings(self, name: str, schema: type[S]) -> S:
        """A file of settings, or the defaults if it is absent, or faulty and reported."""
        try:
            return self._read_settings(name, schema)
        except InputError as error:
            self.findings.errors.extend(error.problems)
            return schema()

    def table_if_ours(self, name: str) -> Table | None:
        """A stored study may hold a file of this name for a purpose of its own. One that lacks our columns is such."""
        findings, before = self.findings, len(self.findings.errors)
        table = self.table(name)
        if table is None and self.root is not None:
            findings.warnings += [
                replace(problem, remedy=f"{problem.remedy} Until then, it is not read.")
                for problem in findings.errors[before:]
            ]
            del findings.errors[before:]
        return table

    def table(self, name: str) -> Table | None:
        """A checked table. None if it is absent, or cannot be made out and is reported."""
        table = self._read_table(name)
        if table is not None:
            self.tables[name] = table
            self._check_currency(table)
            if name in ("curves", "indicators") and "activities" in self.tables and is_reference(table).any():
                self._pass_over_other_crops(table)
                self._warn_of_hidden_curves(table)
        return table

    def _pass_over_other_crops(self, table: Table) -> None:
        """Reference lines that rcp wrote for the template's crops must not stop a study that is typed over it."""
        spellings = list(self.tables["activities"].frame["crop"].unique())
        if listed := self.tables.get("crops"):
            cells = listed.frame[["crop", "name", "aliases"]].to_numpy().ravel()
            spellings += [*cells, *(alias for cell in cells for alias in ALIAS_SEPARATOR.split(cell))]
        frame, crops = table.frame, Names.of(spellings)
        by_crop = frame["crop"] != ""
        idle = by_crop & frame["crop"].map(crops.find).isna() & is_reference(table)
        if not idle.any():
            return
        message = f"has reference lines for {listing(frame['crop'][idle].unique())}, which the study does not grow"
        remedy = "They are passed over. Replace the file with the one that `rcp estimate --reference` writes."
        self.findings.warn("reference_for_other_crops", message, remedy, table.file)
        if "indicator" in frame:
            # An indicator that lost all its crops would count their harvests as nothing.
            indicator = frame["indicator"]
            idle |= indicator.isin(indicator[idle]) & ~indicator.isin(indicator[by_crop & ~idle])
            for column in ("name", "unit", "note", "damage"):
                stated = frame[column].where(idle & frame[column].ne("")).groupby(indicator).transform("first")
                frame[column] = frame[column].mask(
                    stated.notna() & (frame[column].isna() | frame[column].eq("")), stated
                )
        table.frame = frame[~idle]

    def _warn_of_hidden_curves(self, table: Table) -> None:
        if "input" not in table.frame or "nitrogen" not in self.tables or self.prior_set:
            return
        for_all = (table.frame.filter(["crop", "system", "zone", "region", "technique"]) == "").all(axis=1)
        if (for_all & (table.frame["input"] == "nitrogen") & is_reference(table)).any():
            message = f"is not used, because the reference curves in {table.file} win over it"
            remedy = "To use it, delete the lines for nitrogen there."
            self.findings.warn("hidden_by_reference_curves", message, remedy, self.tables["nitrogen"].file)

    def _check_currency(self, table: Table) -> None:
        stated = parse_unit(self.dataset.currency) if table.currency else None
        if stated and len(distinct_currencies([table.currency, stated.currency])) > 1:
            message = f"has money in {table.currency}, but {self.place('dataset')} says {self.dataset.currency}"
            self.findings.errors.append(
                Problem("table_currency", message, "Convert the money, or correct the currency.", table.file)
            )

    def is_unreadable(self, name: str) -> bool:
        """Whether a table that was asked for is there, but could not be made out."""
        return name not in self.tables and self._has_table(name)

    @abstractmethod
    def place(self, name: str) -> str:
        """What a message calls a part, or the place where it belongs."""

    @abstractmethod
    def shapes(self, level: str, names: Names) -> tuple[str, Shapes] | None:
        """The boundaries of the regions or the zones, with what a message calls them. Raises InputError."""

    @abstractmethod
    def scenarios(self) -> dict[str, Path | Scenario]:
        """The study's own scenarios by name, as yet unchecked."""

    @abstractmethod
    def record(self, path: Path) -> None:
        """Note a file that the study was read from."""

    @abstractmethod
    def warn_of_unread(self) -> None:
        """Once all tables have been asked for, warn of what was given and seems meant, but is not used."""

    @abstractmethod
    def _has_table(self, name: str) -> bool: ...

    @abstractmethod
    def _read_table(self, name: str) -> Table | None: ...

    @abstractmethod
    def _read_settings(self, name: str, schema: type[S]) -> S: ...


def bundled_study() -> Path:
    """The wheel's copy of the Iran study, or in a checkout the repository's root."""
    packaged = _PACKAGE / "iran" / "study"
    return packaged if packaged.is_dir() else _PACKAGE.parent


def is_study(folder: Path) -> bool:
    # Half a study counts, so that a misplaced file is an error and not a run of Iran.
    return (folder / "regions").is_dir() or (folder / "priors").is_dir()


def default_study() -> Path:
    recover(Path.cwd())
    return Path.cwd() if is_study(Path.cwd()) else bundled_study()


def init_study(folder: str | Path, *, template: bool = False, example: str | None = None) -> Path:
    """Copy the Iran study, a tiny template or an example into a folder for editing.

    Parameters
    ----------
    folder : str or Path
        Made if it does not exist. Nothing is overwritten: a folder that holds part of a study is an InputError.
    template : bool
        Write a small made-up study, with a README.md that explains each file, instead of Iran.
    example : str, optional
        The name of a bundled example to write instead of Iran. Its README.md says what to run.

    Returns
    -------
    Path
        The folder. If it holds a study, it is ready for `load_study`.

    Examples
    --------
    >>> import tempfile, rcp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sorted(path.name for path in rcp.init_study(folder, template=True).iterdir())
    ['README.md', 'priors', 'regions', 'scenarios']
    """
    target = Path(folder)
    source, parts = _original(template, example)
    borrowed = _FROM_IRAN if source == EXAMPLES / IRAN_IFA else ()
    entries = dict.fromkeys([*parts, *(part.partition("/")[0] for part in borrowed)])
    with changing(target):
        if taken := [entry for entry in entries if (target / entry).exists()]:
            raise refuse("folder_not_empty", f"already holds {listing(taken)}", "Choose a new folder.", str(target))
        _stage(source, parts, target)
        _stage(bundled_study(), borrowed, target)
        swap(target, entries, [])
    return target


def _stage(source: Path, parts: Sequence[str], target: Path) -> None:
    for part in parts:
        for file in [source / part, *sorted((source / part).rglob("*"))]:
            copy = staged(target, file.relative_to(source).as_posix())
            if file.is_dir():
                copy.mkdir()
            else:
                shutil.copyfile(file, copy)


def _original(template: bool, example: str | None) -> tuple[Path, Sequence[str]]:
    """The folder to copy from, and the files and folders to take from it."""
    if example is None:
        return (TEMPLATE, [*PARTS, "README.md"]) if template else (bundled_study(), PARTS)
    if template:
        raise refuse(
            "template_with_example", "The template and an example cannot share a folder", "Ask for one of them."
        )
    examples = Names.of(readme.parent.name for readme in EXAMPLES.glob("*/README.md"))
    source = EXAMPLES / examples.require(example, "an example", argument("example"))
    return source, sorted(entry.name for entry in source.iterdir())


def visible_files(folder: Path) -> list[Path]:
    """A folder's files, without hidden ones and Excel's lock files."""
    entries = sorted(folder.iterdir()) if folder.is_dir() else []
    return [entry for entry in entries if entry.is_file() and not entry.name.startswith((".", "~$"))]


def scenario_files(folder: Path) -> dict[str, Path]:
    return {file.stem: file for file in visible_files(folder) if file.suffix.lower() == ".toml"}


class StudyFolder(Source):
    root: Path

    def __init__(self, root: Path, priors: str | None = None, full_labels: bool = False) -> None:
        """`full_labels` names files with their folder, for when two studies are in play."""
        recover(root)
        if not is_study(root):
            init = by_caller("rcp.init_study(folder, template=True)", "rcp init DIR --template")
            remedy = f"A study holds regions/ and priors/; `{init}` makes one."
            raise refuse("not_a_study", "is not a study folder", remedy, str(root))
        super().__init__()
        self.root = root
        self._full_labels = full_labels
        self._seen: set[Path] = set()
        self._asked: list[str] = []
        self.prior_set = None if priors is None else self._find_prior_set(priors)

    def place(self, name: str) -> str:
        part, file = (TABLES[name].folder, f"{name}.csv") if name in TABLES else (SETTINGS[name], f"{name}.toml")
        paths = [directory / file for directory in self._directories(part)]
        return self._label(next(filter(Path.is_file, paths), paths[-1]))

    def record(self, path: Path) -> None:
        self.hashes[self._label(path)] = file_hash(path)

    def scenarios(self) -> dict[str, Path | Scenario]:
        return dict(scenario_files(self.root / "scenarios"))

    def shapes(self, level: str, names: Names) -> tuple[str, Shapes] | None:
        if (path := self._boundaries[level]) is None:
            return None
        label = self._label(path)
        shapes = read_shapes(path, label, self.findings, names, level)
        self.record(path)
        return label, shapes

    def warn_of_unread(self) -> None:
        """Warn of files that were not read, since one may be a misnamed optional table."""
        read = {*self._boundaries.values(), *self._seen}
        expected = Names.of(self._asked)
        for directory in [*self._directories("regions"), *self._directories("priors")]:
            for file in visible_files(directory):
                if file not in read and file.suffix.lower() != ".md" and file.name != MANIFEST:
                    close = expected.closest(file.name)
                    remedy = f"Did you mean {close}, and is this its folder?" if close else ""
                    self.findings.warnings.append(Problem("file_not_read", "is not read", remedy, self._label(file)))
        for file in visible_files(self.root / "scenarios"):
            if file.suffix.lower() not in (".toml", ".md"):
                self.findings.warnings.append(
                    Problem("scenario_file_not_read", "is not read", "Scenarios end in .toml.", self._label(file))
                )

    @cached_property
    def _boundaries(self) -> dict[str, Path | None]:
        return {level: self._locate("regions", stem, [".geojson"]) for level, stem in LAYERS.items()}

    def _find_prior_set(self, typed: str) -> str:
        sets = Names.of(entry.parent.name for entry in self.root.glob("priors/*/*"))
        return sets.require(typed, "a set of priors in this study", argument("priors"))

    def _directories(self, part: str) -> list[Path]:
        named = [self.root / part / self.prior_set] if part == "priors" and self.prior_set else []
        return [*named, self.root / part]

    def _label(self, path: Path) -> str:
        return (path if self._full_labels else path.relative_to(self.root)).as_posix()

    def _locate(self, part: str, stem: str, endings: Sequence[str]) -> Path | None:
        names = [stem + ending for ending in endings]
        self._asked += names
        matches = [
            [file for file in visible_files(directory) if file.name.lower() in names]
            for directory in self._directories(part)
        ]
        self._seen.update(file for files in matches for file in files)
        found = next(filter(None, matches), [])
        files = [file for file in found if file.suffix.lower() in _PREFERRED_ENDINGS] or found
        for file in found:
            if file not in files:
                message = f"is not read, because {files[0].name} stands beside it"
                self.findings.warnings.append(
                    Problem("file_shadowed", message, "Remove the one that is not meant.", self._label(file))
                )
        if len(files) > 1:
            message = f"stands beside {files[1].name}, and only one can count"
            self.findings.errors.append(
                Problem("two_files_for_one", message, "Remove the other.", self._label(files[0]))
            )
        return files[-1] if files else None

    def _has_table(self, name: str) -> bool:
        return self._locate(TABLES[name].folder, name, _TABLE_ENDINGS) is not None

    def _read_table(self, name: str) -> Table | None:
        spec, columns = TABLES[name], columns_of(name, self.dataset.weighted)
        path = self._locate(spec.folder, name, _TABLE_ENDINGS)
        if path is None:
            for parts in (directory / f"{name}.parquet" for directory in self._directories(spec.folder)):
                if parts.is_dir():
                    remedy = "Write the table as one file, as pandas.read_parquet(folder).to_parquet(file) does."
                    self.findings.warn("folder_as_file", "is a folder, and is not read", remedy, self._label(parts))
            if spec.required or WEIGHT in columns:
                titles = listing(column.name for column in columns if column.required or column.filled)
                remedy = f"Add it, as .csv, .xlsx or .parquet, with at least: {titles}."
                self.findings.errors.append(Problem("missing_file", "is missing", remedy, self.place(name)))
            return None
        table = read_table(path, self._label(path), columns, self.findings, self.dataset.encoding)
        if table is not None:
            self.record(path)
        return table

    def _read_settings(self, name: str, schema: type[S]) -> S:
        path = self._locate(SETTINGS[name], name, [".toml"])
        if path is None:
            return schema()
        settings = validate(schema, read_toml(path, self._label(path), self.findings), self._label(path))
        self.record(path)
        return settings
