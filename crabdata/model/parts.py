"""The keys of a Model, and the dimensions that follow from them."""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from crabdata.model.fleets import CatchSeries, CompositionSeries, Fleet, IndexSeries, Penalties
from crabdata.model.harvest.state_strategy import StateStrategy
from crabdata.model.management import Fallback, GmacsProjection, OflRule, PerRecruit
from crabdata.model.parameter import Share, Weight, Year, span
from crabdata.model.population import InitialState, Mortality, Recruitment, Seasons, Sex
from crabdata.settings import Settings

MAX_SIZE_CLASSES = 100
MAX_FLEETS = 50


class Group(NamedTuple):
    """A part of the population that has its own numbers at size. "both" is a state that is not tracked."""

    sex: str
    maturity: str
    shell: str


class Parts(Settings):
    """Each is valid on its own. A Model is parts that also agree with one another."""

    first_year: Year
    """The first crab year modelled."""
    last_year: Year
    """The last completed crab year. The OFL is for the next, whose first season may have survey data."""
    size_breaks_mm: Annotated[tuple[Weight, ...], Field(min_length=3, max_length=MAX_SIZE_CLASSES + 1)]
    """The edges of the size classes. The last class also holds all larger crab."""
    biomass_unit: str = "t"
    """The unit of every biomass. Input rows that state a unit are converted to it."""
    numbers_unit: str = "crab"
    """The unit of every abundance. Input rows that state a unit are converted to it."""
    shell_condition: bool = False
    """Tracks new-shell and old-shell crab apart."""
    terminal_moult: bool = False
    """Mature crab do not moult."""
    functional_maturity: bool = False
    """Where maturity is a state, mature biomass also takes each sex's `mature` share at size."""
    male_share_of_mature_biomass: Share = 1
    """The weight of males in mature biomass. At 1 it is mature male biomass (MMB)."""
    areas: tuple[str, str] | None = None
    """The names of two areas that `males` and `females` stand for. Both then count in full in mature biomass."""
    increment_likelihood: Literal["lognormal", "gamma"] = "lognormal"
    """For the growth increments table."""
    seasons: Seasons
    """The parts of a year."""
    males: Sex
    """Their biology."""
    females: Sex | None = None
    """Their biology, if they are modelled."""
    recruitment: Recruitment
    """The arrival of small crab."""
    initial: InitialState
    """The first year's numbers."""
    fleets: Annotated[dict[str, Fleet], Field(min_length=1, max_length=MAX_FLEETS)]
    """Fisheries and surveys, by name."""
    catch: dict[str, CatchSeries]
    """Catch series, by name."""
    indices: dict[str, IndexSeries]
    """Indices of abundance, by name."""
    size_compositions: dict[str, CompositionSeries] = {}
    """Series of size compositions, by name."""
    penalties: Penalties = Penalties()
    """The weights of the penalties."""
    ofl: OflRule
    """The federal control rule."""
    state_strategy: StateStrategy | None = None
    """The state's harvest strategy."""
    fallback: Fallback = Fallback()
    """The Tier 4 OFL from a survey alone."""
    per_recruit: PerRecruit = PerRecruit()
    """The yield curve."""
    gmacs_projection: GmacsProjection = GmacsProjection()
    """Settings that only GMACS's own projections use."""
    start_values: dict[str, float] = {}
    """Starting values of F and the yearly deviations, by their names in parameters.csv."""

    @property
    def years(self) -> range:
        return span((self.first_year, self.last_year))

    @property
    def last_fished_year(self) -> int:
        """The year before the OFL's. For 2018's GMACS, the last year has its survey but not yet its fishery."""
        return self.last_year - (self.ofl.basis == "last_year")

    @property
    def n_sizes(self) -> int:
        return len(self.size_breaks_mm) - 1

    @property
    def n_seasons(self) -> int:
        shares = self.seasons.mortality_shares
        return len(next(iter(shares.values())) if isinstance(shares, dict) else shares)

    @property
    def mid_sizes_mm(self) -> list[float]:
        return [(lower + upper) / 2 for lower, upper in pairwise(self.size_breaks_mm)]

    @property
    def sexes(self) -> dict[str, Sex]:
        return {"male": self.males} | ({"female": self.females} if self.females else {})

    @property
    def male_sexes(self) -> tuple[str, ...]:
        """Those whose crab are males: both, if they stand for areas."""
        return tuple(self.sexes) if self.areas else ("male",)

    @property
    def mature_biomass_weights(self) -> dict[str, float]:
        """By sex."""
        share = self.male_share_of_mature_biomass
        return {"male": share, "female": 1 if self.areas else 1 - share}

    @property
    def maturities(self) -> tuple[str, ...]:
        return ("mature", "immature") if self.males.maturation else ("both",)

    @property
    def shells(self) -> tuple[str, ...]:
        return ("new", "old") if self.shell_condition else ("both",)

    @property
    def groups(self) -> list[Group]:
        return [Group(*states) for states in product(self.sexes, self.maturities, self.shells)]

    @property
    def recruitment_years(self) -> range:
        return span(self.recruitment.years) if self.recruitment.years else self.years

    @property
    def reference_years(self) -> dict[str, tuple[int, int]]:
        return self.ofl.years.filled(self.first_year, self.last_year)

    def size_classes(self, sex: str) -> int:
        """How many size classes a sex reaches. "both" reaches them all."""
        return (sex in self.sexes and self.sexes[sex].size_classes) or self.n_sizes

    def mortalities(self) -> Iterator[tuple[str, str, str, Mortality]]:
        """Each group's sex, maturity, name and natural mortality, in order."""
        for (sex, biology), maturity in product(self.sexes.items(), self.maturities):
            key = "immature_mortality" if maturity == "immature" else "natural_mortality"
            yield sex, maturity, f"{sex}s.{key}", getattr(biology, key)
