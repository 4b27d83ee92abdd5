"""Read a column's title: `RICE AREA (1000 ha)` is an area, in 1000 ha, of something called RICE."""

import re
from dataclasses import dataclass

from rcp.reading.text import tidy
from rcp.reading.units import (
    FERTILIZER_NAMES,
    GRADES,
    MULTIPLES,
    UNGRADED,
    Unit,
    grade_of,
    is_known_currency,
    parse_unit,
    take_fertilizers,
)
from rcp.reading.words import as_written, translate


@dataclass(frozen=True)
class Quantity:
    column: str  # in regions/activities.csv, where it has one
    units: tuple[str, ...]  # rcp's own; a second is for a total, which is then divided by the area
    words: str  # a pattern for what titles call it
    example: str

    def target(self, unit: Unit) -> str | None:
        """The own unit that `unit` converts to."""
        return next((own for own in self.units if own_unit(own).kind == unit.kind), None)


_FERTILIZER = f"{FERTILIZER_NAMES}|{UNGRADED}|fertili[sz]ers?"
_MAY_BE_NO_FERTILIZER = r"map|can|sop|p|k|[\d:–-]+"
BEFORE_SUBSIDY = "market|import|full|world|international|border|un-?subsidi[sz]ed|(before|without) subsid(y|ies)"
_AFTER_SUBSIDY = "retail|farmer['’]?s?['’]?|subsidi[sz]ed|paid|mrp|(after|with|net of) subsid(y|ies)"
_UNNAMED = "(?!)"  # titles name another quantity, which is then found to be this one
# Where the words of several fit a title, the first whose unit fits is meant.
QUANTITIES = {
    "subsidy": Quantity("subsidy_per_kg", ("money/kg",), "subsidy|subsidies", "USD/kg N"),
    "retail_price": Quantity("", ("money/kg",), _AFTER_SUBSIDY, "USD/t urea"),
    "fertilizer_price": Quantity("", ("money/kg",), "prices?|costs?", "USD/t urea"),
    "nitrogen_price": Quantity("nitrogen_price_per_kg", ("money/kg",), _UNNAMED, "USD/t urea"),
    "rent": Quantity("", ("money/ha",), "rents?|rental|land costs?", "USD/ha"),
    "cost": Quantity("cost_per_ha", ("money/ha", "money"), "costs?|expenses?", "USD/ha"),
    "price": Quantity("price_per_t", ("money/t",), "prices?", "USD/t"),
    "nitrogen": Quantity("nitrogen_kg_ha", ("kg/ha", "kg"), _UNNAMED, "kg N/ha"),
    "fertilizer": Quantity("", ("kg/ha", "kg"), "rates?|doses?|used?|consumption|applied|quantity", "kg urea/ha"),
    "water": Quantity("water_m3_ha", ("m3/ha", "m3"), "water|irrigation", "m3/ha"),
    "area": Quantity("area_ha", ("ha",), "area|acreage|acres|hectares|ha", "ha"),
    "yield": Quantity("yield_t_ha", ("t/ha",), "yields?|productivity", "t/ha"),
    "production": Quantity("", ("t",), "production|output", "t"),
    "revenue": Quantity("", ("money/ha", "money"), "(gross )?(revenue|value|production|output)", "USD"),
    "planted_area": Quantity("", ("ha",), _UNNAMED, "ha"),
}
AS_NITROGEN = {"fertilizer": "nitrogen", "fertilizer_price": "nitrogen_price"}
_OF_A_FERTILIZER = ("retail_price", "fertilizer_price", "fertilizer")  # their words mean these only beside one
OF_NITROGEN = ("nitrogen", "nitrogen_price", "subsidy", "fertilizer", "fertilizer_price", "retail_price")
IN_PARTS = ("cost", "nitrogen")  # several columns may add up to one
VARIABLE_COST = "variable|operating|specific|direct"

