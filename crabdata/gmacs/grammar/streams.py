"""The two directions in which the grammar runs: text into records, and records into labelled text.

A GMACS file is a stream of blank-separated values in which `#` starts a comment. Each method here names the
next few values. A Reader takes them from the stream and a Writer puts them there, so one description of the
format does both.
"""

import json
import math
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import repeat
from pathlib import Path
from typing import Any, NoReturn

from crabdata.errors import InputError, listed
from crabdata.gmacs.grammar.saved_files import NUMBER, is_remark, values_in

MAX_ROWS = 1_000_000
# A spreadsheet may have put the words in cells of their own, and doubled the quotes.
_NAME_COMMENT = re.compile(r'"?#[\s,;]*Name[\s,;]of[\s,;]([a-z\s,;]+\d+):[\s,;](".*")[\s,;]*$', re.IGNORECASE)


class Record:
    """Values from GMACS files, as attributes, with the place that each was read from."""

    def __init__(self, **values: Any) -> None:
        self.places: dict[str, tuple[str, int]] = {}
        self.name: str | None = None
        self.__dict__.update(values)

    def __getattr__(self, key: str) -> Any:
        raise AttributeError(key)

    def __setattr__(self, key: str, value: Any) -> None:
        self.__dict__[key] = value

    def get(self, key: str, default: Any = None) -> Any:
        return self.__dict__.get(key, default)

    def fill(self, **values: Any) -> "Record":
        """Gives it the values that its layout has no place for."""
        self.__dict__.update({key: value for key, value in values.items() if self.get(key) is None})
        return self

    def copy(self) -> "Record":
        """Deep enough for the next file to be read into it: the records in its own lists are copies too."""

        def shallow(record: Any) -> Any:
            return (
                Record(**record.__dict__ | {"places": dict(record.places)})
                if type(record) is Record
                else record
            )

        lists = {
            key: list(map(shallow, value)) for key, value in self.__dict__.items() if type(value) is list
        }
        copy = shallow(self)
        copy.__dict__.update(lists)
        return copy

    @property
    def place(self) -> Callable[..., tuple[str, int]]:
        """The file and line of a key. Unlike a method, a property is not hidden by a column of its name."""
        return self._place

    def _place(self, key: str | None = None) -> tuple[str, int]:
        return self.places.get(key or "") or next(iter(self.places.values()), ("GMACS files", 0))

    def refuse(self, key: str | None, fault: str) -> NoReturn:
        file, line = self.place(key)
        raise InputError(f"{file}, line {line}: {fault}")


@dataclass(frozen=True)
class Whole:
    """An integer within limits."""

    least: float = -math.inf
    most: float = math.inf


Kind = type[float] | type[str] | Whole | Mapping[int, Any] | Mapping[str, Any]
"""A number, a word, an integer, or codes and what each stands for."""
Columns = Mapping[str, Kind]
Cell = tuple[Record, str, Kind]

INTEGER = Whole()
FLAG = {0: False, 1: True}


