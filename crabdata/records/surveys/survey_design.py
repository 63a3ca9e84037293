"""Which hauls or pots a survey's estimate rests on, and the stratum of each."""

from collections.abc import Sequence

import polars as pl

from crabdata.errors import InputError
from crabdata.notes import Doubt
from crabdata.records.choices import file_names, require_clear_choice
from crabdata.records.database import Database
from crabdata.records.slips import flagged
from crabdata.records.surveys.districts import (
    STATION_NMI2,
    doubt_both_regions,
    leave_out_empty_stations,
    report_choice,
    takes_overlap,
)
from crabdata.records.surveys.hauls import listed
from crabdata.records.surveys.survey_gaps import LEAST_TOWED, lost_crab_doubts, shelf_doubts
from crabdata.tables import FILE, LINE
from crabdata.tables.schemas.surveys import SURVEY_STRATA
from crabdata.tables.validation import describe

# AKFIN's strata list the stations that were towed, so its export lacks hardly any.
_MOST_UNTOWED = 0.02
# With less of the fixed set than this, a year's catch per pot is of another area.
_LEAST_FISHED = 0.75


def strata_within(hauls: pl.DataFrame, with_stations: bool = False) -> pl.DataFrame:
    """The strata of a haul table that gives their areas itself, as crabpack's does."""
    if "total_area" not in hauls.columns or not hauls["total_area"].count():
        raise InputError("The hauls have no TOTAL_AREA. Give a file of stratum areas as `strata`.")
    wanted = ("survey_year", "stratum", "district", "total_area", *["station"] * with_stations, FILE, LINE)
    return hauls.select(name for name in wanted if name in hauls.columns).drop_nulls("total_area")


def stage_strata(db: Database, strata: pl.DataFrame, district: Sequence[str]) -> None:
    db.add_records("strata_table", strata, SURVEY_STRATA)
    db.build("staging/survey_strata", takes_overlap=takes_overlap(district))


def place_hauls(
    db: Database, district: Sequence[str], pools: Sequence[Sequence[str]], is_placed: bool = False
) -> bool:
    """Gives `survey_hauls` their strata and sets aside the rest. Returns whether the strata list stations."""
    known, hauls = db.frame("survey_strata"), db.frame("survey_hauls")
    if known.is_empty():
        raise InputError(f"{file_names(hauls)}: no haul is in a year that was asked for and has strata.")
    if district:
        require_clear_choice(known, {"district": district})
    if district or not pools:
        report_choice(db.ledger, known, district)
    members = [(stratum.upper(), "+".join(pool)) for pool in pools for stratum in pool]
    if absent := {stratum for stratum, _ in members} - set(known["stratum"]):
        raise InputError(
            f"{file_names(known)}: there is no stratum {listed(absent)}. Those given are "
            f"{listed(known['stratum'])}."
        )
    db.add("pools", pl.DataFrame(members, {"stratum": pl.String, "pool": pl.String}, orient="row"))
    by_station = known["station"].count() > 0
    if not by_station and (unknown := set(hauls["stratum"].fill_null("(blank)")) - set(known["stratum"])):
        db.ledger.note(f"Stratum {listed(unknown)} has no area, so its hauls were set aside.")
    db.build("marts/strata_in_use", district=list(district))
    if not is_placed:
        _doubt_unplaced(db, _with_catch(db, hauls), known, "station" if by_station else "stratum")
    db.build("marts/specimens/survey_hauls", by_station=by_station)
    db.clean("survey_hauls", "other_area")
    placed = db.frame("survey_hauls")
    if placed.is_empty():
        raise InputError(f"{file_names(hauls)}: no haul lies in the strata asked for.")
    doubt_both_regions(db.ledger, placed)
    if lost := set(hauls["year"]) - set(placed["year"]):
        db.ledger.note(f"There is no estimate for {listed(lost)}: no haul lies in the strata in use.")
    if later := {year for year in lost - set(known["year"]) if year > min(known["year"])}:
        message = (
            f"The strata have no row of {listed(later)}, so those hauls give no estimate. Add that year's."
        )
        db.ledger.doubts.append(
            Doubt("lost-stratum", f"{file_names(known)}: {listed(later)}", message, listed(later))
        )
    return by_station


def _with_catch(db: Database, hauls: pl.DataFrame) -> pl.DataFrame:
    is_crab = (pl.col("sex_code").fill_null(0) > 0) | (pl.col("size_mm").fill_null(0) > 0)
    crab = db.columns("specimens", "sample_id", "sex_code", "size_mm", "sampling_factor")
    caught = crab.filter(is_crab).group_by("sample_id").agg(crab=pl.sum("sampling_factor"))
    return hauls.join(caught, on="sample_id", how="left").with_columns(pl.col("crab").fill_null(0))


