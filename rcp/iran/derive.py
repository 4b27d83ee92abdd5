"""Derive the Iran study's tables from the published figures."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit

from rcp.arrays import KG_PER_T, Floats, ratio
from rcp.calibration.model import calibrate
from rcp.experiments.run import run
from rcp.importing.reference.crops import Match, match_crops
from rcp.importing.reference.lines import curve_lines, indicator_lines
from rcp.iran import published
from rcp.study.inputs import NITROGEN
from rcp.study.study import load_study

# Areas and production, from their printed margins

# Assumed: how firmly a province's group yield is taken to reveal its crop mix. Sugar beet yields 25 times
# as much as cotton or canola, so there it reveals nearly all.
_TILT = {"industrial": 50.0}
_USUAL_TILT = 4.0
_SLIVER_HA, _SLIVER_SHARE = 50, 0.005
_LEAST_SYSTEM_SHARE, _LEAST_SYSTEM_HA = 0.02, 100


def fit_margins(seed: Floats, rows: Floats, columns: Floats) -> Floats:
    """The table closest to `seed`, in cross-entropy, that has these sums (RAS)."""
    table, sums = seed.copy(), seed.sum(axis=1)
    for _ in range(10_000):
        table *= ratio(rows, sums, 0)[:, None]
        table *= columns / table.sum(axis=0)
        sums = table.sum(axis=1)
        if (np.abs(sums - rows) <= 1e-12 * rows).all():
            return table
    raise ValueError("the margins cannot both be met")


def reconstruct() -> pd.DataFrame:
    """Columns region, crop, system, area_ha and yield_t_ha."""
    crops = published.crops()
    parts = []
    for group, members in crops.groupby("group", sort=False):
        area, production = _fit_group(str(group), members)
        for crop in members.index:
            grown = area[crop] > 0
            parts.append(_split_systems(members.loc[[crop]], area[crop][grown], production[crop][grown]))
    return pd.concat(parts, ignore_index=True)


def _fit_group(group: str, crops: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    totals = 1000 * pd.DataFrame(published.group_totals().loc[group]).query("area_kha > 0")
    crop_area, crop_tonnes = (1000 * crops[column].to_numpy() for column in ("area_kha", "production_kt"))
    # The two tables differ by rounding; Table 1 has the last word.
    area = totals["area_kha"].to_numpy() * crop_area.sum() / totals["area_kha"].sum()
    tonnes = totals["production_kt"].to_numpy() * crop_tonnes.sum() / totals["production_kt"].sum()
    yields = crop_tonnes / crop_area

    seed = pd.DataFrame(np.outer(area, crop_area / crop_area.sum()), totals.index, crops.index)
    if "rice" in seed:
        seed["rice"] = published.provinces()["rice_2010_ha"].astype(float)
    known = seed * 0
    for (region, crop), hectares in published.KNOWN_AREAS.items():
        if crop in seed:
            seed.loc[region, crop], known.loc[region, crop] = 0, hectares

    def fit(start: Floats) -> Floats:
        return _fit_tilted(start, known.to_numpy(), area, crop_area, tonnes, yields, _TILT.get(group, _USUAL_TILT))

    first = fit(seed.to_numpy())
    sliver = (first < np.maximum(_SLIVER_HA, _SLIVER_SHARE * area[:, None])) & (first < first.max(1, keepdims=True))
    fitted = fit(seed.to_numpy() * ~sliver)
    production = fit_margins(fitted * yields, tonnes, crop_tonnes)
    return pd.DataFrame(fitted, seed.index, seed.columns), pd.DataFrame(production, seed.index, seed.columns)


def _fit_tilted(
    seed: Floats,
    known: Floats,
    area: Floats,
    crop_area: Floats,
    tonnes: Floats,
    yields: Floats,
    firmness: float,
) -> Floats:
    """Lean each province towards high-yielding crops, by `firmness` times the log of its unexplained tonnes."""
    relative = yields / np.average(yields, weights=crop_area)
    tilt = np.zeros(len(area))
    for _ in range(5_000):
        leaning = seed * np.exp(np.outer(tilt, relative))
        fitted = known + fit_margins(leaning, area - known.sum(axis=1), crop_area - known.sum(axis=0))
        gap = firmness * np.log(tonnes / (fitted @ yields)) - tilt
        if np.abs(gap).max() < 1e-9:
            return fitted
        mean = fitted @ relative / area
        sensitivity = fitted @ relative**2 / area / mean - mean
        tilt += np.clip(0.7 * gap / (1 + firmness * sensitivity), -0.5, 0.5)
    raise ValueError("the tilt does not settle")


def _split_systems(crop: pd.DataFrame, area: "pd.Series[float]", production: "pd.Series[float]") -> pd.DataFrame:
    """A province's yield tells its irrigated share; all shares then shift to give the national one."""
    national, advantage = float(crop["irrigated_share"].iloc[0]), float(crop["irrigated_yield_ratio"].iloc[0])
    hectares, yields = area.to_numpy(), (production / area).to_numpy()
    share = np.full(len(area), national)
    if 0 < national < 1:
        rainfed_yield = production.sum() / area.sum() / (1 + national * (advantage - 1))
        told = (yields / rainfed_yield - 1) / (advantage - 1)
        odds = logit(np.clip(told, _LEAST_SYSTEM_SHARE, 1 - _LEAST_SYSTEM_SHARE))
        share = expit(odds + brentq(lambda by: np.average(expit(odds + by), weights=hectares) - national, -5, 5))
        share = np.where(np.minimum(share, 1 - share) * hectares < _LEAST_SYSTEM_HA, share.round(), share)
    else:
        advantage = 1
    rainfed = yields / (1 + share * (advantage - 1))
    systems = {"irrigated": (share, advantage * rainfed), "rainfed": (1 - share, rainfed)}
    keys = {"region": area.index, "crop": crop.index[0]}
    frames = [
        pd.DataFrame({**keys, "system": system, "area_ha": part * hectares, "yield_t_ha": own_yield})
        for system, (part, own_yield) in systems.items()
    ]
    return pd.concat(frames).query("area_ha > 0")


