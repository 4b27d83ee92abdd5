"""Whole commands, each in a fresh process.

A child's peak memory starts from its parent's, so nothing heavy is imported or built in this process.
"""

import itertools
import random
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Figure, process

RCP = ("-m", "rcp")
_ELEMENTS = ("Area harvested,ha", 100, 9000), ("Yield,kg/ha", 2000, 6000), ("Producer Price (USD/tonne),USD", 150, 300)


def everyday(folder: Path) -> Iterator[Figure]:
    imports, _ = process("-c", "import pandas, scipy.optimize", folder=folder, repeats=7)
    plain, memory = process(*RCP, "run", "--no-report", folder=folder, repeats=7)
    whole, _ = process(*RCP, "run", folder=folder, repeats=3)
    drawing = *RCP, "uncertainty", "abol", "targ", "targ-cereals", "--jobs", 2
    draws, bare_draws = (process(*drawing, *flags, folder=folder)[0] for flags in ([], ["--no-report"]))
    short, long = (process(*RCP, "sweep", "--vary", f"subsidy=0:2:{n}", folder=folder)[1] for n in (20_000, 1_000_000))
    detail = f"{plain:.2f} s against {imports:.2f} s"
    yield Figure("`rcp run --no-report`, against importing pandas and scipy.optimize", detail, plain / imports, "×", 3)
    yield Figure("Its peak memory", "", memory, " MB", 400)
    yield Figure("Time added by the report and workbook", f"{whole:.1f} s in all", whole - plain, " s", 8)
    detail = f"with the report and workbook; {bare_draws:.1f} s without"
    yield Figure("200 draws of three scenarios on two cores", detail, draws, " s", 30)
    detail = f"{long:.0f} MB against {short:.0f} MB"
    yield Figure("Memory of a sweep of 1,000,000 points, against 20,000", detail, long / short, "×", 1.2)


def importing(folder: Path) -> Iterator[Figure]:
    """A download shaped like FAOSTAT's: 25 crops, 30 years and 3 elements for each region."""
    runs = []
    for regions in (300, 1200):
        draw = random.Random(regions).uniform
        with (folder / "download.csv").open("w") as file:
            file.write("Area,Item,Element,Unit,Year,Value\n")
            for region, crop, year in itertools.product(range(regions), range(25), range(1991, 2021)):
                for element, low, high in _ELEMENTS:
                    file.write(f"Region {region},Crop {crop},{element},{year},{draw(low, high):.1f}\n")
        runs.append(process(*RCP, "import", "download.csv", "--into", f"imported-{regions}", folder=folder))
    (small, _), (large, memory) = runs
    yield Figure(
        "An import of 2.7 million rows, against a quarter",
        f"{large:.1f} s against {small:.1f} s",
        large / small,
        "×",
        4.4,
    )
    yield Figure("Its peak memory", "", memory, " MB", 2000)


def write_synthetic(folder: Path, regions: int, presence: float, format: str = "csv") -> Path:
    study = folder / f"study-{regions}-{format}"
    code = (
        "import sys; from benchmarks.synthetic import *; "
        f"write_files(sys.argv[1], random_study(0, {regions}, crops=14, zones=5, presence={presence}), {format!r})"
    )
    subprocess.run([sys.executable, "-c", code, study], check=True)
    return study


def scale(folder: Path) -> Iterator[Figure]:
    (small, small_memory), (large, large_memory) = (
        process(*RCP, "run", "abol", "--no-report", folder=write_synthetic(folder, count, 0.46), repeats=3)
        for count in (310, 3100)
    )
    yield Figure("3,100 regions against 310: time", f"{large:.1f} s against {small:.1f} s", large / small, "×", 12)
    detail = f"{large_memory:.0f} MB against {small_memory:.0f} MB"
    yield Figure("3,100 regions against 310: memory", detail, large_memory / small_memory, "×", 12)
