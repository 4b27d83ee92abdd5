"""Propose what the numbers under a table's titles mean. What a title does not say is a question."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from rcp.errors import listing
from rcp.importing.recipe import ASKED, Meaning
from rcp.reading.titles import IN_PARTS, QUANTITIES, VARIABLE_COST, Title, read_title
from rcp.reading.units import BUSHEL, TON, distinct_currencies, parse_unit

UNNAMED = "numbers"  # the measure of a table whose titles do not say what it holds
_STANDS_IN = {"yield": "production", "revenue": "price"}
_SECOND_BEST = re.compile("planted|sown|main area", re.IGNORECASE)
_BEST = re.compile("standard humidity", re.IGNORECASE)  # Eurostat's series that all countries report


@dataclass(frozen=True)
class Proposal:
    meaning: Meaning
    remark: str = ""
    assumed: bool = False  # the remark is a guess, which the user must hear of


def propose_meanings(
    titles: Sequence[str], caption: Sequence[str], crop_in_title: bool, side_by_side: bool
) -> dict[str, Proposal]:
    """A proposal for each title that names a quantity. One with no unit takes any that the caption gives it.

    Columns stand `side_by_side`, so one serves for each quantity. Measures may each hold other rows.
    """
    found = {title: reading for title in titles if (reading := read_title(title))}
    above = {reading.quantity: reading.unit for reading in map(read_title, caption) if reading and reading.unit}
    if UNNAMED in titles and len(above) == 1:
        found[UNNAMED] = Title(min(above), "", "", "", "")
    captioned = {title for title, reading in found.items() if not reading.unit and reading.quantity in above}
    found |= {title: replace(found[title], unit=above[found[title].quantity]) for title in captioned}
    currencies = distinct_currencies(
        [unit.currency for reading in found.values() if (unit := parse_unit(reading.unit))]
    )
    currency = "USD" if "USD" in currencies else "".join(currencies[:1])
    has_crops = crop_in_title and any(reading.rest for reading in found.values() if reading.quantity == "area")
    with_units = {(reading.quantity, reading.rest) for reading in found.values() if reading.unit}
    # Quick Stats has the planted area of CORN, and the harvested area of CORN, GRAIN.
    harvested = {
        reading.rest.partition(",")[0]
        for title, reading in found.items()
        if reading.quantity == "area" and "," in reading.rest and not _SECOND_BEST.search(title)
    }
    harvested -= {reading.rest for reading in found.values() if reading.quantity in ("yield", "production")}

    proposals: dict[str, Proposal] = {}
    rivals: dict[tuple[str, ...], list[str]] = {}
    for title, reading in found.items():
        is_part = reading.quantity == "cost" and not crop_in_title
        qualified = " - " in reading.rest if crop_in_title else bool(reading.rest) and not is_part
        if qualified or (has_crops and not reading.rest and reading.quantity in ("area", "production", "revenue")):
            proposals[title] = Proposal(Meaning(), f"may be a kind of {reading.quantity}")
        elif not reading.unit and (_STANDS_IN.get(reading.quantity), reading.rest) in with_units:
            proposals[title] = Proposal(
                Meaning(), f"has no unit, and the {_STANDS_IN[reading.quantity]} serves instead"
            )
        elif reading.rest in harvested and _SECOND_BEST.search(title):
            proposals[title] = Proposal(Meaning(), "the harvested areas of its kinds are taken")
        else:
            crop = reading.rest if crop_in_title else ""
            rivals.setdefault((reading.quantity, crop.casefold(), reading.system, reading.year), []).append(title)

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
        for title in best:
            proposals[title] = _propose(title, found[title], bool(crop), list(found.values()))
            if title in captioned:
                remark = (
                    f"the {quantity} is taken to be in {proposals[title].meaning.unit}, as the table's caption says"
                )
                proposals[title] = replace(proposals[title], remark=remark, assumed=True)
    return {title: proposals[title] for title in found}


def _rank(title: str, found: Title, currency: str) -> tuple[float, ...]:
    """A title's rank among those for one quantity. The plainest is lowest, and is taken."""
    unit = parse_unit(found.unit)
    foreign = unit is not None and len(distinct_currencies([unit.currency, currency])) > 1
    is_part = bool(found.rest) and found.quantity == "cost"
    may_hold_fixed_costs = found.quantity == "cost" and not is_part and not re.search(VARIABLE_COST, title, re.I)
    # The price of DAP is mostly that of its phosphate, so the purest fertilizer tells best what nitrogen costs.
    purity = (unit.nitrogen_share or 1) if unit and found.quantity in ("nitrogen_price", "subsidy") else 1
    is_second_best = bool(_SECOND_BEST.search(title))
    return unit is None, foreign, is_part, may_hold_fixed_costs, -purity, is_second_best, not _BEST.search(title)


def _are_parts(found: list[Title], crop: str) -> bool:
    """Whether these add up: kinds of cost, or different fertilizers."""
    if found[0].quantity == "cost":
        return not crop and all(reading.rest for reading in found)
    shares = {unit.nitrogen_share for reading in found if (unit := parse_unit(reading.unit))}
    return found[0].quantity == "nitrogen" and len(shares - {None, 1}) == len(found)


def _propose(title: str, found: Title, with_crop: bool, others: list[Title]) -> Proposal:
    unit, remark, assumed = found.unit, "", False
    parsed = parse_unit(unit)
    if parsed is None:
        unit, remark = ASKED, f"such as {QUANTITIES[found.quantity].example}"
    elif parsed.has(TON) and (tons := _kind_of_ton(title, others)):
        unit = re.sub(r"\btons?\b", tons, unit, flags=re.IGNORECASE)
        remark, assumed = f"'tons' are taken as {tons}, to match the table's other units", True
    crop = found.rest if with_crop else ""
    return Proposal(
        Meaning(what=found.quantity, unit=unit, crop=crop, system=found.system, year=found.year), remark, assumed
    )


def _kind_of_ton(title: str, others: list[Title]) -> str:
    """Short or metric, by the table's other units. Acres settle nothing: India and Kenya use them with metric tons."""
    units = [unit for reading in others if (unit := parse_unit(reading.unit))]
    american = ", MEASURED IN " in title or any(unit.has(BUSHEL) or unit.has("100 * pound") for unit in units)
    metric = any(unit.has("hectare") for unit in units)
    if american == metric:
        return ""
    return "short tons" if american else "metric tons"
