"""The grammar run backwards: records into labelled text."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from crabdata.gmacs.grammar.streams import Cell, Kind, Record, Stream


class Writer(Stream):
    def __init__(self) -> None:
        self._lines: list[str] = []
        self._rows: list[tuple[list[str], str]] = []

    def text(self) -> str:
        self._align()
        return "\n".join(self._lines) + "\n"

    def _align(self) -> None:
        """Sets the lines since the last comment in columns."""
        widths: dict[tuple[int, int], int] = {}
        for cells, _ in self._rows:
            for place, cell in enumerate(cells):
                widths[len(cells), place] = max(len(cell), widths.get((len(cells), place), 0))
        for cells, label in self._rows:
            values = " ".join(cell.rjust(widths[len(cells), place]) for place, cell in enumerate(cells))
            self._lines.append(f"{values:<12}  # {_one_line(label)}" if label else values)
        self._rows = []

    def line(self, cells: Sequence[Cell], label: str) -> None:
        if cells:
            self._rows.append(
                ([_formatted(getattr(record, key), kind) for record, key, kind in cells], label)
            )

    def numbers(
        self, record: Record, key: str, n_rows: int, n_columns: int, label: str, rows: Iterable[Any] = ()
    ) -> None:
        if n_rows > 1:
            self.note(label)
        labels = [str(row) for row in rows] or [label if n_rows == 1 else ""] * n_rows
        for row, row_label in zip(record.get(key), labels, strict=True):
            assert len(row) == n_columns
            self._rows.append(([_formatted(value, float) for value in row], row_label))

    def records(self, parent: Record, key: str, count: int) -> list[Record]:
        assert len(parent.get(key)) == count
        return parent.get(key)

    def label_of(self, record: Record, title: str) -> str:
        return record.name or ""

    def note(self, text: str) -> None:
        self._align()
        self._lines.append(f"# {_one_line(text)}")

    def heading(self, title: str) -> None:
        self._align()
        self._lines += ["", f"## {title} ".ljust(100, "=")]

    def naming(self, kind: str, records: Sequence[Record]) -> None:
        for number, record in enumerate(records, 1):
            self.note(f"Name of {kind} {number}: {json.dumps(record.name)}")

    @contextmanager
    def on_one_line(self, label: str) -> Iterator[None]:
        self.note(label)
        start = len(self._lines)
        yield
        self._align()
        lines = self._lines[start:]
        values = " ".join(line.partition("#")[0] for line in lines).split()
        self._lines[start:] = [*(line for line in lines if line.startswith("#")), " ".join(values)]

    @contextmanager
    def one_to_a_line(self) -> Iterator[None]:
        start = len(self._rows)
        yield
        self._rows[start:] = [([cell], label) for cells, label in self._rows[start:] for cell in cells]


def _one_line(text: str) -> str:
    """Plain ASCII on one line, so that a name cannot leave its comment."""
    return "".join(c if " " <= c <= "~" else "?" for c in text)


def as_word(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.+-]", "_", text)[:60] or "_"


def _formatted(value: Any, kind: Kind) -> str:
    if isinstance(kind, Mapping):
        return str(next(code for code, meaning in kind.items() if meaning == value))
    return as_word(value) if kind is str else f"{value + 0:.15g}"
