"""Priors from history: they recover what made it, load as a named set, and leave a user's edits alone."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rcp
from benchmarks.synthetic import random_sector
from rcp.estimation.history import estimates
from rcp.estimation.history.estimates import land_trends, yield_trends
from rcp.estimation.history.years import History
from tests.estimation.support import farmers, files_with, study_with, two_crops
from tests.support import snapshot


@pytest.mark.parametrize(("adjustment", "persistence"), [(0.15, 0), (0.4, 0.9), (0.9, 0.5)])
def test_a_known_adjustment_is_recovered(adjustment, persistence):
    found = rcp.estimate(study_with(farmers(1, 10, adjustment, persistence)))
    assert found.fitted_adjustment == pytest.approx(adjustment, rel=0.03)
    assert found.adjustment == pytest.approx(adjustment, rel=0.03)


def test_the_less_a_history_tells_the_nearer_the_adjustment_stays_to_the_default():
    noisy = rcp.estimate(study_with(farmers(1, 10, 0.7, noise=0.1)))
    assert abs(noisy.fitted_adjustment - 0.7) < 2 * noisy.adjustment_se
    weight = 0.04 / (0.04 + noisy.adjustment_se**2)
    assert weight < 0.9 and noisy.adjustment == pytest.approx(
        0.15 + weight * (noisy.fitted_adjustment - 0.15), abs=1e-3
    )

    short = rcp.estimate(study_with(farmers(1, 6, 0.7)))
    assert short.fitted_adjustment > 0.6 and short.adjustment == 0.15 and "too short" in short._repr_html_()
    inflation = 1.37 ** np.arange(9)
    still = rcp.estimate(study_with(two_crops(9, price_per_t=(200 * inflation, 250 * inflation))))
    assert still.adjustment == 0.15 and np.isnan(still.fitted_adjustment)
    assert not still.risk["cv"].any() and still.correlations.empty


def test_a_trend_in_yield_is_not_the_spread_of_a_crop_to_better_land():
    # Yields gain 2% of the last year's each year, in a poor region and in a rich one that joins late and grows.
    path = 1 + 0.02 * np.arange(-7, 1)
    rich = two_crops(8, "Rich", yield_t_ha=(9 * path, 4), area_ha=(100 * 1.5 ** np.arange(8), 50)).query("year > 2002")
    study = study_with(pd.concat([two_crops(8, yield_t_ha=(2 * path, 4)), rich]))
    np.testing.assert_allclose(
        yield_trends(study, History.of(study))[["growth_pct", "sd"]], [[2, 0], [0, 0]], atol=1e-6
    )


def test_a_trends_standard_error_is_that_of_least_squares_widened_for_persistence():
    zigzag, waves = np.array([4.0, 4.6, 4.2, 4.9, 4.5, 5.0]), np.array([4.1, 4.1, 3.9, 3.9, 3.9, 3.9, 4.1, 4.1])
    study = study_with(two_crops(6, yield_t_ha=(zigzag, 4)))
    line, found = stats.linregress(range(6), 100 * zigzag / 5), yield_trends(study, History.of(study))
    assert (found["growth_pct"][0], found["sd"][0]) == pytest.approx((line.slope, line.stderr))
    study = study_with(two_crops(8, yield_t_ha=(waves, 4)))
    widened = stats.linregress(range(8), 100 * waves / 4.1).stderr * np.sqrt((1 + 3 / 8) / (1 - 3 / 8))
    assert yield_trends(study, History.of(study))["sd"][0] == pytest.approx(widened)


def test_land_compounds_by_system_and_a_region_that_joins_is_no_growth():
    def land(system, region, factor):
        return two_crops(8, region, area_ha=(100 * factor ** np.arange(8),) * 2).assign(system=system)

    parts = [land("dry", "A", 0.98), land("wet", "A", 1.03), land("wet", "B", 1.03).query("year > 2004")]
    found = land_trends(History.of(study_with(pd.concat(parts))))
    assert found.set_index("system")["growth_pct"].to_dict() == pytest.approx({"dry": -2, "wet": 3})


def harvests(years, regions, cv, correlation, seed=0):
    """Lognormal yields about a trend, with weather of each region's own, and prices that only inflate."""
    sd, random = np.sqrt(np.log1p(np.square(cv))), np.random.default_rng(seed)
    shocks = random.multivariate_normal(0 * sd, np.outer(sd, sd) * correlation, (years, regions))
    table = pd.MultiIndex.from_product([range(years), range(regions), list("abcd")[: len(cv)]])
    table = table.to_frame(False, ["year", "region", "crop"])
    return table.assign(
        year=2001 + table["year"],
        area_ha=random.uniform(90, 110, len(table)),
        yield_t_ha=(4 + 0.04 * table["year"]) * np.exp(shocks - sd**2 / 2).ravel(),
        price_per_t=200 * 1.1 ** table["year"],
    )


