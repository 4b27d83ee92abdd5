"""Effects beyond the farm: the indicators, and who gains and who pays."""

from rcp.accounts.results import Results, present
from rcp.display import Scale, TextTable
from rcp.reporting.wording import currency_of

_PARTIES = {
    "farmers": "Farmers",
    "consumers": "Consumers",
    "processors": "Processors",
    "traders": "Traders",
    "treasury": "Treasury",
    "damage": "Damage\navoided",
    "net": "Net",
    "diverted": "Diverted",
}


def accounts_table(results: Results) -> TextTable:
    """It has no rows where farmers are the only ones to gain or lose, since other tables say that."""
    title = "Who gains and who pays"
    known = set() if results.accounts is None else present(results.accounts)
    if results.accounts is None or not known & {"consumers", "processors", "traders", "treasury", "damage"}:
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
