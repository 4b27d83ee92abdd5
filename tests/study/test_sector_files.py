"""Reading and checking livestock, flows, resources, rotations and risk. Expected values are worked by hand."""

import io

import numpy as np
import pandas as pd
import pytest

import rcp
from rcp import size_limits
from tests.support import CHECKS, TWO_CROPS, needs_checks

pytestmark = pytest.mark.filterwarnings("ignore::rcp.RcpWarning")

LIVESTOCK, COMMODITIES, FLOWS, RESOURCES, USES, ROTATIONS, MARKETS = (
    f"regions/{name}.csv" for name in ("livestock", "commodities", "flows", "resources", "uses", "rotations", "markets")
)
RISK, CORRELATIONS, RENTS, ELASTICITIES = (
    f"priors/{name}.csv" for name in ("risk", "correlations", "rents", "elasticities")
)
SETTINGS = "priors/calibration.toml"
# Activities: 0 wheat dry, 1 wheat wet, 2 barley and 3 beans in A; 4 wheat and 5 beans in B; 6 oxen and 7 sheep in A;
# 8 sheep in C.
MIXED = {
    "regions/regions.csv": "region,zone\nA,north\nB,south\nC,south\nD,south\n",
    "regions/crops.csv": "crop,name,group,aliases\nwheat,,cereals,gandom\nbarley,,cereals,\n"
    'beans,"Beans, dry",pulses,\nrye,,cereals,\n',
    "regions/activities.csv": "region,crop,system,area_ha,yield_t_ha,price_per_t\n"
    "A,wheat,dry,100,2,200\nA,wheat,wet,50,4,300\nA,barley,dry,40,2,150\nA,beans,dry,10,1,500\n"
    "B,wheat,dry,50,2,100\nB,beans,dry,50,1,500\n",
    LIVESTOCK: "region,animal,head,cost_per_head\nC,sheep,200,\nA,sheep,100,5\nA,oxen,10,20\nB,goats,0,\n",
    COMMODITIES: "commodity,price_per_t,name\nstraw,20,\nmilk,400,Ewe's milk\nwool,900,\n",
    FLOWS: "activity,commodity,t_per_unit,system,zone,region\nsheep,milk,0.1,,,\nsheep,milk,0.2,,,C\n"
    "sheep,Gandom,-0.05,,,\nwheat,straw,1,,,\nwheat,straw,0,wet,,\noxen,straw,-15,,,\n",
    RESOURCES: "region,resource,available,unit,shadow_price,supply_elasticity\n"
    "B,labour,2000,hours,,\nA,labour,,,3,0.5\nA,draught,0,days,,\n",
    USES: "activity,resource,amount,system,zone,region\nwheat,labour,10,,,\nwheat,labour,20,wet,,\nbeans,labour,30,,,\n"
    "sheep,labour,2,,,\nbarley,draught,2,,,\noxen,draught,-10,,,\n",
    ROTATIONS: "crops,min_share,max_share,system,zone,region\n"
    "cereals,,0.95,,,\ncereals,,0.6,,,B\nbeans,0.05,,dry,north,\n",
    MARKETS: "commodity,market,imports_t,exports_t,demand_elasticity\nwheat,closed,25,,-0.3\nbarley,fixed,,,\n"
    "beans,fixed,,,\nmilk,closed,,10,-0.5\nstraw,closed,,,\n",
    ELASTICITIES: "crop,zone,mean,sd\n,,0.4,0.2\nsheep,,0.8,0.3\nsheep,south,0.6,0.1\n",
    RENTS: "system,mean,supply_elasticity\ndry,50,\nwet,100,0.2\n",
    RISK: "crop,cv,system,region\nwheat,0.3,,\nwheat,0.1,wet,\nsheep,0.2,,C\n",
    CORRELATIONS: "crop,other,correlation\n,,0.1\n,sheep,0\nbarley,wheat,0.8\n",
    SETTINGS: "risk_aversion = 2\n",
}
TABLES = ("livestock", "commodities", "flows", "constraints", "uses")


def adding(file, *lines):
    return {file: MIXED[file] + "".join(f"{line}\n" for line in lines)}


def replacing(file, old, new):
    assert MIXED[file].count(old) == 1
    return {file: MIXED[file].replace(old, new)}


