"""Parts a survey that comes in one file into its hauls and its crab, and places BSFRF's tows."""

from collections.abc import Sequence

import polars as pl

from crabdata.errors import InputError
from crabdata.notes import Doubt
from crabdata.records.choices import file_names, require_clear_choice
from crabdata.records.database import Database, database
from crabdata.records.slips import flagged
from crabdata.records.surveys.hauls import listed
from crabdata.tables import FILE, LINE, Ledger, Table
from crabdata.tables.schemas.survey_exports import BSFRF_CRAB
from crabdata.tables.schemas.surveys import SPECIMENS, SURVEY_HAULS

# Stations are 20 nmi apart, and their stated positions may be those of a haul a little off the middle.
_REACH_NMI = 11
# Further than the middle of the next square.
_MISPLACED_NMI = 30
# With fewer of the stations than this, the rest of the area is a guess.
_LEAST_COVERED = 0.8


def hauls_and_crab(export: pl.DataFrame, table: Table, ledger: Ledger) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A row is two records, so the ledger counts its haul as read too."""
    layout = "bsfrf" if table is BSFRF_CRAB else "akfin"
    if table is BSFRF_CRAB:
        export = _with_swept_area(export, ledger)
    with database(ledger) as db:
        db.add("export", export)
        db.build(f"staging/{layout}/export_crab")
        db.build(f"staging/{layout}/export_hauls")
        hauls, crab = db.frame("export_hauls"), db.columns("export_crab", "*").sort(FILE, LINE)
    ledger.read(SURVEY_HAULS.name, len(hauls), hauls.clear())
    if table is BSFRF_CRAB:
        ledger.doubts += _split_tows(hauls)
    elif len(by_width := crab.filter("is_by_width")):
        ledger.note(f"{file_names(by_width)}: the size of the crab is their WIDTH.")
    return hauls, crab


def _with_swept_area(crab: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    """A tow's rows agree in it, so whole tows are lost, and the others stand for their stations."""
    is_known = pl.col("aswept_nm2").is_not_null()
    if (unknown := crab.filter(~is_known)).is_empty():
        return crab
    if len(unknown) == len(crab):
        raise InputError(f"{file_names(crab)}: no tow has a swept area.")
    ledger.note(f"{file_names(unknown)}: tow {listed(unknown['tow'])} has no swept area, and is left out.")
    return ledger.keep(crab, is_known, SPECIMENS.name, "no_swept_area", "Crab of a tow with no swept area.")


def _split_tows(tows: pl.DataFrame) -> list[Doubt]:
    """A slip in a row's date or time would make two thin tows of one."""
    is_split = pl.struct("survey_year", "study", "boat", "tow", "station", "area_swept").is_duplicated()
    return [
        Doubt(
            "split-tow",
            f"{rows[FILE][0]}, lines {listed(rows[LINE])}",
            f"Tow {tow} of {year} has {len(rows)} dates or times, but one station and swept area. Each counts as "
            "a tow, which makes the density too low if they are one. Check the dates and times.",
            f"{sorted(rows['hauljoin'])}",
        )
        for (year, tow), rows in tows.filter(is_split).group_by("survey_year", "tow", maintain_order=True)
    ]


def choose_studies(db: Database, tows: pl.DataFrame, studies: Sequence[str]) -> None:
    """The files of some years name no study. Their tows are kept."""
    found = tows["study"].drop_nulls().str.to_uppercase().unique()
    if len(found) > 1 and not studies:
        raise InputError(
            f"{file_names(tows)}: holds several studies ({listed(found)}). Choose with the setting studies."
        )
    require_clear_choice(tows.rename({"study": "studies"}), {"studies": studies})
    years = set(db.frame("survey_hauls")["year"])
    db.clean("survey_hauls", "other_study", studies=list(studies))
    if lost := years - set(db.frame("survey_hauls")["year"]):
        others = tows.filter(pl.col("survey_year").is_in(lost))["study"].drop_nulls()
        db.ledger.note(f"There is no estimate for {listed(lost)}, whose tows are of study {listed(others)}.")


def place_tows(db: Database) -> None:
    """Gives each of BSFRF's `survey_hauls` its station among the `survey_strata`."""
    strata = db.frame("survey_strata")
    if len(strata) and not strata["station"].count():
        raise InputError(
            f"{file_names(strata)}: BSFRF's tows need strata that list their stations, as STATION_ID."
        )
    db.build("marts/bsfrf/tow_stations", reach_nmi=_REACH_NMI)
    db.build("marts/bsfrf/survey_hauls")
    tows, note = db.frame("tow_stations").with_columns(tow_count=1), db.ledger.note
    placed_at, has_position = pl.col("placed_at"), pl.col("has_position").fill_null(False)
    if by_label := len(tows.filter(~has_position, placed_at.is_not_null())):
        note(
            f"{by_label:,} of {len(tows):,} tows are placed by their labels, as they or the strata have no positions."
        )
    tow = pl.format("{} {}", "year", pl.col("label").fill_null("(blank)"))
    moved = tows.drop_nulls(["label", "placed_at"]).filter(placed_at.ne_missing(pl.col("labelled")))
    if len(moved):
        moves = moved.select(pl.format("{} at {}", tow, placed_at)).to_series()
        note(f"Tows are placed by their positions: {listed(moves)}.")
    if len(outside := tows.filter(placed_at.is_null()).select(tow).to_series()):
        note(f"{len(outside):,} tows lie at no station of the strata: {listed(outside)}.")
    faults = {
        f"the tow's position is over {_MISPLACED_NMI} nmi from the station on its label, and the position decides": (
            pl.col("from_label_nmi") > _MISPLACED_NMI
        ),
        "the tow's label is not among the strata, so its crab are not counted": placed_at.is_null()
        & ~has_position,
    }
    for fault, is_odd in faults.items():
        db.ledger.doubts += flagged(
            tows,
            is_odd.fill_null(False),
            pl.col("tow_count"),
            "unplaced-tow",
            fault,
            "the label and the position",
        )


def doubt_thin_cover(db: Database) -> None:
    """BSFRF often tows a small part of the stock's area, chosen for its crab."""
    tows = db.frame("survey_hauls")
    towed = tows.select("year", "station", is_towed=True).unique()
    design = (
        db.frame("strata_in_use")
        .join(tows, on="year", how="semi")
        .join(towed, on=["year", "station"], how="left")
    )
    years = design.group_by("year").agg(towed=pl.col("is_towed").count(), stations=pl.len()).sort("year")
    if thin := years.filter(pl.col("towed") < _LEAST_COVERED * pl.col("stations")).rows():
        year, count, stations = thin[0]
        message = (
            f"The tows reach {count} of the strata's {stations} stations in {year}, but stand for the whole of each "
            'stratum that they touch. For those stations alone, set area = "towed_stations".'
        )
        where = f"{file_names(tows)}: {listed(row[0] for row in thin)}"
        db.ledger.doubts.append(Doubt("lost-hauls", where, message, f"{thin}"))
