"""How much revenues vary, and how they vary together."""

import numpy as np
import pandas as pd

from rcp.arrays import Floats
from rcp.errors import Problem, listing
from rcp.reading.table import Table
from rcp.study.checks.priors import match_lines, pick
from rcp.study.sector import PLACE_KEYS, with_rows
from rcp.study.source import Source

_KEYS = ["crop", *PLACE_KEYS]
_PAIR = ["crop", "other"]
_ROUNDING = 1e-10
_HIGHEST_CV = 2


def check_risk(risk: Table, correlations: Table) -> None:
    risk.forbid_duplicates(_KEYS)
    remedy = "Is it in %? Write 0.2 for a standard deviation of 20% of revenue."
    risk.flag(
        risk.numbers("cv") > _HIGHEST_CV,
        "cv",
        "high_cv",
        "is a very high coefficient of variation",
        remedy,
        warning=True,
    )

    correlations.forbid_duplicates(_PAIR)
    frame, values = correlations.frame, correlations.frame["correlation"]
    correlations.flag(
        values.abs() > 1,
        "correlation",
        "bad_correlation",
        "must lie between -1 and 1",
        "Is it in %? Write 0.3 for 30%.",
    )
    itself = (frame["crop"] == frame["other"]) & (frame["crop"] != "")
    message = "is that of a crop or animal with itself, which is always 1"
    correlations.flag(itself & (values != 1), "correlation", "own_correlation", message, "Remove the row.")
    in_order = frame["crop"] < frame["other"]
    pair = [frame["crop"].where(in_order, frame["other"]), frame["other"].where(in_order, frame["crop"])]
    first = frame.index.to_series().groupby(pair).transform("min")
    differs = (values != values[first].to_numpy()) & correlations.sound()
    message = "differs from that of the same pair in the other order"
    correlations.flag(
        differs, "correlation", "correlations_differ", message, lambda row: f"Remove this row or row {first[row]}."
    )


def resolve_cv(table: Table, producers: pd.DataFrame) -> Floats:
    lines = match_lines(table, _KEYS, producers.rename(columns={"activity": "crop"}))
    cv = pick(table, "cv", lines)
    if len(table.frame) and np.isnan(cv).any():
        riskless = listing(producers["activity"][np.isnan(cv)].unique())
        table.findings.understood.append(f"{table.file}: where no line fits there is no risk, as for {riskless}")
    return np.nan_to_num(cv)


def resolve_correlations(table: Table, names: list[str]) -> Floats:
    """A line holds for its pair in either order."""
    mirrored = table.frame.rename(columns={"crop": "other", "other": "crop"})
    both = with_rows(table, pd.concat([table.frame, mirrored]))
    one, other = np.triu_indices(len(names), 1)
    index = pd.Index(names)
    pairs = pd.DataFrame(
        {"crop": pd.Categorical.from_codes(one, index), "other": pd.Categorical.from_codes(other, index)}
    )
    matrix = np.eye(len(names))
    matrix[one, other] = matrix[other, one] = np.nan_to_num(pick(both, "correlation", match_lines(both, _PAIR, pairs)))

    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_ROUNDING:
        weights = np.abs(vectors[:, 0])
        involved = listing(index[weights > 0.2 * weights.max()])
        message = f"the correlations among {involved} cannot all hold: their matrix is not positive semidefinite"
        # Scaling the correlations by t makes the least eigenvalue 1 - t (1 - λ).
        factor = np.floor(1000 / (1 - values[0])) / 1000
        remedy = f"Bring them nearer to 0. It is enough to multiply all correlations by {factor:g}."
        table.findings.errors.append(Problem("correlations_impossible", message, remedy, table.file))
    return matrix


def warn_of_idle_risk(cv: Floats, risk_aversion: float, source: Source) -> None:
    risk, settings = source.place("risk"), source.place("calibration")
    if risk_aversion > 0 and not cv.any():
        source.findings.warn(
            "aversion_without_risk",
            "risk_aversion has no effect, as nothing has a cv",
            f"Give some in {risk}.",
            settings,
        )
    if risk_aversion == 0 and cv.any():
        source.findings.warn(
            "risk_without_aversion",
            "has no effect while risk_aversion is 0",
            f"Set that in {settings}.",
            source.tables["risk"].file,
        )
