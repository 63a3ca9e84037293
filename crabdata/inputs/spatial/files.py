"""Reads the grid, the mesh and the land that a model's fields are given."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import polars as pl

from crabdata.errors import InputError, listed
from crabdata.inputs.cpue.settings import Standardisation
from crabdata.inputs.source import Extracts
from crabdata.inputs.spatial import land
from crabdata.inputs.spatial.settings import FieldSettings
from crabdata.settings import Settings
from crabdata.stats.matrix import Array
from crabdata.tables import FILE, LINE, Ledger, TableFile, plain_name, read_table
from crabdata.tables.io.files import opened, read_bytes
from crabdata.tables.validation import describe

MAX_VERTICES = 1000

T = TypeVar("T")

_EAST = ("longitude", "lon", "long", "lng", "x", "v1")
_NORTH = ("latitude", "lat", "y", "v2")
_POLYGON = re.compile(r"polygon|ring|island|group|part|piece|^(p|s|f)?id$|^name$|^l\d$")
_ROW_NAMES = re.compile(r"|x|column\d+|unnamed\d*|id|row|triangle")


@dataclass(frozen=True, eq=False)
class MeshFiles:
    vertices: pl.DataFrame
    triangles: pl.DataFrame
    corners: Array
    """Counted from 0."""


@dataclass(frozen=True, eq=False)
class Files:
    grid: pl.DataFrame | None
    mesh: MeshFiles | None
    land: land.Land | None


def with_files(settings: T, extracts: Extracts) -> T:
    """The same settings, with the files of any fields among them read."""
    found: Any = settings
    if isinstance(settings, FieldSettings):
        found = settings if settings.loaded else settings.holding(_files(settings, extracts))
    elif isinstance(settings, Settings | dict):
        parts = dict(settings)
        read = {key: new for key, old in parts.items() if (new := with_files(old, extracts)) is not old}
        if read:
            found = settings.model_copy(update=read) if isinstance(settings, Settings) else parts | read
    if isinstance(found, Standardisation) and found.candidates:
        found = found.with_others(lambda model: with_files(model, extracts))
    return found


def _files(settings: FieldSettings, extracts: Extracts) -> Files:
    """The grid and the vertices come back with their positions as numbers, under the records' names."""
    names, mesh = settings.coordinates, None
    if settings.mesh:
        vertices, triangles = (_read(file, extracts) for file in settings.mesh)
        vertices = _with_positions(vertices, names, settings.mesh[0])
        mesh = MeshFiles(vertices, triangles, _corners(triangles, len(vertices), settings.mesh[0].path))
    grid = _with_positions(_read(settings.grid, extracts), names, settings.grid) if settings.grid else None
    return Files(grid, mesh, _land(settings.land, names, extracts) if settings.land else None)


def _read(file: TableFile, extracts: Extracts) -> pl.DataFrame:
    """These rows are not records, so the ledger notes the file but does not count them."""
    own, options = Ledger(), file.model_copy(update={"columns": {}})
    table = read_table(extracts.path(file.path), None, options, ledger=own, label=file.path)
    extracts.ledger.files |= own.files
    extracts.ledger.notes += own.notes
    extracts.ledger.simulated |= own.simulated
    if table.is_empty():
        raise InputError(f"{file.path}: the table has no rows.")
    for name, heading in file.columns.items():
        if (found := heading_of(table, [heading])) is None:
            raise InputError(f"{file.path}: there is no column {heading!r}. It has {headings(table)}.")
        table = table.with_columns(table[found].alias(name)).drop([found] * (found != name))
    return table


def headings(table: pl.DataFrame) -> str:
    return listed((name for name in table.columns if name not in (FILE, LINE)), 20)


def heading_of(table: pl.DataFrame, names: Sequence[str]) -> str | None:
    """The first of these names that the table has, in any case and punctuation."""
    columns = [name for name in table.columns if name not in (FILE, LINE)]
    for name in names:
        if alike := [each for each in columns if plain_name(each) == plain_name(name)]:
            return name if name in alike else alike[0]
    return None


