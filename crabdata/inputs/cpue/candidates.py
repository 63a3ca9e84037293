"""Sets other models beside the main one, on the same rows: by AIC, by cross-validation, and by their indices."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from crabdata import progress
from crabdata.errors import InputError, listed
from crabdata.inputs.cpue.cross_validation import cross_validated, log_jacobian
from crabdata.inputs.cpue.judging import Refit
from crabdata.inputs.cpue.settings import MAIN, Standardisation
from crabdata.inputs.cpue_checks.screening import screened
from crabdata.stats.formula.columns import require_columns
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.matrix import Array

if TYPE_CHECKING:
    from crabdata.inputs.standardise import Standardised

_FIGURES = ("formula", "family", "method", "converged", "n_rows", "n_parameters")


def with_candidates(found: "Standardised", settings: Standardisation, refit: Refit) -> "Standardised":
    """The index stays that of the main model, whichever is best."""
    models = {MAIN: settings, **settings.other_models}
    require_columns(found.records, settings.columns)
    is_shared = _shared_rows(found.records, models)
    table, fits, problems, notes = found.records.filter(is_shared), {}, {}, []
    if is_shared[found.fit.frame.rows].all():
        fits[MAIN] = found
    else:
        notes.append(f"The candidates are compared on the {table.height:,} rows that all of them can use.")
    with progress.task("Fitting the candidates") as advance:
        for name in (name for name in models if name not in fits):
            advance(name)
            try:
                fits[name] = refit(table, models[name])
            except InputError as error:
                problems[name] = str(error)
    if not fits:
        raise InputError(
            f"No model can be fitted to the rows that all the candidates share. {problems[MAIN]}"
        )
    notes += [f"The candidate {name} could not be fitted. {problem}" for name, problem in problems.items()]
    compared = _by_aic(fits)
    if compared["aic_group"].n_unique() > 1:
        notes.append(
            "The candidates' AICs can be compared only within an aic_group. Their likelihoods are of different "
            "things, or some are given their smooths while others average over random effects. Cross-validation's "
            "errors can be compared among all."
        )
    if settings.cross_validation:
        converged = {name: models[name] for name, fit in fits.items() if fit.converged}
        scores, remarks = cross_validated(
            table, found.fit.frame.year, converged, settings.cross_validation, refit
        )
        compared, notes = _with_scores(compared, scores), notes + remarks
    failed = [
        {"model": n, "formula": models[n].formula, "family": models[n].family, "converged": False}
        for n in problems
    ]
    indices = (
        fit.index.select(pl.lit(name).alias("model"), "year", "value", "se", "lower", "upper")
        for name, fit in fits.items()
        if fit.converged or name == MAIN
    )
    tables = {
        "candidates": pl.concat([compared, pl.DataFrame(failed)], how="diagonal_relaxed"),
        "candidate_indices": pl.concat(indices, how="vertical_relaxed"),
    }
    return replace(found, evidence=found.evidence | tables, notes=[*found.notes, *notes])


def _shared_rows(records: pl.DataFrame, models: Mapping[str, Standardisation]) -> Array:
    is_shared = np.ones(records.height, bool)
    for name, model in models.items():
        try:
            table = screened(records, model.model, has_blocks=model.year_block is not None).table
        except InputError as error:
            raise InputError(*(f"The candidate {name}: {problem}" for problem in error.problems)) from None
        for column in model.model.columns:
            is_shared &= table[column].is_not_null().to_numpy()
    return is_shared


def _by_aic(fits: Mapping[str, "Standardised"]) -> pl.DataFrame:
    """Each likelihood is of the catch itself, whatever was done to it in the response."""
    summaries = {name: fit.evidence["summary"].row(0, named=True) for name, fit in fits.items()}
    has_marginal, rows = any("Laplace" in each["method"] for each in summaries.values()), []
    for name, summary in summaries.items():
        frame = fits[name].fit.frame
        loglik = summary["loglik"] + float(log_jacobian(frame, frame.response.y).sum())
        is_conditional = "REML" in summary["method"] and any(t.smoother for t in frame.formula.terms)
        rows.append(
            {
                "model": name,
                **{figure: summary[figure] for figure in _FIGURES},
                "likelihood": _likelihood(frame),
                "aic_given_smooths": is_conditional and has_marginal,
                "loglik": loglik if np.isfinite(loglik) else None,
                "doubts": listed(sorted({doubt.kind for doubt in fits[name].doubts}), 20) or None,
            }
        )
    aic = pl.when("converged").then(2 * pl.col("n_parameters") - 2 * pl.col("loglik"))
    group = ("likelihood", "aic_given_smooths", "n_rows")
    table = pl.DataFrame(rows, schema_overrides={"loglik": pl.Float64, "doubts": pl.String}).with_columns(
        aic=aic
    )
    delta = pl.when(pl.col("aic").count() > 1).then(pl.col("aic") - pl.col("aic").min()).over(group)
    number = pl.col("position").min().over(group).rank("dense").cast(pl.Int64)
    table = table.with_row_index("position").with_columns(aic_group=number, delta_aic=delta)
    return table.select(pl.exclude("position", "aic_given_smooths", "doubts"), "doubts")


def _likelihood(frame: ModelFrame) -> str:
    """What a model's likelihood is of. A probability and a density have different units."""
    formula, y = frame.formula, frame.response.y
    support, catch = formula.law.support, formula.transformation.catch
    if support == "chance":
        return f"chance of {frame.response_name}" + f" in {formula.row_weights} trials" * bool(
            formula.row_weights
        )
    is_repeated = formula.row_weights and (support == "counts" or formula.law.is_delta)
    weighted = f", each row counted {formula.row_weights} times" * bool(is_repeated)
    if support == "counts":
        kind = "probability" if (y % 1 == 0).all() else f"{formula.family} on fractions"
        return f"{kind} of {formula.outcome}{weighted}"
    return f"{'zeros and ' * bool(support == 'amounts' and y.min() == 0)}density of {catch}{weighted}"


def _with_scores(compared: pl.DataFrame, scores: pl.DataFrame) -> pl.DataFrame:
    """With how far each model's log density falls short of the best that it can be compared with."""
    table = compared.join(scores, on="model", how="left", maintain_order="left")
    shortfalls: list[tuple[float | None, float | None]] = []
    for row in table.iter_rows(named=True):
        rivals = table.filter(likelihood=row["likelihood"]).drop_nulls("cv_log_density")
        if rivals.height < 2 or row["cv_log_density"] is None:
            shortfalls.append((None, None))
            continue
        by_group = np.subtract(rivals.sort("cv_log_density")["by_group"][-1].to_numpy(), row["by_group"])
        shortfalls.append((float(by_group.sum()), float(by_group.std(ddof=1) * np.sqrt(len(by_group)))))
    schema = {"cv_shortfall": pl.Float64, "cv_shortfall_se": pl.Float64}
    return table.drop("by_group").hstack(pl.DataFrame(shortfalls, schema, orient="row"))
