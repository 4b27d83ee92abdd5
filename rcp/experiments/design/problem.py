"""A design as numbers: rates go in, and totals come out to be set against their bounds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, islice

import numpy as np
from scipy import sparse

from rcp import size_limits
from rcp.accounts.variables import VARIABLES, Variable, Variables
from rcp.arrays import Bools, Floats, Ints, ratio, sum_by, summing
from rcp.calibration.model import Model
from rcp.errors import RcpError, SolveError, refuse
from rcp.experiments.design.parts import Parts, families_of
from rcp.experiments.design.search import EndPoint, RateBounds, Search
from rcp.experiments.design.search_by_parts import SearchByParts
from rcp.experiments.evaluation import evaluate
from rcp.farming.farms import Farms
from rcp.farming.levers import keys_of, rows_of
from rcp.progress import Tick
from rcp.reading.names import Names
from rcp.simulation.plan import Plan, make_plan
from rcp.simulation.simulate import simulate
from rcp.simulation.solution import Solution
from rcp.study.catalogue import NEEDS_TECHNIQUES
from rcp.study.levers import lever_key
from rcp.study.scenario.design import Choice, Condition, DesignSpecification, Filters
from rcp.study.scenario.language import BASELINE, Change, Scenario
from rcp.study.study import Study
from rcp.threads import single_threaded


def split(study: Study, farms: Farms, selected: Bools, by: str | None, place: str) -> dict[str, Ints]:
    """The selected activities of each member that has any. With nothing to split by, one member has them all."""
    rows = np.flatnonzero(selected)
    if by in (None, "nation"):
        return {"": rows} if len(rows) else {}
    codes, names = {
        "zone": (farms.zone, farms.zones),
        "region": (farms.region, farms.regions),
        "system": (farms.system, farms.systems),
        "technique": (farms.technique, farms.techniques),
    }.get(by, (farms.kind, farms.kinds))
    if by == "technique" and not farms.techniques:
        raise refuse("no_techniques", "needs a study with techniques", NEEDS_TECHNIQUES, place, by)
    if by == "group":
        if not all(study.crops["group"]):
            raise refuse(
                "crops_without_groups",
                "needs a group for every crop",
                'Give them in regions/crops.csv, or use "crop".',
                place,
                by,
            )
        rows = rows[farms.is_field[rows]]
        of_crop, groups = study.crops["group"].factorize()
        codes, names = np.pad(of_crop, (0, len(farms.kinds) - len(farms.crops)))[farms.kind], list(groups)
    rows = rows[np.argsort(codes[rows], kind="stable")]
    members, firsts = np.unique(codes[rows], return_index=True)
    return {names[member]: own for member, own in zip(members, np.split(rows, firsts[1:]), strict=False)}


def in_words(filters: dict[str, list[str]], by: str | None = None) -> str:
    """As in 'wheat, barley; not Fars'. Empty for everything. What a member's own name would say is left out."""
    told = {
        "crop": ("crops",),
        "region": ("regions", "zones"),
        "zone": ("zones",),
        "system": ("systems",),
        "technique": ("techniques",),
    }
    return "; ".join(
        f"{'not ' if key.startswith('except') else ''}{', '.join(names)}"
        for key, names in filters.items()
        if not key.endswith(told.get(by or "", ()))
    )


_LEAST_SAVING = 4  # rates to a family
_FEW_RATES = 40  # up to so many SLSQP is quick, and it follows a ridge better
_MITSCHERLICH_SHARE = 0.95  # of an input's price; were it free, such a curve would have no optimum
_TYPICAL_PAYMENT, HIGHEST_PAYMENT = 0.05, 10  # times the revenue that a hectare or a tonne brings


