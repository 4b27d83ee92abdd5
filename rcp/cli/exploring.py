"""Serve the live page until the user stops it."""

import threading
import time
import webbrowser
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rcp.cli.running import calibrated
from rcp.cli.studies import open_study
from rcp.cli.terminal import say
from rcp.explorer.explorer import Explorer
from rcp.explorer.server import listen, serving


def explore(folder: Path | None, priors: str | None, wanted: Sequence[str], port: int | None, browse: bool) -> None:
    study = open_study(folder, priors)
    # A mistyped name, or a port that is taken, should not wait for the calibration.
    scenarios = [study._scenario_set.get(one) for one in wanted]
    if scenarios:
        study._scenario_set.choose(scenarios)  # refuses two of one name
    with (
        listen(port) as listener,
        serving(Explorer(calibrated(study), scenarios), listener) as link,
        suppress(KeyboardInterrupt),
    ):
        say(f"\nOpen {link}\nThe link works on this computer only. Press Ctrl+C to stop.")
        if browse:
            # A browser that runs in the terminal would not return.
            threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()
        while True:
            time.sleep(1)
    say("\nStopped.")
