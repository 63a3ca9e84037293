"""Survey records besides AKFIN's haul export: station densities, hauls, strata, pots and measured crab.

The aliases cover NOAA's shelf and slope tables, and those of its R package crabpack.
"""

from dataclasses import replace

import polars as pl

from crabdata.tables.declaration import Column, Rule, Table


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
    return pl.col(name).is_null() | ~pl.struct(name, *others).is_duplicated()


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
_AREA = Column("total_area", "number", "The stratum's area in that year.", unit="nmi2", above=0)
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
_VOYAGE = ("survey_year", "cruise", "vessel")
_DENSITY_STRATUM = ("species", "size_group", "survey_year", "district", "stratum")

STATION_DENSITIES = Table(
    "station_densities",
    "One row per trawl-survey station, year and group of crab, stations with no catch included.",
    (
        _YEAR,
        _STATION,
        _STRATUM,
        _AREA,
        Column("cpue", "number", "Density by number.", unit="crab/nmi2", aliases=("num_cpue",), minimum=0),
        _amount("cpue_kg", "Density by weight.", "kg/nmi2"),
        _amount("cpue_mt", "Density by weight, if not in kg.", "t/nmi2", "wgt_cpue"),
        _amount("cpue_lbs", "Density by weight, if in neither kg nor t.", "lb/nmi2"),
        _amount("count", "Crab caught.", "crab"),
        _SPECIES,
        _DISTRICT,
        Column(
            "size_group",
            "text",
            "The sex and sizes counted.",
            aliases=("category", "mat_sex", "sex_text"),
            optional=True,
        ),
        replace(_DEGREES, name="latitude", aliases=("mid_latitude",), minimum=-90, maximum=90),
        replace(_DEGREES, name="longitude", aliases=("mid_longitude",), minimum=-360, maximum=360),
    ),
    key=("species", "size_group", "survey_year", "station"),
    rules=(
        _any_of("there is no CPUE_KG, CPUE_MT or CPUE_LBS.", ("cpue_kg",), ("cpue_mt",), ("cpue_lbs",)),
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
        replace(_amount("area_swept", "Used where those two are absent.", "nmi2"), above=0, maximum=1),
    ),
    rules=(
        _any_of("there is neither a HAUL nor a HAULJOIN.", ("haul",), ("hauljoin",)),
        _any_of(
            "the swept area is unknown. Give NET_WIDTH and DISTANCE_FISHED, or AREA_SWEPT.",
            ("net_width", "distance_fished"),
            ("area_swept",),
        ),
        Rule(
            "the same haul appears more than once. If these are different hauls, add CRUISE or HAULJOIN. If they "
            "are one haul's crab, keep them all in `specimens`, and give `hauls` a file with one row for each haul.",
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
    ),
    rules=(
        _any_of("there is no TOTAL_AREA (nmi2) or AREA_KM2.", ("total_area",), ("area_km2",)),
        _all_or_none("survey_year"),
        _all_or_none("station"),
        Rule(
            "the station is given twice for one year.",
            pl.col("station").is_null() | ~pl.struct("survey_year", "station").is_duplicated(),
            ("survey_year", "station", "stratum"),
        ),
        Rule(
            "the stratum has more than one area or district in one year.",
            pl.struct("total_area", "area_km2", "district").n_unique().over("survey_year", "stratum") == 1,
            ("survey_year", "stratum", "district", "total_area", "area_km2"),
        ),
    ),
)

_MEASUREMENTS = (
    _SPECIES,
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
        aliases=("clutch",),
        optional=True,
    ),
)
_FACTOR = _amount("sampling_factor", "The number of crab that the row stands for.", "crab")
_COUNTED = Rule(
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
        *_MEASUREMENTS,
        replace(_FACTOR, optional=False, nullable=True),
        _amount("calculated_weight", "Used where no rule gives the weight.", "g", "calculated_weight_1mm"),
    ),
    rules=(
        _any_of(
            "the haul is unknown. Give HAULJOIN, or HAUL with the year or CRUISE.",
            ("hauljoin",),
            ("survey_year", "haul"),
            ("cruise", "haul"),
        ),
        _COUNTED,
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

SURVEY_POTS = Table(
    "survey_pots",
    "One row per pot of a pot survey, empty pots included.",
    (_YEAR, _STATION, _POT),
    key=("survey_year", "station", "pot"),
)

POT_SPECIMENS = Table(
    "pot_survey_specimens",
    "One row per crab measured on a pot survey. Without a sampling factor, a row is one crab.",
    (_YEAR, _STATION, _POT, *_MEASUREMENTS, _FACTOR),
)
