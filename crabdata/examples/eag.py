"""Simulated extracts for Aleutian Islands golden king crab, in the agency's layouts.

The real records are confidential. Vessels, captains, positions and counts here are invented, and are drawn so
that the catches, sizes and indices that follow from them are those printed in the 2022 assessment.
"""

from pathlib import Path

import numpy as np
import polars as pl
from numpy.random import Generator

from crabdata.examples import eag_fleet as fleet
from crabdata.examples import eag_observers as observers
from crabdata.examples.eag_other_sources import bycatch, cooperative_survey
from crabdata.examples.eag_printed import CODES, IS_LEGAL, MALE_T, YEARS, Printed, printed_for

SEED = 2022
POTS = {"EAG": 56_000, "WAG": 64_000}
FIRST_INDEX_YEAR = 1995
LEGAL_PER_POT_BEFORE, LEGAL_PER_POT_AFTER = 9, 30
REGULARS_RATE = 0.86
"""The regular vessels' ticket CPUE is at most this share of the fleet's, to leave catch for the newcomer."""


def simulate(example: Path, size: float = 1, seed: int = SEED) -> dict[str, str]:
    """The text of each file, by name. `size` multiplies the observers' pots and measured crab."""
    # Not the project's own writer, which would guard the agency's "-" against spreadsheets.
    return {name: rows.collect().write_csv() for name, rows in simulated_rows(example, size, seed).items()}


def simulated_rows(
    example: Path, size: float = 1, seed: int = SEED, measure_every_pot: bool = False
) -> dict[str, pl.LazyFrame]:
    """Each file's rows, in a form that can be written without holding them all."""
    generators = np.random.default_rng(seed).spawn(len(POTS))
    measured_pots = np.inf if measure_every_pot else observers.MEASURED_POTS * size
    areas = [
        _extracts(printed_for(area, example / "published"), size, measured_pots, random)
        for area, random in zip(POTS, generators, strict=True)
    ]
    return {
        f"{name}.csv": pl.concat(area[name].lazy() for area in areas).with_columns(simulated=pl.lit("yes"))
        for name in areas[0]
    }


def _extracts(
    printed: Printed, size: float, measured_pots: float, random: Generator
) -> dict[str, pl.DataFrame | pl.LazyFrame]:
    trips = fleet.trips_of(printed, random)
    pots = observers.set_pots(printed, trips, POTS[printed.area] * size, random)
    legal_per_pot, pot_lifts, crab_per_lift = _catch_rates(printed, pots)
    pots = observers.fill_pots(printed, pots, legal_per_pot, measured_pots, random)
    summary = observers.pot_summary(printed.area, pots, random)
    early_bycatch, later_bycatch = bycatch(printed, random)
    return {
        "potsum": summary,
        "crab_dump": observers.measured_crab(printed, pots["year"], summary, random),
        "retained_size_freq": fleet.dockside(printed, trips, random),
        "fish_tickets": fleet.tickets(printed, trips, pot_lifts, crab_per_lift, random),
        "season_dates": _season_dates(printed),
        "cooperative_survey": cooperative_survey(printed, random),
        "bycatch_1991_2008": early_bycatch,
        "bycatch": later_bycatch,
        "truth": _truth(printed),
    }


def _catch_rates(printed: Printed, pots: pl.DataFrame) -> tuple[dict[int, float], dict[int, float], float]:
    """The observers' legal crab per pot, the fleet's pot lifts, and the ticket CPUE at an index of 1.

    Total catch is catch per pot times pot lifts. From 1995 the printed observer index sets the first, and
    before that the printed ticket index sets the second.
    """
    mean_effect = dict(pots.filter("is_usual_gear").group_by("year").agg(pl.col("effect").implode()).rows())
    legal_catch = {
        year: crab * printed.sizes["total"][year][IS_LEGAL].sum() / np.mean(mean_effect[year])
        for year, crab in printed.total_crab.items()
    }
    pot_lifts = {}
    for year in range(FIRST_INDEX_YEAR, YEARS.stop):
        usual = LEGAL_PER_POT_BEFORE if year < fleet.RATIONALISED else LEGAL_PER_POT_AFTER
        pot_lifts[year] = legal_catch[year] / (usual * printed.indices["observer"][year])
    landed = {year: printed.retained_crab[year] / printed.indices["fish_ticket"][year] for year in YEARS}
    fleet_rate = min(landed[year] / pot_lifts[year] for year in fleet.TICKET_INDEX_YEARS if year in pot_lifts)
    pot_lifts |= {year: landed[year] / fleet_rate for year in range(YEARS.start, FIRST_INDEX_YEAR)}
    legal_per_pot = {year: float(crab / pot_lifts[year]) for year, crab in legal_catch.items()}
    return legal_per_pot, pot_lifts, REGULARS_RATE * fleet_rate


def _season_dates(printed: Printed) -> pl.DataFrame:
    rows = [
        (year, printed.area, *(f"{d.month}/{d.day}/{d.year}" if year < 2005 else str(d) for d in days))
        for year in YEARS
        for days in [fleet.season(printed, year)]
    ]
    return pl.DataFrame(rows, ["crab_year", "fishery", "start_date", "end_date"], orient="row")


def _truth(printed: Printed) -> pl.DataFrame:
    """What an estimate from the extracts should recover. Blocks rise and fall together, so Year:Block adds nothing."""
    observer = printed.indices["observer"]
    early = {year: value for year, value in observer.items() if year < fleet.RATIONALISED}
    late = {year: value for year, value in observer.items() if year >= fleet.RATIONALISED}
    indices = {
        "observer_early": early,
        "observer_late": late,
        "year_block_early": early,
        "year_block_late": late,
    }
    indices["fish_ticket"] = printed.indices["fish_ticket"]
    if printed.area == CODES.divide.east:
        indices["cooperative_survey"] = printed.indices["cooperative_survey"]
    rows = [
        (name, year, value / np.exp(np.log([*index.values()]).mean()), "index")
        for name, index in indices.items()
        for year, value in index.items()
    ]
    for name, catch in {"retained": printed.retained_crab, "total": printed.total_crab}.items():
        rows += [(name, year, crab * printed.sizes[name][year] @ MALE_T, "t") for year, crab in catch.items()]
    rows += [("groundfish_bycatch", year, t, "t") for year, t in printed.bycatch_t.items() if year >= 1991]
    truth = pl.DataFrame(rows, ["series", "year", "value", "unit"], orient="row")
    return truth.select(pl.lit(printed.area).alias("area"), pl.all()).with_columns(pl.col("value").round(6))