class Stream:
    def line(self, cells: Sequence[Cell], label: str) -> None:
        raise NotImplementedError

    def numbers(
        self, record: Record, key: str, n_rows: int, n_columns: int, label: str, rows: Iterable[Any] = ()
    ) -> None:
        """A matrix, as a list of rows. `rows` labels them."""
        raise NotImplementedError

    def records(self, parent: Record, key: str, count: int) -> list[Record]:
        """The list that the following values belong to, whose length is already known."""
        raise NotImplementedError

    def is_at_end(self) -> bool:
        """Whether a value that some files leave out at their end is left out."""
        return False

    def note(self, text: str) -> None:
        """A comment for people."""

    def heading(self, title: str) -> None:
        """A comment that starts a section."""

    def naming(self, kind: str, records: Sequence[Record]) -> None:
        """GMACS has no place for most names, so they travel in comments."""

    @contextmanager
    def on_one_line(self, label: str) -> Iterator[None]:
        """The values inside share a line that has no comment, for the sake of programs that read by lines."""
        yield

    @contextmanager
    def one_to_a_line(self) -> Iterator[None]:
        """The values inside have a line each, for the same programs."""
        yield

    def value(self, record: Record, key: str, kind: Kind, label: str) -> Any:
        self.line([(record, key, kind)], label + _legend(kind))
        return record.get(key)

    def across(self, records: Sequence[Record], key: str, kind: Kind, label: str) -> None:
        """One line with a value for each record."""
        self.line([(record, key, kind) for record in records], label + _legend(kind))

    def row(self, record: Record, columns: Columns, label: str = "") -> None:
        self.line([(record, key, kind) for key, kind in columns.items()], label)

    def table(self, records: Sequence[Record], columns: Columns, title: str) -> None:
        """A line for each record."""
        if records:
            self.note(f"{title}: {', '.join(columns)}")
        for record in records:
            self.row(record, columns, self.label_of(record, title))

    def label_of(self, record: Record, title: str) -> str:
        return title

    def count(
        self, parent: Record, key: str, label: str, least: int = 0, most: int = MAX_ROWS
    ) -> list[Record]:
        """The length of a list, and then that list."""
        self.counts([parent], key, label, least, most)
        return parent.get(key)

    def counts(
        self, parents: Sequence[Record], key: str, label: str, least: int = 0, most: int = MAX_ROWS
    ) -> None:
        lengths = [Record(n=len(parent.get(key, ()))) for parent in parents]
        self.across(lengths, "n", Whole(least, most), label)
        for parent, length in zip(parents, lengths, strict=True):
            self.records(parent, key, length.n)

    def marker(self, number: int, label: str) -> None:
        self.line([(Record(marker=number), "marker", Whole(number, number))], label)


def _legend(kind: Kind) -> str:
    if not isinstance(kind, Mapping) or len(kind) > 6:
        return ""
    words = {True: "yes", False: "no"}
    return f" ({', '.join(f'{code} = {words.get(meaning, meaning)}' for code, meaning in kind.items())})"


