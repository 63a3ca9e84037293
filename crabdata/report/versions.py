"""The data of several models, with whatever they share shown once."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from crabdata.model.description import Model
from crabdata.model.survey_stock import SurveyStock
from crabdata.model.units import implausible_units
from crabdata.report import captions
from crabdata.report.blocks import Blocks
from crabdata.report.results import Results
from crabdata.tables.units import size_of
from crabdata.tables.vessels import SERIES_COLUMN

USED = "is_used"


@dataclass
class Version:
    """A named thing, as one or more of the models have it."""

    name: str
    rows: pl.DataFrame
    models: list[Results]
    whose: str = ""
    """Their titles in brackets, if another model has the thing otherwise."""
    suffix: str = ""
    """For the name of a block. The first version has none."""

    @property
    def label(self) -> str:
        return self.name + self.whose

    def marked(self, blocks: Blocks) -> Blocks:
        """Blocks that were drawn from this version alone, with names and captions that say so."""
        for block in blocks:
            if isinstance(block, str):
                yield block
            else:
                whose = f"for {captions.models(*(model.title for model in self.models))}"
                caption = captions.qualified(block.caption, whose) if self.whose else block.caption
                yield replace(block, name=block.name + self.suffix, caption=caption)


Merge = Callable[[pl.DataFrame, pl.DataFrame], pl.DataFrame | None]
"""Two models' rows as one, or None if they disagree."""


def _if_equal(first: pl.DataFrame, second: pl.DataFrame) -> pl.DataFrame | None:
    return first if first.equals(second) else None


def if_alike_by_year(first: pl.DataFrame, second: pl.DataFrame) -> pl.DataFrame | None:
    """A table that only lacks some years of the other, as last year's does, is no version of its own."""
    is_shared = pl.col("year").is_in([*{*first["year"]} & {*second["year"]}])
    if not first.filter(is_shared).equals(second.filter(is_shared)):
        return None
    return pl.concat([first, second.remove(is_shared)], how="diagonal_relaxed")


def versions(
    results: Results, named: Callable[[Results], Mapping[str, pl.DataFrame]], merge: Merge = _if_equal
) -> list[Version]:
    """Of everything that `named` finds in any model, with the versions of one name together."""
    by_name: dict[str, list[Version]] = {}
    for model, key in zip(results.models, results.keys, strict=True):
        for name, rows in named(model).items():
            known = by_name.setdefault(name, [])
            for version in known:
                if (merged := merge(version.rows, rows)) is not None:
                    version.rows, version.models = merged, [*version.models, model]
                    break
            else:
                known.append(Version(name, rows, [model], suffix=f"@{key}" if known else ""))
    for known in by_name.values():
        for version in known if len(known) > 1 else ():
            version.whose = f" ({_titles(version.models, results.models)})"
    return [version for known in by_name.values() for version in known]


def _titles(some: Sequence[Results], every: Sequence[Results]) -> str:
    """A label has little room, so most of many models go by those that they are not."""
    rest = [model for model in every if not any(model is each for each in some)]
    is_most = len(some) > len(rest) + 1
    return "all but " * is_most + ", ".join(model.title for model in (rest if is_most else some))


def evidence(results: Results, table: str, merge: Merge = _if_equal) -> list[Version]:
    """Every table of this name in any model, named by its folder."""
    return versions(results, lambda model: dict(model.evidence(table)), merge)


def input_table(results: Results, table: str) -> pl.DataFrame:
    """A catch that has no unit is in the model's, as it is when it is fitted."""
    if (rows := results.table(table)).is_empty():
        return rows
    # A GMACS folder's tables have only the columns that they need.
    absent = {name: pl.lit(None, kind) for name, kind in _OPTIONAL.items() if name not in rows.columns}
    rows = results.with_areas(rows).with_columns(**absent)
    if table == "catch" and isinstance(model := results.model, Model) and rows["unit"].has_nulls():
        measures = {name: each.measure for name, each in model.catch.items() if each.measure}
        measure = pl.col("series").replace_strict(measures, default=None, return_dtype=pl.String)
        measure = pl.coalesce("measure", measure) if "measure" in rows.columns else measure
        units = {each: results.unit(each) for each in ("biomass", "numbers")}
        if implausible_units(model) or not results.summaries:
            units = {each: f"model's {each}" for each in units}
        rows = rows.with_columns(pl.col("unit").fill_null(measure.replace_strict(units, default=None)))
    return rows


