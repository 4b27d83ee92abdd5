"""Warnings and errors are records: code goes by their kind, scenario and values, and never by their words."""

import ast
import json
import pickle
import re
from collections import Counter

import pytest

import rcp
from tests.support import ONE_FIELD, ROOT, cells, change, marked, policy

SOURCES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "rcp").rglob("*.py")}
OVERPAID = policy(change("subsidy", set=1.6), name="too much, by far")


def calls(*names):
    for path, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and getattr(node.func, "id", getattr(node.func, "attr", "")) in names:
                yield path, node


def test_each_kind_is_written_in_one_place():
    kinds = Counter()
    for _, call in calls("Message", "Problem", "refuse", "warn", "flag", "need"):
        position = 2 if getattr(call.func, "attr", "") == "flag" else 0
        if len(call.args) > position and isinstance(first := call.args[position], ast.Constant):
            kinds[first.value] += 1
    assert len(kinds) > 300
    assert [kind for kind, count in kinds.items() if count > 1 or not re.fullmatch("[a-z0-9_]+", kind)] == []


def test_no_error_is_raised_as_bare_text():
    bare = [
        f"{path.name}, line {call.lineno}"
        for path, call in calls("SolveError", "InputError", "RcpError")
        if call.args and isinstance(call.args[0], ast.Constant | ast.JoinedStr)
    ]
    assert bare == []


def test_a_warning_keeps_its_record_through_saving(model_of, tmp_path):
    with pytest.warns(rcp.RcpWarning) as caught:
        results = rcp.run(model_of(ONE_FIELD), OVERPAID)
    expected = ("pays_to_use_input", OVERPAID.name, {"input": "nitrogen", "activities": 1})
    loaded = rcp.load_results(rcp.save_results(results, tmp_path, report=False))
    for warning in (caught[-1].message, results.info["warnings"][-1], loaded.info["warnings"][-1]):
        assert (warning.kind, warning.scenario, warning.values) == expected
    assert json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))["warnings"] == results.info["warnings"]


def test_an_error_says_that_it_is_infeasible_and_by_how_much(model_of):
    # The payment of 100 on 10 ha is not scaled, and the budget is half of 750.
    wanted = policy(change("area_payment", set=100), budget={"share": 0.5, "what": "subsidy"})
    with pytest.raises(rcp.SolveError) as caught:
        rcp.run(model_of(ONE_FIELD), wanted)
    error = pickle.loads(pickle.dumps(caught.value))  # as it comes from a worker
    assert (error.kind, error.scenario) == ("budget_infeasible", "test")
    assert error.values == {"excess": pytest.approx(625)}


def test_a_caller_is_told_of_arguments_and_a_command_of_flags(model_of, folder_of, cli):
    with pytest.raises(rcp.InputError, match=r"^levels: 'county'"):
        rcp.run(model_of(ONE_FIELD), levels="county")
    assert "--levels: 'county'" in cli("run", "--study", folder_of(ONE_FIELD), "--levels", "county", code=2).stderr


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({}, "no subsidy"),
        ({"limit": [{"what": "nitrogen", "scale": 0.7}]}, "other"),
        ({"target": [{"crop": "a", "self_sufficiency": 1.0}]}, "other"),
    ],
)
def test_a_counterfactual_is_no_subsidy_only_if_it_does_nothing_else(model_of, tmp_path, rules, words):
    model = model_of(ONE_FIELD, {"regions/markets.csv": "crop,market,imports_t\na,fixed,0\n"})
    results = rcp.run(model, "abol", counterfactual=policy(change("subsidy", set=0), name="other", **rules))
    page = (rcp.save_results(results, tmp_path / "results") / "report.html").read_text(encoding="utf-8")
    assert set(cells(marked(page, id="efficiency"), "Against")["Against"]) == {words}
