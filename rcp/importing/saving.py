"""Write an import's files into its study. What the user has edited is never overwritten."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

from rcp.errors import Findings, InputError, by_caller, listing, refuse
from rcp.importing.recipe import NAME, RecipeFile
from rcp.staging import changing, recover, staged, swap
from rcp.study.source import visible_files

DATASET = "regions/dataset.toml"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()[:16]


def refuse_other_study(folder: Path) -> None:
    recover(folder)
    if not (folder / NAME).exists() and (
        found := [file for file in visible_files(folder / "regions") if file.stem == "activities"]
    ):
        raise refuse(
            "not_from_an_import",
            "is not from an import, and would be replaced",
            f"Choose a new folder for {by_caller('the argument into', '--into')}.",
            str(found[0]),
        )


def write_study(recipe_file: RecipeFile, files: Mapping[str, str], dataset: str, findings: Findings) -> None:
    folder, written = recipe_file.path.parent, recipe_file.recipe.written
    changes: dict[str, str | None] = {DATASET: dataset}
    kept = []
    for name in [*files, *(name for name in written if name not in files and _is_ours(name))]:
        path, new = folder / name, _digest(files[name].encode()) if name in files else None
        now = _digest(path.read_bytes()) if path.is_file() else None
        replaced = [file for file in visible_files(path.parent) if file.stem == path.stem and file != path]
        if (now in (written.get(name), new) and not (now is None and replaced)) or (
            now is None and not replaced and not name.startswith("scenarios/")
        ):
            changes[name] = files.get(name)
        elif name.startswith("regions/") and new not in (None, written.get(name)):
            remedy = "Move it away, and import again. Or make your change in the download or in import.toml."
            raise refuse(
                "edited_since_import",
                "has your own changes, which this import would replace",
                remedy,
                str([*replaced, path][0]),
            )
        elif now is not None or replaced:
            kept.append(name)
    if kept:
        findings.understood.append(f"kept as you left them: {listing(kept)}")
    digests = {name: _digest(files[name].encode()) for name in files}
    recipe_file.record(digests)
    try:
        save(folder, {**changes, NAME: recipe_file.text()})
    except InputError:
        recipe_file.record(written)  # import.toml may yet be saved alone, and the old files must not seem edited
        raise


def _is_ours(name: str) -> bool:
    """Whether an import could have written this file. A name in import.toml may not lead out of the study."""
    part, _, file = name.partition("/")
    return part in ("regions", "priors", "scenarios") and file == Path(file).name and not file.startswith(".")


def save(folder: Path, files: Mapping[str, str | None]) -> None:
    """Change all of the files or none. None removes a file."""
    with changing(folder, by_caller("another folder", "another folder with --into")):
        new = {name: text.encode() for name, text in files.items() if text}
        # A file that stays the same is left alone, and so may be open in Excel.
        same = {name for name in new if (folder / name).is_file() and (folder / name).read_bytes() == new[name]}
        arriving = [name for name in new if name not in same]
        for name in arriving:
            staged(folder, name).write_bytes(new[name])
        swap(folder, arriving, [name for name in files if name not in same])
