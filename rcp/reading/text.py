"""Read and decode text files, in whatever encoding Windows or a spreadsheet left them."""

import codecs
import hashlib
import json
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator

from rcp import size_limits
from rcp.errors import Findings, InputError, Problem, refuse

WORKBOOK_ENDINGS = (".xlsx", ".xlsm", ".xls", ".ods")
COMPOUND_FILE_START = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"  # of an xls file, and of an xlsx file with a password
_ZIP_START = b"PK\x03\x04"
SAVE_AS_UTF8 = "Save the file as UTF-8 (in Excel: CSV UTF-8)."
_OR_NAME_IT = 'or name its encoding in regions/dataset.toml (for an import, in import.toml), as in encoding = "cp1251"'
_NAME_THE_ENCODING = f"Save the file as UTF-8, {_OR_NAME_IT}."
# Python counts these as text codecs, but no file of text is stored in them.
_NOT_FOR_FILES = ("idna", "punycode", "raw-unicode-escape", "unicode-escape")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f-\x9f\xad\u061c\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff]")
_CELL_START, _FORMULA = r"(^|[;\t\r\n])", r"""(?='*[\s"]*[=+\-@＝＋－＠])"""
_TO_GUARD = re.compile(_CELL_START + _FORMULA)
_GUARDED = re.compile(_CELL_START + "'" + _FORMULA)
_BETWEEN_RECORDS = re.compile(r"[\s\x1e]*")


def guarded(text: str) -> str:
    """With an apostrophe before what a spreadsheet would run: at the start, and where some locales split cells."""
    return _TO_GUARD.sub(r"\1'", text)


def unguarded(text: str) -> str:
    return _GUARDED.sub(r"\1", text)


def tidy(text: str) -> str:
    """Drop control characters and direction marks, and fold white space."""
    return " ".join(_INVISIBLE.sub("", text).split())


def read_bytes(path: Path, label: str, limit: int, first: int = -1) -> bytes:
    """All of a file that is within the limit, or its `first` bytes."""
    try:
        size_limits.enforce(path.stat().st_size, limit, "bytes", "Remove what the study does not use.", label)
        with path.open("rb") as file:
            return file.read(first)
    except OSError as error:
        raise refuse(
            "unreadable_file", f"cannot be read ({error.strerror})", "Check the path and the file.", label
        ) from error


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_workbook(path: Path, data: bytes) -> bool:
    """Whether the file is for the workbook reader. Many a download named .xls is text with tabs, and is not."""
    if data.startswith((_ZIP_START, COMPOUND_FILE_START)):
        return True
    if path.suffix.lower() not in WORKBOOK_ENDINGS:
        return False
    is_text = bool(data) and not re.search("[\x00-\x08]", _opening(data))
    return is_markup(data) or not is_text


def is_parquet(path: Path, start: bytes) -> bool:
    """Whether it is Parquet, by its name or its first bytes: the format's mark, and the start of a page's header."""
    return path.suffix.lower() == ".parquet" or start.startswith(b"PAR1\x15")


def is_markup(data: bytes) -> bool:
    """HTML, XML or a web archive, all of which Excel opens under the name .xls."""
    return bool(re.match(r"\s*(<[!?a-z][^<>]*>|MIME-Version:)", _opening(data), re.IGNORECASE))


def _opening(data: bytes) -> str:
    return data[:4000].decode(_shown_encoding(data, None) or "utf-8", "replace").lstrip("\ufeff")


def _check_encoding(name: str) -> str:
    try:
        "a".encode(name)
        known = codecs.lookup(name).name not in _NOT_FOR_FILES
    except (LookupError, ValueError):
        known = False
    if not known:
        remedy = 'Use a name such as "cp1251" (Cyrillic), "cp1254" (Turkish), "shift_jis" or "gbk"'
        raise ValueError(f"'{tidy(name)[:80]}' is not a known text encoding. {remedy}")
    return name


Encoding = Annotated[str, AfterValidator(_check_encoding)]


def decode(data: bytes, label: str, findings: Findings, setting: str | None = None) -> str:
    """Decode a file in the encoding that it shows, or else in `setting`, the user's: a study mixes files."""
    shown = _shown_encoding(data, setting)
    encoding = shown or setting
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            place = f" at byte {error.start}" if isinstance(error, UnicodeDecodeError) else ""
            remedy = SAVE_AS_UTF8 if shown else "Correct the `encoding` setting, or save the file as UTF-8."
            raise refuse("wrong_encoding", f"is not valid {encoding}{place}", remedy, label) from error
        text = _decode_code_page(data, label, findings)
    if "\x00" in text:
        raise refuse("not_text", "is not a text file", SAVE_AS_UTF8, label)
    return text.lstrip("\ufeff").removesuffix("\x1a")


