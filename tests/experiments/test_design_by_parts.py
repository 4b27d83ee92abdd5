"""Designs that are searched region by region, against one rate at a time, SLSQP and hand calculations."""

import numpy as np
import pytest

import rcp
from benchmarks.synthetic import random_study, write_files
from rcp import size_limits
from rcp.experiments.design import problem as problems
from rcp.experiments.design.problem import DesignProblem
from rcp.study.scenario.design import read_design
from tests.support import NITROGEN_HEADER, ONE_FIELD, TWO_CROPS

BUDGET = {"what": "subsidy", "at_most": 1}
SUBSIDY, PAYMENT = {"what": "subsidy", "by": "region"}, {"what": "area_payment", "by": "region"}
MOST = {"maximise": "production", "choose": [SUBSIDY], "keep": [BUDGET]}
EACH_INCOME = {"what": "income", "at_least": 1, "per": "region"}
SCENARIOS = {
    "scenarios/national.toml": '[[limit]]\nwhat = "nitrogen"\nscale = 0.95\n',
    "scenarios/regional.toml": '[[limit]]\nwhat = "nitrogen"\nscale = 0.95\nper = "region"\n',
}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    files = random_study(3, regions=16, crops=3, zones=4, presence=0.9) | SCENARIOS
    return rcp.calibrate(rcp.load_study(write_files(tmp_path_factory.mktemp("regions"), files)))


@pytest.fixture
def by_parts(monkeypatch):
    """Even where the rates are few."""
    monkeypatch.setattr(problems, "_FEW_RATES", 0)


def problem_of(model, wanted):
    return DesignProblem(model, read_design(model.study, wanted))


@pytest.mark.parametrize(
    ("wanted", "families"),
    [
        (MOST, 1),
        (MOST | {"extends": "regional"}, 1),
        (MOST | {"choose": [SUBSIDY | {"by": "zone"}]}, 1),
        (MOST | {"choose": [SUBSIDY | {"crops": crop} for crop in ("c0", "c1", "c2")]}, 3),
        (MOST | {"choose": [SUBSIDY, PAYMENT | {"by": "zone"}, {"what": "output_payment"}]}, 3),
    ],
)
def test_the_slopes_of_one_batch_are_those_of_one_rate_at_a_time(model, wanted, families):
    ratios = [{"what": "yield", "at_least": 1, "per": "crop"}, {"what": "nitrogen_rate", "at_most": 1, "per": "zone"}]
    problem = problem_of(model, wanted | {"keep": [BUDGET, EACH_INCOME, *ratios]})
    assert problem.parts.rate.shape[1] == families
    typical, search = np.array([rate.typical for rate in problem.rates]), problem.search(problem.bounds)
    rates, step = typical * np.random.default_rng(0).uniform(0.1, 0.3, len(typical)), 1e-4 * typical
    above, below = search._alone(rates, [rates + step, rates - step])
    up, down = (problem.margins(problem.at(rates[:, None] + np.diag(way)), problem.bounds) for way in (step, -step))
    np.testing.assert_allclose((above - below).toarray(), up - down, rtol=1e-5, atol=1e-12)


@pytest.mark.usefixtures("by_parts")
@pytest.mark.filterwarnings("ignore::rcp.RcpWarning")
@pytest.mark.parametrize(
    "wanted",
    [
        MOST | {"choose": [SUBSIDY, {"what": "output_payment", "crops": "c0"}]},
        {"minimise": "nitrogen_rate", "choose": [SUBSIDY, PAYMENT], "keep": [BUDGET, EACH_INCOME]},
        MOST | {"keep": [BUDGET, {"what": "nitrogen", "at_most": 1.02, "per": "region"}]},
        MOST | {"keep": [BUDGET, {"what": "production", "at_least": 1.01}]},  # which cannot be met
    ],
)
def test_the_answer_is_that_of_slsqp_on_the_whole(model, monkeypatch, wanted):
    found = rcp.design(model, wanted, starts=1)
    monkeypatch.setattr(problems, "read_parts", lambda *_: None)
    whole = rcp.design(model, wanted, starts=1)
    assert found.met == whole.met
    assert found.totals["value"][0] == pytest.approx(whole.totals["value"][0], rel=1e-7)
    np.testing.assert_allclose(found.totals["shadow_price"], whole.totals["shadow_price"], rtol=1e-3)


def many_fields(count):
    """ONE_FIELD in each region, on areas from 1 ha up."""
    _, _, _, *rest = ONE_FIELD["regions/activities.csv"].splitlines()[1].split(",")
    lines = [",".join([f"R{area}", "a", str(area), *rest]) for area in range(1, count + 1)]
    return ONE_FIELD | {"regions/activities.csv": "\n".join([NITROGEN_HEADER, *lines])}


@pytest.mark.parametrize(("also", "price"), [([], 1.25 / 2250), ([{"at_most": 7 / 3, "per": "region"}], 0)])
def test_more_rates_than_a_coupled_design_may_have_by_hand(model_of, also, price):
    # As for ONE_FIELD alone, 7/3 of the budget pays a rate of 1. The regions are alike per hectare, so each gets it.
    # Where each has its own budget too, more for the nation alone gains nothing.
    keep = [BUDGET | {"at_most": 7 / 3}, *(BUDGET | one for one in also)]
    found = rcp.design(model_of(many_fields(510)), MOST | {"keep": keep}, starts=2)
    np.testing.assert_allclose(found.rates["rate"], 1, rtol=1e-5)
    assert list(found.totals["shadow_price"][1:]) == pytest.approx([price] * (len(found.totals) - 1), rel=1e-5)
    assert not found.info["warnings"]


@pytest.mark.usefixtures("by_parts")
def test_each_region_leaves_its_plateau(model_of):
    # A charge moves nothing until it passes the rent of 100. With Q = 20, one of 200 then idles 5 of the 100 ha.
    lines = "".join(f"R{number},a,100,5,200\n" for number in range(5))
    files = {
        "regions/activities.csv": f"region,crop,area_ha,yield_t_ha,price_per_t\n{lines}",
        "priors/elasticities.csv": "crop,mean,sd\na,0.5,1e9\n",
    }
    keep = [{"what": "area", "at_most": 0.95, "per": "region"}]
    wanted = {"maximise": "income", "choose": [PAYMENT | {"min": -300, "max": 50}], "keep": keep}
    found = rcp.design(model_of(TWO_CROPS, files), wanted, starts=1)
    assert found.met and list(found.rates["rate"]) == pytest.approx([-200] * 5, rel=1e-6)


def test_a_coupled_design_has_a_lower_limit_that_says_why(model, monkeypatch):
    assert problem_of(model, MOST | {"extends": "national"}).parts is None
    monkeypatch.setattr(size_limits, "COUPLED_DESIGN_RATES", 10)
    problem_of(model, MOST)
    with pytest.raises(rcp.InputError, match="With a national limit, a rate moves every region"):
        problem_of(model, MOST | {"extends": "national"})
