"""Doubts on a fishery's tickets, pots and measured crab, and on bycatch."""

from collections.abc import Sequence

import polars as pl

from crabdata.errors import listed
from crabdata.notes import Doubt
from crabdata.records.database import Database
from crabdata.records.slips import (
    FEWEST_PAIRS,
    MISSING_CODES,
    USUAL,
    VALUE,
    Alike,
    doubled,
    flagged,
    one_for_each_place,
    overlapping,
    repeated,
    unlike_the_rest,
    unusual,
)
from crabdata.tables import FILE, LINE
from crabdata.tables.units import TONNES_PER_POUND

# Legal crab of one stock differ little in weight, and a kilogram is 2.2 lb. No species' mean is outside the limits.
POUNDS_PER_CRAB = Alike(
    "weight-per-crab", "weight per crab (lb)", "the pounds and the number of crab", 1.9, 1.7, (0.5, 15)
)
# Catch rates differ severalfold between trips and years.
CRAB_PER_POT = Alike("crab-per-pot", "catch per pot lift", "the pot lifts and the number of crab", 7, 7)
# Bycatch runs from juveniles to the largest males.
BYCATCH_PER_CRAB = Alike(
    "weight-per-crab", "weight per crab (kg)", "the weight, the number and their units", 7, 7, (0.001, 12)
)
# Times the 99th percentile of the counts above zero.
OVERCOUNT = 5
# Females gather in pods.
PATCHY_OVERCOUNT = 10
# Times the median size, either way. An inch is 25.4 mm.
SIZE_FACTOR = 2
UNDERSIZE_FACTOR = 6
# No gear keeps crab this small, and few crab are this many centimetres.
LEAST_MEAN_SIZE_MM = 20


def ticket_doubts(tickets: pl.DataFrame) -> list[Doubt]:
    crab, pounds, lifts = pl.col("crab"), pl.col("landed_t") / TONNES_PER_POUND, pl.col("pot_lifts")
    content = pl.struct(pl.exclude(FILE, LINE))
    lines = tickets.rename({"crab_year": "year"}).sort(FILE, LINE)
    # A zero in these columns often stands for "not recorded".
    per_crab, per_lift = (
        pl.when(crab > 0).then(pounds / crab),
        pl.when(crab > 0, lifts > 0).then(crab / lifts),
    )
    return one_for_each_place(
        *unlike_the_rest(lines, POUNDS_PER_CRAB, per_crab, (pounds, crab * USUAL), (crab, pounds / USUAL)),
        *unlike_the_rest(lines, CRAB_PER_POT, per_lift, (lifts, crab / USUAL)),
        *repeated(lines, ~content.is_first_distinct() & pl.col("landed").is_not_null(), pounds),
    )


def pot_doubts(db: Database, areas: Sequence[str], counts_females: bool) -> list[Doubt]:
    pots = db.columns("pots", "area", "crab_year", "legal", "sublegal", "female", FILE, LINE)
    pots = pots.filter(pl.col("area").is_in(areas)).rename({"crab_year": "year"})
    return one_for_each_place(
        *_overcounts(pots, "legal", "count of legal males"),
        *_overcounts(pots, "sublegal", "count of sublegal males"),
        *(_overcounts(pots, "female", "count of females", PATCHY_OVERCOUNT) if counts_females else ()),
    )


def _overcounts(rows: pl.DataFrame, column: str, words: str, factor: float = OVERCOUNT) -> list[Doubt]:
    """A full pot is no slip, but one with several times the crab of nearly any other is."""
    counts = VALUE.filter(VALUE > 0)
    high = counts.quantile(0.99, "lower")
    is_odd = (factor * high < VALUE) | (VALUE.is_in(MISSING_CODES[1:]) & (high <= VALUE))
    rows = rows.with_columns(value=pl.col(column).cast(pl.Float64)).with_columns(usual=counts.median())
    check = "that it is neither mistyped nor a code for a missing value"
    return unusual(rows, is_odd, "large-count", words, check, (VALUE, USUAL))


def size_doubts(tally: pl.DataFrame) -> list[Doubt]:
    """`tally` has the `crab` at each `size_mm`. Their weight goes as its cube."""
    crab, size = pl.col("crab"), pl.col("size_mm")
    median = size.sort().filter(crab.sort_by(size).cum_sum() >= crab.sum() / 2).first()
    rows = tally.with_columns(value=size, usual=median)
    is_odd = (VALUE > SIZE_FACTOR * USUAL) | (VALUE < USUAL / UNDERSIZE_FACTOR)
    weight = (crab * VALUE**3, crab * USUAL**3)
    is_small = ((crab * size).sum() / crab.sum()).over("year") < LEAST_MEAN_SIZE_MM
    small = flagged(
        rows, is_small, crab, "crab-size", f"the mean size is under {LEAST_MEAN_SIZE_MM}", "that it is in mm"
    )
    return unusual(rows, is_odd, "crab-size", "size (mm)", "the size and its unit", weight) or small


