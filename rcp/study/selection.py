"""Which activities a scenario's filters select."""

import numpy as np
import pandas as pd

from rcp.arrays import Bools
from rcp.errors import InputError, Problem
from rcp.reading.names import Names
from rcp.study.catalogue import Catalogue


class Selector:
    def __init__(self, activities: pd.DataFrame, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self._size = len(activities)
        self._columns = {kind: activities[kind].factorize() for kind in ("region", "zone", "crop", "system")}

    def ids(self, kind: str, typed: str) -> list[str]:
        """What a typed name stands for; a group stands for its crops. Empty if it is unknown."""
        names, crops = self.catalogue.names, self.catalogue.crops
        if found := names[kind].find(typed):
            return [found]
        if kind == "crop" and (group := names["group"].find(typed)):
            return list(crops.index[crops["group"] == group])
        return []

    def resolve(self, filters: dict[str, list[str]], label: str) -> dict[str, list[str]]:
        """The same filters in ids. Each name, and all of them together, must match something."""
        resolved: dict[str, list[str]] = {}
        problems = []
        for key, typed_names in filters.items():
            kind = _kind(key)
            resolved[key] = []
            for typed in typed_names:
                found = self.ids(kind, typed)
                resolved[key] += found
                if not found:
                    message = f"is not a {kind} of this study"
                    problems.append(Problem(message, self._hint(kind, typed), f"{label} {key}", value=typed))
                elif key == f"{kind}s" and not self.select({key: found}).any():
                    problems.append(Problem("has no area", "Remove it.", f"{label} {key}", value=typed))
        if not problems and not self.select(resolved).any():
            problems.append(Problem("its filters together match nothing", "Loosen or remove one.", label))
        if problems:
            raise InputError(*problems)
        return resolved

    def _hint(self, kind: str, typed: str) -> str:
        names = self.catalogue.names
        if kind == "crop" and not names[kind].closest(typed):
            return Names.of(names["crop"].ids + names["group"].ids).hint(typed)
        return names[kind].hint(typed)

    def select(self, filters: dict[str, list[str]]) -> Bools:
        selected = np.ones(self._size, dtype=bool)
        for key, ids in filters.items():
            codes, members = self._columns[_kind(key)]
            selected &= pd.Index(members).isin(ids)[codes] != key.startswith("except_")
        return selected


def _kind(key: str) -> str:
    return key.removeprefix("except_").removesuffix("s")
