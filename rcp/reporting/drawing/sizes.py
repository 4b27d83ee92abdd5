"""A chart of gains and losses by size of farm."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rcp.accounts.results import Results, known, reforms
from rcp.errors import refuse
from rcp.reading.names import Names
from rcp.reporting.drawing.style import canvas, name_rows, styled
from rcp.reporting.sizes import member, size_rows
from rcp.reporting.wording import Measure, caveat, currency_of, share_in_words

_BAND, _DOT = "#c5d0db", "#24405c"


@styled
def distribution(results: Results, scenario: str, *, per: str = "hectare", ax: Axes | None = None) -> Figure:
    """The change in income in each class of farm size: the median, and the middle 80% of farms.

    Parameters
    ----------
    results : Results
        From `rcp.run` or `rcp.load_results`, of a study with weights or with over 200 regions.
    scenario : str
        The name of one that was run, other than the baseline.
    per : {"hectare", "farm"}, default "hectare"
        Whether the change is in money per base hectare, or per farm.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Figure
        A band for each class, labelled with the share of its farms that lose.

    Examples
    --------
    >>> import pandas as pd, rcp
    >>> farms = pd.DataFrame({"region": ["Ash", "Elm"], "crop": "oats", "area_ha": [3, 40], "weight": [90, 10]})
    >>> study = rcp.make_study(
    ...     farms.assign(yield_t_ha=3, price_per_t=200),
    ...     regions=farms[["region", "weight"]],
    ...     elasticities=pd.DataFrame({"crop": ["oats"], "mean": 0.3, "sd": 0.3}),
    ...     rents=pd.DataFrame({"mean": [100]}),
    ... )
    >>> results = rcp.run(rcp.calibrate(study), rcp.scenario("aid", change=[{"what": "area_payment", "set": 50}]))
    >>> rcp.plot.distribution(results, "aid", per="farm").savefig("sizes.png")
    """
    if results.distribution is None:
        remedy = "It comes from a run of a study with weights, or with over 200 regions."
        raise refuse("these results have no distribution by size", remedy)
    scenario = known(scenario, Names.of(reforms(results)), "scenario other than the baseline")
    per = Names({"hectare": "ha", "ha": "ha", "farm": "farm"}).require(per, "hectare or farm", "per")
    rows, noun, currency = size_rows(results, scenario), member(results), currency_of(results)
    rows = rows.dropna(subset=f"per_{per}_p50")
    low, median, high = (rows[f"per_{per}_{one}"].to_numpy() for one in ("p10", "p50", "p90"))
    measure = Measure(currency, f"change in {currency} per {noun if per == 'farm' else 'base hectare'}")

    figure, ax = canvas(ax, 7.5, 1.9 + 0.32 * len(rows), caveat(results))
    at = np.arange(len(rows))
    ax.barh(at, high - low, 0.6, low, color=_BAND, label=f"the middle 80% of {noun}s")
    ax.plot(median, at, "o", color=_DOT, label="median")
    name_rows(ax, [f"{size} ({share_in_words(share)} lose)" for size, share in rows["share_losing"].items()])
    ax.axvline(0, color="#333", linewidth=0.8)
    ax.use_sticky_edges = False
    ax.locator_params(axis="x", nbins=5)
    ax.xaxis.set_major_formatter(lambda value, _: measure.tick(round(value, 12)))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.2, borderpad=0)
    ax.set_xlabel(measure.label)
    ax.set_title(f"Farm income by size of {noun}: {scenario}", pad=22)
    return figure
