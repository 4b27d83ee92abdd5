"""A region of weight 3 is three copies of it."""

import numpy as np
import pandas as pd
import pytest

import rcp
from rcp.study.source import EXAMPLES
from tests.support import FIT, HEADER, TWO_CROPS, change, policy, sizes_in

WEIGHTS = {"Valley": 3, "Plateau": 2, "Hills": 1, "Coast": 1}
SCENARIOS = [
    policy(change("subsidy", set=0), name="abol"),
    policy(change("crop_price", scale=1.6, crops="soy_meal"), name="markets", markets=True),
    policy(change("area_payment", set=10, crops="barley"), name="budget", budget={"share": 1.5}),
    policy(name="national", limit=[{"what": "nitrogen", "set": 4500}], markets=True),
    policy(name="regional", limit=[{"what": "nitrogen", "set": 700, "per": "region"}]),
    policy(change("land", set=9000, systems="irrigated"), change("land", add=-900, systems="rainfed"), name="land"),
    policy(
        change("resource", set=15000, resources="pasture"),
        change("resource", add=-9000, resources="harvest_labour"),
        name="resources",
    ),
    policy(change("risk", scale=0.5, crops="wheat"), name="insurance"),
    policy(name="target", target=[{"crop": "wheat", "self_sufficiency": 1.03}]),
]


def mixed_tables():
    """The mixed example with nitrogen, two zones, and a coast whose barley is dearer."""
    tables = {file.stem: pd.read_csv(file) for file in (EXAMPLES / "mixed").glob("*/*.csv")}
    del tables["farm_sizes"]  # weights give the sizes
    fields = tables["activities"]
    coast = fields[fields["region"] == "Valley"].assign(region="Coast", area_ha=[900, 700, 500, 60, 40])
    fields = pd.concat([fields, coast.assign(price_per_t=coast["price_per_t"] * 1.2)])
    nitrogen = {"nitrogen_kg_ha": fields["cost_per_ha"] / 8, "nitrogen_price_per_kg": 1.0, "subsidy_per_kg": 0.3}
    tables["markets"].loc[tables["markets"]["commodity"] == "soy_meal", "imports_t"] = 9000
    tables["markets"].loc[tables["markets"]["commodity"] == "wheat", "market"] = "fixed"
    return tables | {
        "activities": fields.assign(**nitrogen),
        "nitrogen": pd.DataFrame({"crop": [""], "demand_elasticity": -0.2}),
        "regions": pd.DataFrame({"region": list(WEIGHTS), "zone": ["low", "high", "high", "low"]}),
        "trends": pd.DataFrame({"what": ["land", "yield"], "growth_pct": [-1, 1]}),
    }


def crop_tables():
    tables = mixed_tables()
    kept = {name: tables[name] for name in ("activities", "regions", "rents", "nitrogen")}
    return kept | {"elasticities": tables["elasticities"][:1]}


def copied(table):
    if "region" not in table:
        return table
    copies = table["region"].map(lambda one: [f"{one} {n}" for n in range(WEIGHTS[one])], na_action="ignore")
    return table.assign(region=copies).explode("region")


def both_ways(tables, **settings):
    weighted = tables | {"regions": tables["regions"].assign(weight=lambda one: one["region"].map(WEIGHTS))}
    copies = {name: copied(table) for name, table in tables.items()}
    return [rcp.make_study(**one, **settings) for one in (weighted, copies)]


@pytest.fixture(scope="module")
def models():
    responses = pd.DataFrame({"scenario": ["abol"], "crop": "wheat", "area_change_pct": -1.0, "sd": 0.5})
    tables = mixed_tables() | {"responses": responses}
    return [rcp.calibrate(one) for one in both_ways(tables, scenarios=SCENARIOS, risk_aversion=2, base_year=2020)]


@pytest.fixture(scope="module")
def runs(models):
    return [rcp.run(model, SCENARIOS) for model in models]


