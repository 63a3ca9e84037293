"""From a GMACS file, however an editor or a spreadsheet saved it, to its values and their lines."""

import re
import unicodedata
from itertools import islice
from pathlib import Path

from crabdata.errors import InputError
from crabdata.tables.io.files import WORKBOOK_SIGNATURES, as_utf8, read_bytes
from crabdata.text_files import MAY_BE_THOUSANDS, TOTAL, workbook_text

MAX_VALUES = 2_000_000

Lines = list[tuple[int, str]]

_VALUE = re.compile(r'[^\s,;"]+')
_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
NUMBER = re.compile(rf"[+-]?(?:\d+(?:\.\d*)?|\.\d+){_EXPONENT}", re.ASCII)
_COMMA_NUMBER = re.compile(
    rf"[+-]?(?:\d*,\d+{_EXPONENT}|\d{{1,3}}(?:,\d{{3}})+(?:\.\d+)?|\d{{1,3}}(?:\.\d{{3}})+,\d+)"
)
# A quoted cell's closing quote may have gone with its comment.
_CELL = re.compile(r'"(?P<quoted>[+-]?\d[\d.,eEdD+-]*) *(?:"|$)|[^\s;"]+')
_WORD = re.compile(r"(?<![\w.])[^\W\d_]{2}|```")
_NO_REMARK = re.compile(r"[+-]?[\s.]?\d|[+-]?(?:na|nan|inf|null|true|false)\b", re.IGNORECASE)
_STARTS_WITH_NUMBER = rf'^[ \t,;"]*{NUMBER.pattern}(?![^\s,;"])'
FILE_NAME = re.compile(r".+\.[A-Za-z]\w*")
_FOOT = re.compile(rf'[\s,;"]*(?:```|{TOTAL}(?![\w.]))', re.IGNORECASE)
_END = re.compile(r'[\s,;"]*9999[\s,;"]*')
_SPLIT_VALUES = {
    r"[^#]*#(?:N/A|NAME\?|VALUE!|REF!|DIV/0!|NUM!)": "a spreadsheet's error code hides the rest of the line",
    r"[^#]*\d[\xa0\u202f]\d{3}\b": "a no-break space, which may mark thousands, splits a number in two",
}


def saved_text(path: Path, name: str, max_bytes: int) -> str:
    """The text of the file that GMACS knows by this name, or the rows of a workbook as lines."""
    content = read_bytes(path, str(path), max_bytes)
    if content.startswith(WORKBOOK_SIGNATURES):
        return workbook_text(content, str(path), name, r"^ *[+-]?\d[\d.,]* *(?:[\t#]|$)")
    try:
        text, _ = as_utf8(content, str(path))
    except InputError:
        # Comments gather text from many computers, and their encoding does not matter.
        plain = re.sub(rb"#[^\r\n]*", lambda comment: re.sub(rb"[\x80-\xff]", b"?", comment[0]), content)
        text, _ = as_utf8(plain, str(path), remedy="Save the file as UTF-8.")
    return text.decode()


