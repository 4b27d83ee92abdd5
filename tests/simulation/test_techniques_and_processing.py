"""Techniques and processes, from the study's files to the results. TWO_CROPS has Q = diag(20, 40)."""

import numpy as np
import pandas as pd
import pytest

import rcp
from benchmarks.synthetic import random_chain, write_files
from rcp.experiments.draws import Sampler, draw_inputs
from rcp.simulation import reference
from rcp.simulation.simulate import simulate
from tests.simulation.support import MARKET, SHOCKS
from tests.support import HEADER, TWO_CROPS, cells, change, marked, number_in, plan_for, policy, rows, section

ACTIVITIES, PROCESSING = "regions/activities.csv", "regions/processing.csv"
# a's part of Q is 20 [[1, 0.8], [0.8, 1]], however its 100 ha are split.
SPLIT = f"{HEADER},technique\nA,a,10,5,200,600,drip\nA,a,90,5,200,600,flood\nA,b,50,4,500,900,\n"
DRIP = TWO_CROPS | {ACTIVITIES: SPLIT}
# A tonne brings 300, so the mill's Q is 300 / (1 × 300) = 1, and its income x² / 2.
MILL = TWO_CROPS | {
    PROCESSING: "region,process,throughput_t,cost_per_t\nA,mill,300,20\n",
    "regions/flows.csv": "activity,commodity,t_per_unit\nmill,a,-1\nmill,flour,0.75\n",
    "regions/commodities.csv": "commodity,price_per_t\nflour,400\n",
    "regions/markets.csv": f"{MARKET}\na,closed,-1,,,,\nb,fixed,,,,,\nflour,fixed,,,,,\n",
    "priors/elasticities.csv": "crop,mean,sd\na,0.5,1e9\n,1,1e9\n",
}
PAY_DRIP = change("area_payment", set=36, techniques="drip")


@pytest.fixture(scope="module", params=range(3))
def chain(request, tmp_path_factory):
    return rcp.calibrate(rcp.load_study(write_files(tmp_path_factory.mktemp("chain"), random_chain(request.param))))


@pytest.mark.parametrize("markets", [False, True])
def test_random_chains_return_their_base_year_and_equal_cvxpy(chain, markets):
    supply, farms = chain._supply, chain._supply.farms
    np.testing.assert_allclose(
        simulate(supply, plan_for(chain, policy(markets=markets))).level[:, 0], farms.level, 1e-9
    )
    limit = [{"what": "area", "techniques": "coated", "scale": 0.7}]
    for scenario in (
        policy(change("area_payment", set=90, techniques="drip"), limit=limit, markets=markets),
        policy(change("yield", scale=0.8, crops="c2"), change("cost", scale=2, crops="mill"), markets=markets),
        policy(*SHOCKS["priced rows go slack"], change("risk", set=0.3, except_techniques="drip"), markets=markets),
    ):
        plan = plan_for(chain, scenario)
        gap = simulate(supply, plan).level[:, 0] - reference.equilibrium(supply, plan)[0]
        assert np.abs(gap / farms.level).max() < 1e-5


def test_an_elasticity_is_of_all_techniques_together_or_of_throughput(chain):
    farms, fitted = chain._supply.farms, chain.elasticities.query("place_level == 'nation'").set_index("crop")["fitted"]
    for kind in [*farms.crops, "cows", "bakery", "mill"]:
        # The bakery buys the mill's flour, but that does not come back to the mill at fixed prices.
        plan, own = plan_for(chain, policy(change("crop_price", scale=1 + 1e-6, crops=kind))), farms.kinds.index(kind)
        after, before = (level[farms.kind == own].sum() for level in (simulate(chain._supply, plan).level, farms.level))
        assert (after / before - 1) / 1e-6 == pytest.approx(fitted[kind], 1e-4)


