"""Cleaning a survey's measured crab, and saying what was lost."""

from collections.abc import Sequence

import polars as pl

from crabdata.errors import InputError
from crabdata.records.choices import file_names, require_clear_choice
from crabdata.records.database import Database
from crabdata.records.survey_slips import unmatched_doubts
from crabdata.tables import FILE, LINE
from crabdata.tables.validation import describe


def measured_years(
    db: Database, species: Sequence[str], first_year: int | None, last_year: int | None
) -> list[int]:
    """Keeps the `specimens` of one species, and returns the years that have any row.

    A year with no row is unmeasured. Taking it as a year with no crab would give a false zero.
    """
    crab, chosen = db.distinct("specimens", "species", "is_ambiguous", FILE), list(species)
    require_clear_choice(crab, {"species": chosen})
    if crab["is_ambiguous"].any():
        crab = db.frame("specimens")
        fault = (
            "the year and haul fit more than one haul. Add VESSEL and CRUISE, or HAULJOIN, to both tables."
        )
        raise InputError(*describe(crab, crab["is_ambiguous"], {"year": "year"}, fault))
    db.clean("specimens", "other_species", species=chosen)
    db.clean("specimens", "other_year", first_year=first_year, last_year=last_year)
    years = (
        db.distinct("specimens", "year", "sample_id")
        .drop_nulls("sample_id")["year"]
        .unique()
        .sort()
        .to_list()
    )
    if not years:
        raise InputError(f"{file_names(crab)}: no row belongs to a haul or pot in the years asked for.")
    return years


def clean_specimens(db: Database) -> None:
    """Keeps the `specimens` that have a sex and a size, and come from one of the `samples`."""
    db.clean("specimens", "no_crab")
    if db.distinct("specimens", "sample_id")["sample_id"].has_nulls():
        crab = db.columns("specimens", "year", "sample_id", "sampling_factor", FILE, LINE)
        db.ledger.doubts += unmatched_doubts(crab, "sampling_factor")
    _clean_and_note(db, "unmatched", "belong to no haul or pot")
    db.clean("specimens", "other_sample")
    _clean_and_note(db, "unsexed", "are neither male nor female")
    db.clean("specimens", "other_tow")
    crab = db.distinct("specimens", "year", "size_mm", FILE)
    for (year,), rows in crab.sort("year").group_by("year", maintain_order=True):
        if not (rows["size_mm"] > 0).any():
            raise InputError(
                f"{file_names(rows)}: no crab of {year} has a size. If they are measured by width, set "
                'columns = { size_mm = "WIDTH" } for this file.'
            )
    _clean_and_note(db, "unsized", "have no size")


def _clean_and_note(db: Database, rule: str, words: str) -> None:
    db.clean("specimens", rule)
    entry = db.ledger.entries[-1]
    if lost := len(entry.set_aside):
        db.ledger.note(f"{lost:,} of {entry.rows_in:,} measured crab {words}, and are not counted.")


def require_weights(db: Database) -> None:
    crab = db.distinct("group_members", "sex", "weight_g", FILE).filter(pl.col("weight_g").is_null())
    if not crab.is_empty():
        sex = crab["sex"].sort()[0]
        raise InputError(
            f"{file_names(crab)}: {sex}s have no weight. Give weight_g.{sex} = {{ a = ..., b = ... }}, "
            "or the column CALCULATED_WEIGHT."
        )
