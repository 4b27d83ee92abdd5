"""The notebooks, the manual's examples and tables, and the promises that it makes."""

import re
import shlex
from pathlib import Path

import nbclient
import nbformat
import pytest
from typer.main import get_command

import rcp
from rcp.cli.main import TASKS, app
from tests.support import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
BLOCK = r'```(\w+)(?: title="(\S+)")?\n(.*?)```'
NUMBER = r"[+-]?\d+\.\d+"


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_pictures(path, tmp_path):
    notebook = nbclient.NotebookClient(nbformat.read(path, 4), resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output for output in outputs if output.get("name") == "stderr" and "Warning" in output["text"]]


@pytest.fixture
def follow(cli, monkeypatch):
    """Do what a page says, in order, and give what its commands print."""

    def type_in(line):
        program, *arguments = shlex.split(line, comments=True)
        if program == "cd":
            monkeypatch.chdir(*arguments)
            return ""
        assert program == "rcp"
        if arguments[0] == "uncertainty" or "--draws" in arguments:
            arguments += ["--draws", 4, "--jobs", 1]  # the last of each counts
        return cli(*arguments).stdout

    def follow_page(name):
        printed, names = "", {}
        for language, file, text in re.findall(BLOCK, (DOCS / name).read_text(encoding="utf-8"), re.S):
            if file:
                Path(file).write_text(text, encoding="utf-8")
            elif language == "sh":
                printed += "".join(map(type_in, text.splitlines()))
            elif language == "python":
                exec(text, names)
        return printed

    return follow_page


# The examples of design.md and equations.md are run by those commands' tests, and the scenarios' below.
@pytest.mark.parametrize("name", ["commands", "farm-sector", "farm-surveys", "field-trials", "inputs", "python"])
def test_a_pages_examples_work(name, follow, tmp_path):
    follow(f"{name}.md")
    assert list(tmp_path.iterdir())


def test_the_tutorial_prints_what_it_shows(follow):
    printed = follow("your-data.md")
    shown = blocks(DOCS / "your-data.md", "text")
    assert shown and all(table in printed for table in shown)
    assert "No errors, and 0 warnings" in printed
    assert "placeholders" not in Path("results/report.html").read_text(encoding="utf-8").lower()


def test_the_scenarios_shown_can_be_run(iran, tmp_path):
    for text in blocks(DOCS / "scenarios.md", "toml"):
        (tmp_path / "example.toml").write_text(text, encoding="utf-8")
        assert rcp.run(iran, tmp_path / "example.toml").national()["example"]["nitrogen"] != 0


def test_the_commands_are_listed_as_in_the_help():
    page = (DOCS / "commands.md").read_text(encoding="utf-8")
    assert re.findall(r"^\| ?(.*?) \| `rcp ([\w-]+)", page, re.M) == [
        (task if name == names[0] else "", name) for task, names in TASKS.items() for name in names
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_option_shown_is_one_of_its_command(page):
    commands = get_command(app).commands
    for name, rest in re.findall(
        r"(?:^|`)rcp ([a-z][\w-]*)( [^`#\n]*--[^`#\n]*)", page.read_text(encoding="utf-8"), re.M
    ):
        known = {option for parameter in commands[name].params for option in parameter.opts}
        assert set(re.findall(r"--[\w-]+", rest)) <= known | {"--help"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    """As plain Markdown. `make docs` checks the site's."""
    for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        text = (page.parent / (target or page.name)).read_text(encoding="utf-8", errors="replace")
        headings = re.findall(r"^#+ (.*)", text, re.M)
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
        ]


def test_the_replication_page_is_current(cli, tmp_path):
    cli("replicate")
    fresh = (tmp_path / "results" / "replication.md").read_text(encoding="utf-8")
    page = (DOCS / "replication.md").read_text(encoding="utf-8")
    printed, computed = (
        [float(one) for one in re.findall(NUMBER, text)] for text in (page[page.index("### ") :], fresh)
    )
    assert printed == pytest.approx(computed, abs=0.011)


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (DOCS / "python.md").read_text(encoding="utf-8")
    for owner in (rcp, rcp.plot):
        for name in set(owner.__all__) - {"__version__", "plot"}:
            assert getattr(owner, name).__doc__ and f"`{name}" in manual
    classes = re.findall(r"\w+", (DOCS / "api-classes.md").read_text(encoding="utf-8"))
    assert {name for name in rcp.__all__ if name[0].isupper()} <= set(classes)
