"""Change a results folder all at once or not at all, and touch no file that is not ours.

manifest.json lists our files, each with its hash and the command that owns it.
"""

import hashlib
import json
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rcp.accounts.provenance import conflict
from rcp.errors import Message, by_caller, listing, refuse, warn
from rcp.reading.text import file_hash
from rcp.staging import changing, staged, swap
from rcp.study.source import MANIFEST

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


def write_json(path: Path, content: Any, indent: int | None = 2) -> None:
    text = json.dumps(content, indent=indent, ensure_ascii=False, default=lambda number: number.item())
    path.write_text(text + "\n", encoding="utf-8", newline="")


def _another_folder() -> str:
    return by_caller("another folder", "another folder with --out")


def read_manifest(folder: Path) -> dict[str, dict[str, Any]]:
    path = folder / MANIFEST
    if not path.exists():
        return {"files": {}, "inputs": {}}
    try:
        manifest = json.loads(path.read_text(encoding="utf-8-sig"))
        files = {name: {"owner": str(one["owner"]), "sha256": one["sha256"]} for name, one in manifest["files"].items()}
        inputs = {owner: dict(one) for owner, one in manifest["inputs"].items()}
        if manifest["format"] != 1 or not all(map(is_our_name, files)):
            raise ValueError(path)
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise refuse(
            "foreign_manifest", "is not one that this rcp wrote", f"Choose {_another_folder()}.", str(path)
        ) from error
    return {"files": files, "inputs": inputs}


class Output:
    """The changes to be made to one folder. Get one from `writing_to`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        manifest = read_manifest(folder)
        self._earlier, self._inputs = manifest["files"], manifest["inputs"]
        self._superseded: set[str] = set()
        self._new: dict[str, str] = {}

    def inputs_of(self, owner: str) -> dict[str, str] | None:
        """The fingerprints of what this command left here, if it left anything."""
        return self._inputs.get(owner)

    def supersede(self, *owners: str) -> None:
        """These commands' earlier files go, unless they are written again."""
        self._superseded.update(owners)
        for owner in owners:
            self._inputs.pop(owner, None)

    def supersede_conflicting(self, fingerprints: dict[str, str]) -> None:
        self.supersede(*(owner for owner, theirs in self._inputs.items() if conflict(theirs, fingerprints)))

    def claim(self, owner: str, fingerprints: dict[str, str] | None = None) -> None:
        self.supersede(owner)
        self._inputs[owner] = fingerprints or {}
        if conflict(self._inputs.get("run", {}), self._inputs[owner]):
            remedy = by_caller(
                "A new run keeps both only with the same study and priors. Or keep them in two folders.",
                "A new run keeps both only with the same --study and --priors. Or keep them apart with --out.",
            )
            text = f"The run in {self.folder} is of other inputs (data, priors or scenarios) than these. {remedy}"
            warn([Message("folder_has_other_inputs", text, folder=str(self.folder))])

    def file(self, owner: str, name: str) -> Path:
        """Where to write the file that will stand in the folder under `name`."""
        clashes = any(other != name and same_file_key(other) == same_file_key(name) for other in self._new)
        if clashes or not is_our_name(name):
            raise ValueError(f"{name!r} cannot be listed in a manifest")
        target = self.folder / name
        if target.is_dir() or (target.exists() and name not in self._earlier):
            remedy = f"Move it away, or choose {_another_folder()}."
            raise refuse("file_in_the_way", "is in the way, and rcp has no record of writing it", remedy, str(target))
        self._new[name] = owner
        return staged(self.folder, name)

    def commit(self) -> None:
        folder = self.folder
        leaving = [
            name for name, entry in self._earlier.items() if entry["owner"] in self._superseded or name in self._new
        ]
        files = {name: entry for name, entry in self._earlier.items() if name not in leaving}
        files |= {
            name: {"owner": owner, "sha256": file_hash(staged(folder, name))} for name, owner in self._new.items()
        }
        if not (leaving or self._new):
            return
        inputs = dict(sorted(self._inputs.items()))
        write_json(staged(folder, MANIFEST), {"format": 1, "files": dict(sorted(files.items())), "inputs": inputs})

        present = [name for name in leaving if (folder / name).is_file()]
        edited: dict[str, str] = {}
        for name in present:
            if file_hash(folder / name) != self._earlier[name]["sha256"]:
                edited[name] = _free_name(folder, name, taken=[*self._new, *edited.values()])
        swap(folder, [*self._new, MANIFEST], [*present, MANIFEST], edited)

        for name, kept in edited.items():
            text = f"{folder / name} had been edited, so it is kept as {kept}."
            warn([Message("edited_file_kept", text, file=name, kept_as=kept)])
        if stale := [name for name in present if name not in self._new and name not in edited]:
            text = f"Removed from {folder}, as they belonged to earlier results: {listing(stale)}."
            warn([Message("earlier_files_removed", text, files=stale)])
            if any("/" in name for name in stale):
                with suppress(OSError):
                    (folder / "figures").rmdir()


def _free_name(folder: Path, name: str, taken: list[str]) -> str:
    stem, _, ending = name.rpartition(".")
    while len(Path(f"{stem}-edited-999.{ending}").name.encode()) > LONGEST_NAME_BYTES:
        stem = stem[:-1]
    free, number = f"{stem}-edited.{ending}", 1
    while (folder / free).exists() or same_file_key(free) in map(same_file_key, taken):
        number += 1
        free = f"{stem}-edited-{number}.{ending}"
    return free


@contextmanager
def writing_to(folder: str | Path) -> Iterator[Output]:
    """Whatever goes wrong inside, the folder stays as it was."""
    folder = Path(folder)
    with changing(folder, _another_folder()):
        output = Output(folder)
        yield output
        output.commit()
