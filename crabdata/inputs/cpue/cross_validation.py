"""Predicts each group of rows, such as a trip or an area, from a model that has not seen it."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from crabdata import progress
from crabdata.errors import InputError
from crabdata.inputs.cpue.judging import Refit
from crabdata.inputs.cpue.settings import CrossValidation, Standardisation
from crabdata.inputs.cpue_checks.screening import screened
from crabdata.stats.formula import response
from crabdata.stats.formula.columns import Factor
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.matrix import Array

# A level that always caught something gives an empty catch no chance at all, and a log density below this.
IMPOSSIBLE = -2000.0


def cross_validated(
    table: pl.DataFrame,
    year: str,
    models: Mapping[str, Standardisation],
    options: CrossValidation,
    refit: Refit,
) -> tuple[pl.DataFrame, list[str]]:
    """Scores each of `models` on the held-out rows that all of them can predict. Selection is redone in each fold."""
    groups, folds = _folds(table, year, options)
    found, notes = {}, []
    with progress.task("Cross-validating") as advance:
        for name, model in models.items():
            advance(name)
            try:
                found[name] = _held_out(table, folds, model, refit)
            except InputError as error:
                notes.append(f"The candidate {name} could not be cross-validated. {error}")
    if not found:
        raise InputError("No model could be cross-validated. Use more folds, or smaller groups.", *notes)
    scored = np.logical_and.reduce([~np.isnan(each[1]) for each in found.values()])
    if scored.sum() < table.height / 2 or len(np.unique(groups[scored])) < 2:
        raise InputError(
            f"Only {scored.sum():,} of {table.height:,} held-out rows can be predicted: the rest have a year or a "
            f"level that goes out with their {options.by}. Cross-validate by smaller groups, or make that factor "
            "a random intercept."
        )
    if not scored.all():
        notes.append(
            f"Cross-validation scores {scored.sum():,} of {table.height:,} rows. The rest have a level that the "
            "other folds lack, or in which they never or always caught something."
        )
    rows, group_of = [], np.unique(groups[scored], return_inverse=True)[1]
    for name, (errors, densities) in ((name, each[:, scored]) for name, each in found.items()):
        is_finite = bool(np.isfinite(densities).all())
        rows.append(
            {
                "model": name,
                "cv_rmse": float(np.sqrt(np.mean(errors**2))) if not np.isnan(errors).any() else None,
                "cv_mae": float(np.mean(np.abs(errors))) if not np.isnan(errors).any() else None,
                "cv_log_density": float(densities.sum()) if is_finite else None,
                "by_group": np.bincount(group_of, densities).tolist(),
            }
        )
    return pl.DataFrame(
        rows, schema_overrides=dict.fromkeys(("cv_rmse", "cv_mae", "cv_log_density"), pl.Float64)
    ), notes


def _folds(table: pl.DataFrame, year: str, options: CrossValidation) -> tuple[Array, Array]:
    """Each row's group and fold. Groups are dealt in turn within each year, so that every fold keeps every year."""
    column = table[options.by]
    if column.has_nulls():
        raise InputError(
            f"{options.by}, by which to cross-validate, is empty in {column.null_count():,} rows. Fill those cells."
        )
    factor = Factor(column)
    if (n := len(factor.levels)) < options.folds:
        raise InputError(
            f"{options.by} has {n} values, too few for {options.folds} folds. Ask for fewer folds."
        )
    groups, first_years = factor(table), np.full(n, np.inf)
    np.minimum.at(first_years, groups, table[year].cast(pl.Float64).to_numpy())
    dealt = np.lexsort((np.random.default_rng(options.seed).random(n), first_years))
    return groups, (np.argsort(dealt) % options.folds)[groups]


def _held_out(table: pl.DataFrame, folds: Array, model: Standardisation, refit: Refit) -> Array:
    """Each row's error in the catch, and its log density. Both are NaN where it cannot be predicted."""
    found = np.full((2, table.height), np.nan)
    understood = screened(table, model.model, has_blocks=model.year_block is not None).table
    for fold in np.unique(folds):
        trained = refit(understood.filter(folds != fold), model)
        if not trained.converged:
            raise InputError(f"It did not converge without fold {fold + 1}.")
        fit, rows = trained.fit, np.flatnonzero(folds == fold)
        if not len(rows := rows[fit.knows(understood[rows])]):
            continue
        held, frame = understood[rows], fit.frame
        with np.errstate(all="ignore"):
            densities, expected = fit.log_density(held), fit.expected_catch(held)
        y, law = frame.observed(held)[0], frame.formula.law
        was_certain = (densities < IMPOSSIBLE) & ((y == 0) if law.is_delta else law.support == "chance")
        is_possible = ~was_certain & ((expected != 0) | (y == 0))
        # A chance is no catch, so has no error to set beside the others'.
        errors = np.nan if law.support == "chance" else response.catches(held, frame.formula) - expected
        densities += log_jacobian(frame, y)
        found[0, rows], found[1, rows] = errors, np.where(is_possible, densities, np.nan)
    return found


def log_jacobian(frame: ModelFrame, y: Array) -> Array:
    """What turns each row's log density of the response into that of the catch."""
    formula = frame.formula
    if formula.law.support in ("counts", "chance") or not formula.transformation.steps:
        return np.zeros(len(y))
    # At a power of zero the density of the catch is unbounded.
    slope = np.where((y == 0) & formula.outcome.uses("sqrt", "^"), 0, formula.transformation.catch_slope(y))
    with np.errstate(divide="ignore"):
        return np.where((y == 0) & (formula.law.support == "amounts"), 0, -np.log(slope))