def test_a_payment_takes_most_of_its_land_from_the_crops_other_techniques(chain):
    table = rcp.run(chain, policy(change("area_payment", set=1, techniques="drip", crops="c1"))).activities
    moved = (rows(table)["area_ha"] - rows(table, "baseline")["area_ha"])[rows(table)["crop"] == "c1"]
    is_drip = rows(table)["technique"][moved.index] == "drip"
    assert 0.5 < -moved[~is_drip].sum() / moved[is_drip].sum() < 1


def test_draws_lie_about_the_correlation_and_leave_processes_apart(model_of):
    model = model_of(MILL, {ACTIVITIES: SPLIT})
    spreads = dict.fromkeys(["elasticities", "cross", "curvature", "rents", "indicators"], 1.0)
    sampler = Sampler(model._supply.farms, [], model._targets, model._parameters, spreads, 0)
    centres = np.array([draw_inputs(sampler, number)[1].centre[0] for number in range(40)])
    assert centres[:, 0, 1].mean() == pytest.approx(0.8, abs=0.03) and centres[:, 0, 1].std() > 0.02
    assert np.abs(centres[:, 3, :3]).max() < 1e-12


def test_a_payment_for_drip_by_hand(model_of):
    # Q⁻¹ for a is [[1, -0.8], [-0.8, 1]] / 7.2. The 36 would bring (5, -4), and each 1 of rent takes 1/36 from
    # either and 1/40 from b. So the rent rises by 360/29.
    model = model_of(DRIP)
    results = rcp.run(model, policy(PAY_DRIP))
    assert list(rows(results.activities)["area_ha"]) == pytest.approx([15 - 10 / 29, 86 - 10 / 29, 50 - 9 / 29])
    assert list(rows(results.activities).iloc[:, -1]) == ["drip", "flood", "usual"] and len(rows(results.land)) == 1
    assert rcp.sweep(model, {"area_payment.drip": [1]}, policy(PAY_DRIP))["subsidy"][0] == pytest.approx(
        36 * (15 - 10 / 29)
    )
    problem = rcp.programme(model, policy(PAY_DRIP))
    areas = problem.total("area", by="technique", except_techniques="usual")
    problem.solve()
    assert {name: area.value for name, area in areas.items()} == pytest.approx(
        {"drip": 15 - 10 / 29, "flood": 86 - 10 / 29}, 1e-5
    )
    # With no correlation, the 36 brings 1.8 ha, and the rent takes 2/5 of that back.
    apart = model_of(DRIP, {"priors/calibration.toml": "technique_correlation = 0\n"})
    assert rows(rcp.run(apart, policy(PAY_DRIP)).activities)["area_ha"][0] == pytest.approx(11.08)


def test_a_design_pays_by_technique(model_of):
    wanted = {
        "maximise": "area",
        "techniques": "drip",
        "choose": [{"what": "area_payment", "by": "technique", "max": 36}],
    }
    rates = rcp.design(model_of(DRIP), wanted, starts=1).rates.set_index("member")["rate"]
    assert rates.to_dict() == pytest.approx({"drip": 36, "flood": 0, "usual": 0}, abs=1e-4)


def test_a_technique_is_a_key_of_the_priors(study_of):
    files = {
        "regions/input_use.csv": "input,technique,rate,price,subsidy\nnitrogen,,100,1,0\nnitrogen,Drip,60,1,0\n",
        "priors/nitrogen.csv": "crop,technique,demand_elasticity\n,,-0.3\n,drip,0\n",
        "priors/indicators.csv": "indicator,per,technique,amount\nsalt,ha,,2\nsalt,ha,drip,1\n",
        "priors/trends.csv": "what,technique,growth_pct\nyield,drip,1\n",
        "regions/dataset.toml": "base_year = 2020\n",
    }
    study = study_of(DRIP, files)
    assert list(study.activities["nitrogen_kg_ha"]) == [60, 100, 100]
    assert list(study.activities["beta"] < 0) == [False, True, True] and list(study._trends.lines["yield"]) == [
        0,
        -1,
        -1,
    ]
    assert rcp.run(rcp.calibrate(study)).national("value")["baseline"]["salt"] == pytest.approx(290)
    assert study._content != study_of(DRIP, files, {ACTIVITIES: SPLIT.replace("flood", "furrow")})._content


