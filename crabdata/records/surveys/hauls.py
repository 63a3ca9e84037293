"""Hauls with their catch, from AKFIN's export or a table of station densities, and the one estimator."""

from collections.abc import Iterable, Sequence
from typing import Any

import polars as pl

from crabdata import errors
from crabdata.errors import InputError
from crabdata.notes import Doubt
from crabdata.records.choices import file_names, require_clear_choice
from crabdata.records.database import Database
from crabdata.records.slips import flagged
from crabdata.records.surveys.districts import (
    are_one_stock,
    doubt_both_regions,
    leave_out_empty_stations,
    leave_out_overlap,
    report_choice,
)
from crabdata.records.surveys.survey_gaps import shelf_doubts
from crabdata.records.surveys.survey_slips import haul_doubts
from crabdata.tables import FILE, LINE, Ledger
from crabdata.tables.schemas.hauls import AREA_SWEPT, HAUL_EXPORT
from crabdata.tables.schemas.surveys import STATION_DENSITIES

LAYOUTS = {
    "hauls": (HAUL_EXPORT, "staging/hauls"),
    "densities": (STATION_DENSITIES, "staging/densities/hauls"),
}
_UNITS = {"biomass": "t", "abundance": "crab"}


def clean_hauls(
    db: Database,
    export: pl.DataFrame | pl.LazyFrame,
    *,
    layout: str = "hauls",
    species: str | None = None,
    size_group: str | None = None,
    district: Sequence[str] = (),
    first_year: int | None = None,
    last_year: int | None = None,
) -> pl.DataFrame:
    """Builds `hauls`: those of one group of crab, with their densities."""
    table, staging = LAYOUTS[layout]
    db.add_records("haul_export", export, table)
    db.build(staging)
    leave_out_overlap(db, "hauls", district)
    choices = {
        "species": [species] if species else [],
        "district": list(district),
        "size_group": [size_group] if size_group else [],
    }
    staged = db.frame("hauls")
    found = staged["district"].drop_nulls().unique().sort().to_list()
    is_whole = not district and are_one_stock(found)
    require_clear_choice(staged, choices | ({"district": found} if is_whole else {}))
    of_species = staged.filter(pl.col("species").str.to_uppercase() == species.upper()) if species else staged
    report_choice(db.ledger, of_species.rename({"stratum_area_nmi2": "area_nmi2"}), district)
    db.clean("hauls", "other_group", **choices)
    db.clean("hauls", "other_year", first_year=first_year, last_year=last_year)
    _leave_out_unsampled(db)
    hauls = db.frame("hauls")
    if hauls.is_empty():
        raise InputError(f"{file_names(staged)}: there are no hauls in the years asked for.")
    doubt_both_regions(db.ledger, hauls)
    _check_counts_of_hauls(hauls, db.ledger)
    db.ledger.note(*_disagreeing_densities(hauls))
    if layout == "densities" and (hauls["density_crab"] > 0).all():
        db.ledger.note("No station is empty. Check that those with no catch were not left out.")
    own = hauls.with_columns(area_nmi2="stratum_area_nmi2", has_catch=pl.col("density_crab") > 0)
    leave_out_empty_stations(db, "hauls", own)
    db.ledger.doubts += haul_doubts(db.frame("hauls")) + shelf_doubts(own)
    return hauls


def survey_indices(db: Database, quantity: str) -> pl.DataFrame:
    """Adds up `stratum_estimates` into rows of the indices table, whose value is "biomass" or "abundance"."""
    db.build("marts/area_swept")
    db.build("marts/survey_years")
    lone = db.frame("stratum_estimates").filter(hauls=1).select("stratum", "year").sort("stratum", "year")
    for (stratum,), rows in lone.group_by("stratum", maintain_order=True):
        db.ledger.note(f"{stratum} has one haul in {listed(rows['year'])}, so was given a CV of 1.")
    empty = db.frame("area_swept", AREA_SWEPT).filter(estimate=0)
    for (series,), rows in empty.group_by("series", maintain_order=True):
        db.ledger.note(f"Nothing was caught in {listed(rows['year'])} for {series}: estimate and CV are 0.")
    unit = _UNITS[quantity]
    years = db.frame("survey_years").rename({"series": "index"})
    return years.with_columns(value=f"{quantity}_{unit}", cv=f"{quantity}_cv", unit=pl.lit(unit))


def listed(values: Iterable[Any]) -> str:
    """Years or codes for a message, in order and without repeats."""
    return errors.listed(sorted(set(values)), 12)


def _leave_out_unsampled(db: Database) -> None:
    """crabpack writes NA for one station alone. Any other may be an empty one that a join has left blank."""
    hauls, is_blank = db.frame("hauls"), pl.col("density_crab").is_null()
    if missed := hauls.filter(is_blank).select("year", "station").rows():
        db.clean("hauls", "unsampled")
        stations = listed(f"{year} {station}" for year, station in missed)
        db.ledger.note(f"Stations with no density are left out of their strata's means: {stations}.")
        is_known = (pl.col("year") == 2000) & (pl.col("station") == "E-11")
        fault, check = "the station has no density, so counts as unsampled", "that it was not empty, and so 0"
        each = hauls.with_columns(station_count=1)
        db.ledger.doubts += flagged(
            each, is_blank & ~is_known, pl.col("station_count"), "lost-hauls", fault, check
        )


def _check_counts_of_hauls(hauls: pl.DataFrame, ledger: Ledger) -> None:
    strata = hauls.group_by("year", "district", "stratum", maintain_order=True)
    counts = strata.agg(pl.len(), pl.col("stated_hauls").max()).filter(
        pl.col("len") != pl.col("stated_hauls")
    )
    if counts.is_empty():
        return
    year, _, stratum, found, stated = counts.row(0)
    mismatch = (
        f"{file_names(hauls)}: the hauls do not number TOWS_IN_STRATUM in {len(counts)} of the yearly strata "
        f"(first, {stratum} in {year}: {found} of {stated})."
    )
    if (counts["len"] < counts["stated_hauls"]).all() and (hauls["crab_caught"] > 0).all():
        raise InputError(
            f"{mismatch} No haul is empty either. Export again with the hauls that caught nothing."
        )
    ledger.note(f"{mismatch} The hauls present were used: check that the export is complete.")
    # One lost haul may have held most of the year's crab, so its effect cannot be bounded.
    if len(short := counts.filter(pl.col("len") < pl.col("stated_hauls"))):
        year, _, stratum, found, stated = short.row(0)
        message = (
            f"Hauls are missing in {listed(short['year'])}: {stratum} has {found} in {year}, where TOWS_IN_STRATUM "
            f"is {stated}. Check that the export is complete."
        )
        where = f"{file_names(hauls)}, stratum {stratum} in {year}"
        ledger.doubts.append(Doubt("lost-hauls", where, message, f"{short.rows()}"))


def _disagreeing_densities(hauls: pl.DataFrame) -> list[str]:
    density, stated = pl.col("density_t"), pl.col("stated_density_t")
    # Wide enough for an export that a spreadsheet has rounded.
    odd = hauls.filter((density - stated).abs() > 0.01 * stated + 0.005)
    if odd.is_empty():
        return []
    return [
        f"{odd[FILE][0]}: in {len(odd)} of the hauls (as on line {odd[LINE][0]}), CRAB_CPUEWGT_MT does not "
        "follow from CRAB_GM, NET_WIDTH and DISTANCE_FISHED. Those three were used: check their units."
    ]
