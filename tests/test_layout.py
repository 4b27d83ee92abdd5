"""Imports point one way, down the list of packages in docs/development.md."""

import re

from tests.support import ROOT


def test_a_package_imports_only_those_listed_above_it():
    order = re.findall(r"^\| `rcp/(\w+)`", (ROOT / "docs" / "development.md").read_text(encoding="utf-8"), re.M)
    assert set(order) == {path.parent.name for path in (ROOT / "rcp").glob("*/__init__.py")}
    for position, package in enumerate(order):
        for path in (ROOT / "rcp" / package).rglob("*.py"):
            imported = re.findall(r"^\s*(?:from|import) rcp\.(\w+)", path.read_text(encoding="utf-8"), re.M)
            assert not set(imported) & set(order[position + 1 :]), path
