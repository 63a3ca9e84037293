"""Size compositions from a tally of measured crab, whether a survey's or a fleet's."""

from collections.abc import Collection, Mapping, Sequence
from itertools import product, zip_longest
from typing import NamedTuple

import polars as pl

from crabdata.records.database import Database

PARTS = {"sex": ("male", "female"), "shell": ("new", "old"), "maturity": ("immature", "mature")}


class Classes(NamedTuple):
    """The cells of one series' composition."""

    lower_bounds_mm: Sequence[float]
    split_by: Collection[str] = ()
    """Of PARTS. The parts are joined, so that their proportions sum to 1. A crab of no known part is left out."""
    pools_undersized: bool = False
    """Whether crab below the first class are put into it, and not left out."""
    last_female_class_mm: float | None = None
    """Where it is split by sex, the class that takes all larger females."""

    def bounds_for(self, sex: str | None) -> list[float]:
        last = self.last_female_class_mm if sex == "female" else None
        return [bound for bound in self.lower_bounds_mm if last is None or bound <= last]


def size_compositions(db: Database, classes: Mapping[str, Classes]) -> pl.DataFrame:
    """From the table `tallied_crab`: series, year, sex, shell, maturity, size_mm, abundance and measured.

    `abundance` is what the row counts for in the proportions, and `measured` its crab. The sample size is the crab
    measured, until a rule of the source says otherwise.
    """
    db.add("size_classes", _cells(classes))
    db.build("marts/compositions")
    sample_size = pl.col("crab_measured").cast(pl.Float64)
    return db.frame("compositions").select(
        pl.exclude("crab_measured"), sample_size.alias("sample_size"), "crab_measured"
    )


def _cells(by_series: Mapping[str, Classes]) -> pl.DataFrame:
    """One row per cell of each composition. A part that the series is not split by is null."""
    rows = [
        (series, *parts, lower, None if classes.pools_undersized and lower == bounds[0] else lower, upper)
        for series, classes in by_series.items()
        for parts in product(*(PARTS[part] if part in classes.split_by else (None,) for part in PARTS))
        for bounds in [classes.bounds_for(parts[0])]
        for lower, upper in zip_longest(bounds, bounds[1:])
    ]
    sizes = ("size_mm", "from_size_mm", "below_size_mm")
    schema = dict.fromkeys(("series", *PARTS), pl.String) | dict.fromkeys(sizes, pl.Float64)
    return pl.DataFrame(rows, schema, orient="row").with_row_index("class_id")