def _doubt_unplaced(db: Database, hauls: pl.DataFrame, strata: pl.DataFrame, label: str) -> None:
    """A survey has hauls beyond any one stock's strata. A slip shows as a label that no other year has."""
    name = pl.col(label)
    is_unknown = ~name.is_in(strata[label].drop_nulls().unique().to_list()).fill_null(False)
    if unknown := len(hauls.filter(is_unknown)):
        db.ledger.note(f"{unknown:,} of {len(hauls):,} hauls have a {label} that the strata do not list.")
    if label == "station":
        untowed = db.frame("strata_in_use").join(hauls, on=["year", "station"], how="anti")
        is_unknown &= pl.col("year").is_in(untowed["year"].unique().to_list())
    is_slip = is_unknown & (name.is_null() | (pl.col("year").n_unique().over(label) == 1))
    fault = f"the haul's {label} is not among the strata, so its crab are not counted"
    db.ledger.doubts += flagged(hauls, is_slip, pl.col("crab"), "unmatched-records", fault, "its spelling")


def leave_out_unstratified(db: Database) -> None:
    hauls = _with_catch(db, db.frame("survey_hauls").filter(~pl.col("is_retow")))
    own = hauls.with_columns(stratum="unpooled_stratum", area_nmi2="unpooled_area_nmi2")
    leave_out_empty_stations(db, "survey_hauls", own.with_columns(has_catch=pl.col("crab") > 0))


def require_empty_hauls(db: Database, by_station: bool) -> None:
    """Hauls that are known only from their crab lack the empty ones, which would make the estimate too high."""
    hauls = _with_catch(db, db.frame("survey_hauls").filter(~pl.col("is_retow")))
    stations = pl.len() if by_station else (pl.sum("area_nmi2") / STATION_NMI2).round().cast(pl.Int64)
    design = db.frame("strata_in_use").group_by("year").agg(stations=stations)
    years = (
        hauls.group_by("year").agg(hauls=pl.len(), least=pl.min("crab")).join(design, on="year").sort("year")
    )
    if len(short := years.filter(pl.col("least") > 0, pl.col("hauls") < LEAST_TOWED * pl.col("stations"))):
        raise InputError(
            f"{file_names(hauls)}: no haul is empty in {listed(short['year'])}, and the first has {short['hauls'][0]} "
            f"hauls for about {short['stations'][0]} stations. Export again with the hauls that caught nothing, or "
            "give `hauls` a file with one row for each haul."
        )
    untowed = pl.col("stations").cast(pl.Int64) - pl.col("hauls")
    if by_station and len(short := years.filter(untowed > 2, untowed > _MOST_UNTOWED * pl.col("stations"))):
        year, count, _, listed_stations = short.row(0)
        message = (
            f"The export has {count} hauls for {listed_stations} stations in {year}. If it was filtered by "
            "sex or size, the hauls with only other crab are lost, and the estimate is too high. Export it whole."
        )
        where = f"{file_names(hauls)}: {listed(short['year'])}"
        db.ledger.doubts.append(Doubt("lost-hauls", where, message, f"{short['hauls'].to_list()}"))


def doubt_gaps(db: Database) -> None:
    """Of the standard `survey_hauls`, and the `specimens` before they are cleaned."""
    hauls = _with_catch(db, db.frame("survey_hauls").filter(~pl.col("is_retow")))
    hauls = hauls.with_columns(has_catch=pl.col("crab") > 0)
    own = hauls.with_columns(stratum="unpooled_stratum", stratum_area_nmi2="unpooled_area_nmi2")
    measured = own.join(db.distinct("specimens", "year"), on="year", how="semi")
    db.ledger.doubts += shelf_doubts(measured)
    db.ledger.doubts += lost_crab_doubts(
        measured.filter(pl.col("stratum_area_nmi2") > 0), file_names(db.distinct("specimens", FILE))
    )


def pair_stations(first: Database, second: Database) -> None:
    """Keeps the `survey_hauls` of two surveys at the stations that both towed in a year."""
    own, other = (db.frame("survey_hauls") for db in (first, second))
    paired = own.select("year", "station").unique().join(other, on=["year", "station"], how="semi")
    if paired.is_empty():
        raise InputError(f"{file_names(own)}: no station was towed in the same year by {file_names(other)}.")
    if alone := own.join(paired, on=["year", "station"], how="anti").select("year", "station").rows():
        stations = listed(f"{year} {station}" for year, station in alone)
        first.ledger.note(f"Stations with no haul in {file_names(other)} are left out: {stations}.")
    for db in (first, second):
        db.add("paired_stations", paired)
        db.clean("survey_hauls", "unpaired")


def limit_to_towed_stations(db: Database) -> None:
    db.build("marts/towed/strata_in_use")
    db.build("marts/towed/survey_hauls")


