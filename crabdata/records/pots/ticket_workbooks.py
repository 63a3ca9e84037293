"""Reads ADF&G's workbooks of fish tickets, whose sheets are named for fisheries and whose columns go by position."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import polars as pl

from crabdata.errors import InputError, listed
from crabdata.notes import Doubt, Note
from crabdata.tables import FILE, LINE, Ledger, ReadOptions, Table, plain_name
from crabdata.tables.io.casting import Casting
from crabdata.tables.io.files import opened
from crabdata.tables.io.grids import Grid, grids_in
from crabdata.tables.io.layout import Header
from crabdata.tables.schemas.fishery import FISH_TICKETS
from crabdata.tables.validation import problems_in

# A spreadsheet may have written it with a separator of thousands, or as a decimal.
_STAT_AREA = r"^'?(\d{3})[,.'\s]?(\d{3})(?:[.,]0+)?$"
_CODE = r"(?i)([a-z]{2})[ _-]?(\d\d)([or]?)"
_LOOKS_LIKE_A_CODE = r"(?i)(^|[^a-z])[a-z]{2}[ _-]?\d\d"
_POSITIONS = (
    *("stat_area", "vessels", "landings", "live_crab", "live_pounds", "deadloss_crab", "deadloss_pounds"),
    *("pot_lifts", "cpue", "mean_weight", "price"),
)
# A title fills a cell or two. A heading or a row of figures fills more.
_FEWEST_CELLS = 5
_FEWEST_TICKET_HEADINGS = 4
# A sheet's own sums may be rounded, and its CPUE and mean weight may leave deadloss out.
TOTAL_TOLERANCE = 0.01
RATIO_FACTOR = 1.5
_NO_AREAS = "It has figures, but no row begins with a six-digit statistical area, so none was read."


def is_workbook(path: Path, options: ReadOptions, label: str) -> bool:
    """Whether a file of tickets holds sums by statistical area, and not ticket lines."""
    with opened(path, label) as content:
        grids = grids_in(content, label, options, [])
    rows = [[cell.strip() for cell in cells if cell.strip()] for grid in grids for _, cells in grid.head]
    names = {plain_name(name) for name in FISH_TICKETS.names}
    has_lines = any(len(names & {*map(plain_name, row)}) >= _FEWEST_TICKET_HEADINGS for row in rows)
    has_areas = any(re.match(_STAT_AREA, row[0]) for row in rows if row)
    has_codes = any(_code_of(grid.sheet or options.sheet, label) for grid in grids)
    return (has_areas or has_codes) and not has_lines and not options.columns


@dataclass
class Workbooks:
    """The rows of the sheets that are named for a fishery. `read` accounts in the ledger for all the others."""

    table: Table
    ledger: Ledger
    doubts: list[tuple[str, Doubt]] = field(default_factory=list)
    """Each with the code of its sheet, since only those of fisheries in use matter."""
    _problems: list[str] = field(default_factory=list)
    _labels: set[str] = field(default_factory=set)
    _records: list[pl.DataFrame] = field(default_factory=list)
    _unnamed: list[pl.DataFrame] = field(default_factory=list)
    _titles: list[pl.DataFrame] = field(default_factory=list)

    def read(self, files: Sequence[tuple[Path, ReadOptions, str]]) -> pl.DataFrame:
        for path, options, label in files:
            with opened(path, label) as content:
                grids = grids_in(content, label, options, self.ledger.notes)
                if grids and grids[0].separator:
                    grids = [max(grids, key=_stat_areas_in)]
                filled = [grid for grid in grids if any("".join(cells).strip() for _, cells in grid.head)]
                for grid in grids:
                    self._sheet(grid, options, label, len(filled) == 1)
            self.ledger.files[label] = path
        origin = pl.DataFrame(schema={FILE: pl.String, LINE: pl.Int64})
        records = pl.concat([self.table.empty().hstack(origin), *self._records], how="diagonal_relaxed")
        if problems := self._problems or problems_in(records, self.table):
            raise InputError(*problems)
        unnamed, name = pl.concat([origin, *self._unnamed]), self.table.name
        self.ledger.read(name, len(records) + len(unnamed), pl.concat([origin, *self._titles]))
        description = "Rows of sheets that are not named by a fishery code."
        self.ledger.record(name, "other_sheet", description, len(records) + len(unnamed), unnamed)
        return records

    def _sheet(self, grid: Grid, options: ReadOptions, file: str, is_alone: bool) -> None:
        label = f"{file} [{grid.sheet}]" if grid.sheet else file
        if label in self._labels:
            raise InputError(f"stock.toml: {label} is listed twice among the tickets.")
        self._labels.add(label)
        cells = _cells(grid).with_columns(pl.lit(label).alias(FILE), pl.col(LINE).cast(pl.Int64))
        if cells.is_empty():
            return
        first = _first_column(cells)
        is_record = pl.col(str(first)).str.contains(_STAT_AREA).fill_null(False)
        rows, others = cells.filter(is_record), cells.filter(~is_record)
        self._titles.append(others.select(FILE, LINE))
        if any(plain_name(cell).startswith("simulated") for cell in _texts(others)):
            self.ledger.simulated.add(file)
        code = _code_of(grid.sheet or options.sheet, file if is_alone else "")
        if rows.is_empty():
            self.doubts += [(code, _doubt(label, _NO_AREAS))] if code and _has_figures(others) else []
        elif code is None:
            self._set_aside(rows, grid.sheet, label)
        elif positions := self._positions(cells, rows, first, label):
            records = self._typed(grid, rows, positions, options).with_columns(fishery=pl.lit(code))
            self._records.append(records)
            checks = chain(_unsummed(records, others, positions), _misplaced(records, rows, positions))
            self.doubts += [(code, _doubt(label, message)) for message in checks]

    def _set_aside(self, rows: pl.DataFrame, sheet: str | None, label: str) -> None:
        self._unnamed.append(rows.select(FILE, LINE))
        remedy = "If it holds a fishery's landings, name it by that code alone, such as TR19."
        message = f"It is not named by a fishery code, so its {len(rows):,} rows were set aside. {remedy}"
        if sheet is None or re.search(_LOOKS_LIKE_A_CODE, sheet):
            self.ledger.doubts.append(_doubt(label, message))
        else:
            self.ledger.notes.append(Note(f"{label}: {message}", "reading"))

    def _positions(self, cells: pl.DataFrame, rows: pl.DataFrame, first: int, label: str) -> dict[str, int]:
        """The width tells whether there are landings, unless the heading of CPUE does."""
        table = cells.filter(pl.sum_horizontal(pl.exclude(FILE, LINE).is_not_null()) >= _FEWEST_CELLS)
        filled = [int(column.name) for column in pl.concat([table, rows]).drop(FILE, LINE) if column.count()]
        width = max(filled) - first + 1
        above = cells.filter(pl.col(LINE) < rows[LINE][0]).drop(FILE, LINE)
        headed = [int(column.name) - first for column in above if column.str.contains(r"(?i)^\W*cpue").any()]
        has_landings = headed == [8] if headed in ([7], [8]) else {11: True, 10: False}.get(width)
        if has_landings is None or width < 9 + has_landings:
            self._problems.append(
                f"{label}: the sheet has {width} columns, where ADF&G's have 10 or 11. They go by position: "
                "statistical area, vessels, landings (or none), live number, live lb, deadloss number, "
                "deadloss lb, pots, CPUE, mean weight and price. Lay it out so, with a heading over each."
            )
            return {}
        names = [name for name in _POSITIONS if has_landings or name != "landings"]
        return dict(zip(names, range(first, first + width), strict=False))

    def _typed(
        self, grid: Grid, rows: pl.DataFrame, positions: dict[str, int], options: ReadOptions
    ) -> pl.DataFrame:
        names = {position: name for name, position in positions.items()}
        header = Header(grid, 0, [names.get(position, "") for position in range(max(names) + 1)])
        columns = [column for column in self.table.columns if column.name in positions]
        wanted = [positions[column.name] for column in columns]
        rows = rows.with_columns(pl.col(str(positions["stat_area"])).str.replace(_STAT_AREA, "${1}${2}"))
        text = [
            pl.col(str(i)).str.strip_prefix("'").cast(pl.Categorical(pl.Categories.random())) for i in wanted
        ]
        casting = Casting(rows.select(FILE, LINE, *text), header, options, self._problems, self.ledger.notes)
        casting.learn_decimal_mark(wanted)
        typed = [
            casting.declared(column, [positions[column.name]])[0].alias(column.name) for column in columns
        ]
        return rows.select(FILE, LINE).hstack(typed)


def _doubt(label: str, message: str) -> Doubt:
    return Doubt("workbook-sheet", label, message, message)


def _has_figures(rows: pl.DataFrame) -> bool:
    figures = pl.sum_horizontal(pl.exclude(FILE, LINE).str.contains(r"^[\d,.\s]*[1-9][\d,.\s]*$"))
    return bool(rows.select((figures >= _FEWEST_CELLS).any()).item())


def _stat_areas_in(grid: Grid) -> int:
    """Text is split at the separator that lays most rows bare."""
    filled = ([cell.strip() for cell in cells if cell.strip()] for _, cells in grid.head)
    return sum(len(row) for row in filled if row and re.match(_STAT_AREA, row[0]) and grid.separator != " ")


def _cells(grid: Grid) -> pl.DataFrame:
    """Every row that holds something, as trimmed text. In a text file, those above the figures may be of any width."""
    head = [(line, cells) for line, cells in grid.head if "".join(cells).strip()]
    width = max((len(cells) for _, cells in head), default=0)
    schema = {**{str(position): pl.String() for position in range(width)}, LINE: pl.Int64()}
    rows = [[*cells, *[""] * (width - len(cells)), line] for line, cells in head]
    parts = [pl.DataFrame(rows, schema, orient="row")]
    if width:
        parts += [rest.select(*schema).cast({LINE: pl.Int64}) for rest in grid.body(grid.head[-1][0], width)]
    text = pl.exclude(LINE)
    cells = pl.concat(parts).with_columns(text.str.strip_chars().replace("", None))
    return cells.filter(pl.any_horizontal(text.is_not_null())) if width else cells


def _first_column(cells: pl.DataFrame) -> int:
    """The table may stand some columns in."""
    text = cells.drop(FILE, LINE)
    first = text.select(pl.coalesce(pl.all())).to_series()
    records = text.filter(first.str.contains(_STAT_AREA))
    return next((int(column.name) for column in records if column.count()), 0)


def _texts(rows: pl.DataFrame) -> list[str]:
    return [cell for row in rows.drop(FILE, LINE).rows() for cell in row if cell]


def _code_of(sheet: str | None, file: str) -> str | None:
    """A sheet that was saved on its own has lost its name, unless the file's holds it."""
    in_file = re.findall(rf"(?i)(?<![a-z0-9]){_CODE.removeprefix('(?i)')}(?![a-z0-9])", Path(file).stem)
    if named := re.fullmatch(_CODE, (sheet or "").strip()):
        return "".join(named.groups()).upper()
    return "".join(in_file[0]).upper() if len(in_file) == 1 else None


