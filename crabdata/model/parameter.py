"""A parameter: its value, bounds and prior, and how it varies in time. Every process uses this one type."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_serializer, model_validator

from crabdata.settings import Settings

T = TypeVar("T")


def _in_order(years: tuple[int, int]) -> tuple[int, int]:
    if years[0] > years[1]:
        raise ValueError(f"the first year, {years[0]}, is after the last, {years[1]}")
    return years


Year = Annotated[int, Field(ge=0, le=3000)]
Years = Annotated[tuple[Year, Year], AfterValidator(_in_order)]
Share = Annotated[float, Field(ge=0, le=1)]
Weight = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=1)]
Names = Annotated[
    tuple[str, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]
"""One may stand without its brackets."""
Effect = Literal["add", "multiply", "exponential"]


def span(years: tuple[int, int]) -> range:
    return range(years[0], years[1] + 1)


def in_year(by_year: T | Mapping[int, T], year: int) -> T:
    """A setting given once, or as a table in which each entry holds from its year until the next."""
    if not isinstance(by_year, Mapping):
        return by_year
    return by_year[max((start for start in by_year if start <= year), default=min(by_year))]


def every_value(by_year: T | Mapping[int, T]) -> list[T]:
    return list(by_year.values()) if isinstance(by_year, Mapping) else [by_year]


PRIOR_ARGUMENTS = {
    "uniform": (),
    "none": (),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "log_sd"),
    "beta": ("alpha", "beta"),
    "gamma": ("shape", "rate"),
}


class Prior(Settings):
    """A prior on a parameter's natural scale. It counts only while the parameter is estimated."""

    form: Literal["uniform", "none", "normal", "lognormal", "beta", "gamma"]
    """A uniform or beta prior spans the bounds. A uniform one adds a constant to the objective."""
    mean: float | None = None
    """With `sd`: a normal prior, or the moments of a lognormal, beta or gamma one."""
    sd: float | None = None
    """The standard deviation that goes with `mean`."""
    median: float | None = None
    """Of a lognormal prior."""
    log_sd: float | None = None
    """Of a lognormal prior."""
    alpha: float | None = None
    """Of a beta prior."""
    beta: float | None = None
    """Of a beta prior."""
    shape: float | None = None
    """Of a gamma prior."""
    rate: float | None = None
    """Of a gamma prior."""

    @model_validator(mode="after")
    def _has_its_arguments(self) -> Self:
        given = {name for name, value in self if name != "form" and value is not None}
        own = PRIOR_ARGUMENTS[self.form]
        if given != set(own) and not (own and given == {"mean", "sd"}):
            wanted = " and ".join(own) + ", or mean and sd" if own else "no other keys"
            raise ValueError(f"a {self.form} prior takes {wanted}")
        return self

    def arguments(self, bounds: tuple[float, float]) -> tuple[float, float]:
        """The distribution's own two arguments, from its moments if those were given."""
        if self.form in ("uniform", "none"):
            return bounds
        if self.mean is None or self.sd is None or self.form == "normal":
            first, second = (getattr(self, name) for name in PRIOR_ARGUMENTS[self.form])
            return first, second
        if self.sd <= 0 or (self.mean <= 0 and self.form != "beta"):
            raise ValueError(f"a {self.form} prior needs a positive mean and sd")
        if self.form == "gamma":
            return (self.mean / self.sd) ** 2, self.mean / self.sd**2
        if self.form == "lognormal":
            log_variance = math.log1p((self.sd / self.mean) ** 2)
            return self.mean * math.exp(-log_variance / 2), math.sqrt(log_variance)
        width = bounds[1] - bounds[0]
        mean, sd = (self.mean - bounds[0]) / width, self.sd / width
        concentration = mean * (1 - mean) / sd**2 - 1
        return mean * concentration, (1 - mean) * concentration


