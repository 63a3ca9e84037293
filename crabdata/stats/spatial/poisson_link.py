"""The Poisson-link delta model of Thorson (2018), in which a record depends on two linear predictors at once.

With a the log density of groups and b the log size of one, the chance of a catch is p = 1 - exp(-exp(a)), the mean
of a positive catch is exp(a + b) / p, and so the mean of all is exp(a + b).

The fitter takes one predictor to a row. So each record has a row for a, and one with a catch has two more, for b
and a + b. A curvature [[aa, ab], [ab, bb]] is then exactly the weights aa - ab, bb - ab and ab on those rows.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import scipy

from crabdata.stats.families import Cloglog, Family, Likelihood, Response
from crabdata.stats.matrix import Array


@dataclass(frozen=True, eq=False)
class PoissonLink(Likelihood):
    """The response is whether each record caught anything, then the positive catches, twice."""

    encounter: Family
    positive: Family
    caught: Array
    """The positions of the records with a catch."""

    def _split(self, values: Array) -> list[Array]:
        return np.split(values, [len(values) - 2 * len(self.caught), len(values) - len(self.caught)])

    def _amounts(self, eta: Array) -> tuple[Array, Array, Array, Array]:
        """The positive family's own predictor, a + b - log p, and its first three derivatives in a."""
        a, b, _ = self._split(eta)
        a, ones, link = a[self.caught], np.ones(len(b)), Cloglog()
        slope, weight = link.score_and_weight(ones, a)
        return a + b - link.kernel(ones, a), 1 - slope, weight, link.weight_slope(ones, a)

    def kernel(self, y: Array, eta: Array) -> Array:
        met, amount, _ = self._split(y)
        of_amounts = self.positive.kernel(amount, self._amounts(eta)[0])
        return np.concatenate([self.encounter.kernel(met, eta[: len(met)]), of_amounts, 0 * amount])

    def constant(self, y: Array) -> Array:
        met, amount, _ = self._split(y)
        return np.concatenate([self.encounter.constant(met), self.positive.constant(amount), 0 * amount])

    def summed_constant(self, response: Response) -> float:
        return float(self.constant(response.y).sum())

    def score_and_weight(self, y: Array, eta: Array) -> tuple[Array, Array]:
        (met, amount, _), (own, first, second, _) = self._split(y), self._amounts(eta)
        score_a, weight_a = self.encounter.score_and_weight(met, eta[: len(met)])
        score, weight = self.positive.score_and_weight(amount, own)
        score_a[self.caught] += score * first
        weight_a[self.caught] += weight * first * (first - 1) - score * second
        weights = [weight_a, weight * (1 - first), weight * first]
        return np.concatenate([score_a, score, 0 * score]), np.concatenate(weights)

    def weight_slope(self, y: Array, eta: Array) -> Array:
        raise TypeError("These rows depend on each other, so only variance_slope is defined.")

    def variance_slope(self, y: Array, eta: Array, variances: Array) -> Array:
        (met, amount, _), (own, first, second, third) = self._split(y), self._amounts(eta)
        of_a, of_b, of_sum = self._split(variances)
        in_a, of_a = of_a * self.encounter.weight_slope(met, eta[: len(met)]), of_a[self.caught]
        score, weight = self.positive.score_and_weight(amount, own)
        spread = of_a * first * (first - 1) + of_b * (1 - first) + of_sum * first
        in_own = self.positive.weight_slope(amount, own) * spread + weight * second * of_a
        in_first = weight * (of_a * (2 * first - 1) - of_b + of_sum)
        in_a[self.caught] += in_own * first + in_first * second - score * third * of_a
        return np.concatenate([in_a, in_own, 0 * in_own])

    def free(self) -> list[tuple[float, float, float]]:
        return self.positive.free()

    def at(self, free: Array) -> Self:
        return replace(self, positive=self.positive.at(free))

    def mean(self, a_plus_b: Array) -> Array:
        return self.positive.mean(a_plus_b)


def spreaders(n_records: int, caught: Array) -> tuple[Any, Any]:
    """The matrices that put a, for every record, and b, for those with a catch, into the fitter's rows."""
    every, positive = scipy.sparse.eye_array(n_records, format="csr"), scipy.sparse.eye_array(len(caught))
    of_a = [every, scipy.sparse.csr_array((len(caught), n_records)), every[caught]]
    of_b = [scipy.sparse.csr_array((n_records, len(caught))), positive, positive]
    return scipy.sparse.vstack(of_a, "csr"), scipy.sparse.vstack(of_b, "csr")