def _number(column: int) -> pl.Expr:
    """For checks alone, so that what cannot be read is passed over."""
    return pl.col(str(column)).str.replace_all(r",(\d{3})\b", "$1").cast(pl.Float64, strict=False)


def _unsummed(records: pl.DataFrame, others: pl.DataFrame, positions: dict[str, int]) -> list[str]:
    """A row whose area is mistyped, or is withheld as confidential, is not read, and the catch falls short."""
    label, pounds = pl.col(str(positions["stat_area"])), _number(positions["live_pounds"])
    figures = others.select(
        LINE, pounds=pounds, is_total=label.str.contains(r"(?i)total|sum|^all").fill_null(True)
    )
    figures, read = figures.filter(pl.col("pounds") > 0), records["live_pounds"].sum()
    if len(totals := figures.filter("is_total")):
        stated = totals["pounds"].to_list()
        if all(abs(total - read) > TOTAL_TOLERANCE * total for total in (max(stated), sum(stated))):
            return [
                f"Its rows add up to {read:,.0f} live lb, but its total is {max(stated):,.0f}. Only rows that "
                "begin with a six-digit statistical area are read. Check for one mistyped or withheld."
            ]
    elif figures["pounds"].sum() > TOTAL_TOLERANCE * float(read):
        return [
            f"Line {listed(figures[LINE])} has landings but no six-digit statistical area, and was not read."
        ]
    return []


def _misplaced(records: pl.DataFrame, rows: pl.DataFrame, positions: dict[str, int]) -> list[str]:
    """The sheet's own CPUE and mean weight show whether the columns are where they are taken to be."""
    stated = rows.select(cpue=_number(positions["cpue"]), weight=_number(positions["mean_weight"]))
    crab = pl.col("live_crab")
    ratios = (crab / pl.col("pot_lifts") / pl.col("cpue"), pl.col("live_pounds") / crab / pl.col("weight"))
    logs = [ratio.log().abs() for ratio in ratios]
    misses = pl.max_horizontal(log.filter(log.is_finite()).median() for log in logs).exp()
    if (records.hstack(stated).select(misses).item() or 1) <= RATIO_FACTOR:
        return []
    return [
        "Its CPUE or mean weight does not follow from its crab, pounds and pots. The columns are read by "
        "position, so check their order and units."
    ]
