"""Simulated bottom-trawl surveys of a grid of stations, as AKFIN and BSFRF export them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.random import Generator

from crabdata.examples.simulator.fishery import NEW_SHELL, OLD_SHELL, Array, Integers, Species

STATION_NMI, STATION_AREA_NMI2 = 20, 401
STANDARD_TOW, RETOW = 3, 17
CLUMPING = 0.9
"""The negative binomial's theta."""
FEMALES_BEFORE_RETOW, MALES_AT_RETOW = 0.5, 0.7
"""In a cold year, females are late to reach the stations that are towed again, and males have left them by then."""


@dataclass(frozen=True)
class Grid:
    """Stations 20 nmi apart. Each sex is densest at one, and thins out from there."""

    district: str
    south: float
    west: float
    rows: int
    columns: int
    centres: tuple[tuple[float, float], ...]
    """By sex, as a row and column."""
    spread: float
    """In stations."""

    def stations(self) -> pl.DataFrame:
        row, column = np.divmod(np.arange(self.rows * self.columns), self.columns)
        nmi_per_degree = 60 * np.cos(np.radians(self.south + self.rows * STATION_NMI / 120))
        return pl.DataFrame(
            {
                "station": [f"SIM-{chr(ord('A') + r)}{c + 1:02}" for r, c in zip(row, column, strict=True)],
                "latitude": self.south + row * STATION_NMI / 60,
                "longitude": self.west + column * STATION_NMI / nmi_per_degree,
            }
        )

    def shares(self) -> Array:
        """Of each sex (rows), at each station."""
        row, column = np.divmod(np.arange(self.rows * self.columns), self.columns)
        density = np.array(
            [np.exp(-((row - r) ** 2 + (column - c) ** 2) / 2 / self.spread**2) for r, c in self.centres]
        )
        return density / density.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Survey:
    grid: Grid
    species: Species
    available: Mapping[int, Array]
    """The crab that the net would catch if it swept the whole grid, by sex, shell and millimetre."""
    swept_nmi2: float
    tows_per_station: int
    retows: Mapping[int, int]
    """The stations towed again in each year: those with the most females."""
    most_measured: Mapping[int, tuple[int, int]]
    """Males and females. If more are caught, the largest hauls are subsampled."""


def crab_caught(survey: Survey, random: Generator) -> pl.DataFrame:
    """One row for each crab measured, with its haul, and one for each empty haul."""
    return pl.concat(_year(survey, year, random) for year in survey.available)


def _year(survey: Survey, year: int, random: Generator) -> pl.DataFrame:
    shares = survey.grid.shares()
    again = np.sort(np.argsort(-shares[1], kind="stable")[: survey.retows.get(year, 0)])
    station = np.concatenate([np.repeat(np.arange(shares.shape[1]), survey.tows_per_station), again])
    n = len(station)
    is_retow = np.arange(n) >= n - len(again)
    swept_nmi2 = (survey.swept_nmi2 * random.lognormal(0, 0.06, n)).round(6)
    hauls = survey.grid.stations()[station].with_columns(
        pl.col("latitude", "longitude") + pl.Series(random.normal(0, 0.01, n)),
        year=year,
        haul=np.arange(n) + 1,
        is_retow=is_retow,
        swept_nmi2=swept_nmi2,
    )
    present = [
        np.where(is_retow, MALES_AT_RETOW, 1),
        np.where(np.isin(station, again) & ~is_retow, FEMALES_BEFORE_RETOW, 1),
    ]
    parts = []
    for sex, available in enumerate(survey.available[year]):
        mean = available.sum() * shares[sex, station] * present[sex] * swept_nmi2 / STATION_AREA_NMI2
        caught = random.poisson(mean * random.gamma(CLUMPING, 1 / CLUMPING, n))
        measured = (
            _subsample(caught, survey.most_measured[year][sex]) if year in survey.most_measured else caught
        )
        haul = np.repeat(np.arange(n), measured)
        drawn = random.choice(available.size, len(haul), p=available.ravel() / available.sum())
        is_old, size = np.unravel_index(drawn, available.shape)
        crab = {
            "haul": haul + 1,
            "sex": np.full(len(haul), sex + 1),
            "size": survey.species.sizes_mm[size],
            "shell": np.where(is_old, OLD_SHELL, NEW_SHELL),
            "grams": (1e6 * survey.species.weights_t[sex, size]).round(1),
            "factor": (caught[haul] / measured[haul]).round(5),
        }
        parts.append(pl.DataFrame(crab))
    crab_rows = pl.concat(parts).with_columns(clutch=survey.species.clutch())
    return hauls.join(crab_rows, on="haul", how="left", maintain_order="left_right")


