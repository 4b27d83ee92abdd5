"""Reference priors: their figures, the matching of crops, and `rcp estimate --reference`."""

import math

import pandas as pd
import pytest

import rcp
from rcp.csvfile import as_csv
from rcp.farming.farms import Farms
from rcp.farming.implied import implied_by_curves
from rcp.importing.reference import lines
from rcp.importing.reference.crops import figures, match_crops
from tests.support import HEADER, NITROGEN_HEADER, section, snapshot

PRIORS = {"priors/elasticities.csv": "crop,mean,sd\n,0.5,0.25\n", "priors/rents.csv": "mean\n100\n"}
# It has no curve, and so cannot be loaded until it has the reference ones.
MAIZE = PRIORS | {"regions/activities.csv": f"{NITROGEN_HEADER}\nA,corn,10,4,200,400,100,0.5,1\n"}


@pytest.fixture
def with_reference(folder_of, cli):
    def load(*parts):
        folder = folder_of(*parts)
        cli("estimate", "--reference", "--study", folder)
        return rcp.load_study(folder, priors="reference")

    return load


def totals(study):
    return rcp.run(rcp.calibrate(study), "baseline").national("value")["baseline"]


def matched(name, yield_t_ha=3):
    [match] = match_crops(pd.DataFrame({"crop": [name], "area_ha": 1, "yield_t_ha": yield_t_ha}))
    return match


def test_the_indicators_of_a_tonne_of_nitrogen_on_forty_of_maize(with_reference):
    expected = {
        "greenhouse_gases": 5.894 + 1.594,
        "nitrogen_surplus": 1 - 40 * 0.0123,
        "nitrogen_leached": 0.24,
        "nitrogen_volatilised": 0.11,
        "calories": 40 * 3.48,
    }
    assert totals(with_reference(MAIZE))[list(expected)].to_dict() == pytest.approx(expected, rel=1e-4)


def emitted(study_of, parts, kg_ha, hectares):
    table = lines.indicator_lines([], uses_nitrogen=True)
    table = table[table["part"].isin(parts)]
    activities = f"{NITROGEN_HEADER}\nA,hay,{hectares},4,200,400,{kg_ha},0,1\n"
    files = {"regions/activities.csv": activities, "priors/nitrogen.csv": "crop,demand_elasticity\n,0\n"}
    return totals(study_of(PRIORS, files, {"priors/indicators.csv": as_csv(table)}))["greenhouse_gases"]


def test_a_kg_of_nitrogen_gives_5_894_kg_of_co2e_as_n2o(study_of):
    assert 1000 * emitted(study_of, ["direct", "volatilised", "leached"], 1, 1) == pytest.approx(5.894, abs=5e-4)


def test_the_2006_factors_give_faostats_figures_for_iceland(study_of, monkeypatch):
    old = {"EF1": 0.01, "FracGASF": 0.1, "EF4": 0.01, "FracLEACH": 0.3, "EF5": 0.0075, "GWP": 1}  # so in t of N2O
    factors = figures("factors")
    factors["value"] = factors["factor"].map(old).fillna(factors["value"])
    monkeypatch.setattr(lines, "figures", lambda _: factors)
    found = [emitted(study_of, parts, 100, 117_430) for parts in (["direct"], ["volatilised", "leached"])]
    assert found == pytest.approx([184.5, 60.0], abs=0.05)


def test_the_range_of_a_product_moves_one_factor_at_a_time():
    table = lines.indicator_lines([], uses_nitrogen=True).query("indicator == 'greenhouse_gases'").set_index("part")
    as_n2o_n = table.loc[["direct", "volatilised", "leached"], ["low", "high"]].to_numpy().ravel() / 0.429
    assert list(as_n2o_n) == pytest.approx([0.002, 0.018, 0.02 * 0.01, 0.33 * 0.01, 0, 0.73 * 0.011])