@dataclass(frozen=True)
class Rate:
    choice: Choice
    lever: str  # its key among the study's levers
    input: str  # where the choice names inputs, or the study has several
    member: str  # the crop, group, zone, region, system or technique; empty if the choice has one rate
    covers: str  # the choice's filters, in words
    rows: Ints  # the fields on which it is paid
    high: float
    typical: float  # a rate that matters to farmers without upsetting everything
    cost: float  # of the typical rate, if they did not respond
    today: float  # the starting scenario's mean
    is_open: bool  # `high` is only where the search gives up

    @property
    def name(self) -> str:
        """As a sweep names its levers."""
        return ".".join(filter(None, [self.choice.what, self.input, self.member])) + (
            f" ({self.covers})" if self.covers else ""
        )

    def change(self, value: float) -> Change:
        filters = self.choice.filters()
        if self.member:
            key = "crops" if self.choice.by == "group" else f"{self.choice.by}s"
            filters[key] = [self.member]
        if self.input:
            filters["inputs"] = [self.input]
        return Change.model_validate({"what": self.choice.what, "set": value, **filters})


def read_rates(study: Study, farms: Farms, specification: DesignSpecification, start: Plan) -> list[Rate]:
    """Where choices of one lever overlap, the later one holds, as among a scenario's changes."""
    selector, parts = study._scenario_set.selector, []
    for position, choice in enumerate(specification.resolved.choose):
        place = f"{specification.label}, choose {position + 1}"
        change = Change(what=choice.what, set=1, inputs=choice.inputs, **choice.filters())  # type: ignore[arg-type]
        change = selector.resolve_inputs(change, place)
        covers = in_words(specification.written.choose[position].filters(), choice.by)
        for key in keys_of(change, selector):
            name = farms.levers[key].input if change.inputs else ""
            parts.append((choice, key, name, rows_of(farms, change, selector)[:, 0], covers, place))

    rates: list[Rate] = []
    for position, (choice, key, name, selected, covers, place) in enumerate(parts):
        for _, later, _, theirs, _, _ in parts[position + 1 :]:
            selected = selected & ~theirs if later == key else selected
        if not selected.any():
            remedy = "Remove it, or put it last."
            raise refuse("choice_replaced", "is replaced everywhere by a later choice", remedy, place)
        paid_on, members = farms.paid_on(key), split(study, farms, selected, choice.by, place)
        if not (members := {member: rows for member, rows in members.items() if paid_on[rows].any()}):
            message = f"would subsidise {farms.payments[key]} where none is used"
            raise refuse("paid_on_nothing", message, "Choose another payment.", place)
        if farms.levers[key].input:
            chosen = np.any([theirs for _, other, _, theirs, _, _ in parts if other == key], axis=0)
            _check_vouchers(farms, start, key, members, chosen | (start.levers[key][:, 0] > 0), place)
        remedy = "Choose by zone or group."
        size_limits.enforce(len(rates) + len(members), size_limits.DESIGN_RATES, "rates", remedy, place)
        for member, rows in members.items():
            sizes = _sizes(farms, start, choice, key, rows, paid_on[rows], place)
            rates.append(Rate(choice, key, name, member, covers, rows, *sizes))
    return rates


def _check_vouchers(
    farms: Farms, start: Plan, key: str, members: dict[str, Ints], may_be_paid: Bools, place: str
) -> None:
    """Where a region has a ration, one rate must cover all of its fields that may get the subsidy."""
    name, regions = farms.levers[key].input, len(farms.regions)
    is_rationed = np.isfinite(start.levers[lever_key("ration_per_region", name)][:, 0])
    draws = may_be_paid & (farms.inputs[name].rate > 0) & is_rationed[farms.region]
    if not draws.any():
        return
    drawing = sum_by(farms.region, draws, regions)
    for rows in members.values():
        covered = sum_by(farms.region[rows], draws[rows], regions)
        if (is_split := (covered > 0) & (covered < drawing)).any():
            region = farms.regions[is_split.argmax()]
            message = f"would vary the subsidy on {name} among crops in {region}, where ration_per_region needs one"
            remedy = "Choose one rate for all crops and systems, or one by zone or region."
            raise refuse("choice_splits_ration", message, remedy, place)


