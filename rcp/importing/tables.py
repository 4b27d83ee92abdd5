"""Read the tables that import.toml names, proposing the lines of any that has none yet."""

import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from rcp.errors import Findings, counted, listing, refuse
from rcp.importing.codes import Codes
from rcp.importing.downloads import Page, find_header, lay_out, read_caption, read_pages
from rcp.importing.fertilizer import warn_of_unused_subsidy
from rcp.importing.hierarchy import KINDS
from rcp.importing.levels import Levels
from rcp.importing.observations import observe, observe_rules
from rcp.importing.offices import column_named, recognise
from rcp.importing.overlaps import check_answers
from rcp.importing.proposal import measure_labels, propose_measures, propose_table
from rcp.importing.questions import ask_for_what_is_lacking, check_lines
from rcp.importing.recipe import KEYS, NAME, Meaning, Recipe, RecipeFile, TableRecipe, spell_out
from rcp.importing.rows import Edits, KeptRows, ask_of_unknown_names
from rcp.reading.cells import as_text
from rcp.reading.names import Names
from rcp.reading.numbers import is_number
from rcp.reading.titles import OF_NITROGEN, QUANTITIES, YEAR, own_unit, quantities_named, read_title
from rcp.reading.units import BUSHEL

_MULTIPLE = re.compile(r"\b(thousands?|millions?|lakhs?|1?,?000s?)\b", re.IGNORECASE)
_FOOTNOTE = re.compile(r"(\*+|\d/|notes?\b)\W*\w", re.IGNORECASE)


def warn_of_multiple(caption: list[str], table: TableRecipe, label: str, findings: Findings) -> None:
    units = [own_unit(meaning.unit) for meaning in table.quantities().values()]
    scaled = list(filter(_MULTIPLE.search, caption))
    if scaled and units and all(unit.top.multiple == 1 for unit in units):
        remedy = f'If it holds for a column, say so in {NAME}, as in "area in 1000 ha".'
        findings.warn(
            "caption_multiple", f"its caption says '{scaled[0][:80]}', but no unit has a multiple", remedy, label
        )


def warn_of_footnotes(page: Page, label: str, findings: Findings) -> None:
    lines = [" ".join(filter(None, map(as_text, row))) for row in page.notes if not any(map(is_number, row))]
    if notes := [f"'{line[:120]}'" for line in lines if _FOOTNOTE.match(line)]:
        remedy = "If one changes a crop's unit, convert those rows, or leave that crop out."
        findings.warn("footnotes_not_applied", f"its footnotes are not applied: {listing(notes, 3)}", remedy, label)


def warn_of_unplaced_sheets(recipe: Recipe, findings: Findings) -> None:
    """Warn of sheets that give the same thing and name no place: most often there is one for each region."""
    sheets = defaultdict(list)
    for table in recipe.table:
        if table.part and not (table.titles("region") or table.titles("zone") or table.every_row):
            for quantity in {meaning.what for meaning in table.quantities().values()}:
                sheets[table.file, quantity].append(table.part)
    alike = [(file, tuple(parts)) for (file, _), parts in sheets.items() if len(parts) > 1]
    for file, parts in dict.fromkeys(alike):
        remedy = f'If each is a region, add to its [[table]] in {NAME}: every_row = {{ region = "{parts[0]}" }}'
        findings.warn(
            "sheets_name_no_region",
            f"the sheets {listing(parts)} name no region, so each holds for all regions",
            remedy,
            file,
        )


