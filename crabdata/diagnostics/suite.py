"""The diagnostics that can be asked for, run together on one base fit."""

from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeInt, StrictFloat

from crabdata.diagnostics.finding import Finding
from crabdata.diagnostics.hindcast import Hindcast, hindcast
from crabdata.diagnostics.jitter import Jitter, jitter
from crabdata.diagnostics.one_step_ahead import OneStepAhead, one_step_ahead
from crabdata.diagnostics.profile import Profiles, parsed, profiles
from crabdata.diagnostics.refits import Refit
from crabdata.diagnostics.retrospective import Retrospective, check_peels, retrospective
from crabdata.diagnostics.self_test import SelfTest, self_test
from crabdata.diagnostics.weights import Reweighting, Weights, goodness_of_fit, reweight
from crabdata.diagnostics.workers import Workers
from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.management.limits import Judged
from crabdata.model.description import Model
from crabdata.model.observations import Observations
from crabdata.model.unknowns import unknowns_of
from crabdata.notes import Note
from crabdata.options import Options

_Refits = Annotated[int, Field(ge=0, le=10_000)]


class Diagnostics(Options):
    """What to run besides the residual statistics, which need no refit."""

    retro: _Refits = 0
    jitter: _Refits = 0
    jitter_sd: StrictFloat = Field(default=0.1, ge=0.001, le=10)
    profiles: tuple[str, ...] = ()
    """Each is NAME or NAME=FROM:TO[:POINTS]."""
    hindcast: _Refits = 0
    reweight: Literal["francis", "mcallister_ianelli"] | None = None
    self_test: _Refits = 0
    seed: NonNegativeInt = 1


class Diagnosed(Judged):
    """The content of diagnostics.json."""

    seed: int
    mohns_rho: float | None
    weights: Weights
    one_step_ahead: OneStepAhead
    reweighting: Reweighting | None = None
    retrospective: Retrospective | None = None
    hindcast: Hindcast | None = None
    jitter: Jitter | None = None
    profiles: Profiles | None = None
    self_test: SelfTest | None = None


def check_diagnostics(asked: Diagnostics, model: Model, observations: Observations) -> None:
    """Whatever can be refused is refused before the long work."""
    if asked.jitter_sd != Diagnostics().jitter_sd and not asked.jitter:
        raise InputError("--jitter-sd has no use without --jitter N. Add that, or leave it out.")
    check_peels(model, asked.retro, "--retro")
    check_peels(model, asked.hindcast, "--hindcast")
    unknowns = unknowns_of(model, observations) if asked.profiles else []
    if len({parsed(unknowns, request)[0].name for request in asked.profiles}) < len(asked.profiles):
        raise InputError("--profile: name each parameter once.")


def diagnosed(
    advice: Advice, asked: Diagnostics, workers: Workers
) -> tuple[Finding[Diagnosed], dict[int, Refit]]:
    """Also returns each jitter in full."""
    fit, jitters = advice.fit, dict[int, Refit]()
    found: dict[str, Finding[Any]] = {
        "weights": goodness_of_fit(fit),
        "one_step_ahead": one_step_ahead(fit, asked.seed),
    }
    if asked.profiles:  # First, since a range can still be refused.
        found["profiles"] = profiles(fit, asked.profiles, workers)
    if asked.reweight:
        found["reweighting"] = reweight(fit, asked.reweight, workers)
    if asked.retro:
        found["retrospective"] = retrospective(fit, asked.retro, workers)
    if asked.hindcast:
        found["hindcast"] = hindcast(fit, asked.hindcast, workers)
    if asked.jitter:
        found["jitter"], jitters = jitter(fit, asked.jitter, asked.jitter_sd, asked.seed, workers)
    if asked.self_test:
        found["self_test"] = self_test(fit, asked.self_test, asked.seed, workers)
    warnings = [*fit.verdict.problems, *(text for each in found.values() for text in each.warnings)]
    summary = Diagnosed(
        units=advice.limits.units,
        converged=fit.verdict.converged,
        seed=asked.seed,
        mohns_rho=found["retrospective"].summary.mohns_rho if asked.retro else None,
        warnings=[text if isinstance(text, Note) else Note(text, "fit", is_public=True) for text in warnings],
        **{name: finding.summary for name, finding in found.items()},
    )
    tables = {name: table for finding in found.values() for name, table in finding.tables.items()}
    return Finding(summary, tables), jitters
