"""Surveys of many farms, as whole commands: beside the last release, and a million beside 80,000."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.commands import RCP, write_synthetic
from benchmarks.measure import Figure, process
from benchmarks.released import ROOT, check_out

_PRESENCE = 0.25  # about 8 activities each


def _run(study: Path, code: Path, *flags: str, repeats: int = 1) -> tuple[float, ...]:
    """`code` is the folder from which rcp is imported."""
    command = *RCP, "run", "abol", "--no-report", "--study", study, "--out", study / f"results-{code.name}", *flags
    return process(*command, folder=code, repeats=repeats)


def farms(folder: Path) -> Iterator[Figure]:
    study = write_synthetic(folder, 80_000, _PRESENCE)
    (time, memory), (old_time, old_memory) = _run(study, ROOT, "--format", "parquet"), _run(study, check_out(folder))
    what, detail = "80,000 farms, from CSV to Parquet, against the release", f"{time:.1f} s against {old_time:.1f} s"
    yield Figure(f"{what}: time", detail, time / old_time, "×", 0.25)
    yield Figure(f"{what}: memory", f"{memory:,.0f} MB against {old_memory:,.0f} MB", memory / old_memory, "×", 0.5)

    flags = "--format", "parquet", "--levels", "zone,nation"
    few, _ = _run(write_synthetic(folder, 80_000, _PRESENCE, "parquet"), ROOT, *flags, repeats=3)
    many, memory = _run(write_synthetic(folder, 1_000_000, _PRESENCE, "parquet"), ROOT, *flags)
    what, detail = "1,000,000 farms, from Parquet to zones and the nation", f"{many:.0f} s against {few:.1f} s"
    yield Figure(f"{what}, against 80,000", detail, many / few, "×", 15)
    yield Figure("Their peak memory", "", memory / 1000, " GB", 12)
