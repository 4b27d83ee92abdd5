"""Turn a table of any layout into observations: one row for each number, with its keys, in rcp's units.

An empty key means that the number is not broken down that way: a price with no region is the nation's.
"""

import re
from collections.abc import Mapping

import pandas as pd

from rcp.errors import Findings, Problem, counted, listing
from rcp.importing.fertilizer import as_observed
from rcp.importing.proposal import count_places, measure_labels
from rcp.importing.questions import bushel_weights
from rcp.importing.recipe import ASKED, KEYS, Meaning, Recipe, RecipeFile, TableRecipe
from rcp.reading.cells import Cells, Grid, as_text, cells_of
from rcp.reading.columns import Column
from rcp.reading.names import Names, name_key
from rcp.reading.numbers import Numbers, Percent, is_number, parse_columns
from rcp.reading.other_rows import names_a_total
from rcp.reading.table import Table, check_row_lengths, take_numbers, take_text
from rcp.reading.titles import IN_PARTS, QUANTITIES, own_unit
from rcp.reading.units import BUSHEL
from rcp.study.checks.activities import first_year

# Rows and their keys

TOTAL = "\0total"  # a row that sums over this key
_OF_ONE_CROP = ("area", "yield", "production", "price", "revenue")
_CODE = re.compile(r"[A-Z][A-Z\d_-]*:(?=\S)")  # Eurostat can put one before each label
_TRAILING_MARKS = re.compile(r"(?<=\S)(\s*(\.{2,}|…|\*| \d/))+\.?$")  # leader dots, and signs of footnotes


