"""Small studies whose answers can be worked out by hand, and helpers that tests share."""

from pathlib import Path

import pytest

import rcp
from benchmarks.synthetic import ABOL
from rcp.simulation.plan import make_plan

ROOT = Path(__file__).resolve().parents[1]
CHECKS = ROOT.parent / "shared" / "data" / "checks"
needs_checks = pytest.mark.skipif(not CHECKS.is_dir(), reason="the outside check data are not beside the checkout")

HEADER = "region,crop,area_ha,yield_t_ha,price_per_t,cost_per_ha"
NITROGEN_HEADER = f"{HEADER},nitrogen_kg_ha,subsidy_per_kg,nitrogen_price_per_kg"
# The priors are so loose that L = I, and so Q = diag(revenue / (elasticity × area)) = diag(20, 40).
TWO_CROPS = {
    "regions/activities.csv": f"{HEADER}\nA,a,100,5,200,600\nA,b,50,4,500,900\n",
    "priors/elasticities.csv": "crop,mean,sd\na,0.5,1e9\nb,1,1e9\n",
    "priors/rents.csv": "mean\n100\n",
}
# y = 3125 + 20 n - 0.05 n², at 0.2 a kg: the best rate is 150 when nitrogen costs 1.0, and 125 at 1.5.
ONE_FIELD = {
    "regions/activities.csv": f"{NITROGEN_HEADER}\nA,a,10,5,200,600,150,0.5,1.5\n",
    "priors/elasticities.csv": "crop,mean,sd\na,0.5,1e9\n",
    "priors/rents.csv": "mean\n100\n",
    "priors/nitrogen.csv": "crop,alpha,beta\na,20,-0.05\n",
    "scenarios/abol.toml": ABOL,
}


def change(what, **how):
    return {"what": what, **how}


def policy(*changes, name="test", **content):
    return rcp.scenario(name, change=list(changes), **content)


def rows(table, scenario="test"):
    return table[table["scenario"] == scenario].reset_index(drop=True)


def plan_for(model, scenario):
    return make_plan(model.study, model._supply.farms, model.study._scenario_set.get(scenario))


def snapshot(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def overflow(page):
    return max(page.locator("html, .scroll").evaluate_all("all => all.map(e => e.scrollWidth - e.clientWidth)"))