class Number(Settings):
    """One number of the model. A bare number in place of this table is a fixed value."""

    value: float
    """The starting value if the number is estimated, else its fixed value."""
    bounds: tuple[float, float] | None = None
    """The lowest and highest values. Giving them makes the number estimated."""
    fixed: bool = False
    """Holds the number at its value although it has bounds."""
    phase: Count = 1
    """The stage of the fit at which the number is freed."""
    prior: Prior = Prior(form="uniform")
    """Its prior."""

    @property
    def estimated(self) -> bool:
        return self.bounds is not None and not self.fixed

    @model_validator(mode="before")
    @classmethod
    def _from_bare_number(cls, given: Any) -> Any:
        return {"value": given} if isinstance(given, int | float) and not isinstance(given, bool) else given

    @model_serializer(mode="wrap")
    def _to_bare_number(self, serialise: Any) -> Any:
        table = serialise(self)
        return table["value"] if table.keys() == {"value"} else table

    @model_validator(mode="after")
    def _can_be_estimated(self) -> Self:
        if self.bounds is None:
            if self.phase != 1 or self.prior.form != "uniform":
                raise ValueError("a phase or a prior needs bounds, without which the value is fixed")
        elif self.estimated:
            lower, upper = self.bounds
            if not (lower <= self.value <= upper and lower < upper):
                raise ValueError(
                    f"the value {self.value:g} is not between the bounds {lower:g} and {upper:g}"
                )
            first, second = self.prior.arguments(self.bounds)
            if PRIOR_ARGUMENTS[self.prior.form] and (
                second <= 0 or (first <= 0 and self.prior.form != "normal")
            ):
                raise ValueError(f"{first:g} and {second:g} do not give a valid {self.prior.form} prior")
        return self


class Block(Number):
    """The number that applies in a run of years."""

    years: Years
    """The block's first and last year."""
    relative: bool = False
    """The base value is multiplied by the exponential of this number, rather than replaced by it."""


class CovariateTerm(Settings):
    """A polynomial in one covariate."""

    covariate: str
    """Its name in the covariates table."""
    standardised_over: Years | None = None
    """The years whose mean and standard deviation standardise it. Without them it is used as it stands."""
    coefficients: Annotated[tuple[Number, ...], Field(min_length=1)]
    """Of its first power, second power, and so on."""


class CovariateLink(Settings):
    """Variation with covariates."""

    effect: Effect
    """How the sum of the terms acts on the value. "exponential" multiplies by its exponential."""
    years: Annotated[tuple[Years, ...], Field(min_length=1)]
    """The runs of years in which it acts."""
    terms: Annotated[tuple[CovariateTerm, ...], Field(min_length=1)]
    """The covariates."""


class Deviations(Settings):
    """An estimated deviation for each year."""

    effect: Effect
    """How a deviation acts on the value."""
    years: Annotated[tuple[Years, ...], Field(min_length=1)]
    """The runs of years that have one."""
    sd: Positive
    """Of the normal penalty on each."""
    random_walk: bool = False
    """The deviations add up from the start of each run."""
    only_in: tuple[Year, ...] = ()
    """The years within those runs that have one, if not all. A random walk then moves in steps."""
    centred: bool = False
    """Their mean is taken off before use."""
    phase: Count = 1
    """The stage of the fit at which they are freed."""


class Parameter(Number):
    """A number that may vary in time. Variation acts on the logarithm of one that is estimated as such."""

    blocks: tuple[Block, ...] = ()
    """Runs of years with a value of their own. Other years take the base value."""
    covariates: CovariateLink | None = None
    """Variation with covariates."""
    deviations: Deviations | None = None
    """Yearly deviations, or a random walk."""

    @model_validator(mode="after")
    def _blocks_are_apart(self) -> Self:
        for earlier, later in pairwise(sorted(block.years for block in self.blocks)):
            if later[0] <= earlier[1]:
                raise ValueError(f"the blocks {list(earlier)} and {list(later)} overlap")
        return self

    def period(self, year: int) -> tuple[int | None, int | None]:
        """Equal in two years just when the parameter must be."""
        block = next((block.years[0] for block in self.blocks if year in span(block.years)), None)
        runs = [
            run for variation in (self.covariates, self.deviations) if variation for run in variation.years
        ]
        return block, year if any(year in span(run) for run in runs) else None
