"""Survey records besides AKFIN's haul export: station densities, hauls, strata, pots and measured crab.

The aliases cover NOAA's shelf and slope tables, and those of its R package crabpack.
"""

from dataclasses import replace

import polars as pl

from crabdata.tables.declaration import Column, Rule, Table

UNSTRATIFIED = "north|northern|.*unstrat.*"
"""The plain names of the districts whose area is that of the stations with a catch."""
OVERLAP = "166TO173"
"""crabpack's district of Tanner crab that lies within W166, so that a table may hold its records twice."""
IS_OVERLAP = (
    pl.col("district").str.to_uppercase().str.starts_with(OVERLAP).fill_null(False).alias("is_overlap")
)


def one_area_per_stratum(rows: str, stratum_key: tuple[str, ...], stratum_column: str) -> Rule:
    return Rule(
        f"the area differs from that of the stratum's other {rows} in that year.",
        pl.col("total_area") == pl.col("total_area").median().over(stratum_key),
        ("survey_year", stratum_column, "total_area"),
    )


def _amount(name: str, description: str, unit: str, *aliases: str) -> Column:
    return Column(name, "number", description, unit=unit, aliases=aliases, optional=True, minimum=0)


def _optional(column: Column) -> Column:
    return replace(column, optional=True)


def _any_of(fault: str, *ways: tuple[str, ...]) -> Rule:
    """A row must be complete in at least one of these sets of columns."""
    complete = [pl.all_horizontal(pl.col(way).is_not_null()) for way in ways]
    return Rule(fault, pl.any_horizontal(complete), tuple(dict.fromkeys(n for way in ways for n in way)))


def _is_once(name: str, *others: str) -> pl.Expr:
    return pl.col(name).is_null() | ~pl.struct(name, *others, IS_OVERLAP).is_duplicated()


def _all_or_none(name: str) -> Rule:
    given = pl.col(name).is_not_null()
    return Rule("the value is missing, though other rows have one.", given | ~given.any(), (name,))


_YEAR = Column(
    "survey_year",
    "integer",
    "The year of the survey.",
    aliases=("year", "akfin_survey_year"),
    minimum=1800,
    maximum=2300,
)
_STATION = Column("station", "text", "The station.", aliases=("gis_station", "station_id"))
_STRATUM = Column("stratum", "text", "The stratum.", aliases=("stratum_name", "stratum_code"))
_DISTRICT = Column(
    "district", "text", "The management district.", aliases=("district_code", "stock"), optional=True
)
_REGION = Column("region", "text", "EBS, or NBS for the northern Bering Sea.", optional=True)
_AREA = Column(
    "total_area",
    "number",
    "The stratum's area in that year.",
    unit="nmi2",
    aliases=("total_area_sq_nm",),
    minimum=0,
)
_SPECIES = Column("species", "text", "The species.", aliases=("species_code", "species_name"), optional=True)
_VESSEL = Column("vessel", "integer", "The vessel's number.", aliases=("vessel_number",), optional=True)
_HAUL = Column("haul", "integer", "The haul's number on that vessel's cruise.", aliases=("haul_number",))
_HAULJOIN = Column("hauljoin", "text", "The haul's identifier.", aliases=("haul_join_id",), optional=True)
_CRUISE = Column(
    "cruise",
    "integer",
    "The year and two digits more. It tells apart hauls of one number, and may stand for the year.",
    optional=True,
    minimum=180000,
    maximum=230099,
)
_POT = Column("pot", "text", "The pot's number.", aliases=("spn", "pot_id"))
_DEGREES = Column("", "number", "Where the station was fished.", unit="degrees", optional=True)
_POSITION = (
    replace(_DEGREES, name="latitude", aliases=("mid_latitude",), minimum=-90, maximum=90),
    replace(_DEGREES, name="longitude", aliases=("mid_longitude",), minimum=-360, maximum=360),
)
_FOR_MAPS = tuple(
    Column(
        f"map_{axis}",
        "text",
        "In decimal degrees, for maps alone. Anything else leaves the station off them.",
        aliases=(f"mid_{axis}", axis, f"start_{axis}", f"starting_{axis}_dd"),
        optional=True,
    )
    for axis in ("latitude", "longitude")
)
_DATE = Column("", "date", "It gives the year, if no column does.", optional=True, date_order="mdy")
_VOYAGE = ("survey_year", "cruise", "vessel")
_DENSITY_STRATUM = ("species", "size_group", "survey_year", "district", "stratum")
_HAS_AREA = Rule(
    "the area must be above 0.",
    (pl.col("total_area") > 0)
    | pl.coalesce("district", "stratum").str.contains(f"(?i)^({UNSTRATIFIED})$").fill_null(False),
    ("total_area",),
)
_WEIGHTS = ("cpue_kg", "cpue_mt", "cpue_lbs")

