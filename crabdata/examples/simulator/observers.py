"""Simulated observer samples: where pots were set, what they held, and the faults of the written record."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.random import Generator

from crabdata.examples.simulator.fishery import ByYear, Fishery
from crabdata.examples.simulator.fleet import fishery_code, subdistrict

OTHER_GEAR_EFFECT = 0.4
SOAK_POWER = 0.35
STALE_CODE_YEAR = 2001
"""Some of its trips have the year before in their code."""


def set_pots(fishery: Fishery, trips: pl.DataFrame, n_pots: float, random: Generator) -> pl.DataFrame:
    """The pots sampled, each with `effect`: its expected catch relative to its year's."""
    fleet, years = fishery.fleet, []
    for year, relative in fishery.relative_pots.items():
        observed = trips.filter("observed", year=year)
        n = round(n_pots * relative / sum(fishery.relative_pots.values()))
        cells = fishery.effort_by_block[year]
        blocks = random.choice(list(cells), n, p=np.array([*cells.values()]) / sum(cells.values()))
        years.append(
            observed[np.sort(random.integers(len(observed), size=n))].with_columns(block=pl.Series(blocks))
        )
    pots = pl.concat(years)
    n = len(pots)
    latitude, longitude = fleet.grounds.positions(pots["block"], random)
    usual_soak_days = fleet.soak_days.of(pots["year"])
    pots = pots.with_columns(
        spn=pl.int_range(1, pl.len() + 1).over("trip"),
        # Some pots are sampled before the ticket says that fishing began.
        date=pl.col("began")
        + pl.duration(days=pl.lit(pl.Series(random.integers(-1, pots["days"].to_numpy())))),
        latitude=latitude,
        longitude=longitude,
        depth=random.lognormal(np.log(fleet.depth_fathoms), 0.3, n).round(),
        soak_days=np.ceil(usual_soak_days * random.lognormal(0, 0.5, n) * 24) / 24,
        gearcode=random.choice(list(fleet.gear_shares), n, p=list(fleet.gear_shares.values())),
    )
    gear, density = pl.col("gearcode"), fleet.grounds.density(pots, list(cells), random)
    return pots.with_columns(
        is_usual_gear=gear.is_in(list(fleet.gear_effects)),
        effect=pl.col("captain_effect")
        * gear.replace_strict(fleet.gear_effects, default=OTHER_GEAR_EFFECT)
        * pl.Series(density)
        * (pl.col("soak_days") / pl.Series(usual_soak_days)) ** SOAK_POWER,
    )


def legal_catch(fishery: Fishery, pots: pl.DataFrame) -> dict[int, float]:
    """What pot lifts times legal crab per pot, at an `effect` of 1, must come to in each year."""
    effects = dict(pots.filter("is_usual_gear").group_by("year").agg(pl.col("effect").implode()).rows())
    return {
        year: crab * fishery.sizes["total"][year][fishery.species.is_legal].sum() / np.mean(effects[year])
        for year, crab in fishery.total_crab.items()
    }


def fill_pots(
    fishery: Fishery,
    pots: pl.DataFrame,
    legal_per_pot: Mapping[int, float],
    measured_pots: ByYear[float],
    random: Generator,
) -> pl.DataFrame:
    n, years, is_legal = len(pots), pots["year"], fishery.species.is_legal
    theta = fishery.fleet.theta.of(years)
    legal = (years.replace_strict(legal_per_pot) * pots["effect"]).to_numpy() * random.gamma(theta, 1 / theta)
    odds = {year: 1 / fishery.sizes["total"][year][is_legal].sum() - 1 for year in legal_per_pot}
    sublegal = legal * years.replace_strict(odds).to_numpy()
    return pots.with_columns(
        tot_legal=random.poisson(legal),
        sublegal=random.poisson(sublegal),
        female=random.poisson(sublegal * fishery.females_per_sublegal.of(years) * random.gamma(0.5, 2, n)),
        measured=pl.Series(random.random(n)) < pl.Series(measured_pots.of(years)) / pl.len().over("year"),
    )


