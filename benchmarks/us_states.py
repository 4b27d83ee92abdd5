"""Turn USDA figures for the US states into studies: `python -m benchmarks.us_states DATA OUT`.

docs/backcast.md describes the three files in DATA.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.synthetic import Files, write_files

HA_PER_ACRE = 0.40468564224
T_PER_LB = 0.00045359237
LB_PER_YIELD_UNIT = {"barley": 48, "corn": 56, "sorghum": 56, "soybean": 60, "wheat": 60, "cotton": 1, "rice": 1}
LB_PER_PRICE_UNIT = LB_PER_YIELD_UNIT | {"rice": 100}
# Fixed before any backcast was run, and not tuned since.
ELASTICITIES = "crop,mean,sd,source\n,0.5,0.25,assumed\n"


def us_study(data: str | Path, year: int) -> Files:
    states = pd.read_csv(Path(data) / "us_states_2003_2007.csv").query("year == @year and acres > 0")
    rows = states.merge(pd.read_csv(Path(data) / "us_prices_costs_2003_2007.csv"), on=["year", "crop"])
    activities = pd.DataFrame(
        {
            "region": rows["state"],
            "crop": rows["crop"],
            "area_ha": rows["acres"] * HA_PER_ACRE,
            "yield_t_ha": rows["yield"] * rows["crop"].map(LB_PER_YIELD_UNIT) * T_PER_LB / HA_PER_ACRE,
            "price_per_t": rows["price_usd"] / (rows["crop"].map(LB_PER_PRICE_UNIT) * T_PER_LB),
            "cost_per_ha": rows["operating_cost_usd_acre"] / HA_PER_ACRE,
        }
    )
    rent = np.average(rows["land_rent_usd_acre"], weights=rows["acres"]) / HA_PER_ACRE
    note = "Areas and yields are USDA's for each state; prices, costs and the rent are national."
    return {
        "regions/activities.csv": activities,
        "regions/dataset.toml": f'name = "US states"\ncurrency = "USD"\nbase_year = {year}\nnotes = ["{note}"]\n',
        "priors/elasticities.csv": ELASTICITIES,
        "priors/rents.csv": f"mean\n{rent}\n",
    }


def us_history(data: str | Path) -> Files:
    """The rent only lets the study load: a rolling backcast is given the land, and does not use it."""
    return {
        "regions/activities.csv": (Path(data) / "us_states_1973_2007.csv").read_bytes(),
        "regions/dataset.toml": 'name = "US states"\ncurrency = "USD"\nbase_year = "2005-2007"\n',
        "priors/elasticities.csv": ELASTICITIES,
        "priors/rents.csv": "mean,source\n150,assumed\n",
    }


if __name__ == "__main__":
    source, target = sys.argv[1:]
    write_files(Path(target) / "history", us_history(source))
    for base_year in (2003, 2007):
        write_files(Path(target) / str(base_year), us_study(source, base_year))
