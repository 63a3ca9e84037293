"""The spatio-temporal index from cleaned hauls, with its densities for maps."""

import numpy as np
import polars as pl
from scipy import special

from crabdata.errors import InputError
from crabdata.records.choices import file_names
from crabdata.records.surveys.hauls import listed
from crabdata.stats.matrix import Array
from crabdata.stats.spatial.delta_gamma import SpatialIndex, spatial_index
from crabdata.stats.spatial.mesh import Mesh, Projection
from crabdata.tables import Ledger
from crabdata.tables.units import KM2_PER_NMI2
from crabdata.tables.validation import describe

FITTER = "crabdata SpatialModel (Laplace)"
MIN_CATCHES = 30
MIN_PLACES = 10
MAX_YEARS = 150
# No survey of one stock is this wide. A haul so far out has a mistyped position, and would take a knot.
MAX_DISTANCE_KM = 1500


def spatial_tables(
    hauls: pl.DataFrame, area_swept: pl.DataFrame, knots: int, reach_km: float | None, ledger: Ledger
) -> dict[str, pl.DataFrame]:
    """`area_swept` with the model's value and CV in place of its own, and the tables behind them."""
    unit, hauls = area_swept["unit"][0], hauls.sort("year", "station")
    projection, points_km = _positions(hauls)
    years, year = np.unique(hauls["year"].to_numpy(), return_inverse=True)
    density = hauls[f"density_{unit}"].to_numpy() / KM2_PER_NMI2
    _require_enough(hauls, density > 0, year, points_km)
    strata = hauls.unique(["year", "district", "stratum"], maintain_order=True)
    surveyed_nmi2 = max(strata.group_by("year").agg(pl.col("stratum_area_nmi2").sum())["stratum_area_nmi2"])
    mesh = Mesh.around(points_km, knots, surveyed_nmi2 * KM2_PER_NMI2, reach_km)
    try:
        fit = spatial_index(density, year, mesh.knot_of(points_km), mesh)
    except np.linalg.LinAlgError:
        fit = None
    if fit is None or not np.isfinite([fit.total, fit.se]).all():
        raise InputError(f"{file_names(hauls)}: the spatio-temporal model cannot be fitted. Try fewer knots.")
    area_nmi2 = mesh.knot_areas_km2.sum() / KM2_PER_NMI2
    ledger.note(
        f"The spatio-temporal index covers {area_nmi2:,.0f} nmi2 in every year. The strata cover at most "
        f"{surveyed_nmi2:,.0f}.",
        *_cautions(fit, years, np.bincount(year, density == 0)),
        kind="statistics",
    )
    ledger.fitters[area_swept["index"][0]] = FITTER
    cv = np.divide(fit.se, fit.total, out=np.zeros(len(years)), where=fit.total > 0)
    index = area_swept.sort("year").with_columns(
        value=fit.total, cv=cv, before_bias_correction=fit.uncorrected, converged=fit.converged
    )
    figures = {"converged": fit.converged, "knots": len(mesh.knots_km), "area_nmi2": area_nmi2}
    return {
        "indices": index,
        "spatial_parameters": pl.DataFrame([figures | fit.parameters]),
        "spatial_estimates": _estimates(fit, years),
        "spatial_residuals": hauls.select(
            pl.lit(index["index"][0]).alias("index"), "year", "latitude", "longitude"
        ).hstack(_residuals(fit, density, year, mesh.knot_of(points_km))),
        **_maps(fit, years, mesh, projection, unit),
    }


def _estimates(fit: SpatialIndex, years: Array) -> pl.DataFrame:
    """On the scale of estimation. A parameter at a limit has no standard error."""
    se = np.sqrt(np.diag(fit.covariance).clip(0))
    columns = {"parameter": fit.model.names(years), "estimate": fit.x, "se": np.where(se > 0, se, np.nan)}
    limits = {"lower": fit.model.lower, "upper": fit.model.upper, "gradient": fit.gradient}
    numbers = pl.col(pl.Float64)
    return pl.DataFrame(columns | limits).with_columns(pl.when(numbers.is_finite()).then(numbers))


