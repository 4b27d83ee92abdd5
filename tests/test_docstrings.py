"""`help` on any public name tells how to use it, and its example runs."""

import dataclasses
import doctest
import inspect
import re

import pytest

import rcp

PUBLIC = {f"{module.__name__}.{name}": getattr(module, name) for module in (rcp, rcp.plot) for name in module.__all__}
CLASSES = {name: one for name, one in PUBLIC.items() if inspect.isclass(one) and dataclasses.is_dataclass(one)}
FUNCTIONS = {name: one for name, one in PUBLIC.items() if inspect.isfunction(one)} | {
    f"rcp.Results.{name}": method
    for name, method in inspect.getmembers(rcp.Results, inspect.isfunction)
    if not name.startswith("_")
}


def sections(documented):
    """The text under each underlined title."""
    _, *parts = re.split(r"^(\w+)\n-+\n", inspect.getdoc(documented), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    """The names that start a section's unindented lines, as in 'a, b : float'."""
    heads = re.findall(r"^(\S.*?)(?: :.*)?$", section, re.M)
    return {name.lstrip("*") for head in heads for name in head.split(", ")}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_gives_its_parameters_and_result(name):
    found = sections(FUNCTIONS[name])
    described, signature = entries(found.get("Parameters", "")), inspect.signature(FUNCTIONS[name])
    named = {one.name for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD} - {"self"}
    if any(one.kind == one.VAR_KEYWORD for one in signature.parameters.values()):
        assert described > named  # and the keywords that it takes
    else:
        assert described == named
    assert found.get("Returns")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_functions_example_runs_in_an_empty_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = sections(FUNCTIONS[name]).get("Examples", "")
    example = doctest.DocTestParser().get_doctest(text, {"rcp": rcp}, name, None, None)
    assert any(f"{FUNCTIONS[name].__name__}(" in step.source for step in example.examples)
    assert not doctest.DocTestRunner(verbose=False).run(example).failed


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_lists_its_attributes(name):
    fields = {field.name for field in dataclasses.fields(CLASSES[name]) if not field.name.startswith("_")}
    assert fields <= entries(sections(CLASSES[name]).get("Attributes", ""))
