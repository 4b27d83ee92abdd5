"""The variables of the results, each declared once, and the one way in which they are added up.

A variable's formula gives its amount in each activity. Amounts are summed and only then divided, so a yield is never a
mean of yields. Runs, sweeps, draws, designs, projections and the explorer differ only in which activities they sum.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from operator import attrgetter, methodcaller
from typing import Any, Literal, get_args

import numpy as np

from rcp.arrays import KG_PER_T, Bools, Floats, ratio, total
from rcp.display import in_a_sentence
from rcp.errors import listing
from rcp.farming.farms import Farms
from rcp.simulation.solution import Solution
from rcp.study.indicators import Indicator
from rcp.study.inputs import NITROGEN, WATER, Input
from rcp.study.scenario.language import Scenario

# Every variable is in the summary, and every total in a sweep. These are the other places where one can be shown:
#   activities  a column of activities.csv          ranges   the ranges that a reader is shown
#   national    the national tables and sentences   drivers  uncertainty_drivers.csv
#   maps        the report's and the explorer's     outlook  a projection's charts and sentences
Place = Literal["activities", "national", "maps", "ranges", "drivers", "outlook"]
_EVERYWHERE: tuple[Place, ...] = get_args(Place)
_MONEY = "{currency}"


@dataclass(frozen=True)
class Variable:
    """With a title, a unit and a formula, it is shown everywhere."""

    title: str
    unit: str
    formula: Callable[[Solution], Floats] | None = None  # by [activity, variant]; saved results have none
    size: float = 1.0  # of `unit`, in the formula's
    per: str = ""  # the variable that it is divided by
    by_animal: bool = False  # it is counted for each kind of animal, and makes no sum over them
    needs: str = ""  # the data without which the formula gives NaN, or the study lacks the variable
    given: Callable[[Farms], Bools] | None = None  # the activities that have them
    only_if: Callable[[Farms], object] | None = None
    brought_by: tuple[str, ...] = ()  # levers whose change brings it to any study
    shown: tuple[Place, ...] = _EVERYWHERE
    is_input: bool = False
    is_indicator: bool = False
    covered: Callable[[Farms], Bools] | None = None  # where it leaves some activities out
    area_covered: float = 1.0  # as a share of the base year's
    note: str = ""  # to be said wherever it is shown
    rank: int = 50  # a reader meets the lower first
    short_title: str = ""  # over a narrow column
    column: str = ""  # in activities.csv, if not its name

    @property
    def is_money(self) -> bool:
        return self.unit == _MONEY and not self.is_indicator

    @property
    def heading(self) -> str:
        return self.short_title or self.title

    def unit_in(self, currency: str) -> str:
        return self.unit.replace(_MONEY, currency)

    def per_hectare(self, title: str, unit: str) -> "Variable":
        return replace(
            self, title=title, unit=unit, size=1.0, per="area", shown=(), is_input=False, short_title="", column=""
        )


def _has_water(farms: Farms) -> Bools:
    return farms.inputs[WATER].given


def _has_cost(farms: Farms) -> Bools:
    return farms.has_cost | farms.is_process


_PRODUCTION = Variable("Production", "t", attrgetter("production"), rank=11, column="production_t")
_NITROGEN = Variable(
    "Nitrogen use",
    "t",
    methodcaller("use", NITROGEN),
    size=KG_PER_T,
    shown=("national", "maps", "ranges", "drivers", "outlook"),
    is_input=True,
    rank=20,
    short_title="Nitrogen",
)
_INCOME = Variable("Farm income", _MONEY, methodcaller("of_farmers", "income"), rank=94, short_title="Income")

# In the order of the summary, where new ones go last.
VARIABLES = {
    "area": Variable("Area", "ha", attrgetter("area"), shown=("national", "maps"), rank=10),
    "production": _PRODUCTION,
    "yield": _PRODUCTION.per_hectare("Yield", "t/ha"),
    "nitrogen": _NITROGEN,
    "nitrogen_rate": _NITROGEN.per_hectare("Nitrogen per hectare", "kg/ha"),
    "subsidy": Variable(
        "Subsidy paid",
        _MONEY,
        attrgetter("outlay"),
        shown=("activities", "national", "outlook"),
        rank=92,
        short_title="Subsidy",
    ),
    "income": _INCOME,
    "income_per_ha": _INCOME.per_hectare("Income per hectare", f"{_MONEY}/ha"),
    "revenue": Variable(
        "Revenue",
        _MONEY,
        methodcaller("of_farmers", "revenue"),
        shown=("activities", "national", "ranges", "outlook"),
        rank=90,
    ),
    "gross_margin": Variable(
        "Gross margin",
        _MONEY,
        methodcaller("of_farmers", "gross_margin"),
        needs="cost_per_ha",
        given=_has_cost,
        shown=("activities", "national", "ranges"),
        rank=91,
    ),
    "water": Variable(
        "Water use",
        "m3",
        methodcaller("known_use", WATER),
        needs="water_m3_ha",
        given=_has_water,
        is_input=True,
        rank=30,
        short_title="Water",
        column="water_m3",
    ),
    "head": Variable(
        "Head",
        "head",
        attrgetter("head"),
        by_animal=True,
        needs="animals in regions/livestock.csv",
        only_if=attrgetter("animals"),
        shown=(),
    ),
    "risk_premium": Variable(
        "Risk premium",
        _MONEY,
        attrgetter("risk_premium"),
        needs="risk_aversion and priors/risk.csv",
        only_if=attrgetter("risk.matters"),
        shown=("ranges",),
        rank=95,
    ),
    "budget_cost": Variable(
        "Budget cost",
        _MONEY,
        attrgetter("budget_cost"),
        needs="leakage, admin_cost or a public_cost",
        only_if=attrgetter("has_overheads"),
        brought_by=("leakage", "public_cost"),
        shown=("activities", "national", "outlook"),
        rank=93,
    ),
    "throughput": Variable(
        "Throughput",
        "t",
        methodcaller("of_processors", "level"),
        needs="processes in regions/processing.csv",
        only_if=attrgetter("processes"),
        shown=("ranges", "outlook"),
        rank=70,
    ),
    "processor_income": Variable(
        "Processors' income",
        _MONEY,
        methodcaller("of_processors", "income"),
        needs="processes in regions/processing.csv",
        only_if=attrgetter("processes"),
        shown=("ranges",),
        rank=96,
    ),
}
_DESCRIBED = (
    "title",
    "unit",
    "per",
    "by_animal",
    "shown",
    "is_input",
    "is_indicator",
    "note",
    "rank",
    "short_title",
    "column",
    "area_covered",
)


def _of_input(input_: Input) -> dict[str, Variable]:
    """Its use and its rate, where they are not built in."""
    if input_.name == NITROGEN or not input_.is_declared:
        return {}
    use = VARIABLES[WATER]
    if input_.name != WATER:
        formula, title = methodcaller("use", input_.name), f"{input_.title} use"
        use = replace(_NITROGEN, title=title, unit=input_.total_unit, formula=formula, size=input_.size)
        use = replace(use, rank=25, short_title=input_.title)
    rate = replace(use.per_hectare(f"{input_.title} per hectare", f"{input_.unit}/ha"), shown=("activities",))
    return {f"{input_.name}_rate": rate} if input_.name == WATER else {input_.name: use, f"{input_.name}_rate": rate}


def _of_indicator(farms: Farms, indicator: Indicator) -> Variable:
    covered, remarks, share = indicator.covered, [], 1.0
    if not covered[farms.fields].any():
        remarks.append("It counts animals alone.")
    elif not covered[farms.fields].all():
        share = min(0.99, float(farms.area @ covered / farms.area.sum()))
        remarks.append(
            f"The total covers {share:.0%} of the area, and leaves out {_left_out(farms, ~covered & farms.is_field)}."
        )
    if not covered[farms.herds].all():
        remarks.append(f"It leaves out {_left_out(farms, ~covered & farms.is_animal)}.")
    return Variable(
        indicator.title,
        indicator.unit,
        methodcaller("indicator", indicator.name),
        is_indicator=True,
        covered=None if covered.all() else methodcaller("covered_by", indicator.name),
        area_covered=share,
        note=" ".join(filter(None, [*remarks, indicator.note])),
        rank=60,
    )


def _left_out(farms: Farms, where: Bools) -> str:
    elsewhere = set(farms.kind[~where].tolist())
    return listing((f"{'some ' * (kind in elsewhere)}{farms.kinds[kind]}" for kind in np.unique(farms.kind[where])), 5)


def budget_variable(info: Mapping[Any, Any]) -> str:
    """Results have a budget_cost only where it can differ from the subsidy."""
    return "budget_cost" if "budget_cost" in info.get("variables", {}) else "subsidy"


class Variables(dict[str, Variable]):
    """Those of one study, or of one set of results."""

    @classmethod
    def of(cls, farms: Farms, scenarios: Iterable[Scenario] = ()) -> "Variables":
        changed = {change.what for scenario in scenarios for change in scenario.change}
        variables = cls()
        for name, variable in VARIABLES.items():
            if variable.only_if is None or variable.only_if(farms) or changed.intersection(variable.brought_by):
                variables[name] = variable
        for input_ in farms.inputs.values():
            variables |= _of_input(input_)
        for name, indicator in farms.indicators.items():
            variables[name] = _of_indicator(farms, indicator)
        return variables

    @classmethod
    def named_in(cls, info: Mapping[Any, Any]) -> "Variables":
        """All that results with this record may hold. They describe any that their study brought."""
        brought = {name: one for name, one in info.get("variables", {}).items() if name not in VARIABLES}
        described = {
            name: Variable(**{key: one[key] for key in _DESCRIBED if key in one}) for name, one in brought.items()
        }
        return cls(VARIABLES | {name: replace(one, shown=tuple(one.shown)) for name, one in described.items()})

    def units(self, currency: str = "") -> dict[str, str]:
        return {name: variable.unit_in(currency) for name, variable in self.items()}

    def described(self) -> dict[str, dict[str, Any]]:
        """For the record that is saved with results."""
        plain = Variable("", "")
        return {
            name: {key: _as_json(getattr(one, key)) for key in _DESCRIBED if getattr(one, key) != getattr(plain, key)}
            for name, one in self.items()
        }

    def notes(self, names: Iterable[str] | None = None) -> list[str]:
        """What must be said wherever these variables are shown, each sentence once. By default, wherever all are."""
        titles: dict[str, list[str]] = {}
        for name in dict.fromkeys(self if names is None else names):
            if name in self and self[name].note:
                for sentence in re.split(r"(?<=[a-z)]{3}\.) (?=[A-Z])", self[name].note):
                    titles.setdefault(sentence, []).append(self[name].title)
        notes: dict[str, list[str]] = {}
        for sentence, (first, *rest) in titles.items():
            notes.setdefault(listing([first, *map(in_a_sentence, rest)]), []).append(sentence)
        return [f"{subject}: {' '.join(sentences)}" for subject, sentences in notes.items()]

    def shown(self, place: Place, first: Iterable[str] = ()) -> list[str]:
        """In the order in which a reader meets them, after any that should come `first`."""
        names = sorted((name for name, one in self.items() if place in one.shown), key=lambda name: self[name].rank)
        return list(dict.fromkeys([*(name for name in first if name in names), *names]))

    def money(self, place: Place) -> list[str]:
        return [name for name in self.shown(place) if self[name].is_money]

    def quantities(self, place: Place) -> list[str]:
        return [name for name in self.shown(place) if not (self[name].is_money or self[name].is_indicator)]

    @property
    def inputs(self) -> list[str]:
        return sorted((name for name, one in self.items() if one.is_input), key=lambda name: self[name].rank)

    @property
    def indicators(self) -> list[str]:
        return [name for name, variable in self.items() if variable.is_indicator]

    @property
    def totals(self) -> list[str]:
        """Those that add up over all activities."""
        return [name for name, one in self.items() if not (one.per or one.by_animal)]

    def measure(
        self, solution: Solution, add_up: Callable[[Floats], Floats], names: Iterable[str] | None = None
    ) -> dict[str, Floats]:
        """Each variable in its unit. `add_up` sums amounts by [activity, variant] into whatever is asked about."""
        sums: dict[object, Floats] = {}  # a total and its rate share a formula

        def measured(variable: Variable) -> Floats:
            assert variable.formula is not None
            if variable.formula not in sums:
                sums[variable.formula] = add_up(variable.formula(solution))
            amount = sums[variable.formula] if variable.size == 1 else sums[variable.formula] / variable.size
            if variable.covered:  # what is left out is not known to be zero
                amount = np.where(add_up(variable.covered(solution.farms)[:, None] * 1.0) > 0, amount, np.nan)
            return amount

        # Not by recursion: a function that refers to itself would keep all these arrays until a collection.
        chosen = {name: self[name] for name in (self if names is None else names)}
        return {
            name: ratio(measured(one), measured(self[one.per])) if one.per else measured(one)
            for name, one in chosen.items()
        }

    def national(self, solution: Solution) -> dict[str, Floats]:
        """The totals by variant, with one such as `head.cows` for each animal."""
        farms, found = solution.farms, self.measure(solution, total, self.totals)
        if by_animal := [name for name, one in self.items() if one.by_animal]:
            members = farms.kind == len(farms.crops) + np.arange(len(farms.animals))[:, None]
            for name, rows in self.measure(solution, members.__matmul__, by_animal).items():
                found |= {f"{name}.{animal}": row for animal, row in zip(farms.animals, rows, strict=True)}
        return found


def _as_json(value: object) -> object:
    return list(value) if isinstance(value, tuple) else value
