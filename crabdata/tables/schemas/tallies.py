"""Measured crab on their way to a fleet's size compositions."""

from crabdata.tables.declaration import Column, Table
from crabdata.tables.schemas.inputs import YEAR

SIZE_TALLIES = Table(
    "size_tallies",
    "One row per clean record of crab measured in a fleet's catch.",
    (
        YEAR,
        Column("fleet", "text", "The groundfish gear, or the crab fishery and where it was sampled."),
        Column("sex", "text", "The crab's sex.", codes=("male", "female"), nullable=True),
        Column("size_mm", "number", "Carapace size.", unit="mm", minimum=0),
        Column("crab", "number", "The crab measured.", unit="crab", minimum=0),
        Column("new_shell", "number", "Those known to have a new shell.", unit="crab", minimum=0),
        Column("old_shell", "number", "Those known to have an old one.", unit="crab", minimum=0),
        Column("raising", "number", "The crab caught for each one measured.", nullable=True, above=0),
        Column("vessel", "text", "The vessel, if the records name it.", nullable=True),
        Column(
            "n_vessels", "integer", "The vessels behind the row, if the table counts them.", nullable=True
        ),
    ),
)
