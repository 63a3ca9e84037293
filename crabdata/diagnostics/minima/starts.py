"""Where a run starts: around the model's starting values, with a few processes moved far, or among known minima."""

from collections.abc import Iterator, Sequence
from itertools import combinations, count
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from crabdata.assessment.fit import Fit
from crabdata.assessment.fitting.objective import Objective
from crabdata.diagnostics.families import is_yearly, process
from crabdata.diagnostics.minima.ends import End, ses_apart

WIDE_JITTER_SD = 0.3
NEARBY_SES = 3
FAR_SES = (12, 36)
"""Norton Sound's winter retention must move 11 standard errors to reach its other minimum."""
_HANDS = 3
"""The runs among which the processes are dealt. With more, a round is longer; with fewer, more runs go astray."""
RUNS_IN_ROUND = 2 * _HANDS + 2
_LARGEST_STEP, _LARGEST_YEARLY_STEP = 2, 8
"""On the scale of estimation. A year's bycatch F has been found at a minimum 7 above its logarithm."""
_SHARE_OF_ROOM = 0.9
"""On a bound the gradient often vanishes, and the run would stay there."""
_SHARED, _MOST_SES = (0.7, 1.3), 5
_MOST_CROSSED = 40


class Start(NamedTuple):
    x: np.ndarray
    how: str


def jittered_start(objective: Objective, sd: float, seed: int, run: int) -> np.ndarray:
    """As in GMACS: a normal step of sd / 4 times the room to the bound on that side, cut off at the bound.

    Wide bounds can make that a model in which crab shrink, from which no search returns. So the opposite step,
    which is as likely, is taken instead if the objective is lower there.
    """
    start, (lower, upper) = objective.start, objective.bounds
    outside = ndtr(-4 / sd)
    steps = ndtri(np.random.default_rng([seed, run]).uniform(outside, 1 - outside, len(start))) * sd / 4
    either = (start + step * np.where(step > 0, upper - start, start - lower) for step in (steps, -steps))
    return min(either, key=lambda x: np.nan_to_num(objective.value_and_gradient(x)[0], nan=np.inf))


def wide_starts(fit: Fit, seed: int) -> Iterator[Start]:
    """Without end, in rounds, so that a longer search begins with the runs of a shorter one.

    A round moves every process both up and down. Jitter alone seldom finds a minimum that needs one process far
    from its start and the others near theirs, so it has just one run, as has a draw around the estimates.
    """
    mover = _Mover(fit)
    for round_ in count(1):
        random = np.random.default_rng([seed, round_, 1])
        signs = {name: int(random.choice([-1, 1])) for name in random.permutation(list(mover.processes))}
        hands = [list(signs)[first::_HANDS] for first in range(min(_HANDS, len(signs)))]
        for way in (1, -1):
            yield from (mover.moved({name: way * signs[name] for name in hand}, random) for hand in hands)
        yield mover.nearby(random)
        yield Start(jittered_start(fit.objective, WIDE_JITTER_SD, seed, round_), "jittered")


def crosses(objective: Objective, minima: Sequence[End]) -> list[Start]:
    """Starts that may combine the best of these minima, which come lowest first. The most promising are first.

    A large model has many separate choices, such as which year's recruits explain a mode. If one minimum shares all
    of a higher one's departures from the lowest, its other departures are gains, and are tried without the rest.
    """
    names, found = [unknown.name for unknown in objective.estimated], []
    others = [
        (
            end,
            np.clip(ses_apart(end, minima[0], names), -_MOST_SES, _MOST_SES),
        )  # So that no one parameter decides.
        for end in minima[1:_MOST_CROSSED]
    ]
    for (better, its), (worse, theirs) in combinations(others, 2):
        if _SHARED[0] * (theirs @ theirs) < its @ theirs < _SHARED[1] * (theirs @ theirs):
            x = np.clip(np.subtract(better.x, worse.x) + minima[0].x, *objective.bounds)
            found.append(
                ((better.objective or 0) - (worse.objective or 0), Start(x, "a cross of three minima"))
            )
    return [start for _, start in sorted(found, key=lambda each: each[0])]


class _Mover:
    def __init__(self, fit: Fit) -> None:
        objective, minimum = fit.objective, fit.minimum
        self.lower, self.upper = objective.bounds
        names = [unknown.name for unknown in objective.estimated]
        self.processes: dict[str, list[int]] = {}
        for place in np.flatnonzero(objective.has_effect).tolist():
            if not names[place].endswith("log_f"):  # A fleet's F moves through its years.
                self.processes.setdefault(process(names[place]), []).append(place)
        self.is_yearly = np.array([is_yearly(name) for name in names], dtype=bool)
        # One that is on a bound or a plateau has nothing to keep it where it ended.
        self.x, self.origin = minimum.x, np.where(minimum.free, minimum.x, objective.start)
        bend = np.where(minimum.free, np.nan_to_num(np.diag(minimum.hessian)), 0)
        given_the_rest = 1 / np.sqrt(np.maximum(bend, 1))
        self.covariance = np.diag(given_the_rest**2) if fit.covariance is None else fit.covariance
        # A year's own data hold its deviation, while the series as a whole may slide against its mean.
        self.se = np.where(self.is_yearly | ~minimum.free, given_the_rest, np.sqrt(np.diag(self.covariance)))

    def moved(self, signs: dict[str, int], random: np.random.Generator) -> Start:
        """Each process's parameters go one way together, but of a yearly series only a run of half the years."""
        x = self.x.copy()
        for name, sign in signs.items():
            places = np.array(self.processes[name])
            if self.is_yearly[places[0]]:
                places = np.roll(places, random.integers(len(places)))[: (len(places) + 1) // 2]
            step = np.zeros(len(x))
            step[places] = sign * random.uniform(*FAR_SES, len(places)) * self.se[places]
            x[places] = self._within_reach(self.origin, step)[places]
        return Start(x, ", ".join(f"{name} {'up' if sign > 0 else 'down'}" for name, sign in signs.items()))

    def nearby(self, random: np.random.Generator) -> Start:
        """A robust likelihood has close minima, one for each set of observations that it treats as outliers."""
        variances, vectors = np.linalg.eigh(self.covariance)
        spread = (vectors * np.sqrt(np.maximum(variances, 0))) @ vectors.T
        step = NEARBY_SES * spread @ random.standard_normal(len(self.x))
        return Start(self._within_reach(self.x, step), "near the estimates")

    def _within_reach(self, x: np.ndarray, step: np.ndarray) -> np.ndarray:
        largest = np.where(self.is_yearly, _LARGEST_YEARLY_STEP, np.maximum(_LARGEST_STEP, np.abs(x) / 3))
        down, up = (np.minimum(largest, _SHARE_OF_ROOM * room) for room in (x - self.lower, self.upper - x))
        return x + np.clip(step, -down, up)
