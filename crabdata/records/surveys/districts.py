"""What the shelf survey's districts are. Some are stocks, some are strata of one, and two have no fixed area."""

import re
from collections.abc import Iterable, Sequence

import polars as pl

from crabdata.errors import InputError, listed
from crabdata.notes import Doubt
from crabdata.records.choices import file_names
from crabdata.records.database import Database
from crabdata.tables import FILE, LINE, Ledger, plain_name
from crabdata.tables.schemas.surveys import OVERLAP, UNSTRATIFIED
from crabdata.tables.validation import describe

STATION_NMI2 = 401
_KING_CRAB_STOCKS = (
    "bb|bbrkc|bristolbay",
    "prib.*|pi[rb]kc",
    "stmatt.*|smbkc",
    "ns|nortonsound",
    UNSTRATIFIED,
)
# AKFIN's strata for snow crab: stations towed singly, and those with corner stations.
_SNOW_CRAB_STRATA = {"single", "pribilofmtca", "stmatthewmtca"}


def are_one_stock(districts: Iterable[str]) -> bool:
    names = set(map(plain_name, districts))
    return "single" in names and names <= _SNOW_CRAB_STRATA


def takes_overlap(chosen: Sequence[str]) -> bool:
    is_taken = any(name.upper().startswith(OVERLAP) for name in chosen)
    if is_taken and len(chosen) > 1:
        raise InputError(
            f"District {OVERLAP} lies within W166, so cannot be added to others. Choose it alone."
        )
    return is_taken


def leave_out_overlap(db: Database, table: str, chosen: Sequence[str]) -> None:
    """Of a table that holds both 166TO173 and other districts, the former counts only if it is asked for."""
    is_taken = takes_overlap(chosen)
    if db.columns(table, "is_overlap")["is_overlap"].n_unique() > 1:
        db.clean(table, "overlap", takes_overlap=is_taken)
        if not is_taken:
            db.ledger.note(
                f"District {OVERLAP} lies within W166, and is left out so that no crab counts twice."
            )


def report_choice(ledger: Ledger, strata: pl.DataFrame, chosen: Sequence[str]) -> None:
    """Says what was added up or left out. `strata` has year, district, stratum, area_nmi2 and FILE."""
    areas = strata.select("year", "stratum", "area_nmi2", district=pl.col("district").str.to_uppercase())
    areas = areas.drop_nulls("district").unique()
    found = sorted(set(areas["district"]))
    taken = sorted({name.upper() for name in chosen}) or found
    where = f"{file_names(strata)}, and the setting district"
    if left_out := [name for name in found if name not in taken]:
        area = pl.col("area_nmi2")
        share = areas.select(area.filter(pl.col("district").is_in(left_out)).sum() / area.sum()).item()
        words = f"The choice of district leaves out {listed(left_out)}: {share:.0%} of the area."
        ledger.note(words)
        # AKFIN's strata for Tanner crab name the corner stations apart from the rest of the west.
        splits_the_west = "west166" in map(plain_name, taken) and any("MTCA" in name for name in left_out)
        if are_one_stock(found) or splits_the_west or _stocks(taken) & _stocks(left_out):
            message = f"{words} Part or all of that is the same stock. Check that it is meant to be left out."
            ledger.doubts.append(Doubt("part-of-stock", where, message, f"{taken} {left_out}"))
    elif len(found) > 1 and not chosen:
        words = f"The districts {listed(found)} are added up."
        ledger.note(words)
        if len(_stocks(found)) > 1 and all(_stocks([name]) for name in found):
            message = (
                f"{words} For king crab these are separate stocks. Name those that are meant as `district`."
            )
            ledger.doubts.append(Doubt("several-stocks", where, message, f"{found}"))


def doubt_both_regions(ledger: Ledger, hauls: pl.DataFrame) -> None:
    """crabpack gives snow crab one district, ALL, in both regions."""
    north = hauls.filter(pl.col("region").str.to_uppercase() == "NBS")
    if 0 < len(north) < len(hauls):
        years = listed(north["year"].unique().sort())
        message = (
            f"The northern Bering Sea (NBS) is added to the eastern shelf in {years}. The assessments take the "
            "east alone: for that, remove the northern rows."
        )
        ledger.doubts.append(Doubt("several-stocks", f"{file_names(north)}, column REGION", message, years))


def _stocks(districts: Sequence[str]) -> set[str]:
    return {
        stock for stock in _KING_CRAB_STOCKS for name in districts if re.fullmatch(stock, plain_name(name))
    }


def leave_out_empty_stations(db: Database, table: str, hauls: pl.DataFrame) -> None:
    """Outside the strata, the agency's area is that of the stations with a catch, though all may be listed.

    `hauls` has year, district, stratum, area_nmi2, has_catch, FILE and LINE. As many empty stations stay as the
    area has room for, since they may have caught crab of another sex or size. With no area all stay, and give 0.
    """
    is_unheld = hauls.select((pl.col("area_nmi2") == 0) & pl.col("has_catch")).to_series()
    shown = {name: name for name in ("year", "stratum")}
    if problems := describe(
        hauls, is_unheld, shown, "crab were caught in a stratum whose area is 0. Correct it."
    ):
        raise InputError(*problems)
    stratum = ("year", "district", "stratum")
    names = hauls.select(pl.coalesce("district", "stratum")).to_series()
    outside = [name for name in names.drop_nulls().unique() if re.fullmatch(UNSTRATIFIED, plain_name(name))]
    stations, caught = pl.col("area_nmi2") / STATION_NMI2, pl.col("has_catch").sum().over(stratum)
    # With no district, "North" may be anyone's stratum, so the area must bear the rule out exactly.
    fits = pl.when(pl.col("district").is_null()).then(caught == stations).otherwise(caught <= stations)
    hauls = hauls.filter(names.is_in(outside), stations > 0, stations == stations.round()).filter(fits)
    place = pl.int_range(pl.len()).over(stratum)
    surplus = hauls.sort(~pl.col("has_catch"), "station", FILE, LINE).filter(place >= stations)
    if len(surplus):
        db.add("empty_stations", surplus.select(FILE, LINE))
        db.clean(table, "unstratified")
        db.ledger.note(
            f"{len(surplus):,} empty hauls of {listed(sorted(set(surplus['stratum'])))} are left out of its mean, "
            f"since its area is {STATION_NMI2} nmi2 for each station with a catch."
        )
