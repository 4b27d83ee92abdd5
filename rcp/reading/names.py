"""Names as people type them: any case, any spacing, Arabic or Persian letters."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import islice

from rcp.errors import listing, refuse
from rcp.reading.text import tidy, unguarded

ASCII_DIGITS = str.maketrans("۰۱۲۳۴۵۶۷۸۹٠١٢٣٤٥٦٧٨٩０１２３４５６７８９", "0123456789" * 3)
_PERSIAN_LETTERS = str.maketrans("يىكآأإةۀ’", "ییکاااهه'")
_VOWEL_SIGNS = re.compile("[\u0640\u064b-\u0655]")
_GAP = re.compile(r"[\s_\-\u2010-\u2015\u200c\u200d]+")
_GAP_IN_DIGITS = re.compile(rf"(?<=\d){_GAP.pattern}(?=\d)")
_MOST_CANDIDATES = 5_000


def name_key(name: str) -> str:
    """What is left of a name when differences in typing are taken out."""
    if name.isascii() and name.isalnum():  # as most ids of farms are
        return name.lower()
    text = tidy(name)
    if text.isascii():
        text = text.lower()
    else:
        text = unicodedata.normalize("NFKC", text).casefold()
        text = _VOWEL_SIGNS.sub("", text.translate(ASCII_DIGITS).translate(_PERSIAN_LETTERS))
    # A gap between digits counts: farms 1-12 and 11-2 are two farms.
    return _GAP.sub("", _GAP_IN_DIGITS.sub("\x00", text))


class Names:
    """Finds the id that a typed name stands for."""

    def __init__(self, spellings: Mapping[str, str]) -> None:
        self._ids = {name_key(spelling): id_ for spelling, id_ in spellings.items()}

    @cached_property
    def ids(self) -> list[str]:
        return list(dict.fromkeys(self._ids.values()))

    @classmethod
    def by_key(cls, ids: dict[str, str]) -> "Names":
        """From the id for each `name_key`."""
        names = cls({})
        names._ids = ids
        return names

    @classmethod
    def of(cls, typed: Iterable[str]) -> "Names":
        """Take ids from use: among spellings of one name, the most frequent."""
        return cls.counted(Counter(iter(typed)))  # iter, or a dictionary would be taken for counts

    @classmethod
    def counted(cls, counts: Mapping[str, int]) -> "Names":
        """The same, from how often each spelling is used."""
        best: dict[str, str] = {}
        for spelling in filter(None, counts):
            key = name_key(spelling)
            rival = best.setdefault(key, spelling)
            if rival != spelling and (-counts[spelling], spelling) < (-counts[rival], rival):
                best[key] = spelling
        return cls.by_key({key: best[key] for key in sorted(best)})

    def find(self, typed: str) -> str | None:
        found = self._ids.get(name_key(typed))
        # A name may have been copied from a CSV file together with its guard against formulas.
        return self._ids.get(name_key(unguarded(typed))) if found is None and "'" in typed else found

    def require(self, typed: str, what: str, place: str = "") -> str:
        if (found := self.find(typed)) is None:
            raise refuse("unknown_name", f"is not {what}", self.hint(typed), place, typed)
        return found

    def closest(self, typed: str, cutoff: float = 0.6) -> str | None:
        candidates = list(islice(self._ids, _MOST_CANDIDATES))
        close = difflib.get_close_matches(name_key(typed)[:100], candidates, 1, cutoff)
        return self._ids[close[0]] if close else None

    def hint(self, typed: str) -> str:
        if close := self.closest(typed):
            return f"Did you mean {close}?"
        return f"The choices are {listing(self.ids, 12)}." if self.ids else "There are none to choose from."
