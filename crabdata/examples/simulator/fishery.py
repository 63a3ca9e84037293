"""What is true of a simulated pot fishery, and how much of it is sampled."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TypeVar

import numpy as np
import polars as pl
from numpy.random import Generator
from numpy.typing import NDArray

from crabdata.examples.simulator.grounds import Grounds

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
T = TypeVar("T")

RATIONALISED = 2005
"""From this crab year the fleets are smaller, and soak their pots for longer."""
SHELL_CODES = {2: 0.85, 9: 0.05, 3: 0.09, -9: 0.01}
NEW_SHELL, OLD_SHELL, FULL_CLUTCH, MISSING = 2, 3, 6, -9


class ByYear(dict[int, T]):
    """A year that was not given takes the figure of the nearest one."""

    def __missing__(self, year: int) -> T:
        return self[min(self, key=lambda given: abs(given - year))]

    def of(self, years: pl.Series) -> Array:
        return years.replace_strict(
            {year: self[year] for year in years.unique()}, return_dtype=pl.Float64
        ).to_numpy()


def before_and_after(before: T, after: T) -> ByYear[T]:
    return ByYear({RATIONALISED - 1: before, RATIONALISED: after})


@dataclass(frozen=True)
class Species:
    code: int
    sizes_mm: Integers
    legal_size_mm: int
    male_t: Array
    """The weight of one crab at each size."""
    female_t: Array | None = None
    mature_female_mm: int | None = None
    """Without these two, females are only counted and measured."""

    @property
    def weights_t(self) -> Array:
        """By sex and size."""
        return np.array([self.male_t, self.female_t])

    def clutch(self) -> pl.Expr:
        """The code for a female of that `sex` and `size`: 0 if she is immature, and otherwise a full clutch."""
        is_mature = pl.col("size") >= pl.lit(self.mature_female_mm, pl.Int64)
        return pl.when(pl.col("sex") == 2, pl.col("size") > 0).then(is_mature * FULL_CLUTCH)

    @property
    def is_legal(self) -> NDArray[np.bool_]:
        return self.sizes_mm >= self.legal_size_mm


@dataclass(frozen=True)
class Fleet:
    """How a fleet fishes, and how its records are written."""

    area: str
    letters: str
    """Of its fishery code."""
    first_number: int
    """Its vessels, captains and trips are numbered from here."""
    vessels: ByYear[int]
    stat_areas: list[int]
    grounds: Grounds
    depth_fathoms: float
    soak_days: ByYear[float]
    theta: ByYear[float]
    """Of the negative binomial count in a pot."""
    gear_shares: Mapping[int, float]
    gear_effects: Mapping[int, float]
    """On the catch, for the usual gear. Any other catches less."""
    least_days: Mapping[int, float] = field(default_factory=dict)
    """At sea, in the years whose tickets must be enough for an index."""
    test_letters: str = ""
    test_years: tuple[int, ...] = ()
    """In each, one trip is in a test fishery."""
    other_letters: Mapping[int, str] = field(default_factory=dict)
    """The years in which it shared another area's code."""
    soak_in_days: tuple[int, ...] = ()
    """The years in which soak was not written in hours."""


@dataclass(frozen=True)
class Fishery:
    """Sizes are the share at each of the species' sizes, for "retained", "total" (males) and "female" crab."""

    fleet: Fleet
    species: Species
    seasons: Mapping[int, tuple[date, date]]
    retained_crab: Mapping[int, float]
    total_crab: Mapping[int, float]
    """Males caught, in the years that are observed."""
    females_per_sublegal: ByYear[float]
    sizes: Mapping[str, ByYear[Array]]
    days: Mapping[str, ByYear[float]]
    """The vessel-days behind the "retained" and "total" samples."""
    relative_pots: Mapping[int, float]
    """In proportion to the pots observed in each year."""
    effort_by_block: ByYear[dict[str, int]]
    """In proportion to the pots set in each."""
    old_shell: Mapping[str, ByYear[Array]] | None = None
    """The share of the crab at each size. Without it, shell codes have nothing to do with size."""

    def shell_codes(self, kind: str, years: Integers, size: Integers, random: Generator) -> Integers:
        """For crab of these years, and these places among the species' sizes."""
        codes = random.choice(list(SHELL_CODES), len(size), p=list(SHELL_CODES.values()))
        if self.old_shell is None or not len(size):
            return codes
        each_year, row = np.unique(years, return_inverse=True)
        shares = np.array([self.old_shell[kind][year] for year in each_year])
        is_old = random.random(len(size)) < shares[row, size]
        return np.where(
            is_old & (codes != MISSING), OLD_SHELL, np.where(codes == OLD_SHELL, NEW_SHELL, codes)
        )


def totals(crab: Mapping[int, Array]) -> dict[int, float]:
    """This and the next two take each year's crab by shell and size."""
    return {year: float(n.sum()) for year, n in crab.items()}


def size_shares(crab: Mapping[int, Array]) -> ByYear[Array]:
    # Rounded, since a difference in the last bit between machines could change every later draw.
    parts = {year: (1e7 * n.sum(axis=0) / n.sum()).round() for year, n in crab.items() if n.any()}
    return ByYear({year: n / n.sum() for year, n in parts.items()})


def old_shell_shares(crab: Mapping[int, Array]) -> ByYear[Array]:
    return ByYear({year: old / np.maximum(new + old, 1e-12) for year, (new, old) in crab.items()})
