"""What the fisheries killed each year, in tonnes, for a stock with no size-structured model."""

from collections.abc import Mapping

import polars as pl

from crabdata.errors import InputError
from crabdata.model.survey_stock import Removal
from crabdata.tables.units import size_of
from crabdata.tables.validation import describe


def in_tonnes(rows: pl.DataFrame, label: str) -> pl.DataFrame:
    """Rows of the indices or catch table, with their unit applied to `value`."""
    sizes = {unit: size_of(unit) for unit in rows["unit"].drop_nulls().unique()}
    tonnes = {unit: size[1] for unit, size in sizes.items() if size and size[0] == "biomass"}
    factor = pl.Series([tonnes.get(unit) for unit in rows["unit"]], dtype=pl.Float64)
    fault = 'the column "unit" must give a weight, such as t, kg, lb or million lb.'
    if problems := describe(rows, factor.is_null(), {"year": "year", "unit": "unit"}, fault, label):
        raise InputError(*problems)
    return rows.with_columns(value=pl.col("value") * factor)


def yearly_deaths(
    catch: pl.DataFrame, removals: Mapping[str, Removal], other_rates: Mapping[str, float] | None = None
) -> pl.DataFrame:
    """One row for each year with any catch row. `other_rates` replace the series' handling mortalities."""
    _require_same_series(catch, removals)
    rates = {name: 1 if each.retained else each.handling_mortality for name, each in removals.items()}
    meanings = pl.DataFrame(
        [
            (name, each.retained, (other_rates or {}).get(name, rates[name]), each.mature_male_share or 0)
            for name, each in removals.items()
        ],
        {"series": pl.String, "is_retained": pl.Boolean, "rate": pl.Float64, "share_on_mmb": pl.Float64},
        orient="row",
    )
    rows = in_tonnes(catch, "catch").select("series", "year", "value", "handling_mortality")
    rows = rows.join(meanings, on="series").with_columns(rate=pl.coalesce("rate", "handling_mortality"))
    for name in rows.filter(pl.col("rate").is_null())["series"].sort():
        raise InputError(f"stock.toml: survey_assessment.catch.{name} needs a handling_mortality.")
    dead, is_retained = pl.col("value") * pl.col("rate"), pl.col("is_retained")
    by_year = rows.group_by("year").agg(
        retained=dead.filter(is_retained).sort().sum(),
        dead_discards=dead.filter(~is_retained).sort().sum(),
        dead_discards_of_mmb=(dead * pl.col("share_on_mmb")).sort().sum(),
    )
    return by_year.with_columns(catch_mortality=pl.col("retained") + pl.col("dead_discards")).sort("year")


def _require_same_series(catch: pl.DataFrame, removals: Mapping[str, Removal]) -> None:
    """Catch that is left out unnoticed would make the stock look larger."""
    given = set(catch["series"])
    problems = [
        f'stock.toml: no input gives the catch series "{name}" of survey_assessment.catch.'
        for name in sorted(removals.keys() - given)
    ] + [
        f'stock.toml: describe the catch series "{name}" under survey_assessment.catch, or leave it out '
        "with its input's setting `series`."
        for name in sorted(given - removals.keys())
    ]
    if problems:
        raise InputError(*problems)
