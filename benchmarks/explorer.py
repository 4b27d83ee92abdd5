"""The live page in Chromium: from a slider's move to the frame that shows the new map."""

import re
import shutil
import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Figure

_MOVES = 60
# A task that is queued from a frame's callback runs once that frame has been painted.
_STOPWATCH = """() => {
    window.lap = new Promise((finish) => {
        let moved;
        addEventListener("input", (event) => (moved = event.timeStamp), {once: true, capture: true});
        new MutationObserver((_, observer) => {
            observer.disconnect();
            requestAnimationFrame(() => setTimeout(() => finish(performance.now() - moved)));
        }).observe(document.getElementById("places"), {subtree: true, attributes: true, characterData: true});
    });
}"""


def find_chromium() -> str | None:
    return next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)


def explorer(folder: Path) -> Iterator[Figure]:
    if (chromium := find_chromium()) is None:
        sys.exit("The explorer's benchmark needs Chromium. Install it, or name the other parts.")
    command = [sys.executable, "-m", "rcp", "explore", "baseline", "--no-browser"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            link = next(found[0] for line in server.stdout if (found := re.search(r"http://127\S+", line)))
            times = _drag(chromium, link)
        finally:
            server.terminate()
    detail = f"median of {len(times)} moves; nine in ten within {statistics.quantiles(times, n=10)[-1]:.0f} ms"
    what = "From slider to repainted map, with the budget held and markets on"
    yield Figure(what, detail, statistics.median(times), " ms", 100)


def _drag(chromium: str, link: str) -> list[float]:
    """Drag the subsidy on cereals, each time to a value that has not been solved before."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.goto(link)
        page.locator("#pin:enabled").wait_for()
        page.locator("[data-cap=budget] [role=switch]").check()
        page.locator("#prices-respond").check()
        page.get_by_text("By crop").first.click()
        box = page.locator("[data-slider='subsidy.group.cereals'] [type=range]").bounding_box()
        left, middle = box["x"] + 30, box["y"] + box["height"] / 2
        page.mouse.move(left, middle)
        page.mouse.down()
        page.locator("#words[aria-busy=false] #markets").wait_for()
        times = []
        for step in range(1, _MOVES + 1):
            page.evaluate(_STOPWATCH)
            page.mouse.move(left + 2 * step, middle)
            times.append(page.evaluate("lap"))
        browser.close()
    return times
