"""How a table is set: its cells as text, the size of its type, and the width of each column."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median_low
from typing import Any

from crabdata.report.blocks import Table, formatted
from crabdata.report.chapter.document import Alignment, Footnote, Grid, Span, Text
from crabdata.report.chapter.layout import sheet
from crabdata.report.chapter.layout.wording import plain, printable, unlinked
from crabdata.tables.marks import WITHHELD

Cell = str | Text
Row = Sequence[tuple[Cell, float]]
"""Each cell with the gap after it, over the size of the type."""

PADDING_PT, ROW_PADDING_PT = 3.0, 0.5
"""On each side of a cell's text."""
_INDENT_PT = 6.0
_GUTTER_PT = 5.0
"""Between columns, besides their padding, where there is room."""
_SIZES_PT = (9.0, 8.5, 8.0, 7.5, 7.0)
_MIDDLING_PT = 8.0
_LONGEST_WORD_EM = 13.0
"""A longer word, such as a hash, may be broken."""
_MOST_SPREAD_EM = 1.5
"""If lining up its decimal points would widen a column by more, the rows are of unlike things and stand flush right."""
_SHORT_CELL = 16
"""A cell of so few characters stays on one line."""
_PROSE_EM = 11.0
_MOST_KEYS = 3
_FEW_ROWS = 15
"""So short a table is not worth turning a page for, and is continued in parts."""
_NUMBER = re.compile(r"[-+\u2212<>(]?[\d.][-+\u2212\u2013\d.,e%() ]{0,22}")
_YEARS = re.compile(r"\d{4}(?:[-\u2013]|, )\d{4}")
_UNIT = re.compile(r"\([^()]{1,16}\)$")
_ONE_NUMBER = re.compile(r"[-+\u2212]?\d[\d,]*((?:\.\d+)?(?:e[-+]\d+)?%?)")


@dataclass(frozen=True)
class Column:
    heading: Cell
    cells: Sequence[Cell]
    texts: Sequence[str]
    """The cells without their marks."""
    alignment: Alignment
    may_be_key: bool
    least_em: float
    """The narrowest that reads well."""
    unbroken_em: float
    """The same, with even the longest word whole."""
    cells_em: Sequence[float]
    heading_em: float
    unit_em: float
    """Of the heading's closing brackets, which read best on one line."""
    gaps_em: Sequence[float]
    """After each cell, to bring the decimal points into line. Added zeros would overstate its precision."""
    indent_pt: float = 0.0
    """Keeps it clear of the column to its left."""

    def width_pt(self, size_pt: float, em: float | None = None) -> float:
        """With a point to spare, since no two programs measure alike."""
        return (self.least_em if em is None else em) * size_pt + 2 * PADDING_PT + self.indent_pt + 1