def copied_crab_doubts(tally: pl.DataFrame) -> list[Doubt]:
    """A crab's row has no key, but a year that was pasted twice has an even number of every kind and size."""
    crab, kind = pl.col("crab"), ["area", "year", "crab_group", "shell", "maturity", "size_mm"]
    cells = tally.sort(FILE, LINE).group_by(kind).agg(crab.sum(), pl.col(FILE).last(), pl.col(LINE).last())
    is_doubled = ((crab % 2 == 0).all() & (pl.len() >= 2 * FEWEST_PAIRS)).over("area", "year")
    fault, check = "every measured crab has a twin", "that no rows were pasted or exported twice"
    copies = flagged(cells.with_columns(records=crab), is_doubled, crab, "repeated-records", fault, check)
    return copies or overlapping(tally, kind[:2], kind[2:], crab)


def dockside_doubts(db: Database) -> list[Doubt]:
    rows, crab = db.frame("dockside").rename({"crab_year": "year"}), pl.col("crab")
    delivery = ["area", "year", "vessel", "sample_date"]
    copies = overlapping(rows, delivery, ["size_mm"], crab) or doubled(
        rows, delivery, ["size_mm", "shell", "crab"], crab
    )
    return one_for_each_place(*_overcounts(rows, "crab", "count at one size"), *size_doubts(rows), *copies)


def survey_pot_doubts(db: Database) -> list[Doubt]:
    rows = db.columns("survey_crab", "year", "catch", FILE, LINE)
    return _overcounts(rows, "catch", "subsample rate")


def bycatch_doubts(db: Database) -> list[Doubt]:
    rows = db.frame("groundfish_bycatch").rename({"crab_year": "year"})
    kg, crab = pl.col("weight_kg"), pl.col("crab")
    return [
        *unlike_the_rest(
            rows, BYCATCH_PER_CRAB, pl.when(crab > 0, kg > 0).then(kg / crab), (kg, crab * USUAL)
        ),
        # Estimated weights are seldom round, and seldom agree by chance.
        *flagged(
            rows,
            kg.is_in(MISSING_CODES[1:]),
            kg,
            "missing-code",
            "the weight is all nines",
            "that it is not a code",
        ),
        *(
            doubled(rows.filter(kg > 0), ["year"], ["gear_code", "vessel_id", "weight_kg"], kg, fewest=2)
            # AKFIN revises its estimates, so last year's export and this year's need not agree.
            or overlapping(rows, ["year"], ["stock", "gear_code", "nmfs_area", "vessel_id"], kg, least=0)
        ),
    ]


def potless_doubts(db: Database) -> list[Doubt]:
    db.build("marts/crab_by_pot_found")
    rows = db.frame("crab_by_pot_found").with_columns(pl.col("year").fill_null(pl.col("year").max()))
    fault = "measured crab match no pot, and are set aside"
    check = "fishery, trip, adfg, spn and date in both files"
    return flagged(rows, ~pl.col("has_pot"), pl.col("records"), "unmatched-records", fault, check)


def unticketed(db: Database, table: str, matters: bool, areas: Sequence[str]) -> list[str]:
    """A note of the "pots" or "dockside" rows with no fish ticket. A vessel with none all year is doubted."""
    db.build(f"marts/{table}/ticketed", areas=list(areas))
    rows, has_ticket = db.columns("ticketed", "*"), pl.col("has_ticket")
    lost, name = rows.filter(~has_ticket), "sampled pots" if table == "pots" else "dockside rows"
    if lost.is_empty():
        return []
    if matters:
        # A year with no ticket at all lies outside the export, and is noted as a gap.
        is_lost = ~has_ticket.any().over("year", "vessel") & pl.col("year").is_in(
            db.frame("vessel_landings").filter(pl.col("area").is_in(areas))["crab_year"].to_list()
        )
        fault = f"the vessel of the {name} has no fish ticket, and so no days, landings or captain"
        check = "its number and the dates"
        db.ledger.doubts += flagged(
            rows.with_columns(records=1), is_lost, pl.col("records"), "unmatched-records", fault, check
        )
    years = listed(lost["year"].unique().sort())
    return [f"{len(lost):,} of {len(rows):,} {name} match no fish ticket, in {years}."]
