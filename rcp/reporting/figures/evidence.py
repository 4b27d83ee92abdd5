"""The charts of a backcast, and of field trials."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rcp.arrays import KG_PER_T, Floats, ratio
from rcp.display import fixed
from rcp.errors import Message, counted, warn
from rcp.estimation.history.backcast import Backcast
from rcp.estimation.trials.curves import MITSCHERLICH, PLATEAU, QUADRATIC, Curve
from rcp.estimation.trials.fit import ResponseFit, curve_name
from rcp.estimation.trials.reading import KEYS
from rcp.reporting.figures.colours import FALL, HATCHING, INK, MUTED, RISE
from rcp.reporting.figures.style import canvas, new_figure, styled
from rcp.study.checks.activities import weights

# Each column of predictions, with its name, colour and line.
_RULES = {
    "base_ha": ("Nothing changes", HATCHING, ":"),
    "constant_shares_ha": ("Constant shares", RISE, "--"),
    "smoothed_shares_ha": ("Smoothed shares, with no prices", FALL, "-"),
    "predicted_ha": ("The model", INK, "-"),
}

_MOST_PANELS = 36
_LINES = {QUADRATIC: "-", PLATEAU: "--", MITSCHERLICH: ":"}


@styled
def backcast(result: Backcast, *, ax: Axes | None = None) -> Figure:
    """Observed against predicted change in area; for a rolling backcast, each year's error beside the naive rules'.

    Parameters
    ----------
    result : Backcast
        From `rcp.backcast`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Figure
        A point for each activity that was scored, in 1000 ha. If rolling, the errors of predictions made one
        year ahead, as a root mean square in hectares.

    Examples
    --------
    The later year is made up here: wheat is a tenth dearer, and a twentieth more of it is grown.

    >>> import rcp
    >>> model = rcp.calibrate(rcp.load_study())
    >>> later = model.study.activities.drop(columns=["zone", "gamma", "alpha", "beta"])
    >>> later.loc[later["crop"] == "wheat", ["price_per_t", "area_ha"]] *= [1.1, 1.05]
    >>> folder = rcp.init_study("later")
    >>> later.to_csv("later/regions/activities.csv", index=False)
    >>> rcp.plot.backcast(rcp.backcast(model, folder)).savefig("backcast.png")
    """
    areas = result.areas[result.areas["scored"]]
    if result._is_rolling:
        return _errors_by_year(areas[areas["horizon"] == areas["horizon"].min()], ax)
    predicted, observed = ((areas[column] - areas["base_ha"]) / 1000 for column in ("predicted_ha", "observed_ha"))
    figure, ax = canvas(ax, 6, 6)
    ax.axline((0, 0), slope=1, color=MUTED, linewidth=0.8, linestyle="--", label="a perfect prediction")
    ax.scatter(predicted, observed, s=14, color=INK, alpha=0.6, linewidths=0)
    reach = 1.08 * max(predicted.abs().max(), observed.abs().max()) or 1
    score = result.scores.set_index("measure")["activities"]["theil_u"]
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set(xlabel="Predicted change (1000 ha)", ylabel="Observed change (1000 ha)")
    ax.set_title(f"Backcast: Theil's U is {fixed(score)} (below 1 beats no change)")
    ax.grid()
    ax.legend(loc="lower right")
    return figure


def _errors_by_year(areas: pd.DataFrame, ax: Axes | None) -> Figure:
    figure, ax = canvas(ax, 8, 4.5)
    weight = pd.Series(weights(areas), areas.index)
    squares = (areas[list(_RULES)].sub(areas["observed_ha"], axis=0) ** 2).div(weight, axis=0)
    means = squares.groupby(areas["year"]).sum().div(weight.groupby(areas["year"]).sum(), axis=0)
    by_year, pooled = np.sqrt(means), np.sqrt(squares.sum())
    for column, (name, colour, line) in _RULES.items():
        label = f"{name}: U = {fixed(float(ratio(pooled[column], pooled['base_ha'])))}"
        ax.plot(by_year[column], color=colour, linestyle=line, marker="o", markersize=3, linewidth=1.3, label=label)
    ax.set_title(f"Backcast: errors in area, {counted(areas['horizon'].min(), 'year')} ahead")
    ax.set(xlabel="Year predicted", ylabel="Root mean square error (ha)")
    ax.set(xlim=(areas["year"].min() - 0.5, areas["year"].max() + 0.5), ylim=(0, 1.25 * ax.get_ylim()[1]))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter("{x:,g}")
    ax.grid()
    ax.legend(loc="upper right", ncols=2, reverse=True)
    return figure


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
        text = f"The figure shows the first {_MOST_PANELS} of {len(groups)} curves."
        warn([Message("curves_left_off_figure", text, shown=_MOST_PANELS, curves=len(groups))])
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
