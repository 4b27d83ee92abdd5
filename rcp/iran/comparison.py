"""The replication as tables of text, which the terminal prints and the manual holds."""

import pandas as pd

from rcp.accounts.results import Results
from rcp.display import TextTable, fixed
from rcp.iran.replication import TOTALS, VARIABLES, scores

_TITLES = ["nitrogen rate", "area", "production", "yield", "income per ha"]


def all_tables(cells: pd.DataFrame, results: dict[str, Results]) -> list[TextTable]:
    """From the headlines down to every cell."""
    return [*_headline_tables(cells, results), *_score_tables(cells), *_cell_tables(cells)]


def _score_tables(cells: pd.DataFrame) -> list[TextTable]:
    return [
        TextTable(
            f"With the {priors} priors: errors over the 14 crops, in percentage points",
            ["Column", "Status", "Same sign", "Mean error", "Largest error"],
            [
                [
                    f"{row['scenario']}, {_TITLES[VARIABLES.index(row['variable'])]}",
                    row["status"],
                    f"{row['same_sign']} of {row['crops']}",
                    fixed(row["mean_error"]),
                    fixed(row["largest_error"]),
                ]
                for row in rows.to_dict("records")
            ],
            text_columns=2,
        )
        for priors, rows in scores(cells).groupby("priors", sort=False)
    ]


def _side_by_side(title: str, cells: pd.DataFrame, keys: list[tuple[str, str, str]], decimals: int) -> TextTable:
    indexed = {(row["priors"], row["scenario"], row["item"], row["variable"]): row for row in cells.to_dict("records")}
    rows, sets = [], cells["priors"].unique()
    for scenario, item, variable in keys:
        own = [indexed[priors, scenario, item, variable] for priors in sets]
        signed = variable != "transfer_efficiency"
        numbers = [fixed(own[0]["paper"], 2, signed), *(fixed(one["ours"], decimals, signed) for one in own)]
        parts = [scenario, TOTALS.get(variable, variable)] if item == "all" else [scenario, item, variable]
        rows.append([", ".join(parts).replace("_", " "), *numbers])
    return TextTable(title, ["", "Paper", *(f"Ours, {priors}" for priors in sets)], rows)


def _headline_tables(cells: pd.DataFrame, results: dict[str, Results]) -> list[TextTable]:
    targeted = ["targ", "targ-cereals"]
    scenarios = ["abol", *targeted]
    totals = [(one, "all", what) for one in scenarios for what in ("nitrogen_rate", "production", "income_per_ha")]
    efficiencies = [(one, "all", "transfer_efficiency") for one in ("baseline", *targeted)]
    barley = [(one, item, "nitrogen_rate") for item in ("barley", "all") for one in targeted]
    national = [own.elasticities[own.elasticities["place_level"] == "nation"] for own in results.values()]
    columns = [national[0]["prior"], *(one["fitted"] for one in national)]
    return [
        _side_by_side(
            "National totals, % change (targ is a real test; abol rests on fitted nitrogen rates)", cells, totals, 2
        ),
        _side_by_side("Transfer efficiency, which follows largely from the fit", cells, efficiencies, 3),
        _side_by_side("Did the paper's targ keep barley? % change", cells, barley, 2),
        TextTable(
            "National area elasticities",
            ["Crop", "Prior mean", *(f"Fitted, {priors}" for priors in results)],
            [[crop, *map(fixed, numbers)] for crop, *numbers in zip(national[0]["crop"], *columns, strict=True)],
        ),
    ]


def _cell_tables(cells: pd.DataFrame) -> list[TextTable]:
    marks, cells = scores(cells), cells[cells["variable"].isin(VARIABLES)]
    text = [
        f"{fixed(ours, 2, True)} ({fixed(paper, 2, True)}){'' if same else ' !'}"
        for ours, paper, same in zip(cells["ours"], cells["paper"], cells["same_sign"], strict=True)
    ]
    return [
        TextTable(
            f"{scenario}, {priors} priors: ours (the paper's), % change; ! marks another sign",
            ["", *_TITLES],
            [
                ["status", *marks["status"][(marks["priors"] == priors) & (marks["scenario"] == scenario)]],
                *([str(item), *own["text"]] for item, own in rows.groupby("item", sort=False)),
            ],
        )
        for (priors, scenario), rows in cells.assign(text=text).groupby(["priors", "scenario"], sort=False)
    ]
