"""The tables that the terminal shows."""

import pandas as pd

from rcp.accounts.results import HEADLINE, Results, Uncertainty, national_totals, reforms
from rcp.display import NOT_DEFINED, TextTable, amount, fixed, magnitude, percent
from rcp.reporting import views
from rcp.study.scenario import BASELINE

_CROP_VARIABLES = ["area", "production", "nitrogen"]
_SCENARIOS_ABREAST = 2


def run_tables(results: Results) -> list[TextTable]:
    tables = [
        _headline(results),
        *_crops(results),
        _efficiency(results),
        *_markets(results),
        _limits(results),
    ]
    return [table for table in tables if table.rows]


def _headline(results: Results) -> TextTable:
    currency, changes = results.info["study"]["currency"], results.national()
    base = results.national("value")[BASELINE]
    scales = [magnitude(base[variable]) for variable in HEADLINE]
    units = [
        f"{word}\n{unit}".strip() for (_, word), unit in zip(scales, ["ha", "t", "t", currency, currency], strict=True)
    ]
    levels = [fixed(base[one] / size, 3 if word else 0) for one, (size, word) in zip(HEADLINE, scales, strict=True)]
    rows = [[name, *map(percent, changes[name][HEADLINE])] for name in reforms(results)]
    header = [
        "",
        *(f"{variable.capitalize()}\n{unit}" for variable, unit in zip(HEADLINE, units, strict=True)),
    ]
    return TextTable("The nation: baseline, and change from it", header, [[BASELINE, *levels], *rows])


def _crops(results: Results) -> list[TextTable]:
    tables, names = [], reforms(results)
    for start in range(0, len(names), _SCENARIOS_ABREAST):
        abreast = names[start : start + _SCENARIOS_ABREAST]
        table = pd.concat([views.national_items(results, name)[_CROP_VARIABLES] for name in abreast], axis=1)
        table = table.loc[["crop"]]
        labels = views.item_labels(results, table.index)
        rows = [
            [label, *(fixed(one, 2, True) for one in row)] for label, row in zip(labels, table.to_numpy(), strict=True)
        ]
        header = ["", *(f"{name}\n{variable}" for name in abreast for variable in _CROP_VARIABLES)]
        tables.append(TextTable("Crops: % change", header, rows))
    return tables


def _efficiency(results: Results) -> TextTable:
    table = views.transfers(results)
    money = ["income_gain", "taxpayer_cost", "consumer_cost"]
    size, word = magnitude(table[money].abs().to_numpy().max(initial=0))
    rows = [
        [
            row["scenario"],
            row["counterfactual"],
            *(fixed(row[column] / size, 3 if word else 0) for column in money),
            fixed(row["transfer_efficiency"], 3) + row["mark"],
        ]
        for row in table.to_dict("records")
    ]
    unit = results.info["study"]["currency"]
    if word:
        unit = f"{word} {unit}"
    title = f"Transfer efficiency: money in {unit}"
    header = ["", "Against", "Farmers'\ngain", "Taxpayers'\ncost", "Consumers'\ncost", "Efficiency"]
    return TextTable(title, header, rows, text_columns=2, notes=views.mark_notes(table))


def _markets(results: Results) -> list[TextTable]:
    return [
        TextTable(
            f"Markets: {name}",
            ["", "Market", "Price", "Net imports,\nchange in t", "Self-\nsufficiency"],
            [
                [
                    row["name"],
                    row["market"],
                    percent(row["price_pct"]),
                    fixed(row["extra_imports"], 0, True),
                    fixed(row["self_sufficiency"]),
                ]
                for row in rows
            ],
            text_columns=2,
        )
        for name, rows in views.market_changes(results).items()
    ]


def _limits(results: Results) -> TextTable:
    if results.limits is None:
        return TextTable("", [], [])
    rows = [
        [
            f"{row['scenario']}: {row['what']}, {'nation' if row['place_level'] == 'nation' else row['place']}",
            *(amount(row[column], row["unit"]) for column in ("limit", "used")),
            amount(row["shadow_price"], row["shadow_price_unit"]),
        ]
        for row in results.limits.groupby("scenario").head(6).to_dict("records")
    ]
    title = "Limits"
    if len(rows) < len(results.limits):
        title += f": {len(rows)} of the {len(results.limits):,} in limits.csv"
    return TextTable(title, ["", "Limit", "Used", "Shadow price"], rows)


def calibration_tables(elasticities: pd.DataFrame, responses: pd.DataFrame | None) -> list[TextTable]:
    national, zonal = (elasticities[elasticities["place_level"] == level] for level in ("nation", "zone"))
    spread = zonal.groupby("crop")["fitted"].agg(["min", "max"])
    table = national.set_index("crop")[["prior", "prior_sd", "fitted"]].join(spread)
    header = ["", "Prior", "sd", "Fitted", "Lowest\nzone", "Highest\nzone"]
    tables = [TextTable("National elasticity of area to the crop's own price", header, _numbered(table))]
    if responses is not None:
        table = responses.set_index(["scenario", "crop"]).drop(columns="sd")
        header = ["", "", "Given", "First order", "Full solve"]
        tables.append(TextTable("Area responses that were fitted, in %", header, _numbered(table), 2))
    return tables


def _numbered(table: pd.DataFrame, decimals: int = 2) -> list[list[str]]:
    keys = table.index.to_frame().to_numpy()
    return [[*key, *(fixed(one, decimals) for one in row)] for key, row in zip(keys, table.to_numpy(), strict=True)]


def _share(value: float) -> str:
    if pd.isna(value):
        return NOT_DEFINED
    return f"{fixed(100 * value, 1)}%"


def uncertainty_tables(ranges: Uncertainty) -> list[TextTable]:
    totals = national_totals(ranges.ranges)
    totals = totals[totals["variable"].isin(views.MAPPED)]
    changes = [
        [
            row["scenario"],
            row["variable"],
            *(percent(row[column]) for column in ("p05", "p50", "p95")),
            _share(row["share_positive"]),
            _share(row["share_negative"]),
        ]
        for row in totals.to_dict("records")
    ]
    efficiency = ranges.efficiency.dropna().set_index(["scenario", "counterfactual"])
    ranked = [[one, other, _share(share)] for one, other, share in views.distinct_pairs(ranges.comparisons).to_numpy()]
    main = ranges.drivers.drop_duplicates(["scenario", "variable"]).to_numpy()
    drivers = [
        [scenario, variable, f"{source}: {member}" if member else source, _share(share)]
        for scenario, variable, source, member, share in main
    ]
    tables = [
        TextTable("National change over the draws", ["", "", "5%", "50%", "95%", "Rises", "Falls"], changes, 2),
        TextTable("Transfer efficiency", ["", "Against", "5%", "50%", "95%"], _numbered(efficiency, 3), 2),
        TextTable("Which policy is more efficient", ["This", "Than this", "In draws"], ranked, 2),
        TextTable("The largest source of spread", ["", "", "Input", "Share"], drivers, 3),
    ]
    return [table for table in tables if table.rows]
