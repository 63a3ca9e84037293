"""Retrospective peels: the assessment as it would have stood in earlier years, and Mohn's rho."""

import polars as pl

from crabdata.assessment.fit import Fit
from crabdata.diagnostics.finding import Finding, failures, outcomes, yearly
from crabdata.diagnostics.refits import Case, refit_job, result_of
from crabdata.diagnostics.workers import Workers
from crabdata.errors import InputError
from crabdata.model.description import Model
from crabdata.summary import Summary
from crabdata.tables.marks import public_table


class Retrospective(Summary):
    peels: int
    converged: int
    mohns_rho: float | None
    mohns_rho_recruits: float | None


def check_peels(model: Model, n_peels: int, option: str) -> None:
    if n_peels > (most := len(model.years) - 2):
        raise InputError(f"{option}: a model of {len(model.years)} years can lose at most {most}.")


def retrospective(fit: Fit, n_peels: int, workers: Workers) -> Finding[Retrospective]:
    """Each peel starts from the model's own starting values, as that year's assessment would have."""
    check_peels(fit.model, n_peels, "--retro")
    peels = range(n_peels + 1)
    jobs = [refit_job(Case(fit.model.peeled(n), fit.objective.observations)) for n in peels[1:]]
    results = [result_of(fit), *workers.run("Retrospective peels", jobs)]
    by_year = yearly("peel", dict(enumerate(results)))
    table = outcomes(results, peel=peels, last_year=(fit.model.last_year - n for n in peels))
    table = table.join(terminal_errors(by_year.rows), on="peel", how="left", maintain_order="left")
    used = table[1:].filter("converged")
    rho, of_recruits = used.select("mmb_error", "recruits_error").mean().row(0)
    summary = Retrospective(peels=n_peels, converged=len(used), mohns_rho=rho, mohns_rho_recruits=of_recruits)
    warnings = [f"{text} Mohn's rho leaves them out." for text in failures(table[1:], "peel", "peels")]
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