@dataclass(frozen=True)
class Layout:
    """The whole of a table, or as many of its columns as fit across a page."""

    columns: Sequence[Column]
    widths_pt: Sequence[float]
    size_pt: float
    is_landscape: bool
    above_pt: float
    """Of its caption, and of any headings just before that."""

    @property
    def headings(self) -> Row:
        """Each ends where most of its numbers do, if it has the room."""
        spare_em = (
            max(width_pt / self.size_pt - column.heading_em - 0.5, 0)
            for column, width_pt in zip(self.columns, self.text_widths_pt, strict=True)
        )
        return [
            (column.heading, min(median_low(column.gaps_em or [0.0]), em))
            for column, em in zip(self.columns, spare_em, strict=True)
        ]

    @property
    def rows(self) -> list[Row]:
        columns = (zip(column.cells, column.gaps_em, strict=True) for column in self.columns)
        return list(zip(*columns, strict=True))

    @property
    def text_widths_pt(self) -> list[float]:
        pairs = zip(self.columns, self.widths_pt, strict=True)
        return [width_pt - 2 * PADDING_PT - column.indent_pt for column, width_pt in pairs]

    @property
    def height_pt(self) -> float:
        """An estimate, since a line breaks only between words."""
        n_lines = max(
            math.ceil(column.heading_em * self.size_pt / width_pt)
            for column, width_pt in zip(self.columns, self.text_widths_pt, strict=True)
        )
        return n_lines * sheet.LINE_SPACING * self.size_pt + 2 * ROW_PADDING_PT + sum(self._heights_pt())

    @property
    def stays_whole(self) -> bool:
        """It starts a new page sooner than run over."""
        return self.above_pt + self.height_pt <= self._page_pt and not self.has_tall_row

    @property
    def leaves_half_a_page(self) -> bool:
        """A little over, since the room for a caption is generous."""
        return self.above_pt + self.height_pt <= 0.52 * self._page_pt

    @property
    def breaks_a_word(self) -> bool:
        pairs = zip(self.columns, self.text_widths_pt, strict=True)
        return any(column.unbroken_em * self.size_pt > width_pt for column, width_pt in pairs)

    @property
    def is_short(self) -> bool:
        """Sure to fit a page, however its lines break."""
        return sum(self._heights_pt()) < 0.45 * self._page_pt

    @property
    def has_tall_row(self) -> bool:
        """One that must be allowed to split, or it might run off the page."""
        return max(self._heights_pt(), default=0) > 0.4 * self._page_pt

    @property
    def _page_pt(self) -> float:
        return sheet.WIDTH_PT if self.is_landscape else sheet.HEIGHT_PT

    def _heights_pt(self) -> list[float]:
        lines = [
            [
                math.ceil(em * self.size_pt / width_pt or 1) + text.count("\n")
                for text, em in zip(column.texts, column.cells_em, strict=True)
            ]
            for column, width_pt in zip(self.columns, self.text_widths_pt, strict=True)
        ]
        line_pt = sheet.LINE_SPACING * self.size_pt
        return [max(row) * line_pt + 2 * ROW_PADDING_PT for row in zip(*lines, strict=True)]


def layouts_of(
    table: Table | Grid, typeface: sheet.Typeface, may_turn: bool, above_pt: float = 0
) -> list[Layout]:
    """Upright in the largest type that fits, or else on a landscape page, or else in parts."""
    columns = list(_columns(table, typeface))
    columns[1:] = [
        replace(column, indent_pt=_INDENT_PT)
        if (before.alignment, column.alignment) == ("right", "left")
        else column
        for before, column in pairwise(columns)
    ]
    turnings = (False, True) if may_turn and len(table.rows) > _FEW_ROWS else (False,)
    if fitting := [each for is_turned in turnings if (each := _in_one_part(columns, is_turned, above_pt))]:
        is_better_turned = (
            fitting[0].breaks_a_word and fitting[-1].stays_whole and not fitting[-1].breaks_a_word
        )
        return [fitting[-1] if is_better_turned else fitting[0]]
    n_keys = _n_keys(columns)
    fewest = len(_in_parts(columns, n_keys, _SIZES_PT[-1]))
    size_pt = next(size for size in _SIZES_PT if len(_in_parts(columns, n_keys, size)) == fewest)
    return [_layout(part, size_pt, False, above_pt) for part in _in_parts(columns, n_keys, size_pt)]


def _in_one_part(columns: Sequence[Column], is_landscape: bool, above_pt: float) -> Layout | None:
    """The type is a little smaller if that keeps a long table to one page, or lets two share one."""
    if not (fitting_pt := _size_pt(columns, _across_pt(is_landscape))):
        return None
    sizes = (size for size in _SIZES_PT if min(_MIDDLING_PT, fitting_pt) <= size <= fitting_pt)
    layouts = (_layout(columns, size, is_landscape, above_pt) for size in sizes)
    return max(layouts, key=lambda each: (each.stays_whole, each.leaves_half_a_page))


def _size_pt(columns: Sequence[Column], across_pt: float) -> float | None:
    """The largest that breaks no word, or else a middling one that fits."""
    unbroken = (
        size
        for size in _SIZES_PT
        if sum(column.width_pt(size, column.unbroken_em) for column in columns) <= across_pt
    )
    fitting = (size for size in _SIZES_PT if size <= _MIDDLING_PT and _least_pt(columns, size) <= across_pt)
    return next(unbroken, None) or next(fitting, None)


