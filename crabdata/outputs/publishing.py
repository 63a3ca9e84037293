"""Replaces a set of files in a folder as one step, leaving the folder's other files alone.

No system renames several files at once, but one link can stand for many. The new files are written to new/ in a
staging folder, and the old ones copied to old/. Each name in the folder then becomes a stand-in: a link that leads
through the link `shown`, which points at old/. Pointing `shown` at new/ changes every file in one step. Last, the
stand-ins give way to the files that they show. After a kill, the next run does that.

Where links cannot be made, as is usual on Windows, the names are left empty meanwhile, under a warning.
"""

import hashlib
import os
import shutil
import signal
import stat
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path, PureWindowsPath

from crabdata.errors import InputError
from crabdata.links import leads_into, parts_within

MANIFEST = "manifest.json"
_CLOCK_STEP_S = 2  # The coarsest file systems keep times to this.
STAGING = ".crabdata-staging"
LOCK = ".crabdata-lock"
INCOMPLETE = "CRABDATA-INCOMPLETE.txt"
_WARNING = f"""\
INCOMPLETE: do not use the results in this folder.

A command was stopped while it replaced them, and some files are missing. Run it again.
The previous results are whole in {STAGING}/old. Any of these files may be confidential.
"""


def is_inside(folder: Path, name: str) -> bool:
    """Whether a file of this name would lie in the folder. If it is a link, it is the link that counts."""
    return bool(parts_within(name)) and leads_into(folder, (folder / name).parent)


def is_spelt_otherwise(folder: Path, name: str, others: Iterable[str]) -> bool:
    """Whether one of the others is this very file in other capitals, as it would be on Windows."""
    path, folded = folder / name, name.casefold()
    alike = (folder / other for other in others if other != name and other.casefold() == folded)
    return any(path.exists() and other.exists() and path.samefile(other) for other in alike)


def is_read_only(path: Path) -> bool:
    return Path(path).is_file() and not path.lstat().st_mode & stat.S_IWUSR


def extended(path: PureWindowsPath) -> str:
    """An absolute path, spelt so that Windows does not limit it to 260 characters."""
    text = str(path)
    if text.startswith(("\\\\?\\", "\\\\.\\")):
        return text
    return "\\\\?\\UNC" + text[1:] if text.startswith("\\\\") else "\\\\?\\" + text


def _of_any_length(folder: Path) -> Path:
    """Staging lengthens every path, which must not put a legal one over the limit."""
    return Path(extended(PureWindowsPath(folder.resolve()))) if sys.platform == "win32" else folder


def hash_of_file(path: Path) -> str:
    """A run asks three times for each extract. It is read again if its size or times have changed, or soon could."""
    found = path.stat()
    is_settled = time.time() - max(found.st_mtime, found.st_ctime) > _CLOCK_STEP_S
    stamps = found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
    return _hash(path.resolve(), stamps if is_settled else object())


