"""The explorer's sliders on several inputs, their rules and their rations."""

import pytest

from rcp.explorer.controls import Controls, Policy, State
from rcp.explorer.explorer import Explorer
from tests.support import HECTARE, change, marked, plan_for, policy, words

TWO_INPUTS = HECTARE | {
    "regions/regions.csv": "region,weight\nA,10\n",
    "regions/dataset.toml": "weighted = true\n",
    "regions/inputs.csv": "input,subsidy_rule,leakage\nnitrogen,farm_price,0.5\nphosphate,,\n",
    "regions/input_use.csv": "input,rate,price,subsidy,ration_per_region\nnitrogen,120,1,0.8,\nphosphate,40,2,0.5,30\n",
}


def explored(model, start, *moves):
    """The subsidies on nitrogen and phosphate that come of these moves, the voucher, and where the sliders stand."""
    controls = Controls(model, {"test": model.study._scenario_set.get(start)}, lambda _: None)
    done = Policy.model_validate({"start": "test", "moves": [{"slider": key, "to": to} for key, to in moves]})
    draft = controls.draft(done, "test")
    levers = plan_for(model, draft.scenario).levers
    values = [levers[key].item() for key in ("subsidy", "subsidy.phosphate", "ration_per_region.phosphate")]
    return values, controls.positions(draft, None)["sliders"]


@pytest.mark.parametrize(
    ("start", "move", "expected"),
    [
        (policy(), ("subsidy.all", 50), [0.4, 0.5, 300]),
        (policy(), ("subsidy.phosphate.all", 200), [0.8, 1, 300]),
        (policy(), ("ration_per_region.phosphate.all", 50), [0.8, 0.5, 150]),
        (policy(change("subsidy", set=0)), ("subsidy.phosphate.all", 100), [0, 0.5, 300]),
        (policy(change("ration_per_region", scale=0)), ("ration_per_region.phosphate.all", 200), [0.8, 0.5, 600]),
    ],
)
def test_a_slider_moves_its_own_input_alone(model_of, start, move, expected):
    values, sliders = explored(model_of(TWO_INPUTS), start, move)
    assert values == pytest.approx(expected) and sliders[move[0]]["at"] == move[1]


def test_a_price_takes_the_subsidys_slider_along_by_its_rule(model_of):
    values, sliders = explored(model_of(TWO_INPUTS), policy(), ("nitrogen_price.all", 180))
    assert values[0] == pytest.approx(1.6) and sliders["subsidy.all"]["at"] == 200
    assert sliders["ration_per_region.phosphate.all"]["note"] == "30.0 kg"


def test_the_headline_has_each_input_and_the_budgets_whole_cost(model_of):
    view = Explorer(model_of(TWO_INPUTS)).view(State.model_validate({"policy": {"start": "baseline"}}))
    figures = view["parts"]["figures"]
    assert "2,070" in words(marked(figures, **{"data-figure": "treasury"}))  # ten farms, at 96 / 0.5 + 15
    assert "at 0.40 t" in words(marked(figures, **{"data-figure": "phosphate"}))
