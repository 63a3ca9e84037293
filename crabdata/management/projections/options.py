"""What a projection may be asked for."""

from typing import Literal

from pydantic import Field, NonNegativeInt, StrictFloat

from crabdata.errors import InputError
from crabdata.options import Options

Recruitment = Literal["resampled", "ricker", "beverton-holt"]
LARGEST_SIGMA_R = 3


class Projection(Options):
    """What to project. Each field is an option of `crabdata project`."""

    strategies: tuple[str | float, ...] = ()
    """If none: no directed fishing, the OFL rule, and the state's strategy and the model's own F if they can be."""
    years: int = Field(default=20, ge=1, le=1000)
    """If not given, the model's own last year of projection comes before this default."""
    draws: int = Field(default=1000, ge=0, le=100_000)
    """0 is the one future with no randomness."""
    posterior: bool = False
    """The parameters are drawn from the posterior, and not from a normal distribution."""
    fixed_parameters: bool = False
    recruitment: Recruitment | None = None
    """This and the next four are the model's own if not given."""
    recruitment_years: tuple[int, int] | None = None
    lag: int | None = Field(default=None, ge=1)
    sigma_r: StrictFloat | None = Field(default=None, ge=0, le=LARGEST_SIGMA_R)
    autocorrelation: StrictFloat | None = Field(default=None, gt=-1, lt=1)
    bmsy_years: tuple[int, int] | None = None
    """This and the next are the OFL's if not given."""
    bycatch_years: tuple[int, int] | None = None
    bycatch: bool | None = None
    """Whether the fleets that are not directed go on fishing."""
    years_running: int = Field(default=1, ge=1, le=1000)
    """At or above B_MSY, for `p_rebuilt`."""
    generation_time: StrictFloat | None = Field(default=None, gt=0, le=100)
    """In years, for Tmax. Computed from the model if not given."""
    p_star: StrictFloat = Field(default=0.49, gt=0, le=0.5)
    extra_sd: StrictFloat = Field(default=0.0, ge=0, le=3)
    seed: NonNegativeInt = 1


def refuse_contradictions(asked: Projection) -> None:
    """Options that another would leave with no effect, whatever the model."""
    is_fixed = asked.fixed_parameters or not asked.draws
    if asked.posterior and is_fixed:
        other = "--fixed-parameters" if asked.fixed_parameters else "--draws 0"
        raise InputError(f"--posterior draws the parameters, and {other} holds them. Give one or the other.")
    if asked.p_star != Projection().p_star and is_fixed and not asked.extra_sd:
        raise InputError(
            "--p-star needs uncertainty in the OFL, and with --fixed-parameters or --draws 0 it has none. Give "
            "--extra-sd, or let the parameters vary."
        )
    if not asked.draws and (asked.sigma_r or asked.autocorrelation):
        option = "--sigma-r" if asked.sigma_r else "--autocorrelation"
        raise InputError(f"{option} is for random recruits, and --draws 0 has no randomness. Leave one out.")
    if asked.bycatch is False and asked.bycatch_years:
        raise InputError(
            "--bycatch-years sets the bycatch, and --no-bycatch stops it. Give one or the other."
        )
    if asked.recruitment_years and asked.recruitment not in (None, "resampled"):
        raise InputError(
            f"--recruitment-years is for resampled recruits, and --recruitment {asked.recruitment} takes them from "
            "a curve. Leave it out: the curve passes through B_MSY, whose years --bmsy-years sets."
        )
