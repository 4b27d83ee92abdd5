"""Backcasts."""

import numpy as np
import pytest

import rcp
from benchmarks.synthetic import random_study
from benchmarks.us_states import us_study
from tests.support import CHECKS, HEADER, TWO_CROPS, change, needs_checks, policy, rows


def test_a_later_year_without_the_subsidy_column_is_questioned(model_of, folder_of):
    files = random_study(4)
    later = folder_of({"regions/activities.csv": files["regions/activities.csv"].drop(columns="subsidy_per_kg")})
    with pytest.warns(rcp.RcpWarning, match="counts as abolished"):
        rcp.backcast(model_of(files), later)


def test_a_backcast_by_hand(model_of, folder_of):
    # The model moves 2 ha from b to a; farmers moved 4.
    later = folder_of({"regions/activities.csv": f"{HEADER}\nA,a,104,5,224,600\nA,b,46,4,500,900\nA,new,9,1,1,1\n"})
    result = rcp.backcast(model_of(TWO_CROPS), later)
    assert list(result.areas["predicted_ha"]) == pytest.approx([102, 48])
    scores = result.scores.set_index("measure")["activities"]
    expected = {"share_of_directions_right": 1, "theil_u": 0.5, "regression_slope": 2, "error_pct_p50": 3}
    assert scores[list(expected)].to_dict() == pytest.approx(expected)
    assert "1 (9 ha)" in result.notes[0]


def test_a_future_made_by_the_model_is_predicted_exactly(model_of, folder_of):
    files = random_study(4)
    model = model_of(files)
    after = rows(
        rcp.run(model, policy(change("crop_price", scale=1.2, crops="c1"), change("land", scale=0.9))).activities
    )
    base = model.study.activities
    later = after.assign(
        price_per_t=base["price_per_t"] * np.where(base["crop"] == "c1", 1.2, 1),
        cost_per_ha=base["cost_per_ha"] + 1.2 * (after["nitrogen_kg_ha"] - base["nitrogen_kg_ha"]),
        subsidy_per_kg=base["subsidy_per_kg"],
    )
    scores = rcp.backcast(model, folder_of({"regions/activities.csv": later})).scores.set_index("measure")
    assert scores["activities"]["theil_u"] < 1e-9


@needs_checks
def test_the_us_states_calibrate_and_give_a_sensible_report(cli, folder_of, tmp_path):
    files = us_study(CHECKS, 2003)
    corn = 'description = "Corn sells for 20% more"\n[[change]]\nwhat = "crop_price"\nscale = 1.2\ncrops = ["corn"]\n'
    cli("run", "--study", folder_of(files, {"scenarios/corn.toml": corn}))
    results = rcp.load_results(tmp_path / "results")
    both = files["regions/activities.csv"].merge(rows(results.activities, "baseline"), on=["region", "crop"])
    assert len(both) == 189
    np.testing.assert_allclose(both["area_ha_y"], both["area_ha_x"], rtol=1e-9)
    area = results.by_crop("area")["corn"]
    assert 4 < area["corn"] < 12 and area["soybean"] < 0
    page = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert all(phrase in page for phrase in ("farmers gain", "bars stand in", "Iowa"))
