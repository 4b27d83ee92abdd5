"""The table of indicators: which lines apply, what is left out, and what is refused."""

import numpy as np
import pandas as pd
import pytest

import rcp
from tests.support import HEADER, HECTARE, change, policy

# a has 300 ha and 36,000 kg of nitrogen, and b 100 ha and none.
TWO = HECTARE | {
    "regions/activities.csv": f"{HEADER}\nA,a,100,4,220,400\nB,a,200,4,220,400\nB,b,100,2,500,400\n",
    "regions/input_use.csv": "input,crop,rate,price,subsidy\nnitrogen,a,120,1,0.8\nnitrogen,b,0,,\n",
    "priors/elasticities.csv": "crop,mean,sd\n,0.5,1e9\n",
}


def lines(text):
    return {"priors/indicators.csv": text}


def test_parts_add_up_and_the_most_keys_win(model_of):
    text = "indicator,per,part,crop,region,amount\ngas,ha,soil,,,1\ngas,ha,soil,a,B,3\ngas,ha,fuel,,,10\ngas,t,,,,0.5\n"
    results = rcp.run(model_of(TWO, lines(text + "Gas,Nitrogen,,a,,0.01\n")))
    assert results.activities["gas"].tolist() == pytest.approx([100 * 14.2, 200 * 16.2, 100 * 12])
    assert results.info["variables"]["gas"].get("note") is None


def test_a_crop_without_a_coefficient_is_named_and_is_no_zero(model_of):
    with pytest.warns(rcp.RcpWarning, match=r"priors/indicators\.csv: food leaves out b, for want of a line per t"):
        model = model_of(TWO, lines("indicator,per,crop,amount\nfood,t,a,3\nfood,ha,,1\n"))
    results = rcp.run(model)
    assert results.national("value")["baseline"]["food"] == pytest.approx(300 * 13)
    assert np.isnan(results.by_crop("food", "value")["baseline"]["b"]) and np.isnan(results.activities["food"][2])
    assert results.info["variables"]["food"]["note"] == "The total covers 75% of the area, and leaves out b."


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("indicator,per,amount,low,high\ngas,ha,1,2,3\n", "row 2, column low: '2' makes a range that does not hold"),
        ("indicator,per,amount,low,high\ngas,ha,4,2,3\n", "row 2, column high: '3' makes a range that does not hold"),
        ("indicator,per,amount,low\ngas,ha,4,2\n", "row 2, column high: .*Give both low and high"),
        ("indicator,per,amount,unit\ngas,ha,1,t\ngas,t,1,kg\n", "row 3, column unit: 'kg' is a second unit.*Row 2"),
        ("indicator,per,amount,damage\ngas,ha,1,5\ngas,t,1,6\n", "row 3, column damage: '6' is a second damage"),
        ("indicator,per,amount\nIncome,ha,1\n", "row 2, column indicator: 'Income' is the name of a result. Give"),
        ("indicator,per,amount\nnitrogen,ha,1\n", "row 2, column indicator: 'nitrogen' is the name of a result"),
        ("indicator,per,amount\nPM2.5,ha,1\n", "row 2, column indicator: 'PM2.5' cannot name a column"),
        ("indicator,per,amount\ngas,acre,1\n", "row 2, column per: 'acre' is not ha, t, head or an input"),
        ("indicator,per,crop,amount\ngas,head,a,1\n", "row 2, column per: 'head' does not fit"),
        ("indicator,per,amount\ngas,ha,1\ngas,ha,2\n", "row 3, column indicator: .*Merge it with row 2"),
    ],
)
def test_a_faulty_line_is_named(study_of, text, message):
    with pytest.raises(rcp.InputError, match=rf"priors/indicators\.csv, {message}"):
        study_of(TWO, lines(text))


def test_a_scenario_must_name_an_indicator_that_the_study_has(model_of):
    with pytest.raises(rcp.InputError, match="say what the tax is on"):
        policy(change("tax", set=1))
    tax = policy(change("tax", indicator="gass", set=1))
    with pytest.raises(rcp.InputError, match="change 1: the study has no indicator to tax"):
        rcp.run(model_of(TWO), tax)
    with pytest.raises(rcp.InputError, match=r"change 1 indicator: 'gass' is not an indicator.*Did you mean gas\?"):
        rcp.run(model_of(TWO, lines("indicator,per,amount\ngas,ha,1\n")), tax)


def test_a_stored_studys_own_file_of_that_name_does_not_stop_it(study_of):
    with pytest.warns(rcp.RcpWarning, match="Until then, it is not read"):
        study = study_of(TWO, lines("indicator,2019,2020\nGDP,1,2\n"))
    assert study._content == study_of(TWO)._content


def test_animals_count_by_the_head(tmp_path):
    folder = rcp.init_study(tmp_path, example="mixed")
    (folder / "priors" / "indicators.csv").write_text("indicator,per,crop,amount\nmethane,head,cows,0.1\n")
    with pytest.warns(rcp.RcpWarning, match="methane leaves out"):
        results = rcp.run(rcp.calibrate(rcp.load_study(folder)), "baseline")
    assert results.national("value")["baseline"]["methane"] == pytest.approx(0.1 * 5000)
    assert results.info["variables"]["methane"]["note"].startswith("It counts animals alone. It leaves out")


def test_make_study_takes_indicators():
    fields = pd.DataFrame({"region": "A", "crop": ["a", "b"], "area_ha": 10, "yield_t_ha": 2, "price_per_t": 100})
    study = rcp.make_study(
        fields,
        elasticities=pd.DataFrame({"crop": [""], "mean": 0.3, "sd": 1}),
        rents=pd.DataFrame({"mean": [10]}),
        indicators=pd.DataFrame({"indicator": ["food"], "per": "t", "amount": 3}),
    )
    assert rcp.run(rcp.calibrate(study)).national("value")["baseline"]["food"] == pytest.approx(120)
