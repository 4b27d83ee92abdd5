"""Random studies, written in every layout and unit, come back as they were. Factors are the legal definitions."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

import rcp

ACRE, LB = 0.40468564224, 0.45359237e-3  # ha, t
BUSHEL = {"wheat": 60 * LB, "maize": 56 * LB, "barley": 48 * LB, "oats": 32 * LB}
MASS = {"t": 1, "kg": 1e-3, "quintal": 0.1, "short ton": 2000 * LB, "cwt": 100 * LB, "lb": LB, "bu": BUSHEL}
LAND = {"ha": 1, "acre": ACRE}
FERTILIZER = {"kg N": 1, "lb N": 1000 * LB, "kg urea": 0.46, "t at 21% N": 210}
WATER = {"m3/ha": 1, "mm": 10, "acre-feet/acre": 3048}
KEYS = ["year", "region", "crop", "system"]


def random_farms(random):
    index = pd.MultiIndex.from_product([[2019, 2020], ["Ash", "Elm", "Oak"], list(BUSHEL), ["irrigated", "rainfed"]])
    farms = index.to_frame(index=False, name=KEYS)
    ranges = {
        "area_ha": (100, 9000),
        "yield_t_ha": (2, 8),
        "cost_per_ha": (300, 600),
        "nitrogen_kg_ha": (30, 150),
        "water_m3_ha": (100, 6000),
    }
    farms = farms.assign(**{name: random.uniform(*ends, len(farms)) for name, ends in ranges.items()})
    # Prices are national, so that they have to spread over the regions.
    farms["price_per_t"] = farms.groupby(["year", "crop"])["area_ha"].transform(lambda _: random.uniform(150, 300))
    farms["nitrogen_price_per_kg"], farms["subsidy_per_kg"] = random.uniform(1, 1.5), random.uniform(0.1, 0.5)
    return farms[random.random(len(farms)) < 0.9].reset_index(drop=True)


def as_published(farms, random):
    """The farms' figures and the prices, as {(name, unit): values} in random units."""

    def pick(units):
        name = random.choice(list(units))
        return name, farms["crop"].map(units[name]) if isinstance(units[name], dict) else units[name]

    area, hectares = pick({"ha": 1, "1000 ha": 1000, "acres": ACRE, "'000 acres": 1000 * ACRE})
    (mass, tonnes), (land, size), (product, share) = pick(MASS), pick(LAND), pick(FERTILIZER)
    water, cubic = pick(WATER)
    figures = {
        ("Area", area): farms["area_ha"] / hectares,
        ("Cost", f"USD/{land}"): farms["cost_per_ha"] * size,
        ("Fertilizer", f"{product}/{land}"): farms["nitrogen_kg_ha"] * size / share,
        ("Water", water): farms["water_m3_ha"] / cubic,
    }
    if random.random() < 0.5:
        figures["Yield", f"{mass} per {land}"] = farms["yield_t_ha"] * size / tonnes
    else:
        figures["Production", f"1000 {mass}"] = farms["yield_t_ha"] * farms["area_ha"] / tonnes / 1000
    (mass, tonnes), (product, share) = pick(MASS), pick(FERTILIZER)
    prices = {
        ("Price", f"USD/{mass}"): farms["price_per_t"] * tonnes,
        ("Fertilizer price", f"USD/{product}"): farms["nitrogen_price_per_kg"] * share,
        ("Subsidy", f"USD/{product}"): farms["subsidy_per_kg"] * share,
    }
    return figures, prices


def by_activity(farms, figures):
    return farms[KEYS].assign(**{f"{name} ({unit})": values for (name, unit), values in figures.items()})


def long(farms, figures):
    parts = [farms[KEYS].assign(Element=name, Unit=unit, Value=values) for (name, unit), values in figures.items()]
    return pd.concat(parts).rename(columns={"region": "Area", "crop": "Item"})


def wide(farms, figures):
    table = by_activity(farms, figures).set_index(KEYS).unstack(["system", "crop"])
    table.columns = [f"{crop.upper()} {system} {title}" for title, system, crop in table.columns]
    return table.fillna(-1).reset_index()


def quick_stats(farms, figures):
    subject = farms["crop"].str.upper() + farms["system"].map(
        {"irrigated": ", IRRIGATED", "rainfed": ", NON-IRRIGATED"}
    )
    parts = [
        pd.DataFrame(
            {"Year": farms["year"], "State": farms["region"], "County": "", "Commodity": "FIELD CROPS"}
        ).assign(
            **{"Data Item": subject + f" - {name}, MEASURED IN {unit}".upper()}, Value=values.map("{:,.12f}".format)
        )
        for (name, unit), values in figures.items()
    ]
    return pd.concat(parts)


def eurostat(farms, figures):
    table = long(farms, figures)
    table = table.assign(strucpro=table["Element"] + " (" + table["Unit"] + ")")
    table = table.rename(columns={"Area": "geo", "Item": "crops"}).set_index(
        ["crops", "system", "strucpro", "geo", "year"]
    )
    return table["Value"].astype(object).unstack(fill_value=":").reset_index()


def save(table, path, form):
    if form == "xlsx":
        table.to_excel(path := path.with_suffix(".xlsx"), index=False, startrow=2)
    elif form == "semicolons":
        text = table.map(lambda cell: repr(cell).replace(".", ",") if isinstance(cell, float) else cell)
        text.to_csv(path, index=False, sep=";")
    elif form == "gz":
        (path := path.with_suffix(".csv.gz")).write_bytes(gzip.compress(table.to_csv(index=False).encode()))
    else:
        with zipfile.ZipFile(path := path.with_suffix(".zip"), "w") as archive:
            archive.writestr("bulk/data.csv", table.to_csv(index=False))
    return path


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("layout", [by_activity, long, wide, quick_stats, eurostat])
def test_a_random_study_comes_back(layout, seed, tmp_path):
    random = np.random.default_rng([seed, len(layout.__name__), ord(layout.__name__[0])])
    farms = random_farms(random)
    figures, prices = as_published(farms, random)
    price_table = by_activity(farms, prices).drop(columns=["region", "system"]).drop_duplicates(["year", "crop"])
    forms = ["xlsx", "semicolons", "gz", "zip"]
    files = [
        save(layout(farms, figures), tmp_path / "crops.csv", forms[seed % 4]),
        save(price_table, tmp_path / "prices.csv", random.choice(forms)),
    ]
    study = rcp.import_study(files, tmp_path / "study", year=2019)

    found = study._history.assign(year=study._history["first_year"], crop=study._history["crop"].str.lower())
    found = found.set_index(KEYS).loc[pd.MultiIndex.from_frame(farms[KEYS]), farms.columns[4:]]
    assert len(study._history) == len(farms) and study.currency == "USD"
    np.testing.assert_allclose(found, farms[farms.columns[4:]], rtol=1e-9)
    assert study.activities["area_ha"].sum() == pytest.approx(farms["area_ha"][farms["year"] == 2019].sum(), rel=1e-9)
