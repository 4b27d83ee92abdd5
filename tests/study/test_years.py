"""Tables of several years, and activities without a cost."""

import numpy as np
import pandas as pd
import pytest

import rcp
from benchmarks.synthetic import random_study
from tests.support import HEADER, NITROGEN_HEADER, ONE_FIELD, TWO_CROPS, change, policy, rows

FILE = "regions/activities.csv"
NO_COST = "region,crop,area_ha,yield_t_ha,price_per_t"


def dated(lines, base_year=None, header=HEADER):
    setting = "" if base_year is None else f"base_year = {base_year!r}"
    priors = "crop,mean,sd\na,0.5,1e9\n,1,1e9\n"
    return {FILE: f"year,{header}\n{lines}", "regions/dataset.toml": setting, "priors/elasticities.csv": priors}


def wheat_in(*years):
    """10 ha in the first year, 20 in the second, and so on."""
    return "".join(f"{year},A,a,{10 * number},5,200,600\n" for number, year in enumerate(years, 1))


@pytest.mark.parametrize(
    ("years", "base_year", "area"),
    [
        ((2019, 2020), 2020, 20),
        ((2019, 2020), "۲۰۱۹", 10),
        ((2014, 2015, 2016, 2017), "2014-2016", 20),
        ((2014, 2015, 2016, 2017), "2015 – 2017", 30),
        (("2019/20", "2020/21"), "2019/20", 10),
        (("2019/20", "2020/21"), 2020, 20),
        (("2019/20", "2020/21"), "2019/20-2020/21", 15),
        (("1394-95", "1395-96"), "1394–95", 10),
        (("1394-95", "1395-96"), "1394-1395", 15),
        (("2019-2020", "2020-2021"), "2019-2020", 10),
        ((2014, 2015, "2014-2016"), 2014, 10),
        (("dry", "wet"), "Wet", 20),
    ],
)
def test_the_base_year_picks_its_rows(study_of, years, base_year, area):
    study = study_of(TWO_CROPS, dated(wheat_in(*years), base_year))
    assert (list(study.activities["area_ha"]), study.warnings) == ([area], ())
    assert list(study._history["year"]) == list(map(str, years))


@pytest.mark.parametrize(
    ("base_year", "message"),
    [
        (None, "a study has one base year"),
        ("recent", "'recent' is neither"),
        ("2020-2019", "is neither"),
        ("2019-20", "is neither"),
        (2021, "but not 2021"),
        ("2017-2020", "but not 2017 and 2018"),
    ],
)
def test_years_with_no_usable_base_year_get_one_message(study_of, base_year, message):
    with pytest.raises(rcp.InputError, match=message) as caught:
        study_of(TWO_CROPS, dated(wheat_in(2019, 2020) + wheat_in(2019, 2020).replace("A", "B"), base_year))
    (problem,) = caught.value.problems
    assert "column year: has 2 values (2019 and 2020)" in str(problem)
    assert 'base_year = "2020"' in problem.remedy and 'base_year = "2019-2020"' in problem.remedy


@pytest.mark.parametrize("other", ["2019", "", "Total", "#N/A", "?"])
def test_a_year_column_selects_nothing_where_no_activity_repeats(study_of, other):
    study = study_of(TWO_CROPS, dated(f"2020,A,a,100,5,200,600\n{other},A,b,50,4,500,900\n", 2020))
    pd.testing.assert_frame_equal(study.activities, study_of(TWO_CROPS).activities)
    assert (study._history, study.warnings) == (None, ())


def test_a_mean_keeps_the_mean_totals(study_of):
    lines = "2019,A,a,10,2,300,400,100,0.1,1\n2020,A,a,30,6,200,800,200,0.8,2.4\n2020,B,a,8,5,200,600,0,,\n"
    study = study_of(ONE_FIELD, dated(lines, "2019-2020", NITROGEN_HEADER))
    # In A: 40 ha, 200 t worth 42,000, costs of 28,000, and 7,000 kg of nitrogen with 4,900 of subsidy, at 15,400.
    assert list(study.activities.loc[0, NITROGEN_HEADER.split(",")[2:]]) == pytest.approx(
        [20, 5, 210, 700, 175, 0.7, 2.2]
    )
    assert study.activities["area_ha"][1] == 4


