"""The rolling backcast.

In `two_crops`, Q = diag(20, 40). A rise of 60 in a's margin over b's moves the optimum by 1 ha.
"""

import numpy as np
import pandas as pd
import pytest

import rcp
from benchmarks.us_states import us_history
from tests.estimation.support import LOOSE, farmers, files_with, study_with, two_crops
from tests.support import CHECKS, needs_checks

PREDICTIONS = ["predicted_ha", "constant_shares_ha", "smoothed_shares_ha", "low_ha", "high_ha"]


def areas_of(activities, **parts):
    return rcp.backcast(study_with(activities, **parts)).areas


def test_areas_close_their_share_of_the_gap_each_year_on_the_later_land():
    # From the origin on, a costs 600 less: the optimum is 10 ha away. The land has doubled by the last year.
    area = ([100] * 7 + [200], [50] * 7 + [100])
    areas = areas_of(two_crops(8, area_ha=area, cost_per_ha=([700] * 3 + [100] * 5, 500)), adjustment=0.5)
    first = areas[areas["origin"] == 2004]
    assert list(first["year"]) == [2005, 2005, 2006, 2006, 2008, 2008]
    assert list(first["predicted_ha"]) == pytest.approx([105, 45, 107.5, 42.5, 2 * 109.375, 2 * 40.625])
    # A year later, 0.7 of the fall in cost is in the base.
    assert areas.query("origin == 2005")["predicted_ha"].iloc[0] == pytest.approx(100 + 0.5 * 0.3 * 10)


def test_the_three_naive_rules_and_their_scores():
    # a's shares in the base are 0.2, 0.5 and 0.6, so 0.02 + 0.1 + 0.42 = 0.54 of the later 200 ha.
    result = rcp.backcast(study_with(two_crops(area_ha=([1, 10, 150, 60, 100], [1, 40, 150, 40, 100]))))
    columns = ["base_ha", "constant_shares_ha", "smoothed_shares_ha", "predicted_ha"]
    np.testing.assert_allclose(result.areas[columns], [[60, 120, 108, 108], [40, 80, 92, 92]])
    scores = result.scores.set_index("measure")["activities"]
    no_change = np.hypot(40, 60)
    assert scores["constant_shares_theil_u"] == pytest.approx(np.hypot(20, 20) / no_change)
    assert scores["smoothed_shares_theil_u"] == pytest.approx(np.hypot(8, 8) / no_change)
    assert scores["intervals"] == 0 and result.areas["low_ha"].isna().all()


def test_prices_are_deflated_by_the_origins_harvest_and_meet_the_base_yield():
    # The origin's 500 t and 200 t fetch 180,000 at its prices and 150,000 before, so earlier prices count 1.2 times:
    # 240 and 300, revenues of 1,200, and Q = diag(24, 48). Margins change by 5 × 20 and 4 × -50.
    history = two_crops(price_per_t=([200, 200, 200, 260, 999], 250), yield_t_ha=([5, 5, 5, 5, 9], 4))
    assert areas_of(history, adjustment=1)["predicted_ha"][0] == pytest.approx(100 + 300 / 72)


def test_a_subsidy_counts_and_without_costs_so_does_nitrogen():
    nitrogen = {"nitrogen_kg_ha": (60, 0), "nitrogen_price_per_kg": ([3, 3, 3, 4, 4], 3)}
    history = two_crops(subsidy_per_kg=([2, 2, 2, np.nan, np.nan], 0), **nitrogen)
    curves = pd.DataFrame({"crop": [""], "demand_elasticity": 0})
    assert areas_of(history, adjustment=1, nitrogen=curves)["predicted_ha"][0] == pytest.approx(100 - 180 / 60)


def test_a_missing_value_takes_its_crops_mean_and_a_crop_with_none_is_unchanged():
    costs = {"A": np.nan, "B": 400, "C": 520}
    history = [
        two_crops(region=name, cost_per_ha=([700] * 3 + [one] * 2, [500, 500, np.nan, np.nan, 1]))
        for name, one in costs.items()
    ]
    result = rcp.backcast(study_with(pd.concat(history), adjustment=1))
    assert list(result.areas.query("crop == 'a'")["predicted_ha"]) == pytest.approx([104, 105, 103])
    assert "8 costs" in result.notes[-1]


