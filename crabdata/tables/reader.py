"""The one table reader."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from crabdata.errors import InputError
from crabdata.tables import values
from crabdata.tables.files import read_bytes
from crabdata.tables.grids import grids_in
from crabdata.tables.layout import Header, find_header, read_cells
from crabdata.tables.ledger import Ledger
from crabdata.tables.options import ReadOptions, advice
from crabdata.tables.schema import FILE, LINE, SIMULATED, Column, Table
from crabdata.tables.validation import describe, problems_in

_YES = r"(?i)^(y|yes|true|1|simulated)$"
_UNREADABLE = {"integer": "a whole number", "number": "a number", "date": "a date in the column's form"}


def read_table(
    path: Path | str,
    table: Table | None = None,
    options: ReadOptions | None = None,
    *,
    ledger: Ledger | None = None,
    label: str | None = None,
) -> pl.DataFrame:
    """Reads and validates delimited text, a workbook or Parquet, raising one InputError with every problem.

    The result has every declared column, then any others that the table keeps, then FILE and LINE. With no
    table, all columns are kept. `label` is the file's name in messages.
    """
    table = table or Table("table", "Any table.", (), keep_other_columns=True)
    return read_tables([(Path(path), options or ReadOptions(), label or str(path))], table, ledger=ledger)


def read_tables(
    files: Sequence[tuple[Path, ReadOptions, str]], table: Table, *, ledger: Ledger | None = None
) -> pl.DataFrame:
    """Reads several files, each a path, options and label, as one table whose key must hold across them."""
    ledger = ledger or Ledger()
    frames, others = [], []
    problems: list[str] = []
    for path, options, label in files:
        try:
            frame, not_records = _read_file(path, table, options, label, problems, ledger)
        except InputError as error:
            problems.extend(error.problems)
            continue
        ledger.files[label] = path
        frames.append(frame)
        others.append(not_records)
    if not frames:
        raise InputError(*problems or [f"No file is given for {table.name}."])
    frame = pl.concat(frames, how="diagonal_relaxed")
    masks = {name: _mask_name(name) for name in table.names if _mask_name(name) in frame.columns}
    unreadable = {name: frame[mask].fill_null(False) for name, mask in masks.items()}
    frame = frame.select(pl.exclude(FILE, LINE, *masks.values()), FILE, LINE)
    if problems := problems + problems_in(frame, table, unreadable):
        raise InputError(*problems)
    ledger.read(table.name, len(frame), pl.concat(others))
    return frame


def _mask_name(name: str) -> str:
    """Marks the cells that are already reported, so that they are not reported again as missing."""
    return f"\0{name}"


def _read_file(
    path: Path, table: Table, options: ReadOptions, label: str, problems: list[str], ledger: Ledger
) -> tuple[pl.DataFrame, pl.DataFrame]:
    if unknown := sorted(set(options.columns) - set(table.names)):
        raise InputError(
            f"{label}: the setting `columns` names {unknown}, but the columns are {table.names}."
        )
    header = find_header(
        grids_in(read_bytes(path, label), label, options, ledger.notes), table, options, label
    )
    declared = {column.name: header.positions(column, options) for column in table.columns}
    needed = [column for column in table.columns if not column.optional or column.name in options.columns]
    absent = [column for column in needed if not declared[column.name]]
    absences = [header.absence(column, options, label) for column in absent]
    if absent and not any(declared.values()):
        raise InputError(*absences)
    problems.extend(absences)
    others = header.other_columns(declared) if table.keep_other_columns else {}
    markers = header.positions(SIMULATED, options)
    positions = sorted({*markers, *others.values(), *(i for found in declared.values() for i in found)})
    cells, not_records = read_cells(header, positions, [i for name in table.key for i in declared[name]])
    if header.says_simulated() or any(cells[str(i)].str.contains(_YES).any() for i in markers):
        ledger.simulated.add(label)
    origin = [pl.lit(label).alias(FILE), pl.col(LINE).cast(pl.Int64)]
    typing = _Typing(cells.with_columns(origin), header, options, problems)
    typing.learn_decimal_mark(
        [i for c in table.columns if c.type in ("number", "integer") for i in declared[c.name]]
        + list(others.values())
    )
    columns = []
    for column in table.columns:
        typed, unreadable = typing.declared(column, declared[column.name])
        if column in absent or unreadable.any():
            columns.append((unreadable | (column in absent)).alias(_mask_name(column.name)))
        columns.append(typed.alias(column.name))
    columns += [typing.undeclared(position).alias(name) for name, position in others.items()]
    return typing.cells.select(FILE, LINE).hstack(columns), not_records.with_columns(origin)


class _Typing:
    """Gives each column of one file its type, and collects the problems met."""

    def __init__(
        self, cells: pl.DataFrame, header: Header, options: ReadOptions, problems: list[str]
    ) -> None:
        self.cells, self.header, self.options, self.problems = cells, header, options, problems
        self.marks: dict[int, set[str]] = {}

    def learn_decimal_mark(self, positions: list[int]) -> None:
        chosen = self.options.decimal
        self.marks = {i: {chosen} if chosen else values.decimal_marks(self.cells[str(i)]) for i in positions}

    def declared(self, column: Column, positions: list[int]) -> tuple[pl.Series, pl.Series]:
        """The column's values, and which of them could not be read."""
        nothing = pl.repeat(None, len(self.cells), dtype=column.dtype, eager=True)
        if not positions:
            return nothing, nothing.is_not_null()
        position, *repeats = positions
        for repeat in repeats:
            differs = self.cells[str(position)].ne_missing(self.cells[str(repeat)])
            self._report(differs, [position, repeat], "two columns have this name but differ. Rename one.")
        text = values.without_missing(self.cells[str(position)], column.missing)
        if column.type == "text":
            return values.as_text(text, column.codes), nothing.is_not_null()
        try:
            typed = self._typed(text, column, position)
        except values.AmbiguousError as error:
            self._report_ambiguity(error, position)
            return nothing, nothing.is_null()
        unreadable = typed.is_null() & text.is_not_null()
        self._report(unreadable, [position], f"the value is not {_UNREADABLE[column.type]}.")
        return self._without_missing_codes(typed, column), unreadable

    def undeclared(self, position: int) -> pl.Series:
        text = values.without_missing(self.cells[str(position)])
        # A leading zero marks an identifier, and an apostrophe marks text.
        if text.null_count() == len(text) or text.str.contains(r"^(0\d|')").any():
            return values.as_text(text)
        try:
            numbers = self._numbers(text, position)
        except values.AmbiguousError as error:
            self._report_ambiguity(error, position)
            return text
        if numbers.null_count() > text.null_count():
            return values.as_text(text)
        integers = values.as_integers(numbers)
        if integers.null_count() == numbers.null_count():
            return integers
        return text if text.str.contains(r"^\d+$").all() else numbers

    def _typed(self, text: pl.Series, column: Column, position: int) -> pl.Series:
        if column.type == "date":
            return values.as_dates(text, column, self.options.date_order)
        numbers = self._numbers(text, position)
        return values.as_integers(numbers) if column.type == "integer" else numbers

    def _numbers(self, text: pl.Series, position: int) -> pl.Series:
        marks = self.marks[position] or set().union(*self.marks.values())
        # Semicolons are how spreadsheets save where the comma is the decimal mark.
        point_is_usual = self.header.grid.separator != ";"
        if not self.marks[position] and point_is_usual and len(marks) > 1:
            marks = set()
        return values.as_numbers(text, marks, point_is_usual)

    @staticmethod
    def _without_missing_codes(typed: pl.Series, column: Column) -> pl.Series:
        """A code for a missing value is still one when it has been saved as -9.0 or 9999-09-09."""
        codes = pl.Series(column.missing, dtype=pl.String)
        if codes.is_empty():
            return typed
        if column.type == "date":
            codes = values.as_dates(codes, column, column.date_order or "mdy")
        codes = codes.cast(column.dtype, strict=False).drop_nulls()
        return typed.set(typed.is_in(codes.to_list()).fill_null(False), None)

    def _report_ambiguity(self, error: values.AmbiguousError, position: int) -> None:
        value, setting = error.args
        holds_value = (self.cells[str(position)] == value).fill_null(False)
        self._report(holds_value, [position], f"the value can be read in two ways. {advice(setting)}")
        if not holds_value.any():
            raise InputError(f'{self.cells[FILE][0]}: "{value}" can be read in two ways. {advice(setting)}')

    def _report(self, bad: pl.Series, positions: list[int], fault: str) -> None:
        if bad.any():
            shown = {str(position): self.header.headings[position] for position in positions}
            self.problems.extend(describe(self.cells, bad, shown, fault))