class KeptRows:
    """The rows of a table that are to be imported, with their keys.

    `texts` has the text of every column that holds names, for the rows that `keep` lets through. `choices` ranks those
    rows by the order of the names in `keep`.
    """

    def __init__(self, grid: Grid, label: str, number: int, recipe_file: RecipeFile, findings: Findings) -> None:
        self.grid, self.label, self.names_seen = grid, label, set[str]()
        self._recipe: Recipe = recipe_file.recipe
        self._table: TableRecipe = self._recipe.table[number]
        self._findings = findings
        self._renames = {name_key(old): new for old, new in self._recipe.rename.items()}
        self._left_out = set(map(name_key, self._recipe.leave_out))
        self._joined: dict[str, pd.Series[str]] = {}
        self.total_crops: set[str] = set()
        texts = self._read_texts()
        self.choices = self._rank(texts, number, recipe_file).dropna()
        self.texts = texts.loc[self.choices.index]

    def cells(self, title: str, rows: pd.Index) -> Cells:
        return self.grid.column(self.grid.header.index(title)).take(self.grid.rows.get_indexer(rows))

    def _read_texts(self) -> pd.DataFrame:
        table, index = self._table, self.grid.rows
        roles = {
            title: meaning.what
            for title, meaning in table.columns.items()
            if meaning.what in (*KEYS, "measure", "unit")
        }
        titles = dict.fromkeys([*roles, *table.keep])
        checked = Table(self.label, index, {title: self.cells(title, index) for title in titles}, self._findings)
        check_row_lengths(self.grid, checked, 0)
        for title in titles:
            take_text(checked, Column(title, "key" if roles.get(title) in KEYS else "text"))
        texts = checked.frame.astype(object)
        for title in set(roles) - set(table.keep):
            members = texts[title].unique()
            if all(map(_CODE.match, filter(None, members))):
                texts[title] = texts[title].map({text: text.partition(":")[2] for text in members})
        for title in set(table.fill_down) & set(titles):
            texts[title] = texts[title].where(texts[title] != "", None).astype("string").ffill().fillna("")
        return texts.astype(object)

    def _rank(self, texts: pd.DataFrame, number: int, recipe_file: RecipeFile) -> "pd.Series[float]":
        """Each row's rank in the order of `keep`. NaN for a row that is not kept."""
        ranks = pd.Series(0.0, texts.index)
        for title, wanted in self._table.keep.items():
            members = {name_key(text): text for text in texts[title].unique()}
            for name in wanted:
                if name_key(name) not in members:
                    message = "is not filled in" if name == ASKED else f"has no '{name}'"
                    choices = f"Name the rows to keep, from {listing(f'{text!r}' for text in members.values())}."
                    recipe_file.ask(
                        ("table", number, "keep", title), "kept_rows_unknown", f"{title} {message}", choices
                    )
            places = {name_key(name): place for place, name in enumerate(wanted)}
            own = texts[title].map({text: places.get(name_key(text)) for text in texts[title].unique()})
            ranks = ranks * len(wanted) + own.astype(float)
        return ranks

    def keys_of(self, index: pd.Index, meaning: Meaning, values: "pd.Series[float]") -> pd.DataFrame:
        """The keys of one series. Rows that are left out, and notes with no number, are not among them."""
        texts, table = self.texts.loc[index], self._table
        keys = pd.DataFrame("", index, KEYS, dtype=object)
        titles = {kind: self._finest(kind) for kind in KEYS if table.titles(kind) and not getattr(meaning, kind, "")}
        for kind in KEYS:
            fixed = getattr(meaning, kind, "") or table.every_row.get(kind, "")  # type: ignore[call-overload]
            keys[kind] = self._names(kind, titles[kind]).loc[index] if kind in titles else fixed
        left_out = pd.Series(False, index)
        for kind in KEYS:
            ids = {name: self._id(name, kind) for name in keys[kind].unique()}
            keys[kind] = keys[kind].map(ids)
            left_out |= keys[kind].isna()
        keys = keys[~left_out]

        typed = {title: cells_of(texts[title].loc[keys.index].tolist()) for title in map(str, texts)}
        checked = Table(self.label, keys.index, typed, self._findings)
        counts = values[keys.index].notna() & ~(keys == TOTAL).any(axis=1)
        for kind, title in titles.items():
            unplaced = keys[kind] == ""
            if kind == "region":
                unplaced &= keys["zone"] == ""  # a zone's own row is its total
            if kind == "year" or (kind == "crop" and meaning.what in _OF_ONE_CROP) or meaning.what == "area":
                remedy = f"If it is the one above, add fill_down = [{title!r}] below header_rows in import.toml."
                empty = counts & unplaced & (kind != "system")
                checked.flag(empty & ~empty.duplicated(), title, "empty_key", f"the {kind} is empty", remedy)
        years = {name: first_year(name) for name in keys["year"].unique() if name not in ("", TOTAL)}
        undated = keys["year"].isin([name for name, year in years.items() if year is None])
        remedy = "Add it to leave_out in import.toml, or give it a year under [rename]."
        checked.flag(counts & undated, titles.get("year", meaning.year), "not_one_year", "is not one year", remedy)
        keys["year"] = keys["year"].map({name: str(years.get(name) or name) for name in keys["year"].unique()})
        return keys[(counts | ~undated) & (keys[["crop", "year"]] != TOTAL).all(axis=1)].replace(TOTAL, "")

    def _finest(self, kind: str) -> str:
        titles = self._table.titles(kind)
        return max(reversed(titles), key=count_places(self.texts[titles]).__getitem__) if titles[1:] else titles[0]

    def _names(self, kind: str, finest: str) -> "pd.Series[str]":
        """The names in the finest column of places, with the other columns added where a name is shared."""
        if kind not in self._joined:
            names, zones = self.texts[finest], [self.texts[title] for title in self._table.titles("zone")]
            for title in self._table.titles(kind):
                if title != finest:
                    shared = self.texts[title].groupby([names, *zones]).transform("nunique") > 1
                    names = names.where(~shared | (names == ""), names + ", " + self.texts[title])
            self._joined[kind] = names
        return self._joined[kind]

    def _id(self, name: str, kind: str) -> str | None:
        """The name after [rename], or None if it is left out."""
        if not name:
            return name
        plain = _TRAILING_MARKS.sub("", name) if len(name) < 200 else name
        self.names_seen |= {name, plain}
        renamed = self._renames.get(name_key(name)) or self._renames.get(name_key(plain), plain)
        if set(map(name_key, (name, plain, renamed))) & self._left_out:
            return None
        if not names_a_total(renamed) and (kind == "region" or renamed.lower() != "all"):
            return renamed
        if kind == "crop" and not renamed.isalpha():  # it may be the only row of its crop: 'Wheat, total'
            self.total_crops.add(renamed)
        return TOTAL

    def differing(self, one: int, other: int) -> list[str]:
        """The unused columns of names in which two rows differ."""
        unused = [title for title in self.grid.header if not self._table.columns.get(title, Meaning()).what]
        pairs = {title: self.cells(title, pd.Index([one, other])).tolist() for title in unused}
        return [
            title for title, pair in pairs.items() if len(set(map(as_text, pair))) > 1 and not any(map(is_number, pair))
        ]