def test_risk_slows_the_response_as_in_the_study():
    # a V adds 3 / 150,000 × (0.5 × 1,000)² = 5 to a's 20.
    history = two_crops(cost_per_ha=([700] * 3 + [50] * 2, 500))
    areas = areas_of(history, adjustment=1, risk=pd.DataFrame({"crop": ["a"], "cv": 0.5}), risk_aversion=3)
    assert areas["predicted_ha"][0] == pytest.approx(100 + 650 / 65)


def test_crops_and_regions_may_come_and_go():
    gone = two_crops(region="B").query("year < 2005").replace({"a": "flax"})
    new = two_crops().query("year == 2005 and crop == 'a'").assign(crop="hemp")
    history = pd.concat([two_crops(), gone, new])
    result = rcp.backcast(study_with(history))
    assert list(result.areas["predicted_ha"]) == pytest.approx([100, 50, 0, 0])
    assert list(result.areas["scored"]) == [True, True, False, False]
    assert "40% of the area" in " ".join(result.notes)
    with pytest.raises(rcp.InputError, match=r"flax has no prior \(with 2004 as the base year\)"):
        areas_of(history, elasticities=pd.concat(LOOSE.assign(crop=crop) for crop in ("a", "b", "hemp")))


@pytest.fixture(scope="module")
def noisy():
    history = farmers(3, 9, 0.3, 0.5, noise=0.05)
    history["cost_per_ha"] = (history["price_per_t"] + history.index).where(history.index % 5 > 0)
    priors = {"elasticities": LOOSE.assign(sd=0.1), "adjustment": 0.4}
    return history, priors, areas_of(history, **priors)


def test_later_years_change_no_earlier_prediction_beyond_their_land_and_prices(noisy):
    history, priors, areas = noisy
    random, changed = np.random.default_rng(0), history.copy()
    later = changed["year"] > 2006
    changed.loc[later, ["area_ha", "yield_t_ha"]] *= random.uniform(0.5, 2, (later.sum(), 2))
    land, other_land = (one.groupby(["year", "region"])["area_ha"].transform("sum") for one in (history, changed))
    changed["area_ha"] *= land / other_land
    changed.loc[changed["year"] == 2009, ["price_per_t", "cost_per_ha"]] *= random.uniform(0.5, 2, (18, 2))
    other, early = areas_of(changed, **priors), areas["origin"] <= 2006
    pd.testing.assert_frame_equal(other[early][PREDICTIONS], areas[early][PREDICTIONS], rtol=1e-7)
    assert areas[early]["low_ha"].notna().any()
    assert not np.isclose(other[~early]["predicted_ha"], areas[~early]["predicted_ha"]).any()

    shorter = rcp.backcast(study_with(history, **priors), years="2001-2007").areas
    pd.testing.assert_frame_equal(shorter, areas[areas["year"] <= 2007].reset_index(drop=True))


def test_inflation_changes_nothing(noisy):
    history, priors, areas = noisy
    level = np.random.default_rng(0).uniform(1, 50, 9).cumprod()[history["year"] - 2001]
    inflated = history.assign(price_per_t=history["price_per_t"] * level, cost_per_ha=history["cost_per_ha"] * level)
    with pytest.warns(rcp.RcpWarning, match="out of scale"):
        pd.testing.assert_frame_equal(areas_of(inflated, **priors), areas, rtol=1e-6)


def test_an_interval_comes_from_the_errors_of_ten_years_at_its_own_horizon():
    areas = areas_of(farmers(1, 17, 0.3, noise=0.05, regions=2, crops=2))
    areas["scale"] = areas["smoothed_shares_ha"] ** 0.7
    areas["error"] = (areas["predicted_ha"] - areas["observed_ha"]).abs() / areas["scale"]
    known = areas.query("horizon == 1 and 2007 <= year <= 2016")["error"]
    last = areas.query("origin == 2016")
    assert len(known) == 40  # and 0.9 × 41 rounds up to 37
    np.testing.assert_allclose(last["high_ha"] - last["predicted_ha"], sorted(known)[36] * last["scale"])
    # Eight errors cannot give a 90% interval, and twelve can.
    assert areas.dropna().groupby("horizon")["origin"].min().to_dict() == {1: 2007, 2: 2008, 4: 2010}


def without(year, column):
    history = two_crops(9)
    return history.assign(**{column: history[column].where(history["year"] != year)})


