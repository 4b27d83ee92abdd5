"""The years of a projection and the demand in each, from the study's base year and its economy."""

from typing import Any

import numpy as np

from rcp.arrays import Floats
from rcp.errors import listing, refuse
from rcp.simulation.demand import Demand
from rcp.simulation.world import Horizon
from rcp.study.economy import growth_since
from rcp.study.study import Study
from rcp.study.years import first_year, years_in

_LONGEST = 200  # years


def base_year_of(study: Study) -> int:
    """The middle year of a range; of two in the middle, the earlier."""
    years = years_in(study.base_year)
    year = years[(len(years) - 1) // 2] if years else first_year(study.base_year)
    if year is None or year < 1000:
        message = f"base_year is '{study.base_year}'" if study.base_year else "base_year is not given"
        remedy = 'Write it as in base_year = "2020" or "2019-2021".'
        raise refuse(f"{message}, and a projection counts its years from it", remedy, "regions/dataset.toml")
    return year


def years_of(study: Study, to: int | None) -> range:
    base_year, economy = base_year_of(study), study._economy
    if to is None and economy is None:
        raise refuse("is needed, as the study has no regions/economy.csv", "Give the last year.", "--to")
    if to is None and economy is not None:
        to = int(economy["population"].dropna().index[-1])
    if not isinstance(to, int | np.integer) or not base_year < to <= base_year + _LONGEST:
        remedy = f"Give a year from {base_year + 1} to {base_year + _LONGEST}: the base year is {base_year}."
        raise refuse("cannot be the last year", remedy, "--to", str(to))
    return range(base_year + 1, to + 1)


def horizon_of(study: Study, to: int | None) -> tuple[Horizon, dict[str, Any], list[str]]:
    """With a record of the assumptions behind it, and the doubts about them."""
    years, economy, markets = years_of(study, to), study._economy, study._markets
    base_year = years[0] - 1
    elasticities = {} if markets is None else markets["income_elasticity"].fillna(0).to_dict()
    responsive = [good for good, elasticity in elasticities.items() if elasticity]
    growth: dict[str, Floats] = {}
    if economy is not None:
        growth["population"] = growth_since(economy, "population", base_year, years)
        if responsive and economy["income_per_head"].notna().any():
            growth["income_per_head"] = growth_since(economy, "income_per_head", base_year, years)

    doubts = []
    if markets is not None and economy is None:
        doubts.append("Demand stays as in the base year. To let it grow, give the population in regions/economy.csv.")
    elif responsive and "income_per_head" not in growth:
        doubts.append(
            f"The income elasticities of {listing(responsive)} play no part, "
            "as regions/economy.csv has no income_per_head."
        )
    still = np.ones(len(years))
    exponents = np.array(list(elasticities.values()), dtype=float)[:, None]
    factors = growth.get("population", still) * growth.get("income_per_head", still) ** exponents
    demand = None if markets is None else Demand.of(markets)
    record = {
        "adjustment": study._priors.adjustment,
        "growth": {name: float(path[-1]) for name, path in growth.items()},
        "economy": [] if economy is None else _records(economy.reset_index()),
        "income_elasticities": elasticities,
        "trends": _records(study._trends.table),
    }
    return Horizon(base_year, years, study._priors.adjustment, demand, factors), record, doubts


def _records(table: Any) -> list[dict[str, Any]]:
    """JSON has no NaN."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))
