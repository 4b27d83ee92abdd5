"""A solved policy as plain arrays. A full run's tables take longer to make than a slider can wait."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcp.accounts.aggregate import Cells
from rcp.arrays import Floats, Ints, percent_change, ratio
from rcp.experiments.evaluation import Answer
from rcp.pieces import frame
from rcp.reporting.views import NO_CHANGE_PCT
from rcp.study.scenario import BASELINE
from rcp.study.schema import ALL


class Rows:
    """Finds the rows of `Cells.measure` for a place's items, and for the total of each place at one level."""

    def __init__(self, cells: Cells, level: str) -> None:
        self._keys, self._level = frame(cells.keys([BASELINE], {"variable": [""]})), level
        totals = self._keys[(self._keys["item_level"] == "total") & (self._keys["place_level"] == level)]
        self.places, self.totals = pd.Index(totals["place"]), totals.index.to_numpy()
        self._items: dict[str | None, dict[tuple[str, str], int]] = {}
        self.nation = self.items(None)["total", ALL]

    def items(self, place: str | None) -> dict[tuple[str, str], int]:
        """By (item_level, item), for a place or the nation."""
        if place not in self._items:
            keys = self._keys
            rows = keys[keys["place_level"] == ("nation" if place is None else self._level)]
            if place is not None:
                rows = rows[rows["place"] == place]
            items = zip(rows["item_level"], rows["item"], strict=True)
            self._items[place] = dict(zip(items, rows.index, strict=True))
        return self._items[place]


@dataclass(frozen=True)
class Outcome:
    answer: Answer
    columns: dict[str, Floats]  # as `Results.national` names them; each by [cell, variable]

    @classmethod
    def of(cls, answer: Answer) -> "Outcome":
        cells = answer.cells
        base, value = cells.measure(answer.solutions[BASELINE]), cells.measure(answer.solution)
        change_pct = percent_change(base, value)
        still = np.abs(change_pct) <= NO_CHANGE_PCT
        change = np.where(still, 0, value - base)
        columns = {
            "baseline": base,
            "value": value,
            "change": change,
            "change_pct": np.where(still, 0, change_pct),
            "change_per_ha": ratio(change, base[:, [cells.variables.index("area")]]),
            "change_of_revenue": 100 * ratio(change, base[:, [cells.variables.index("revenue")]]),
        }
        return cls(answer, columns)

    @property
    def name(self) -> str:
        return self.answer.scenario.name

    def at(self, rows: Ints | list[int], variable: str, column: str) -> Floats:
        return self.columns[column][rows, self.answer.cells.variables.index(variable)]
