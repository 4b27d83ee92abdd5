"""Names as people type them: any case, any spacing, Arabic or Persian letters."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping

from rcp.errors import listing, refuse
from rcp.reading.text import tidy

ASCII_DIGITS = str.maketrans("۰۱۲۳۴۵۶۷۸۹٠١٢٣٤٥٦٧٨٩０１２３４５６７８９", "0123456789" * 3)
_PERSIAN_LETTERS = str.maketrans("يىكآأإةۀ’", "ییکاااهه'")
_VOWEL_SIGNS = re.compile("[\u0640\u064b-\u0655]")
_GAP = r"[\s_\-\u2010-\u2015\u200c\u200d]+"
_MOST_CANDIDATES = 5_000


def name_key(name: str) -> str:
    """What is left of a name when differences in typing are taken out."""
    text = unicodedata.normalize("NFKC", tidy(name)).casefold()
    text = _VOWEL_SIGNS.sub("", text.translate(ASCII_DIGITS).translate(_PERSIAN_LETTERS))
    # A gap between digits counts: farms 1-12 and 11-2 are two farms.
    return re.sub(_GAP, "", re.sub(rf"(?<=\d){_GAP}(?=\d)", "\x00", text))


class Names:
    """Finds the id that a typed name stands for."""

    def __init__(self, spellings: Mapping[str, str]) -> None:
        self._ids = {name_key(spelling): id_ for spelling, id_ in spellings.items()}
        self.ids = list(dict.fromkeys(self._ids.values()))

    @classmethod
    def of(cls, typed: Iterable[str]) -> "Names":
        """Take ids from use: among spellings of one name, the most frequent."""
        counts = Counter(iter(typed))  # iter, or a dictionary would be taken for counts
        counts.pop("", None)
        best: dict[str, str] = {}
        for spelling in sorted(counts, key=lambda name: (-counts[name], name)):
            best.setdefault(name_key(spelling), spelling)
        return cls({best[key]: best[key] for key in sorted(best)})

    def find(self, typed: str) -> str | None:
        return self._ids.get(name_key(typed))

    def require(self, typed: str, what: str, place: str = "") -> str:
        if (found := self.find(typed)) is None:
            raise refuse(f"is not {what}", self.hint(typed), place, typed)
        return found

    def closest(self, typed: str, cutoff: float = 0.6) -> str | None:
        candidates = list(self._ids)[:_MOST_CANDIDATES]
        close = difflib.get_close_matches(name_key(typed)[:100], candidates, 1, cutoff)
        return self._ids[close[0]] if close else None

    def hint(self, typed: str) -> str:
        if close := self.closest(typed):
            return f"Did you mean {close}?"
        return f"The choices are {listing(self.ids, 12)}." if self.ids else "There are none to choose from."
