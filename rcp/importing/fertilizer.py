"""Fertilizer as it is published, in products, as the nutrients that a study counts."""

from collections import defaultdict

from rcp.errors import Findings, listing
from rcp.importing.recipe import Meaning, Recipe, TableRecipe
from rcp.reading.titles import OF_NITROGEN, own_unit, quantities_named, read_title
from rcp.reading.units import Unit


def as_observed(meaning: Meaning) -> tuple[str, str, Unit]:
    """A line's quantity, the fertilizer that it is of (or empty text), and the unit that its numbers convert from."""
    return meaning.what, "", own_unit(meaning.unit)


def warn_of_unused_subsidy(unused: list[str], table: TableRecipe, label: str, findings: Findings) -> None:
    subsidies = [title for title in unused if "subsidy" in quantities_named(title) and not read_title(title)]
    if subsidies and not any(meaning.what == "subsidy" for meaning in table.quantities().values()):
        remedy = "Give the subsidy in money per weight of fertilizer, as in 'Urea subsidy (USD/t)'."
        findings.warn("unit_not_usable", f"not used, because of its unit: {listing(subsidies)}", remedy, label)


def warn_of_mixed_fertilizers(recipe: Recipe, findings: Findings) -> None:
    """Warn if one fertilizer's price or subsidy is applied to others: the model has only one nitrogen."""
    products: dict[str, dict[float, str]] = defaultdict(dict)
    for table in recipe.table:
        for (_, title), meaning in table.quantities().items():
            share = own_unit(meaning.unit).nitrogen_share if meaning.what in OF_NITROGEN else None
            if share and share < 1:
                products[meaning.what].setdefault(share, title)
    for quantity, name in (("nitrogen_price", "price"), ("subsidy", "subsidy")):
        money = products[quantity]
        others = [title for share, title in products["nitrogen"].items() if share not in money]
        if money and others:
            message = f"{listing(money.values())} is applied, per kg of nitrogen, to {listing(others)} too"
            findings.warn(
                "price_applied_to_others",
                message,
                f"If that is wrong, give the mean of all as 'Nitrogen {name} (USD/kg N)'.",
            )
