"""Charts of each simulated series, and of each ARDL's CUSUM."""

from collections.abc import Iterator

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from rcp.estimation.timeseries.estimate import Equations
from rcp.reporting.equations import INTERVAL
from rcp.reporting.figures.colours import FALL, INK, MUTED, RISE
from rcp.reporting.figures.style import new_figure, styled

PATH, CUSUM = "simulated", "cusum"


def all_figures(result: Equations) -> Iterator[tuple[str, str, Figure]]:
    """Each figure, after its kind and its series."""
    for name in result.simulated["series"].unique():
        yield PATH, name, path(result, name)
    for name in result._fit_details.ardls:
        yield CUSUM, name, cusum(result, name)


def _chart(title: str) -> tuple[Figure, Axes]:
    """An axis of time in years. Fixed margins line up the page's charts, and take half the time."""
    figure = new_figure(5.4, 3.0)
    figure.set_layout_engine("none")
    ax = figure.add_axes((0.12, 0.19, 0.85, 0.7))
    ax.set_title(title if len(title) <= 56 else f"{title[:55]}…")
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
    ax.grid(axis="y")
    return figure, ax


def _tick(value: float) -> str:
    return f"{value:.3g}" if abs(value) >= 1e6 else f"{round(value, 12) + 0.0:,.6g}"


def _legend(figure: Figure) -> None:
    figure.legend(loc="lower center", bbox_to_anchor=(0.545, 0), ncols=4, fontsize=8, columnspacing=1.2)


@styled
def path(result: Equations, name: str) -> Figure:
    details, rows = result._fit_details, result.simulated[result.simulated["series"] == name]
    past, future = rows[: len(details.sample)], rows[len(details.sample) :]
    years = [period / details.calendar.per_year for period in (*details.sample, *details.future)]
    figure, ax = _chart(details.specification.labelled(name))
    if rows["observed"].notna().any():
        ax.plot(
            years,
            rows["observed"],
            "o-",
            color=INK,
            lw=0.8,
            ms=3 if len(rows) < 60 else 1.5,
            label="observed",
            zorder=3,
        )
    ax.plot(years[: len(past)], past["simulated"], color=FALL, lw=1.8, label="simulated")
    if details.future:
        ahead = years[len(past) :]
        ax.axvline((years[len(past) - 1] + ahead[0]) / 2, color=MUTED, lw=0.6, ls=":")
        ax.plot(ahead, future["projected"], "-" if ahead[1:] else "o", color=RISE, lw=1.8, label="projected")
        if ahead[1:]:
            ax.fill_between(ahead, future["low"], future["high"], color=RISE, alpha=0.18, lw=0, label=INTERVAL)
        else:
            ax.vlines(ahead, future["low"], future["high"], color=RISE, alpha=0.3, lw=5, label=INTERVAL)
    _legend(figure)
    return figure


@styled
def cusum(result: Equations, name: str) -> Figure:
    calendar, found = result._fit_details.calendar, result._fit_details.ardls[name].cusum
    years = [period / calendar.per_year for period in found.periods]
    figure, ax = _chart(f"CUSUM of {name}")
    ax.plot(years, found.sums, color=INK, lw=1.8, label="sum of recursive residuals")
    ax.fill_between(years, -found.limits, found.limits, color=MUTED, alpha=0.15, lw=0, label="5% band")
    _legend(figure)
    return figure
