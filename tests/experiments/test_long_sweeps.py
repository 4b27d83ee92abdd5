"""Sweeps long enough that points start from their neighbours, and go to workers."""

import numpy as np
import pandas as pd
import pytest

import rcp
from rcp.experiments import sweep
from rcp.experiments.evaluation import _continued
from tests.support import ONE_FIELD, SOLVE, change, policy

TOTALS = ["area", "production", "nitrogen", "subsidy", "income", "revenue", "water"]
LONG = {"budget": np.linspace(0, 2, 1200), "cost.wheat": [0.9, 1, 1.1]}


def nitrogen_cap(factor):
    return {"what": "nitrogen", "scale": factor}


@pytest.mark.parametrize(
    ("start", "lever", "factors", "scenario"),
    [
        (policy(extends="targ", markets=True), "budget", (0, 3), lambda f: {"budget": {"share": f}}),
        (policy(extends="per-tonne"), "budget", (0, 30), lambda f: {"budget": {"share": f}}),
        (
            policy(extends="targ", limit=[nitrogen_cap(1.0)]),
            "limit.nitrogen",
            (0.8, 1.1),
            lambda f: {"limit": [nitrogen_cap(f)]},
        ),
        (
            policy(extends="drought", markets=True),
            "limit.water",
            (0.6, 1.4),
            lambda f: {"limit": [{"what": "water", "scale": 0.8 * f, "per": "region"}]},
        ),
        (
            policy(target=[{"crop": "wheat", "self_sufficiency": 0.76}]),
            "subsidy",
            (0, 4),
            lambda f: {"change": [change("subsidy", scale=f)]},
        ),
    ],
)
def test_a_point_that_starts_from_its_neighbours_is_the_scenario_run_alone(iran, start, lever, factors, scenario):
    table = rcp.sweep(iran, {lever: np.linspace(*factors, 250)}, start, jobs=1)
    for _, point in table.iloc[[6, 131, 249]].iterrows():
        alone = rcp.scenario("alone", **start.content() | scenario(float(point.iloc[0])))
        np.testing.assert_allclose(point[TOTALS], rcp.run(iran, alone).national("value")["alone"][TOTALS], SOLVE)


def test_the_order_of_the_factors_makes_no_difference(iran):
    factors, held = np.linspace(0, 3, 200), policy(extends="targ", markets=True)
    shuffled = rcp.sweep(iran, {"budget": np.random.default_rng(0).permutation(factors)}, held, jobs=1)
    ordered = rcp.sweep(iran, {"budget": factors}, held, jobs=1)
    base = rcp.run(iran, "baseline").national("value")["baseline"][TOTALS]
    np.testing.assert_allclose(shuffled.sort_values("budget_factor")[TOTALS] / base, ordered[TOTALS] / base, 0, SOLVE)


def test_a_trend_is_continued_but_not_across_a_jump():
    cubes, jump, gap = [0, 1, 8, 27, 64, 125], [9, 9, 9, 1, 2, 3], [1, 2, 3, 4, 5, np.nan]
    assert list(_continued(list(np.array([cubes, jump, gap]).T))) == [216, 4, 0]


def test_points_without_an_answer_can_be_marked(model_of):
    # Free nitrogen costs four times the baseline's outlay. Enough points that each has others before it.
    shares = np.append(np.linspace(0, 4, 40_000), [4.5, 1])
    with pytest.warns(rcp.RcpWarning, match="cannot be solved, first at budget=4.5"):
        table = rcp.sweep(model_of(ONE_FIELD), {"budget": shares}, keep_going=True)
    np.testing.assert_allclose(table["subsidy"], np.where(shares > 4, np.nan, 750 * shares), atol=1e-6)
    assert table.columns[-1] == "no_answer" and list(np.flatnonzero(table["no_answer"] != "")) == [40_000]
    assert list(table.loc[40_000].dropna().index) == ["budget_factor", "no_answer"]
    assert "the budget of 3,375 cannot be spent" in table["no_answer"][40_000]


@pytest.mark.parametrize("vary", ["budget=1:9:3", "budget=8:9:2"])
def test_the_command_goes_on_only_if_asked(cli, folder_of, tmp_path, vary):
    options = "sweep", "--study", folder_of(ONE_FIELD), "--vary", vary
    assert "--keep-going" in cli(*options, code=1).stderr
    cli(*options, "--keep-going")
    assert pd.read_csv(tmp_path / "results" / "sweep.csv")["no_answer"].count() == 2


def test_a_doubt_names_the_first_point_of_the_grid_that_raises_it(model_of):
    with pytest.warns(rcp.RcpWarning) as told:
        rcp.sweep(model_of(ONE_FIELD), {"subsidy": np.arange(20_001) / 5000, "nitrogen_price": [1, 0.5]})
    above = [str(one.message) for one in told if "above the nitrogen price" in str(one.message)]
    assert len(above) == 1 and "first at subsidy=1.5002, nitrogen_price=0.5" in above[0]


def test_a_long_sweep_turns_to_all_cores_and_gives_the_same(iran, monkeypatch):
    from rcp.experiments import workers

    serial, handed_out, distribute = rcp.sweep(iran, LONG, "targ", jobs=1), [], workers.distribute

    def counting(work, shared, tasks, *where):
        handed_out.extend(tasks)
        return distribute(work, shared, tasks, *where)

    monkeypatch.setattr(workers, "distribute", counting)
    monkeypatch.setattr(sweep, "_WORTH_WORKERS_S", 0)
    pd.testing.assert_frame_equal(rcp.sweep(iran, LONG, "targ"), serial, check_exact=True)
    assert len(handed_out) == 2


def test_a_dask_cluster_equals_the_serial_sweep(iran):
    distributed = pytest.importorskip("distributed", reason="Dask is an optional extra")
    vary, held = {"budget": np.linspace(0, 2, 1800)}, policy(extends="targ", markets=True)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        found = rcp.sweep(iran, vary, held, scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(found, rcp.sweep(iran, vary, held, jobs=1), check_exact=True)
