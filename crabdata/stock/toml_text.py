"""From stock.toml, however an editor or a spreadsheet saved it, to TOML. Every line keeps its number."""

import csv
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from crabdata.errors import InputError
from crabdata.stock.toml_commas import marked, readings
from crabdata.tables.io.files import WORKBOOK_SIGNATURES, as_utf8, read_bytes
from crabdata.text_files import STOCK_FILE, TOTAL, as_typed, workbook_text

MAX_KEY_PARTS = 50
_MOST_TITLE_LINES = 20

_STRING_OR_COMMENT = re.compile(
    r'''("""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'|#.*'''
    r"|[“”]{3}[\s\S]*?[“”]{3}|[“”„][^“”„\"\n]*[“”]|\u2018[^\u2018\u2019'\n]*\u2019)"
)
_STRAIGHT = str.maketrans("“”„\u2018\u2019", '"""\'\'')
_IN_CELLS = re.compile(r'^"[\w. -]+=.*"[,;\t]*$|^format_version.*[,;]$', re.MULTILINE | re.IGNORECASE)
_WRAPPING = re.compile(r'```\w*|"?sep=.*')
_TOTAL = re.compile(TOTAL + r"(?![\w.-])[^=\[\]{}\"']*", re.IGNORECASE)
# A setting or a heading, even one that has lost its = or a bracket.
_SETTING = re.compile(
    r"""(?=.*=).*\w|\[|\S+\]|(?!stock\.toml)["']?[a-z]+["']?[._]["']?[a-z]|\w+[\s:]+["']|(name|description)\b""",
    re.IGNORECASE,
)
_CAUSES = {
    r"\d[,.]\d+[,.]\d|\d \d{3}\b": "Write numbers with one decimal mark, and without thousands separators.",
    "[\u2018\u2019“”]": 'Replace curly quotation marks with straight ones (").',
    r"\\": "Write a path with / in place of \\.",
    r"^[^=\[]*$": "Write a setting as key = value, and start a remark with #.",
}


def read_toml(path: Path, max_bytes: int) -> tuple[dict[str, Any], str, list[str]]:
    """The settings, the TOML that they were read from, and a note of any line that was left out."""
    content, label = read_bytes(path, str(path), max_bytes), str(path)
    if content.startswith(WORKBOOK_SIGNATURES):
        text = workbook_text(content, label, STOCK_FILE, r"(?i)^format_version[ \t]*=")
    else:
        text = _out_of_cells(as_utf8(content, label, remedy="Save the file as UTF-8.")[0].decode())
    text, notes = _without_title_or_total(as_typed(text), path)
    text, bare = _in_plain_characters(text)
    if re.search(rf"(?:\. *[\w-]+ *){{{MAX_KEY_PARTS}}}", bare):
        raise InputError(f"{path}: a key is over the limit of {MAX_KEY_PARTS} parts.")
    text, with_decimals, among_points = readings(text, bare, label)
    given = _parsed(text, path)
    if with_decimals != text:
        given = marked(given, _parsed(with_decimals, path), among_points)
    return given, text, notes


def without_comments(text: str) -> str:
    bare = _STRING_OR_COMMENT.sub(lambda found: "" if found[0].startswith("#") else found[0], text)
    return re.sub(r"\n{3,}", "\n\n", re.sub(r"(?m)[ \t]+$", "", bare)).strip() + "\n"


def _parsed(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        cause = next((f" {cause}" for pattern, cause in _CAUSES.items() if re.search(pattern, line)), "")
        raise InputError(f"{path}: this is not valid TOML. {error}.{cause}") from None


def _out_of_cells(text: str) -> str:
    """Saved as CSV, each line is a first cell, in quotes if need be."""
    for separator in ",;\t" if _IN_CELLS.search(text) else "":
        with suppress(csv.Error):
            lines = re.sub(r'^"?sep=.*', "", text).split("\n")
            rows = [next(csv.reader([line], delimiter=separator, strict=True)) for line in lines]
            if not any(any(row[1:]) for row in rows):
                return "\n".join("".join(row) for row in rows)
    return text


def _without_title_or_total(text: str, path: Path) -> tuple[str, list[str]]:
    lines, notes = text.split("\n"), []
    filled = [(place, words) for place, line in enumerate(lines) if (words := line.strip())[:1] not in "#"]
    for kind, rows in (("title", filled), ("total", filled[::-1])):
        for place, words in rows[:_MOST_TITLE_LINES]:
            if not _WRAPPING.fullmatch(words):
                if _SETTING.match(words) if kind == "title" else not _is_total(words, text):
                    break
                notes.append(f"{path.name}, line {place + 1}: this was taken for a {kind}, and left out.")
            lines[place] = ""
    return "\n".join(lines), notes


def _is_total(line: str, text: str) -> bool:
    """Where a series is named total, "total 0.5" may be its setting without the =."""
    found = _TOTAL.fullmatch(line)
    return found is not None and not re.search(rf"""\b{found[1]}["']?[ \t]*[=.\]]""", text)


def _in_plain_characters(text: str) -> tuple[str, str]:
    """The text, and a copy of the same length in which strings and comments are blotted out."""
    parts = _STRING_OR_COMMENT.split(text)
    # Text pasted from a web page or a PDF brings other spaces, minus signs and quotation marks.
    parts[::2] = [re.sub(r"[^\S\n]", " ", part).replace("\N{MINUS SIGN}", "-") for part in parts[::2]]
    parts[::2] = [re.sub(r"(?i)= *(true|false)\b", lambda word: word[0].lower(), part) for part in parts[::2]]
    parts[1::2] = map(_with_straight_quotes, parts[1::2])
    text = "".join(parts)
    parts[1::2] = [(" " if part[0] == "#" else "_") * len(part) for part in parts[1::2]]
    return text, "".join(parts)


def _with_straight_quotes(part: str) -> str:
    if part[0].isascii():
        return part
    n = 3 if re.match("[“”]{3}", part) else 1
    return part[:n].translate(_STRAIGHT) + part[n:-n] + part[-n:].translate(_STRAIGHT)
