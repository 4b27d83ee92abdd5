"""Put equations.html together."""

import base64
import io
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from rcp.estimation.equations import simulation
from rcp.estimation.equations.estimate import Equations
from rcp.reporting.equations import words
from rcp.reporting.equations.figures import CUSUM, PATH
from rcp.reporting.page.report import templates
from rcp.version import __version__


def render(result: Equations, figures: Sequence[tuple[str, str, Figure]]) -> str:
    work = result._workings
    pictures: dict[str, dict[str, str]] = {PATH: {}, CUSUM: {}}
    for kind, name, figure in figures:
        pictures[kind][name] = _address(figure)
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


def _address(figure: Figure) -> str:
    """The figure as an image that the page holds within itself. The browser sets its text."""
    picture = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "rcp", "svg.fonttype": "none"}):
        figure.savefig(picture, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"