def _sizes(
    farms: Farms, start: Plan, choice: Choice, key: str, rows: Ints, paid_on: Floats, place: str
) -> tuple[float, float, float, float, bool]:
    """The last fields of a `Rate`."""
    revenue = float(farms.area[rows] @ farms.revenue[rows] / paid_on.sum())
    typical, highest = _TYPICAL_PAYMENT * revenue, HIGHEST_PAYMENT * revenue
    if name := farms.levers[key].input:
        using, own = rows[paid_on > 0], farms.inputs[name]
        prices = start.levers[lever_key("input_price", name)][using, 0]
        follows_price = own.mitscherlich[using] & ~own.is_agronomic[using]
        highest = float(np.min(prices * np.where(follows_price, _MITSCHERLICH_SHARE, 1)))
        typical = highest or typical
    high = highest if choice.max is None else choice.max
    if high <= choice.min:
        message = f"min leaves no room below {high:,.6g}, which is max unless you give it"
        raise refuse("no_room_for_rate", message, "Give max too.", place)
    typical = min(typical, high - choice.min)
    today = float(paid_on @ start.levers[key][rows, 0] / paid_on.sum())
    return high, typical, typical * float(paid_on.sum()), today, choice.max is None and not name


class Plans:
    """The starting plan, with the rates at other values."""

    def __init__(self, start: Plan, rates: list[Rate]) -> None:
        self._start = start
        self._rate_of_row = {key: np.full(len(start.levers[key]), -1) for key in {rate.lever for rate in rates}}
        for number, rate in enumerate(rates):
            self._rate_of_row[rate.lever][rate.rows] = number

    def at(self, values: Floats) -> Plan:
        """A variant for each column of `values`, which has a row for each rate."""
        levers = dict(self._start.levers)
        for key, rate in self._rate_of_row.items():
            levers[key] = np.where(rate[:, None] < 0, levers[key], values[rate])
        return replace(self._start, levers=levers)


def scenario_at(study: Study, start: Scenario, rates: list[Rate], values: Floats) -> Scenario:
    changes = []
    for rate, value in zip(rates, values, strict=True):
        change = rate.change(float(value))
        if rate.choice.by == "group":
            # The group may hold crops that the choice leaves out, or share its name with a crop.
            crops = study.crops.index[study.crops["group"] == rate.member]
            wanted = [crop for crop in crops if rate.choice.crops is None or crop in rate.choice.crops]
            change = change.model_copy(update={"crops": wanted})
        changes.append(change)
    return start.model_copy(update={"change": [*start.change, *changes]})


@dataclass(frozen=True)
class Criterion:
    what: str
    covers: str  # its filters, in words
    member: str  # the region, zone, crop or group; empty for the nation
    rows: Ints
    sign: int  # 1 if more is better, or is what the bound asks for; else -1
    place: str  # in the design's file
    condition: Condition | None = None
    farms: float = 1.0  # how many the bound is for: an amount for each region is that of one farm

    def bound(self, baseline: float) -> float:
        assert self.condition is not None
        given = self.condition.at_least if self.sign > 0 else self.condition.at_most
        assert given is not None
        # So 0.9 is a tenth lower even for a total below zero.
        return given * self.farms if self.condition.absolute else baseline + (given - 1) * abs(baseline)

    def limits_nationally(self, *variables: str) -> bool:
        return self.what in variables and self.sign < 0 and not (self.covers or self.member)


class Criteria:
    def __init__(self, farms: Farms, criteria: list[Criterion]) -> None:
        self.criteria, self.variables = criteria, _variables(farms)
        self.signs = np.array([criterion.sign for criterion in criteria])
        places = np.repeat(np.arange(len(criteria)), [len(criterion.rows) for criterion in criteria])
        rows = np.concatenate([criterion.rows for criterion in criteria])
        matrix = sparse.csr_array((np.ones(len(rows)), (places, rows)), shape=(len(criteria), len(farms.level)))
        self.counted, self.whats = matrix, np.array([criterion.what for criterion in criteria])
        self._parts = _by_variable(self.whats, matrix)

    def measure(self, solution: Solution) -> Floats:
        """By [total, variant], in the units of the summary."""
        found = np.empty((len(self.criteria), solution.level.shape[1]))
        for what, which, matrix in self._parts:
            found[which] = self.variables.measure(solution, matrix.__matmul__, [what])[what]
        return np.nan_to_num(found, copy=False)  # a rate where nothing is grown


