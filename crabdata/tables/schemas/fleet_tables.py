"""The sums over a whole fleet that ADF&G hands to assessment authors."""

import polars as pl

from crabdata.tables.declaration import Column, Rule, Table

NEW_SHELL = ("molting", "soft", "new_pliable", "new")
OLD_SHELL = ("old", "very_old", "very_very_old")

_SEASON = (
    Column("crab_year", "integer", "The year from 1 July.", optional=True, minimum=1800, maximum=2300),
    Column("opening_year", "integer", "The older tables' year.", optional=True, minimum=1800, maximum=2300),
    Column("fishery", "text", "The fishery's code, such as TR19. It gives the year if no column does."),
)
_IS_A_CODE = Rule(
    "the fishery must be two letters and two digits, as in TR19.",
    pl.col("fishery").str.contains(r"^[A-Za-z]{2}[0-9]{2}[A-Za-z]?$"),
    ("fishery",),
)
_YEAR_AND_FISHERY = ("crab_year", "opening_year", "fishery")
_SHELL = Column("shell", "text", "New or old, or ADF&G's code for shell condition.", optional=True)
_IS_A_SHELL = Rule(
    "the shell must be new, old, unknown or a code.",
    pl.col("shell").str.contains(r"(?i)^(new|old|unknown|-?[0-9](\.0+)?)$"),
    ("shell",),
)


def _amount(name: str, description: str, unit: str, *aliases: str, needed: bool = False) -> Column:
    return Column(name, "number", description, unit, aliases, optional=not needed, nullable=needed, minimum=0)


FLEET_RETAINED = Table(
    "fleet_retained_catch",
    "ADF&G's retained_catch.csv: one row per fishery and crab year, with deadloss.",
    (
        *_SEASON[:2],
        Column(
            "fishery", "text", "The fishery's code, such as TR19. By default the stock's own.", optional=True
        ),
        _amount(
            "tot_retained_n",
            "Crab landed, directed and incidental.",
            "crab",
            "retained_n",
            "retained_number",
            needed=True,
        ),
        _amount("tot_retained_wt", "Their weight.", "t", "retained_wt"),
        _amount("tot_retained_lbs", "Or their weight in pounds.", "lb", "retained_lbs"),
        _amount("dir_retained_n", "Those landed in the directed fishery.", "crab"),
        _amount("dir_retained_wt", "Their weight.", "t"),
    ),
    key=_YEAR_AND_FISHERY,
    rules=(_IS_A_CODE,),
    keep_other_columns=True,
)

FLEET_TOTAL = Table(
    "fleet_total_catch",
    "ADF&G's total_catch.csv: one row per fishery, crab year and group of crab brought on deck.",
    (
        *_SEASON,
        Column(
            "group",
            "text",
            "The crab. 1 is male and 2 female.",
            aliases=("sex_text", "sex"),
            codes=(
                "female",
                "male",
                "sublegal_male",
                "legal_male",
                "sublegal",
                "legal",
                "tot_legal",
                "1",
                "2",
            ),
        ),
        _SHELL,
        _amount(
            "total_catch_n", "Their number.", "crab", "total_catch_num", "total_catch_number", needed=True
        ),
        _amount("total_catch_wt", "Their weight.", "t"),
        _amount("total_catch_lbs", "Or their weight in pounds.", "lb"),
        _amount("ft_effort", "The fishery's directed effort.", "pot lifts"),
    ),
    key=(*_YEAR_AND_FISHERY, "group", "shell"),
    rules=(
        _IS_A_CODE,
        _IS_A_SHELL,
        Rule(
            "all males are given as well as legal or sublegal ones, so would count twice. Keep one or the other.",
            ~pl.col("group").is_in(["male", "1"])
            | ~pl.col("group").str.contains("legal").any().over(_YEAR_AND_FISHERY),
            ("fishery", "group"),
        ),
    ),
    keep_other_columns=True,
)

FLEET_TALLIES = Table(
    "fleet_size_tallies",
    "ADF&G's crab measured at sea or at the dock: one row per fishery, crab year, size, sex and shell condition. "
    "The older tables have a column for each shell condition instead.",
    (
        *_SEASON,
        Column("size", "number", "Carapace size.", unit="mm", nullable=True, minimum=0),
        Column(
            "sex",
            "text",
            "1 is male and 2 female. At the dock it may be left out, as all are male.",
            optional=True,
        ),
        _SHELL,
        Column("total", "integer", "The crab measured.", unit="crab", minimum=0),
        *(_amount(name, "Of those, crab with a new shell.", "crab") for name in NEW_SHELL),
        *(_amount(name, "Of those, crab with an old shell.", "crab") for name in OLD_SHELL),
    ),
    rules=(
        _IS_A_CODE,
        _IS_A_SHELL,
        Rule(
            "the sex must be 1 or male, 2 or female, or 0, 3 or unknown.",
            pl.col("sex").str.contains(r"(?i)^(m|f|u|male|female|unknown|([0-3]|-9)(\.0+)?)$"),
            ("sex",),
        ),
        Rule(
            "the shell conditions add up to more than the total.",
            pl.sum_horizontal(*NEW_SHELL, *OLD_SHELL) <= pl.col("total"),
            ("fishery", "size", "total"),
        ),
    ),
    keep_other_columns=True,
)
