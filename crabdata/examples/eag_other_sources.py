"""The simulated cooperative survey, and simulated bycatch in the groundfish fisheries."""

import numpy as np
import polars as pl
from numpy.random import Generator

from crabdata.examples.eag_fleet import season_name
from crabdata.examples.eag_observers import positions
from crabdata.examples.eag_printed import CODES, IS_LEGAL, SIZES_MM, Printed

STRINGS, POTS_PER_STRING, SURVEY_VESSELS = 60, 5, 3
SURVEY_THETA, STRING_SD, BLOCK_SD = 6.08, 0.61, 0.16
"""From Table C.2."""
LEGAL_PER_SURVEY_POT, MEASURED_PER_POT = 20, 35
WEST_SURVEY_YEAR = 2018
BYCATCH_LINES = 12
NUMBER_COLUMN = "Estimate Num (Sum)"


def cooperative_survey(printed: Printed, random: Generator) -> pl.DataFrame:
    """In the spelling of Appendix C."""
    index = printed.indices["cooperative_survey"]
    years = list(index) if printed.area == CODES.divide.east else [WEST_SURVEY_YEAR]
    block_effects = {block: random.lognormal(0, BLOCK_SD) for block in printed.cells[years[0]]}
    return pl.concat(
        _survey_crab(printed, _survey_strings(year, printed.area, index[year], block_effects, random), random)
        for year in years
    )


def _survey_strings(
    year: int, area: str, index: float, block_effects: dict[str, float], random: Generator
) -> pl.DataFrame:
    blocks = pl.Series(random.choice(list(block_effects), STRINGS))
    latitude, longitude = positions(blocks, random)
    number, vessel = np.divmod(np.arange(STRINGS), SURVEY_VESSELS)
    vessel += 90_000 if area == CODES.divide.east else 95_000
    depth, soak_days = random.normal(180, 40, STRINGS).round(), random.uniform(8, 27, STRINGS).round(2)
    effect = blocks.replace_strict(block_effects).to_numpy() * (soak_days / 15) ** 0.35
    strings = {
        "fishery": [area] * STRINGS,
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


def _survey_crab(printed: Printed, strings: pl.DataFrame, random: Generator) -> pl.DataFrame:
    pots = strings.join(
        pl.DataFrame({"Pot#": range(1, POTS_PER_STRING + 1)}), how="cross", maintain_order="left_right"
    )
    n, shares = len(pots), printed.sizes["total"][strings["year"][0]]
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
        random.choice(SIZES_MM[k], len(pot), p=shares[k] / shares[k].sum()) for k in (IS_LEGAL, ~IS_LEGAL)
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
        species_code=CODES.species,
        **{name: pl.when(pl.Series(group < 3)).then(pl.Series(values)) for name, values in crab.items()},
    )


def bycatch(printed: Printed, random: Generator) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The exports for 1991 to 2008 and from 2009. Trawls take half, which gives the printed mortality of 0.65."""
    years = np.repeat([year for year in printed.bycatch_t if year >= 1991], BYCATCH_LINES)
    n = len(years)
    own_areas = [518, 519, 541] if printed.area == CODES.divide.east else [542, 543]
    lines = pl.DataFrame(
        {
            "year": years,
            "is_trawl": np.arange(n) % 2 == 0,
            "share": random.gamma(1, 1, n),
            "area": random.choice(own_areas, n),
            "vessel": random.integers(99_000, 99_020, n),
            "week": random.integers(1, 52, n),
        }
    )
    year, share = pl.col("year"), pl.col("share")
    kg = (share / share.sum().over("year", "is_trawl") * year.replace_strict(printed.bycatch_t) * 500).round(
        3
    )
    lines = lines.with_columns(kg=kg)
    early = lines.filter(year <= 2008)
    early = pl.concat([early, early.head(5).with_columns(area=pl.lit(517, pl.Int64))])  # In the Bering Sea.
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
        "Fishery Code": pl.lit(printed.area),
        "Reporting Area Code": pl.col("area"),
        "Agency Gear Code": pl.when("is_trawl").then(pl.lit("NPT")).otherwise(fixed_gear),
        "Species Group Code": pl.lit("GKCR"),
        "Estimate Wt (kg crab)": pl.col("kg"),
        NUMBER_COLUMN: (pl.col("kg") / 1.3).round(3),
    }
    return early.select(**early_columns), lines.filter(year > 2008).select(**columns)
