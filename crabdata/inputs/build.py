"""From a stock's sources to the assessment's input tables."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any, Protocol

import polars as pl

from crabdata import progress
from crabdata.errors import InputError
from crabdata.inputs import shown
from crabdata.inputs.dead_catch import added_up
from crabdata.inputs.finished import TABLES, FinishedTable
from crabdata.inputs.multiplier import multiplied
from crabdata.inputs.sample_sizes import with_sample_sizes
from crabdata.inputs.source import Extracts, Source
from crabdata.inputs.update.replacing import Replacing
from crabdata.inputs.update.swap import Readings
from crabdata.links import leads_into
from crabdata.notes import Doubt, Note
from crabdata.settings import Settings
from crabdata.settings_errors import suggestion
from crabdata.tables import FILE, LINE, Ledger, Table, TableFile, validate
from crabdata.tables.declaration import SIMULATED
from crabdata.tables.marks import Marked, Reveals, public_table
from crabdata.tables.schemas.inputs import CATCH, INPUT_TABLES, SIZE_COMPOSITIONS
from crabdata.tables.units import same_unit

REBUILT = "rebuilt"
"""The folder of evidence that holds the differences. No source's evidence is named as an input table is."""


class _Outputs(Protocol):
    def add_inputs(self, inputs: "Inputs") -> None: ...


@dataclass(frozen=True)
class Inputs:
    """What a stock's sources give to its assessment."""

    tables: dict[str, pl.DataFrame]
    """Of INPUT_TABLES: valid, sorted by key and perhaps empty. Rows keep FILE and LINE. Values are `multiplied`."""
    evidence: Mapping[str, Any]
    """The sources' other tables, as "<source>/<table>". Any that is given without its mark is confidential."""
    ledger: Ledger
    marked_evidence: dict[str, Marked] = field(init=False)

    def __post_init__(self) -> None:
        tables = {name: multiplied(rows, name) for name, rows in self.tables.items()}
        marked = {name: t if isinstance(t, Marked) else Marked(t) for name, t in self.evidence.items()}
        evidence = {name: table.rows for name, table in marked.items()}
        vars(self).update(tables=tables, marked_evidence=marked, evidence=evidence)

    @property
    def differences(self) -> dict[str, pl.DataFrame]:
        """By input table, how the series that were replaced have changed."""
        evidence = self.evidence
        return {name: evidence[path] for name in INPUT_TABLES if (path := f"{REBUILT}/{name}") in evidence}

    @property
    def notes(self) -> list[Note]:
        return self.ledger.notes

    @property
    def doubts(self) -> list[Doubt]:
        return self.ledger.doubts

    @property
    def simulated(self) -> bool:
        return bool(self.ledger.simulated)

    def coverage(self) -> list[tuple[str, str, int, int, int]]:
        """For each series: its table, its name, how many years it has, and the first and last."""
        rows = []
        for name, frame in self.tables.items():
            if (series := INPUT_TABLES[name].series_column) and "year" in frame.columns:
                year = pl.col("year")
                spans = frame.group_by(series).agg(n=year.n_unique(), first=year.min(), last=year.max())
                rows += [(name, s, n, first, last) for s, n, first, last in spans.sort(series).rows()]
        return rows

    def add_to(self, outputs: _Outputs) -> None:
        outputs.add_inputs(self)


Builder = Callable[[str, Source, Extracts], Inputs]


def build_source(name: str, source: Source, extracts: Extracts) -> Inputs:
    from crabdata.inputs.spatial.files import with_files  # A GMACS folder has no need of the CPUE models.

    ledger, tables = extracts.ledger, with_files(source, extracts).build(extracts)
    inputs = [INPUT_TABLES[table] for table in tables if table in INPUT_TABLES]
    declared = [TABLES[table] for table in tables if table in TABLES]
    offered = sorted(
        {s for t in declared if (column := t.series_column) for s in tables[t.name][column] if s}
    )
    for series in set(source.series or ()) - set(offered):
        raise InputError(f'stock.toml: inputs.{name} has no series "{series}".{suggestion(series, offered)}')
    for table in declared:
        frame = _wanted_rows(tables[table.name], table, source, ledger)
        if FILE not in frame.columns:
            frame = frame.with_columns(
                pl.lit(f"inputs.{name}").alias(FILE), pl.lit(None, pl.Int64).alias(LINE)
            )
        tables[table.name] = validate(frame, table)
    if inputs and all(tables[table.name].is_empty() for table in inputs):
        ledger.note("This source gives no rows.")
    if source.simulated:
        ledger.simulated.update(ledger.files)
    if ledger.simulated:
        ledger.note_simulated()
        for table_name, frame in tables.items():
            if source.simulated or SIMULATED.name not in frame.columns:
                tables[table_name] = frame.with_columns(pl.lit("yes").alias(SIMULATED.name))
    if source.is_public:
        ledger.make_public()
    evidence = {
        table: shown.marked(table, rows, source.is_public)
        if table in shown.REVEALS
        else source.marked(table, tables)
        for table, rows in tables.items()
        if table not in INPUT_TABLES
    }
    return Inputs({table.name: tables[table.name] for table in inputs}, evidence, ledger)


