"""Doubts on what a survey's files lack. A lost empty haul makes an estimate too high, and lost crab too low."""

import polars as pl

from crabdata.errors import listed
from crabdata.notes import Doubt
from crabdata.records.choices import file_names
from crabdata.records.surveys.districts import STATION_NMI2

# A survey misses a station now and then, but not one in twenty.
LEAST_TOWED = 0.95
# Fewer hauls or stations than this may all have crab, or none, by chance.
_MANY = 20
# Such as E-09, and the corner station HG2221.
_SHELF_STATION = r"^([A-Z]-\d\d|[A-Z]{2}\d{4})$"
# NOAA's net sweeps about 0.013 nmi2 in half an hour, which is 0.045 km2. Its early tows lasted an hour.
_MOST_SWEPT_NMI2 = 0.035
# Of the stations with crab in the two nearest surveys, the least share that has them in a real one.
_LEAST_STILL_OCCUPIED = 0.6

_YEAR, _HAS_CATCH = pl.col("year"), pl.col("has_catch")


def shelf_doubts(hauls: pl.DataFrame) -> list[Doubt]:
    """On NOAA's shelf grid a haul stands for 401 nmi2 or less, which shows lost zeros and areas in km2.

    `hauls` has year, station, district, stratum, stratum_area_nmi2, has_catch, FILE and perhaps swept_area_nmi2.
    """
    strata = hauls.group_by("year", "district", "stratum").agg(area=pl.max("stratum_area_nmi2"))
    years = (
        hauls.group_by("year")
        .agg(
            hauls=pl.len(),
            has_zeros=~_HAS_CATCH.all(),
            on_grid=pl.col("station").str.contains(_SHELF_STATION).fill_null(False).mean(),
        )
        .join(strata.group_by("year").agg(pl.sum("area")), on="year")
        .filter(pl.col("on_grid") > 0.5, pl.col("area") >= _MANY * STATION_NMI2)
        .with_columns(squares=pl.col("area") / pl.col("hauls") / STATION_NMI2)
        .sort("year")
    )
    squares, has_zeros, doubts = pl.col("squares"), pl.col("has_zeros"), []
    no_zeros = years.filter(~has_zeros, LEAST_TOWED * squares > 1)
    years = years.filter(pl.col("hauls") >= _MANY)
    for kind, odd, advice in (
        (
            "lost-hauls",
            no_zeros,
            "None is empty. Check that those with no catch were not left out.",
        ),
        ("stratum-area", years.filter(has_zeros, squares > 2), "Check that the areas are in nmi2, not km2."),
    ):
        if len(odd):
            year, count, area = odd.select("year", "hauls", "area").row(0)
            message = (
                f"In {year}, {count} hauls stand for {area:,.0f} nmi2, though a station of the shelf survey has "
                f"{STATION_NMI2}. {advice}"
            )
            where = f"{file_names(hauls)}: {listed(odd['year'])}"
            doubts.append(Doubt(kind, where, message, f"{odd.select('year', 'hauls').rows()}"))
    return doubts + _wide_tows(hauls.join(years, on="year", how="semi"))


def _wide_tows(hauls: pl.DataFrame) -> list[Doubt]:
    """A year that is unlike the others is found among them. This is for a whole column."""
    if "swept_area_nmi2" not in hauls.columns or hauls.is_empty():
        return []
    if (swept := hauls.select(pl.median("swept_area_nmi2")).item()) <= _MOST_SWEPT_NMI2:
        return []
    message = (
        f"A haul usually sweeps {swept:.3g} nmi2, and one of the shelf survey about 0.013. Check the unit."
    )
    return [Doubt("area-swept", f"{file_names(hauls)}: every year", message, f"{swept:.3g}")]


def lost_crab_doubts(samples: pl.DataFrame, crab_files: str) -> list[Doubt]:
    """A file of crab that is cut short, or is of one district, leaves hauls that pass for empty.

    `samples` has year, station, district, stratum and has_catch.
    """
    check = f"They count as empty. Check that {crab_files} is complete."
    doubts = []
    districts = samples.drop_nulls("district").group_by("district").agg(_HAS_CATCH.any(), pl.len())
    if districts["has_catch"].any():
        for name, _, count in districts.filter(~_HAS_CATCH, pl.col("len") >= _MANY).sort("district").rows():
            message = f"None of the {count:,} hauls of district {name} has a crab. {check}"
            doubts.append(Doubt("lost-crab", f"{crab_files}, district {name}", message, f"{name} {count}"))
    usual = _usually_occupied(samples)
    tally = {"stations": pl.len(), "empty": (~_HAS_CATCH).sum()}
    parts = pl.concat(
        [usual.group_by(by).agg(**tally).select("year", *tally) for by in ("year", ("year", "stratum"))]
    )
    stations, empty = pl.col("stations"), pl.col("empty")
    odd = parts.filter(stations >= _MANY, stations - empty < _LEAST_STILL_OCCUPIED * stations)
    for year, count, lost in (
        odd.sort("year", "stations").unique("year", keep="last", maintain_order=True).rows()
    ):
        message = (
            f"Of {count} stations with crab in the two nearest surveys, {lost} have none in {year}. {check}"
        )
        doubts.append(Doubt("lost-crab", f"{crab_files}: {year}", message, f"{year} {lost}"))
    return doubts


def _usually_occupied(samples: pl.DataFrame) -> pl.DataFrame:
    """One row per year and station that had crab in both of the two nearest other years."""
    stations = (
        samples.drop_nulls("station").group_by("year", "station").agg(_HAS_CATCH.any(), pl.min("stratum"))
    )
    years = stations.select("year").unique()
    nearest = (
        years.join(years.rename({"year": "other"}), how="cross")
        .filter(pl.col("other") != _YEAR)
        .sort((pl.col("other") - _YEAR).abs(), "other")
        .group_by("year")
        .head(2)
    )
    occupied = stations.filter(_HAS_CATCH).select("station", other="year")
    twice = nearest.join(occupied, on="other").group_by("year", "station").len().filter(len=2)
    return stations.join(twice, on=["year", "station"], how="semi")


def lost_pot_doubts(pots: pl.DataFrame) -> list[Doubt]:
    """Every station is fished with as many pots, so a log without its empty ones has uneven stations.

    `pots` has year, station, has_catch and FILE.
    """
    stations = pots.group_by("year", "station").agg(_HAS_CATCH.all(), pots=pl.len())
    years = stations.group_by("year").agg(
        _HAS_CATCH.all(), pl.sum("pots"), whole=pl.len() * pl.col("pots").quantile(0.9, "higher")
    )
    count = pl.col("pots")
    odd = years.filter(_HAS_CATCH, count >= _MANY, count < LEAST_TOWED * pl.col("whole")).sort("year")
    if odd.is_empty():
        return []
    message = (
        f"No pot is empty in {listed(odd['year'])}, and many stations have fewer pots than the others. Check that "
        "the pots with no catch were not left out."
    )
    where = f"{file_names(pots)}: {listed(odd['year'])}"
    return [Doubt("lost-hauls", where, message, f"{odd.select('year', 'pots').rows()}")]
