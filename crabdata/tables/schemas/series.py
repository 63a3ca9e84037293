"""A yearly series, as `crabdata smooth` takes it."""

from crabdata.tables.declaration import Column, Table
from crabdata.tables.schemas.inputs import YEAR

SERIES = Table(
    "series",
    "One row per year and stratum of a series to smooth. Without `value`, the one other column of numbers is it.",
    (
        YEAR,
        Column("cv", "number", "Coefficient of variation of the value.", nullable=True, minimum=0),
        Column("value", "number", "The estimate. A blank is a gap.", optional=True, minimum=0, any_unit=True),
        Column("index", "text", "The series' name, if the table holds several.", optional=True),
        Column(
            "stratum",
            "text",
            "The stratum, if the series is a sum of several.",
            aliases=("strata",),
            optional=True,
        ),
        Column("multiplier", "number", "A factor on the value.", optional=True, minimum=0),
        Column("unit", "text", "The unit of the value.", optional=True),
    ),
    key=("index", "stratum", "year"),
    keep_other_columns=True,
)
