"""inputs.csv, input_use.csv and curves.csv: what is read from them, and what is said when they are wrong."""

import io

import pandas as pd
import pytest

import rcp
from rcp.accounts.variables import VARIABLES
from tests.support import HEADER, HECTARE, NITROGEN_HEADER, ONE_FIELD, change, policy, rows

LIST, USE, CURVES = "regions/inputs.csv", "regions/input_use.csv", "priors/curves.csv"
ACTIVITIES, TRENDS = "regions/activities.csv", "priors/trends.csv"
THREE_FIELDS = HECTARE | {
    ACTIVITIES: f"{HEADER}\nA,a,1,4,220,400\nA,b,1,4,220,400\nB,a,1,4,220,400\n",
    "priors/elasticities.csv": "crop,mean,sd\n,0.5,1e9\n",
}
NITROGEN, PHOSPHATE = "nitrogen,,,120,1,0.8", "phosphate,,,30,2,1"
ABOLISH = policy(change("subsidy", set=0))


def table(header, lines):
    return "".join(f"{line}{',' * (header.count(',') - line.count(','))}\n" for line in (header, *lines))


def use(*lines):
    return {USE: table("input,crop,region,rate,price,subsidy,ration_per_ha,ration_per_region", lines)}


def curves(*lines):
    return {CURVES: table("input,k,yield_without,demand_elasticity,marginal_product,crop", lines)}


def listed(*lines):
    return {LIST: table("input,unit,leakage,subsidy_rule", lines)}


def trends(*lines):
    return {TRENDS: table("what,growth_pct,input", lines)}


BOTH = use(NITROGEN, PHOSPHATE)
# The files; the kind, file, row and column of the one error; and words of its remedy.
ERRORS = [
    (listed("phosphate") | use(NITROGEN, "phosphat,,,30,2"), "unknown_name_in_cell", USE, 3, "input", "mean phosphate"),
    (curves("nitrogn,0.013,0.48"), "unknown_name_in_cell", CURVES, 2, "input", "Did you mean nitrogen?"),
    (use(NITROGEN, "nitrogen,c,,50"), "unknown_name_in_cell", USE, 3, "crop", "a and b"),
    (use(NITROGEN, PHOSPHATE, "phosphat,a,,40,2"), "input_misspelt", USE, 4, "input", "Write phosphate"),
    (use(NITROGEN, "nitrogn,a,,,,0.5"), "input_misspelt", USE, 3, "input", "list all the inputs in regions/inputs.csv"),
    (use("N,,,120,1,0.8"), "input_misspelt", USE, 2, "input", "Write nitrogen"),
    (use(NITROGEN, "nitrogen_rate,,,1,1"), "input_name_taken", USE, 3, "input", "another"),
    (use(NITROGEN, "npk 1.2,,,1,1"), "input_name_unfit", USE, 3, "input", "letters, digits"),
    (use(NITROGEN, "nitrogen,,,,,,50"), "repeated_row", USE, 3, "input", "Merge it with row 2"),
    (use(NITROGEN, "nitrogen,a,,100", "nitrogen,,A,90"), "priors_tie", USE, 4, "", "more keys"),
    (use(NITROGEN, "phosphate,,,30"), "input_without_price", USE, 3, "rate", "0 if it is free"),
    (use("nitrogen,,,120,1,80%"), "not_a_number", USE, 2, "subsidy", "a number alone"),
    (use("nitrogen,,,,1,0.8,50"), "ration_without_rate", USE, 2, "ration_per_ha", "0 if none is used"),
    (use(NITROGEN, "nitrogen,a,,,,,,50"), "ration_of_one_crop", USE, 3, "ration_per_region", "no crop or system"),
    (
        use(f"{NITROGEN},,50", "nitrogen,b,,,,0.5"),
        *("ration_over_unequal_subsidies", USE, 2, "ration_per_region", "one subsidy, or none"),
    ),
    (
        {ACTIVITIES: f"{NITROGEN_HEADER}\nA,a,1,4,220,400,120,,\n"},
        *("figure_given_twice", USE, 2, "rate", "one of the two files"),
    ),
    (
        use("nitrogen,a,A,120,,0.8"),
        *("no_nitrogen_price", ACTIVITIES, 2, "nitrogen_price_per_kg", "here or in input_use.csv"),
    ),
    (listed("nitrogen,,1"), "leakage_of_all", LIST, 2, "leakage", "0.3 for 30%"),
    (listed("nitrogen,,30"), "leakage_of_all", LIST, 2, "leakage", "0.3 for 30%"),
    (listed("nitrogen,,30%"), "not_a_number", LIST, 2, "leakage", "a number alone"),
    (listed("nitrogen,t"), "unit_of_built_in_input", LIST, 2, "unit", "Empty the cell"),
    (listed("phosphate,kg/ha") | BOTH, "unit_of_a_rate", LIST, 2, "unit", "the unit alone"),
    (listed("nitrogen,,,shares"), "unknown_name_in_cell", LIST, 2, "subsidy_rule", "Did you mean share?"),
    (listed("nitrogen", "Nitrogen"), "repeated_row", LIST, 3, "input", "row 2"),
    (curves("nitrogen,0.013,48"), "yield_without_above_one", CURVES, 2, "yield_without", "0.48 for 48%"),
    (curves("nitrogen,0.013,0.48,,6"), "slope_given_twice", CURVES, 2, "marginal_product", "one of the two"),
    (curves("nitrogen,,0.48"), "curve_without_k", CURVES, 2, "k", "about 0.013"),
    (curves("nitrogen,0.013,,-0.3"), "curve_without_slope", CURVES, 2, "yield_without", "demand_elasticity alone"),
    (curves("nitrogen,13,0.48"), "k_too_large", CURVES, 2, "k", "hectares per kg"),
    (
        use("nitrogen,,,120,1,1") | curves("nitrogen,,,-0.3"),
        *("elasticity_of_free_input", CURVES, 2, "demand_elasticity", "Add k and yield_without"),
    ),
    (curves("nitrogen,0.013,,,30"), "losses_above_yield", CURVES, 2, "input", "lower marginal_product"),
    (trends("input_rate,1,potash"), "unknown_name_in_cell", TRENDS, 2, "input", "nitrogen and water"),
    (trends("nitrogen_price,1", "input_price,2,nitrogen"), "repeated_row", TRENDS, 3, "what", "row 2"),
]


