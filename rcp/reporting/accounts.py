"""Who gains and who pays, and how efficient that transfer is."""

import math

from rcp.accounts.results import Results, present, scenario_records
from rcp.display import NOT_DEFINED, Scale, TextTable, fixed, significant
from rcp.errors import listing
from rcp.reporting import views
from rcp.reporting.wording import currency_of, isolated
from rcp.study.scenario.language import is_abolition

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


def efficiency_table(results: Results, title: str) -> TextTable:
    """Only where policy alone makes the difference. A drought or a change in prices has no efficiency."""
    transfers = views.transfers(results).to_dict("records")
    rows = [row for row in transfers if row["pure"]]
    titles = {"income_gain": "Farmers'\ngain", "taxpayer_cost": "Taxpayers'\ncost"}
    others = {"consumer_cost": "Consumers'\ncost", "trader_gain": "Traders'\ngain"}
    if results.processing is not None:
        others["processor_gain"] = "Processors'\ngain"
    scale = Scale.of([row[key] for row in rows for key in titles | others], currency_of(results))
    titles |= {key: title for key, title in others.items() if any(scale.shows(row[key]) for row in rows)}
    records = scenario_records(results.info)
    lines = [
        [
            row["scenario"],
            "no subsidy" if is_abolition(records[row["counterfactual"]]) else isolated(row["counterfactual"]),
            *(scale.number(row[key]) for key in titles),
            scale.number(row["cost"] - row["income_gain"]),
            fixed(row["transfer_efficiency"], 3) if views.has_efficiency(row) else NOT_DEFINED,
        ]
        for row in rows
    ]
    notes = [
        f"Under {isolated(row['scenario'])}, farmers lose {significant(row['transfer_efficiency'])} "
        "for each 1 that everyone else gains."
        for row in rows
        if row["cost"] < 0 < row["transfer_efficiency"]
    ]
    if any(math.isnan(row["transfer_efficiency"]) for row in rows):
        notes.append("A policy has no efficiency against another at the same cost.")
    if "trader_gain" in titles:
        notes.append("Where a market sets the price, traders gain or lose as it moves. That counts in the cost.")
    if "processor_gain" in titles:
        notes.append("Processors are not farmers, so what they gain or lose counts in the cost.")
    if left_out := [row["scenario"] for row in transfers if not row["pure"]]:
        notes.append(f"Left out, since more than policy changes: {listing(map(isolated, left_out), 5)}.")
    header = ["Scenario", "Against", *titles.values(), "Net\nloss", "Effi\u00adciency"]
    return TextTable(f"{title}, in {scale.unit}", header, lines, 2, notes)
