"""Change a folder all at once or not at all.

New files are written to a staging folder and then swapped in. A journal makes the swap reversible, even after the
process is killed.
"""

import errno
import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from rcp.errors import RcpError, refuse

STAGING = ".rcp-unfinished"
_JOURNAL = f"{STAGING}/journal.json"
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_NO_PLACE = (errno.ENOTDIR, errno.EEXIST, errno.EROFS, errno.ENAMETOOLONG)


@contextmanager
def changing(folder: Path, elsewhere: str = "another folder") -> Iterator[None]:
    """Hold the folder for `staged` and `swap`. Whatever goes wrong inside, it stays as it was.

    `elsewhere` is what a remedy tells the user to choose.
    """
    lock = FileLock(folder / STAGING / "lock", timeout=0)
    try:
        created = [path for path in (folder, *folder.parents) if not path.exists()]
        (folder / STAGING).mkdir(parents=True, exist_ok=True)
        lock.acquire()
        try:
            _undo_unfinished(folder)
            yield
        finally:
            try:
                _undo_unfinished(folder)
            finally:
                lock.release()
            shutil.rmtree(folder / STAGING, ignore_errors=True)
            with suppress(OSError):
                for path in created:
                    path.rmdir()
    except Timeout as error:
        raise refuse(
            "folder_locked", "is being written by another rcp", f"Wait, or choose {elsewhere}.", str(folder)
        ) from error
    except UnicodeEncodeError as error:
        remedy = "A file or folder of the study has a name that is not valid UTF-8: rename it."
        raise refuse("folder_not_writable", "cannot be written", remedy, str(folder)) from error
    except (RcpError, MemoryError):
        raise
    except Exception as error:
        cause = _system_error(error)
        if cause is None:
            raise
        first = "Make room on its disk" if cause.errno in _NO_ROOM else "Close any of its files that are open in Excel"
        remedy = f"Choose {elsewhere}." if cause.errno in _NO_PLACE else f"{first}, or choose {elsewhere}."
        raise refuse("cannot_write", f"cannot be written ({cause.strerror or cause})", remedy, str(folder)) from error


def staged(folder: Path, name: str) -> Path:
    """Where to write what will stand in the folder under `name`."""
    path = folder / STAGING / "new" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def swap(folder: Path, arriving: Iterable[str], leaving: Iterable[str], kept_as: Mapping[str, str] = {}) -> None:
    """Take files out, and put the staged ones in. One that leaves is deleted, unless it is kept under another name."""
    moves = [(name, kept_as.get(name, f"{STAGING}/old/{name}")) for name in leaving if (folder / name).is_file()]
    # A new subfolder moves as a whole, so that no empty one is left if the swap is undone.
    tops = {name: name.partition("/")[0] for name in arriving}
    entries = dict.fromkeys(name if (folder / top).exists() else top for name, top in tops.items())
    moves += [(f"{STAGING}/new/{name}", name) for name in entries]
    draft = folder / STAGING / "journal.new"
    draft.write_text(json.dumps(moves), encoding="utf-8")
    draft.replace(folder / _JOURNAL)
    for source, target in moves:
        (folder / target).parent.mkdir(parents=True, exist_ok=True)
        (folder / source).replace(folder / target)
    (folder / _JOURNAL).unlink()


def recover(folder: Path) -> None:
    """Undo a swap that was cut short. Call it before reading a folder that rcp writes."""
    if (folder / _JOURNAL).exists():
        with changing(folder):
            pass


def _undo_unfinished(folder: Path) -> None:
    if (journal := folder / _JOURNAL).exists():
        for move in reversed(json.loads(journal.read_text(encoding="utf-8"))):
            source, target = (folder / name for name in move)
            inside = all(path.resolve().is_relative_to(folder.resolve()) for path in (source, target))
            if inside and target.exists() and not source.exists():
                target.replace(source)
        journal.unlink()
    for part in ("new", "old"):
        shutil.rmtree(folder / STAGING / part, ignore_errors=True)


def _system_error(error: BaseException | None) -> OSError | None:
    """Libraries wrap the system's refusal to write in errors of their own."""
    while error is not None and not isinstance(error, OSError):
        error = error.__cause__ or error.__context__
    return error
