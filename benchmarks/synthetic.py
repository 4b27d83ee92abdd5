"""Random but plausible studies of any size."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

Files = dict[str, pd.DataFrame | str | bytes]
ABOL = '[[change]]\nwhat = "subsidy"\nset = 0\n'


def write_files(folder: str | Path, files: Files, format: str = "csv") -> Path:
    """`files` maps a path in the study to a DataFrame, text or bytes. `format` is that of the DataFrames."""
    for name, content in files.items():
        path = Path(folder) / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pd.DataFrame) and format == "parquet":
            content.to_parquet(path.with_suffix(".parquet"), index=False)
            continue
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False, lineterminator="\n")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(folder)


def random_study(
    seed: int,
    regions: int = 6,
    crops: int = 4,
    zones: int = 2,
    presence: float = 0.7,
    systems: Sequence[str] = ("irrigated", "rainfed"),
) -> Files:
    """The files of a study in which each region has about `presence` of the crop-system pairs."""
    random = np.random.default_rng(seed)
    grown = random.random((regions, crops, len(systems))) < presence
    grown[np.arange(regions), random.integers(crops, size=regions), 0] = True
    region, crop, system = np.nonzero(grown)

    def noise(sd: float) -> np.ndarray:
        return np.exp(sd * random.standard_normal(len(region)))

    yields, revenue = random.uniform(1, 30, crops), random.uniform(800, 4000, crops)
    intensity = 1 / (1 + system / 2)
    names = np.array([f"r{number}" for number in range(regions)])
    activities = pd.DataFrame(
        {
            "region": names[region],
            "crop": np.array([f"c{number}" for number in range(crops)])[crop],
            "system": np.array(systems)[system],
            "area_ha": 1000 * noise(1.2),
            "yield_t_ha": yields[crop] * intensity * noise(0.15),
            "price_per_t": (revenue / yields)[crop] * noise(0.05),
            "cost_per_ha": 0.7 * revenue[crop] * intensity * noise(0.25),
            "nitrogen_kg_ha": 0.06 * revenue[crop] * intensity * noise(0.2),
            "subsidy_per_kg": random.uniform(0.1, 0.4, crops)[crop],
            "nitrogen_price_per_kg": 1.2,
            "water_m3_ha": (system == 0) * 5000 * noise(0.3),
        }
    )
    present = activities["crop"].unique()
    means = random.uniform(0.3, 1.2, len(present))
    return {
        "regions/activities.csv": activities,
        "regions/regions.csv": pd.DataFrame({"region": names, "zone": [f"z{n % zones}" for n in range(regions)]}),
        "priors/elasticities.csv": pd.DataFrame({"crop": present, "mean": means, "sd": means / 4}),
        "priors/rents.csv": "mean\n150\n",
        "priors/nitrogen.csv": "crop,demand_elasticity\n,-0.4\n",
        "scenarios/abol.toml": ABOL,
    }


def random_sector(seed: int, regions: int = 3, crops: int = 4) -> Files:
    """A study with every part of the sector. The last region has animals alone.

    `spring` labour has a price and can be hired, `traction` has a price and is supplied by oxen, and `autumn`
    labour, `harvest` (which repeats it) and the rotation have a little slack.
    """
    files, random = random_study(seed, regions, crops, presence=0.9), np.random.default_rng([seed, 1])
    fields = files["regions/activities.csv"]
    assert isinstance(fields, pd.DataFrame)
    names, kinds = (
        [f"r{number}" for number in range(regions + 1)],
        [*sorted(set(fields["crop"])), "cows", "hens", "oxen"],
    )
    herds = pd.MultiIndex.from_product([names, kinds[-3:]], names=["region", "animal"]).to_frame(index=False)
    herds["head"] = random.uniform(0.5, 2, len(herds)) * np.tile([800, 90_000, 60], len(names))
    herds["cost_per_head"] = np.tile([300, 4, 200], len(names))
    tonnes = (fields["area_ha"] * fields["yield_t_ha"]).groupby(fields["crop"]).sum()
    heads, feed = herds.groupby("animal")["head"].sum(), kinds[0]
    flows = [
        ("cows", "milk", 3),
        ("cows", "straw", -0.5),
        ("cows", feed, -0.05 * tonnes[feed] / heads["cows"]),
        ("hens", "eggs", 0.012),
        ("hens", feed, -0.02 * tonnes[feed] / heads["hens"]),
        (feed, "straw", heads["cows"] / fields["area_ha"][fields["crop"] == feed].sum()),
    ]

    amounts = {name: pd.Series(random.uniform(5, 40, len(kinds)), kinds) for name in ("spring", "autumn", "traction")}
    for name, amount in amounts.items():
        amount[["cows", "hens", "oxen"]] = [0, 0, -20] if name == "traction" else [10, 0.05, 5]
    amounts["harvest"] = 2 * amounts["autumn"]
    levels = pd.concat(
        [fields.groupby(["region", "crop"])["area_ha"].sum(), herds.set_index(["region", "animal"])["head"]]
    )
    autumn = (levels * amounts["autumn"][levels.index.get_level_values(1)].to_numpy()).groupby(level=0).sum()
    resources = []
    for region in names:
        spare = autumn[region] * random.uniform(1, 1.1)
        resources.append((region, "spring", None, 3, 0.7))
        resources += [(region, "autumn", spare, None, None), (region, "harvest", 2 * spare, None, None)]
        if region != names[-1]:
            resources.append((region, "traction", None, 2, None))
    areas = fields.groupby(["region", "crop"])["area_ha"].sum().unstack(fill_value=0)
    shares = areas[kinds[1]] / areas.sum(axis=1)

    goods = [*kinds[:-3], "milk", "eggs", "straw"]
    markets = {"crop": goods, "market": np.resize(["closed", "closed", "fixed"], len(goods)), "demand_elasticity": -0.5}
    return files | {
        "regions/regions.csv": pd.DataFrame({"region": names, "zone": [f"z{n % 2}" for n in range(len(names))]}),
        "regions/livestock.csv": herds,
        "regions/flows.csv": pd.DataFrame(flows, columns=["activity", "commodity", "t_per_unit"]),
        "regions/commodities.csv": "commodity,price_per_t\nmilk,400\neggs,1500\nstraw,40\n",
        "regions/resources.csv": pd.DataFrame(
            resources, columns=["region", "resource", "available", "shadow_price", "supply_elasticity"]
        ),
        "regions/uses.csv": pd.concat(amounts).rename_axis(["resource", "activity"]).reset_index(name="amount"),
        "regions/rotations.csv": pd.DataFrame(
            {"crops": kinds[1], "min_share": 0.9 * shares, "max_share": np.minimum(1, 1.1 * shares)}
        ).reset_index(),
        "regions/markets.csv": pd.DataFrame(markets),
        "priors/elasticities.csv": "crop,mean,sd\n,0.6,0.3\n",
        "priors/rents.csv": "system,mean,supply_elasticity\nirrigated,150,\nrainfed,150,0.4\n",
        "priors/risk.csv": pd.DataFrame({"crop": kinds, "cv": random.uniform(0.1, 0.4, len(kinds))}),
        "priors/correlations.csv": "crop,other,correlation\n,,0.2\ncows,hens,-0.3\n",
        "priors/calibration.toml": "risk_aversion = 2\n",
    }
