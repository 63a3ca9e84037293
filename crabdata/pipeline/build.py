"""From a stock's sources to the assessment's input tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from crabdata import progress
from crabdata.errors import InputError
from crabdata.inputs.source import Extracts, Source
from crabdata.links import leads_into
from crabdata.pipeline.outputs import Outputs
from crabdata.pipeline.publishing import hash_of_file
from crabdata.pipeline.settings_errors import suggestion
from crabdata.pipeline.steps import Saved, Steps
from crabdata.pipeline.stock import Stock
from crabdata.settings import Settings
from crabdata.tables import FILE, LINE, Ledger, Table, TableFile, validate
from crabdata.tables.files import MAX_FILE_BYTES
from crabdata.tables.inputs import INPUT_TABLES
from crabdata.tables.ledger import Entry
from crabdata.tables.schema import SIMULATED


@dataclass(frozen=True)
class Inputs:
    """What a stock's sources give to its assessment."""

    tables: dict[str, pl.DataFrame]
    """Every one of INPUT_TABLES, valid, sorted by its key and perhaps empty. Rows keep FILE and LINE."""
    evidence: dict[str, pl.DataFrame]
    """The sources' other tables, as "<source>/<table>"."""
    ledger: Ledger

    @property
    def notes(self) -> list[str]:
        return self.ledger.notes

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

    def add_to(self, outputs: Outputs) -> None:
        for name, frame in self.tables.items():
            if not frame.is_empty():
                outputs.add_table(f"{name}.csv", frame, INPUT_TABLES[name])
        for name, frame in self.evidence.items():
            outputs.add_table(f"evidence/{name}.csv", frame)
        outputs.add_ledger(self.ledger)


def build_inputs(stock: Stock, steps: Steps | None = None) -> Inputs:
    """Reads, cleans and validates every source, raising one InputError with the problems of all."""
    inputs = build_sources(stock.inputs, stock.folder, steps)
    inputs.ledger.notes.extend(stock.origin.notes)
    return inputs


def stock_outputs(command: str, stock: Stock) -> Outputs:
    """An empty set of outputs whose manifest knows the stock's settings."""
    settings = stock.model_dump(mode="json", exclude={"scenarios"})
    outputs = Outputs(command, {"scenario": stock.scenario, **settings})
    outputs.add_input(stock.origin.path)
    return outputs


def build_sources(sources: Mapping[str, Source], folder: Path | None, steps: Steps | None = None) -> Inputs:
    ledger, evidence = Ledger(), {}
    problems: list[str] = []
    parts: dict[str, dict[str, pl.DataFrame]] = {name: {} for name in INPUT_TABLES}
    with progress.task("Building inputs", total=len(sources)) as advance:
        for name, source in sources.items():
            try:
                tables, own_ledger = _built(name, source, Extracts(folder), steps)
            except InputError as error:
                problems += error.problems
                continue
            ledger.include(own_ledger, name)
            for table, frame in tables.items():
                if table in parts:
                    parts[table][name] = frame
                else:
                    evidence[f"{name}/{table}"] = frame
            advance(name)
    for name, by_source in parts.items():
        problems += _conflicts(INPUT_TABLES[name], by_source)
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return Inputs({name: _joined(INPUT_TABLES[name], parts[name]) for name in parts}, evidence, ledger)


def _built(
    name: str, source: Source, extracts: Extracts, steps: Steps | None
) -> tuple[dict[str, pl.DataFrame], Ledger]:
    """Each source is a step of its own, so that a new survey does not redo the standardisation of CPUE."""
    paths = {file: extracts.path(file) for file in _files_named(source)}
    for file, path in paths.items():
        if extracts.folder and not leads_into(extracts.folder, path):
            raise InputError(
                f'stock.toml: "{file}" links to outside the stock folder. Copy the file into it.'
            )
    if steps is None:
        return _tables_of(name, source, extracts), extracts.ledger
    hashes = [*map(_hash_if_readable, paths.values())]

    def work() -> Saved:
        tables = _tables_of(name, source, extracts)
        if hashes != [*map(_hash_if_readable, paths.values())]:
            raise InputError(f"{', '.join(paths)}: changed while being read. Run the command again.")
        return _as_saved(tables, extracts.ledger, {path: file for file, path in paths.items()})

    return _from_saved(steps.run(f"inputs.{name}", [source, hashes], work), paths)


