"""The `rcp` program: its commands, listed by task, and its own options."""

import atexit
import gc
import io
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from rcp.cli import evidence, experiments, history, importing, running, studies, uncertainty
from rcp.cli.options import Debug
from rcp.version import __version__

TASKS = {
    "Ask what a policy does": ["run", "explore", "uncertainty", "report"],
    "Bring your own data": ["import", "init", "check"],
    "Compare many policies, or look ahead": ["sweep", "design", "project"],
    "Estimate the assumptions": ["fit-response", "estimate", "equations"],
    "Test the model": ["calibrate", "backcast", "replicate"],
}
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


class _ByTask(TyperGroup):
    """Lists commands under their tasks. Typer's own panels need rich, which is slow to load and reads [x] as markup."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:  # their types moved from click into Typer
        width = max(map(len, self.commands))
        for task, names in TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(name.ljust(width), self.commands[name].help) for name in names])


app = typer.Typer(
    cls=_ByTask,
    help="Simulate fertilizer-subsidy reform, region by region. Start with: rcp run",
    epilog="For a command's options: rcp COMMAND --help",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in (evidence, experiments, history, importing, running, studies, uncertainty):
    app.add_typer(module.app)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"rcp {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    debug: Debug = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    context.obj = debug


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # On Windows, output sent to a file would be in a code page that may lack a study's letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    # Most objects are the libraries' own and live to the end. Looking among them for garbage took a sixth of a run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    app(prog_name="rcp")