def _subsample(caught: Integers, most: int) -> Integers:
    caps = np.arange(1, caught.max() + 2)
    is_within = np.minimum(caught, caps[:, None]).sum(axis=1) <= most
    return np.minimum(caught, max(1, is_within.sum()))


def as_akfin(crab: pl.DataFrame, species_name: str) -> pl.DataFrame:
    return crab.select(
        AKFIN_SURVEY_YEAR="year",
        HAULJOIN=pl.col("year") * 1000 + pl.col("haul"),
        VESSEL=0,
        CRUISE=pl.col("year") * 100 + 1,
        HAUL="haul",
        HAUL_TYPE=pl.when("is_retow").then(RETOW).otherwise(STANDARD_TOW),
        PERFORMANCE=0,
        MID_LATITUDE=pl.col("latitude").round(5),
        MID_LONGITUDE=pl.col("longitude").round(5),
        GIS_STATION="station",
        AREA_SWEPT="swept_nmi2",
        SPECIES_NAME=pl.when(pl.col("sex").is_not_null()).then(pl.lit(species_name)),
        SEX="sex",
        LENGTH="size",
        WIDTH=None,
        SHELL_CONDITION="shell",
        CLUTCH_SIZE="clutch",
        CALCULATED_WEIGHT="grams",
        SAMPLING_FACTOR="factor",
    )


def as_bsfrf(crab: pl.DataFrame, species_code: str, side_by_side_from: int) -> pl.DataFrame:
    day, tow_of_day = pl.col("haul") // 10, pl.col("haul") % 10
    return crab.select(
        Study=pl.when(pl.col("year") >= side_by_side_from).then(pl.lit("SBS")).otherwise(pl.lit("IDX")),
        Boat=pl.lit("SIMULATED"),
        Tow="haul",
        NMFS_Stn="station",
        Year="year",
        Date=(pl.date("year", 6, 1) + pl.duration(days=day)).dt.strftime("%-m/%-d/%Y"),
        Time=pl.format("{}:00", tow_of_day + 8),
        Aswept_nm2="swept_nmi2",
        MidTowLatitude=pl.col("latitude").round(5),
        MidTowLongitude=pl.col("longitude").round(5),
        Species=pl.when(pl.col("sex").is_not_null()).then(pl.lit(species_code)),
        Sex="sex",
        Shell="shell",
        Carapace="size",
        full="clutch",
        SampFactor="factor",
    )


def strata(survey: Survey) -> pl.DataFrame:
    """AKFIN's table. The grid is one stratum."""
    stations = survey.grid.stations()
    every_year = pl.DataFrame({"year": list(survey.available)}).join(
        stations, how="cross", maintain_order="left_right"
    )
    return every_year.select(
        STATION_ID="station",
        DISTRICT=pl.lit(survey.grid.district),
        TOWS=len(stations),
        SURVEY_YEAR="year",
        LATITUDE=pl.col("latitude").round(5),
        LONGITUDE=pl.col("longitude").round(5),
        STRATUM=10,
        TOTAL_AREA_SQ_NM=len(stations) * STATION_AREA_NMI2,
    )
