"""Simulated observer samples: where pots were set, what they held, and the faults of the written record."""

import numpy as np
import polars as pl
from numpy.random import Generator

from crabdata.examples.eag_fleet import RATIONALISED, fishery_code
from crabdata.examples.eag_printed import CODES, IS_LEGAL, SIZES_MM, Array, Printed

THETA_BEFORE, THETA_AFTER = 1.38, 2.32
"""The negative binomial's theta in the report's two periods (B.6 and B.7)."""
GEAR_EFFECTS = {5: 0.75, 6: 1.0, 7: 1.1, 8: 1.2, 13: 0.9}
GEAR_SHARES = {
    5: 0.18,
    6: 0.18,
    7: 0.24,
    8: 0.03,
    9: 0.07,
    10: 0.22,
    11: 0.01,
    13: 0.02,
    12: 0.02,
    20: 0.01,
    23: 0.02,
}
OTHER_GEAR_EFFECT = 0.4
FEMALES_PER_SUBLEGAL = 0.7
MEASURED_POTS = 170
"""In each area and year. Observers measured many more; fewer keep the example quick."""


def positions(blocks: pl.Series, random: Generator) -> tuple[Array, Array]:
    """Uniform in a square at the centre of each block's first box, as large as its cells ever fished."""
    centres = {
        b.name: (*np.reshape(b.boxes[0], (2, 2)).mean(axis=1), np.sqrt(b.cells or 0)) for b in CODES.blocks
    }
    north, west, side_nmi = np.array(list(centres.values()))[
        blocks.cast(pl.Enum(list(centres))).to_physical()
    ].T
    offsets = random.uniform(-0.5, 0.5, (2, len(blocks))) * side_nmi / 60
    return (north + offsets[0]).round(4), (west + offsets[1] / np.cos(np.radians(north))).round(4)


def set_pots(printed: Printed, trips: pl.DataFrame, n_pots: float, random: Generator) -> pl.DataFrame:
    """The pots sampled, each with `effect`: its expected catch relative to its year's."""
    years = []
    for year, relative in printed.relative_pots.items():
        observed = trips.filter("observed", year=year)
        n = round(n_pots * relative / sum(printed.relative_pots.values()))
        cells = printed.cells[year]
        blocks = random.choice(list(cells), n, p=np.array([*cells.values()]) / sum(cells.values()))
        years.append(
            observed[np.sort(random.integers(len(observed), size=n))].with_columns(block=pl.Series(blocks))
        )
    pots = pl.concat(years)
    n = len(pots)
    latitude, longitude = positions(pots["block"], random)
    usual_soak_days = np.where(pots["year"] < RATIONALISED, 5, 15)
    pots = pots.with_columns(
        spn=pl.int_range(1, pl.len() + 1).over("trip"),
        # Some pots are sampled before the ticket says that fishing began.
        date=pl.col("began")
        + pl.duration(days=pl.lit(pl.Series(random.integers(-1, pots["days"].to_numpy())))),
        latitude=latitude,
        longitude=longitude,
        depth=random.lognormal(np.log(180), 0.3, n).round(),
        soak_days=np.ceil(usual_soak_days * random.lognormal(0, 0.5, n) * 24) / 24,
        gearcode=random.choice(list(GEAR_SHARES), n, p=list(GEAR_SHARES.values())),
    )
    gear = pl.col("gearcode").replace(CODES.gear_recodes)
    block_effects = {block.name: random.lognormal(0, 0.15) for block in CODES.blocks}
    return pots.with_columns(
        is_usual_gear=gear.is_in(list(GEAR_EFFECTS)),
        effect=pl.col("captain_effect")
        * gear.replace_strict(GEAR_EFFECTS, default=OTHER_GEAR_EFFECT)
        * pl.col("block").replace_strict(block_effects)
        * (pl.col("soak_days") / pl.Series(usual_soak_days)) ** 0.35,
    )


def fill_pots(
    printed: Printed,
    pots: pl.DataFrame,
    legal_per_pot: dict[int, float],
    measured_pots: float,
    random: Generator,
) -> pl.DataFrame:
    n, years = len(pots), pots["year"]
    theta = np.where(years < RATIONALISED, THETA_BEFORE, THETA_AFTER)
    legal = (years.replace_strict(legal_per_pot) * pots["effect"]).to_numpy() * random.gamma(theta, 1 / theta)
    odds = {year: 1 / printed.sizes["total"][year][IS_LEGAL].sum() - 1 for year in legal_per_pot}
    sublegal = legal * years.replace_strict(odds).to_numpy()
    return pots.with_columns(
        tot_legal=random.poisson(legal),
        sublegal=random.poisson(sublegal),
        female=random.poisson(sublegal * FEMALES_PER_SUBLEGAL * random.gamma(0.5, 2, n)),
        measured=pl.Series(random.random(n)) < measured_pots / pl.len().over("year"),
    )


