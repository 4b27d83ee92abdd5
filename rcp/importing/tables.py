"""Read the tables that import.toml names, proposing the lines of any that has none yet."""

import re
from collections import defaultdict
from pathlib import Path

import pandas as pd

from rcp.errors import Findings, counted, listing, refuse
from rcp.importing.downloads import Page, find_header, lay_out, read_caption, read_pages
from rcp.importing.fertilizer import warn_of_mixed_fertilizers, warn_of_unused_subsidy
from rcp.importing.observations import KeptRows, ask_of_unknown_names, observe, settle_repeats, spell_alike
from rcp.importing.proposal import measure_labels, propose_measures, propose_table
from rcp.importing.questions import ask_for_what_is_lacking, check_lines
from rcp.importing.recipe import NAME, Recipe, RecipeFile, TableRecipe
from rcp.reading.cells import TOP_ROWS, as_text
from rcp.reading.names import Names
from rcp.reading.numbers import is_number
from rcp.reading.titles import YEAR, own_unit, quantities_named, read_title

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
    lines = [" ".join(filter(None, map(as_text, row))) for row in page.rows[-TOP_ROWS:] if not any(map(is_number, row))]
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
    def __init__(self, recipe_file: RecipeFile, findings: Findings) -> None:
        self._recipe_file, self._findings = recipe_file, findings
        self._pages: dict[Path, dict[str, Page]] = {}
        self.labels: dict[int, str] = {}

    def add(self, path: Path) -> None:
        """Give a new file a [[table]] for each of its sheets that has numbers."""
        file = self._recipe_file.relative(path)
        pages = {
            part: page for part, page in self._read(file).items() if any(any(map(is_number, row)) for row in page.rows)
        }
        if not pages:
            raise refuse(
                "no_numbers",
                "has no table of numbers",
                "Give a CSV file, a workbook, or a file of boundaries.",
                str(path),
            )
        for part, page in pages.items():
            lines = {"file": file, "part": part, "header_rows": find_header(page)}
            number = self._recipe_file.add_table({key: value for key, value in lines.items() if value})
            if re.fullmatch(YEAR, part):
                self._recipe_file.set(("table", number, "every_row"), {"year": part}, "from the sheet's name")

    def _read(self, file: str) -> dict[str, Page]:
        path = self._recipe_file.source(file)
        if path not in self._pages:
            self._pages[path] = read_pages(path, _shown(path), self._findings, self._recipe_file.recipe.encoding)
        return self._pages[path]

    def observations(self) -> pd.DataFrame:
        """Every number that is used. Raises InputError with all that has to be filled in."""
        recipe_file, findings = self._recipe_file, self._findings
        tables = {number: self._rows(number) for number in range(len(recipe_file.recipe.table))}
        recipe = recipe_file.recipe
        if not recipe_file.asked:
            ask_for_what_is_lacking(recipe, recipe_file)
        recipe_file.raise_questions(findings)

        read = {number: rows for number, rows in tables.items() if rows}
        parts = []
        for number, rows in read.items():
            parts.append(observe(rows, recipe.table[number], number, recipe_file, findings))
            self._tell(rows, recipe.table[number])
            self._warn_of_gaps(parts[-1], rows.label)
        ask_of_unknown_names(recipe, set().union(*(rows.names_seen for rows in read.values())), recipe_file)
        recipe_file.raise_questions(findings)
        found = spell_alike(pd.concat([part for part in parts if len(part)] or parts, ignore_index=True))
        found = settle_repeats(found, read, recipe_file, findings)
        warn_of_mixed_fertilizers(recipe, findings)
        warn_of_unplaced_sheets(recipe, findings)
        recipe_file.raise_questions(findings)
        return found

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
        rows = KeptRows(grid, label, number, recipe_file, findings)
        if values := table.titles("value"):
            labels = pd.concat([measure_labels(table, title, rows.texts).drop_duplicates() for title in values])
            propose_measures(labels, caption, recipe_file, number, label, findings)
            if not check_lines(recipe_file.recipe.table[number], number, grid, recipe_file):
                return None
        warn_of_multiple(caption, recipe_file.recipe.table[number], label, findings)
        warn_of_footnotes(pages[part], label, findings)
        return rows

    def _tell(self, rows: KeptRows, table: TableRecipe) -> None:
        unused = [title for title, meaning in (table.columns | table.measures).items() if not meaning.what]
        warn_of_unused_subsidy(unused, table, rows.label, self._findings)
        if not table.quantities():
            self._findings.warn(
                "table_unused", "nothing here is used", "Fill in its lines in import.toml, or delete them.", rows.label
            )
            return
        keys = [
            f"{meaning.what} from {title}"
            for title, meaning in table.columns.items()
            if meaning.what in ("zone", "region", "crop", "system", "year")
        ]
        titles: dict[str, list[str]] = {}
        for (_, title), meaning in table.quantities().items():
            titles.setdefault(f"{meaning.what} in {meaning.unit}", []).append(title)
        lines = [f"{counted(len(rows.texts), 'row')}; {listing(keys) or 'no keys'}"]
        lines += [f"  {meaning}, from {listing(found, 2)}" for meaning, found in titles.items()]
        if missed := list(filter(_might_be_missed, unused)):
            lines.append(f"  not used: {listing(missed, 4)}")
        self._findings.understood += [f"{rows.label}: {lines[0]}", *lines[1:]]

        if rows.total_crops:
            remedy = "To keep one, give it another name under [rename] in import.toml."
            self._findings.warn(
                "total_rows_left_out", f"left out as totals: {listing(sorted(rows.total_crops))}", remedy, rows.label
            )

    def _warn_of_gaps(self, observations: pd.DataFrame, label: str) -> None:
        """Warn of areas that are marked as missing, or that a harvest shows to be."""
        keys = ["zone", "region", "crop", "year"]
        areas = observations[(observations["quantity"] == "area") & (observations["crop"] != "")]
        given = areas[keys][areas["value"].notna()].drop_duplicates()
        harvested = observations["quantity"].isin(["yield", "production"]) & (observations["value"] > 0)
        harvested &= observations["crop"].isin(given["crop"].unique())
        harvested &= observations["region"].isin(areas["region"].unique())
        marked = areas[keys][areas["marked"].astype(bool)]
        expected = pd.concat([given, marked, observations[keys][harvested]]).drop_duplicates()
        gaps = expected.iloc[len(given) :]
        if len(gaps):
            message = f"no area is given in {len(gaps):,} of {counted(len(expected), 'case')}, which count as none"
            self._findings.warn("areas_not_given", f"{message}: {listing(gaps['crop'].unique(), 5)}", file=label)


def _might_be_missed(title: str) -> bool:
    """Whether a title names a quantity, and is not just a flag or a code that goes with one."""
    found = read_title(title)
    return bool(found.unit or not found.rest) if found else bool(quantities_named(title))


def _shown(path: Path) -> str:
    """A path as short as the user would type it."""
    return str(path.relative_to(Path.cwd())) if path.is_relative_to(Path.cwd()) else str(path)
