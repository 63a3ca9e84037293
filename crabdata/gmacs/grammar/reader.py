"""The grammar run forwards: a file's text into records."""

import json
import math
import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import repeat
from pathlib import Path
from typing import Any

from crabdata.errors import InputError, listed
from crabdata.gmacs.grammar.saved_files import NUMBER, is_remark, values_in
from crabdata.gmacs.grammar.streams import Cell, Kind, Record, Stream, Whole

# A spreadsheet may have put the words in cells of their own, and doubled the quotes.
_NAME_COMMENT = re.compile(r'"?#[\s,;]*Name[\s,;]of[\s,;]([a-z\s,;]+\d+):[\s,;](".*")[\s,;]*$', re.IGNORECASE)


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