def assert_same(one, other, rtol=1e-6):
    one, other = (
        (table[table["place_level"] != "region"] if "place_level" in table else table).reset_index(drop=True)
        for table in (one, other)
    )
    assert len(one)
    # The two are fitted apart, and a change is a difference of large totals. The last term is for percentages.
    sizes = sizes_in(other)
    pd.testing.assert_frame_equal(*(table.drop(columns=sizes.columns) for table in (one, other)))
    for column, size in sizes.items():
        same = np.isclose(one[column], other[column], rtol, FIT * size.fillna(0) + 100 * FIT, equal_nan=True)
        assert same.all(), one[~same].join(other[column], rsuffix="_other")


@pytest.mark.parametrize(
    "table", ["summary", "decomposition", "efficiency", "elasticities", "responses", "markets", "limits", "targets"]
)
def test_the_nation_and_the_zones_are_those_of_the_copies(runs, table):
    assert_same(*(getattr(results, table) for results in runs))


def test_every_scenario_bites(runs):
    assert (runs[0].national().loc["income"].drop("baseline").abs() > 0.01).all()
    assert (runs[0].limits.groupby("scenario")["shadow_price"].max() > 0).all()


@pytest.mark.parametrize(
    ("table", "amount", "rate"),
    [
        ("activities", "area_ha", "nitrogen_kg_ha"),
        ("land", "available_ha", "rent_per_ha"),
        ("resources", "available", "shadow_price"),
    ],
)
def test_a_regions_rows_are_for_all_its_farms(runs, table, amount, rate):
    all_three, one = (
        getattr(results, table).query("region == @name")
        for results, name in zip(runs, ["Valley", "Valley 0"], strict=True)
    )
    np.testing.assert_allclose(all_three[amount], 3 * one[amount], rtol=1e-6)
    np.testing.assert_allclose(all_three[rate], one[rate], rtol=1e-6, atol=1e-6)


def test_sweeps(models):
    vary = {"subsidy": [0, 1.5], "resource.harvest_labour": [0.8, 1], "limit.nitrogen": [0.9]}
    assert_same(*(rcp.sweep(model, vary, scenario="markets") for model in models))


def test_draws(models):
    ranges = [rcp.uncertainty(model, ["abol", "regional"], draws=3, jobs=1).ranges for model in models]
    assert_same(*ranges, rtol=1e-3)


def test_projections(models):
    outlooks = [rcp.project(model, ["markets", "regional", "land", "resources"], to=2023) for model in models]
    assert_same(*(one.summary for one in outlooks))


def test_designs(models):
    floor = {"what": "nitrogen", "at_least": 100, "absolute": True, "per": "region", "except_crops": "wheat"}
    wanted = {"minimise": "nitrogen", "choose": [{"what": "subsidy", "min": -1}], "keep": [floor]}
    one, other = (rcp.design(model, wanted, starts=1).scenario.change[0].set for model in models)
    assert -1 < one == pytest.approx(other, rel=1e-4)


def test_the_distribution(runs, monkeypatch, models):
    monkeypatch.setattr("rcp.accounts.distribution.MANY_REGIONS", 1)
    tables = runs[0].distribution.query("scenario in ['baseline', 'abol']"), rcp.run(models[1], "abol").distribution
    assert_same(*(table.drop(columns="regions") for table in tables))


