"""The rows of a table that are to be imported, and the zone, region, crop, system and year of each."""

import re

import pandas as pd

from rcp.errors import Findings, listing
from rcp.importing.proposal import count_places
from rcp.importing.recipe import ASKED, KEYS, Meaning, Recipe, TableRecipe
from rcp.importing.recipe_file import RecipeFile
from rcp.reading.cells import Cells, cells_of
from rcp.reading.columns import Column
from rcp.reading.grid import Grid, as_text
from rcp.reading.names import Names, name_key
from rcp.reading.numbers import is_number
from rcp.reading.other_rows import names_a_total
from rcp.reading.table import Table, check_row_lengths, take_text
from rcp.study.years import first_year

TOTAL = "\0total"  # a row that sums over this key
_OF_ONE_CROP = ("area", "yield", "production", "price", "revenue")
_CODE = re.compile(r"[A-Z][A-Z\d_-]*:(?=\S)")  # Eurostat can put one before each label
_TRAILING_MARKS = re.compile(r"(?<=\S)(\s*(\.{2,}|…|\*| \d/))+\.?$")  # leader dots, and signs of footnotes


class Rows:
    """`texts` has the text of every column that holds names, for the rows that `keep` lets through.

    `choices` ranks those rows by the order of the names in `keep`.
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
        roles = {title: one.what for title, one in table.columns.items() if one.what in (*KEYS, "measure", "unit")}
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
        """NaN for a row that is not kept."""
        ranks = pd.Series(0.0, texts.index)
        for title, wanted in self._table.keep.items():
            members = {name_key(text): text for text in texts[title].unique()}
            for name in wanted:
                if name_key(name) not in members:
                    message = "is not filled in" if name == ASKED else f"has no '{name}'"
                    choices = f"Name the rows to keep, from {listing(f'{one!r}' for one in members.values())}."
                    recipe_file.ask(("table", number, "keep", title), f"{title} {message}", choices)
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
                checked.flag(empty & ~empty.duplicated(), title, f"the {kind} is empty", remedy)
        years = {name: first_year(name) for name in keys["year"].unique() if name not in ("", TOTAL)}
        undated = keys["year"].isin([name for name, year in years.items() if year is None])
        remedy = "Add it to leave_out in import.toml, or give it a year under [rename]."
        checked.flag(counts & undated, titles.get("year", meaning.year), "is not one year", remedy)
        keys["year"] = keys["year"].map({name: str(years.get(name) or name) for name in keys["year"].unique()})
        return keys[(counts | ~undated) & (keys[["crop", "year"]] != TOTAL).all(axis=1)].replace(TOTAL, "")

    def _finest(self, kind: str) -> str:
        titles = self._table.titles(kind)
        return max(reversed(titles), key=count_places(self.texts[titles]).__getitem__) if titles[1:] else titles[0]

    def _names(self, kind: str, finest: str) -> "pd.Series[str]":
        """Of several columns of places, the others are added to a name only where it needs them."""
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
    """A misspelt name would otherwise leave nothing out, and say nothing."""
    names = Names.of([*seen, *recipe.rename.values()])
    lines = [(("leave_out",), name) for name in recipe.leave_out]
    for place, name in [*lines, *((("rename", name), name) for name in recipe.rename)]:
        if names.find(name) is None:
            recipe_file.ask(place, f"'{name}' is no name in these files", names.hint(name))
