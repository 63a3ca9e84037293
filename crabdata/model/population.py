"""The crab: seasons, each sex's biology, recruitment and the first year's numbers."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from crabdata.model.parameter import Count, Number, Parameter, Positive, Share, Weight, Year, Years
from crabdata.model.shapes import Growth, Probability
from crabdata.settings import Settings

MortalityName = Literal[
    "males.natural_mortality",
    "males.immature_mortality",
    "females.natural_mortality",
    "females.immature_mortality",
]


class Seasons(Settings):
    """The parts of a year, numbered from 1."""

    mortality_shares: (
        Annotated[tuple[Share, ...], Field(min_length=1)]
        | Annotated[dict[Year, tuple[Share, ...]], Field(min_length=1)]
    )
    """Each season's share of the year's natural mortality, once or from each of several years on."""
    instantaneous: tuple[Count, ...] = ()
    """Seasons of no length, in which a discarded crab cannot be caught again."""
    growth: Count
    """The season at whose end crab moult."""
    recruitment: Count
    """The season at whose end recruits arrive."""
    mating: Count
    """The season at whose start mature biomass is counted."""
    numbers: Count = 1
    """The season at whose start numbers at size are reported."""


class Allometry(Settings):
    """Weight = coefficient x (size in mm) ^ exponent, at the middle of each size class."""

    coefficient: Positive
    """In the model's biomass unit per numbers unit."""
    exponent: Annotated[float, Field(ge=0, le=10)]
    """The power of size."""


WeightAtSize = Allometry | tuple[Weight, ...] | Annotated[dict[Year, tuple[Weight, ...]], Field(min_length=1)]


class Mortality(Settings):
    """The instantaneous rate of natural mortality, per year."""

    rate: Parameter | None = None
    """The rate. Its variation in time acts on every size."""
    same_as: MortalityName | None = None
    """In place of `rate`: the earlier group whose mortality this is."""
    relative_to: MortalityName | None = None
    """Makes `rate` and `from_size_class` the logarithms of ratios to this earlier group's base rate."""
    from_size_class: dict[Count, Number] = {}
    """The rate from each of these size classes up."""
    varies_with: MortalityName | None = None
    """The earlier group whose variation in time this one follows in proportion."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.rate is None) == (self.same_as is None):
            raise ValueError("give either rate or same_as")
        if self.same_as and (self.relative_to or self.from_size_class or self.varies_with):
            raise ValueError("same_as takes no other keys")
        if (
            self.rate
            and self.varies_with
            and (self.rate.blocks or self.rate.covariates or self.rate.deviations)
        ):
            raise ValueError("a rate that varies with another has no variation of its own")
        return self


class Sex(Settings):
    """The biology of one sex."""

    size_classes: Count | None = None
    """How many of the size classes this sex reaches, if not all."""
    recruit_size_classes: Count
    """How many of the smallest size classes receive recruits."""
    weight: WeightAtSize
    """Weight at size in the biomass unit per numbers unit, once or from each of several years on."""
    immature_weight: WeightAtSize | None = None
    """The same for immature crab, if it differs."""
    mature: tuple[Share, ...]
    """The share that is mature in each size class."""
    legal: tuple[Share, ...]
    """The share that is legal in each size class."""
    growth: Growth
    """Growth at a moult."""
    moult: Probability = Probability(form="always")
    """The probability of moulting."""
    maturation: Probability | None = None
    """The probability of maturing at a moult, by the size after it. Giving it makes maturity a state."""
    natural_mortality: Mortality
    """Of all crab, or of mature crab where maturity is a state."""
    immature_mortality: Mortality | None = None
    """Of immature crab, where maturity is a state."""


class Recruitment(Settings):
    """Recruits of each sex are exp(log mean + deviation), times twice that sex's share if there are two."""

    log_mean: Parameter = Parameter(value=0)
    """Log mean recruits of one sex, unless the stock starts in unfished equilibrium."""
    log_unfished: Number = Number(value=0)
    """Log mean recruits of a stock that starts in unfished equilibrium, and the Beverton-Holt R0."""
    mean_size_mm: Number
    """The mean of the gamma distribution of recruits' sizes."""
    size_scale_mm: Number
    """Its scale."""
    female_log_size_ratio: Number = Number(value=0)
    """The logarithm of females' mean size over males'."""
    female_log_scale_ratio: Number = Number(value=0)
    """The logarithm of females' scale over males'."""
    size_distribution: Literal["gamma", "gamma_density"] = "gamma"
    """"gamma_density" is the Tanner crab form: a density over the distance from the smallest size."""
    log_sd: Number
    """The logarithm of sigma R."""
    autocorrelation: Number = Number(value=0)
    """Of log recruits."""
    stock_recruit: Literal["none", "beverton_holt"] = "none"
    """What recruits are expected to follow, in their likelihood."""
    steepness: Number = Number(value=0.75)
    """Of the Beverton-Holt curve."""
    years: Years | None = None
    """The years with a deviation, if not all."""
    phase: Count = 1
    """The stage of the fit at which the deviations are freed."""
    fixed: bool = False
    """Holds the deviations at their starting values."""
    centred: bool = False
    """The deviations' mean is taken off before use, as in GMACS up to 2019."""
    factor: Positive = 1
    """Multiplies the recruits. GMACS up to 2020 applied the sex ratio even to a model of one sex."""
    residuals_of: Literal["mean_per_sex", "males", "total", "none"] = "mean_per_sex"
    """The recruits whose likelihood is taken. "males" and "total" are after `factor`. "none" makes every residual 0."""
    first_residual: Literal["about_mean", "about_unfished", "none"] = "about_mean"
    """The first year's term in that likelihood: as in GMACS 2.20, in 2.01 to 2.11, and before, in turn."""
    male_share: Annotated[float, Field(gt=0, lt=1)] = 0.5
    """Of recruits in the years with a deviation, unless it is estimated."""
    male_share_phase: Count | None = None
    """Estimates each year's male share, about one half, from this stage of the fit."""
    bias_ramp: tuple[int, int, int, int] = (0, 0, 3000, 3000)
    """The years in which the lognormal bias adjustment starts to rise, reaches 1, starts to fall and ends."""
    bias_ramp_by_year: bool = False
    """Gives each year its own adjustment. GMACS gives the second year's to all years after the first."""


class InitialState(Settings):
    """Numbers at the start of the first year."""

    form: Literal["unfished_equilibrium", "fished_equilibrium", "free", "free_scaled", "empty"]
    """"free" takes log numbers. "free_scaled" takes their ratios to one class, and a total."""
    log_scale: Number = Number(value=0)
    """Log total numbers for "free_scaled", or log recruits for "fished_equilibrium"."""
    log_numbers: tuple[Number, ...] = ()
    """By sex, then mature before immature, then new shell before old, then size. The reference is left out."""
    reference_class: Count = 1
    """For "free_scaled": the place in that order of the class whose ratio is 1."""
    fishing: dict[str, Number] = {}
    """For "fished_equilibrium": F by fleet."""

    @model_validator(mode="after")
    def _has_only_its_own_keys(self) -> Self:
        if self.fishing and self.form != "fished_equilibrium":
            raise ValueError('only the form "fished_equilibrium" takes fishing')
        return self
