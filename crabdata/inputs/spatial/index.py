"""The index of a model with fields: its predictions summed over an area, with the evidence for it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from crabdata import progress
from crabdata.errors import InputError, listed
from crabdata.inputs.cpue import forms
from crabdata.inputs.cpue.settings import Standardisation
from crabdata.inputs.cpue.terms import first_family
from crabdata.inputs.cpue_checks.catches import Catches
from crabdata.inputs.cpue_checks.doubts import doubts_about
from crabdata.inputs.cpue_checks.offsets import check_offsets
from crabdata.inputs.cpue_checks.standard_errors import with_sound_errors
from crabdata.inputs.source import Extracts
from crabdata.inputs.spatial import maps, verdict
from crabdata.inputs.spatial.cells import AREA, Cells, cells_of
from crabdata.inputs.spatial.files import with_files
from crabdata.inputs.spatial.grid_doubts import grid_doubts
from crabdata.inputs.spatial.ground import Ground, ground_of
from crabdata.notes import Doubt
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.glm.indices import Index, centred_se, require_determined
from crabdata.stats.matrix import Array
from crabdata.stats.spatial import evidence
from crabdata.stats.spatial.fields import Fields
from crabdata.stats.spatial.regression import FieldFit, fit_fields
from crabdata.stats.spatial.totals import Prediction, Totals, totals_over


@dataclass(frozen=True, eq=False)
class FieldIndex:
    index: pl.DataFrame
    evidence: dict[str, pl.DataFrame]
    notes: list[str]
    fit: FieldFit
    doubts: list[Doubt]


def on_its_ground(settings: Standardisation, catches: Catches) -> Standardisation:
    """With the mesh made from all these rows, so that a refit to some of them differs only in its data."""
    fields = with_files(settings, Extracts(None)).fields
    if fields is None or isinstance(fields.loaded, Ground):
        return settings
    return settings.model_copy(update={"fields": fields.holding(ground_of(catches, fields, fields.loaded))})


def fitted_with_fields(catches: Catches, settings: Standardisation, diagnostics: bool) -> FieldIndex:
    """`settings` are those that `on_its_ground` gave."""
    assert settings.fields
    own, frame = settings.fields, ModelFrame(catches.table, catches.formula)
    ground: Ground = own.loaded
    _require_suitable(frame)
    cells, vessels = cells_of(ground, frame), maps.vessels_of(catches, frame, own)
    last = frame.parts()[-1]
    family = first_family(last, settings)
    doubts = catches.doubts + ground.doubts + check_offsets(catches, last, family)
    fields = Fields(ground.mesh, frame.years, own.spatial, own.spatiotemporal, own.anisotropy)
    fit = fit_fields(frame, None if frame.formula.law.is_delta else family, fields, ground.plane.points_km)
    about_errors = with_sound_errors(fit.parts[-1])[1]
    with progress.task("Summing over the area"):
        totals, density = _summed(fit, cells)
    index, findings = _canonical(frame, totals), verdict.checks(fit, totals)
    doubts += grid_doubts(ground, frame, cells, density)
    tables = evidence.estimates(fit) | {"verdict": verdict.as_table(findings, fit)}
    if diagnostics:
        tables |= evidence.diagnostics(fit) | maps.mesh_tables(ground)
        residuals = tables["residuals"]["quantile_residual"]
        tables |= {"fields": maps.field_values(fit, ground), "density": density}
        if ground.grid is None:
            density = _summed(fit, replace(cells, table=maps.sampled_cells(frame, ground.plane)))[1]
        tables["map_squares"] = maps.squares(fit, ground, density, residuals, vessels)
    doubts += verdict.doubts(findings, catches.source)
    doubts += doubts_about(catches, evidence.as_plain(fit), index, 1.0, fit.parts[-1].given_effects())
    notes = [*catches.notes, *frame.notes, *ground.notes, *cells.notes, *_gap_notes(frame, fields)]
    if frame.formula.law.support == "chance":
        notes.append("With fields the index is of the chance, summed over the cells, and not of the odds.")
    return FieldIndex(
        forms.beside_nominal(index, frame).hstack(_total_columns(totals)),
        {name: table for name, table in tables.items() if len(table)},
        [*notes, *evidence.notes(fit), *about_errors, *verdict.notes(findings)],
        fit,
        doubts,
    )


def _require_suitable(frame: ModelFrame) -> None:
    formula = frame.formula
    if frame.has_trend or frame.by_block:
        raise InputError(
            f"With fields, {frame.year} must be a factor on its own: the yearly fields stand for what differs by "
            f"place, as {frame.year}:block would. Write {frame.year} as a plain term."
        )
    if formula.transformation.is_shifted or not formula.transformation.is_linear:
        raise InputError(
            f"With fields the index is a sum of catches, so the response cannot be {formula.outcome}. Write "
            f"{formula.transformation.catch} alone, with the family lognormal, or tweedie if some are zero."
        )


def _summed(fit: FieldFit, cells: Cells) -> tuple[Totals, pl.DataFrame]:
    """The totals, and each cell's part in them."""
    parts = []

    def years() -> Iterator[tuple[Prediction, Array]]:
        for year in fit.frame.years.tolist():
            table = cells.of_year(year)
            predicted = fit.predicted(table, random_effects=False, with_offset=False)
            means = {"density": predicted.corrected_mean(), "density_uncorrected": predicted.mean}
            parts.append(table.select(pl.lit(year).alias("year"), *fit.frame.formula.carried, AREA, **means))
            yield predicted, table[AREA].to_numpy()

    with np.errstate(over="ignore", invalid="ignore"):
        return totals_over(fit.found, years()), pl.concat(parts)


def _canonical(frame: ModelFrame, totals: Totals) -> Index:
    is_sound = np.isfinite(totals.corrected) & (totals.corrected > 0) & (totals.uncorrected > 0)
    if not is_sound.all():
        raise InputError(
            f"The total of {listed(frame.years[~is_sound])} is not a number above zero. Check the grid's "
            "covariates and levels, and use a family with a log link."
        )
    se = centred_se(totals.covariance / np.outer(totals.uncorrected, totals.uncorrected))
    require_determined(frame.years, se)
    return Index(frame.years, np.log(totals.corrected), se)


def _total_columns(totals: Totals) -> pl.DataFrame:
    """As in sdmTMB, the SE is that of the uncorrected total's logarithm. It is free of the unit of area."""
    se = np.sqrt(np.diag(totals.covariance)) / totals.uncorrected
    errors = {"total_se": se, "total_cv": np.sqrt(np.expm1(np.minimum(se, 20) ** 2))}
    return pl.DataFrame({"total": totals.corrected, **errors, "total_uncorrected": totals.uncorrected})


def _gap_notes(frame: ModelFrame, fields: Fields) -> list[str]:
    if fields.yearly not in ("ar1", "rw") or np.diff(frame.years).max() == 1:
        return []
    missing = np.ptp(frame.years) + 1 - len(frame.years)
    return [f"The yearly fields step across the years with no data ({missing}), which have no index."]