@lru_cache(maxsize=100)
def _hash(path: Path, stamps: object) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Waits for any other run to finish publishing here. The system frees the lock of a killed process."""
    from filelock import FileLock

    folder = _of_any_length(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for name in (LOCK, STAGING):
        if (folder / name).is_symlink():
            (folder / name).unlink(missing_ok=True)
    with FileLock(folder / LOCK):
        _settle(folder)
        yield


def replace_files(
    folder: Path, files: Mapping[str, bytes], obsolete: Sequence[str] = (), kept: Sequence[str] = ()
) -> None:
    """Writes `files` and deletes `obsolete`. `kept` belong to both sets. Call it within `exclusive`."""
    _require_distinct(files)
    folder = _of_any_length(folder)
    staging = folder / STAGING
    obsolete = [name for name in obsolete if not is_spelt_otherwise(folder, name, files)]
    old = [name for name in [*obsolete, *files] if os.path.lexists(folder / name)]
    with _signals_deferred():
        try:
            # As long as any path under shown/, so that a system that refuses one does so before any change.
            _write_through(staging / "trial" / max([MANIFEST, *files, *old, *kept], key=len), b"")
            for name, content in files.items():
                _write_through(staging / "new" / name, content)
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
            for name in [*old, *kept]:
                _copy_to_old(folder, name)
            if _can_point(staging):
                _switch_by_link(folder, [*obsolete, *files])
            else:
                _switch_under_warning(folder, old)
        finally:
            _settle(folder)


def _require_distinct(names: Iterable[str]) -> None:
    """On every system, since the folder may be copied to another."""
    spelling: dict[str, str] = {}
    for name in names:
        if (other := spelling.setdefault(name.casefold(), name)) != name:
            raise InputError(
                f"Two outputs differ only in capitals, and so are one file on Windows: {other} and {name}. "
                "Rename one of their inputs or indices in stock.toml."
            )


def _copy_to_old(folder: Path, name: str) -> None:
    """Under another name at first, so that half a copy is never put back."""
    part = folder / STAGING / "part"
    _write_through(part, (folder / name).read_bytes())
    shutil.copystat(folder / name, part)
    _move(part, folder / STAGING / "old" / name)


def _can_point(staging: Path) -> bool:
    """Twice, since a system that makes a link to a folder may still refuse to replace it."""
    (staging / "old").mkdir(exist_ok=True)
    try:
        for _ in range(2):
            _point(staging / "shown", "old", staging)
    except OSError:
        (staging / "shown").unlink(missing_ok=True)
        return False
    return True


def _switch_by_link(folder: Path, names: Sequence[str]) -> None:
    staging = folder / STAGING
    for name in names:
        _point(folder / name, _stand_in(folder, name), staging)
    _point(staging / "shown", "new", staging)


def _switch_under_warning(folder: Path, old: Sequence[str]) -> None:
    staging = folder / STAGING
    _write_through(staging / INCOMPLETE, _WARNING.encode())
    (staging / INCOMPLETE).replace(folder / INCOMPLETE)
    for name in sorted(old, key=lambda name: name != MANIFEST):
        (folder / name).unlink()
    (staging / "new").replace(staging / "shown")


def _point(link: Path, target: str, staging: Path) -> None:
    (staging / "link").symlink_to(target)
    (staging / "link").replace(link)


def _stand_in(folder: Path, name: str) -> str:
    """Relative, so that the folder can be moved or copied."""
    return os.path.relpath(folder.resolve() / STAGING / "shown" / name, (folder / name).parent.resolve())


def _settle(folder: Path) -> None:
    """Puts the shown files in place, or else the old. It overwrites and deletes nothing but stand-ins.

    Each step can be repeated, in case this is itself interrupted.
    """
    staging = folder / STAGING
    if not staging.exists():
        return
    source = "shown" if (staging / "shown").exists() else "old"
    names = sorted(_staged_names(folder), key=lambda name: (name == MANIFEST, name))
    for name in names:
        path, staged = folder / name, staging / source / name
        is_stand_in = path.is_symlink() and path.readlink() == Path(_stand_in(folder, name))
        is_staged = os.path.lexists(staged) and is_inside(staging, f"{source}/{name}")
        if is_staged and (is_stand_in or not os.path.lexists(path)):
            _move(staged, path)
        elif is_stand_in:
            path.unlink()
    for parent in sorted({parent for name in names for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()
    (folder / INCOMPLETE).unlink(missing_ok=True)
    # In one step, and first: what was left of old/ would otherwise be put back.
    with suppress(FileNotFoundError):
        (staging / "old").replace(staging / "spent")
    _remove(staging)


def _remove(staging: Path) -> None:
    """The copy of a read-only output is read-only too, and Windows will not delete it so."""
    try:
        shutil.rmtree(staging)
    except PermissionError:
        for path in (Path(top, name) for top, _, names in os.walk(staging) for name in names):
            if is_read_only(path) and not path.is_symlink():
                path.chmod(stat.S_IRUSR | stat.S_IWUSR)
        shutil.rmtree(staging)


def _staged_names(folder: Path) -> set[str]:
    """The folder may be someone else's, so no link in it is trusted."""
    sets = [folder / STAGING / name for name in ("old", "new", "shown")]
    files = ((top, path) for top in sets if not top.is_symlink() for path in top.rglob("*"))
    names = {path.relative_to(top).as_posix() for top, path in files if not path.is_dir()}
    return {name for name in names if is_inside(folder, name)}


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _write_through(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Ctrl-C, a closed terminal or a plain `kill` takes effect once the folder is in order."""
    received: list[int] = []
    names = (
        ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
        if threading.current_thread() is threading.main_thread()
        else ()
    )
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    handlers = {
        number: signal.signal(number, lambda number, _: received.append(number)) for number in numbers
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)
        for number in received:
            signal.raise_signal(number)
