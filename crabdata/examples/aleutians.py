"""Simulated extracts for Aleutian Islands golden king crab, which the `eag` and `wag` examples share.

The real records are confidential. Vessels, captains, positions and counts here are invented, and are drawn so
that given catches, sizes and indices follow from them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.random import Generator

from crabdata.examples.simulator import fleet, geography, groundfish, observers
from crabdata.examples.simulator.cooperative_survey import cooperative_survey
from crabdata.examples.simulator.files import TruthRow, index_rows, labelled, series_rows, truth_table
from crabdata.examples.simulator.fishery import (
    RATIONALISED,
    ByYear,
    Fishery,
    Fleet,
    Species,
    before_and_after,
)
from crabdata.examples.simulator.grounds import Block, Grounds

SEED = 2022
YEARS = range(1981, 2022)
TICKET_INDEX_YEARS = range(1985, 1999)
FIRST_INDEX_YEAR = 1995
POTS = {"EAG": 56_000, "WAG": 64_000}
MEASURED_POTS = 170
"""In each area and year. Observers measured many more; fewer keep the example quick."""
CRAB_PER_DELIVERY = 100
LEGAL_PER_POT = before_and_after(9, 30)
REGULARS_RATE = 0.86
"""The regular vessels' ticket CPUE is at most this share of the fleet's, to leave catch for the newcomer."""
FEMALES_PER_SUBLEGAL = 0.7
REPORTING_AREAS = {"EAG": [518, 519, 541], "WAG": [542, 543]}

_SIZES_MM = np.arange(81, 196)
GOLDEN_KING_CRAB = Species(923, _SIZES_MM, legal_size_mm=136, male_t=0.0001445 * _SIZES_MM**3.28113 / 1e6)

# Each square is at the centre of the agency's block, and as large as its cells ever fished (Table B.2).
BLOCKS = {
    "1": Block(53.125, -168.375, 381),
    "2": Block(52.875, -169.8755, 1402),
    "3": Block(52.625, -171.2505, 1799),
    "4": Block(52.25, -173.0005, 919),
    "5": Block(51.875, -175.5005, 459),
    "6": Block(51.5, -178.3755, 1028),
    "7": Block(52.5, -180.055, 807),
    "8": Block(51.76, -183.0, 2104),
    "9": Block(52.625, -187.2505, 1035),
    "10": Block(54.375, -180.625, 334),
}
BLOCKS_OF = {"EAG": list(BLOCKS)[:4], "WAG": list(BLOCKS)[4:]}

EAST = Fleet(
    area="EAG",
    letters="OB",
    first_number=90_000,
    vessels=before_and_after(14, 4),
    stat_areas=[685304, 705232, 715202, 725201],
    grounds=Grounds(BLOCKS),
    depth_fathoms=180,
    soak_days=before_and_after(5, 15),
    theta=before_and_after(1.38, 2.32),  # B.6 and B.7
    gear_shares={
        5: 0.18, 6: 0.18, 7: 0.24, 8: 0.03, 9: 0.07, 10: 0.22, 11: 0.01, 13: 0.02, 12: 0.02, 20: 0.01, 23: 0.02,
    },
    gear_effects={5: 0.75, 6: 1.0, 7: 1.1, 8: 1.2, 9: 0.75, 10: 1.0, 11: 1.1, 13: 0.9},
    least_days=dict.fromkeys(range(YEARS.start, TICKET_INDEX_YEARS.stop), 600),
    test_letters="XE",
    test_years=(2013,),
    other_letters={2008: "OB"},
    soak_in_days=(1995, 1996),
)  # fmt: skip
WEST = replace(
    EAST,
    area="WAG",
    letters="RB",
    first_number=95_000,
    stat_areas=[765132, 785131, 805131, 835200],
    test_years=(),
)


@dataclass(frozen=True)
class Area:
    """The truth in one of the two areas."""

    fishery: Fishery
    observer_index: ByYear[float]
    ticket_index: ByYear[float]
    survey_index: Mapping[int, float]
    bycatch_t: Mapping[int, float]
    more_truth: Sequence[TruthRow] = ()


def rows_of(
    areas: Sequence[Area], size: float, seed: int, measure_every_pot: bool = False
) -> dict[str, pl.LazyFrame]:
    """Each file's rows, in a form that can be written without holding them all."""
    generators = np.random.default_rng(seed).spawn(len(areas))
    measured_pots = np.inf if measure_every_pot else MEASURED_POTS * size
    parts = [
        _extracts(area, size, measured_pots, random) for area, random in zip(areas, generators, strict=True)
    ]
    return {f"{name}.csv": labelled(pl.concat(part[name].lazy() for part in parts)) for name in parts[0]}


