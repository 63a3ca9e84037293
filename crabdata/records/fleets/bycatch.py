"""Crab caught in the groundfish fisheries, by crab year and gear."""

from collections.abc import Mapping

import polars as pl

from crabdata.records.choices import require_clear_choice
from crabdata.records.database import Database
from crabdata.records.fleets.groundfish_codes import groundfish_codes
from crabdata.records.pots.fishery_slips import bycatch_doubts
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
    codes, named = groundfish_codes(), db.columns("bycatch_export", "fishery_code", "species_group_code")
    # One form of the export names no stock.
    areas = {} if named["fishery_code"].count() else codes.reporting_areas(stock)
    if areas:
        stock = tuple(dict.fromkeys(areas.values()))
        species = species or (codes.species_of(stock) if named["species_group_code"].count() else None)
    _add_reporting_areas(db, areas)
    db.build("staging/groundfish_bycatch")
    records = db.frame("groundfish_bycatch")
    stock = codes.as_exported(stock, records["stock"].drop_nulls().unique().to_list())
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
    species: str | None = None,
    first_year: int | None = None,
    last_year: int | None = None,
) -> pl.DataFrame:
    """The same two tables from the export for 1991 to 2008."""
    db.add_records("early_export", export, EARLY_BYCATCH_EXPORT)
    _add_reporting_areas(db, reporting_areas)
    db.build("staging/early_bycatch")
    records = db.frame("early_bycatch")
    names = stock or records["stock"].drop_nulls().unique().to_list()
    species = species or groundfish_codes().species_of(names)
    choices = {"stock": list(stock), "species": [species] if species and records["species"].count() else []}
    require_clear_choice(records, choices)
    db.clean("early_bycatch", "other_stock", **choices)
    db.clean("early_bycatch", "other_year", first_year=first_year, last_year=last_year)
    db.add("groundfish_bycatch", db.frame("early_bycatch"))
    return summed_by_gear(db)


def _add_reporting_areas(db: Database, reporting_areas: Mapping[int, str]) -> None:
    schema = {"reporting_area_code": int, "stock": str}
    db.add("reporting_areas", pl.DataFrame(list(reporting_areas.items()), schema, orient="row"))


def add_gear_groups(db: Database) -> None:
    groups = GEAR_GROUPS | EARLY_GEAR_GROUPS
    db.add("gear_groups", pl.DataFrame({"gear_code": list(groups), "gear_group": list(groups.values())}))


def summed_by_gear(db: Database) -> pl.DataFrame:
    """Builds `bycatch_by_gear` from `groundfish_bycatch`."""
    add_gear_groups(db)
    db.ledger.doubts += bycatch_doubts(db)
    db.build("marts/bycatch_by_gear")
    return db.frame("bycatch_by_gear", BYCATCH_BY_GEAR)
