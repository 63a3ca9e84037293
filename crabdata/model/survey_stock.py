"""A stock whose OFL comes straight from its survey (Tier 4) or from its past catch (Tier 5)."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from crabdata.model.parameter import Positive, Share, Year, Years
from crabdata.settings import Settings

Spans = Annotated[tuple[Years, ...], Field(min_length=1)]


def years_in(spans: tuple[tuple[int, int], ...]) -> list[int]:
    return sorted({year for first, last in spans for year in range(first, last + 1)})


class Smoothing(Settings):
    """The random walk on the log scale."""

    process_sd: Annotated[float, Field(ge=0, le=100)] | None = None
    """The SD of a year's step. Estimated if not given."""
    shared_sd: bool = False
    """Whether several strata have one process SD, and not one each."""
    first_year: Year | None = None
    """Carries the series back to this year, before its first survey."""
    zero_value: Positive | None = None
    """Stands in for an estimate of zero, in the unit of the result. Without it, such a year is a gap."""
    zero_cv: Annotated[float, Field(ge=1e-6, le=1e3)] = 1.5
    """The CV of that stand-in."""
    interval: Annotated[float, Field(gt=0, lt=1)] = 0.8
    """The coverage of the confidence limits."""

    @model_validator(mode="after")
    def _zero_cv_has_its_value(self) -> Self:
        if "zero_cv" in self.model_fields_set and self.zero_value is None:
            raise ValueError("zero_cv needs zero_value")
        return self


class Removal(Settings):
    """What a catch series means for the stock."""

    retained: bool = False
    """The directed fishery's landings, which are all dead mature males. Any other series is discarded."""
    handling_mortality: Share | None = None
    """The share of discards that die. If not given, each row of the catch table must have its own."""
    mature_male_share: Share | None = None
    """The share of the discards' weight that is mature males. Tier 4 needs it."""

    @model_validator(mode="after")
    def _landings_are_whole(self) -> Self:
        if self.retained and (self.handling_mortality, self.mature_male_share) != (None, None):
            raise ValueError("retained catch takes neither handling_mortality nor mature_male_share")
        return self


class SurveyTier4(Settings):
    """F_MSY is gamma x M, and B_MSY a mean of past mature male biomass (MMB) from the smoothed survey."""

    index: str | Annotated[tuple[str, ...], Field(min_length=1)]
    """The index that gives MMB at the time of the survey; or a list, of strata that are smoothed apart and summed."""
    natural_mortality: Annotated[float, Field(gt=0, le=5)]
    """M, per year."""
    survey_to_fishery_years: Share
    """The time from the survey to the fishery."""
    fishery_to_mating_years: Share
    """The time from the fishery to mating."""
    bmsy_years: Spans
    """The runs of years whose mean MMB is the B_MSY proxy."""
    bmsy_at: Literal["mating", "survey"] = "mating"
    """When in those years MMB is taken."""
    status_after_fishing: bool = True
    """The control rule sees MMB at mating with the OFL taken. If false, as it would be with no fishing."""
    discard_years: Annotated[int, Field(ge=1)] = 3
    """The latest years, whose mean share of MMB lost as discards (theta) is carried forward."""
    discard_male_share: Annotated[float, Field(gt=0, le=1)] = 0.5
    """The share of the OFL's discard mortality that falls on MMB."""
    alpha: Annotated[float, Field(ge=0, lt=1)] = 0.1
    """B / B_MSY at which the sloping rule would reach zero."""
    beta: Share = 0.25
    """B / B_MSY below which the directed fishery is closed."""
    gamma: Positive = 1
    """The F_MSY proxy over M."""
    smoothing: Smoothing = Smoothing()
    """How the index is smoothed."""

    @property
    def indices(self) -> tuple[str, ...]:
        return (self.index,) if isinstance(self.index, str) else self.index

    @model_validator(mode="after")
    def _strata_differ(self) -> Self:
        if len(set(self.indices)) < len(self.indices):
            raise ValueError("index names a stratum twice")
        return self


class Tier5(Settings):
    """The OFL is the mean fishing mortality, in tonnes, of past years."""

    years: Spans
    """The runs of years to average."""
    handling_mortality: dict[str, Share] = Field(default_factory=dict)
    """By catch series, where the mean was set with other rates than today's."""


class SurveyStock(Settings):
    """The assessment of a stock with no size-structured model. Biomass is in tonnes."""

    ofl_year: Year
    """The crab year that the OFL is for. If it has no survey yet, the smoother forecasts it."""
    catch: dict[str, Removal] = Field(default_factory=dict)
    """Every series of the catch table, by name."""
    tier4: SurveyTier4 | None = None
    """Status and an OFL from the survey."""
    tier5: Tier5 | None = None
    """An OFL from past catch. With both tiers, it is reported beside that of Tier 4."""
    abc_share: Share = 0.75
    """ABC over OFL: one minus the buffer."""
    last_year_ofl: Positive | None = None
    """The OFL that was in force in the year before, against which overfishing is judged."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not (self.tier4 or self.tier5):
            raise ValueError("needs a table tier4 or tier5")
        discards = {name: removal for name, removal in self.catch.items() if not removal.retained}
        if self.tier4:
            for name in (name for name, removal in discards.items() if removal.mature_male_share is None):
                raise ValueError(f"catch.{name} needs mature_male_share, or retained = true")
            if years_in(self.tier4.bmsy_years)[-1] > self.ofl_year - (self.tier4.bmsy_at == "mating"):
                raise ValueError("tier4.bmsy_years must end before the fishery of ofl_year")
        if self.tier5:
            for name in sorted(self.tier5.handling_mortality.keys() - discards.keys()):
                raise ValueError(f"tier5.handling_mortality names {name}, which is not a series of discards")
            if years_in(self.tier5.years)[-1] >= self.ofl_year:
                raise ValueError("tier5.years must end before ofl_year")
        return self