def _files_named(part: object) -> Iterator[str]:
    if isinstance(part, TableFile):
        yield part.path
    elif isinstance(part, Settings | dict):
        yield from _files_named(tuple(dict(part).values()))
    elif isinstance(part, tuple | list):
        for child in part:
            yield from _files_named(child)


def _hash_if_readable(path: Path) -> str | None:
    """It is for the reader to say what is wrong with any other file."""
    try:
        return hash_of_file(path) if path.is_file() and path.stat().st_size <= MAX_FILE_BYTES else None
    except OSError:
        return None


def _as_saved(tables: dict[str, pl.DataFrame], ledger: Ledger, names: Mapping[Path, str]) -> Saved:
    facts = {
        "tables": list(tables),
        "entries": [(entry.table, entry.rule, entry.description, entry.rows_in) for entry in ledger.entries],
        "notes": ledger.notes,
        "files": {label: names[path] for label, path in ledger.files.items()},
        "simulated": sorted(ledger.simulated),
    }
    return Saved(facts, tables | {f"#{place}": entry.set_aside for place, entry in enumerate(ledger.entries)})


def _from_saved(saved: Saved, paths: Mapping[str, Path]) -> tuple[dict[str, pl.DataFrame], Ledger]:
    facts, frames = saved
    entries = [
        Entry(table, rule, description, rows_in, frames[f"#{place}"])
        for place, (table, rule, description, rows_in) in enumerate(facts["entries"])
    ]
    files = {label: paths[name] for label, name in facts["files"].items()}
    ledger = Ledger(entries, facts["notes"], files, set(facts["simulated"]))
    return {name: frames[name] for name in facts["tables"]}, ledger


def _tables_of(name: str, source: Source, extracts: Extracts) -> dict[str, pl.DataFrame]:
    ledger = extracts.ledger
    tables = source.build(extracts)
    inputs = [INPUT_TABLES[table] for table in tables if table in INPUT_TABLES]
    offered = sorted({s for t in inputs if (column := t.series_column) for s in tables[t.name][column]})
    for series in set(source.series or ()) - set(offered):
        raise InputError(f'stock.toml: inputs.{name} has no series "{series}".{suggestion(series, offered)}')
    for table in inputs:
        frame = _wanted_rows(tables[table.name], table, source, ledger)
        if FILE not in frame.columns:
            frame = frame.with_columns(
                pl.lit(f"inputs.{name}").alias(FILE), pl.lit(None, pl.Int64).alias(LINE)
            )
        tables[table.name] = validate(frame, table)
    if inputs and all(tables[table.name].is_empty() for table in inputs):
        ledger.notes.append("This source gives no rows.")
    if source.simulated:
        ledger.simulated.update(ledger.files)
    if ledger.simulated:
        ledger.notes.append(f"SIMULATED data, not for management: {', '.join(sorted(ledger.simulated))}.")
        for table_name, frame in tables.items():
            if source.simulated or SIMULATED.name not in frame.columns:
                tables[table_name] = frame.with_columns(pl.lit("yes").alias(SIMULATED.name))
    return tables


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
                    problems.append(f"{both} for {span}. Limit one with series, first_year or last_year.")
                units = [set(rows["unit"].drop_nulls()) for rows in (a, b) if "unit" in table.names]
                if units and all(units) and units[0].isdisjoint(units[1]):
                    problems.append(f"{both}, but in {min(units[0])} and in {min(units[1])}. Convert one.")
    return problems


def _joined(table: Table, by_source: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    empty = table.empty().with_columns(
        pl.lit(None, pl.String).alias(FILE), pl.lit(None, pl.Int64).alias(LINE)
    )
    frame = pl.concat([empty, *by_source.values()], how="diagonal_relaxed")
    frame = validate(frame.select(pl.exclude(FILE, LINE), FILE, LINE), table)
    return frame.sort(list(dict.fromkeys([*table.key, *table.names])))
