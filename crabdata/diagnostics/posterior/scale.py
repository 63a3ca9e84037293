"""The scale on which the chains move: one with no bounds, on which the posterior is nearly normal.

The posterior is exp(-objective) within the bounds, on the scale on which the parameters are estimated, as in ADMB.
Each parameter x is here a function of its own free coordinate u and of those that were placed before it, or else a
fixed sum of such functions. So, but for a constant, the Jacobian is the product of their own slopes. With it, the
change of scale alters the speed of the chains and nothing else.
"""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import casadi as ca
import numpy as np

from crabdata.assessment.compiled import compiled
from crabdata.assessment.fit import Fit
from crabdata.assessment.likelihood.recruitment import LOGIT_MALE_SHARE_SD
from crabdata.assessment.special import Expression
from crabdata.errors import InputError
from crabdata.model.unknowns import f_name, male_share_name, recruitment_name

_BEND_SDS = 0.5  # A sharper bend makes divergences, and a wider one curves what was straight.
_CLEAR_SDS = 6  # A bound so far away is not worth a bend.
_NEAREST = 0.1  # to a bound that a chain starts, in widths of the bend
_STRETCH = 15  # which takes the SD of the logits' mean from 0.007 to about what it would be if left alone
_LEAST_INFORMATION = 0.01  # of the data on a year's recruits, over that of their prior


class Change(NamedTuple):
    """A number on the new scale."""

    value: Expression
    log_slope: Expression


def softplus(u: Expression) -> Expression:
    """log(1 + exp(u)), without overflow."""
    above_zero = ca.fmax(u, 0)
    return above_zero + ca.log1p(ca.exp(u - 2 * above_zero))


def bent(u: Expression, lower: Expression, upper: Expression, width: float) -> Change:
    """u itself, but for a bend of about this width before each bound."""
    below, above = softplus((lower - u) / width), softplus((u - upper) / width)
    return Change(u + width * (below - above), ca.log(-ca.expm1((lower - upper) / width)) - below - above)


def unbent(x: Expression, lower: Expression, upper: Expression, width: float) -> Expression:
    below, above = (ca.log(-ca.expm1(-ca.fmax(room / width, _NEAREST))) for room in (x - lower, upper - x))
    return x + width * (below - above)


def log_count(u: Expression, log_few: np.ndarray) -> Change:
    """The logarithm of a count that is linear in u above `few`, and exponential below."""
    log_share = ca.log(softplus(u))
    return Change(log_few + log_share, -softplus(-u) - log_share)


def from_log_count(log_value: Expression, log_few: np.ndarray) -> Expression:
    share = ca.exp(log_value - log_few)
    return share + ca.log(-ca.expm1(-share))


def inverse_root(precision: np.ndarray) -> np.ndarray:
    """R, such that R R' is the inverse. Negative curvature is turned over."""
    if not np.isfinite(precision).all():
        raise InputError(
            "The objective's curvature is not finite where the fit ended, so the chains cannot start there. "
            "`crabdata assess` says what is wrong with the fit."
        )
    sizes = np.sqrt(np.maximum(np.abs(np.diag(precision)), 1e-100))
    eigenvalues, vectors = np.linalg.eigh(precision / np.outer(sizes, sizes))
    return (vectors / np.sqrt(np.maximum(np.abs(eigenvalues), 1e-12))) @ vectors.T / sizes[:, None]


def rough_covariance(fit: Fit, moves: np.ndarray) -> np.ndarray:
    """The fit's, but finite for a parameter that has no effect, and not zero for one that is on a bound."""
    minimum, (lower, upper), has_effect = fit.minimum, fit.objective.bounds, fit.objective.has_effect
    # The precisions of an exponential distribution against a bound, and of a uniform one between two.
    fenced = minimum.gradient**2 + 12 / (upper - lower) ** 2
    precision = minimum.hessian * np.outer(has_effect, has_effect) + np.diag(fenced)
    among, covariance = np.ix_(moves, moves), np.zeros_like(precision)
    root = inverse_root(precision[among])
    covariance[among] = root @ root.T
    return covariance


