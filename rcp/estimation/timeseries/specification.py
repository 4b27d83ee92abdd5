"""The keys of a file of equations. It holds names and numbers only: no formula is parsed or evaluated."""

import re
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from rcp.errors import listing, refuse
from rcp.reading.cells import column_key
from rcp.reading.settings import Settings, Text, Texts, validate
from rcp.reading.text import Encoding, tidy

_LAGGED = re.compile(r"(.+?) ?\( ?[-−–] ?(\d{1,3}) ?\)")
_LONGEST_LAG = 24
Lag = Annotated[int, Field(ge=0, le=_LONGEST_LAG)]


class Term(NamedTuple):
    """A series, `lag` periods ago."""

    series: str
    lag: int = 0
    log: bool = False

    @classmethod
    def read(cls, text: str, log: bool = False) -> Self:
        found = _LAGGED.fullmatch(tidy(text))
        return cls(found[1], int(found[2]), log) if found else cls(tidy(text), 0, log)

    def earlier(self, lag: int) -> "Term":
        return self._replace(lag=self.lag + lag)

    def __str__(self) -> str:
        return f"{self.series}(-{self.lag})" if self.lag else self.series


def _current(name: str) -> str:
    if not column_key(name) or Term.read(name).lag:
        raise ValueError("must be the name of a series, with no lag")
    return name


Explained = Annotated[Text, AfterValidator(_current)]


class DemandSpecification(Settings):
    crop: Annotated[Text, Field(min_length=1)]
    price: Text
    income: Text


class EconomySpecification(Settings):
    """The series that become the columns of economy.csv."""

    population: Text
    income_per_head: Text = ""


class Equation(Settings):
    y: Explained
    label: Text = ""
    x: Texts = Field(default_factory=list)
    fixed: Texts = Field(default_factory=list)
    sample: Texts | None = None
    method: Literal["ols", "ar1", "ardl"] = "ols"
    log: bool = False
    constant: bool = True
    trend: bool = False
    rho: Annotated[float, Field(gt=-1, lt=1)] | None = None
    order: list[Lag] | None = None
    max_lag: Annotated[int, Field(ge=1, le=_LONGEST_LAG)] | None = None
    criterion: Literal["bic", "aic"] = "bic"
    demand: DemandSpecification | None = None

    @property
    def explained(self) -> Term:
        return Term(self.y, 0, self.log)

    @property
    def regressors(self) -> list[Term]:
        return [Term.read(text, self.log) for text in self.x]

    @property
    def fixed_terms(self) -> list[Term]:
        return [Term.read(text) for text in self.fixed]

    @property
    def inputs(self) -> list[Term]:
        return [*self.regressors, *self.fixed_terms]

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        for key, method in (("rho", "ar1"), ("order", "ardl"), ("max_lag", "ardl"), ("criterion", "ardl")):
            if key in self.model_fields_set and self.method != method:
                raise ValueError(f'{key} goes with method = "{method}". Set that, or remove {key}')
        if self.sample is not None and len(self.sample) != 2:
            raise ValueError("sample is the first and the last period. Write it as [1961, 1973]")
        if not (self.inputs or self.constant or self.trend):
            raise ValueError(f"nothing explains {self.y}. List some series in x")
        if any(term.series == self.y and term.lag for term in self.fixed_terms):
            raise ValueError(f"a lag of {self.y} cannot be fixed. Put it in x, or for ardl in order")
        if self.method == "ardl":
            self._check_ardl()
        if self.demand:
            self._check_demand(self.demand)
        return self

    def _check_ardl(self) -> None:
        names = [self.y, *(term.series for term in self.regressors)]
        if len(names) == 1 or len(set(names)) < len(names):
            raise ValueError(f"ardl adds the lags itself. In x, list one or more series, each once, and not {self.y}")
        if both := [term.series for term in self.fixed_terms if term.series in names[1:]]:
            raise ValueError(f"x and fixed both hold {listing(both)}. Keep each series in one of them")
        if self.trend and not self.constant:
            raise ValueError("an ardl with a trend needs its constant. Remove constant = false")
        if self.order is None:
            return
        if self.model_fields_set & {"max_lag", "criterion"}:
            raise ValueError("order sets the lags, and max_lag and criterion choose them. Keep one or the other")
        if len(self.order) != len(names) or self.order[0] < 1:
            raise ValueError(f"order needs a number of lags for each of {listing(names, 20)}. The first is 1 or more")

    def _check_demand(self, demand: DemandSpecification) -> None:
        if not self.log:
            raise ValueError("a demand gives elasticities only in logs. Add log = true")
        others = {term.series for term in self.regressors} - {self.y}
        if demand.price == demand.income or not {demand.price, demand.income} <= others:
            raise ValueError(f"the price and income of a demand are two series of x. Choose from {listing(self.x)}")