def test_a_figure_missing_in_one_year_is_the_mean_of_the_others(study_of):
    lines = "2018,A,a,10,2,100,600\n2019,A,a,30,6,,600\n2020,A,a,20,,400,600\n"
    study = study_of(TWO_CROPS, dated(lines, "2018-2020"))
    # The yield is 200 t on 40 ha, so 2020 gave 100 t: the price is (20 × 100 + 100 × 400) / 120.
    assert list(study.activities.loc[0, ["area_ha", "yield_t_ha", "price_per_t"]]) == pytest.approx([20, 5, 350])
    assert "row 4, column yield_t_ha" in study.warnings[0] and "row 3, column price_per_t" in study.warnings[1]


def test_a_failed_harvest_counts_in_the_mean(study_of):
    study = study_of(TWO_CROPS, dated("2019,A,a,10,0,,600\n2020,A,a,10,6,200,600\n", "2019-2020"))
    assert list(study.activities.loc[0, ["yield_t_ha", "price_per_t"]]) == [3, 200]
    assert len(study.warnings) == 1 and "failed harvest" in study.warnings[0]


def test_other_years_need_be_neither_complete_nor_plausible_and_are_kept(cli, folder_of):
    lines = "2019/20,a ,A,9,5000,,-\n2019/20,Gone,flax,,1,1,1\n2020/21,A,a,100,5,200,600\n2020/21,A,b,50,4,500,900\n"
    lists = {"regions/regions.csv": "region\nA\nGone\n", "regions/crops.csv": "crop\na\nb\nflax\n"}
    priors = {"priors/rents.csv": "region,mean\nA,100\n", "priors/elasticities.csv": "crop,mean,sd\na,1,1\nb,1,1\n"}
    folder = folder_of(dated(lines, 2020), lists, priors)
    study = rcp.load_study(folder)
    assert (study.warnings, list(study.regions.index), list(study.crops.index)) == ((), ["A"], ["a", "b"])
    assert list(study._history.loc[0, ["region", "crop", "first_year", "area_ha"]]) == ["A", "a", 2019, 9]
    assert "the base year is 2020/21 (2 of 4 rows)" in " ".join(cli("check", "--study", folder).stdout.split())


@pytest.mark.parametrize(
    ("extra", "base_year", "place"),
    [
        ("2020,A,b,5,4,,900", 2020, (4, "price_per_t")),
        ("2020,A,b,5,4,,900", "2019-2020", (4, "price_per_t")),
        ("2019,A,b,5,4,1,9\n2020,A,b,5,4,0,900", "2019-2020", (5, "price_per_t")),
        ("2020,A,a,5,4,500,900", 2020, (4, "region")),
        ("2020/21,A,a,5,4,500,900", 2020, (4, "region")),
        (",A,b,5,4,500,900", 2020, (4, "year")),
    ],
)
def test_errors_name_the_rows_of_the_file(study_of, extra, base_year, place):
    with pytest.raises(rcp.InputError) as caught:
        study_of(TWO_CROPS, dated(wheat_in(2019, 2020) + extra, base_year))
    assert [(one.row, one.column) for one in caught.value.problems] == [place]


def test_a_backcast_takes_the_later_studys_own_base_year(model_of, folder_of):
    lines = "2019,A,a,100,5,200,600\n2019,A,b,50,4,500,900\n2020,A,a,104,5,224,600\n2020,A,b,46,4,500,900\n"
    areas = rcp.backcast(model_of(TWO_CROPS, dated(lines, 2019)), folder_of(dated(lines, 2020))).areas
    assert list(areas["observed_ha"]) == [104, 46]
    assert list(areas["predicted_ha"]) == pytest.approx([102, 48])