def ask_of_unknown_names(recipe: Recipe, seen: set[str], recipe_file: RecipeFile) -> None:
    """Ask about names in leave_out and [rename] that no file has, which would otherwise do nothing."""
    names = Names.of([*seen, *recipe.rename.values()])
    lines = [(("leave_out",), name) for name in recipe.leave_out]
    for place, name in [*lines, *((("rename", name), name) for name in recipe.rename)]:
        if names.find(name) is None:
            recipe_file.ask(place, "name_not_in_downloads", f"'{name}' is no name in these files", names.hint(name))


# Numbers

# `title` is that of the number's line in import.toml. A `total` is for the whole area, not per hectare.
# Where rows give the same figure, that of the lowest `choice` is taken. A `marked` one is missing, not empty.
COLUMNS = [*KEYS, "quantity", "product", "total", "value", "table", "title", "row", "choice", "marked"]


def observe(
    rows: KeptRows, table: TableRecipe, number: int, recipe_file: RecipeFile, findings: Findings
) -> pd.DataFrame:
    series = _series(rows, table)
    used: dict[str, pd.Index] = {}
    for column, _, _, index in series:
        used[column] = used[column].union(index) if column in used else index
    cells, marked = {}, {}
    for column, index in used.items():
        written = rows.cells(column, index).tolist()
        is_mark = {cell: as_text(cell) in table.missing for cell in set(written)} if table.missing else {}
        cells[column] = cells_of(["" if is_mark.get(cell) else cell for cell in written])
        marked[column] = pd.Series([is_mark.get(cell, False) for cell in written], index, dtype=bool)
    numbers = parse_columns(cells, rows.grid.separator == ",", decimal=table.decimal.strip(ASKED))

    values = {}
    for column, index in used.items():
        typed = Table(rows.label, index, {column: cells[column]}, findings)
        _point_at_recipe(typed, numbers[column], number, recipe_file)
        adds_up = any(meaning.what in ("area", "production") for title, _, meaning, _ in series if title == column)
        take_numbers(typed, Column(column, "not negative", required=True, adds_up=adds_up), numbers[column])
        values[column] = typed.frame[column]

    parts, bushels = [], dict[str, float]()
    for column, title, meaning, index in series:
        keys = rows.keys_of(index, meaning, values[column])
        quantity, product, unit = as_observed(meaning)
        target = str(QUANTITIES[quantity].target(unit))
        found = values[column][keys.index]
        if unit.has(BUSHEL):
            weights = bushel_weights(keys["crop"][found.notna()].unique(), recipe_file)
            bushels |= weights
            factors = {crop: unit.factor(own_unit(target), weight) for crop, weight in weights.items()}
            found = found * keys["crop"].map(factors).astype(float)
        else:
            found = found * unit.factor(own_unit(target))
        keys = keys.assign(
            quantity=quantity, product=product, total="/" not in target, value=found, marked=marked[column][keys.index]
        )
        parts.append(keys.assign(table=number, title=title, row=keys.index, choice=rows.choices[keys.index]))
    if bushels:
        weighed = listing((f"{weight:g} lb of {crop}" for crop, weight in bushels.items()), 20)
        findings.understood.append(f"a bushel is {weighed}")
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)


