"""Bristol Bay red king crab: an invented population that yields the catches printed in the 2017 assessment."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from crabdata.examples.simulator import trawl_survey
from crabdata.examples.simulator.files import (
    TruthRow,
    population_rows,
    series_rows,
)
from crabdata.examples.simulator.fishery import (
    Array,
    ByYear,
    Fishery,
    Fleet,
    Species,
    before_and_after,
    old_shell_shares,
    size_shares,
    totals,
)
from crabdata.examples.simulator.grounds import Block, Grounds
from crabdata.examples.simulator.population import FEMALE, MALE, Catch, Classes, Gear, Population, Sex

Printed = Mapping[str, Mapping[int, float]]
"""The columns of Tables 5 and 6, without their blanks and zeros."""

YEARS = range(1991, 2016)
CLASSES = Classes(np.arange(65.0, 166, 5))
_SIZES_MM = np.arange(65, 191)
RED_KING_CRAB = Species(
    921,
    _SIZES_MM,
    legal_size_mm=135,
    male_t=0.000403 * _SIZES_MM**3.141334 / 1e6,
    female_t=np.where(_SIZES_MM < 90, 0.000408 * _SIZES_MM**3.127956, 0.003593 * _SIZES_MM**2.666076) / 1e6,
    mature_female_mm=90,
)
SPREAD = CLASSES.spread(_SIZES_MM, tail_mm=8)

# Of each sex. With these, the discards, survey counts and recent biomass are near the printed ones.
MILLION_RECRUITS = [
    9.8, 3.4, 3.3, 18.4, 3.0, 5.2, 10.3, 8.0, 10.4, 4.2, 17.0, 10.4, 11.1, 8.8, 11.6, 10.6, 7.4, 4.0, 4.9, 10.8, 4.6,
    3.4, 3.6, 3.0, 3.8,
]  # fmt: skip
FIXED_GEAR_SHARE = 0.2
"""Fixed gear is not printed. Its catch and its crab measured are this share of the trawls'."""

GROUNDS = Grounds({"outer": Block(56.2, -163.6, 3600), "inner": Block(56.8, -161.9, 2500)}, patch_sd=0.4)
_FLEET = Fleet(
    area="BBRKC",
    letters="TR",
    first_number=70_000,
    vessels=before_and_after(100, 60),
    stat_areas=[615630, 615700, 625630, 635600, 635630, 645600],
    grounds=GROUNDS,
    depth_fathoms=40,
    soak_days=before_and_after(1.2, 2.5),
    theta=before_and_after(1.5, 2),
    gear_shares={5: 0.2, 6: 0.5, 7: 0.3},
    gear_effects={5: 0.85, 6: 1.0, 7: 1.1},
    test_letters="XR",
    test_years=(2006, 2007, *range(2009, 2016)),
    other_letters={1994: "XR", 1995: "XR"},  # It was closed, but for cost recovery.
)
OBSERVED_DAYS = 200
"""In each fishery and year."""


@dataclass(frozen=True)
class PotFishery:
    fleet: Fleet
    gear: str
    """Its name in the population, and in the columns of Table 6."""
    opening: tuple[int, int]
    """The month and day."""
    least_lifts: float
    lifts_per_f: float

    def lifts(self, population: Population) -> dict[int, float]:
        f = {year: state.f[self.gear][MALE] for year, state in population.history.items()}
        return {year: self.least_lifts + self.lifts_per_f * f[year] for year in f if f[year]}

    def truth(self, population: Population, dockside_days: Mapping[int, float]) -> Fishery:
        years = list(self.lifts(population))
        crab = population.caught_by_size(self.gear, years, SPREAD)
        sublegal = {year: n[:, ~RED_KING_CRAB.is_legal].sum() for year, n in crab["total"].items()}
        return Fishery(
            self.fleet,
            RED_KING_CRAB,
            seasons={year: (date(year, *self.opening), date(year + 1, 1, 15)) for year in years},
            retained_crab=totals(crab["retained"]),
            total_crab=totals(crab["total"]),
            females_per_sublegal=ByYear(
                {year: n / sublegal[year] for year, n in totals(crab["female"]).items()}
            ),
            sizes={kind: size_shares(each) for kind, each in crab.items()},
            days={"total": ByYear(dict.fromkeys(years, OBSERVED_DAYS)), "retained": ByYear(dockside_days)},
            relative_pots=dict.fromkeys(years, 1),
            effort_by_block=ByYear({YEARS.start: dict.fromkeys(GROUNDS.blocks, 1)}),
            old_shell={kind: old_shell_shares(each) for kind, each in crab.items()},
        )


DIRECTED = PotFishery(_FLEET, "pot", opening=(10, 15), least_lifts=2000, lifts_per_f=4e5)
TANNER = PotFishery(
    replace(_FLEET, area="EBT", letters="TT", first_number=75_000, test_years=(), other_letters={}),
    "tanner",
    opening=(11, 15),
    least_lifts=20_000,
    lifts_per_f=2e6,
)

GRID = trawl_survey.Grid(
    "Bristol Bay", 55.4, -167.7, rows=10, columns=14, centres=((3.5, 8), (3, 10)), spread=2.6
)
SURVEY_Q = 0.896
RETOWS = {1999: 31, 2000: 23, 2006: 30, 2007: 32, 2008: 32, 2009: 32, 2010: 23, 2011: 20, 2012: 20}
BSFRF_YEARS = (2007, 2008, 2013, 2014, 2015, 2016)


