"""A scenario's problem in cvxpy, for a researcher to add to."""

from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import pandas as pd

from rcp.accounts.results import Results
from rcp.arrays import Floats, summing
from rcp.calibration.model import Model, require_model
from rcp.errors import Message, SolveError, listing, refuse, warn
from rcp.experiments.run import solve_and_tabulate
from rcp.farming.hectare import Hectare
from rcp.reading.names import Names
from rcp.reading.settings import validate
from rcp.simulation.plan import make_plan
from rcp.simulation.reference import SHARE, SOLVED, Row
from rcp.simulation.simulate import simulate
from rcp.simulation.stated import rates_at_fixed_prices, read_solution, solve, state
from rcp.study.scenario.language import BASELINE, Filtered, Scenario
from rcp.study.scenario.scenario_set import ScenarioLike

_BY = ("region", "zone", "crop", "system")


class _Added(NamedTuple):
    written: Any
    row: Row


class Programme:
    """A scenario's problem, from `programme`: producers' plus consumers' surplus, and what constrains it.

    `total` gives expressions in the study's own units. `require` and `add` put them into the problem, which scales
    them by itself, and `solve` gives the results.
    """

    def __init__(self, model: Model, scenario: Scenario, origin: str) -> None:
        self._model, self._scenario, self._origin = model, scenario, origin
        self._found = simulate(model._supply, make_plan(model.study, model._supply.farms, scenario))
        self._stated = state(model._supply, self._found)
        self._constraints: dict[str, _Added] = {}
        self._terms: dict[str, Any] = {}

    def __repr__(self) -> str:
        additions = listing([*self._constraints, *self._terms]) or "nothing added"
        return f"The programme of {self._origin}, with {additions}"

    def total(self, what: str, *, by: str | None = None, **filters: str | list[str]) -> Any:
        """An expression for an area, a harvest, an input's use or an indicator.

        Parameters
        ----------
        what : str
            area (ha), production (t), head, throughput (t), an input (t for one in kg, else its own unit) or an
            indicator (its own).
        by : str, optional
            region, zone, crop, system or technique: gives a dict with an expression for each.
        **filters
            `crops`, `regions`, `zones`, `systems` and `techniques`, or `except_crops` and the like, as in a scenario.

        Returns
        -------
        cvxpy.Expression or dict
            Its `value` is set once the programme is solved.

        Examples
        --------
        >>> import rcp
        >>> problem = rcp.programme(rcp.calibrate(rcp.load_study()))
        >>> sorted(problem.total("nitrogen", by="system", crops="wheat"))
        ['irrigated', 'rainfed']
        """
        farms, selector = self._model._supply.farms, self._model.study._scenario_set.selector
        levels = {"area": farms.is_field, "head": farms.is_animal, "throughput": farms.is_process}
        quantities = {name: self._stated.level for name, own in levels.items() if own.any()} | self._stated.quantities
        what = Names.of(quantities).require(what, "something that the programme counts", "what")
        typed = validate(Filtered, {"what": what, **filters}, "total").filters()
        weights = selector.select(selector.resolve(typed, "activities", "total"), "activities").astype(float)
        if quantities[what] is self._stated.level:
            weights *= levels[what]
        if what in farms.inputs:
            weights /= farms.inputs[what].size
        if by is None:
            return weights @ quantities[what]
        keys = (*_BY, "technique") if farms.techniques else _BY
        groups, names = selector.column("activities", Names.of(keys).require(by, "a key to sum by", "by"))
        sums = summing(groups, len(names)) @ cp.multiply(weights, quantities[what])
        return {names[at]: sums[at] for at in np.unique(groups[weights > 0]).tolist()}

    def require(self, constraint: Any, name: str | None = None) -> None:
        """Add a constraint. Its shadow price will be in the results, under its name.

        Parameters
        ----------
        constraint : cvxpy constraint
            Written with <=, >= or ==, in expressions from `total` and any variables of your own. It must be convex.
        name : str, optional
            By default "constraint 1" and so on. It replaces an earlier constraint of that name.

        Examples
        --------
        >>> import rcp
        >>> problem = rcp.programme(rcp.calibrate(rcp.load_study()), "abol")
        >>> problem.require(problem.total("area", crops="wheat") >= 6e6, "a floor on wheat")
        >>> problem
        The programme of abol, with a floor on wheat
        """
        name = name or f"constraint {len(self._constraints) + 1}"
        if not isinstance(constraint, cp.constraints.Inequality | cp.constraints.Equality):
            remedy = 'Compare an expression with <=, >= or ==, as in problem.total("area", crops="wheat") >= 6e6.'
            raise refuse("not_a_constraint", "is not a constraint that can be added", remedy, value=name)
        if not constraint.is_dcp():
            remedy = (
                "Put what is convex on the lesser side, and keep an equality linear. For a share, write a >= 0.3 * b."
            )
            raise refuse("constraint_not_convex", "is not convex by cvxpy's rules", remedy, value=name)
        self._check(constraint.expr, name)
        size = self._size(constraint)
        scaled = constraint.expr / size
        is_equality = isinstance(constraint, cp.constraints.Equality)
        self._constraints[name] = _Added(constraint, Row(scaled == 0 if is_equality else scaled <= 0, size))

    def add(self, term: Any, name: str | None = None) -> None:
        """Add a term to what is maximised. It steers the farming, and is in nobody's income.

        Parameters
        ----------
        term : cvxpy.Expression
            One concave sum of money, in the study's currency. A cost is negative.
        name : str, optional
            By default "term 1" and so on. It replaces an earlier term of that name.

        Examples
        --------
        >>> import rcp
        >>> problem = rcp.programme(rcp.calibrate(rcp.load_study()))
        >>> problem.add(-500 * problem.total("water"), "the worth of water")
        """
        name = name or f"term {len(self._terms) + 1}"
        if not isinstance(term, cp.Expression) or not term.is_scalar():
            raise refuse(
                "not_a_term", "is not one sum of money", "Give an expression, or cvxpy.sum of many.", value=name
            )
        if not term.is_concave():
            remedy = "The programme is maximised, so subtract what is convex, such as a square."
            raise refuse("term_not_concave", "is not concave by cvxpy's rules", remedy, value=name)
        self._check(term, name)
        self._terms[name] = term

    def _check(self, expression: Any, name: str) -> None:
        variables = expression.variables()
        if any(variable.attributes["integer"] or variable.attributes["boolean"] for variable in variables):
            raise refuse("whole_number_added", "has a whole number, which is not convex", "Let it vary.", value=name)
        if any(variable.name() == SHARE and variable is not self._stated.share for variable in variables):
            raise refuse("foreign_expression", "is of another programme", "Take it from this one's total.", value=name)

    def _size(self, constraint: Any) -> Floats:
        """How large its sides are in the base year, or how far they part when all of farming doubles."""
        variables, sides = constraint.variables(), []
        before = [variable.value for variable in variables]
        with np.errstate(all="ignore"):
            for share in (1, 2):
                for variable in variables:
                    variable.save_value(np.full(variable.shape, float(share * (variable is self._stated.share))))
                sides += [np.broadcast_to(side.value, constraint.shape) for side in constraint.args]
        for variable, value in zip(variables, before, strict=True):
            variable.save_value(value)
        size = np.nan_to_num(np.abs([*sides[:2], sides[2] - sides[3]]), posinf=0).max(axis=0)
        return np.where(size > 0, size, 1)

    def _settled_rates(self) -> Hectare | None:
        """Where nothing bears on them but prices, rates are settled first, which leaves a quadratic problem."""
        added = [*(added.written for added in self._constraints.values()), *self._terms.values()]
        of_rates = {variable.id for use in self._stated.uses.values() for variable in use.variables()}
        of_rates |= {variable.id for variable in self._stated.quantities["production"].variables()}
        used = {variable.id for addition in added for variable in addition.variables()} - {self._stated.share.id}
        return None if used & of_rates else rates_at_fixed_prices(self._found)

    def solve(self, *, counterfactual: ScenarioLike | None = None) -> Results:
        """Solve it: by OSQP where it is quadratic, and otherwise by Clarabel.

        Parameters
        ----------
        counterfactual : str, Path or Scenario, optional
            As in `run`.

        Returns
        -------
        Results
            The baseline and this programme. `constraints` has the shadow price of each constraint that was added:
            what the surplus would gain, in the study's currency, if it were one unit looser.

        Raises
        ------
        SolveError
            If the additions make it infeasible or unbounded.

        Examples
        --------
        >>> import rcp
        >>> problem = rcp.programme(rcp.calibrate(rcp.load_study()), "abol")
        >>> problem.require(problem.total("area", crops="wheat") >= 6e6, "wheat")
        >>> problem.solve().scenarios
        ['baseline', 'programme']
        """
        hectare, name = self._settled_rates(), self._scenario.name
        stated = state(self._model._supply, self._found, hectare, self._stated.share) if hectare else self._stated
        rows = [added.row.constraint for added in self._constraints.values()]
        objective = stated.objective + sum(self._terms.values()) / stated.money
        problem = cp.Problem(cp.Maximize(objective), [*stated.constraints, *rows])
        try:
            solver = solve(problem)
        except cp.SolverError:
            solver = ""
        if not solver or problem.status not in SOLVED:
            raise SolveError(self._failure(problem.status if solver else ""))
        solution = read_solution(stated, self._found)
        if hectare:
            self._stated.settle_rates(hectare)

        additions = listing([*self._constraints, *self._terms])
        about, title = (
            f"{words.rstrip('.') or self._origin}{f', with {additions}' if additions else ''}"
            for words in (self._scenario.description, self._scenario.title or self._scenario.description)
        )
        scenarios = [
            self._model.study._scenario_set.get(BASELINE),
            self._scenario.model_copy(update={"description": about, "title": title, "title_fa": ""}),
        ]
        results = solve_and_tabulate(self._model, scenarios, counterfactual, None, {name: solution})
        warn(remarks := self._remarks())
        record = {
            "scenario": name,
            "solver": solver,
            "constraints": list(self._constraints),
            "terms": list(self._terms),
        }
        info = results.info | {"programme": record, "warnings": results.info["warnings"] + remarks}
        return replace(results, info=info, constraints=self._shadow_prices(stated.money))

    def _failure(self, status: str) -> Message:
        name, constraints = self._scenario.name, listing(self._constraints)
        if "infeasible" in status:
            text = f"{name} is infeasible: no farming meets {constraints} within the other limits. Loosen one."
            return Message("programme_infeasible", text, name, constraints=list(self._constraints))
        if "unbounded" in status:
            text = f"{name} is unbounded: {listing(self._terms)} can grow without end. Bound your own variables."
            return Message("programme_unbounded", text, name, terms=list(self._terms))
        text = f"{name} did not converge in cvxpy. Check the size and units of what was added."
        return Message("programme_not_converged", text, name)

    def _remarks(self) -> list[Message]:
        name, remarks = self._scenario.name, []
        if (self._scenario.budget or self._scenario.target) and (self._constraints or self._terms):
            text = (
                f"Scenario {name} pays the rates that met its budget or target before anything was added, "
                "so it may now miss them."
            )
            remarks.append(Message("programme_payments_held", text, name))
        return remarks

    def _shadow_prices(self, money: float) -> pd.DataFrame | None:
        rows = []
        for name, (written, row) in self._constraints.items():
            slacks, prices = np.ravel(-written.expr.value), np.ravel(row.shadow_price(money))
            for at, (slack, price) in enumerate(zip(slacks, prices, strict=True)):
                rows.append((self._scenario.name, f"{name} [{at}]" if len(slacks) > 1 else name, slack, price))
        return pd.DataFrame(rows, columns=["scenario", "constraint", "slack", "shadow_price"]) if rows else None


def programme(model: Model, scenario: ScenarioLike = BASELINE, *, name: str = "programme") -> Programme:
    """A scenario's problem in cvxpy, to which you can add constraints and terms.

    A budget or a target enters at the payment that rcp found for it.

    Parameters
    ----------
    model : Model
        From `calibrate`.
    scenario : str, Path or Scenario, optional
        As in `run`. By default the baseline.
    name : str
        What the results call it.

    Returns
    -------
    Programme
        Its expressions are in ha, t and the study's own units and currency.

    Examples
    --------
    >>> import rcp
    >>> problem = rcp.programme(rcp.calibrate(rcp.load_study()), "abol")
    >>> problem.require(problem.total("area", crops="wheat") >= 6e6, "wheat")
    >>> list(problem.solve().constraints["constraint"])
    ['wheat']
    """
    require_model(model)
    scenario_set = model.study._scenario_set
    found = scenario_set.get(scenario)
    if name in (BASELINE, *scenario_set.scenarios):
        raise refuse(
            "programme_name_taken", "is a scenario of the study", "Give the programme another name.", "name", name
        )
    return Programme(model, found.model_copy(update={"name": name}), found.name)
