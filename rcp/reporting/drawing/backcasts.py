"""The chart of a backcast."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rcp.arrays import ratio
from rcp.display import fixed
from rcp.errors import counted
from rcp.estimation.backcast import Backcast
from rcp.reporting.drawing.colours import FALL, HATCHING, INK, MUTED, RISE
from rcp.reporting.drawing.style import canvas, styled
from rcp.study.weights import weights

# Each column of predictions, with its name, colour and line.
_RULES = {
    "base_ha": ("Nothing changes", HATCHING, ":"),
    "constant_shares_ha": ("Constant shares", RISE, "--"),
    "smoothed_shares_ha": ("Smoothed shares, with no prices", FALL, "-"),
    "predicted_ha": ("The model", INK, "-"),
}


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