def pot_summary(fishery: Fishery, pots: pl.DataFrame, random: Generator) -> pl.DataFrame:
    def rarely(share: float) -> pl.Series:
        return pl.Series(random.random(len(pots)) < share)

    def unless(missing: pl.Series, value: pl.Expr) -> pl.Expr:
        return pl.when(missing).then(-9).otherwise(value)

    year, west, north, day = pl.col("year"), -pl.col("longitude"), pl.col("latitude"), pl.col("date").dt
    code = fishery_code(fishery.fleet)
    is_east, no_position = west > 180, rarely(0.005)
    degrees = pl.when(is_east).then(360 - west).otherwise(west).round(4)
    stale_code = pl.format("{}00", code.str.head(2))
    written_day = pl.when(year % 2 == 0).then(day.strftime("%-m/%-d/%Y")).otherwise(day.strftime("%m-%d-%Y"))
    soak = pl.col("soak_days") * pl.when(year.is_in(fishery.fleet.soak_in_days)).then(1).otherwise(24)
    return pots.select(
        fishery=pl.when(pl.col("trip") % 9 == 0, year == STALE_CODE_YEAR).then(stale_code).otherwise(code),
        subdistrict=pl.when(rarely(0.002)).then(pl.lit("-")).otherwise(subdistrict(fishery.fleet)),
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
        spcode=fishery.species.code,
        female="female",
        sublegal="sublegal",
        tot_legal="tot_legal",
        legal_ret="tot_legal",
        legal_nr=0,
        legal_ur=0,
        msr_pot=pl.when("measured").then(pl.lit("Y")).otherwise(pl.lit("N")),
    )


def measured_crab(
    fishery: Fishery,
    years: pl.Series,
    summary: pl.DataFrame,
    random: Generator,
    most: Mapping[int, Mapping[int, float]] | None = None,
) -> pl.LazyFrame:
    """One row for each crab counted in a measured pot, or a random sample of the `most` for each sex and year."""
    pot_columns = summary.columns[: summary.columns.index("spcode") + 1]
    summary = summary.with_row_index("pot")
    sizes_mm, is_legal, parts = fishery.species.sizes_mm, fishery.species.is_legal, []
    for (year,), pots in (
        summary.with_columns(years).filter(msr_pot="Y").group_by("year", maintain_order=True)
    ):
        of_year = []
        for count, sex, legal in (("tot_legal", 1, 1), ("sublegal", 1, 0), ("female", 2, -7)):
            crab = pots.select("pot")[np.repeat(np.arange(len(pots)), pots[count])]
            kind, n = "total" if sex == 1 else "female", len(crab)
            shares = fishery.sizes[kind][year] * {1: is_legal, 0: ~is_legal}.get(legal, 1)
            is_unmeasured = random.random(n) < 0.002
            size = random.choice(len(sizes_mm), n, p=shares / shares.sum())
            drawn = {
                "sex": np.full(n, sex),
                "size": np.where(is_unmeasured, -9, sizes_mm[size]),
                "legal": np.where(random.random(n) < 0.02, -9, legal),
                "shell": fishery.shell_codes(kind, np.full(n, year), size, random),
            }
            of_year.append(crab.hstack(pl.DataFrame(drawn)))
        parts += (
            of_year
            if most is None
            else [_thinned(pl.concat(of_year), sex, most[sex][year], random) for sex in most]
        )
    unrecorded = dict.fromkeys(("eggdev", "clutchcon", "parasite"), pl.lit(-9, pl.Int8))
    clutch = fishery.species.clutch().fill_null(-9).cast(pl.Int8)
    placed = pl.concat(parts).lazy().join(summary.lazy(), on="pot", how="left", maintain_order="left")
    return placed.select(*pot_columns, *drawn, clutch=clutch, **unrecorded).drop("subdistrict")


def _thinned(crab: pl.DataFrame, sex: int, most: float, random: Generator) -> pl.DataFrame:
    own = crab.filter(sex=sex)
    return own.filter(random.permutation(len(own)) < most)
