"""Charts of a projection's paths."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rcp.accounts.outlook import Outlook
from rcp.display import magnitude, multiple_of
from rcp.reporting.figures.colours import INK
from rcp.reporting.figures.style import canvas, styled
from rcp.reporting.outlook import series
from rcp.reporting.page.chart import axis_limits
from rcp.reporting.page.outlook import lines_of
from rcp.reporting.wording import footnote


@styled
def path(outlook: Outlook, variable: str, item: str | None = None, *, ax: Axes | None = None) -> Figure:
    """One national figure over the years: each scenario, after any history, with a 5-95% fan if there are draws.

    The axis is scaled to the paths, so a wide fan runs off it.

    Parameters
    ----------
    outlook : Outlook
        From `rcp.project`.
    variable, item : str
        As for `Outlook.national`. Income is drawn as its change since the base year.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Figure
        In the variable's own unit, with money of the base year.

    Examples
    --------
    >>> import rcp
    >>> outlook = rcp.project(rcp.calibrate(rcp.load_study()), "phase-out", to=2035)
    >>> rcp.plot.path(outlook, "self_sufficiency", "wheat").savefig("wheat.png")
    """
    one = series(outlook, variable, item)
    note = f"Projected from {outlook.info['base_year']}. {footnote(outlook.info, one.variable)}".strip()
    figure, ax = canvas(ax, 7, 4.2, note)
    unit, lines = lines_of(outlook, one)
    low, high = axis_limits(lines)
    (size, word), margin, drawn = magnitude(max(abs(low), abs(high))), 0.05 * (high - low), []
    for line in lines:
        if line.fan:
            years, bottom, top = line.fan
            ax.fill_between(
                years, np.divide(bottom, size), np.divide(top, size), color=line.colour, alpha=0.13, linewidth=0
            )
        shape = {"ls": "", "marker": "o", "markersize": 3} if line.style == "dots" else {"ls": line.style}
        on_top = 3 if line.colour == INK else 2  # where a reform has not begun, the line is the baseline's
        drawn += ax.plot(line.x, np.divide(line.y, size), color=line.colour, zorder=on_top, **shape)
    ax.set_ylim((low - margin) / size, (high + margin) / size)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.grid(axis="y")
    ax.set_ylabel(multiple_of(word, unit), parse_math=False)
    ax.set_title(one.title, parse_math=False)
    for text in ax.legend(drawn, [line.name for line in lines]).get_texts():
        text.set_parse_math(False)
    return figure
