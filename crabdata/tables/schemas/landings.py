"""ADF&G's sums of fish tickets for the Bering Sea: workbooks by statistical area, season reports, and effort."""

from dataclasses import replace

import polars as pl

from crabdata.tables.declaration import Column, ColumnType, Rule, Table
from crabdata.tables.schemas.fishery import CODE_HAS_YEAR, FISHERY_CODE, LINKED_YEAR

REPORTED = ("bbr", "bss", "ebt", "wbt")
"""How the season reports name their fisheries."""


def _figure(name: str, description: str, unit: str, is_count: bool = False) -> Column:
    kind: ColumnType = "integer" if is_count else "number"
    return Column(name, kind, description, unit, optional=True, minimum=0, maximum=1e12, missing=("-",))


TICKET_SUMMARIES = Table(
    "ticket_summaries",
    "A workbook of fish tickets: a sheet per fishery code, and a row per statistical area. Its columns go by "
    "position: statistical area, vessels, landings (absent if there are 10), live number, live lb, deadloss "
    "number, deadloss lb, pots, CPUE, mean weight and price.",
    (
        replace(FISHERY_CODE, description="The sheet's name, such as TR19."),
        Column("stat_area", "integer", "The six-digit statistical area."),
        _figure("vessels", "The vessels that fished there.", "", is_count=True),
        _figure("live_crab", "Landed alive.", "crab", is_count=True),
        _figure("live_pounds", "Their weight.", "lb"),
        _figure("deadloss_crab", "Landed dead.", "crab", is_count=True),
        _figure("deadloss_pounds", "Their weight.", "lb"),
        _figure("pot_lifts", "Effort.", "pot lifts"),
    ),
    rules=(
        Rule(
            "there are crab but no pounds, so the catch would fall short. Fill them in.",
            pl.col("live_pounds").is_not_null() | (pl.col("live_crab") == 0),
            ("stat_area", "live_crab", "live_pounds"),
        ),
    ),
)

SEASON_REPORTS = Table(
    "season_reports",
    "A report of directed and incidental landings from 2005. Only each season's Total row is used.",
    (
        Column("seasons", "text", 'Such as "2019/20 Total".', aliases=("season",), nullable=True),
        *(
            column
            for name in REPORTED
            for column in (
                *(
                    _figure(f"{name}_{part}_{figure}", f"{part.title()} landings.", unit, figure == "crab")
                    for part in ("directed", "incidental", "total")
                    for figure, unit in (("crab", "crab"), ("pounds", "lb"))
                ),
                _figure(f"{name}_directed_effort", "Directed effort.", "pot lifts"),
            )
        ),
    ),
    rules=(
        Rule(
            "a season's total must begin with its year, as in 2019/20 Total.",
            pl.col("seasons").str.contains(r"(?i)^(19|20)\d\d|grand")
            | ~pl.col("seasons").str.contains(r"(?i)\d.*total"),
            ("seasons",),
        ),
    ),
)

DIRECTED_EFFORT = Table(
    "effort",
    "Directed effort: one row per fishery code and crab year.",
    (
        FISHERY_CODE,
        replace(LINKED_YEAR, description="The year from 1 July. It overrules the code's digits."),
        Column("effort", "number", "Directed effort.", "pot lifts", nullable=True, minimum=0, maximum=1e12),
    ),
    key=("fishery", "crab_year"),
    rules=(CODE_HAS_YEAR,),
)
