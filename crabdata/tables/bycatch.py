"""Crab caught in the groundfish fisheries: AKFIN's export, and its sums."""

from crabdata.tables.schema import Column, Table

GEAR_GROUPS = {"HAL": "fixed", "JIG": "fixed", "POT": "fixed", "NPT": "trawl", "PTR": "trawl"}

_CRAB_YEAR = Column("crab_year", "integer", "The year from 1 July.", minimum=1800, maximum=2300)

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
        Column(
            "estimate_num_sum",
            "number",
            "Their number.",
            unit="crab",
            aliases=("estimate_num",),
            optional=True,
            minimum=0,
        ),
        Column("fishery_code", "text", "The crab stock, such as SMB.", optional=True),
        Column("species_group_code", "text", "The crab species, such as BKCR.", optional=True),
        Column("vessel_id", "text", "The groundfish vessel.", optional=True),
    ),
)

BYCATCH_BY_GEAR = Table(
    "bycatch_by_gear",
    "One row per crab year and groundfish gear: both sexes, before handling mortality.",
    (
        _CRAB_YEAR,
        Column("gear_code", "text", "The groundfish gear.", codes=tuple(GEAR_GROUPS)),
        Column("gear_group", "text", "The fleet that the gear belongs to.", codes=("fixed", "trawl")),
        Column("weight_kg", "number", "Crab caught.", unit="kg", minimum=0),
        Column(
            "crab", "number", "Their number, if every record gives it.", unit="crab", nullable=True, minimum=0
        ),
        Column("vessels", "integer", "Distinct vessels named in the records.", minimum=0),
    ),
    key=("crab_year", "gear_code"),
)
