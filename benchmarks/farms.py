"""Surveys of many farms, as whole commands: a million beside the last release, and 40,000 beside pandas."""

import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.commands import RCP, write_synthetic
from benchmarks.measure import Figure, process
from benchmarks.released import ROOT, check_out

_PRESENCE = 0.25  # about 8 activities each
_READ = """
import sys, time, pandas as pd
start = time.perf_counter()
pd.read_csv(sys.argv[1])
print(time.perf_counter() - start)
"""
_GAP = """
import sys, numpy as np, pandas as pd
now, then = (
    pd.read_parquet(path).query("place_level == 'nation'").set_index(["scenario", "item_level", "item", "variable"])
    for path in sys.argv[1:]
)
now, then = now["value"].reindex(then.index), then["value"]
assert then.notna().any() and now.isna().equals(then.isna())
print(((now - then).abs() / np.maximum(now.abs(), then.abs())).max())
"""


def _number(code: str, *paths: Path) -> float:
    """What the code prints, in a process of its own so that this one stays small."""
    return float(subprocess.run([sys.executable, "-c", code, *paths], stdout=subprocess.PIPE, check=True).stdout)


def _run(study: Path, code: Path, out: Path, *flags: str) -> tuple[float, ...]:
    """`code` is the folder from which rcp is imported."""
    command = *RCP, "run", "abol", "--no-report", "--format", "parquet", "--study", study, "--out", out, *flags
    return process(*command, folder=code)


def _against_pandas(folder: Path, farms: int) -> Iterator[Figure]:
    study = write_synthetic(folder, farms, _PRESENCE)
    table = study / "regions" / "activities.csv"
    turns = [(_run(study, ROOT, study / "results")[0], _number(_READ, table)) for _ in range(5)]
    time, reading = map(statistics.median, zip(*turns, strict=True))
    what = f"{farms:,} farms, from CSV to Parquet, against pandas reading their table"
    yield Figure(what, f"{time:.1f} s against {reading:.2f} s", time / reading, "×", 120)


def _against_release(folder: Path, farms: int) -> Iterator[Figure]:
    study = write_synthetic(folder, farms, _PRESENCE, "parquet")
    now, then, flags = study / "now", study / "then", ("--levels", "zone,nation")
    (time, memory), (old_time, old_memory) = (
        _run(study, ROOT, now, *flags),
        _run(study, check_out(folder), then, *flags),
    )
    what = f"{farms:,} farms, from Parquet to zones and the nation, against the release"
    yield Figure(what, f"{time:.0f} s against {old_time:.0f} s", time / old_time, "×", 0.5)
    yield Figure("Their peak memory", f"the release takes {old_memory / 1000:.1f} GB", memory / 1000, " GB", 8)
    gap = _number(_GAP, now / "summary.parquet", then / "summary.parquet")
    yield Figure("Largest relative gap to the release's national answers", "", gap, "", 1e-6)


def farms(folder: Path) -> Iterator[Figure]:
    yield from _against_pandas(folder, 40_000)
    yield from _against_release(folder, 1_000_000)
