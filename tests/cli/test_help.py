"""`rcp --help` lists every command under a task."""

import re

from typer.main import get_command

from rcp.cli.main import app


def test_every_command_is_listed_once_on_a_line_of_its_own(cli):
    _, listed = cli("--help").stdout.split("\nAsk what a policy does:\n")
    lines = [
        re.split(r"\s{2,}", line.strip()) for line in listed.split("\n\n  For a")[0].splitlines() if line[:1] == " "
    ]
    assert lines[0][0] == "run"
    assert sorted(lines) == sorted([name, command.help] for name, command in get_command(app).commands.items())


def test_brackets_in_help_and_in_a_mistake_are_plain_text(cli):
    assert "[INPUT=]FACTOR" in cli("uncertainty", "--help").stdout
    assert "'[bold]x[/]'" in cli("[bold]x[/]", code=2).stderr
