"""The parameters of each path: the estimates, normal draws about them, or draws of the posterior."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crabdata.assessment.fit import Fit
from crabdata.errors import InputError
from crabdata.management.reference_points import ReferencePoints
from crabdata.model.unknowns import f_name


class Solved(NamedTuple):
    """Parameter vectors, a row each, with their reference points. None where a vector has no F_MSY proxy."""

    vectors: np.ndarray
    points: Sequence[ReferencePoints | None]


@dataclass(frozen=True)
class Draws:
    """The paths that have reference points. Several may share a vector."""

    vectors: np.ndarray
    points: Sequence[ReferencePoints]
    vector_of_path: np.ndarray
    numbers: np.ndarray
    """Of the paths, from 1. A path's number settles its recruits."""
    rows: np.ndarray
    """The place of each path's vector among those that were drawn from."""

    def of_vectors(self, name: str) -> np.ndarray:
        return np.array([each.values[name] for each in self.points])

    def of_paths(self, name: str) -> np.ndarray:
        return self.of_vectors(name)[self.vector_of_path]


def spread_over(solved: Solved, n_paths: int) -> Draws:
    """Evenly: many vectors are thinned, and few are each used more than once."""
    rows = np.arange(n_paths) * len(solved.vectors) // n_paths
    paths = np.flatnonzero([solved.points[int(row)] is not None for row in rows])
    if not len(paths):
        raise InputError("No draw of the parameters has an F_MSY proxy. Try --fixed-parameters.")
    used, vector_of_path = np.unique(rows[paths], return_inverse=True)
    points = [each for row in used if (each := solved.points[int(row)])]
    return Draws(solved.vectors[used], points, vector_of_path, paths + 1, rows[paths])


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