def test_backcasts_estimates_and_history():
    tables, random = crop_tables(), np.random.default_rng(0)
    fields = tables["activities"]
    years = pd.concat([fields.assign(year=year) for year in range(2014, 2021)], ignore_index=True)
    weather, prices = random.uniform(0.9, 1.1, (2, len(years)))
    years[["area_ha", "yield_t_ha", "price_per_t"]] *= np.c_[np.roll(prices, len(fields)) ** 0.2, weather, prices]
    years.loc[(years["year"] == 2018) & (years["region"] == "Plateau"), "price_per_t"] = np.nan
    studies = both_ways(tables | {"activities": years}, base_year=2020)
    backcasts = [rcp.backcast(one) for one in studies]
    assert_same(*(one.scores.query("~measure.str.contains('count|interval|pct_p')") for one in backcasts), rtol=1e-4)
    drawn = [[line.get_ydata() for line in rcp.plot.backcast(one).axes[0].lines] for one in backcasts]
    np.testing.assert_allclose(*drawn, rtol=1e-4)
    estimates = [rcp.estimate(one) for one in studies]
    for table in ("trends", "risk", "correlations"):
        assert_same(*(getattr(one, table) for one in estimates))
    assert 0.01 < estimates[0].fitted_adjustment == pytest.approx(estimates[1].fitted_adjustment) != 1
    assert_same(*(rcp.project(rcp.calibrate(one), "baseline", to=2021).history for one in studies))


def test_a_studys_tables_are_one_farms_and_can_be_passed_back():
    tables = crop_tables()
    study, _ = both_ways(tables)
    assert repr(study) == "Study: 3 regions standing for 6 farms, 4 crops, 92,200 hectares"
    again = rcp.make_study(**tables | {"activities": study.activities, "regions": study.regions})
    assert repr(again) == repr(study)


SURVEY = TWO_CROPS | {"regions/regions.csv": "region,Weight\nA,2.5\n", "regions/dataset.toml": "weighted = true"}


def hectares(study):
    return rcp.run(rcp.calibrate(study)).national("value").loc["area", "baseline"]


def test_weights_are_saved_with_the_results(folder_of, tmp_path):
    results = rcp.run(rcp.calibrate(rcp.load_study(folder_of(SURVEY))))
    saved = rcp.load_results(rcp.save_results(results, tmp_path / "results", report=False))
    assert saved.national("value").loc["area", "baseline"] == pytest.approx(375)
    assert saved.regions.iloc[0, -1:].to_dict() == {"weight": 2.5}


def test_a_later_year_takes_the_base_years_weights(folder_of):
    study = rcp.load_study(folder_of(SURVEY))
    (study.path / "regions/regions.csv").write_text("region,weight\nA,7\n")
    assert rcp.backcast(rcp.calibrate(study), study.path).areas["observed_ha"].tolist() == [250, 125]


@pytest.mark.parametrize("cell", ["2.5", "heavy", "-1"])
def test_a_weight_that_was_not_asked_for_changes_nothing_and_says_so(folder_of, cell):
    files = TWO_CROPS | {"regions/regions.csv": f"region,weight\nA,{cell}\n"}
    with pytest.warns(rcp.RcpWarning, match="counts once.*weighted = true in regions/dataset.toml"):
        assert hectares(rcp.load_study(folder_of(files))) == pytest.approx(150)
    assert rcp.load_study(folder_of(files | {"regions/dataset.toml": "weighted = false"})).warnings == ()


def test_a_weight_among_the_activities_is_pointed_to_the_regions(folder_of):
    files = TWO_CROPS | {"regions/activities.csv": f"{HEADER},weight\nA,a,100,5,200,600,3\nA,b,50,4,500,900,3\n"}
    with pytest.warns(rcp.RcpWarning, match="move it to regions/regions.csv"):
        rcp.load_study(folder_of(files))


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        ("region,weight\nA,0\n", "must be above zero"),
        ("region,zone,weight\nA,z,\n", "gives no number"),
        ("region\nA\n", "weight.*the column is missing"),
        (None, "is missing.*region and weight"),
    ],
)
def test_a_weighted_study_needs_every_weight(folder_of, regions, message):
    files = SURVEY | {"regions/regions.csv": regions}
    with pytest.raises(rcp.InputError, match=f"regions.csv.*{message}"):
        rcp.load_study(folder_of(files))


def test_a_fault_in_land_is_told_for_one_farm(folder_of):
    model = rcp.calibrate(rcp.load_study(folder_of(SURVEY)))
    with pytest.raises(rcp.InputError, match=r"land of a in A -50\b"):
        rcp.run(model, policy(change("land", add=-200)))
