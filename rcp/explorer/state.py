"""What the page's address holds, and every request sends. It names sliders and scenarios, and never a file."""

from typing import Annotated

from pydantic import Field

from rcp.reading.settings import Settings
from rcp.study.scenario import Amount

MOST_MOVES = 400


class Move(Settings):
    slider: str
    to: Amount


class Cap(Settings):
    """A switch with a slider: the budget, or a limit."""

    on: bool
    percent: Annotated[float, Field(ge=0, le=1e6)]


class Policy(Settings):
    """A scenario, and what was done to it. Whatever is not mentioned stays as that scenario has it."""

    start: str
    moves: Annotated[list[Move], Field(max_length=MOST_MOVES)] = Field(default_factory=list)
    caps: dict[str, Cap] = Field(default_factory=dict)
    markets: bool | None = None


class State(Settings):
    policy: Policy
    pinned: Policy | None = None
    variable: str = "income"
    region: str | None = None  # or a zone, where the page shows those
    fit_colours: bool = False