class Identity(Settings):
    y: Explained
    label: Text = ""
    product: dict[str, float] = Field(default_factory=dict)
    sum: dict[str, float] = Field(default_factory=dict)
    scale: float = 1.0
    known_gap: Text = ""  # why the table's own values miss it

    @property
    def weights(self) -> list[tuple[Term, float]]:
        """Each term, with its power in a product or its weight in a sum."""
        return [(Term.read(text), weight) for text, weight in (self.product or self.sum).items()]

    @property
    def inputs(self) -> list[Term]:
        return [term for term, _ in self.weights]

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if bool(self.product) == bool(self.sum):
            raise ValueError("an identity is a product or a sum. Give one of them, as in sum = { A = 1, B = -1 }")
        return self


class Specification(Settings):
    series: Text | None = None
    encoding: Encoding | None = None
    title: Text = ""
    notes: Texts = Field(default_factory=list)
    labels: dict[str, Text] = Field(default_factory=dict)
    headline: Texts = Field(default_factory=list)
    economy: EconomySpecification | None = None
    equation: list[Equation] = Field(default_factory=list)
    identity: list[Identity] = Field(default_factory=list)

    @property
    def names(self) -> list[str]:
        """Every series that is mentioned."""
        relations: list[Equation | Identity] = [*self.equation, *self.identity]
        return list(
            dict.fromkeys(name for relation in relations for name in (relation.y, *(t.series for t in relation.inputs)))
        )

    @property
    def economy_series(self) -> dict[str, str]:
        return self.economy.model_dump(exclude_defaults=True) if self.economy else {}

    def label(self, name: str) -> str:
        """What the file says that a series is, if anything."""
        relations: list[Equation | Identity] = [*self.equation, *self.identity]
        own = (relation.label for relation in relations if relation.y == name and relation.label)
        return next(own, self.labels.get(name, ""))

    def labelled(self, name: str) -> str:
        return f"{name}: {self.label(name)}" if self.label(name) else name


def specify(content: Mapping[str, Any], label: str) -> Specification:
    specification = validate(Specification, content, label)
    if not (specification.equation or specification.identity):
        raise refuse("no_equations", "has no equation", "Add an [[equation]] or an [[identity]].", label)
    if twice := _repeated(equation.y for equation in specification.equation):
        raise refuse(
            "repeated_equation",
            f"has more than one equation for {listing(twice)}",
            "To compare them, give each a file.",
            label,
        )
    if twice := _repeated(identity.y for identity in specification.identity):
        raise refuse("repeated_identity", f"has more than one identity for {listing(twice)}", "Keep one.", label)
    if twice := _repeated(equation.demand.crop for equation in specification.equation if equation.demand):
        raise refuse("repeated_demand", f"has more than one demand for {listing(twice)}", "Keep one.", label)
    for key in _repeated(map(column_key, specification.names)):
        alike = listing(f"'{name}'" for name in specification.names if column_key(name) == key)
        remedy = "Case and punctuation do not count: spell one series in one way, and give two series two names."
        raise refuse("series_share_a_column", f"{alike} would be read from the same column", remedy, label)
    for key, named, names, kind in (
        ("labels", list(specification.labels), specification.names, "that the file uses"),
        ("headline", specification.headline, simulated_series(specification), "that is simulated"),
        ("economy", list(specification.economy_series.values()), specification.names, "that the file uses"),
    ):
        if strangers := [name for name in named if name not in names]:
            message = f"{key} has {listing(strangers)}, which is not a series {kind}"
            raise refuse("unknown_series_named", message, f"Choose from {listing(names, 20)}.", label)
    return specification


def _repeated(names: Iterable[str]) -> list[str]:
    listed = list(names)
    return [name for name in dict.fromkeys(listed) if listed.count(name) > 1]


def solving_order(specification: Specification, label: str, period: str) -> list[Equation | Identity]:
    """The equations, and the identities that depend on them. `period` is where a circle would first be met.

    Other identities only make data. So does one whose series has an equation too, such as consumption per head.
    """
    relations: dict[str, Equation | Identity] = {identity.y: identity for identity in specification.identity}
    relations |= {equation.y: equation for equation in specification.equation}
    needs = {name: [term.series for term in relation.inputs if not term.lag] for name, relation in relations.items()}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        first, *others = reversed(error.args[1])
        message = f"{first} needs {', which needs '.join(others)}: a circle, in {period} as in every period"
        remedy = f"Lag one of them, as in {others[0]}(-1), or take it out. Simultaneous equations are not solved."
        raise refuse("circular_equations", message, remedy, label) from error
    simulated = simulated_series(specification)
    return [relations[name] for name in order if name in simulated]


def simulated_series(specification: Specification) -> list[str]:
    """The simulated series in a reader's order: each identity follows the last equation that it depends on.

    With no equation, all the identities are simulated.
    """
    if not specification.equation:
        return [identity.y for identity in specification.identity]
    places = {equation.y: position for position, equation in enumerate(specification.equation)}
    identities = [identity for identity in specification.identity if identity.y not in places]
    for _ in identities:
        for identity in identities:
            if after := [places[term.series] for term in identity.inputs if term.series in places]:
                places[identity.y] = max(after)
    return sorted(places, key=places.__getitem__)
