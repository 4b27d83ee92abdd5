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


# Each one's price, and its cost as a share of revenue.
INPUTS = {"nitrogen": (1.2, 0.05), "phosphate": (1.6, 0.03), "potash": (0.8, 0.015), "water": (0.02, 0.03)}
_ADMIN_COST = "{ subsidy = 0.05, area_payment = 0.03 }"
_PLACE = ["region", "crop", "system"]
_OF_USE = (np.nan, np.nan, 0.7, 1, 1.15)  # a ration is absent, exceeded, met exactly, or slack


def random_inputs(seed: int, regions: int = 3, crops: int = 4, sector: bool = False) -> Files:
    """A study of weighted farms with three nutrients and water, and each kind of curve, ration and overhead.

    An input has one price and one subsidy in a region, or no subsidy on a field, so any voucher can be laid over it.
    """
    files = random_sector(seed, regions, crops) if sector else random_study(seed, regions, crops, presence=0.8)
    random = np.random.default_rng([seed, 2])
    fields, places = files["regions/activities.csv"], files["regions/regions.csv"]
    assert isinstance(fields, pd.DataFrame) and isinstance(places, pd.DataFrame)
    uses = {name: _random_use(random, fields, name) for name in INPUTS}
    listed = {
        "input": list(INPUTS),
        "subsidy_rule": random.permutation(["per_unit", "per_unit", "share", "farm_price"]),
        "leakage": random.permutation([0, 0, 0.1, 0.3]),
    }
    return files | {
        "regions/activities.csv": fields.loc[:, :"cost_per_ha"],
        # The sector's feed balances are for one farm in each region.
        "regions/regions.csv": places.assign(weight=2 if sector else random.integers(1, 4, len(places))),
        "regions/inputs.csv": pd.DataFrame(listed),
        "regions/input_use.csv": pd.concat(
            [*uses.values(), *(_vouchers(random, fields, use) for use in uses.values())]
        ),
        "priors/curves.csv": pd.concat([_random_curves(random, fields, use) for use in uses.values()]),
        "regions/dataset.toml": f'base_year = "2020"\nweighted = true\nadmin_cost = {_ADMIN_COST}\n',
    }


def _random_use(random: np.random.Generator, fields: pd.DataFrame, name: str) -> pd.DataFrame:
    (price, share), count = INPUTS[name], len(fields)
    region, names = fields["region"].factorize()
    is_used = fields["system"] == "irrigated" if name == "water" else random.random(count) < 0.9
    rate = is_used * share * fields["yield_t_ha"] * fields["price_per_t"] / price * random.uniform(0.7, 1.3, count)
    subsidy = price * random.uniform(0.2, 0.6, len(names))[region] * (random.random(count) < 0.85)
    ration = rate.where(rate > 0) * random.choice(_OF_USE, count) * random.choice([np.nan, 1])
    return fields[_PLACE].assign(input=name, rate=rate, price=price, subsidy=subsidy, ration_per_ha=ration)


def _vouchers(random: np.random.Generator, fields: pd.DataFrame, use: pd.DataFrame) -> pd.DataFrame:
    drawn = fields["area_ha"] * np.fmin(use["rate"], use["ration_per_ha"]) * (use["subsidy"] > 0)
    total = drawn.groupby(use["region"]).sum()
    ration = total[total > 0] * random.choice(_OF_USE, (total > 0).sum()) * random.choice([np.nan, 1, 1])
    return ration.dropna().reset_index(name="ration_per_region").assign(input=use["input"].iloc[0])


def _random_curves(random: np.random.Generator, fields: pd.DataFrame, use: pd.DataFrame) -> pd.DataFrame:
    """A field with no line has a fixed rate, or for nitrogen a quadratic."""
    count = len(fields)
    kind = random.choice(["trials", "stiff", "marginal", "elasticity", "fixed", "no line"], count)
    at_full_price = 1000 * use["price"] / fields["price_per_t"]
    lines = use[["input", *_PLACE]].assign(
        k=(random.uniform(0.8, 1.8, count) / use["rate"]).where(np.isin(kind, ["trials", "stiff", "marginal"])),
        yield_without=np.where(np.isin(kind, ["trials", "stiff"]), random.uniform(0.8, 0.9, count), np.nan),
        marginal_product=(at_full_price * random.uniform(0.8, 1.2, count)).where(kind == "marginal"),
        demand_elasticity=np.select(
            [kind == "fixed", kind == "stiff", kind == "elasticity"],
            [0, -random.uniform(0.05, 0.5, count), -random.uniform(0.5, 0.9, count)],
            np.nan,
        ),
    )
    return lines[(kind != "no line") & (use["rate"] > 0)]


def random_chain(seed: int, regions: int = 3, crops: int = 4) -> Files:
    """`random_sector`, with up to three techniques for a crop, and two processes. The last region has a mill alone.

    The mill grinds c2, and a bakery takes some of its flour. Drip takes less labour in spring, and has less risk.
    """
    files, random = random_sector(seed, regions, crops), np.random.default_rng([seed, 3])
    tables = {Path(name).stem: table for name, table in files.items() if isinstance(table, pd.DataFrame)}
    fields = tables["activities"]
    shares = random.dirichlet([2, 2, 2], len(fields)) * (random.random((len(fields), 3)) < [1, 0.6, 0.3])
    row, technique = np.nonzero(shares)
    fields = fields.iloc[row].assign(technique=np.array(["", "drip", "coated"])[technique])
    fields["area_ha"] *= (shares / shares.sum(axis=1, keepdims=True))[row, technique]
    for column in ("yield_t_ha", "cost_per_ha", "water_m3_ha"):
        fields[column] *= random.uniform(0.9, 1.1, len(fields))

    grain = fields[fields["crop"] == "c2"]
    tonnes, price = grain["area_ha"] @ grain["yield_t_ha"], grain["price_per_t"].mean()
    plants = pd.DataFrame({"region": ["r0", "port", "r1"], "process": ["mill", "mill", "bakery"]})
    plants = plants.assign(
        throughput_t=tonnes * random.uniform([0.2, 0.2, 0.05], [0.3, 0.3, 0.1]), cost_per_t=price / 5
    )
    flows = [("mill", "c2", -1), ("mill", "flour", 0.8), ("bakery", "flour", -1), ("bakery", "bread", 1.3)]
    additions = {
        "regions/regions.csv": {"region": ["port"], "zone": "z0"},
        "regions/flows.csv": dict(zip(tables["flows"], zip(*flows, strict=True), strict=True)),
        "regions/markets.csv": {"crop": ["flour", "bread"], "market": ["closed", "fixed"], "demand_elasticity": -0.5},
        "regions/uses.csv": {"activity": ["c0"], "resource": "spring", "amount": 3, "technique": "drip"},
        "priors/risk.csv": {"crop": ["c0"], "cv": 0.05, "technique": "drip"},
    }
    files |= {name: pd.concat([tables[Path(name).stem], pd.DataFrame(rows)]) for name, rows in additions.items()}
    markets = pd.DataFrame(files["regions/markets.csv"])
    return files | {
        "regions/activities.csv": fields,
        "regions/processing.csv": plants,
        "regions/commodities.csv": f"{files['regions/commodities.csv']!s}flour,{1.6 * price}\nbread,{1.6 * price}\n",
        "regions/markets.csv": markets.assign(market=markets["market"].mask(markets["crop"] == "c2", "closed")),
    }
