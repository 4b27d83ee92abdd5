"""The tables that the terminal shows."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from rcp.accounts.results import INCOME_EXPLAINED, Results, Uncertainty, present, reforms
from rcp.accounts.variables import Variables, budget_variable
from rcp.display import NOT_DEFINED, TextTable, amount, fixed, in_a_sentence, percent
from rcp.reporting import views
from rcp.reporting.accounts import accounts_table, efficiency_table
from rcp.reporting.income import (
    income_columns,
    indicator_tables,
    losers_sentence,
    national_tables,
    rent_sentence,
    size_tables,
)
from rcp.reporting.inputs import hidden_cost_sentences, input_tables
from rcp.reporting.limits import limit_summaries, limit_table, target_table
from rcp.reporting.places import abridged
from rcp.reporting.sector import (
    binding_table,
    head_table,
    processing_table,
    resources,
    risk_table,
    rotations,
    technique_table,
)
from rcp.reporting.views import Focus, drawn_variables, herd_ranges, national_ranges, sweep_variables, sweeps_the_sector
from rcp.reporting.wording import money_column, swept_title

_SCENARIOS_ABREAST = 2
_PERCENTILES = ("p05", "p50", "p95")


def run_tables(results: Results) -> list[TextTable]:
    results = abridged(results)
    focus = Focus(results)
    money, quantities = national_tables(results, focus)
    if reforms(results):
        tables = [_income(results), *size_tables(results), money, quantities, *_crops(results, focus)]
    else:
        tables = [replace(money, notes=[INCOME_EXPLAINED]), quantities]
    tables += [
        *indicator_tables(results, focus),
        *input_tables(results),
        technique_table(results),
        head_table(results),
        processing_table(results),
        *_constraints(results),
        risk_table(results),
    ]
    tables.append(accounts_table(results))
    if focus.has_transfers:
        tables.append(efficiency_table(results, "Transfer efficiency"))
    tables += [*_markets(results), _limits(results), target_table(results)]
    return [table for table in tables if table.rows]


def _income(results: Results) -> TextTable:
    names = reforms(results)
    columns = income_columns(results, names)
    rows = [list(row) for row in zip(names, *columns.values(), strict=True)]
    notes = []
    for name in names:
        if text := f"{losers_sentence(results, name)} {rent_sentence(results, name)}".strip():
            notes.append(f"{name}: {text}")
    return TextTable(
        "Farm income: change from the baseline",
        ["", *columns],
        rows,
        notes=[*notes, INCOME_EXPLAINED, *hidden_cost_sentences(results)],
    )


def _crops(results: Results, focus: Focus) -> list[TextTable]:
    tables, names = [], reforms(results)
    for start in range(0, len(names), _SCENARIOS_ABREAST):
        abreast = {
            name: views.national_items(results, name)[["area", "production", *focus.inputs(name)[:1]]]
            for name in names[start : start + _SCENARIOS_ABREAST]
        }
        table = pd.concat(abreast.values(), axis=1).loc[["crop"]]
        labels = views.item_labels(results, table.index)
        rows = [
            [label, *(fixed(number, 2, True) for number in row)]
            for label, row in zip(labels, table.to_numpy(), strict=True)
        ]
        header = ["", *(f"{name}\n{variable}" for name, own in abreast.items() for variable in own.columns)]
        tables.append(TextTable("Crops: % change", header, rows))
    return tables


def _constraints(results: Results) -> list[TextTable]:
    tables = []
    for title, found in (("Resources", resources(results)), ("Rotations", rotations(results))):
        table = binding_table(f"{title} that bind", found, results.scenarios)
        if found and not table.rows:
            table = replace(table, rows=[["every scenario", "no region", "0"]], notes=[])
        tables.append(table)
    return tables


def _markets(results: Results) -> list[TextTable]:
    changes = views.market_changes(results)
    feed = ["Feed"] if any(row["is_fed"] for rows in changes.values() for row in rows) else []
    return [
        TextTable(
            f"Markets: {name}",
            ["", "Market", "Price", *feed, "Net imports,\nchange in t", "Self-\nsufficiency"],
            [
                [
                    row["name"],
                    row["market"],
                    percent(row["price_pct"]),
                    *([percent(row["feed_pct"])] if feed else []),
                    fixed(row["extra_imports"], 0, True),
                    fixed(row["self_sufficiency"]),
                ]
                for row in rows
            ],
            text_columns=2,
        )
        for name, rows in changes.items()
    ]


def _limits(results: Results) -> TextTable:
    found = limit_summaries(results)
    table = limit_table(found)
    spreads = [f"{limit.scenario}: {limit.sentence()}" for limit in found if limit.is_regional]
    return replace(table, notes=[*spreads, *table.notes])


def sweep_table(
    sample: pd.DataFrame, rows: pd.DataFrame, levers: Sequence[str], title: str, counterfactual: str | None
) -> TextTable:
    """Some rows of a sweep, in the columns that its larger sample is about."""
    currency, known = sample.attrs["currency"], present(sample)
    has_transfers = bool({"subsidy", "taxpayer_cost"} & known)
    columns = {f"Factor on\n{lever}": [f"{number:.4g}" for number in rows[f"{lever}_factor"]] for lever in levers}
    if has_transfers:
        columns[f"Budget,\n{currency}"] = list(map(amount, rows[budget_variable(sample.attrs)]))
    notes = []
    for variable in sweep_variables(sample)[:3]:
        if variable == "transfer_efficiency":
            columns["Efficiency"] = [fixed(number, 3) for number in rows[variable]]
        elif variable == "income" and "income_gain" in known and not sweeps_the_sector(sample):
            columns[f"Farmers' gain,\n{currency}"] = list(map(amount, rows["income_gain"]))
            title += f", with gains against {counterfactual or ('no subsidy' if has_transfers else 'no limit')}"
        else:
            columns[",\n".join(swept_title(sample, variable, short=True))] = list(map(amount, rows[variable]))
            if variable == "income":
                notes.append(INCOME_EXPLAINED)
    notes += Variables.named_in(sample.attrs).notes(sweep_variables(sample)[:3])
    return TextTable(title, list(columns), [list(row) for row in zip(*columns.values(), strict=True)], 0, notes)


def calibration_tables(
    elasticities: pd.DataFrame, responses: pd.DataFrame | None, has_animals: bool = False
) -> list[TextTable]:
    national, zonal = (elasticities[elasticities["place_level"] == level] for level in ("nation", "zone"))
    spread = zonal.groupby("crop")["fitted"].agg(["min", "max"])
    table = national.set_index("crop")[["prior", "prior_sd", "fitted"]].join(spread)
    header = ["", "Prior", "sd", "Fitted", "Lowest\nzone", "Highest\nzone"]
    of_animals = ", and of head to the animal's products' prices" if has_animals else ""
    tables = [TextTable(f"National elasticity of area to the crop's own price{of_animals}", header, _numbered(table))]
    if responses is not None:
        table = responses.set_index(["scenario", "crop"]).drop(columns="sd")
        header = ["", "", "Given", "First order", "Full solve"]
        tables.append(TextTable("Area responses that were fitted, in %", header, _numbered(table), 2))
    return tables


def _numbered(table: pd.DataFrame, decimals: int = 2) -> list[list[str]]:
    keys = table.index.to_frame().to_numpy()
    return [
        [*key, *(fixed(number, decimals) for number in row)] for key, row in zip(keys, table.to_numpy(), strict=True)
    ]


def _share(value: float) -> str:
    if pd.isna(value):
        return NOT_DEFINED
    return f"{fixed(100 * value, 1)}%"


def uncertainty_tables(ranges: Uncertainty) -> list[TextTable]:
    changes = []
    for row in national_ranges(ranges).to_dict("records"):
        scenario, signs = row["scenario"], [_share(row["share_positive"]), _share(row["share_negative"])]
        if row["variable"] == "income":
            unit, cells = money_column(
                pd.Series([row[f"change_{percentile}"] for percentile in _PERCENTILES]), row["unit"], True
            )
            changes.append([scenario, f"income, {unit}", *cells, *signs])
        name = in_a_sentence(Variables.named_in(ranges.info)[row["variable"]].heading)
        changes.append([scenario, name, *(percent(row[percentile]) for percentile in _PERCENTILES), *signs])
    for row in herd_ranges(ranges).to_dict("records"):
        cells = [
            *(percent(row[percentile]) for percentile in _PERCENTILES),
            _share(row["share_positive"]),
            _share(row["share_negative"]),
        ]
        changes.append([row["scenario"], f"head of {row['item']}", *cells])
    scenarios = list(ranges.ranges["scenario"].unique())
    changes.sort(key=lambda line: scenarios.index(line[0]))
    efficiency = ranges.efficiency.dropna().set_index(["scenario", "counterfactual"])
    ranked = [[one, other, _share(share)] for one, other, share in views.distinct_pairs(ranges.comparisons).to_numpy()]
    has_transfers = "subsidy" in drawn_variables(ranges)
    main = ranges.drivers.drop_duplicates(["scenario", "variable"]).to_numpy()
    drivers = [
        [scenario, variable, f"{source}: {member}" if member else source, _share(share)]
        for scenario, variable, source, member, share in main
        if has_transfers or variable != "transfer_efficiency"
    ]
    header = ["", "", "5%", "50%", "95%", "Rises", "Falls"]
    tables = [
        TextTable(
            "National change over the draws",
            header,
            changes,
            2,
            [INCOME_EXPLAINED, *Variables.named_in(ranges.info).notes()],
        )
    ]
    if has_transfers:
        tables += [
            TextTable("Transfer efficiency", ["", "Against", "5%", "50%", "95%"], _numbered(efficiency, 3), 2),
            TextTable("Which policy is more efficient", ["This", "Than this", "In draws"], ranked, 2),
        ]
    tables.append(TextTable("The largest source of spread", ["", "", "Input", "Share"], drivers, 3))
    return [table for table in tables if table.rows]
