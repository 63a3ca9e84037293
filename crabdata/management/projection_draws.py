"""Many futures, each with its own parameters and recruits, and what they say together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import ndtri

from crabdata import progress
from crabdata.assessment.fit import Fit
from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.management.control_rule import MSST_SHARE
from crabdata.management.limits import HEADLINE
from crabdata.management.projection import Future, Projector, Strategy
from crabdata.model.unknowns import f_name

QUANTITIES = ("directed_f", "mmb", "catch_mortality", "retained")
QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}


@dataclass(frozen=True)
class Draws:
    reference_points: pl.DataFrame
    """A row for each draw that could be projected."""
    paths: pl.DataFrame
    """A row for each strategy, draw and year."""


def undetermined_f(fit: Fit) -> Iterator[tuple[int, list[int]]]:
    """For each log F with a standard error above 1: the place of its own deviation, and of its other terms.

    A lightly weighted catch leaves F free to fall, but not to rise as far. A normal draw could raise it a
    thousandfold. Only the sum counts, because a fleet's mean and its deviations are often confounded.
    """
    assert fit.covariance is not None
    place = {unknown.name: n for n, unknown in enumerate(fit.objective.estimated)}
    for fleet, seasons in fit.objective.processes.fished.items():
        for when in seasons:
            terms: list[int] = []
            for sex in fit.model.sexes:
                mean, own = f_name(fleet, sex=sex), f_name(fleet, when, sex)
                terms += [place[name] for name in (mean, own) if name in place]
                if own in place and fit.covariance[np.ix_(terms, terms)].sum() > 1:
                    yield terms[-1], terms[:-1]


def parameter_draws(fit: Fit, seed: int, n_draws: int) -> Iterator[np.ndarray]:
    """Normal about the estimates, with their covariance. An undetermined F stays at its estimate."""
    assert fit.covariance is not None
    sd, varies = np.sqrt(np.diag(fit.covariance)), np.diag(fit.covariance) > 0
    # Through the correlations, because the variances differ by too many powers of ten to factor.
    correlation = fit.covariance[np.ix_(varies, varies)] / np.outer(sd[varies], sd[varies])
    eigenvalues, vectors = np.linalg.eigh(correlation)
    root = np.zeros((len(sd), varies.sum()))
    root[varies] = sd[varies, None] * (vectors * np.sqrt(np.maximum(eigenvalues, 0))) @ vectors.T
    for own, others in undetermined_f(fit):
        root[own] = -root[others].sum(axis=0)
    # The bounds on F and the yearly deviations only fence in the search, and cutting one term would move a sum.
    is_bounded = np.array([unknown.number is not None for unknown in fit.objective.estimated], dtype=bool)
    random, bounds = np.random.default_rng([seed, 0]), fit.objective.bounds
    for _ in range(n_draws):
        x = fit.minimum.x + root @ random.normal(size=varies.sum())
        yield np.where(is_bounded, np.clip(x, *bounds), x)


def project_draws(
    advice: Advice,
    strategies: Mapping[str, Strategy],
    n_years: int,
    recruitment_years: tuple[int, int],
    n_draws: int,
    seed: int,
    vary_parameters: bool = True,
) -> Draws:
    """With no draws, there is one future: at the estimates, with the mean recruits of those years."""
    fit, projector, is_random = advice.fit, Projector(advice, recruitment_years), n_draws > 0
    vectors = (
        parameter_draws(fit, seed, n_draws)
        if is_random and vary_parameters
        else [fit.minimum.x] * (n_draws or 1)
    )
    points, paths = [], []
    with progress.task("Projecting", total=n_draws or 1) as advance:
        for draw, x in enumerate(vectors, 1):
            advance(f"draw {draw}")
            try:
                future = Future(projector, x)
                # Every strategy meets the same recruits, so that they differ by the strategy alone.
                chosen = np.random.default_rng([seed, draw]).integers(len(future.past_recruits), size=n_years)
                recruits = future.past_recruits[chosen]
                if not is_random:
                    recruits[:] = future.past_recruits.mean(axis=0)
                path = np.array(
                    [[year[:4] for year in future.under(s, recruits)] for s in strategies.values()]
                )
            except (InputError, ArithmeticError):  # No F_MSY proxy, or results that are not numbers.
                continue
            if np.isfinite(path).all():
                points.append({"draw": draw} | {name: future.reference_points[name] for name in HEADLINE})
                paths.append(path)
    if not paths:
        raise InputError("No draw of the parameters could be projected. Try --fixed-parameters.")
    draws = pl.DataFrame(points)
    years = pl.DataFrame({"year": np.arange(n_years) + fit.model.last_year + 1})
    labels = draws.select("draw", "bmsy")
    for inner in (pl.DataFrame({"strategy": list(strategies)}), years):
        labels = labels.join(inner, how="cross", maintain_order="left_right")
    values = pl.DataFrame(np.reshape(paths, (-1, len(QUANTITIES))), schema=QUANTITIES, orient="row")
    return Draws(draws, labels.hstack(values).with_columns(b_over_bmsy=pl.col("mmb") / pl.col("bmsy")))


def quantiles(paths: pl.DataFrame) -> pl.DataFrame:
    long = paths.unpivot([*QUANTITIES, "b_over_bmsy"], index=["strategy", "year"], variable_name="quantity")
    levels = {name: pl.col("value").quantile(level, "linear") for name, level in QUANTILES.items()}
    return long.group_by("strategy", "quantity", "year", maintain_order=True).agg(
        mean=pl.col("value").mean(), **levels
    )


def rebuilding(paths: pl.DataFrame, years_running: int = 1) -> pl.DataFrame:
    """By strategy and year. A draw is rebuilt once it has been at its own B_MSY for so many years running."""
    is_above = (pl.col("b_over_bmsy") >= 1).cast(pl.Int8)
    is_rebuilt = is_above.rolling_min(years_running).fill_null(0).cum_max().over("strategy", "draw")
    return (
        paths.with_columns(is_rebuilt=is_rebuilt)
        .group_by("strategy", "year", maintain_order=True)
        .agg(
            p_rebuilt=pl.col("is_rebuilt").mean(),
            p_above_bmsy=is_above.mean(),
            p_overfished=(pl.col("b_over_bmsy") < MSST_SHARE).mean(),
        )
    )


def p_star_share(ofls: np.ndarray, p_star: float, extra_sd: float = 0) -> float:
    """ABC over OFL: the P* quantile of the OFL's distribution, over its median.

    `extra_sd` is the log-scale uncertainty that lies outside the model. Each draw is spread over an even
    grid of its quantiles, which adds no sampling noise.
    """
    if len(ofls) == 1:
        return float(np.exp(extra_sd * ndtri(p_star)))
    spread = np.outer(ofls, np.exp(extra_sd * ndtri((np.arange(200) + 0.5) / 200))) if extra_sd else ofls
    at_p_star, median = np.quantile(spread, [p_star, 0.5])
    return float(at_p_star / median) if median > 0 else 1
