"""Imports point one way, down the list of packages in docs/development.md, and never at a test file."""

import ast
import re

from tests.support import ROOT


def test_a_package_imports_only_those_listed_above_it():
    order = re.findall(r"^\| `rcp/(\w+)`", (ROOT / "docs" / "development.md").read_text(encoding="utf-8"), re.M)
    assert set(order) == {path.parent.name for path in (ROOT / "rcp").glob("*/__init__.py")}
    for position, package in enumerate(order):
        for path in (ROOT / "rcp" / package).rglob("*.py"):
            imported = re.findall(r"^\s*(?:from|import) rcp\.(\w+)", path.read_text(encoding="utf-8"), re.M)
            assert not set(imported) & set(order[position + 1 :]), path


def test_no_test_file_is_imported():
    """What tests share stands in a support.py, or as a fixture in a conftest.py."""
    importers = [
        path.relative_to(ROOT).as_posix()
        for path in (ROOT / "tests").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom) and re.search(r"\btest_", ast.unparse(node))
    ]
    assert importers == []
