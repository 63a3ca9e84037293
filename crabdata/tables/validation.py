"""Checks a table against its declaration with pandera, and says where each problem is."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import polars as pl

from crabdata import deferred
from crabdata.errors import InputError
from crabdata.tables.declaration import FILE, LINE, Column, Rule, Table

if TYPE_CHECKING:
    import pandera.polars as pa

_ROWS_QUOTED = 10
_SHORT_ROWS = 500_000


def validate(frame: pl.DataFrame | pl.LazyFrame, table: Table) -> pl.DataFrame:
    """Guards a hand-off. Returns the table with every declared column first, or raises InputError."""
    # pandera skips the checks of values on a LazyFrame.
    frame = conformed(frame.lazy().collect(), table)
    if problems := problems_in(frame, table):
        raise InputError(*problems)
    return frame


def conformed(frame: pl.DataFrame, table: Table) -> pl.DataFrame:
    """The frame with the declared columns first, absent optional ones as nulls, and narrow types widened."""
    columns, problems = [], []
    for column in table.columns:
        dtype = frame.schema.get(column.name)
        if dtype is None and not column.optional:
            problems.append(f'{table.name}: there is no column "{column.name}".')
        elif dtype is None:
            columns.append(pl.repeat(None, len(frame), dtype=column.dtype, eager=True).alias(column.name))
        elif dtype in (column.dtype, pl.Null) or _widens(dtype, column):
            columns.append(frame[column.name].cast(column.dtype))
        else:
            problems.append(f'{table.name}: column "{column.name}" must be {column.type}, not {dtype}.')
    if problems:
        raise InputError(*problems)
    return pl.DataFrame([*columns, *frame.drop(table.names, strict=False)])


def _widens(dtype: pl.DataType, column: Column) -> bool:
    return {
        "number": dtype.is_numeric(),
        "integer": dtype.is_integer() or (isinstance(dtype, pl.Decimal) and dtype.scale == 0),
        "text": isinstance(dtype, pl.Categorical | pl.Enum),
        "date": False,
    }[column.type]


def rules_of(table: Table) -> Iterator[Rule]:
    """Everything that the declaration asks of the values."""
    for column in table.columns:
        for fault, holds in _conditions(column):
            yield Rule(fault, holds, (column.name,))
    if table.key:
        fault = f"the same record appears more than once. {table.if_repeated}"
        yield Rule(fault, ~pl.struct(table.key).is_duplicated(), table.key)
    yield from table.rules


def _conditions(column: Column) -> Iterator[tuple[str, pl.Expr]]:
    value = pl.col(column.name)
    if not (column.optional or column.nullable):
        yield "a value is missing.", value.is_not_null()
    if column.type == "number":
        yield "the value must be finite.", value.is_finite()
    if column.minimum is not None:
        yield f"the value must be at least {column.minimum:g}.", value >= column.minimum
    if column.above is not None:
        yield f"the value must be above {column.above:g}.", value > column.above
    if column.maximum is not None:
        yield f"the value must be at most {column.maximum:g}.", value <= column.maximum
    if column.codes:
        yield f"the code must be one of {', '.join(map(str, column.codes))}.", value.is_in(list(column.codes))


def pandera_schema(table: Table) -> "pa.DataFrameSchema":
    import pandera.polars as pa

    def check(rule: Rule) -> pa.Check:
        holds = rule.holds.fill_null(True)
        # Without a cap, pandera would format every failing row of a million.
        return pa.Check(
            lambda data: data.lazyframe.cast(dtypes).select(holds), error=rule.fault, n_failure_cases=1
        )

    # A compact table is widened one rule at a time.
    dtypes = table.empty().schema
    columns = {
        c.name: pa.Column(None if table.compact else c.dtype, nullable=True, description=c.description)
        for c in table.columns
    }
    checks = [check(rule) for rule in rules_of(table)]
    return pa.DataFrameSchema(columns, checks=checks, name=table.name, description=table.description)


def _passes_at_once(frame: pl.DataFrame, table: Table) -> bool:
    """Each check costs pandera more than a short table's rows do, so it first tries all the rules as one."""
    import pandera.polars as pa

    dtypes = table.empty().schema
    if len(frame) > _SHORT_ROWS or not (table.compact or frame.schema == dtypes):
        return False
    holds = pl.all_horizontal(pl.lit(True), *(rule.holds.fill_null(True) for rule in rules_of(table))).all()
    check = pa.Check(lambda data: data.lazyframe.cast(dtypes).select(holds).collect().item())
    try:
        pa.DataFrameSchema(checks=[check]).validate(frame)
    except pa.errors.SchemaError:
        return False
    return True


def problems_in(
    frame: pl.DataFrame, table: Table, reported: Mapping[str, pl.Series] | None = None
) -> list[str]:
    """Every broken rule. `reported` marks, by column, the cells whose fault is already known."""
    if not table.columns:
        return []
    deferred.load_pandera()
    from pandera.config import ValidationDepth, config_context
    from pandera.errors import SchemaErrors

    try:
        # Environment variables could otherwise switch pandera off.
        with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
            if not _passes_at_once(frame.select(table.names), table):
                pandera_schema(table).validate(frame.select(table.names), lazy=True)
    except SchemaErrors as failure:
        errors = failure.schema_errors
    else:
        return []
    rules, problems, reported = list(rules_of(table)), [], reported or {}
    for error in errors:
        if error.check_index is None or error.check_output is None:
            raise error
        rule = rules[error.check_index]
        bad = ~error.check_output.lazy().collect()["check_output"]
        for name in reported.keys() & rule.holds.meta.root_names():
            bad &= ~reported[name]
        shown = [name for name in rule.shown if len(rule.shown) == 1 or frame[name].count()]
        problems += describe(frame, bad, dict(zip(shown, shown, strict=True)), rule.fault, table.name)
    return problems


def describe(
    frame: pl.DataFrame, bad: pl.Series, shown: Mapping[str, str], fault: str, table_name: str = ""
) -> list[str]:
    """One problem for each file with bad rows. `shown` maps the columns to quote to their headings."""
    origin = {
        FILE: pl.col(FILE).fill_null(table_name) if FILE in frame.columns else pl.lit(table_name),
        LINE: pl.col(LINE) if LINE in frame.columns else pl.lit(None),
    }
    rows = frame.with_columns(**origin).select(FILE, LINE, *shown).with_row_index("\0row", 1).filter(bad)
    problems = []
    for (file,), in_file in rows.group_by(FILE, maintain_order=True):
        lines = [f"{file}: in {len(in_file):,} {'row' if len(in_file) == 1 else 'rows'}, {fault}"]
        for row, _, line, *cells in in_file.head(_ROWS_QUOTED).iter_rows():
            quoted = ", ".join(
                f"{name} {_quoted(cell)}" for name, cell in zip(shown.values(), cells, strict=True)
            )
            lines.append(f"  {f'row {row}' if line is None else f'line {line}'}: {quoted}")
        if len(in_file) > _ROWS_QUOTED:
            lines.append(f"  and {len(in_file) - _ROWS_QUOTED:,} more")
        problems.append("\n".join(lines))
    return problems


def _quoted(cell: object) -> str:
    if cell is None:
        return "(blank)"
    text = f"{cell:.12g}" if isinstance(cell, float) else str(cell)
    return '"' + "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:60]) + '"'