STATION_DENSITIES = Table(
    "station_densities",
    "One row per trawl-survey station, year and group of crab, stations with no catch included.",
    (
        _YEAR,
        _STATION,
        _STRATUM,
        _AREA,
        Column(
            "cpue",
            "number",
            "Density by number. A station with no density at all was not sampled.",
            unit="crab/nmi2",
            aliases=("num_cpue",),
            nullable=True,
            minimum=0,
        ),
        _amount("cpue_kg", "Density by weight.", "kg/nmi2"),
        _amount("cpue_mt", "Density by weight, if not in kg.", "t/nmi2", "wgt_cpue"),
        _amount("cpue_lbs", "Density by weight, if in neither kg nor t.", "lb/nmi2"),
        _amount("count", "Crab caught.", "crab"),
        _SPECIES,
        _REGION,
        _DISTRICT,
        Column(
            "size_group",
            "text",
            "The sex and sizes counted.",
            aliases=("category", "mat_sex", "sex_text"),
            optional=True,
        ),
        *_POSITION,
    ),
    rules=(
        Rule(
            "the same station appears more than once. Remove a row only if it is a copy. Add up rows that are "
            "parts of one density, and tell apart groups of crab by a column CATEGORY.",
            _is_once("station", "species", "size_group", "survey_year"),
            ("species", "size_group", "survey_year", "station"),
        ),
        Rule(
            "there is no CPUE_KG, CPUE_MT or CPUE_LBS.",
            pl.col("cpue").is_null() | pl.coalesce(_WEIGHTS).is_not_null(),
            ("cpue", *_WEIGHTS),
        ),
        Rule(
            "the density by number is missing, though the station was sampled.",
            pl.col("cpue").is_not_null() | pl.coalesce("count", *_WEIGHTS).is_null(),
            ("cpue", "count", *_WEIGHTS),
        ),
        _HAS_AREA,
        one_area_per_stratum("stations", _DENSITY_STRATUM, "stratum"),
    ),
)

