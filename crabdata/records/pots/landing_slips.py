"""Doubts on a fleet's yearly landings and effort: workbooks, season reports and the table of effort."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from crabdata.errors import listed
from crabdata.notes import Doubt
from crabdata.records.choices import file_names
from crabdata.records.database import Database
from crabdata.records.pots.fishery_slips import CRAB_PER_POT, POUNDS_PER_CRAB
from crabdata.records.slips import (
    USUAL,
    flagged,
    one_for_each_place,
    repeated,
    unlike_the_rest,
)
from crabdata.tables import FILE, LINE
from crabdata.tables.units import TONNES_PER_POUND

# A fleet's year. No fishery's mean is outside the limits, where effort in thousands would put it.
CRAB_PER_FLEET_POT = replace(CRAB_PER_POT, limits=(0.05, 1000))
# Directed effort is most of a fishery's pot lifts, and two records of one season's landings nearly agree.
EFFORT_FACTOR = 2
LANDINGS_FACTOR = 1.1
# Data files give effort in thousands of lifts, of which no season had this many.
MOST_THOUSAND_LIFTS = 2000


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
    figures = ("stat_area", "crab", "landed_t")
    # One row may recur in another season by chance.
    is_again = ~pl.struct(figures).is_first_distinct() & (pounds > 0)
    is_copy = ~pl.struct("fishery", *figures).is_first_distinct() | pl.col("is_again") & (
        pl.col("is_again").sum().over(FILE) > 1
    )
    return one_for_each_place(
        *unlike_the_rest(landed, POUNDS_PER_CRAB, per_crab, (pounds, crab * USUAL), (crab, pounds / USUAL)),
        *unlike_the_rest(fished, CRAB_PER_FLEET_POT, per_lift, (lifts, crab / USUAL)),
        *repeated(sheets.sort(FILE, LINE).with_columns(is_again=is_again), is_copy, pounds),
        *flagged(
            sheets.join(effort, "year", how="anti"),
            (lifts.fill_null(0) == 0) & (lifts.sum().over("year") > 0),
            pounds,
            "crab-per-pot",
            "there are landings but no pots, so the effort falls short",
            "the pots",
        ),
        *_disagreements(tabled, reports, workbooks, sheets),
        *effort_doubts(effort),
    )


def effort_doubts(effort: pl.DataFrame) -> list[Doubt]:
    """Tables differ in how they code a season: snow crab's 1990 is QO90 in one and QO91 in another."""
    rows = effort.with_columns(year="crab_year").filter(pl.col("pot_lifts") > 0).sort(FILE, LINE)
    is_again = ~pl.struct("prefix", "year").is_first_distinct()
    lifts = pl.col("pot_lifts")
    checks = (
        (
            is_again,
            "repeated-records",
            "an earlier row has the same fishery and crab year, and the two are added up",
            "both",
        ),
        (
            (lifts % 1 > 0) & (lifts < MOST_THOUSAND_LIFTS),
            "crab-per-pot",
            "the effort is small and not a whole number",
            "that it is in single pot lifts, not thousands",
        ),
    )
    return [
        doubt
        for _, own in rows.group_by("area", maintain_order=True)
        for is_odd, *words in checks
        for doubt in flagged(own, is_odd, lifts, *words)
    ]


def short_effort_doubts(db: Database, areas: Sequence[str]) -> list[Doubt]:
    """The observed pots show where a year's tickets or effort are only part of the fleet's."""
    db.build("marts/pots_and_effort", areas=list(areas))
    rows, pots = db.frame("pots_and_effort"), pl.col("records")
    too_many = pots.sum().over("area", "year") > pl.col("pot_lifts")
    faults = {
        "the fishery was observed, but only its cost recovery has tickets or effort": pl.col("lacks_tickets"),
        "more pots were observed than the whole fleet lifted": too_many,
    }
    check = "that no file lacks that year, and the unit of effort"
    return one_for_each_place(
        *(
            doubt
            for _, own in rows.group_by("area", maintain_order=True)
            for fault, is_odd in faults.items()
            for doubt in flagged(own, is_odd, pots, "landings-differ", fault, check)
        )
    )


def unlanded(
    observed: pl.DataFrame, landed: pl.DataFrame, areas: Sequence[str], part: pl.Expr
) -> list[Doubt]:
    """A fishery with no landings is taken as closed, and the others as the whole. Observers show if it was not."""
    is_own = pl.col("area").is_in(list(areas))
    known = landed.filter(is_own).select("area", "year", is_landed=True).unique()
    rows = observed.filter(is_own).join(known, "year", how="semi").join(known, ["area", "year"], how="left")
    is_lost = pl.col("is_landed").is_null()
    lost = listed(rows.filter(is_lost)["area"].unique().sort())
    fault = f"{lost} was observed but has no landings or effort, so the stock's catch leaves it out"
    return flagged(rows, is_lost, part, "part-of-stock", fault, "that no file lacks that year")


def unreported(reported: pl.DataFrame, landed: pl.DataFrame, areas: Sequence[str]) -> list[Doubt]:
    """The two Tanner fisheries are in different season reports, and one is easily forgotten."""
    own = reported.filter(pl.col("area").is_in(list(areas)), pl.col("landed_t") > 0)
    found = {*reported["area"], *landed.join(own, "crab_year", how="semi")["area"]}
    if own.is_empty() or not (lacking := [area for area in areas if area not in found]):
        return []
    message = (
        f"No season report has a figure for {listed(lacking)}, so the stock's catch leaves it out. "
        "Unless it was closed in all those years, add its report."
    )
    return [Doubt("part-of-stock", file_names(own), message, f"unreported {listed(lacking)}")]


def outside_doubts(sheets: pl.DataFrame, latitudes: tuple[float, float]) -> list[Doubt]:
    """One code may cover two stocks. A statistical area's last four digits are the latitude of its southern edge."""
    digits = pl.col("stat_area") % 10000
    south = digits // 100 + 0.5 * (digits % 100 >= 30)
    is_outside = (south + 0.5 <= latitudes[0]) | (south >= latitudes[1])
    fault = "the statistical area lies outside the stock's waters, but is counted"
    check = "whether those rows, and the pots observed there, are another stock's"
    rows = sheets.with_columns(year="crab_year")
    return flagged(rows, is_outside, pl.col("landed_t"), "several-stocks", fault, check)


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
