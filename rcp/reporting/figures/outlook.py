"""Charts of a projection's paths."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rcp.accounts.outlook import Outlook
from rcp.accounts.variables import Variables
from rcp.display import magnitude, multiple_of
from rcp.reporting.figures.colours import FALL, INK, MUTED, RISE
from rcp.reporting.figures.style import canvas, styled
from rcp.reporting.outlook import OutlookSeries, reforms, series
from rcp.reporting.wording import footnote

_REFORM_COLOURS = (FALL, RISE, "#1b8a7a", "#c2456b", "#3f8fd0", "#8a7a1e")
_DASHES = ("solid", "dashed", "dotted")
_LEAST_SPAN = 0.02  # of the level, so that rounding is not drawn as a trend


def line_styles(outlook: Outlook) -> dict[str, tuple[str, str]]:
    """Each scenario's colour and dashes."""
    count, changed = len(_REFORM_COLOURS), reforms(outlook)
    styles = {name: (_REFORM_COLOURS[at % count], _DASHES[at // count % 3]) for at, name in enumerate(changed)}
    baselines = [name for name in outlook.scenarios if name not in changed]
    return {name: (INK, dashes) for name, dashes in zip(baselines, _DASHES, strict=False)} | styles


def draw_series(ax: Axes, outlook: Outlook, one: OutlookSeries) -> str:
    """Returns the words for the vertical axis."""
    first, styles = outlook.info["base_year"], line_styles(outlook)
    origin = one.base if one.variable == "income" else 0.0  # its level rests on the priors
    size, word = magnitude(np.nanmax(np.abs([0, one.base - origin, *(one.paths.to_numpy().ravel() - origin)])))

    is_indicator = one.variable in Variables.named_in(outlook.info).indicators

    def from_base(values: Iterable[float]) -> list[float]:
        return [(value - origin) / size for value in (one.base, *values)]

    if len(one.history):
        ax.plot(one.history.index, one.history / size, "o", color=MUTED, markersize=3)
    for name, (colour, dashes) in styles.items():
        if one.ranges is not None and name in one.ranges.index:
            fan = one.ranges.loc[[name]].droplevel("scenario")
            start, low, high = first, from_base(fan["p05"]), from_base(fan["p95"])
            if is_indicator:  # its base year is as unsure as its coefficients, so the fan does not close there
                start, low[0], high[0] = fan.index[0] - 0.5, low[1], high[1]
            ax.fill_between([start, *fan.index], low, high, color=colour, alpha=0.13, linewidth=0)
        on_top = 3 if colour == INK else 2  # where a reform has not begun, the line is the baseline's
        ax.plot([first, *one.paths.index], from_base(one.paths[name]), color=colour, ls=dashes, zorder=on_top)
    ax.plot(first, (one.base - origin) / size, "o", color=INK, markersize=5)
    bottom, top = ax.get_ylim()
    if (missing := _LEAST_SPAN * max(abs(bottom), abs(top)) - (top - bottom)) > 0:
        ax.set_ylim(bottom - missing / 2, top + missing / 2)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.grid(axis="y")
    unit = multiple_of(word, one.unit)
    return f"change since {first}, {unit}" if origin else unit


@styled
def path(outlook: Outlook, variable: str, item: str | None = None, *, ax: Axes | None = None) -> Figure:
    """One national figure over the years: each scenario, after any history, with a 5-95% fan if there are draws.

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
    ax.set_ylabel(draw_series(ax, outlook, one), parse_math=False)
    ax.set_title(one.title, parse_math=False)
    names = [*(["history"] if len(one.history) else []), *line_styles(outlook)]
    for text in ax.legend(ax.get_lines()[-len(names) - 1 : -1], names).get_texts():
        text.set_parse_math(False)
    return figure
