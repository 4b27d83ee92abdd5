"""Charts of field trials."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rcp.arrays import KG_PER_T
from rcp.errors import warn
from rcp.estimation.trials import KEYS, ResponseFit, curve_name
from rcp.reporting.drawing.colours import FALL, INK, MUTED
from rcp.reporting.drawing.style import new_figure, styled

_MOST_PANELS = 36


@styled
def response_curves(fit: ResponseFit) -> Figure:
    """Each trial's plots and fitted curve, with the economic optimum and its interval.

    Parameters
    ----------
    fit : ResponseFit
        From `rcp.fit_response`.

    Returns
    -------
    Figure
        A panel for each of the first 36 curves: yield in t/ha against nitrogen in kg/ha.

    Examples
    --------
    >>> import rcp
    >>> import pandas as pd
    >>> plots = pd.DataFrame({"nitrogen_kg_ha": [0, 100, 200, 300], "yield_t_ha": [3.0, 4.5, 5.0, 4.5]})
    >>> plots.to_csv("trials.csv", index=False)
    >>> fit = rcp.fit_response("trials.csv", crop="wheat", price_per_t=200, nitrogen_price_per_kg=1)
    >>> rcp.plot.response_curves(fit).savefig("curves.png")
    """
    groups = list(fit.trials.groupby(KEYS, sort=False))
    if len(groups) > _MOST_PANELS:
        warn([f"The figure shows the first {_MOST_PANELS} of {len(groups)} curves."])
        groups = groups[:_MOST_PANELS]
    columns = min(len(groups), 2 if len(groups) == 4 else 3)
    rows = math.ceil(len(groups) / columns)
    figure = new_figure(4.2 * columns, 3.2 * rows)
    curves: dict[object, Any] = {tuple(curve[key] for key in KEYS): curve for curve in fit.curves.to_dict("records")}
    for position, (key, plots) in enumerate(groups, 1):
        ax, rates = figure.add_subplot(rows, columns, position), plots["nitrogen_kg_ha"]
        ax.scatter(rates, plots["yield_t_ha"], s=12, color=MUTED, linewidths=0)
        title, reach = curve_name(key) or "All plots", max(1, rates.max())
        if curve := curves.get(key):
            tried = np.linspace(rates.min(), rates.max(), 60)
            ax.plot(
                tried,
                (curve["gamma"] + curve["alpha"] * tried + curve["beta"] * tried**2) / KG_PER_T,
                color=INK,
            )
            if not math.isnan(optimum := curve["optimum_kg_ha"]):
                low, high = curve["optimum_low"], curve["optimum_high"]
                ax.axvline(optimum, color=FALL, label=f"optimum {optimum:,.0f} kg/ha")
                ax.axvspan(
                    low,
                    high,
                    color=FALL,
                    alpha=0.15,
                    lw=0,
                    label=f"{curve['confidence']:.0%}: {low:,.0f}-{high:,.0f}",
                )
                ax.legend(loc="lower right", fontsize=8, frameon=True, edgecolor="none")
                reach = min(1.5 * reach, max(reach, high))
        else:
            title += " (no curve)"
        ax.set(title=title, xlabel="Nitrogen (kg/ha)", ylabel="Yield (t/ha)", xlim=(-0.04 * reach, 1.04 * reach))
    return figure
