"""Reads the manual as a user does: its pages, the commands on them, and the steps of a walk-through."""

import re
import shlex
import shutil
from pathlib import Path

from docs.generate import DOCS

ROOT = DOCS.parent
MANUAL = [ROOT / "README.md", *sorted(DOCS.rglob("*.md")), *sorted(ROOT.glob("raw/*/README.md"))]
_BLOCK = re.compile(r"([^\n]*)\n\n```(\w*)\n(.*?)```", re.DOTALL)
_EDIT = re.compile(r"(?i)(add this to the end of|save this as) `([^`]+)`[^`]*:$")


def text_of(path):
    return path.read_text(encoding="utf-8")


def commands_in(path, kinds=("sh",)):
    """Each one's words after `crabdata`. Those in blocks of the kind `sh` are quick, and are run."""
    lines = [
        line
        for _, kind, block in _BLOCK.findall(text_of(path))
        if kind in kinds
        for line in block.splitlines()
    ]
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("crabdata ")]


def prose_of(path):
    return re.sub(r"```.*?```", "", text_of(path), flags=re.DOTALL)


def mentions_in(path):
    """What stands in backticks within the prose."""
    return re.findall(r"`([^`]+)`", prose_of(path))


def follow(path, crabdata):
    """Takes every block of a walk-through in turn, in the working folder. Returns all that was printed."""
    printed = []
    for before, kind, block in _BLOCK.findall(text_of(path)):
        if edit := _EDIT.search(before):
            _edit(Path(edit[2]), block, adds=edit[1].lower().startswith("add"))
        elif kind == "sh":
            printed.append("".join(_run(shlex.split(line), crabdata) for line in block.splitlines()))
        else:
            assert kind == "text", f"The test does not know what to do with the block after: {before}"
            _check_shown(block, printed[-1])
    return "".join(printed)


def _edit(file, block, adds):
    assert file.is_file() or not adds, file
    file.write_text(text_of(file) + "\n" + block if adds else block, encoding="utf-8")


def _run(words, crabdata):
    program, *arguments = words
    if program == "cp":  # PowerShell has this and the next too.
        pattern, folder = arguments
        assert [shutil.copy(file, folder) for file in Path().glob(pattern)], words
        return ""
    if program == "mkdir":
        Path(*arguments).mkdir()
        return ""
    assert program == "crabdata", words
    done = crabdata(*arguments)
    assert done.exit_code == 0, (words, done.output)
    return done.output


def _check_shown(block, printed):
    """A block of text is part of what the commands before it printed. Dots stand for what is left out."""
    lines = [line.split() for line in printed.splitlines()]
    for shown in (line.split() for line in block.splitlines() if line not in ("", "...")):
        assert shown in lines, (shown, printed)
