"""Match a table's columns to those expected, by their titles, and find their units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from rcp.errors import Findings, InputError, Problem, listing
from rcp.reading.cells import Grid, column_key
from rcp.reading.names import Names
from rcp.reading.titles import AS_NITROGEN, BEFORE_SUBSIDY, KEYS, PLACES, QUANTITIES, is_titled, own_unit, read_title
from rcp.reading.units import BUSHEL, TON, Unit, distinct_currencies, parse_unit
from rcp.reading.words import translate

Kind = Literal["key", "text", "number", "positive", "not negative", "negative", "not positive"]
_REMARKS = re.compile("(note|comment|remark)s?", re.IGNORECASE)
_FOR_IMPORTS = re.compile(f"{BEFORE_SUBSIDY}|current", re.IGNORECASE)
_KEY_TITLES = {"region": "|".join(PLACES).replace("|area|", "|"), "crop": KEYS["crop"]}
# Tables without these never opened, so to read another title as one of them changes no stored study.
_CORE = ("region", "crop", "area_ha", "yield_t_ha", "price_per_t", "cost_per_ha")


@dataclass(frozen=True)
class Column:
    """An expected column. `required` asks for the column, `filled` also for a value on every row."""

    name: str
    kind: Kind
    required: bool = False
    filled: bool = False
    other_titles: tuple[str, ...] = ()
    adds_up: bool = False
    narrows: bool = False  # a key whose absence makes a line apply everywhere
    in_percent: bool = False  # 2% is 2, not 0.02
    coded: bool = False  # held as categories, because its names repeat down millions of rows
    rare: bool = False  # a table that lacks it gets no empty one, so only those who use it pay for it

    @property
    def numeric(self) -> bool:
        return self.kind not in ("key", "text")

    @property
    def needed(self) -> bool:
        return self.required or self.filled


@dataclass
class Located:
    positions: dict[str, int]
    factors: dict[str, float] = field(default_factory=dict)  # from the unit in a title to the column's own
    currency: str = ""


class Titles:
    """The titles that a table's columns answer to."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = columns
        self.known = {
            column_key(title): column.name for column in columns for title in (column.name, *column.other_titles)
        }

    def count(self, header: Sequence[str]) -> int:
        """How many columns a row names, if it is the header."""
        return len({self.known.get(column_key(title)) for title in header} - {None})

    def count_loosely(self, header: Sequence[str]) -> int:
        names = {column.name for column in self.columns}
        return len({self.known.get(column_key(title)) or _meaning(title)[0] for title in header} & names)


def _meaning(title: str) -> tuple[str, Unit | None]:
    """The column that a title in other words stands for, and its unit."""
    # To read more kinds of title here would change the numbers of stored studies, so that is left to imports.
    if translate(title) != title or _FOR_IMPORTS.search(title):
        return "", None
    for key, pattern in _KEY_TITLES.items():
        if is_titled(title, pattern):
            return key, None
    found = read_title(title)
    unit = parse_unit(found.unit) if found else None
    if not found or not unit or found.rest or found.system or unit.has(TON) or unit.has(BUSHEL):
        return "", None
    if found.product not in ("", "N", "urea", "DAP") or unit.nitrogen_share == 0:
        return "", None
    quantity = QUANTITIES[AS_NITROGEN.get(found.quantity, found.quantity)]
    return (quantity.column, unit) if quantity.target(unit) == quantity.units[0] else ("", None)


def locate_columns(grid: Grid, label: str, columns: Sequence[Column], findings: Findings) -> Located:
    known, located = Titles(columns).known, Located({})
    problems = []
    for position, title in enumerate(grid.header):
        name = known.get(column_key(title))
        if name is not None and located.positions.setdefault(name, position) != position:
            twice = Problem(
                "repeated_column", "appears twice", "Keep one of the two.", label, grid.header_row, name, title
            )
            if name in ("year", "technique"):  # stored studies may have two, from when neither was read
                findings.warnings.append(
                    replace(twice, kind=f"repeated_{name}_column", message="appears twice, and the first is read")
                )
            else:
                problems.append(twice)
    _warn_of_percent_signs(grid, label, columns, located, findings)
    if _lacks_core(columns, located):
        problems += _read_other_titles(grid, label, columns, located, findings)

    extra = [title for position, title in enumerate(grid.header) if position not in located.positions.values()]
    problems += _absent_columns(grid, label, columns, located, extra, findings)
    if problems:
        raise InputError(*problems)
    if any(column.adds_up for column in columns):
        _warn_of_unread_years(grid, label, extra, findings)
    _tell_of_unused(
        grid, label, [column for column in columns if column.name not in located.positions], extra, findings
    )
    return located


