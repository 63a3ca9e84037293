"""Crab caught in the groundfish fisheries, by crab year and gear."""

import polars as pl

from crabdata.records.choices import require_clear_choice
from crabdata.records.database import Database
from crabdata.tables.bycatch import BYCATCH_BY_GEAR, BYCATCH_EXPORT, GEAR_GROUPS


def bycatch_by_gear(
    db: Database,
    export: pl.DataFrame | pl.LazyFrame,
    *,
    stock: tuple[str, ...] = (),
    species: str | None = None,
    first_year: int | None = None,
    last_year: int | None = None,
) -> pl.DataFrame:
    """Builds `groundfish_bycatch`, the clean records, and their sums `bycatch_by_gear`."""
    db.add_records("bycatch_export", export, BYCATCH_EXPORT)
    db.add(
        "gear_groups", pl.DataFrame({"gear_code": list(GEAR_GROUPS), "gear_group": [*GEAR_GROUPS.values()]})
    )
    db.build("staging/groundfish_bycatch")
    choices = {"stock": list(stock), "species": [species] if species else []}
    require_clear_choice(db.frame("groundfish_bycatch"), choices)
    db.clean("groundfish_bycatch", "other_stock", **choices)
    db.clean("groundfish_bycatch", "other_year", first_year=first_year, last_year=last_year)
    db.build("marts/bycatch_by_gear")
    return db.frame("bycatch_by_gear", BYCATCH_BY_GEAR)
