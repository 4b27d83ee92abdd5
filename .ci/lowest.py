"""Print each package that rcp can import, pinned to the lowest version that pyproject.toml allows."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in [*project["dependencies"], *project["optional-dependencies"]["dask"]]:
    bound = re.fullmatch(r"([\w.-]+)>=([\d.]+)", requirement)
    if bound is None:
        sys.exit(f"pyproject.toml: write '{requirement}' as NAME>=VERSION, so that its lowest version can be tested.")
    print(f"{bound[1]}=={bound[2]}")