def _series(rows: KeptRows, table: TableRecipe) -> list[tuple[str, str, Meaning, pd.Index]]:
    """Each run of numbers that mean the same: its column, the title of its line, its meaning and its rows."""
    series = []
    for column, meaning in table.columns.items():
        if meaning.is_quantity:
            series.append((column, column, meaning, rows.texts.index))
        elif meaning.what == "value":
            labels = measure_labels(table, column, rows.texts)
            own = meaning.model_dump(include={"crop", "system", "year"}, exclude_defaults=True)
            for label, members in labels.groupby(labels, sort=False):
                if (measure := table.measures.get(str(label))) and measure.is_quantity:
                    series.append((column, str(label), measure.model_copy(update=own), members.index))
    return series


def _point_at_recipe(typed: Table, numbers: Numbers, number: int, recipe_file: RecipeFile) -> None:
    """Report odd cells, with a line in import.toml as the remedy, since a download should stay as it is."""
    (column,) = typed.typed
    cells = pd.Series(typed.typed[column].tolist(), dtype=object)
    line = f'missing = ["..."] below header_rows in {recipe_file.path}'
    remedy = f"If it marks a missing number, add it to {line}. If not, correct the cell."
    firsts = ~cells.duplicated()
    typed.flag(firsts & cells.isin(numbers.unreadable), column, "imported_not_a_number", "is not a number", remedy)
    typed.flag(numbers.values < 0, column, "imported_negative", "cannot be negative", remedy)
    percentages = typed.typed[column].marked(Percent)
    typed.flag(
        percentages,
        column,
        "imported_percentage",
        "is formatted as a percentage",
        "Check the column's unit.",
        warning=True,
    )
    if numbers.ambiguous:
        recipe_file.set(("table", number, "decimal"), ASKED, 'the decimal mark: "." or ","')
        message = f"{listing(sorted(map(str, numbers.ambiguous)), 2)} in {column} could have thousands or decimals"
        recipe_file.ask(
            ("table", number, "decimal"), "decimal_mark_needed", message, 'Give the decimal mark: "." or ",".'
        )
    numbers.unreadable.clear()
    numbers.ambiguous.clear()


def spell_alike(observations: pd.DataFrame) -> pd.DataFrame:
    """Give each name one spelling: the first that an area has."""
    first = observations.sort_values("quantity", key=lambda names: names != "area", kind="stable")
    for kinds in (["zone", "region"], ["crop"], ["system"]):
        spellings: dict[str, str] = {}
        for kind in reversed(kinds):
            ids = {name: spellings.setdefault(name_key(name), name) for name in first[kind].unique()}
            observations = observations.assign(**{kind: observations[kind].map(ids)})
    return observations


# Repeated figures

_SERIES = [*KEYS, "quantity", "product", "total"]


def settle_repeats(
    observations: pd.DataFrame, tables: Mapping[int, KeptRows], recipe_file: RecipeFile, findings: Findings
) -> pd.DataFrame:
    found = observations.dropna(subset="value")
    found = found.assign(part=found["title"].where(found["quantity"].isin(IN_PARTS), ""))
    found = _preferred(found, tables, findings)
    same = found.duplicated([*_SERIES, "part", "value"])
    for table, rows in found[same & (found["quantity"] == "area") & (found["value"] > 0)].groupby("table")["row"]:
        message = f"these rows repeat an earlier area, and count once: {listing(rows.unique(), 5)}"
        findings.warn(
            "repeated_areas",
            message,
            "If they are other land, mark the column that says so as region.",
            tables[table].label,  # type: ignore[index]
        )
    found = found[~same]

    _ask_of_conflicts(found[found.duplicated([*_SERIES, "part"], keep=False)], tables, recipe_file, findings)
    for quantity, parts in found[found["part"] != ""].groupby("quantity"):
        _tell_of_parts(str(quantity), parts, findings)
    totals = found.groupby(_SERIES, sort=False, as_index=False).agg(value=("value", "sum"), table=("table", "first"))
    return pd.DataFrame(totals)