class Reader(Stream):
    def __init__(
        self, text: str, file: str, names_files: bool = False, title_has_number: bool = False
    ) -> None:
        self.file = file
        self.tokens, self._doubts = values_in(text, file, names_files, title_has_number)
        self.rewound()
        named = filter(None, map(_NAME_COMMENT.match, text.split("\n")))
        self._names = {re.sub(r"[\s,;]+", " ", found[1].lower()): _unquoted(found[2]) for found in named}

    def rewound(self) -> "Reader":
        self.position = self._n_records = 0
        self._remarks: dict[int, str] = {}
        self._may_meet_remark = True
        return self

    @property
    def doubts(self) -> list[str]:
        """What may have put the values out of step, if they turn out not to fit."""
        remarks = (f"{problem} It was taken for a remark." for problem in self._remarks.values())
        return [*self._doubts, *deque(remarks, 3)]

    @property
    def notes(self) -> list[str]:
        lines = listed(self._remarks)
        return (
            [f"{Path(self.file).name}: words without a # were taken for remarks (line {lines})."]
            if lines
            else []
        )

    def _values(self, kinds: Sequence[Kind], labels: Iterable[str]) -> Iterator[Any]:
        """One row of the grammar. Words where a number is due are a remark, to the end of their line.

        That is not assumed after a name, since the name may be the remark's first word. Nor is it after a row
        that starts within a line, since the remark may be what starts there, as in "1  1 for yes".
        """
        starts_line = None
        for kind, label in zip(kinds, labels, strict=False):
            if self._may_meet_remark and _is_number(kind):
                self._skip_remarks(label)
            if starts_line is None:
                starts_line = self._is_line_start(self.position)
            yield self._next(kind, label)
            self._may_meet_remark = _is_number(kind) and (starts_line or self._is_line_start(self.position))

    def is_at_end(self) -> bool:
        return self.position == len(self.tokens) or self.tokens[self.position][0] == "9999"

    def _is_line_start(self, position: int) -> bool:
        return position in (0, len(self.tokens)) or self.tokens[position - 1][1] < self.tokens[position][1]

    def _skip_remarks(self, label: str) -> None:
        while self.position < len(self.tokens) and math.isnan(_number(self.tokens[self.position][0])):
            end = next(n for n in range(self.position + 1, len(self.tokens) + 1) if self._is_line_start(n))
            if not is_remark(" ".join(token for token, _ in self.tokens[self.position : end])):
                return
            self._remarks[self.tokens[self.position][1]] = self._unexpected(label, "a number")
            self.position = end

    def every_number(self) -> list[float]:
        """For a file of numbers alone, in any layout."""
        numbers: list[float] = []
        self._skip_remarks("the values")
        while self.position < len(self.tokens):
            numbers.append(self._next(float, f"value {len(numbers) + 1}"))
            self._skip_remarks("the values")
        return numbers

    def _unexpected(self, label: str, wanted: object) -> str:
        token, line = self.tokens[self.position]
        return f'{self.file}, line {line}: {label}: expected {wanted}, but found "{token[:40]}".'

    def _next(self, kind: Kind, label: str) -> Any:
        if self.position == len(self.tokens):
            line = self.tokens[-1][1] if self.tokens else 1
            raise InputError(
                f"{self.file}, line {line}: the file ends before {label}. It may have been cut off."
            )
        token = self.tokens[self.position][0]
        try:
            value = _parsed(token, kind)
        except ValueError as wanted:
            advice = (
                " If this is a remark, or follows one, start the remark with #." if is_remark(token) else ""
            )
            raise InputError(self._unexpected(label, wanted) + advice) from None
        self.position += 1
        return value

    def line(self, cells: Sequence[Cell], label: str) -> None:
        label = f'"{label.partition(" (")[0]}"'
        has_columns = len({key for _, key, _ in cells}) > 1
        labels = (f"{key} of {label}" if has_columns else label for _, key, _ in cells)
        values = self._values([kind for _, _, kind in cells], labels)
        for (record, key, _), value in zip(cells, values, strict=True):
            setattr(record, key, value)
            record.places[key] = self.file, self.tokens[self.position - 1][1]

    def numbers(
        self, record: Record, key: str, n_rows: int, n_columns: int, label: str, rows: Iterable[Any] = ()
    ) -> None:
        record.places[key] = self.file, self.tokens[min(self.position, len(self.tokens) - 1)][1]
        kinds = [float] * n_columns
        setattr(record, key, [list(self._values(kinds, repeat(f'"{label}"'))) for _ in range(n_rows)])

    def records(self, parent: Record, key: str, count: int) -> list[Record]:
        if parent.get(key) is None:
            # Each takes a value at least, so a count that a damaged file cannot honour costs no memory.
            self._n_records += count
            if self._n_records > len(self.tokens) + 10_000:
                line = self.tokens[self.position - 1][1]
                raise InputError(f"{self.file}, line {line}: the file is too short for {count:,} {key}.")
            setattr(parent, key, [Record() for _ in range(count)])
        return parent.get(key)

    def naming(self, kind: str, records: Sequence[Record]) -> None:
        for number, record in enumerate(records, 1):
            record.name = self._names.get(f"{kind} {number}")


def _is_number(kind: Kind) -> bool:
    if kind is float or kind is str:  # Most values are, and this is far quicker than isinstance.
        return kind is float
    return not (isinstance(kind, Mapping) and isinstance(next(iter(kind), 0), str))


@lru_cache(maxsize=2**16)
def _number(token: str) -> float:
    """NaN if it is none. Files repeat their values, and are read once for each layout that is tried."""
    return float(token.lower().replace("d", "e")) if NUMBER.fullmatch(token) else math.nan


def _unquoted(text: str) -> str | None:
    if text.startswith('""'):
        text = re.sub(r'^"+|"+$', '"', text)
    try:
        return json.loads(text, strict=False) or None
    except ValueError:
        return None


def _parsed(token: str, kind: Kind) -> Any:
    """Raises ValueError with a description of what was wanted."""
    if kind is str:
        return token
    number = _number(token)
    if kind is not float and isinstance(kind, Mapping):
        code: Any = token.lower() if math.isnan(number) else number
        if code not in kind:
            raise ValueError(f"one of the codes {', '.join(map(str, kind))}")
        return kind[code]
    if not math.isfinite(number):
        raise ValueError("a number")
    if not isinstance(kind, Whole):
        return number
    if not (number.is_integer() and max(kind.least, -1e9) <= number <= min(kind.most, 1e9)):
        limits = f" from {kind.least} to {kind.most}" if math.isfinite(kind.least + kind.most) else ""
        raise ValueError(str(kind.least) if kind.least == kind.most else f"a whole number{limits}")
    return int(number)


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
