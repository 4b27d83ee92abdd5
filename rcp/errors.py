"""What can go wrong, and how it is told."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong or doubtful in the input: where it is, and what to do about it."""

    message: str
    remedy: str = ""
    file: str = ""
    row: int | None = None
    column: str = ""
    value: str | None = None
    line: int | None = None  # in a file of settings

    def __str__(self) -> str:
        place = [self.file, f"row {self.row}" if self.row else "", self.column and f"column {self.column}"]
        if self.line:
            place.append(f"line {self.line}")
        where = ", ".join(part for part in place if part)
        subject = "" if self.value is None else f"'{self.value[:80]}' "
        return f"{where}{': ' if where else ''}{subject}{self.message}. {self.remedy}".strip()


class RcpError(Exception):
    """The base of every error that rcp raises on purpose."""


class InputError(RcpError):
    """The study, a scenario or an option is wrong. `problems` lists everything that was found."""

    def __init__(self, *problems: Problem | str) -> None:
        super().__init__(*problems)
        self.problems = tuple(problem for problem in problems if isinstance(problem, Problem))

    def __str__(self) -> str:
        if len(self.args) == 1:
            return str(self.args[0])
        return "\n".join([f"{len(self.args)} problems in the input:", *(f"  {one}" for one in self.args)])


class SolveError(RcpError):
    """The input is well formed, but the model has no answer to it."""


class RcpWarning(UserWarning):
    """Something worth a look that does not stop the work."""


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, RcpWarning, stacklevel=3)


class Findings:
    """Collects problems, so that a user sees all of them at once."""

    def __init__(self) -> None:
        self.errors: list[Problem] = []
        self.warnings: list[Problem] = []
        self.understood: list[str] = []

    def warn(self, message: str, remedy: str = "", file: str = "") -> None:
        self.warnings.append(Problem(message, remedy, file))

    def raise_errors(self) -> None:
        if self.errors:
            warn(map(str, self.warnings))
            ordered = sorted(dict.fromkeys(self.errors), key=lambda one: (one.file, one.row or one.line or 0))
            raise InputError(*ordered)


def refuse(message: str, remedy: str = "", file: str = "", value: str | None = None) -> InputError:
    return InputError(Problem(message, remedy, file, value=value))


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names for a sentence: 'a, b and c', or 'a, b and 12 more'."""
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
