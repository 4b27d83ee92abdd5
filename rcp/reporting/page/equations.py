"""The page equations.html."""

from collections.abc import Sequence
from importlib.metadata import version

from matplotlib.figure import Figure

from rcp.estimation.timeseries import simulation
from rcp.estimation.timeseries.estimate import Equations
from rcp.reporting import equations as words
from rcp.reporting.figures.equations import CUSUM, PATH
from rcp.reporting.figures.style import as_data_address
from rcp.reporting.page.report import templates
from rcp.version import __version__


def render(result: Equations, figures: Sequence[tuple[str, str, Figure]]) -> str:
    work = result._fit_details
    pictures: dict[str, dict[str, str]] = {PATH: {}, CUSUM: {}}
    for kind, name, figure in figures:
        pictures[kind][name] = as_data_address(figure)
    return (
        templates()
        .get_template("equations.html")
        .render(
            result=result,
            work=work,
            title=work.specification.title or f"The equations of {work.label}",
            words=words,
            paths=pictures[PATH],
            cusums=pictures[CUSUM],
            has_long_run=set(result.long_run["equation"]),
            methods=set(result.equations["method"]),
            interval_draws=simulation.DRAWS,
            versions=f"rcp {__version__} and statsmodels {version('statsmodels')}",
        )
    )
