"""Printing, progress and exit codes. Users' text is printed as it is, never read as markup."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from rcp.errors import InputError, RcpWarning, SolveError, speaking_of_flags
from rcp.progress import Tick

if TYPE_CHECKING:
    from rich.text import Text

    from rcp.display import TextTable
    from rcp.reporting.brief import Brief

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _plain(text: str, style: str = "") -> "Text":
    from rich.text import Text

    return Text(_CONTROL.sub("?", text), style)


def say(text: str = "", style: str = "") -> None:
    from rich.console import Console

    Console().print(_plain(text, style), soft_wrap=True)


def complain(kind: str, text: str, colour: str) -> None:
    from rich.console import Console
    from rich.text import Text

    Console(file=sys.stderr).print(Text.assemble((f"{kind}: ", colour), _plain(text)), soft_wrap=True)


def show(table: "TextTable") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, title in enumerate(table.header):
        heading = _plain(title.replace("\u00ad", ""))  # a soft hyphen is for a page
        grid.add_column(heading, justify="left" if position < table.text_columns else "right", overflow="fold")
    for row in table.rows:
        grid.add_row(*map(_plain, row))
    say()
    say(table.title, "bold")
    Console(width=None if sys.stdout.isatty() else 1000).print(grid)
    for note in table.notes:
        say(note)


def _paragraph(text: str, lead: str = "", style: str = "") -> None:
    """Broken between words on a terminal, and one line in a log."""
    from rich.console import Console

    Console().print(_plain(lead, "bold") + _plain(text, style), soft_wrap=not sys.stdout.isatty())


def show_brief(brief: "Brief") -> None:
    from rcp.reporting.wording import isolated

    for finding in brief.findings:
        title = "" if finding.title == finding.key else f"{isolated(finding.title)} "
        say()
        _paragraph(finding.text, f"{title}({isolated(finding.key)}). " if title else f"{finding.key}: ")
        for caution in finding.cautions:
            _paragraph(caution, style="yellow")
    if brief.policies:
        table = brief.table(names_gaps=True)
        # The findings have the ranges, for which 80 columns leave no room.
        figures = ([cell.partition("\n")[0] for cell in row[1:]] for row in table.rows)
        rows = [[isolated(name), *cells] for name, cells in zip(brief.policies, figures, strict=True)]
        header = ["", *(title.replace(" ", "\n") for title in table.header[1:])]
        show(replace(table, header=header, rows=rows, notes=()))
        if table.notes:
            _paragraph(" ".join(table.notes))
        say()
        _paragraph(" ".join(brief.how_sure()), "How sure: ")
        if remedies := brief.remedies():
            _paragraph(" ".join(remedies))


def pages_written(out: Path, report: bool, language: str) -> str:
    """The end of the line that says where results are."""
    from rcp.reporting.language import ENGLISH, brief_file

    names = ["report.html"] * report + [brief_file(language)] * (language != ENGLISH.code)
    return f"; open {' or '.join(str(out / name) for name in names)}" if names else ""


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Tick]:
    """A bar on a terminal. In a log, a line for each tenth of work that has taken over a second."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = TextColumn(description), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True)
    with bar if console.is_terminal else nullcontext():  # even a disabled bar leaves an empty line in rich 13
        bar.add_task("", total=total)
        task, told = bar.tasks[0], 0

        def tick(steps: int) -> None:
            nonlocal told
            bar.advance(task.id, steps)
            tenth = int(10 * task.completed / (total or 200))
            if not console.is_terminal and tenth > told and (task.elapsed or 0) > 1:
                told = tenth
                console.print(f"{description}: {task.completed:,}{f' of {total:,}' if total else ''}", highlight=False)

        yield tick


def _leave(kind: str, message: str, code: int) -> NoReturn:
    complain(kind, message, "bold red")
    raise typer.Exit(code)


@contextmanager
def session(debug: bool) -> Iterator[None]:
    """Print each warning once, and turn errors into a message and an exit code."""
    shown: set[str] = set()

    def show_warning(message: Warning | str, category: type[Warning], *details: Any, **more: Any) -> None:
        # Matplotlib's warning of a letter that its font lacks has no class of its own.
        if (debug or category is RcpWarning or "Glyph" in str(message)) and str(message) not in shown:
            shown.add(str(message))
            complain("Warning", str(message), "yellow")

    with warnings.catch_warnings(), speaking_of_flags():
        warnings.simplefilter("always", RcpWarning)
        warnings.showwarning = show_warning
        try:
            yield
        except KeyboardInterrupt:
            _leave("Interrupted", "no results were left half written.", 130)
        except BrokenPipeError:
            raise  # the reader has gone, as after `| head`; typer leaves quietly
        except Exception as error:
            if debug:
                raise
            if isinstance(error, InputError | SolveError):
                _leave("Error", str(error), 2 if isinstance(error, InputError) else 1)
            if isinstance(error, OSError) and error.filename:
                _leave("Error", f"{error.filename}: {error.strerror}. Check the path and its permissions.", 2)
            if isinstance(error, MemoryError):
                _leave("Error", "there is not enough memory. Run fewer scenarios at a time, or merge regions.", 1)
            _leave("Error", f"a fault in rcp ({error!r}). Please report it, with what --debug prints.", 1)
