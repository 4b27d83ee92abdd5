"""Names for result files that every file system takes, and keeps apart."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable

LONGEST_NAME_BYTES = 255
# Anything beyond ASCII may follow: it cannot lead out of the folder, and which of it is a letter varies with Python.
_OUR_NAME = re.compile(r"(figures/)?\w[\w.\x80-\ud7ff\ue000-\U0010ffff-]*")


def is_our_name(name: str) -> bool:
    return bool(_OUR_NAME.fullmatch(name))


def same_file_key(name: str) -> str:
    """Equal for names that are one file where case, or the way an accent is stored, makes no difference."""
    return unicodedata.normalize("NFD", unicodedata.normalize("NFD", name).casefold())


def name_parts(titles: Iterable[str], most_bytes: int) -> dict[str, str]:
    """For each title, a distinct text to stand in the names of its files."""
    parts: dict[str, str] = {}
    used: set[str] = set()
    for title in titles:
        part = re.sub(r"[^\w-]+", "_", title).lower()
        part = re.sub(r"[^\w-]", "", part)[:60]  # the lower case of İ is an i and a separate dot
        while same_file_key(part) in used:
            part += "_"
        used.add(same_file_key(part))
        if len(part.encode()) > most_bytes:
            part = f"{part[:40]}.{hashlib.sha256(part.encode()).hexdigest()[:12]}"
        parts[title] = part
    return parts
