"""Catch limits and status: the one type of result, whether they come from a model or from a survey."""

from collections.abc import Set
from typing import Literal, Self

from pydantic import FieldSerializationInfo, field_serializer, field_validator

from crabdata.management.control_rule import OverfishingTest, Status
from crabdata.management.one_status import OflCurve, OneStatus
from crabdata.management.state.working import StateLimit
from crabdata.summary import SavedNote, Summary
from crabdata.tables.marks import DIGITS_LEFT

HEADLINE = ("bmsy", "b_over_bmsy", "ofl", "fmsy", "fofl")
_NOT_APPLICABLE = "not applicable"
_RATES = ("fmsy", "fmsy_se", "fofl", "fofl_se", "bycatch_f", "bycatch_f_se")


class Units(Summary):
    biomass: str | None
    numbers: str | None = None
    f: str | None = None


class Figures(Summary):
    """A figure for each reference point that the tier has."""

    bmsy: float | None = None
    b_over_bmsy: float | None = None
    ofl: float | None = None
    fmsy: float | None = None
    fofl: float | None = None
    theta: float | None = None
    """The share of MMB that dies as discards."""


class Points(Figures):
    ofl: float


class FleetLimits(Summary):
    """A bycatch fleet has no F_MSY or F_OFL: it keeps its recent F whatever the rule says."""

    directed: bool
    fmsy: float | None
    fmsy_se: float | None
    fofl: float | None
    fofl_se: float | None
    bycatch_f: float | None
    bycatch_f_se: float | None
    ofl: float
    ofl_se: float | None
    ofl_retained: float
    ofl_retained_se: float | None
    ofl_discarded: float

    @field_serializer(*_RATES)
    def _in_words(self, value: float | None, field: FieldSerializationInfo) -> float | str | None:
        return _NOT_APPLICABLE if getattr(self, field.field_name.removesuffix("_se")) is None else value

    @field_validator(*_RATES, mode="before")
    @classmethod
    def _from_words(cls, given: object) -> object:
        return None if given == _NOT_APPLICABLE else given


class AreaLimits(Summary):
    """One of the areas that a model's sexes stand for."""

    ofl: float
    """Its part of the stock's OFL."""
    fofl: float
    projected_mmb: float
    alone: Points | None
    """With the area as a stock of its own. None if it has no F_MSY proxy."""


class Smoother(Summary):
    process_sd: float | None
    """None where several strata have one each."""
    log_process_sd_se: float | None
    loglik: float


class Tier5Limits(Summary):
    ofl: float
    abc: float
    years: list[int]


class FallbackLimits(Summary):
    """Tier 4 from a survey alone, in the model's unit of biomass."""

    indices: list[str]
    size_series: list[str]
    """The sizes that gave the index's mature part, if it was taken."""
    measures: str
    """What the series counts, in sentences."""
    is_mmb: bool
    last_survey: int
    biomass: float
    """Smoothed, in the OFL's year."""
    cv: float
    bmsy: float
    bmsy_years: tuple[int, int]
    b_over_bmsy: float
    tier: str
    natural_mortality: float
    fofl: float
    ofl: float
    """F B."""
    ofl_baranov: float
    buffer: float
    abc: float
    abc_baranov: float

    @property
    def title(self) -> str:
        """A table that is copied without its text must still say that it is not of MMB."""
        return f"Survey fallback (Tier {self.tier})" + ("" if self.is_mmb else " from ALL males, NOT MMB")


class PerRecruitPoint(Summary):
    """Recruits are males. A share is of what there would be with no fishing at all."""

    directed_f: float
    yield_per_recruit: float
    catch_mortality_per_recruit: float
    mmb_per_recruit: float
    mmb_share: float
    large_male_share: float
    equilibrium_yield: float
    """At the mean recruitment behind B_MSY."""


class PerRecruitPoints(Summary):
    large_from_mm: float
    points: dict[str, PerRecruitPoint | None]
    """By names such as "F0.1" and "F35%". None where no F gives it."""

    def rounded(self, digits: int) -> Self:
        points = {
            name: point and PerRecruitPoint(**{key: float(f"{value:.{digits}g}") for key, value in point})
            for name, point in self.points.items()
        }
        return self.model_copy(update={"points": points})


