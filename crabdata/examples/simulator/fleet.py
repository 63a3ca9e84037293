"""An invented fleet: its trips, fish tickets and dockside samples."""

import math
from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.random import Generator

from crabdata.examples.simulator.fishery import Array, Fishery, Fleet, Integers
from crabdata.tables.units import TONNES_PER_TICKET_POUND

RELIEF_CAPTAINS = {14: 0.85, 15: 1.0, 16: 1.15}
"""With their effects on the catch. They work on any vessel in either area, which lets the areas be compared."""
NEWCOMER_SHARE = 0.08
"""Each year a vessel that is never seen again makes this share of the trips."""
DEADLOSS = 0.02
TICKET_NOISE_SHAPE = 4.5
"""Of the gamma. It gives the variance of the report's negative binomial at 8 crab a pot."""
OBSERVED_FLAG_FROM = 2001


def trips_of(fishery: Fishery, random: Generator) -> pl.DataFrame:
    """Enough trips are observed, and sampled at the dock, to give the fishery's sample sizes."""
    first_number, regulars = fishery.fleet.first_number, max(fishery.fleet.vessels.values())
    effects = {who: random.lognormal(0, 0.2, 3000) for who in ("vessel", "captain")}
    effects["captain"][list(RELIEF_CAPTAINS)] = list(RELIEF_CAPTAINS.values())
    fleet_number = (
        pl.when(pl.col("captain").is_in(list(RELIEF_CAPTAINS))).then(80_000).otherwise(first_number)
    )
    trips = pl.concat(_trips_in(fishery, year, random) for year in fishery.seasons)
    return trips.with_columns(
        trip=pl.int_range(pl.len()) + first_number,
        vessel_effect=effects["vessel"][trips["vessel"]] / effects["vessel"][:regulars].mean(),
        captain_effect=effects["captain"][trips["captain"]],
        vessel=pl.col("vessel") + first_number,
        captain=pl.format("SIMULATED {}", pl.col("captain") + fleet_number),
    )


def _trips_in(fishery: Fishery, year: int, random: Generator) -> pl.DataFrame:
    wanted = {series: days.get(year, 0) for series, days in fishery.days.items()}
    n = math.ceil(max(1.15 * max(wanted.values()), fishery.fleet.least_days.get(year, 0)) / 8)
    is_newcomer = np.arange(n) < NEWCOMER_SHARE * n
    vessel = np.where(is_newcomer, year, np.arange(n) % fishery.fleet.vessels[year])
    relief = random.choice(list(RELIEF_CAPTAINS), n)
    days = random.integers(6, 11, n)

    def some_trips(total_days: float) -> pl.Series:
        order = random.permutation(n)
        return pl.Series(np.isin(np.arange(n), order[np.cumsum(days[order]) - days[order] / 2 < total_days]))

    trips = pl.DataFrame(
        {
            "vessel": vessel,
            "captain": np.where(~is_newcomer & (random.random(n) < 0.25), relief, vessel),
            "is_newcomer": is_newcomer,
            "days": days,
            "observed": some_trips(wanted["total"]),
            "sampled": some_trips(wanted["retained"]),
        }
    )
    opening = pl.lit(fishery.seasons[year][0])
    landed = opening + pl.duration(days=(pl.col("days") + 2).cum_sum().over("vessel") - 2)
    is_last_observed = pl.col("observed") & (pl.col("observed").cum_sum() == pl.col("observed").sum())
    return trips.with_columns(
        year=pl.lit(year, pl.Int64),
        landed=landed,
        began=landed - pl.duration(days=pl.col("days") - 1),
        is_test=is_last_observed & (year in fishery.fleet.test_years),
    )


def fishery_code(fleet: Fleet) -> pl.Expr:
    """As the observers write it."""
    year = pl.col("year")
    usual = year.replace_strict(fleet.other_letters, default=fleet.letters, return_dtype=pl.String)
    letters = pl.when("is_test").then(pl.lit(fleet.test_letters)).otherwise(usual)
    return letters + (year % 100).cast(pl.String).str.zfill(2)


