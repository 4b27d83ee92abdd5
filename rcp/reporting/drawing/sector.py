"""Charts of animals and resources."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rcp.accounts.results import Results, known, reforms
from rcp.display import amount, percent
from rcp.errors import refuse
from rcp.reading.names import Names
from rcp.reporting import resources as scarce
from rcp.reporting.drawing.colours import FALL, RISE
from rcp.reporting.drawing.style import canvas, name_rows, styled
from rcp.reporting.wording import CHANGE_UNIT, caveat

_MOST_BARS = 40
_SLACK = "#a9b8c6"


@styled
def livestock(results: Results, scenario: str, *, ax: Axes | None = None) -> Figure:
    """The national change in the number of each animal.

    Parameters
    ----------
    results : Results
        From `rcp.run` or `rcp.load_results`, of a study that has animals.
    scenario : str
        The name of one that was run, other than the baseline.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Figure
        A bar for each animal, in % of its head in the baseline.

    Examples
    --------
    >>> import rcp
    >>> results = rcp.run(rcp.calibrate(rcp.load_study(rcp.init_study("mixed", example="mixed"))))
    >>> rcp.plot.livestock(results, "dearer-feed").savefig("livestock.png")
    """
    scenario = known(scenario, Names.of(reforms(results)), "scenario other than the baseline")
    changes = results.by_animal("head")[scenario]
    figure, ax = canvas(ax, 7, 1.6 + 0.3 * len(changes), caveat(results))
    bars = ax.barh(range(len(changes)), changes, 0.65, color=[FALL if change < 0 else RISE for change in changes])
    size = name_rows(ax, list(changes.index))
    ax.bar_label(bars, list(map(percent, changes)), padding=3, fontsize=min(8, size))
    ax.axvline(0, color="#333", linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(x=0.2)
    ax.set(title=f"Head of livestock: {scenario}", xlabel=CHANGE_UNIT)
    return figure


@styled
def resources(results: Results, scenario: str, *, ax: Axes | None = None) -> Figure:
    """How much of each resource each region uses, and where it binds, what one more unit is worth.

    Parameters
    ----------
    results : Results
        From `rcp.run` or `rcp.load_results`, of a study that has resources.
    scenario : str
        The name of one that was run.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Figure
        A bar for each resource and region, in % of what is available; of over 40, the tightest.

    Examples
    --------
    >>> import rcp
    >>> results = rcp.run(rcp.calibrate(rcp.load_study(rcp.init_study("mixed", example="mixed"))))
    >>> rcp.plot.resources(results, "labour-shortage").savefig("resources.png")
    """
    scenario = known(scenario, Names.of(results.scenarios), "scenario")
    if results.resources is None:
        raise refuse("these results have no resources", "They come from a study's regions/resources.csv.")
    found = [one for one in scarce.resources(results) if one.scenario == scenario]
    rows = pd.concat([one.rows.assign(price_unit=one.price_unit) for one in found], ignore_index=True)
    # Of what only activities supply, such as draught power, nothing is available and so there is no share.
    share = 100 * rows["used"].clip(lower=0) / rows["available"].where(rows["available"] > 0)
    rows = rows.assign(share=share.mask(rows["shadow_price"] > 0, 100), value=rows["shadow_price"] * rows["used"])
    shown = rows.sort_values(["share", "value"], ascending=False).head(_MOST_BARS).sort_index()
    binds = shown["shadow_price"] > 0
    figure, ax = canvas(ax, 7.5, 1.9 + 0.24 * len(shown), caveat(results))
    bars = ax.barh(range(len(shown)), shown["share"].fillna(0), 0.7, color=np.where(binds, FALL, _SLACK))
    names = shown["what"] + ", " + shown["name"] if len(results.regions) > 1 else shown["what"]
    size = name_rows(ax, list(names))
    labels = [
        amount(price, unit) if price > 0 else "supplied by the farms, with some to spare" if np.isnan(used) else ""
        for price, unit, used in shown[["shadow_price", "price_unit", "share"]].to_numpy()
    ]
    ax.bar_label(bars, labels, padding=3, fontsize=min(8, size))
    part = f" (the {len(shown)} tightest of {len(rows):,})" if len(shown) < len(rows) else ""
    ax.set(xlim=(0, 130), xticks=range(0, 101, 25), xlabel=f"% of what is available{part}")
    keys = [Patch(color=FALL, label="binds, and what one more unit is worth"), Patch(color=_SLACK, label="slack")]
    ax.legend(handles=keys, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.2, borderpad=0)
    ax.set_title(f"Resources used: {scenario}", pad=22)
    return figure