def printed_in(folder: Path) -> Printed:
    tables = [
        pl.read_csv(folder / name, infer_schema_length=None) for name in ("catch.csv", "crab_measured.csv")
    ]
    return {
        name: dict(table.filter(pl.col(name) > 0).select("year", name).rows())
        for table in tables
        for name in table.columns[1:]
    }


def scaled(by_year: Mapping[int, float], factor: float) -> dict[int, float]:
    return {year: value * factor for year, value in by_year.items()}


def summed(printed: Printed, *names: str) -> dict[int, float]:
    return {year: sum(printed[name].get(year, 0) for name in names) for year in YEARS}


def true_population(printed: Printed) -> Population:
    def curves(males: tuple[float, float], females: tuple[float, float] | None = None) -> ByYear[Array]:
        return ByYear(
            {YEARS.start: np.array([CLASSES.selectivity(*each) for each in (males, females or males)])}
        )

    male_t, female_t = RED_KING_CRAB.weights_t @ SPREAD.T
    recruit_shares = CLASSES.gamma_shares(mean_mm=72.5, scale_mm=0.8, first_classes=6)
    male_growth = CLASSES.gamma_growth(17.3 - 0.011 * CLASSES.middle_mm, scale_mm=1, classes_reached=20)
    female_growth = CLASSES.gamma_growth(19.6 - 0.12 * CLASSES.middle_mm, scale_mm=1.2, classes_reached=16)
    retention = np.array([CLASSES.logistic(136, 1.5), 0 * CLASSES.middle_mm])
    trawl_t = scaled(printed["dead_trawl_t"], 1 / 0.8)
    return Population(
        sexes=[
            Sex(male_t, male_growth, 1 - CLASSES.logistic(140, 12), recruit_shares),
            Sex(female_t, female_growth, np.ones(len(female_t)), recruit_shares),
        ],
        is_mature=(CLASSES.middle_mm > 120).astype(float),
        natural_mortality=0.18,
        before_fishery=ByYear({YEARS.start: 0.3}),
        before_mating=0.63,
        gears={
            "pot": Gear(curves((118.5, 9), (88, 5)), 0.2, retention, female_ratio=0.047),
            "tanner": Gear(curves((115, 9), (95, 5)), 0.25),
            "trawl": Gear(curves((130, 16)), 0.8),
            "fixed": Gear(curves((115, 10)), 0.5),
        },
        catches=[
            Catch("pot", [MALE], "retained", summed(printed, "retained_t", "cost_recovery_t")),
            Catch("pot", [FEMALE], "total", scaled(printed["dead_pot_females_t"], 1 / 0.2)),
            Catch("tanner", [MALE, FEMALE], "total", scaled(printed["dead_tanner_t"], 1 / 0.25)),
            Catch("trawl", [MALE, FEMALE], "total", trawl_t),
            Catch("fixed", [MALE, FEMALE], "total", scaled(trawl_t, FIXED_GEAR_SHARE)),
        ],
        recruits={year: 1e6 * millions for year, millions in zip(YEARS, MILLION_RECRUITS, strict=True)},
        initial_recruits=3.6e6,
        recruit_years=range(1991, 2015),
        bycatch_years=range(2011, 2016),
    )


def surveys(population: Population, printed: Printed) -> tuple[trawl_survey.Survey, trawl_survey.Survey]:
    """BSFRF's net catches every crab in its path, and NOAA's misses many small ones."""
    years, caught = range(YEARS.start, YEARS.stop + 1), SURVEY_Q * CLASSES.selectivity(72, 10)
    nmfs = trawl_survey.Survey(
        GRID,
        RED_KING_CRAB,
        available={year: (population.numbers(year) * caught) @ SPREAD for year in years},
        swept_nmi2=0.0135,
        tows_per_station=1,
        retows=RETOWS,
        most_measured={
            y: (int(printed["survey_males"][y]), int(printed["survey_females"][y])) for y in years
        },
    )
    available = {year: population.numbers(year) @ SPREAD for year in BSFRF_YEARS}
    return nmfs, replace(
        nmfs, available=available, swept_nmi2=0.003, tows_per_station=2, retows={}, most_measured={}
    )


def truth_rows(population: Population, surveys: Mapping[str, trawl_survey.Survey]) -> list[TruthRow]:
    series = {
        "retained": population.catch_t("pot", [MALE], "retained"),
        "pot_males": population.catch_t("pot", [MALE]),
        "pot_females": population.catch_t("pot", [FEMALE]),
        "tanner_males": population.catch_t("tanner", [MALE]),
        "tanner_females": population.catch_t("tanner", [FEMALE]),
        "trawl_bycatch": population.catch_t("trawl", [MALE, FEMALE]),
        "fixed_bycatch": population.catch_t("fixed", [MALE, FEMALE]),
    }
    for name, survey in surveys.items():
        for sex, plural in enumerate(("males", "females")):
            weight_t = RED_KING_CRAB.weights_t[sex]
            series[f"{name}_{plural}"] = {
                year: (n[sex] @ weight_t).sum() for year, n in survey.available.items()
            }
    return [row for name, values in series.items() for row in series_rows(name, values)] + population_rows(
        population
    )