def land_and_grid(area: str) -> dict[str, pl.LazyFrame]:
    """For a spatio-temporal index. Block 10 lies north of the chain."""
    chain, own = [BLOCKS[name] for name in BLOCKS if name != "10"], [BLOCKS[name] for name in BLOCKS_OF[area]]
    return {"land.csv": labelled(geography.islands(chain)), "grid.csv": labelled(geography.grid(own))}


def _extracts(
    area: Area, size: float, measured_pots: float, random: Generator
) -> dict[str, pl.DataFrame | pl.LazyFrame]:
    fishery = area.fishery
    trips = fleet.trips_of(fishery, random)
    pots = observers.set_pots(fishery, trips, POTS[fishery.fleet.area] * size, random)
    legal_per_pot, pot_lifts, crab_per_lift = _catch_rates(area, pots)
    pots = observers.fill_pots(fishery, pots, legal_per_pot, ByYear({YEARS.start: measured_pots}), random)
    summary = observers.pot_summary(fishery, pots, random)
    early_bycatch, later_bycatch = groundfish.bycatch(_groundfish(area), random)
    return {
        "potsum": summary,
        "crab_dump": observers.measured_crab(fishery, pots["year"], summary, random),
        "retained_size_freq": fleet.dockside(fishery, trips.filter("sampled"), CRAB_PER_DELIVERY, random),
        "fish_tickets": fleet.tickets(
            fishery.fleet, fleet.landings(fishery, trips, pot_lifts, crab_per_lift, random), random
        ),
        "season_dates": _season_dates(fishery),
        "cooperative_survey": cooperative_survey(fishery, area.survey_index, random),
        "bycatch_1991_2008": early_bycatch,
        "bycatch": later_bycatch,
        "truth": _truth(area),
    }


def _groundfish(area: Area) -> groundfish.Groundfish:
    """Trawls take half, which gives the report's mortality of 0.65."""
    name, half_t = area.fishery.fleet.area, {year: t / 2 for year, t in area.bycatch_t.items()}
    return groundfish.Groundfish(
        name, "GKCR", REPORTING_AREAS[name], other_area=517, mean_crab_kg=1.3, trawl_t=half_t, fixed_t=half_t
    )


def _catch_rates(
    area: Area, pots: pl.DataFrame
) -> tuple[dict[int, float], dict[int, float], dict[int, float]]:
    """The observers' legal crab per pot, the fleet's pot lifts, and the regular vessels' ticket CPUE.

    Total catch is catch per pot times pot lifts. From 1995 the observer index sets the first, and before that
    the ticket index sets the second.
    """
    legal_catch = observers.legal_catch(area.fishery, pots)
    pot_lifts = {
        year: legal_catch[year] / (LEGAL_PER_POT[year] * area.observer_index[year])
        for year in range(FIRST_INDEX_YEAR, YEARS.stop)
    }
    landed = {year: area.fishery.retained_crab[year] / area.ticket_index[year] for year in YEARS}
    fleet_rate = min(landed[year] / pot_lifts[year] for year in TICKET_INDEX_YEARS if year in pot_lifts)
    pot_lifts |= {year: landed[year] / fleet_rate for year in range(YEARS.start, FIRST_INDEX_YEAR)}
    legal_per_pot = {year: float(crab / pot_lifts[year]) for year, crab in legal_catch.items()}
    regulars = {year: REGULARS_RATE * fleet_rate * area.ticket_index[year] for year in TICKET_INDEX_YEARS}
    return legal_per_pot, pot_lifts, regulars


def _season_dates(fishery: Fishery) -> pl.DataFrame:
    rows = [
        (year, fishery.fleet.area, *(f"{d.month}/{d.day}/{d.year}" if year < 2005 else str(d) for d in days))
        for year, days in fishery.seasons.items()
    ]
    return pl.DataFrame(rows, ["crab_year", "fishery", "start_date", "end_date"], orient="row")


def _truth(area: Area) -> pl.DataFrame:
    """With or without Year:Block, the observer index aims at the crab in the whole area."""
    fishery = area.fishery
    early = {year: value for year, value in area.observer_index.items() if year < RATIONALISED}
    late = {year: value for year, value in area.observer_index.items() if year >= RATIONALISED}
    indices = {
        "observer_early": early,
        "observer_late": late,
        "year_block_early": early,
        "year_block_late": late,
        "fish_ticket": area.ticket_index,
        "cooperative_survey": area.survey_index,
    }
    rows = [row for name, index in indices.items() if len(index) > 1 for row in index_rows(name, index)]
    for name, catch in {"retained": fishery.retained_crab, "total": fishery.total_crab}.items():
        weight_t = fishery.species.male_t
        rows += series_rows(
            name, {year: float(crab * fishery.sizes[name][year] @ weight_t) for year, crab in catch.items()}
        )
    exported = {year: t for year, t in area.bycatch_t.items() if year >= groundfish.FIRST_YEAR}
    return truth_table(
        fishery.fleet.area, [*rows, *series_rows("groundfish_bycatch", exported), *area.more_truth]
    )