def _by_variable(whats: np.ndarray, counted: sparse.csr_array) -> list[tuple[str, Bools, sparse.csr_array]]:
    return [(what, whats == what, counted[whats == what]) for what in dict.fromkeys(whats.tolist())]


class CriteriaInPieces:
    def __init__(self, totals: Criteria, parts: Parts) -> None:
        self._variables, self._total = totals.variables, parts.total
        self._undivided = Variables({name: replace(one, per="") for name, one in totals.variables.items()})
        self._parts = _by_variable(totals.whats[parts.total], parts.activities)
        self._add_up = summing(parts.total, len(totals.criteria))

    def measure(self, solution: Solution) -> Floats:
        """By [amount or what it is divided by, piece, variant]. The second is zero for a plain sum."""
        found = np.zeros((2, len(self._total), solution.level.shape[1]))
        for what, which, matrix in self._parts:
            for side, name in enumerate(filter(None, [what, self._variables[what].per])):
                found[side, which] = self._undivided.measure(solution, matrix.__matmul__, [name])[name]
        return np.nan_to_num(found, copy=False)

    def added(self, measured: Floats) -> Floats:
        """What each piece adds to its total. A ratio is no sum, so it is taken to first order from the first point."""
        amount, per = (self._add_up @ measured[:, :, :1].T[0])[self._total].T[:, :, None]
        return np.asarray((measured[0] - ratio(amount, per, 0) * measured[1]) / np.where(per > 0, per, 1))


def _coupling(plan: Plan) -> str:
    """What carries a rate's effect beyond the regions where it is paid, if anything does."""
    couplings = {
        "markets": plan.demand is not None,
        "a national limit": np.isfinite(plan.limits.national).any(),
        "a [budget]": plan.budget_share is not None,
        "a target": plan.targets is not None,
    }
    return next((name for name, couples in couplings.items() if couples), "")


def read_parts(farms: Farms, start: Plan, rates: list[Rate], totals: Criteria, place: str) -> Parts | None:
    """None if the rates must be tried one at a time, or little would be saved. Fewer are then allowed."""
    most, regions = size_limits.DESIGN_RATES_IN_A_REGION, [np.unique(farms.region[rate.rows]) for rate in rates]
    if coupling := _coupling(start):
        why = f"With {coupling}, a rate moves every region, so each must be tried alone. Do without, or use"
    elif (family := families_of(regions, len(farms.regions), most)) is None:
        why = f"With over {most} rates in one region, each must be tried alone. Use"
    elif len(rates) >= _LEAST_SAVING * (family.max() + 1):
        return Parts.of(family, regions, farms.region, totals.counted)
    else:
        why = "Only rates by region or zone are searched region by region. Choose those, or use"
    remedy, conditions = f"{why} zones or groups.", len(totals.criteria) - 1
    size_limits.enforce(len(rates), size_limits.COUPLED_DESIGN_RATES, "rates", remedy, place)
    size_limits.enforce(conditions, size_limits.COUPLED_DESIGN_CONDITIONS, "conditions", remedy, place)
    return None


def read_criteria(study: Study, farms: Farms, specification: DesignSpecification) -> list[Criterion]:
    def members(what: str, part: Filters, per: str, place: str) -> dict[str, Ints]:
        found = split(study, farms, study._scenario_set.selector.select(part.filters(), "activities"), per, place)
        if (variable := _variable(farms, what, place)).by_animal:
            found = {name: own for name, rows in found.items() if len(own := rows[farms.is_animal[rows]])}
        _check(farms, what, variable, list(found.values()), place)
        return found

    design, covers = specification.resolved, in_words(specification.written.filters())
    rows = members(design.objective, design, "nation", specification.label)[""]
    criteria = [Criterion(design.objective, covers, "", rows, 1 if design.maximise else -1, specification.label)]
    for number, (typed, condition) in enumerate(zip(specification.written.keep, design.keep, strict=True), 1):
        place, covers = f"{specification.label}, keep {number}", in_words(typed.filters(), typed.per)
        signs = [sign for sign, given in ((-1, condition.at_most), (1, condition.at_least)) if given is not None]
        per_farm = condition.per == "region" and not _variable(farms, condition.what, place).per
        for name, rows in members(condition.what, condition, condition.per, place).items():
            count = float(farms.weight[farms.region[rows[0]]]) if per_farm else 1.0
            criteria += [Criterion(condition.what, covers, name, rows, sign, place, condition, count) for sign in signs]
        size_limits.enforce(
            len(criteria) - 1, size_limits.DESIGN_CONDITIONS, "conditions", 'Keep them per = "zone".', place
        )
    return criteria


