"""From text to numbers, dates and codes. What cannot be read becomes null, and the caller reports it."""

import re
from datetime import date, timedelta
from functools import lru_cache

import polars as pl

from crabdata.tables.declaration import Column, DateOrder

MISSING = ("NA", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan", r"\N")

UNSAVED, UNREADABLE = "#UNSAVED_FORMULA!", "#NOT_TEXT_OR_NUMBER!"
ERROR_CELL = r"(?:#[A-Z][A-Z_/0]+[!?]|#GETTING_DATA|Err:5\d\d)"
"""A spreadsheet's mark of a failed cell, such as #REF!, or one of the two above."""

# The writer puts an apostrophe before text that a spreadsheet would run, or that we would read as missing.
NEEDS_ESCAPE = rf"(?:[=+\-@\s'#]|(?:{'|'.join(re.escape(word) for word in MISSING)})$)"

_POINT = r"^[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?$"
_COMMA = r"^[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:[eE][-+]?\d+)?$"
_SPACED_THOUSANDS = r"^[-+]?[1-9]\d{0,2}(?:[\s'\u2019]\d{3})+(?:[.,]\d*)?$"
_TIME = r"(?i)[T ]\s*\d{1,2}:\d{2}(:\d{2}([.,]\d+)?)?\s*([ap]m)?\s*(z|utc|[-+]\d{2}(:?\d{2})?)?$"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EXCEL_DAY, _DATE_PARTS = re.compile(r"[2-6][0-9]{4}([.,][0-9]+)?"), re.compile(r"[0-9]+|[a-z]+")
_EXCEL_DAY_ZERO = date(1899, 12, 30)
# The no-break space, and the full-width letters and digits of East Asian keyboards.
_PLAIN_FORMS = {"\u00a0": " "} | {chr(code + 0xFEE0): chr(code) for code in range(ord("!"), ord("~") + 1)}


class AmbiguousError(Exception):
    """A value with two readings. The arguments are the value and the setting that would choose."""


def escaped(text: str) -> str:
    """Text that a spreadsheet would run, or that looks missing, follows an apostrophe."""
    return f"'{text}" if re.match(NEEDS_ESCAPE, text) else text


def unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and re.match(NEEDS_ESCAPE, text[1:]) else text


def blanked(cells: pl.Series, where: pl.Series) -> pl.Series:
    return cells.set(where.fill_null(False), None) if where.any() else cells


def without_missing(cells: pl.Series, codes: tuple[str, ...] = ()) -> pl.Series:
    return blanked(cells, cells.is_in([*MISSING, *codes]))


def as_text(cells: pl.Series) -> pl.Series:
    """Text with one form for each accent and space, since macOS and web pages use others."""
    return cells.str.normalize("NFC").str.replace_many(_PLAIN_FORMS).str.replace(f"^'({NEEDS_ESCAPE})", "$1")


def _tidy_digits(cells: pl.Series) -> pl.Series:
    """With a plain minus sign in front, and without Excel's ="12" wrapping or spaces between thousands."""
    if not cells.str.contains(r"[^0-9.,eE+-]|-$").any():
        return cells
    cells = cells.str.replace_many(_PLAIN_FORMS | {"\u2212": "-"}).str.replace(r"""^'|^="(.*)"$""", "$1")
    # Accountants write -5 as (5) or 5-. Beside a plain -5, brackets mean something else, such as an estimate.
    if not cells.str.contains(r"^-[0-9.,]").any():
        cells = cells.str.replace(r"^\(([0-9.,].*)\)$|^([0-9.,].*)-$", "-${1}${2}")
    spaced = cells.str.contains(_SPACED_THOUSANDS).fill_null(False)
    return cells.str.replace_all(r"[\s'\u2019]", "").zip_with(spaced, cells)


def decimal_marks(cells: pl.Series) -> set[str]:
    """The decimal marks that these values prove: 0.5 and 1,234.5 prove the point, and 1,234 nothing."""
    marked = _tidy_digits(cells.filter(cells.str.contains("[.,]")))
    point, comma = marked.str.contains(_POINT), marked.str.contains(_COMMA)
    return {mark for mark, proof in ((".", point & ~comma), (",", comma & ~point)) if proof.any()}


def doubtful_numbers(cells: pl.Series, marks: set[str], point_is_usual: bool) -> pl.Series:
    """Which values, like 1,234 or 1.234, keep two readings given the decimal marks known to be in use."""
    has_comma = cells.str.contains("[,\uff0c]")  # plain or full-width
    if (marks == {"."} or (point_is_usual and not marks)) and not has_comma.any():
        return has_comma
    cells = _tidy_digits(cells)
    either_way = cells.str.contains(_POINT) & cells.str.contains(_COMMA)
    if len(marks) != 1:
        return either_way & cells.str.contains("," if point_is_usual and not marks else "[.,]")
    mark, grouping = (".", ",") if marks == {"."} else (",", ".")
    grouped = cells.str.contains(grouping, literal=True)
    is_proven = (grouped & ~either_way & cells.str.contains(_POINT if mark == "." else _COMMA)).any()
    # One slip, such as 2,837 typed among values like 2.91, must not multiply anything by a thousand.
    is_suspect = cells.str.contains(mark, literal=True).any() or (mark == "," and point_is_usual)
    return either_way & grouped & (is_suspect and not is_proven)


def as_numbers(cells: pl.Series, marks: set[str]) -> pl.Series:
    cells = _tidy_digits(cells)
    if marks == {","}:
        cells = blanked(cells, ~cells.str.contains(_COMMA))
        cells = cells.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True)
    elif cells.str.contains(",", literal=True).any():
        cells = blanked(cells, ~cells.str.contains(_POINT)).str.replace_all(",", "")
    numbers = cells.cast(pl.Float64, strict=False)
    return blanked(numbers, ~numbers.is_finite())


