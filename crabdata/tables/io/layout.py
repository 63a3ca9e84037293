"""Finds the table within a grid: its header, its columns, and the rows that are not records."""

import re
from collections import Counter, deque
from collections.abc import Collection
from dataclasses import dataclass
from itertools import chain, zip_longest
from typing import Any

import polars as pl

from crabdata.errors import InputError
from crabdata.tables.declaration import FILE, LINE, Column, Table, plain_name
from crabdata.tables.io.grids import MAX_COLUMNS, REMARK, TOTAL_LABEL, Grid
from crabdata.tables.io.options import ReadOptions, advice
from crabdata.tables.io.values import ERROR_CELL, unescaped
from crabdata.tables.units import is_unit
from crabdata.tables.vessels import VESSELS, counts_vessels

NUMERIC = r"^[-+(\u2212]?[\d.,/:\s-]*\d([eE][-+]?\d+)?[-)]?$"
_TWO_FIELDS = r"^\d+[;\t|]|[;\t|]-?\d+$"
"""What is left of a row that is split at its decimal commas."""
_FOOT_ROWS = 20
_FIRST, _FILLED = "first cell", "filled cells"


@dataclass(frozen=True)
class Header:
    grid: Grid
    line: int
    headings: list[str]

    def positions(self, column: Column, options: ReadOptions) -> list[int]:
        """Where this column is. Some exports repeat a column."""
        chosen = options.columns.get(column.name)
        plain = [plain_name(heading) for heading in self.headings]
        for name in [chosen] if chosen else [column.name, *column.aliases]:
            if chosen in self.headings:
                return [i for i, heading in enumerate(self.headings) if heading == chosen]
            if found := [i for i, heading in enumerate(plain) if heading == plain_name(name)]:
                return found
        return []

    def other_columns(self, declared: dict[str, list[int]]) -> dict[str, int]:
        """The undeclared columns that have a heading, under names made distinct."""
        used = {position for positions in declared.values() for position in positions}
        others: dict[str, int] = {}
        for position, heading in enumerate(self.headings):
            if heading and position not in used:
                # Polars would take a name of these shapes for a pattern.
                name = f"({heading})" if re.fullmatch(r"\*|\^.*\$", heading) else heading
                name = VESSELS if declared and counts_vessels(heading) else name
                while name in (*declared, *others, FILE, LINE):
                    name += f"_{position + 1}"
                others[name] = position
        return others

    def says_simulated(self) -> bool:
        titles = ("".join(cells) for line, cells in self.grid.head if line < self.line)
        return any(plain_name(title).startswith("simulated") for title in titles)

    def absence(self, column: Column, options: ReadOptions, label: str, taken: Collection[int] = ()) -> str:
        """`taken` are the positions of the columns that were found."""
        name = options.columns.get(column.name, column.name)
        free = [heading for position, heading in enumerate(self.headings) if position not in taken]
        close = next((heading for heading in free if _is_misspelling(heading, name)), None)
        wanted = " or ".join(f'"{n}"' for n in (name, *column.aliases))
        hint = f' Is it "{close}"?' if close else ""
        unit = f" It is read in {column.unit}." if column.unit else ""
        meaning = f" It holds: {column.description}" if column.description else ""
        setting = advice(f'columns.{column.name} = "its heading"')
        return (
            f"{label}, line {self.line}: there is no column {wanted}.{hint}{meaning}{unit} "
            f"Add it, or name one that holds just that. {setting}"
        )


def _is_misspelling(heading: str, name: str) -> bool:
    """One slip of the keys. A heading that differs by more, as CRAB_KG from CRAB_GM, may hold something else."""
    first, second = plain_name(heading), plain_name(name)
    start = next((i for i, pair in enumerate(zip_longest(first, second)) if pair[0] != pair[1]), len(first))
    first, second = first[start:], second[start:]
    is_swap = first[:2] == second[1::-1] and first[2:] == second[2:]
    is_slip = is_swap or first[1:] in (second, second[1:]) or first == second[1:]
    return is_slip and len(plain_name(name)) > 3 and not is_unit(re.split(r"[\W_]+", heading)[-1])


def find_header(grids: list[Grid], table: Table, options: ReadOptions, label: str) -> Header:
    """The first row that names the most declared columns, and otherwise looks most like a header."""
    best = [
        max(scored, key=lambda s: s[0]) for grid in grids if (scored := _candidates(grid, table, options))
    ]
    if not best:
        raise InputError(f"{label}: found no row of column names. {advice('header_line')}")
    score, header = max(best, key=lambda s: s[0])
    rivals = [h for s, h in best if h.grid.sheet is not None and s[0] == score[0] and s[2] > 1]
    if len(rivals) > 1:
        header = _named_for(table, rivals, label)
    if len(header.headings) > MAX_COLUMNS:
        raise InputError(f"{label}: {len(header.headings):,} columns are over the limit of {MAX_COLUMNS:,}.")
    return header


