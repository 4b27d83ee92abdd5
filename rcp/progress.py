"""How long work says that it is advancing, without knowing who listens."""

from collections.abc import Callable

Tick = Callable[[int], object]  # called with the number of steps just finished


def no_progress(steps: int) -> None:
    """The Tick of a caller who does not listen."""