def matrix(sector):
    dense = np.zeros((len(sector.constraints), len(sector.cv)))
    np.add.at(dense, (sector.uses["constraint"], sector.uses["activity"]), sector.uses["amount"])
    return dense


def problems(study_of, *parts):
    with pytest.raises(rcp.InputError) as caught:
        study_of(*parts)
    return caught.value.problems


def test_animals_follow_the_regions_and_may_have_one_to_themselves(study_of):
    study = study_of(MIXED)
    sector = study._sector
    assert not study.warnings and list(study.regions.index) == ["A", "B", "C"] and sector.animals == ["oxen", "sheep"]
    expected = [["A", "north", "oxen", 10, 20], ["A", "north", "sheep", 100, 5], ["C", "south", "sheep", 200, -1]]
    assert sector.livestock.fillna(-1).to_numpy().tolist() == expected
    assert study._priors.national["mean"][["oxen", "sheep"]].tolist() == [0.4, 0.8]
    assert study._priors.zonal["mean"].dropna().to_dict() == {("south", "sheep"): 0.6}
    assert study._priors.rents["supply_elasticity"].to_dict() == {("A", "dry"): 0, ("A", "wet"): 0.2, ("B", "dry"): 0}


def test_feed_has_its_regions_price_or_else_the_nations(study_of):
    sector = study_of(MIXED)._sector
    # Wheat is 200 t at 200 and 200 t at 300 in A, and 100 t at 100 in B.
    assert sector.flows.to_numpy().tolist() == [
        [0, "straw", 1, 20],
        [4, "straw", 1, 20],
        [6, "straw", -15, 20],
        [7, "milk", 0.1, 400],
        [7, "wheat", -0.05, 250],
        [8, "milk", 0.2, 400],
        [8, "wheat", -0.05, 220],
    ]
    assert sector.commodities["name"].to_dict() == {"straw": "straw", "milk": "Ewe's milk"}


def test_markets_balance_production_trade_and_feed(study_of):
    markets = study_of(MIXED)._markets
    assert list(markets.index) == ["wheat", "barley", "beans", "straw", "milk"]
    expected = [[500, 15, 510, 220], [80, 0, 80, 150], [60, 0, 60, 500], [150, 150, 0, 20], [50, 0, 40, 400]]
    np.testing.assert_allclose(markets[["production_t", "feed_t", "consumption_t", "price_per_t"]], expected)


def test_a_good_that_is_all_fed_but_for_rounding_balances_exactly(study_of):
    straw = study_of(MIXED, replacing(FLOWS, "-15", "-15.0005"))._markets.loc["straw"]
    assert straw["consumption_t"] == 0 and straw["net_imports_t"] == pytest.approx(0.005)


def test_feed_that_is_only_bought_in_keeps_its_listed_price(study_of):
    bought = adding(COMMODITIES, "cake,300,"), adding(FLOWS, "sheep,cake,-0.01,,,")
    cake = study_of(MIXED, *bought, adding(MARKETS, "cake,fixed,3,,"))._markets.loc["cake"]
    assert cake[["production_t", "feed_t", "consumption_t", "price_per_t"]].tolist() == [0, 3, 0, 300]
    [problem] = problems(study_of, MIXED, *bought, adding(MARKETS, "cake,fixed,,,"))
    assert problem.row == 7 and "imports_t" in problem.remedy


def test_resources_and_rotations_are_rows_of_one_matrix(study_of):
    study = study_of(MIXED)
    assert study._sector.constraints.fillna(-1).to_numpy().tolist() == [
        ["resource", "A", "north", "draught", "", "days", 0, 0, 0, "", -1],
        ["resource", "A", "north", "labour", "", "hours", 1000 + 1000 + 300 + 200, 3, 0.5, "", -1],
        ["resource", "B", "south", "labour", "", "hours", 2000, 0, 0, "", -1],
        ["rotation", "A", "north", "cereals", "", "ha", 0, 0, 0, "max", 0.95],
        ["rotation", "A", "north", "beans", "dry", "ha", 0, 0, 0, "min", 0.05],
        ["rotation", "B", "south", "cereals", "", "ha", 0, 0, 0, "max", 0.6],
    ]
    expected = [
        [0, 0, 2, 0, 0, 0, -10, 0, 0],
        [10, 20, 0, 30, 0, 0, 0, 2, 0],
        [0, 0, 0, 0, 10, 30, 0, 0, 0],
        [0.05, 0.05, 0.05, -0.95, 0, 0, 0, 0, 0],
        [0.05, 0, 0.05, -0.95, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0.4, -0.6, 0, 0, 0],
    ]
    np.testing.assert_allclose(matrix(study._sector), expected)
    assert (study._sector.uses["amount"] != 0).all()
    assert f"{RESOURCES}: not listed, so without limit: labour in C" in study._understood


