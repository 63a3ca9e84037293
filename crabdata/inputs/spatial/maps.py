"""Tables from which to map a model's fields, density and residuals."""

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from crabdata.inputs.cpue_checks.catches import Catches
from crabdata.inputs.spatial.cells import AREA
from crabdata.inputs.spatial.ground import Ground
from crabdata.inputs.spatial.positions import Plane
from crabdata.inputs.spatial.settings import FieldSettings
from crabdata.stats.formula.columns import level_names, require_columns
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.matrix import Array
from crabdata.stats.spatial.regression import FieldFit
from crabdata.tables.vessels import VESSELS

SQUARES_ACROSS = 40
_SQUARE = ("east_km", "north_km")
_NO_VESSEL = r"^(-.*|9{2,}|na|nan|nd|null|none|unk|unknown|missing|)$"


def mesh_tables(ground: Ground) -> dict[str, pl.DataFrame]:
    """In the layout in which a mesh is read."""
    mesh = ground.mesh
    triangles = pl.DataFrame(mesh.corners + 1, ["a", "b", "c"], orient="row")
    return {
        "mesh_vertices": ground.plane.table(mesh.vertices_km),
        "mesh_triangles": triangles if mesh.is_land is None else triangles.with_columns(land=mesh.is_land),
    }


def field_values(fit: FieldFit, ground: Ground) -> pl.DataFrame:
    """By year and vertex, on the link's scale."""
    vertices = ground.plane.table(ground.mesh.vertices_km).with_row_index("vertex", 1)
    table = pl.DataFrame({"year": fit.frame.years}).join(vertices, how="cross", maintain_order="left_right")
    return table.with_columns(**{name: values.ravel() for name, values in fit.field_modes().items()})


def vessels_of(catches: Catches, frame: ModelFrame, settings: FieldSettings) -> pl.Series | None:
    """Of the rows fitted. A second spelling, or a code for an unknown vessel, must not count as another."""
    if not (name := settings.vessel_among(catches.table.columns)):
        return None
    require_columns(catches.table, [name])
    names = level_names(catches.table[name]).gather(frame.rows).str.to_lowercase()
    names = names.str.replace(r"^\s*f/?v\b", "").str.replace_all(r"[^\w-]", "").str.strip_chars_start("0")
    return names.set(names.str.contains(_NO_VESSEL).fill_null(False), None)


def squares(
    fit: FieldFit, ground: Ground, density: pl.DataFrame, residuals: pl.Series, vessels: pl.Series | None
) -> pl.DataFrame:
    """A row for each year and square that has records or cells. Without `vessels`, none is counted."""
    frame, plane = fit.frame, ground.plane
    points_km = plane.points_km(frame.table)
    side_km = _side_km(points_km, None if ground.grid is None else plane.points_km(ground.grid))

    def placed(years: pl.Series, at_km: Array) -> pl.DataFrame:
        centres = pl.DataFrame((np.floor(at_km / side_km) + 0.5) * side_km, list(_SQUARE), orient="row")
        return centres.with_columns(year=years.cast(pl.Int64))

    places, year = ground.mesh.at(points_km), frame.year_of_row.codes
    fields = {name: (places @ each.T)[np.arange(len(year)), year] for name, each in fit.field_modes().items()}
    records = placed(frame.table[frame.year], points_km).with_columns(
        **fields, quantile_residual=residuals, vessel=vessels
    )
    of_records = records.group_by("year", *_SQUARE).agg(
        pl.len().alias("n_rows"),
        pl.col("vessel").drop_nulls().n_unique().alias(VESSELS),
        pl.col(*fields, "quantile_residual").mean(),
    )
    cells = placed(density["year"], plane.points_km(density)).with_columns(density[AREA, "density"])
    of_cells = cells.group_by("year", *_SQUARE).agg(pl.col("density").dot(AREA) / pl.col(AREA).sum())
    table = of_records.join(of_cells.fill_nan(None), ["year", *_SQUARE], "full", coalesce=True)
    # The last digits of a mean depend on how its rows were shared among threads.
    table = table.with_columns(pl.col(*fields, "quantile_residual", "density").round_sig_figs(6))
    table = table.with_columns(pl.col("n_rows", VESSELS).fill_null(0), side_km=side_km).sort("year", *_SQUARE)
    if plane.projection is None:
        return table
    latitude, longitude = plane.projection.to_degrees(table.select(_SQUARE).to_numpy())
    return table.with_columns(longitude=longitude.round(4), latitude=latitude.round(4))


def _side_km(points_km: Array, cells_km: Array | None = None) -> float:
    """The nearest of 1, 2, 5, 10 and so on. Squares smaller than a grid's cells would leave holes in its map."""
    wanted = np.ptp(points_km, axis=0).max() / SQUARES_ACROSS
    sides = 10 ** np.floor(np.log10(wanted)) * np.array([1, 2, 5, 10, 20, 50])
    if cells_km is not None:
        cells_km = np.unique(cells_km, axis=0)
        spacing_km = np.median(KDTree(cells_km).query(cells_km, 2)[0][:, 1])
        sides = sides[sides >= min(0.95 * spacing_km, 3 * wanted)]
    return float(sides[np.abs(np.log(sides / wanted)).argmin()])


def sampled_cells(frame: ModelFrame, plane: Plane) -> pl.DataFrame:
    """A position in each square that has records. With no grid, density is mapped at these."""
    points_km = plane.points_km(frame.table)
    rows = np.unique(np.floor(points_km / _side_km(points_km)), axis=0, return_index=True)[1]
    return frame.table[rows].select(*plane.columns, pl.lit(1.0).alias(AREA))