def problems_of(study_of, *files):
    with pytest.raises(rcp.InputError) as caught:
        study_of(THREE_FIELDS, *files)
    return caught.value.problems


@pytest.mark.parametrize(("files", "kind", "file", "row", "column", "remedy"), ERRORS, ids=[one[1] for one in ERRORS])
def test_an_error_names_its_row_and_its_remedy(study_of, files, kind, file, row, column, remedy):
    [problem] = problems_of(study_of, files)
    assert (problem.kind, problem.file, problem.row, problem.column) == (kind, file, row, column)
    assert remedy in problem.remedy


def test_losses_that_add_up_to_over_the_yield_are_given_with_the_largest_ones_row(study_of):
    # The loss is 1 - 0.3 / (1 - 0.7 exp(-k n)), where k n is 1.56 for nitrogen and 1.8 for phosphate.
    lines = curves("nitrogen,0.013,0.3", "phosphate,0.06,0.3,,,a", "phosphate,0.06,0.2,,,b")
    first, second = problems_of(study_of, BOTH, lines)
    assert (first.kind, first.row, second.kind, second.row) == ("losses_above_yield", 3, "more_losses_above_yield", 4)
    assert "a in A lose more than its whole yield: 65% without nitrogen and 66% without phosphate" in first.message


def test_no_input_takes_the_name_of_a_variable(study_of):
    names = [name for name in VARIABLES if name not in ("nitrogen", "water")]
    problems = problems_of(study_of, use(NITROGEN, *(f"{name},,,1,1" for name in names)))
    assert [problem.value for problem in problems if problem.kind == "input_name_taken"] == names


WARNINGS = [
    (use(NITROGEN, "phosphate,,,30,2,50"), "input_subsidy_above_price", 3),
    (use(NITROGEN, "phosphate,,,30,2000"), "input_above_cost", 3),
    (use(NITROGEN, "phosphate,,,3000,0.1"), "input_rate_high", 3),
    (listed("phosphate,Tonnes") | BOTH, "input_rate_high", 3),
    (use(NITROGEN, "nitrogen,b,,-"), "dash_filled_in", 3),
    (use(NITROGEN, "nitrogen,b,,,,-"), "dash_filled_in", 3),
    (use("nitrogen,a,,120,1"), "no_nitrogen_rate", 3),
    (listed("phosphate"), "input_not_used", None),
    (curves("nitrogen,0.013,0.48,,,a"), "no_curve", None),
    (trends("yield,1,nitrogen"), "trend_input_not_used", 2),
]


@pytest.mark.parametrize(("files", "kind", "row"), WARNINGS, ids=[one[1] for one in WARNINGS])
def test_a_likely_slip_is_a_warning(study_of, files, kind, row):
    assert [(one.kind, one.values.get("row")) for one in study_of(THREE_FIELDS, files).warnings] == [(kind, row)]


