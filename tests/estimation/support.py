"""Made-up histories whose truth is known, and short ways to state equations and their series.

No code of rcp moves the histories' areas.
"""

import numpy as np
import pandas as pd

import rcp

# So loose that L = I, and so Q = diag(revenue / (elasticity × area)).
LOOSE = pd.DataFrame({"crop": [""], "mean": 0.5, "sd": 1e9})
RENTS = pd.DataFrame({"mean": [100]})
FIRST_YEAR = 2001


def study_with(activities, **parts):
    parts = {"elasticities": LOOSE, "rents": RENTS, "base_year": int(activities["year"].max())} | parts
    return rcp.make_study(activities, **parts)


def files_with(activities):
    return {
        "regions/activities.csv": activities,
        "regions/dataset.toml": f'base_year = "{activities["year"].max()}"\n',
        "priors/elasticities.csv": LOOSE,
        "priors/rents.csv": RENTS,
    }


def two_crops(years=5, region="A", **columns):
    """100 ha of a and 50 of b, each with a revenue of 1,000. A column is given as (a's, b's), by year or for all."""
    columns = {"area_ha": (100, 50), "yield_t_ha": (5, 4), "price_per_t": (200, 250)} | columns
    keys = {"year": range(FIRST_YEAR, FIRST_YEAR + years), "region": region}
    parts = [
        pd.DataFrame({**keys, "crop": crop, **{name: pair[at] for name, pair in columns.items()}})
        for at, crop in enumerate("ab")
    ]
    return pd.concat(parts, ignore_index=True).astype(dict.fromkeys(columns, float))


def farmers(seed, years, adjustment, persistence=0.0, noise=0.0, regions=3, crops=6):
    """Each year, areas close a share of the gap to the optimum at last year's real prices. Inflation is 20%."""
    random = np.random.default_rng(seed)
    base = random.uniform(500, 1500, (regions, crops))
    area, shock, tables = base.copy(), np.zeros(crops), []
    for year in range(years):
        # With Q diagonal and land fixed, each area follows its margin less their mean.
        optimum = base * (1 + 0.5 * (shock - (base @ shock / base.sum(axis=1))[:, None]))
        area = area + adjustment * (optimum - area)
        shock = persistence * shock + 0.06 * random.standard_normal(crops) * (year > 0)
        shock -= base.sum(axis=0) @ shock / base.sum()
        table = pd.MultiIndex.from_product([range(regions), range(crops)]).to_frame(False, ["region", "crop"])
        tables.append(
            table.assign(
                year=FIRST_YEAR + year,
                region="r" + table["region"].astype(str),
                crop="c" + table["crop"].astype(str),
                area_ha=(area * np.exp(noise * random.standard_normal(area.shape))).ravel(),
                yield_t_ha=4.0,
                price_per_t=np.tile(250 * (1 + shock) * 1.2**year, regions),
            )
        )
    return pd.concat(tables, ignore_index=True)


def yearly(first=2001, **series):
    table = pd.DataFrame({name: pd.Series(values, dtype=float) for name, values in series.items()})
    return table.set_axis(pd.RangeIndex(first, first + len(table), name="year"))


def estimated(table, *equations, identity=(), **options):
    return rcp.equations({"equation": list(equations), "identity": list(identity)}, series=table, **options)


def path_of(result, series, column="simulated"):
    return result.simulated[result.simulated["series"] == series][column].dropna().tolist()
