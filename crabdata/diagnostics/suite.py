"""The diagnostics that can be asked for, run together on one base fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeInt, StrictFloat

from crabdata.assessment.fit import Fit
from crabdata.diagnostics.finding import Finding
from crabdata.diagnostics.hindcast import Hindcast, hindcast
from crabdata.diagnostics.jitter import Jitter, jitter
from crabdata.diagnostics.minima.ends import End
from crabdata.diagnostics.minima.search import DistinctMinimum, Search, minima
from crabdata.diagnostics.one_step_ahead import OneStepAhead, one_step_ahead
from crabdata.diagnostics.profiles.estimates import Correlation, Undetermined, estimates
from crabdata.diagnostics.profiles.profile import Profiles, parsed, profile_tables, profiles
from crabdata.diagnostics.retrospective import Retrospective, check_peels, retrospective
from crabdata.diagnostics.self_test import SelfTest, self_test
from crabdata.diagnostics.weights import Reweighting, Weights, goodness_of_fit, reweight
from crabdata.diagnostics.workers import Workers
from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.management.limits import Judged, Units
from crabdata.model.description import Model
from crabdata.model.observations import Observations
from crabdata.model.unknowns import unknowns_of
from crabdata.notes import Note
from crabdata.options import Options

_Refits = Annotated[int, Field(ge=0, le=10_000)]
_SPREAD = ("estimates", "minima")
"""The fields of these stand at the top of diagnostics.json."""
_ASKED_BY = {"retrospective": ["retro"], "reweighting": ["reweight"], "jitter": ["jitter", "jitter_sd"]}


class Diagnostics(Options):
    """What to run besides the residual statistics, which need no refit."""

    retro: _Refits = 0
    jitter: _Refits = 0
    jitter_sd: StrictFloat = Field(default=0.1, ge=0.001, le=10)
    profiles: tuple[str, ...] = ()
    """Each is NAME or NAME=FROM:TO[:POINTS], of a parameter or of a derived quantity such as "ofl"."""
    hindcast: _Refits = 0
    reweight: Literal["francis", "mcallister_ianelli"] | None = None
    self_test: _Refits = 0
    seed: NonNegativeInt = 1
    minima: _Refits = 0
    """The number of runs in a wide search for distinct minima."""


class Diagnosed(Judged):
    """The content of diagnostics.json."""

    seed: int
    mohns_rho: float | None
    weights: Weights
    one_step_ahead: OneStepAhead
    correlations: list[Correlation] = []
    undetermined: list[Undetermined] = []
    reweighting: Reweighting | None = None
    retrospective: Retrospective | None = None
    hindcast: Hindcast | None = None
    jitter: Jitter | None = None
    minima_search: Search | None = None
    minima: list[DistinctMinimum] | None = None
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
        raise InputError("--profile: name each parameter or quantity once.")


def diagnosed(
    advice: Advice, asked: Diagnostics, workers: Workers
) -> tuple[Finding[Diagnosed], dict[str, dict[int, End]]]:
    """Also returns each jitter and each minimum in full."""
    fit, ends = advice.fit, {"jitter": dict[int, End]()}
    units = advice.limits.units  # A model that has no OFL is refused before the long work.
    usual: dict[str, Finding[Any]] = {
        "weights": goodness_of_fit(fit),
        "one_step_ahead": one_step_ahead(fit, asked.seed),
        "estimates": estimates(fit),
    }
    found: dict[str, Finding[Any]] = {}
    if asked.profiles:  # First, since a range can still be refused.
        found["profiles"] = profiles(fit, asked.profiles, workers)
    if asked.reweight:
        found["reweighting"] = reweight(fit, asked.reweight, workers)
    if asked.retro:
        found["retrospective"] = retrospective(fit, asked.retro, workers)
    if asked.hindcast:
        found["hindcast"] = hindcast(fit, asked.hindcast, workers)
    if asked.jitter:
        found["jitter"], ends["jitter"] = jitter(fit, asked.jitter, asked.jitter_sd, asked.seed, workers)
    if asked.minima:
        found["minima"], ends["minima"] = minima(
            fit, asked.minima, asked.seed, workers, [*ends["jitter"].values()]
        )
    if asked.self_test:
        found["self_test"] = self_test(fit, asked.self_test, asked.seed, workers)
    parts = {
        f"{name} {of}".strip(): replace(
            _together(fit, units, asked.seed, usual | {name: alone}),
            options=alone.options or asked.as_typed(*_ASKED_BY.get(name, [name])),
        )
        for name, finding in found.items()
        for of, alone in (finding.parts or {"": finding}).items()
    }
    parts["residuals"] = _together(fit, units, asked.seed, usual)
    return replace(_together(fit, units, asked.seed, usual | found), parts=parts), ends


def _together(fit: Fit, units: Units, seed: int, found: Mapping[str, Finding[Any]]) -> Finding[Diagnosed]:
    nested = {name: finding for name, finding in found.items() if name not in _SPREAD}
    spread = [found[name] for name in _SPREAD if name in found]
    every = [*nested.values(), *spread]
    warnings = [*fit.verdict.problems, *(text for each in every for text in each.warnings)]
    summary = Diagnosed(
        units=units,
        converged=fit.verdict.converged,
        seed=seed,
        mohns_rho=found["retrospective"].summary.mohns_rho if "retrospective" in found else None,
        warnings=[text if isinstance(text, Note) else Note(text, "fit", is_public=True) for text in warnings],
        **{name: finding.summary for name, finding in nested.items()},
        **{name: value for finding in spread for name, value in finding.summary},
    )
    tables = {name: table for finding in every for name, table in finding.tables.items()}
    doubts = {label: each for finding in every for label, each in finding.doubts.items()}
    return Finding(summary, tables, doubts=doubts)


def joined(parts: Sequence[Finding[Diagnosed]]) -> Finding[Diagnosed]:
    """Several diagnoses of one fit as one. Where they overlap, as in the residuals, the first counts."""
    summaries = [each.summary for each in parts]
    fields = {name: value for each in reversed(summaries) for name, value in each if value is not None}
    fields["warnings"] = list(dict.fromkeys(note for each in summaries for note in each.warnings))
    tables = {name: table for each in reversed(parts) for name, table in each.tables.items()}
    if of_each := [each.tables for each in parts if each.summary.profiles]:
        every = [one for each in summaries if each.profiles for one in each.profiles.parameters]
        fields["profiles"] = Profiles(parameters=every)
        tables |= profile_tables(of_each)
    return Finding(summaries[0].model_copy(update=fields), tables)
