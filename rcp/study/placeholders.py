"""Priors that only stand in for knowledge. A result that rests on one says so, until its number is changed."""

import numpy as np
import pandas as pd

from rcp.errors import listing
from rcp.reading.table import Table
from rcp.study.priors import match_lines

_MARK = r"^placeholder (-?[\d.]+(?:e[+-]?\d+)?):"
# Each table's subject and number.
_PRIORS = {
    "elasticities": ("area elasticities", "mean"),
    "nitrogen": ("nitrogen response", "demand_elasticity"),
    "rents": ("land rents", "mean"),
}


def placeholder(value: float, reason: str) -> str:
    """The `source` of such a line. It repeats the number, so that replacing the number is enough."""
    return f"placeholder {value:g}: {reason}"


def with_caveat(
    notes: list[str], tables: dict[str, Table | None], activities: pd.DataFrame, suppliers: pd.DataFrame
) -> list[str]:
    """The study's notes. The first, which goes wherever a result goes, names the placeholders that are in use.

    `suppliers` has the zone and name of all that needs an elasticity: crops and animals.
    """
    subjects = []
    keys = activities[["crop", "system", "zone", "region"]]
    users = {"elasticities": suppliers, "nitrogen": keys[activities["nitrogen_kg_ha"] > 0], "rents": keys}
    for name, (subject, column) in _PRIORS.items():
        if (table := tables[name]) and _in_use(table, column, users[name]):
            subjects.append(subject)
    if not subjects:
        return notes
    caveat = (
        f"Placeholders, not estimates, stand for the {listing(subjects)} in priors/, and set the size of every effect."
    )
    return [" ".join([caveat, *notes[:1]]), *notes[1:]]


def _in_use(table: Table, column: str, activities: pd.DataFrame) -> bool:
    stated = pd.to_numeric(table.frame["source"].str.extract(_MARK)[0], errors="coerce").to_numpy(dtype=float)
    unchanged = np.flatnonzero(np.isclose(stated, table.numbers(column), rtol=1e-5, atol=0))
    if not len(unchanged):
        return False
    keys = [key for key in ("crop", "system", "zone", "region") if key in table.frame]
    return bool(np.isin(match_lines(table, keys, activities), unchanged).any())
