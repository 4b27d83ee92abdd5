import numpy as np
import pandas as pd
import pytest

import rcp
from rcp.experiments import evaluation
from rcp.simulation.simulate import simulate
from tests.support import ONE_FIELD, SOLVE, change, policy, rows

TOTALS = ["area", "production", "nitrogen", "subsidy", "income"]


def test_a_sweep_by_hand(model_of):
    table = rcp.sweep(model_of(ONE_FIELD), {"subsidy": [0, 1, 2]})
    assert list(table["nitrogen"]) == pytest.approx([1.25, 1.5, 1.75])
    assert list(table["subsidy"]) == pytest.approx([0, 750, 1750])
    assert list(table["transfer_efficiency"]) == pytest.approx([np.nan, 137.5 / 150, 150 / 175], nan_ok=True)


@pytest.mark.parametrize(
    ("start", "lever", "scenario"),
    [
        (
            "baseline",
            "subsidy.cereals.Fars",
            lambda f: policy(change("subsidy", scale=f, crops="cereals", regions="Fars")),
        ),
        ("targ", "crop_price.rice", lambda f: policy(change("crop_price", scale=f, crops="rice"), extends="targ")),
        ("targ", "budget", lambda f: policy(extends="targ", budget={"share": f})),
        (
            "abol-markets",
            "land.rainfed",
            lambda f: policy(change("land", scale=f, systems="rainfed"), extends="abol-markets"),
        ),
        ("baseline", "limit.nitrogen", lambda f: policy(limit=[{"what": "nitrogen", "scale": f}])),
    ],
)
def test_each_point_is_the_scenario_run_alone(iran, start, lever, scenario):
    factors = [0.3, 1.0, 1.4]
    table = rcp.sweep(iran, {lever: factors}, start)
    for factor, (_, point) in zip(factors, table.iterrows(), strict=True):
        np.testing.assert_allclose(
            point[TOTALS], rcp.run(iran, scenario(factor)).national("value")["test"][TOTALS], SOLVE
        )


def test_a_scenarios_own_shock_is_not_counted_as_a_gain_from_the_subsidy(model_of):
    # At twice the price, the rate is 162.5 without the subsidy and 175 with it.
    table = rcp.sweep(model_of(ONE_FIELD), {"subsidy": [0, 1]}, policy(change("crop_price", scale=2)))
    assert list(table["income_gain"]) == pytest.approx([0, 10 * 0.5 * (162.5 + 175) / 2], abs=SOLVE * 20_000)


def test_a_grid_spans_batches_and_its_counterfactual_shares_its_prices(iran):
    vary = {"subsidy": np.linspace(0, 2, 1001), "crop_price.wheat": [0.8, 1.2]}
    batches = list(rcp.sweep_batches(iran, vary))
    table = pd.concat(batches, ignore_index=True)
    assert len(batches) > 1 and len(table.drop_duplicates(["subsidy_factor", "crop_price.wheat_factor"])) == 2002
    dearer = change("crop_price", scale=1.2, crops="wheat")
    shocked = policy(dearer, change("subsidy", scale=2))
    alone = rcp.run(iran, shocked, counterfactual=policy(dearer, extends="abol", name="without")).efficiency
    assert table["transfer_efficiency"].iloc[-1] == pytest.approx(rows(alone)["transfer_efficiency"][0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "subsidy=0:2"], "is not a range"),
        (["--vary", "subsidy=0:2:1"], "is not a range"),
        (["--vary", "subsidy=-1:2:3"], "zero or more"),
        (["--vary", "subsidi=0:2:3"], "Did you mean subsidy"),
        (["--vary", "cost.weat=0:2:3"], "Did you mean wheat"),
        (["--vary", "subsidy=0:2:99999999999"], "too many sweep points"),
        (["--vary", "subsidy=0:2:5000", "--vary", "cost=0:2:5000"], "too many sweep points"),
        (["--vary", "cost=0:2:3", "--vary", "cost=0:1:3"], "twice"),
        (["abol", "--vary", "subsidy=0:2:3"], "changes nothing"),
        (["targ", "--vary", "subsidy=1:2:3"], "undone by the scenario's budget"),
    ],
)
def test_a_faulty_sweep_is_refused(cli, tmp_path, arguments, message):
    assert message in cli("sweep", *arguments, code=2).stderr
    assert not list(tmp_path.iterdir())


def test_a_point_that_fails_is_named(iran):
    with pytest.raises(rcp.SolveError, match="at budget=90, scenario targ: the budget"):
        rcp.sweep(iran, {"budget": [1, 90]}, "targ")


def test_the_command_writes_the_table_and_the_plot(cli, tmp_path):
    cli("sweep", "--vary", "subsidy=0:2:5", "--vary", "crop_price.wheat=0.8:1.2:3")
    table = pd.read_csv(tmp_path / "results" / "sweep.csv")
    assert list(table.columns[:7]) == ["subsidy_factor", "crop_price.wheat_factor", *TOTALS]
    assert table["subsidy"][7] == pytest.approx(2.834e12, rel=1e-3)
    assert (tmp_path / "results" / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_infeasible_budgets_are_found_together_each_with_its_own_reason(model_of, monkeypatch):
    """The area payment costs 10 ha × 120, and the baseline's subsidy 10 × 150 × 0.5 = 750."""
    model, solved = model_of(ONE_FIELD), []
    paid = rcp.scenario("paid", change=[{"what": "area_payment", "set": 120}], budget={"share": 1, "what": "subsidy"})
    monkeypatch.setattr(evaluation, "simulate", lambda *arguments: solved.append(1) or simulate(*arguments))
    with pytest.warns(rcp.RcpWarning, match="exceed it by 1,125"):
        table = rcp.sweep(model, {"budget": [0.1, 0.4, 0.8, 1.2, 1.5, 2]}, paid, keep_going=True, jobs=1)
    assert list(table["subsidy"].fillna(0)) == pytest.approx([0, 0, 0, 0, 0, 1500])
    assert len(solved) <= 3  # the batch, what is left of it, and the counterfactual
