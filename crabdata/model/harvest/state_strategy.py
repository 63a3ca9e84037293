"""The settings of a state harvest strategy, and the table of those in force."""

import re
import tomllib
from collections.abc import Iterator
from functools import cache
from importlib import resources
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from crabdata.model.harvest.amounts import Biomass, CrabWeight, Numbers, Scale, is_a_crabs_weight, needs_unit
from crabdata.model.parameter import Names, Positive, Share, Weight, Year, Years
from crabdata.settings import Settings

ESB = "effective_spawning_biomass"


@cache
def state_strategies() -> dict[str, dict[str, Any]]:
    table = resources.files(__package__).joinpath("state_strategies.toml")
    return tomllib.loads(table.read_text(encoding="utf-8"))


class HarvestStep(Settings):
    """A point on a state harvest strategy."""

    at: Biomass
    """The level of the strategy's indicator. Only a spawning biomass has a unit."""
    rate: Share
    """The share of mature males that may be kept at that level."""
    slope_ends_at: Share | None = None
    """The rate just below that level, if a sloped rule jumps there."""


class GivenFigures(Settings):
    """This year's figures from the survey or another model, each with its unit, in place of the model's."""

    mature_males: Numbers | None = None
    """Their number."""
    mean_mature_males: Numbers | None = None
    """Its long-term mean."""
    mature_male_biomass: Biomass | None = None
    """MMB."""
    mean_mature_male_biomass: Biomass | None = None
    """Its long-term mean."""
    mature_females: Numbers | None = None
    """Their number."""
    mature_female_biomass: Biomass | None = None
    """Their biomass."""
    mean_mature_female_biomass: Biomass | None = None
    """Its long-term mean."""
    mature_biomass: Biomass | None = None
    """Of both sexes."""
    mean_mature_biomass: Biomass | None = None
    """Its long-term mean."""
    effective_spawning_biomass: Biomass | None = None
    """ESB."""
    legal_males: Numbers | None = None
    """The number of legal or preferred males, of any shell condition."""


def measure_of(figure: str) -> str:
    return "biomass" if figure.endswith("biomass") else "numbers"


