"""Charts of field trials."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rcp.arrays import KG_PER_T, Floats
from rcp.errors import warn
from rcp.estimation.trial_curves import MITSCHERLICH, PLATEAU, QUADRATIC, Curve
from rcp.estimation.trial_plots import KEYS
from rcp.estimation.trials import ResponseFit, curve_name
from rcp.reporting.drawing.colours import FALL, INK, MUTED
from rcp.reporting.drawing.style import new_figure, styled

_MOST_PANELS = 36
_LINES = {QUADRATIC: "-", PLATEAU: "--", MITSCHERLICH: ":"}


@styled
def response_curves(fit: ResponseFit) -> Figure:
    """Each trial's plots and its curve in every form, with the chosen form's optimum and profile interval.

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
    figure = new_figure(4.2 * columns, 4.2 * rows)
    curves: dict[object, Any] = {_key(row): row for row in fit.curves.to_dict("records")}
    forms = fit.comparison.to_dict("records")
    for position, (key, plots) in enumerate(groups, 1):
        ax, rates = figure.add_subplot(rows, columns, position), plots["nitrogen_kg_ha"]
        ax.scatter(rates, plots["yield_t_ha"], s=12, color=MUTED, linewidths=0)
        title, reach = curve_name(key) or "All plots", max(1, rates.max())
        if chosen := curves.get(key):
            for row in forms:
                if _key(row) == key:
                    _draw_form(ax, row, np.linspace(rates.min(), rates.max(), 120), row["form"] == chosen["form"])
            if math.isfinite(chosen["optimum_kg_ha"]):
                reach = min(1.5 * reach, max(reach, chosen["profile_high"]))
                _draw_optimum(ax, chosen, 1.04 * reach)
            ax.legend(loc="upper left", bbox_to_anchor=(0, -0.2), borderaxespad=0, fontsize=8)
            if chosen["no_prior_because"]:
                title += " (no prior)"
        else:
            title += " (no curve)"
        ax.set(title=title, xlabel="Nitrogen (kg/ha)", ylabel="Yield (t/ha)", xlim=(-0.04 * reach, 1.04 * reach))
    return figure


def _key(row: dict[Any, Any]) -> tuple[str, ...]:
    return tuple(row[key] for key in KEYS)


def _draw_form(ax: Axes, row: dict[Any, Any], rates: Floats, chosen: bool) -> None:
    curve = Curve(row["form"], row["gamma"], row["alpha"], row["beta"], row["k"])
    facts = [curve.form]
    if math.isfinite(row["optimum_kg_ha"]):
        facts.append(f"optimum {row['optimum_kg_ha']:,.0f}")
    if not math.isnan(row["aicc_above_best"]):
        facts.append(f"AICc +{row['aicc_above_best']:.1f}" if row["aicc_above_best"] else "best AICc")
    colour, width = (INK, 2.0) if chosen else (MUTED, 1.0)
    ax.plot(rates, curve.yields(rates) / KG_PER_T, _LINES[curve.form], color=colour, lw=width, label=", ".join(facts))


def _draw_optimum(ax: Axes, row: dict[Any, Any], edge: float) -> None:
    low, high = row["profile_low"], row["profile_high"]
    ends = f"from {low:,.0f}, unbounded above" if math.isinf(high) else f"{low:,.0f}-{high:,.0f}"
    ax.axvline(row["optimum_kg_ha"], color=FALL, label=f"optimum {row['optimum_kg_ha']:,.0f} kg/ha ({row['form']})")
    label = f"{100 * row['confidence']:g}% profile interval: {ends}"
    ax.axvspan(min(low, edge), min(high, edge), color=FALL, alpha=0.15, lw=0, label=label)