def test_techniques_have_a_history(study_of):
    base = pd.DataFrame([line.split(",") for line in SPLIT.split()[1:]], columns=SPLIT.split()[0].split(","))
    years = pd.concat(
        base.assign(year=2010 + n, area_ha=[10 + n, 90 - n, 50], price_per_t=200 + n % 3) for n in range(7)
    )
    study = study_of(DRIP, {ACTIVITIES: years, "regions/dataset.toml": 'base_year = "2014-2016"\n'})
    assert list(study.activities["area_ha"]) == [15, 85, 50]
    areas = rcp.backcast(rcp.calibrate(study)).areas
    assert set(areas.query("technique == 'drip'")["observed_ha"]) == {14, 15, 16}


def test_where_no_activity_repeats_the_column_is_a_remark(study_of):
    remarked = f"{HEADER},technique\nA,a,100,5,200,600,Total\nA,b,50,4,500,900,?\n"
    plain, study = study_of(TWO_CROPS), study_of(TWO_CROPS, {ACTIVITIES: remarked})
    assert study._content == plain._content and study.activities.equals(plain.activities)
    with pytest.raises(rcp.InputError, match="rows with different techniques"):
        rcp.run(rcp.calibrate(study), policy(PAY_DRIP))


def test_a_technique_that_nobody_uses_cannot_appear(model_of):
    with pytest.warns(rcp.RcpWarning, match="row 2.*nobody uses"):
        model = model_of(DRIP, {ACTIVITIES: SPLIT.replace("A,a,10,", "A,a,0,")})
    with pytest.raises(rcp.InputError, match="nobody uses"):
        rcp.run(model, policy(PAY_DRIP))
    with pytest.raises(rcp.InputError, match="all techniques share land"):
        policy(change("land", scale=2, techniques="drip"))


def test_a_poor_harvest_shrinks_the_mill_by_hand(model_of):
    # At 4 t/ha, a's margin changes by 4 dp - 200, and its area by a 60th of that.
    # People take 200 - dp, and the mill 300 - dp.
    dp = (100 + 40 / 3) / (2 + 4 / 15)
    moved, mill = (4 * dp - 200) / 60, 300 - dp
    results = rcp.run(model_of(MILL), policy(change("yield", scale=0.8, crops="a"), markets=True))
    assert list(rows(results.processing).iloc[0]) == pytest.approx(["test", "A", "mill", mill, mill**2 / 2])
    market = rows(results.markets).loc[0, ["consumption_t", "feed_t", "processed_t", "self_sufficiency"]]
    assert list(market) == pytest.approx([200 - dp, 0, mill, 1])
    gains = {
        "farmers": (4 * dp - 200) * (100 + moved / 2),
        "consumers": -dp * (200 - dp / 2),
        "processors": -dp * (300 - dp / 2),
    }
    found = rows(results.accounts).iloc[0]
    assert list(found[[*gains, "net"]]) == pytest.approx([*gains.values(), sum(gains.values())], abs=1e-4)
    assert list(rows(results.markets)["from_processing_t"]) == pytest.approx([0, 0, 0.75 * mill])
    assert found.index[-1] == "processors" and results.livestock is None
    totals = results.national("change")["test"]
    assert list(totals[["income", "processor_income", "throughput"]]) == pytest.approx(
        [gains["farmers"], gains["processors"], -dp], abs=1e-4
    )
    assert results.national("value")["baseline"]["revenue"] == 200_000 and "head" not in totals


def test_what_a_payment_gives_the_mill_is_not_farmers(model_of):
    # 68 a hectare brings 17/3 t, against a market whose three slopes sum to 29/12.
    dp = -68 / 29
    model, paid = model_of(MILL), policy(change("area_payment", set=68, crops="a"), markets=True)
    moved = (68 + 5 * dp) / 60
    farmers, mill, people = (68 + 5 * dp) * (100 + moved / 2), -dp * (300 - dp / 2), -dp * (200 - dp / 2)
    expected = [farmers, mill, farmers / (68 * (100 + moved) - mill - people)]
    for table in (rows(rcp.run(model, paid, verify=True).efficiency), rcp.sweep(model, {"area_payment": [1]}, paid)):
        assert list(table.loc[0, ["income_gain", "processor_gain", "transfer_efficiency"]]) == pytest.approx(expected)