def test_costs_change_no_result_that_does_not_use_them(model_of):
    files = random_study(2)
    activities = files[FILE]
    scenario = policy(change("subsidy", scale=0.5), change("cost", add=-30), limit=[{"what": "water", "scale": 0.9}])
    expected = rcp.run(model_of(files), scenario)
    partly = activities.assign(cost_per_ha=activities["cost_per_ha"].where(activities.index % 2 == 0))
    for table, gaps in ((activities.drop(columns="cost_per_ha"), len(activities)), (partly, len(activities) // 2)):
        model = model_of(files, {FILE: table})
        assert model.study.activities["cost_per_ha"].isna().sum() == gaps
        results = rcp.run(model, scenario)
        for name in ("activities", "summary", "efficiency"):
            found, wanted = (
                getattr(one, name).drop(columns="gross_margin", errors="ignore") for one in (results, expected)
            )
            rest = found["variable"] != "gross_margin" if name == "summary" else slice(None)
            pd.testing.assert_frame_equal(found[rest], wanted[rest], rtol=1e-7, atol=1e-6)
        assert results.activities["gross_margin"].isna().sum() == 2 * gaps


def test_only_a_cost_that_is_given_can_be_scaled_or_set(model_of):
    model = model_of(TWO_CROPS, {FILE: f"{HEADER}\nA,a,100,5,200,600\nA,b,50,4,500,\n"})
    for how in ({"scale": 1.1}, {"set": 5}):
        with pytest.raises(rcp.InputError, match="needs cost_per_ha, which is not given for b in A"):
            rcp.run(model, policy(change("cost", **how)))
    with pytest.raises(rcp.InputError, match="needs cost_per_ha"):
        rcp.sweep(model, {"cost": [1, 2]})
    # Either way a loses 60 a hectare against b, and 60 / (20 + 40) = 1 ha moves.
    for step in (change("cost", scale=1.1, crops="a"), change("cost", add=-60, crops="b")):
        assert list(rows(rcp.run(model, policy(step)).activities)["area_ha"]) == pytest.approx([99, 51])


@pytest.mark.parametrize("costly_year", ["base", "later"])
def test_a_backcast_with_costs_in_one_year_holds_them_still_and_says_so(model_of, folder_of, costly_year):
    base, later = f"{NO_COST}\nA,a,100,5,200\nA,b,50,4,500\n", f"{HEADER}\nA,a,104,5,224,70\nA,b,46,4,500,900\n"
    if costly_year == "base":
        base, later = TWO_CROPS[FILE], f"{NO_COST}\nA,a,104,5,224\nA,b,46,4,500\n"
    with pytest.warns(rcp.RcpWarning, match="only one of the two years for 2 of 2"):
        result = rcp.backcast(model_of(TWO_CROPS, {FILE: base}), folder_of({FILE: later}))
    assert list(result.areas["predicted_ha"]) == pytest.approx([102, 48])
    assert "count as unchanged: 2" in result.notes[0]


def test_a_backcast_without_costs_still_counts_dearer_nitrogen(model_of, folder_of):
    def year(price):
        return {FILE: f"{NO_COST},nitrogen_kg_ha,nitrogen_price_per_kg\nA,a,100,5,200,60,{price}\nA,b,50,4,500,0,\n"}

    model = model_of(TWO_CROPS, year(1), {"priors/nitrogen.csv": "crop,demand_elasticity\na,0\n"})
    np.testing.assert_allclose(rcp.backcast(model, folder_of(year(2))).areas["predicted_ha"], [99, 51])


def test_a_row_without_area_is_left_out_unless_it_has_a_yield(study_of):
    study = study_of(TWO_CROPS, {FILE: f"{TWO_CROPS[FILE]}A,flax,,,,300\n"})
    assert (list(study.activities["crop"]), study.warnings) == (["a", "b"], ())
    assert "row is left out" in study_of(TWO_CROPS, {FILE: f"{TWO_CROPS[FILE]}A,flax,,,400,300\n"}).warnings[0]
    with pytest.raises(rcp.InputError, match="row 4, column area_ha: gives no number"):
        study_of(TWO_CROPS, {FILE: f"{TWO_CROPS[FILE]}A,flax,,2,400,300\n"})
