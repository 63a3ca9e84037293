"""A fleet's size compositions, from tallies of measured crab that may be raised to its catch in numbers."""

import math
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import Literal, Self

import polars as pl
from pydantic import Field, model_validator

from crabdata.errors import listed
from crabdata.notes import Doubt
from crabdata.records.choices import file_names
from crabdata.records.compositions import Classes, size_compositions
from crabdata.records.database import Database
from crabdata.records.pots.fishery_slips import LEAST_MEAN_SIZE_MM
from crabdata.records.stocks import KnownStock
from crabdata.settings import Settings, Year
from crabdata.tables.schemas.tallies import SIZE_TALLIES

CLASS_WIDTH_MM = 5
_LARGEST_CLASS_MM = 250


class TallyRules(Settings):
    """How a fleet's measured crab become a size composition."""

    classes_mm: tuple[float, ...] | None = Field(default=None, min_length=1, max_length=1000)
    """The lower bound of each size class. The last takes all larger crab. By default the stock's, or 5 mm ones."""
    undersized: Literal["pool", "drop"] = "drop"
    """Whether crab below the first class are put into it."""
    below_mm: float | None = Field(default=None, gt=0)
    """Closes the last class, and leaves out larger crab."""
    classes_hold: Literal["lower_bound", "upper_bound"] = "lower_bound"
    """With "upper_bound", a crab of 30 mm is in the class from 25 to 30."""
    sex: Literal["male", "female", "both"] = "both"
    """The crab to take."""
    shell: Literal["new", "old", "both"] = "both"
    """The shell condition to take."""
    split_by: tuple[Literal["sex", "shell"], ...] = ()
    """The parts of a joined composition. Together they sum to 1."""
    weighting: Literal["pooled", "raised"] = "pooled"
    """With "raised", each sample is first raised to the catch in numbers that it was taken from."""
    crab_measured: Literal["used", "all"] = "used"
    """What the sample size counts: the crab in the composition, or all that were measured in the fleet."""
    least_crab: int = Field(default=1, ge=1)
    """A year with fewer crab has no composition."""
    skip_years: tuple[Year, ...] = ()
    """Years to leave out."""

    @model_validator(mode="after")
    def _classes_rise(self) -> Self:
        bounds = [*(self.classes_mm or ()), self.below_mm or math.inf]
        if any(lower >= upper for lower, upper in pairwise(bounds)):
            raise ValueError("classes_mm must rise, and end before below_mm")
        return self

    @property
    def parts(self) -> tuple[str, ...]:
        """A composition of one sex or shell condition is not split by it."""
        return tuple(part for part in self.split_by if getattr(self, part) == "both")


Wanted = Mapping[str, tuple[TallyRules, Collection[str]]]
"""By series, its rules and the fleets that it takes."""


def fleet_compositions(db: Database, wanted: Wanted, stock: KnownStock) -> pl.DataFrame:
    """From the table `size_tallies`."""
    tallies = db.frame("size_tallies", SIZE_TALLIES)
    db.ledger.doubts += _unit_doubts(tallies)
    bounds = {
        series: rules.classes_mm or stock.classes_mm(rules.sex) or _covering(tallies)
        for series, (rules, _) in wanted.items()
    }
    db.add("size_series", pl.concat(_row(name, *wanted[name], bounds[name][0]) for name in wanted))
    db.build("marts/tally_uses")
    for rule in ("other_crab", "outside_classes", "unraised"):
        db.clean("size_tallies", rule)
    db.build("marts/fleet/tallied_crab")
    db.build("marts/tally_years")
    years = db.frame("tally_years")
    last_female_mm = max(stock.classes_mm("female"), default=None)
    classes = {
        name: Classes(
            bounds[name], rules.parts, last_female_class_mm=None if rules.classes_mm else last_female_mm
        )
        for name, (rules, _) in wanted.items()
    }
    rows = size_compositions(db, classes)
    rows = rows.join(years, on=["series", "year"], maintain_order="left")
    finished = [_finished(rows.filter(series=name), rules) for name, (rules, _) in wanted.items()]
    for (name, (rules, _)), own in zip(wanted.items(), finished, strict=True):
        db.ledger.note(*_notes(name, years.filter(series=name), {*own["year"], *rules.skip_years}))
    return pl.concat(finished)


def _covering(tallies: pl.DataFrame) -> tuple[float, ...]:
    classes = (tallies["size_mm"].clip(0, _LARGEST_CLASS_MM) // CLASS_WIDTH_MM).cast(pl.Int64).to_list() or [
        0
    ]
    return tuple(float(CLASS_WIDTH_MM * n) for n in range(min(classes), max(classes) + 1))


def _row(series: str, rules: TallyRules, fleets: Collection[str], first_mm: float) -> pl.DataFrame:
    return pl.select(
        series=pl.lit(series),
        fleets=pl.lit(list(fleets), pl.List(pl.String)),
        sex=pl.lit(None if rules.sex == "both" else rules.sex, pl.String),
        by_sex="sex" in rules.split_by,
        shell=pl.lit(None if rules.shell == "both" else rules.shell, pl.String),
        by_shell="shell" in rules.split_by or rules.shell != "both",
        first_mm=float(first_mm),
        least_mm=pl.lit(first_mm if rules.undersized == "drop" else None, pl.Float64),
        below_mm=pl.lit(rules.below_mm, pl.Float64),
        holds_upper=rules.classes_hold == "upper_bound",
        is_raised=rules.weighting == "raised",
    )


def _finished(rows: pl.DataFrame, rules: TallyRules) -> pl.DataFrame:
    rows = rows.filter(
        pl.col("crab_measured") >= rules.least_crab, ~pl.col("year").is_in(list(rules.skip_years))
    )
    taken = {"sex": rules.sex, "shell": rules.shell}
    rows = rows.with_columns(pl.lit(value).alias(part) for part, value in taken.items() if value != "both")
    if rules.crab_measured == "all":
        rows = rows.with_columns(
            crab_measured="all_measured", sample_size=pl.col("all_measured").cast(pl.Float64)
        )
    return rows.drop("all_measured", "unraised")


def _notes(series: str, sampled: pl.DataFrame, settled: Collection[int]) -> list[str]:
    notes = []
    if unraised := sampled.filter(pl.col("unraised") > 0)["year"].to_list():
        notes.append(
            f"{series} leaves out crab with no catch in numbers to be raised to, in {listed(unraised, 100)}."
        )
    if gaps := sorted({*sampled["year"]} - {*settled}):
        notes.append(f"{series} has too few crab for a size composition in {listed(gaps, 100)}.")
    return notes


def _unit_doubts(tallies: pl.DataFrame) -> list[Doubt]:
    mean_mm = (pl.col("size_mm") * pl.col("crab")).sum() / pl.col("crab").sum()
    small = tallies.filter(mean_mm.over("year") < LEAST_MEAN_SIZE_MM)
    if small.is_empty():
        return []
    years = listed(small["year"].unique().sort())
    message = (
        f"The mean size is under {LEAST_MEAN_SIZE_MM} in {years}. Sizes are read as mm under any heading."
    )
    return [Doubt("crab-size", file_names(small), f"{message} Check their unit.", f"mean size {years}")]
