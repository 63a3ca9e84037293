"""An invented fleet: its seasons, trips, fish tickets and dockside samples."""

import math
from datetime import date, timedelta

import numpy as np
import polars as pl
from numpy.random import Generator

from crabdata.examples.eag_printed import CODES, IS_LEGAL, MALE_T, SIZES_MM, YEARS, Array, Printed
from crabdata.tables.units import TONNES_PER_TICKET_POUND

RATIONALISED = 2005
TICKET_INDEX_YEARS = range(1985, 1999)
TEST_FISHERY_YEAR = 2013
VESSELS_BEFORE, VESSELS_AFTER = 14, 4
RELIEF_CAPTAINS = {14: 0.85, 15: 1.0, 16: 1.15}
"""With their effects on the catch. They work on any vessel in either area, which lets the areas be compared."""
NEWCOMER_SHARE = 0.08
"""Each year a vessel that is never seen again makes this share of the trips."""
DEADLOSS = 0.02
TICKET_NOISE_SHAPE = 4.5
"""Of the gamma. It gives the variance of the report's negative binomial at 8 crab a pot."""
CRAB_PER_DELIVERY = 100


def season(printed: Printed, year: int) -> tuple[date, date]:
    middle = printed.mid_fishery_day[year]
    first, last = (
        math.floor(middle) - min(30, math.floor(middle)),
        math.ceil(middle) + min(30, math.floor(middle)),
    )
    return date(year, 7, 1) + timedelta(first), date(year, 7, 1) + timedelta(last)


def trips_of(printed: Printed, random: Generator) -> pl.DataFrame:
    """Enough trips are observed, and sampled at the dock, to give the printed sample sizes."""
    first_number = 90_000 if printed.area == CODES.divide.east else 95_000
    effects = {who: random.lognormal(0, 0.2, 3000) for who in ("vessel", "captain")}
    effects["captain"][list(RELIEF_CAPTAINS)] = list(RELIEF_CAPTAINS.values())
    fleet_number = (
        pl.when(pl.col("captain").is_in(list(RELIEF_CAPTAINS))).then(80_000).otherwise(first_number)
    )
    trips = pl.concat(_trips_in(printed, year, random) for year in YEARS)
    return trips.with_columns(
        trip=pl.int_range(pl.len()) + first_number,
        vessel_effect=effects["vessel"][trips["vessel"]] / effects["vessel"][:VESSELS_BEFORE].mean(),
        captain_effect=effects["captain"][trips["captain"]],
        vessel=pl.col("vessel") + first_number,
        captain=pl.format("SIMULATED {}", pl.col("captain") + fleet_number),
    )


def _trips_in(printed: Printed, year: int, random: Generator) -> pl.DataFrame:
    wanted = {series: days.get(year, 0) for series, days in printed.days.items()}
    n = math.ceil(max(1.15 * max(wanted.values()), 600 if year <= TICKET_INDEX_YEARS[-1] else 0) / 8)
    is_newcomer = np.arange(n) < NEWCOMER_SHARE * n
    vessel = np.where(
        is_newcomer, year, np.arange(n) % (VESSELS_BEFORE if year < RATIONALISED else VESSELS_AFTER)
    )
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
    opening = pl.lit(season(printed, year)[0])
    landed = opening + pl.duration(days=(pl.col("days") + 2).cum_sum().over("vessel") - 2)
    is_last_observed = pl.col("observed") & (pl.col("observed").cum_sum() == pl.col("observed").sum())
    return trips.with_columns(
        year=pl.lit(year, pl.Int64),
        landed=landed,
        began=landed - pl.duration(days=pl.col("days") - 1),
        is_test=is_last_observed & (year == TEST_FISHERY_YEAR and printed.area == CODES.divide.east),
    )


def fishery_code(area: str) -> pl.Expr:
    """As the observers write it: OB08 covers both areas."""
    own = "OB" if area == CODES.divide.east else "RB"
    letters = pl.when("is_test").then(pl.lit("XE")).when(year=2008).then(pl.lit("OB")).otherwise(pl.lit(own))
    return letters + (pl.col("year") % 100).cast(pl.String).str.zfill(2)


