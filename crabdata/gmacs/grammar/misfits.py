"""The likeliest cause of a file that no layout reads.

GMACS's files have no keys, so after one value too many or too few everything is misread, and the error shows far
from its cause. Rows usually fill their lines, which shows where the values fell out of step. Each slip that could
explain it is undone in turn, and the one is believed after which all the files read to their ends. Failing that,
so is one after which many more values are in step.
"""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby, pairwise, takewhile
from typing import Any, NamedTuple

from crabdata.errors import InputError
from crabdata.gmacs.grammar.reader import Reader
from crabdata.gmacs.grammar.saved_files import NUMBER
from crabdata.gmacs.grammar.streams import Kind, Record

_MAX_VALUES_REREAD = 500_000
"""Keeps the search to a few seconds."""
_MAX_LAYOUTS = 6
_MAX_SUSPECTS = 30
_MAX_MISSING_ROWS = 4
_MANY_VALUES = 100
_TABLE_WIDTH = 3
"""A row of this many values that fills its line shows that the values are still in step."""

Tokens = list[tuple[str, int]]


class Misfit(NamedTuple):
    """A layout that fails on a file."""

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
    asked_at: int
    """Before `start` if words were passed over, which may be names that came too soon and no remark."""
    has_names: bool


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
            self.rows.append(
                Row(self.label, self.position, len(kinds), self.count_line, self.position, str in kinds)
            )
        return super()._values(kinds, labels)

    def _skip_remarks(self, label: str) -> None:
        start = self.position
        super()._skip_remarks(label)
        if self.rows[-1].start == start:
            self.rows[-1] = self.rows[-1]._replace(start=self.position)

    def line_of(self, position: int) -> int:
        return self.tokens[min(position, len(self.tokens) - 1)][1]

    def last_line(self) -> int:
        return self.line_of(self.position)

    def line_width(self, position: int) -> int:
        """The values from here to the end of the line, or to a remark."""
        is_number = position < len(self.tokens) and NUMBER.fullmatch(self.tokens[position][0])
        end = position
        while end < len(self.tokens) and self.tokens[end][1] == self.line_of(position):
            if is_number and not NUMBER.fullmatch(self.tokens[end][0]) and len(self.tokens[end][0]) > 2:
                break
            end += 1
        return end - position

    def starts_line(self, row: Row) -> bool:
        return row.start < len(self.tokens) and self._is_line_start(row.start)

    def fills_line(self, row: Row) -> bool:
        return self.starts_line(row) and self.line_width(row.start) == row.width

    def is_out_of_step(self, row: Row, before: Row) -> bool:
        """Rows may share a line, or stand a value to a line, but a table keeps to one way."""
        if row.has_names:  # They stand in any arrangement.
            return False
        if row.width == 1 or self.fills_line(row) or row.start >= len(self.tokens):
            return (
                row.width == 1 and before.width >= _TABLE_WIDTH and self.line_width(row.start) == before.width
            )
        if before.width == row.width and self.fills_line(before):
            return True
        end = min(row.start + row.width, len(self.tokens))
        is_whole_lines = self.starts_line(row) and self._is_line_start(end)
        rest = self.line_width(row.start)
        has_values_over = self.starts_line(row) and row.width >= _TABLE_WIDTH and rest % row.width > 0
        return not is_whole_lines and (rest < row.width or has_values_over)


def likeliest_cause(misfits: Sequence[Misfit]) -> tuple[Misfit, list[str]] | None:
    """Of misfits that come furthest first. The cause is empty if it is the value at which the reading stopped."""
    budget, partial = _MAX_VALUES_REREAD, None
    for misfit in misfits[:_MAX_LAYOUTS]:
        trace, _ = _traced(misfit, misfit.reader.tokens)
        least_left = _values_left(trace) - _MANY_VALUES
        believed: list[Slip] = []
        for slip in _slips(trace):
            if budget < 0 or (believed and not _is_same_slip(believed[0], slip)):
                continue
            mended, d = _traced(misfit, slip.mended)
            budget -= mended.position
            if d and _in_step_until(mended) >= _in_step_until(trace) and misfit.rest_fits(d):
                believed.append(slip)
            elif misfit is misfits[0] and (left := _values_left(mended)) < least_left:
                least_left, further = (
                    left,
                    f"There is another fault at or before line {mended.last_line():.0f}.",
                )
                partial = (
                    misfit,
                    [*_in_words(trace, [slip]), further] if slip.kind != "wrong" and not d else [],
                )
        if believed:
            return misfit, _in_words(trace, believed)
    if partial and partial[1]:
        return partial
    return (misfits[0], adrift) if misfits and (adrift := _adrift(misfits[0])) else None


def _adrift(misfit: Misfit) -> list[str]:
    """If the lost value is a code on which later rows depend, no guess undoes it. Its stretch can still be named."""
    trace, _ = _traced(misfit, misfit.reader.tokens)
    if not trace.rows or trace.position == len(trace.tokens):
        return []
    place = next(iter(_suspects(trace)), len(trace.rows) - 1)
    row = trace.rows[place]
    if trace.fills_line(row) or (not _suspects(trace) and trace.line_width(row.start) < _TABLE_WIDTH):
        return []
    in_step = [each for each in trace.rows[:place] if each.width >= _TABLE_WIDTH and trace.fills_line(each)]
    first, last = trace.line_of(in_step[-1].start if in_step else 0), trace.line_of(row.start)
    return [
        f"A value seems to be missing or extra, or a code wrong: {trace.file}, from line {first} to {last}. "
        f'That last line does not have the shape of "{row.label}", which is due there.'
    ]


