"""The notation table in docs/model.md names things that the code really has."""

import re

import pytest

from rcp.calibration.hpd import Posterior
from rcp.simulation.equilibrium import respond
from rcp.simulation.simulate import simulate
from tests.support import ONE_FIELD, ROOT, plan_for

PAGE = (ROOT / "docs" / "model.md").read_text(encoding="utf-8")
TABLE = PAGE[PAGE.index("## Notation") : PAGE.index("## A hectare's choice")]
NAMED = re.findall(r'`([A-Z]\w+)\.(\w+)(?:\["(\w+)"\])?`', TABLE)


@pytest.fixture
def objects(model_of):
    """One object of each class, by the name of the class."""
    model = model_of(ONE_FIELD)
    supply, targets, plan = model._supply, model._targets, plan_for(model, "abol")
    (conditions,), (programme,) = supply.kkt, supply.programmes()
    posterior = Posterior(supply.farms, [conditions.block], targets)
    response = respond(supply, plan.levers)
    calibrated = [model.study, supply.farms, targets, targets.national, posterior, posterior.zones, supply, conditions]
    farms = supply.farms
    solved = [
        farms.inputs["nitrogen"],
        farms.curves["nitrogen"],
        farms.constraints,
        farms.flows,
        farms.risk,
        programme,
        plan,
        response,
        response.hectare,
        simulate(supply, plan),
    ]
    return {type(one).__name__: one for one in [*calibrated, *solved]}


def test_every_name_in_the_table_is_in_the_code(objects):
    assert len(NAMED) == len(re.findall(r"`[A-Z]\w+\.", TABLE)) > 0
    for owner, attribute, key in NAMED:
        held = getattr(objects[owner], attribute)
        assert not key or key in held, (owner, attribute, key)


def test_every_letter_in_a_formula_is_in_the_table():
    symbols = {symbol for cell in re.findall(r"^\| (.+?) \|", TABLE, re.M) for symbol in cell.split(", ")}
    formulas = "\n".join(re.findall(r"^    .*", PAGE, re.M))
    letters = set(re.findall(r"(?<![A-Za-z_'])[A-Za-z]0?(?![A-Za-z])", formulas))
    indices = {"i", "j"}
    assert {"x", "Q", "y0"} <= letters
    assert letters - indices <= symbols
