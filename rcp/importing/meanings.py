"""Propose what the numbers under a table's titles mean. What a title does not say is a question."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from rcp.errors import listing
from rcp.importing.recipe import ASKED, Meaning
from rcp.importing.reference.crops import figures
from rcp.reading.titles import AS_NITROGEN, IN_PARTS, OF_NITROGEN, QUANTITIES, VARIABLE_COST, Title, read_title
from rcp.reading.units import BUSHEL, TON, Grade, distinct_currencies, grade_of, parse_unit
from rcp.reading.words import translate

UNNAMED = "numbers"  # the measure of a table whose titles do not say what it holds
_STANDS_IN = {"yield": "production", "revenue": "price"}
_PLANTED = re.compile("planted|sown", re.IGNORECASE)
# Words that qualify a figure, however many titles they stand in.
_NO_CROP = re.compile(
    r"((net|gross|estimated?|est|forecast|projected|expected|actual|final|provisional|revised|normal|target|potential|"
    r"previous|last|year|min|max|minimum|maximum|median|market|retail|wholesale|new|old|\d+)\b\W*)+",
    re.IGNORECASE,
)
_SECOND_BEST = re.compile("planted|sown", re.IGNORECASE)


@dataclass(frozen=True)
class Proposal:
    meaning: Meaning
    remark: str = ""
    assumed: bool = False  # the remark is a guess, which the user must hear of


def propose_meanings(
    titles: Sequence[str],
    caption: Sequence[str],
    crop_in_title: bool,
    side_by_side: bool,
    product_in_rows: bool = False,
) -> dict[str, Proposal]:
    """A proposal for each title that names a quantity. One with no unit takes any that the caption gives it.

    Columns stand `side_by_side`, so one serves for each quantity. Measures may each hold other rows.
    With `product_in_rows`, each row names a fertilizer, and prices, subsidies and rates are of that.
    """
    found = {title: reading for title in titles if (reading := read_title(title, product_in_rows))}
    guesses = _settle_potash(found)
    above = {reading.quantity: reading.unit for reading in map(read_title, caption) if reading and reading.unit}
    if UNNAMED in titles and len(above) == 1:
        found[UNNAMED] = Title(min(above), "", "", "", "")
    for title, reading in found.items():
        said = above.get(reading.quantity, "")
        fits = not reading.product or grade_of(reading.product) == _grade(replace(reading, unit=said, product=""))
        if said and not reading.unit and fits:
            found[title] = replace(reading, unit=said)
            guesses[title] = f"the {reading.quantity} is taken to be in {said}, as the table's caption says"
    currencies = distinct_currencies(
        [unit.currency for reading in found.values() if (unit := parse_unit(reading.unit))]
    )
    currency = "USD" if "USD" in currencies else "".join(currencies[:1])
    crops = _crops(list(found.values())) if crop_in_title else set()
    has_crops = any(reading.rest in crops for reading in found.values() if reading.quantity == "area")
    with_units = {(reading.quantity, reading.rest) for reading in found.values() if reading.unit}

    proposals: dict[str, Proposal] = {}
    rivals: dict[tuple[str, ...], list[str]] = {}
    for title, reading in found.items():
        crop = reading.rest if reading.rest in crops else ""
        is_part = reading.quantity == "cost" and not crops
        qualified = bool(reading.rest) and not crop and not is_part
        hint = f', or have crop = "{reading.rest}"' if qualified and crop_in_title else ""
        if qualified or (has_crops and not reading.rest and reading.quantity in ("area", "production", "revenue")):
            proposals[title] = Proposal(Meaning(), f"may be a kind of {reading.quantity}{hint}")
        elif not reading.unit and (_STANDS_IN.get(reading.quantity), reading.rest) in with_units:
            proposals[title] = Proposal(
                Meaning(), f"has no unit, and the {_STANDS_IN[reading.quantity]} serves instead"
            )
        else:
            product = str(_grade(reading) or reading.product)
            kind = (reading.quantity, crop.casefold(), reading.system, reading.year, product)
            rivals.setdefault(kind, []).append(title)

    for (quantity, crop, *_), alike in rivals.items():
        ranks = {title: _rank(title, found[title], currency) for title in alike}
        best = [title for title in alike if ranks[title] == min(ranks.values())]
        if side_by_side and not _are_parts([found[title] for title in best], crop):
            best = best[:1]
        for title in alike:
            proposals[title] = Proposal(Meaning(), f"also {quantity}: '{best[0]}' is taken")
        if quantity in IN_PARTS and not crop and (aside := [title for title in alike if title not in best]):
            remark = f"the {quantity} is {listing(best)}, and {listing(aside)} not added to it"
            proposals[aside[0]] = Proposal(Meaning(), remark, assumed=True)
        planted = [title for title in alike if quantity == "area" and _PLANTED.search(translate(title))]
        planted = [] if best[0] in planted else [title for title in planted if found[title].unit]
        planted = planted[:1] if side_by_side else planted
        for title in [*best, *planted]:
            reading = replace(found[title], quantity="planted_area") if title in planted else found[title]
            proposals[title] = _propose(title, reading, bool(crop), list(found.values()))
            if title in guesses:
                proposals[title] = replace(proposals[title], remark=guesses[title], assumed=True)
    proposals |= _overlapping({title: found[title] for title in found if proposals[title].meaning.what})
    return {title: proposals[title] for title in found}


def _crops(readings: list[Title]) -> set[str]:
    """The leftover words that there is reason to take for crops."""
    named = [one for one in readings if one.rest and " - " not in one.rest and not _NO_CROP.fullmatch(one.rest)]
    quantities, parallel = defaultdict(set), defaultdict(set)
    for reading in named:
        quantities[reading.rest.casefold()].add(reading.quantity)
        parallel[reading.quantity].add(reading.rest)
    crops = {one.rest for one in named if len(quantities[one.rest.casefold()]) > 1 or _known_crop().search(one.rest)}
    for quantity, names in parallel.items():
        # Costs and fertilizers come in many kinds, so a row of such titles is no sign of crops.
        if names & crops or (len(names) > 2 and quantity not in ("cost", *OF_NITROGEN)):
            crops |= names
    return crops


@cache
def _known_crop() -> re.Pattern[str]:
    spellings = "|".join(figures("crops")[["crop", "names", "loose_names"]].fillna("").to_numpy().ravel())
    singulars = {
        re.escape(re.sub("(?<=o)es$|s$", "", name)).replace(r"\ ", " ?") for name in spellings.split("|") if name
    }
    return re.compile(rf"\b({'|'.join(sorted(singulars))})(e?s)?\b", re.IGNORECASE)


def _grade(reading: Title) -> Grade | None:
    unit = parse_unit(reading.unit)
    return (unit and unit.grade) or grade_of(reading.product)


def _family(reading: Title) -> str:
    return AS_NITROGEN.get(reading.quantity, reading.quantity)


def _settle_potash(found: dict[str, Title]) -> dict[str, str]:
    """Read bare 'potash' as a product beside products, and as a nutrient beside nutrients. Returns what is assumed."""
    guesses = {}
    graded = [(_family(reading), grade) for reading in found.values() if (grade := _grade(reading))]
    for title, reading in found.items():
        if reading.product != "potash" or reading.unit:
            continue
        beside = [grade for family, grade in graded if family == _family(reading)] or [grade for _, grade in graded]
        if len({sum(grade) == 1 for grade in beside}) == 1:
            name, told = ("K2O", "the nutrient K2O") if sum(beside[0]) == 1 else ("MOP", "a product with 60% K2O")
            found[title] = read_title(title, potash=name) or reading
            if found[title].unit:
                guesses[title] = f"'{title}' is taken to be of {told}, like the fertilizers beside it"
    return guesses


def _overlapping(taken: dict[str, Title]) -> dict[str, Proposal]:
    """Set aside what would count a fertilizer twice: 'Fertilizer' beside urea, or a rate of nitrogen beside urea's."""
    aside = {}
    fertilizers = {title: reading for title, reading in taken.items() if reading.quantity in OF_NITROGEN}
    grades = {title: _grade(reading) for title, reading in fertilizers.items()}
    kinds = {title: (_family(one), one.rest, one.system, one.year) for title, one in fertilizers.items()}
    for title, reading in fertilizers.items():
        own = grades[title]
        others = {
            other: grade for other, grade in grades.items() if grade and grade != own and kinds[other] == kinds[title]
        }
        if own and 1 in own and _family(reading) == "nitrogen":
            held = [other for other, grade in others.items() if grade[own.index(1)]]
        else:
            held = [] if reading.product or reading.unit else list(others)
        if held:
            aside[title] = Proposal(
                Meaning(), f"'{title}' is not used, since it may hold {listing(held)}", assumed=True
            )
    return aside


