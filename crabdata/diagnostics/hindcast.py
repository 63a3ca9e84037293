"""Hindcast skill: how well the model foretells each index a year ahead, against a guess of no change."""

from dataclasses import replace

import polars as pl

from crabdata.assessment.fit import Fit
from crabdata.assessment.predictions import available_to_index
from crabdata.diagnostics.refits import Case, Finding, failures, fitter_for, outcomes
from crabdata.diagnostics.retrospective import check_peels
from crabdata.diagnostics.workers import Job, Result, Workers
from crabdata.model.observations import IndexRow, is_modelled

_SCHEMA = {
    "peel": int,
    "series": str,
    "year": int,
    "sex": str,
    "observed": float,
    "predicted": float,
    "naive": float,
}


def _kind(row: IndexRow) -> tuple[str, str, str]:
    return row.series, row.sex, row.maturity


def _foretell(case: Case, peel: int) -> Result:
    """Fits the indices and sizes that this peel had, and the catch of one more year, to predict that year."""
    then, later, everything = case.model.peeled(peel), case.model.peeled(peel - 1), case.observations
    known = replace(
        everything,
        indices=tuple(row for row in everything.indices if is_modelled(then, row)),
        samples=tuple(sample for sample in everything.samples if is_modelled(then, sample)),
    )
    latest = {_kind(row): row.value for row in known.indices}
    unseen = [
        row
        for row in everything.indices
        if is_modelled(later, row) and not is_modelled(then, row) and _kind(row) in latest
    ]
    if not unseen:
        return {"converged": True, "predictions": []}
    fitter = fitter_for(Case(later, known))
    objective, minimum = fitter.objective, fitter.search()
    predicted = objective.evaluator(
        {
            row: objective.indices.catchability(row.series, row.year)
            * available_to_index(objective.history, row)
            for row in unseen
        }
    )(minimum.x)
    rows = [(r.series, r.year, r.sex, r.value, predicted[r].item(), latest[_kind(r)]) for r in unseen]
    return fitter.result(minimum) | {"predictions": rows}


def mase(predictions: pl.DataFrame) -> pl.DataFrame:
    """Mean absolute scaled error on the log scale. Below 1, the model beats the last observation."""
    error, naive_error = (
        (pl.col("observed") / pl.col(by)).log().abs().mean() for by in ("predicted", "naive")
    )
    return predictions.group_by("series", maintain_order=True).agg(
        predictions=pl.len(),
        mean_error=error,
        naive_error=naive_error,
        mase=pl.when(naive_error > 0).then(error / naive_error),
    )


def hindcast(fit: Fit, n_peels: int, workers: Workers) -> Finding:
    check_peels(fit.model, n_peels, "--hindcast")
    case, peels = Case.of(fit), range(1, n_peels + 1)
    results = workers.run("Hindcasts", [Job(_foretell, (case, peel)) for peel in peels])
    rows = [
        (peel, *row)
        for peel, result in zip(peels, results, strict=True)
        if result.get("converged")
        for row in result["predictions"]
    ]
    predictions = pl.DataFrame(rows, schema=_SCHEMA, orient="row").sort("series", "year", "sex")
    fits = outcomes(results, peel=peels)
    summary = {"peels": n_peels, "converged": fits["converged"].sum(), "series": mase(predictions).to_dicts()}
    warnings = failures(fits, "peel", "hindcasts")
    if predictions.is_empty():
        warnings.append("No index has a hindcast: one needs a value in the years peeled, and an earlier one.")
    return Finding(summary, {"hindcast": predictions}, warnings)