@pytest.mark.parametrize(
    "files",
    [
        listed("lime,t", "nitrogen,Kg.") | use(NITROGEN, "lime,,,2,30"),
        listed("phosphate", "phosphite,kg P2O5") | use(NITROGEN, PHOSPHATE, "phosphite,,,1,1"),
        use("nitrogen,,,-,1,0.8", "nitrogen,a,,120", "nitrogen,b,,0"),
        use(f"{NITROGEN},,50", "nitrogen,b,,,,0"),
        use(f"{NITROGEN},,50", "nitrogen,b,,0,,0.5"),
        use(f"{NITROGEN},,50", "nitrogen,,B,,,0.5"),
        use(NITROGEN, "nitrogen,a,,100", "nitrogen,,A,100"),
    ],
    ids=["tonnes", "alike but listed", "a dash", "no subsidy", "no use", "another farm", "a tie that agrees"],
)
def test_what_only_looks_like_a_slip_passes(study_of, files):
    assert not study_of(THREE_FIELDS, files).warnings


def test_the_line_with_most_keys_wins_column_by_column(study_of):
    lines = use("nitrogen,a,B,,,0", "nitrogen,a,,100", "nitrogen,,A,,2", NITROGEN)
    found = study_of(THREE_FIELDS, lines).activities.set_index(["region", "crop"])
    assert found[["nitrogen_kg_ha", "nitrogen_price_per_kg", "subsidy_per_kg"]].T.to_dict("list") == {
        ("A", "a"): [100, 2, 0.8],
        ("A", "b"): [120, 2, 0.8],
        ("B", "a"): [100, 1, 0],
    }


def test_the_two_files_may_each_give_some_of_nitrogens_figures(study_of):
    activities = f"{NITROGEN_HEADER}\nA,a,1,4,220,400,90,,\nA,b,1,4,220,400,,,\n"
    found = study_of(THREE_FIELDS, {ACTIVITIES: activities}, use("nitrogen,,,,1,0.8", "nitrogen,b,,20")).activities
    assert found[["nitrogen_kg_ha", "subsidy_per_kg"]].to_numpy().tolist() == [[90, 0.8], [20, 0.8]]


# One hectare takes 120 kg of nitrogen and 30 of phosphate. Of the nitrogen 50 kg are subsidised, for 40, and a fifth
# leaks, so that 50 is paid. Phosphate gets 30. With a tenth for administration, the budget pays 55 and 33.
TABLES = {
    LIST: "input,leakage,domestic_supply\nnitrogen,0.2,0.1\nphosphate,,\n",
    **use(f"{NITROGEN},,50", PHOSPHATE),
    CURVES: HECTARE[CURVES],
}
ADMIN = {"regions/dataset.toml": "admin_cost = { subsidy = 0.1 }\nbase_year = 2020\n"}


def frame_of(text):
    return pd.read_csv(io.StringIO(text))


def assert_the_hectare(study):
    results = rcp.run(rcp.calibrate(study), ABOLISH)
    base = rows(results.inputs, "baseline")
    assert list(base["input"].str.lower()) == ["nitrogen", "phosphate"]
    expected = {"use": [0.12, 0.03], "subsidised": [0.05, 0.03], "leaked": [0.0125, 0], "budget_cost": [55, 33]}
    assert base[list(expected)].to_dict("list") == {name: pytest.approx(own) for name, own in expected.items()}
    assert base["import_bill"][0] == pytest.approx(120 + 12.5 - 100)
    # The voucher is used up, and phosphate has no curve: both are cash.
    assert results.national("change")["test"]["income"] == pytest.approx(-70)


def test_a_study_of_dataframes():
    frames = {name.split("/")[1].removesuffix(".csv"): frame_of(text) for name, text in (HECTARE | TABLES).items()}
    assert_the_hectare(rcp.make_study(**frames, admin_cost={"subsidy": 0.1}))
    for wrong, told in [
        ({"inputs": frames["inputs"].assign(leakage=30)}, "inputs, row 1, column leakage"),
        ({"input_use": frames["input_use"].drop(columns="input")}, "input_use, column input"),
        ({"admin_cost": {"subsidies": 0.1}}, "the choices are subsidy"),
        ({"admin_cost": {"subsidy": 5}}, "admin_cost subsidy"),
    ]:
        with pytest.raises(rcp.InputError, match=told):
            rcp.make_study(**frames | wrong)


@pytest.mark.parametrize(("ending", "method"), [("xlsx", "to_excel"), ("parquet", "to_parquet")])
def test_workbooks_and_parquet(folder_of, ending, method):
    folder = folder_of(HECTARE, ADMIN, dict.fromkeys(TABLES))
    for name, text in TABLES.items():
        getattr(frame_of(text), method)(folder / name.replace("csv", ending), index=False)
    assert_the_hectare(rcp.load_study(folder))


