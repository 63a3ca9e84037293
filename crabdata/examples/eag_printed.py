"""The figures of the 2022 report that the simulated Aleutian extracts follow."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from crabdata.records.codes import default_codes

Array = NDArray[np.float64]
T = TypeVar("T")

CODES = default_codes()
YEARS = range(1981, 2022)
SIZES_MM = np.arange(81, 196)
IS_LEGAL = SIZES_MM >= 136
assert CODES.male_weight
MALE_T = CODES.male_weight.a * SIZES_MM**CODES.male_weight.b / 1e6
WEST_CATCH_RATIO = 0.9
"""The report's appendices print no western catch or sizes, so the west takes this share of the east's."""


class ByYear(dict[int, T]):
    """A year that was not printed takes the figure of the nearest one."""

    def __missing__(self, year: int) -> T:
        return self[min(self, key=lambda printed: abs(printed - year))]


@dataclass(frozen=True)
class Printed:
    area: str
    retained_crab: dict[int, float]
    total_crab: dict[int, float]
    relative_pots: dict[int, float]
    """Observed pots in each year, over those of the best-sampled year."""
    bycatch_t: dict[int, float]
    indices: dict[str, ByYear[float]]
    sizes: dict[str, ByYear[Array]]
    """The share of the "retained" or "total" males at each of SIZES_MM."""
    days: dict[str, ByYear[float]]
    """The vessel-days behind each of those."""
    cells: ByYear[dict[str, int]]
    """The cells sampled in each block (Table B.2)."""
    mid_fishery_day: dict[int, float]


def printed_for(area: str, folder: Path) -> Printed:
    def read(name: str) -> pl.DataFrame:
        return pl.read_csv(folder / f"{name}.csv", infer_schema_length=None)

    def by_year(table: pl.DataFrame, value: str | pl.Expr) -> ByYear[float]:
        return ByYear(table.select("year", value).rows())

    catch, compositions, index_rows = read("catch"), read("size_compositions"), read("indices")
    indices = {name: by_year(index_rows.filter(index=name), "value") for name in index_rows["index"].unique()}
    indices["observer"] = ByYear(indices["observer_early"] | indices["observer_late"])
    if area == CODES.divide.west:
        catch = catch.with_columns(pl.col("value") * WEST_CATCH_RATIO)
        indices["observer"] = by_year(read("west_index"), "value")
    sizes: dict[str, ByYear[Array]] = {"retained": ByYear(), "total": ByYear()}
    for (series, year), sample in compositions.group_by("series", "year", maintain_order=True):
        sizes[series][year] = _by_millimetre(sample)
    crab: dict[str, dict[int, float]] = {"retained": {}, "total": {}}
    for series in crab:
        for year, value, unit in catch.filter(series=series).select("year", "value", "unit").rows():
            crab[series][year] = value / (sizes[series][year] @ MALE_T) if unit == "t" else value * 1000
    # Table A2 sets each year's weight, and so its CV, by the number of pots sampled.
    weight = 1 / (pl.col("cv") ** 2).log1p()
    blocks = [block.name for block in CODES.blocks if block.area == area]
    cells = read("cells_sampled").rows(named=True)
    return Printed(
        area,
        crab["retained"],
        crab["total"],
        by_year(catch.filter(series="total"), weight / weight.max()),
        by_year(catch.filter(series="groundfish_bycatch"), "value"),
        indices,
        sizes,
        {series: by_year(compositions.filter(series=series), "sample_size") for series in sizes},
        ByYear({row["year"]: {block: row[f"block_{block}"] for block in blocks} for row in cells}),
        by_year(read("season_timing"), (pl.col("before_fishery") * 365).round(1)),
    )


def _by_millimetre(sample: pl.DataFrame) -> Array:
    """Spreads each class evenly. The first reaches below 101 mm, as the crab pooled into it did."""
    size_class = np.maximum(0, np.searchsorted(sample["size_mm"].to_numpy(), SIZES_MM) - 1)
    shares = (sample["proportion"].to_numpy() / np.bincount(size_class))[size_class]
    return shares / shares.sum()
