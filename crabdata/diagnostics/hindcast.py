"""Hindcast skill: how well the model foretells each index a year ahead, against a guess of no change."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from crabdata.assessment.fit import Fit
from crabdata.assessment.likelihood.predictions import available_to_index
from crabdata.diagnostics.finding import Finding, failures, outcomes
from crabdata.diagnostics.refits import Case, Refit, fitter_for
from crabdata.diagnostics.retrospective import check_peels
from crabdata.diagnostics.undetermined import has_moved, left_out_warning, nudged
from crabdata.diagnostics.workers import Job, Workers
from crabdata.model.observations import IndexRow, is_modelled
from crabdata.summary import Summary
from crabdata.tables.marks import Reveals, public_table

_SCHEMA = {
    "peel": int,
    "series": str,
    "year": int,
    "sex": str,
    "observed": float,
    "predicted": float,
    "naive": float,
}


class Skill(Summary):
    series: str
    predictions: int
    mean_error: float
    naive_error: float
    mase: float | None


class Hindcast(Summary):
    peels: int
    converged: int
    series: list[Skill]


class _Foretold(Refit):
    predictions: Sequence[tuple[str, int, str, float, float, float]] = ()
    left_out: Sequence[str] = ()


def _kind(row: IndexRow) -> tuple[str, str, str]:
    return row.series, row.sex, row.maturity


def _foretell(case: Case, peel: int) -> _Foretold:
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
        return _Foretold(converged=True)
    fitter = fitter_for(Case(later, known))
    objective, minimum = fitter.objective, fitter.search()
    predict = objective.evaluator(
        {
            row: objective.indices.catchability(row.series, row.year)
            * available_to_index(objective.history, row)
            for row in unseen
        }
    )
    predicted, otherwise = predict(minimum.x), predict(nudged(objective, minimum))
    arbitrary = [row for row in unseen if has_moved(predicted[row], otherwise[row]).any()]
    rows = [
        (r.series, r.year, r.sex, r.value, predicted[r].item(), latest[_kind(r)])
        for r in unseen
        if r not in arbitrary
    ]
    left_out = [f"{row.series} in {row.year}" for row in arbitrary]
    return _Foretold(**dict(fitter.result(minimum)), predictions=rows, left_out=left_out)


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


def hindcast(fit: Fit, n_peels: int, workers: Workers) -> Finding[Hindcast]:
    check_peels(fit.model, n_peels, "--hindcast")
    case, peels = Case.of(fit), range(1, n_peels + 1)
    results = workers.run("Hindcasts", [Job(_foretell, (case, peel), _Foretold) for peel in peels])
    rows = [
        (peel, *row)
        for peel, result in zip(peels, results, strict=True)
        if result.converged
        for row in result.predictions
    ]
    predictions = pl.DataFrame(rows, schema=_SCHEMA, orient="row").sort("series", "year", "sex")
    fits = outcomes(results, peel=peels)
    skill = [Skill(**row) for row in mase(predictions).to_dicts()]
    summary = Hindcast(peels=n_peels, converged=int(fits["converged"].sum()), series=skill)
    warnings = failures(fits, "peel", "hindcasts")
    left_out = sorted({row for result in results for row in result.left_out})
    warnings += left_out_warning(left_out, "the hindcasts")
    if predictions.is_empty() and not left_out:
        warnings.append("No index has a hindcast: one needs a value in the years peeled, and an earlier one.")
    # Each row holds the observation of the year before, too.
    return Finding(summary, {"hindcast": public_table(predictions, Reveals("indices", "series"))}, warnings)
