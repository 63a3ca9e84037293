"""The likeliest cause of a file that no layout reads.

GMACS's files have no keys, so after one value too many or too few everything is misread, and the error shows far
from its cause. Rows usually fill their lines, which shows where the values fell out of step. Each slip that could
explain it is undone in turn, and one is believed only if all the files then read to their ends.
"""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby, takewhile
from typing import Any, NamedTuple

from crabdata.errors import InputError
from crabdata.gmacs.grammar.saved_files import NUMBER
from crabdata.gmacs.grammar.streams import Kind, Reader, Record

_MAX_VALUES_REREAD = 500_000
"""Keeps the search to a few seconds."""
_MAX_LAYOUTS = 4
_MAX_SUSPECTS = 30
_MAX_MISSING_ROWS = 4
_TABLE_WIDTH = 3
"""A row of this many values that fills its line shows that the values are still in step."""

Tokens = list[tuple[str, int]]


class Misfit(NamedTuple):
    """A layout that fails on a file."""

    layout: str
    reader: Reader
    read: Callable[[Reader], Record]
    rest_fits: Callable[[Record], bool]
    """Whether the files after this one read, given its records."""
    problems: tuple[str, ...]


class Row(NamedTuple):
    """What the grammar asked for at once."""

    label: str
    start: int
    width: int
    count_line: int | None
    """The line of the last count of a table's rows."""


class Slip(NamedTuple):
    kind: str
    row: Row
    mended: Tokens
    n_lines: int = 1


class _Tracer(Reader):
    rows: list[Row]
    label: str
    count_line: int | None

    @classmethod
    def of(cls, reader: Reader, tokens: Tokens) -> "_Tracer":
        tracer = cls.__new__(cls)
        tracer.__dict__.update(copy.copy(reader).__dict__, tokens=tokens, rows=[], count_line=None)
        tracer.rewound()
        return tracer

    def line(self, cells: Sequence[tuple[Record, str, Kind]], label: str) -> None:
        self.label = label.partition(" (")[0]
        super().line(cells, label)

    def numbers(
        self, record: Record, key: str, n_rows: int, n_columns: int, label: str, rows: Iterable[Any] = ()
    ) -> None:
        self.label, self.count_line = label, None
        super().numbers(record, key, n_rows, n_columns, label)

    def counts(self, parents: Sequence[Record], key: str, *others: Any, **named: Any) -> None:
        super().counts(parents, key, *others, **named)
        self.count_line = self.tokens[self.position - 1][1] if key.endswith("rows") else None

    def _values(self, kinds: Sequence[Kind], labels: Iterable[str]) -> Iterator[Any]:
        if kinds:
            self.rows.append(Row(self.label, self.position, len(kinds), self.count_line))
        return super()._values(kinds, labels)

    def _skip_remarks(self, label: str) -> None:
        start = self.position
        super()._skip_remarks(label)
        if self.rows[-1].start == start:
            self.rows[-1] = self.rows[-1]._replace(start=self.position)

    def line_of(self, position: int) -> int:
        return self.tokens[min(position, len(self.tokens) - 1)][1]

    def line_width(self, position: int) -> int:
        """The values from here to the end of the line, or to a remark."""
        is_number = position < len(self.tokens) and NUMBER.fullmatch(self.tokens[position][0])
        end = position
        while end < len(self.tokens) and self.tokens[end][1] == self.line_of(position):
            if is_number and not NUMBER.fullmatch(self.tokens[end][0]) and len(self.tokens[end][0]) > 2:
                break
            end += 1
        return end - position

    def fills_line(self, row: Row) -> bool:
        return (
            row.start < len(self.tokens)
            and self._is_line_start(row.start)
            and self.line_width(row.start) == row.width
        )

    def is_out_of_step(self, row: Row, before: Row) -> bool:
        """Rows may share a line, or stand a value to a line, but a table keeps to one way."""
        if row.width == 1 or self.fills_line(row) or row.start >= len(self.tokens):
            return (
                row.width == 1 and before.width >= _TABLE_WIDTH and self.line_width(row.start) == before.width
            )
        if before.width == row.width and self.fills_line(before):
            return True
        lines = {self.line_of(position) for position in range(row.start, row.start + row.width)}
        return len(lines) != row.width and bool(self.line_width(row.start) % row.width)


def likeliest_cause(misfits: Sequence[Misfit]) -> tuple[Misfit, list[str]] | None:
    """Of misfits that come furthest first. The cause is empty if it is the value at which the reading stopped."""
    budget = _MAX_VALUES_REREAD
    for misfit in misfits[:_MAX_LAYOUTS]:
        trace = _Tracer.of(misfit.reader, misfit.reader.tokens)
        with suppress(InputError):
            misfit.read(trace)
        believed: list[Slip] = []
        for slip in _slips(trace):
            if budget < 0 or (believed and not _is_same_slip(believed[0], slip)):
                continue
            mended = _Tracer.of(misfit.reader, slip.mended)
            with suppress(InputError):
                d = misfit.read(mended)
                if len(_suspects(mended)) < len(_suspects(trace)) or not _suspects(mended):
                    believed += [slip] if misfit.rest_fits(d) else []
            budget -= mended.position
        if believed:
            return misfit, _in_words(trace, believed)
    return None


def _is_same_slip(first: Slip, second: Slip) -> bool:
    """Among single values, one may be missing or extra at any of several places."""
    return first.kind == second.kind != "wrong" and first.row.width == second.row.width == first.n_lines == 1