class Tables:
    """The tables of an import. `codes`, `levels` and `edits` say what their names stand for, once they are read."""

    def __init__(self, recipe_file: RecipeFile, findings: Findings) -> None:
        self._recipe_file, self._findings = recipe_file, findings
        self._pages: dict[Path, dict[str, Page]] = {}
        self.read: dict[int, KeptRows] = {}
        self.labels: dict[int, str] = {}
        self.codes, self.levels = Codes(), {kind: Levels() for kind in KINDS}
        self.edits = Edits(recipe_file.recipe, self.codes)
        self._renames = recipe_file.recipe.rename
        self._provisional: dict[int, set[tuple[str, str, str]]] = {}

    def add(self, path: Path) -> None:
        """Give a new file a [[table]] for each of its sheets that has numbers, or for each that is an office's."""
        file = self._recipe_file.relative(path)
        known = {part: found for part, page in self._read(file).items() if (found := recognise(page))}
        pages = {
            part: page
            for part, page in self._read(file).items()
            if part in known or sum(any(map(is_number, row)) for row in page.rows) > bool(known)
        }
        if not pages:
            raise refuse(
                "no_numbers",
                "has no table of numbers",
                "Give a CSV file, a workbook, or a file of boundaries.",
                str(path),
            )
        for part, page in pages.items():
            office, header_rows = known.get(part) or ("", find_header(page))
            lines = {"file": file, "part": part, "office": office, "header_rows": header_rows}
            number = self._recipe_file.add_table({key: value for key, value in lines.items() if value})
            if re.fullmatch(YEAR, part):
                self._recipe_file.set(("table", number, "every_row"), {"year": part}, "from the sheet's name")

    def _read(self, file: str) -> dict[str, Page]:
        path = self._recipe_file.source(file)
        if path not in self._pages:
            self._pages[path] = read_pages(path, _shown(path), self._findings, self._recipe_file.recipe.encoding)
        return self._pages[path]

    def observations(self) -> pd.DataFrame:
        """Every number that is used, under the files' own names. Raises InputError with all that is to be filled in."""
        recipe_file, findings = self._recipe_file, self._findings
        tables = {number: self._rows(number) for number in range(len(recipe_file.recipe.table))}
        self._pages.clear()
        recipe = recipe_file.recipe
        if not recipe_file.asked:
            ask_for_what_is_lacking(recipe, recipe_file)
        recipe_file.raise_questions(findings)

        self.read = {number: rows for number, rows in tables.items() if rows}
        for rows in sorted(self.read.values(), key=lambda rows: not _has_areas(rows.table)):
            rows.identify(self.codes, self.levels)
        parts = []
        for number, rows in self.read.items():
            found, self._provisional[number] = observe(rows, number, self.edits, recipe_file, findings)
            parts.append(found)
            self._tell(rows)
            self._warn_of_gaps(found, rows.label)
        parts += observe_rules(recipe.subsidy_rule, min(self.read), f"{recipe_file.path}, subsidy_rule", findings)
        seen = set().union(*(rows.names_seen for rows in self.read.values()))
        ask_of_unknown_names(recipe, seen, recipe_file)
        kept = (
            {self.edits.renamed(name) for name in seen if not self.edits.leaves_out(name)} if recipe.overlaps else set()
        )
        check_answers(recipe_file, kept)
        warn_of_unplaced_sheets(recipe, findings)
        recipe_file.raise_questions(findings)
        parts = [part for part in parts if len(part)] or parts
        return pd.concat(parts, ignore_index=True) if parts[1:] else parts[0]

    def _rows(self, number: int) -> KeptRows | None:
        recipe_file, findings = self._recipe_file, self._findings
        table = recipe_file.recipe.table[number]
        pages, label = self._read(table.file), _shown(recipe_file.source(table.file))
        part = table.part if table.part in pages else ""
        if part not in pages:
            part = Names.of(pages).require(table.part, f"a sheet of {label}", f"{recipe_file.path}, part")
        if len(pages) > 1:
            label += f", sheet {part}"
        self.labels[number] = label
        header_rows = table.header_rows or find_header(pages[part])
        grid = lay_out(pages[part], header_rows, label)
        caption = [part, *read_caption(pages[part], header_rows)]
        if not table.columns:
            propose_table(grid, caption, recipe_file, number, label, findings)
            table = recipe_file.recipe.table[number]
        if not check_lines(table, number, grid, recipe_file):
            return None
        columns = spell_out(table.columns, grid.header)
        rows = KeptRows(grid, table.model_copy(update={"columns": columns}), label, number, recipe_file, findings)
        if values := rows.table.titles("value"):
            labels = list(
                {text: None for title in values for text in measure_labels(rows.table, title, rows.texts).unique()}
            )
            propose_measures(labels, caption, recipe_file, number, label, findings)
            table = recipe_file.recipe.table[number]
            if not check_lines(table, number, grid, recipe_file):
                return None
            rows.table = rows.table.model_copy(update={"measures": spell_out(table.measures, labels)})
        if not table.office:
            warn_of_multiple(caption, table, label, findings)
            warn_of_footnotes(pages[part], label, findings)
        return rows

    def _tell(self, rows: KeptRows) -> None:
        table, findings = rows.table, self._findings
        lines = table.columns | table.measures
        unused = [title for title, meaning in lines.items() if not meaning.what]
        warn_of_unused_subsidy(unused, table, rows.label, findings)
        if not table.quantities():
            remedy = "Fill in its lines in import.toml, or delete them."
            findings.warn("table_unused", "nothing here is used", remedy, rows.label)
            return
        keys = [f"{meaning.what} from {title}" for title, meaning in table.columns.items() if meaning.what in KEYS]
        titles: dict[str, list[str]] = {}
        for (_, title), meaning in table.quantities().items():
            titles.setdefault(f"{meaning.what} in {meaning.unit}{_worth(meaning)}", []).append(title)
        told = [f"  {meaning}, from {listing(found, 2)}" for meaning, found in titles.items()]
        if missed := list(filter(_might_be_missed, unused)):
            told.append(f"  not used: {listing(missed, 4)}")
        about = [rows.office.name, counted(len(rows.texts), "row"), listing(keys) or "no keys"]
        findings.understood += [f"{rows.label}: {'; '.join(filter(None, about))}", *told]
        for title, note in rows.office.notes.items():
            if column_named(title, lines):
                findings.warn("office_note", note, file=rows.label)

    def _warn_of_gaps(self, observations: pd.DataFrame, label: str) -> None:
        """Warn of areas that are marked as missing, or that a harvest shows to be."""
        is_area = observations["quantity"].isin(["area", "planted_area"]) & (observations["crop"] != "")
        if not is_area.any():
            return
        case = observations.groupby(["zone", "region", "crop", "year"], sort=False).ngroup()
        given = is_area & observations["value"].notna()
        harvested = observations["quantity"].isin(["yield", "production"]) & (observations["value"] > 0)
        harvested &= observations["crop"].isin(observations["crop"][given].unique())
        harvested &= observations["region"].isin(observations["region"][is_area].unique())
        gaps = ((is_area & observations["marked"]) | harvested) & ~case.isin(case[given].unique())
        if missing := case[gaps].nunique():
            cases = counted(missing + case[given].nunique(), "case")
            message = f"no area is given in {missing:,} of {cases}, which count as none"
            crops = listing(observations["crop"][gaps].unique(), 5)
            self._findings.warn("areas_not_given", f"{message}: {crops}", file=label)

    def code_of(self, region: str, zone: str) -> str:
        """The office's code of a region of the study, which may have been renamed."""
        names = [region, *(old for old, new in self._renames.items() if new == region)]
        return next(filter(None, (self.codes.of("region", name, zone) for name in names)), "")

    def warn_of_provisional(self, years: Collection[str]) -> None:
        for number, marks in self._provisional.items():
            quantities: dict[str, set[str]] = defaultdict(set)
            for quantity, year, mark in sorted(marks):
                if year in ("", *years):
                    quantities[mark].add(quantity.replace("_", " "))
            for mark, found in quantities.items():
                message = f"the {listing(sorted(found))} under {mark} may be a forecast, or of part of the year"
                remedy = "It is taken for the whole year's. Download the final figure, or choose an earlier year."
                self._findings.warn("provisional_figures", message, remedy, self.labels[number])


def _has_areas(table: TableRecipe) -> bool:
    return any(meaning.what == "area" for meaning in table.quantities().values())


def _worth(meaning: Meaning) -> str:
    """What one of the unit was taken to be, so that a misread unit shows."""
    unit = own_unit(meaning.unit)
    if meaning.what in OF_NITROGEN or unit.has(BUSHEL):
        return ""
    target = str(QUANTITIES[meaning.what].target(unit))
    factor = unit.factor(own_unit(target))
    return "" if factor == 1 else f" (each {factor:,.9g} {target.replace('money', unit.currency or 'money')})"


def _might_be_missed(title: str) -> bool:
    """Whether a title names a quantity, and is not just a flag or a code that goes with one."""
    found = read_title(title)
    return bool(found.unit or not found.rest) if found else bool(quantities_named(title))


def _shown(path: Path) -> str:
    """A path as short as the user would type it."""
    return str(path.relative_to(Path.cwd())) if path.is_relative_to(Path.cwd()) else str(path)
