"""Delimited text, workbooks, Parquet and R files, each seen as the same thing: a grid of text with line numbers."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice, pairwise
from typing import BinaryIO

import polars as pl

from crabdata.errors import InputError
from crabdata.notes import Note
from crabdata.tables.declaration import LINE
from crabdata.tables.io import files
from crabdata.tables.io.files import PARQUET_SIGNATURE, R_SIGNATURE, WORKBOOK_SIGNATURES
from crabdata.tables.io.options import ReadOptions, advice
from crabdata.tables.io.values import UNREADABLE
from crabdata.tables.io.workbooks import sheets_in

MAX_COLUMNS = 2000
MAX_CELLS = 2_000_000_000
MAX_PARQUET_CELLS = 500_000_000
MAX_SHEET_CELLS = 60_000_000
MAX_R_CELLS = 200_000_000
_ALWAYS_ALLOWED_CELLS = 10_000_000
_HEAD_LINES = 100
_FAULTS_QUOTED = 10
_SEPARATORS = ",;\t| "
_NO_LINES = pl.Series(dtype=pl.String)


@dataclass(frozen=True)
class Grid:
    """One way to see a file: a sheet of a workbook, or text split at one separator."""

    head: list[tuple[int, list[str]]]
    """The first rows with their line numbers, among which the header is sought."""
    body: Callable[[int, int], Iterator[pl.DataFrame]]
    """Given the header's line and width, the rows below it in chunks, with columns "0", "1", ... and LINE.
    The cells are trimmed, and an empty one is null."""
    sheet: str | None = None
    separator: str | None = None
    is_decoded: bool = True
    """False if the encoding is not known, so that a cell may hold files.UNDECODED."""


def grids_in(content: bytes | BinaryIO, label: str, options: ReadOptions, notes: list[Note]) -> list[Grid]:
    stream = io.BytesIO(content) if isinstance(content, bytes) else content
    start = files.start_of(stream)
    stream.seek(0)
    # A heading, too, may begin with these letters. Parquet goes on with bytes that are not text.
    if start.startswith(PARQUET_SIGNATURE) and b"\0" in start:
        return [_parquet(stream.read(), label)]
    if start.startswith(WORKBOOK_SIGNATURES):
        sheets = sheets_in(stream.read(), label, options.sheet, MAX_SHEET_CELLS)
        return [_from_frame(cells, name) for name, cells in sheets.items()]
    if re.match(R_SIGNATURE, start):
        return _r_tables(stream.read(), label, options.sheet)
    text = files.text_in(stream, label, options.encoding)
    notes.extend([Note(text.note, "reading")] if text.note else [])
    head_lines = _HEAD_LINES + (options.header_line or 0)
    top, n_lines, size = _NO_LINES, 0, 0
    for block in text.blocks():
        if len(top) < 2 * head_lines:
            *first, rest = block.split(b"\n", 2 * head_lines)
            top = pl.concat(
                [top, _lines(block[: len(block) - len(rest)] if len(first) == 2 * head_lines else block)]
            )
        n_lines, size = n_lines + block.count(b"\n") + 1, size + len(block)
    if not (_n_filled(top.head(head_lines)) or any(_n_filled(_lines(block)) for block in text.blocks())):
        raise InputError(f"{label}: the file is empty.")

    def body(separator: str, header: int, width: int) -> Iterator[pl.DataFrame]:
        # Short lines are padded to the header's width, which could turn a few kilobytes into gigabytes.
        limit = min(MAX_CELLS, max(_ALWAYS_ALLOWED_CELLS, 10 * size))
        if n_lines * width > limit and sum(_n_filled(_lines(each)) for each in text.blocks()) * width > limit:
            raise InputError(
                f"{label}: its lines times its {width:,} columns are over the limit of {limit:,} cells."
            )
        return _delimited(text, separator, header + _record_at(top, header - 1, separator)[1], header, width)

    declared = re.fullmatch(r'"?sep=([^\w"])"?', top[0], re.IGNORECASE)
    separators = options.separator or (declared[1] if declared and declared[1].isascii() else _SEPARATORS)
    return [
        Grid(_head(top, mark, head_lines), partial(body, mark), None, mark, text.encoding is not None)
        for mark in separators
        if mark == separators[0] or top.head(head_lines).str.contains(mark, literal=True).any()
    ]


def _lines(block: bytes) -> pl.Series:
    # Polars takes text that begins in certain ways, such as "x^", for a compressed file.
    return pl.read_lines(b"\n" + block).to_series()[1:]


def _n_filled(lines: pl.Series) -> int:
    return int((lines.str.strip_chars() != "").sum())


def _trimmed(cells: pl.DataFrame) -> pl.DataFrame:
    return cells.with_columns(pl.exclude(LINE).str.strip_chars().replace("", None))


def _split(lines: bytes, separator: str, width: int) -> pl.DataFrame:
    schema = {str(position): pl.String for position in range(width)}
    return pl.read_csv(f"{separator.join(schema)}\n".encode() + lines, separator=separator, schema=schema)


def _is_plain(lines: bytes, separator: str, width: int) -> bool:
    """Whether every line has just its separators, and nothing to unquote or trim, as in most long extracts."""
    ordinary = bytes(set(range(ord("!"), ord("~") + 1)) - set(f'"{separator}'.encode()))
    marks, of_a_line = lines.translate(None, delete=ordinary), f"{separator * (width - 1)}\n".encode()
    is_even = marks == of_a_line * (len(marks) // len(of_a_line))
    return is_even and width > 1 and separator != " " and lines.endswith(b"\n")


def _record_at(lines: pl.Series, index: int, separator: str) -> tuple[list[str], int]:
    """The record that starts at this line, and how many lines it takes."""

    def following() -> Iterator[str]:
        for line in (lines[i] for i in range(index, len(lines))):
            # Spaces after a closing quote would be an error to the strict reader.
            yield re.sub(rf'(?<=[^"]") +(?={re.escape(separator)}|$)', "", line.strip(" ")) + "\n"

    reader = csv.reader(following(), delimiter=separator, skipinitialspace=True, strict=True)
    return next(reader, []), reader.line_num


def _head(lines: pl.Series, separator: str, count: int) -> list[tuple[int, list[str]]]:
    head = []
    for index in islice(range(len(lines)), count):
        with suppress(csv.Error):
            head.append((index + 1, _record_at(lines, index, separator)[0]))
    return head


def _delimited(
    text: files.Text, separator: str, next_line: int, header: int, width: int
) -> Iterator[pl.DataFrame]:
    """Polars splits the regular lines, for speed; Python's csv module takes the rest, one by one."""
    label, schema = text.label, {str(position): pl.String for position in range(width)}
    mark = rf"\x{ord(separator):02x}"
    field = rf'(?:"(?:[^"]|"")*"|[^"{mark}]{"+" if separator == " " else "*"})'
    regular = rf"^{field}(?:{mark}{field}){{{width - 1}}}$"
    faults: list[str] = []
    block_end = 1
    for content, following in pairwise(chain(text.blocks(), [b""])):
        block_start, first_line = block_end, max(block_end, next_line)
        *above, below = content.split(b"\n", first_line - block_start)
        if _is_plain(below, separator, width):
            split = _split(below, separator, width).with_row_index(LINE, first_line)
            block_end += len(above) + len(split)
            yield split
            continue
        block = _lines(content)
        block_end += len(block)
        chunk = block.to_frame("text").with_row_index(LINE, block_start)
        chunk = chunk.filter(pl.col("text").str.strip_chars() != "", pl.col(LINE) >= next_line)
        chunk = chunk.with_columns(regular=pl.col("text").str.contains(regular))
        # A quoted value may run on into the next block.
        lines, rows = block if chunk["regular"].all() else pl.concat([block, _lines(following)]), []
        continued: list[int] = []
        for line in chunk.filter(~pl.col("regular"))[LINE]:
            if len(faults) > _FAULTS_QUOTED:
                raise InputError(*faults[:_FAULTS_QUOTED], f"{label}: and further lines.")
            if line < next_line:
                continue
            try:
                cells, taken = _record_at(lines, line - block_start, separator)
            except csv.Error:
                faults.append(f"{label}, line {line}: a quotation mark is not closed, or text follows it.")
                continue
            next_line = line + taken
            continued.extend(range(line + 1, next_line))
            if _fits(cells, width):
                rows.append([*cells[:width], *[None] * (width - len(cells)), line])
            else:
                faults.append(
                    f"{label}, line {line}: {len(cells)} fields, but the header (line {header}) has {width}. "
                    "The line is cut off, or a value needs quotes."
                )
        chunk = chunk.filter("regular", ~pl.col(LINE).is_in(continued))
        parts = [pl.DataFrame(rows, schema={**schema, LINE: pl.UInt32}, orient="row")]
        if len(chunk):
            joined = chunk["text"].str.join("\n").item() + "\n"
            parts.append(_split(joined.encode(), separator, width).with_columns(chunk[LINE]))
        yield _trimmed(pl.concat(parts).sort(LINE))
    if faults:
        raise InputError(*faults)


