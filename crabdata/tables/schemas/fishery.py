"""ADF&G's extracts of a pot fishery: observer samples, dockside samples, fish tickets and season dates."""

from dataclasses import replace

import polars as pl

from crabdata.tables.declaration import Column, Rule, Table

NO_NUMBER = ("-9",)
_NO_TEXT = ("-",)

FISHERY_CODE = Column("fishery", "text", "Two letters and a two-digit year, such as OB21.")
_AREA = Column("fishery", "text", "The area, such as EAG.")
_CRAB_YEAR = Column("crab_year", "integer", "The year from 1 July.", minimum=1800, maximum=2300)
LINKED_YEAR = replace(_CRAB_YEAR, description="In a cleaned file, the year from 1 July.", optional=True)
_VESSEL = Column("adfg", "integer", "The vessel's ADF&G number.", nullable=True, missing=NO_NUMBER)
_SAMPLE_DATE = Column(
    "sampdate",
    "date",
    "The day of the sample.",
    aliases=("sample_date",),
    nullable=True,
    missing=("9/9/9999", "9-9-9999", "09/09/9999", "09-09-9999", "9999-09-09", *NO_NUMBER),
    date_order="mdy",
)
_SPECIES = Column("spcode", "integer", "The species, such as 923.", optional=True, missing=NO_NUMBER)
SIZE = Column(
    "size", "number", "Carapace length.", "mm", nullable=True, above=0, maximum=400, missing=NO_NUMBER
)
SEX = Column(
    "sex",
    "integer",
    "1 male, 2 female, 0 unknown, 3 hermaphrodite.",
    nullable=True,
    codes=(0, 1, 2, 3),
    missing=NO_NUMBER,
)
LATITUDE = Column(
    "latitude", "number", "North.", "degrees", nullable=True, minimum=0, maximum=90, missing=NO_NUMBER
)
LONGITUDE = Column(
    "longitude",
    "number",
    "Of either sign, or running on below -180.",
    "degrees",
    nullable=True,
    minimum=-360,
    maximum=180,
    missing=NO_NUMBER,
)
DEPTH = Column("depth", "number", "Depth fished.", "fathoms", nullable=True, minimum=0, missing=NO_NUMBER)
_BIOTWINE = Column(
    "biotwine_ok",
    "text",
    "N if the escape twine had failed.",
    aliases=("biotwine",),
    optional=True,
    codes=("Y", "N"),
    missing=(*_NO_TEXT, *NO_NUMBER),
)
# As text, so that an odd value leaves its crab unclassed, and does not refuse a file that is used without these.
_SHELL = Column(
    "shell", "text", "0, 1, 2 and 9 are new; 3, 4 and 5 old. Any other is unknown.", optional=True
)
_CLUTCH = Column("clutch", "text", "A female is immature at 0, and mature above it.", optional=True)
_MATURITY = Column("maturity", "text", "Of a female: 0 immature, 1 mature.", optional=True)
_POT_KEY = (
    FISHERY_CODE,
    Column("trip", "integer", "The observer's trip.", nullable=True, missing=NO_NUMBER),
    _VESSEL,
    Column("spn", "integer", "The sample pot's number.", nullable=True, missing=NO_NUMBER),
    _SAMPLE_DATE,
    _SPECIES,
)
CODE_HAS_YEAR = Rule(
    "the fishery code must be two letters and a two-digit year, such as OB21.",
    pl.col("fishery").str.contains(r"^[A-Za-z]{2}[0-9]{2}[A-Za-z]?$"),
    ("fishery",),
)


def _count(name: str, description: str) -> Column:
    return Column(
        name, "integer", description, "crab", nullable=True, minimum=0, maximum=1e9, missing=NO_NUMBER
    )


POT_SUMMARY = Table(
    "pots",
    "The observers' pot summary: one row per sampled pot, empty pots included.",
    (
        *_POT_KEY,
        LINKED_YEAR,
        Column("subdistrict", "text", 'The area. It overrules the code; "-" drops the pot.', optional=True),
        Column("statarea", "integer", "The six-digit statistical area.", optional=True, missing=NO_NUMBER),
        LATITUDE,
        LONGITUDE,
        Column(
            "eastwest",
            "text",
            "The hemisphere.",
            aliases=("e_w",),
            optional=True,
            codes=("E", "W"),
            missing=(*_NO_TEXT, *NO_NUMBER),
        ),
        DEPTH,
        replace(DEPTH, name="soaktime", description="Days in some years.", unit="hours", aliases=("soak",)),
        Column(
            "gearcode", "integer", "The type of pot.", aliases=("gear",), nullable=True, missing=NO_NUMBER
        ),
        _BIOTWINE,
        _count("female", "Females."),
        _count("sublegal", "Sublegal males."),
        _count("tot_legal", "Legal males, retained or not."),
        Column("permit_holder", "text", "In a linked file, the captain.", optional=True, missing=_NO_TEXT),
    ),
    key=tuple(column.name for column in _POT_KEY),
    rules=(CODE_HAS_YEAR,),
)

