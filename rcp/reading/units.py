"""Units as statistical offices write them, and the factors between them.

A unit is one term or the ratio of two, each perhaps with a multiple: `1000 ha`, `EUR per 100 kg`, `kg urea/ha`.
Only the words listed here are units. pint would take `a` for a year and `Mt` for a megatonne, so it gets no raw text.
"""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

_ACRE = "43560 * foot**2"  # pint's own acre is the US survey acre, 4 parts in a million larger
BUSHEL, TON = "bushel", "ton"  # the first weighs what its crop does; the second is metric or short
_SPELLINGS = {
    "area": {
        "hectare": "ha hectare hectares hect",
        "1000 * hectare": "kha",
        _ACRE: "acre acres ac",
        "1000 * meter**2": "decare decares dunam dunams",
        "meter**2": "m2",
        "kilometer**2": "km2",
    },
    "mass": {
        "tonne": "t tonne tonnes mt",
        "1000 * tonne": "kt",
        "100 * kilogram": "q qt qtl qtls quintal quintals dt",
        "kilogram": "kg kgs kilogram kilograms",
        "hectogram": "hg",
        "gram": "g",
        "pound": "lb lbs pound pounds",
        "100 * pound": "cwt hundredweight",
        "short_ton": "shortton",
        BUSHEL: "bu bushel bushels",
        TON: "ton tons",
    },
    "volume": {
        "meter**3": "m3",
        "1e6 * meter**3": "mcm",
        "megaliter": "megalitre megalitres megaliter megaliters",
        f"{_ACRE} * foot": "acrefoot af",
        f"{_ACRE} * inch": "acreinch",
    },
    "depth": {"millimeter": "mm", "centimeter": "cm", "inch": "inch inches", "foot": "ft foot feet"},
    "money": {"1": "money", "0.01": "cent cents"},
}
_TERMS = {
    word: (kind, size) for kind, sizes in _SPELLINGS.items() for size, words in sizes.items() for word in words.split()
}
_MULTIPLES = {"thousand": 1e3, "ths": 1e3, "lakh": 1e5, "million": 1e6, "mln": 1e6, "crore": 1e7, "billion": 1e9}
_CURRENCIES = {
    **{code.lower(): code for code in ("USD", "EUR", "GBP", "INR", "IRR", "ETB", "CNY", "BRL", "KES", "LCU")},
    **{"$": "$", "dollar": "$", "€": "EUR", "euro": "EUR", "£": "GBP", "₹": "INR", "rs": "Rs", "rupee": "Rs"},
    **{"rial": "IRR", "toman": "toman", "birr": "ETB", "yuan": "CNY", "naira": "NGN", "taka": "BDT"},
}
_FAMILIES = {"$": "USD CAD AUD NZD", "Rs": "INR PKR NPR LKR"}
Grade = tuple[float, float, float]  # a fertilizer's shares of N, P2O5 and K2O
GRADES: dict[str, Grade] = {
    "n": (1, 0, 0),
    "nitrogen": (1, 0, 0),
    "p2o5": (0, 1, 0),
    "k2o": (0, 0, 1),
    "urea": (0.46, 0, 0),
    "dap": (0.18, 0.46, 0),
    "mop": (0, 0, 0.6),
}
NITROGEN_SHARES = {name: grade[0] for name, grade in GRADES.items() if grade[0]}
_PHRASES = {
    r"\b(ac|acres?)[ -]?(ft|feet|foot)\b": "acrefoot",
    r"\b(ac|acres?)[ -]?(in|inch|inches)\b": "acreinch",
    r"\b(short|us)[ -]tons?\b": "shortton",
    r"\bmetric[ -]ton(ne)?s?\b": "t",
    r"\b(cubic met(er|re)s?|m\^3)": "m3",
    r"\b(square|sq\.?) ?(km|kilomet(er|re)s?)\b": "km2",
    r"\bus ?(\$|dollars?)": " usd ",
    r"(?<=[a-z]) ?\^?[-−]1\b": "",  # kg ha-1
    r"(?<![\d.,])(?<!\d )['’]?000['’]?s?(?!\d)": " 1000 ",
    r"(?<=\d)[, ](?=000\b)": "",
    r"(?<=\d lb) bales?\b": "",
    r"(?<=\w) units$": "",  # the OECD's multiplier of one
    r"\bper\b": "/",
    r"(/ ?(year|yr|season)|\b(in|of|at|as)|\b[x×](?= ?\d))(?![a-z])": " ",
}
_NUMBER = r"\d+(?:\.\d+)?(?:e[+-]?\d+)?"
_TOKEN = re.compile(
    rf"({_NUMBER}) ?% ?n\b|(\d\d?)-(\d\d?)-(\d\d?)|p2o5|k2o|{_NUMBER}|[^\W\d]+[23]?|[^\s.,]", re.IGNORECASE
)