def _traced(misfit: Misfit, tokens: Tokens) -> tuple[_Tracer, Record | None]:
    trace = _Tracer.of(misfit.reader, tokens)
    with suppress(InputError):
        return trace, misfit.read(trace)
    return trace, None


def _in_step_until(trace: _Tracer) -> int:
    """The first row that is out of step, or else where the reading stopped."""
    return next((trace.rows[place].start for place in _suspects(trace)), trace.position)


def _values_left(trace: _Tracer) -> int:
    return len(trace.tokens) - _in_step_until(trace)


def _is_same_slip(first: Slip, second: Slip) -> bool:
    """Among single values, one may be missing or extra at any of several places."""
    return first.kind == second.kind != "wrong" and first.row.width == second.row.width == first.n_lines == 1


def _suspects(trace: _Tracer) -> list[int]:
    rows = trace.rows
    suspects: list[int] = []
    for place, (before, row) in enumerate(pairwise(rows), 1):
        if trace.is_out_of_step(row, before):
            suspects.append(place)
        elif min(row.width, before.width) >= _TABLE_WIDTH and all(map(trace.fills_line, (before, row))):
            # In step again, so the others were only laid out oddly. A table does not do that.
            suspects = [each for each in suspects if rows[each].width == rows[each - 1].width]
    return suspects


def _slips(trace: _Tracer) -> Iterator[Slip]:
    tokens, rows, suspects = trace.tokens, trace.rows, _suspects(trace)
    if not rows or (trace.position == len(tokens) and all(token != "9999" for token, _ in tokens[-50:])):
        return  # It is cut off, as the error says.
    if not suspects and trace.position < len(tokens):
        for value in ("1", "0"):
            yield Slip("wrong", rows[-1], _replaced(tokens, trace.position, 1, [value]))
    after_words = [place for place, row in enumerate(rows) if row.asked_at < row.start]
    for last in dict.fromkeys([*after_words[-1:], *suspects[:3], len(rows) - 1]):
        in_doubt = takewhile(
            lambda place: rows[place].width < _TABLE_WIDTH or not trace.fills_line(rows[place]),
            range(last - 1, max(last - _MAX_SUSPECTS, -1), -1),
        )
        for place in (last, *in_doubt):
            yield from _slips_at(trace, rows[place], rows[place - 1] if place else rows[place])


def _slips_at(trace: _Tracer, row: Row, before: Row) -> Iterator[Slip]:
    tokens, width = trace.tokens, trace.line_width(row.start)
    above = [token for token, _ in tokens[before.start : before.start + before.width]]
    is_in_table = before.width == row.width > 1 and before is not row
    if (
        row.width > 1
        and width != row.width
        and trace.starts_line(row)
        and 2 * abs(width - row.width) <= row.width
    ):
        own = [token for token, _ in tokens[row.start : row.start + width]]
        below = [token for token, _ in tokens[row.start + width :][: row.width]]
        for values in ([above] * is_in_table) + [(own + own[-1:] * row.width)[: row.width], below]:
            yield Slip("width", row, _replaced(tokens, row.start, width, values))
    for n_rows in range(1, _MAX_MISSING_ROWS + 1) if is_in_table else ():
        yield Slip("missing rows", row, _replaced(tokens, row.asked_at, 0, *[above] * n_rows), n_rows)
    if width == before.width > 1 and before is not row:
        lines = groupby(tokens[row.start :], lambda token: token[1])
        n_rows = len(list(takewhile(lambda line: len(list(line[1])) == width, lines)))
        yield Slip("extra rows", before, _replaced(tokens, row.start, n_rows * width), n_rows)
    for value in ("1", "0", "2"):
        yield Slip("missing", row, _replaced(tokens, row.asked_at, 0, [value] * row.width))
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
    if row.width > 1:
        return [
            f'A line of {row.width} values seems to be missing: "{row.label}" is due by {file}, line {line}.'
        ]
    # Only a few values were tried in its place, so it may be any of the single values round about.
    place = trace.rows.index(rows[0])
    earlier = list(takewhile(lambda each: each.width == 1, reversed(trace.rows[:place])))
    later = list(takewhile(lambda each: each.width == 1, trace.rows[place:]))
    start, end = [rows[0], *earlier][-1], max(*rows, *later, key=lambda each: each.start)
    first, last = trace.line_of(start.start), trace.line_of(end.start)
    return [
        f"A value seems to be missing: {file}, from line {first} to {last}. It is one of those from "
        f'"{start.label}" to "{end.label}". Check each against its comment.'
    ]


def _miscount(trace: _Tracer, slip: Slip) -> str:
    """Rows of one width look alike, so the slip may be anywhere among them."""
    row, is_short = slip.row, slip.kind == "missing rows"
    so_far = reversed(trace.rows[: trace.rows.index(row) + (not is_short)])
    table = list(takewhile(lambda each: each.width == row.width, so_far))
    n_wanted, n_found = len(table) + slip.n_lines * is_short, len(table) + slip.n_lines * (not is_short)
    labels = " to ".join(dict.fromkeys(f'"{each.label}"' for each in (table[-1], row)))
    last = table[0].start + row.width * (n_found - len(table))
    where = f"{trace.file}, from line {trace.line_of(table[-1].start)} to {trace.line_of(last)}"
    if row.count_line:
        return (
            f"A count disagrees with its rows: {where}, has {n_found} for {labels}, but line {row.count_line} "
            f"calls for {n_wanted}. See which series has gained or lost a row."
        )
    rows = "A row" if slip.n_lines == 1 else f"{slip.n_lines} rows"
    cause = f"{rows} {'seems' if slip.n_lines == 1 else 'seem'} to be {'missing' if is_short else 'extra'}"
    return f"{cause}: {where}, has {n_found} of {row.width} values, but {n_wanted} are needed for {labels}."
