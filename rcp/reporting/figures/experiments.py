"""The charts of a sweep, and of a design's frontier."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from rcp.accounts.results import Design
from rcp.accounts.variables import Variables, budget_variable
from rcp.display import magnitude, multiple_of
from rcp.errors import listing, refuse
from rcp.reporting.design import total_title, unit_in
from rcp.reporting.figures.colours import FALL, INK, RISE
from rcp.reporting.figures.style import canvas, new_figure, styled
from rcp.reporting.views import sweep_variables, sweeps_the_sector, swept_levers
from rcp.reporting.wording import CHANGE_UNIT, EFFICIENCY_TITLE, footnote, swept_title

_MOST_LINES = 12
_SEQUENTIAL = ListedColormap(colormaps["viridis"](np.linspace(0, 0.85, 256)))  # yellow is faint on white


def _scaled(values: "pd.Series[float]", unit: str) -> tuple["pd.Series[float]", str]:
    size, word = magnitude(values.abs().max())
    return values / size, multiple_of(word, unit)


def _panel(table: pd.DataFrame, variable: str) -> tuple[str, "pd.Series[float]", str]:
    if variable == "transfer_efficiency":
        return EFFICIENCY_TITLE, table[variable].round(9), "income gained per unit of cost"
    title, unit = swept_title(table, variable)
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
        notes = [table.attrs.get("note", ""), *Variables.named_in(table.attrs).notes(sweep_variables(table)[:3])]
        axes = list(new_figure(12, 4, " ".join(filter(None, notes))).subplots(1, 3))
    figure = cast(Figure, axes[0].get_figure(root=True))
    varied = [f"{lever}_factor" for lever in swept_levers(table)]
    across, unit = _scaled(table[budget_variable(table.attrs)], currency)
    label = f"Budget ({unit})"
    if np.ptp(across) <= 1e-6 * across.abs().max() or varied[0] == "limit.water_factor" or sweeps_the_sector(table):
        across, label = table[varied[0]], f"Factor on {varied[0].removesuffix('_factor')}"
    size = 16 if len(table) < 200 else 6
    panels = [_panel(table, variable) for variable in sweep_variables(table)[:3]]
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


_LINE, _LETTER = 0.045, 0.013  # of the height and width of the axes


@styled
def frontier(design: Design, *, ax: Axes | None = None) -> Figure:
    """The best that each budget can do for a design's objective, with the study's own scenarios marked.

    Parameters
    ----------
    design : Design
        From `rcp.design`, with `frontier`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Figure
        The objective's change from the baseline, in %, against the budget in the study's currency. A hollow mark misses
        a condition, and so can lie beyond the frontier.

    Examples
    --------
    >>> import rcp
    >>> model = rcp.calibrate(rcp.load_study())
    >>> found = rcp.design(model, "most-cereals", starts=1, frontier=[0.5, 1])
    >>> rcp.plot.frontier(found).savefig("frontier.png")
    """
    if design.frontier is None:
        raise refuse("no_frontier", "this design has no frontier", "Give frontier=True to rcp.design.")
    table, objective, study = design.frontier, design.totals.iloc[0].to_dict(), design.info["study"]
    is_far = table["outlay"] > 1.25 * table["budget"].max()  # such scenarios would squeeze the curve
    far, table = table["scenario"][is_far & (table["scenario"] != "")], table[~is_far | (table["scenario"] == "")]
    is_point, met = table["scenario"] == "", table["conditions"] == "met"
    money = table["budget"].where(is_point, table["outlay"])
    size, word = magnitude(money.abs().max())
    across, up, label = money / size, table["change_pct"], CHANGE_UNIT
    if objective["baseline"] <= 0:
        up, label = table["value"], unit_in(objective)

    figure, ax = canvas(ax, 7.5, 5, footnote(design.info, objective["what"]))
    kinds = (
        (is_point & met, "o-", INK, INK, "the best for each budget"),
        (is_point & ~met, "o", INK, "white", "the nearest, missing a condition"),
        (~is_point & met, "D", FALL, FALL, "a scenario that keeps the other conditions"),
        (~is_point & ~met, "D", FALL, "white", "a scenario that misses one"),
    )
    for rows, shape, colour, fill, name in kinds:
        if rows.any():
            ax.plot(across[rows], up[rows], shape, color=colour, markerfacecolor=fill, markersize=5, label=name)
    totals = design.totals
    national = totals.query("role == 'at_most' and covers == '' and member == ''")
    budgets = national["bound"][national["what"].isin(["budget_cost", budget_variable(design.info)])]
    if len(budgets):
        own = objective["change_pct"] if label == CHANGE_UNIT else objective["value"]
        ax.plot(budgets.min() / size, own, "o", color=RISE, fillstyle="none", markersize=12, label="this design")
    unit = f"{word} {study['currency']}".strip()
    note = f"\nOff the chart to the right: {listing(far, 4)}" if len(far) else ""
    ax.set(xlabel=f"Budget ({unit}){note}", ylabel=label)
    ax.set_title(total_title(design, objective), pad=50, parse_math=False)
    ax.margins(0.06)
    ax.grid()
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.2, borderpad=0, columnspacing=1)
    # The curve rises or falls to the right, so a mark that lies beyond it has room on its left.
    gain = (up - np.interp(across, across[is_point], up[is_point])) * (1 if objective["role"] == "maximise" else -1)
    marks = pd.DataFrame({"name": table["scenario"], "x": across, "y": up, "beyond": gain > 1e-6})
    _name_marks(ax, marks[~is_point])
    return figure


def _name_marks(ax: Axes, marks: pd.DataFrame) -> None:
    """From the top down, each name goes on the side of its mark where it must drop least to clear the others."""
    taken: list[tuple[float, float, float]] = []

    def clear(left: float, right: float, height: float) -> float:
        return min([height, *(other - _LINE for start, end, other in taken if left < end and start < right)])

    for name, across, up, beyond in marks.sort_values("y", ascending=False, kind="stable").itertuples(index=False):
        x, y = np.interp(across, ax.get_xlim(), [0, 1]), np.interp(up, ax.get_ylim(), [0, 1])
        width, wanted = _LETTER * len(name), y + (0.015 if beyond else -0.015)
        sides = [x - 0.025 - width, x + 0.025] if beyond else [x + 0.025, x - 0.025 - width]
        sides = [left for left in sides if 0 < left < 1 - width] or [x + 0.025]
        left = max(sides, key=lambda left: clear(left, left + width, wanted))
        height, on_right = clear(left, left + width, wanted), left > x
        taken.append((left, left + width, height))
        ax.annotate(
            name,
            (x, y),
            (left if on_right else left + width, height),
            xycoords="axes fraction",
            ha="left" if on_right else "right",
            va="center",
            arrowprops={"arrowstyle": "-", "color": FALL, "linewidth": 0.6, "relpos": (float(not on_right), 0.5)},
            parse_math=False,
        )
