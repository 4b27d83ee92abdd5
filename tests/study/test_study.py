"""Checks, names and the scenario language."""

import pytest

import rcp
from rcp.iran import published
from tests.support import HEADER, NITROGEN_HEADER, ONE_FIELD, TWO_CROPS, change, policy, rows

FILE = "regions/activities.csv"


def test_all_problems_come_at_once_with_place_value_and_remedy(study_of):
    activities = "Kurdstan,a,1,5,200,600\nFars,a,-1,5,200,600\nFars,b,1,inf,200,600\nFars,b,1,5,200,600\n"
    with pytest.raises(rcp.InputError) as caught:
        study_of(
            TWO_CROPS,
            {
                FILE: f"{HEADER}\n{activities}Fars,c,1,5,200,600\n",
                "regions/regions.csv": "region\nKurdistan\nFars\n",
                "scenarios/x.toml": "descripton = 'x'",
            },
        )
    found = {(one.file, one.row, one.column, one.value): str(one) for one in caught.value.problems}
    assert "Did you mean Kurdistan?" in found[FILE, 2, "region", "Kurdstan"]
    assert "cannot be negative" in found[FILE, 3, "area_ha", "-1"]
    assert "not a finite number" in found[FILE, 4, "yield_t_ha", "inf"]
    assert "row 4" in found[FILE, 5, "region", "Fars"]
    assert "c has no prior" in found["priors/elasticities.csv", None, "", None]
    assert "Did you mean description?" in found["scenarios/x.toml", None, "", "descripton"]


@pytest.mark.parametrize(
    ("row", "hint"),
    [
        ("10,5000,200,600,150,0.5,1.5", "Is it in kg?"),
        ("10,5,0.2,600,150,0.5,1.5", "Is it a price per kg?"),
        ("10,5,200,600,150,2,1.5", "is above the nitrogen price"),
    ],
)
def test_likely_unit_slips_are_warnings(study_of, row, hint):
    assert hint in " ".join(study_of(ONE_FIELD, {FILE: f"{NITROGEN_HEADER}\nA,a,{row}\n"}).warnings)


@pytest.mark.parametrize(
    ("name", "text", "hint"),
    [
        (FILE, f"{HEADER},Subsidy (USD/kg N)\nA,a,1,5,200,600,1\nA,b,1,5,200,600,1\n", "rename that to subsidy_per_kg"),
        (FILE, f"{HEADER},subsidy_per_kg\nA,a,1,5,200,600,n/a\nA,b,1,5,200,600,1\n", "as if the cell were empty"),
        (FILE, f"{HEADER}\nA,a,1,5,200,600\nA,b,1,5,200,600\nAll,a,1,5,200,600\n", "row 4 (All a) may be totals"),
        (FILE, f"{HEADER}\nSouth,a,1,5,200,600\nSouth,b,1,5,200,600\nSotuh,a,1,5,200,600\n", "Did you mean South"),
        ("priors/rents.csv", "province,mean\nA,100\n", "columns not used: province"),
        ("priors/rents.csv", "mean\n15000000\n", "out of scale"),
        ("priors/rents.csv", "mean\n0.1\n", "out of scale"),
        ("priors/elasticities.csv", "crop,mean,sd\n,50,25\n", "Is it in %"),
    ],
)
def test_what_may_have_been_misunderstood_is_a_warning(study_of, name, text, hint):
    assert hint in " ".join(study_of(TWO_CROPS, {name: text}).warnings)


def test_negative_margins_absent_crops_and_zero_areas_are_ordinary(model_of):
    activities = "A,a,100,5,200,5000\nA,b,50,4,500,900\nB,a,7,5,200,600\nB,b,0,0,0,0\nC,z,0,,,\n"
    model = model_of(TWO_CROPS, {FILE: f"{HEADER}\n{activities}"})
    after = rows(rcp.run(model, policy(change("crop_price", scale=1.1, crops=["a"]))).activities)
    assert not model.study.warnings
    assert list(after["region"] + after["crop"]) == ["Aa", "Ab", "Ba"]
    assert after["area_ha"][0] > 100 and after["area_ha"][2] == pytest.approx(7)


