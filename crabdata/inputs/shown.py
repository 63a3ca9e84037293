"""The evidence that the report shows by year, whatever its source: its checks, and what it would reveal."""

from collections.abc import Iterator

import polars as pl

from crabdata.errors import InputError, listed
from crabdata.tables import FILE, LINE, Ledger, Table
from crabdata.tables.declaration import SIMULATED
from crabdata.tables.marks import WITHHELD, Marked, Reveals
from crabdata.tables.schemas.shown import FISHERY, SHOWN_TABLES, SURVEY_GROUPS
from crabdata.tables.units import size_of, why_unknown
from crabdata.tables.validation import describe
from crabdata.tables.vessels import SERIES_COLUMN, VESSELS, too_few

LANDED = ("retained_crab", "retained_weight", "pot_lifts", "pots_observed", "mean_size_mm")
"""What comes of the fleet's records. A season's dates and its TAC are announced."""
PROTECTS = {FISHERY.name: "catch", SURVEY_GROUPS.name: "indices"}
"""The input table that holds the same crab."""

_ESTIMATED = ("value", "cv", "crab_caught")
_OF_AN_INDEX = Reveals("indices", "series, else year", series="index")
REVEALS = {
    FISHERY.name: (
        Reveals("catch", "series, else year", hides=LANDED),
        # An index may be the catch per pot lift, or close to it.
        Reveals("indices", "year", hides=("pot_lifts",)),
        Reveals("size_compositions", "year", hides=("pots_observed", "mean_size_mm")),
    ),
    SURVEY_GROUPS.name: tuple(
        Reveals(table, "series, else year", series="index", hides=_ESTIMATED)
        for table in ("indices", "size_compositions")
    ),
    "station_catches": (_OF_AN_INDEX,),
    "spatial_residuals": (_OF_AN_INDEX,),
}
_CRAB_KG = (0.02, 15)
_MOST_TACS_LANDED = 100


def marked(name: str, rows: pl.DataFrame, is_public: bool) -> Marked:
    """A row of fewer than three vessels is withheld, whether or not an input table has its year."""
    rows = rows.drop(FILE, LINE, strict=False)
    if name not in SHOWN_TABLES:
        return Marked(rows, is_public, REVEALS[name])
    rows = rows.sort(SHOWN_TABLES[name].key)
    is_thin = _is_thin(rows, name)
    hidden = LANDED if name == FISHERY.name else _ESTIMATED
    excerpt = rows.with_columns(pl.when(~is_thin).then(column).alias(column) for column in hidden)
    excerpt = excerpt.select(SHOWN_TABLES[name].names).with_columns(is_thin.alias(WITHHELD))
    if is_public and not is_thin.any():
        return Marked(rows, True, REVEALS[name])
    return Marked(rows, False, REVEALS[name], excerpt)


def _is_thin(rows: pl.DataFrame, name: str) -> pl.Series:
    if VESSELS not in rows.columns:
        return pl.repeat(False, len(rows), eager=True)
    # A closed fishery is no secret.
    figures = pl.col(LANDED if name == FISHERY.name else "value").fill_null(0)
    is_idle = (pl.col(VESSELS).cast(pl.Float64, strict=False) == 0) & pl.all_horizontal(figures == 0)
    return rows.select(too_few() & ~is_idle.fill_null(False)).to_series()


def protected(inputs: pl.DataFrame, name: str, rows: pl.DataFrame, source: str) -> pl.DataFrame:
    """The input table that `name` PROTECTS, with the count of vessels of each year that these rows say is thin.

    A row that names no series speaks for all those of its year that have no count of their own.
    """
    series = SERIES_COLUMN[PROTECTS[name]]
    if unknown := sorted({*rows[series].drop_nulls()} - {*inputs[series]}):
        raise InputError(
            f'inputs.{source} gives the {series} "{unknown[0]}", which is not among the {PROTECTS[name]}: '
            f"{listed(inputs[series].unique().sort()) or 'there are none'}. Correct its column `{series}`."
        )
    if VESSELS not in rows.columns or inputs.is_empty():
        return inputs
    is_text = pl.String in (inputs.schema.get(VESSELS), rows.schema[VESSELS])
    dtype = pl.String if is_text else inputs.schema.get(VESSELS, rows.schema[VESSELS])
    own = pl.col(VESSELS).cast(dtype) if VESSELS in inputs.columns else pl.lit(None, dtype)
    inputs = inputs.with_columns(own.alias(VESSELS))
    for label, year, count in rows.filter(_is_thin(rows, name)).select(series, "year", VESSELS).rows():
        is_its = pl.col(VESSELS).is_null() if label is None else pl.col(series) == label
        thin = pl.when(is_its, year=year).then(pl.lit(count).cast(dtype)).otherwise(VESSELS)
        inputs = inputs.with_columns(thin.alias(VESSELS))
    return inputs