def test_rounding_never_leaves_the_base_year_infeasible(study_of):
    resources = "region,resource,available,shadow_price\nA,labour,2510,3\nB,labour,1999.999,\nA,draught,0,\n"
    rotations = "crops,min_share,system,region\nbeans,0.0666667,dry,A\n"
    sector = study_of(MIXED, {RESOURCES: resources, ROTATIONS: rotations})._sector
    assert sector.constraints["available"].tolist() == [0, 2500, 2000, 0]
    assert sector.constraints["share"][3] == 10 / 150


@pytest.mark.parametrize(
    ("typed", "name"),
    [("Gandom|BARLEY", "wheat; barley"), ('"wheat, barley,"', "wheat; barley"), ('"Beans, dry;wheat"', "beans; wheat")],
)
def test_a_rotation_lists_crops_as_aliases_are_listed(study_of, typed, name):
    sector = study_of(MIXED, {ROTATIONS: f"crops,min_share,max_share,region\n{typed},0.5,0.99,A\n"})._sector
    rules = sector.constraints.query("kind == 'rotation'")
    assert rules[["name", "bound", "share"]].to_numpy().tolist() == [[name, "max", 0.99], [name, "min", 0.5]]


def test_a_group_and_the_list_of_its_crops_are_one_rule(study_of):
    sector = study_of(MIXED, {ROTATIONS: "crops,max_share,region\ncereals,0.6,\nrye;barley;wheat,1,A\n"})._sector
    assert sector.constraints.query("kind == 'rotation'")["share"].tolist() == [1, 0.6]


def test_a_last_line_of_several_words_and_a_share_is_no_footnote(study_of):
    study = study_of(MIXED, adding(ROTATIONS, "wheat; barley; beans,0.5,,,,", "From a farm survey,,,,,"))
    [warning] = study.warnings
    assert "row 6" in warning and "wheat; barley; beans" in set(study._sector.constraints["name"])


def test_risk_covers_crops_and_animals(study_of):
    sector = study_of(MIXED)._sector
    assert sector.cv.tolist() == [0.3, 0.1, 0, 0, 0.3, 0, 0, 0, 0.2] and sector.risk_aversion == 2
    assert sector.correlations.tolist() == [
        [1, 0.8, 0.1, 0.1, 0],
        [0.8, 1, 0.1, 0.1, 0],
        [0.1, 0.1, 1, 0.1, 0],
        [0.1, 0.1, 0.1, 1, 0],
        [0, 0, 0, 0, 1],
    ]