def _residuals(fit: SpatialIndex, density: Array, year: Array, knot: Array) -> pl.DataFrame:
    """For each haul: Pearson's residual in each part, and where a catch falls in its gamma distribution."""
    caught, chance, cv = density > 0, fit.fitted_chance[year, knot], fit.parameters["positive_cv"]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(caught, density / fit.fitted_amount[year, knot], np.nan)
        is_in_doubt = (chance > 1e-12) & (chance < 1 - 1e-12)
        encounter = np.where(is_in_doubt, (caught - chance) / np.sqrt(chance * (1 - chance)), np.nan)
    columns = {
        "caught": caught,
        "chance": chance,
        "encounter_residual": encounter,
        "positive_residual": (ratio - 1) / cv,
        "quantile": special.gammainc(cv**-2, ratio / cv**2),
    }
    return pl.DataFrame(columns, nan_to_null=True)


def _positions(hauls: pl.DataFrame) -> tuple[Projection, Array]:
    shown = {name: name for name in ("latitude", "longitude")}
    unplaced = hauls["latitude"].is_null() | hauls["longitude"].is_null()
    if problems := describe(hauls, unplaced, shown, "a spatio-temporal index needs the haul's position."):
        raise InputError(*problems)
    latitude, longitude = hauls["latitude"].to_numpy(), hauls["longitude"].to_numpy()
    projection = Projection.around(latitude, longitude)
    points_km = projection.to_km(latitude, longitude)
    far = pl.Series(~(np.hypot(*(points_km - np.median(points_km, axis=0)).T) <= MAX_DISTANCE_KM))
    fault = f"the haul is over {MAX_DISTANCE_KM:,} km from the survey's centre. Check its position and signs."
    if problems := describe(hauls, far, shown, fault):
        raise InputError(*problems)
    return projection, points_km


def _require_enough(hauls: pl.DataFrame, caught: Array, year: Array, points_km: Array) -> None:
    share = np.bincount(year, caught) / np.bincount(year)
    needs = {
        f"{MIN_CATCHES} hauls with a catch": caught.sum() >= MIN_CATCHES,
        f"hauls at {MIN_PLACES} places": len(np.unique(points_km, axis=0)) >= MIN_PLACES,
        f"a catch in two years, and at most {MAX_YEARS} years": 2 <= np.sum(share > 0) <= MAX_YEARS,
        "two years with both empty hauls and catches, or none": np.sum((share > 0) & (share < 1)) != 1,
    }
    if unmet := [need for need, is_met in needs.items() if not is_met]:
        raise InputError(
            f"{file_names(hauls)}: a spatio-temporal index needs {unmet[0]}. Use the area-swept estimate."
        )


def _cautions(fit: SpatialIndex, years: Array, empty_hauls: Array) -> list[str]:
    cautions = []
    if not fit.converged:
        cautions.append("The spatio-temporal model DID NOT CONVERGE. Do not use its index; try fewer knots.")
    if (empty_hauls == 0).any():
        cautions.append(f"No haul is empty in {listed(years[empty_hauls == 0])}: the chance of a catch is 1.")
    if large := years[fit.total > 2 * fit.uncorrected].tolist():
        cautions.append(f"Bias correction more than doubles {listed(large)}: the fields are poorly known.")
    return cautions


def _maps(
    fit: SpatialIndex, years: Array, mesh: Mesh, projection: Projection, unit: str
) -> dict[str, pl.DataFrame]:
    """Densities by year and knot, and the cells that each knot stands for."""
    knots = _placed(projection, mesh.knots_km).with_row_index("knot", 1)
    knots = knots.with_columns(area_nmi2=mesh.knot_areas_km2 / KM2_PER_NMI2)
    densities = pl.DataFrame({"year": years}).join(knots, how="cross", maintain_order="left_right")
    estimates = {
        "encounter_chance": fit.encounter.ravel(),
        f"density_{unit}_per_nmi2": fit.density.ravel() * KM2_PER_NMI2,
    }
    cells = _placed(projection, mesh.cells_km).with_columns(knot=mesh.knot_of(mesh.cells_km) + 1)
    return {"spatial_densities": densities.with_columns(**estimates), "spatial_cells": cells}


def _placed(projection: Projection, points_km: Array) -> pl.DataFrame:
    latitude, longitude = projection.to_degrees(points_km)
    east, north = points_km.T
    places = {"latitude": latitude, "longitude": longitude, "east_km": east, "north_km": north}
    return pl.DataFrame(places).select(pl.all().round(4))
