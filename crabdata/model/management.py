"""How catch limits follow from the fit: the federal rule, the advice beside it, and projections."""

from typing import Annotated, Literal

from pydantic import Field

from crabdata.model.parameter import Count, Names, Positive, Share, Weight, Year, Years
from crabdata.settings import Settings

BESIDE_THE_OFL = {"state_strategy", "fallback", "per_recruit"}
"""The keys of a Model that bear on neither its fit nor its OFL."""


class ReferenceYears(Settings):
    """The years whose average conditions are carried forward."""

    biomass: Years | None = None
    """For mean recruitment, and for the Tier 4 B_MSY proxy. All years if not given."""
    sex_ratio: Years | None = None
    """Written to GMACS files. Each sex's mean recruitment already holds the ratio. All years if not given."""
    fishing: Years | None = None
    """For the F of bycatch fleets, and the shares of directed ones. The last year if not given."""
    natural_mortality: Years | None = None
    """The last year if not given."""
    season_timing: Years | None = None
    """The last year if not given."""
    selectivity: Years | None = None
    """For selectivity, retention and handling mortality. The last year if not given."""
    growth: Year | None = None
    """For growth, moulting, maturation and weight. The last year if not given."""

    def filled(self, first_year: int, last_year: int) -> dict[str, tuple[int, int]]:
        """Every run of years, with the defaults applied."""
        given = {name: (years, years) if isinstance(years, int) else years for name, years in self}
        return {
            name: years or (first_year if name in ("biomass", "sex_ratio") else last_year, last_year)
            for name, years in given.items()
        }


class OflRule(Settings):
    """The federal control rule."""

    tier: Literal[3, 4]
    """Tier 3 takes F35% and B35%. Tier 4 takes gamma x M and a mean of past biomass."""
    years: ReferenceYears = ReferenceYears()
    """The years behind the reference points."""
    spr_target: Annotated[float, Field(gt=0, lt=1)] = 0.35
    """The share of unfished mature biomass per recruit that defines the Tier 3 proxies."""
    alpha: Annotated[float, Field(ge=0, lt=1)] = 0.1
    """B / B_MSY at which the sloping rule would reach zero."""
    beta: Share = 0.25
    """B / B_MSY below which the directed fishery is closed."""
    gamma: Positive = 1
    """The Tier 4 F_MSY proxy over M."""
    abc_share: Share = 0.75
    """ABC over OFL: one minus the buffer."""
    basis: Literal["next_year", "last_year"] = "next_year"
    """"last_year" is the Tier 4 calculation of GMACS in 2018, for retained catch alone: see docs/model.md."""
    directed_fleets: Literal["share", "each_whole"] = "share"
    """In Tier 4, whether they share gamma x M by their recent F, or each takes the whole of it."""
    seasons: Literal["ever_fished", "last_year"] = "ever_fished"
    """Those in which each fleet fishes for the OFL. With "last_year", a fleet that was closed takes nothing."""
    closure_judged_at: Literal["no_fishing", "fmsy"] = "no_fishing"
    """The directed F at which the biomass is set against `beta`."""
    catch_equation: Literal["reversed", "as_fitted"] = "reversed"
    """Of the OFL's year. Most versions of GMACS swap the rates caught and killed there: see docs/model.md."""
    last_year_ofl: Positive | None = None
    """The OFL that was in force in the year before the new OFL's, against which overfishing is judged."""


class Fallback(Settings):
    """The Tier 4 OFL from a survey alone, which stands beside the model's: see [harvest.md](harvest.md)."""

    show: bool = True
    """If false, there is none."""
    survey: Names = ()
    """The index of males, or one for each era. The model need not fit it. Its main survey if not given."""
    mature_by_sizes: bool = True
    """Takes the MMB of an index of all males by each year's sample of their sizes, where the model can."""
    natural_mortality: Annotated[float, Field(gt=0, le=2)] | None = None
    """M. The model's base rate for mature males if not given."""
    bmsy_years: Years | None = None
    """The years whose mean is B_MSY. All from the first survey to the OFL's year if not given."""
    abc_share: Share | None = None
    """ABC over OFL. If not given, the buffer is the last smoothed CV, to the nearest 5%."""


class PerRecruit(Settings):
    """Yield and MMB per recruit against the directed F: see [harvest.md](harvest.md)."""

    percents: Annotated[tuple[Annotated[float, Field(ge=1, le=99)], ...], Field(max_length=20)] | None = None
    """Gives the F that leaves each of these percents of unfished MMB. That of `ofl.spr_target` if not given."""
    large_from_mm: Positive | None = None
    """Males count as large from this size. Those that the model calls legal if not given."""


class GmacsProjection(Settings):
    """The settings of GMACS's own projections. They do not bear on the fit. `project` says which of them it uses."""

    years: ReferenceYears = ReferenceYears()
    """The years behind the projections. Those of the OFL if none is given."""
    solve_for_msy: bool = False
    """GMACS tunes a stock-recruit curve so that the proxy is F_MSY."""
    yield_curve: bool = False
    """GMACS then writes a yield curve."""
    last_year: Year | None = None
    """Ten years on if not given."""
    f_is_relative: bool = False
    """`f_levels` multiply the recent F."""
    f_levels: tuple[Weight, ...] = (0,)
    """Directed F under each strategy."""
    bycatch: bool = True
    """Other fleets go on fishing."""
    replicates: Annotated[int, Field(ge=0)] = 1
    """For each MCMC draw."""
    fixed_bmsy: Weight | None = None
    """In place of each draw's own."""
    recruitment: Literal["resample", "ricker", "beverton_holt", "mean"] = "resample"
    """Where future recruits come from."""
    recruitment_lag: Annotated[int, Field(ge=0)] | None = None
    """Years from mating to recruitment. If not given, `project` asks for it, and GMACS files get 7."""
    recruitment_years: Years | None = None
    """To resample. Those behind B_MSY if not given."""
    mean_recruits: float = 0
    """For "mean"."""
    recruitment_sd: float | None = None
    """On the log scale. If not given, `project` asks for it, and GMACS files get 0.6."""
    recruitment_autocorrelation: float = 0
    """On the log scale."""
    first_deviation: float = -999
    """-999 draws it at random."""
    capped_by_abc: bool = True
    """Catch is held to the ABC."""
    state_strategy: bool = False
    """GMACS applies the strategy compiled into it."""
    state_parameters: tuple[float, ...] = ()
    """For that strategy."""
    max_draws: int = 10_000
    """GMACS stops after this many."""
    full_diagnostics: bool = False
    """GMACS writes every step."""
    equilibrium_years: Count = 200
    """How long GMACS iterates towards an equilibrium, which crabdata solves for exactly."""