# Places from the largest to the smallest.
PLACES = (
    "country|nation|(ref |reference )?area|reporter",
    "state|province|governorate|oblast|region|geo|geopolitical entity reporting|location|admin ?1|adm1",
    "zone|ag district|department|division|basin",
    "county|district|dist|woreda|municipality|township|admin ?2|adm2",
    "farm|village",
)
KEYS = {
    "crop": "crops?|commodity|item|product|prod veg",
    "system": "system|irrigation|season|water regime|practice",
    "year": "(crop |harvest |marketing )?year|yr|time( period)?",
    "measure": "element|data item|short desc|strucpro|structure of production|measure|indicator|variable|attribute",
    "unit": r"(\w+ )?units?( of measure)?|currency",
    "value": "(obs |observation )?value|amount",
}
_FILLER = (
    "harvested|planted|sown|cultivated|cultivation|bearing|total|average|mean|annual|producers?|farm ?gate|farm|"
    "received|applied|application|used?|rate|consumption|of|under|land|crops?|main|measured|"
    r"(in )?eu standard humidity|cultivation/harvested/production"
)
# Left among a title's words, these show that its unit was not read whole. 'mil' is a thousand or a million.
_MULTIPLE = rf"({'|'.join(MULTIPLES)})s?|mill?"
_PLAIN_SIGNS = str.maketrans("_（）［］／", " ()[]/")
_PART_OF_A_UNIT = rf"per\b.*|(in |[x×] ?)?({_MULTIPLE}|(10{{0,2}})?([,.' ]?000)+s?|10 ?(\^|\*\*)-?\d+|10⁻?[²³⁴-⁹])"
# A number that a title may not mean as it stands: 1.250 may have thousands, and 103 be 10³ that lost its superscript.
_DOUBTFUL_NUMBER = r"(?<![\d.,])((?!10{0,2}\.000)[1-9]\d{0,2}\.\d{3}|10[2-9])(?![\d.])"
_CURRENT = r"(at |in |(?<=[(,] )|(?<=\())current prices|current(?! year)"
_SYSTEMS = {"rainfed": "rain-?fed|non-? ?irrigated|unirrigated|dryland", "irrigated": "irrigated"}
YEAR = r"(?:1[349]|20)\d\d(?:[-/–]\d\d(?:\d\d)?)?"


@dataclass(frozen=True)
class Title:
    """A title's parts. `unit` is empty unless it is certain. `rest` is a crop's name, or a qualification."""

    quantity: str
    unit: str
    rest: str
    system: str
    year: str
    product: str = ""  # the fertilizer that its words name


def own_unit(text: str) -> Unit:
    unit = parse_unit(text)
    assert unit is not None
    return unit


def is_titled(title: str, pattern: str) -> bool:
    """Whether the title is just these words, or these and 'name', in any language of words.csv."""
    pattern = f"(name (of )*)?({pattern})( name| desc| description| label)?"
    spellings = {tidy(title), translate(tidy(title))}
    return any(re.fullmatch(pattern, " ".join(re.findall(r"[^\W_]+", text.casefold()))) for text in spellings)


def quantities_named(title: str) -> list[str]:
    """The quantities that a title names, whatever its unit."""
    return _named(translate(title.replace("_", " ")), of_fertilizer=False)


def _named(words: str, of_fertilizer: bool) -> list[str]:
    is_before = bool(_take(words, BEFORE_SUBSIDY)[1])
    named = {name for name, quantity in QUANTITIES.items() if _take(words, quantity.words)[1]}
    if _take(words, "(before|without|after|with|net of) subsid(y|ies)")[1]:
        named.remove("subsidy")
    if is_before and not _take(words, "retail")[1]:
        named.discard("retail_price")  # 'Import price paid'
    if _take(words, _FERTILIZER)[1]:
        named.add("fertilizer")
    elif not of_fertilizer:
        named -= set(_OF_A_FERTILIZER)
    return [name for name in QUANTITIES if name in named]