def test_a_mill_alone_is_no_farm_and_its_results_open_again(model_of, tmp_path):
    files = {
        ACTIVITIES: SPLIT,
        PROCESSING: "region,process,throughput_t\nPort,mill,300\n",
        "regions/regions.csv": "region,weight\nA,1\nPort,1\n",
        "regions/dataset.toml": "weighted = true\nbase_year = 2020\n",
    }
    model, dearer = model_of(MILL, files), policy(PAY_DRIP, change("cost", add=30, crops="mill"))
    results = rcp.run(model, [dearer, policy(change("yield", scale=0.8), name="poor", markets=True)])
    everyone = rows(results.distribution).iloc[-1]
    assert (everyone["farms"], everyone["income_change"]) == pytest.approx((1, 36 * (12.5 - 5 / 29)))
    assert results.by_region("throughput", item="mill")["test"]["Port"] == pytest.approx(-10)
    folder = rcp.save_results(results, tmp_path / "out")
    for name in ("activities", "processing", "accounts", "efficiency", "markets"):
        pd.testing.assert_frame_equal(getattr(rcp.load_results(folder), name), getattr(results, name))
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert number_in(cells(marked(page, id="techniques"))["baseline"]["a, drip"]) == 10
    assert "mill" in section(page, "processing") and "animal" not in section(page, "processing")
    outlook = rcp.project(model, dearer, to=2021)
    assert outlook.national("processed_t", "a")["baseline"][2021] == pytest.approx(300)
    assert not outlook.national("income", "mill").to_numpy().any()
    rcp.save_outlook(outlook, folder)


@pytest.mark.parametrize(
    ("files", "kind", "file", "row"),
    [
        ({ACTIVITIES: SPLIT + "A,a,5,5,200,600,Drip\n"}, "repeated_row", ACTIVITIES, 5),
        ({PROCESSING: "region,process,throughput_t\nA,mill,501\n"}, "throughput_above_supply", PROCESSING, 2),
        (
            {PROCESSING: "region,process,throughput_t\nA,mill,501\n", "regions/markets.csv": None},
            "throughput_above_supply",
            PROCESSING,
            2,
        ),
        ({PROCESSING: MILL[PROCESSING] + "A,press,5,1\n"}, "process_without_input", PROCESSING, 3),
        ({PROCESSING: MILL[PROCESSING] + "A,mill,5,1\n"}, "repeated_row", PROCESSING, 3),
    ],
)
def test_an_error_names_the_row(study_of, files, kind, file, row):
    with pytest.raises(rcp.InputError) as caught:
        study_of(MILL, files)
    assert [(problem.kind, problem.file, problem.row) for problem in caught.value.problems] == [(kind, file, row)]


def test_a_stored_study_may_have_a_processing_file_of_its_own(study_of):
    own, risk = {PROCESSING: "region,plant\nA,x\n"}, {"regions/rotations.csv": "crops,min_share\na,0.6\n"}
    with pytest.warns(rcp.RcpWarning, match="the file is not read"):
        assert study_of(TWO_CROPS, risk, own)._content == study_of(TWO_CROPS, risk)._content
    with pytest.raises(rcp.InputError, match=r"processing\.csv"):
        study_of(MILL, own)


def test_a_mill_alone_needs_no_farm_sizes(model_of):
    files = {
        PROCESSING: "region,process,throughput_t\nPort,mill,300\n",
        "regions/regions.csv": "region\nA\nPort\n",
        "regions/farm_sizes.csv": "region,farms,spread\nA,30,1\n",
    }
    everyone = rcp.run(model_of(MILL, files), "baseline").distribution.iloc[-1]
    assert (everyone["farms"], everyone["area_ha"]) == pytest.approx((30, 150))
