"""What all figures share. Users' text is never read as mathematics."""

import io
import textwrap
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import ParamSpec, cast

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from rcp.errors import Message, warn
from rcp.reporting.figures.colours import MUTED
from rcp.reporting.wording import has_right_to_left

_GRID = "#e6e8eb"
_SHAPES_TEXT = matplotlib.__version_info__ >= (3, 11)
_UNSHAPED = (
    f"matplotlib {matplotlib.__version__} draws Persian, Arabic and Hebrew backwards and with the letters apart, and a "
    "figure has such text. The report and the tables are not affected. To mend the figure: pip install -U matplotlib"
)
P = ParamSpec("P")


class NotebookFigure(Figure):
    """Shows itself in Jupyter without pyplot, which would keep every figure alive."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()


def styled(draw: Callable[P, Figure]) -> Callable[P, Figure]:
    @wraps(draw)
    def within_style(*arguments: P.args, **options: P.kwargs) -> Figure:
        with matplotlib.rc_context(
            {
                "text.parse_math": False,
                "text.usetex": False,
                "font.size": 9,
                "axes.titlesize": 11,
                "axes.titlelocation": "left",
                "axes.spines.top": False,
                "axes.spines.right": False,
                "axes.axisbelow": True,
                "axes.formatter.useoffset": False,
                "grid.color": _GRID,
                "legend.frameon": False,
            }
        ):
            figure = draw(*arguments, **options)
            if not _SHAPES_TEXT and _shows_right_to_left(figure):
                warn([Message("script_not_shaped", _UNSHAPED)])
            return figure

    return within_style


def _shows_right_to_left(figure: Figure) -> bool:
    return any(text.get_visible() and has_right_to_left(text.get_text()) for text in figure.findobj(Text))


def new_figure(width: float, height: float, footnote: str = "") -> Figure:
    figure = NotebookFigure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    if footnote:
        figure.supxlabel(textwrap.fill(footnote, int(15 * width)), x=0.01, ha="left", fontsize=8, color=MUTED)
    return figure


def canvas(ax: Axes | None, width: float, height: float, footnote: str = "") -> tuple[Figure, Axes]:
    """The caller's axis with its figure, or a new pair."""
    if ax is None:
        ax = new_figure(width, height, footnote).add_subplot()
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    return cast(Figure, ax.get_figure(root=True)), ax


def name_rows(ax: Axes, names: Sequence[str]) -> float:
    """One row for each name, from the top down. Returns the font size at which the rows fit."""
    size = min(9, 0.85 * 72 * ax.bbox.height / ax.figure.dpi / max(1, len(names)))
    shown = [name if len(name) <= 40 else f"{name[:39]}…" for name in names]
    ax.set_yticks(range(len(names)), shown, parse_math=False, fontsize=size)
    ax.set_ylim(max(1, len(names)) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.grid(axis="x", color=_GRID)
    return size


def save_figure(figure: Figure, path: Path) -> None:
    """The same figure gives the same bytes."""
    with matplotlib.rc_context({"svg.hashsalt": "rcp"}):
        figure.savefig(path, dpi=150, metadata={"Date": None} if path.suffix == ".svg" else None)
