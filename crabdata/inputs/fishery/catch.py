"""A pot fishery's retained catch, total catch, discards and bycatch."""

from collections.abc import Iterable
from typing import Literal, Self

import polars as pl
from pydantic import Field, model_validator

from crabdata.errors import InputError, listed
from crabdata.inputs.cpue.indices import Tables
from crabdata.inputs.source import OneOrMore
from crabdata.records.codes import Code, Share
from crabdata.records.pots.fishery import Fishery
from crabdata.settings import Settings, Year
from crabdata.tables import Ledger

Sex = Literal["male", "female", "both"]
_LIFTS = {"lifts": 1, "thousand lifts": 1000}
_UNSEEN = 0.001
"""A share of the landings that would not show in a mean weight of three digits."""


class Series(Settings):
    """A series that the records give."""

    series: str
    """The series' name. In `catch.NAME` or `sizes.NAME` it is that name."""
    fisheries: OneOrMore[Code] = ()
    """The fisheries to add up, by name or prefix, such as "EBT" or "TT". By default, the source's `areas`."""
    skip_years: tuple[Year, ...] = ()
    """Years to leave out, such as those that come from another source."""

    def rows(self, frame: pl.DataFrame, *labels: str) -> pl.DataFrame:
        """Those of the `labels` that were set go into the rows, so that a model cannot take them for others."""
        given = {key: pl.lit(getattr(self, key), pl.String) for key in labels if key in self.model_fields_set}
        wanted = frame.filter(~pl.col("year").is_in(list(self.skip_years)))
        return wanted.with_columns(series=pl.lit(self.series), **given)

    def note_gaps(self, ledger: Ledger, expected: Iterable[int], rows: pl.DataFrame, cause: str) -> None:
        if gaps := sorted({*expected} - {*rows["year"], *self.skip_years}):
            ledger.note(f"{self.series} has {cause} in {listed(gaps, 100)}.")


class _Catch(Series):
    measure: Literal["biomass", "numbers"] = "biomass"
    """Tonnes, or thousands of crab."""
    effort: Literal["lifts", "thousand lifts"] | None = None
    """Gives each row the fisheries' directed effort, in this unit."""

    def _effort(self) -> list[pl.Expr]:
        return [(pl.col("pot_lifts") / _LIFTS[self.effort]).alias("effort")] if self.effort else []


class RetainedCatch(_Catch):
    """The sum of the fish tickets, with deadloss and personal use."""

    type: Literal["retained"] = "retained"
    """The part of the catch."""
    series: str = "retained"
    """The series' name. In `catch.NAME` it is that name."""
    cv: float = Field(default=0.0316, gt=0)
    """The coefficient of variation given to every year."""
    numbers_until: Year | None = None
    """Up to this year the catch is in thousands of crab, and afterwards in tonnes."""
    landed: Literal["all", "directed", "incidental"] = "all"
    """The landings taken. Only the season reports give those that were incidental to another fishery."""
    sex: Literal["male"] = "male"
    """Only males are landed."""

    def build(self, fishery: Fishery) -> Tables:
        db, areas = fishery.db, fishery.named(self.fisheries)
        db.build("marts/fleet_effort", areas=areas)
        db.build("marts/retained_catch", areas=areas, landed=self.landed)
        landed = db.frame("retained_catch")
        if landed.is_empty():
            kind = "incidental " * (self.landed == "incidental")
            raise InputError(
                f"{self.series}: the tickets hold no {kind}landings of {listed(areas)} in the years asked for. "
                "Check the stock, and that each sheet of a workbook is named by its fishery code, such as TR19."
            )
        in_numbers = (pl.col("year") <= (self.numbers_until or 0)) | (self.measure == "numbers")
        catch = landed.select(
            "year",
            *self._effort(),
            value=pl.when(in_numbers).then(pl.col("retained_crab") / 1000).otherwise("retained_t"),
            cv=pl.lit(self.cv),
            unit=pl.when(in_numbers).then(pl.lit("thousand crab")).otherwise(pl.lit("t")),
            measure=pl.when(in_numbers).then(pl.lit("numbers")),
            n_vessels="n_vessels",
        ).filter(pl.col("value") > 0)
        fished = landed if self.landed == "incidental" else db.frame("fleet_effort")
        self.note_gaps(db.ledger, fished["year"], catch, "tickets or effort but no catch, and so no row,")
        evidence = landed.with_columns(series=pl.lit(self.series))
        shown = self.rows(
            self._by_year(fishery, landed.filter(pl.col("year").is_in(catch["year"].to_list())))
        )
        return {"catch": self.rows(catch, "sex", "type"), "retained_catch": evidence, "fishery": shown}

    def _by_year(self, fishery: Fishery, landed: pl.DataFrame) -> pl.DataFrame:
        """As the table `fishery`. Incidental landings were not made with the directed fishery's pots."""
        fishery.db.build("marts/ticket_gaps", areas=fishery.named(self.fisheries))
        gaps = fishery.db.frame("ticket_gaps")
        # A total that is short would give a wrong mean weight and CPUE, so it is left out.
        years = landed.join(gaps, on="year", how="left", maintain_order="left").select(
            "year",
            pl.when(pl.col("uncounted_t").fill_null(0) <= _UNSEEN * pl.col("retained_t")).then(
                "retained_crab"
            ),
            "n_vessels",
            retained_weight=pl.when(
                pl.col("unweighed_crab").fill_null(0) <= _UNSEEN * pl.col("retained_crab")
            ).then("retained_t"),
            unit=pl.lit("t"),
        )
        return years if self.landed == "incidental" else years.with_columns(landed["pot_lifts"])