def _columns(table: Table | Grid, typeface: sheet.Typeface) -> Iterator[Column]:
    given = list(_contents(table))
    numbers = [[*map(_words, cells)] for _, cells, alignment, _ in given if alignment == "right"]
    is_by_year = all(_words(cell)[:4].isdigit() for cell in given[0][1])
    in_line = is_by_year or all(_spread_em(texts) <= _MOST_SPREAD_EM for texts in numbers)
    return (_column(*each, in_line, typeface) for each in given)


def _contents(table: Table | Grid) -> Iterator[tuple[Cell, Sequence[Cell], Alignment, bool]]:
    """Each column's heading, cells and alignment, and whether it may be one that tells the rows apart."""
    headings: Sequence[Cell] = table.headings or [""]  # Its caption still needs a place.
    for place, heading in enumerate(headings):
        values: list[Any] = [row[place] if place < len(row) else "" for row in table.rows]
        if isinstance(table, Grid):
            yield heading, [value or "" for value in values], table.alignments[place], True
            continue
        cells = [formatted(value, table.digits) for value in values]
        is_number = any(
            isinstance(value, int | float) and not isinstance(value, bool) for value in values
        ) or (place > 0 and all(_NUMBER.fullmatch(cell) for cell in cells if cell and cell != WITHHELD))
        may_be_key = not any(isinstance(value, float) for value in values)
        yield (
            heading,
            cells,
            "right" if is_number and not any(map(_YEARS.match, cells)) else "left",
            may_be_key,
        )


def _words(cell: Cell) -> str:
    return cell if isinstance(cell, str) else plain(cell)


def _column(
    heading: Cell,
    cells: Sequence[Cell],
    alignment: Alignment,
    may_be_key: bool,
    in_line: bool,
    typeface: sheet.Typeface,
) -> Column:
    regular, bold = typeface
    title, *texts = map(_words, (heading, *cells))
    decimals: Sequence[str | None] = _decimals(texts) if alignment == "right" else [None] * len(texts)
    if not in_line:
        decimals = [None if each is None else "" for each in decimals]
    cells_em = [
        _width_em(cell, typeface) + gap_em
        for cell, gap_em in zip(cells, _gaps_em(decimals, regular), strict=True)
    ]
    heading_em = sheet.width_em(title, bold)
    least_em = [
        em
        if len(text) <= _SHORT_CELL or _ONE_NUMBER.fullmatch(text)
        else max(min(em, _PROSE_EM), _word_em(text, regular))
        for text, em in zip(texts, cells_em, strict=True)
    ]
    # A heading may take four lines or so.
    least_em += [_word_em(title, bold), min(heading_em / 3.5, _PROSE_EM), 1.0]
    numbers_em = [em for em, each in zip(cells_em, decimals, strict=True) if each is not None]
    heading, *cells = map(_tidied, (heading, *cells))
    return Column(
        heading,
        cells,
        texts,
        alignment,
        may_be_key,
        least_em=max([min(max(least_em), _LONGEST_WORD_EM), *numbers_em]),
        unbroken_em=max(least_em),
        cells_em=cells_em,
        heading_em=heading_em,
        unit_em=sheet.width_em("".join(_UNIT.findall(title)), bold),
        gaps_em=_gaps_em(decimals, sheet.TIMES[0]),
    )


def _decimals(texts: Sequence[str]) -> list[str | None]:
    """What follows the whole digits of each cell that is one number."""
    return [found[1] if (found := _ONE_NUMBER.fullmatch(text)) else None for text in texts]


def _spread_em(texts: Sequence[str]) -> float:
    font, decimals = sheet.TIMES[0], _decimals(texts)
    numbers = [
        (sheet.width_em(text, font), gap_em)
        for text, each, gap_em in zip(texts, decimals, _gaps_em(decimals, font), strict=True)
        if each is not None
    ]
    return max(em + gap_em for em, gap_em in numbers) - max(numbers)[0] if numbers else 0.0


def _gaps_em(decimals: Sequence[str | None], font: str) -> list[float]:
    widths_em = [sheet.width_em(each or "", font) for each in decimals]
    widest_em = max(widths_em, default=0)
    return [0.0 if each is None else widest_em - em for each, em in zip(decimals, widths_em, strict=True)]