def first_years(cells: pl.Series) -> pl.Series:
    """A crab year, written 2016/17, 2016/2017 or 2016-17, goes by its first year. Other text stays."""
    parts = cells.str.extract_groups(r"^(\d{4}) ?[/\-\u2013_] ?(\d{2}|\d{4})$").struct.unnest()
    first, second = (part.cast(pl.Int64, strict=False) for part in parts)
    follows = (second == first + 1) | (second == (first + 1) % 100)
    return first.cast(pl.String).zip_with(follows.fill_null(False), cells)


def as_integers(numbers: pl.Series) -> pl.Series:
    """Beyond 2**53 a float no longer holds every whole number."""
    whole = (numbers == numbers.floor()) & (numbers.abs() < 2.0**53)
    return blanked(numbers, ~whole).cast(pl.Int64)


def as_dates(cells: pl.Series, column: Column, chosen: DateOrder | None) -> pl.Series:
    """A column is read in one order: the chosen one, else the one that fits, else the declared one."""
    days = cells.str.replace(_TIME, "").str.strip_chars(" ,")
    distinct = days.drop_nulls().unique().sort().to_list()
    orders: list[DateOrder] = [chosen] if chosen else [column.date_order or "mdy", "mdy", "dmy"]
    readings = {order: {text: _date(text, order) for text in distinct} for order in dict.fromkeys(orders)}
    first, *rivals = sorted(readings, key=lambda order: list(readings[order].values()).count(None))
    dates = readings[first]
    for rival in rivals:
        if list(readings[rival].values()).count(None) > list(dates.values()).count(None):
            continue
        for text in distinct:
            # No agency writes dates with dots, so such a file has been saved in another country's way.
            if readings[rival][text] != dates[text] and (column.date_order is None or "." in text):
                raise AmbiguousError(cells.filter(days == text)[0], 'date_order = "mdy" or "dmy"')
    return days.replace_strict(dates, default=None, return_dtype=pl.Date) if dates else days.cast(pl.Date)


@lru_cache(maxsize=50_000)  # The same days recur in each of a fishery's files.
def _date(text: str, order: DateOrder) -> date | None:
    if _EXCEL_DAY.fullmatch(text):
        return _EXCEL_DAY_ZERO + timedelta(days=int(text[:5]))
    parts = _DATE_PARTS.findall(text.lower())
    if len(text) == 8 and parts == [text] and text.isdigit():
        parts = [text[:4], text[4:6], text[6:]]
    if len(parts) != 3 or max(map(len, parts)) > 9:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif parts[0].isalpha():
        order = "mdy"
    elif parts[1].isalpha() and order != "ymd":
        order = "dmy"
    year, month, day = parts[order.index("y")], parts[order.index("m")], parts[order.index("d")]
    if month[:3] in _MONTHS:
        month = str(_MONTHS.index(month[:3]) + 1)
    if not (year + month + day).isdigit() or len(year) not in (2, 4):
        return None
    # As in the agency's fishery codes, a two-digit year below 60 is in this century.
    y = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 60 else 1900)
    try:
        return date(y, int(month), int(day)) if y >= 1800 else None
    except ValueError:
        return None