class Scale:
    """The parameters that do not move keep their estimates."""

    def __init__(self, fit: Fit, moves: np.ndarray) -> None:
        self.moves, self._fit, self._estimates = moves, fit, fit.minimum.x
        self._lower, self._upper = fit.objective.bounds
        self._covariance = rough_covariance(fit, moves)
        self._place = {unknown.name: n for n, unknown in enumerate(fit.objective.estimated)}
        self._old = fit.objective.vector
        self._u = {n: ca.SX.sym(f"u{n}") for n in np.flatnonzero(moves).tolist()}
        self._x = {n: ca.SX(self._estimates[n]) for n in np.flatnonzero(~moves).tolist()}
        self._back: dict[int, Expression] = {}
        self.log_jacobian: Expression = ca.SX(0)
        for mean, deviations in self._fishing():
            self._place_fishing(mean, deviations)
        recruits, their_mean = self._clear_recruits()
        logits = self._clear_logits(recruits)
        for n in sorted(self._u.keys() - self._x.keys() - {*recruits.values(), their_mean, *logits}):
            self._place_alone(n)
        if recruits:
            self._place_recruits(recruits, their_mean, logits)
        self.free = ca.vertcat(*self._u.values())
        """The symbols u."""
        self.estimated = ca.vertcat(*(self._x[n] for n in range(len(moves))))
        """The estimated vector, in those symbols."""
        self.estimated_at = compiled([self.free], self.estimated)
        self.free_at = compiled([self._old], ca.vertcat(*(self._back[n] for n in self._u)))
        """The way back. For a parameter on its bound, it gives a point just inside."""

    def _sd(self, *places: int) -> float:
        """Of their sum."""
        return float(np.sqrt(max(self._covariance[np.ix_(places, places)].sum(), 1e-100)))

    def _set(self, n: int, change: Change, back: Expression) -> None:
        self._x[n], self._back[n] = change.value, back
        self.log_jacobian += change.log_slope

    def _place_alone(self, n: int) -> None:
        limits = self._lower[n], self._upper[n], _BEND_SDS * self._sd(n)
        self._set(n, bent(self._u[n], *limits), unbent(self._old[n], *limits))

    def _moving(self, name: str) -> int | None:
        return self._place[name] if self._place.get(name) in self._u else None

    def _fishing(self) -> Iterator[tuple[int, list[int]]]:
        """The places of each mean log F, or females' log ratio, and of its deviations."""
        for fleet, seasons in self._fit.objective.processes.fished.items():
            for sex in self._fit.model.sexes:
                if (mean := self._moving(f_name(fleet, sex=sex))) is not None:
                    each = (self._moving(f_name(fleet, when, sex)) for when in seasons)
                    yield mean, [n for n in each if n is not None]

    def _place_fishing(self, mean: int, deviations: list[int]) -> None:
        """The coordinates are each year's whole log F, which is what the catch determines.

        Without a penalty the mean trades freely against the deviations until one meets its bound. A year whose F is
        well known cannot give way there, so it is the mean that bends.
        """
        known = [n for n in deviations if self._sd(mean, n) < self._sd(mean) / 2]

        def limits(log_f: dict[int, Expression]) -> tuple[Expression, Expression, float]:
            lowest = ca.vertcat(self._lower[mean], *(log_f[n] - self._upper[n] for n in known))
            highest = ca.vertcat(self._upper[mean], *(log_f[n] - self._lower[n] for n in known))
            return ca.mmax(lowest), ca.mmin(highest), _BEND_SDS * self._sd(mean)

        old_log_f = {n: self._old[mean] + self._old[n] for n in deviations}
        self._set(mean, bent(self._u[mean], *limits(self._u)), unbent(self._old[mean], *limits(old_log_f)))
        for n in deviations:
            if n in known:
                self._set(n, Change(self._u[n] - self._x[mean], 0), old_log_f[n])
            else:
                own = self._lower[n], self._upper[n], _BEND_SDS * min(self._sd(n), self._sd(mean, n))
                back = self._old[mean] + unbent(self._old[n], *own)
                self._set(n, bent(self._u[n] - self._x[mean], *own), back)

    def _is_clear(self, n: int) -> bool:
        room = min(self._estimates[n] - self._lower[n], self._upper[n] - self._estimates[n])
        return room > _CLEAR_SDS * self._sd(n)

    def _clear_recruits(self) -> tuple[dict[int, int], int | None]:
        """By year, the places of the recruitment deviations that need no bend. If centred, also their mean's."""
        model, processes = self._fit.model, self._fit.objective.processes
        places = {year: self._moving(recruitment_name(year)) for year in model.recruitment_years}
        clear = {year: n for year, n in places.items() if n is not None and self._is_clear(n)}
        if not model.recruitment.centred:
            return clear, None
        # Unless a constant mean can take up their sum, the constraint would itself become a curved ridge.
        for mean in map(self._moving, ("recruitment.log_mean", "recruitment.log_unfished")):
            if mean is not None and self._is_clear(mean) and len(clear) == len(places):
                means = map(processes.log_mean_recruits, clear)
                if all(ca.is_equal(each, self._old[mean]) for each in means):
                    return clear, mean
        return {}, None

    def _clear_logits(self, years: Collection[int]) -> list[int]:
        """The places of the logits of the recruits' share of males, if they are all free to go with their years."""
        every_year = self._fit.model.recruitment_years
        places = (self._moving(male_share_name(year)) for year in years)
        clear = [n for n in places if n is not None and self._is_clear(n)]
        return clear if len(clear) == len(every_year) else []

    def _place_recruits(self, places: dict[int, int], mean: int | None, logits: list[int]) -> None:
        """Size data tell the sum of neighbouring years' recruits, which on a log scale is a narrow curved ridge."""
        processes, each = self._fit.objective.processes, list(places.values())
        old_means = ca.vertcat(*map(processes.log_mean_recruits, places))
        old = old_means + ca.vertcat(*map(processes.recruitment_deviation, places))
        prior_sd = math.exp(self._fit.values["recruitment.log_sd"])
        logs = self._by_sex(each, logits, old, prior_sd) if logits else self._counts(each, old, prior_sd)
        if mean is None:
            so_far = ca.vertcat(*(self._x.get(n, 0) for n in range(len(self._estimates))))
            deviations = logs - ca.substitute(old_means, self._old, so_far)
        else:
            # The mean's own coordinate stands for what centring takes off, which only ADMB's penalty sees.
            self._set(mean, Change(_mean(logs), 0), _mean(self._old[each]))
            deviations = logs - self._x[mean] + self._u[mean]
        self._x |= dict(zip(each, deviations.nonzeros(), strict=True))
        for n in [*each, *logits, *([] if mean is None else [mean])]:  # Having no bend, these meet a wall.
            self.log_jacobian += ca.log((self._lower[n] <= self._x[n]) * (self._x[n] <= self._upper[n]))

    def _by_sex(
        self, deviations: list[int], logits: list[int], old: Expression, prior_sd: float
    ) -> Expression:
        """Gives each sex a count of its own, places the logits, and returns the logarithm of both sexes together.

        ADMB's penalty pins the logits' mean so tightly that it would be a curved ridge, so it is stretched.
        """
        old_logits = self._old[logits] + (_STRETCH - 1) * _mean(self._old[logits])
        old_by_sex = ca.vertcat(old - softplus(-old_logits), old - softplus(old_logits))
        # Where the sexes are even, a logit moves each one's logarithm by half as much.
        by_sex = self._counts(deviations + logits, old_by_sex, math.hypot(prior_sd, LOGIT_MALE_SHARE_SD / 2))
        males, females = ca.vertsplit(by_sex, len(logits))
        stretched = males - females
        self._x |= dict(
            zip(logits, (stretched + (1 / _STRETCH - 1) * _mean(stretched)).nonzeros(), strict=True)
        )
        return females + softplus(stretched)

    def _counts(self, places: list[int], old: Expression, prior_sd: float) -> Expression:
        """These logarithms, on these places' coordinates. A count is few where its prior says more than the data."""
        at = ca.Function("f", [self._old], [old, ca.jacobian(old, self._old)])
        estimates, by_x = (each.full() for each in at(self._estimates))
        precision = (inverse_root(by_x @ self._covariance @ by_x.T) ** 2).sum(axis=1)
        log_few = estimates.ravel() - np.log(np.maximum(precision * prior_sd**2 - 1, _LEAST_INFORMATION)) / 2
        logs, log_slopes = log_count(ca.vertcat(*(self._u[n] for n in places)), log_few)
        self._back |= dict(zip(places, from_log_count(old, log_few).nonzeros(), strict=True))
        self.log_jacobian += ca.sum(log_slopes)
        return logs


def _mean(column: Expression) -> Expression:
    return ca.sum(column) / column.numel()
