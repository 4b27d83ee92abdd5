"""Each Iranian design, against one scenario through a general-purpose solver."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import rcp
from benchmarks.measure import Figure, seconds
from rcp.simulation import reference
from rcp.simulation.plan import make_plan
from rcp.study.scenario.design import design_files
from rcp.study.source import bundled_study


def designs(_folder: Path) -> Iterator[Figure]:
    study = rcp.load_study(bundled_study())
    model = rcp.calibrate(study)
    levers = make_plan(study, model._supply.farms, study.scenarios["abol"]).levers
    loop = seconds(lambda: reference.regional_levels(model._supply, levers))
    times = {name: seconds(partial(rcp.design, model, name), 3) for name in design_files(study)}
    detail = ", ".join(f"`{name}` {time:.2f} s" for name, time in times.items()) + f"; against {1e3 * loop:.0f} ms"
    yield Figure(
        "The slowest design, against one scenario through the cvxpy loop", detail, max(times.values()) / loop, "×", 10
    )