SURVEY_HAULS = Table(
    "survey_hauls",
    "One row per trawl-survey haul, whatever it caught.",
    (
        _YEAR,
        Column(
            "cruise", "text", "Tells apart hauls of one number.", aliases=("cruise_number",), optional=True
        ),
        _VESSEL,
        _optional(_HAUL),
        _HAULJOIN,
        _optional(_STATION),
        _optional(_STRATUM),
        _optional(_AREA),
        _REGION,
        _DISTRICT,
        Column("haul_type", "integer", "3 is a standard tow and 17 a retow.", optional=True),
        Column("performance", "number", "0 is good, and a negative code unsatisfactory.", optional=True),
        replace(
            _amount("net_width", "The mean width of the net.", "m", "net_width_m"), minimum=1, maximum=100
        ),
        replace(
            _amount("distance_fished", "The length of the tow.", "km", "distance_fished_km"),
            above=0,
            maximum=50,
        ),
        replace(_amount("duration_hours", "The time towed.", "hours", "duration"), above=0),
        replace(_amount("duration_minutes", "The time towed, if not in hours.", "minutes"), above=0),
        replace(
            _amount("area_swept", "Used where those two are absent.", "nmi2", "area_swept_variable"),
            above=0,
            maximum=1,
        ),
        *_FOR_MAPS,
    ),
    rules=(
        _any_of("there is neither a HAUL nor a HAULJOIN.", ("haul",), ("hauljoin",)),
        _any_of(
            "the swept area is unknown. Give NET_WIDTH and DISTANCE_FISHED, or AREA_SWEPT.",
            ("net_width", "distance_fished"),
            ("area_swept",),
        ),
        _HAS_AREA,
        Rule(
            "the same haul appears more than once. If these are different hauls, add CRUISE or HAULJOIN. If they "
            "are one haul's crab, keep them all, and name this file as both `hauls` and `specimens`.",
            _is_once("hauljoin")
            & _is_once("haul", *_VOYAGE, "hauljoin")
            & (pl.col("haul").is_null() | _is_once("station", "haul", *_VOYAGE)),
            ("survey_year", "vessel", "haul", "hauljoin"),
        ),
        Rule(
            "the tow lasts over 6 hours. If these are minutes, head the column DURATION_MINUTES.",
            pl.col("duration_hours") <= 6,
            ("duration_hours",),
        ),
        Rule(
            "a retow has no station.",
            (pl.col("haul_type") != 17) | pl.col("station").is_not_null(),
            ("survey_year", "haul", "hauljoin"),
        ),
    ),
)

SURVEY_STRATA = Table(
    "survey_strata",
    "One row per stratum, or per station of it. Without years, the strata hold in every year.",
    (
        _optional(_YEAR),
        _optional(_STATION),
        _STRATUM,
        _DISTRICT,
        _optional(_AREA),
        Column("area_km2", "number", "The area, if not in nmi2.", unit="km2", optional=True, above=0),
        *_POSITION,
    ),
    rules=(
        _HAS_AREA,
        _any_of("there is no TOTAL_AREA (nmi2) or AREA_KM2.", ("total_area",), ("area_km2",)),
        _all_or_none("survey_year"),
        _all_or_none("station"),
        Rule(
            "the station is given twice for one year, in different strata.",
            pl.col("station").is_null()
            | (pl.col("stratum").n_unique().over("survey_year", "station", IS_OVERLAP) == 1),
            ("survey_year", "station", "stratum"),
        ),
        Rule(
            "the stratum has more than one area or district in one year.",
            pl.struct("total_area", "area_km2", "district")
            .n_unique()
            .over("survey_year", "stratum", IS_OVERLAP)
            == 1,
            ("survey_year", "stratum", "district", "total_area", "area_km2"),
        ),
    ),
)

MEASUREMENTS = (
    Column(
        "sex", "integer", "1 male, 2 female; any other is set aside.", nullable=True, codes=(0, 1, 2, 3, 4)
    ),
    Column(
        "size_mm",
        "number",
        "Carapace length. For crab measured by width, name that column with the setting `columns`.",
        unit="mm",
        aliases=("size", "size_1mm", "length"),
        nullable=True,
        minimum=0,
        maximum=300,
        missing=("999", "-9"),
    ),
    Column(
        "shell_condition",
        "integer",
        "0, 1, 2 and 9 are new shell; 3, 4 and 5 old.",
        aliases=("shell",),
        optional=True,
    ),
    Column(
        "clutch_size",
        "integer",
        "0 immature, 1 mature without eggs, 2 to 7 with eggs.",
        aliases=("clutch", "clutch_fullness"),
        optional=True,
    ),
)
_FACTOR = _amount("sampling_factor", "The number of crab that the row stands for.", "crab")
COUNTED = Rule(
    "a crab has no sampling factor.",
    ~pl.col("sex").is_in([1, 2]) | (pl.col("sampling_factor").fill_null(0) > 0),
    ("sex", "size_mm", "sampling_factor"),
)