def input_series(results: Results, table: str, *compared: str) -> list[Version]:
    """The series of an input table. Models share one if they agree in these columns in every year that both have.

    The column USED is true where any of them uses the row.
    """

    def named(model: Results) -> dict[str, pl.DataFrame]:
        if (rows := input_table(model, table)).is_empty():
            return {}
        rows = rows.with_columns(_is_used(model.model, table).alias(USED))
        found = {name: part for (name,), part in rows.group_by(SERIES_COLUMN[table], maintain_order=True)}
        as_the_model_lists = {name: found[name] for name in getattr(model.model, table, ()) if name in found}
        return as_the_model_lists | found

    return versions(results, named, lambda first, second: _merged(first, second, compared))


_OPTIONAL = {"season": pl.Int64(), "unit": pl.String()}


def relabelled(series: Sequence[Version], table: str) -> pl.DataFrame:
    """As one table, in which each series goes by its label."""
    parts = [each.rows.with_columns(pl.lit(each.label).alias(SERIES_COLUMN[table])) for each in series]
    return pl.concat(parts, how="diagonal_relaxed") if parts else pl.DataFrame()


def _is_used(model: Model | SurveyStock | None, table: str) -> pl.Expr:
    name, year = pl.col(SERIES_COLUMN[table]), pl.col("year")
    if isinstance(model, SurveyStock):
        if table == "catch":
            return year < model.ofl_year
        return name.is_in(model.tier4.indices if model.tier4 and table == "indices" else [])
    used = pl.lit(model is None)
    for key, series in getattr(model, table).items() if model else ():
        assert model
        is_modelled = year.is_between(model.first_year, model.last_year)
        if table != "catch":
            is_modelled |= (year == model.last_year + 1) & (pl.col("season").fill_null(series.season) == 1)
        # A catch is taken from the stock whatever its weight.
        if table == "catch" or (series.weight and getattr(series, "likelihood", None) != "none"):
            used |= (name == key) & is_modelled & (year.is_between(*series.years) if series.years else True)
    return used


def _merged(first: pl.DataFrame, second: pl.DataFrame, compared: Sequence[str]) -> pl.DataFrame | None:
    year, shared = pl.col("year"), [*{*first["year"]} & {*second["year"]}]
    one, other = (_figures(rows.filter(year.is_in(shared)), compared) for rows in (first, second))
    if one.shape != other.shape or not np.allclose(one, other, rtol=1e-6, atol=0, equal_nan=True):
        return None
    both = pl.concat([first, second.remove(year.is_in(shared))], how="diagonal_relaxed")
    is_used = pl.col(USED) | year.is_in(second.filter(USED)["year"].to_list())
    return both.with_columns(is_used).sort("year", maintain_order=True)


def _figures(rows: pl.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """In order, and in tonnes or crab where the unit is known, since one model's file may be in thousands."""
    if "value" in columns:
        sizes = {unit: size[1] for unit in {*rows["unit"].drop_nulls()} if (size := size_of(unit))}
        rows = rows.with_columns(
            pl.col("value") * pl.col("unit").replace_strict(sizes, default=1.0, return_dtype=pl.Float64)
        )
    return rows.select(pl.col("year", *columns).cast(pl.Float64)).sort(pl.all()).to_numpy()


def settings_of(series: Version, table: str) -> Iterator[tuple[Model, Any]]:
    """Each size-structured model that has the series, with its settings for it."""
    for each in series.models:
        if isinstance(model := each.model, Model) and series.name in getattr(model, table):
            yield model, getattr(model, table)[series.name]
