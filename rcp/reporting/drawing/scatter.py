"""The chart of a sweep."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from rcp.display import magnitude
from rcp.reporting.drawing.colours import INK
from rcp.reporting.drawing.style import new_figure, styled
from rcp.reporting.focus import sweep_variables, sweeps_the_sector, swept_levers
from rcp.reporting.wording import TITLES, swept_title

_MOST_LINES = 12
_SEQUENTIAL = ListedColormap(colormaps["viridis"](np.linspace(0, 0.85, 256)))  # yellow is faint on white


def _scaled(values: "pd.Series[float]", unit: str) -> tuple["pd.Series[float]", str]:
    size, word = magnitude(values.abs().max())
    return values / size, f"{word} {unit}".strip()


def _panel(table: pd.DataFrame, variable: str, currency: str) -> tuple[str, "pd.Series[float]", str]:
    if variable == "transfer_efficiency":
        return TITLES[variable], table[variable].round(9), "income gained per unit of cost"
    title, unit = swept_title(variable, currency)
    return title, *_scaled(table[variable], unit)


@styled
def sweep(table: pd.DataFrame, *, axes: Sequence[Axes] | None = None) -> Figure:
    """Income, nitrogen and efficiency against the budget, or against the first lever if the budget does not vary.

    Water leads in a sweep of its limit, or in a study without nitrogen. Revenue, gross margin or production take the
    place of what a study lacks. A sweep of a resource, of risk, or of prices or costs in a study with animals, shows
    the shadow price, the risk premium or the herds that move most, against its lever.

    Parameters
    ----------
    table : DataFrame
        From `rcp.sweep`. A second lever is shown by colour.
    axes : three Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Figure
        Three panels, with money in the study's currency, nitrogen in t and water in m³.

    Examples
    --------
    >>> import rcp
    >>> model = rcp.calibrate(rcp.load_study())
    >>> rcp.plot.sweep(rcp.sweep(model, {"subsidy": [0, 0.5, 1, 1.5]})).savefig("sweep.png")
    """
    currency = table.attrs.get("currency", "currency units")
    if axes is None:
        axes = list(new_figure(12, 4, table.attrs.get("note", "")).subplots(1, 3))
    figure = cast(Figure, axes[0].get_figure(root=True))
    varied = [f"{lever}_factor" for lever in swept_levers(table)]
    across, unit = _scaled(table["subsidy"], currency)
    label = f"Budget ({unit})"
    if np.ptp(across) <= 1e-6 * across.abs().max() or varied[0] == "limit.water_factor" or sweeps_the_sector(table):
        across, label = table[varied[0]], f"Factor on {varied[0].removesuffix('_factor')}"
    size = 16 if len(table) < 200 else 6
    panels = [_panel(table, variable, currency) for variable in sweep_variables(table)[:3]]
    for ax, (title, values, unit) in zip(axes, panels, strict=True):
        if len(varied) == 1:
            ax.plot(across, values, color=INK, marker="o" if len(table) <= 30 else "", markersize=3)
        else:
            dots = ax.scatter(across, values, c=table[varied[1]], s=size, cmap=_SEQUENTIAL, linewidths=0)
            if len(varied) == 2 and table[varied[1]].nunique() <= _MOST_LINES:
                for level in table[varied[1]].unique():
                    own = table[varied[1]] == level
                    ax.plot(across[own], values[own], color=_SEQUENTIAL(dots.norm(level)), linewidth=1)
        if values.isna().all():
            ax.text(
                0.5,
                0.5,
                "Not defined: no point costs more than\nits counterfactual, or less.",
                ha="center",
                transform=ax.transAxes,
            )
            ax.set(xticks=[], yticks=[])
        ax.set(title=title, xlabel=label, ylabel=unit)
        ax.grid()
    if len(varied) > 1:
        figure.colorbar(dots, ax=list(axes), label=f"Factor on {varied[1].removesuffix('_factor')}", pad=0.02)
    return figure