FAULTS = [
    (replacing(RESOURCES, "2000", "1900"), RESOURCES, 2, "net use of labour in B is 2,000 hours"),
    (replacing(RESOURCES, "labour,,", "labour,2400,"), RESOURCES, 3, "less than is used"),
    (replacing(RESOURCES, "labour,,", "labour,2520,"), RESOURCES, 3, "over 0.5% unused"),
    (replacing(RESOURCES, "0,days,", ",days,4"), RESOURCES, 4, "no net use"),
    (replacing(RESOURCES, "2000", ""), RESOURCES, 2, "or give a shadow_price"),
    (replacing(RESOURCES, "hours,,", "hours,0,1"), RESOURCES, 2, "needs a shadow_price"),
    (adding(RESOURCES, "C,labour,900,days,,"), RESOURCES, 5, "Convert the row to hours"),
    (adding(RESOURCES, "b,Labour,3000,,,"), RESOURCES, 5, "row 2"),
    (adding(RESOURCES, "E,labour,3000,,,"), RESOURCES, 5, "not a region"),
    (adding(USES, "barley,labor,1,,,"), USES, 8, "Did you mean labour?"),
    (adding(USES, "shep,labour,1,,,"), USES, 8, "Did you mean sheep?"),
    (adding(USES, "gandom,labour,1,,,"), USES, 8, "row 2"),
    (adding(USES, "oxen,labour,1,dry,,"), USES, 8, "is given for an animal"),
    (adding(USES, "wheat,labour,15,,north,"), USES, 8, "as well as row 3"),
    (adding(FLOWS, "sheep,mlik,1,,,"), FLOWS, 8, "Did you mean milk?"),
    (adding(FLOWS, "sheep,rye,-0.1,,,"), FLOWS, 8, "grown nowhere"),
    (adding(FLOWS, "wheat,wheat,2,,,"), FLOWS, 8, "own harvest"),
    (adding(FLOWS, "sheep,milk,0.3,,,C"), FLOWS, 8, "row 3"),
    (adding(COMMODITIES, "Gandom,100,"), COMMODITIES, 5, "name of a crop"),
    (adding(COMMODITIES, "oxen,100,"), COMMODITIES, 5, "name of an animal"),
    (adding(COMMODITIES, "milk,100,"), COMMODITIES, 5, "row 3"),
    (adding(LIVESTOCK, "A,pulses,5,1"), LIVESTOCK, 6, "name of a group"),
    (adding(LIVESTOCK, "A,hens,5,"), LIVESTOCK, 6, "no product, feed or cost"),
    (adding(LIVESTOCK, "B,sheep,,1"), LIVESTOCK, 6, "gives no number"),
    (adding(LIVESTOCK, "E,sheep,5,1"), LIVESTOCK, 6, "not a region"),
    (adding(LIVESTOCK, "A,Sheep,5,1"), LIVESTOCK, 6, "row 3"),
    (replacing(FLOWS, "-15", "-16"), MARKETS, 6, "Feed takes 160 t, and production and net imports are 150 t"),
    (replacing(FLOWS, "-15", "-14"), MARKETS, 6, "cannot clear a market"),
    (replacing(MARKETS, ",10,", ",50,"), MARKETS, 5, "nothing to consume"),
    (replacing(MARKETS, "straw,closed,,,\n", ""), MARKETS, None, "no line for straw"),
    (replacing(ROTATIONS, "0.6", "0.4"), ROTATIONS, 3, "the share of cereals in the area of B is 0.5"),
    (replacing(ROTATIONS, "0.05", "0.1"), ROTATIONS, 4, "in the dry area of A is 0.06666667"),
    (adding(ROTATIONS, "barley,0.3,,,,"), ROTATIONS, 5, "of B is 0, and it is broken in 1 other region"),
    (replacing(ROTATIONS, "0.6", "60"), ROTATIONS, 3, "Is it in %?"),
    (adding(ROTATIONS, "wheat,0.9,0.1,,,"), ROTATIONS, 5, "above max_share"),
    (adding(ROTATIONS, "wheat,,,,,"), ROTATIONS, 5, "has no share"),
    (adding(ROTATIONS, "wheat;barly,,1,,,"), ROTATIONS, 5, "Did you mean barley?"),
    (adding(ROTATIONS, "sheep,,1,,,"), ROTATIONS, 5, "An animal takes no share"),
    (adding(ROTATIONS, "wheat|barley|rye,,1,,,"), ROTATIONS, 5, "row 2"),
    (adding(ROTATIONS, "cereals,,0.7,,south,"), ROTATIONS, 5, "as well as row 3"),
    (adding(RISK, "wheat,0.2,,"), RISK, 5, "row 2"),
    (adding(RISK, "milk,0.2,,"), RISK, 5, "not a crop or animal"),
    (adding(CORRELATIONS, "wheat,beans,30"), CORRELATIONS, 5, "Is it in %?"),
    (adding(CORRELATIONS, "wheat,wheat,0.5"), CORRELATIONS, 5, "always 1"),
    (adding(CORRELATIONS, "wheat,barley,0.7"), CORRELATIONS, 5, "row 4"),
    (adding(CORRELATIONS, "oxen,,0.2"), CORRELATIONS, 5, "as well as row 3"),
    # Among five, a common correlation r gives the eigenvalue 1 + 4 r, so r cannot be below -0.25.
    ({CORRELATIONS: "crop,other,correlation\n,,-0.3\n"}, CORRELATIONS, None, "all correlations by 0.833"),
    (replacing(RENTS, "wet,100", "wet,0"), RENTS, 3, "needs a rent above zero"),
    ({ELASTICITIES: "crop,mean,sd\nwheat,1,1\nbarley,1,1\nbeans,1,1\nsheep,1,1\n"}, ELASTICITIES, None, "oxen has no"),
    ({SETTINGS: "risk_aversion = -1\n"}, SETTINGS, None, "risk_aversion"),
    ({RESOURCES: None}, USES, None, f"needs {RESOURCES}"),
    ({USES: "activity,resource,amount\n"}, RESOURCES, None, f"needs {USES}"),
    ({FLOWS: None}, COMMODITIES, None, f"needs {FLOWS}"),
    ({RISK: None}, CORRELATIONS, None, f"needs {RISK}"),
    ({USES: "activity,resource,hours\nwheat,labour,1\n"}, USES, 1, "the column is missing"),
    ({LIVESTOCK: "region,animal,number\nA,sheep,1\n"}, LIVESTOCK, 1, "the column is missing"),
    ({COMMODITIES: "commodity,worth\nmilk,1\n"}, COMMODITIES, 1, "the column is missing"),
]