@pytest.mark.parametrize("subsidy", [0, 0.5, 0.95, 1])
def test_the_loss_without_nitrogen_is_the_same_whatever_the_subsidy(with_reference, subsidy):
    crops = "".join(f"A,{crop},10,4,200,400,100,{subsidy},1\n" for crop in ("corn", "lentils", "saffron"))
    study = with_reference(PRIORS, {"regions/activities.csv": f"{NITROGEN_HEADER}\n{crops}"})
    losses = implied_by_curves(Farms.of(study)).set_index("crop")["loss_at_zero_pct"].to_dict()
    curves = {"corn": (0.48, 0.013), "lentils": (0.9, 0.03), "saffron": (0.65, 0.026)}
    assert losses == pytest.approx(
        {crop: 100 - 100 * left / (1 - (1 - left) * math.exp(-100 * k)) for crop, (left, k) in curves.items()}
    )


@pytest.mark.parametrize(
    ("name", "curve", "nitrogen", "kcal"),
    [
        ("Maize (corn)", "cereals", 12.3, 3480),
        ("CORN, GRAIN", "cereals", 12.3, 3480),
        ("WHEAT, WINTER", "cereals", 20.7, 3270),
        ("Rice, paddy", "cereals", 12.4, 2630),
        ("Rice (milled)", "cereals", math.nan, math.nan),
        ("Beans, dry", "legumes", 42.2, 3160),
        ("Soya beans", "legumes", 55.9, 4060),
        ("sugar_beet", "other", 2.3, 570),
        ("Sweet potato", "other", 3.8, 980),
        ("Seed cotton, unginned", "other", 58.5, 0),
        ("Cotton lint", "other", math.nan, 0),
        *((name, "other", math.nan, math.nan) for name in ("cottonseed oil", "Cotton seed", "green beans")),
        *((name, "other", math.nan, math.nan) for name in ("sweet corn", "CORN, SILAGE", "buckwheat", "winter")),
    ],
)
def test_a_crop_is_known_by_its_whole_name(name, curve, nitrogen, kcal):
    match = matched(name)
    assert [match.curve, match.nitrogen_kg_t, match.kcal_kg] == pytest.approx([curve, nitrogen, kcal], nan_ok=True)


def test_every_name_in_the_figures_finds_its_own_crop():
    for row in figures("crops").fillna({"names": "", "loose_names": ""}).itertuples():
        for name in filter(None, f"{row.crop}|{row.names}|{row.loose_names}".split("|")):
            assert matched(name).known_as == row.crop


def test_the_command_says_how_it_matched_each_crop(folder_of, cli):
    fields = "A,rice,1,4,200,0\nA,peas,1,1,200,0\nA,beans,1,12,200,0\nA,saffron,1,1,200,0\n"
    crops = "crop,aliases\nrice,\npeas,chickpea\nbeans,\nsaffron,\n"
    folder = folder_of(PRIORS, {"regions/activities.csv": f"{HEADER}\n{fields}", "regions/crops.csv": crops})
    told = " ".join(cli("estimate", "--reference", "--study", folder).stdout.split())
    for words in ("assumed to be paddy rice", "chickpeas, by the name", "yields too much", "saffron not known"):
        assert words in told
    assert not (folder / "priors/reference/curves.csv").exists()
    table = pd.read_csv(folder / "priors/reference/indicators.csv")
    assert table[["indicator", "crop", "amount"]].to_numpy().tolist() == [
        ["calories", "rice", 2.63],
        ["calories", "peas", 3.43],
    ]


def test_curves_are_for_the_inputs_in_use_and_the_studys_other_lines_are_kept(with_reference):
    study = with_reference(
        MAIZE,
        {
            "regions/inputs.csv": "input,unit,leakage\nP2O5,t,0\npotash,kg,0\nlime,kg,0\n",
            "regions/input_use.csv": "input,rate,price\nP2O5,0.02,900\npotash,0,1\nlime,50,0.1\n",
            "priors/curves.csv": "input,k,yield_without\nnitrogen,0.02,0.7\nlime,0.01,0.95\n",
            "priors/indicators.csv": "indicator,per,amount,unit\ndays,ha,3,days\ncalories,t,1,Gcal\n",
        },
    )
    table = pd.read_csv(study.path / "priors/reference/curves.csv")
    assert table[["input", "k"]].to_numpy().tolist() == [
        ["nitrogen", 0.026],
        ["nitrogen", 0.013],
        ["P2O5", 60],
        ["lime", 0.01],
    ]
    assert table["source"][:3].str.contains("fitted").all()
    assert list(totals(study)[["days", "calories"]]) == pytest.approx([30, 40 * 3.48])