def read_title(title: str, product_in_rows: bool = False, potash: str = "") -> Title | None:
    """What a title says. None if it names no quantity that rcp uses.

    With `product_in_rows`, each row names a fertilizer, so the title need not. `potash` is what that word stands for.
    """
    title = tidy(title.translate(_PLAIN_SIGNS))[:300]
    english = translate(title)
    if _take(english, "constant")[1]:
        return None  # money of another year
    words, written = _split_unit(tidy(_without(english, _CURRENT)))
    words, is_one_unit = _without_repeated_unit(words, written)
    unit = parse_unit(written)
    named = _named(words, product_in_rows or bool(unit and unit.grade))
    if unit and unit.kind == "area" and written.isalpha() and not _rest(words):
        named.append("area")  # 'Harvested acres'
    fitting = [name for name in named if unit and QUANTITIES[name].target(unit)]
    if not fitting and not product_in_rows:
        named = _named(_without(words, _MAY_BE_NO_FERTILIZER), bool(unit and unit.grade))
    if not named or written == "%" or (unit and unit.bottom and not fitting):
        return None  # such as a price of water, or a cost per tonne
    quantity = (fitting or named)[0]
    if not fitting or not is_one_unit or _take(words, _PART_OF_A_UNIT)[1]:
        written = ""
    spent, product = [QUANTITIES[quantity].words, _PART_OF_A_UNIT], ""
    if quantity in OF_NITROGEN:
        words, product, written = _with_fertilizer(words, written, product_in_rows, potash)
        spent = [BEFORE_SUBSIDY, *spent, "fertili[sz]ers?|nutrients?|for|on"]
        if quantity != "fertilizer":
            spent.append("prices?|costs?|by|to|maximum")
        grade = (written and own_unit(written).grade) or grade_of(product)
        if grade == GRADES["n"] or (not grade and not product_in_rows and (not product or "N" in product.split())):
            quantity = AS_NITROGEN.get(quantity, quantity)
            if written and quantity == "retail_price" and not own_unit(written).grade:
                written += " of N"
    elif written and unit and unit.grade:
        return None
    else:
        spent += ["production", VARIABLE_COST if quantity == "cost" else "harvest"]  # a harvest cost is one of several

    words, year = _take(words, YEAR)
    system = ""
    for name, pattern in _SYSTEMS.items():
        words, found = _take(words, pattern)
        system = system or (name if found else "")
    return Title(quantity, written, as_written(_rest(words, *spent), title), system, year, product)


def _without(text: str, pattern: str) -> str:
    return re.sub(rf"(?<![\w/])({pattern})(?![\w/])", " ", text, flags=re.IGNORECASE)


def _take(text: str, pattern: str) -> tuple[str, str]:
    """The text without the first of these words, and that word."""
    found = re.search(rf"(?<!\w)(?:{pattern})(?!\w)", text, re.IGNORECASE)
    return (text, "") if found is None else (f"{text[: found.start()]} {text[found.end() :]}", found[0])


def _is_unit(text: str) -> bool:
    unit = parse_unit(text)
    # In '2020 USD/t' the number is a year, not a multiple.
    if unit is None or _take(text, YEAR)[1] or re.search(_DOUBTFUL_NUMBER, text):
        return False
    return not unit.currency or is_known_currency(unit.currency)


def _without_repeated_unit(words: str, written: str) -> tuple[str, bool]:
    """The words without a second unit, as in 'Area (ha) (1000 ha)', and whether `written` says all that it does."""
    unit = parse_unit(written)
    for found in re.finditer(r"\(([^()]*)\)", words):
        other = parse_unit(found[1])
        if unit and other and other.kind == unit.kind:
            agrees = other.top.multiple in (1, unit.top.multiple) and other.top.size == unit.top.size
            agrees &= other.bottom == unit.bottom and other.grade in (None, unit.grade)
            return words.replace(found[0], " "), agrees
    return words, True


