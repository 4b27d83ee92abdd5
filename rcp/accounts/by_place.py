"""The tables that grow with the regions: the summary, the decomposition and the activities.

With many regions they are not made, but left as recipes that give a few thousand regions' rows at a time.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from rcp.accounts.aggregate import Aggregation
from rcp.accounts.lmdi import METHODS, decompose
from rcp.accounts.tables import Solutions
from rcp.accounts.variables import Variables
from rcp.arrays import percent_change
from rcp.farming.farms import Farms
from rcp.long_tables import Coded, LongTable, Piece, frame
from rcp.study.inputs import NITROGEN
from rcp.study.scenario.language import BASELINE

_ACTIVITIES_AT_ONCE = 40_000
Maker = Callable[[Aggregation, Sequence[str]], Piece]  # the rows of these cells, for these scenarios


def summary_rows(solutions: Solutions, currency: str, cells: Aggregation, scenarios: Sequence[str]) -> Piece:
    measured = {name: cells.measure(solutions[name]).ravel() for name in dict.fromkeys([BASELINE, *scenarios])}
    value = np.concatenate([measured[name] for name in scenarios]) + 0.0
    baseline = np.tile(measured[BASELINE], len(scenarios))
    numbers = {"baseline": baseline, "value": value, "change_pct": percent_change(baseline, value)}
    return cells.summary_keys(scenarios, currency) | numbers


def _decomposition_rows(solutions: Solutions, cells: Aggregation, scenarios: Sequence[str]) -> Piece:
    effects = np.ravel([decompose(cells, solutions[BASELINE], solutions[name])[cells.has_crops] for name in scenarios])
    return cells.keys(scenarios, METHODS, with_animals=False) | {"change_t": effects}


def _activity_rows(
    farms: Farms, variables: Variables, solutions: Solutions, fields: slice, scenarios: Sequence[str]
) -> Piece:
    region, count = farms.region[fields], len(scenarios)
    first, last = region[[0, -1]] if len(region) else (0, 0)  # fields are in the order of their regions
    # What farmers choose comes first: a rate is defined there even where nothing is grown.
    chosen = [solutions[name] for name in scenarios]
    columns = {
        "area_ha": [solution.area[fields, 0] for solution in chosen],
        "yield_t_ha": [solution.yield_[fields, 0] for solution in chosen],
        "nitrogen_kg_ha": [solution.rates[NITROGEN][fields, 0] for solution in chosen],
    }
    listed = [name for name, variable in variables.items() if "activities" in variable.shown]
    # For no rows, nothing should stay in a solution's caches, or be held there by a view.
    sources = chosen if len(region) else map(replace, chosen)
    measured = [variables.measure(solution, lambda amounts: amounts[fields, 0].copy(), listed) for solution in sources]
    columns |= {variables[name].column or name: [own[name] for own in measured] for name in listed}
    return {
        "scenario": Coded(scenarios, np.arange(count).repeat(len(region))),
        "region": Coded(farms.regions[first : last + 1], np.tile(region - first, count)),
        "crop": Coded(farms.crops, np.tile(farms.kind[fields], count)),
        "system": Coded(farms.systems, np.tile(farms.system[fields], count)),
        **{column: np.concatenate(parts) + 0.0 for column, parts in columns.items()},
        **({"technique": Coded(farms.techniques, np.tile(farms.technique[fields], count))} if farms.techniques else {}),
    }


def _activity_pieces(farms: Farms, variables: Variables, solutions: Solutions) -> Iterator[Piece]:
    count, step = farms.fields.stop, 10 * _ACTIVITIES_AT_ONCE
    for name in solutions:
        for start in range(0, count, step):
            yield _activity_rows(farms, variables, solutions, slice(start, min(count, start + step)), [name])


def _cell_pieces(make: Maker, parts: Sequence[Aggregation], scenarios: Sequence[str]) -> Iterator[Piece]:
    return (make(cells, [name]) for name in scenarios for cells in parts)


class PlaceTables:
    def __init__(
        self, farms: Farms, variables: Variables, groups: Sequence[str], levels: Sequence[str], solutions: Solutions
    ) -> None:
        self._farms, self._solutions, self._has_regions = farms, solutions, "region" in levels
        self._variables = variables
        self._is_long = self._has_regions and len(farms.level) > _ACTIVITIES_AT_ONCE
        self._parts = [
            Aggregation(farms, variables, groups, [level for level in levels if level != "region" or not self._is_long])
        ]
        if self._is_long:
            count = len(farms.regions)
            step = max(1, _ACTIVITIES_AT_ONCE * count // len(farms.level))
            spans = [range(start, min(count, start + step)) for start in range(0, count, step)]
            self._parts += [Aggregation(farms, variables, groups, ["region"], span) for span in spans]

    def summary(self, currency: str) -> pd.DataFrame | LongTable:
        make = partial(summary_rows, self._solutions, currency)
        return self._table(make, list(self._solutions), sum(len(cells) * len(cells.variables) for cells in self._parts))

    def decomposition(self) -> pd.DataFrame | LongTable:
        reforms = [name for name in self._solutions if name != BASELINE]
        rows = len(METHODS["method"]) * sum(int(np.sum(cells.has_crops)) for cells in self._parts)
        return self._table(partial(_decomposition_rows, self._solutions), reforms, rows)

    def activities(self) -> pd.DataFrame | LongTable:
        """Without the level of regions it has no rows."""
        farms, solutions = self._farms, self._solutions
        fields = farms.fields if self._has_regions and not self._is_long else slice(0)
        table = frame(_activity_rows(farms, self._variables, solutions, fields, list(solutions)))
        if not self._is_long:
            return table
        return LongTable(
            partial(_activity_pieces, farms, self._variables, solutions), farms.fields.stop * len(solutions), table
        )

    def _table(self, make: Maker, scenarios: Sequence[str], rows: int) -> pd.DataFrame | LongTable:
        """`rows` is how many each scenario has."""
        first = frame(make(self._parts[0], scenarios))
        if not (self._is_long and scenarios):
            return first
        return LongTable(partial(_cell_pieces, make, self._parts, scenarios), len(scenarios) * rows, first)
