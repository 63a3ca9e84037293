"""What was adopted for a stock in past years, and each earlier assessment's biomass."""

from dataclasses import replace

import polars as pl

from crabdata.tables.declaration import SIMULATED, Column, Rule, Table

FORMAT_VERSION = 1


def _amount(name: str, description: str, *aliases: str, may_be_zero: bool = True) -> Column:
    column = Column(f"{name}_t", "number", description, "t", tuple(f"{each}_t" for each in aliases), True)
    return replace(column, minimum=0) if may_be_zero else replace(column, above=0)


def _text(name: str, description: str, *aliases: str) -> Column:
    return Column(name, "text", description, aliases=aliases, optional=True)


def _needed(column: Column) -> Column:
    return replace(column, optional=False, nullable=True)


_STOCK = _text("stock", "Whose row it is. A file of several stocks needs `history.stock`.")
_YEAR = Column(
    "crab_year", "integer", "As 2017/18 or 2017.", aliases=("year", "season"), minimum=1900, maximum=2300
)
_COVERS = _text("covers", "What the row is of, if not just what the model is of: two areas together, say.")
_OF_ANY_ROW = (
    _text("unit", "Of the row's amounts whose headings have none."),
    _text("source", "Where the row's figures come from."),
    _text("note", "Anything else.", "notes"),
    replace(SIMULATED, description='"yes" on a row that comes from simulated data.'),
    Column("format_version", "integer", "Of this table: 1, if not given.", optional=True),
)
_KNOWN_VERSION = Rule(
    f"the table is of another format than version {FORMAT_VERSION}, which this crabdata reads.",
    pl.col("format_version") == FORMAT_VERSION,
    ("format_version",),
)
_KEEP_ONE = "Keep the row that was adopted, or correct the other's year."


HISTORY = Table(
    "history",
    "`history.csv`: one row per crab year, with [what was adopted](history.md) for it. An empty cell is unknown. "
    "A heading may end in another unit of weight than `_t`.",
    (
        _STOCK,
        _YEAR,
        _text("tier", "With its letter, if it has one: 3b, 4a or 5."),
        _amount("msst", "The minimum stock size threshold, from the next assessment.", may_be_zero=False),
        _amount(
            "mmb",
            "MMB at mating, from the next assessment.",
            "mmb_at_mating",
            "mmb_mating",
            "biomass",
            "biomass_mmb",
        ),
        _amount("tac", "The total allowable catch. 0 is a closure.", "ghl"),
        _amount("retained", "The retained catch.", "retained_catch"),
        _amount(
            "total_catch",
            "Retained catch and dead discards of every fleet.",
            *("total_catch_mortality", "catch_mortality", "total_male_catch"),
        ),
        _needed(_amount("ofl", "The overfishing level.")),
        _amount("abc", "The acceptable biological catch."),
        _amount("bmsy", "B_MSY or its proxy, behind that OFL.", may_be_zero=False),
        _amount("projected_mmb", "MMB at mating, as projected for that OFL."),
        Column("b_over_bmsy", "number", "Their ratio.", aliases=("B/Bmsy",), optional=True, minimum=0),
        Column("fofl", "number", "F_OFL, per year.", optional=True, minimum=0, any_unit=True),
        Column("gamma", "number", "The Tier 4 F_MSY proxy over M.", optional=True, above=0),
        _text("bmsy_years", "The years behind B_MSY."),
        Column(
            "m",
            "number",
            "M, per year.",
            aliases=("natural_mortality",),
            optional=True,
            above=0,
            any_unit=True,
        ),
        _text(
            "buffer",
            'One less ABC over OFL: 0.25 or 25%. Under "buffer (%)", 25.',
            "buffer_percent",
            "abc_buffer",
        ),
        _text("buffer_reasons", "Why it was chosen.", "buffer_reason", "reasons"),
        _text("rebuilding_status", 'Such as "Rebuilding, year 3".'),
        _COVERS,
        _text("catch_is_public", '"yes" shows the catches even in a year that crabdata withholds.'),
        *_OF_ANY_ROW,
    ),
    key=("stock", "crab_year"),
    if_repeated=_KEEP_ONE,
    rules=(
        Rule(
            "the tier is not one of 1 to 5, with a, b, c or no letter.",
            pl.col("tier").str.contains(r"(?i)^(tier ?)?[1-5] ?[abc]?$"),
            ("tier",),
        ),
        Rule(
            "the buffer is not a number from 0 to under 100%. Write it as 0.25 or 25%.",
            pl.col("buffer").str.contains(r"^(\d{1,2}([.,]\d*)?|[.,]\d+) ?%?$"),
            ("buffer",),
        ),
        *(
            Rule(
                'the cell is not "yes", "no" or empty.',
                pl.col(name).str.contains(r"(?i)^(y|yes|true|1|simulated|n|no|false|0)$"),
                (name,),
            )
            for name in ("catch_is_public", SIMULATED.name)
        ),
        _KNOWN_VERSION,
    ),
)

HISTORY_MMB = Table(
    "history_mmb",
    "`history_mmb.csv`: one row per earlier assessment and crab year, for the [historical retrospective](history.md).",
    (
        _STOCK,
        replace(
            _YEAR,
            name="assessment_year",
            description="The crab year whose OFL the assessment gave.",
            aliases=("assessment",),
        ),
        _YEAR,
        _needed(_amount("mmb", "MMB at mating, as that assessment had it.", "mmb_at_mating", "mmb_mating")),
        _COVERS,
        *_OF_ANY_ROW,
    ),
    key=("stock", "assessment_year", "crab_year"),
    if_repeated=_KEEP_ONE,
    rules=(
        Rule(
            "the crab year is after the assessment's. Leave out projections, or see if the columns are swapped.",
            pl.col("crab_year") <= pl.col("assessment_year"),
            ("assessment_year", "crab_year"),
        ),
        _KNOWN_VERSION,
    ),
)
