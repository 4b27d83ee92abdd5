"""Short ways to state what a projection needs."""

AT_ONCE = {"regions/dataset.toml": 'base_year = "2020"\n', "priors/calibration.toml": "adjustment = 1\n"}
# 500 t of a are grown and 1,000 t eaten. The population grows by a tenth each year.
IMPORTS = {
    "regions/markets.csv": "crop,market,imports_t\na,fixed,500\nb,fixed,\n",
    "regions/economy.csv": "year,population\n2020,1000\n2023,1331\n",
}


def trends(*lines):
    return {"priors/trends.csv": "\n".join(["what,crop,growth_pct,sd", *lines])}


def target(ratio, crop="a", **years):
    return {"crop": crop, "self_sufficiency": ratio, **years}
