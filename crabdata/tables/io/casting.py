"""Gives each column of one file its type, and collects the problems met.

Each distinct value is read once, and the result is then spread over the rows.
"""

import re
import unicodedata
from collections import Counter, defaultdict

import numpy as np
import polars as pl

from crabdata.notes import Note
from crabdata.tables.declaration import FILE, LINE, Column
from crabdata.tables.io import values
from crabdata.tables.io.layout import Header
from crabdata.tables.io.options import ReadOptions, advice
from crabdata.tables.validation import describe

_NOTES_PER_COLUMN = 3
_EXPECTED = {"integer": "a whole number", "number": "a number", "date": "a date in the column's form"}
_WHOLE_NUMBER = r"^-?[0-9]{1,12}$"
_YEAR_HEADING = r"(?i)year|yr|season"
ERROR_FAULT = (
    "the cell holds an error, not a value. Mend its formula and save the file again, or type the value."
)


class Casting:
    def __init__(
        self,
        cells: pl.DataFrame,
        header: Header,
        options: ReadOptions,
        problems: list[str],
        notes: list[Note],
        compact: bool = False,
    ) -> None:
        self.cells, self.header, self.options, self.compact = cells, header, options, compact
        self.problems, self.notes = problems, notes
        columns = cells.drop(FILE, LINE)
        self._counts = {int(c.name): c.drop_nulls().alias("value").value_counts() for c in columns}
        self._distinct = {
            position: counts["value"].cast(pl.String) for position, counts in self._counts.items()
        }
        self._noted = Counter[int]()
        self._marks: dict[int, set[str]] = {}
        self._whole: set[int] = set()
        """The columns of plain whole numbers, as most are, which can be read in only one way."""

    def learn_decimal_mark(self, positions: list[int]) -> None:
        self._whole = {each for each in positions if self._distinct[each].str.contains(_WHOLE_NUMBER).all()}
        self._marks = {
            each: set() if each in self._whole else values.decimal_marks(self._distinct[each])
            for each in positions
        }

    def declared(self, column: Column, positions: list[int]) -> tuple[pl.Series, pl.Series]:
        """The column's values, and which of them could not be read."""
        nothing = self._narrowed(pl.Series(dtype=column.dtype)).clear(len(self.cells))
        if not positions:
            return nothing, nothing.is_not_null()
        position, *repeats = positions
        for repeat in [] if column.has_namesakes else repeats:
            first, second = (self.cells[str(i)].cast(pl.String) for i in (position, repeat))
            self._report(
                first.ne_missing(second),
                [position, repeat],
                "two columns of one name differ. Rename the one that is not to be read.",
            )
        text = values.without_missing(self._distinct[position], column.missing)
        if position in self._whole and column.type in ("number", "integer"):
            typed = _without_missing_codes(text.cast(column.dtype), column)
            return self._spread(typed, position), nothing.is_not_null()
        is_error = text.str.contains(f"^{values.ERROR_CELL}$").fill_null(False)
        errors = (
            self._spread(is_error, position).fill_null(False) if is_error.any() else nothing.is_not_null()
        )
        self._report(errors, [position], ERROR_FAULT)
        text = values.blanked(text, is_error)
        if column.type == "text":
            return self._spread(self._labels(text, position, column), position), errors
        if column.type == "integer" and column.name.endswith("year"):
            text = values.first_years(text)
        try:
            typed = self._typed(text, column, position)
        except values.AmbiguousError as error:
            self._report_ambiguity(error, position)
            return nothing, nothing.is_null()
        unreadable = typed.is_null() & text.is_not_null()
        rows = (
            self._spread(unreadable, position).fill_null(False) if unreadable.any() else nothing.is_not_null()
        )
        self._report(rows, [position], f"the value is not {_EXPECTED[column.type]}.")
        return self._spread(_without_missing_codes(typed, column), position), rows | errors

    def undeclared(self, position: int) -> pl.Series:
        text = values.without_missing(self._distinct[position])
        if re.search(_YEAR_HEADING, self.header.headings[position]):
            years = values.first_years(text)
            text = years if years.str.contains(r"^\d{4}$").all() else text
        try:
            # A leading zero marks an identifier, and an apostrophe marks text.
            is_text = not text.count() or text.str.contains(r"^(0\d|')").any()
            numbers = None if is_text else self._all_numbers(text, position)
        except values.AmbiguousError as error:
            self._report_ambiguity(error, position)
            numbers = None
        return self._spread(self._labels(text, position) if numbers is None else numbers, position)

    def _spread(self, by_distinct_value: pl.Series, position: int) -> pl.Series:
        codes = self._counts[position]["value"].to_physical().to_numpy()
        if not len(codes):
            return self._narrowed(by_distinct_value).clear(len(self.cells))
        place = np.zeros(codes.max() + 1, dtype=np.uint32)
        place[codes] = np.arange(len(codes))
        return self._narrowed(by_distinct_value).gather(place).gather(self.cells[str(position)].to_physical())

    def _narrowed(self, typed: pl.Series) -> pl.Series:
        if self.compact and typed.dtype == pl.String:
            return typed.cast(pl.Categorical)
        return typed.shrink_dtype() if self.compact and typed.dtype.is_integer() else typed

    def _typed(self, text: pl.Series, column: Column, position: int) -> pl.Series:
        if column.type == "date":
            return values.as_dates(text, column, self.options.date_order)
        numbers = self._numbers(text, position)
        return values.as_integers(numbers) if column.type == "integer" else numbers

    def _numbers(self, text: pl.Series, position: int) -> pl.Series:
        if self.options.decimal:
            return values.as_numbers(text, {self.options.decimal})
        # Semicolons are how spreadsheets save where the comma is the decimal mark.
        point_is_usual = self.header.grid.separator != ";"
        marks = self._marks[position] or set().union(*self._marks.values())
        if not self._marks[position] and point_is_usual and len(marks) > 1:
            marks = set()
        doubtful = text.filter(values.doubtful_numbers(text, marks, point_is_usual))
        if len(doubtful):
            raise values.AmbiguousError(doubtful.min(), 'decimal = "." or ","')
        return values.as_numbers(text, marks)

    def _all_numbers(self, text: pl.Series, position: int) -> pl.Series | None:
        numbers = self._numbers(text, position)
        odd = text.filter(numbers.is_null()).drop_nulls()
        if 0 < len(odd) < numbers.count():
            self._note(position, f'is mostly numbers, but was read as text because of "{odd.sort()[0]}".')
        if len(odd):
            return None
        integers = values.as_integers(numbers)
        if integers.count() == numbers.count():
            return integers
        is_long_identifier = text.str.contains(r"^\d+$").all()
        return None if is_long_identifier else numbers

    def _labels(self, text: pl.Series, position: int, column: Column | None = None) -> pl.Series:
        """In a declared column, a label in another letter case takes its usual spelling."""
        text = values.as_text(text)
        usual = {str(code).casefold(): str(code) for code in column.codes} if column else {}
        if column is not None and column.codes:
            return text.replace({label: usual.get(label.casefold(), label) for label in text.drop_nulls()})
        counts = self._counts[position].with_columns(value=text).drop_nulls()
        alike = defaultdict(list)
        for label in counts.group_by("value").sum().sort("count", "value", descending=True)["value"]:
            alike[unicodedata.normalize("NFKC", label).casefold().rstrip(".")].append(label)
        respelt = {}
        for commonest, *others in sorted(labels for labels in alike.values() if len(labels) > 1):
            for other in others:
                if column is not None and other.casefold() == commonest.casefold():
                    respelt[other] = commonest
            self._note(
                position,
                f'has "{commonest}" and "{others[0]}", taken as {"one" if others[0] in respelt else "two"}.',
            )
        return text.replace(respelt) if respelt else text

    def _note(self, position: int, words: str) -> None:
        self._noted[position] += 1
        if self._noted[position] <= _NOTES_PER_COLUMN:
            column = f'{self.cells[FILE][0]}: column "{self.header.headings[position]}"'
            self.notes.append(Note(f"{column} {words}", "reading"))

    def _report_ambiguity(self, error: values.AmbiguousError, position: int) -> None:
        value, setting = error.args
        holds_value = self.cells[str(position)].cast(pl.String).eq_missing(value)
        remedy = f"If it is a slip, retype it. If the whole column is written so: {advice(setting)}"
        self._report(holds_value, [position], f"the value can be read in two ways. {remedy}")

    def _report(self, bad: pl.Series, positions: list[int], fault: str) -> None:
        if bad.any():
            shown = {str(position): self.header.headings[position] for position in positions}
            self.problems.extend(describe(self.cells, bad, shown, fault))


def error_cells(records: pl.DataFrame) -> list[str]:
    """For columns that were not declared, once it is known that they are used."""
    problems = []
    for column in records.drop(FILE, LINE).select(pl.col(pl.String)):
        is_error = column.str.contains(f"^{values.ERROR_CELL}$").fill_null(False)
        problems += describe(records, is_error, {column.name: column.name}, ERROR_FAULT)
    return problems


def _without_missing_codes(typed: pl.Series, column: Column) -> pl.Series:
    """A code for a missing value is still one when it has been saved as -9.0 or 9999-09-09."""
    codes = pl.Series(column.missing, dtype=pl.String)
    if codes.is_empty():
        return typed
    if column.type == "date":
        codes = values.as_dates(codes, column, column.date_order or "mdy")
    codes = codes.cast(column.dtype, strict=False).drop_nulls()
    return values.blanked(typed, typed.is_in(codes.to_list()))
