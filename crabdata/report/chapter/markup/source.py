"""A Markdown file as text, evened out for the parser, which still knows the author's line numbers."""

import io
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from crabdata.errors import InputError
from crabdata.tables.io.files import UNDECODED, text_in, unknown_encoding

_CODE = (
    r"^[ \t]*(?P<fence>```+|~~~+)[^\n`]*\n.*?(?:^[ \t]*(?P=fence)|\Z)|(?P<ticks>`+)(?:(?!\n\n).)+?(?P=ticks)"
)
_COMMENT = r"^[ \t]*<!--(?:(?!-->).)*-->[ \t]*\n|(?<!\\)<!--.*?-->"
_WITHIN_A_PARAGRAPH = r"(?:(?!\n[ \t]*\n).)+?"
EQUATION = (
    rf"\$\$(?P<dollars>{_WITHIN_A_PARAGRAPH})\$\$"
    r"|\\begin\{(?P<kind>(?:equation|align|gather|eqnarray)\*?)\}(?P<environment>.+?)\\end\{(?P=kind)\}"
    r"|\\\[(?=[^\]]*[=^_])(?P<brackets>" + _WITHIN_A_PARAGRAPH + r")\\\]"
)
CAPTION = r"(?:[Tt]able)?:[ \t\xa0]+"

_TIDYING: dict[str, Callable[[re.Match[str]], str]] = {
    _COMMENT: lambda _: "",
    # Or a line that began with a minus sign would start a list.
    EQUATION: lambda found: found[0].replace("\n", " "),
    # Word's bullets and spaces.
    r"^(?P<indent>[ \t]*)[\u2022\u00b7\u25aa\uf0b7][ \t]+": lambda found: f"{found['indent']}- ",
    r"^(?P<mark>[ \t]*(?:#+|[-*]|\d+\.))\xa0": lambda found: f"{found['mark']} ",
    r"^[ \t\xa0]+$": lambda _: "",
    # A caption that touches its table would be taken for a row.
    rf"(?<=\|\n)[ \t]*{CAPTION}": lambda found: f"\n{found[0]}",
    # A Windows path has backslashes, and may have spaces.
    r"\]\((?P<path>[^()<>\n\"]+?\.(?i:png|jpe?g))(?=\)| \")": lambda found: "](<{}>".format(
        found["path"].replace("\\", "/")
    ),
}


@dataclass
class Remarks:
    """What is gathered while reading, so that the author can be told all of it at once."""

    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def refuse(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))


@dataclass(frozen=True)
class Source:
    name: str
    text: str
    line_numbers: list[int]
    """The author's, for each line of `text`."""

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    def where(self, first_line: int, snippet: str = "") -> str:
        """The place of a snippet, in a block that starts on this line of `text`, counted from 0."""
        lines, start = self.lines, snippet.split("\n")[0]
        line = next((n for n in range(first_line, len(lines)) if start in lines[n]), first_line)
        return f"{self.name}, line {self.line_numbers[line]}"


def text_of(path: Path, name: str, remarks: Remarks) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{name}: it cannot be read ({error.strerror}).") from None
    remedy = "Save it as plain text in UTF-8."
    if content.startswith((b"PK\x03\x04", b"{\\rtf", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name}: this is a word processor's file, not text. {remedy}")
    saved = text_in(io.BytesIO(content), name, remedy=remedy)
    text = b"".join(saved.blocks()).decode()
    if saved.encoding is None:
        raise unknown_encoding(name, text.partition(UNDECODED)[0].count("\n") + 1, remedy)
    remarks.notes += filter(None, [saved.note])
    return text


def tidied(name: str, text: str) -> Source:
    text = re.sub(r"[\x00-\x08\x0b-\x1f\x85\u2028\u2029]", " ", text) + "\n"
    source = Source(name, text, list(range(1, text.count("\n") + 2)))
    for pattern, replacement in _TIDYING.items():
        source = _rewritten(source, pattern, replacement)
    return source


def _rewritten(source: Source, pattern: str, replacement: Callable[[re.Match[str]], str]) -> Source:
    """Code is left as it is."""
    text, numbers, done, line = "", source.line_numbers[:1], 0, 0
    for found in re.finditer(f"(?P<code>{_CODE})|{pattern}", source.text, re.MULTILINE | re.DOTALL):
        if found["code"]:
            continue
        kept, new = source.text[done : found.start()], replacement(found)
        numbers += source.line_numbers[line + 1 : line + 1 + kept.count("\n")]
        line += kept.count("\n") + found[0].count("\n")
        numbers += [source.line_numbers[line]] * new.count("\n")
        text, done = text + kept + new, found.end()
        if text[-1:] in ("", "\n"):
            numbers[-1] = source.line_numbers[line]
    return Source(source.name, text + source.text[done:], numbers + source.line_numbers[line + 1 :])