class SideBySide(Summary):
    """A weighted component of the objective or one of its series, the objective itself, or a reference point."""

    component: str
    name: str | None
    authors: float | None
    at_their_values: float | None
    at_our_fit: float | None


class Reproduction(Summary):
    """How a model compares with its authors' own run of GMACS."""

    file: str
    version: str | None
    other_inputs: str | None
    """The sign that the run was of other inputs, in which case it answers neither question."""
    computes_the_same: bool | None
    """At the authors' values."""
    minimum: Literal["same", "lower", "higher"] | None
    """Our fit's objective, against ours at their values. None if there was no fit."""
    verdict: str
    figures: list[SideBySide]


class Judged(Summary):
    """What every command's results begin with."""

    converged: bool | None
    """None for a model that was evaluated at given values."""
    warnings: list[SavedNote]
    units: Units


class Limits(Judged):
    """The content of assessment.json."""

    max_gradient: float | None
    problems: list[SavedNote]
    ofl_year: int
    reference_points: Points
    reference_points_se: Figures = Figures()
    abc: float
    status: Status
    projected_mmb: float | None = None
    ofl_retained: float | None = None
    ofl_discarded: float | None = None
    mmb_by_year: dict[int, float] | None = None

    # Of a size-structured model:
    directed_f: Figures | None = None
    """Over all the directed fleets. As in GMACS, the F of `reference_points` is the first one's."""
    by_fleet: dict[str, FleetLimits] | None = None
    areas: dict[str, AreaLimits] | None = None
    ofl_of_areas_alone: float | None = None
    """The sum of the OFLs that the areas would have as stocks of their own."""
    one_status: OneStatus | None = None
    """Of a model of two areas."""
    ofl_curve: OflCurve | None = None
    state: StateLimit | None = None
    fallback: FallbackLimits | None = None
    per_recruit: PerRecruitPoints | None = None
    natural_mortality: float | None = None
    """The base rate of mature males."""
    objective: float | None = None
    n_parameters: int | None = None
    weighted: dict[str, float] | None = None
    """The objective's components."""
    evaluated_at: str | None = None
    authors_run: Reproduction | None = None

    # Of a survey-based stock:
    survey_mmb: float | None = None
    smoother: Smoother | None = None
    tier5: Tier5Limits | None = None

    @property
    def directed_points(self) -> Points:
        """The reference points, with the F of all the directed fleets together."""
        return self.reference_points.model_copy(update=self.directed_f.as_json() if self.directed_f else {})

    def tested_by(self, test: OverfishingTest) -> Self:
        status = self.status.model_copy(update={"overfishing": test.overfishing, "overfishing_test": test})
        return self.model_copy(update={"status": status})

    def without(self, catch_years: set[int], index_years: set[int], series: Set[str] = frozenset()) -> Self:
        """Less the figures that would give away a withheld catch or index of these years, or these series."""
        hidden: dict[str, Summary | None] = {}
        if catch_years:
            # A bycatch fleet's share of the OFL is its mean F over a few recent years.
            hidden |= dict.fromkeys(("by_fleet", "ofl_retained", "ofl_discarded", "mmb_by_year", "ofl_curve"))
            rounded = {"state": self.state, "per_recruit": self.per_recruit}
            hidden |= {name: each.rounded(DIGITS_LEFT) for name, each in rounded.items() if each}
        if self.state and series & {*self.state.survey_series}:
            hidden["state"] = None
        if self.fallback and series & {*self.fallback.indices, *self.fallback.size_series}:
            hidden["fallback"] = None
        of_status: dict[str, Summary | None] = {}
        if catch_years & {self.ofl_year - 1, self.ofl_year}:  # On the 2018 basis, the last year is the OFL's.
            of_status |= dict.fromkeys(("last_catch_mortality", "last_biomass"))
        if (test := self.status.overfishing_test) and test.year in catch_years:
            of_status["overfishing_test"] = test.model_copy(update={"catch": None})
        hidden["status"] = self.status.model_copy(update=of_status)
        if index_years:
            hidden |= dict.fromkeys(("objective", "weighted", *["mmb_by_year"] * bool(self.smoother)))
            hidden["authors_run"] = self.authors_run and self.authors_run.model_copy(update={"figures": []})
        return self.model_copy(update=hidden)