@pytest.mark.parametrize(("files", "file", "row", "words"), FAULTS, ids=[fault[3] for fault in FAULTS])
def test_one_fault_gives_one_error_with_its_place_and_remedy(study_of, files, file, row, words):
    [problem] = problems(study_of, MIXED, files)
    assert problem.file.startswith(file) and problem.row == row and words in str(problem) and problem.remedy


def test_faults_in_several_tables_are_told_together(study_of):
    faults = replacing(RESOURCES, "2000", "1900"), replacing(ROTATIONS, "0.6", "0.4"), replacing(FLOWS, "-15", "-16")
    assert [one.file for one in problems(study_of, MIXED, *faults)] == [MARKETS, RESOURCES, ROTATIONS]


def priced(uses, elasticity=""):
    lines = [f"{crop},{name},{one}" for name, amounts in uses.items() for crop, one in zip("abc", amounts, strict=True)]
    return {
        "regions/activities.csv": TWO_CROPS["regions/activities.csv"] + "A,c,20,1,900,100\n",
        ELASTICITIES: "crop,mean,sd\n,0.5,0.2\n",
        RESOURCES: "region,resource,shadow_price,supply_elasticity\n"
        + "".join(f"A,{name},2,{elasticity}\n" for name in uses),
        USES: "\n".join(["activity,resource,amount", *lines]),
    }


@pytest.mark.parametrize(
    ("uses", "words"),
    [
        ({"labour": (10, 10, 10), "water": (1, 2, 3)}, ("land and labour in A are", "cannot be told apart")),
        ({"labour": (1, 2, 3), "water": (1e6, 2e6, 3e6)}, ("labour and water in A are", "cannot be told apart")),
        ({"labour": (1, 2, 3), "water": (1, 0, 0)}, ("land, labour and water in A are", "nothing could respond")),
    ],
)
def test_fixed_rows_with_a_price_must_be_independent_and_leave_a_choice(study_of, uses, words):
    [problem] = problems(study_of, TWO_CROPS, priced(uses))
    assert problem.message.startswith(words[0]) and words[1] in problem.message and problem.row in (2, 3)
    assert len(study_of(TWO_CROPS, priced(uses, elasticity=1))._sector.constraints) == 2


def test_elastic_land_does_not_compete_with_a_fixed_resource(study_of):
    study = study_of(TWO_CROPS, priced({"labour": (10, 10, 10)}), {RENTS: "mean,supply_elasticity\n100,0.1\n"})
    assert study._sector.constraints["available"].tolist() == [1700]


