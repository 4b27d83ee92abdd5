"""Ask about every line of import.toml that is not filled in, or does not fit its table."""

import re
from collections.abc import Iterable

from rcp.errors import Problem, by_caller, listing, refuse
from rcp.importing.offices import offices
from rcp.importing.recipe import ASKED, ROLES, Meaning, Place, Recipe, RecipeFile, TableRecipe, line_for
from rcp.reading.cells import Grid
from rcp.reading.names import Names, name_key
from rcp.reading.titles import OF_NITROGEN, QUANTITIES
from rcp.reading.units import TON, distinct_currencies, parse_unit

# The US commercial bushel, in lb. Canada's of oats is 34.
_BUSHELS = {"wheat|soy ?a?beans?": 60, "corn|maize|sorghum|rye": 56, "barley": 48, "rice": 45, "oats?": 32}
_OTHER_PRODUCT = re.compile(r"sweet|silage|forage|green|seed|\bear\b|milled|wild|pop", re.IGNORECASE)


def check_lines(table: TableRecipe, number: int, grid: Grid, recipe_file: RecipeFile) -> bool:
    """Whether the table can be read as its lines stand."""
    asked = recipe_file.asked
    place: Place = ("table", number)
    titles = Names.of(grid.header)
    named = {(*place, "columns", title): title for title, meaning in table.columns.items() if meaning.what}
    named |= {(*place, "keep", title): title for title in table.keep}
    for line, title in [*named.items(), *(((*place, "fill_down"), title) for title in table.fill_down)]:
        if not any(line_for(own, [title]) for own in grid.header):
            recipe_file.ask(
                line, "column_not_in_download", f"'{title}' is not a column of {table.file}", titles.hint(title)
            )
    for section, lines in (("columns", table.columns), ("measures", table.measures)):
        for title, meaning in lines.items():
            if fault := _fault(meaning, ROLES if section == "columns" else []):
                recipe_file.ask((*place, section, title), fault.kind, f"{title}: {fault.message}", fault.remedy)
    if table.office and table.office not in offices():
        message = f"'{table.office}' is no office that rcp knows"
        recipe_file.ask((*place, "office"), "unknown_office", message, Names.of(offices()).hint(table.office))
    for role in ("zone", "crop", "system", "year", "product"):
        for title in table.titles(role)[1:]:
            message = f"{title} and {table.titles(role)[0]} are both the {role}"
            recipe_file.ask((*place, "columns", title), "role_given_twice", message, 'Write "" for one of them.')
    return recipe_file.asked == asked


def _fault(meaning: Meaning, roles: list[str]) -> Problem | None:
    if meaning.what in ("", *roles):
        return None
    if meaning.what == ASKED:
        return Problem("meaning_needed", "it is not known what this holds", 'Write it as in "area in ha", or "".')
    if meaning.what not in QUANTITIES:
        choices = [*roles, *QUANTITIES]
        close = Names.of(choices).closest(meaning.what, 0.75)
        remedy = f"Did you mean {close}?" if close else f'Write one of {listing(choices, 20)}, as in "area in ha".'
        return Problem("unknown_meaning", f"'{meaning.what}' is not known", remedy)
    quantity, unit = QUANTITIES[meaning.what], parse_unit(meaning.unit)
    example = f'Write it as in "{meaning.what} in {quantity.example}", or "" to leave it unused.'
    if meaning.what in OF_NITROGEN:
        example += " For a fertilizer, say which: urea, DAP, or as in 21% N."
    if meaning.unit in ("", ASKED):
        return Problem("unit_needed", f"the unit of the {meaning.what} is not known", example)
    if unit is None or not quantity.target(unit) or (unit.nitrogen_share and meaning.what not in OF_NITROGEN):
        return Problem("unit_not_known", f"'{meaning.unit}' is not a unit of {meaning.what} that rcp knows", example)
    if unit.has(TON):
        return Problem("ton_ambiguous", "a ton can be metric or short", 'Write "metric ton" or "short ton".')
    return None


