"""The trawl survey's haul export from AKFIN, and the estimates made from it."""

import polars as pl

from crabdata.tables.declaration import Column, Rule, Table
from crabdata.tables.schemas.inputs import YEAR
from crabdata.tables.schemas.surveys import one_area_per_stratum

_GROUP = ("species_name", "size_group")
_STRATUM = (*_GROUP, "survey_year", "district_code", "stratum_name")

HAUL_EXPORT = Table(
    "hauls",
    "AKFIN's haul export: one row per trawl-survey haul and group of crab, hauls with no catch included.",
    (
        Column(
            "survey_year", "integer", "The year of the survey.", aliases=("year",), minimum=1800, maximum=2300
        ),
        Column("gis_station", "text", "The station.", aliases=("station", "station_id")),
        Column("stratum_name", "text", "The stratum.", aliases=("stratum",)),
        Column("total_area", "number", "The stratum's area in that year.", unit="nmi2", above=0),
        Column("net_width", "number", "The mean width of the net.", unit="m", minimum=1, maximum=100),
        Column("distance_fished", "number", "The length of the tow.", unit="km", above=0, maximum=50),
        Column("crab_num", "number", "Crab caught; fractional if subsampled.", unit="crab", minimum=0),
        Column("crab_gm", "number", "Their weight.", unit="g", minimum=0),
        Column("hauljoin", "text", "The haul's identifier.", optional=True),
        Column(
            "tows_in_stratum", "integer", "The hauls that the stratum should have.", optional=True, minimum=1
        ),
        Column(
            "mid_latitude",
            "number",
            "The middle of the tow.",
            unit="degrees",
            optional=True,
            minimum=-90,
            maximum=90,
        ),
        Column(
            "mid_longitude",
            "number",
            "The middle of the tow.",
            unit="degrees",
            optional=True,
            minimum=-360,
            maximum=360,
        ),
        Column("species_name", "text", "The species.", optional=True),
        Column("district_code", "text", "The management district.", optional=True),
        Column("size_group", "text", "The sex and sizes counted, such as MALE_GE90.", optional=True),
        Column("crab_mt", "number", "The weight again, read as a check.", unit="t", optional=True, minimum=0),
        Column(
            "crab_lbs", "number", "The weight again, read as a check.", unit="lb", optional=True, minimum=0
        ),
        Column(
            "crab_cpuenum",
            "number",
            "The agency's density, read as a check.",
            unit="crab/nmi2",
            optional=True,
            minimum=0,
        ),
        Column(
            "crab_cpuewgt_mt",
            "number",
            "The agency's density, read as a check.",
            unit="t/nmi2",
            optional=True,
            minimum=0,
        ),
        Column(
            "crab_cpuewgt_lbs",
            "number",
            "The agency's density, read as a check.",
            unit="lb/nmi2",
            optional=True,
            minimum=0,
        ),
    ),
    key=(*_GROUP, "survey_year", "gis_station"),
    rules=(
        Rule(
            "the same haul is given for two stations or years. Remove or correct the duplicate.",
            pl.col("hauljoin").is_null()
            | (pl.struct("survey_year", "gis_station").n_unique().over(*_GROUP, "hauljoin") == 1),
            ("hauljoin", "survey_year", "gis_station"),
        ),
        one_area_per_stratum("hauls", _STRATUM, "stratum_name"),
    ),
)

AREA_SWEPT = Table(
    "area_swept",
    "One row per series, survey year and quantity: the stratified estimate for the whole area.",
    (
        Column("series", "text", "The group of crab."),
        YEAR,
        Column("quantity", "text", "What is estimated, ending in its unit."),
        Column("estimate", "number", "The total over strata of area times mean density.", minimum=0),
        Column("variance", "number", "The variance of the estimate.", minimum=0),
        Column("cv", "number", "Its coefficient of variation; 0 where nothing was caught.", minimum=0),
        Column("hauls", "integer", "Hauls made.", minimum=1),
    ),
    key=("series", "year", "quantity"),
)
