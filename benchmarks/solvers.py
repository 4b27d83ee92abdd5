"""The solver in use, against general-purpose ones on the same Iranian problems."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import osqp
from scipy import sparse

import rcp
from benchmarks.measure import Figure, seconds
from benchmarks.released import ROOT
from benchmarks.synthetic import write_files
from benchmarks.us_states import us_history
from rcp.arrays import Floats
from rcp.calibration.supply import Supply
from rcp.farming.hectare import best_hectare
from rcp.farming.levers import base_levers
from rcp.simulation import reference
from rcp.simulation.plan import make_plan
from rcp.simulation.simulate import simulate
from rcp.study.source import bundled_study

CHECKS = ROOT.parent / "shared" / "data" / "checks"


class WarmOsqp:
    """All regions as one scaled programme, factored once. Each solve starts from the one before."""

    def __init__(self, supply: Supply) -> None:
        farms = self.farms = supply.farms
        programmes = sorted(supply.programmes(), key=lambda one: one.region)
        quadratic = sparse.block_diag([one.quadratic for one in programmes], "csc")
        self.money = farms.area @ farms.revenue / len(farms.area)
        self.unit = np.sqrt(self.money / quadratic.diagonal())
        self.rent = farms.constraints.price[farms.land]
        scale = sparse.diags(self.unit)
        uses = sparse.block_diag([one.uses for one in programmes]) @ scale
        uses = sparse.diags(1 / sparse.linalg.norm(uses, axis=1)) @ uses
        count, lands = len(farms.area), len(farms.land_area)
        self.solver = osqp.OSQP()
        self.solver.setup(
            sparse.csc_matrix(sparse.triu(scale @ quadratic @ scale / self.money)),
            np.zeros(count),
            sparse.csc_matrix(sparse.vstack([sparse.eye(count), uses])),
            np.concatenate([-farms.area / self.unit, np.full(lands, -np.inf)]),
            np.concatenate([np.full(count, np.inf), np.zeros(lands)]),
            eps_abs=1e-10,
            eps_rel=1e-10,
            check_termination=5,
            verbose=False,
        )

    def areas(self, margin_change: Floats) -> Floats:
        self.solver.update(q=-(margin_change + self.rent) * self.unit / self.money)
        return self.farms.area + self.unit * self.solver.solve(raise_error=True).x


def _gap(one: Floats, other: Floats) -> float:
    return float(np.abs(one / other - 1).max())


def solvers(folder: Path) -> Iterator[Figure]:
    study = rcp.load_study(bundled_study())
    model = rcp.calibrate(study)
    supply, farms = model._supply, model._supply.farms
    factors = np.linspace(0, 2, 10_000)
    swept = seconds(lambda: rcp.sweep(model, {"subsidy": factors}, jobs=1)) / len(factors)

    levers = base_levers(farms)
    levers["subsidy"] = levers["subsidy"] * factors[:500]
    ours = simulate(supply, replace(make_plan(study, farms, study.scenarios["abol"]), levers=levers)).area
    first = {lever: values[:, :1] for lever, values in levers.items()}
    loop = seconds(lambda: reference.regional_levels(supply, first))
    # OSQP is timed on its solves alone: its margins are ready, and it makes no totals.
    margins, warm = best_hectare(farms, levers).margin_change.T.copy(), WarmOsqp(supply)
    warm_time = seconds(lambda: [warm.areas(margin) for margin in margins]) / len(margins)
    gap = max(
        _gap(reference.regional_levels(supply, first), ours[:, 0]),
        _gap(np.stack([warm.areas(margin) for margin in margins], 1), ours),
    )
    detail = f"{1e6 * swept:.0f} µs against {1e3 * loop:.0f} ms"
    yield Figure("A swept scenario, faster than one cvxpy programme per region", detail, loop / swept, "×", None, 500)
    detail = f"{1e6 * swept:.0f} µs against {1e6 * warm_time:.0f} µs"
    yield Figure("A swept scenario, faster than warm-started OSQP", detail, warm_time / swept, "×", None, 5)
    yield Figure("Largest relative gap to their areas", "", gap, "", 1e-8)

    calibration = seconds(lambda: rcp.calibrate(study))
    detail = f"{1e3 * calibration:.0f} ms against {1e3 * loop:.0f} ms"
    yield Figure("Calibration, against one scenario through that cvxpy loop", detail, calibration / loop, "×", 2)

    plan = make_plan(study, farms, study.scenarios["abol-markets"])
    whole = seconds(lambda: rcp.run(model, "abol-markets"), 15)
    solve = seconds(lambda: simulate(supply, plan), 15)
    stated = seconds(lambda: reference.equilibrium(supply, plan), 3)
    yield Figure("A scenario with markets", "`rcp.run`, with its baselines and all tables", 1e3 * whole, " ms", 50)
    detail = f"{1e3 * solve:.1f} ms against {1e3 * stated:.0f} ms"
    yield Figure("Its equilibrium, faster than the cvxpy statement", detail, stated / solve, "×", None, 10)

    if (CHECKS / "us_states_1973_2007.csv").is_file():
        states = rcp.load_study(write_files(folder / "us-states", us_history(CHECKS)))
        rolling = seconds(lambda: rcp.backcast(states), 3)
        detail = f"{rolling:.1f} s against {1e3 * loop:.0f} ms"
        yield Figure("The rolling backcast of the US states, against that cvxpy loop", detail, rolling / loop, "×", 100)

    if (turkey := CHECKS / "turkey-1979").is_dir():
        model = rcp.calibrate(rcp.load_study(turkey))
        plan = make_plan(model.study, model._supply.farms, model.study.scenarios["few-tractors"])
        solve = seconds(lambda: simulate(model._supply, plan), 15)
        stated = seconds(lambda: reference.equilibrium(model._supply, plan), 3)
        detail = f"{1e3 * solve:.1f} ms against {1e3 * stated:.0f} ms"
        yield Figure("Turkey with markets, faster than its cvxpy statement", detail, stated / solve, "×", None, 10)
