"""Simulated extracts for Bristol Bay red king crab, in the agencies' layouts and the printed sample sizes."""

from pathlib import Path

import numpy as np
import polars as pl
from numpy.random import Generator

from crabdata.examples.bbrkc_truth import (
    DIRECTED,
    FIXED_GEAR_SHARE,
    GROUNDS,
    RED_KING_CRAB,
    SPREAD,
    TANNER,
    PotFishery,
    Printed,
    printed_in,
    scaled,
    summed,
    surveys,
    true_population,
    truth_rows,
)
from crabdata.examples.simulator import fleet, groundfish, observers, ticket_summaries, trawl_survey
from crabdata.examples.simulator.files import labelled, texts, truth_table
from crabdata.examples.simulator.fishery import ByYear, Fishery
from crabdata.examples.simulator.population import FEMALE, MALE, Population

SEED = 2017
OBSERVED_POTS = 1500
"""In each fishery and year."""
SPARE_POTS = 1.3
"""So many times the pots are measured that would hold the printed sample, on average."""
DOCKSIDE_CRAB_PER_DAY = 25
COST_RECOVERY_VESSELS = 8
"""More than there were, or the report would withhold 1994 and 1995, and with them the OFL by fleet."""


def simulate(example: Path, seed: int = SEED) -> dict[str, str | bytes]:
    """The content of each file, by name."""
    printed, random = printed_in(example / "published"), np.random.default_rng(seed)
    population = true_population(printed)
    directed = DIRECTED.truth(population, scaled(summed(printed, "retained"), 1 / DOCKSIDE_CRAB_PER_DAY))
    tanner = TANNER.truth(population, dockside_days={})
    trips = fleet.trips_of(directed, random)
    pots, crab = _observed(DIRECTED, directed, trips, population, printed, random)
    tanner_pots, tanner_crab = _observed(
        TANNER, tanner, fleet.trips_of(tanner, random), population, printed, random
    )
    none_kept = tanner_pots.with_columns(legal_nr="legal_ret", legal_ret="legal_nr")
    nmfs, bsfrf = surveys(population, printed)
    files = {
        "potsum.csv": pl.concat([pots, none_kept], how="vertical_relaxed"),
        "crab_dump.csv": pl.concat([crab, tanner_crab]),
        "retained_size_freq.csv": _dockside(directed, trips, printed, random),
        "directed_effort.csv": _tanner_effort(population),
        **_groundfish(population, printed, random),
        "EBSCrab_Haul.csv": trawl_survey.as_akfin(trawl_survey.crab_caught(nmfs, random), "Red King Crab"),
        "strata.csv": trawl_survey.strata(nmfs),
        "bsfrf.csv": trawl_survey.as_bsfrf(
            trawl_survey.crab_caught(bsfrf, random), "RKC", side_by_side_from=2013
        ),
        "truth.csv": truth_table("BBRKC", truth_rows(population, {"nmfs": nmfs, "bsfrf": bsfrf})),
    }
    workbook = _workbook(directed, population, printed, random)
    return {
        **texts({name: labelled(rows) for name, rows in files.items()}),
        "fish_ticket_summary.xlsx": workbook,
    }


def _observed(
    own: PotFishery,
    fishery: Fishery,
    trips: pl.DataFrame,
    population: Population,
    printed: Printed,
    random: Generator,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The pots, and their crab. Enough pots are measured to hold the printed sample of each sex."""
    lifts = own.lifts(population)
    wanted = {sex: summed(printed, f"{own.gear}_{plural}") for sex, plural in ((1, "males"), (2, "females"))}
    pots = observers.set_pots(fishery, trips, OBSERVED_POTS * len(lifts), random)
    per_pot = {year: crab / lifts[year] for year, crab in observers.legal_catch(fishery, pots).items()}
    needed = ByYear[float]()
    for year in lifts:
        males, females = population.caught(own.gear, year).sum(axis=(1, 2)) / lifts[year]
        needed[year] = SPARE_POTS * max(wanted[1][year] / males, wanted[2][year] / females)
    pots = observers.fill_pots(fishery, pots, per_pot, needed, random)
    summary = observers.pot_summary(fishery, pots, random)
    crab = observers.measured_crab(fishery, pots["year"], summary, random, wanted)
    return summary.drop("subdistrict"), crab.collect()


def _dockside(fishery: Fishery, trips: pl.DataFrame, printed: Printed, random: Generator) -> pl.DataFrame:
    deliveries = trips.filter("sampled")
    so_far = (
        pl.int_range(pl.len() + 1) * pl.col("year").replace_strict(printed["retained"]).first() // pl.len()
    )
    crab = deliveries.select(so_far.diff().drop_nulls().over("year")).to_series()
    return fleet.dockside(fishery, deliveries, crab.to_numpy(), random).drop("subdistrict")


def _workbook(fishery: Fishery, population: Population, printed: Printed, random: Generator) -> bytes:
    sheets, landed_t = {}, summed(printed, "retained_t", "cost_recovery_t")
    for year, lifts in DIRECTED.lifts(population).items():
        for letters, column, vessels in (
            ("TR", "retained_t", fishery.fleet.vessels[year]),
            ("XR", "cost_recovery_t", COST_RECOVERY_VESSELS),
        ):
            if share := printed[column].get(year, 0) / landed_t[year]:
                crab = share * fishery.retained_crab[year]
                sheet = ticket_summaries.sheet(fishery, year, crab, share * lifts, vessels, random)
                sheets[f"{letters}{year % 100:02}"] = sheet
    return ticket_summaries.workbook(sheets)


def _tanner_effort(population: Population) -> pl.DataFrame:
    rows = [(f"TT{year % 100:02}", year, round(lifts)) for year, lifts in TANNER.lifts(population).items()]
    return pl.DataFrame(rows, ["fishery", "crab_year", "effort"], orient="row")


def _groundfish(population: Population, printed: Printed, random: Generator) -> dict[str, pl.DataFrame]:
    trawl_t, fixed_t = (population.catch_t(gear, [MALE, FEMALE]) for gear in ("trawl", "fixed"))
    truth = groundfish.Groundfish(
        "BBR", "RKCR", [509, 512, 516], other_area=521, mean_crab_kg=2.2, trawl_t=trawl_t, fixed_t=fixed_t
    )
    observed = groundfish.Observed("RED KING CRAB", RED_KING_CRAB.sizes_mm, GROUNDS, truth.reporting_areas)
    lengths = []
    for year, measured in summed(printed, "trawl_males", "trawl_females").items():
        for gear, name, share in (("trawl", "NON PELAGIC", 1), ("fixed", "POT OR TRAP", FIXED_GEAR_SHARE)):
            caught = population.caught(gear, year).sum(axis=1) @ SPREAD
            lengths.append(observed.lengths(year, name, caught, round(measured * share), random))
    early, later = groundfish.bycatch(truth, random)
    return {
        "bycatch_1991_2008.csv": early,
        "bycatch.csv": later,
        "norpac_length_report.csv": pl.concat(lengths),
    }