def test_the_line_with_most_keys_wins_and_a_tie_is_an_error(study_of):
    files = {FILE: f"{HEADER},system\nA,a,1,5,200,600,wet\nA,b,1,5,200,600,dry\nB,a,1,5,200,600,wet\n"}
    rents = "region,system,mean\nB,wet,3\n,,1\n,wet,2\n"
    found = study_of(TWO_CROPS, files, {"priors/rents.csv": rents})._priors.rents["mean"]
    assert found.to_dict() == {("A", "wet"): 2, ("A", "dry"): 1, ("B", "wet"): 3}
    with pytest.raises(rcp.InputError, match="exactly as well as row"):
        study_of(TWO_CROPS, files, {"priors/rents.csv": rents + "A,,4\n"})


def test_a_named_set_replaces_only_its_own_files(folder_of):
    folder = folder_of(TWO_CROPS, {"priors/dear/rents.csv": "mean\n900\n"})
    priors = rcp.load_study(folder, priors="dear")._priors
    assert (list(priors.rents["mean"]), list(priors.national["mean"])) == ([900], [0.5, 1])
    with pytest.raises(rcp.InputError, match="Did you mean dear"):
        rcp.load_study(folder, priors="deer")


def test_a_misnamed_file_and_a_later_format_are_not_passed_over(study_of):
    assert "Did you mean markets.csv" in study_of(TWO_CROPS, {"regions/market.csv": "crop\n"}).warnings[0]
    with pytest.raises(rcp.InputError, match="upgrade rcp"):
        study_of(TWO_CROPS, {"regions/dataset.toml": "format = 2"})


def test_provinces_and_crops_answer_to_their_other_names_but_not_to_iso_codes(iran):
    ids = iran.study._scenario_set.selector.ids
    for region, row in published.provinces().iterrows():
        persian = row["name_fa"]
        arabic = persian.replace("ی", "ي").replace("ک", "ك")
        for name in (
            region.upper(),
            row["name_paper"],
            arabic,
            persian.replace(" ", ""),
            persian.replace(" ", "\u200c"),
        ):
            assert ids("region", name) == [region]
        assert ids("region", row["iso_2020"]) == []
    names = {"corn": "maize", "Chickpea": "peas", "گندم": "wheat", "سيب زميني": "potato", "Sugar Beet": "sugar_beet"}
    assert {name: ids("crop", name)[0] for name in names} == names
    results = rcp.run(iran, policy(change("cost", scale=2, crops=["corn"], regions=["فارس"])))
    assert results.info["scenarios"]["test"]["change"][0]["regions"] == ["Fars"]


def test_changes_apply_in_order_after_those_extended(model_of):
    files = {
        "scenarios/parent.toml": '[[change]]\nwhat = "area_payment"\nset = 10\n',
        "scenarios/child.toml": 'extends = "parent"\n[[change]]\nwhat = "area_payment"\nadd = 5\n'
        '[[change]]\nwhat = "area_payment"\nscale = 2\nexcept_crops = ["b"]\n',
    }
    after = rows(rcp.run(model_of(TWO_CROPS, files), "child").activities, "child")
    assert list(after["subsidy"] / after["area_ha"]) == pytest.approx([30, 15])


def test_filters_select_together(iran):
    filters = {"crops": ["cereals"], "except_crops": ["wheat"], "zones": ["moist"], "except_systems": ["irrigated"]}
    after = rows(rcp.run(iran, policy(change("subsidy", set=0, except_regions=["Gilan"], **filters))).activities)
    unpaid = after[after["subsidy"] == 0]
    assert set(unpaid["region"] + " " + unpaid["crop"] + " " + unpaid["system"]) == {
        "Golestan barley rainfed",
        "Mazandaran barley rainfed",
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[change]]\nwhat = "cost"\nscale = 1\ncrop = ["a"]', "'crop' is not a known key. Did you mean crops"),
        ('[[change]]\nwhat = "costs"\nscale = 1', "'costs' is not allowed"),
        ('[[change]]\nwhat = "cost"\nscale = 1\nadd = 1', "exactly one of"),
        ('[[change]]\nwhat = "cost"\nscale = nan', "finite|greater"),
        ('[[change]]\nwhat = "cost"\nscale = -1', "greater than or equal to 0"),
        ('[[change]]\nwhat = "cost"\nscale = 1\ncrops = ["zz"]', "'zz' is not a crop"),
        ('[[change]]\nwhat = "cost"\nscale = 1\nexcept_crops = ["a", "b"]', "match nothing"),
        ('[[change]]\nwhat = "cost"\nadd = -700', "makes the cost of a in A -100"),
        ('[change]\nwhat = "cost"\nscale = 1', "double brackets"),
        ('extends = "y"', "circle: x -> y -> x"),
        ('extends = "nothing"', "'nothing' is not a scenario"),
        ("markets = true", "needs a sound regions/markets.csv"),
        ("what = subsidy", "not valid TOML"),
    ],
)
def test_a_faulty_scenario_is_named(model_of, text, message):
    with pytest.raises(rcp.InputError, match=message):
        rcp.run(model_of(TWO_CROPS, {"scenarios/x.toml": text, "scenarios/y.toml": 'extends = "x"'}), "x")


