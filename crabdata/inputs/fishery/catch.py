"""Retained and total catch, and their size compositions."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
import polars as pl
from pydantic import Field

from crabdata.errors import listed
from crabdata.inputs.cpue_indices import Tables
from crabdata.records.fishery import Catch, Fishery
from crabdata.records.fishery_rules import SizeRules, Year
from crabdata.settings import Settings
from crabdata.tables import Ledger

_RESAMPLES = 200


class Series(Settings):
    """A series that the records give."""

    series: str
    """The series' name."""
    skip_years: tuple[Year, ...] = ()
    """Years to leave out, such as those that come from another source."""

    def rows(self, frame: pl.DataFrame) -> pl.DataFrame:
        wanted = frame.filter(~pl.col("year").is_in(list(self.skip_years)))
        return wanted.with_columns(series=pl.lit(self.series))

    def note_gaps(self, ledger: Ledger, expected: Iterable[int], rows: pl.DataFrame, cause: str) -> None:
        if gaps := sorted({*expected} - {*rows["year"], *self.skip_years}):
            ledger.note(f"{self.series} has {cause} in {listed(gaps, 100)}.")


class RetainedCatch(Series):
    """The sum of the fish tickets, with deadloss and personal use."""

    series: str = "retained"
    """The series' name."""
    cv: float = Field(default=0.0316, gt=0)
    """The coefficient of variation given to every year."""
    numbers_until: Year | None = None
    """Up to this year the catch is in thousands of crab, and afterwards in tonnes."""

    def build(self, fishery: Fishery) -> Tables:
        landed = fishery.db.frame("retained_catch")
        in_numbers = pl.col("year") <= (self.numbers_until or 0)
        catch = landed.select(
            "year",
            value=pl.when(in_numbers).then(pl.col("retained_crab") / 1000).otherwise("retained_t"),
            cv=pl.lit(self.cv),
            unit=pl.when(in_numbers).then(pl.lit("thousand crab")).otherwise(pl.lit("t")),
            measure=pl.when(in_numbers).then(pl.lit("numbers")),
            n_vessels="n_vessels",
        ).filter(pl.col("value") > 0)
        self.note_gaps(fishery.db.ledger, landed["year"], catch, "tickets but no catch, and so no row,")
        return {"catch": self.rows(catch), "retained_catch": landed}


class TotalCatch(Series):
    """Males brought on deck: mean count per observed pot x pot lifts x mean weight."""

    series: str = "total"
    """The series' name."""
    handling_mortality: float = Field(default=0.2, ge=0, le=1)
    """The share of discarded crab that die."""
    greatest_weight: float = Field(default=250, ge=1)
    """The weight w of the best-sampled year. A year's CV is sqrt(exp(1 / 2w) - 1)."""
    weight_by: Literal["pots", "pots_with_males"] = "pots"
    """The count of sampled pots to which a year's weight is proportional."""

    def build(self, fishery: Fishery) -> Tables:
        db = fishery.db
        db.build("marts/discards", handling_mortality=self.handling_mortality)
        with_males = self.weight_by == "pots_with_males"
        db.build("marts/total_catch", greatest_weight=self.greatest_weight, pots_with_males=with_males)
        catch = db.frame("total_catch").rename({"total_t": "value"})
        cause = "no catch for want of pot lifts, counts or sizes in some area"
        self.note_gaps(db.ledger, db.frame("pots_sampled")["crab_year"], catch, cause)
        groups = db.frame("catch_by_group")
        if borrowed := groups.filter("weight_borrowed", pl.col("catch_t") > 0)["year"].unique().to_list():
            years = listed(sorted(borrowed), 100)
            db.ledger.note(f"A group of crab was not measured in {years}, and borrows its mean weight.")
        catch = catch.with_columns(unit=pl.lit("t"), handling_mortality=pl.lit(self.handling_mortality))
        return {"catch": self.rows(catch), "catch_by_group": groups, "discards": db.frame("discards")}


class _Sizes(Series, SizeRules):
    sample_size: Literal["vessel_days", "sampled_vessel_days", "bootstrap", "crab_measured"] = "vessel_days"
    """The days of all trips (for total catch, all observed trips), or of those sampled; the bootstrap
    effective size; or the crab measured."""
    greatest_sample_size: float = Field(default=2000, gt=0)
    """The cap on a bootstrap effective size."""

    @property
    def needs_tickets(self) -> bool:
        return self.weighting == "catch" or self.sample_size.endswith("days")

    @property
    def needs_sampled_tickets(self) -> bool:
        return self.weighting == "catch" or self.sample_size == "sampled_vessel_days"

    def _build(
        self, fishery: Fishery, catch: Catch, males_only: bool, all_early_trips: bool = False
    ) -> Tables:
        db = fishery.db
        proportions = fishery.size_proportions(catch, self, males_only, all_early_trips)
        years = proportions.select("year", "crab_measured", "n_vessels").unique(maintain_order=True)
        days = db.frame("vessel_days").cast(pl.Int64)
        years = years.join(days, on="year", how="left", maintain_order="left")
        samples = db.frame("weighted_sizes")
        if self.sample_size == "bootstrap":
            cap = self.greatest_sample_size
            sizes = [effective_sample_size(samples.filter(year=year), cap) for year in years["year"]]
            years = years.with_columns(bootstrap=pl.Series(sizes, dtype=pl.Float64))
        sized = years.select("year", sample_size=pl.col(self.sample_size).cast(pl.Float64)).drop_nulls()
        rows = self.rows(proportions.drop("crab_measured").join(sized, on="year"))
        cause = f"no size composition, for want of catch to weight by or of {self.sample_size},"
        self.note_gaps(db.ledger, samples["year"].unique(), rows, cause)
        return {"size_compositions": rows, f"{catch}_sample_sizes": years}


class RetainedSizes(_Sizes):
    """The size composition of landed males, from the dockside sample."""

    series: str = "retained"
    """The series' name."""

    def build(self, fishery: Fishery) -> Tables:
        return self._build(fishery, "retained", males_only=False)


class TotalSizes(_Sizes):
    """The size composition of the catch on deck, from the observers' measured crab."""

    series: str = "total"
    """The series' name."""
    males_only: bool = True
    """Leaves out females and crab of unknown sex."""
    early_trips: Literal["sampled", "all"] = "sampled"
    """Which trips of a vessel with a sampled pot count as observed, in years before `codes.observed_flag_from`."""

    def build(self, fishery: Fishery) -> Tables:
        return self._build(fishery, "total", self.males_only, self.early_trips == "all")


def effective_sample_size(samples: pl.DataFrame, cap: float) -> float:
    """The mean of sum p(1 - p) / sum (p - p*)^2, resampling deliveries or pots and then the crab in each."""
    wide = samples.pivot("size_mm", index=["area", "vessel", "sample", "weight"], values="crab")
    weight = wide["weight"].to_numpy()
    counts = wide.drop("area", "vessel", "sample", "weight").fill_null(0).to_numpy()
    measured = counts.sum(axis=1)
    p = weight @ counts / (weight @ measured)
    random, sizes = np.random.default_rng(0), []
    for _ in range(_RESAMPLES):
        times_drawn = np.bincount(random.integers(len(counts), size=len(counts)), minlength=len(counts))
        drawn = weight @ random.multinomial(times_drawn * measured, counts / measured[:, None])
        # A resample that happens to equal the sample says nothing of its error, and would be infinite.
        if (error := np.sum((p - drawn / drawn.sum()) ** 2)) > 1e-20:
            sizes.append(np.sum(p * (1 - p)) / error)
    return min(cap, float(np.mean(sizes)) if sizes else float(measured.sum()))
