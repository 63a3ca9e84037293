"""Size compositions from the dockside sample and from the observers' measured crab, with their sample sizes."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from crabdata.errors import InputError, listed
from crabdata.inputs.cpue.indices import Tables, gathered
from crabdata.inputs.fishery.catch import Series, Sex
from crabdata.records.fishery_rules import SizeRules
from crabdata.records.pots.fishery import Fishery
from crabdata.records.pots.fishery_sizes import Composition, fishery_compositions

_RESAMPLES = 200


class _Sizes(Series, SizeRules):
    type: Literal["retained", "total"]
    """The part of the catch."""
    sample_size: Literal["vessel_days", "sampled_vessel_days", "bootstrap", "crab_measured"] = "vessel_days"
    """The days of all trips (for total catch, all observed trips), or of those sampled; the bootstrap
    effective size; or the crab measured, as it is by default under a rule in `sample_sizes`."""
    greatest_sample_size: float = Field(default=2000, gt=0)
    """The cap on a bootstrap effective size."""

    @property
    def sexes(self) -> Sequence[str | None]:
        return ["male"]

    @property
    def needs_tickets(self) -> bool:
        """A line for each landing, that is, and not a fleet's sums."""
        return self.weighting == "catch" or self.sample_size.endswith("days")

    @property
    def needs_sampled_tickets(self) -> bool:
        return self.weighting == "catch" or self.sample_size == "sampled_vessel_days"

    def _vessel_days(self, fishery: Fishery) -> pl.DataFrame:
        fishery.db.build("marts/retained/vessel_days", areas=fishery.named(self.fisheries))
        return fishery.db.frame("vessel_days")

    def sized(self, fishery: Fishery, proportions: pl.DataFrame, samples: pl.DataFrame) -> Tables:
        """Its own rows of the compositions, with their sample size."""
        db = fishery.db
        vessels = db.frame("sampled_vessels").filter(series=self.series).drop("series")
        if vessels.is_empty():
            raise InputError(
                f"{self.series}: no measured crab of {listed(fishery.named(self.fisheries))} is left for this "
                "composition. Check its sex, sizes and weighting, and that the file has the columns shell, "
                "clutch or maturity if the series goes by them."
            )
        years = proportions.select("year", "crab_measured").unique(maintain_order=True)
        for more in (vessels, self._vessel_days(fishery).cast(pl.Int64)):
            years = years.join(more, on="year", how="left", maintain_order="left")
        if self.sample_size == "bootstrap":
            cell = pl.concat_str("class_mm", "^of_.*$", separator=" ", ignore_nulls=True)
            cells, cap = samples.with_columns(size_mm=cell), self.greatest_sample_size
            sizes = [effective_sample_size(cells.filter(year=year), cap) for year in years["year"]]
            years = years.with_columns(bootstrap=pl.Series(sizes, dtype=pl.Float64))
        sized = years.select("year", "n_vessels", sample_size=pl.col(self.sample_size).cast(pl.Float64))
        rows = proportions.drop("sample_size").join(sized.drop_nulls("sample_size"), on="year")
        rows = self.rows(rows, *(part for part in ("sex", "shell", "maturity") if part not in self.split_by))
        cause = f"no size composition, for want of catch to weight by or of {self.sample_size},"
        self.note_gaps(db.ledger, vessels["year"], rows, cause)
        evidence = years.with_columns(series=pl.lit(self.series))
        return {"size_compositions": rows, f"{self.type}_sample_sizes": evidence}


class RetainedSizes(_Sizes):
    """The size composition of landed males, from the dockside sample."""

    type: Literal["retained"] = "retained"
    series: str = "retained"
    """The series' name. In `sizes.NAME` it is that name."""
    sex: Literal["male"] = "male"
    """Only males are landed."""

    @model_validator(mode="after")
    def _is_of_males(self) -> Self:
        if "sex" in self.split_by:
            raise ValueError("only males are landed, so a retained composition cannot be split by sex")
        return self


class TotalSizes(_Sizes):
    """The size composition of the catch on deck, from the observers' measured crab."""

    type: Literal["total"] = "total"
    series: str = "total"
    """The series' name. In `sizes.NAME` it is that name."""
    sex: Sex | None = None
    """The crab taken: both if it is split by sex, and otherwise males by default. "both" alone pools the two."""
    males_only: bool = True
    """Where `sex` is not given, false takes every crab, even of unknown sex."""
    early_trips: Literal["sampled", "all"] = "sampled"
    """Which trips of a vessel with a sampled pot count as observed, in years before `codes.observed_flag_from`."""

    @model_validator(mode="after")
    def _sexes_agree(self) -> Self:
        if "sex" in self.split_by and self.sex not in (None, "both"):
            raise ValueError(
                f'a composition that is split by sex takes both, so leave out sex = "{self.sex}"'
            )
        if self.males_only and "males_only" in self.model_fields_set and "female" in self.sexes:
            raise ValueError("males_only contradicts sex or split_by. Leave it out")
        if self.weighting == "raised" and None in self.sexes:
            raise ValueError('weighting = "raised" needs `sex`, since crab of unknown sex have no catch')
        return self

    @property
    def sexes(self) -> Sequence[str | None]:
        if self.sex == "both" or "sex" in self.split_by:
            return ["male", "female"]
        return [self.sex or "male"] if self.sex or self.males_only else ["male", "female", None]

    def _vessel_days(self, fishery: Fishery) -> pl.DataFrame:
        flag = {"flag_from": fishery.codes.observed_flag_from, "all_early_trips": self.early_trips == "all"}
        fishery.db.build("marts/total/vessel_days", areas=fishery.named(self.fisheries), **flag)
        return fishery.db.frame("vessel_days")


def built_together(fishery: Fishery, every: Sequence[RetainedSizes | TotalSizes]) -> Tables:
    """The compositions of one table of crab: all retained, or all total."""
    if not every:
        return {}
    db, catch, parts = fishery.db, every[0].type, []
    if catch == "total":
        db.build("marts/sizes_by_sex_and_shell", classes=list(every[0].classes_mm))
        parts.append({"sizes_by_sex_and_shell": db.frame("sizes_by_sex_and_shell")})
    wanted = {each.series: Composition(each, fishery.named(each.fisheries), each.sexes) for each in every}
    proportions = fishery_compositions(db, catch, wanted)
    needs_samples = any(each.sample_size == "bootstrap" for each in every)
    samples = db.frame("weighted_sizes") if needs_samples else proportions.clear()
    parts += [
        each.sized(fishery, proportions.filter(series=each.series), samples.filter(series=each.series))
        for each in every
    ]
    return gathered(parts)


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
