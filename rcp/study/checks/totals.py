"""Find regions, crops and systems that are totals of others, whatever they are called.

A kind's areas are set side by side in cells: for regions, one cell for each crop and system. A total equals the sum
of its parts in every cell, within rounding. Parts are proposed in three ways: all the others, the rows next to it,
and in a small table any set that least squares finds. A proposal counts only if chance would seldom give so close a
match among as many tries. Totals that are found are taken out, which uncovers those of the next level.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rcp.arrays import Bools, Floats, Ints, sum_by
from rcp.errors import Problem, counted, listing
from rcp.nonnegative import nnls
from rcp.reading.keys import combine, rows_where
from rcp.reading.table import Table
from rcp.study.schema import activity_keys

_FEW_DIGITS = 0.005  # the error of a figure given to three significant digits
_FINEST_STEP = 1e-7  # of the largest figure
_SAME_SHARE, _SHARES = 0.05, 400  # shares within 5% of each other are one of so many
# The chance at which a match is worth a warning. Round figures can never give long odds, but have a lower bar if
# they match exactly, and in more than one way.
_RARE, _RARE_IF_EXACT = 1e-4, 0.1


def rounding_step(values: Floats) -> float:
    """The largest unit of which all values are multiples, such as 404.69 ha for thousands of acres; else 0."""
    step = smallest = float(values.min())
    while step > _FINEST_STEP * values.max():
        off = np.abs(values - np.round(values / step) * step)
        remainders = off[off > 1e-11 * values]
        if not len(remainders):
            return step
        step = smallest / round(smallest / float(remainders.min()))
    return 0.0


def allowance(total: Floats, parts: Ints, step: float) -> Floats:
    """The most by which rounding can set a total apart from the sum of so many parts."""
    return np.asarray(np.maximum(step * (parts + 1) / 2, _FEW_DIGITS * total))


def log_chance(owner: Ints, total: Floats, part: Floats, gap: Floats, step: float) -> Floats:
    """By owner, the log of the chance of gaps so small, over the chance that counts as rare: below 0 is rare.

    Each entry is a total, one of its parts, and the gap between the total and the sum of them all.
    """
    exact = gap <= 1e-9 * total
    unit = np.maximum(step, np.minimum(_last_digit(total), _last_digit(part)))
    chance = np.clip((4 * gap + unit) / total, 1e-12, 1)
    # Cells that are split in the same proportions would all match if one did, so they count once.
    share = np.clip(np.round(np.log(total / part) / _SAME_SHARE), 0, _SHARES - 1).astype(np.intp)
    pattern, patterns = pd.factorize(owner * _SHARES + share)
    means = sum_by(pattern, np.log(chance), 0) / np.bincount(pattern)
    ways = np.bincount(patterns // _SHARES)
    bar = np.where((ways > 1) & (np.bincount(owner, ~exact) == 0), _RARE_IF_EXACT, _RARE)
    return np.asarray(sum_by(patterns // _SHARES, means, 0) - np.log(bar))


def _last_digit(values: Floats) -> Floats:
    """100 for 700, and 0.1 for 2.5."""
    unit = np.zeros_like(values)
    for power in range(-3, 10):
        multiple = values / 10.0**power
        unit[np.abs(multiple - np.round(multiple)) <= 1e-13 * multiple] = 10.0**power
    return unit


_LEVELS = 6
_SMALL_TABLE = 250  # members
_CELLS_TO_FIT = 300
_MOST_WARNINGS = 10
Proposal = tuple[int, Ints, float]  # a total, its parts, and the log of the number of tries that it took


def find_totals(activities: pd.DataFrame) -> dict[str, dict[str, list[str]]]:
    """The suspects of each kind that has any, with their parts: {"region": {"World": ["North", "South"]}}.

    `activities` has region, crop and area_ha, and perhaps system and year, in the order in which it was published.
    """
    frame = rows_where(activities, activities["area_ha"].to_numpy(dtype=float) > 0)
    if len(frame) < 3:
        return {}
    keys = {
        key: pd.factorize(frame[key], use_na_sentinel=False) for key in [*activity_keys(frame), "year"] if key in frame
    }
    area = frame["area_ha"].to_numpy(dtype=float)
    step = rounding_step(area)
    found = {}
    for kind in activity_keys(frame):
        if kind not in keys or len(keys[kind][1]) < 3:
            continue
        cell = pd.factorize(combine([keys[key] for key in keys if key != kind]))[0]
        order = _stable_order(cell)
        member, names = keys[kind]
        if totals := _all_levels(_Areas(member[order], cell[order], area[order], step)):
            found[kind] = {names[total]: [names[part] for part in totals[total]] for total in sorted(totals)}
    return found


def warn_of_totals(table: Table, dated: bool) -> None:
    """`dated` says that the rows are of several years."""
    frame = table.frame if dated else table.frame.drop(columns="year")
    for kind, totals in find_totals(frame).items():
        names = list(totals)
        for name in names[:_MOST_WARNINGS]:
            rows = frame.index[frame[kind] == name]
            message = (
                f"{'rows' if len(rows) > 1 else 'row'} {listing(rows, 5)} ({name}) may be totals, but count as data: "
                f"within rounding, the area is the sum of {counted(len(totals[name]), f'other {kind}')} "
                f"({listing(totals[name], 4)})"
            )
            table.findings.warnings.append(
                Problem("areas_like_totals", message, "Remove them if so, or the area counts twice.", table.file)
            )
        if rest := names[_MOST_WARNINGS:]:
            message = f"the areas of {listing(rest, 40)} are sums of other {kind}s too, but count as data"
            table.findings.warnings.append(
                Problem("more_areas_like_totals", message, "Remove any that is a total.", table.file)
            )


@dataclass(frozen=True)
class _Areas:
    """Rows in order of cell, and within a cell as they were published."""

    member: Ints
    cell: Ints
    area: Floats
    step: float

    @cached_property
    def sizes(self) -> Floats:
        return sum_by(self.member, self.area, 0)

    @cached_property
    def members(self) -> Ints:
        return np.flatnonzero(self.sizes)

    @cached_property
    def _rows(self) -> tuple[Ints, Ints]:
        return _stable_order(self.member), np.append(0, np.cumsum(np.bincount(self.member)))

    def rows_of(self, members: Ints) -> Ints:
        order, starts = self._rows
        return order[_ranges(starts[members], starts[members + 1])]

    def without(self, members: list[int]) -> "_Areas":
        kept = ~np.isin(self.member, members)
        return _Areas(self.member[kept], self.cell[kept], self.area[kept], self.step)


def _stable_order(codes: Ints) -> Ints:
    """numpy sorts the smallest types in linear time."""
    return np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")


def _ranges(starts: Ints, ends: Ints) -> Ints:
    """The numbers from each start up to its end, in one array."""
    lengths = ends - starts
    numbers: Ints = np.arange(lengths.sum()) + np.repeat(ends - np.cumsum(lengths), lengths)
    return numbers


def _all_levels(areas: _Areas) -> dict[int, Ints]:
    totals: dict[int, Ints] = {}
    for _ in range(_LEVELS):
        if len(areas.members) < 3:
            break
        found: dict[int, Ints] = {}
        # The largest is tried last: with subtotals still in, it could match a mixture of levels.
        for propose in (_neighbours, _any_set, _all_others):
            found = {total: parts for total, parts, tries in propose(areas) if _is_sum(areas, total, parts, tries)}
            if found:
                break
        if not found:
            break
        totals |= found
        areas = areas.without(list(found))
    return totals


def _is_sum(areas: _Areas, total: int, parts: Ints, log_tries: float) -> bool:
    if len(parts) < 2:
        return False
    own, theirs = areas.rows_of(np.array([total])), areas.rows_of(parts)
    cells, cell = np.unique(areas.cell[own], return_inverse=True)
    theirs = theirs[np.isin(areas.cell[theirs], cells)]
    their_cell = np.searchsorted(cells, areas.cell[theirs])
    count, largest = np.bincount(their_cell, minlength=len(cells)), np.zeros(len(cells))
    np.maximum.at(largest, their_cell, areas.area[theirs])
    # A total can have figures that are not broken down, and these say nothing either way.
    split = count > 0
    area = sum_by(cell, areas.area[own], 0)[split]
    gap = np.abs(area - sum_by(their_cell, areas.area[theirs], len(cells))[split])
    if split.mean() <= 0.5 or (gap > allowance(area, count[split], areas.step)).any():
        return False
    chance = log_chance(np.zeros(len(area), dtype=np.intp), area, largest[split], gap, areas.step)
    return bool(chance[0] + log_tries < 0)


def _all_others(areas: _Areas) -> Iterator[Proposal]:
    largest = int(np.argmax(areas.sizes))
    # One cell is mostly enough to rule it out, with no pass over all the others.
    cell = areas.cell[np.argmax(areas.member == largest)]
    rows = slice(*np.searchsorted(areas.cell, [cell, cell + 1]))
    is_own, area = areas.member[rows] == largest, areas.area[rows]
    own, others = area[is_own].sum(), area[~is_own]
    if not len(others) or abs(own - others.sum()) <= 2 * allowance(own, np.array(len(others)), areas.step):
        yield largest, areas.members[areas.members != largest], 0.0


def _neighbours(areas: _Areas) -> Iterator[Proposal]:
    """Totals of the rows just below them, or just above."""
    for way in (1, -1):
        member, cell, area = areas.member[::way], areas.cell[::way], areas.area[::way]
        cell_ends = np.cumsum(np.bincount(cell)[::way])[::way]
        running = np.append(0, np.cumsum(area))
        # A total fits in all its rows, so one row of each member rules out most.
        samples = np.zeros(len(areas.sizes), dtype=np.intp)
        samples[member] = np.arange(len(member))
        rows = samples[areas.members]
        possible = np.zeros(len(areas.sizes), dtype=bool)
        possible[areas.members] = _runs(rows, area, running, cell_ends[cell[rows]], areas.step)[2]
        rows = np.flatnonzero(possible[member])
        ends, gap, fits = _runs(rows, area, running, cell_ends[cell[rows]], areas.step)
        kept: Bools = (np.bincount(member[rows], ~fits) == 0)[member[rows]]
        if not kept.any():
            continue
        rows, ends, gap = rows[kept], ends[kept], gap[kept]
        # Most matches in a large table are chance, and are dropped here all at once.
        tries = math.log(2 * len(areas.members))
        chance = log_chance(member[rows], area[rows], area[rows + 1], gap, areas.step)
        for total in np.flatnonzero(chance + tries < 0):
            own = areas.rows_of(np.array([total]))
            if way < 0:
                own = len(area) - 1 - own
            run = _ranges(own + 1, ends[np.searchsorted(rows, own)])
            parts, part = np.unique(member[run], return_inverse=True)
            # Rounding can carry a run past its end in some cells.
            parts = parts[(sum_by(part, area[run], 0) > areas.sizes[parts] / 2) & (parts != total)]
            yield int(total), parts, tries + math.log(max(1, len(parts) - 1))


def _runs(rows: Ints, area: Floats, running: Floats, cell_ends: Ints, step: float) -> tuple[Ints, Floats, Bools]:
    """For each row: the end of the run after it that comes closest to its area, the gap, and whether it fits."""
    starts = rows + 1
    wanted = running[starts] + area[rows]
    over = np.minimum(np.searchsorted(running, wanted), cell_ends)
    ends = np.maximum(starts, np.where(running[over] - wanted < wanted - running[over - 1], over, over - 1))
    gap = np.abs(running[ends] - wanted)
    return ends, gap, (ends > starts) & (gap <= allowance(area[rows], ends - starts, step))


def _any_set(areas: _Areas) -> Iterator[Proposal]:
    """Totals that stand apart from their parts, as in a table sorted by name."""
    members = areas.members
    if len(members) > _SMALL_TABLE:
        return
    counts = np.bincount(areas.cell)
    fullest = np.sort(_stable_order(counts.max() - counts)[:_CELLS_TO_FIT])
    rows = _ranges(np.searchsorted(areas.cell, fullest), np.searchsorted(areas.cell, fullest + 1))
    table = np.zeros((len(fullest), len(members)))
    at = np.searchsorted(fullest, areas.cell[rows]), np.searchsorted(members, areas.member[rows])
    np.add.at(table, at, areas.area[rows])
    for total, own in zip(members, table.T, strict=True):
        smaller = (table <= own[:, None]).all(axis=0) & (areas.sizes[members] < areas.sizes[total]) & table.any(axis=0)
        if smaller.sum() < 2:
            continue
        shares = table[own > 0][:, smaller] / own[own > 0, None]
        try:
            weights = nnls(shares, np.ones(len(shares)))[0]
        except (RuntimeError, np.linalg.LinAlgError):
            continue  # no answer is no proposal
        parts = members[smaller][weights > 0.5]
        yield int(total), parts, math.log(len(members) * math.comb(int(smaller.sum()), len(parts)))
