"""Our results beside every cell of the paper's Table 2, and its efficiencies."""

import numpy as np
import pandas as pd

from rcp.accounts.results import Results, known
from rcp.arrays import Floats
from rcp.calibration.model import calibrate
from rcp.display import TextTable, fixed
from rcp.experiments.run import run
from rcp.iran import published
from rcp.reading.names import Names
from rcp.study.source import bundled_study
from rcp.study.study import load_study

_PRIOR_SETS = ["default", "published"]
FITTED, FOLLOWS, TEST = "fitted", "follows from the fit", "a real test"
VARIABLES = ["nitrogen_rate", "area", "production", "yield", "income_per_ha"]
# Each of our scenarios, and the paper's that it is set beside.
_COUNTERPARTS = {"abol": "abol", "targ": "targ", "targ-cereals": "targ"}
_EFFICIENCIES = {"baseline": "universal", "targ": "targeted", "targ-cereals": "targeted"}
_TARGETED = {"targ": {"wheat", "maize", "rice"}, "targ-cereals": {"wheat", "barley", "maize", "rice"}}
# In its total rows the paper gives totals, not rates.
TOTALS = {"nitrogen_rate": "nitrogen", "income_per_ha": "income"}
_PRINTED_ZERO = 0.005

_TITLES = ["nitrogen rate", "area", "production", "yield", "income per ha"]


def replicate(*, priors: str | None = None) -> pd.DataFrame:
    """Set the bundled Iran study's results beside the paper's Table 2 and its transfer efficiencies.

    Parameters
    ----------
    priors : {"default", "published"}, optional
        The set of priors to calibrate on. By default, each in turn.

    Returns
    -------
    DataFrame
        A row for each cell, as in replication.csv. `paper` and `ours` are changes in %, or efficiencies as ratios,
        and `error` is ours less the paper's. `status` says what agreement there proves.

    Examples
    --------
    >>> import rcp
    >>> cells = rcp.replicate(priors="default")
    >>> cells.query("variable == 'transfer_efficiency' and scenario == 'baseline'")["paper"].tolist()
    [0.94]
    """
    return compare(solve(priors))


def solve(priors: str | None) -> dict[str, Results]:
    sets = [known(priors, Names.of(_PRIOR_SETS), "set of priors")] if priors else _PRIOR_SETS
    studies = {name: load_study(bundled_study(), priors=None if name == "default" else name) for name in sets}
    return {name: run(calibrate(study), list(_COUNTERPARTS)) for name, study in studies.items()}


def compare(results: dict[str, Results]) -> pd.DataFrame:
    rows = []
    for priors, own in results.items():
        national = own.summary[own.summary["place_level"] == "nation"]
        ours = national.set_index(["scenario", "item", "variable"])["change_pct"].to_dict()
        levels = dict(zip(national["item"], national["item_level"], strict=True))
        for scenario, counterpart in _COUNTERPARTS.items():
            table = published.results(counterpart).rename(index={"total": "all"})
            for variable in VARIABLES:
                for item, paper in zip(table.index, table[f"{variable}_pct"], strict=True):
                    value = ours[scenario, item, TOTALS.get(variable, variable) if item == "all" else variable]
                    status = _status(priors, scenario, variable, item, levels[item])
                    rows.append((priors, scenario, levels[item], item, variable, status, paper, value))
        efficiency = own.efficiency.set_index("scenario")["transfer_efficiency"]
        rows += [
            (
                priors,
                name,
                "total",
                "all",
                "transfer_efficiency",
                FOLLOWS,
                published.EFFICIENCIES[kind],
                efficiency[name],
            )
            for name, kind in _EFFICIENCIES.items()
        ]
    columns = ["priors", "scenario", "item_level", "item", "variable", "status", "paper", "ours"]
    cells = pd.DataFrame(rows, columns=columns)
    same_sign = _printed_sign(cells["ours"]) == _printed_sign(cells["paper"])
    return cells.assign(error=cells["ours"] - cells["paper"], same_sign=same_sign)


def _printed_sign(numbers: "pd.Series[float]") -> Floats:
    return np.where(numbers.abs() < _PRINTED_ZERO, 0, np.sign(numbers))


def _status(priors: str, scenario: str, variable: str, item: str, level: str) -> str:
    if scenario != "abol":
        # A crop that loses its subsidy cuts nitrogen exactly as under abol, which was fitted.
        as_in_abol = variable == "nitrogen_rate" and level == "crop" and item not in _TARGETED[scenario]
        return FOLLOWS if as_in_abol else TEST
    if variable == "nitrogen_rate" or (variable == "area" and priors == "published"):
        return FITTED
    if variable in ("yield", "income_per_ha") or priors == "published":
        return FOLLOWS
    return TEST


def scores(cells: pd.DataFrame) -> pd.DataFrame:
    """The errors in each column of Table 2, over its 14 crops."""
    crops = cells[cells["item_level"] == "crop"].assign(size=cells["error"].abs())
    columns = crops.groupby(["priors", "scenario", "variable"], sort=False)

    def status(marks: "pd.Series[str]") -> str:
        return marks.iloc[0] if marks.nunique() == 1 else f"{TEST} for {(marks == TEST).sum()} crops"

    return columns.agg(
        status=("status", status),
        crops=("size", "size"),
        same_sign=("same_sign", "sum"),
        mean_error=("size", "mean"),
        largest_error=("size", "max"),
    ).reset_index()


def all_tables(cells: pd.DataFrame, results: dict[str, Results]) -> list[TextTable]:
    """The tables that the terminal prints and the manual holds, from the headlines down to every cell."""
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
        numbers = [fixed(own[0]["paper"], 2, signed), *(fixed(cell["ours"], decimals, signed) for cell in own)]
        parts = [scenario, TOTALS.get(variable, variable)] if item == "all" else [scenario, item, variable]
        rows.append([", ".join(parts).replace("_", " "), *numbers])
    return TextTable(title, ["", "Paper", *(f"Ours, {priors}" for priors in sets)], rows)


def _headline_tables(cells: pd.DataFrame, results: dict[str, Results]) -> list[TextTable]:
    targeted = ["targ", "targ-cereals"]
    scenarios = ["abol", *targeted]
    totals = [
        (scenario, "all", what) for scenario in scenarios for what in ("nitrogen_rate", "production", "income_per_ha")
    ]
    efficiencies = [(scenario, "all", "transfer_efficiency") for scenario in ("baseline", *targeted)]
    barley = [(scenario, item, "nitrogen_rate") for item in ("barley", "all") for scenario in targeted]
    national = [own.elasticities[own.elasticities["place_level"] == "nation"] for own in results.values()]
    columns = [national[0]["prior"], *(table["fitted"] for table in national)]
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
