"""The two directions in which the grammar runs: text into records, and records into labelled text.

A GMACS file is a stream of blank-separated values in which `#` starts a comment. Each method here names the
next few values. A Reader takes them from the stream and a Writer puts them there, so one description of the
format does both.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NoReturn

from crabdata.errors import InputError

MAX_ROWS = 1_000_000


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
