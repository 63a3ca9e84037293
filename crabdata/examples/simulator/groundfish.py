"""Simulated bycatch in the groundfish fisheries, as AKFIN and NORPAC report it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.random import Generator

from crabdata.examples.simulator.fishery import Array, Integers
from crabdata.examples.simulator.fleet import season_name
from crabdata.examples.simulator.grounds import Grounds

FIRST_YEAR, LAST_EARLY_YEAR = 1991, 2008
BYCATCH_LINES, SAMPLED_HAULS = 12, 40
GEAR_NUMBERS = {"NON PELAGIC": 1, "POT OR TRAP": 6}
NUMBER_COLUMN = "Estimate Num (Sum)"


@dataclass(frozen=True)
class Groundfish:
    stock: str
    species_group: str
    reporting_areas: list[int]
    other_area: int
    """Outside the stock. The early export has a few lines from there."""
    mean_crab_kg: float
    trawl_t: Mapping[int, float]
    fixed_t: Mapping[int, float]


def bycatch(truth: Groundfish, random: Generator) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The exports for 1991 to 2008 and from 2009."""
    years = np.repeat([year for year in truth.trawl_t if year >= FIRST_YEAR], BYCATCH_LINES)
    n = len(years)
    lines = pl.DataFrame(
        {
            "year": years,
            "is_trawl": np.arange(n) % 2 == 0,
            "share": random.gamma(1, 1, n),
            "area": random.choice(truth.reporting_areas, n),
            "vessel": random.integers(99_000, 99_020, n),
            "week": random.integers(1, 52, n),
        }
    )
    year, share = pl.col("year"), pl.col("share")
    tonnes = (
        pl.when("is_trawl")
        .then(year.replace_strict(truth.trawl_t))
        .otherwise(year.replace_strict(truth.fixed_t))
    )
    lines = lines.with_columns(kg=(share / share.sum().over("year", "is_trawl") * tonnes * 1000).round(3))
    early = lines.filter(year <= LAST_EARLY_YEAR)
    early = pl.concat([early, early.head(5).with_columns(area=pl.lit(truth.other_area, pl.Int64))])
    early_columns = {
        "Crab Year": season_name(year),
        "Reporting Area Code": pl.col("area"),
        "Gear": pl.when("is_trawl").then(pl.lit("TRAWL")).otherwise(pl.lit("FIXED")),
        "Estimate Wt (Sum)": pl.col("kg"),
    }
    week_end = pl.date(year, 7, 1) + pl.duration(weeks="week")
    fixed_gear = pl.when(pl.col("week") % 2 == 0).then(pl.lit("HAL")).otherwise(pl.lit("POT"))
    columns = {
        "Year": week_end.dt.year(),
        "Crab Year": year,
        "Vessel ID": pl.col("vessel"),
        "Week End Date": week_end.dt.strftime("%-m/%-d/%Y 0:00"),
        "Fishery Code": pl.lit(truth.stock),
        "Reporting Area Code": pl.col("area"),
        "Agency Gear Code": pl.when("is_trawl").then(pl.lit("NPT")).otherwise(fixed_gear),
        "Species Group Code": pl.lit(truth.species_group),
        "Estimate Wt (kg crab)": pl.col("kg"),
        NUMBER_COLUMN: (pl.col("kg") / truth.mean_crab_kg).round(3),
    }
    return early.select(**early_columns), lines.filter(year > LAST_EARLY_YEAR).select(**columns)


@dataclass(frozen=True)
class Observed:
    """What NORPAC's observers measure, and where."""

    species_name: str
    sizes_mm: Integers
    grounds: Grounds
    reporting_areas: list[int]

    def lengths(self, year: int, gear: str, caught: Array, measured: int, random: Generator) -> pl.DataFrame:
        """Lines of the length report, from the crab caught by sex (rows) and size. Its "cm" are millimetres."""
        drawn = random.choice(caught.size, measured, p=caught.ravel() / caught.sum())
        sex, size = np.unravel_index(drawn, caught.shape)
        crab: dict[str, pl.Expr | pl.Series] = {
            "Species Name": pl.lit(self.species_name),
            "Sex": pl.Series(np.where(sex, "F", "M"), dtype=pl.String),
            "Length (cm)": pl.Series(self.sizes_mm[size]),
        }
        lines = self._hauls(year, gear, random)[random.integers(SAMPLED_HAULS, size=measured)].with_columns(
            **crab
        )
        return lines.group_by(pl.all(), maintain_order=True).len("Frequency")

    def _hauls(self, year: int, gear: str, random: Generator) -> pl.DataFrame:
        blocks = pl.Series(random.choice(list(self.grounds.blocks), SAMPLED_HAULS))
        latitude, longitude = map(pl.Series, self.grounds.positions(blocks, random))
        landed = pl.date(year, 7, 1) + pl.duration(
            days=pl.lit(pl.Series(random.integers(0, 365, SAMPLED_HAULS)))
        )
        has_start = landed.dt.year() >= 2000
        columns: dict[str, pl.Expr | pl.Series] = {
            "Year": landed.dt.year(),
            "Haul Offload Date": landed.dt.strftime("%d-%b-%y"),
            "Gear": pl.lit(GEAR_NUMBERS[gear]),
            "Gear Description": pl.lit(gear),
            "NMFS Area": pl.Series(random.choice(self.reporting_areas, SAMPLED_HAULS)),
            "LatDD Start": pl.when(has_start).then(latitude),
            "LonDD Start": pl.when(has_start).then(longitude),
            "LatDD End": (latitude + 0.02).round(4),
            "LonDD End": (longitude + 0.03).round(4),
        }
        return pl.DataFrame().select(**columns)
