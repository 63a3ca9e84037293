"""Simulated trawl-survey hauls around St Matthew Island, in the layout of AKFIN's export.

The stations are an invented grid. Counts are negative binomial around a patch south of the island, and each
year is then scaled so that its area-swept biomass is near the published one.
"""

from pathlib import Path

import numpy as np
import polars as pl

from crabdata.tables import csv_text, read_table
from crabdata.tables.schemas.inputs import INDICES
from crabdata.tables.units import KM2_PER_NMI2

SEED = 2018
STATION_AREA_NMI2 = 401
GRAMS_PER_POUND = 453.59237
MEAN_CRAB_G = 1300
CLUMPING = 0.8
"""The negative binomial's theta."""
YEARLY_ERROR = 0.03
"""The standard deviation of the log of simulated over published biomass."""


def simulate(example: Path) -> dict[str, str]:
    published = read_table(example / "published" / "indices.csv", INDICES).filter(index="trawl_survey")
    random = np.random.default_rng(SEED)
    years = published.sort("year").select("year", "value").rows()
    hauls = pl.concat(_survey(year, biomass_t, _stations(), random) for year, biomass_t in years)
    return {"hauls.csv": csv_text(_as_exported(hauls))}


def _stations() -> pl.DataFrame:
    """Eight columns by seven rows, 20 nmi apart. The 27 nearest the patch form the denser stratum."""
    column, row = np.divmod(np.arange(56), 7)
    distance = np.hypot(column - 3.6, row - 2.7)
    is_inner = distance.argsort().argsort() < 27
    return pl.DataFrame(
        {
            "station": [f"SIM-{'ABCDEFG'[r]}{c + 1}" for r, c in zip(row, column, strict=True)],
            "latitude": 59 + row / 3,
            "longitude": -175.7 + column * 0.66,
            "stratum": np.where(is_inner, "Simulated inner", "Simulated outer"),
            "area_nmi2": np.where(is_inner, 18, 29) * STATION_AREA_NMI2,
            "tows": np.where(is_inner, 27, 29),
            "relative_density": np.exp(-0.5 * (distance / 1.8) ** 2),
        }
    )


def _survey(year: int, biomass_t: float, stations: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    n = len(stations)
    width_m, distance_km = random.normal(17.2, 0.8, n).round(3), random.normal(2.78, 0.12, n).round(3)
    swept_nmi2 = distance_km * width_m / 1000 / KM2_PER_NMI2
    represented_nmi2 = (stations["area_nmi2"] / stations["tows"]).to_numpy()
    density = stations["relative_density"].to_numpy() * random.gamma(CLUMPING, 1 / CLUMPING, n)
    crab_per_nmi2 = density / (density @ represented_nmi2) * biomass_t * 1e6 / MEAN_CRAB_G
    crab = random.poisson(crab_per_nmi2 * swept_nmi2)
    grams = random.gamma(9 * crab, MEAN_CRAB_G / 9)
    estimate_t = (grams / 1e6 / swept_nmi2) @ represented_nmi2
    grams *= biomass_t * random.lognormal(0, YEARLY_ERROR) / estimate_t
    drawn = {"width_m": width_m, "distance_km": distance_km, "swept_nmi2": swept_nmi2, "crab": crab}
    return stations.hstack(pl.DataFrame({**drawn, "grams": grams.round(1)})).with_columns(year=year)


def _as_exported(hauls: pl.DataFrame) -> pl.DataFrame:
    grams, swept_nmi2 = pl.col("grams"), pl.col("swept_nmi2")
    return hauls.select(
        SURVEY_YEAR="year",
        HAULJOIN=pl.int_range(1, pl.len() + 1),
        CRUISE=pl.col("year") * 100 + 1,
        VESSEL=pl.lit(0),
        HAUL=pl.int_range(1, pl.len() + 1).over("year"),
        MID_LATITUDE=pl.col("latitude").round(5),
        MID_LONGITUDE=pl.col("longitude").round(5),
        GIS_STATION="station",
        NET_WIDTH="width_m",
        DISTANCE_FISHED="distance_km",
        STRATUM_NAME="stratum",
        TOTAL_AREA="area_nmi2",
        TOWS_IN_STRATUM="tows",
        DISTRICT_CODE=pl.lit("STMATT"),
        SPECIES_NAME=pl.lit("Blue King Crab"),
        SIZE_GROUP=pl.lit("MALE_GE90"),
        CRAB_NUM="crab",
        CRAB_GM=grams,
        CRAB_MT=(grams / 1e6).round(7),
        CRAB_LBS=(grams / GRAMS_PER_POUND).round(6),
        CRAB_CPUENUM=(pl.col("crab") / swept_nmi2).round(6),
        CRAB_CPUEWGT_MT=(grams / 1e6 / swept_nmi2).round(9),
        CRAB_CPUEWGT_LBS=(grams / GRAMS_PER_POUND / swept_nmi2).round(6),
        SIMULATED=pl.lit("yes"),
    )
