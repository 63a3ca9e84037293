"""The bias and coverage of the index under each family: `python -m benchmarks.cpue_coverage [CASE ...]`.

A fishery has 8 years and 1,600 pots. Soaks lengthen and the better vessels stay, so the nominal index is biased.
"""

import sys
from collections.abc import Callable

import numpy as np
import polars as pl
from scipy.special import expit

from crabdata.inputs.standardise import Standardisation, standardise
from crabdata.stats.matrix import Array

YEARS, POTS = 8, 1600
TREND = np.sin(np.arange(YEARS)) / 3
TERMS = "year + factor(vessel) + log(soak)"

Random = np.random.Generator
Drawn = tuple[Array, Array]
"""For a linear predictor: the catches, and what the index is of."""


def _gamma(random: Random, mean: Array) -> Array:
    return random.gamma(1.5, mean / 1.5)


def _lognormal(random: Random, mean: Array) -> Array:
    return mean * random.lognormal(-0.5, 1, len(mean))


def _logged(draw: Callable[[Random, Array], Array]) -> Callable[[Random, Array], Drawn]:
    return lambda random, eta: (draw(random, 5 * np.exp(eta)), np.exp(eta))


def _delta(
    draw: Callable[[Random, Array], Array], poisson_link: bool = False
) -> Callable[[Random, Array], Drawn]:
    def catches(random: Random, eta: Array) -> Drawn:
        chance = -np.expm1(-np.exp(0.6 * eta - 0.7)) if poisson_link else expit(1.5 * eta - 1.5)
        amount = np.exp(eta) / (chance if poisson_link else 1)
        return (random.random(len(eta)) < chance) * draw(random, amount), chance * amount

    return catches


def _binomial(random: Random, eta: Array) -> Drawn:
    return random.binomial(1, expit(eta - 1)), np.exp(eta)


def _gaussian(random: Random, eta: Array) -> Drawn:
    return random.gamma(
        (5 + 3 * eta) ** 2 / 4, 4 / (5 + 3 * eta)
    ), 5 + 3 * eta  # An SD of 2, and never negative.


SURFACE = {"formula": "catch ~ year + factor(vessel) + s(soak, k = 5) + s(lon, lat, k = 20)"}
WORLDS = {
    "poisson": _logged(lambda random, mean: random.poisson(mean)),
    "nbinom1": _logged(lambda random, mean: random.negative_binomial(mean / 4, 1 / 5)),
    "gamma": _logged(_gamma),
    "lognormal": _logged(_lognormal),
    "gaussian": _gaussian,
    "binomial": _binomial,
    "delta-gamma": _delta(_gamma),
    "delta-lognormal": _delta(_lognormal),
    "delta-gamma-poisson-link": _delta(_gamma, poisson_link=True),
    "delta-lognormal-poisson-link": _delta(_lognormal, poisson_link=True),
}
CASES = {**{family: (family, {}) for family in WORLDS}, "gamma-additive": ("gamma", SURFACE)}


def simulated(random: Random, family: str, has_surface: bool) -> tuple[pl.DataFrame, Array]:
    """The pots, and the true index: the mean over all of them, each being given every year in turn."""
    year = np.arange(POTS) % YEARS
    vessel, soak = random.binomial(4, 0.3 + 0.05 * year), random.gamma(4, 2 + year / 4) + 1
    lon, lat = random.beta(2 + year / 4, 3).round(1), random.random(POTS).round(1)
    others = 0.1 * vessel + 0.3 * np.log(soak) + has_surface * 0.5 * np.sin(4 * lon) * np.cos(3 * lat - 0.5)
    truth = np.log([WORLDS[family](random, others + each)[1].mean() for each in TREND])
    catch = WORLDS[family](random, others + TREND[year])[0]
    pots = {
        "year": 2001 + year,
        "vessel": vessel,
        "soak": soak.round(1),
        "lon": lon,
        "lat": lat,
        "catch": catch,
    }
    return pl.DataFrame(pots), np.exp(truth - truth.mean())


def performance(family: str, changes: dict[str, str], repeats: int) -> str:
    settings = Standardisation(**{"formula": f"catch ~ {TERMS}", "family": family, **changes})
    random, errors, covered, doubted = np.random.default_rng(1), [], [], 0
    for _ in range(repeats):
        table, truth = simulated(random, family, has_surface=bool(changes))
        found = standardise(table, settings, diagnostics=False)
        assert found.converged
        value, lower, upper = found.index["value", "lower", "upper"].to_numpy().T
        errors.append(np.log(value / truth))
        covered.append((lower < truth) & (truth < upper))
        doubted += bool(found.doubts)
    bias, coverage = np.abs(np.mean(errors, axis=0)), np.mean(covered, axis=0)
    noise = np.std(errors, axis=0)[bias.argmax()] / np.sqrt(repeats)
    return (
        f"coverage {coverage.mean():.1%}, worst year {coverage.min():.1%}, bias {bias.max():.3f} (SE {noise:.3f}), "
        f"doubted {doubted / repeats:.1%}"
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        print(f"{name:30} {performance(*CASES[name], repeats=200)}", flush=True)
