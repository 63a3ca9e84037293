"""The groundfish observers' reports, from AKFIN's NORPAC pages."""

from functools import partial

import polars as pl

from crabdata.tables.declaration import Column, Rule, Table


def _hauls(date: str, *aliases: str) -> tuple[Column, ...]:
    """What both reports say of a haul."""
    degrees = partial(Column, type="number", unit="degrees", optional=True)
    latitude, longitude = partial(degrees, minimum=0, maximum=90), partial(degrees, minimum=-180, maximum=180)
    return (
        Column("year", "integer", "The calendar year.", optional=True, minimum=1800, maximum=2300),
        Column(date, "date", "Such as 15-Jul-25. It gives the crab year.", aliases=aliases, date_order="mdy"),
        Column("gear", "integer", "The gear's code, used where it has no description.", optional=True),
        Column("gear_description", "text", "Such as NON PELAGIC or POT OR TRAP.", optional=True),
        Column("nmfs_area", "integer", "The federal reporting area.", optional=True),
        latitude("lat_dd_start", description="Latitude where the haul began."),
        longitude("lon_dd_start", description="Its longitude, negative in the west."),
        latitude("lat_dd_end", description="Latitude where it ended."),
        longitude("lon_dd_end", description="Its longitude, negative in the west."),
        Column("species_name", "text", "Such as RED KING CRAB or OPILIO TANNER CRAB."),
        Column("vessel", "text", "The groundfish vessel.", aliases=("vessel_id",), optional=True),
    )


def _rules(date: str) -> tuple[Rule, ...]:
    return (
        Rule(
            "the gear is not given. Add the column Gear Description or Gear.",
            pl.col("gear").is_not_null() | pl.col("gear_description").is_not_null(),
            ("gear_description",),
        ),
        # A spreadsheet that takes 15-Jul-25 for 25 July 2015 saves it so. A haul may be offloaded in the new year.
        Rule(
            "the date is not in the row's year. Export the report again, or set date_order for the file.",
            (pl.col(date).dt.offset_by("-1mo").dt.year() <= pl.col("year"))
            & (pl.col("year") <= pl.col(date).dt.offset_by("1mo").dt.year()),
            ("year", date),
        ),
    )


NORPAC_LENGTHS = Table(
    "norpac_length_report",
    "NORPAC's length report: one row per haul, species, sex and length.",
    (
        *_hauls("haul_offload_date", "haul_date"),
        Column("sex", "text", "The crab's sex. U is unknown.", codes=("M", "F", "U"), nullable=True),
        Column(
            "length_cm",
            "number",
            "Carapace size. For crab it is in mm, although the heading says cm.",
            aliases=("length_mm", "length"),
            nullable=True,
            minimum=0,
            any_unit=True,
        ),
        Column("frequency", "integer", "The crab measured.", unit="crab", minimum=0),
    ),
    rules=_rules("haul_offload_date"),
)

NORPAC_CATCH = Table(
    "norpac_catch_report",
    "NORPAC's catch report: one row per observed haul and species.",
    (
        *_hauls("haul_date", "haul_offload_date"),
        Column("extrapolated_number", "number", "Crab in the haul.", unit="crab", optional=True, minimum=0),
        Column("extrapolated_weight_kg", "number", "Their weight.", unit="kg", nullable=True, minimum=0),
    ),
    rules=_rules("haul_date"),
)
