"""Doubts on a fishery's tickets, pots and measured crab, and on bycatch."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from crabdata.errors import listed
from crabdata.notes import Doubt
from crabdata.records.database import Database
from crabdata.records.slips import (
    MISSING_CODES,
    USUAL,
    VALUE,
    Alike,
    doubled,
    flagged,
    one_for_each_place,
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
# A fleet's year. No fishery's mean is outside the limits, where effort in thousands would put it.
CRAB_PER_FLEET_POT = replace(CRAB_PER_POT, limits=(0.05, 1000))
# Directed effort is most of a fishery's pot lifts, and two records of one season's landings nearly agree.
EFFORT_FACTOR = 2
LANDINGS_FACTOR = 1.1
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


def landing_doubts(db: Database, area: str) -> list[Doubt]:
    """On one fishery's rows in the workbooks, season reports and table of effort."""
    sheets, reports, effort, workbooks, fleet = (
        db.frame(name).filter(area=area).with_columns(year="crab_year")
        for name in ("ticket_summaries", "reported_landings", "effort", "workbook_landings", "fleet_landings")
    )
    crab, pounds, lifts = pl.col("crab"), pl.col("landed_t") / TONNES_PER_POUND, pl.col("pot_lifts")
    per_crab, per_lift = (
        pl.when(crab > 0).then(pounds / crab),
        pl.when(crab > 0, lifts > 0).then(crab / lifts),
    )
    landed = pl.concat([sheets, reports], how="diagonal")
    tabled = (
        effort.unique("year", keep="first", maintain_order=True)
        .select("year", FILE, LINE)
        .join(fleet, "year")
    )
    fished = pl.concat([landed.join(effort, "year", how="anti"), tabled], how="diagonal_relaxed")
    is_copy = ~pl.struct("fishery", "stat_area", "crab", "landed_t").is_first_distinct()
    return one_for_each_place(
        *unlike_the_rest(landed, POUNDS_PER_CRAB, per_crab, (pounds, crab * USUAL), (crab, pounds / USUAL)),
        *unlike_the_rest(fished, CRAB_PER_FLEET_POT, per_lift, (lifts, crab / USUAL)),
        *repeated(sheets.sort(FILE, LINE), is_copy, pounds),
        *flagged(
            sheets.join(effort, "year", how="anti"),
            (lifts.fill_null(0) == 0) & (lifts.sum().over("year") > 0),
            pounds,
            "crab-per-pot",
            "there are landings but no pots, so the effort falls short",
            "the pots",
        ),
        *_disagreements(tabled, reports, workbooks, sheets),
    )


def _disagreements(
    tabled: pl.DataFrame, reports: pl.DataFrame, workbooks: pl.DataFrame, kept_sheets: pl.DataFrame
) -> list[Doubt]:
    """Where one figure is given twice. The workbooks' rows that were kept beside a report are no part of it."""
    kept = kept_sheets.group_by("year").agg(kept_t=pl.col("landed_t").sum())
    sheets = workbooks.join(kept, "year", how="left").select(
        "year", sheet_t=pl.col("landed_t") - pl.col("kept_t").fill_null(0), sheet_lifts="pot_lifts"
    )
    effort, reports = (rows.join(sheets, "year", how="left") for rows in (tabled, reports))
    directed = pl.col("landed_t").fill_null(0)
    whole, sheet_t = directed + pl.col("incidental_t").fill_null(0), pl.col("sheet_t")

    def differ(first: pl.Expr, second: pl.Expr, factor: float) -> pl.Expr:
        return (second > 1e-6) & ((first > factor * second) | (second > factor * first))

    unlike_sheet = differ(directed, sheet_t, LANDINGS_FACTOR) & differ(whole, sheet_t, LANDINGS_FACTOR)
    checks = (
        (
            effort,
            differ(pl.col("pot_lifts"), pl.col("sheet_lifts"), EFFORT_FACTOR),
            "effort is far from the workbook's",
        ),
        (
            reports,
            differ(whole, pl.col("stated_total_t"), 1.01),
            "directed and incidental pounds miss their total",
        ),
        (reports, unlike_sheet, "landings differ from the workbook's"),
    )
    return [
        doubt
        for rows, is_odd, fault in checks
        for doubt in flagged(
            rows, is_odd, pl.col("year"), "landings-differ", fault, "both figures, and their units"
        )
    ]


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
    return unusual(rows, is_odd, "crab-size", "size (mm)", "the size and its unit", weight)


def dockside_doubts(db: Database) -> list[Doubt]:
    rows = db.columns("dockside", "crab_year", "size_mm", "crab", FILE, LINE).rename({"crab_year": "year"})
    return one_for_each_place(*_overcounts(rows, "crab", "count at one size"), *size_doubts(rows))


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
        *doubled(rows.filter(kg > 0), ["year"], ["gear_code", "vessel_id", "weight_kg"], kg, fewest=2),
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
