"""What the explorer's sliders and switches do to a scenario, and the numbers that follow them."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rcp
from rcp.explorer.controls import Controls, Policy, State
from rcp.explorer.explorer import Explorer
from rcp.farming.levers import scenario_levers
from rcp.study.scenario.language import scenario_text
from tests.support import (
    NITROGEN_HEADER,
    ROOT,
    TWO_CROPS,
    cells,
    change,
    marked,
    number_in,
    plan_for,
    policy,
    row_of,
    tables,
)

# 1,000 kg of nitrogen in each field. The subsidy's mean is 0.4 for a, 0.2 for b, and 0.3 in all: 1,200.
UNEVEN = {
    "regions/activities.csv": f"{NITROGEN_HEADER}\n"
    "A,a,10,5,200,600,100,0.2,1.5\nA,b,10,5,200,600,100,0.2,1.5\n"
    "B,a,10,5,200,600,100,0.6,1.5\nB,b,10,5,200,600,100,0.2,1.5\n",
    "regions/markets.csv": "crop,market,demand_elasticity\na,fixed,-0.5\nb,closed,-0.5\n",
    "priors/elasticities.csv": "crop,mean,sd\na,0.5,1e9\nb,0.5,1e9\n",
    "priors/rents.csv": "mean\n100\n",
    "priors/nitrogen.csv": "crop,alpha,beta\na,20,-0.05\nb,20,-0.05\n",
}
PER_HECTARE = policy(change("subsidy", set=0), change("area_payment", set=1), budget={"share": 1})


@pytest.fixture
def uneven(model_of):
    return model_of(UNEVEN)


def done(*moves, start="test", **more):
    return Policy.model_validate({"start": start, "moves": [{"slider": key, "to": to} for key, to in moves], **more})


def explored(model, start, *moves, **more):
    """The scenario that comes of these moves, and where the controls then stand."""
    start = model.study._scenario_set.get(start)

    def factor(scenario):
        return rcp.run(model, scenario).info["scenarios"][scenario.name]["budget_factor"]

    controls = Controls(model, {"test": start}, factor)
    draft = controls.draft(done(*moves, **more), "test")
    return draft.scenario, controls.positions(draft, None)


def levels(model, scenario, lever):
    """For a and b in A, then in B."""
    return plan_for(model, scenario).levers[lever][:, 0].tolist()


def test_a_slider_shows_the_weighted_mean_and_keeps_the_pattern(uneven):
    start = policy(change("subsidy", scale=0.5, regions="B"))
    sliders = explored(uneven, start)[1]["sliders"]
    assert [sliders[f"subsidy.{key}"]["at"] for key in ("all", "one.a", "one.b")] == pytest.approx([200 / 3, 62.5, 75])
    assert sliders["subsidy.one.a"]["note"] == f"0.250 {uneven.study.currency}/kg"
    moved, _ = explored(uneven, start, ("subsidy.one.a", 125))
    assert levels(uneven, moved, "subsidy") == pytest.approx([0.4, 0.2, 0.6, 0.1])


def test_a_subsidy_raised_from_nothing_comes_back_as_the_baseline_had_it(uneven):
    abolished = policy(change("subsidy", set=0))
    one, _ = explored(uneven, abolished, ("subsidy.one.a", 50))
    assert levels(uneven, one, "subsidy") == pytest.approx([0.1, 0, 0.3, 0])
    whole, _ = explored(uneven, abolished, ("subsidy.all", 50))
    assert whole.content()["change"] == [change("subsidy", scale=0.5)]


def test_moves_build_on_one_another_and_a_tax_is_added(uneven):
    moved, _ = explored(uneven, "baseline", ("subsidy.one.b", 0), ("subsidy.all", 100), ("area_payment.one.b", 7))
    assert levels(uneven, moved, "subsidy") == pytest.approx([0.3, 0, 0.9, 0])
    assert levels(uneven, moved, "area_payment") == [0, 7, 0, 7]
    taxed, _ = explored(uneven, "baseline", ("subsidy.one.a", -100))
    assert levels(uneven, taxed, "subsidy") == pytest.approx([-0.6, 0.2, -0.2, 0.2])


def test_sliders_start_at_what_the_budget_really_pays(uneven):
    untouched, positions = explored(uneven, PER_HECTARE)
    assert untouched.content() == PER_HECTARE.content()
    assert positions["sliders"]["area_payment.all"]["at"] == pytest.approx(1200 / 40)
    freed, _ = explored(uneven, PER_HECTARE, caps={"budget": {"on": False, "percent": 100}})
    assert freed.budget is None and levels(uneven, freed, "area_payment") == pytest.approx([30] * 4)
    moved, _ = explored(uneven, PER_HECTARE, ("area_payment.one.a", 10))
    assert levels(uneven, moved, "area_payment") == pytest.approx([10, 30, 10, 30])


def test_what_has_no_slider_is_kept(uneven):
    start = policy(
        change("yield", scale=0.9, regions="A", from_year=2030),
        budget={"share": 2, "what": "subsidy", "by_year": 2035},
        limit=[{"what": "area", "scale": 0.9, "crops": "b"}, {"what": "nitrogen", "set": 3, "by_year": 2040}],
        target=[{"crop": "a", "self_sufficiency": 0.5}],
    )
    caps = {key: {"on": True, "percent": 50} for key in ("budget", "nitrogen.nation", "nitrogen.region")}
    assert explored(uneven, start)[1]["caps"]["nitrogen.nation"] == {"on": True, "percent": 75}
    content = explored(uneven, start, ("nitrogen_price.all", 120), caps=caps, markets=True)[0].content()
    assert content == start.content() | {
        "description": "Explored from test",
        "markets": True,
        "change": [*start.content()["change"], change("nitrogen_price", scale=1.2)],
        "budget": {"share": 0.5, "what": "subsidy", "by_year": 2035},
        "limit": [
            {"what": "nitrogen", "scale": 0.5, "per": "region"},
            {"what": "area", "scale": 0.9, "crops": ["b"]},
            {"what": "nitrogen", "set": 2, "by_year": 2040},
        ],
    }


def test_with_markets_a_slider_moves_only_the_prices_that_are_fixed(uneven):
    moves = ("crop_price.all", 110), ("crop_price.one.b", 50)
    moved, positions = explored(uneven, "baseline", *moves, markets=True)
    assert levels(uneven, moved, "crop_price") == pytest.approx([220, 200, 220, 200])
    assert positions["sliders"]["crop_price.one.b"] == {"at": 100, "note": "set by the market", "works": False}
    assert levels(uneven, explored(uneven, "baseline", *moves)[0], "crop_price") == pytest.approx([220, 100] * 2)


@pytest.fixture(scope="module")
def mixed():
    return rcp.calibrate(rcp.load_study(ROOT / "rcp" / "examples" / "mixed"))


@pytest.fixture(scope="module", params=["iran", "mixed"])
def model_and_controls(request):
    model = request.getfixturevalue(request.param)
    return model, Controls(model, model.study.scenarios, lambda scenario: 1.25)


@settings(max_examples=40)
@given(st.data())
def test_after_any_moves_the_file_does_what_the_sliders_show(model_and_controls, tmp_path_factory, data):
    model, controls = model_and_controls
    working = controls.sliders.working(False)
    moves = data.draw(st.lists(st.tuples(st.sampled_from(list(working)), st.sampled_from([0, 50, 130])), min_size=1))
    start = data.draw(st.sampled_from(list(controls.starts)))
    off = {"budget": {"on": False, "percent": 100}}
    draft = controls.draft(done(*moves, start=start, markets=False, caps=off), "test")
    (path := tmp_path_factory.getbasetemp() / "moved.toml").write_text(scenario_text(draft.scenario), encoding="utf-8")
    scenario_set = model.study._scenario_set
    for lever, values in scenario_levers(model._supply.farms, scenario_set.get(path), scenario_set.selector).items():
        assert values[:, 0] == pytest.approx(draft.levels[lever], rel=1e-12)
    key, position = moves[-1]
    assert controls.positions(draft, None)["sliders"][key]["at"] == pytest.approx(position)


def test_a_study_of_one_region_and_no_nitrogen_gets_only_what_it_can_use(model_of):
    explorer = Explorer(model_of(TWO_CROPS))
    page = explorer.page()
    assert re.findall(r"<legend>(.*?) <", page) == ["Payment per hectare", "Payment per tonne", "Prices"]
    assert "data-cap" not in page and 'id="maps"' not in page and "needs regions/markets.csv" in page
    parts = explorer.view(State(policy=done(("area_payment.one.a", 60), start="baseline")))["parts"]
    # 60 / (20 + 40) = 1 ha moves from b to a. It costs 60 × 101, and farmers gain 60 × 100.5.
    for variable, shown in {"income": "+6,030", "treasury": "-6,060", "transfer_efficiency": "0.995"}.items():
        assert f"<strong>{shown}</strong>" in marked(parts["figures"], data_figure=variable)
    crops = cells(parts["crop-tables"]).loc[["a", "b"], ["Area", "Production"]]
    assert list(crops.itertuples()) == [("a", "+1.0", "+1.0"), ("b", "-2.0", "-2.0")]


def test_insurance_that_the_priors_ignore_is_told(iran):
    parts = Explorer(iran).words(State(policy=done(start="wheat-insurance")))["parts"]
    assert "indifferent to risk" in parts["headline"]


def test_a_start_with_no_answer_can_be_moved_to_one(uneven):
    start = uneven.study._scenario_set.get(policy(budget={"share": 100}))
    explorer = Explorer(uneven, [start])
    stuck = explorer.view(State(policy=done()))
    assert "cannot be spent" in stuck["problem"] and stuck["controls"]["caps"]["budget"]["percent"] == 10_000
    assert "parts" in explorer.view(State(policy=done(caps={"budget": {"on": True, "percent": 90}})))


def test_with_animals_the_page_tells_what_a_run_does(mixed):
    explorer, state = Explorer(mixed), State(policy=done(start="dearer-feed"))
    results = rcp.run(mixed, "dearer-feed")
    parts = explorer.view(state)["parts"]
    (_, crops), (_, animals) = tables(parts["crop-tables"])
    for region, share in results.by_region("income", "change_of_revenue")["dearer-feed"].items():
        shown = row_of(parts["places"], results.regions.set_index("region")["name"][region])[-1]
        assert number_in(shown) in (round(share, 2), float(f"{share:.2g}"))
    for animal, head in results.by_animal("head")["dearer-feed"].items():
        assert number_in(animals["Head"][animal]) == float(f"{head:.2g}")
    crops_alone = results.by_crop("income", "change")["dearer-feed"].sum()
    size = 1e6 if "million" in crops.columns[-1] else 1
    assert number_in(crops.iloc[:, -1]["All crops"]) * size == pytest.approx(crops_alone, rel=0.03)
    assert explorer.view(state)["controls"]["sliders"]["crop_price.one.soy_meal"]["at"] == 160
    assert "What holds farming back" in explorer.words(state)["parts"]["words"]