def _width_em(cell: Cell, typeface: sheet.Typeface) -> float:
    if isinstance(cell, str):
        return sheet.width_em(cell, typeface[0])
    marks_em = 0.7 * sum(isinstance(piece, Footnote) for piece in cell)
    return marks_em + sum(
        sheet.width_em(span.text, sheet.FIXED_WIDTH if span.code else typeface[span.bold])
        for span in unlinked(cell)
    )


def _tidied(cell: Cell) -> Cell:
    """Most cells stay strings, which are quicker to write."""
    if isinstance(cell, str):
        return [Span(cell)] if "_" in cell else printable(cell)
    return cell


def _word_em(text: str, font: str) -> float:
    return max((sheet.width_em(word, font) for word in text.split()), default=0)


def _across_pt(is_landscape: bool) -> float:
    return sheet.HEIGHT_PT if is_landscape else sheet.WIDTH_PT


def _least_pt(columns: Sequence[Column], size_pt: float) -> float:
    return sum(column.width_pt(size_pt) for column in columns)


def _layout(columns: Sequence[Column], size_pt: float, is_landscape: bool, above_pt: float) -> Layout:
    """Spare room unwraps the words, parts the columns, unwraps the units, cells and headings, and gives a little air.

    An empty column is there to be filled in, and takes the rest.
    """
    across_pt = _across_pt(is_landscape)
    spare_pt = across_pt - sum(column.width_pt(size_pt, column.unbroken_em) for column in columns)
    gutter_pt = min(max(spare_pt / len(columns), 0), _GUTTER_PT)
    columns = [columns[0], *(replace(each, indent_pt=max(each.indent_pt, gutter_pt)) for each in columns[1:])]
    widths = [column.width_pt(size_pt) for column in columns]
    words = [column.width_pt(size_pt, column.unbroken_em) for column in columns]
    units = [column.width_pt(size_pt, max(column.unbroken_em, column.unit_em)) + 3 for column in columns]
    cells = [column.width_pt(size_pt, max(column.cells_em, default=0)) for column in columns]
    headings = [column.width_pt(size_pt, column.heading_em) for column in columns]
    airy = [max(pair) + 12 for pair in zip(cells, headings, strict=True)]
    to_fill = [across_pt * (bool(column.texts) and not any(column.texts)) for column in columns]
    for wanted in (words, units, cells, headings, airy, to_fill):
        wants = [max(want - width, 0) for want, width in zip(wanted, widths, strict=True)]
        widths = [
            width + more for width, more in zip(widths, _shared(across_pt - sum(widths), wants), strict=True)
        ]
    return Layout(columns, widths, size_pt, is_landscape, above_pt)


def _shared(spare: float, wants: Sequence[float]) -> list[float]:
    """Small wants are met in full, and the rest have equal shares."""
    given = [0.0] * len(wants)
    for n_met, place in enumerate(sorted(range(len(wants)), key=wants.__getitem__)):
        given[place] = max(min(wants[place], spare / (len(wants) - n_met)), 0)
        spare -= given[place]
    return given


def _n_keys(columns: Sequence[Column]) -> int:
    """The leading columns that tell the rows apart."""
    n_keys = 1
    while (
        n_keys < min(_MOST_KEYS, len(columns) - 1)
        and len(set(zip(*(key.texts for key in columns[:n_keys]), strict=True))) < len(columns[0].texts)
        and columns[n_keys].may_be_key
        and _least_pt(columns[: n_keys + 1], _SIZES_PT[0]) < sheet.WIDTH_PT / 2
    ):
        n_keys += 1
    return n_keys


def _in_parts(columns: Sequence[Column], n_keys: int, size_pt: float) -> list[list[Column]]:
    """As few as will do, each with the keys and about as many other columns as the next."""
    keys, others = list(columns[:n_keys]), columns[n_keys:]

    def filled(most: int) -> list[list[Column]]:
        parts: list[list[Column]] = []
        for column in others:
            last = parts[-1] if parts else None
            if last and len(last) - n_keys < most and _least_pt([*last, column], size_pt) <= sheet.WIDTH_PT:
                last.append(column)
            else:
                parts.append([*keys, column])
        return parts

    fullest = filled(len(others))
    even = filled(math.ceil(len(others) / len(fullest)))
    return even if len(even) == len(fullest) else fullest
