"""The cooperative pot survey. Aliases cover today's spelling, the 2022 report's, and the coded one."""

from dataclasses import replace

from crabdata.tables.declaration import Column, Table
from crabdata.tables.schemas.fishery import DEPTH, LATITUDE, LONGITUDE, NO_NUMBER, SEX, SIZE

COOPERATIVE_SURVEY = Table(
    "survey_crab",
    "The cooperative pot survey: one row per measured crab, and one for a pot with none.",
    (
        Column("fishery", "text", "The area; or 1 for the east and 2 for the west.", aliases=("eag1wag2",)),
        Column("year", "integer", "The survey year.", minimum=1800, maximum=2300),
        Column(
            "adfg", "integer", "The vessel.", aliases=("vessel", "vesselid"), nullable=True, missing=NO_NUMBER
        ),
        Column("skipper", "text", "The captain.", aliases=("captainid", "captain"), optional=True),
        Column("string", "text", "The string's number on its vessel.", aliases=("stringid",), nullable=True),
        Column("pot", "text", "The pot's number on its string.", aliases=("potid",), nullable=True),
        Column("mesh_size", "text", "The mesh, by name or code.", aliases=("meshid",), nullable=True),
        replace(LATITUDE, name="start_lat", aliases=("midlat",)),
        replace(LONGITUDE, name="start_lon", aliases=("midlong",)),
        replace(LATITUDE, name="end_lat", optional=True),
        replace(LONGITUDE, name="end_lon", optional=True),
        replace(DEPTH, name="depth_start", aliases=("middepth",)),
        replace(DEPTH, name="depth_out", optional=True),
        replace(DEPTH, name="soaktime", description="Soak time.", unit="days", aliases=("soakdays",)),
        Column(
            "subsample_rate",
            "number",
            "The crab that the row stands for.",
            nullable=True,
            minimum=0,
            missing=NO_NUMBER,
        ),
        Column(
            "species", "integer", "Such as 923.", aliases=("species_code",), optional=True, missing=NO_NUMBER
        ),
        SEX,
        SIZE,
        Column(
            "legal", "integer", "1 if legal; used for a male with no size.", optional=True, missing=NO_NUMBER
        ),
    ),
)
