"""Backcasts and estimates of studies with tables of inputs."""

import pandas as pd
import pytest

import rcp
from tests.estimation.support import farmers, study_with
from tests.support import TWO_CROPS

USE = "input,crop,rate,price,subsidy,ration_per_ha\nnitrogen,a,100,1.5,{},{}\nnitrogen,b,0,,,\nphosphate,,10,2,1,\n"
CURVES = {"priors/curves.csv": "input,demand_elasticity\nnitrogen,-0.3\n"}


def use(subsidy, ration=""):
    return {"regions/input_use.csv": USE.format(subsidy, ration)}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("subsidy", "expected"), [(0.5, [100, 50]), (1.1, [101, 49])])
def test_a_later_studys_subsidy_is_read_from_its_input_use(model_of, folder_of, subsidy, expected):
    # 0.6 more on 100 kg moves 60 / (20 + 40) hectares.
    found = rcp.backcast(model_of(TWO_CROPS, CURVES, use(0.5)), folder_of(TWO_CROPS, use(subsidy)))
    assert list(found.areas["predicted_ha"]) == pytest.approx(expected)
    assert [note.split(".")[0] for note in found.notes] == ["Subsidies on phosphate count as unchanged"]


def test_a_later_study_with_no_subsidy_and_a_ration_are_told_of(model_of, folder_of):
    model = model_of(TWO_CROPS, CURVES, use(0.5, 50))
    with pytest.warns(rcp.RcpWarning) as caught:
        found = rcp.backcast(model, folder_of(TWO_CROPS))
    assert [warning.message.kind for warning in caught] == ["later_study_without_subsidy"]
    assert found.notes[-1].startswith("Rations and vouchers are left out")


def test_a_history_says_that_it_lacks_the_subsidy_of_input_use():
    study = study_with(
        farmers(0, 6, 0.2, regions=1, crops=2),
        input_use=pd.DataFrame({"input": ["nitrogen"], "rate": 100, "price": 1, "subsidy": 0.5}),
        curves=pd.DataFrame({"input": ["nitrogen"], "k": 0.013, "yield_without": 0.48}),
        trends=pd.DataFrame({"what": ["input_rate"], "input": "nitrogen", "growth_pct": 2}),
    )
    estimates = rcp.estimate(study)
    for notes in (rcp.backcast(study).notes, estimates.notes):
        assert notes[-1].startswith("The subsidy on nitrogen in input_use.csv is left out")
    assert set(zip(estimates.trends["what"], estimates.trends["input"], strict=True)) == {
        ("yield", ""),
        ("land", ""),
        ("input_rate", "nitrogen"),
    }
