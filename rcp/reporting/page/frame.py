"""Render a page in the frame that all pages share. `templates/parts.html` lists the blocks and the parts."""

import re
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from rcp import display
from rcp.errors import counted, listing
from rcp.reporting.wording import isolated, region_in_prose

TEMPLATES = Path(__file__).parent / "templates"
# Users' text is escaped by now, so only a template's own markup can match.
_SECTION = re.compile(r'<section id="([^"]+)"[^>]*>\s*<h2[^>]*>(.*?)</h2>', re.DOTALL)


def _contents(detail: str) -> list[tuple[Markup, Markup]]:
    return [(Markup(anchor), Markup(heading)) for anchor, heading in _SECTION.findall(detail)]


def templates(*more_folders: Path) -> Environment:
    """The shared templates, and those of another page that is made of the same parts."""
    environment = Environment(
        loader=FileSystemLoader([TEMPLATES, *more_folders]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters: dict[str, Any] = {"fixed": display.fixed, "percent": display.percent, "amount": display.amount}
    environment.filters.update(
        filters, name=isolated, region=region_in_prose, listing=listing, counted=counted, contents=_contents
    )
    return environment


def render_page(template: str, /, **context: Any) -> str:
    """`template` extends frame.html. `lang` and `dir` in the context set the page's language and direction."""
    return templates().get_template(template).render(context)