@dataclass(frozen=True)
class UnitTerm:
    kind: str  # area, mass, volume, depth or money
    size: str  # in pint's words
    multiple: float


@dataclass(frozen=True)
class Unit:
    top: UnitTerm
    bottom: UnitTerm | None
    currency: str = ""
    grade: Grade | None = None  # where the unit names a fertilizer

    @property
    def nitrogen_share(self) -> float | None:
        return self.grade[0] if self.grade else None

    @property
    def kind(self) -> str:
        """The unit's dimension, as in 'mass/area'."""
        if self.bottom is not None:
            return f"{self.top.kind}/{self.bottom.kind}"
        return "volume/area" if self.top.kind == "depth" else self.top.kind

    def has(self, size: str) -> bool:
        return any(term.size == size for term in (self.top, self.bottom) if term)

    def factor(self, target: "Unit", bushel_lb: float = float("nan")) -> float:
        """What a number in this unit is multiplied by to be in `target`, which is of the same kind."""
        if replace(self, currency="", grade=None) == target and self.nitrogen_share in (None, 1):
            return 1.0
        factor = (self._quantity(bushel_lb) / target._quantity(bushel_lb)).to("dimensionless").magnitude
        return float(f"{factor:.15g}")  # so that kg to t is 0.001, and not a bit beside it

    def _quantity(self, bushel_lb: float) -> Any:
        def amount(term: UnitTerm) -> Any:
            size = bushel_lb * _registry()("pound") if term.size == BUSHEL else _registry().Quantity(term.size)
            share = self.nitrogen_share if term.kind == "mass" and self.nitrogen_share else 1
            return size * term.multiple * share

        return amount(self.top) / amount(self.bottom) if self.bottom else amount(self.top)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def parse_unit(text: str) -> Unit | None:
    """The unit, or None unless every word of `text` is understood."""
    text = unicodedata.normalize("NFKC", text).replace("_", " ")
    if re.search(r"\bMt\b(?! ?/)", text) and "/" not in text:
        return None  # metric tons to some offices, megatonnes to others
    for pattern, replacement in _PHRASES.items():
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)

    terms: list[UnitTerm] = []
    multiple, currency = 1.0, ""
    grade: Grade | None = None
    for token in _TOKEN.finditer(text):
        word = token[0].lower()
        if token[1] or word in GRADES:
            grade = (float(token[1]) / 100, 0, 0) if token[1] else GRADES[word]
        elif token[2]:
            grade = (int(token[2]) / 100, int(token[3]) / 100, int(token[4]) / 100)
        elif word[0].isdecimal():
            multiple *= float(word)
        elif word.removesuffix("s") in _MULTIPLES:
            multiple *= _MULTIPLES[word.removesuffix("s")]
        elif word == "/":
            # Before the stroke, a bare 'per t' is money, and 'USD 1000' has its multiple last.
            before = terms.pop() if terms else UnitTerm("money", "1", 1.0)
            terms.append(replace(before, multiple=before.multiple * multiple))
            multiple = 1.0
        elif word in _TERMS:
            terms.append(UnitTerm(*_TERMS[word], multiple))
            multiple = 1.0
        elif not terms and (currency := _currency(token[0])):
            terms.append(UnitTerm("money", "1", multiple))
            multiple = 1.0
        else:
            return None
    if len(terms) == 1 and "/" not in text:
        terms, multiple = [replace(terms[0], multiple=terms[0].multiple * multiple)], 1.0
    sound = all(1e-30 < term.multiple < 1e30 for term in terms) and (grade is None or 0 < sum(grade) <= 1.1)
    if not sound or multiple != 1 or not text.count("/") < len(terms) <= 2:
        return None
    return Unit(terms[0], terms[1] if terms[1:] else None, currency, grade)


def _currency(word: str) -> str:
    known = _CURRENCIES.get(word.lower()) or _CURRENCIES.get(word.lower().removesuffix("s"))
    return known or (word if re.fullmatch("[A-Z]{3}", word) else "")


def distinct_currencies(names: list[str]) -> list[str]:
    """Each currency once. `$` beside USD is that dollar."""
    named = list(dict.fromkeys(filter(None, names)))
    return [name for name in named if not set(_FAMILIES.get(name, "").split()) & set(named)]