def test_known_risk_and_trends_are_recovered_through_weather_and_inflation():
    cv, correlation = [0.1, 0.2, 0.4], np.array([[1, 0.7, 0], [0.7, 1, -0.4], [0, -0.4, 1]])
    study = study_with(harvests(30, 80, cv, correlation), base_year="2011-2021")
    history = History.of(study)
    shocks = estimates.revenue_shocks(history)
    risk = estimates.variation(history, shocks)
    np.testing.assert_allclose(risk["cv"], cv, rtol=0.04)
    # The standard deviation of n normal draws has a relative error of 1 / sqrt(2 n).
    np.testing.assert_allclose(risk["se"] / risk["cv"], 1 / np.sqrt(2 * 30 * 80), rtol=0.4)
    matrix, error, shrunk = estimates.correlations(history, shocks, list("abc"))
    np.testing.assert_allclose(matrix, correlation, atol=0.05)
    assert shrunk < 0.02 and error[0, 2] == pytest.approx(1 / np.sqrt(30 * 80), rel=0.4)
    trends = yield_trends(study, history)
    assert (abs(trends["growth_pct"] - 100 * 0.04 / 4.6) < 3 * trends["sd"]).all() and trends["sd"].max() < 0.15


def test_correlations_that_differ_only_by_chance_are_drawn_to_their_mean():
    history = History.of(study_with(harvests(12, 1, [0.2] * 4, 0.5 + 0.5 * np.eye(4))))
    shocks, pairs = estimates.revenue_shocks(history), np.triu_indices(4, 1)
    raw = np.corrcoef(shocks.T)[pairs]
    matrix, _, shrunk = estimates.correlations(history, shocks, list("abcd"))
    assert shrunk > 0.5
    np.testing.assert_allclose(matrix[pairs], raw + shrunk * (raw.mean() - raw))


def test_correlations_that_contradict_each_other_still_load():
    # a moves with b in one region and b with c in another, but a against c in a third.
    shock, parts = np.exp(0.2 * np.array([1, -1, -1, 1, 0])), []
    for region, (crops, sign) in enumerate([("ab", 1), ("bc", 1), ("ac", -1)]):
        rows = two_crops(region=f"r{region}", yield_t_ha=(4 * shock, 4 * shock**sign))
        parts.append(rows.assign(crop=rows["crop"].map(dict(zip("ab", crops, strict=True)))))
    found = rcp.estimate(study_with(pd.concat(parts)))
    assert list(found.correlations["correlation"]) == pytest.approx([0.5, -0.5, 0.5], abs=0.011)
    assert "hold together" in found.notes[-1]
    tables = {name: getattr(found, name) for name in ("trends", "risk", "correlations", "adjustment")}
    assert study_with(pd.concat(parts), risk_aversion=1, **tables)._sector.cv.all()


