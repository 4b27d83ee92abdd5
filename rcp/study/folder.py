"""Find a study's files, and remember what was read."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from rcp.errors import Findings, InputError, Problem, listing, refuse
from rcp.reading.names import Names
from rcp.reading.settings import S, validate
from rcp.reading.table import Column, Table, read_table
from rcp.reading.text import file_hash, read_toml

PARTS = ("regions", "priors", "scenarios")
_PACKAGE = Path(__file__).resolve().parents[1]
_TABLE_ENDINGS = (".csv", ".xlsx")


def bundled_study() -> Path:
    """The wheel's copy of the Iran study, or in a checkout the repository's root."""
    packaged = _PACKAGE / "iran" / "study"
    return packaged if packaged.is_dir() else _PACKAGE.parent


def is_study(folder: Path) -> bool:
    # Half a study counts, so that a misplaced file is an error and not a run of Iran.
    return (folder / "regions").is_dir() or (folder / "priors").is_dir()


def default_study() -> Path:
    return Path.cwd() if is_study(Path.cwd()) else bundled_study()


def init_study(folder: str | Path, *, template: bool = False) -> Path:
    """Copy the Iran study, or a tiny template, into `folder` for editing. Nothing is overwritten."""
    target = Path(folder)
    source = _PACKAGE / "study" / "template" if template else bundled_study()
    parts = [*PARTS, "README.md"] if template else PARTS
    if taken := [part for part in parts if (target / part).exists()]:
        raise refuse(f"already holds {listing(taken)}", "Choose a new folder.", str(target))
    try:
        target.mkdir(parents=True, exist_ok=True)
        for part in parts:
            for file in [source / part, *sorted((source / part).rglob("*"))]:
                if file.is_dir():
                    (target / file.relative_to(source)).mkdir()
                else:
                    shutil.copyfile(file, target / file.relative_to(source))
    except OSError as error:
        raise refuse(f"cannot be written ({error.strerror})", "Choose another folder.", str(target)) from error
    return target


def visible_files(folder: Path) -> list[Path]:
    """Leave out hidden files and Excel's lock files."""
    entries = sorted(folder.iterdir()) if folder.is_dir() else []
    return [entry for entry in entries if entry.is_file() and not entry.name.startswith((".", "~$"))]


class StudyFolder:
    def __init__(self, root: Path, priors: str | None, findings: Findings, full_labels: bool = False) -> None:
        """`full_labels` names files with their folder, for when two studies are in play."""
        if not is_study(root):
            remedy = "A study holds regions/ and priors/; `rcp init DIR --template` makes one."
            raise refuse("is not a study folder", remedy, str(root))
        self.root = root
        self._full_labels = full_labels
        self.findings = findings
        self.hashes: dict[str, str] = {}
        self._seen: set[Path] = set()
        self._asked: list[str] = []
        self.prior_set = None if priors is None else self._find_prior_set(priors)

    def _find_prior_set(self, typed: str) -> str:
        sets = Names.of(entry.parent.name for entry in self.root.glob("priors/*/*"))
        return sets.require(typed, "a set of priors in this study", "--priors")

    def _directories(self, part: str) -> list[Path]:
        named = [self.root / part / self.prior_set] if part == "priors" and self.prior_set else []
        return [*named, self.root / part]

    def label(self, path: Path) -> str:
        return (path if self._full_labels else path.relative_to(self.root)).as_posix()

    def locate(self, part: str, stem: str, endings: Sequence[str]) -> Path | None:
        names = [stem + ending for ending in endings]
        self._asked += names
        matches = [
            [file for file in visible_files(directory) if file.name.lower() in names]
            for directory in self._directories(part)
        ]
        self._seen.update(file for files in matches for file in files)
        files = next(filter(None, matches), [])
        if len(files) > 1:
            message = f"stands beside {files[1].name}, and only one can count"
            self.findings.errors.append(Problem(message, "Remove the other.", self.label(files[0])))
        return files[-1] if files else None

    def record(self, path: Path) -> None:
        self.hashes[self.label(path)] = file_hash(path)

    def has_table(self, part: str, stem: str) -> bool:
        return self.locate(part, stem, _TABLE_ENDINGS) is not None

    def table(self, part: str, stem: str, columns: Sequence[Column], required: bool = False) -> Table | None:
        path = self.locate(part, stem, _TABLE_ENDINGS)
        if path is None:
            if required:
                titles = listing(column.name for column in columns if column.required or column.filled)
                remedy = f"Add it, as .csv or .xlsx, with at least: {titles}."
                self.findings.errors.append(Problem("is missing", remedy, self.label(self.root / part / f"{stem}.csv")))
            return None
        table = read_table(path, self.label(path), columns, self.findings)
        if table is not None:
            self.record(path)
        return table

    def settings(self, part: str, stem: str, schema: type[S]) -> S:
        """A TOML file's settings; the defaults if it is absent, or faulty and reported."""
        if path := self.locate(part, stem, [".toml"]):
            try:
                label = self.label(path)
                settings = validate(schema, read_toml(path, label, self.findings), label)
            except InputError as error:
                self.findings.errors.extend(error.problems)
            else:
                self.record(path)
                return settings
        return schema()

    def warn_of_unread_files(self) -> None:
        """A misnamed optional file would otherwise be passed over without a word."""
        expected = Names.of(self._asked)
        for directory in [*self._directories("regions"), *self._directories("priors")]:
            for file in visible_files(directory):
                if file not in self._seen and file.suffix.lower() != ".md":
                    close = expected.closest(file.name)
                    remedy = f"Did you mean {close}, and is this its folder?" if close else ""
                    self.findings.warnings.append(Problem("is not read", remedy, self.label(file)))
