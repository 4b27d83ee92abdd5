"""Iran's designs against one scenario through a general-purpose solver, and designs by region as they grow."""

import json
import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import rcp
from benchmarks.commands import RCP
from benchmarks.measure import Figure, process, seconds
from benchmarks.synthetic import random_study, write_files
from rcp.simulation import reference
from rcp.simulation.plan import make_plan
from rcp.study.scenario.design import design_files
from rcp.study.source import bundled_study

_BY_REGION = """maximise = "production"
choose = [{ what = "subsidy", by = "region" }]
keep = [{ what = "subsidy", at_most = 1 }]
"""


def designs(folder: Path) -> Iterator[Figure]:
    yield from _iran()
    yield from _by_region(folder)


def _squares(regions: int) -> str:
    """Without boundaries, so many regions would be taken for a survey, whose report is far shorter."""

    def square(number: int) -> dict[str, object]:
        row, column = divmod(number, 60)
        ring = [[(column + x) / 10, (row + y) / 10] for x, y in [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"region": f"r{number}"}, "geometry": geometry}

    return json.dumps({"type": "FeatureCollection", "features": list(map(square, range(regions)))})


def _by_region(folder: Path) -> Iterator[Figure]:
    """Whole commands with five starts, on 14 crops. The sizes take turns, so that a busy spell slows both."""
    for regions in (48, 480, 3000):
        files = random_study(1, regions, crops=14, zones=5, presence=0.9, systems=["irrigated"])
        files["regions/boundaries.geojson"] = _squares(regions)
        write_files(folder / f"design-{regions}", files | {"scenarios/designs/region.toml": _BY_REGION})

    def command(regions: int, *flags: str) -> float:
        return process(*RCP, "design", "region", "--study", f"design-{regions}", *flags, folder=folder)[0]

    for title, flags in (("with its report", []), ("with `--no-report`", ["--no-report"])):
        turns = [(command(48, *flags), command(480, *flags)) for _ in range(3)]
        small, large = map(statistics.median, zip(*turns, strict=True))
        detail = f"{large:.1f} s against {small:.1f} s"
        yield Figure(f"A design over 480 regions {title}, against 48", detail, large / small, "×", 4)
    largest = command(3000, "--no-report")
    detail = f"{largest:.1f} s against {large:.1f} s, for 6.25 times the regions"
    yield Figure("A design over 3,000 regions with `--no-report`, against 480", detail, largest / large, "×", 6.25)


def _iran() -> Iterator[Figure]:
    study = rcp.load_study(bundled_study())
    model = rcp.calibrate(study)
    levers = make_plan(study, model._supply.farms, study.scenarios["abol"]).levers
    loop = seconds(lambda: reference.regional_levels(model._supply, levers))
    times = {name: seconds(partial(rcp.design, model, name), 3) for name in design_files(study)}
    detail = ", ".join(f"`{name}` {time:.2f} s" for name, time in times.items()) + f"; against {1e3 * loop:.0f} ms"
    yield Figure(
        "The slowest design, against one scenario through the cvxpy loop", detail, max(times.values()) / loop, "×", 10
    )
