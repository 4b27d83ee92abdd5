"""A crop's long-run price and income elasticities, as a line for markets.csv."""

import re
from collections.abc import Mapping

from rcp.errors import refuse
from rcp.estimation.equations.ardl import FINDINGS, INCONCLUSIVE, NO_RELATION, Ardl
from rcp.estimation.equations.long_run import is_stable, long_run
from rcp.estimation.equations.periods import Calendar
from rcp.estimation.equations.regression import Fit
from rcp.estimation.equations.specification import Demand, Identity

COLUMNS = ["crop", "demand_elasticity", "income_elasticity", "source"]
_IMPORTS = re.compile("import|واردات", re.IGNORECASE)


def refuse_imports(name: str, identities: Mapping[str, Identity], place: str) -> None:
    """Only a name can tell: the series' own, or that of what it is a multiple of."""
    names = [name]
    for one in names:  # grows as it goes
        if _IMPORTS.search(one):
            subject = name if one == name else f"{name}, which is made from {one},"
            remedy = (
                "Imports move with the harvest, and far more than consumption. Explain consumption per head instead."
            )
            raise refuse(f"{subject} seems to be imports, whose elasticities are not those of demand", remedy, place)
        if (identity := identities.get(one)) and (identity.product or len(identity.sum) == 1):
            names += [term.series for term, power in identity.weights if power > 0 and term.series not in names]


def _support(ardl: Ardl | None) -> str:
    return f"the bounds test {FINDINGS[ardl.test.verdict]}" if ardl else "not tested for a long-run relation"


def objections(demand: Demand, fit: Fit, ardl: Ardl | None) -> list[str]:
    """Reasons not to use the line."""
    price, found = long_run(fit)[demand.price], []
    if price.value > 0:
        found.append(f"the price elasticity is positive ({price.value:.3g}), which markets.csv refuses")
    if ardl and ardl.test.verdict in (NO_RELATION, INCONCLUSIVE):
        found.append(_support(ardl))
    if not is_stable(fit):
        found.append("the equation is unstable, and has no long run")
    return found


def market_line(
    demand: Demand, fit: Fit, ardl: Ardl | None, method: str, calendar: Calendar, label: str
) -> tuple[str, float, float, str]:
    """The source carries any objection, so that it goes wherever the line is pasted."""
    estimates = long_run(fit)
    price, income = estimates[demand.price], estimates[demand.income]
    span = calendar.span(fit.design.sample)
    source = [
        f"elasticities: long run of log {fit.design.equation.y} by {method}, {span} ({label})",
        f"standard errors {price.se:.2g} (price) and {income.se:.2g} (income)",
        *(objections(demand, fit, ardl) or [_support(ardl)]),
    ]
    return demand.crop, price.value, income.value, "; ".join(source)