def apply_retow_rule(db: Database, retows: str | None) -> None:
    hauls = db.frame("survey_hauls")
    if retows is None and hauls["is_retow"].any():
        raise InputError(
            f"{file_names(hauls)}: there are retows in {listed(hauls.filter('is_retow')['year'])}. Set "
            'retows = "females" to take females from them, as for Bristol Bay red king crab, or "ignore".'
        )
    if retows == "ignore":
        db.clean("survey_hauls", "retow")


def check_repeated_stations(db: Database, by_station: bool) -> None:
    """On a fixed grid a station counts once, so any repeat that is not a retow is refused."""
    hauls = db.frame("survey_hauls")
    repeated = pl.struct("year", "station", "is_retow").is_duplicated() & pl.col("station").is_not_null()
    is_grid = pl.col("is_retow").any().over("year", "station") | by_station
    fault = "a station is towed twice in a year. Remove one tow, or choose with the setting haul_types."
    shown = {name: name for name in ("year", "station", "haul_type")}
    if problems := describe(hauls, hauls.select(repeated & is_grid).to_series(), shown, fault):
        raise InputError(*problems)
    if years := set(hauls.filter(repeated)["year"]):
        db.ledger.note(f"A station is towed twice in {listed(years)}. Each tow counts as a sample.")


def note_gaps(db: Database) -> None:
    """What was not sampled is missing, not zero: a station is left out of its mean, a stratum out of the sum."""
    hauls, note = db.frame("survey_hauls"), db.ledger.note
    design = db.frame("strata_in_use").join(hauls, on="year", how="semi")
    strata = design.select("year", "pool_area_nmi2", stratum="pool").unique().sort("stratum", "year")
    if never := set(strata["stratum"]) - set(hauls["stratum"]):
        note(f"Stratum {listed(never)} has no haul in any year, and is left out.")
    area = pl.col("pool_area_nmi2")
    shares = strata.join(hauls, on="stratum", how="semi").with_columns(share=area / area.sum().over("year"))
    unsampled = shares.join(hauls, on=["year", "stratum"], how="anti").sort("year", "stratum")
    for year, _, stratum, share in unsampled.rows():
        note(f"Stratum {stratum} has no haul in {year}, so {share:.1%} of the area is left out.")
    standard = hauls.filter(~pl.col("is_retow"))
    gaps = {
        "Stations with no haul are left out of their strata's means": (design.drop_nulls("station"), hauls),
        "Stations with only a retow are left out of the males' means": (hauls.filter("is_retow"), standard),
    }
    for words, (wanted, towed) in gaps.items():
        missed = wanted.join(towed, on=["year", "station"], how="anti").select("year", "station").rows()
        if missed:
            note(f"{words}: {listed(f'{year} {station}' for year, station in missed)}.")


def choose_stations(db: Database, stations: Sequence[str]) -> None:
    """Keeps the `survey_pots` of a fixed set of stations: those given, or else those fished in every year."""
    pots = db.frame("survey_pots")
    fished = {year: set(rows["station"]) for (year,), rows in pots.group_by("year")}
    if not fished:
        raise InputError("No year that was asked for has both pots and measured crab.")
    wanted = {station.upper() for station in stations} or set.intersection(*fished.values())
    if absent := wanted - set(pots["station"]):
        raise InputError(f"{file_names(pots)}: station {listed(absent)} was never fished.")
    if not wanted:
        raise InputError(f"{file_names(pots)}: no station was fished in every year. List some as `stations`.")
    if not stations:
        db.ledger.note(f"The index rests on the {len(wanted)} stations fished in every year.")
    for year in sorted(fished):
        if missed := wanted - fished[year]:
            db.ledger.note(f"Station {listed(missed)} was not fished in {year}, and is left out.")
    db.ledger.doubts += _few_stations(fished, wanted if stations else set(), file_names(pots))
    db.clean("survey_pots", "other_station", stations=sorted(wanted))


def _few_stations(fished: dict[int, set[str]], listed_set: set[str], files: str) -> list[Doubt]:
    """One short year samples a listed set poorly, and shrinks the default set below that of the other years."""
    by_size = sorted(fished.values(), key=len)
    whole = listed_set or set.intersection(*by_size[1:] or by_size)
    short = {
        year: len(own & whole)
        for year, own in fished.items()
        if len(own & whole) < _LEAST_FISHED * len(whole)
    }
    if not short:
        return []
    year = min(short)
    message = (
        f"Only {short[year]} of the survey's {len(whole)} stations were fished in {year}. "
        "Check that the log is complete."
    )
    return [Doubt("lost-hauls", f"{files}: stations of {listed(short)}", message, f"{sorted(short.items())}")]
