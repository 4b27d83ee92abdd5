"""Put equations.html together."""

from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from matplotlib.figure import Figure

from rcp.estimation.equations import simulation
from rcp.estimation.equations.estimate import Equations
from rcp.reporting.drawing.style import as_data_address
from rcp.reporting.equations import words
from rcp.reporting.equations.figures import CUSUM, PATH
from rcp.reporting.page.report import templates
from rcp.version import __version__


def render(result: Equations, figures: Sequence[tuple[str, str, Figure]]) -> str:
    work = result._workings
    pictures: dict[str, dict[str, str]] = {PATH: {}, CUSUM: {}}
    for kind, name, figure in figures:
        pictures[kind][name] = as_data_address(figure)
    return (
        templates(Path(__file__).parent)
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
