"""Random but plausible studies of any size."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

Files = dict[str, pd.DataFrame | str | bytes]
ABOL = '[[change]]\nwhat = "subsidy"\nset = 0\n'


def write_files(folder: str | Path, files: Files) -> Path:
    """`files` maps a path in the study to a DataFrame, text or bytes."""
    for name, content in files.items():
        path = Path(folder) / name
        path.parent.mkdir(parents=True, exist_ok=True)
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
