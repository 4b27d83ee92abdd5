"""`python -m benchmarks [PART]...` prints the table of docs/performance.md."""

import os
import platform
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.commands import everyday, importing, scale
from benchmarks.explorer import explorer
from benchmarks.farms import farms
from benchmarks.measure import Figure
from benchmarks.released import crops, draws, infeasible, plain, released


def solvers(folder: Path) -> Iterator[Figure]:
    from benchmarks.solvers import solvers as measure  # heavy, so only after the commands have been weighed

    return measure(folder)


def sweeps(folder: Path) -> Iterator[Figure]:
    from benchmarks.sweeps import sweeps as measure

    return measure(folder)


def designs(folder: Path) -> Iterator[Figure]:
    from benchmarks.designs import designs as measure

    return measure(folder)


def outlook(folder: Path) -> Iterator[Figure]:
    from benchmarks.outlook import outlook as measure

    return measure(folder)


def main() -> None:
    beside_release = released, plain, draws, crops, infeasible
    alone = everyday, importing, scale, farms, solvers, sweeps, designs, outlook, explorer
    parts = {part.__name__: part for part in (*alone, *beside_release)}
    wanted = sys.argv[1:] or list(parts)
    if not set(wanted) <= set(parts):
        sys.exit(f"Choose among: {', '.join(parts)}")
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| measure | result | target | detail |\n|---|---|---|---|")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is not compiled at every start
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        for name in filter(wanted.__contains__, parts):
            for figure in parts[name](Path(folder)):
                print(figure.row(), flush=True)
                missed |= not figure.met
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