def _split_unit(text: str) -> tuple[str, str]:
    """The title's words, and its unit: in brackets, or else at its end."""
    # A long table's column of multiples follows the unit: 'Area (ha) (thousands)'.
    text = re.sub(rf"(?i)\(([a-z ]+)\) \(({_MULTIPLE})\)$", _with_multiple, text).removesuffix(" (units)")
    for found in reversed(list(re.finditer(r"[(\[]([^()\[\]]*)[)\]]", text))):
        if found[1].lower() in ("%", "percent"):
            return text, "%"
        if _is_unit(found[1]):
            words = tidy(f"{text[: found.start()]} {text[found.end() :]}")
            # In 'Price per t (USD)', each part holds half of the unit.
            shorter, outer = _unit_at_end(words)
            whole = f"{found[1]} {outer}"
            if outer and (own_unit(outer).kind, own_unit(found[1]).kind) == ("money", "mass"):
                whole = f"{outer}/{found[1]}"  # 'price_usd (bu)'
            return (shorter, tidy(whole)) if outer and _is_unit(whole) else (words, tidy(found[1]))
    if measured := re.fullmatch(r"(.*?),? measured in (.*)", text, re.IGNORECASE):
        return measured[1], measured[2] if _is_unit(measured[2]) else ""
    if unit_first := re.fullmatch(r"(.*)\b(acres|hectares) (harvested|planted|bearing)", text, re.IGNORECASE):
        return f"{unit_first[1]} area", unit_first[2].lower()
    words, written = _unit_at_end(text)
    if not written:
        # Brackets at the end are then likely to hold a unit that rcp does not know.
        words = re.sub(rf"[(\[](?!{YEAR}[)\]])[^()\[\]]*[)\]]$", "", words)
    return words, written


def _with_multiple(found: re.Match[str]) -> str:
    unit = parse_unit(found[1])
    return f"({found[2]} {found[1]})" if unit and unit.top.multiple == 1 and not unit.bottom else found[0]


def _unit_at_end(text: str) -> tuple[str, str]:
    for start in re.finditer(r"(?<!\S)\S|/", text):
        words, written = text[: start.start()], text[start.start() :]
        # These belong to the title, though they could pass for a unit's fertilizer or currency.
        if re.match(rf"(?i:{FERTILIZER_NAMES}|in|of)\b|[A-Z]{{3}}$", written) or not _is_unit(written):
            continue
        if re.search(
            rf"(\d|[²³⁴-⁹]|\b({_MULTIPLE}|k|m|short|metric))\W*$",
            take_fertilizers(_take(words, YEAR)[0])[0],
            re.IGNORECASE,
        ):
            # Part of the unit would be lost. What was found of it is not a crop's name either.
            return words if _take(words, YEAR)[1] else re.sub(r"(?i)(\S*\d\S*|\b[km]) $", "", words), ""
        return re.sub(r"\bin $", "", words), written
    return text, ""


def _with_fertilizer(words: str, written: str, product_in_rows: bool, potash: str) -> tuple[str, str, str]:
    """The other words, the fertilizer, and the unit with that fertilizer: a weight means nothing without its grade."""
    rest, names = take_fertilizers(words)
    rest, ungraded = (rest, "") if names == ["N"] else _take(rest, UNGRADED)
    product = ", ".join(names) or ungraded.lower()
    if len([name for name in names if sum(GRADES.get(name.lower(), ())) == 1]) > 1:
        return words, product, ""  # a sum of nutrients
    if not written or own_unit(written).grade or (product_in_rows and not product):
        return rest, product, written
    graded = potash if product == "potash" else product
    grade = grade_of(graded)
    # A plain 'Subsidy (USD/t)' may be per tonne of nitrogen, of urea or of the crop; 'N fertilizer' either of the two.
    if grade is None or (sum(grade) == 1 and _take(rest, "fertili[sz]ers?")[1] and not _take(words, "p2o5|k2o")[1]):
        return rest, product, ""
    return rest, product, written if grade == GRADES["n"] else f"{written} of {graded}"


def _rest(words: str, *spent: str) -> str:
    for pattern in (*spent, _FILLER):
        words = _without(words, pattern)
    words = re.sub(r"\([\s,]*\)|\[\s*\]|,\s*(?=,)", " ", words)
    return tidy(words).strip(" ,:;-–")
