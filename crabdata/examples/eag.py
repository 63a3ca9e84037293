"""The eastern Aleutians, whose simulated catches, sizes and indices are those printed in the 2022 assessment."""

import math
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from crabdata.examples import aleutians
from crabdata.examples.aleutians import GOLDEN_KING_CRAB, SEED, YEARS, Area
from crabdata.examples.simulator.files import texts
from crabdata.examples.simulator.fishery import Array, ByYear, Fishery, Fleet

WEST_CATCH_RATIO = 0.9
"""The report's appendices print no western catch or sizes, so here the west takes this share of the east's."""
WEST_SURVEY_YEAR = 2018


def simulate(example: Path, size: float = 1, seed: int = SEED) -> dict[str, str]:
    """The text of each file, by name. `size` multiplies the observers' pots and measured crab."""
    return texts(simulated_rows(example, size, seed) | aleutians.land_and_grid("EAG"))


def simulated_rows(
    example: Path, size: float = 1, seed: int = SEED, measure_every_pot: bool = False
) -> dict[str, pl.LazyFrame]:
    areas = [as_printed(fleet, example / "published") for fleet in (aleutians.EAST, aleutians.WEST)]
    return aleutians.rows_of(areas, size, seed, measure_every_pot)


def as_printed(fleet: Fleet, folder: Path) -> Area:
    def read(name: str) -> pl.DataFrame:
        return pl.read_csv(folder / f"{name}.csv", infer_schema_length=None)

    def by_year(table: pl.DataFrame, value: str | pl.Expr) -> ByYear[float]:
        return ByYear(table.select("year", value).rows())

    catch, compositions, index_rows = read("catch"), read("size_compositions"), read("indices")
    indices = {name: by_year(index_rows.filter(index=name), "value") for name in index_rows["index"].unique()}
    observer, survey = (
        ByYear(indices["observer_early"] | indices["observer_late"]),
        indices["cooperative_survey"],
    )
    if fleet.area == aleutians.WEST.area:
        catch = catch.with_columns(pl.col("value") * WEST_CATCH_RATIO)
        observer, survey = (
            by_year(read("west_index"), "value"),
            ByYear({WEST_SURVEY_YEAR: survey[WEST_SURVEY_YEAR]}),
        )
    sizes = _sizes(compositions)

    def crab(series: str) -> dict[int, float]:
        return {
            year: value / (sizes[series][year] @ GOLDEN_KING_CRAB.male_t) if unit == "t" else value * 1000
            for year, value, unit in catch.filter(series=series).select("year", "value", "unit").rows()
        }

    # Table A2 sets each year's weight, and so its CV, by the number of pots sampled.
    weight = 1 / (pl.col("cv") ** 2).log1p()
    middle_day = by_year(read("season_timing"), (pl.col("before_fishery") * 365).round(1))
    cells = {
        row["year"]: {block: row[f"block_{block}"] for block in aleutians.BLOCKS_OF[fleet.area]}
        for row in read("cells_sampled").rows(named=True)
    }
    fishery = Fishery(
        fleet,
        GOLDEN_KING_CRAB,
        seasons={year: _season(year, middle_day[year]) for year in YEARS},
        retained_crab=crab("retained"),
        total_crab=crab("total"),
        females_per_sublegal=ByYear({YEARS.start: aleutians.FEMALES_PER_SUBLEGAL}),
        sizes=sizes,
        days={
            kind: by_year(compositions.filter(series=kind), "sample_size") for kind in ("retained", "total")
        },
        relative_pots=by_year(catch.filter(series="total"), weight / weight.max()),
        effort_by_block=ByYear(cells),
    )
    bycatch_t = by_year(catch.filter(series="groundfish_bycatch"), "value")
    return Area(fishery, observer, indices["fish_ticket"], survey, bycatch_t)


def _season(year: int, middle_day: float) -> tuple[date, date]:
    half = min(30, math.floor(middle_day))
    first, last = math.floor(middle_day) - half, math.ceil(middle_day) + half
    return date(year, 7, 1) + timedelta(first), date(year, 7, 1) + timedelta(last)


def _sizes(compositions: pl.DataFrame) -> dict[str, ByYear[Array]]:
    """Females take the sizes of sublegal males."""
    sizes: dict[str, ByYear[Array]] = {"retained": ByYear(), "total": ByYear()}
    for (series, year), sample in compositions.group_by("series", "year", maintain_order=True):
        sizes[series][year] = _by_millimetre(sample)
    sublegal = {year: shares * ~GOLDEN_KING_CRAB.is_legal for year, shares in sizes["total"].items()}
    return sizes | {"female": ByYear(sublegal)}


def _by_millimetre(sample: pl.DataFrame) -> Array:
    """Spreads each class evenly. The first reaches below 101 mm, as the crab pooled into it did."""
    size_class = np.maximum(0, np.searchsorted(sample["size_mm"].to_numpy(), GOLDEN_KING_CRAB.sizes_mm) - 1)
    shares = (sample["proportion"].to_numpy() / np.bincount(size_class))[size_class]
    return shares / shares.sum()
