"""The page equations.html."""

from importlib.metadata import version

from rcp.estimation.timeseries import simulation
from rcp.estimation.timeseries.estimate import Equations
from rcp.reporting import equations as words
from rcp.reporting.page.chart import GREY, INK, ORANGE, PURPLE, Chart, Line, line_chart
from rcp.reporting.page.frame import render_page
from rcp.version import __version__


def render(result: Equations) -> str:
    work, specification = result._fit_details, result._fit_details.specification
    paths = {name: _path(result, name) for name in result.simulated["series"].unique()}
    return render_page(
        "equations.html",
        result=result,
        work=work,
        title=specification.title or f"The equations of {work.label}",
        words=words,
        summary=words.summary(result),
        picture=paths[words.headlines(result)[0]],
        paths=paths,
        cusums={name: _cusum(result, name) for name in work.ardls},
        labels={name: specification.label(name) for name in sorted(specification.names) if specification.label(name)},
        has_long_run=set(result.long_run["equation"]),
        methods=set(result.equations["method"]),
        interval_draws=simulation.DRAWS,
        versions=f"rcp {__version__} and statsmodels {version('statsmodels')}",
    )


def _path(result: Equations, name: str) -> Chart:
    details, rows = result._fit_details, result.simulated[result.simulated["series"] == name]
    years, split = (
        [period / details.calendar.per_year for period in (*details.sample, *details.future)],
        len(details.sample),
    )
    lines = [
        Line("observed", years, rows["observed"], INK, "dots"),
        Line("simulated", years[:split], rows["simulated"][:split], ORANGE),
    ]
    if details.future:
        # The projection and its interval start from the last observation, so that a single period shows too.
        start = rows["observed"].fillna(rows["simulated"]).iloc[split - 1]
        middle, low, high = ([start, *rows[column][split:]] for column in ("projected", "low", "high"))
        ahead = years[split - 1 :]
        if not details.fits:
            return line_chart(details.specification.labelled(name), "", [Line("projected", ahead, middle, PURPLE)])
        lines.append(Line(f"projected, with its {words.INTERVAL}", ahead, middle, PURPLE, fan=(ahead, low, high)))
    return line_chart(details.specification.labelled(name), "", lines, whole_fans=True)


def _cusum(result: Equations, name: str) -> Chart:
    found = result._fit_details.ardls[name].cusum
    years = [period / result._fit_details.calendar.per_year for period in found.periods]
    lines = [
        Line("5% band", [], [], GREY, fan=(years, -found.limits, found.limits)),
        Line("sum of recursive residuals", years, found.sums, INK),
    ]
    return line_chart(f"CUSUM of {name}", "", lines, whole_fans=True)
