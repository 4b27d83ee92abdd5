"""`python -m rcp.iran DIR` derives the Iran study's tables anew, into a checkout or a copy from `rcp init`.

In a checkout, it derives those of the example iran-ifa too.
"""

import argparse
from pathlib import Path

from rcp.iran.derive import derive, derive_ifa
from rcp.study.source import IRAN_IFA

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="its CSV files are overwritten")
    folder = parser.parse_args().folder
    if not (folder / "scenarios" / "abol.toml").is_file():
        parser.error(f"{folder} is not a copy of the Iran study: make one with `rcp init`")
    derive(folder)
    if (example := folder / "rcp" / "examples" / IRAN_IFA).is_dir():
        derive_ifa(folder, example)
