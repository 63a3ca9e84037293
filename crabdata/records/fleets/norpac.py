"""The groundfish observers' lengths and catches of one crab stock."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from crabdata.errors import InputError, listed
from crabdata.notes import Doubt
from crabdata.records.choices import file_names, require_clear_choice
from crabdata.records.database import Database
from crabdata.records.fleets.groundfish_codes import HaulArea, groundfish_codes
from crabdata.records.slips import LEAST_EFFECT, doubled, flagged, overlapping
from crabdata.records.stocks import KnownStock
from crabdata.tables import Table
from crabdata.tables.schemas.norpac import NORPAC_CATCH, NORPAC_LENGTHS

_NO_RAISING = {"crab_year": pl.Int64, "gear_group": pl.String, "nmfs_area": pl.String, "raising": pl.Float64}


@dataclass(frozen=True)
class Choice:
    """Which of a report's rows are the stock's."""

    stock: KnownStock
    species: str | None
    areas: Sequence[HaulArea] | None
    """None if neither a stock nor an area was named."""
    first_year: int | None = None
    last_year: int | None = None


def add_lengths(
    db: Database, report: pl.DataFrame, choice: Choice, calendar_years: bool, count_rows: bool
) -> None:
    """Builds `norpac_lengths`, the clean records."""
    _add_report(db, report, NORPAC_LENGTHS)
    db.build("staging/norpac_lengths", calendar_years=calendar_years, count_rows=count_rows)
    _choose(db, "norpac_lengths", choice, pl.col("crab"))
    db.clean("norpac_lengths", "no_size")
    rows = db.frame("norpac_lengths").rename({"crab_year": "year"})
    alike_in = ["gear_code", "latitude", "longitude", "sex", "size_mm", "crab"]
    copies = doubled(rows, ["year"], alike_in, pl.col("crab"))
    db.ledger.doubts += copies or overlapping(rows, ["year"], alike_in, pl.col("crab"))


def add_catch(db: Database, report: pl.DataFrame, choice: Choice) -> None:
    """Builds `groundfish_bycatch`, as AKFIN's estimates do."""
    _add_report(db, report, NORPAC_CATCH)
    db.build("staging/norpac_catch")
    dated = db.frame("norpac_catch")
    _choose(db, "norpac_catch", choice, pl.col("weight_kg"))
    rows, fault = (
        db.frame("norpac_catch").rename({"crab_year": "year"}),
        "crab have no weight, and are set aside",
    )
    is_unweighed = pl.col("weight_kg").is_null()
    db.ledger.doubts += flagged(rows, is_unweighed, pl.col("crab"), "unmatched-records", fault, "the export")
    db.clean("norpac_catch", "no_weight")
    db.add("groundfish_bycatch", rows := db.frame("norpac_catch"))
    db.ledger.doubts += _part_years(dated, set(rows["crab_year"]))


def add_size_tallies(db: Database, is_raised: bool) -> None:
    """From `norpac_lengths`. Raising needs `groundfish_bycatch` too, and builds `raising`."""
    if is_raised:
        estimates = db.frame("groundfish_bycatch")
        lacking = estimates.filter(pl.col("crab").is_null(), pl.col("weight_kg") > 0)
        if len(lacking) or (len(estimates) and not estimates["nmfs_area"].count()):
            raise InputError(
                f'{file_names(estimates)}: weighting = "raised" needs the number of crab and the reporting area of '
                "each row. Export Estimate Num and Reporting Area Code too."
            )
        db.build("marts/norpac/raising")
    else:
        db.add("raising", pl.DataFrame(schema=_NO_RAISING))
    db.build("marts/norpac/size_tallies")


def _add_report(db: Database, report: pl.DataFrame, table: Table) -> None:
    codes = groundfish_codes()
    db.add_records(table.name, report, table)
    species = [(name, codes.species_code(name)) for name in report["species_name"].unique()]
    db.add("species_codes", pl.DataFrame(species, {"species_name": str, "species": str}, orient="row"))
    gears = [
        (str(key), gear.code) for name, gear in codes.gears.items() for key in (name, gear.number) if key
    ]
    db.add("norpac_gears", pl.DataFrame(gears, ["name_or_number", "gear_code"], orient="row"))


