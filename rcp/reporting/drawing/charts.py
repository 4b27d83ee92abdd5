"""Charts of a run's national results."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rcp.accounts.results import Results, Uncertainty, known, national_totals, reforms
from rcp.calibration.model import Model
from rcp.display import fixed, magnitude
from rcp.errors import listing
from rcp.reading.names import Names
from rcp.reporting.drawing.colours import FALL, INK, MUTED, RISE
from rcp.reporting.drawing.style import canvas, name_rows, styled
from rcp.reporting.views import item_labels, production_effects, transfers
from rcp.reporting.wording import CHANGE_UNIT, TITLES, caveat, crop_names, written_unit

_ROOM_FOR_LABEL = 8  # of a bar of 100


def _legend_above(ax: Axes, title: str) -> None:
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0.2, borderpad=0)
    ax.set_title(title, pad=22)


@styled
def efficiency(results: Results, *, ax: Axes | None = None) -> Figure:
    """Where each policy's cost goes: to farmers' income, or to a net loss.

    Parameters
    ----------
    results : Results
        From `rcp.run` or `rcp.load_results`.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Figure
        A bar for each policy, in money of each 100 that it costs taxpayers, consumers and traders.

    Examples
    --------
    >>> import rcp
    >>> results = rcp.run(rcp.calibrate(rcp.load_study()), "targ")
    >>> rcp.plot.efficiency(results).savefig("efficiency.png")
    """
    table, currency = transfers(results), results.info["study"]["currency"]
    rows, others = table[table["splits"]], table["scenario"][~table["splits"]]
    figure, ax = canvas(ax, 7.5, 1.9 + 0.4 * len(rows), caveat(results))
    kept = 100 * rows["transfer_efficiency"].to_numpy()
    bars = ax.barh(range(len(rows)), kept, 0.65, color=INK, label="farmers' income")
    ax.bar_label(
        bars, [fixed(one, 1) if one > _ROOM_FOR_LABEL else "" for one in kept], label_type="center", color="white"
    )
    ax.barh(range(len(rows)), 100 - kept, 0.65, left=kept, color=FALL, label="net loss")
    for row, one in enumerate(kept):
        ax.text(101, row, fixed(100 - one, 1), va="center")
    name_rows(ax, list(rows["scenario"]))
    ax.set(xlim=(0, 108), xlabel=f"{currency} of each 100 that it costs taxpayers, consumers and traders")
    if len(others):
        note = textwrap.fill(f"No bar, because the cost is not simply income plus loss: {listing(others)}", 80)
        ax.set_xlabel(f"{ax.get_xlabel()}\n{note}")
    if rows.empty:
        ax.text(
            0.5,
            0.5,
            "No scenario has a subsidy whose cost can be split.",
            ha="center",
            transform=ax.transAxes,
        )
    else:
        _legend_above(ax, "Where the money goes")
    return figure


@styled
def decomposition(results: Results, scenario: str, *, ax: Axes | None = None) -> Figure:
    """The change in national production, split by LMDI into total area, mix and yield.

    Parameters
    ----------
    results : Results
        From `rcp.run` or `rcp.load_results`.
    scenario : str
        The name of one that was run, other than the baseline.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Figure
        Bars for each group (each crop, without groups) and for the total, in % of its baseline production.

    Examples
    --------
    >>> import rcp
    >>> results = rcp.run(rcp.calibrate(rcp.load_study()), "abol")
    >>> rcp.plot.decomposition(results, "abol").savefig("decomposition.png")
    """
    scenario = known(scenario, Names.of(reforms(results)), "scenario other than the baseline")
    effects = production_effects(results, scenario)
    figure, ax = canvas(ax, 7.5, 1.8 + 0.5 * len(effects), caveat(results))
    rows = np.arange(len(effects))
    for offset, effect, shade in zip((-0.25, 0, 0.25), ("area", "mix", "yield"), (INK, "#a9b8c6", FALL), strict=True):
        ax.barh(rows + offset, effects[effect], 0.25, color=shade, label=effect)
    ax.plot(effects.sum(axis=1), rows, "D", color="black", markerfacecolor="white", label="net change")
    name_rows(ax, item_labels(results, effects.index))
    ax.axvline(0, color="#333", linewidth=0.8)
    ax.set_xlabel("% of baseline production")
    _legend_above(ax, f"Why production changes: {scenario}")
    return figure


@styled
def elasticities(source: Results | Model, *, ax: Axes | None = None) -> Figure:
    """National area elasticities: each prior with one standard deviation, and the fitted value.

    Parameters
    ----------
    source : Results or Model
        Whose elasticities to show.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Figure
        A row for each crop, in % of area for a 1% rise in the crop's price.

    Examples
    --------
    >>> import rcp
    >>> model = rcp.calibrate(rcp.load_study())
    >>> rcp.plot.elasticities(model).savefig("elasticities.png")
    """
    table = source.elasticities[source.elasticities["place_level"] == "nation"]
    names = crop_names(source) if isinstance(source, Results) else source.study.crops["name"].to_dict()
    figure, ax = canvas(ax, 7, 1.6 + 0.28 * len(table))
    rows = np.arange(len(table))
    ax.errorbar(table["prior"], rows, xerr=table["prior_sd"], fmt="o", color=MUTED, mfc="white", label="prior ± 1 sd")
    ax.plot(table["fitted"], rows, "D", color=RISE, markersize=5, zorder=3, label="fitted")
    name_rows(ax, [names.get(crop, crop) for crop in table["crop"]])
    has_animals = len(table) > len((source if isinstance(source, Results) else source.study).crops)
    response = "area or head for a 1% rise in its prices" if has_animals else "area for a 1% rise in the crop's price"
    ax.set(
        xlim=(min(0, table["fitted"].min() * 1.2), None),
        xlabel=f"% change in {response}",
    )
    _legend_above(ax, "Prior and fitted elasticities")
    return figure


@styled
def ranges(
    uncertainty: Uncertainty, variable: str = "production", *, column: str = "change_pct", ax: Axes | None = None
) -> Figure:
    """Each scenario's national change: the median, and the 5-95% range over the draws.

    Parameters
    ----------
    uncertainty : Uncertainty
        From `rcp.uncertainty`.
    variable : str, default "production"
        One of the rows of `Results.national`.
    column : {"change_pct", "change"}, default "change_pct"
        The change in % of the baseline, or in the variable's own unit.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Figure
        A row for each scenario.

    Examples
    --------
    >>> import rcp
    >>> model = rcp.calibrate(rcp.load_study())
    >>> drawn = rcp.uncertainty(model, "abol", draws=4, jobs=1)
    >>> rcp.plot.ranges(drawn, "nitrogen").savefig("ranges.png")
    """
    rows = national_totals(uncertainty.ranges)
    variable = known(variable, Names.of(rows["variable"]), "variable")
    rows = rows[rows["variable"] == variable]
    spread, label = rows[["p05", "p50", "p95"]].to_numpy(), CHANGE_UNIT
    if known(column, Names.of(["change_pct", "change"]), "column") == "change":
        spread = rows[["change_p05", "change_p50", "change_p95"]].to_numpy()
        size, word = magnitude(np.nan_to_num(np.abs(spread)).max(initial=0))
        unit = f"{word} {written_unit(variable, uncertainty.info['study']['currency'])}".strip()
        spread, label = spread / size, f"change from the baseline, {unit}"
    low, median, high = spread.T
    figure, ax = canvas(ax, 7, 1.7 + 0.4 * len(rows), "".join(uncertainty.info["study"]["notes"][:1]))
    ax.hlines(range(len(rows)), low, high, color="#a9b8c6", linewidth=7, label="5-95% of draws")
    ax.plot(median, range(len(rows)), "o", color=INK, markersize=5, label="median")
    name_rows(ax, list(rows["scenario"]))
    ax.axvline(0, color="#333", linewidth=0.8)
    ax.set_xlabel(label)
    _legend_above(ax, TITLES[variable])
    return figure
