"""ADF&G's fleet totals and tallies as clean records, by fishery and crab year."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import polars as pl

from crabdata.errors import InputError, listed
from crabdata.notes import Doubt
from crabdata.records.choices import file_names
from crabdata.records.codes import Codes
from crabdata.records.database import Database
from crabdata.records.pots.landing_slips import effort_doubts, unlanded
from crabdata.records.slips import USUAL, Alike, flagged, overlapping, repeated, unlike_the_rest
from crabdata.tables import FILE, LINE, Table
from crabdata.tables.schemas.fleet_tables import FLEET_RETAINED, FLEET_TALLIES, FLEET_TOTAL
from crabdata.tables.schemas.landings import DIRECTED_EFFORT
from crabdata.tables.validation import describe
from crabdata.tables.vessels import VESSELS

LAYOUTS = {
    "retained": FLEET_RETAINED,
    "total": FLEET_TOTAL,
    "effort": DIRECTED_EFFORT,
    "dockside": FLEET_TALLIES,
    "crab": FLEET_TALLIES,
}
# No fleet's crab weigh less or more on average. A table in another unit is out by a thousand or more.
_MEAN_WEIGHT_KG = (0.02, 15)
# The legal crab of one stock differ little in weight from year to year.
LANDED_WEIGHT = Alike(
    "weight-per-crab", "weight per crab (kg)", "the weight, the number and their units", 1.9
)
CAUGHT_WEIGHT = Alike("weight-per-crab", "weight per crab (kg)", "the weight, the number and their units", 7)


def add_fleet_tables(
    db: Database,
    exports: Mapping[str, pl.DataFrame],
    codes: Codes,
    tonnes_per_unit: float,
    directed: Sequence[str],
) -> None:
    """Builds `fleet_retained`, `fleet_total`, `fleet_tallies` and `effort`. `exports` are some of LAYOUTS."""
    tables = {name: _declared(exports.get(name), table) for name, table in LAYOUTS.items()}
    tables["retained"] = _with_codes(tables["retained"], codes, directed)
    codes.add_fishery_codes(db, {code for rows in tables.values() for code in rows["fishery"]})
    _require_sexes(tables["crab"])
    tallies = [
        tables[name].with_columns(catch=pl.lit(catch))
        for name, catch in (("dockside", "retained"), ("crab", "total"))
    ]
    db.add(FLEET_TALLIES.name, pl.concat(tallies))
    db.add(FLEET_RETAINED.name, tables["retained"])
    db.add(FLEET_TOTAL.name, tables["total"])
    db.add("effort_export", tables["effort"])
    db.build("staging/fleet_retained", tonnes_per_unit=tonnes_per_unit)
    db.build("staging/fleet_total", tonnes_per_unit=tonnes_per_unit)
    db.build("staging/fleet_tallies")
    db.build("staging/effort")
    retained, total, tallied = (
        _rows(db, name) for name in ("fleet_retained", "fleet_total", "fleet_tallies")
    )
    for rows, *key in ((retained,), (total, "crab_group", "shell")):
        _require_weights(rows)
        _require_once(rows, ["fishery", "year", *key])
    db.ledger.doubts += [*_doubts_of_totals(retained, total), *_doubts_of_tallies(tallied)]
    db.ledger.doubts += [*effort_doubts(db.frame("effort")), *_doubts_of_parts(retained, total, directed)]


def _declared(export: pl.DataFrame | None, table: Table) -> pl.DataFrame:
    """The declared columns and the count of vessels, in which anything but a number is too few."""
    rows = (
        table.empty().with_columns(pl.lit("").alias(FILE), pl.lit(0).alias(LINE))
        if export is None
        else export
    )
    given = pl.col(VESSELS) if VESSELS in rows.columns else pl.lit(None)
    count = pl.when(given.is_not_null()).then(given.cast(pl.Int64, strict=False).fill_null(0))
    origin = pl.col(FILE).cast(pl.String), pl.col(LINE).cast(pl.Int64)
    return rows.with_columns(count.alias(VESSELS)).select(*table.names, VESSELS, *origin)


def _with_codes(retained: pl.DataFrame, codes: Codes, directed: Sequence[str]) -> pl.DataFrame:
    """An older table of one fishery gives only the years."""
    year, prefixes = (
        pl.coalesce("crab_year", "opening_year"),
        [p for p in codes.fisheries if codes.area_of(p) in directed],
    )
    prefix = pl.lit(prefixes[0] if prefixes and len(directed) == 1 else None, pl.String)
    coded = retained.with_columns(pl.col("fishery").fill_null(prefix + year.cast(pl.String).str.tail(2)))
    fault = "there is no fishery, and the stock and year do not tell it. Give its code, such as TT19."
    if problems := describe(coded, coded["fishery"].is_null(), {"tot_retained_n": "tot_retained_n"}, fault):
        raise InputError(*problems)
    return coded


def _rows(db: Database, table: str) -> pl.DataFrame:
    return db.frame(table).rename({"crab_year": "year"}).sort(FILE, LINE)


def _require_sexes(at_sea: pl.DataFrame) -> None:
    if len(unsexed := at_sea.filter(pl.col("sex").is_null().all().over(FILE))):
        raise InputError(
            f"{file_names(unsexed)}: there is no column sex, which crab measured at sea need. "
            "If these are retained crab, name the file under `dockside`."
        )


def _require_once(rows: pl.DataFrame, key: list[str]) -> None:
    """The reader cannot see that an old table and a new one overlap, as they name their years differently."""
    fault = "another file has the same fishery and year. Give each file its own source and years."
    is_repeated = (
        rows.select(pl.col(FILE).n_unique().over(key[:2]) > 1).to_series() & rows.select(key).is_duplicated()
    )
    if problems := describe(rows, is_repeated, {"fishery": "fishery"}, fault):
        raise InputError(*problems)


def _require_weights(rows: pl.DataFrame) -> None:
    for (file,), own in rows.drop_nulls(["crab", "weight_t"]).filter(pl.col("crab") > 0).group_by(FILE):
        kg = own.select((1000 * pl.col("weight_t") / pl.col("crab")).median()).item()
        if not _MEAN_WEIGHT_KG[0] < kg < _MEAN_WEIGHT_KG[1]:
            raise InputError(
                f"{file}: a crab would weigh {kg:.3g} kg, so the weights or the numbers are in another unit. "
                "Numbers are single crab, and weight_unit gives the unit of the columns that end in _wt."
            )


def _doubts_of_totals(retained: pl.DataFrame, total: pl.DataFrame) -> Iterator[Doubt]:
    kg, crab = 1000 * pl.col("weight_t"), pl.col("crab")
    per_crab, part = pl.when(crab > 0).then(kg / crab), (kg, crab * USUAL)
    yield from unlike_the_rest(retained, LANDED_WEIGHT, per_crab, part)
    for _, rows in total.group_by("crab_group", maintain_order=True):
        yield from unlike_the_rest(
            rows, LANDED_WEIGHT if rows["crab_group"][0] == "legal males" else CAUGHT_WEIGHT, per_crab, part
        )
    is_half = (
        pl.col("crab_group")
        .str.contains("legal")
        .pipe(
            lambda is_part: (
                is_part & (pl.col("crab_group").filter(is_part).n_unique().over("fishery", "year") == 1)
            )
        )
    )
    fault = "legal or sublegal males are given without the others"
    yield from flagged(total, is_half, crab, "unmatched-records", fault, "that no row was lost")


def _doubts_of_parts(retained: pl.DataFrame, total: pl.DataFrame, directed: Sequence[str]) -> list[Doubt]:
    return unlanded(total.filter(sex="male"), retained, directed, pl.col("crab"))


def _doubts_of_tallies(tallies: pl.DataFrame) -> Iterator[Doubt]:
    is_copy = ~pl.struct(pl.exclude(FILE, LINE)).is_first_distinct()
    # A fishery opens in the year of its digits, which may be late in the crab year before.
    years_after = (pl.col("year") - pl.col("fishery").str.slice(2, 2).cast(pl.Int64) + 50) % 100 - 50
    for _, rows in tallies.group_by("catch", "area", maintain_order=True):
        copies = repeated(rows, is_copy, pl.col("crab"))
        yield from copies or overlapping(rows, ["year"], ["sex", "size_mm"], pl.col("crab"))
        fault = "the crab year is not that of the fishery's code"
        yield from flagged(rows, ~years_after.is_between(-1, 0), pl.col("crab"), "odd-year", fault, "both")


def doubts_of_stock(db: Database, directed: Collection[str]) -> Iterator[Doubt]:
    """Each stock's table holds other fisheries too, so another stock's would give small but believable catches."""
    males = db.frame("fleet_total").filter(sex="male")
    own, most = (
        males.filter(pl.col("area").is_in(list(directed))),
        males.sort("crab", nulls_last=False).tail(1),
    )
    if len(own) and own["crab"].sum() < males["crab"].sum() / 4:
        message = (
            f"Few of the males were caught in {listed(directed)}, and most in a year in {most['area'].item()}. "
            "Check that the table is of this stock."
        )
        yield Doubt("several-stocks", file_names(males), message, f"fleet {listed(directed)}")
