"""What a projection finds, as projection.json holds it."""

from collections.abc import Iterator

from crabdata.management.limits import Judged
from crabdata.management.projections.options import Recruitment
from crabdata.management.projections.p_star import OflDistribution
from crabdata.management.projections.rebuilding import Rebuilding
from crabdata.summary import Summary


class Outlook(Summary):
    strategy: str
    year_rebuilt: int | None
    """The first in which `p_rebuilt` is a half."""
    p_rebuilt: float
    """Of having reached B_MSY by the last year, even if the stock has fallen since."""
    p_above_bmsy: float
    """Of being at or above B_MSY in the last year."""
    years_to_rebuild: float | None
    """Until the yearly chance of being at or above B_MSY is a half."""
    last_mmb: float
    last_b_over_bmsy: float
    mean_retained: float


class Projected(Judged):
    """The content of projection.json."""

    seed: int
    draws: int
    draws_dropped: int
    parameters_vary: bool
    posterior_draws: int | None
    """How many the posterior has, if the parameters come from it."""
    years: tuple[int, int]
    recruitment: Recruitment
    recruitment_years: tuple[int, int] | None = None
    lag: int | None = None
    sigma_r: float | None = None
    autocorrelation: float | None = None
    steepness: float | None = None
    """At the estimates. Each draw has its own."""
    bmsy_years: tuple[int, int]
    bycatch_years: tuple[int, int]
    bycatch: bool
    years_running: int
    bmsy: float
    strategies: list[Outlook]
    rebuilding: Rebuilding
    ofl: OflDistribution | None
    settings_used: list[str] = []
    """Of the model's `gmacs_projection`."""
    settings_not_used: list[str] = []

    @property
    def basis(self) -> Iterator[str]:
        """What the figures rest on, as sentences to stand beside them."""
        yield f"{self._draws}. {self._recruits}."
        bycatch = (
            f"Bycatch F is that of {_run(self.bycatch_years)}" if self.bycatch else "There is no bycatch"
        )
        yield f"B_MSY is {self.bmsy:,.6g} {self.units.biomass}, from {_run(self.bmsy_years)}. {bycatch}."
        for fate, each in (("used", self.settings_used), ("NOT used", self.settings_not_used)):
            if each:
                yield f"The model's projection settings {fate}: {'; '.join(each)}."

    @property
    def _draws(self) -> str:
        if not self.draws:
            return "The estimates, with mean recruitment"
        if self.posterior_draws:
            return f"{self.draws:,} draws of recruitment, with parameters from the posterior's {self.posterior_draws:,}"
        varying = "recruitment and the parameters" if self.parameters_vary else "recruitment alone"
        return f"{self.draws:,} draws of {varying}"

    @property
    def _recruits(self) -> str:
        if self.recruitment_years:
            return f"Recruits are those of {_run(self.recruitment_years)}"
        return (
            f"Recruits follow a {self.recruitment.title()} curve of steepness {self.steepness:.3f}, with a lag of "
            f"{self.lag} years, sigma R {self.sigma_r:g} and autocorrelation {self.autocorrelation:g}"
        )


def _run(years: tuple[int, int]) -> str:
    return f"{years[0]} to {years[1]}"
