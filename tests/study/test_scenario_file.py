"""A scenario that is written as a file reads back the same."""

import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rcp
from rcp.study.scenario.language import parse_scenario, scenario_text
from tests.support import TWO_CROPS

TEXTS = st.text() | st.sampled_from(['"""', "a\\b", "'", "# x", "[[change]]", "\x1b[0m", "گندم\u200cها", "007", "😀"])
SIZES = st.floats(0, 1e30)


@given(TEXTS, st.lists(TEXTS, max_size=3), SIZES, st.floats(-1e30, 1e30), st.none() | st.booleans())
def test_any_names_and_numbers_read_back_exactly(text, names, size, amount, markets):
    written = rcp.scenario(
        "any",
        description=text,
        extends=text,
        markets=markets,
        change=[{"what": "subsidy", "add": amount, "crops": names}, {"what": "yield", "scale": size}],
        budget={"share": size, "what": "subsidy"},
        limit=[{"what": "water", "set": size, "per": "region", "except_regions": names}],
    )
    assert parse_scenario("any", tomllib.loads(scenario_text(written)), "any") == written


def test_each_of_irans_scenarios_reads_back_from_its_file(iran, tmp_path):
    for name, scenario in iran.study.scenarios.items():
        (tmp_path / f"{name}.toml").write_text(scenario_text(scenario), encoding="utf-8")
        assert iran.study._scenario_set.get(tmp_path / f"{name}.toml") == scenario
    assert scenario_text(iran.study.scenarios["halve"]) == (
        'title = "Halve the subsidy"\ntitle_fa = "نصف کردن یارانه"\n'
        'description = "Halve the nitrogen subsidy"\n\n[[change]]\nwhat = "subsidy"\nscale = 0.5\n'
    )


@pytest.mark.parametrize(
    "text", ["a." * 30_000 + "a = 1", "\n[" + '"a" . ' * 9_000 + "b]", "x = {" + "a." * 9_000 + "a = 1}"]
)
def test_a_key_of_endless_parts_is_refused_before_it_is_parsed(model_of, tmp_path, text):
    (tmp_path / "deep.toml").write_text(text)
    with pytest.raises(rcp.InputError, match=r"deep.toml, line \d: has a key of over 100 dotted parts"):
        rcp.run(model_of(TWO_CROPS), tmp_path / "deep.toml")
