"""Render a page in the frame that all pages share. `templates/parts.html` lists the blocks and the parts."""

import re
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from rcp import display
from rcp.errors import counted, listing
from rcp.reporting.views import rounded
from rcp.reporting.wording import Measure, isolated, region_in_prose

TEMPLATES = Path(__file__).parent / "templates"
# Users' text is escaped by now, so only a template's own markup can match.
_SECTION = re.compile(r'<section id="([^"]+)"[^>]*>\s*<h2[^>]*>(.*?)</h2>', re.DOTALL)


def _contents(detail: str) -> list[tuple[Markup, Markup]]:
    return [(Markup(anchor), Markup(heading)) for anchor, heading in _SECTION.findall(detail)]


def _in_brief(value: float, measure: Measure, with_unit: bool = True) -> str:
    if measure.unit == "%":
        return display.percent_change(value)
    return rounded(value, measure.unit if with_unit else "", measure.is_change)


def templates(*more_folders: Path) -> Environment:
    """The shared templates, and those of another page that is made of the same parts."""
    environment = Environment(
        loader=FileSystemLoader([TEMPLATES, *more_folders]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    numbers = (display.fixed, display.percent, display.amount, display.significant, display.percent_change)
    filters: dict[str, Any] = {write.__name__: write for write in numbers}
    environment.filters.update(
        filters, name=isolated, region=region_in_prose, listing=listing, counted=counted, contents=_contents
    )
    environment.filters["in_brief"] = _in_brief
    return environment


def render_page(template: str, /, **context: Any) -> str:
    """`template` extends frame.html. `lang` and `dir` in the context set the page's language and direction."""
    return templates().get_template(template).render(context)
