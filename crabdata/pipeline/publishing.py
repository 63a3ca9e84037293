"""Replaces a set of files in a folder as one step, leaving the folder's other files alone.

No system renames several files at once. So everything slow or likely to fail comes first, in a staging
folder: the new files, copies of the old, and last a journal. Only renames follow. While the journal exists
the step is unfinished, and whoever finds it, this process after an error or the next after a kill, undoes it.
"""

import json
import os
import shutil
import signal
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

STAGING = ".crabdata-staging"
LOCK = ".crabdata-lock"


def is_inside(folder: Path, name: str) -> bool:
    relative = PureWindowsPath(name)
    if relative.anchor or ".." in relative.parts or not relative.parts or "\0" in name:
        return False
    return (folder / name).parent.resolve().is_relative_to(folder.resolve())


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Waits for any other run to finish publishing here. The system frees the lock of a killed process."""
    from filelock import FileLock

    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / LOCK):
        _undo(folder)
        yield


def replace_files(folder: Path, files: Mapping[str, bytes], obsolete: Sequence[str] = ()) -> None:
    """Writes `files`, in order, and deletes `obsolete`. Call it within `exclusive`."""
    staging = folder / STAGING
    existed = {name: (folder / name).is_file() for name in [*obsolete, *files]}
    try:
        for name, content in files.items():
            _write_through(staging / "new" / name, content)
        for name in existed:
            if existed[name]:
                _write_through(staging / "old" / name, (folder / name).read_bytes())
        _write_through(staging / "names", json.dumps(existed).encode())
        with _signals_deferred():
            (staging / "names").replace(staging / "journal")
            for name in files:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
            for name in obsolete:
                (folder / name).unlink()
            for name in files:
                (staging / "new" / name).replace(folder / name)
            (staging / "journal").unlink()
    finally:
        _undo(folder)
    for parent in sorted({parent for name in obsolete for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()


def _undo(folder: Path) -> None:
    staging = folder / STAGING
    if staging.is_symlink():
        staging.unlink()
    if (staging / "journal").is_file():
        # Each step can be repeated, in case the undoing is itself interrupted.
        for name, existed in json.loads((staging / "journal").read_bytes()).items():
            if (staging / "new" / name).exists() or not is_inside(folder, name):
                continue
            if not existed:
                (folder / name).unlink(missing_ok=True)
            elif (staging / "old" / name).is_file():
                (staging / "old" / name).replace(folder / name)
        (staging / "journal").unlink()
    if staging.exists():
        shutil.rmtree(staging)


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
