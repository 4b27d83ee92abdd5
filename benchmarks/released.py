"""This checkout beside the last release, taken from git. Both run the same code, by turns, in fresh processes.

Of repeated timings the least counts, since other work on the machine can only add to one.
"""

import compileall
import csv
import io
import json
import math
import subprocess
import sys
import tarfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.commands import RCP
from benchmarks.measure import Figure, process

RELEASE = "2fc0834"
ROOT = Path(__file__).resolve().parents[1]
_TIMED = """
import json, sys, time, numpy as np, rcp
study = rcp.load_study(sys.argv[1])
model = rcp.calibrate(study)
works = {
    "calibration": lambda: rcp.calibrate(study),
    "a run of abol and targ": lambda: rcp.run(model),
    "a run with markets": lambda: rcp.run(model, "abol-markets"),
    "a swept scenario": lambda: rcp.sweep(model, {"subsidy": np.linspace(0, 2, 5000)}),
    "draws": lambda: rcp.uncertainty(model, draws=8, jobs=1),
}
def least(work):
    times = []
    for _ in range(4):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)
print(json.dumps({name: least(work) for name, work in works.items()}))
"""
_MANY_CROPS = """
import sys
from benchmarks.synthetic import random_study, write_files
files = random_study(1, regions=31, crops=150, zones=5, presence=0.9, systems=["irrigated"])
write_files(sys.argv[1], files | {"priors/elasticities.csv": "crop,mean,sd\\n,0.5,0.25\\n"})
"""
_INFEASIBLE = """
target = [{crop = "wheat", self_sufficiency = 0.9}]
limit = [{what = "water", scale = 0.8, per = "region"}]
budget = {share = 1.0}
"""
_KEYS = "scenario", "place_level", "place", "item_level", "item", "variable"


def check_out(folder: Path) -> Path:
    """A folder in which `import rcp` gives the release."""
    target = folder / RELEASE
    if not target.exists():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(target, filter="data")
        for code in (ROOT, target):  # so that no timing includes compiling
            compileall.compile_dir(code / "rcp", quiet=1)
    return target


def _ratio(what: str, now: float, then: float, at_most: float) -> Figure:
    return Figure(what, f"{1e3 * now:,.0f} ms against {1e3 * then:,.0f} ms", now / then, "×", at_most)


def _beside(folder: Path, what: str, command: Sequence[object], turns: int, at_most: float) -> Figure:
    """A whole command. Each side has its own bundled Iran, and writes to the folder `now` or `then`."""
    times: dict[str, list[float]] = {"now": [], "then": []}
    for _ in range(turns):
        for side, code in zip(times, (ROOT, check_out(folder)), strict=True):
            out = [] if "--help" in command else ["--out", folder / side / str(command[0])]
            times[side].append(process(*RCP, *command, *out, folder=code)[0])
    return _ratio(what, min(times["now"]), min(times["then"]), at_most)


def _agreement(folder: Path, table: str, columns: Sequence[str], at_most: float) -> Figure:
    """Over all of the release's rows. A gap is relative to the row's largest figure, or to 1 if that is less."""
    sides = []
    for side in ("now", "then"):
        with (folder / side / table).open(encoding="utf-8", newline="") as file:
            rows = csv.DictReader(file)
            sides.append({tuple(row[key] for key in _KEYS): [row[name] for name in columns] for row in rows})
    now, then = sides
    gap = 0.0
    for key, old in then.items():
        new = now.get(key, [""] * len(old))
        size = max([1.0, *(abs(float(cell)) for cell in old if cell)])
        for one, other in zip(new, old, strict=True):
            if one != other:
                gap = max(gap, abs(float(one) - float(other)) / size if one and other else math.inf)
    return Figure("Largest relative gap between their answers", f"{len(then):,} rows", gap, "", at_most)


def _in_process(code: Path, study: Path) -> dict[str, float]:
    done = subprocess.run([sys.executable, "-c", _TIMED, study], cwd=code, capture_output=True, check=True)
    return dict(json.loads(done.stdout))


def released(folder: Path) -> Iterator[Figure]:
    """Calls in Python, both on the release's Iran."""
    old = check_out(folder)
    turns = [(_in_process(ROOT, old), _in_process(old, old)) for _ in range(5)]
    for name in turns[0][0]:
        now, then = (min(turn[side][name] for turn in turns) for side in (0, 1))
        yield _ratio(f"Iran against the release: {name}", now, then, 1.2)


def plain(folder: Path) -> Iterator[Figure]:
    folder /= "plain"
    yield _beside(folder, "`rcp --help`, against the release", ["--help"], 15, 1.2)
    yield _beside(folder, "`rcp run --no-report`, against the release", ["run", "--no-report"], 5, 1.2)
    yield _beside(folder, "`rcp run`, against the release", ["run"], 5, 0.7)
    yield _agreement(folder, "run/summary.csv", ["baseline", "value"], 1e-6)


def _draws(folder: Path, what: str, flags: Sequence[object], turns: int, at_most: float) -> Iterator[Figure]:
    yield _beside(folder, f"{what}, against the release", ["uncertainty", *flags], turns, at_most)
    yield _agreement(folder, "uncertainty/uncertainty.csv", ["p05", "p50", "p95"], 1e-4)


def draws(folder: Path) -> Iterator[Figure]:
    return _draws(folder / "draws", "200 draws of Iran", ["--draws", 200], 3, 0.5)


def crops(folder: Path) -> Iterator[Figure]:
    study = folder / "crops" / "study"
    subprocess.run([sys.executable, "-c", _MANY_CROPS, study], cwd=ROOT, check=True)
    flags = "abol", "--study", study, "--draws", 20, "--jobs", 1, "--no-report"
    return _draws(study.parent, "20 draws of 31 regions and 150 crops", flags, 1, 0.25)


def infeasible(folder: Path) -> Iterator[Figure]:
    """Iran cannot grow that much wheat on so little water within any of these budgets."""
    (scenario := folder / "infeasible.toml").write_text(_INFEASIBLE)
    run = *RCP, "run", scenario, "--no-report", "--out", folder / "infeasible"
    sweep = *RCP, "sweep", scenario, "--vary", "budget=0.5:3:11", "--keep-going", "--jobs", 1, "--out", folder / "empty"
    turns = [(process(*sweep, folder=ROOT)[0], process(*run, folder=ROOT, exit_code=1)[0]) for _ in range(3)]
    swept, alone = map(min, zip(*turns, strict=True))
    yield _ratio("A sweep of 11 infeasible points, against one such run", swept, alone, 3)