@pytest.mark.parametrize(
    "files",
    [
        {ACTIVITIES: f"{HEADER},year\nA,a,3,3,200,400,2019\nA,a,1,4,220,400,2020\nA,old,3,3,200,400,2019\n"},
        {
            LIST: TABLES[LIST].upper(),
            **use("Nitrogen,,a,120,1,0.8,,50", " phosphate ,A,,30,2,1"),
            CURVES: HECTARE[CURVES].title(),
        },
        {
            "regions/livestock.csv": "region,animal,head,cost_per_head\nA,cows,3,100\nHills,cows,5,100\n",
            "regions/commodities.csv": "commodity,price_per_t\nmilk,300\n",
            "regions/flows.csv": "activity,commodity,t_per_unit\ncows,milk,2\n",
            "priors/elasticities.csv": "crop,mean,sd\n,0.5,1e9\n",
        },
    ],
    ids=["several years", "other case", "animals"],
)
def test_the_same_hectare_in_other_studies(study_of, files):
    assert_the_hectare(study_of(HECTARE, ADMIN, TABLES, files))


@pytest.mark.parametrize(
    "text",
    [
        "item,cost\nseed,3\n",
        "input,crop,cost\nseed,a,3\nseed,z,4\n,,5\n",
        "input,unit,price,supplier\nNitrogen,t,300,Ash\narea,ha,n.a.,\n",
        "input,input\n1,2\n",
        b"\x00\x01\xff\xfe\x00",
    ],
)
def test_a_stored_studys_own_files_of_those_names_change_nothing(study_of, text):
    plain, study = study_of(ONE_FIELD), study_of(ONE_FIELD, dict.fromkeys([LIST, USE, CURVES], text))
    assert [one.values["file"] for one in study.warnings if "not read" in one] == [LIST, USE, CURVES]
    assert (study._content, study._hashes, list(study._inputs)) == (plain._content, plain._hashes, list(plain._inputs))
    assert not study._inputs["nitrogen"].is_declared and study.activities.equals(plain.activities)


def test_beside_one_table_that_is_meant_a_faulty_one_is_an_error(study_of):
    [problem] = problems_of(study_of, {CURVES: "nutrient,k,yield_without\nnitrogen,0.013,0.48\n"})
    assert (problem.kind, problem.file, problem.column) == ("missing_column", CURVES, "input")


# Scenarios


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ({"change": [change("yield", scale=2, inputs="potash")]}, "a filter on inputs needs one of these"),
        ({"change": [change("ration_per_region", set=2, crops="a")]}, "remove the filter on crops"),
        ({"subsidy_rule": "fixed"}, "the choices are per_unit, share and farm_price"),
        ({"subsidy_rule": {"nitrogen": 1}}, "is not a subsidy rule"),
    ],
)
def test_a_scenario_that_no_study_could_run(content, told):
    with pytest.raises(rcp.InputError, match=told):
        rcp.scenario("test", **content)


def test_a_scenario_that_this_study_cannot_run(model_of):
    lines = use(f"{NITROGEN},,50", "phosphate,a,,30,2,1", "water,a,,3000")
    model = model_of(THREE_FIELDS, lines, listed("phosphate", "potash"))
    cases = [
        (policy(change("subsidy", set=1, inputs="phosphat")), "unknown_name", "Did you mean phosphate?"),
        (policy(subsidy_rule={"phosphat": "share"}), "unknown_name", "Did you mean phosphate?"),
        (policy(limit=[change("phosphat", scale=0.5)]), "unknown_name", "Did you mean phosphate?"),
        (policy(limit=[change("potash", scale=0.5)]), "limit_needs_input", "Add its rates"),
        (policy(change("subsidy", set=1, inputs="potash", except_inputs="potash")), "inputs_match_nothing", "Loosen"),
        (policy(change("subsidy", set=1, inputs="phosphate", crops="b")), "input_not_used_there", "Name another"),
        (policy(change("input_price", set=1, inputs="water")), "input_with_gaps", "0 where none is used"),
        (policy(change("leakage", set=1)), "lever_out_of_range", "from 0 to below 1"),
        (policy(change("input_efficiency", set=0)), "lever_out_of_range", "above zero"),
        (policy(change("ration_per_region", add=-60)), "lever_out_of_range", "smaller"),
        (policy(change("subsidy", set=0.5, crops="b")), "scenario_ration_over_unequal_subsidies", "ration_per_ha"),
    ]
    for scenario, kind, remedy in cases:
        with pytest.raises(rcp.InputError) as caught:
            rcp.run(model, scenario)
        assert [(one.kind, remedy in one.remedy) for one in caught.value.problems] == [(kind, True)]


def test_a_subsidy_in_percent_does_not_pass_for_money(study_of):
    with pytest.warns(rcp.RcpWarning, match=r"'Subsidy \(%\)' is read as subsidy, which is not in %"):
        study_of(HECTARE, {"regions/input_use.csv": "input,rate,price,Subsidy (%)\nnitrogen,120,100,80\n"})
