"""Crab caught in the groundfish fisheries, by crab year and gear."""

from collections.abc import Mapping

import polars as pl

from crabdata.records.choices import require_clear_choice
from crabdata.records.database import Database
from crabdata.records.fishery_slips import bycatch_doubts
from crabdata.records.fleets.groundfish_codes import groundfish_codes
from crabdata.tables.schemas.bycatch import (
    BYCATCH_BY_GEAR,
    BYCATCH_EXPORT,
    EARLY_BYCATCH_EXPORT,
    EARLY_GEAR_GROUPS,
    GEAR_GROUPS,
)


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
    db.build("staging/groundfish_bycatch")
    records = db.frame("groundfish_bycatch")
    stock = groundfish_codes().as_exported(stock, records["stock"].drop_nulls().unique().to_list())
    choices = {"stock": list(stock), "species": [species] if species else []}
    require_clear_choice(records, choices)
    db.clean("groundfish_bycatch", "other_stock", **choices)
    db.clean("groundfish_bycatch", "other_year", first_year=first_year, last_year=last_year)
    return summed_by_gear(db)


def early_bycatch_by_gear(
    db: Database,
    export: pl.DataFrame | pl.LazyFrame,
    reporting_areas: Mapping[int, str],
    *,
    stock: tuple[str, ...] = (),
    first_year: int | None = None,
    last_year: int | None = None,
) -> pl.DataFrame:
    """The same two tables from the export for 1991 to 2008."""
    db.add_records("early_export", export, EARLY_BYCATCH_EXPORT)
    schema = {"reporting_area_code": int, "stock": str}
    db.add("reporting_areas", pl.DataFrame(list(reporting_areas.items()), schema, orient="row"))
    db.build("staging/early_bycatch")
    require_clear_choice(db.frame("early_bycatch"), {"stock": list(stock)})
    db.clean("early_bycatch", "other_stock", stock=list(stock))
    db.clean("early_bycatch", "other_year", first_year=first_year, last_year=last_year)
    db.add("groundfish_bycatch", db.frame("early_bycatch"))
    return summed_by_gear(db)


def add_gear_groups(db: Database) -> None:
    groups = GEAR_GROUPS | EARLY_GEAR_GROUPS
    db.add("gear_groups", pl.DataFrame({"gear_code": list(groups), "gear_group": list(groups.values())}))


def summed_by_gear(db: Database) -> pl.DataFrame:
    """Builds `bycatch_by_gear` from `groundfish_bycatch`."""
    add_gear_groups(db)
    db.ledger.doubts += bycatch_doubts(db)
    db.build("marts/bycatch_by_gear")
    return db.frame("bycatch_by_gear", BYCATCH_BY_GEAR)