@pytest.mark.parametrize("command", ["backcast", "estimate"])
@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        (two_crops(1), [], "activities.csv: holds one year, and so no history. Give it a year column"),
        (two_crops(4), [], "areas for 4 years (2001, 2002, 2003 and 2004), too short a history. It takes 5"),
        (
            two_crops(9).query("year != 2003"),
            [],
            "no areas for 2003, and a history can have no gap. Add them, or use --years 2004-2009.",
        ),
        (two_crops(7).query("year != 2003"), [], "no areas for 2003, and a history can have no gap. Add them."),
        (
            without(2007, "price_per_t"),
            [],
            "no prices for 2007, and a history can have no gap. Add them, or use --years 2001-2006.",
        ),
        (
            two_crops(yield_t_ha=(5, [np.nan] * 4 + [4]), price_per_t=([np.nan] * 4 + [200], 250)),
            [],
            "gives no crop of 2004 both a yield and a price",
        ),
        (without(2002, "area_ha"), [], "row 3, column area_ha: gives no number"),
        (two_crops(6).astype({"year": str}).replace({"2001": "1990-2000"}), [], "row 2, column year: is not one year"),
        (
            two_crops(6).astype({"year": str}).replace({"2001": "2002/03"}),
            [],
            "row 3, column year: is a year that this",
        ),
        (two_crops(9), ["--years", "2006-2030"], "areas for 4 years"),
        (two_crops(9), ["--years", "1980-1990"], "run from 2001 to 2009"),
        (two_crops(9), ["--years", "all"], "--years: 'all' is not a range of years"),
    ],
)
def test_a_history_that_cannot_serve_says_why(cli, folder_of, tmp_path, command, history, options, message):
    folder = folder_of(files_with(history))
    assert message in cli(command, "--study", folder, *options, code=2).stderr
    assert not (tmp_path / "results").exists() and not (folder / "priors" / "estimated").exists()


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (two_crops(yield_t_ha=([5000, 5, 5, 5, 5], 4)), "mean yield moves over 10-fold .* a in 2002"),
        (two_crops(cost_per_ha=([0.5, 500, 500, 500, 500], 500)), "mean cost moves over 10-fold .* a in 2002"),
        (two_crops(area_ha=([100, 0, 100, 100, 100], 50)), "no area for a in 2002, but has before and after"),
        (two_crops(subsidy_per_kg=([1, 0, 0, 0, 0], 0)), "a subsidy but no nitrogen_kg_ha for a in 2001"),
    ],
)
def test_a_break_in_the_statistics_is_questioned(history, message):
    with pytest.warns(rcp.RcpWarning, match=message):
        areas_of(history)


def test_prices_that_never_change_get_no_verdict(cli, folder_of):
    history = two_crops(area_ha=([100, 90, 110, 95, 105], 50))
    printed = " ".join(cli("backcast", "--study", folder_of(files_with(history))).stdout.split())
    assert "what prices add is not tested" in printed and "Here prices" not in printed


def test_the_command_prints_and_saves(cli, folder_of, tmp_path):
    folder = folder_of(files_with(farmers(2, 7, 0.3, 1)))
    printed = cli("backcast", "--study", folder, "--first-target", 2006).stdout
    assert "prices improve on smoothed shares" in printed and "Predicted 2006-2007" in printed
    saved = pd.read_csv(tmp_path / "results" / "backcast.csv")
    assert list(saved.columns[7:10]) == ["scored", "origin", "year"] and set(saved["year"]) == {2006, 2007}
    assert (tmp_path / "results" / "backcast.png").stat().st_size
    assert "from 2005 to 2007" in cli("backcast", "--study", folder, "--first-target", 2008, code=2).stderr
    assert (
        "do not go with a later study"
        in cli("backcast", folder, "--study", folder, "--years", "2001-2006", code=2).stderr
    )


@needs_checks
def test_the_us_states_beat_constant_shares_with_honest_intervals(study_of):
    result = rcp.backcast(study_of(us_history(CHECKS)), first_target=1980)
    scores = result.scores.pivot(index="horizon", columns="measure", values="activities")
    assert scores["theil_u"].mean() <= 0.70 < scores["constant_shares_theil_u"].mean()
    assert scores["interval_coverage"].between(0.85, 0.95).all()
    assert "smoothed_shares_theil_u" in result._repr_html_()
