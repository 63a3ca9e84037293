"""What the report shows of a research survey besides its index: each group's estimates, and the recent stations."""

from collections.abc import Mapping

import polars as pl

from crabdata.records.database import Database

RECENT_SURVEYS = 6
_ESTIMATES = {"crab": ("abundance_crab", "abundance_cv"), "t": ("biomass_t", "biomass_cv")}


def survey_groups(indices: pl.DataFrame, sexes: Mapping[str, str]) -> pl.DataFrame:
    """Area-swept numbers and biomass, or else the index as it stands. `sexes` are by the index's name."""
    labels = (
        "index",
        pl.col("index").alias("group"),
        pl.col("index").replace_strict(sexes, default=None, return_dtype=pl.String).alias("sex"),
        "year",
        "crab_caught",
    )
    if "abundance_crab" not in indices.columns:
        return indices.select(*labels, "value", "cv", "unit")
    return pl.concat(
        indices.select(*labels, value=value, cv=cv, unit=pl.lit(unit)).drop_nulls("value")
        for unit, (value, cv) in _ESTIMATES.items()
    )


def station_catches(db: Database, query: str) -> dict[str, pl.DataFrame]:
    """The table that this query builds, unless no station has a position."""
    db.build(query, surveys=RECENT_SURVEYS)
    rows = db.frame("station_catches")
    return {"station_catches": rows} if len(rows.drop_nulls(["latitude", "longitude"])) else {}
