"""The languages of the brief. Each is one gettext catalogue in `languages/`, which is read as it is.

English is the text of the messages themselves, so it needs neither a file nor Babel.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from html import escape
from pathlib import Path
from typing import Self

from rcp.display import SMALLEST_PCT, significant
from rcp.errors import argument, listing, refuse

CATALOGUES = Path(__file__).parent / "languages"


class Phrase(str):
    """Plain text that also knows its HTML, in which figures are marked and users' text is escaped."""

    html: str

    def __new__(cls, text: str, html: str | None = None) -> Self:
        phrase = super().__new__(cls, text)
        phrase.html = escape(text) if html is None else html
        return phrase

    def __html__(self) -> str:
        return self.html

    @property
    def plain(self) -> str:
        """For where HTML allows no markup: an attribute, or a page's title."""
        return str(self)

    def inside(self, tag: str, **attributes: str) -> "Phrase":
        written = "".join(f' {key.strip("_").replace("_", "-")}="{escape(one)}"' for key, one in attributes.items())
        return Phrase(self, f"<{tag}{written}>{self.html}</{tag}>")


def verbatim(text: str) -> Phrase:
    """A user's text, which must not reorder what stands beside it if it runs the other way."""
    return text if isinstance(text, Phrase) else Phrase(text).inside("bdi")


def joined(phrases: Iterable[Phrase], between: str = " ") -> Phrase:
    parts = [phrase for phrase in phrases if phrase]
    return Phrase(between.join(parts), between.join(part.html for part in parts))


def message(text: str) -> str:
    """Marks a text for the catalogue, where it is not said at once."""
    return text


_DIGITS = message("0123456789")


@dataclass(frozen=True)
class Language:
    code: str = "en"
    direction: str = "ltr"
    messages: Mapping[str, str] = field(default_factory=dict)
    symbols: Mapping[int, str] = field(default_factory=dict)  # for str.translate

    def say(self, text: str, /, **values: str) -> Phrase:
        """A whole sentence or heading, with its figures and names put in."""
        pattern, parts = self.word(text), {key: verbatim(value) for key, value in values.items()}
        marked = {key: part.html for key, part in parts.items()}
        return Phrase(pattern.format_map(parts), escape(pattern, quote=False).format_map(marked))

    def word(self, text: str) -> str:
        """A title, unit or note of a study, translated if the catalogue has it."""
        return self.messages.get(text, text)

    def number(self, written: str) -> Phrase:
        """One that `rcp.display` wrote, in this language's digits."""
        phrase = Phrase(written.translate(self.symbols))
        return phrase if self.direction == "ltr" else phrase.inside("bdi", dir="ltr")

    def percent(self, value: float, signed: bool = False) -> Phrase:
        return self.number(f"{significant(value if abs(value) >= SMALLEST_PCT else 0, 2, signed)}%")

    def year(self, written: str) -> Phrase:
        """Or a span of years, whose dash is no minus."""
        return self.number(written.replace("-", "–"))

    def listing(self, names: Sequence[str]) -> Phrase:
        slots, parts = ["{}"] * len(names), [verbatim(name) for name in names]
        if self.code == "en":
            pattern = listing(slots, len(slots))
        else:
            from babel.lists import format_list

            pattern = format_list(slots, locale=self.code)
        return Phrase(pattern.format(*parts), pattern.format(*(part.html for part in parts)))


ENGLISH = Language()


def languages() -> list[str]:
    return [ENGLISH.code, *sorted(file.stem for file in CATALOGUES.glob("*.po"))]


def brief_file(code: str) -> str:
    return f"brief.{code}.html"


@cache
def language_named(code: str) -> Language:
    if code not in (known := languages()):
        remedy = f"The choices are {listing(known, 30)}."
        raise refuse("unknown_language", "is not a language of the brief", remedy, argument("language"), str(code))
    if code == ENGLISH.code:
        return ENGLISH
    from babel import Locale, numbers
    from babel.messages.pofile import read_po

    with (CATALOGUES / f"{code}.po").open("rb") as file:
        messages = {str(one.id): str(one.string) for one in read_po(file) if one.id and one.string and not one.fuzzy}
    locale = Locale.parse(code)
    # Babel knows a numbering system's signs, but not its digits.
    symbols = dict(zip(_DIGITS, messages.get(_DIGITS, _DIGITS), strict=True)) | {
        ".": numbers.get_decimal_symbol(locale, numbering_system="default"),
        ",": numbers.get_group_symbol(locale, numbering_system="default"),
        "-": numbers.get_minus_sign_symbol(locale, numbering_system="default").strip("\u200e\u200f\u061c"),
        "%": locale.number_symbols[locale.default_numbering_system].get("percentSign", "%"),
    }
    return Language(code, locale.text_direction, messages, {ord(key): sign for key, sign in symbols.items()})