def _choose(db: Database, table: str, choice: Choice, amount: pl.Expr) -> None:
    """Leaves the stock's rows of known gear. `amount` is what a row counts for."""
    rows = db.frame(table)
    require_clear_choice(rows, {"species": [choice.species] if choice.species and len(rows) else []})
    db.clean(table, "other_species", species=choice.species)
    db.clean(table, "other_year", first_year=choice.first_year, last_year=choice.last_year)
    if choice.areas is None:
        _doubt_several_stocks(db, table)
    _add_areas(db, choice.areas or [HaulArea()])
    db.clean(table, "outside_area")
    _clean_doubting(
        db, table, "unplaced", amount, "the haul has no position or NMFS area", "the export, or `area`"
    )
    _clean_doubting(
        db, table, "unknown_gear", amount, "the gear is neither trawl nor fixed", "its description"
    )


def _clean_doubting(db: Database, table: str, rule: str, amount: pl.Expr, fault: str, check: str) -> None:
    rows = db.frame(table).rename({"crab_year": "year"})
    db.clean(table, rule)
    lost = db.ledger.entries[-1].set_aside.select(
        source_file=pl.col("file").cast(pl.String),
        source_line=pl.col("line").cast(rows.schema["source_line"]),
        lost=True,
    )
    rows = rows.join(lost, on=["source_file", "source_line"], how="left")
    db.ledger.doubts += flagged(
        rows, pl.col("lost"), amount, "unmatched-records", f"{fault}, so it is set aside", check
    )


def _add_areas(db: Database, areas: Sequence[HaulArea], names: Sequence[str] = ()) -> None:
    limits = dict.fromkeys(("south", "north", "east_of", "west_of"), pl.Float64)
    rows = [
        (name, [*map(str, area.nmfs_areas)], *(area.latitudes or (None, None)), area.east_of, area.west_of)
        for name, area in zip(names or [""] * len(areas), areas, strict=True)
    ]
    schema = pl.Schema({"stock": pl.String(), "nmfs_areas": pl.List(pl.String)} | limits)
    db.add("haul_areas", pl.DataFrame(rows, schema, orient="row"))


def _doubt_several_stocks(db: Database, table: str) -> None:
    """With no stock named, every haul is taken. That is sound if they all lie in one stock's area, or all outside."""
    rows = db.frame(table)
    db.add("norpac_hauls", rows)
    areas = {
        name: stock.area
        for name, stock in groundfish_codes().stocks.items()
        if stock.area and stock.species in rows["species"]
    }
    _add_areas(db, list(areas.values()), list(areas))
    db.build("marts/norpac/shares_inside")
    name, share = max(db.frame("shares_inside").rows(), key=lambda row: row[1], default=("", 0))
    if LEAST_EFFECT < share < 1 - LEAST_EFFECT:
        message = f"Every haul is taken, but only {share:.0%} of the rows are in the area of {name}."
        doubt = Doubt(
            "several-stocks", file_names(rows), f"{message} Set `stock` or `area`.", f"{name} {share:.2f}"
        )
        db.ledger.doubts.append(doubt)


def _part_years(rows: pl.DataFrame, used: set[int]) -> list[Doubt]:
    """The report is asked for by calendar year, so it may hold only half of its first and last crab years."""
    if rows.is_empty():
        return []
    first, last = rows["haul_date"].sort().gather([0, -1])
    halves = {first.year - 1: first.month < 7, last.year: last.month >= 7}
    years = [year for year, is_half in halves.items() if is_half and year in used]
    message = (
        f"The hauls run from {first} to {last}, so may cover only part of the crab year in {listed(years)}. "
        "If so, leave it out with first_year or last_year."
    )
    return [Doubt("part-year", file_names(rows), message, f"{first} {last} {years}")] if years else []