def _warn_of_percent_signs(
    grid: Grid, label: str, columns: Sequence[Column], located: Located, findings: Findings
) -> None:
    """Titles are matched without their marks, so 'Subsidy (%)' would pass for money."""
    for column in columns:
        title = grid.header[located.positions[column.name]] if column.name in located.positions else ""
        if "%" in title and column.numeric and not column.in_percent:
            message = f"is read as {column.name}, which is not in %"
            remedy = "Convert its figures, and take the % out of the title."
            findings.warnings.append(Problem("percent_in_title", message, remedy, label, grid.header_row, value=title))


def _lacks_core(columns: Sequence[Column], located: Located) -> bool:
    is_activities = set(_CORE) <= {column.name for column in columns}
    core = [column for column in columns if column.name in _CORE and (is_activities or column.needed)]
    return any(column.name not in located.positions for column in core)


def _read_other_titles(
    grid: Grid, label: str, columns: Sequence[Column], located: Located, findings: Findings
) -> list[Problem]:
    """Take a column under another title where just one says what it is, such as 'Area (1000 ha)'."""
    meanings = {at: _meaning(title) for at, title in enumerate(grid.header) if at not in located.positions.values()}
    currencies = []
    for column in columns:
        candidates = [position for position, (name, _) in meanings.items() if name == column.name]
        if column.name in located.positions or not candidates:
            continue
        if len(candidates) > 1:
            message = f"none of {listing(grid.header[at] for at in candidates)} is read, as each could be {column.name}"
            remedy = "Give one column that title, or let `rcp import` make the study."
            findings.warnings.append(Problem("column_ambiguous", message, remedy, label, grid.header_row))
            continue
        position = located.positions[column.name] = candidates[0]
        sentence = f"'{grid.header[position]}' is read as {column.name}"
        factor = 1.0
        if unit := meanings[position][1]:
            own = next(quantity.units[0] for quantity in QUANTITIES.values() if quantity.column == column.name)
            factor = located.factors[column.name] = unit.factor(own_unit(own))
            currencies.append(unit.currency)
        if factor == 1:
            findings.understood.append(f"{label}: {sentence}")
        else:
            findings.warnings.append(Problem("unit_converted", f"{sentence}, multiplied by {factor:.10g}", file=label))
    currencies = distinct_currencies(currencies)
    located.currency = "".join(currencies[:1])
    if len(currencies) > 1:
        return [
            Problem(
                "column_currency",
                f"has money in {listing(currencies)}",
                "Give all of it in one.",
                label,
                grid.header_row,
            )
        ]
    return []


def _absent_columns(
    grid: Grid, label: str, columns: Sequence[Column], located: Located, extra: list[str], findings: Findings
) -> list[Problem]:
    """Errors for those that are needed, and a warning for any other that seems to be there under another title."""
    problems = []
    extra_names = Names.of(extra)
    for column in columns:
        if column.name in located.positions:
            continue
        close = extra_names.closest(column.name, 0.6 if column.required else 0.7)
        if not close and column.numeric:
            subject = column.name.partition("_")[0]
            close = next((title for title in extra if column_key(title).startswith(subject)), None)
        rename = f"If '{close}' holds it, in the same unit, rename that to {column.name}."
        if column.needed:
            remedy = rename if close else "Add it."
            problems.append(
                Problem("missing_column", "the column is missing", remedy, label, grid.header_row, column.name)
            )
        elif close:
            findings.warnings.append(
                Problem("unknown_column", "is not a known column", rename, label, grid.header_row, value=close)
            )
    if len(problems) > 1:
        needed = listing((column.name for column in columns if column.needed), 12)
        message = f"has the titles {listing(filter(None, grid.header), 20) or '(none)'}, and needs {needed}"
        remedy = "Rename its columns."
        if "area_ha" in Titles(columns).known.values():
            remedy = "Rename its columns, or let `rcp import` make the study from it."
        return [Problem("wrong_titles", message, remedy, label, grid.header_row)]
    return problems


def _warn_of_unread_years(grid: Grid, label: str, extra: list[str], findings: Findings) -> None:
    for title in extra:
        if is_titled(title, KEYS["year"]) and len(set(grid.column(grid.header.index(title)).tolist())) > 1:
            message = "is not read, so the rows of all years count together"
            findings.warnings.append(
                Problem("year_column_not_read", message, "Keep only the base year's.", label, grid.header_row, title)
            )


def _tell_of_unused(grid: Grid, label: str, absent: list[Column], extra: list[str], findings: Findings) -> None:
    unused = Names.of(extra).ids
    unnamed = [column.name for column in absent if column.narrows]
    strays = [title for title in unused if not _REMARKS.fullmatch(title)]
    if unnamed and strays:
        # Such a key under another title would make each line apply everywhere.
        remedy = f"If one says where a line applies, rename it: the other keys are {listing(unnamed)}."
        findings.warnings.append(
            Problem("columns_unused", f"columns not used: {listing(strays)}", remedy, label, grid.header_row)
        )
    elif unused:
        findings.understood.append(f"{label}: columns not used: {listing(unused)}")
