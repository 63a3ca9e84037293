"""Changes cells of a history's file and adds rows, leaving every other byte as its author saved it."""

import codecs
import io
import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

from crabdata.errors import InputError
from crabdata.new_folder import temporary_beside
from crabdata.stock.history.reading import Row, Sheet
from crabdata.tables import LINE, ReadOptions
from crabdata.tables.io.files import text_in
from crabdata.tables.io.values import escaped
from crabdata.tables.units import crab_year

DIGITS = 6
_LINE_END = r"\r\r\n|\r\n|\r|\n"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


class UneditableError(Exception):
    """Its argument names the file, and says why it could not be kept whole."""


class SavedText:
    """Cells are given by the names of the table's columns, with amounts in tonnes."""

    def __init__(self, content: bytes, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet, header = sheet, sheet.headings.header
        if header.grid.separator in (None, " "):
            raise UneditableError(
                f"{sheet.label}: it is not text with commas, semicolons or tabs between its cells"
            )
        self.separator = str(header.grid.separator)
        self.encoding = _encoding_of(content, sheet.label, options)
        try:
            text = content.decode(self.encoding)
        except UnicodeError:
            raise UneditableError(f"{sheet.label}: it is compressed, or its encoding is not known") from None
        self.mark = "\ufeff" * text.startswith("\ufeff")
        self.text = text.removeprefix(self.mark)
        ends = list(re.finditer(_LINE_END, self.text))
        self.line_end, self.starts = ends[0][0] if ends else "\n", [0, *(end.end() for end in ends)]
        self.records = {line: self._record_at(line) for line in (header.line, *sheet.lines)}
        for line in range(
            header.line + 1, min(sheet.lines, default=0)
        ):  # A row of units grows with the header.
            if len(cells := self._record_at(line)) == len(header.headings):
                self.records[line] = cells
        self.spans = {line: len(self.separator.join(cells)) for line, cells in self.records.items()}
        self.positions, self.width = dict(sheet.headings.positions), len(header.headings)
        self.added: dict[int, list[list[str]]] = {}
        """New rows, by the line of the record that they follow."""
        self.decimal = options.decimal or self._decimal_mark()

    def _record_at(self, line: int) -> list[str]:
        """Its cells as they are written, with their quotes and spaces."""
        separator = re.escape(self.separator)
        cell = re.compile(rf' *"(?:[^"]|"")*" *(?![^{separator}\r\n])|[^{separator}\r\n\x1a]*')
        cells, start = [], self.starts[line - 1] if line <= len(self.starts) else len(self.text)
        while found := cell.match(self.text, start):
            cells.append(found[0])
            start = found.end() + 1
            if not self.text.startswith(self.separator, found.end()):
                break
        return cells

    def _written(self, name: str) -> list[str]:
        place = self.sheet.headings.positions.get(name)
        rows = (self.records[line] for line in self.sheet.lines)
        return [cells[place].strip('" ') for cells in rows if place is not None and place < len(cells)]

    def _decimal_mark(self) -> str:
        numbers = (column.name for column in self.sheet.headings.table.columns if column.type == "number")
        cells = "\n".join(cell for name in numbers for cell in self._written(name))
        if re.search(r"(?m),(\d\d?|\d{4,})$|^0,", cells):
            return ","
        return "," if self.separator == ";" and not re.search(r"(?m)\.(\d\d?|\d{4,})$|^0\.", cells) else "."

    def _cell(self, name: str, value: object, row: Row) -> str:
        if name.endswith("_year") and isinstance(value, int):
            years = self._written(name)
            is_plain = years[-1].isdigit() if years else name != "crab_year"
            text = str(value) if is_plain else crab_year(value)
        elif isinstance(value, float):
            text = self._number(name, value, row)
        else:
            text = escaped(str(value))
        return (
            '"{}"'.format(text.replace('"', '""'))
            if re.search(f'["\r\n{re.escape(self.separator)}]', text)
            else text
        )

    def _number(self, name: str, value: float, row: Row) -> str:
        suffix = ""
        if name in self.sheet.headings.units:
            value /= self.sheet.tonnes_per_unit(row, name)
        elif name == "buffer" and (
            self.sheet.headings.buffer_is_percent or "%" in "".join(self._written(name))
        ):
            value, suffix = 100 * value, "" if self.sheet.headings.buffer_is_percent else "%"
        is_grouped = self.decimal == "." and "," in "".join(self._written(name))
        text = f"{float(f'{value:.{DIGITS}g}'):{',' * is_grouped}.15g}"
        # Three decimals could be taken for thousands, where commas are about.
        is_ambiguous = re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) and self.separator != ","
        return (text + "0" * bool(is_ambiguous)).replace(".", self.decimal) + suffix

    def _add_column(self, name: str) -> None:
        """A new amount is in the unit of the others."""
        heading, units = name, self.sheet.headings.units
        if name.endswith("_t"):
            units[name] = unit = next(iter(units.values()))
            heading = name if unit == "t" else name.removesuffix("_t") + f" ({unit})" * bool(unit)
        for cells in (*self.records.values(), *(cells for rows in self.added.values() for cells in rows)):
            cells.insert(self.width, "")
        self.records[self.sheet.headings.header.line][self.width] = self._cell("", heading, {})
        self.positions[name] = self.width
        self.width += 1

    def _fill(self, cells: list[str], values: Mapping[str, object], row: Row) -> None:
        for name, value in values.items():
            if name not in self.positions:
                self._add_column(name)
            cells[self.positions[name]] = self._cell(name, value, row)

    def change(self, row: Row, values: Mapping[str, object]) -> None:
        self._fill(self.records[row[LINE]], values, row)

    def add(self, values: Mapping[str, object], order: str) -> None:
        """In its place by the column `order`, whichever way the rows run. Call it in order of that column."""
        rows, cells = self.sheet.rows, [""] * self.width
        is_falling = len(rows) > 1 and rows[0][order] > rows[-1][order]
        above = [row[LINE] for row in rows if (row[order] > values[order]) == is_falling]
        earlier = (line for line in self.records if not rows or line < rows[0][LINE])
        beside = self.added.setdefault(max(above or earlier), [])
        beside.insert(0 if is_falling else len(beside), cells)
        last = max(rows, key=lambda row: row[order], default={})
        shared = {"unit": last.get("unit") or (None if rows else "t"), "stock": last.get("stock")}
        shared = {name: value for name, value in shared.items() if value and name in self.positions}
        self._fill(cells, {**shared, **values}, shared)

    def content(self) -> bytes:
        parts, done = [self.mark], 0
        for line, cells in sorted(self.records.items()):
            start = self.starts[line - 1]
            rows = (self.separator.join(each) for each in (cells, *self.added.get(line, ())))
            parts += [self.text[done:start], self.line_end.join(rows)]
            done = start + self.spans[line]
        try:
            return "".join([*parts, self.text[done:]]).encode(self.encoding)
        except UnicodeError as error:
            raise UneditableError(
                f"{self.sheet.label}: the new text does not fit its encoding, {self.encoding}"
            ) from error