def build_sources(
    sources: Mapping[str, Source],
    folder: Path | None,
    build: Builder = build_source,
    readings: Readings | None = None,
) -> Inputs:
    """Reads, cleans and validates every source, raising one InputError with the problems of all.

    `readings` are the model's, for series that are replaced.
    """
    ledger, evidence = Ledger(), dict[str, Marked]()
    problems: list[str] = []
    parts: dict[str, dict[str, pl.DataFrame]] = {name: {} for name in INPUT_TABLES}
    with progress.task("Building inputs", total=len(sources)) as advance:
        for name, source in sources.items():
            try:
                paths_of(source, Extracts(folder))
                built = build(name, source, Extracts(folder))
            except InputError as error:
                problems += error.problems
                continue
            ledger.include(built.ledger, name)
            evidence |= {f"{name}/{table}": marked for table, marked in built.marked_evidence.items()}
            for table, frame in built.tables.items():
                parts[table][name] = frame
            advance(name)
    replacing = {name: Replacing(name, sources) for name in parts}
    for name, by_source in parts.items():
        problems += _conflicts(INPUT_TABLES[name], replacing[name].staying(by_source))
    if problems:
        raise InputError(*dict.fromkeys(problems))
    sizes = replacing[SIZE_COMPOSITIONS.name].in_old_classes(parts[SIZE_COMPOSITIONS.name], ledger)
    parts[SIZE_COMPOSITIONS.name] = _under_their_rules(sizes, sources)
    parts[CATCH.name] = added_up(parts[CATCH.name], sources, ledger)
    for name in (name for name in parts if replacing[name].rules):
        parts[name], differences = replacing[name].replaced(parts[name], readings or Readings(), ledger)
        differences = differences.with_columns(**{SIMULATED.name: pl.lit("yes")} if ledger.simulated else {})
        evidence[f"{REBUILT}/{name}"] = public_table(differences, Reveals(name))
    tables = {name: _joined(INPUT_TABLES[name], parts[name]) for name in parts}
    for name, source in sources.items():
        if isinstance(source, FinishedTable) and (of := shown.PROTECTS.get(source.table)):
            tables[of] = shown.protected(
                tables[of], source.table, evidence[f"{name}/{source.table}"].rows, name
            )
    return Inputs(tables, evidence, ledger)


def paths_of(source: Source, extracts: Extracts) -> dict[str, Path]:
    """The files that it names. Raises InputError if one lies outside the stock's folder."""
    paths = {file: extracts.path(file) for file in _files_named(source)}
    for file, path in paths.items():
        if extracts.folder and not leads_into(extracts.folder, path):
            raise InputError(
                f'stock.toml: "{file}" links to outside the stock folder. Copy the file into it.'
            )
    return paths


def _files_named(part: object) -> Iterator[str]:
    if isinstance(part, TableFile):
        yield part.path
    elif isinstance(part, Settings | dict):
        yield from _files_named(tuple(dict(part).values()))
        yield from _files_named(getattr(part, "other_models", ()))  # A CPUE model's candidates.
    elif isinstance(part, tuple | list):
        for child in part:
            yield from _files_named(child)


def _wanted_rows(frame: pl.DataFrame, table: Table, source: Source, ledger: Ledger) -> pl.DataFrame:
    rules = {}
    if source.series is not None and (column := table.series_column):
        rules["other_series"] = "Rows of series that were not asked for.", pl.col(column).is_in(source.series)
    if (source.first_year or source.last_year) and "year" in table.names:
        within = pl.col("year").is_between(source.first_year or 0, source.last_year or 9999)
        rules["other_year"] = "Rows outside the years asked for.", within.fill_null(True)
    for rule, (description, wanted) in rules.items():
        # The ledger counts records. A row computed from many of them is not one.
        is_records = LINE in frame.columns
        frame = (
            ledger.keep(frame, wanted, table.name, rule, description) if is_records else frame.filter(wanted)
        )
    return frame


def _under_their_rules(
    sizes: Mapping[str, pl.DataFrame], sources: Mapping[str, Source]
) -> dict[str, pl.DataFrame]:
    """Last of all, since a rule for sample sizes may refer to another source's crab."""
    own = {name: sizes.get(name, SIZE_COMPOSITIONS.empty()) for name in sources}
    ruled = {
        name: with_sample_sizes(own[name], rules, name, sizes.values())
        for name, source in sources.items()
        if (rules := source.sample_size_rules(own[name]))
    }
    return {**sizes, **ruled}


def _conflicts(table: Table, by_source: Mapping[str, pl.DataFrame]) -> list[str]:
    """Two sources may continue one series, but not in the same year or in different units."""
    series = table.series_column
    if series is None or "year" not in table.names:
        return []
    problems, sources = [], list(by_source.items())
    for position, (first, first_rows) in enumerate(sources):
        for second, second_rows in sources[position + 1 :]:
            for name in sorted(set(first_rows[series]) & set(second_rows[series])):
                a, b = (rows.filter(pl.col(series) == name) for rows in (first_rows, second_rows))
                both = f'stock.toml: inputs.{first} and inputs.{second} both give {table.name} "{name}"'
                if years := sorted(set(a["year"]) & set(b["year"])):
                    span = (
                        f"{years[0]}" if len(years) == 1 else f"{len(years)} years, {years[0]} to {years[-1]}"
                    )
                    problems.append(
                        f"{both} for {span}. Limit one with series, first_year or last_year, "
                        f'or give the newer source replaces.{table.name}.{name} = "{name}".'
                    )
                units = [set(rows["unit"].drop_nulls()) for rows in (a, b) if "unit" in table.names]
                if units and all(units) and not any(same_unit(*pair) for pair in product(*units)):
                    problems.append(f"{both}, but in {min(units[0])} and in {min(units[1])}. Convert one.")
    return problems


def _joined(table: Table, by_source: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    empty = table.empty().with_columns(
        pl.lit(None, pl.String).alias(FILE), pl.lit(None, pl.Int64).alias(LINE)
    )
    frame = pl.concat([empty, *by_source.values()], how="diagonal_relaxed")
    frame = validate(frame.select(pl.exclude(FILE, LINE), FILE, LINE), table)
    return frame.sort(list(dict.fromkeys([*table.key, *table.names])))
