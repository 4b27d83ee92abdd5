"""How many farms each region has, and how unequal they are, where there is no survey."""

import pandas as pd

from rcp.errors import Problem, listing
from rcp.reading.table import Table
from rcp.study.catalogue import Catalogue
from rcp.study.checks.activities import is_weighted

_WIDEST = 3.0  # a wider one is more likely in hectares


def resolve_farm_sizes(
    table: Table | None, catalogue: Catalogue, regions: pd.DataFrame, with_farms: list[pd.Series]
) -> pd.DataFrame | None:
    """`farms` and `spread`, for each of the regions. One that no column `with_farms` names has only a process."""
    if table is None:
        return None
    table.resolve("region", catalogue.names["region"], "a region of this study")
    table.forbid_duplicates(["region"])
    remedy = "It is the standard deviation of the logarithm of size, most often 0.5 to 1.5."
    table.flag(table.numbers("spread") > _WIDEST, "spread", "spread_too_wide", f"is above {_WIDEST:g}", remedy)
    errors = table.findings.errors
    farmed = regions.index[regions.index.isin([region for column in with_farms for region in column.unique()])]
    if is_weighted(regions):
        message = "gives sizes, and so does the survey"
        errors.append(Problem("sizes_beside_survey", message, "Remove this file, or the weights.", table.file))
    elif len(lacking := farmed.difference(table.frame["region"].astype(str).tolist())):
        message = f"has no line for {listing(lacking)}"
        errors.append(Problem("region_without_sizes", message, "Give every region its farms.", table.file))
    sizes = table.frame.astype({"region": str}).drop_duplicates("region").set_index("region")
    return sizes[["farms", "spread"]].reindex(farmed).reindex(regions.index).fillna({"farms": 0, "spread": 1})
