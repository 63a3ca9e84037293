"""The one table reader."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import polars as pl

from crabdata.errors import InputError, listed
from crabdata.tables.declaration import FILE, LINE, SIMULATED, Table
from crabdata.tables.io.casting import Casting
from crabdata.tables.io.files import UNDECODED, opened, unknown_encoding
from crabdata.tables.io.grids import grids_in
from crabdata.tables.io.layout import Header, find_header, read_cells
from crabdata.tables.io.options import ReadOptions
from crabdata.tables.io.stated_units import check_headings, units_row
from crabdata.tables.ledger import Ledger
from crabdata.tables.validation import problems_in
from crabdata.tables.vessels import counts_vessels

_YES = r"(?i)^(y|yes|true|1|simulated)$"


def read_table(
    path: Path | str,
    table: Table | None = None,
    options: ReadOptions | None = None,
    *,
    ledger: Ledger | None = None,
    label: str | None = None,
) -> pl.DataFrame:
    """Reads and validates delimited text, a workbook, Parquet or an R file, raising one InputError with every problem.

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
            with opened(path, label) as content:
                header = _header(content, table, options, label, ledger)
                frame, not_records = _read_rows(header, table, options, label, problems, ledger)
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


def layout_of(path: Path, options: ReadOptions, label: str, tables: Sequence[Table]) -> Table:
    """The table whose needed columns the file most nearly has. Reading it as that names any that it lacks."""

    def likeness(table: Table) -> tuple[bool, float, int]:
        header = header_of(path, table, options, label)
        found = [bool(header.positions(column, options)) for column in table.columns if not column.optional]
        return set(options.columns) <= set(table.names), sum(found) / len(found), sum(found)

    return max(tables, key=likeness) if len(tables) > 1 else tables[0]


def header_of(path: Path, table: Table, options: ReadOptions, label: str) -> Header:
    """The headings under which this table would be read. Its rows can no longer be."""
    with opened(path, label) as content:
        return find_header(grids_in(content, label, options, []), table, options, label)


def _mask_name(name: str) -> str:
    """Marks the cells that are already reported, so that they are not reported again as missing."""
    return f"\0{name}"


def _header(content: BinaryIO, table: Table, options: ReadOptions, label: str, ledger: Ledger) -> Header:
    if unknown := sorted(set(options.columns) - set(table.names)):
        raise InputError(
            f"{label}: the setting `columns` names {unknown}, but the columns are {table.names}."
        )
    return find_header(grids_in(content, label, options, ledger.notes), table, options, label)


def _read_rows(
    header: Header, table: Table, options: ReadOptions, label: str, problems: list[str], ledger: Ledger
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The typed records, and the FILE and LINE of the other rows."""
    declared = {column.name: header.positions(column, options) for column in table.columns}
    needed = [column for column in table.columns if not column.optional or column.name in options.columns]
    absent = [column for column in needed if not declared[column.name]]
    taken = {position for found in declared.values() for position in found}
    absences = [header.absence(column, options, label, taken) for column in absent]
    if absent and not header.grid.is_decoded and UNDECODED in "".join(header.headings):
        raise unknown_encoding(label, header.line)
    if absent and not any(declared.values()):
        raise InputError(*absences)
    problems += absences + _read_twice(header, table, declared, label)
    others = header.other_columns(declared) if table.keep_other_columns else {}
    if table.columns and (counts := [i for i in others.values() if counts_vessels(header.headings[i])]):
        ledger.counts_vessels = True
        if len(counts) > 1:
            headings = listed(header.headings[i] for i in counts)
            problems.append(
                f"{label}: several columns count vessels ({headings}). Keep the least count alone."
            )
    markers = header.positions(SIMULATED, options)
    positions = sorted({*markers, *others.values(), *taken})
    cells, not_records = read_cells(header, positions, [i for name in table.key for i in declared[name]])
    if not header.grid.is_decoded:
        _require_decoded(cells, header, label)
        ledger.note(
            f"{label}: its encoding is not known, but does not affect the columns read.", kind="reading"
        )
    if header.says_simulated() or any(
        cells[str(i)].unique().cast(pl.String).str.contains(_YES).any() for i in markers
    ):
        ledger.simulated.add(label)
    if len(not_records):
        lines = ", ".join(map(str, not_records[LINE].head(10)))
        ledger.note(f"{label}: set aside totals, remarks or repeated headers (line {lines}).", kind="reading")
    problems += check_headings(header, table, declared, label, options)
    units = units_row(cells, header, table, declared, label)
    if units:
        problems += units.contradictions(options)
        ledger.note(units.note, kind="reading")
        options = options.model_copy(update={"date_order": options.date_order or units.date_order})
        cells, not_records = cells[1:], pl.concat([cells[:1].select(LINE), not_records])
    origin = [
        pl.lit(label, pl.Categorical if table.compact else pl.String).alias(FILE),
        pl.col(LINE).cast(pl.UInt32 if table.compact else pl.Int64),
    ]
    casting = Casting(cells.with_columns(origin), header, options, problems, ledger.notes, table.compact)
    casting.learn_decimal_mark(
        [i for c in table.columns if c.type in ("number", "integer") for i in declared[c.name]]
        + list(others.values())
    )
    columns = []
    for column in table.columns:
        typed, unreadable = casting.declared(column, declared[column.name])
        if column in absent or unreadable.any():
            columns.append((unreadable | (column in absent)).alias(_mask_name(column.name)))
        columns.append(typed.alias(column.name))
    columns += [casting.undeclared(position).alias(name) for name, position in others.items()]
    records = casting.cells.select(FILE, LINE).hstack(columns)
    return units.with_unit(records, problems) if units else records, not_records.with_columns(origin)


def _read_twice(header: Header, table: Table, declared: dict[str, list[int]], label: str) -> list[str]:
    """One column may name both station and stratum, but cannot measure two things."""
    readers = defaultdict(list)
    for column in table.columns:
        for position in declared[column.name] if column.type == "number" else ():
            readers[position].append(column)
    return [
        f'{label}: the column "{header.headings[position]}" cannot be both {first.name} and {second.name}. '
        "Correct the setting `columns`."
        for position, columns in readers.items()
        for first, second in pairwise(columns)
        if first.unit != second.unit or first.any_unit != second.any_unit
    ]


def _require_decoded(cells: pl.DataFrame, header: Header, label: str) -> None:
    """An unknown encoding matters only if some of the text that is read is not ASCII."""
    lines = []
    for column in cells.drop(LINE):
        lines += [header.line] * (UNDECODED in header.headings[int(column.name)])
        lines += cells[LINE].filter(column.cast(pl.String).str.contains(UNDECODED)).head(1).to_list()
    if lines:
        raise unknown_encoding(label, min(lines))