def _encoding_of(content: bytes, label: str, options: ReadOptions) -> str:
    """One that keeps a byte-order mark as a character."""
    marked = next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or text_in(io.BytesIO(content), label, options.encoding).encoding or "ascii"
    return "utf-8" if codecs.lookup(encoding).name == "utf-8-sig" else encoding


def replace_together(contents: Mapping[Path, tuple[bytes | None, bytes]]) -> None:
    """Each file goes from its old content, or from nothing, to its new one. If any cannot, none does."""
    targets = {Path(os.path.realpath(path)): both for path, both in contents.items()}
    drafts = {path: temporary_beside(path) for path in targets}
    done: list[Path] = []
    try:
        for path, (old, new) in targets.items():
            if (path.read_bytes() if path.exists() else None) != old:
                raise InputError(
                    f"{path}: this changed while crabdata worked. Nothing was written. Try again."
                )
            if old is not None and not path.stat().st_mode & 0o200:
                raise InputError(f"{path}: this is read-only, so nothing was written. Make it writable.")
            _write(drafts[path], new, path)
        for path in targets:
            drafts[path].replace(path)
            done.append(path)
    except BaseException as error:
        for each in done:
            _restore(each, targets[each][0], drafts[each])
        if not isinstance(error, OSError):
            raise
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). The history is unchanged. Close the file if it is open."
        ) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def _write(draft: Path, content: bytes, like: Path) -> None:
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    if like.exists():
        shutil.copymode(like, draft)


def _restore(path: Path, old: bytes | None, draft: Path) -> None:
    if old is None:
        path.unlink()
    else:
        _write(draft, old, path)
        draft.replace(path)