def test_the_set_keeps_what_history_cannot_tell(folder_of):
    files, random = random_sector(1), np.random.default_rng(0)
    base = files["regions/activities.csv"]
    past = [
        base.assign(year=year, yield_t_ha=base["yield_t_ha"] * random.uniform(0.9, 1.1, len(base)))
        for year in range(2001, 2007)
    ]
    history = pd.concat([*past, base.assign(year=2007)]).query("crop != 'c3' or year > 2004")
    own = {
        "priors/calibration.toml": "risk_aversion = 2\nshrinkage = 5\n",
        "priors/trends.csv": "what,crop,region,growth_pct,sd\nyield,,,7,\nyield,c3,r1,6,1\ncrop_price,milk,,-1,0.5\n",
    }
    folder = folder_of(files, own, {"regions/activities.csv": history, "regions/dataset.toml": "base_year = 2007"})
    before = rcp.load_study(folder)
    found = rcp.estimate(before)
    rcp.save_estimates(found)
    after = rcp.load_study(folder, priors="estimated")
    assert all(phrase in " ".join(found.notes) for phrase in ("No trend in yield for c3", "Some years have no c3"))
    assert (after._priors.shrinkage, after._sector.risk_aversion) == (5, 2)

    new = (before.activities["crop"] == "c3").to_numpy()
    unknown = np.append(new, np.ones(len(before._sector.livestock), dtype=bool))
    assert list(after._sector.cv == before._sector.cv) == list(unknown)
    np.testing.assert_array_equal(after._sector.correlations[3:], before._sector.correlations[3:])

    def growth(study, what):
        return np.append(study._trends.table["growth_pct"], 0)[study._trends.lines[what]]

    assert list(growth(after, "yield") == growth(before, "yield")) == list(new)
    assert set(growth(after, "yield")[new]) == {6, 7}
    np.testing.assert_array_equal(growth(after, "crop_price"), growth(before, "crop_price"))


def test_a_trend_too_wild_to_load_is_left_out_and_a_failed_harvest_is_told():
    found = rcp.estimate(study_with(two_crops(yield_t_ha=([5, 0, 9, 2, 1], 4))))
    assert list(found.trends["crop"]) == ["b", ""]
    assert all(phrase in " ".join(found.notes) for phrase in ("No trend in yield for a", "1 harvest that failed"))
    with pytest.raises(rcp.InputError, match="has no folder"):
        rcp.save_estimates(found)


def test_a_remedy_names_the_sets_own_settings_which_replace_the_studys(folder_of):
    folder = folder_of(files_with(two_crops(yield_t_ha=([5, 4, 6, 4, 5], 4))))
    rcp.save_estimates(rcp.estimate(rcp.load_study(folder)))
    with pytest.warns(rcp.RcpWarning, match="Set that in priors/estimated/calibration.toml"):
        rcp.load_study(folder, priors="estimated")


def test_the_command_writes_a_set_and_never_loses_an_edit(cli, folder_of):
    folder = folder_of(files_with(two_crops(yield_t_ha=([4.6, 4.7, 4.8, 4.9, 5], 4))))
    trends = folder / "priors" / "estimated" / "trends.csv"
    assert "--priors estimated" in cli("estimate", "--study", folder).stdout
    fresh = trends.read_text()
    assert "yield,a,,,,2.0,0.0," in fresh
    assert "is not read" not in cli("check", "--study", folder, "--priors", "estimated").output
    assert "a fit and not a test" in cli("backcast", "--study", folder, "--priors", "estimated").stderr
    cli("estimate", "--study", folder)

    trends.write_text(edited := fresh.replace("2.0", "1.5"))
    before = snapshot(folder)
    assert "trends.csv: has been edited" in cli("estimate", "--study", folder, code=2).stderr
    assert (
        "holds the study's own files" in cli("estimate", "--study", folder, "--out", folder / "priors", code=2).stderr
    )
    with pytest.raises(rcp.InputError, match="has been edited"):
        rcp.save_estimates(rcp.estimate(rcp.load_study(folder)))
    assert snapshot(folder) == before

    cli("estimate", "--study", folder, "--overwrite")
    assert (trends.read_text(), trends.with_name("trends-edited.csv").read_text()) == (fresh, edited)
    trends.rename(trends.with_suffix(".xlsx"))
    assert "trends.xlsx: is in the way" in cli("estimate", "--study", folder, "--overwrite", code=2).stderr