def test_a_scenario_that_changes_nothing_says_so(model_of):
    with pytest.warns(rcp.RcpWarning, match="changes nothing"):
        rcp.run(model_of(TWO_CROPS), policy(change("area_payment", scale=2)))


def test_the_default_scenarios(iran, model_of):
    assert rcp.run(iran).scenarios == ["baseline", "abol", "targ"]
    assert rcp.run(model_of(ONE_FIELD, {"scenarios/other.toml": ""})).scenarios == ["baseline", "abol", "other"]


BROKEN = {"scenarios/bad.toml": 'descripton = "x"\nbudgt = 1', "scenarios/child.toml": 'extends = "bad"'}


def test_a_broken_scenario_stops_only_what_uses_it(model_of):
    model = model_of(ONE_FIELD, BROKEN)
    (warning,) = model.study.warnings
    assert "scenarios/bad.toml: 'descripton'" in warning and "bad and child cannot be run" in warning
    assert list(model.study.scenarios) == ["abol"]
    assert rcp.run(model, "abol").national("value")["abol"]["nitrogen"] == pytest.approx(1.25)
    uses = [{"scenarios": "Bad"}, {"scenarios": "child"}, {"scenarios": policy(extends="bad")}, {}]
    for use in [*uses, {"scenarios": "abol", "counterfactual": "bad"}]:
        with pytest.raises(rcp.InputError, match="Did you mean description"):
            rcp.run(model, **use)


def test_a_bare_run_is_stopped_by_a_broken_scenario_only_if_it_is_a_default(model_of):
    assert rcp.run(model_of(ONE_FIELD, BROKEN, {"scenarios/targ.toml": ""})).scenarios == ["baseline", "abol", "targ"]
    with pytest.raises(rcp.InputError, match=r"targ\.toml"):
        rcp.run(model_of(ONE_FIELD, {"scenarios/targ.toml": "what ="}))


def test_a_broken_scenario_stops_a_study_that_is_calibrated_on_it(study_of):
    responses = {"priors/responses.csv": "scenario,crop,area_change_pct,sd\nchild,a,1,1\n"}
    with pytest.raises(rcp.InputError, match=r"(?s)row 2, column scenario: 'child' is a faulty.*descripton"):
        study_of(ONE_FIELD, BROKEN, responses)


def test_check_lists_every_fault_of_a_broken_scenario(cli, folder_of):
    result = cli("check", "--study", folder_of(ONE_FIELD, BROKEN), code=2)
    assert "abol: subsidy set to 0" in result.stdout
    assert result.stderr.count("'budgt'") == 1


def test_a_scenario_file_with_stray_spaces_in_its_name_is_not_the_baseline(model_of):
    model = model_of(ONE_FIELD, {"scenarios/no  subsidy.toml": ONE_FIELD["scenarios/abol.toml"]})
    assert rcp.run(model, "no subsidy").national()["no subsidy"]["subsidy"] == -100


def test_the_encoding_of_a_study_holds_for_all_its_tables(study_of):
    files = {
        FILE: f"{HEADER}\nТула,рожь,1,5,200,600\n".encode("cp1251"),
        "priors/elasticities.csv": "crop,mean,sd\nрожь,1,1\n".encode("cp1251"),
    }
    study = study_of(TWO_CROPS, files, {"regions/dataset.toml": 'encoding = "cp1251"'})
    assert (list(study.regions.index), list(study.crops.index), study.warnings) == (["Тула"], ["рожь"], ())
    with pytest.raises(rcp.InputError, match="not a known text encoding"):
        study_of(TWO_CROPS, {"regions/dataset.toml": 'encoding = "russian"'})


def test_a_download_beside_the_table_made_from_it_is_passed_over(study_of):
    study = study_of(TWO_CROPS, {"regions/activities.xls": b"never opened"})
    assert list(study.activities["area_ha"]) == [100, 50]
    assert len(study.warnings) == 1 and "activities.xls: is not read, because activities.csv" in study.warnings[0]
    with pytest.raises(rcp.InputError, match="only one can count"):
        study_of(TWO_CROPS, {FILE: None, "regions/activities.xls": b"one", "regions/activities.ods": b"two"})