MEASURED_CRAB = Table(
    "crab",
    "The observers' measured crab: one row per crab.",
    (
        *_POT_KEY,
        SEX,
        SIZE,
        _SHELL,
        _CLUTCH,
        _MATURITY,
        _BIOTWINE,
        Column(
            "legal",
            "integer",
            "0 sublegal; 1, 2, 3 and 6 legal. Negative or missing, a male is judged by size.",
            optional=True,
            missing=NO_NUMBER,
        ),
    ),
    rules=(CODE_HAS_YEAR,),
    compact=True,
)

DOCKSIDE = Table(
    "dockside",
    "The dockside sample of landed males: one row per delivery, size and shell condition.",
    (
        FISHERY_CODE,
        LINKED_YEAR,
        _VESSEL,
        replace(_SAMPLE_DATE, name="sample_date", aliases=("sampdate",)),
        Column("subdistrict", "text", "The area. It overrules the code.", optional=True, missing=_NO_TEXT),
        _SPECIES,
        SIZE,
        _SHELL,
        _count("numcrab", "The crab that the row stands for."),
    ),
    rules=(CODE_HAS_YEAR,),
)

FISH_TICKETS = Table(
    "tickets",
    "Fish tickets: one row per ticket line, so several per landing.",
    (
        _AREA,
        Column("season", "text", "Such as 1998/99.", optional=True),
        replace(_CRAB_YEAR, name="dol_year", description="The year of landing.", optional=True),
        Column("month_landed", "integer", "The month of landing.", optional=True, minimum=1, maximum=12),
        Column("date_fishing_began", "date", "The trip's first day.", nullable=True, date_order="mdy"),
        Column("date_of_landing", "date", "Its last day.", nullable=True, date_order="mdy"),
        replace(_VESSEL, name="adfg_number"),
        Column("cfec_permit_holder_name", "text", "Stands in for the captain.", optional=True),
        Column("stat_area", "integer", "The six-digit statistical area.", optional=True, missing=NO_NUMBER),
        Column("effort_sum", "number", "Effort.", "pot lifts", nullable=True, minimum=0),
        _count("number_of_crab", "The line's catch."),
        Column("landed_pounds", "number", "Its weight.", "lb", nullable=True, minimum=0),
        Column("delivery_condition_code", "integer", "79 is deadloss, 95 personal use.", nullable=True),
        Column("mgmt_program_code", "text", "TEST marks a test fishery.", optional=True),
        Column("observed", "text", "Y marks an observed trip.", optional=True),
    ),
    rules=(
        Rule(
            "the season must begin with its year, as in 1998/99.",
            pl.col("season").str.contains(r"^(19|20)[0-9]{2}($|[/-])"),
            ("season",),
        ),
        Rule(
            "the catch cannot be placed in a year. Give its season or date of landing.",
            pl.any_horizontal(pl.col("season", "date_of_landing").is_not_null())
            | pl.all_horizontal(pl.col("dol_year", "month_landed").is_not_null()),
            ("season", "date_of_landing"),
        ),
        Rule(
            "the landing must be from 0 to 365 days after fishing began. Correct the dates.",
            (pl.col("date_of_landing") - pl.col("date_fishing_began")).dt.total_days().is_between(0, 365),
            ("date_fishing_began", "date_of_landing"),
        ),
    ),
)

_START, _END = pl.col("start_date"), pl.col("end_date")

SEASON_DATES = Table(
    "season_dates",
    "One row per area and crab year.",
    (
        _CRAB_YEAR,
        _AREA,
        Column("start_date", "date", "The opening, or first day fished.", date_order="mdy"),
        Column("end_date", "date", "The closing, if it has closed.", nullable=True, date_order="mdy"),
    ),
    key=("fishery", "crab_year"),
    rules=(
        Rule("the season ends before it starts.", _END >= _START, ("start_date", "end_date")),
        Rule(
            "the season does not start within its crab year, which begins on 1 July.",
            _START.dt.offset_by("-6mo").dt.year() == pl.col("crab_year"),
            ("crab_year", "start_date"),
        ),
    ),
)