def tickets(
    printed: Printed,
    trips: pl.DataFrame,
    pot_lifts: dict[int, float],
    crab_per_lift: float,
    random: Generator,
) -> pl.DataFrame:
    """Each trip sells from two statistical areas, and has a third line of deadloss or personal use."""
    years = []
    for (year,), own in trips.group_by("year", maintain_order=True):
        sold = pl.concat([own, own])
        n, landed = len(sold), printed.retained_crab[year]
        lifts = np.ceil(_scaled(sold["days"].to_numpy() * random.uniform(0.5, 1.5, n), pot_lifts[year]))
        rate = crab_per_lift * printed.indices["fish_ticket"][year] * sold["vessel_effect"].to_numpy()
        crab = lifts * rate * random.gamma(TICKET_NOISE_SHAPE, 1 / TICKET_NOISE_SHAPE, n)
        # The regular vessels follow the printed index, and the newcomer makes the catch up to the printed one.
        free = sold["is_newcomer"].to_numpy() | (year not in TICKET_INDEX_YEARS)
        crab[free] = _scaled(crab[free], max(0, landed * (1 - DEADLOSS) - crab[~free].sum()))
        sold = sold.with_columns(lifts=lifts * (random.random(n) > 0.003), crab=crab.round(), condition=1)
        lost = own.with_columns(
            crab=_scaled(own["days"].to_numpy(), landed * DEADLOSS).round(),
            condition=random.choice([79, 95], len(own), p=[0.9, 0.1]),
        )
        pounds = pl.col("crab") * float(printed.sizes["retained"][year] @ MALE_T / TONNES_PER_TICKET_POUND)
        years.append(pl.concat([sold, lost], how="diagonal_relaxed").with_columns(pounds=pounds.round()))
    return _as_tickets(pl.concat(years), printed.area, random)


def _scaled(shares: Array, total: float) -> Array:
    return shares / shares.sum() * total


def season_name(year: pl.Expr) -> pl.Expr:
    return pl.format("{}/{}", year, ((year + 1) % 100).cast(pl.String).str.zfill(2))


def _as_tickets(lines: pl.DataFrame, area: str, random: Generator) -> pl.DataFrame:
    stat_areas = (
        [685304, 705232, 715202, 725201] if area == CODES.divide.east else [765132, 785131, 805131, 835200]
    )
    has_season = pl.Series(random.random(len(lines)) > 0.05)
    columns: dict[str, pl.Expr | pl.Series] = {
        "Fishery": pl.lit(area),
        "Season": pl.when(has_season).then(season_name(pl.col("year"))),
        "DOL Year": pl.col("landed").dt.year(),
        "Month Landed": pl.col("landed").dt.month(),
        "Date Fishing Began": pl.col("began").dt.strftime("%Y-%m-%d 00:00:00"),
        "Date of Landing": pl.col("landed").dt.strftime("%Y-%m-%d 00:00:00"),
        "ADFG Number": pl.col("vessel"),
        "CFEC Permit": pl.format("K91SIM{}", pl.col("captain").str.tail(5)),
        "CFEC Permit Holder Name": pl.col("captain"),
        "Stat Area": pl.Series(random.choice(stat_areas, len(lines))),
        "Effort (sum)": pl.col("lifts").cast(pl.Int64),
        "Number of Crab": pl.col("crab").cast(pl.Int64),
        "Landed Pounds": pl.col("pounds").cast(pl.Int64),
        "Delivery Condition Code": pl.col("condition"),
        "Mgmt Program Code": pl.when("is_test").then(pl.lit("TEST")),
        "Observed": pl.when(pl.col("observed"), pl.col("year") >= CODES.observed_flag_from).then(pl.lit("Y")),
    }
    return lines.select(**columns)


def dockside(printed: Printed, trips: pl.DataFrame, random: Generator) -> pl.DataFrame:
    deliveries = trips.filter("sampled")
    shares = np.array([printed.sizes["retained"][year] for year in deliveries["year"]])
    counts = random.multinomial(CRAB_PER_DELIVERY, shares)
    delivery, size = np.nonzero(counts)
    is_dated = pl.Series(random.random(len(deliveries)) > 0.01)
    deliveries = deliveries.select(
        fishery=fishery_code(printed.area),
        adfg="vessel",
        sample_date=pl.when(is_dated).then(pl.col("landed").dt.strftime("%m-%d-%Y")).fill_null("9/9/9999"),
        subdistrict=pl.when(pl.col("year") != 2008).then(pl.lit(printed.area)),
        spcode=CODES.species,
    )
    return deliveries[delivery].with_columns(
        size=SIZES_MM[size],
        legal=IS_LEGAL[size].astype(int),
        shell=random.choice([2, 9, 3, -9], len(size), p=[0.85, 0.05, 0.09, 0.01]),
        numcrab=counts[delivery, size],
    )
