"""The western Aleutians: an invented population, whose blocks differ in trend, sampled as in Table B.2."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from numpy.random import Generator

from crabdata.examples import aleutians
from crabdata.examples.aleutians import GOLDEN_KING_CRAB, SEED, TICKET_INDEX_YEARS, YEARS, Area
from crabdata.examples.eag import as_printed
from crabdata.examples.simulator.files import labelled, population_rows, texts
from crabdata.examples.simulator.fishery import ByYear, before_and_after, size_shares, totals
from crabdata.examples.simulator.grounds import Grounds
from crabdata.examples.simulator.population import MALE, Catch, Classes, Gear, Population, Sex

# The 2022 report prints no western catch. With these, the population keeps the numbers of its Table D.5.
RETAINED_T = [
    110, 2530, 3180, 650, 2410, 4640, 2860, 2660, 3200, 1780, 1470, 1130, 780, 1830, 1350, 1310, 1200, 1050, 1420,
    1530, 1410, 1350, 1350, 1380, 1370, 1260, 1430, 1400, 1510, 1510, 1500, 1590, 1650, 1460, 1350, 1160, 1150,
    1300, 1460, 1510, 1220,
]  # fmt: skip
MILLION_RECRUITS = [
    2.56, 2.64, 3.21, 3.69, 4.01, 3.08, 2.10, 2.48, 1.95, 1.43, 1.65, 2.43, 2.01, 2.10, 1.77, 2.02, 2.03, 2.44, 2.64,
    2.53, 2.83, 1.52, 2.34, 2.50, 2.43, 2.28, 1.58, 1.80, 1.88, 1.34, 1.77, 2.30, 2.09, 1.82, 1.84, 1.52, 1.76,
    1.93, 2.00, 2.24, 2.13,
]  # fmt: skip
TRENDS = {"5": 0.02, "6": 0.01, "7": -0.05, "8": -0.04, "9": 0.08, "10": 0.02}
"""The crab decline where most pots are set, and increase in block 9, which is large and little fished."""
CATCHABILITY_SD = 0.07
"""Of the log of each year's catch rate, about the rate that its crab would give."""
CLASSES = Classes(np.arange(100.5, 186, 5))
FLEET = replace(
    aleutians.WEST,
    grounds=Grounds(
        {name: replace(aleutians.BLOCKS[name], trend=trend) for name, trend in TRENDS.items()}, patch_sd=0.4
    ),
    # With the patches, these give about the report's 0.97 and 1.12 (B.8 and B.9).
    theta=before_and_after(1.3, 1.55),
)


def simulate(example: Path, size: float = 1, seed: int = SEED) -> dict[str, str]:
    """The text of each file, by name. The east's records are those of the `eag` example."""
    published = example.parent / "eag" / "published"
    printed, random = as_printed(FLEET, published), np.random.default_rng(seed)
    population = true_population(printed)
    areas = [as_printed(aleutians.EAST, published), _west(printed, population, random)]
    tags = _tags(pl.read_csv(published / "tags.csv"), population, random)
    return texts(
        aleutians.rows_of(areas, size, seed) | {"tags.csv": labelled(tags)} | aleutians.land_and_grid("WAG")
    )


def true_population(printed: Area) -> Population:
    """Its biology and gear are near those fitted to the east's printed inputs."""
    males = Sex(
        weight_t=CLASSES.spread(GOLDEN_KING_CRAB.sizes_mm) @ GOLDEN_KING_CRAB.male_t,
        growth=CLASSES.normal_growth(25 - 0.088 * CLASSES.middle_mm, sd_mm=3.67),
        moult=1 - CLASSES.logistic(141.3, 12.6),
        recruit_shares=CLASSES.gamma_shares(mean_mm=110, scale_mm=1.6, first_classes=5),
    )
    selectivity = before_and_after(CLASSES.selectivity(122, 22), CLASSES.selectivity(135, 8.4))
    days_to_middle = {
        year: (first - first.replace(year, 7, 1) + (last - first) / 2).days
        for year, (first, last) in printed.fishery.seasons.items()
    }
    return Population(
        sexes=[males],
        is_mature=(CLASSES.middle_mm > 116).astype(float),
        natural_mortality=0.22,
        before_fishery=ByYear({year: days / 365 for year, days in days_to_middle.items()}),
        before_mating=0.6274,
        gears={
            "pots": Gear(selectivity, handling_mortality=0.2, retention=CLASSES.logistic(136.4, 2.2)),
            "groundfish": Gear(
                ByYear({YEARS.start: np.ones(len(CLASSES.middle_mm))}), handling_mortality=0.65
            ),
        },
        catches=[
            Catch("pots", [MALE], "retained", dict(zip(YEARS, RETAINED_T, strict=True))),
            Catch("groundfish", [MALE], "total", printed.bycatch_t),
        ],
        recruits={year: 1e6 * millions for year, millions in zip(YEARS, MILLION_RECRUITS, strict=True)},
        initial_recruits=1.98e6,
        recruit_years=range(1986, 2017),
        bycatch_years=range(2011, 2022),
    )


def _west(printed: Area, population: Population, random: Generator) -> Area:
    """The seasons and the amount of sampling stay as printed for the east."""
    crab = population.caught_by_size("pots", YEARS, CLASSES.spread(GOLDEN_KING_CRAB.sizes_mm))
    fishery = replace(
        printed.fishery,
        retained_crab=totals(crab["retained"]),
        total_crab=totals({year: crab["total"][year] for year in printed.fishery.total_crab}),
        sizes={**printed.fishery.sizes, **{kind: size_shares(each) for kind, each in crab.items()}},
    )
    catchability = random.lognormal(0, CATCHABILITY_SD, len(YEARS))
    rate = np.array(
        [fishery.retained_crab[year] / population.history[year].f["pots"][MALE] for year in YEARS]
    )
    index = dict(zip(YEARS, catchability * rate / np.median(rate), strict=True))
    return replace(
        printed,
        fishery=fishery,
        observer_index=ByYear({year: index[year] for year in range(aleutians.FIRST_INDEX_YEAR, YEARS.stop)}),
        ticket_index=ByYear({year: index[year] for year in TICKET_INDEX_YEARS}),
        more_truth=population_rows(population),
    )


def _tags(printed: pl.DataFrame, population: Population, random: Generator) -> pl.DataFrame:
    """The printed releases and times at liberty, with sizes at recapture drawn from the true growth."""
    males, lower_mm = population.sexes[MALE], CLASSES.breaks_mm[:-1]
    one_year = males.moult[:, None] * males.growth + np.diag(1 - males.moult)
    releases = printed.group_by(pl.exclude("recapture_size_mm", "crab"), maintain_order=True).agg(
        pl.sum("crab")
    )
    parts = []
    for release in releases.rows(named=True):
        grown = np.linalg.matrix_power(one_year, release["years_at_liberty"])[
            lower_mm == release["release_size_mm"]
        ]
        caught = grown[0] * population.gears["pots"].selectivity[release["recapture_year"]]
        crab = random.multinomial(release["crab"], caught / caught.sum())
        parts.append(pl.DataFrame(release | {"recapture_size_mm": lower_mm, "crab": crab}))
    return pl.concat(parts).filter(pl.col("crab") > 0).select(printed.columns)