TOTAL_LABEL = r"(?i)^(grand |sub-?)?(totals?|sum)\b"
_LETTER = rf"(?:[^\W\d_]|{files.UNDECODED})"
REMARK = rf"^#|^```|{_LETTER}.*\s|\s.*{_LETTER}"


def _fits(cells: list[str], width: int) -> bool:
    """A short line may be a remark or a total. Any other may have lost a field, and shifted the rest."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    if not filled or filled[0].startswith("#"):
        return True
    if len(cells) >= width:
        return not "".join(cells[width:]).strip()
    return bool(re.search(TOTAL_LABEL, filled[0]) or (len(filled) == 1 and re.search(REMARK, filled[0])))


def _from_frame(cells: pl.DataFrame, sheet: str | None = None) -> Grid:
    cells = cells.rename({name: str(position) for position, name in enumerate(cells.columns)})
    head = [[cell or "" for cell in row] for row in cells.head(_HEAD_LINES).rows()]
    numbered = cells.with_row_index(LINE, 1)
    return Grid(list(enumerate(head, 1)), lambda header, _: iter([_trimmed(numbered.slice(header))]), sheet)


def _r_tables(content: bytes, label: str, name: str | None) -> list[Grid]:
    from crabdata.tables.io.r_files import frames_in  # Its library is slow to load.

    frames = frames_in(content, label, min(MAX_R_CELLS, max(_ALWAYS_ALLOWED_CELLS, len(content))))
    if name is not None and name not in frames:
        raise InputError(f'{label}: no table "{name}" among {list(frames)}. {advice("sheet")}')
    grids = [_from_frame(cells, own) for own, cells in frames.items() if name in (None, own)]
    return [replace(grid, head=grid.head[:1]) for grid in grids]


def _parquet(content: bytes, label: str) -> Grid:
    try:
        scan = pl.scan_parquet(io.BytesIO(content))
        schema = scan.collect_schema()
        # A few kilobytes of Parquet can stand for millions of equal cells.
        limit = min(MAX_PARQUET_CELLS, max(_ALWAYS_ALLOWED_CELLS, files.MAX_COMPRESSION_RATIO * len(content)))
        if scan.select(pl.len()).collect().item() * len(schema) > limit:
            raise InputError(f"{label}: the table is over the limit of {limit:,} cells.")
        cells = pl.DataFrame([_as_text(column) for column in scan.collect()])
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(
            f"{label}: cannot be read as a Parquet table ({str(error).splitlines()[0]})."
        ) from None
    header = pl.DataFrame({name: [name] for name in schema})
    grid = _from_frame(pl.concat([header, cells]))
    return Grid(grid.head[:1], grid.body)


def _as_text(column: pl.Series) -> pl.Series:
    """Lists, durations and bytes have no text. That matters only if the column is read."""
    try:
        return column.cast(pl.String)
    except pl.exceptions.PolarsError:
        return column.is_null().replace_strict({False: UNREADABLE, True: None}, return_dtype=pl.String)
