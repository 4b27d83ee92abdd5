"""The totals that a design watches: its aim first, and then one for each bound that it keeps."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rcp import limits
from rcp.accounts.aggregate import amounts
from rcp.arrays import KG_PER_T, Floats, Ints, ratio
from rcp.errors import refuse
from rcp.experiments.design.members import in_words, split
from rcp.farming.farms import Farms
from rcp.simulation.solution import Solution
from rcp.study.design import Brief, Condition, Filters, Total
from rcp.study.study import Study

_PER_HECTARE = {"yield": "production", "nitrogen_rate": "nitrogen", "income_per_ha": "income"}
_NEEDS = {"water": "water_m3_ha", "gross_margin": "cost_per_ha"}


@dataclass(frozen=True)
class Watched:
    what: Total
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

    @property
    def is_budget(self) -> bool:
        return self.what == "subsidy" and self.sign < 0 and not (self.covers or self.member)


class Totals:
    def __init__(self, farms: Farms, watched: list[Watched]) -> None:
        self.watched = watched
        self.signs = np.array([one.sign for one in watched])
        places = np.repeat(np.arange(len(watched)), [len(one.rows) for one in watched])
        rows = np.concatenate([one.rows for one in watched])
        matrix = sparse.csr_array((np.ones(len(rows)), (places, rows)), shape=(len(watched), len(farms.level)))
        whats = np.array([one.what for one in watched])
        self._parts = [(what, whats == what, matrix[whats == what]) for what in dict.fromkeys(whats.tolist())]

    def measure(self, solution: Solution) -> Floats:
        """By [total, variant], in the units of the summary."""
        parts = amounts(solution) | {"head": solution.level - solution.area}
        found = np.empty((len(self.watched), solution.level.shape[1]))
        for what, which, matrix in self._parts:
            sums = matrix @ parts[_PER_HECTARE.get(what, what)]
            if what in _PER_HECTARE:
                sums = ratio(sums, matrix @ solution.area, 0)
            found[which] = sums / KG_PER_T if what == "nitrogen" else sums
        return found


def read_totals(study: Study, farms: Farms, brief: Brief) -> list[Watched]:
    def members(what: Total, part: Filters, per: str, place: str) -> dict[str, Ints]:
        found = split(study, farms, study._scenario_set.selector.select(part.filters(), "activities"), per, place)
        if what == "head":
            found = {name: own for name, rows in found.items() if len(own := rows[~farms.is_field[rows]])}
        _check(farms, what, list(found.values()), place)
        return found

    design, covers = brief.resolved, in_words(brief.written.filters())
    rows = members(design.aim, design, "nation", brief.label)[""]
    watched = [Watched(design.aim, covers, "", rows, 1 if design.maximise else -1, brief.label)]
    for number, (typed, condition) in enumerate(zip(brief.written.keep, design.keep, strict=True), 1):
        place, covers = f"{brief.label}, keep {number}", in_words(typed.filters(), typed.per)
        signs = [sign for sign, given in ((-1, condition.at_most), (1, condition.at_least)) if given is not None]
        for name, rows in members(condition.what, condition, condition.per, place).items():
            per_farm = condition.per == "region" and condition.what not in _PER_HECTARE
            count = float(farms.weight[farms.region[rows[0]]]) if per_farm else 1.0
            watched += [Watched(condition.what, covers, name, rows, sign, place, condition, count) for sign in signs]
        limits.enforce(len(watched) - 1, limits.DESIGN_CONDITIONS, "conditions", 'Keep them per = "zone".', place)
    return watched


def _check(farms: Farms, what: Total, members: list[Ints], place: str) -> None:
    if what == "head" and (not members or any(len(set(farms.kind[rows])) > 1 for rows in members)):
        raise refuse("counts one kind of animal", "Name one of the study's animals in crops.", place, what)
    if not members:
        raise refuse("selects no crop, and animals have no group", 'Use per = "crop".', place)
    if what == "risk_premium" and not farms.risk.matters:
        raise refuse("is zero in these priors", "Give risk_aversion and priors/risk.csv.", place, what)
    if what in _NEEDS:
        rows, given = np.concatenate(members), farms.has_water if what == "water" else farms.has_cost
        for row in rows[~given[rows]][:1]:
            message = f"needs {_NEEDS[what]}, which is not given for {farms.describe(row)}"
            raise refuse(message, "Add it to regions/activities.csv, or filter those crops out.", place, what)