def as_numbers(table: pl.DataFrame, name: str, may_be_blank: bool = False) -> pl.Series:
    column = table[name]
    text = column if column.dtype.is_numeric() else column.cast(pl.String).str.strip_chars()
    values = text.cast(pl.Float64, strict=False)
    bad = ~(values.abs() < 1e12).fill_null(False) & ~(column.is_null() & may_be_blank)
    if problems := describe(table, bad, {name: name}, f"{name} is not a number."):
        raise InputError(*problems)
    return values


def _with_positions(
    table: pl.DataFrame, names: tuple[str, str], file: TableFile, may_be_blank: bool = False
) -> pl.DataFrame:
    pairs = [[heading_of(table, [name]) for name in names], [heading_of(table, e) for e in (_EAST, _NORTH)]]
    found = next(([name for name in pair if name] for pair in pairs if all(pair)), None)
    if found is None:
        raise InputError(
            f"{file.path}: the positions must be in columns {names[0]} and {names[1]}, as the records' are. "
            f"It has {headings(table)}."
        )
    columns = [as_numbers(table, each, may_be_blank).alias(n) for each, n in zip(found, names, strict=True)]
    return table.drop(found).with_columns(columns)


def _corners(triangles: pl.DataFrame, n_vertices: int, vertices_file: str) -> Array:
    if n_vertices > MAX_VERTICES:
        raise InputError(
            f"{vertices_file}: the mesh has {n_vertices:,} vertices, and the limit is {MAX_VERTICES:,}. "
            "Use a coarser mesh."
        )
    label, columns = triangles[FILE][0], [name for name in triangles.columns if name not in (FILE, LINE)]
    if len(columns) > 3:
        columns = [name for name in columns if triangles[name].dtype.is_numeric()]
        columns = [name for name in columns if not _ROW_NAMES.fullmatch(plain_name(name))]
    if len(columns) != 3:
        raise InputError(
            f"{label}: a table of triangles needs three columns, each the row of a vertex, but it has "
            f"{headings(triangles)}. Give the vertices first, then the triangles."
        )
    corners = np.column_stack([as_numbers(triangles, name) for name in columns])
    first = (
        0 if corners.min() == 0 and corners.max() < n_vertices else 1
    )  # Python counts from 0, and R from 1.
    bad = ((corners % 1 != 0) | (corners < first) | (corners >= first + n_vertices)).any(axis=1)
    fault = f"a corner is not one of the {n_vertices:,} rows of {vertices_file}."
    if problems := describe(triangles, pl.Series(bad), {name: name for name in columns}, fault):
        raise InputError(*problems)
    return corners.astype(np.intp) - first


def _land(file: TableFile, names: tuple[str, str], extracts: Extracts) -> land.Land:
    path = extracts.path(file.path)
    if path.suffix.lower() in (".shp", ".gpkg", ".kml", ".kmz"):
        raise InputError(
            f"{file.path}: this format is not read. Save the polygons as GeoJSON, as R does with "
            'sf::st_write(land, "land.geojson").'
        )
    with opened(path, file.path) as content:
        content.seek(0)
        is_json = content.read(400).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    if is_json or path.suffix.lower().endswith("json"):
        extracts.ledger.files[file.path] = path
        return land.from_geojson(read_bytes(path, file.path, land.MAX_LAND_BYTES), file.path)
    table = _with_positions(_read(file, extracts), names, file, may_be_blank=True)
    is_half = table[names[0]].is_null() != table[names[1]].is_null()
    if problems := describe(
        table, is_half, {name: name for name in names}, "the vertex has only one coordinate."
    ):
        raise InputError(*problems)
    labels = [name for name in table.columns if _POLYGON.search(plain_name(name))]
    polygon = table.select(labels).to_struct() if labels else None
    return land.from_vertices(table.select(names).to_numpy(), polygon, file.path)
