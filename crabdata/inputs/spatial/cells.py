"""The cells over which a model's predictions are summed, with their areas and the covariates that they are given."""

import re
from dataclasses import dataclass, field

import polars as pl

from crabdata.errors import InputError, listed
from crabdata.inputs.spatial.files import as_numbers, heading_of, headings
from crabdata.inputs.spatial.ground import Ground
from crabdata.stats.formula.columns import level_names, numbers
from crabdata.stats.formula.frame import ModelFrame
from crabdata.tables import FILE, LINE, plain_name
from crabdata.tables.validation import describe

AREA = "cell_area"
_AREAS = (AREA, "area_km2", "area_nmi2", "area_sq_km", "area_sq_nm", "area")
_LIKE_AN_AREA = re.compile(r".*area.*|(cell)?(size|weight|ha|hectares|(km|nmi|nm|m)2|sq(km|nmi|nm|m))")


@dataclass(frozen=True, eq=False)
class Cells:
    table: pl.DataFrame
    """Their positions, their AREA and their own covariates, with the year if they differ from year to year."""
    held: pl.DataFrame
    """For each year, the value of every other column that the formula uses."""
    year: str
    notes: list[str] = field(default_factory=list)

    def of_year(self, year: int) -> pl.DataFrame:
        is_now = pl.col(self.year) == year
        own = self.table.filter(is_now).drop(self.year) if self.year in self.table.columns else self.table
        return own.join(self.held.filter(is_now), how="cross", maintain_order="left")


def cells_of(ground: Ground, frame: ModelFrame) -> Cells:
    fixed = [term for term in frame.terms if not term.term.random]
    used = dict.fromkeys(name for term in fixed for name in term.term.columns)
    covariates = [name for name in used if name not in (frame.year, *ground.plane.columns)]
    factors = {factor.column for term in fixed for factor in term.factors}
    if ground.grid is None:
        table = ground.vertex_cells.with_columns(pl.lit(1.0).alias(AREA))
        notes = [
            f"No grid is given, so the index sums over {table.height} of the mesh's vertices, each of area 1."
        ]
    else:
        table, notes = _from_grid(ground, frame, covariates, factors)
        for variable in (each for term in fixed for each in term.term.variables):
            if set(variable.columns) <= set(table.columns) - factors:
                numbers(table, variable, f"Correct or remove those cells of {ground.grid[FILE][0]}.")
    others = [name for name in covariates if name not in table.columns]
    held, values = _held(frame, others, factors)
    if values:
        notes.append(f"Every cell is given {listed(values, 30)}.")
    left_out = [term.label for term in frame.terms if term.term.random]
    if left_out := left_out + [f"offset({each.label})" for each in frame.formula.offsets]:
        notes.append(f"The cells' predictions leave out {listed(left_out, 30)}.")
    return Cells(table, held, frame.year, notes)


def _from_grid(
    ground: Ground, frame: ModelFrame, covariates: list[str], factors: set[str]
) -> tuple[pl.DataFrame, list[str]]:
    grid, positions = ground.grid, list(ground.plane.columns)
    assert grid is not None
    label, notes = grid[FILE][0], []
    table = grid.select(*positions, FILE, LINE)
    if year := heading_of(grid, [frame.year]):
        table = table.with_columns(as_numbers(grid, year).alias(frame.year))
    if area := _area_heading(grid, covariates):
        table = table.with_columns(as_numbers(grid, area).alias(AREA))
        if problems := describe(grid, table[AREA] < 0, {area: area}, "the cell's area is negative."):
            raise InputError(*problems)
    else:
        table = table.with_columns(pl.lit(1.0).alias(AREA))
        notes.append(f"{label} has no column of areas, so each cell has an area of 1.")
    for name in covariates:
        if heading := heading_of(grid, [name]):
            column = (
                _levels(grid, heading, frame.table[name]) if name in factors else as_numbers(grid, heading)
            )
            table = table.with_columns(column.alias(name))
    fault = f"the cell repeats an earlier one, and would count twice. If they are of other years, add {frame.year}."
    key = [name for name in table.columns if name in (*positions, frame.year, *factors)]
    repeats = ~table.select(key).to_struct().is_first_distinct()
    if problems := describe(table, repeats, {name: name for name in positions}, fault):
        raise InputError(*problems)
    if not table[AREA].sum() > 0:
        raise InputError(f"{label}: every cell's area is zero.")
    if year:
        _require_every_year(table, frame)
    return table.drop(FILE, LINE), notes


def _area_heading(grid: pl.DataFrame, covariates: list[str]) -> str | None:
    """A formula's own `area` is a statistical area, and not a size."""
    taken = {plain_name(name) for name in covariates}
    if found := heading_of(grid, [name for name in _AREAS if plain_name(name) not in taken]):
        return found
    if alike := [
        name
        for name in grid.columns
        if _LIKE_AN_AREA.fullmatch(plain_name(name)) and plain_name(name) not in taken
    ]:
        raise InputError(
            f"{grid[FILE][0]}: it is not clear whether {listed(alike)} holds the cells' areas. If so, name it "
            f"{AREA}, and if not, remove it. It has {headings(grid)}."
        )
    return None


def _levels(grid: pl.DataFrame, heading: str, fitted: pl.Series) -> pl.Series:
    """The grid's column, as the records have it."""
    distinct = fitted.unique().sort()
    names = level_names(distinct)
    given = level_names(grid[heading]).str.strip_chars().str.to_lowercase()
    column = given.replace_strict(names.str.to_lowercase(), distinct, default=None)
    fault = (
        f"{heading} is blank or has a level that is only in the grid, so its effect is unknown. The records "
        f"fitted have {listed(names, 10)}. Recode or remove those cells."
    ) + f" If it is the cells' size, name it {AREA}." * (plain_name(heading) in map(plain_name, _AREAS))
    if problems := describe(grid, column.is_null(), {heading: heading}, fault):
        raise InputError(*problems)
    return column


def _require_every_year(table: pl.DataFrame, frame: ModelFrame) -> None:
    label, areas = table[FILE][0], dict(table.group_by(frame.year).agg(pl.col(AREA).sum()).rows())
    if absent := [year for year in frame.years if not areas.get(year)]:
        raise InputError(
            f"{label} has a column {frame.year}, but no cells for {listed(absent)}. Add them, or remove that "
            "column to use one set of cells in every year."
        )


def _held(frame: ModelFrame, names: list[str], factors: set[str]) -> tuple[pl.DataFrame, list[str]]:
    """A column that has one value in each year, as a period does, keeps it. Others take their mean or mode."""
    records, values = frame.table, []
    held = pl.DataFrame({frame.year: frame.years})
    for name in names:
        by_year = records.select(frame.year, name).unique().sort(frame.year)
        if by_year.height == len(frame.years):
            held = held.with_columns(by_year[name])
            values.append(f"each year's own {name}")
        elif name in factors:
            counts = records[name].value_counts(name="\0rows").sort("\0rows", name, descending=[True, False])
            held = held.with_columns(counts[name].gather([0] * held.height))
            values.append(f"the commonest {name} ({held[name][0]})")
        else:
            held = held.with_columns(pl.lit(records[name].mean()).alias(name))
            values.append(f"the mean {name} ({held[name][0]:.4g})")
    return held, values
