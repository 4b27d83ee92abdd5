"""This checkout beside the last release, taken from git. Both run the same code, by turns, in fresh processes."""

import io
import json
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path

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


def check_out(folder: Path) -> Path:
    """A folder in which `import rcp` gives the release."""
    target = folder / RELEASE
    if not target.exists():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(target, filter="data")
    return target


def _times(code: Path, study: Path, out: Path) -> dict[str, float]:
    done = subprocess.run([sys.executable, "-c", _TIMED, study], cwd=code, capture_output=True, check=True)
    times = dict(json.loads(done.stdout))
    for command in ("run --no-report", "run"):
        times[f"`rcp {command}`"], _ = process("-m", "rcp", *command.split(), "--out", out, folder=code, repeats=2)
    return times


def released(folder: Path) -> Iterator[Figure]:
    old = check_out(folder)
    turns = [(_times(ROOT, old, folder / "now"), _times(old, old, folder / "then")) for _ in range(3)]
    for name in turns[0][0]:
        now, then = (min(turn[side][name] for turn in turns) for side in (0, 1))
        detail = f"{1e3 * now:,.0f} ms against {1e3 * then:,.0f} ms"
        yield Figure(f"Iran against the release: {name}", detail, now / then, "×", 1.2)
