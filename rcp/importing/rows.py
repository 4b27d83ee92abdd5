"""The rows of a table that are to be imported, and their keys.

An empty key means that a number is not broken down that way: a price with no region is the nation's.
"""

import re
from collections import Counter
from collections.abc import Mapping
from functools import partial

import pandas as pd

from rcp.errors import Findings, argument, listing
from rcp.importing.codes import Codes
from rcp.importing.distinct import each_distinct, passing, repeated
from rcp.importing.levels import INDENT, Levels
from rcp.importing.offices import Office, column_named, matches, offices
from rcp.importing.proposal import count_places
from rcp.importing.recipe import ASKED, CODES, KEYS, ROLES, Meaning, Recipe, RecipeFile, TableRecipe
from rcp.reading.cells import Cells, Grid, as_text, column_key
from rcp.reading.columns import Column
from rcp.reading.names import Names, name_key
from rcp.reading.numbers import is_number
from rcp.reading.other_rows import names_a_total
from rcp.reading.table import Table, check_row_lengths, take_text
from rcp.study.checks.activities import first_year

_OF_ONE_CROP = ("area", "planted_area", "yield", "production", "price", "revenue")
_CODE = re.compile(r"[A-Z][A-Z\d_-]*:(?=\S)")  # Eurostat can put one before each label
_TRAILING_MARKS = re.compile(r"(?<=\S)(\s*(\.{2,}|…|\*| \d/))+\.?$")  # leader dots, and signs of footnotes


def plain(name: str) -> str:
    return _TRAILING_MARKS.sub("", name) if len(name) < 200 else name


def is_total(name: str) -> bool:
    return names_a_total(name) or name.lower() == "all"


class Edits:
    """The user's leave_out and [rename]. A place or a crop may be named there by its code."""

    def __init__(self, recipe: Recipe, codes: Codes) -> None:
        self._codes = codes
        self._renames = {self._key(old): new for old, new in recipe.rename.items()}
        self._left_out = set(map(self._key, recipe.leave_out))

    @staticmethod
    def _key(name: str) -> str:
        return name_key(plain(INDENT.sub("", name, 1) if name.startswith(".") else name))

    def renamed(self, name: str) -> str:
        return self._renames.get(self._key(name), name) if name and self._renames else name

    def leaves_out(self, name: str) -> bool:
        if not (name and self._left_out):
            return False
        codes = [code for kind in CODES if not (code := self._codes.of(kind, name)).isdecimal()]
        return bool({self._key(text) for text in (name, self.renamed(name), *codes) if text} & self._left_out)


