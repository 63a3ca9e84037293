"""The ground that a model's fields lie on: its plane, its mesh with any land, and the cells to sum over."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from crabdata.errors import InputError, listed
from crabdata.inputs.cpue_checks.catches import Catches, rows_in_words
from crabdata.inputs.spatial.files import Files, MeshFiles, heading_of
from crabdata.inputs.spatial.land import Land
from crabdata.inputs.spatial.positions import Plane, distortion, plane_of, remote_rows
from crabdata.inputs.spatial.settings import DEFAULT_KNOTS, FieldSettings
from crabdata.notes import Doubt
from crabdata.stats.matrix import Array
from crabdata.stats.spatial.meshing import knots_among, mesh_around
from crabdata.stats.spatial.triangles import Triangles
from crabdata.tables import FILE, LINE
from crabdata.tables.validation import describe

MIN_PLACES = 10
MAX_CELL_YEARS = 5_000_000
# A rough shore, or a string's midpoint, puts a few rows on land. More than this share is another matter.
ON_LAND_BY_CHANCE = 0.05


@dataclass(frozen=True, eq=False)
class Ground:
    plane: Plane
    mesh: Triangles
    grid: pl.DataFrame | None
    vertex_cells: pl.DataFrame
    """The positions that stand in for a grid."""
    notes: list[str]
    doubts: list[Doubt]


def ground_of(catches: Catches, settings: FieldSettings, files: Files) -> Ground:
    """For the complete rows. The mesh owes nothing to the grid, and so neither does the fit."""
    complete = pl.all_horizontal(catches.table[name].is_not_null() for name in catches.formula.columns)
    rows = np.flatnonzero(pl.select(complete).to_series())
    records = catches.table[rows]
    if (n_places := records.n_unique(settings.coordinates)) < MIN_PLACES:
        raise InputError(
            f"{catches.source}: fields need complete rows at {MIN_PLACES} positions or more, but there are "
            f"{n_places}. Fit the place as a factor."
        )
    if taken := set(settings.coordinates) & {catches.year, catches.formula.response}:
        raise InputError(
            f"{listed(sorted(taken))} cannot also be a coordinate. Name the columns of position."
        )
    if files.grid is not None:
        _require_few_cells(files.grid, records[catches.year])
    plane = plane_of(records, settings)
    points_km, notes, doubts = plane.to_km(plane.given(records)), list[str](), list[Doubt]()
    if files.mesh:
        mesh = _own_mesh(files.mesh, plane)
        cells_km = mesh.vertices_km
        _require_within(mesh, plane, records, "Extend the mesh, or leave those rows out.")
    else:
        cells_km = knots_among(points_km, settings.knots or DEFAULT_KNOTS)
        mesh = mesh_around(points_km, cells_km)
        if len(cells_km) == n_places:
            notes.append(f"The rows are at only {n_places} positions, so each of those is a knot.")
    if len(remote := remote_rows(points_km)):
        message = (
            f"The position is far from all the rest in {rows_in_words(len(remote))}. A wrong one stretches the "
            "mesh over ground that was not sampled. Check its digits and signs."
        )
        doubts.append(catches.doubt("remote-position", rows[remote], message, len(remote)))
    if slip := distortion(plane, plane.given(records)):
        doubts.append(catches.doubt("distorted-map", np.empty(0), slip, plane.unit, *plane.columns))
    if files.grid is not None:
        remedy = "The data say nothing of such a place. Remove those cells, or give a mesh that covers them."
        _require_within(mesh, plane, files.grid, remedy, "the grid's cell")
    if files.land:
        mesh, cells_km = _with_land(mesh, plane, files.land, points_km), _at_sea(cells_km, plane, files.land)
        notes.append(_land_note(mesh, files.land))
        doubts += _land_doubts(catches, rows, plane, files.land, files.grid)
    return Ground(plane, mesh, files.grid, plane.table(cells_km), notes, doubts)


def _require_few_cells(grid: pl.DataFrame, years: pl.Series) -> None:
    count = grid.height * (1 if heading_of(grid, [years.name]) else years.n_unique())
    if count > MAX_CELL_YEARS:
        raise InputError(
            f"{grid[FILE][0]}: the cells times the years come to {count:,}, and the limit is {MAX_CELL_YEARS:,}. "
            "Use larger cells."
        )


def _own_mesh(files: MeshFiles, plane: Plane) -> Triangles:
    mesh = Triangles(plane.to_km(plane.given(files.vertices)), files.corners)
    if plane.projection and (np.abs(plane.given(files.vertices)) > [360, 90]).any():
        raise InputError(
            f"{files.vertices[FILE][0]}: the vertices are not longitudes and latitudes, as the records are "
            f"({plane.span(plane.given(files.vertices))}). Check their order and unit."
        )
    unused = np.bincount(mesh.corners.ravel(), minlength=mesh.size) == 0
    if problems := plane.described(
        files.vertices, unused, "the vertex is in no triangle. Check the numbering."
    ):
        raise InputError(*problems)
    areas, longest = np.abs(mesh.signed_areas_km2), np.sum(mesh.sides_km**2, axis=2).max(axis=1)
    shown = {name: name for name in files.triangles.columns if name not in (FILE, LINE)}
    is_flat = pl.Series(areas <= 1e-9 * longest)
    if problems := describe(files.triangles, is_flat, shown, "the triangle has no area."):
        raise InputError(*problems)
    # Each triangle is traced anticlockwise. Two that then run along a side in the same direction overlap.
    corners = np.where(mesh.signed_areas_km2[:, None] > 0, mesh.corners, mesh.corners[:, ::-1])
    sides = corners * mesh.size + np.roll(corners, -1, axis=1)
    overlaps = pl.Series((np.bincount(sides.ravel())[sides] > 1).any(axis=1))
    fault = (
        f"the triangle overlaps another. Is {files.vertices[FILE][0]} in the order that the corners refer to?"
    )
    if problems := describe(files.triangles, overlaps, shown, fault):
        raise InputError(*problems)
    return mesh


def _require_within(
    mesh: Triangles, plane: Plane, table: pl.DataFrame, remedy: str, what: str = "the position"
) -> None:
    def is_inside(points_km: Array) -> Array:
        return mesh.locate(points_km)[0] >= 0

    given = plane.given(table)
    outside = ~is_inside(plane.to_km(given))
    if not outside.any():
        return
    slip = plane.slip_in(given[outside], is_inside)
    if slip and what == "the position":
        remedy = "The mesh must have the records' unit and order of coordinates."
    elif slip:
        remedy = f"It seems that {slip}."
    fault = f"{what} is outside the mesh, which spans {plane.span(plane.from_km(mesh.vertices_km))}. {remedy}"
    raise InputError(*plane.described(table, outside, fault))


def _on_land(points_km: Array, plane: Plane, land: Land) -> Array:
    return land.covers(plane.from_km(points_km), in_degrees=plane.unit == "degrees")


def _at_sea(points_km: Array, plane: Plane, land: Land) -> Array:
    return points_km[~_on_land(points_km, plane, land)]


def _with_land(mesh: Triangles, plane: Plane, land: Land, points_km: Array) -> Triangles:
    """As in sdmTMB, a triangle is land if its centre is."""

    def is_near(vertices_km: Array) -> Array:
        low, high = mesh.vertices_km.min(axis=0), mesh.vertices_km.max(axis=0)
        return np.array(((vertices_km >= low) & (vertices_km <= high)).all(axis=1).any())

    is_impossible = plane.projection and (np.abs(land.vertices) > [540, 90]).any()
    is_land = _on_land(mesh.centres_km, plane, land)
    if is_impossible or not (is_land.any() or is_near(plane.to_km(land.vertices))):
        slip = plane.slip_in(land.vertices, is_near)
        raise InputError(
            f"{land.label}: none of the land is within the mesh. It spans {plane.span(land.vertices)}, and the "
            f"records {plane.span(plane.from_km(points_km))}. "
            + (f"It seems that {slip}." if slip else "Give it in the records' unit, or leave it out.")
        )
    if (share := _on_land(points_km, plane, land).mean()) > 0.5:
        raise InputError(
            f"{land.label}: {share:.0%} of the records are inside its polygons. They must outline the land, and "
            "not the sea or the survey's area."
        )
    return replace(mesh, is_land=is_land)


def _land_note(mesh: Triangles, land: Land) -> str:
    assert mesh.is_land is not None
    if not mesh.is_land.any():
        return f"No triangle's centre is on the land of {land.label}, so it has no effect. More knots may find it."
    return f"{mesh.is_land.sum():,} of the mesh's {len(mesh.is_land):,} triangles are land, by {land.label}."


def _land_doubts(
    catches: Catches, rows: Array, plane: Plane, land: Land, grid: pl.DataFrame | None
) -> list[Doubt]:
    doubts = []
    ashore = land.covers(plane.given(catches.table[rows]), plane.unit == "degrees")
    if ashore.mean() > ON_LAND_BY_CHANCE:
        message = (
            f"{ashore.mean():.0%} of the rows are on the land of {land.label}. Check it, and their positions."
        )
        doubts.append(catches.doubt("on-land", rows[ashore], message, int(ashore.sum())))
    if grid is not None:
        ashore = land.covers(plane.given(grid), plane.unit == "degrees")
        if ashore.mean() > ON_LAND_BY_CHANCE:
            message = (
                f"{ashore.mean():.0%} of the grid's cells are on the land of {land.label}, and count in the "
                "total. Remove them from the grid."
            )
            where = f"{grid[FILE][0]}, lines {listed(grid[LINE].filter(ashore))}"
            doubts.append(Doubt("on-land", where, message, f"grid {ashore.sum()}"))
    return doubts
