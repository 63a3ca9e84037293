"""The share of new-shell males that are mature, by size."""

from dataclasses import replace

from crabdata.tables.declaration import Column, Table
from crabdata.tables.schemas.inputs import YEAR

MALE_OGIVES = Table(
    "male_ogives",
    "One row per district, year and size bin, as crabpack's `get_male_maturity` gives it and as crabdata writes it.",
    (
        Column("district", "text", "The district, or ALL.", optional=True),
        YEAR,
        Column("size_bin", "number", "The middle of the bin.", unit="mm", above=0, maximum=300),
        Column(
            "prop_mature",
            "number",
            "The share of new-shell males that are mature.",
            nullable=True,
            minimum=0,
            maximum=1,
        ),
        Column(
            "total_crab",
            "number",
            "The crab that those with a chela height stand for.",
            optional=True,
            minimum=0,
        ),
    ),
    key=("district", "year", "size_bin"),
)

GIVEN_OGIVES = replace(
    MALE_OGIVES,
    name="given_ogives",
    description="Such a table as it is read, for `male_maturity.ogives`.",
    columns=(*MALE_OGIVES.columns, Column("species", "text", "It must be that of the crab.", optional=True)),
)