class StateStrategy(Settings):
    """The State of Alaska's rule for the total allowable catch (TAC): see [harvest.md](harvest.md).

    An amount is text with its unit, such as "8.4 million crab". Without `name`, a bare number is in the
    model's units.
    """

    name: str | None = None
    """One of the strategies in force, whose values stand for the keys that are not given."""
    title: str | None = None
    """What the results call it."""
    indicator: Literal[
        "relative_mature_males",
        "relative_mature_male_biomass",
        "relative_mature_biomass",
        "effective_spawning_biomass",
        "given",
    ]
    """What sets the rate. "relative" is over the long-term mean. Required without `name`."""
    given_indicator: Weight | None = None
    """For "given": a figure in the unit of the steps."""
    mean_years: Years | None = None
    """The years of the long-term mean. All years if not given."""
    mean_from: Year | None = None
    """Without `mean_years`, the mean runs from this year to the model's last."""
    steps: Annotated[tuple[HarvestStep, ...], Field(min_length=1)]
    """In rising order. Below the first, the fishery is closed. Required without `name`."""
    sloped: bool = False
    """The rate rises in a straight line between steps, rather than at each."""
    female_dimmer: tuple[Weight, Weight] | None = None
    """As mature female biomass over its mean falls from the second to the first, so does the rate to its lowest."""
    rate_on: Literal["mature_males", "mature_male_biomass"] = "mature_males"
    """What the rate is a share of: numbers, which `mean_weight` turns into biomass, or biomass."""
    legal_cap: Share = 1
    """The largest share of legal males that may be kept."""
    old_shell_selectivity: Share = 1
    """What an old-shell male counts for in that cap."""
    old_shell_share: Share | None = None
    """The share of legal males that have old shells, in place of the model's."""
    minimum_mature_females: Numbers = 0.0
    """With fewer, the fishery is closed."""
    minimum_tac: Biomass = 0.0
    """A smaller TAC closes the fishery."""
    mean_weight: CrabWeight | None = None
    """Of a kept crab, such as "4.41 lb". That of the model's legal males if not given."""
    legal_weight: CrabWeight | None = None
    """The same for the cap alone, if it differs."""
    mature_males_from_mm: Positive | None = None
    """Males count as mature from this size. As the model has them if not given."""
    mature_females_from_mm: Positive | None = None
    """The same for females."""
    legal_from_mm: Positive | None = None
    """The same for the legal or preferred males of the cap."""
    functional_maturity: bool | None = None
    """In place of the model's own. If false, all crab past their moult to maturity count."""
    mates: tuple[tuple[Positive, Weight], ...] = ()
    """For effective spawning biomass: pairs of a size in mm, and the females that a male from that size can mate."""
    numbers: Literal["model", "as_surveyed", "survey"] = "model"
    """The model's own; the model's times the survey's q and selectivity; or the survey's index and sizes."""
    survey: Names = ()
    """Its index of males in each era, and any of females by another fleet. The main survey if not given."""
    counted: Literal["start", "mating"] = "start"
    """Mature crab are those at the start of the TAC's year, or at the mating before. Legal males are at the start."""
    area: str | None = None
    """In a model of two areas, the one that the strategy is for."""
    given: GivenFigures = GivenFigures()
    """Figures to take in place of those."""

    @model_validator(mode="before")
    @classmethod
    def _from_the_table(cls, given: Any) -> Any:
        name = given.get("name") if isinstance(given, dict) else None
        if not isinstance(name, str):
            return given
        name = "_".join(re.findall(r"[^\W_]+", name.lower()))
        if name not in state_strategies():
            known = ", ".join(state_strategies())
            raise ValueError(f'there is no strategy "{given["name"]}". Choose from: {known}')
        run_of_years = (
            {"mean_years": None, "mean_from": None} if {"mean_years", "mean_from"} & {*given} else {}
        )
        return state_strategies()[name] | run_of_years | given | {"name": name}

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if fault := next(self._faults(), None):
            raise ValueError(fault)
        return self

    def _faults(self) -> Iterator[str]:
        if (self.given_indicator is not None) != (self.indicator == "given"):
            yield 'the key `given_indicator` and the indicator "given" go together'
        has_units = {isinstance(step.at, str) for step in self.steps}
        if True in has_units and self.indicator != ESB:
            yield f'only the steps of "{ESB}" have a unit. For a known ESB, set given.{ESB}'
        if len(has_units) > 1:
            yield "give a unit to every step or to none"
        if any(a >= b for a, b in pairwise(Scale(1, 1).of(step.at) for step in self.steps)):
            yield "the steps must be in rising order"
        if any(a >= b for a, b in pairwise(size for size, _ in self.mates)):
            yield "the sizes of `mates` must be in rising order"
        if self.female_dimmer and self.female_dimmer[0] >= self.female_dimmer[1]:
            yield "the first of female_dimmer must be the lower"
        if self.indicator == ESB and not self.mates and self.given.effective_spawning_biomass is None:
            yield "effective spawning biomass needs `mates`"
        if self.mean_years and self.mean_from:
            yield "give mean_years or mean_from, not both"
        for weight in (self.mean_weight, self.legal_weight):
            if weight == 0:
                yield "a weight must be above 0"
            if isinstance(weight, str) and not is_a_crabs_weight(1000 * Scale(1, 1).of(weight)):
                yield f'a crab does not weigh "{weight}". Give the weight of one, such as "4.41 lb"'
        if self.counted == "mating" and self.numbers != "model":
            yield 'a survey is not made at mating. Set counted = "start" or numbers = "model"'
        # With a name, the model's units and the regulation's are both a fair reading of a bare number.
        for key, amount, kind in self.amounts():
            if amount and not isinstance(amount, str) and (self.name or key.startswith("given.")):
                yield needs_unit(key, amount, kind)
        yield from self._idle_keys()

    def _idle_keys(self) -> Iterator[str]:
        for figure, amount in self.given:
            if amount is not None and figure not in self.figures:
                yield f"this strategy does not use given.{figure}. It uses {', '.join(self.figures)}"
        if self.survey and self.numbers == "model":
            yield '`survey` needs numbers = "as_surveyed" or "survey"'
        if self.old_shell_share is not None and self.old_shell_selectivity == 1:
            yield "old_shell_share has no effect unless old_shell_selectivity is below 1"

    def amounts(self) -> Iterator[tuple[str, float | str | None, str]]:
        """Each setting that may have a unit, with what it measures."""
        yield from (("steps.at", step.at, "biomass") for step in self.steps if self.indicator == ESB)
        yield "minimum_mature_females", self.minimum_mature_females, "numbers"
        yield "minimum_tac", self.minimum_tac, "biomass"
        yield from ((key, getattr(self, key), "weight") for key in ("mean_weight", "legal_weight"))
        yield from ((f"given.{figure}", amount, measure_of(figure)) for figure, amount in self.given)

    @property
    def figures(self) -> list[str]:
        """Those of `given` that the rule reads."""
        of_indicator = self.indicator.removeprefix("relative_")
        figures = [of_indicator] * (self.indicator != "given")
        figures += [f"mean_{of_indicator}"] * self.indicator.startswith("relative_")
        figures += ["mature_female_biomass", "mean_mature_female_biomass"] * bool(self.female_dimmer)
        figures += ["mature_females"] * bool(self.minimum_mature_females)
        return list(dict.fromkeys([*figures, self.rate_on, "legal_males"]))

    @property
    def not_given(self) -> list[str]:
        """What the rule has to be told: its figures, and what it needs to know of legal males."""
        wanted = [figure for figure in self.figures if getattr(self.given, figure) is None]
        has_weight = self.mean_weight or (self.legal_weight and self.rate_on != "mature_males")
        wanted += ["mean_weight"] * (not has_weight)
        return wanted + ["old_shell_share"] * (
            self.old_shell_selectivity < 1 and self.old_shell_share is None
        )

    @property
    def needs_means(self) -> bool:
        return any(figure.startswith("mean_mature") for figure in self.not_given)

    def own_settings(self) -> dict[str, Any]:
        """What would have to be written: with a name, only what differs from that strategy."""
        if self.name is None:
            return self.model_dump(exclude_defaults=True)
        usual = StateStrategy.model_validate({"name": self.name})
        return self.model_dump(
            include={"name", *(key for key, value in self if value != getattr(usual, key))}
        )

    def years_of_mean(self, first_year: int, last_year: int) -> tuple[int, int]:
        return self.mean_years or (self.mean_from or first_year, last_year)
