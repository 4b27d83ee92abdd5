import numpy as np
import pandas as pd
import pytest

import rcp
from benchmarks.synthetic import random_study
from rcp.calibration.targets import CalibrationTarget
from rcp.experiments import draws
from rcp.experiments import draws as statistics
from tests.support import ONE_FIELD, change, policy

ONLY_CURVATURE = {"elasticities": 0, "cross": 0, "rents": 0}


def assert_same(one, other):
    for table in ("ranges", "efficiency", "comparisons", "drivers"):
        pd.testing.assert_frame_equal(getattr(one, table), getattr(other, table), check_exact=True)


def test_without_spread_the_ranges_collapse_onto_the_point_result(iran):
    found = rcp.uncertainty(iran, draws=3, spread=0, jobs=1)
    point = rcp.run(iran).summary.query("scenario != 'baseline'")
    np.testing.assert_array_equal(found.ranges.iloc[:, :7], point.iloc[:, :7])
    for column in ("p05", "p50", "p95"):
        np.testing.assert_allclose(found.ranges[column], point["change_pct"], atol=1e-6)


def test_a_range_by_hand(model_of):
    # Abolition cuts the rate by 25 / f of 150, where ln f is normal with sd 0.3.
    found = rcp.uncertainty(model_of(ONE_FIELD), "abol", draws=600, spread=ONLY_CURVATURE, jobs=1)
    row = found.ranges.query("variable == 'nitrogen'").iloc[0]
    assert list(row[["p05", "p50", "p95"]]) == pytest.approx(-100 / 6 * np.exp([0.4935, 0, -0.4935]), rel=0.07)
    assert (row["share_positive"], row["share_negative"]) == (0, 1)
    assert list(found.drivers.iloc[0, 2:]) == pytest.approx(["curvature", "a", 1])


@pytest.mark.parametrize("source", draws.SOURCES)
def test_each_input_widens_the_ranges_and_keeps_the_base_year(model_of, source):
    spreads = dict.fromkeys(draws.SOURCES, 0) | {source: 1}
    gas = {"priors/indicators.csv": "indicator,part,per,amount,low,high\ngas,a,nitrogen,2,1,3\ngas,b,ha,200,100,300\n"}
    found = rcp.uncertainty(model_of(random_study(0), gas), "abol", draws=6, spread=spreads, jobs=1)
    assert (found.ranges["p95"] - found.ranges["p05"]).max() > 0.01
    assert found.info["largest_base_year_error"] < 1e-9


def test_the_level_of_income_does_not_leak_into_its_change(model_of):
    # Whatever the rent, abolition costs 687.5 of the point estimate's 11,000.
    spreads = dict.fromkeys(draws.SOURCES, 0) | {"elasticities": 1e-9, "rents": 0.1}
    row = rcp.uncertainty(model_of(ONE_FIELD), "abol", draws=9, spread=spreads, jobs=1).ranges.query(
        "variable == 'income'"
    )
    assert list(row.iloc[0][["p05", "p95"]]) == pytest.approx([-6.25, -6.25])


def test_drawn_means_have_the_priors_mean_and_sd():
    normal = np.random.default_rng(0).standard_normal(200_000)
    drawn = draws._lognormal(CalibrationTarget(np.array(2.0), np.array(0.5)), normal, 1).mean
    assert (drawn.mean(), drawn.std()) == pytest.approx((2, 0.5), rel=0.01)


def test_statistics_against_numpy_and_by_hand():
    values = np.random.default_rng(0).normal(size=(37, 4))
    values[::3, 1] = np.nan
    np.testing.assert_allclose(
        list(statistics.quantiles(values).values()), np.nanpercentile(values, [5, 50, 95], axis=0)
    )
    ranked = statistics.rankings(
        {"a": "x", "b": "x", "c": "y"}, np.array([[1, 2, 0], [3, 2, 0], [3, 2, 0], [2, 2, 0.0]])
    )
    assert ranked.to_numpy().tolist() == [["a", "b", 0.5], ["b", "a", 0.25]]


def test_taxes_and_shocks_are_not_ranked_as_if_they_were_subsidies(model_of):
    steps = {"half": change("subsidy", scale=0.5), "tax": change("subsidy", set=-0.2), "boom": change("yield", scale=2)}
    scenarios = [policy(step, name=name) for name, step in steps.items()]
    ranked = rcp.uncertainty(model_of(ONE_FIELD), scenarios, draws=4, jobs=1).comparisons
    assert ranked.to_numpy().tolist() == [["baseline", "half", 0], ["half", "baseline", 1]]


def test_a_seed_gives_the_same_result_for_any_number_of_workers(iran):
    serial = rcp.uncertainty(iran, draws=10, seed=3, jobs=1)
    assert_same(rcp.uncertainty(iran, draws=10, seed=3, jobs=2), serial)
    assert not serial.ranges.equals(rcp.uncertainty(iran, draws=10, seed=4, jobs=1).ranges)


def test_failed_draws_are_counted_and_told(model_of):
    # With nitrogen free the outlay is 1.5 (150 + 50 / f) a hectare, so this budget fails wherever f > 1.11.
    with pytest.warns(rcp.RcpWarning, match="of 30 draws failed"):
        found = rcp.uncertainty(model_of(ONE_FIELD), policy(budget={"share": 3.9}), draws=30, jobs=1)
    assert 3 < len(found.info["failures"]) < 20
    assert all("cannot be spent" in failure["reason"] for failure in found.info["failures"])
    with pytest.raises(rcp.SolveError, match="every draw failed"):
        rcp.uncertainty(model_of(ONE_FIELD), policy(budget={"share": 99}), draws=3, jobs=1)


def test_a_dask_cluster_equals_the_serial_result_even_if_a_worker_is_stopped(iran):
    distributed = pytest.importorskip("distributed", reason="Dask is an optional extra")
    options = {"scenarios": "abol", "draws": 48, "seed": 1}
    serial = rcp.uncertainty(iran, jobs=1, **options)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        assert_same(rcp.uncertainty(iran, scheduler=cluster.scheduler_address, **options), serial)
        victim, stopped = cluster.workers[0], []

        def stop_one_worker(_):
            if not stopped:
                stopped.append(len(cluster.scheduler.tasks))
                cluster.sync(victim.close)

        found = rcp.uncertainty(iran, scheduler=cluster.scheduler_address, progress=stop_one_worker, **options)
        assert stopped[0] > 1 and len(cluster.scheduler.workers) == 1
    assert_same(found, serial)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--draws", "0"], "1 or more"),
        (["--draws", "1000000"], "too many draws"),
        (["--seed", "-1"], "0 or more"),
        (["--spread", "rent=x"], "is not a factor"),
        (["--spread", "rent=2"], "Did you mean rents"),
        (["baseline"], "same in every draw"),
    ],
)
def test_faulty_options_are_refused(cli, tmp_path, arguments, message):
    assert message in cli("uncertainty", *arguments, code=2).stderr
    assert not list(tmp_path.iterdir())
