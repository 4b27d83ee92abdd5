"""Adding ranges to a saved run keeps what its efficiencies were measured against."""

import shutil

import pandas as pd
import pytest

from tests.support import ONE_FIELD, ROOT, snapshot

HALF = '[[change]]\nwhat = "subsidy"\nscale = 0.5\n'
STUDY = ONE_FIELD | {
    "regions/markets.csv": "crop,market,demand_elasticity\na,closed,-0.5\n",
    "scenarios/half.toml": HALF,
    "scenarios/open.toml": 'extends = "abol"\nmarkets = true\n',
}
FEW = ["--draws", 2, "--jobs", 1, "--no-report"]


def table(tmp_path, name="efficiency"):
    return pd.read_csv(tmp_path / "results" / f"{name}.csv", index_col="scenario")


@pytest.mark.parametrize(
    ("named", "file", "twins"),
    [
        ("half", "", ["half", "half-markets"]),
        ("baseline", "", ["baseline", "baseline-markets"]),
        ("mine.toml", HALF, ["mine", "mine-markets"]),
        ("mine.toml", f"markets = true\n{HALF}", ["mine-fixed-prices", "mine"]),
    ],
    ids=["a name", "the baseline", "a path", "a path with markets"],
)
def test_the_saved_counterfactual_is_kept(cli, folder_of, tmp_path, named, file, twins):
    study = folder_of(STUDY)
    (tmp_path / "mine.toml").write_text(file)
    cli("run", "abol", "open", "--study", study, "--counterfactual", named, "--no-report")
    (tmp_path / "mine.toml").unlink()
    before = table(tmp_path)
    said = cli("uncertainty", "abol", "open", "--study", study, *FEW).stdout
    pd.testing.assert_frame_equal(table(tmp_path), before)
    assert list(table(tmp_path, "uncertainty_efficiency").loc[["abol", "open"], "counterfactual"]) == twins
    assert f"against {named.removesuffix('.toml')}, as in the saved run" in said


def test_a_counterfactual_is_kept_as_it_was_saved_though_its_file_has_changed(cli, folder_of, tmp_path):
    study = folder_of(STUDY)
    cli("run", "abol", "--study", study, "--counterfactual", "half", "--no-report")
    (study / "scenarios" / "half.toml").write_text(HALF.replace("0.5", "0.1"))
    cli("uncertainty", "abol", "--study", study, *FEW)
    # Half the subsidy is 0.25 on 137.5 kg on 10 ha.
    assert table(tmp_path).loc["abol", "taxpayer_cost"] == pytest.approx(-343.75)


def test_another_counterfactual_can_be_named_and_the_default_needs_no_remark(cli, folder_of, tmp_path):
    study = folder_of(STUDY)
    cli("run", "abol", "--study", study, "--no-report")
    assert "saved run" not in cli("uncertainty", "abol", "--study", study, *FEW).stdout
    said = cli("uncertainty", "abol", "--study", study, "--counterfactual", "half", *FEW).stdout
    assert "against half, in the saved run too" in said
    assert set(table(tmp_path)["counterfactual"]) == {"half"}


def test_a_lost_counterfactual_is_asked_for_and_not_guessed(cli, folder_of, tmp_path):
    study = folder_of(STUDY)
    cli("run", "abol", "--study", study, "--counterfactual", "half", "--no-report")
    (tmp_path / "results" / "efficiency.csv").unlink()
    before = snapshot(tmp_path / "results")
    assert "Name it with --counterfactual" in cli("uncertainty", "abol", "--study", study, *FEW, code=2).stderr
    assert snapshot(tmp_path / "results") == before
    cli("uncertainty", "abol", "--study", study, "--counterfactual", "half", *FEW)


def test_results_of_format_1_keep_their_counterfactual(cli, tmp_path):
    study = ROOT / "tests" / "format-1"
    shutil.copytree(study / "saved", tmp_path / "results")
    before = table(tmp_path)
    cli("uncertainty", "mixed", "--study", study, *FEW)
    pd.testing.assert_series_equal(table(tmp_path)["counterfactual"], before["counterfactual"])
