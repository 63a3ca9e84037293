"""How rebuilt series differ from those that they replace."""

from crabdata.tables.declaration import Column, Table
from crabdata.tables.schemas.inputs import YEAR

_LABELS = (
    Column("series", "text", "The old series' name, which the rebuilt one takes."),
    YEAR,
    Column("sex", "text", "The sex, if the series has rows for each.", optional=True),
    Column("maturity", "text", "The same for maturity.", optional=True),
    Column("status", "text", "What became of the old row.", codes=("replaced", "added", "kept")),
)

REBUILT_VALUES = Table(
    "rebuilt_values",
    "One row per year of a catch or index that is replaced, in the old series' unit.",
    (
        *_LABELS,
        Column("old", "number", "The old value.", optional=True),
        Column("rebuilt", "number", "The source's.", optional=True),
        Column("difference", "number", "Rebuilt over old, less 1.", optional=True, minimum=-1),
        Column("old_cv", "number", "The old CV.", optional=True),
        Column("cv", "number", "The CV now in use.", optional=True),
    ),
)

REBUILT_SIZES = Table(
    "rebuilt_sizes",
    "One row per year of a size composition that is replaced, in the old series' classes.",
    (
        *_LABELS,
        Column("old", "number", "The old sample's mean lower bound.", unit="mm", optional=True),
        Column("rebuilt", "number", "The source's.", unit="mm", optional=True),
        Column(
            "difference", "number", "The share of crab that are in another class.", optional=True, minimum=0
        ),
        Column("old_sample_size", "number", "The old sample size.", optional=True),
        Column("sample_size", "number", "The sample size now in use.", optional=True),
    ),
)
