"""Estimate equations, and write what they give to a folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from rcp.csvfile import write_csv
from rcp.estimation.timeseries.estimate import Equations, estimate
from rcp.storage.folder import name_parts, writing_to

PAGE = "equations.html"
_OWNER = "equations"


def equations(
    file: str | Path | Mapping[str, Any],
    *,
    to: int | str | None = None,
    series: pd.DataFrame | None = None,
    out: str | Path | None = None,
) -> Equations:
    """Estimate a chain of equations and identities, simulate it, and project it.

    Parameters
    ----------
    file : str, Path or dict
        A TOML file of equations, or a dictionary with the same keys.
    to : int or str, optional
        The last period to project: a year, or a quarter as "1982Q4". By default there is no projection.
    series : DataFrame, optional
        In place of the table that the file names. The periods are its index if named, or else its first column.
    out : str or Path, optional
        A folder in which to write the tables and equations.html. By default nothing is written.

    Returns
    -------
    Equations
        Tables in the series' own units.

    Raises
    ------
    InputError
        For a gap, the log of a number that is not positive, collinear terms or a circle, among others.
    SolveError
        If rho does not settle, or the simulation reaches a value with which it cannot go on.

    Examples
    --------
    Imports rise by 2 for each unit of income, which is assumed to be 5 in 2024.

    >>> import pandas as pd
    >>> import rcp
    >>> data = pd.DataFrame({"year": range(2020, 2025), "income": [1, 2, 3, 4, 5], "imports": [13, 13, 15, 19, None]})
    >>> result = rcp.equations({"equation": [{"y": "imports", "x": ["income"]}]}, series=data, to=2024)
    >>> result.coefficients["estimate"].round(6).tolist()
    [10.0, 2.0]
    >>> result.simulated["projected"].dropna().round(6).tolist()
    [20.0]
    """
    result = estimate(file, to, series)
    if out is not None:
        save(result, out)
    return result


def save(result: Equations, folder: str | Path, report: bool = True, figures: bool = False) -> None:
    with writing_to(folder) as output:
        output.claim(_OWNER)
        for name, table in vars(result).items():
            if isinstance(table, pd.DataFrame) and not table.empty:
                write_csv(output.file(_OWNER, f"{name}.csv"), table)
        if not (report or figures):
            return
        from rcp.reporting.figures.equations import all_figures
        from rcp.reporting.figures.style import save_figure
        from rcp.reporting.page.equations import render

        drawn = list(all_figures(result))
        if report:
            output.file(_OWNER, PAGE).write_text(render(result, drawn), encoding="utf-8", newline="")
        parts = name_parts(result.simulated["series"].unique(), most_bytes=200)
        for kind, name, figure in drawn if figures else []:
            for ending in ("png", "svg"):
                save_figure(figure, output.file(_OWNER, f"figures/{kind}-{parts[name]}.{ending}"))