def pot_summary(area: str, pots: pl.DataFrame, random: Generator) -> pl.DataFrame:
    def rarely(share: float) -> pl.Series:
        return pl.Series(random.random(len(pots)) < share)

    def unless(missing: pl.Series, value: pl.Expr) -> pl.Expr:
        return pl.when(missing).then(-9).otherwise(value)

    year, west, north, day = pl.col("year"), -pl.col("longitude"), pl.col("latitude"), pl.col("date").dt
    is_east, no_position = west > 180, rarely(0.005)
    degrees = pl.when(is_east).then(360 - west).otherwise(west).round(4)
    stale_code = pl.format("{}00", fishery_code(area).str.head(2))
    written_day = pl.when(year % 2 == 0).then(day.strftime("%-m/%-d/%Y")).otherwise(day.strftime("%m-%d-%Y"))
    soak = pl.col("soak_days") * pl.when(year.is_in(CODES.soak_in_days or ())).then(1).otherwise(24)
    return pots.select(
        fishery=pl.when(pl.col("trip") % 9 == 0, year == 2001).then(stale_code).otherwise(fishery_code(area)),
        subdistrict=pl.when(rarely(0.002)).then(pl.lit("-")).when(year != 2008).then(pl.lit(area)),
        trip="trip",
        adfg="vessel",
        sampdate=pl.when(rarely(0.001)).then(pl.lit("9/9/9999")).otherwise(written_day),
        spn="spn",
        statarea=unless(
            no_position, ((west.floor() - 100) * 10_000 + (north * 2).floor() // 2 * 100).cast(int)
        ),
        latitude=unless(no_position, north),
        longitude=unless(no_position, pl.when(year % 3 == 0).then(degrees).otherwise(-degrees)),
        eastwest=pl.when(no_position)
        .then(pl.lit("-"))
        .when(is_east)
        .then(pl.lit("E"))
        .otherwise(pl.lit("W")),
        depth=unless(rarely(0.003), pl.col("depth").cast(int)),
        soaktime=unless(rarely(0.005), soak.round(1)),
        gearcode="gearcode",
        ring=-9,
        mesh=-9,
        biotwine_ok=pl.Series(random.choice(list("YyNn-"), len(pots), p=[0.8, 0.08, 0.01, 0.01, 0.1])),
        spcode=CODES.species,
        female="female",
        sublegal="sublegal",
        tot_legal="tot_legal",
        legal_ret="tot_legal",
        legal_nr=0,
        legal_ur=0,
        msr_pot=pl.when("measured").then(pl.lit("Y")).otherwise(pl.lit("N")),
    )


def measured_crab(
    printed: Printed, years: pl.Series, summary: pl.DataFrame, random: Generator
) -> pl.LazyFrame:
    """One row for each crab counted in a measured pot. Females take the sizes of sublegal males."""
    pot_columns = summary.columns[: summary.columns.index("spcode") + 1]
    summary = summary.with_row_index("pot")
    parts = []
    for (year,), pots in (
        summary.with_columns(years).filter(msr_pot="Y").group_by("year", maintain_order=True)
    ):
        for count, sex, legal in (("tot_legal", 1, 1), ("sublegal", 1, 0), ("female", 2, -7)):
            crab = pots.select("pot")[np.repeat(np.arange(len(pots)), pots[count])]
            shares = printed.sizes["total"][year] * (IS_LEGAL if legal == 1 else ~IS_LEGAL)
            n = len(crab)
            drawn = {
                "sex": np.full(n, sex),
                "size": np.where(
                    random.random(n) < 0.002, -9, random.choice(SIZES_MM, n, p=shares / shares.sum())
                ),
                "legal": np.where(random.random(n) < 0.02, -9, legal),
                "shell": random.choice([2, 9, 3, -9], n, p=[0.85, 0.05, 0.09, 0.01]),
            }
            parts.append(crab.hstack(pl.DataFrame(drawn)))
    unrecorded = dict.fromkeys(("clutch", "eggdev", "clutchcon", "parasite"), pl.lit(-9, pl.Int8))
    placed = pl.concat(parts).lazy().join(summary.lazy(), on="pot", how="left", maintain_order="left")
    return placed.select(*pot_columns, *drawn, **unrecorded).drop("subdistrict")
