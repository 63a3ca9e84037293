"""The chance of being rebuilt by year, the time that it takes, and the federal limits on that time."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from crabdata.management.control_rule import MSST_SHARE
from crabdata.management.projections.futures import Futures
from crabdata.management.projections.year import linear_year
from crabdata.management.reference_points import ControlRule
from crabdata.summary import Summary

LONGEST_YEARS = 100
"""Tmin and the time at 75% of the limit F are sought at least this far ahead, however few years are shown."""
STANDARD_YEARS = 10.0
"""Tmax, unless Tmin is longer."""


class Rebuilding(Summary):
    """In years. A time that is not reached within `years_searched` is None, as is a rule that does not apply."""

    years_searched: int
    tmin: float | None
    generation_time: float | None
    generation_time_given: bool
    tmax_ten_years: float | None
    tmax_plus_generation: float | None
    tmax_twice_tmin: float | None
    tmax_at_75_percent_f: float | None

    @property
    def limits(self) -> dict[str, float | str]:
        """Tmin, and Tmax by each rule that applies, with the reason in place of a time that is missing."""
        never = f"over {self.years_searched}"
        time = "at B_MSY already in year 1" if self.tmin == 1 else self.tmin or never
        tmin: dict[str, float | str] = {"Tmin, with no directed fishing": time}
        if self.tmin is None:
            return tmin
        if self.tmax_ten_years:
            return tmin | {"Tmax, as Tmin is not over ten years": self.tmax_ten_years}
        generation = f" of {self.generation_time:.1f} years" if self.generation_time else ""
        return tmin | {
            f"Tmax, as Tmin plus a generation{generation}": self.tmax_plus_generation
            or "needs --generation-time",
            "Tmax, as twice Tmin": self.tmax_twice_tmin or never,
            "Tmax, as the time at 75% of the F_MSY proxy": self.tmax_at_75_percent_f or never,
        }

    @property
    def marks(self) -> dict[str, float]:
        """The times that there are, under short names."""
        times = {
            "Tmin": self.tmin,
            "Tmax": self.tmax_ten_years,
            "Tmin + a generation": self.tmax_plus_generation,
            "2 Tmin": self.tmax_twice_tmin,
            "At 75% of F_MSY": self.tmax_at_75_percent_f,
        }
        return {name: time for name, time in times.items() if time}


def chances(paths: pl.DataFrame, years_running: int = 1) -> pl.DataFrame:
    """By strategy and year, each path against its own B_MSY.

    `p_above_bmsy` is the share that is there in that year, which is what rebuilding plans go by. `p_rebuilt` is
    cumulative: a path counts for good once it has been there for so many years running.
    """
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


def years_to_rebuild(b_over_bmsy: Iterable[np.ndarray]) -> float | None:
    """When the share of paths at B_MSY first reaches a half, between whole years. The first projected year is 1.

    The share of a single path is 0 or 1, so its biomass is interpolated instead.
    """
    before = None
    for year, ratios in enumerate(b_over_bmsy, 1):
        beyond = float(np.mean(ratios >= 1) - 0.5 if len(ratios) > 1 else ratios[0] - 1)
        if beyond >= 0:
            return year if before is None else year - beyond / (beyond - before)
        before = beyond
    return None


def generation_time(rule: ControlRule, x: np.ndarray, lag: int) -> float:
    """The mean age of an unfished year class at mating, weighted by its mature biomass.

    A year takes numbers N to A N + r, and has a mature biomass of w N + m. So a class that is recruited at an age
    of `lag` has m in that year, and w A^(t-1) r at t years on.
    """
    annual, r, w, m = linear_year(rule, lambda _: rule.conditions)(x, 0)
    leaving = np.eye(len(r)) - annual
    summed = np.linalg.solve(leaving, r)
    return lag + float(w @ np.linalg.solve(leaving, summed) / (m + w @ summed))


def time_limits(futures: Futures, kept: np.ndarray, generation: float | None, is_given: bool) -> Rebuilding:
    """Of the paths marked as `kept`."""

    def years_at(share_of_fmsy: float) -> float | None:
        outcomes = futures.under(lambda year: share_of_fmsy * year.fmsy)
        return years_to_rebuild((each.mmb / futures.bmsy)[kept] for each in outcomes)

    tmin = years_at(0)
    long_tmin = tmin if tmin and tmin > STANDARD_YEARS else None
    return Rebuilding(
        years_searched=futures.n_years,
        tmin=tmin,
        generation_time=generation,
        generation_time_given=is_given,
        tmax_ten_years=STANDARD_YEARS if tmin and not long_tmin else None,
        tmax_plus_generation=long_tmin + generation if long_tmin and generation else None,
        tmax_twice_tmin=2 * long_tmin if long_tmin else None,
        tmax_at_75_percent_f=years_at(0.75) if long_tmin else None,
    )