def check_given(rows: pl.DataFrame, table: Table, ledger: Ledger) -> None:
    """For an author's own table, whose optional columns may be misspelt and whose units may slip."""
    known = {*table.names, VESSELS, SIMULATED.name, FILE, LINE}
    if others := [name for name in rows.columns if name not in known]:
        ledger.note(
            f"The report does not show {listed(others)}. A {table.name} table has {listed(table.names, 20)}."
        )
    if table is FISHERY and (problems := [*_unknown_units(rows)] or [*_slipped_units(rows)]):
        raise InputError(*problems)


def _with_tac_unit(fishery: pl.DataFrame) -> pl.DataFrame:
    return fishery.with_columns(tac_unit=pl.coalesce("tac_unit", "unit"))


def _unknown_units(fishery: pl.DataFrame) -> Iterator[str]:
    for amount, column in (("retained_weight", "unit"), ("tac", "tac_unit")):
        for (unit,), rows in (
            _with_tac_unit(fishery).filter(pl.col(amount) > 0).group_by(column, maintain_order=True)
        ):
            if unit is None:
                fault = f'{amount} has no unit. Give it in a column {column}, such as "t" or "lb".'
            elif (size := size_of(unit)) is None:
                fault = why_unknown(unit)
            elif size[0] != "biomass":
                fault = f'{amount} must be a weight, and not in "{unit}".'
            else:
                continue
            yield from describe(rows, rows[amount] > 0, {"year": "year", amount: amount}, fault)


def _slipped_units(fishery: pl.DataFrame) -> Iterator[str]:
    rows, (least_kg, most_kg) = in_tonnes(fishery), _CRAB_KG
    landed_t, crab, tac_t = pl.col("retained_t"), pl.col("retained_crab"), pl.col("tac_t")
    faults = {
        f"a crab would weigh under {least_kg} kg or over {most_kg}. Check the unit, and give whole crab.": (
            (landed_t > 0) & (crab > 0) & ~(1000 * landed_t / crab).is_between(least_kg, most_kg),
            ("retained_crab", "retained_weight", "unit"),
        ),
        f"the catch is over {_MOST_TACS_LANDED} times the TAC. Check tac_unit.": (
            (tac_t > 0) & (landed_t > _MOST_TACS_LANDED * tac_t),
            ("retained_weight", "unit", "tac", "tac_unit"),
        ),
    }
    for fault, (is_odd, shown) in faults.items():
        bad = rows.select(is_odd.fill_null(False)).to_series()
        yield from describe(rows, bad, {name: name for name in ("year", *shown)}, fault)


def in_tonnes(fishery: pl.DataFrame) -> pl.DataFrame:
    """With the columns retained_t, tac_t and tac_upper_t. A zero needs no unit."""
    rows = _with_tac_unit(fishery)
    units = {*rows["unit"].drop_nulls(), *rows["tac_unit"].drop_nulls()}
    sizes = {unit: size[1] for unit in units if (size := size_of(unit))}

    def tonnes(amount: str, unit: str) -> pl.Expr:
        return pl.col(amount) * pl.col(unit).replace_strict(sizes, default=0.0, return_dtype=pl.Float64)

    return rows.with_columns(
        retained_t=tonnes("retained_weight", "unit"),
        tac_t=tonnes("tac", "tac_unit"),
        tac_upper_t=tonnes("tac_upper", "tac_unit"),
    )
