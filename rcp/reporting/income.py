"""Who gains and who loses.

The level of modelled income comes from the priors, so a % of it moves with an assumed rent. Changes are told in money,
per base hectare and as a share of revenue instead, and regions are ranked by the change per base hectare; in a
study with animals, which take no hectares, by the share of revenue.
"""

import math

import pandas as pd

from rcp.accounts.results import Results
from rcp.display import amount, fixed
from rcp.errors import listing
from rcp.reporting.views import NO_CHANGE_PCT, gini, land_change, mapped_column, regional
from rcp.reporting.wording import Measure, currency_of, region_in_prose, region_names
from rcp.study.scenario import BASELINE

_REGIONS_NAMED = 3


def income_changes(results: Results) -> pd.DataFrame:
    """By scenario: the national change in `money`, `per_ha`, and in % `of_revenue` where the results have revenue."""
    money = results.national("change").T["income"]
    money = money.mask(results.national().T["income"].abs() <= NO_CHANGE_PCT, 0)
    base = results.national("value")[BASELINE]
    of_revenue = 100 * money / (base.get("revenue") or math.nan)
    return pd.DataFrame({"money": money, "per_ha": money / base["area"], "of_revenue": of_revenue})


def income_sentence(results: Results, scenario: str) -> str:
    change, currency = income_changes(results).loc[scenario], currency_of(results)
    money, per_ha, of_revenue = change.to_numpy()
    if money == 0:
        return "Farm income does not change."
    sizes = [f"{amount(abs(per_ha), currency)} per base hectare"]
    if not math.isnan(of_revenue):
        share = fixed(abs(of_revenue)) if abs(of_revenue) >= 0.005 else "less than 0.01"
        sizes.append(f"{share}% of the baseline's revenue")
    verb = "rises" if money > 0 else "falls"
    return f"Farm income {verb} by {amount(abs(money), currency)}, which is {listing(sizes)}."


def regional_income(results: Results) -> tuple[pd.DataFrame, Measure]:
    """The change by region and scenario, in the measure by which regions are ranked."""
    column = mapped_column("income", results.livestock is not None)
    return regional(results, "income", column), Measure.of(results, "income", column)


def losers_sentence(results: Results, scenario: str) -> str:
    changes = regional(results, "income", "change")[scenario].dropna()
    if len(changes) < 2:
        return ""
    losers = changes[changes < 0]
    if losers.empty:
        return "No region loses income."
    count = "every region" if len(losers) == len(changes) else f"{len(losers):,} of {len(changes):,} regions"
    names, (relative, measure) = region_names(results), regional_income(results)
    suffix, most = (" of revenue", "most") if measure.unit == "%" else ("", "most per hectare")
    worst = listing(
        f"{region_in_prose(names[str(region)])} ({measure.text(change)}{suffix})"
        for region, change in relative[scenario][losers.index].nsmallest(_REGIONS_NAMED).items()
    )
    return f"Income falls in {count}{f', {most} in' if len(losers) > _REGIONS_NAMED else ':'} {worst}."


def rent_sentence(results: Results, scenario: str) -> str:
    """A hectare that stops takes its rent with it, and that rent is an assumption."""
    lost, gained = land_change(results, scenario)
    base = results.national("value")[BASELINE]["area"]
    parts = [
        f"{amount(hectares, 'ha')} ({fixed(100 * hectares / base, 1)}% of the land) {words}"
        for hectares, words in ((lost, "go out of farming"), (gained, "come into farming"))
        if hectares
    ]
    return f"{listing(parts)}, so even the change in money depends on the assumed rent." if parts else ""


def disparity(results: Results) -> dict[str, float]:
    """By scenario: the Gini coefficient of revenue plus payments per base hectare. Empty without revenue.

    The base year's land both divides and weighs, so a region that stops farming counts as the poorest. One that
    has only animals has no weight.
    """
    if "revenue" not in results.national().index:
        return {}
    receipts = results.by_region("revenue", "value") + results.by_region("subsidy", "value")
    land = results.by_region("area", "value")[BASELINE]
    return {name: gini(receipts[name] / land, land) for name in results.scenarios}
