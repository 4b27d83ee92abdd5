"""Where a study's parts come from: a folder, or DataFrames. Every check that follows is the same for both."""

from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path

from rcp.errors import Findings, InputError, Problem
from rcp.reading.names import Names
from rcp.reading.settings import S
from rcp.reading.table import Table
from rcp.reading.units import distinct_currencies, parse_unit
from rcp.study.boundaries import Shapes
from rcp.study.scenario import Scenario
from rcp.study.schema import Dataset


class Source(ABC):
    """Parts go by the names in `schema.TABLES` and `schema.SETTINGS`. What is wrong with one goes to `findings`."""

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
        """The defaults if they are absent, or faulty and reported."""
        try:
            return self._read_settings(name, schema)
        except InputError as error:
            self.findings.errors.extend(error.problems)
            return schema()

    def table(self, name: str) -> Table | None:
        """None if it is absent, or cannot be made out and is reported."""
        table = self._read_table(name)
        if table is not None:
            self.tables[name] = table
            self._check_currency(table)
        return table

    def _check_currency(self, table: Table) -> None:
        stated = parse_unit(self.dataset.currency) if table.currency else None
        if stated and len(distinct_currencies([table.currency, stated.currency])) > 1:
            message = f"has money in {table.currency}, but {self.place('dataset')} says {self.dataset.currency}"
            self.findings.errors.append(Problem(message, "Convert the money, or correct the currency.", table.file))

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
