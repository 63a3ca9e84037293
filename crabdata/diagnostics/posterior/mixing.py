"""Whether the chains have mixed and, if not, which parameters are at fault."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import ndtri

from crabdata.diagnostics.posterior.libraries import library
from crabdata.errors import listed
from crabdata.model.unknowns import Unknown
from crabdata.notes import Doubt

# Beyond the first of each pair there is a doubt, and beyond the second the chains have not converged.
DOUBTED_RHAT, WORST_RHAT = 1.02, 1.05
DOUBTED_ESS, LEAST_ESS = 400, 100
DOUBTED_DIVERGENT_SHARE, MOST_DIVERGENT_SHARE = 0.005, 0.1

_SCALES = ("recruitment.log_mean", "recruitment.log_unfished", "initial.log_scale")
_SLOW = 0.1  # effective draws for each draw. More draws are the cure for a parameter that does better.
_ENOUGH_TO_JUDGE = 100  # draws in each chain
_TOO_MANY_DRAWS = 20_000  # in each chain
_STUCK_RHAT = 99.0  # for chains that never moved, whose R-hat is infinite or not a number


def mixing_of(draws: np.ndarray) -> pl.DataFrame:
    """Of an array by chain, draw and quantity: the rank-normalised split R-hat and the bulk effective size."""
    arviz = library("arviz")
    if len(draws) == 1:  # ArviZ compares no fewer than two.
        draws = np.array(np.split(draws[0, : draws.shape[1] // 2 * 2], 2))
    rows = []
    with np.errstate(all="ignore"):
        for each in np.moveaxis(draws, 2, 0):
            is_stuck = not np.ptp(each, axis=1).any()
            rows.append((_STUCK_RHAT, 1) if is_stuck else (arviz.rhat(each), arviz.ess(each)))
    found = np.fmin(np.array(rows, dtype=float), [_STUCK_RHAT, np.inf])
    return pl.DataFrame(found, schema=["rhat", "ess"], orient="row")


def extremes(mixing: pl.DataFrame) -> tuple[float, float]:
    """The highest R-hat and the least effective size."""
    return mixing.select(pl.max("rhat"), pl.min("ess")).row(0)


def draws_needed(mixing: pl.DataFrame, n_draws: int) -> float:
    """For each chain, to draw no doubt. The effective size grows with the draws, and R-hat less 1 falls with them."""
    rhat, ess = extremes(mixing)
    return n_draws * max(DOUBTED_ESS / ess, (rhat - 1) / (DOUBTED_RHAT - 1))


@dataclass(frozen=True)
class Fault:
    doubt: Doubt
    is_fatal: bool


def poor_mixing(
    mixing: pl.DataFrame, parameters: Sequence[Unknown], n_chains: int, n_draws: int
) -> Fault | None:
    """`mixing` has a row with a `name` for every quantity that varies."""
    rhat, ess = extremes(mixing)
    if rhat < DOUBTED_RHAT and ess >= DOUBTED_ESS:
        return None
    is_fatal = rhat > WORST_RHAT or ess < LEAST_ESS
    at_fault = _at_fault(mixing, parameters)
    remedy = _remedy(draws_needed(mixing, n_draws), to_hold(mixing, parameters, n_chains, n_draws))
    message = (
        f"The chains have {'not mixed' if is_fatal else 'mixed poorly'}: R-hat is up to {rhat:.3f} (it should be "
        f"under {DOUBTED_RHAT}) and the effective size as low as {math.floor(ess)} (it should be {DOUBTED_ESS} or "
        f"more). At fault: {listed(at_fault['name'])}. {remedy}"
    )
    return Fault(
        Doubt("poor-mixing", "the posterior", message, f"{rhat:.3f} {ess:.0f}", is_public=True), is_fatal
    )


def _remedy(needed: float, suggested: list[str]) -> str:
    more = (
        f"Try --draws {math.ceil(1.5 * needed / 500) * 500}."
        if needed < _TOO_MANY_DRAWS
        else "More draws will hardly do. `crabdata diagnose --minima 20` tells if the model has rival minima."
    )
    if not suggested:
        return f"{more} There is no parameter that it would be wise to --hold yet."
    return (
        f"{more} If the data say little about the slowest, give them priors, or keep them at their estimates with "
        f"{' '.join(f'--hold {_quoted(name)}' for name in suggested)}, which leaves their uncertainty out."
    )


def _at_fault(mixing: pl.DataFrame, parameters: Sequence[Unknown]) -> pl.DataFrame:
    """The slowest first. What follows from the parameters is named only if none of them is at fault."""
    failing = mixing.filter((pl.col("rhat") >= DOUBTED_RHAT) | (pl.col("ess") < DOUBTED_ESS)).sort(
        "ess", "name"
    )
    own = failing.filter(pl.col("name").is_in([each.name for each in parameters]))
    return own if len(own) else failing


def to_hold(mixing: pl.DataFrame, parameters: Sequence[Unknown], n_chains: int, n_draws: int) -> list[str]:
    """The slowest, but never F, the recruits or the stock's scale: theirs is the uncertainty that is sought."""
    own = [each.name for each in parameters if each.number and not each.name.startswith(_SCALES)]
    limit = min(_SLOW * n_chains * n_draws, 5 * extremes(mixing)[1]) * (n_draws >= _ENOUGH_TO_JUDGE)
    return (
        _at_fault(mixing, parameters)
        .filter(pl.col("name").is_in(own), pl.col("ess") < limit)["name"][:4]
        .to_list()
    )


def _quoted(name: str) -> str:
    return f'"{name}"' if " " in name else name


def many_divergences(draws: pl.DataFrame, is_divergent: np.ndarray, acceptance: float) -> Fault | None:
    """`draws` has a column for each parameter that moves."""
    share = is_divergent.mean()
    if share <= DOUBTED_DIVERGENT_SHARE:
        return None
    # Where the divergent draws lie in each parameter's distribution, in standard errors from its middle.
    scores = ndtri((draws.select(pl.all().rank()).to_numpy() - 0.5) / len(draws))[is_divergent]
    shifts = np.abs(scores.sum(axis=0)) / math.sqrt(len(scores))
    names = [draws.columns[n] for n in np.argsort(-shifts)[:3] if shifts[n] > 3]
    where = f" They gather in a tail of {listed(names)}." if names else ""
    message = (
        f"{is_divergent.sum():,} of {len(draws):,} draws diverged, so the chains may have missed part of the "
        f"posterior.{where} Try --acceptance {1 - (1 - acceptance) / 5:.6g}, or a prior or narrower bounds where the "
        "data say little."
    )
    doubt = Doubt(
        "divergences", "the posterior", message, f"{is_divergent.sum()} {len(draws)}", is_public=True
    )
    return Fault(doubt, share > MOST_DIVERGENT_SHARE)