class TotalCatch(_Catch):
    """Crab brought on deck: mean count per observed pot x pot lifts x mean weight. Or those of them discarded."""

    type: Literal["total", "discarded"] = "total"
    """The part of the catch. Discards are the total less what was landed in the same fisheries."""
    series: str = "total"
    """The series' name. In `catch.NAME` it is that name."""
    sex: Sex = "male"
    """The crab counted."""
    shell: Literal["new", "old"] | None = None
    """Takes only this share of the catch, by the measured crab. A model cannot fit such a series."""
    maturity: Literal["immature", "mature"] | None = None
    """The same for maturity."""
    handling_mortality: Share | None = None
    """The share of discarded crab that die. By default, that of `codes` for these fisheries."""
    cv: float | None = Field(default=None, gt=0)
    """The coefficient of variation given to every year, in place of one from the pots sampled."""
    greatest_weight: float = Field(default=250, ge=1)
    """The weight w of the best-sampled year. A year's CV is sqrt(exp(1 / 2w) - 1)."""
    weight_by: Literal["pots", "pots_with_males"] = "pots"
    """The count of sampled pots to which a year's weight is proportional. For females, it is pots with females."""
    effort_alone_until: Year | None = None
    """Up to this year, one with effort but no estimate has a catch of 0, which the model infers from the effort."""
    allow_unobserved: bool = False
    """Adds up the fisheries that have an estimate, where a year would be left out for want of one."""
    landed: Literal["all"] | None = None
    """With "all", a directed fishery's discards are also less the landings that were incidental to others."""
    negative_discards: Literal["leave_out", "median_share"] = "leave_out"
    """Where landings exceed the total: no row, or the landings times the other years' median of discards / total."""

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        if self.effort_alone_until and not (self.effort and self.cv):
            raise ValueError('effort_alone_until needs a cv, and effort = "lifts" or "thousand lifts"')
        if self.cv and "greatest_weight" in self.model_fields_set:
            raise ValueError("give either cv or greatest_weight")
        if self.effort and self.allow_unobserved:
            raise ValueError("with allow_unobserved the catch is of only part of the effort. Leave out one")
        if self.type == "discarded" and self.sex != "female" and (self.shell or self.maturity):
            raise ValueError('tickets give no shell or maturity to take from the total. Use type = "total"')
        if self.type != "discarded" and (self.landed or self.negative_discards != "leave_out"):
            raise ValueError(f'{"landed" if self.landed else "negative_discards"} needs type = "discarded"')
        return self

    @property
    def sexes(self) -> list[str]:
        return ["male", "female"] if self.sex == "both" else [self.sex]

    def build(self, fishery: Fishery) -> Tables:
        db, areas = fishery.db, fishery.named(self.fisheries)
        fishery.require_observed("pots", areas, self.series)
        in_numbers, mortality = self.measure == "numbers", self._mortality(fishery, areas)
        db.build("marts/fleet_effort", areas=areas)
        if not db.frame("fleet_landings").filter(pl.col("area").is_in(areas))["pot_lifts"].sum():
            raise InputError(
                f"{self.series}: no pot lifts are given for {listed(areas)} in the years asked for. "
                "Add that fishery to `tickets`, `season_reports` or `effort`."
            )
        parts = {part: [chosen] if (chosen := getattr(self, part)) else [] for part in ("shell", "maturity")}
        whole = {"areas": areas, "allow_unobserved": self.allow_unobserved}
        db.build("marts/fleet_catch", in_numbers=in_numbers, all_landed=bool(self.landed), **whole, **parts)
        db.build(
            "marts/total_catch",
            areas=areas,
            sexes=self.sexes,
            discarded=self.type == "discarded",
            fill_negative=self.negative_discards == "median_share",
            pots_with_crab=self.weight_by == "pots_with_males",
            **self.model_dump(include={"cv", "greatest_weight", "effort_alone_until"}),
        )
        years = db.frame("total_catch")
        self._note(fishery, areas, years)
        # A lognormal likelihood cannot take a zero, and a model reads a zero with effort as unobserved.
        catch = years.filter((pl.col("value") > 0) | pl.col("is_effort_alone")).select(
            "year",
            pl.col("value") / (1000 if in_numbers else 1),
            "cv",
            "n_vessels",
            *self._effort(),
            unit=pl.lit("thousand crab" if in_numbers else "t"),
            handling_mortality=pl.lit(mortality),
        )
        return {"catch": self.rows(catch, "sex", "type", "shell", "maturity")}

    def _mortality(self, fishery: Fishery, areas: list[str]) -> float | None:
        if self.handling_mortality is not None:
            return self.handling_mortality
        if len(shares := {fishery.codes.mortality_in(area) for area in areas}) > 1:
            raise InputError(
                f"{self.series}: handling mortality differs between {listed(areas)}. "
                "Give the series its handling_mortality, or make a series of each fishery."
            )
        return shares.pop()

    def _note(self, fishery: Fishery, areas: list[str], years: pl.DataFrame) -> None:
        db, is_taken = fishery.db, pl.col("area").is_in(areas)
        sampled = db.frame("pots_sampled").filter(is_taken)["crab_year"]
        short = db.frame("fleet_catch").filter(pl.col("total") < pl.col("retained"))["year"].to_list()
        short = short if self.type == "discarded" and self.sex != "female" else []
        cause = "no catch for want of pot lifts, counts or sizes in some area"
        self.note_gaps(db.ledger, {*sampled} - {*short}, years, cause)
        none = years.clear()
        outcome = "no row" if self.negative_discards == "leave_out" else "the median share discarded"
        self.note_gaps(db.ledger, short, none, f"landings above its total catch, and so {outcome},")
        zeros = years.filter(~pl.col("is_effort_alone"), value=0)["year"]
        self.note_gaps(db.ledger, zeros, none, "no such crab in any observed pot, and so no row,")
        if self.fisheries or self.effort:
            unobserved = {*db.frame("fleet_effort")["year"]} - {*sampled}
            self.note_gaps(db.ledger, unobserved, years, "fishing but no observed pot, and so no row,")
        is_sex = (pl.col("crab_group") == "female").is_in([sex == "female" for sex in self.sexes])
        groups = db.frame("catch_by_group").filter(is_taken, is_sex, "weight_borrowed", pl.col("catch_t") > 0)
        if len(groups) and self.measure == "biomass":
            borrowed = listed(groups["year"].unique().sort(), 100)
            db.ledger.note(
                f"{self.series}: a group of crab was not measured in {borrowed}, and borrows its mean weight."
            )


def catch_evidence(fishery: Fishery, handling_mortality: float | None) -> Tables:
    """Both sexes in every fishery that was kept. `handling_mortality` replaces that of the directed ones."""
    db, areas = fishery.db, list(fishery.areas)
    shares = {area: fishery.codes.mortality_in(area) for area in fishery.kept}
    shares |= {} if handling_mortality is None else dict.fromkeys(areas, handling_mortality)
    schema = {"area": pl.String(), "handling_mortality": pl.Float64()}
    db.add("handling_mortalities", pl.DataFrame(list(shares.items()), schema, orient="row"))
    db.build("marts/fleet_effort", areas=areas)
    db.build(
        "marts/fleet_catch",
        areas=areas,
        in_numbers=False,
        all_landed=False,
        allow_unobserved=False,
        shell=[],
        maturity=[],
    )
    db.build("marts/discards", handling_mortality=shares[areas[0]])
    db.build("marts/catch_by_fishery")
    db.build("marts/catch_by_shell")
    return {
        name: db.frame(name) for name in ("catch_by_group", "discards", "catch_by_fishery", "catch_by_shell")
    }