def _preferred(found: pd.DataFrame, tables: Mapping[int, KeptRows], findings: Findings) -> pd.DataFrame:
    """Of two rows that give one figure, the one whose text is named first under [table.keep]."""
    if found["choice"].nunique() < 2:
        return found
    second = found["choice"] > found.groupby([*_SERIES, "part", "table"])["choice"].transform("min")
    for table, quantities in found[second].groupby("table")["quantity"]:
        message = f"several rows give the same {listing(quantities.unique())}"
        remedy = "The one named first under [table.keep] in import.toml is taken."
        findings.warn("repeated_figure", message, remedy, tables[table].label)  # type: ignore[index]
    return found[~second]


def _tell_of_parts(quantity: str, parts: pd.DataFrame, findings: Findings) -> None:
    # Parts add up only where they have the same keys, and are all totals or all per hectare.
    kinds = parts.groupby([*(parts[key] == "" for key in KEYS), "total"])["part"].agg(frozenset)
    if len(set(kinds)) > 1:
        message = f"{listing(parts['part'].unique())} are not all added up: each activity takes the nearest {quantity}"
        findings.warn("parts_not_added", message, "To add them, give them in one table, and all per hectare.")
    by_series = parts.groupby(_SERIES, sort=False)
    counts = by_series["part"].transform("size")
    if counts.max() == 1:
        return
    titles = listing(parts["part"][counts > 1].unique())
    source = ", from several tables" if by_series["table"].nunique().max() > 1 else ""
    if source or quantity == "cost":
        findings.warn("parts_added", f"The {quantity} is the sum of {titles}{source}", "Check that none holds another.")
    else:
        findings.understood.append(f"the {quantity} is the sum of {titles}")
    if short := int((by_series.size() < counts.max()).sum()):
        findings.warn(
            "empty_part", f"A part of the {quantity} is empty, and counts as nothing, in {counted(short, 'case')}"
        )


def _ask_of_conflicts(
    conflicts: pd.DataFrame, tables: Mapping[int, KeptRows], recipe_file: RecipeFile, findings: Findings
) -> None:
    told = set()
    by_series = conflicts.groupby([*_SERIES, "part"], sort=False)
    firsts, seconds = by_series.nth(0), by_series.nth(1)
    pairs = firsts.merge(seconds, on=[*_SERIES, "part"], suffixes=("", "_2"))
    pairs = pairs.drop_duplicates(["table", "table_2", "quantity"])
    for pair in pairs.to_dict("records"):
        one, other = tables[pair["table"]], tables[pair["table_2"]]
        if (one, other) in told:
            continue
        told.add((one, other))
        subject = f"the {pair['quantity']} of {', '.join(filter(None, (pair[key] for key in reversed(KEYS)))) or 'all'}"
        differing = one.differing(pair["row"], pair["row_2"]) if one is other else []
        if differing:
            place = ("table", pair["table"], "keep", differing[0])
            members = listing(map(repr, dict.fromkeys(one.cells(differing[0], one.texts.index).tolist())))
            recipe_file.set(place, [ASKED], f"some of {members}")
            message = f"rows {pair['row']} and {pair['row_2']} of {one.label} both give {subject}"
            remedy = (
                f"They differ in {listing(differing, 4)}. Name the rows to keep here, the preferred first, "
                f"from {members}; "
                'or delete this line, and mark that column as "region", "system" or "year".'
            )
            recipe_file.ask(place, "rows_give_one_figure", message, remedy)
        else:
            message = f"gives {subject}, and so does {other.label}, row {pair['row_2']}, with another value"
            remedy = f"In {recipe_file.path}, mark the column that tells them apart, or use only one of the two."
            findings.errors.append(
                Problem("conflicting_figures", message, remedy, one.label, pair["row"], pair["title"])
            )