def _named_for(table: Table, rivals: list[Header], label: str) -> Header:
    """crabpack's `specimen` repeats the columns of its `haul`. Sheets that are alike may be versions of one."""
    named = [h for h in rivals if plain_name(h.grid.sheet or "") in _words_of(table.name)]
    if len(named) == 1 and [h.headings for h in rivals].count(named[0].headings) == 1:
        return named[0]
    sheets = [header.grid.sheet for header in rivals]
    raise InputError(f"{label}: the table could be on any of the sheets {sheets}. {advice('sheet')}")


def _words_of(name: str) -> tuple[str, str]:
    last = name.rpartition("_")[2]
    return last, last.removesuffix("s")


def _candidates(grid: Grid, table: Table, options: ReadOptions) -> list[tuple[tuple[int, ...], Header]]:
    rows = [(line, [cell.strip() for cell in cells]) for line, cells in grid.head if "".join(cells).strip()]
    wanted = [
        {plain_name(n) for n in (options.columns.get(c.name, c.name), *c.aliases)} for c in table.columns
    ]
    usual_width = Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0] if rows else 0
    scored: list[tuple[tuple[int, ...], Header]] = []
    most_named = 0
    for line, cells in rows:
        if options.header_line not in (None, line):
            continue
        plain = {plain_name(cell) for cell in cells}
        named = sum(bool(names & plain) for names in wanted)
        if named < (most_named := max(named, most_named)):
            continue
        words = sum(bool(cell) and not re.search(f"{NUMERIC}|{_TWO_FIELDS}", cell) for cell in cells)
        if words or named or options.header_line:
            # A title has few words or another width. Splitting at spaces is the last resort.
            fills_the_row = len(cells) == usual_width > 1 and words > max(1, usual_width / 2)
            score = (named, fills_the_row + (fills_the_row and grid.separator != " "), usual_width)
            if not fills_the_row:
                score = (named, 0, words if grid.separator != " " else 0)
            scored.append((score, Header(grid, line, [unescaped(cell) for cell in cells])))
    return scored


def read_cells(header: Header, positions: list[int], key: list[int]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The trimmed text of these columns, and apart from it the lines that are not records."""
    width = len(header.headings)
    every = [str(position) for position in range(width)]
    wanted = [str(position) for position in positions]
    # Extracts repeat their values endlessly. As categories they take a quarter of the memory.
    compact = [pl.col(name).cast(pl.Categorical(pl.Categories.random())) for name in wanted]
    repeats_header = [pl.col(str(i)).eq_missing(header.headings[i]) for i in positions]
    is_comment = pl.col(_FIRST).str.contains(r"^#(\s|$)") | (
        pl.col(_FIRST).str.starts_with("#")
        & (pl.col(_FILLED) == 1)
        & (width > 1)
        & ~pl.col(_FIRST).str.contains(f"^{ERROR_CELL}$")
    )
    is_other = is_comment | (pl.all_horizontal(repeats_header) if positions else pl.lit(False))
    may_be_other = pl.any_horizontal(pl.col(_FIRST).str.starts_with("#"), *repeats_header[:1])
    no_rows = pl.DataFrame(schema={**dict.fromkeys(every, pl.String), LINE: pl.UInt32})
    records, others = [], []
    last_rows: deque[dict[str, Any]] = deque(maxlen=_FOOT_ROWS)
    for chunk in chain([no_rows], header.grid.body(header.line, width)):
        filled = pl.sum_horizontal(pl.col(every).is_not_null()).alias(_FILLED)
        chunk = chunk.select(LINE, pl.coalesce(every).alias(_FIRST), filled, *wanted)
        chunk = chunk.filter(pl.col(_FILLED) > 0)
        others.append(chunk.filter(may_be_other).filter(is_other).select(LINE))
        chunk = chunk.filter(~pl.col(LINE).is_in(others[-1][LINE].implode())) if len(others[-1]) else chunk
        records.append(chunk.select(LINE, *compact))
        last_rows.extend(chunk.tail(_FOOT_ROWS).iter_rows(named=True))
    cells = pl.concat(records)
    end = len(cells)
    for row in reversed(last_rows):
        is_remark = row[_FILLED] == 1 and width > 1 and re.search(REMARK, row[_FIRST])
        if not (is_remark or _is_total(row, cells.head(min(end - 1, 1000)), wanted, [str(i) for i in key])):
            break
        end -= 1
    return cells[:end], pl.concat([*others, cells[end:].select(LINE)]).sort(LINE)


def _is_total(row: dict[str, str], above: pl.DataFrame, wanted: list[str], key: list[str]) -> bool:
    """A series may itself be called "total", so the row must also be unlike the records above it."""
    if not re.search(TOTAL_LABEL, row[_FIRST]) or above.is_empty():
        return False
    lacks_identity = any(row[name] is None and not above[name].has_nulls() for name in key or wanted)
    label_among_numbers = any(
        row[name] == row[_FIRST] and above[name].cast(pl.String).str.contains(NUMERIC).any()
        for name in wanted
    )
    return lacks_identity or label_among_numbers
