"""Retrospective peels: the assessment as it would have stood in earlier years, and Mohn's rho."""

from collections.abc import Sequence

import polars as pl

from crabdata.assessment.fit import Fit
from crabdata.diagnostics.finding import Finding, failures, outcomes, yearly
from crabdata.diagnostics.refits import Case, Refit, fitter_for, result_of
from crabdata.diagnostics.undetermined import left_out_warning
from crabdata.diagnostics.workers import Job, Workers
from crabdata.errors import InputError
from crabdata.model.description import Model
from crabdata.model.peeling import unsure_runs
from crabdata.summary import Summary
from crabdata.tables.marks import public_table


class Retrospective(Summary):
    peels: int
    converged: int
    mohns_rho: float | None
    mohns_rho_recruits: float | None


class _Peel(Refit):
    left_out: Sequence[str] = ()


def _peel(case: Case) -> _Peel:
    """A peel may lose all the data on a parameter, such as that of a late block."""
    fitter = fitter_for(case)
    minimum = fitter.search()
    result = fitter.result(minimum)
    left_out = fitter.arbitrary(minimum) if result.converged else []
    blanks = dict.fromkeys(left_out) | ({"by_year": ()} if "mmb" in left_out else {})
    return _Peel(**dict(result), left_out=left_out).model_copy(update=blanks)


def check_peels(model: Model, n_peels: int, option: str) -> None:
    if n_peels > (most := len(model.years) - 2):
        raise InputError(f"{option}: a model of {len(model.years)} years can lose at most {most}.")


def retrospective(fit: Fit, n_peels: int, workers: Workers) -> Finding[Retrospective]:
    """Each peel starts from the model's own starting values, as that year's assessment would have."""
    check_peels(fit.model, n_peels, "--retro")
    peels = range(n_peels + 1)
    jobs = [Job(_peel, (Case(fit.model.peeled(n), fit.objective.observations),), _Peel) for n in peels[1:]]
    peeled = workers.run("Retrospective peels", jobs)
    results = [result_of(fit), *peeled]
    by_year = yearly("peel", dict(enumerate(results)))
    table = outcomes(results, peel=peels, last_year=(fit.model.last_year - n for n in peels))
    table = table.join(terminal_errors(by_year.rows), on="peel", how="left", maintain_order="left")
    used = table[1:].filter("converged")
    rho, of_recruits = used.select("mmb_error", "recruits_error").mean().row(0)
    summary = Retrospective(peels=n_peels, converged=len(used), mohns_rho=rho, mohns_rho_recruits=of_recruits)
    warnings = [f"{text} Mohn's rho leaves them out." for text in failures(table[1:], "peel", "peels")]
    for n, each in enumerate(peeled, 1):
        warnings += left_out_warning(list(each.left_out), f"peel {n}")
    if unsure := "; ".join(unsure_runs(fit.model, n_peels)):
        warnings.append(
            f"Some runs of years could be fixed in history or follow the last year. In peel {n_peels}, {unsure}. "
            "If that year's assessment had others, make it a scenario."
        )
    return Finding(
        summary, {"retrospective": public_table(table), "retrospective_by_year": by_year}, warnings
    )


def terminal_errors(by_year: pl.DataFrame) -> pl.DataFrame:
    """Each peel's last year, relative to the same year of the whole fit. Their mean is Mohn's rho."""
    whole = by_year.filter(pl.col("peel") == 0).drop("peel")
    last = by_year.filter(pl.col("year") == pl.col("year").max().over("peel"))
    return last.join(whole, on="year", suffix="_whole").select(
        "peel",
        **{f"{name}_error": pl.col(name) / pl.col(f"{name}_whole") - 1 for name in ("mmb", "recruits")},
    )