SPECIMENS = Table(
    "specimens",
    "One row per crab measured on a trawl survey. Empty hauls need no row.",
    (
        _optional(_YEAR),
        _CRUISE,
        _VESSEL,
        _optional(_HAUL),
        _HAULJOIN,
        _DISTRICT,
        _SPECIES,
        *MEASUREMENTS,
        replace(_FACTOR, optional=False, nullable=True),
        _amount("calculated_weight", "Used where no rule gives the weight.", "g", "calculated_weight_1mm"),
        replace(_amount("chela_height", "The height of a male's claw.", "mm"), missing=("999", "-9", "na")),
    ),
    rules=(
        _any_of(
            "the haul is unknown. Give HAULJOIN, or HAUL with the year or CRUISE.",
            ("hauljoin",),
            ("survey_year", "haul"),
            ("cruise", "haul"),
        ),
        COUNTED,
    ),
)

TOTAL_CATCH = Table(
    "survey_total_catch",
    "One row per haul: the weight of all the species' crab, measured or not.",
    (
        _YEAR,
        _CRUISE,
        _VESSEL,
        _HAUL,
        replace(
            _amount("weight_kg", "Blank for an empty haul.", "kg", "wt_kg"), optional=False, nullable=True
        ),
    ),
    key=(*_VOYAGE, "haul"),
)

_SET = replace(_DATE, name="set_date")
_LIFTED = replace(_DATE, name="lift_date", aliases=("pick_date", "samp_date", "sample_date"))
_POT_YEAR = pl.coalesce("survey_year", pl.col("lift_date").dt.year(), pl.col("set_date").dt.year())

SURVEY_POTS = Table(
    "survey_pots",
    "One row per pot of a pot survey, empty pots included.",
    (_optional(_YEAR), _STATION, _POT, _SET, _LIFTED, *_FOR_MAPS),
    rules=(
        _any_of("there is no YEAR, SET_DATE or LIFT_DATE.", ("survey_year",), ("set_date",), ("lift_date",)),
        Rule(
            "the same pot appears more than once in a year. Remove a row only if it is a copy.",
            ~pl.struct(_POT_YEAR, "station", "pot").is_duplicated(),
            ("survey_year", "lift_date", "station", "pot"),
        ),
        Rule(
            "the pot is set and lifted in different years. Correct the date.",
            pl.col("survey_year").is_not_null()
            | (pl.col("set_date").dt.year() == pl.col("lift_date").dt.year()),
            ("set_date", "lift_date"),
        ),
    ),
)

POT_STATIONS = Table(
    "pot_survey_stations",
    "One row per station of a pot survey.",
    (
        _STATION,
        Column(
            "in_common",
            "integer",
            "1 for a station of the fixed set. Without this column, all belong to it.",
            aliases=("incommon96",),
            optional=True,
            codes=(0, 1),
        ),
    ),
)

POT_SPECIMENS = Table(
    "pot_survey_specimens",
    "One row per crab measured on a pot survey. Without a sampling factor, a row is one crab.",
    (
        _optional(_YEAR),
        _LIFTED,
        _STATION,
        _POT,
        replace(_SPECIES, aliases=(*_SPECIES.aliases, "dcode", "spcode")),
        *MEASUREMENTS,
        _FACTOR,
        _amount("sampfrac", "ADF&G's sampling factor, which is not a fraction.", "crab", "sampfractn"),
    ),
    rules=(
        _any_of("there is no YEAR or LIFT_DATE.", ("survey_year",), ("lift_date",)),
        Rule(
            "a row stands for less than one crab. If this is the share that was measured, give 1 over it.",
            (pl.col("sampfrac") >= 1) | (pl.col("sex").fill_null(0) == 0),
            ("sampfrac",),
        ),
    ),
)