def _rank(title: str, found: Title, currency: str) -> tuple[float, ...]:
    """A title's rank among those for one quantity. The plainest is lowest, and is taken."""
    unit = parse_unit(found.unit)
    foreign = unit is not None and len(distinct_currencies([unit.currency, currency])) > 1
    is_part = bool(found.rest) and found.quantity == "cost"
    may_hold_fixed_costs = found.quantity == "cost" and not is_part and not re.search(VARIABLE_COST, title, re.I)
    is_second_best = bool(_SECOND_BEST.search(translate(title)))
    return unit is None, foreign, is_part, may_hold_fixed_costs, is_second_best


def _are_parts(found: list[Title], crop: str) -> bool:
    """Whether these are kinds of cost, which add up."""
    return found[0].quantity == "cost" and not crop and all(reading.rest for reading in found)


def _propose(title: str, found: Title, with_crop: bool, others: list[Title]) -> Proposal:
    unit, remark, assumed = found.unit, "", False
    parsed = parse_unit(unit)
    if parsed is None:
        unit, remark = ASKED, f"such as {QUANTITIES[found.quantity].example}"
    elif parsed.has(TON) and (tons := _kind_of_ton(others)):
        unit = re.sub(r"\btons?\b", tons, unit, flags=re.IGNORECASE)
        remark, assumed = f"'tons' are taken as {tons}, to match the table's other units", True
    crop = found.rest if with_crop else ""
    return Proposal(
        Meaning(what=found.quantity, unit=unit, crop=crop, system=found.system, year=found.year), remark, assumed
    )


def _kind_of_ton(others: list[Title]) -> str:
    """Short or metric, by the table's other units. Acres settle nothing: India and Kenya use them with metric tons."""
    units = [unit for reading in others if (unit := parse_unit(reading.unit))]
    american = any(unit.has(BUSHEL) or unit.has("100 * pound") for unit in units)
    metric = any(unit.has("hectare") for unit in units)
    if american == metric:
        return ""
    return "short tons" if american else "metric tons"
