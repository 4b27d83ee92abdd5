"""Effects beyond the farm: the indicators, and who gains and who pays."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from rcp.accounts.results import Results, present
from rcp.accounts.variables import Variables
from rcp.display import Scale, TextTable, in_a_sentence, percent
from rcp.errors import listing
from rcp.reporting.wording import currency_of, isolated

_PARTIES = {
    "farmers": "Farmers",
    "consumers": "Consumers",
    "traders": "Traders",
    "treasury": "Treasury",
    "damage": "Damage\navoided",
    "net": "Net",
    "diverted": "Diverted",
}


def indicator_sentence(variables: Variables, changes: Mapping[Any, float]) -> str:
    """`changes` are in %, by variable."""
    moves = [
        f"{isolated(in_a_sentence(variables[name].title))} {percent(changes[name])}"
        for name in variables.indicators
        if pd.notna(changes.get(name))
    ]
    return f"Beyond the farm: {listing(moves, 12)}." if moves else ""


def accounts_table(results: Results) -> TextTable:
    """It has no rows where farmers are the only ones to gain or lose, since other tables say that."""
    title = "Who gains and who pays"
    known = set() if results.accounts is None else present(results.accounts)
    if results.accounts is None or not known & {"consumers", "traders", "treasury", "damage"}:
        return TextTable(title, [], [])
    table = results.accounts.set_index("scenario")[[party for party in _PARTIES if party in known | {"net"}]]
    scale = Scale.of(table.to_numpy().ravel(), currency_of(results))
    rows = [[str(name), *map(scale.change, row)] for name, row in zip(table.index, table.to_numpy(), strict=True)]
    notes = ["Gains are positive, and are against the baseline."]
    if "diverted" in known:
        notes.append("Diverted is the gain of those who take what leaks. The net leaves it out.")
    if "damage" in known:
        notes.append("Damage is at the values that the study gives its indicators.")
    elif results._variables.indicators:
        notes.append("The net puts no value on the indicators.")
    return TextTable(
        f"{title}, in {scale.unit}", ["", *(_PARTIES[party] for party in table.columns)], rows, notes=notes
    )
