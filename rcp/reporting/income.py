"""Who gains and who loses.

The level of modelled income comes from the priors, so a % of it moves with an assumed rent. Changes are told in money,
per base hectare and as a share of revenue instead, and regions are ranked by the change per base hectare; in a
study with animals, which take no hectares, by the share of revenue.
"""

import math

import pandas as pd

from rcp.accounts.distribution import gini
from rcp.accounts.results import Results
from rcp.display import amount, fixed
from rcp.errors import listing
from rcp.reporting.places import Places, shown_places
from rcp.reporting.sizes import sizes_sentence, tells_of_sizes
from rcp.reporting.views import NO_CHANGE_PCT, by_place, land_change, mapped_column
from rcp.reporting.wording import Measure, currency_of, region_in_prose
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


def income_by_place(results: Results, places: Places) -> tuple[pd.DataFrame, Measure]:
    """The change by place and scenario, in the measure by which places are ranked."""
    column = mapped_column("income", results.livestock is not None)
    return by_place(places, "income", column), Measure.of(results, "income", column)


def losers_sentence(results: Results, scenario: str) -> str:
    places = shown_places(results)
    sentences = [sizes_sentence(results, scenario)] if tells_of_sizes(results) else []
    if places is not None:
        sentences.append(_losing_places(results, places, scenario))
    return " ".join(filter(None, sentences))


def _losing_places(results: Results, places: Places, scenario: str) -> str:
    changes, noun = by_place(places, "income", "change")[scenario].dropna(), places.level
    if len(changes) < 2:
        return ""
    losers = changes[changes < 0]
    if losers.empty:
        return f"No {noun} loses income{' as a whole' if tells_of_sizes(results) else ''}."
    count = f"every {noun}" if len(losers) == len(changes) else f"{len(losers):,} of {len(changes):,} {noun}s"
    names, (relative, measure) = places.names, income_by_place(results, places)
    suffix, most = (" of revenue", "most") if measure.unit == "%" else ("", "most per hectare")
    worst = listing(
        f"{region_in_prose(names[str(region)])} ({measure.text(change)}{suffix})"
        for region, change in relative[scenario][losers.index].nsmallest(_REGIONS_NAMED).items()
    )
    subject = "Total income" if tells_of_sizes(results) else "Income"
    return f"{subject} falls in {count}{f', {most} in' if len(losers) > _REGIONS_NAMED else ':'} {worst}."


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


def disparity(results: Results, places: Places) -> dict[str, float]:
    """By scenario: the Gini coefficient of revenue plus payments per base hectare. Empty without revenue.

    The base year's land both divides and weighs, so a region that stops farming counts as the poorest. One that
    has only animals has no weight.
    """
    if "revenue" not in results.national().index:
        return {}
    receipts = places.table("revenue", "value") + places.table("subsidy", "value")
    land = places.table("area", "value")[BASELINE]
    return {name: gini(receipts[name] / land, land) for name in results.scenarios}