def _variables(farms: Farms) -> Variables:
    """A design can always speak of the budget's cost, even where that is the subsidy."""
    return Variables(Variables.of(farms) | {"budget_cost": VARIABLES["budget_cost"]})


def _variable(farms: Farms, what: str, place: str) -> Variable:
    variables = _variables(farms)
    if what in variables:
        return variables[what]
    if what in VARIABLES:
        remedy = f"It needs {VARIABLES[what].needs}."
        raise refuse("variable_is_zero", "is zero in this study and its priors", remedy, place, what)
    raise refuse("unknown_total", "is not a variable of the results", Names.of(variables).hint(what), place, what)


def _check(farms: Farms, what: str, variable: Variable, members: list[Ints], place: str) -> None:
    if variable.by_animal and (not members or any(len(set(farms.kind[rows])) > 1 for rows in members)):
        remedy = "Name one of the study's animals in crops."
        raise refuse("head_of_several_animals", "counts one kind of animal", remedy, place, what)
    if not members:
        raise refuse("animals_have_no_group", "selects no crop, and animals have no group", 'Use per = "crop".', place)
    rows = np.concatenate(members)
    if variable.covered and not variable.covered(farms)[rows].any():
        remedy = "Add lines for them to priors/indicators.csv, or change the filters."
        raise refuse("total_covers_nothing", "leaves out all that is selected here", remedy, place, what)
    if variable.given and len(lacking := rows[~variable.given(farms)[rows]]):
        message = f"needs {variable.needs}, which is not given for {farms.describe(lacking[0])}"
        remedy = "Add it to regions/activities.csv, or filter those crops out."
        raise refuse("variable_lacks_data", message, remedy, place, what)


_FAR = 10  # typical rates


