"""Runs the chains. Each goes in legs, and a leg is one job, so that little is lost to an interruption."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from crabdata import progress
from crabdata.assessment.fit import Fit
from crabdata.assessment.fitting.derivatives import differentiable
from crabdata.diagnostics.posterior.density import Density, density_of
from crabdata.diagnostics.posterior.libraries import library
from crabdata.diagnostics.posterior.mixing import DOUBTED_DIVERGENT_SHARE, draws_needed, mixing_of
from crabdata.diagnostics.posterior.options import MAX_SAMPLED_VALUES, Sampling, moving
from crabdata.diagnostics.posterior.scale import Scale
from crabdata.diagnostics.workers import Job, Result, Workers
from crabdata.errors import InputError

_LEG_DRAWS = 500
_TUNING_DRAWS = 100  # before each leg, since nutpie cannot be handed the last one's tuning
_PILOT_DRAWS, _PILOT_ACCEPTANCE = 200, 0.8
_CAREFUL_ACCEPTANCE = 0.95
_MARGIN = 1.2  # for the reference points, which are not at hand while the chains run
_MOST_DEFAULT_DRAWS = 3000
_MOST_DOUBLINGS = 8  # of a draw's path. On a round posterior it takes 4 or 5.
_CLOSE_OBJECTIVE = 3  # A rival minimum that is higher by this has about a twentieth of the density.


@dataclass(frozen=True, eq=False)
class Chains:
    by_chain: np.ndarray
    """The estimated vector, by chain and draw."""
    is_divergent: np.ndarray
    """By chain and draw."""
    moves: np.ndarray
    """Marks the parameters that were not held."""
    seed: int
    acceptance: float
    sampler: str

    @property
    def vectors(self) -> np.ndarray:
        """A row for each draw, chain after chain."""
        return self.by_chain.reshape(-1, len(self.moves))


class Leg(Result):
    draws: Sequence[Sequence[float]] = ()
    """In the free coordinates."""
    is_divergent: Sequence[bool] = ()


def leg(density: Density, start: Sequence[float], n_draws: int, acceptance: float, seed: int) -> Leg:
    """Linear algebra rounds otherwise on several threads, and a chain makes much of the least difference."""
    with library("threadpoolctl").threadpool_limits(1, "blas"):
        return _leg(density, start, n_draws, acceptance, seed)


def _leg(density: Density, start: Sequence[float], n_draws: int, acceptance: float, seed: int) -> Leg:
    nutpie, z = library("nutpie"), density.whitened(np.array(start))
    model = library("nutpie.compiled_pyfunc").from_pyfunc(
        len(z),
        make_logp_fn=lambda: density.log_and_gradient,
        make_expand_fn=lambda *seeds: lambda z: {"u": density.free(z)},
        expanded_dtypes=[z.dtype],
        expanded_shapes=[z.shape],
        expanded_names=["u"],
        make_initial_point_fn=lambda seed: z,
    )
    # Left to block, nutpie would take Ctrl-C as a wish for the draws so far.
    sampler = nutpie.sample(
        model,
        draws=n_draws,
        tune=_TUNING_DRAWS,
        chains=1,
        cores=1,
        seed=seed,
        target_accept=acceptance,
        maxdepth=_MOST_DOUBLINGS,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
    )
    try:
        trace = sampler.wait()
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    return Leg(
        converged=True,
        draws=trace.posterior["u"].to_numpy()[0].tolist(),
        is_divergent=trace.sample_stats["diverging"].to_numpy()[0].tolist(),
    )


def sampled(fit: Fit, asked: Sampling, workers: Workers) -> Chains:
    """The draws depend on the seed, and not on the workers."""
    sampler = f"nutpie {library('nutpie').__version__}"
    with progress.task("Finding the posterior's shape"):
        scale = Scale(fit, moving(asked, fit.objective.processes.values.unknowns))
        density = density_of(fit, scale)
    random = np.random.default_rng(asked.seed)

    def next_legs(
        what: str, starts: np.ndarray, n_draws: int, acceptance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        seeds = random.integers(2**63, size=len(starts)).tolist()
        jobs = [
            Job(leg, (density, start, n_draws, acceptance, seed), Leg)
            for start, seed in zip(starts.tolist(), seeds, strict=True)
        ]
        legs = workers.run(f"{what}, chain", jobs)
        if problems := {each.problem for each in legs if each.problem}:
            raise InputError(*(f"A chain stopped. {problem}" for problem in sorted(problems)))
        return np.array([each.draws for each in legs]), np.array([each.is_divergent for each in legs])

    starts = np.array(list(_starts(fit, scale, density, asked.chains, random)))
    u, diverged = next_legs("Warming up", starts, min(asked.draws, _PILOT_DRAWS), _PILOT_ACCEPTANCE)
    is_rough = diverged.mean() > DOUBTED_DIVERGENT_SHARE and "acceptance" not in asked.model_fields_set
    acceptance = _CAREFUL_ACCEPTANCE if is_rough else asked.acceptance
    density = density.reshaped_by(u.reshape(-1, u.shape[-1]))
    x, is_divergent = np.zeros((asked.chains, 0, len(scale.moves))), np.zeros((asked.chains, 0), dtype=bool)
    while (done := x.shape[1]) < (goal := _goal(fit, x, scale.moves, asked)):
        n_draws = min(goal - done, _LEG_DRAWS)
        what = f"Draws {done + 1:,} to {done + n_draws:,} of {goal:,}"
        u, diverged = next_legs(what, u[:, -1], n_draws, acceptance)
        # Rounding can leave a parameter that is pressed against its bound a hair outside.
        more = np.clip(np.apply_along_axis(scale.estimated_at, 2, u), *fit.objective.bounds)
        x, is_divergent = np.hstack([x, more]), np.hstack([is_divergent, diverged])
    return Chains(x, is_divergent, scale.moves, asked.seed, acceptance, sampler)


def _goal(fit: Fit, x: np.ndarray, moves: np.ndarray, asked: Sampling) -> int:
    """The draws for each chain. If that was left to us, one more leg for as long as mixing is within reach."""
    done = x.shape[1]
    if done < asked.draws or "draws" in asked.model_fields_set:
        return asked.draws
    most = min(_MOST_DEFAULT_DRAWS, MAX_SAMPLED_VALUES // x[:, 0].size)
    # MMB can mix more slowly than any one parameter.
    mmb = ca.vertcat(*map(fit.objective.history.mature_biomass, fit.model.years))
    by_year = np.apply_along_axis(differentiable(mmb, fit.objective.vector).values, 2, x)
    watched = np.dstack([x[..., moves], by_year[..., np.ptp(by_year, axis=(0, 1)) > 0]])
    needed = draws_needed(mixing_of(watched), done)
    return done + _LEG_DRAWS if done < _MARGIN * needed and max(needed, done + _LEG_DRAWS) <= most else done


def _starts(
    fit: Fit, scale: Scale, density: Density, n_chains: int, random: np.random.Generator
) -> Iterator[np.ndarray]:
    """Scattered about the mode and, in turn, about each close rival, so that R-hat can tell if they stay apart."""
    rivals = (np.where(scale.moves, x, fit.minimum.x) for x in fit.minimum.rivals)
    close = [
        x for x in rivals if fit.objective.value_and_gradient(x)[0] < fit.minimum.value + _CLOSE_OBJECTIVE
    ]
    centres = [0 * density.centre, *(density.whitened(scale.free_at(x)) for x in close)]
    for chain in range(n_chains):
        centre, step = centres[chain % len(centres)], 2 * random.standard_normal(len(density.centre))
        # In a normal distribution, the log density at a typical draw is lower by half the number of parameters.
        lowest = density.log_and_gradient(centre)[0] - 2 * len(centre) - 5
        while density.log_and_gradient(centre + step)[0] < lowest:
            step *= 0.7
        yield density.free(centre + step)
