"""What can go wrong, and how it is told.

Every warning and error is a record. Its `kind` names the one place where its sentence is written, and code goes by
that and by its `values`, never by its words.
"""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Self


class Message(str):
    """A whole sentence, with what it says as data. It is text too, so it goes wherever a warning always has."""

    kind: str
    scenario: str | None
    values: dict[str, Any]  # numbers, names and lists of them, as JSON can hold

    def __new__(cls, kind: str, text: str, /, scenario: str | None = None, **values: Any) -> Self:
        message = super().__new__(cls, text)
        message.kind, message.scenario, message.values = kind, scenario, values
        return message

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.kind, str(self)

    def within(self, text: str, scenario: str | None = None, **values: Any) -> "Message":
        """The same kind, in a sentence that also says where it arose."""
        return Message(self.kind, text, scenario or self.scenario, **(self.values | values))

    def record(self) -> dict[str, Any]:
        return {"kind": self.kind, "scenario": self.scenario, "values": self.values}


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong or doubtful in the input: where it is, and what to do about it."""

    kind: str
    message: str
    remedy: str = ""
    file: str = ""
    row: int | None = None
    column: str = ""
    value: str | None = None
    line: int | None = None  # in a file of settings
    scenario: str | None = field(default=None, compare=False)  # several may inherit one fault

    @property
    def values(self) -> dict[str, Any]:
        """Its place, and what stands there."""
        return {key: value for key in ("file", "row", "column", "line", "value") if (value := getattr(self, key))}

    def as_message(self) -> Message:
        return Message(self.kind, str(self), self.scenario, **self.values)

    def __str__(self) -> str:
        place = [self.file, f"row {self.row}" if self.row else "", self.column and f"column {self.column}"]
        if self.line:
            place.append(f"line {self.line}")
        where = ", ".join(part for part in place if part)
        subject = "" if self.value is None else f"'{self.value[:80]}' "
        return f"{where}{': ' if where else ''}{subject}{self.message}. {self.remedy}".strip()


class _Recorded(Exception):
    """Gives the `kind`, `scenario` and `values` of the message that it was raised with."""

    @property
    def message(self) -> Message:
        first = self.args[0] if self.args else ""
        if isinstance(first, Problem):
            return first.as_message().within(str(self))
        return first if isinstance(first, Message) else Message("other", str(self))

    @property
    def kind(self) -> str:
        return self.message.kind

    @property
    def scenario(self) -> str | None:
        return self.message.scenario

    @property
    def values(self) -> Mapping[str, Any]:
        return self.message.values


class RcpError(_Recorded):
    """The base of every error that rcp raises on purpose. Each has a `kind`, a `scenario` or None, and `values`."""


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
    """The input is well formed, but the problem is infeasible, or its search did not converge. `kind` says which."""


class VariantsInfeasible(SolveError):
    """Some variants of a batch are known to be infeasible, each for its `reasons`. The error tells of the first."""

    def __init__(self, reasons: Mapping[int, Message]) -> None:
        super().__init__(next(iter(reasons.values())))
        self.reasons = reasons

    def __reduce__(self) -> tuple[Any, ...]:
        return SolveError, self.args


class RcpWarning(UserWarning, _Recorded):
    """Something worth a look that does not stop the work. Each has a `kind`, a `scenario` or None, and `values`."""


def warn(messages: Iterable[Message | Problem]) -> None:
    for message in messages:
        warnings.warn(RcpWarning(message.as_message() if isinstance(message, Problem) else message), stacklevel=3)


class Findings:
    """Collects problems, so that a user sees all of them at once."""

    def __init__(self) -> None:
        self.errors: list[Problem] = []
        self.warnings: list[Problem] = []
        self.understood: list[str] = []

    def warn(self, kind: str, message: str, remedy: str = "", file: str = "") -> None:
        self.warnings.append(Problem(kind, message, remedy, file))

    def messages(self) -> tuple[Message, ...]:
        """Each warning once."""
        return tuple(dict.fromkeys(problem.as_message() for problem in self.warnings))

    def raise_errors(self) -> None:
        if self.errors:
            warn(self.warnings)
            ordered = sorted(dict.fromkeys(self.errors), key=lambda error: (error.file, error.row or error.line or 0))
            raise InputError(*ordered)


def refuse(kind: str, message: str, remedy: str = "", file: str = "", value: str | None = None) -> InputError:
    return InputError(Problem(kind, message, remedy, file, value=value))


_has_flags = False


@contextmanager
def speaking_of_flags() -> Iterator[None]:
    """For the command line, whose user knows an argument by its flag."""
    global _has_flags
    before, _has_flags = _has_flags, True
    try:
        yield
    finally:
        _has_flags = before


def argument(name: str, value: object = None) -> str:
    """An argument as the caller would write it: `keep_going=True` in Python, and `--keep-going` in a command."""
    if not _has_flags:
        return name if value is None else f"{name}={value!r}"
    flag = f"--{name.replace('_', '-')}"
    return flag if value is None or value is True else f"{flag} {value}"


def by_caller(python: str, command: str) -> str:
    """For advice that differs in more than an argument's spelling."""
    return command if _has_flags else python


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names for a sentence: 'a, b and c', or 'a, b and 12 more'."""
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
