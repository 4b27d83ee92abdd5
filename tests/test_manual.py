"""The notebooks, the manual's examples and tables, and the promises that it makes."""

import json
import re
import shlex
import shutil

import nbclient
import nbformat
import pytest

import rcp
from rcp.reporting.layout import tables_of
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = r"[+-]?\d+\.\d+"


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_pictures(path, tmp_path):
    notebook = nbclient.NotebookClient(nbformat.read(path, 4), resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output for output in outputs if output.get("name") == "stderr" and "Warning" in output["text"]]


@pytest.mark.parametrize(
    "name",
    [
        "README.md",
        "docs/your-data.md",
        "docs/field-trials.md",
        "docs/farm-sector.md",
        "docs/scenarios.md",
        "docs/python.md",
    ],
)
def test_a_pages_examples_work(name, cli, iran, monkeypatch, tmp_path):
    for file, text in re.findall(r"```csv (\S+)\n(.*?)```", (ROOT / name).read_text(encoding="utf-8"), re.S):
        (tmp_path / file).write_text(text, encoding="utf-8")
    for line in "".join(blocks(ROOT / name, "sh")).splitlines():
        # Fewer draws, and figures for one run only, keep this quick.
        program, *arguments = shlex.split(line.replace(" --figures", ""), comments=True)
        if program == "cd":
            monkeypatch.chdir(*arguments)
        elif program == "rcp":
            cli(*arguments, *["--draws", 4, "--jobs", 1] * (arguments[0] == "uncertainty"))
    for code in blocks(ROOT / name, "python"):
        exec(code, {})
    for text in blocks(ROOT / name, "toml"):
        (tmp_path / "example.toml").write_text(text, encoding="utf-8")
        assert rcp.run(iran, tmp_path / "example.toml").national()["example"]["nitrogen"] != 0
    assert list(tmp_path.iterdir())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.M)
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
        ]


def test_the_replication_page_is_current(cli, tmp_path):
    cli("replicate")
    fresh = (tmp_path / "results" / "replication.md").read_text(encoding="utf-8")
    page = (ROOT / "docs" / "replication.md").read_text(encoding="utf-8")
    printed, computed = (
        [float(one) for one in re.findall(NUMBER, text)] for text in (page[page.index("### ") :], fresh)
    )
    assert printed == pytest.approx(computed, abs=0.011)


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for owner in (rcp, rcp.plot):
        for name in set(owner.__all__) - {"__version__", "plot"}:
            assert getattr(owner, name).__doc__ and f"`{name}" in manual


def test_a_study_and_results_of_format_1_open_whole(cli, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "format-1", tmp_path / "old")
    assert not cli("report", folder / "saved").stderr
    assert "How sure is this?" in (folder / "saved" / "report.html").read_text(encoding="utf-8")
    saved = json.loads((folder / "saved" / "run.json").read_text(encoding="utf-8"))["rows"]
    assert {name: len(table) for name, table in tables_of(rcp.load_results(folder / "saved")).items()} == saved
    cli("run", "mixed", "--study", folder, "--out", folder / "saved")
    assert rcp.load_results(folder / "saved").national()["mixed"]["subsidy"] == pytest.approx(-50)