def _suspects(trace: _Tracer) -> list[int]:
    rows = trace.rows
    return [place for place in range(1, len(rows)) if trace.is_out_of_step(rows[place], rows[place - 1])]


def _slips(trace: _Tracer) -> Iterator[Slip]:
    tokens, rows, suspects = trace.tokens, trace.rows, _suspects(trace)
    if not rows or (trace.position == len(tokens) and all(token != "9999" for token, _ in tokens[-50:])):
        return  # It is cut off, as the error says.
    if not suspects and trace.position < len(tokens):
        for value in ("1", "0"):
            yield Slip("wrong", rows[-1], _replaced(tokens, trace.position, 1, [value]))
    for last in [*suspects[:2], len(rows) - 1]:
        in_doubt = takewhile(
            lambda place: rows[place].width < _TABLE_WIDTH or not trace.fills_line(rows[place]),
            range(last - 1, max(last - _MAX_SUSPECTS, -1), -1),
        )
        places = [last, *in_doubt]
        # Tables of one width can hide a missing or extra row until the end of the last of them.
        for place in places:
            yield from _slips_at(trace, rows[place], rows[place - 1] if place else rows[place])


def _slips_at(trace: _Tracer, row: Row, before: Row) -> Iterator[Slip]:
    tokens, width = trace.tokens, trace.line_width(row.start)
    above = [token for token, _ in tokens[before.start : before.start + before.width]]
    is_in_table = before.width == row.width > 1 and before is not row
    if row.width > 1 and width != row.width and 2 * abs(width - row.width) <= row.width:
        own = [token for token, _ in tokens[row.start : row.start + width]]
        below = [token for token, _ in tokens[row.start + width :][: row.width]]
        for values in ([above] * is_in_table) + [(own + own[-1:] * row.width)[: row.width], below]:
            yield Slip("width", row, _replaced(tokens, row.start, width, values))
    for n_rows in range(1, _MAX_MISSING_ROWS + 1) if is_in_table else ():
        yield Slip("missing rows", row, _replaced(tokens, row.start, 0, *[above] * n_rows), n_rows)
    if width == before.width > 1 and before is not row:
        lines = groupby(tokens[row.start :], lambda token: token[1])
        n_rows = len(list(takewhile(lambda line: len(list(line[1])) == width, lines)))
        yield Slip("extra rows", before, _replaced(tokens, row.start, n_rows * width), n_rows)
    for value in ("1", "0"):
        yield Slip("missing", row, _replaced(tokens, row.start, 0, [value] * row.width))
    for n_values in dict.fromkeys((width, 1)):
        yield Slip("extra", row._replace(width=n_values), _replaced(tokens, row.start, n_values))


def _replaced(tokens: Tokens, start: int, n_values: int, *lines: list[str]) -> Tokens:
    """Lines that are put in are numbered between their neighbours."""
    after = tokens[min(start, len(tokens) - 1)][1]
    is_within_line = (0 < start < len(tokens) and tokens[start - 1][1] == after) or n_values
    new = [
        (value, after if is_within_line else after - 1 / (2 + place))
        for place, values in enumerate(lines)
        for value in values
    ]
    return [*tokens[:start], *new, *tokens[start + n_values :]]  # type: ignore[list-item]


def _in_words(trace: _Tracer, slips: list[Slip]) -> list[str]:
    slip, file = slips[0], trace.file
    row, line = slip.row, trace.line_of(slip.row.start)
    if slip.kind == "wrong":
        return []
    if slip.kind == "width":
        width = trace.line_width(row.start)
        cause = "A value seems to be missing" if width < row.width else "There seems to be a value too many"
        return [f'{cause}: {file}, line {line} has {width}, but a row of "{row.label}" has {row.width}.']
    if slip.kind.endswith("rows"):
        return [_miscount(trace, slip)]
    rows = sorted({each.row for each in slips}, key=lambda each: each.start)
    first, last = trace.line_of(rows[0].start), trace.line_of(rows[-1].start)
    where = f"line {line}" if first == last else f"from line {first} to {last}"
    if slip.kind == "extra":
        what = "a value" if row.width == 1 else "a line"
        return [f'There seems to be {what} too many: {file}, {where}, before "{rows[-1].label}".']
    if len(rows) > 1:
        return [
            f'A value seems to be missing: {file}, {where}. It is one of those from "{rows[0].label}" to '
            f'"{rows[-1].label}".'
        ]
    what = "A value seems" if row.width == 1 else f"A line of {row.width} values seems"
    return [f'{what} to be missing: "{row.label}" should come before {file}, line {line}.']


def _miscount(trace: _Tracer, slip: Slip) -> str:
    row, is_short = slip.row, slip.kind == "missing rows"
    so_far = reversed(trace.rows[: trace.rows.index(row) + (not is_short)])
    table = list(takewhile(lambda each: each.width == row.width, so_far))
    n_wanted = len(table) + slip.n_lines * is_short
    n_found = len(table) + slip.n_lines * (not is_short)
    labels = " to ".join(dict.fromkeys(f'"{each.label}"' for each in (table[-1], row)))
    source = f"the count on line {row.count_line} calls" if row.count_line else "the settings above them call"
    return (
        f"A count disagrees with its rows: {trace.file} has {n_found} rows of {labels} from line "
        f"{trace.line_of(table[-1].start)}, but {source} for {n_wanted}."
    )