def as_utf8(data: bytes, label: str, findings: Findings, setting: str | None = None) -> bytes:
    """What `decode` gives, in UTF-8. Plain ASCII is that already, and is not copied."""
    if setting is None and data.isascii() and b"\x00" not in data:
        return data.removesuffix(b"\x1a")
    return decode(data, label, findings, setting).encode(errors="replace")


def _shown_encoding(data: bytes, setting: str | None) -> str | None:
    """The encoding that the bytes themselves show, where it overrules the setting."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    if setting is None:
        return _unmarked_utf16(data)
    codec = codecs.lookup(setting).name
    if b"\x00" in data:
        return None if codec.startswith("utf-32") else _unmarked_utf16(data)
    if data.isascii():
        # The setting stands if it can be meant: ISO-2022 writes Japanese in ASCII bytes.
        return None if b"a,".decode(codec, "replace") == "a," else "utf-8"
    return "utf-8" if _is_utf8(data) else None


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) * 8 <= len(head):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _decode_code_page(data: bytes, label: str, findings: Findings) -> str:
    """Persian words are whole runs of high bytes; Western accents sit among ASCII letters."""
    words = set(re.findall(rb"[A-Za-z\x81\x8d\x8e\x90\x98\xc0-\xff]+", data))
    foreign = sorted(word for word in words if not word.isascii())
    persian = [word for word in foreign if len(word) > 1 and min(word) > 127]
    western = [word for word in foreign if min(word) < 128]
    has_utf8 = any(not word.isascii() and len(word) > 3 and _is_utf8(word) for word in re.split(rb"[,;\s]", data))
    # Windows-1256 holds the French accents too, so the two kinds of word can share a file.
    conflict = persian and any(word.decode("cp1256") != word.decode("cp1252", "replace") for word in western)
    if conflict or has_utf8:
        raise refuse(
            "mixed_encodings", "mixes encodings, or is in one that cannot be told for sure", _NAME_THE_ENCODING, label
        )
    page = "1256" if persian else "1252"
    try:
        text = data.decode(f"cp{page}")
    except UnicodeDecodeError as error:
        raise refuse(
            "unknown_encoding", "is not in UTF-8, UTF-16, Windows-1252 or Windows-1256", _NAME_THE_ENCODING, label
        ) from error
    message = f"read as Windows-{page}"
    if samples := persian or foreign:
        message += f", which gives '{samples[0].decode(f'cp{page}')}'"
    findings.warnings.append(
        Problem("encoding_assumed", message, f"If names look wrong, save the file as UTF-8, {_OR_NAME_IT}.", label)
    )
    return text


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True


# tomllib's time and memory grow with the square of a key's parts.
_DEEP_KEY = re.compile(
    r"""(?:^|[\[{,])[ \t]*+(?:(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){100}""", re.MULTILINE
)


def read_toml(path: Path, label: str, findings: Findings) -> dict[str, Any]:
    text = decode(read_bytes(path, label, size_limits.SETTINGS_FILE_BYTES), label, findings)
    if deep := _DEEP_KEY.search(text):
        line, remedy = text.count("\n", 0, deep.start()) + 1, "No key of rcp's has more than a few."
        raise InputError(Problem("toml_key_too_deep", "has a key of over 100 dotted parts", remedy, label, line=line))
    try:
        return tomllib.loads(re.sub("\r\n?", "\n", text))
    except (ValueError, RecursionError) as error:
        remedy = 'Put text in straight quotes, as in what = "subsidy", and write numbers as 0.5.'
        if re.search(r"\w\\\w", text):
            remedy += " In a path, write / in place of \\."
        raise refuse("bad_toml", f"is not valid TOML: {error}", remedy, label) from error


def json_records(text: str, object_hook: Callable[[dict[str, Any]], Any] | None = None) -> list[Any]:
    """The JSON values in a text: one, or one a line. Raises what `json.loads` does."""
    decoder, records, position = json.JSONDecoder(object_hook=object_hook), [], 0
    while (gap := _BETWEEN_RECORDS.match(text, position)) and gap.end() < len(text):
        record, position = decoder.raw_decode(text, gap.end())
        records.append(record)
    return records


def read_json(path: Path, label: str, findings: Findings, parse: Callable[[str], Any] = json.loads) -> Any:
    text = decode(read_bytes(path, label, size_limits.FILE_BYTES), label, findings)
    try:
        return parse(text)
    except (ValueError, RecursionError) as error:
        raise refuse("bad_json", f"is not valid JSON: {error}", "Export or write the file again.", label) from error