# Prices, nitrogen, costs, water and yield curves

_CURVE_KEYS = ["crop", "system", "zone"]
_RISE_WITH_YIELD = 0.5  # assumed elasticity of nitrogen and of other costs to yield
_LEAST_UNFERTILIZED = 0.05  # assumed: the share of its yield that a field keeps without nitrogen


def price_activities(activities: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of activities, and the table of nitrogen curves."""
    frame = activities.assign(zone=activities["region"].map(published.provinces()["zone"]))
    falls = published.results("abol")["nitrogen_rate_pct"]
    priced = pd.concat(
        _price_crop(frame[frame["crop"] == crop], facts, -falls[str(crop)] / 100)
        for crop, facts in published.crops().iterrows()
    )
    curves = priced.drop_duplicates(_CURVE_KEYS)[[*_CURVE_KEYS, "alpha", "beta"]]
    return priced.drop(columns=["zone", "alpha", "beta"]), curves


def _price_crop(frame: pd.DataFrame, facts: "pd.Series[float]", fall: float) -> pd.DataFrame:
    area, mean_yield = frame["area_ha"].to_numpy(), facts["production_kt"] / facts["area_kha"]
    mean_rate = facts["nitrogen_kg_ha"]
    price = round(1000 * facts["revenue_kirr_ha"] / mean_yield)
    subsidy = round(1000 * facts["subsidy_kirr_ha"] / mean_rate, 2)
    slope = published.NET_NITROGEN_PRICE / (price / KG_PER_T)
    beta = -subsidy / (2 * price / KG_PER_T * fall * mean_rate)

    rate = _nitrogen_rates(frame, mean_rate, slope, beta).round(3)
    nitrogen_price = published.NET_NITROGEN_PRICE + subsidy
    shape = frame["yield_t_ha"].to_numpy() ** _RISE_WITH_YIELD
    other_cost = (1000 * facts["cost_kirr_ha"] - nitrogen_price * mean_rate) * shape / np.average(shape, weights=area)
    return frame.assign(
        price_per_t=price,
        cost_per_ha=(other_cost + nitrogen_price * rate).round(),
        nitrogen_kg_ha=rate,
        subsidy_per_kg=subsidy,
        water_m3_ha=np.where(frame["system"] == "irrigated", facts["irrigation_m3_ha"], 0.0),
        alpha=slope - 2 * beta * rate,
        beta=beta,
    )


def _nitrogen_rates(frame: pd.DataFrame, mean_rate: float, slope: float, beta: float) -> Floats:
    """One rate for each zone and system, held down where its poorest field would yield nothing without it."""
    area = frame["area_ha"].to_numpy()
    cells = frame.assign(tonnes=frame["area_ha"] * frame["yield_t_ha"]).groupby(_CURVE_KEYS)
    shape = (cells["tonnes"].transform("sum") / cells["area_ha"].transform("sum")).to_numpy() ** _RISE_WITH_YIELD
    owed = (1 - _LEAST_UNFERTILIZED) * KG_PER_T * cells["yield_t_ha"].transform("min").to_numpy()
    most = (slope - np.sqrt(slope**2 - 4 * beta * owed)) / (2 * beta)  # solves slope n - beta n² = owed
    level = brentq(lambda factor: np.average(np.minimum(factor * shape, most), weights=area) - mean_rate, 0, 1e6)
    return np.asarray(np.minimum(level * shape, most))


# Economy and trends

_INCOME_GROWTH = 0.01  # a year after the last published figure: assumed, about the mean of 2005-2025


def outlook_tables(crops: pd.DataFrame) -> dict[str, pd.DataFrame]:
    trends = pd.DataFrame({"what": "yield", "crop": crops.index}).assign(
        growth_pct=crops["yield_growth_pct"].to_numpy(),
        sd=crops["yield_growth_se"].to_numpy(),
        source="a straight line through FAOSTAT's national yields of 1997-2016; sd is its standard error",
    )
    return {"regions/economy": _economy(), "priors/trends": trends}


def _economy() -> pd.DataFrame:
    figures = published.economy()
    income = figures["gdp_per_head_usd"]
    last = income.dropna().index[-1]
    later = figures.index > last
    extended = income[last] * (1 + _INCOME_GROWTH) ** (figures.index.to_series() - last)
    assumed = (
        f"population: UN World Population Prospects 2024 (medium); income: assumed to grow {_INCOME_GROWTH:.0%} a year"
    )
    columns = {
        "population": (1e6 * figures["population_millions"]).round(),
        "income_per_head": income.fillna(extended).round(),
        "source": pd.Series("World Bank; income is GDP per head in USD of 2015", figures.index).mask(later, assumed),
    }
    return pd.DataFrame(columns).reset_index()


# The study's files

_IMPACT = "IFPRI IMPACT v3 (that model's assumption)"
_RENT_RATIO = 2.86  # assumed: irrigated over rainfed, as for wheat's yield
_FIXED_PRICE_GROUPS = ("cereals", "industrial")
_OTHER_SPELLINGS = {
    "Chaharmahal and Bakhtiari": ["Chaharmahal & Bakhtiari", "Chaharmahal Bakhtiari"],
    "East Azerbaijan": ["East Azarbaijan", "آذربایجان خاوری"],
    "Gilan": ["Guilan"],
    "Kohgiluyeh and Boyer-Ahmad": ["Kohgiluyeh & Boyer-Ahmad", "Kohgiluyeh", "کهکیلویه و بویراحمد"],
    "Razavi Khorasan": ["Khorasan Razavi"],
    "Sistan and Baluchestan": ["Sistan & Baluchestan", "Sistan and Baluchistan"],
    "West Azerbaijan": ["West Azarbaijan", "آذربایجان باختری"],
}


def derive(root: Path) -> None:
    """Write every CSV file of the study into `root`, which must already hold scenarios/abol.toml."""
    crops = published.crops()
    activities, curves = price_activities(reconstruct().round({"area_ha": 1, "yield_t_ha": 5}))
    curve_source = f"assumed: beta from the fall under abol in {published.PAPER} Table 2; alpha from the urea price"
    observed = published.results("abol")["area_pct"][crops.index]
    tables = {
        "regions/activities": activities.sort_values("region", kind="stable"),
        "regions/regions": _regions(),
        "regions/crops": crops[["name", "group", "aliases", "name_fa"]].reset_index(),
        "regions/markets": _markets(crops),
        "priors/nitrogen": curves.assign(source=curve_source),
        "priors/elasticities": _elasticities(crops, 1 / 4, "sd assumed a quarter of it"),
        "priors/published/elasticities": _elasticities(crops, 3, "sd assumed 3 times it so that responses decide"),
        "priors/published/responses": pd.DataFrame(
            {"scenario": "abol", "crop": crops.index, "area_change_pct": observed.to_numpy(), "sd": 0.3}
        ).assign(source=f"model results in {published.PAPER} Table 2 (not observations); sd assumed"),
        "priors/indicators": _indicators(_matches(activities), _by_the_papers_rates(crops)),
        **_risk(crops),
        **outlook_tables(crops),
    }
    for name, table in tables.items():
        _write(table, root / f"{name}.csv")
    income = 1e9 * float((crops["area_kha"] * crops["net_income_mirr_ha"]).sum())
    _fit_rents(root, None, income)
    _fit_rents(root, "published", income)


def derive_ifa(root: Path, example: Path) -> None:
    """Write into `example` the CSV files in which iran-ifa differs from the study in `root`.

    Each crop's rates are scaled to IFA's mean. Nitrogen's price and subsidy per kg stay, and so do all other costs.
    """
    fields = pd.read_csv(root / "regions" / "activities.csv")
    scale = fields["crop"].map(published.ifa_rates() / published.crops()["nitrogen_kg_ha"])
    rate, price = (scale * fields["nitrogen_kg_ha"]).round(3), published.NET_NITROGEN_PRICE + fields["subsidy_per_kg"]
    cost = (fields["cost_per_ha"] + price * (rate - fields["nitrogen_kg_ha"])).round()
    matches = _matches(fields)
    tables = {
        "regions/activities": fields.assign(
            nitrogen_kg_ha=rate, cost_per_ha=cost, nitrogen_price_per_kg=price.round(2)
        ),
        "priors/curves": curve_lines(matches, {NITROGEN: "kg"}),
        "priors/indicators": _indicators(matches, "Nitrogen rates are IFA's estimates for 2018, not a survey."),
    }
    for name, table in tables.items():
        _write(table, example / f"{name}.csv")


def _matches(fields: pd.DataFrame) -> list[Match]:
    crops = published.crops()
    return sorted(match_crops(fields, crops), key=lambda match: list(crops.index).index(match.crop))


def _by_the_papers_rates(crops: pd.DataFrame) -> str:
    papers, ifas = crops["nitrogen_kg_ha"], published.ifa_rates()
    cereals, overall = (
        (papers / ifas)[crops["group"] == "cereals"],
        papers @ crops["area_kha"] / (ifas @ crops["area_kha"]),
    )
    return (
        f"This study's nitrogen rates are {overall:.1f} times IFA's ({cereals.min():.1f} to {cereals.max():.1f} times "
        "for cereals), so this is likely to be far too high."
    )


def _indicators(matches: list[Match], of_rates: str) -> pd.DataFrame:
    """The reference ones. The notes of those that count nitrogen begin with whose rates they rest on."""
    lines = indicator_lines(matches, uses_nitrogen=True)
    counts_nitrogen = lines["indicator"].isin(lines["indicator"][lines["per"] == NITROGEN])
    return lines.assign(note=lines["note"].mask(counts_nitrogen & lines["note"].ne(""), f"{of_rates} " + lines["note"]))


def _write(table: pd.DataFrame, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False, float_format="%.10g", lineterminator="\n")


def _regions() -> pd.DataFrame:
    frame = published.provinces().reset_index()
    spellings = zip(frame["region"], frame["name_paper"], frame["name_fa"], strict=True)
    aliases = [
        "|".join(name for name in (paper, persian, *_OTHER_SPELLINGS.get(region, [])) if name != region)
        for region, paper, persian in spellings
    ]
    return frame[["region", "zone"]].assign(aliases=aliases, name_fa=frame["name_fa"])


def _markets(crops: pd.DataFrame) -> pd.DataFrame:
    trade = crops["imports_kt"].notna().map({True: "trade: FAOSTAT 2014-2016", False: "trade: not found so taken as 0"})
    columns = {
        "market": crops["group"].isin(_FIXED_PRICE_GROUPS).map({True: "fixed", False: "closed"}),
        "imports_t": 1000 * crops["imports_kt"],
        "exports_t": 1000 * crops["exports_kt"],
        "demand_elasticity": crops["demand_elasticity"],
        "income_elasticity": crops["income_elasticity"],
        "source": f"market and income elasticity: assumed; demand elasticity: {_IMPACT}; " + trade,
    }
    return pd.DataFrame(columns).reset_index()


def _elasticities(crops: pd.DataFrame, relative_sd: float, remark: str) -> pd.DataFrame:
    mean = crops["area_elasticity"]
    return pd.DataFrame({"mean": mean, "sd": relative_sd * mean, "source": f"{_IMPACT}; {remark}"}).reset_index()


def _risk(crops: pd.DataFrame) -> dict[str, pd.DataFrame]:
    series = "FAOSTAT national revenue per ha 1997-2016"
    cv = pd.DataFrame({"cv": crops["revenue_cv"], "source": f"{series}: deflated and about its trend"})
    every_pair = {"crop": [""], "other": "", "correlation": published.REVENUE_CORRELATION}
    correlations = pd.DataFrame(every_pair).assign(source=f"assumed for every pair: the mean in {series}")
    return {"priors/risk-averse/risk": cv.reset_index(), "priors/risk-averse/correlations": correlations}


def _fit_rents(root: Path, priors: str | None, income: float) -> None:
    """Income rises one for one with rent times land, so one run at zero rent finds the level."""
    path = root / "priors" / (priors or "") / "rents.csv"
    weights = pd.Series({"irrigated": _RENT_RATIO, "rainfed": 1.0}).rename_axis("system")
    _write((0 * weights).rename("mean").reset_index(), path)
    base = run(calibrate(load_study(root, priors=priors)), "baseline").activities
    level = (income - base["income"].sum()) / (base["area_ha"] * base["system"].map(weights)).sum()
    rents = (level * weights).round(-3).rename("mean").reset_index()
    source = f"assumed: irrigated = {_RENT_RATIO} x rainfed at the level that gives the income in Table 1"
    _write(rents.assign(sd=rents["mean"] / 4, source=f"{source} of {published.PAPER}; sd assumed"), path)
