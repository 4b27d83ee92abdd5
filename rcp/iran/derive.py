"""Write the Iran study's tables from the published figures."""

from pathlib import Path

import pandas as pd

from rcp.calibration.model import calibrate
from rcp.experiments.run import run
from rcp.iran import published
from rcp.iran.areas import reconstruct
from rcp.iran.economics import price_activities
from rcp.iran.outlook import outlook_tables
from rcp.study.study import load_study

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
        "regions/crops": crops[["name", "group", "aliases"]].reset_index(),
        "regions/markets": _markets(crops),
        "priors/nitrogen": curves.assign(source=curve_source),
        "priors/elasticities": _elasticities(crops, 1 / 4, "sd assumed a quarter of it"),
        "priors/published/elasticities": _elasticities(crops, 3, "sd assumed 3 times it so that responses decide"),
        "priors/published/responses": pd.DataFrame(
            {"scenario": "abol", "crop": crops.index, "area_change_pct": observed.to_numpy(), "sd": 0.3}
        ).assign(source=f"model results in {published.PAPER} Table 2 (not observations); sd assumed"),
        **_risk(crops),
        **outlook_tables(crops),
    }
    for name, table in tables.items():
        _write(table, root / f"{name}.csv")
    income = 1e9 * float((crops["area_kha"] * crops["net_income_mirr_ha"]).sum())
    _fit_rents(root, None, income)
    _fit_rents(root, "published", income)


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
    return frame[["region", "zone"]].assign(aliases=aliases)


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
