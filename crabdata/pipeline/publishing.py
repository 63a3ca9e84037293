"""Replaces a set of files in a folder as one step, leaving the folder's other files alone.

No system renames several files at once. So everything slow or likely to fail comes first, in a staging
folder: the new files, and last a journal. Only renames follow: a warning goes up, all the old files go out,
all the new come in, and the warning comes down. Old and new files are therefore never seen together. While
the journal exists the step is unfinished, and whoever finds it, this process after an error or the next after
a kill, undoes it.
"""

import hashlib
import json
import os
import shutil
import signal
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

from crabdata.links import leads_into

STAGING = ".crabdata-staging"
LOCK = ".crabdata-lock"
INCOMPLETE = "CRABDATA-INCOMPLETE.txt"
_WARNING = f"""\
INCOMPLETE: do not use the results in this folder.

A command was stopped while it replaced them, and some files are missing. Run it again.
The previous results are kept in {STAGING}/old. Any of these files may be confidential.
"""


def is_inside(folder: Path, name: str) -> bool:
    """Whether a file of this name would lie in the folder. If it is a link, it is the link that counts."""
    relative = PureWindowsPath(name)
    if relative.anchor or ".." in relative.parts or not relative.parts or "\0" in name:
        return False
    return leads_into(folder, (folder / name).parent)


def hash_of_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Waits for any other run to finish publishing here. The system frees the lock of a killed process."""
    from filelock import FileLock

    folder.mkdir(parents=True, exist_ok=True)
    for name in (LOCK, STAGING):
        if (folder / name).is_symlink():
            (folder / name).unlink(missing_ok=True)
    with FileLock(folder / LOCK):
        _undo(folder)
        yield


def replace_files(folder: Path, files: Mapping[str, bytes], obsolete: Sequence[str] = ()) -> None:
    """Writes `files` and deletes `obsolete`. The last file is the first to go. Call it within `exclusive`."""
    staging = folder / STAGING
    old = [name for name in [*obsolete, *files] if os.path.lexists(folder / name)]
    journal = {"old": old, "new": {name: hashlib.sha256(files[name]).hexdigest() for name in files}}
    try:
        for name, content in files.items():
            _write_through(staging / "new" / name, content)
        for name in old:
            (staging / "old" / name).parent.mkdir(parents=True, exist_ok=True)
        _write_through(staging / INCOMPLETE, _WARNING.encode())
        _write_through(staging / "names", json.dumps(journal).encode())
        with _signals_deferred():
            (staging / "names").replace(staging / "journal")
            (staging / INCOMPLETE).replace(folder / INCOMPLETE)
            for name in reversed(old):
                (folder / name).replace(staging / "old" / name)
            for name in files:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (staging / "new" / name).replace(folder / name)
            (staging / "journal").unlink()
            (folder / INCOMPLETE).unlink()
    finally:
        _undo(folder)
    for parent in sorted({parent for name in obsolete for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()


def _undo(folder: Path) -> None:
    """Each step can be repeated, in case the undoing is itself interrupted."""
    staging = folder / STAGING
    old, new = _journal(folder)
    set_aside = [name for name in old if os.path.lexists(staging / "old" / name)]
    for name, digest in reversed(new.items()):
        path, may_be_new = folder / name, name in set_aside or name not in old
        # A file that has been edited since is the user's.
        if may_be_new and path.is_file() and hash_of_file(path) == digest:
            path.unlink()
    for name in set_aside:
        if not os.path.lexists(folder / name):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / "old" / name).replace(folder / name)
    if staging.exists():
        (staging / "journal").unlink(missing_ok=True)
        (folder / INCOMPLETE).unlink(missing_ok=True)
        shutil.rmtree(staging)


def _journal(folder: Path) -> tuple[list[str], dict[str, str]]:
    """The old files' names and the new files' hashes. The folder may be someone else's, so neither is trusted."""
    staging = folder / STAGING

    def is_safe(name: str) -> bool:
        return is_inside(folder, name) and is_inside(staging, f"old/{name}")

    if not (staging / "journal").is_file():
        return [], {}
    try:
        journal = json.loads((staging / "journal").read_bytes())
        return [*filter(is_safe, journal["old"])], {n: h for n, h in journal["new"].items() if is_safe(n)}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return [], {}


def _write_through(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Ctrl-C, a closed terminal or a plain `kill` takes effect once the renames are done."""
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