def ask_for_what_is_lacking(recipe: Recipe, recipe_file: RecipeFile) -> None:
    """Ask for the area, yield or price if no table gives it."""
    given = {meaning.what for table in recipe.table for meaning in table.quantities().values()}
    needs = {"area": ["area", "planted_area"], "yield": ["yield", "production"], "price": ["price", "revenue"]}
    lacking = [need for need, sources in needs.items() if not given & set(sources)]
    examples = [f'"{need} in {QUANTITIES[need].example}"' for need in lacking]
    asked = recipe_file.asked
    for number, table in enumerate(recipe.table):
        meanings = [*table.columns.values(), *table.measures.values()]
        has_crop = table.titles("crop") or "crop" in table.every_row or any(meaning.crop for meaning in meanings)
        has_crop = has_crop or any("{crop}" in line for line in [*table.columns, *table.measures])
        if not any(other.quantities() for other in recipe.table if other.file == table.file):
            keys = [] if has_crop else ['"crop"']
            if "area" in lacking and not table.titles("region") and "region" not in table.every_row:
                keys.insert(0, '"region"')
            _ask_of_empty_lines(table, number, [*keys, *(examples or ['"price in USD/t" or the like'])], recipe_file)
        elif not has_crop and any(meaning.what in ("area", "yield", "production", "price") for meaning in meanings):
            line = f'every_row = {{ crop = "{table.part or "wheat"}" }}'
            remedy = f'Write "crop" for the column that names it. If there is one crop, add below this line: {line}'
            recipe_file.ask(("table", number, "file"), "table_names_no_crop", f"{table.file} gives no crop", remedy)
    if lacking and recipe_file.asked == asked:
        titles = ", ".join(f"{need.title()} ({QUANTITIES[need].example})" for need in lacking)
        folder = str(recipe_file.path.parent)
        again = by_caller(f"rcp.import_study(file, {folder!r})", f"rcp import FILE --into {folder}")
        remedy = (
            f"Type or download a table with titles such as Crop, {titles}, and add it: {again}. "
            f"Or, if a column holds it, write {listing(examples)} on that column's line in {recipe_file.path}."
        )
        raise refuse("quantity_missing", f"No table gives the {listing(lacking)}", remedy)


def _ask_of_empty_lines(table: TableRecipe, number: int, wanted: list[str], recipe_file: RecipeFile) -> None:
    section = "measures" if table.measures else "columns"
    empty = [title for title, meaning in getattr(table, section).items() if not meaning.what]
    remedy = f"Write {listing(wanted)} on the lines that hold them, with the true units. Or delete this [[table]]."
    if empty:
        message = f"these lines of {table.file} are not filled in: {listing(empty, 20)}"
        recipe_file.ask(("table", number, section, empty[0]), "lines_not_filled_in", message, remedy)
    else:
        recipe_file.ask(("table", number, "file"), "download_unused", f"nothing in {table.file} is used", remedy)


def settle_currency(recipe: Recipe, recipe_file: RecipeFile) -> str:
    """The one currency of all the units. Empty if none names one."""
    lines: dict[str, Place] = {}
    if recipe.currency:
        named = parse_unit(recipe.currency)
        lines[named.currency if named and named.currency else recipe.currency] = ("currency",)
    for number, table in enumerate(recipe.table):
        for line, meaning in table.quantities().items():
            if (unit := parse_unit(meaning.unit)) and unit.currency:
                lines.setdefault(unit.currency, ("table", number, *line))
    first, *others = distinct_currencies(list(lines)) or [""]
    for other in others:
        remedy = f'Put the exchange rate into the unit: "price in 0.9 {first}/t" if one {other} is 0.9 {first}.'
        recipe_file.ask(
            lines[other], "downloads_differ_in_currency", f"this is in {other}, and other money in {first}", remedy
        )
    return first


def bushel_weights(crops: Iterable[str], recipe_file: RecipeFile) -> dict[str, float]:
    """A bushel's weight in lb, by crop. Each is written into import.toml, and one that is not known is asked for."""
    given = recipe_file.recipe.bushel_lb
    lines = {name_key(crop): crop for crop in given}
    weights = {}
    for crop in crops:
        line = lines.get(name_key(crop), crop)
        weight = given.get(line) or _usual_bushel(crop) or ASKED
        if line not in given:
            recipe_file.set(("bushel_lb", line), weight, "lb in a bushel")
        if isinstance(weight, str):
            remedy = (
                'Give it in lb. If the column\'s unit differs by crop, delete this line and mark the column as "value".'
            )
            recipe_file.ask(
                ("bushel_lb", line), "bushel_weight_needed", f"the weight of a bushel of {crop} is not known", remedy
            )
        else:
            weights[crop] = float(weight)
    return weights


def _usual_bushel(crop: str) -> int | None:
    found = {lb for pattern, lb in _BUSHELS.items() if re.search(rf"\b({pattern})\b", crop, re.IGNORECASE)}
    return found.pop() if len(found) == 1 and not _OTHER_PRODUCT.search(crop) else None
