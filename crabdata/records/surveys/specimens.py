"""Cleaning a survey's measured crab, and saying what was lost."""

from collections.abc import Sequence

import polars as pl

from crabdata.errors import InputError, listed
from crabdata.notes import Doubt
from crabdata.records.choices import file_names, require_clear_choice
from crabdata.records.codes import table_of
from crabdata.records.database import Database
from crabdata.records.slips import flagged
from crabdata.records.surveys.survey_slips import unmatched_doubts
from crabdata.tables import FILE, LINE, plain_name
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
    named = db.distinct("specimens", "year", "species", FILE)
    db.clean("specimens", "other_species", species=chosen)
    db.clean("specimens", "other_year", first_year=first_year, last_year=last_year)
    named = named.filter(pl.col("year").is_between(first_year or 0, last_year or 9999))
    _doubt_unnamed(db, named["species"].drop_nulls().str.to_uppercase().n_unique())
    _doubt_recoded(db, named, chosen)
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


def _doubt_unnamed(db: Database, species_found: int) -> None:
    """As when one year's file has another heading for the species."""
    if species_found > 1:
        crab = db.columns("specimens", "year", "species", "sex_code", "sampling_factor", FILE, LINE)
        fault = "the crab have no species, and are counted as the one that was chosen"
        db.ledger.doubts += flagged(
            crab.filter(pl.col("sex_code") > 0),
            pl.col("species").is_null(),
            pl.col("sampling_factor"),
            "species-code",
            fault,
            "the heading of the species' column",
        )


def _doubt_recoded(db: Database, named: pl.DataFrame, chosen: Sequence[str]) -> None:
    """A year in which the species has another code would be lost, or pass for a year with none."""
    named = named.drop_nulls("species").with_columns(pl.col("species").str.to_uppercase())
    others = named.filter(~pl.col("species").is_in([code.upper() for code in chosen]).any().over("year"))
    if chosen and len(others):
        years = listed(others["year"].unique().sort())
        message = (
            f"No crab of {years} is of species {listed(chosen)}, but some are of "
            f"{listed(others['species'].unique().sort())}. If one of those is the same species, add it to `species`."
        )
        db.ledger.doubts.append(Doubt("species-code", f"{file_names(others)}: {years}", message, years))


def chionoecetes(codes: pl.Series) -> str | None:
    """Which table of cutlines.toml the species codes name, if only one."""
    names = set(map(plain_name, codes.drop_nulls().unique()))
    known = [name for name, species in table_of("cutlines").items() if names & set(species["names"])]
    return known[0] if len(known) == 1 else None


def require_one_species(db: Database, others: pl.DataFrame) -> None:
    """The files of snow and Tanner crab are alike in all but this column."""
    crab = db.distinct("specimens", "species", FILE)
    own, other = chionoecetes(crab["species"]), chionoecetes(others["species"])
    if own and other and own != other:
        raise InputError(
            f"{file_names(others)}: this is of {other} crab, and {file_names(crab)} of {own} crab. "
            "Give files of one species."
        )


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
    if not (crab["size_mm"].fill_null(0) > 0).all():
        crab = db.columns("specimens", "year", "size_mm", "sampling_factor", FILE, LINE)
        is_unsized, fault = pl.col("size_mm").fill_null(0) == 0, "the crab have no size, and are not counted"
        db.ledger.doubts += flagged(
            crab, is_unsized, pl.col("sampling_factor"), "lost-crab", fault, "the sizes"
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