def test_freedom_is_judged_in_each_region_by_itself(study_of):
    fixed = replacing(RESOURCES, "3,0.5", "3,")[RESOURCES] + "C,labour,,,1,\n"
    [problem] = problems(study_of, MIXED, {RESOURCES: fixed})
    assert problem.row == 5 and problem.message.startswith("labour in C is fixed")


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({SETTINGS: None}, "has no effect while risk_aversion is 0"),
        ({RISK: None, CORRELATIONS: None}, "nothing has a cv"),
        (replacing(RISK, "0.3", "30"), "Is it in %?"),
        (replacing(FLOWS, "milk,0.1", "milk,100"), "For kg, divide by 1000"),
        (adding(LIVESTOCK, "A,hens,5,1"), "has no product, and supplies no resource"),
        (adding(RESOURCES, "A,pasture,10,ha,,"), "is used by nothing"),
    ],
)
def test_a_likely_slip_is_a_warning(study_of, files, words):
    [warning] = study_of(MIXED, files).warnings
    assert words in warning


def test_without_a_list_a_region_with_only_animals_is_a_warning(study_of):
    files = {
        "regions/activities.csv": TWO_CROPS["regions/activities.csv"].replace("A,", "Ashdown,"),
        ELASTICITIES: "crop,mean,sd\n,0.5,0.2\n",
        LIVESTOCK: "region,animal,head\nASHDOWN,hens,5\nAshdwon,hens,5\n",
        FLOWS: "activity,commodity,t_per_unit\nhens,eggs,0.01\n",
        COMMODITIES: "commodity,price_per_t\neggs,1000\n",
    }
    study = study_of(TWO_CROPS, files)
    [warning] = study.warnings
    assert list(study.regions.index) == ["Ashdown", "Ashdwon"] and "Did you mean Ashdown?" in warning


def test_a_study_of_crops_alone_has_an_empty_sector_of_the_same_types(study_of):
    plain, full = study_of(TWO_CROPS), study_of(MIXED)._sector
    titles_only = study_of(TWO_CROPS, {file: MIXED[file].partition("\n")[0] for file in (LIVESTOCK, USES, ROTATIONS)})
    assert titles_only._content == plain._content
    for sector in (plain._sector, titles_only._sector):
        assert (sector.animals, sector.cv.tolist(), sector.correlations.tolist()) == ([], [0, 0], [[1, 0], [0, 1]])
        for name in TABLES:
            assert getattr(sector, name).empty
            pd.testing.assert_series_equal(getattr(sector, name).dtypes, getattr(full, name).dtypes)


def test_an_authors_own_file_of_the_same_name_does_not_stop_a_study_of_crops(study_of):
    study = study_of(TWO_CROPS, {LIVESTOCK: "region,cattle,sheep\nA,10,20\n"})
    [warning] = study.warnings
    assert warning.endswith("the file is not read.") and study._content == study_of(TWO_CROPS)._content


def test_frames_in_any_order_make_the_same_study(study_of):
    files = MIXED | adding(ROTATIONS, "cereals,0.1,,,,")
    frames = {
        file.split("/")[1].removesuffix(".csv"): pd.read_csv(io.StringIO(text))
        for file, text in files.items()
        if file != SETTINGS
    }
    frames |= {name: frames[name][::-1] for name in ("livestock", "flows", "resources", "uses", "rotations", "risk")}
    made, loaded = rcp.make_study(**frames, risk_aversion=2), study_of(files)
    assert made._content == loaded._content != study_of(MIXED)._content
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(made._sector, name), getattr(loaded._sector, name))


# A has 4 crop-system pairs, 2 animals, 2 resources and 2 rotations; B has 2 pairs and 2 rows; C has an animal.
@pytest.mark.parametrize(("limit", "size"), [("PAIRS_PER_ZONE", 6), ("PAIRS", 6), ("MATRIX_ENTRIES", 100 + 16 + 1)])
def test_the_size_limits_count_animals_and_rows(study_of, monkeypatch, limit, size):
    monkeypatch.setattr(size_limits, limit, size - 1)
    [problem] = problems(study_of, MIXED)
    assert problem.message.endswith(f": {size}, and the limit is {size - 1}")


@needs_checks
def test_turkey_loads_with_all_its_animals_and_markets():
    study = rcp.load_study(CHECKS / "turkey-1979")
    sector = study._sector
    assert (len(sector.animals), len(sector.constraints), len(sector.uses), len(study._markets)) == (6, 9, 266, 55)
