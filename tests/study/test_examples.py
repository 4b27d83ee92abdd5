"""`rcp init --example`."""

import pytest

import rcp
from benchmarks.synthetic import write_files
from tests.support import snapshot

SERIES = {"README.md": "# Series\n\n```sh\nrcp fit a.toml\n```\n\n```sh\nlater\n```\n", "data/a.csv": "x\n1\n"}


@pytest.fixture
def series(tmp_path_factory, monkeypatch):
    examples = tmp_path_factory.mktemp("examples")
    monkeypatch.setattr("rcp.study.source.EXAMPLES", examples)
    return write_files(examples / "series", SERIES)


def test_an_example_is_copied_whole_and_says_what_to_run(cli, series, tmp_path):
    told = cli("init", "mine", "--example", "series").stdout
    assert snapshot(tmp_path / "mine") == snapshot(series)
    assert told.endswith("In that folder:\n  rcp fit a.toml\n")
    with pytest.raises(rcp.InputError, match=r"already holds README\.md and data"):
        rcp.init_study("mine", example="series")


@pytest.mark.parametrize(
    ("options", "told"),
    [
        (["--example", "serie"], "Did you mean series?"),
        (["--example", ".."], "The choices are series."),
        (["--example", "series", "--template"], "Ask for one of them."),
    ],
)
def test_a_wrong_example_writes_nothing(cli, series, tmp_path, options, told):
    assert told in cli("init", "mine", *options, code=2).stderr
    assert not snapshot(tmp_path)


@pytest.fixture(scope="module")
def vouchers(tmp_path_factory):
    study = rcp.load_study(rcp.init_study(tmp_path_factory.mktemp("vouchers"), example="vouchers"))
    model = rcp.calibrate(study)
    return model, rcp.run(model, list(study.scenarios))


def by_farm(results, scenario, variable):
    """The change for one farm."""
    return results.by_region(variable, "change")[scenario] / results.regions.set_index("region")["weight"]


def test_the_voucher_example_says_that_it_is_made_up_and_gives_no_warning(vouchers):
    model, results = vouchers
    assert "made up" in model.study.notes[0] and "made up" in (model.study.path / "README.md").read_text("utf-8")
    assert not (model.study.warnings or model.warnings)
    assert [warning.scenario for warning in results.info["warnings"] if warning.scenario != "world-prices"] == []


def test_to_a_large_farm_the_voucher_is_cash_and_to_a_small_one_a_price(vouchers):
    model, results = vouchers
    size = model.study.activities.groupby("region")["area_ha"].sum()
    large, small = size.index[size > 2.5], size.index[size < 0.6]
    assert min(len(large), len(small)) >= 5
    assert list(by_farm(results, "abol", "income")[large].round(6).unique()) == [-(50 * 0.9 + 20 * 0.8 + 10 * 0.5)]
    assert by_farm(results, "abol", "nitrogen")[large].abs().max() < 1e-9
    assert (by_farm(results, "abol", "nitrogen")[small] < 0).all()
    # The price with a voucher is fixed, so world prices reach only those who buy more.
    assert by_farm(results, "world-prices", "income")[small].abs().max() < 1e-6
    assert (by_farm(results, "world-prices", "income")[large] < 0).all()


def test_the_vouchers_budget_and_what_else_it_buys(vouchers):
    results = vouchers[1]
    totals = results.national("value")
    budget = totals["baseline"]["subsidy"] / 0.8 * 1.08
    assert list(totals.loc["budget_cost", ["baseline", "cash", "extension"]]) == pytest.approx([budget] * 3)
    assert totals["world-prices"]["budget_cost"] > 2 * budget
    assert results.efficiency.set_index("scenario")["transfer_efficiency"]["cash"] == pytest.approx(1 / 1.04)


def test_the_voucher_example_can_be_projected(vouchers):
    path = rcp.project(vouchers[0], "cash", to=2026).national("budget_cost")
    assert path["cash"][2026] == pytest.approx(path["baseline"][2026])