def values_in(
    text: str, file: str, names_files: bool = False, title_has_number: bool = False
) -> tuple[list[tuple[str, int]], list[str]]:
    """Each value with its line, and what may have put them out of step if they turn out not to fit.

    A first line like "1978 start year" is a value with a remark, unless `title_has_number`.
    """
    if next(islice(re.finditer(r"[^\s,;]+|\n", text), MAX_VALUES, None), None):
        raise InputError(f"{file}: the file is over the limit of {MAX_VALUES:,} values and lines.")
    text = unicodedata.normalize("NFC", text)
    whole = list(enumerate(re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", text).split("\n"), 1))
    lines = [(number, values) for number, line in whole if _VALUE.search(values := line.partition("#")[0])]
    start = _first_file_name(lines) if names_files else _first_numbers(lines, title_has_number)
    doubts = [f"{file}, line {number}: this was taken for a title." for number, _ in lines[:start][-1:]]
    lines = lines[start:]
    while lines and _FOOT.match(lines[-1][1]):
        lines.pop()
    for pattern, doubt in _SPLIT_VALUES.items():
        found = (number for number, line in whole if re.match(pattern, line))
        doubts += [f"{file}, line {number}: {doubt}." for number in islice(found, 1)]
    lines = _with_decimal_points(lines, file, doubts)
    return [(value, number) for number, line in lines for value in _VALUE.findall(line)], doubts


def is_remark(words: str) -> bool:
    """Whether the rest of a line is prose, and not a mistyped or missing number."""
    return bool(_WORD.search(words)) and not _NO_REMARK.match(words)


def _first_numbers(lines: Lines, title_has_number: bool) -> int:
    """Every file but gmacs.dat starts with numbers, so lines with words above them are a title."""
    for place, (_, line) in enumerate(lines):
        if re.match(_STARTS_WITH_NUMBER, line) and not (title_has_number and _WORD.search(line)):
            return place
    return 0


def _first_file_name(lines: Lines) -> int:
    """gmacs.dat starts with the names of the data file and the control file."""
    for place in range(len(lines)):
        names = _VALUE.findall(" ".join(line for _, line in lines[place : place + 2]))[:2]
        if all(map(FILE_NAME.fullmatch, names)):
            return 0 if names[0].lower().endswith(".ctl") else place
    return 0


def _with_decimal_points(lines: Lines, file: str, doubts: list[str]) -> Lines:
    """A comma may separate values, mark decimals or group thousands. The file as a whole must show which."""
    end = max((number for number, line in lines if _END.fullmatch(line)), default=None)
    # The commas and points of prose show nothing.
    figures = [(number, _WORD.split(line, 1)[0]) for number, line in lines if end is None or number <= end]
    rows = [(number, list(_CELL.finditer(line))) for number, line in figures if re.search(r'\d"?,|,\d', line)]
    separated = {number for number, cells in rows if any(map(_has_separating_comma, cells))}

    def is_number(cell: re.Match[str]) -> bool:
        return bool(_COMMA_NUMBER.fullmatch(cell["quoted"] or ("" if separated else cell[0])))

    def with_point(cell: re.Match[str]) -> str:
        return cell[0].replace(",", ".") if is_number(cell) else cell[0]

    for number, cells in rows if separated else ():
        if number not in separated and sum(bool(_COMMA_NUMBER.fullmatch(cell[0])) for cell in cells) > 1:
            raise InputError(
                f"{file}, line {number}: commas seem to mark decimals here, but separate values in line "
                f"{min(separated)}. Separate the values with spaces."
            )
    commas = [(number, cell[0].strip('" ')) for number, cells in rows for cell in cells if is_number(cell)]
    if not commas:
        return lines
    _require_decimal_commas(commas, figures, file)
    doubts.append(
        f'{file}, line {commas[0][0]}: the comma in "{commas[0][1][:40]}" was taken for a decimal mark.'
    )
    return [(number, _CELL.sub(with_point, line)) for number, line in lines]


def _has_separating_comma(cell: re.Match[str]) -> bool:
    return "," in cell[0] and not _COMMA_NUMBER.fullmatch(cell["quoted"] or cell[0])


def _require_decimal_commas(commas: Lines, lines: Lines, file: str) -> None:
    """A number like 1,234 or 1.234 has decimals only if the other numbers show that mark alone."""
    points = [
        (number, value)
        for number, line in lines
        for value in _VALUE.findall(line)
        if re.search(r"\.\d", value) and NUMBER.fullmatch(value)
    ]
    unclear_commas, unclear_points = (
        [each for each in numbers if MAY_BE_THOUSANDS.fullmatch(each[1])] for numbers in (commas, points)
    )
    unclear = [(number, value) for number, value in commas if len(re.findall("[.,]", value)) > 1]
    unclear += unclear_commas if points or unclear_commas == commas else []
    unclear += unclear_points if unclear_points == points else []
    for number, value in unclear:
        raise InputError(
            f'{file}, line {number}: cannot tell whether "{value[:40]}" has decimals or thousands. '
            "Use one decimal mark throughout, no thousands separators, and spaces between values."
        )
