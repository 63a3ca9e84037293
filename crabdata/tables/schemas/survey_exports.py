"""Trawl surveys in one file: a row for each crab, on which its haul is repeated."""

from dataclasses import replace

import polars as pl

from crabdata.tables.declaration import Column, Rule, Table
from crabdata.tables.schemas.surveys import COUNTED, IS_OVERLAP, SPECIMENS, SURVEY_HAULS, SURVEY_STRATA

_KNOWN = {
    column.name: column for table in (SURVEY_STRATA, SPECIMENS, SURVEY_HAULS) for column in table.columns
}
_OF_THE_CRAB = [name for name in SPECIMENS.names if name not in (*SURVEY_HAULS.names, "size_mm")]


def _also(name: str, *aliases: str) -> Column:
    return replace(_KNOWN[name], aliases=(*_KNOWN[name].aliases, *aliases))


def _one_for_each_haul(haul: pl.Expr, *columns: str) -> Rule:
    """The rarer spelling is the one shown."""
    alike = pl.len().over(haul, *columns)
    is_usual = (alike == pl.len().over(haul)) | (2 * alike > pl.len().over(haul))
    return Rule(
        "the row disagrees with others of its haul. Correct it, or tell the hauls apart.", is_usual, columns
    )


HAULS_WITH_CRAB = Table(
    "hauls_with_crab",
    "AKFIN's haul export of measured crab: one row per crab, and one with no crab for each empty haul.",
    (
        *SURVEY_HAULS.columns,
        replace(
            _KNOWN["size_mm"],
            description="Carapace length. Of this and the width, that which more crab have is their size.",
            optional=True,
            aliases=("size", "size_1mm", "length", "length_1mm"),
        ),
        replace(
            _KNOWN["size_mm"],
            name="width",
            description="Carapace width.",
            optional=True,
            aliases=("width_1mm",),
        ),
        *(_KNOWN[name] for name in _OF_THE_CRAB),
    ),
    rules=(
        COUNTED,
        _one_for_each_haul(
            pl.struct("survey_year", "cruise", "vessel", "haul", "hauljoin", IS_OVERLAP),
            "station",
            "haul_type",
            "net_width",
            "distance_fished",
            "area_swept",
        ),
    ),
)

BSFRF_CRAB = Table(
    "bsfrf_crab",
    "One row per crab of a BSFRF tow, and one with no crab for each empty tow. Rows of one study, boat, date, time "
    "and tow are one haul.",
    (
        Column("study", "text", "Such as SBS or IDX.", aliases=("idx_sbs", "tow_type"), optional=True),
        Column("boat", "text", "The boat.", optional=True),
        Column("tow", "text", "The tow's number.", aliases=("haul", "boat_tow"), has_namesakes=True),
        replace(_KNOWN["survey_year"], optional=True),
        Column("date", "date", "It gives the year, if no column does.", optional=True, date_order="mdy"),
        Column("time", "text", "The time of day.", aliases=("shoot_time",), optional=True),
        _also("station", "nmfs_stn", "nmfs_station"),
        _also("latitude", "mid_tow_latitude"),
        _also("longitude", "mid_tow_longitude"),
        Column(
            "aswept_nm2",
            "number",
            "The area swept. A tow with none is left out.",
            nullable=True,
            unit="nmi2",
            aliases=("aswept", "area_swept_nm2"),
            above=0,
            maximum=1,
        ),
        _KNOWN["species"],
        _KNOWN["sex"],
        replace(
            _KNOWN["size_mm"],
            description="Carapace length or width, as the species is measured.",
            aliases=("carapace", "carap_w", "size", "fixed_cl", "fixed_cw", "fixed_size"),
        ),
        _also("shell_condition", "shell_c"),
        _also("clutch_size", "full", "fem3"),
        _also("sampling_factor", "samp_factor", "subsampling_factor", "num_crab"),
    ),
    rules=(
        Rule(
            "there is no Year or Date.",
            pl.col("survey_year").is_not_null() | pl.col("date").is_not_null(),
            ("date",),
        ),
        COUNTED,
        _one_for_each_haul(pl.struct("survey_year", "study", "boat", "date", "time", "tow"), "aswept_nm2"),
    ),
)