def test_edits_are_protected(folder_of, cli):
    folder = folder_of(MAIZE)
    command, curves = ("estimate", "--reference", "--study", folder), folder / "priors/reference/curves.csv"
    cli(*command)
    cli(*command)
    curves.write_text(mine := curves.read_text().replace(",0.48,", ",0.6,"))
    before = snapshot(folder)
    assert "has been edited" in cli(*command, code=2).stderr
    assert "holds the study's own files" in cli(*command, "--out", folder / "priors", code=2).stderr
    assert "use no history" in cli(*command, "--years", "2000-2010", code=2).stderr
    assert snapshot(folder) == before
    cli(*command, "--overwrite")
    assert curves.with_name("curves-edited.csv").read_text() == mine != curves.read_text()
    theirs = folder_of(MAIZE, {"priors/reference/indicators.csv": "mine\n"})
    assert "is in the way" in cli("estimate", "--reference", "--study", theirs, "--overwrite", code=2).stderr


def test_nothing_is_written_where_there_is_nothing_to_write(folder_of, cli):
    assert "bundled Iran study" in cli("estimate", "--reference", code=2).stderr
    folder = folder_of(PRIORS, {"regions/activities.csv": f"{HEADER}\nA,saffron,1,1,200,0\n"})
    assert "no crop or input" in cli("estimate", "--reference", "--study", folder, code=2).stderr
    assert not (folder / "priors/reference").exists()


def lines_in_any_order(table):
    if "indicator" in table:
        table = table.assign(**table.groupby("indicator")[["name", "unit", "note"]].transform("first"))
    return sorted(table.to_csv(index=False).splitlines())


def test_the_template_has_the_reference_priors_of_its_crops(cli, tmp_path):
    cli("init", "mine", "--template")
    cli("estimate", "--reference", "--study", "mine")
    for name in ("curves.csv", "indicators.csv"):
        own, fresh = (pd.read_csv(tmp_path / "mine" / part / name) for part in ("priors", "priors/reference"))
        assert lines_in_any_order(own) == lines_in_any_order(fresh)


@pytest.mark.parametrize(("crop", "calories"), [("maize", 40 * 3.48), ("saffron", None)])
def test_the_template_can_be_typed_over_with_other_crops(tmp_path, crop, calories):
    folder = rcp.init_study(tmp_path, template=True)
    (folder / "regions/activities.csv").write_text(MAIZE["regions/activities.csv"].replace("corn", crop))
    study = rcp.load_study(folder)
    assert [warning.kind for warning in study.warnings] == ["reference_for_other_crops"] * 2
    found = totals(study)
    assert found.get("calories") == pytest.approx(calories) and ("nitrogen_surplus" in found) == bool(calories)
    assert not calories or study._indicators["calories"].unit == "million kcal"


def test_a_curve_from_prices_is_not_hidden_in_silence(tmp_path):
    folder = rcp.init_study(tmp_path, template=True)
    (folder / "priors/nitrogen.csv").write_text("crop,demand_elasticity\n,-0.4\n")
    assert "hidden_by_reference_curves" in [warning.kind for warning in rcp.load_study(folder).warnings]


def test_the_report_says_that_reference_curves_are_not_local_until_they_are_replaced(cli, tmp_path):
    caveat, folder = "The yield curves for nitrogen are reference figures, not local evidence.", tmp_path / "mine"
    rcp.init_study(folder, template=True)
    assert caveat in " ".join(cli("run", "abol", "--study", folder).stdout.split())
    assert caveat in section((tmp_path / "results" / "report.html").read_text(encoding="utf-8"), "how-sure")
    # No crop of the study uses the line for all the rest, so that one may stay.
    curves = pd.read_csv(folder / "priors/curves.csv")
    curves.loc[curves["crop"].notna(), "yield_without"] = 0.7
    curves.to_csv(folder / "priors/curves.csv", index=False)
    assert "reference" not in rcp.load_study(folder).notes[0]
