"""Charts of a run's national results, and of its animals, resources and sizes of farm."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rcp.accounts.results import Results, Uncertainty, known, national_totals, reforms
from rcp.accounts.variables import Variables
from rcp.calibration.model import Model
from rcp.display import amount, fixed, magnitude, multiple_of, percent
from rcp.errors import listing, refuse
from rcp.reading.names import Names
from rcp.reporting import sector as scarce
from rcp.reporting.figures.colours import FALL, INK, MUTED, RISE
from rcp.reporting.figures.style import canvas, name_rows, styled
from rcp.reporting.income import member, size_rows
from rcp.reporting.views import item_labels, parties, production_effects, transfers
from rcp.reporting.wording import (
    CHANGE_UNIT,
    Measure,
    caveat,
    crop_names,
    currency_of,
    footnote,
    share_in_words,
    written_unit,
)

_PARTY_COLOURS = {
    "farmers": INK,
    "consumers": "#1b8a7a",
    "traders": "#7d8fa0",
    "processors": "#8a6bb0",
    "net loss": FALL,
}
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
        A bar for each policy, with what farmers, consumers and traders get of each 100 that taxpayers pay, and what
        is lost.

    Examples
    --------
    >>> import rcp
    >>> results = rcp.run(rcp.calibrate(rcp.load_study()), "targ")
    >>> rcp.plot.efficiency(results).savefig("efficiency.png")
    """
    table, currency = transfers(results), results.info["study"]["currency"]
    rows, others = table[table["splits"]], table["scenario"][~table["splits"]]
    figure, ax = canvas(ax, 7.5, 1.9 + 0.4 * len(rows), caveat(results))
    gains, losses = np.zeros((2, len(rows)))  # how far the bars reach on each side of zero
    for party in parties(rows.to_dict("records")):
        shares = np.array([own[party] for own in rows["shares"]], dtype=float)
        bars = ax.barh(
            range(len(rows)),
            shares,
            0.65,
            np.where(shares < 0, losses, gains),
            color=_PARTY_COLOURS[party],
            label=party,
        )
        numbers = [fixed(share, 1) if abs(share) > _ROOM_FOR_LABEL and party != "net loss" else "" for share in shares]
        ax.bar_label(bars, numbers, label_type="center", color="white")
        gains, losses = gains + np.maximum(0, shares), losses + np.minimum(0, shares)
    for row, own in enumerate(rows["shares"]):
        ax.text(gains[row] + 1, row, fixed(own["net loss"], 1), va="center")
    name_rows(ax, list(rows["scenario"]))
    ax.set(
        xlim=(losses.min(initial=0), 1.08 * gains.max(initial=100)), xlabel=f"{currency} of each 100 that taxpayers pay"
    )
    if len(others):
        note = textwrap.fill(f"No bar, because the cost is not simply gains plus loss: {listing(others)}", 80)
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
    if source.processing is not None if isinstance(source, Results) else source.study._sector.processes:
        response = "each activity for a 1% rise in its prices"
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
    rows, declared = rows[rows["variable"] == variable], Variables.named_in(uncertainty.info)[variable]
    spread, label = rows[["p05", "p50", "p95"]].to_numpy(), CHANGE_UNIT
    if known(column, Names.of(["change_pct", "change"]), "column") == "change":
        spread = rows[["change_p05", "change_p50", "change_p95"]].to_numpy()
        size, word = magnitude(np.nan_to_num(np.abs(spread)).max(initial=0))
        unit = multiple_of(word, written_unit(declared, uncertainty.info["study"]["currency"]))
        spread, label = spread / size, f"change from the baseline, {unit}"
    low, median, high = spread.T
    figure, ax = canvas(ax, 7, 1.7 + 0.4 * len(rows), footnote(uncertainty.info, variable))
    ax.hlines(range(len(rows)), low, high, color="#a9b8c6", linewidth=7, label="5-95% of draws")
    ax.plot(median, range(len(rows)), "o", color=INK, markersize=5, label="median")
    name_rows(ax, list(rows["scenario"]))
    ax.axvline(0, color="#333", linewidth=0.8)
    ax.set_xlabel(label)
    _legend_above(ax, declared.title)
    return figure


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
        raise refuse(
            "no_resources_to_plot", "these results have no resources", "They come from a study's regions/resources.csv."
        )
    found = [constraint for constraint in scarce.resources(results) if constraint.scenario == scenario]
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
        raise refuse("no_distribution", "these results have no distribution by size", remedy)
    scenario = known(scenario, Names.of(reforms(results)), "scenario other than the baseline")
    per = Names({"hectare": "ha", "ha": "ha", "farm": "farm"}).require(per, "hectare or farm", "per")
    rows, noun, currency = size_rows(results, scenario), member(results), currency_of(results)
    rows = rows.dropna(subset=f"per_{per}_p50")
    low, median, high = (rows[f"per_{per}_{percentile}"].to_numpy() for percentile in ("p10", "p50", "p90"))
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
