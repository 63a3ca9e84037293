"""The chains as a saved step. A later command takes them for as long as the objective is the one that they sampled."""

import hashlib

import numpy as np
import polars as pl

from crabdata.assessment.fit import Fit
from crabdata.diagnostics.posterior.chains import Chains, sampled
from crabdata.diagnostics.posterior.options import Sampling
from crabdata.diagnostics.workers import Workers
from crabdata.errors import InputError, listed
from crabdata.outputs.earlier import previous_manifest
from crabdata.outputs.steps import STEPS, Saved, Steps, described
from crabdata.stock.subject import ModelSubject
from crabdata.summary import Summary

STEP = "posterior"
_WITNESSES = 5


class _Origin(Summary):
    """What was sampled, and how."""

    model: str
    data: dict[str, str]
    """The hash of each input table."""
    bounds: dict[str, tuple[float, float]]
    """Of each estimated parameter."""
    objectives: list[float]
    """At a few of the draws. No list of settings could tell as surely which changes alter the posterior."""
    chains: int
    moves: list[bool]
    seed: int
    acceptance: float
    sampler: str


def chains_of(
    subject: ModelSubject, fit: Fit, asked: Sampling, workers: Workers, steps: Steps | None
) -> Chains:
    if steps is None:
        return sampled(fit, asked, workers)
    basis = [subject.as_fitted, list(subject.tables), *subject.tables.values(), asked]
    return _from_saved(steps.run(STEP, basis, lambda: _as_saved(sampled(fit, asked, workers), subject, fit)))


def saved_chains(subject: ModelSubject, fit: Fit, steps: Steps) -> Chains | None:
    """Those that `sample` left in the output folder, if any. Refuses those of another model, or of other data."""
    if (saved := steps.earlier(STEP)) is None:
        # To sample afresh would put the defaults in place of the author's own run, and of what that held.
        previous, file = previous_manifest(steps.out), f"{STEPS}{STEP}.zip"
        if previous and {file, "posterior.json"} & previous.outputs.keys():
            raise InputError(
                f"The posterior's draws are missing or damaged: {steps.out / file}. Run `crabdata sample` again."
            )
        return None
    origin, chains = _Origin.model_validate(saved.facts), _from_saved(saved)
    if list(origin.bounds.items()) == list(_bounds(fit).items()) and np.allclose(
        _objectives(fit, chains), origin.objectives, rtol=1e-10, atol=1e-6
    ):
        return chains
    raise InputError(
        f"{_difference(origin, subject, fit)}, in {steps.out}. Run `crabdata sample` again, or choose another --out."
    )


def _difference(origin: _Origin, subject: ModelSubject, fit: Fit) -> str:
    if origin.model != _title(subject):
        return f"The posterior is of another model, {origin.model} and not {_title(subject)}"
    if tables := sorted({name for name, _ in origin.data.items() ^ _data(subject).items()}):
        return f"The posterior is of older data: there has been a change to {listed(tables)} since it was sampled"
    if names := sorted({name for name, _ in origin.bounds.items() ^ _bounds(fit).items()}):
        return f"The posterior is of another model: it differs in the bounds or the estimation of {listed(names)}"
    return "The posterior is of another model: a fixed value, prior, weight or other setting has changed"


def _title(subject: ModelSubject) -> str:
    scenario = subject.stock and subject.stock.scenario
    return f"{subject.name} (scenario {scenario})" if scenario else subject.name


def _data(subject: ModelSubject) -> dict[str, str]:
    return {
        name: hashlib.sha256(described(rows).encode()).hexdigest() for name, rows in subject.tables.items()
    }


def _bounds(fit: Fit) -> dict[str, tuple[float, float]]:
    return {unknown.name: unknown.bounds for unknown in fit.objective.estimated}


def _objectives(fit: Fit, chains: Chains) -> list[float]:
    places = np.linspace(0, len(chains.vectors) - 1, _WITNESSES).astype(int)
    return [fit.objective.value_and_gradient(x)[0] for x in chains.vectors[places]]


def _as_saved(chains: Chains, subject: ModelSubject, fit: Fit) -> Saved:
    origin = _Origin(
        model=_title(subject),
        data=_data(subject),
        bounds=_bounds(fit),
        objectives=_objectives(fit, chains),
        chains=len(chains.by_chain),
        moves=chains.moves.tolist(),
        seed=chains.seed,
        acceptance=chains.acceptance,
        sampler=chains.sampler,
    )
    draws = pl.DataFrame({"x": chains.vectors, "is_divergent": chains.is_divergent.ravel()})
    return Saved(origin.as_json(), {"draws": draws})


def _from_saved(saved: Saved) -> Chains:
    origin, draws = _Origin.model_validate(saved.facts), saved.tables["draws"]
    return Chains(
        by_chain=np.array(draws["x"].to_numpy()).reshape(origin.chains, -1, len(origin.moves)),
        is_divergent=draws["is_divergent"].to_numpy().reshape(origin.chains, -1),
        moves=np.array(origin.moves),
        seed=origin.seed,
        acceptance=origin.acceptance,
        sampler=origin.sampler,
    )