class DesignProblem:
    """Arrays by total start with the objective, whose bound is its baseline."""

    def __init__(self, model: Model, specification: DesignSpecification, also: Sequence[Criterion] = ()) -> None:
        study, farms = model.study, model._supply.farms
        self.model, self.specification = model, specification
        self.start = make_plan(study, farms, specification.start)
        self.rates = read_rates(study, farms, specification, self.start)
        self.totals = Criteria(farms, [*read_criteria(study, farms, specification), *also])
        self.parts = read_parts(farms, self.start, self.rates, self.totals, specification.label)
        self._plans = Plans(self.start, self.rates)
        has_overheads = "budget_cost" in Variables.of(farms, [specification.start])
        self.budgets = ("budget_cost",) if has_overheads else ("subsidy", "budget_cost")  # the totals that are one
        self.baseline_plan = make_plan(study, farms, study._scenario_set.get(BASELINE))
        self.baseline = self.totals.measure(simulate(model._supply, self.baseline_plan))[:, 0]
        self.bounds = bounds_from(self.totals, self.baseline)
        self._box = RateBounds(
            *np.array([(rate.choice.min, rate.high, rate.typical, rate.cost) for rate in self.rates]).T
        )
        sizes = np.where(self.baseline == 0, np.abs(self.bounds), np.abs(self.baseline))
        is_outlay = np.array([criterion.what in ("subsidy", "budget_cost") for criterion in self.totals.criteria])
        self.sizes = np.where(sizes > 0, sizes, np.where(is_outlay, self._box.cost.sum(), 1))
        self._reason: RcpError | None = None  # why the last policy to fail did
        for one, baseline, bound in zip(self.totals.criteria, self.baseline, self.bounds, strict=True):
            if one.condition and not one.member and baseline == bound == 0 and one.bound(1) != 0:
                message = f"the baseline has no {one.what}, so a share of it is nothing"
                raise refuse("share_of_nothing", message, "Give the amount itself, with absolute = true.", one.place)

    def at(self, rates: Floats) -> Floats:
        """From [rate, point] to [total, point]; NaN for a point that fails."""
        return self._measured(rates, self.totals.measure, (len(self.bounds),))

    def _measured(self, rates: Floats, measure: Callable[[Solution], Floats], shape: tuple[int, ...]) -> Floats:
        found = evaluate(
            self.model._supply,
            lambda points: self._plans.at(rates[:, points]),
            np.arange(rates.shape[1]),
            lambda solution, _: {"all": measure(solution)},
        )
        self._reason = next(iter(found.failures.values()), self._reason)
        return found.totals.get("all", np.full((*shape, rates.shape[1]), np.nan))

    def margins(self, totals: Floats, bounds: Floats) -> Floats:
        """How far each total is on the right side of its bound, in units of its size."""
        return np.asarray((totals - bounds[:, None]) * (self.totals.signs / self.sizes)[:, None])

    def search(self, bounds: Floats) -> Search:
        def margins(rates: Floats) -> Floats:
            return self.margins(self.at(rates), bounds)

        if (parts := self.parts) is None:
            return Search(margins, self._box)
        totals, units = CriteriaInPieces(self.totals, parts), (self.totals.signs / self.sizes)[parts.total, None]

        def pieces(rates: Floats) -> Floats:
            return np.asarray(totals.added(self._measured(rates, totals.measure, (2, len(units)))) * units)

        if len(self.rates) <= _FEW_RATES and len(bounds) <= size_limits.COUPLED_DESIGN_CONDITIONS:
            return Search(margins, self._box, partial(parts.alone, pieces))
        written = np.unique([f"{one.place} {one.sign}" for one in self.totals.criteria[1:]], return_inverse=True)[1]
        return SearchByParts(margins, self._box, parts, pieces, written, self._failing_regions)

    def _failing_regions(self) -> Bools:
        named = set(self._reason.message.values.get("regions", [])) if isinstance(self._reason, SolveError) else set()
        return np.array([region in named for region in self.model._supply.farms.regions])

    def starts(self, count: int, seed: int) -> list[Floats]:
        """The starting scenario's own rates, nothing at all, every rate high, the bounds, and then random ones."""
        box, random = self._box, np.random.default_rng(seed)
        today, nothing = (np.clip(rates, box.low, box.high) for rates in ([rate.today for rate in self.rates], 0))
        high = np.minimum(box.high, nothing + _FAR * box.typical)
        highest = np.where([rate.is_open for rate in self.rates], high, box.high)
        starts = list({start.tobytes(): start for start in (today, nothing, high, box.low, highest)}.values())
        for times in islice(cycle([_FAR, 1]), count):
            reach = times * box.typical
            starts.append(random.uniform(np.maximum(box.low, nothing - reach), np.minimum(box.high, nothing + reach)))
        return starts[:count]

    def solve(self, bounds: Floats, starts: Sequence[Floats], progress: Tick) -> list[EndPoint]:
        """Where the starts that can be solved end, the best first."""
        search, ends = self.search(bounds), []
        with single_threaded():
            for start in starts:
                ends.append(search.climb(start))
                progress(1)
        if not any(ends):
            assert self._reason is not None
            text = f"{self.specification.label}: no policy to start from can be solved. The last: {self._reason}"
            raise SolveError(self._reason.message.within(text))
        return sorted(filter(None, ends), key=lambda end: end.rank)


def bounds_from(totals: Criteria, baseline: Floats) -> Floats:
    pairs = zip(totals.criteria[1:], baseline[1:], strict=True)
    return np.array([baseline[0], *(one.bound(level) for one, level in pairs)])
