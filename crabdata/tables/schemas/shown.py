"""The tables that a report shows, but that no model fits. A source builds them, or an author gives them."""

from dataclasses import replace

import polars as pl

from crabdata.tables.declaration import Column, Rule, Table
from crabdata.tables.schemas.inputs import YEAR


def _amount(name: str, description: str, unit: str = "", *aliases: str) -> Column:
    return Column(name, "number", description, unit, aliases, optional=True, minimum=0, any_unit=not unit)


def _day(name: str, description: str, *aliases: str) -> Column:
    return Column(name, "date", description, aliases=aliases, optional=True, date_order="mdy")


_OPENED, _CLOSED = pl.col("opened"), pl.col("closed")

FISHERY = Table(
    "fishery",
    "One row per crab year of a directed fishery. A column `n_vessels` protects the year's catch too.",
    (
        Column("series", "text", "The series of its retained catch.", optional=True),
        replace(YEAR, description="The crab year.", aliases=("crab_year",)),
        _day("opened", "The season's first day.", "start_date"),
        _day("closed", "Its last.", "end_date"),
        _amount(
            "tac",
            "The TAC or guideline harvest level, where the history has none. 0 is a closure.",
            "",
            "ghl",
        ),
        _amount("tac_upper", "The top of a guideline that was a range."),
        Column("tac_unit", "text", "Their unit, if not `unit`.", optional=True),
        _amount("retained_crab", "The crab landed, with deadloss.", "crab"),
        _amount("retained_weight", "Their weight."),
        Column("unit", "text", 'The unit of that weight, such as "t" or "lb".', optional=True),
        _amount("pot_lifts", "The fleet's effort.", "pot lifts"),
        _amount("pots_observed", "The pot lifts that observers sampled.", "pot lifts"),
        replace(_amount("mean_size_mm", "The mean size of the crab landed.", "mm"), minimum=20, maximum=300),
    ),
    key=("series", "year"),
    rules=(
        Rule("the season ends before it starts.", _CLOSED >= _OPENED, ("opened", "closed")),
        Rule(
            "the season does not open in its crab year.",
            (_OPENED.dt.year() - pl.col("year")).is_between(0, 1),
            ("year", "opened"),
        ),
        Rule(
            "tac_upper needs a tac, which is the bottom of the range.",
            pl.col("tac_upper").is_null() | (pl.col("tac") <= pl.col("tac_upper")).fill_null(False),
            ("year", "tac", "tac_upper"),
        ),
    ),
    keep_other_columns=True,
)

SURVEY_GROUPS = Table(
    "survey_groups",
    "One row per group of a survey's crab, year and unit, so that numbers and biomass are separate rows.",
    (
        Column("survey", "text", "The survey's name, if the table holds several.", optional=True),
        Column("index", "text", "The index that the group belongs to, if any.", optional=True),
        Column("group", "text", 'Its heading, such as "Mature males" or "90-104 mm".'),
        replace(YEAR, description="The survey year."),
        Column("value", "number", "The estimate.", minimum=0, any_unit=True),
        _amount("cv", "Its coefficient of variation."),
        Column("unit", "text", 'The unit of the value, such as "t", "million crab" or "crab/pot".'),
        Column(
            "sex",
            "text",
            "Keeps each sex's groups together.",
            optional=True,
            codes=("male", "female", "both"),
        ),
        _amount("crab_caught", "The crab of the group that the survey caught.", "crab"),
    ),
    key=("survey", "group", "sex", "year", "unit"),
    keep_other_columns=True,
)

SHOWN_TABLES = {table.name: table for table in (FISHERY, SURVEY_GROUPS)}
