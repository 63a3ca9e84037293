"""Crab caught in the groundfish fisheries: AKFIN's export, and its sums."""

import polars as pl

from crabdata.tables.declaration import Column, Rule, Table

GEAR_GROUPS = {"HAL": "fixed", "JIG": "fixed", "POT": "fixed", "NPT": "trawl", "PTR": "trawl"}
EARLY_GEAR_GROUPS = {"FIXED": "fixed", "TRAWL": "trawl"}

_CRAB_YEAR = Column("crab_year", "integer", "The year from 1 July.", minimum=1800, maximum=2300)
_NUMBER = Column(
    "estimate_num_sum",
    "number",
    "Their number.",
    unit="crab",
    aliases=("estimate_num", "estimated_number"),
    optional=True,
    minimum=0,
)

BYCATCH_EXPORT = Table(
    "groundfish_bycatch",
    'AKFIN\'s "Crab Bycatch Estimates", from 2009: one row per vessel, week, area and gear.',
    (
        _CRAB_YEAR,
        Column("agency_gear_code", "text", "The groundfish gear.", codes=tuple(GEAR_GROUPS)),
        Column(
            "estimate_wt_kg_crab",
            "number",
            "Crab caught, both sexes.",
            unit="kg",
            aliases=("estimated_crab_weight_kg",),
            minimum=0,
        ),
        _NUMBER,
        Column("reporting_area_code", "text", "The federal reporting area, or NMFS area.", optional=True),
        Column("fishery_code", "text", "The crab stock, such as SMB.", optional=True),
        Column("species_group_code", "text", "The crab species, such as BKCR.", optional=True),
        Column("vessel_id", "text", "The groundfish vessel.", optional=True),
    ),
)

EARLY_BYCATCH_EXPORT = Table(
    "early_bycatch",
    "AKFIN's bycatch estimates for 1991 to 2008, by reporting area and gear.",
    (
        Column("crab_year", "text", "The year from 1 July, such as 1998/99."),
        Column("reporting_area_code", "integer", "The federal reporting area."),
        Column("gear", "text", "The groundfish gear.", codes=tuple(EARLY_GEAR_GROUPS)),
        Column("estimate_wt_sum", "number", "Crab caught, both sexes.", unit="kg", minimum=0),
        _NUMBER,
        Column(
            "species_group_code",
            "text",
            "The crab species, such as BTCR.",
            aliases=("species_code", "bycatch_species_code"),
            optional=True,
        ),
        Column("vessel_id", "text", "The groundfish vessel.", optional=True),
    ),
    rules=(
        Rule(
            "the crab year must begin with its four digits, as in 1998/99.",
            pl.col("crab_year").str.contains(r"^(19|20)[0-9]{2}"),
            ("crab_year",),
        ),
    ),
)

BYCATCH_BY_GEAR = Table(
    "bycatch_by_gear",
    "One row per crab year and groundfish gear: both sexes, before handling mortality.",
    (
        _CRAB_YEAR,
        Column("gear_code", "text", "The groundfish gear.", codes=(*GEAR_GROUPS, *EARLY_GEAR_GROUPS)),
        Column("gear_group", "text", "The fleet that the gear belongs to.", codes=("fixed", "trawl")),
        Column("weight_kg", "number", "Crab caught.", unit="kg", minimum=0),
        Column(
            "crab", "number", "Their number, if every record gives it.", unit="crab", nullable=True, minimum=0
        ),
        Column(
            "n_vessels", "integer", "Distinct vessels, if the records name any.", nullable=True, minimum=1
        ),
    ),
    key=("crab_year", "gear_code"),
)
