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
        "1e6 * hectare": "mha",
        _ACRE: "acre acres ac",
        "1000 * meter**2": "decare decares dunam dunams",
        "meter**2": "m2",
        "kilometer**2": "km2",
    },
    "mass": {
        "tonne": "t tonne tonnes mt",
        "1000 * tonne": "kt",
        "1e6 * tonne": "mmt",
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
MULTIPLES = {
    **{"hundred": 1e2, "thousand": 1e3, "ths": 1e3, "lakh": 1e5, "crore": 1e7},
    **{"million": 1e6, "mln": 1e6, "mio": 1e6, "mn": 1e6, "billion": 1e9, "bn": 1e9},
}
_CURRENCIES = {
    **{code.lower(): code for code in ("USD", "EUR", "GBP", "INR", "IRR", "ETB", "CNY", "BRL", "KES", "LCU")},
    **{"$": "$", "dollar": "$", "€": "EUR", "euro": "EUR", "£": "GBP", "₹": "INR", "rs": "Rs", "rupee": "Rs"},
    **{"rial": "IRR", "toman": "toman", "birr": "ETB", "yuan": "CNY", "naira": "NGN", "taka": "BDT"},
}
# ISO 4217, some of its former codes, and what offices write in place of a code.
_CODES = (
    "AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD CDF CHF "
    "CLP CNY COP CRC CUC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL "
    "HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD "
    "MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR "
    "RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SLL SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD "
    "TZS UAH UGX USD UYU UZS VED VES VND VUV WST XAF XCD XCG XDR XOF XPF YER ZAR ZMW ZWG ZWL "
    "BYR DEM EEK ESP FRF GHC ITL LTL LVL MRO TRL VEF ZMK ZWD LCU SLC NAC RMB CFA KSH TSH USH NIS IRT"
)
_FAMILIES = {"$": "USD CAD AUD NZD", "Rs": "INR PKR NPR LKR"}
_PHRASES = {
    r"(?<![\d.,])10 ?(?:\^|\*\*) ?\+?(-?\d\d?)(?!\d)": r" 1e\1 ",
    r"(?<![\d.,])(10{0,2})\.(000)(?:\.(000))?(?:\.(000))?(?!\d)": r"\1\2\3\4",  # no exchange rate is written so
    r"(?<=\d)[, '’](?=000(?!\d))": "",
    r"\br\$": " brl ",
    r"\bf ?cfa\b": " CFA ",
    r"\b(ac|acres?)[ -]?(ft|feet|foot)\b": "acrefoot",
    r"\b(ac|acres?)[ -]?(in|inch|inches)\b": "acreinch",
    r"\b(short|us)[ -]tons?\b": "shortton",
    r"\bmetric[ -]ton(ne)?s?\b": "t",
    r"\b(cubic met(er|re)s?|m\^3)": "m3",
    r"\b(square|sq\.?) ?(km|kilomet(er|re)s?)\b": "km2",
    r"\bus ?(\$|dollars?)": " usd ",
    r"(?<=[a-z]) ?\^?-1\b": "",  # kg ha-1
    r"(?<![\d.,])(?<!\d )['’]?000['’]?s?(?!\d)": " 1000 ",
    r"(?<=\d lb) bales?\b": "",
    r"(?<=\w) units$": "",  # the OECD's multiplier of one
    r"\bper\b": "/",
    r"(/ ?(year|yr|season)|\b(in|of|at|as)|(\bx|×)(?= *\d))(?![a-z])": " ",
}
_NUMBER = r"\d+(?:\.\d+)?(?:e[+-]?\d+)?"
# 1,250 or 1 250 would pass for two multiples, and 10E3 is a thousand to some.
_UNCLEAR_NUMBER = re.compile(r"\d[,'’]\d|(?<![\d.])\d{1,3} \d{3}(?!\d)|\d\.\d+\.\d|\b10e\d", re.IGNORECASE)
_ALSO_A_CURRENCY = re.compile(r"[\d. ]*(SSP|MOP|CAN)(?= ?/| per |$)")
_TOKEN = re.compile(rf"{_NUMBER}|[^\W\d]+[23]?|[^\s.,]", re.IGNORECASE)

Grade = tuple[float, float, float]  # a fertilizer's shares of N, P2O5 and K2O
# Each under its short name, with its usual grade and its other names.
_FERTILIZERS: dict[str, tuple[Grade, str]] = {
    "urea": ((0.46, 0, 0), "(?:neem.coated |prilled |granular )urea"),
    "DAP": ((0.18, 0.46, 0), "di.?ammonium phosphate"),
    "MAP": ((0.11, 0.52, 0), "mono.?ammonium phosphate"),
    "MOP": ((0, 0, 0.6), "muriate of potash|potassium chloride|kcl"),
    "SOP": ((0, 0, 0.5), "sul(?:ph|f)ate of potash|potassium sul(?:ph|f)ate"),
    "SSP": ((0, 0.16, 0), "single super.?phosphate"),
    "TSP": ((0, 0.46, 0), "triple super.?phosphate"),
    "CAN": ((0.26, 0, 0), "calcium ammonium nitrate"),
    "ammonium sulphate": ((0.21, 0, 0), "ammonium sulfate|sul(?:ph|f)ate of ammonia"),
    "ammonium nitrate": ((0.34, 0, 0), "nitrate of ammonia"),
    "N": ((1, 0, 0), "nitrogen"),
    "P2O5": ((0, 1, 0), "phosphate|p₂o₅"),
    "K2O": ((0, 0, 1), "k₂o"),
}
GRADES = {name.lower(): grade for name, (grade, _) in _FERTILIZERS.items()}
_PERCENT = r"\d\d?(?:\.\d+)?"
_SHARE = r"(?<![\d.])(\d+(?:\.\d+)?) ?% ?(?:(n|nitrogen)|(p[2₂]o[5₅])|(k[2₂]o))"
_NPK = rf"(?<![\d.:-])({_PERCENT})[-:–]({_PERCENT})[-:–]({_PERCENT})(?:[-:–]{_PERCENT}s?)?"  # a fourth is sulphur
FERTILIZER_NAMES = "|".join([_SHARE, _NPK, *(f"{others}|{name}" for name, (_, others) in _FERTILIZERS.items())])
_FERTILIZER_NAME = re.compile(rf"(?<![^\W\d])(?:{FERTILIZER_NAMES})(?!\w)", re.IGNORECASE)
# These do not tell a grade: potash is K2O or a product, and phosphorus may be P or P2O5.
UNGRADED = "potash|potassium|phosphorus|npk|super.?phosphate|p|k"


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
    text = re.sub("(?<=10)(?=[⁺⁻]?[⁰¹²³⁴-⁹])", "^", text)  # before the superscripts become plain digits
    text = unicodedata.normalize("NFKC", text).replace("_", " ").replace("−", "-")
    if re.search(r"\bMt\b(?! ?/)", text) and "/" not in text:
        return None  # metric tons to some offices, megatonnes to others
    start = found.end() if (found := _ALSO_A_CURRENCY.match(text)) else 0
    rest, names = take_fertilizers(text[start:])
    text, grade = text[:start] + rest, _grade(names)
    if names and grade is None:
        return None
    for pattern, replacement in _PHRASES.items():
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
    if _UNCLEAR_NUMBER.search(text):
        return None

    terms: list[UnitTerm] = []
    multiple, currency = 1.0, ""
    for token in _TOKEN.finditer(text):
        word = token[0].lower()
        if word[0].isdecimal():
            multiple *= float(word)
        elif size := MULTIPLES.get(word) or MULTIPLES.get(word.removesuffix("s")):
            multiple *= size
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
    sound = all(1e-30 < term.multiple < 1e30 for term in terms)
    if not sound or multiple != 1 or not text.count("/") < len(terms) <= 2:
        return None
    return Unit(terms[0], terms[1] if terms[1:] else None, currency, grade)


def take_fertilizers(text: str) -> tuple[str, list[str]]:
    """The text without the fertilizers and the shares that it names, and those, each once and by its short name."""

    def short(written: str) -> str:
        fits = (name for name, (_, more) in _FERTILIZERS.items() if re.fullmatch(f"(?i){name}|{more}", written))
        return next(fits, written)

    names = [short(found[0]) for found in _FERTILIZER_NAME.finditer(text)]
    return _FERTILIZER_NAME.sub(" ", text), list(dict.fromkeys(names))


def grade_of(name: str) -> Grade | None:
    """The grade of 'Urea' or 'Potash (60% K2O)'. None unless the name is all understood, or states its shares."""
    rest, names = take_fertilizers(name)
    rest = re.sub(rf"(?i)\b({UNGRADED}|fertili[sz]ers?|nutrients?|total)\b", "", rest)
    is_stated = any(name[0].isdecimal() for name in names)
    return None if re.search("%" if is_stated else r"\w", rest) else _grade(names)


def _grade(names: list[str]) -> Grade | None:
    """The one grade that these give together. A share that is stated overrules the usual one."""
    usual = [GRADES[name.lower()] for name in names if name.lower() in GRADES]
    if len(usual) > 1:
        return None  # 'Urea N' may be either
    stated: dict[int, float] = {}
    for name in names:
        if share := re.fullmatch(_SHARE, name, re.IGNORECASE):
            percents = {at: share[1] for at in range(3) if share[at + 2]}
        else:
            percents = dict(enumerate(npk.groups())) if (npk := re.fullmatch(_NPK, name, re.IGNORECASE)) else {}
        for at, percent in percents.items():
            if stated.setdefault(at, float(percent) / 100) != float(percent) / 100:
                return None
    n, p, k = (stated.get(at, usual[0][at] if usual else 0) for at in range(3))
    return (n, p, k) if 0 < n + p + k <= 1.1 else None


def _currency(word: str) -> str:
    known = _CURRENCIES.get(word.lower()) or _CURRENCIES.get(word.lower().removesuffix("s"))
    return known or (word if re.fullmatch("[A-Z]{3}", word) else "")


def is_known_currency(name: str) -> bool:
    """A user may write any three capitals in import.toml. In a title, they are a currency only if they are known."""
    return name in _CURRENCIES.values() or name in _CODES.split()


def distinct_currencies(names: list[str]) -> list[str]:
    """Each currency once. `$` beside USD is that dollar."""
    named = list(dict.fromkeys(filter(None, names)))
    return [name for name in named if not set(_FAMILIES.get(name, "").split()) & set(named)]
