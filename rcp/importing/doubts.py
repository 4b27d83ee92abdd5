"""What a table says that the import cannot act on, and that would make its figures wrong."""

import re
from collections import defaultdict

from rcp.errors import Findings, listing
from rcp.importing.downloads import Page
from rcp.importing.recipe import Recipe, TableRecipe
from rcp.importing.recipe_file import NAME
from rcp.reading.grid import TOP_ROWS, as_text
from rcp.reading.numbers import is_number
from rcp.reading.titles import OF_NITROGEN, own_unit, quantities_named, read_title

_MULTIPLE = re.compile(r"\b(thousands?|millions?|lakhs?|1?,?000s?)\b", re.IGNORECASE)
_FOOTNOTE = re.compile(r"(\*+|\d/|notes?\b)\W*\w", re.IGNORECASE)


def warn_of_multiple(caption: list[str], table: TableRecipe, label: str, findings: Findings) -> None:
    units = [own_unit(meaning.unit) for meaning in table.quantities().values()]
    scaled = list(filter(_MULTIPLE.search, caption))
    if scaled and units and all(unit.top.multiple == 1 for unit in units):
        remedy = f'If it holds for a column, say so in {NAME}, as in "area in 1000 ha".'
        findings.warn(f"its caption says '{scaled[0][:80]}', but no unit has a multiple", remedy, label)


def warn_of_footnotes(page: Page, label: str, findings: Findings) -> None:
    lines = [" ".join(filter(None, map(as_text, row))) for row in page.rows[-TOP_ROWS:] if not any(map(is_number, row))]
    if notes := [f"'{line[:120]}'" for line in lines if _FOOTNOTE.match(line)]:
        remedy = "If one changes a crop's unit, convert those rows, or leave that crop out."
        findings.warn(f"its footnotes are not applied: {listing(notes, 3)}", remedy, label)


def warn_of_unused_subsidy(unused: list[str], table: TableRecipe, label: str, findings: Findings) -> None:
    subsidies = [title for title in unused if "subsidy" in quantities_named(title) and not read_title(title)]
    if subsidies and not any(one.what == "subsidy" for one in table.quantities().values()):
        remedy = "Give the subsidy in money per weight of fertilizer, as in 'Urea subsidy (USD/t)'."
        findings.warn(f"not used, because of its unit: {listing(subsidies)}", remedy, label)


def warn_of_mixed_fertilizers(recipe: Recipe, findings: Findings) -> None:
    """The model has one nitrogen, with one price and one subsidy."""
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
            findings.warn(message, f"If that is wrong, give the mean of all as 'Nitrogen {name} (USD/kg N)'.")


def warn_of_unplaced_sheets(recipe: Recipe, findings: Findings) -> None:
    """Sheets that give the same thing and name no place are most often one for each region."""
    sheets = defaultdict(list)
    for table in recipe.table:
        if table.part and not (table.titles("region") or table.titles("zone") or table.every_row):
            for quantity in {meaning.what for meaning in table.quantities().values()}:
                sheets[table.file, quantity].append(table.part)
    alike = [(file, tuple(parts)) for (file, _), parts in sheets.items() if len(parts) > 1]
    for file, parts in dict.fromkeys(alike):
        remedy = f'If each is a region, add to its [[table]] in {NAME}: every_row = {{ region = "{parts[0]}" }}'
        findings.warn(f"the sheets {listing(parts)} name no region, so each holds for all regions", remedy, file)
