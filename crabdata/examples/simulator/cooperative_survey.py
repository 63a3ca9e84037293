"""The simulated cooperative pot survey, in the spelling of Appendix C of the 2022 Aleutian assessment."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.random import Generator

from crabdata.examples.simulator.fishery import Fishery, Fleet
from crabdata.examples.simulator.observers import SOAK_POWER

STRINGS, POTS_PER_STRING, SURVEY_VESSELS = 60, 5, 3
SURVEY_THETA, STRING_SD, BLOCK_SD = 6.08, 0.61, 0.16
"""From Table C.2."""
LEGAL_PER_SURVEY_POT, MEASURED_PER_POT = 20, 35


def cooperative_survey(fishery: Fishery, index: Mapping[int, float], random: Generator) -> pl.DataFrame:
    block_effects = {block: random.lognormal(0, BLOCK_SD) for block in fishery.effort_by_block[min(index)]}
    return pl.concat(
        _survey_crab(fishery, _survey_strings(year, fishery.fleet, value, block_effects, random), random)
        for year, value in index.items()
    )


def _survey_strings(
    year: int, fleet: Fleet, index: float, block_effects: dict[str, float], random: Generator
) -> pl.DataFrame:
    blocks = pl.Series(random.choice(list(block_effects), STRINGS))
    latitude, longitude = fleet.grounds.positions(blocks, random)
    number, vessel = np.divmod(np.arange(STRINGS), SURVEY_VESSELS)
    vessel += fleet.first_number
    depth, soak_days = (
        random.normal(fleet.depth_fathoms, 40, STRINGS).round(),
        random.uniform(8, 27, STRINGS).round(2),
    )
    effect = blocks.replace_strict(block_effects).to_numpy() * (soak_days / 15) ** SOAK_POWER
    strings = {
        "fishery": [fleet.area] * STRINGS,
        "year": [year] * STRINGS,
        "vessel": vessel,
        "skipper": [f"SIMULATED_{number}" for number in vessel],
        "String#": number + 1,
        "depth_start": depth,
        "start_lat": latitude,
        "start_lon": longitude,
        "depth_out": depth + random.integers(-10, 11, STRINGS),
        "end_lat": (latitude + 0.01).round(4),
        "end_lon": (longitude + 0.02).round(4),
        "soak_time": soak_days,
        "mean": LEGAL_PER_SURVEY_POT * index * effect * random.lognormal(0, STRING_SD, STRINGS),
    }
    return pl.DataFrame(strings)


def _survey_crab(fishery: Fishery, strings: pl.DataFrame, random: Generator) -> pl.DataFrame:
    pots = strings.join(
        pl.DataFrame({"Pot#": range(1, POTS_PER_STRING + 1)}), how="cross", maintain_order="left_right"
    )
    n, shares = len(pots), fishery.sizes["total"][strings["year"][0]]
    sizes_mm, is_legal = fishery.species.sizes_mm, fishery.species.is_legal
    is_small_mesh = random.random(n) < 0.05
    legal = (
        pots["mean"].to_numpy() * random.gamma(SURVEY_THETA, 1 / SURVEY_THETA, n) * (random.random(n) > 0.01)
    )
    # Legal males, sublegal males and females. Small mesh holds many more small crab.
    means = legal[:, None] * np.where(is_small_mesh[:, None], [1, 2, 2], [1, 0.25, 0.25])
    rate = np.maximum(1, np.ceil(means.sum(axis=1) / MEASURED_PER_POT)).astype(int)
    measured = random.poisson(means / rate[:, None])
    counts = np.column_stack([measured, measured.sum(axis=1) == 0])  # An empty pot has one blank row.
    pot, group = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), 4)
    large, small = (
        random.choice(sizes_mm[k], len(pot), p=shares[k] / shares[k].sum()) for k in (is_legal, ~is_legal)
    )
    crab = {
        "sex": np.where(group == 2, 2, 1),
        "size": np.where(group == 0, large, small),
        "legal": 1 * (group == 0),
    }
    return pots.drop("mean")[pot].with_columns(
        pot_size=pl.lit("5x5"),
        mesh_size=pl.Series(np.where(is_small_mesh, "small", "king(large)")[pot]),
        subsample_rate=rate[pot],
        species_code=fishery.species.code,
        **{name: pl.when(pl.Series(group < 3)).then(pl.Series(values)) for name, values in crab.items()},
    )
