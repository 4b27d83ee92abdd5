"""A projection, against one scenario through the cvxpy loop."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import rcp
from benchmarks.measure import Figure, seconds
from rcp.simulation import reference
from rcp.simulation.plan import make_plan
from rcp.study.source import bundled_study


def outlook(_folder: Path) -> Iterator[Figure]:
    study = rcp.load_study(bundled_study())
    model = rcp.calibrate(study)
    levers = make_plan(study, model._supply.farms, study.scenarios["abol"]).levers
    loop = seconds(lambda: reference.regional_levels(model._supply, levers))
    scenario = rcp.scenario("target", extends="wheat-target", markets=True)
    with warnings.catch_warnings(action="ignore", category=rcp.RcpWarning):
        projected = seconds(lambda: rcp.project(model, scenario, to=2050), 3)
    detail = f"{projected:.2f} s, with both baselines and all tables, against {1e3 * loop:.0f} ms"
    yield Figure("Iran to 2050 with markets and a target, against the cvxpy loop", detail, projected / loop, "×", 10)