class KeptRows:
    """`texts` has every column that holds names, for the rows that are kept. `choices` ranks those by `keep`."""

    def __init__(
        self, grid: Grid, table: TableRecipe, label: str, number: int, recipe_file: RecipeFile, findings: Findings
    ) -> None:
        self.grid, self.table, self.label, self.names_seen = grid, table, label, set[str]()
        self.office: Office = offices().get(table.office) or Office()
        self._recipe, self._findings = recipe_file.recipe, findings
        self._recipe_file, self._place = recipe_file, ("table", number)
        self._names: dict[str, pd.Series[str]] = {}
        self.texts, self._codes_in_cells = self._read_texts()
        self.choices = self._rank().dropna()
        self._keep(self.choices.index)
        self._keep_country()
        self._keep_survey()

    def cells(self, title: str, rows: pd.Index) -> Cells:
        cells = self.grid.column(self.grid.header.index(title))
        return cells if rows.equals(self.grid.rows) else cells.take(self.grid.rows.get_indexer(rows))

    def own_title(self, title: str) -> str:
        """The column that the office's recipe means, or '' if this download lacks it."""
        return (column_named(title, self.grid.header) if title else None) or ""

    def _keep(self, rows: pd.Index) -> None:
        if len(rows) < len(self.texts):
            self.texts = self.texts.loc[rows]

    def _read_texts(self) -> tuple[pd.DataFrame, dict[str, "pd.Series[str]"]]:
        table, index, office = self.table, self.grid.rows, self.office
        roles = {
            title: line.what for title, line in table.columns.items() if line.what in ROLES and line.what != "value"
        }
        of_office = filter(None, map(self.own_title, [office.country, office.survey, *office.provisional]))
        titles = dict.fromkeys([*roles, *table.keep, *of_office])
        checked = Table(self.label, index, {title: self.cells(title, index) for title in titles}, self._findings)
        check_row_lengths(self.grid, checked, 0)
        texts, codes = {}, {}
        for title in titles:
            take_text(checked, Column(title, "key" if roles.get(title) in KEYS else "text", coded=True))
            column = checked.frame.pop(title)
            if title in table.fill_down:
                column = column.where(column != "").ffill().astype(object).where(lambda cells: cells.notna(), "")
            if title in roles and title not in table.keep:
                if all(map(_CODE.match, filter(None, column.unique()))):
                    codes[title] = each_distinct(lambda text: text.partition(":")[0], column)
                    column = each_distinct(lambda text: text.partition(":")[2], column)
                column = each_distinct(lambda text: office.labels.get(text, text), column)
            texts[title] = column if column.dtype == object else each_distinct(str, column)
        return pd.DataFrame(texts, index, copy=False), codes

    def _rank(self) -> "pd.Series[float]":
        """Each row's rank in the order of `keep`. NaN for a row that is not kept."""
        ranks = pd.Series(0.0, self.texts.index)
        for title, wanted in self.table.keep.items():
            members = {name_key(text): text for text in self.texts[title].unique()}
            for name in wanted:
                if name_key(name) not in members:
                    message = "is not filled in" if name == ASKED else f"has no '{name}'"
                    choices = f"Name the rows to keep, from {listing(f'{text!r}' for text in members.values())}."
                    self._recipe_file.ask(
                        (*self._place, "keep", title), "kept_rows_unknown", f"{title} {message}", choices
                    )
            places = {name_key(name): place for place, name in enumerate(wanted)}
            own = each_distinct(name_key, self.texts[title]).map(places)
            ranks = ranks * len(wanted) + own.astype(float)
        return ranks

    def _keep_country(self) -> None:
        title, country = self.own_title(self.office.country), self._recipe.country
        if not title:
            return
        countries = Names.of(self.texts[title].unique())
        if found := countries.find(country) if country else None:
            self._keep(self.texts.index[passing(lambda name: countries.find(name) == found, self.texts[title])])
        elif country or (len(countries.ids) > 1 and not self.table.columns.get(title, Meaning()).what):
            message = f"has no country '{country}'" if country else "has several countries"
            remedy = f"Give {argument('country', 'India')}, or write country = at the top. {countries.hint(country)}"
            self._recipe_file.ask((*self._place, "file"), "country_needed", f"{self.label} {message}", remedy)

    def _keep_survey(self) -> None:
        """Of surveys in a few scattered years, the one nearest to the base year, or else the last."""
        title = self.own_title(self.office.survey)
        if not title or title in self.table.keep or self.table.titles("year"):
            return
        given = pd.Series(False, self.texts.index)
        for column in (column for column, meaning in self.table.columns.items() if meaning.is_quantity):
            given |= self.cells(column, given.index).where(is_number, given.notna().to_numpy())
        base = first_year(self._recipe.year[:4]) or 9999
        surveys = self.texts[title][given].unique()
        chosen = min(surveys, key=lambda survey: abs((first_year(survey) or 0) - base), default="")
        self._keep(self.texts.index[self.texts[title] == chosen])
        if chosen:
            self._findings.understood.append(f"{self.label}: the survey of {chosen} stands for every year")

    # Names

    def identify(self, codes: Codes, levels: Mapping[str, Levels]) -> None:
        """Work out the names of each kind, and add what they show to what other tables have."""
        for kind in KEYS:
            if self.table.titles(kind):
                self._names[kind] = self._identified(kind, codes, levels.get(kind, Levels()))
            elif kind in levels and (fixed := {self.fixed(line, kind) for line in self._lines()} - {""}):
                self._add_levels(kind, {self.split_system(name)[0]: "" for name in fixed}, levels[kind])

    def _lines(self) -> list[Meaning]:
        return [*self.table.columns.values(), *self.table.measures.values()]

    def _identified(self, kind: str, codes: Codes, levels: Levels) -> "pd.Series[str]":
        finest, names = self._joined(kind)
        if kind not in CODES:
            return names
        nothing = repeated("", names.index)
        zones = self._names.get("zone", nothing) if kind == "region" else nothing
        title = next(iter(self.table.titles(CODES[kind])), "")
        own = self.texts[title] if title else self._codes_in_cells.get(finest, nothing).loc[names.index]
        names = levels.add_indented(names)
        if kind == "crop":
            labels = self.office.crops
            by_label = {name_key(label): code for code, label in labels.items()}
            own = each_distinct(
                lambda name, code: code or (name in labels and name) or by_label.get(name_key(name), ""), names, own
            )
            names = each_distinct(lambda name: labels.get(name, name), names)
            if self.office.systems and not self.table.titles("system"):
                self._names["system"] = each_distinct(lambda name: self.split_system(name)[1], names)
                names = each_distinct(lambda name: self.split_system(name)[0], names)

        entries = set(each_distinct(lambda *entry: entry, names, zones, own).unique())
        uses = Counter((name, zone) for name, zone, code in entries if code)
        owners = Counter((code, zone) for name, zone, code in entries if name)
        telling = {(code, zone): code for (code, zone), count in owners.items() if count == 1}
        scheme, identities = column_key(title), {}
        for name, zone, code in entries:
            apart = f"{name} ({code})" if name and code and uses[name, zone] > 1 else name
            key = telling.get((code, zone), "")
            identities[name, zone, code] = name and codes.name_for(kind, apart, zone, scheme, key)
        for (_, zone, code), name in sorted(identities.items()):
            codes.add(kind, name, zone, scheme, telling.get((code, zone), ""))
            self.names_seen.add(code)
        self._add_levels(kind, {name: code for (_, _, code), name in sorted(identities.items()) if name}, levels, title)
        return each_distinct(lambda *entry: identities[entry], names, zones, own)

    def _add_levels(self, kind: str, codes: Mapping[str, str], levels: Levels, code_title: str = "") -> None:
        group_codes = {column_key(title): pattern for title, pattern in self.office.group_codes.items()}
        levels.add_groups(codes, self.office, kind, group_codes.get(column_key(code_title), ""))
        if rule := self.table.levels.get(kind):  # type: ignore[call-overload]
            levels.add_codes(codes, rule)

    def _joined(self, kind: str) -> tuple[str, "pd.Series[str]"]:
        """The finest column of this kind and its names, with the other columns added where a name is shared."""
        titles = self.table.titles(kind)
        finest = max(reversed(titles), key=count_places(self.texts[titles]).__getitem__) if titles[1:] else titles[0]
        names, zones = self.texts[finest], [self.texts[title] for title in self.table.titles("zone")]
        for title in titles:
            if title != finest:
                shared = self.texts[title].groupby([names, *zones]).transform("nunique") > 1
                names = each_distinct(_with_other, names, self.texts[title], shared)
        return finest, each_distinct(self._plain, names)

    def _plain(self, name: str) -> str:
        return plain(re.sub(f"({self.office.footnotes})$", "", name) if self.office.footnotes else name)

    def split_system(self, crop: str) -> tuple[str, str]:
        """A crop and its system, where the office writes them as one name."""
        for system, words in self.office.systems.items():
            if (rest := re.sub(words, "", crop, count=1, flags=re.IGNORECASE)) != crop:
                return rest, system
        return crop, ""

    def fixed(self, meaning: Meaning, kind: str) -> str:
        """A key that a line or the whole table gives."""
        name = getattr(meaning, kind, "") or self.table.every_row.get(kind, "")  # type: ignore[call-overload]
        if kind == "system":
            return name or self.split_system(meaning.crop)[1]
        return self._plain(self.split_system(name)[0] if kind == "crop" else name)

    # Keys

    def keys_of(self, index: pd.Index, meaning: Meaning, values: "pd.Series[float]", edits: Edits) -> pd.DataFrame:
        """The keys of one series. Years and systems are edited here; places and crops once their totals are known."""
        at = self.texts.index.get_indexer(index)
        in_cells = [kind for kind in self._names if not getattr(meaning, kind, "")]
        keys = {
            kind: self._names[kind].iloc[at] if kind in in_cells else repeated(self.fixed(meaning, kind), index)
            for kind in KEYS
        }
        counts, kept = values.loc[index].notna(), pd.Series(True, index)
        for kind, names in keys.items():
            distinct = names.unique()
            self.names_seen.update(distinct)
            if left_out := list(filter(edits.leaves_out, distinct)):
                (counts if kind in CODES else kept)[names.isin(left_out)] = False
            if totals := [name for name in distinct if is_total(edits.renamed(name))]:
                (kept if kind == "year" else counts)[names.isin(totals)] = False
        counts &= kept
        self._flag_empty_keys(keys, meaning, counts, in_cells)
        keys["system"] = each_distinct(lambda name: "" if is_total(new := edits.renamed(name)) else new, keys["system"])

        labels = each_distinct(edits.renamed, keys["year"])
        keys["year"] = each_distinct(lambda label: str(first_year(label) or label), labels)
        undated = passing(lambda label: label and first_year(label) is None, labels)
        remedy = "Add it to leave_out in import.toml, or give it a year under [rename]."
        self._flag(counts & undated, "year", meaning.year, "not_one_year", "is not one year", remedy)
        kept &= (counts | ~undated) & ~self._outside_season(labels, keys["crop"], meaning)
        frame = pd.DataFrame(keys, copy=False)
        return frame if kept.all() else frame[kept]

    def _flag_empty_keys(
        self, keys: Mapping[str, "pd.Series[str]"], meaning: Meaning, counts: "pd.Series[bool]", kinds: list[str]
    ) -> None:
        for kind in kinds:
            is_needed = kind == "year" or (kind == "crop" and meaning.what in _OF_ONE_CROP)
            if is_needed or (meaning.what in ("area", "planted_area") and kind != "system"):
                empty = counts & (keys[kind] == "")
                if kind == "region":
                    empty &= keys["zone"] == ""  # a zone's own row is its total
                title = self.table.titles(kind)[-1]
                remedy = f"If it is the one above, add fill_down = [{title!r}] below header_rows in import.toml."
                self._flag(empty & ~empty.duplicated(), kind, "", "empty_key", f"the {kind} is empty", remedy)

    def _flag(self, where: "pd.Series[bool]", kind: str, otherwise: str, *problem: str) -> None:
        if where.any():
            rows, titles = where.index[where], self.table.titles(kind)[-1:]
            checked = Table(self.label, rows, {title: self.cells(title, rows) for title in titles}, self._findings)
            checked.flag(where[where], "".join(titles) or otherwise, *problem)

    def _outside_season(self, labels: "pd.Series[str]", crops: "pd.Series[str]", meaning: Meaning) -> "pd.Series[bool]":
        """Where the base year is 2022/23 and a table of areas has both, its rows for 2022 are of another season."""
        season, year = self._recipe.year, self._recipe.year[:4]
        if meaning.what not in ("area", "production") or "/" not in season or not (labels == season).any():
            return pd.Series(False, labels.index)
        if (outside := labels == year).any():
            message = f"{listing(crops[outside].unique())} are dated {year}, not {season}, and are left out"
            self._findings.warn("other_season", message, f"To take both, give {argument('year', year)}.", self.label)
        return outside

    def provisional(self, keys: pd.DataFrame) -> set[tuple[str, str]]:
        """The years of these rows that the office marks as forecasts or as part of a year, each with its mark."""
        found = set()
        for wanted, pattern in self.office.provisional.items():
            if title := self.own_title(wanted):
                marks = each_distinct(partial(_mark, title, pattern), keys["year"], self.texts[title].loc[keys.index])
                found |= set(filter(None, marks.unique()))
        return found

    def differing(self, one: int, other: int) -> list[str]:
        """The unused columns of names in which two rows differ."""
        unused = [title for title in self.grid.header if not self.table.columns.get(title, Meaning()).what]
        pairs = {title: self.cells(title, pd.Index([one, other])).tolist() for title in unused}
        return [
            title for title, pair in pairs.items() if len(set(map(as_text, pair))) > 1 and not any(map(is_number, pair))
        ]


def _with_other(name: str, other: str, is_shared: bool) -> str:
    return f"{name}, {other}" if name and is_shared else name


def _mark(title: str, pattern: str, year: str, text: str) -> tuple[str, str] | None:
    return (year, f"{title} '{text}'") if matches(pattern.replace("{year}", year), text) else None


def ask_of_unknown_names(recipe: Recipe, seen: set[str], recipe_file: RecipeFile) -> None:
    """Ask about names in import.toml that no file has, which would otherwise do nothing."""
    names = Names.of([*seen, *recipe.rename.values()])
    lines: list[tuple[tuple[str, ...], str]] = [(("leave_out",), name) for name in recipe.leave_out]
    for place, name in [*lines, *((("rename", name), name) for name in recipe.rename)]:
        if names.find(name) is None and names.find(plain(name.lstrip("."))) is None:
            recipe_file.ask(place, "name_not_in_downloads", f"'{name}' is no name in these files", names.hint(name))
