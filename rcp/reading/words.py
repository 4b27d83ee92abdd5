"""Put the usual words of crop statistics into English, so that titles in other languages are read like English ones.

words.csv is model-written. A word marked `?` there could be English or a code, so it counts only in a foreign title.
"""

import csv
import re
import unicodedata
from functools import cache, lru_cache
from pathlib import Path

from rcp.reading.names import ASCII_DIGITS, name_key

_WORD = re.compile(r"((?:[^\W_]|[\u0300-\u036f\u064b-\u0655])+)")  # with its accents and vowel signs
_WITHIN_A_PHRASE = re.compile(r"[\s_/.'’\u200c-]+")
_LONGEST_PHRASE = 5


def _plain(word: str) -> str:
    return "".join(char for char in unicodedata.normalize("NFD", name_key(word)) if not unicodedata.combining(char))


@cache
def _table() -> dict[tuple[str, ...], tuple[str, str]]:
    """Each phrase's English, and its kind: a synonym, foreign, or doubtful."""
    with (Path(__file__).parent / "words.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    table = {}
    for row in rows:
        english = row.pop("english")
        for language, cell in row.items():
            for phrase in filter(None, cell.split("|")):
                kind = "synonym" if language == "synonyms" else "doubtful" if phrase[0] == "?" else "foreign"
                table[tuple(map(_plain, _WORD.findall(phrase)))] = english, kind
    return table


@lru_cache(maxsize=4096)
def _pieces(text: str) -> tuple[tuple[str, str], ...]:
    """The text cut into phrases and what stands between them, each as written and in English."""
    parts = _WORD.split(text)  # the words are at the odd places
    plain = [_plain(word) for word in parts[1::2]]
    pieces = [(parts[0], parts[0], "")]
    is_foreign = any(char.isalpha() and not char.isascii() for char in text)
    at = 1
    while at < len(parts):
        end, english, kind = at + 1, parts[at].translate(ASCII_DIGITS), ""
        for stop in range(at + 1, min(at + 2 * _LONGEST_PHRASE, len(parts)), 2):
            if stop > at + 1 and not _WITHIN_A_PHRASE.fullmatch(parts[stop - 2]):
                break
            phrase = tuple(plain[at // 2 : stop // 2])
            if phrase in _table():
                end, (english, kind) = stop, _table()[phrase]
        written, gap = "".join(parts[at:end]), parts[end]
        if written.lower() == english:
            english, kind = written, ""  # 'Area' is 'Área' without its accent
        is_foreign |= kind == "foreign"
        pieces += [(written, english, kind), (gap, " " if kind and gap in ("'", "’") else gap, kind)]
        at = end + 1
    return tuple(
        (written, english if is_foreign or kind != "doubtful" else written) for written, english, kind in pieces
    )


def translate(text: str) -> str:
    """The text with the words that are known in English, and the others as they are."""
    return "".join(english for _, english in _pieces(text))


def as_written(name: str, text: str) -> str:
    """A name that was found in the translation of `text`, in the text's own words: 'pomme de terre'."""
    pieces = _pieces(text)
    if all(written == english for written, english in pieces):
        return name
    words = set(_WORD.findall(name))
    own = [at for at, (_, english) in enumerate(pieces) if words & set(_WORD.findall(english))]
    if not own:
        return ""
    span = "".join(
        written
        for at, (written, english) in enumerate(pieces[own[0] : own[-1] + 1], own[0])
        if at in own or english in ("of", "in") or not _WORD.search(english)
    )
    return " ".join((span + ")" * (span.count("(") - span.count(")"))).split())
