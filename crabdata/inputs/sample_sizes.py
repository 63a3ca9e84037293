"""The rules by which authors turn the crab measured into a size composition's input sample size."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, Self

import polars as pl
from pydantic import Field, PositiveFloat, model_validator

from crabdata.errors import InputError
from crabdata.settings import Settings, Year
from crabdata.settings_errors import suggestion


class SampleSize(Settings):
    """A rule for the input sample size. A bare number is short for `fixed`."""

    fixed: PositiveFloat | None = None
    """The sample size of every year."""
    per_crab: PositiveFloat = 1
    """The sample size for each crab measured, in all the parts of a joined composition."""
    over_mean_of: str | None = None
    """A size composition of any source. The crab measured are first divided by its yearly mean."""
    mean_years: tuple[Year, Year] | None = None
    """The first and last year of that mean; all if not given."""
    at_most: PositiveFloat | Annotated[dict[Year, PositiveFloat], Field(min_length=1)] | None = None
    """The cap; or caps by year, each holding until the next, and the first for earlier years too."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_number(cls, given: Any) -> Any:
        return {"fixed": given} if type(given) in (int, float) else given

    @model_validator(mode="after")
    def _is_one_rule(self) -> Self:
        if self.fixed and (self.per_crab != 1 or self.over_mean_of or self.at_most):
            raise ValueError("give either fixed, or a rule with per_crab and at_most")
        if self.mean_years and not self.over_mean_of:
            raise ValueError("mean_years needs over_mean_of")
        return self

    def of_crab_measured(self, mean_crab: float = 1) -> pl.Expr:
        if self.fixed:
            return pl.lit(self.fixed, pl.Float64)
        return pl.min_horizontal(self.per_crab * pl.col("crab_measured") / mean_crab, self._cap())

    def _cap(self) -> pl.Expr:
        if not isinstance(self.at_most, dict):
            return pl.lit(self.at_most, pl.Float64)
        cap = pl.lit(self.at_most[min(self.at_most)], pl.Float64)
        for year in sorted(self.at_most):
            cap = pl.when(pl.col("year") >= year).then(self.at_most[year]).otherwise(cap)
        return cap


def with_sample_sizes(
    rows: pl.DataFrame,
    rules: Mapping[str, SampleSize],
    source: str = "",
    others: Collection[pl.DataFrame] = (),
) -> pl.DataFrame:
    """One source's size compositions under its rules. `others` are every source's, for `over_mean_of`."""
    offered = sorted(set(rows["series"]))
    for series, rule in rules.items():
        where, is_ruled = f"stock.toml: inputs.{source}.sample_sizes.{series}", pl.col("series") == series
        if series not in offered:
            raise InputError(
                f"{where} names no size composition of that source.{suggestion(series, offered)}"
            )
        if not rule.fixed:
            rows = _with_crab_measured(rows, series, where)
        mean_crab = _mean_crab(rule, others, where) if rule.over_mean_of else 1
        sample_size = pl.when(is_ruled).then(rule.of_crab_measured(mean_crab)).otherwise("sample_size")
        rows = rows.with_columns(sample_size=sample_size)
    return rows


def _with_crab_measured(rows: pl.DataFrame, series: str | None, where: str) -> pl.DataFrame:
    """A finished table may have that column too, as text."""
    measured = pl.col("crab_measured") if "crab_measured" in rows.columns else pl.lit(None)
    rows = rows.with_columns(crab_measured=measured.cast(pl.Float64, strict=False).round().cast(pl.Int64))
    if years := rows.filter(pl.col("crab_measured").fill_null(0) <= 0, series=series)["year"].to_list():
        raise InputError(
            f'{where} needs the crab measured, which "{series}" lacks in {min(years)}. '
            "Give its table a column crab_measured."
        )
    return rows


def _mean_crab(rule: SampleSize, compositions: Collection[pl.DataFrame], where: str) -> float:
    first, last = rule.mean_years or (0, 9999)
    is_wanted = (pl.col("series") == rule.over_mean_of) & pl.col("year").is_between(first, last)
    parts = [_with_crab_measured(rows.filter(is_wanted), rule.over_mean_of, where) for rows in compositions]
    yearly = pl.concat(part.select("year", "crab_measured") for part in parts).unique()
    if yearly.is_empty():
        years = f" in {first} to {last}" if rule.mean_years else ""
        raise InputError(
            f'{where}: there is no size composition "{rule.over_mean_of}"{years} to take the mean of.'
        )
    return float(yearly["crab_measured"].sum()) / yearly["year"].n_unique()