def landings(
    fishery: Fishery,
    trips: pl.DataFrame,
    pot_lifts: Mapping[int, float],
    crab_per_lift: Mapping[int, float],
    random: Generator,
) -> pl.DataFrame:
    """Each trip sells from two statistical areas, and has a third line of deadloss or personal use.

    In the years of `crab_per_lift` the regular vessels follow it, and the newcomer makes up the catch.
    """
    years = []
    for (year,), own in trips.group_by("year", maintain_order=True):
        sold = pl.concat([own, own])
        n, landed = len(sold), fishery.retained_crab[year]
        lifts = np.ceil(_scaled(sold["days"].to_numpy() * random.uniform(0.5, 1.5, n), pot_lifts[year]))
        rate = crab_per_lift.get(year, 1) * sold["vessel_effect"].to_numpy()
        crab = lifts * rate * random.gamma(TICKET_NOISE_SHAPE, 1 / TICKET_NOISE_SHAPE, n)
        free = sold["is_newcomer"].to_numpy() | (year not in crab_per_lift)
        crab[free] = _scaled(crab[free], max(0, landed * (1 - DEADLOSS) - crab[~free].sum()))
        sold = sold.with_columns(lifts=lifts * (random.random(n) > 0.003), crab=crab.round(), condition=1)
        lost = own.with_columns(
            crab=_scaled(own["days"].to_numpy(), landed * DEADLOSS).round(),
            condition=random.choice([79, 95], len(own), p=[0.9, 0.1]),
        )
        mean_t = fishery.sizes["retained"][year] @ fishery.species.male_t
        pounds = pl.col("crab") * float(mean_t / TONNES_PER_TICKET_POUND)
        years.append(pl.concat([sold, lost], how="diagonal_relaxed").with_columns(pounds=pounds.round()))
    return pl.concat(years)


def _scaled(shares: Array, total: float) -> Array:
    return shares / shares.sum() * total


def season_name(year: pl.Expr) -> pl.Expr:
    return pl.format("{}/{}", year, ((year + 1) % 100).cast(pl.String).str.zfill(2))


def tickets(fleet: Fleet, lines: pl.DataFrame, random: Generator) -> pl.DataFrame:
    has_season = pl.Series(random.random(len(lines)) > 0.05)
    columns: dict[str, pl.Expr | pl.Series] = {
        "Fishery": pl.lit(fleet.area),
        "Season": pl.when(has_season).then(season_name(pl.col("year"))),
        "DOL Year": pl.col("landed").dt.year(),
        "Month Landed": pl.col("landed").dt.month(),
        "Date Fishing Began": pl.col("began").dt.strftime("%Y-%m-%d 00:00:00"),
        "Date of Landing": pl.col("landed").dt.strftime("%Y-%m-%d 00:00:00"),
        "ADFG Number": pl.col("vessel"),
        "CFEC Permit": pl.format("K91SIM{}", pl.col("captain").str.tail(5)),
        "CFEC Permit Holder Name": pl.col("captain"),
        "Stat Area": pl.Series(random.choice(fleet.stat_areas, len(lines))),
        "Effort (sum)": pl.col("lifts").cast(pl.Int64),
        "Number of Crab": pl.col("crab").cast(pl.Int64),
        "Landed Pounds": pl.col("pounds").cast(pl.Int64),
        "Delivery Condition Code": pl.col("condition"),
        "Mgmt Program Code": pl.when("is_test").then(pl.lit("TEST")),
        "Observed": pl.when(pl.col("observed"), pl.col("year") >= OBSERVED_FLAG_FROM).then(pl.lit("Y")),
    }
    return lines.select(**columns)


def subdistrict(fleet: Fleet) -> pl.Expr:
    """Empty where two areas shared a code."""
    return pl.when(~pl.col("year").is_in(list(fleet.other_letters))).then(pl.lit(fleet.area))


def dockside(
    fishery: Fishery, deliveries: pl.DataFrame, crab_measured: Integers | int, random: Generator
) -> pl.DataFrame:
    species, years = fishery.species, deliveries["year"].to_numpy()
    counts = random.multinomial(crab_measured, np.array([fishery.sizes["retained"][year] for year in years]))
    delivery, size = np.nonzero(counts)
    is_dated = pl.Series(random.random(len(deliveries)) > 0.01)
    deliveries = deliveries.select(
        fishery=fishery_code(fishery.fleet),
        adfg="vessel",
        sample_date=pl.when(is_dated).then(pl.col("landed").dt.strftime("%m-%d-%Y")).fill_null("9/9/9999"),
        subdistrict=subdistrict(fishery.fleet),
        spcode=species.code,
    )
    return deliveries[delivery].with_columns(
        size=species.sizes_mm[size],
        legal=species.is_legal[size].astype(int),
        shell=fishery.shell_codes("retained", years[delivery], size, random),
        numcrab=counts[delivery, size],
    )
