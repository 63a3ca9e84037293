"""What a projection is asked for, and what it finds: each strategy's outlook, and the OFL's distribution."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from pydantic import Field, NonNegativeInt, StrictFloat

from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.management.limits import Judged
from crabdata.management.own_projection import (
    beyond_project,
    own_f_levels,
    own_n_years,
    own_recruitment_years,
)
from crabdata.management.projection import Strategy, can_project_state_strategy, check_strategy
from crabdata.management.projection_draws import QUANTILES, p_star_share, project_draws, quantiles, rebuilding
from crabdata.model.description import Model
from crabdata.notes import public
from crabdata.options import Options
from crabdata.summary import Summary
from crabdata.tables.marks import Marked, public_table

MAX_PROJECTED_YEARS = 20_000_000
"""Over all strategies and draws."""


class Projection(Options):
    """What to project. Each field is an option of `crabdata project`."""

    strategies: tuple[Strategy, ...] = ()
    """If none: no directed fishing, the OFL rule, and the state's strategy and the model's own F if they can be."""
    years: int = Field(default=20, ge=1, le=1000)
    """If not given, the model's own last year of projection comes before this default."""
    draws: int = Field(default=1000, ge=0, le=100_000)
    """0 is the one future with no randomness."""
    recruitment_years: tuple[int, int] | None = None
    """If not the model's own, or else those behind B_MSY."""
    fixed_parameters: bool = False
    years_running: int = Field(default=1, ge=1, le=1000)
    """At or above B_MSY, for the stock to count as rebuilt."""
    p_star: StrictFloat = Field(default=0.49, gt=0, le=0.5)
    extra_sd: StrictFloat = Field(default=0.0, ge=0, le=3)
    seed: NonNegativeInt = 1


class Outlook(Summary):
    strategy: str
    year_rebuilt: int | None
    """The first with an even chance."""
    p_rebuilt: float
    last_mmb: float
    last_b_over_bmsy: float
    mean_retained: float


class OflDistribution(Summary):
    estimate: float
    mean: float
    sd: float
    p05: float
    p25: float
    median: float
    p75: float
    p95: float
    p_star: float
    extra_sd: float
    p_star_abc: float


class Projected(Judged):
    """The content of projection.json."""

    seed: int
    draws: int
    draws_dropped: int
    parameters_vary: bool
    years: tuple[int, int]
    recruitment_years: tuple[int, int]
    years_running: int
    bmsy: float
    strategies: list[Outlook]
    ofl: OflDistribution | None
    settings_used: list[str] = []
    """Of the model's `gmacs_projection`."""
    settings_not_used: list[str] = []

    @property
    def basis(self) -> list[str]:
        """What the figures rest on, as sentences to stand beside them."""
        varying = "recruitment and the parameters" if self.parameters_vary else "recruitment alone"
        draws = f"{self.draws:,} draws of {varying}" if self.draws else "The estimates, with mean recruitment"
        own = {"used": self.settings_used, "NOT used": self.settings_not_used}
        return [
            f"{draws}. Recruits are those of {self.recruitment_years[0]} to {self.recruitment_years[1]}.",
            *(
                f"The model's projection settings {fate}: {'; '.join(each)}."
                for fate, each in own.items()
                if each
            ),
        ]


def check_projection(asked: Projection, model: Model) -> None:
    """Refuses an option that could have no effect."""
    if (
        asked.p_star != Projection().p_star
        and (asked.fixed_parameters or not asked.draws)
        and not asked.extra_sd
    ):
        raise InputError(
            "--p-star needs uncertainty in the OFL, and with --fixed-parameters or --draws 0 it has none. Give "
            "--extra-sd, or let the parameters vary."
        )
    if asked.years_running > (n_years := years_for(model, asked)):
        raise InputError(f"--years-running is more than the {n_years} years projected. Raise --years.")


def years_for(model: Model, asked: Projection) -> int:
    return asked.years if "years" in asked.model_fields_set else own_n_years(model) or asked.years


def _own_settings(model: Model, asked: Projection) -> tuple[list[str], list[str]]:
    """Those used, and those not used, each with the reason."""
    own, used, not_used = model.gmacs_projection, list[str](), list[str]()

    def sort(setting: str, option: str | None, fault: str | None) -> None:
        reason = f"{option} is given" if option else fault
        (not_used if reason else used).append(f"{setting} ({reason})" if reason else setting)

    if own.recruitment == "resample" and (years := own.recruitment_years):
        sort(
            f"recruitment_years = {years[0]} to {years[1]}",
            "--recruitment-years" if asked.recruitment_years else None,
            None if own_recruitment_years(model) else "outside the model's years",
        )
    if own.last_year:
        sort(
            f"last_year = {own.last_year}",
            "--years" if "years" in asked.model_fields_set else None,
            None if own_n_years(model) else "not in the future",
        )
    if any(own.f_levels):
        sort(
            f"f_levels = {', '.join(f'{f:g}' for f in own.f_levels)}",
            "--strategy" if asked.strategies else None,
            None if own_f_levels(model) else "relative, too large, or for several fleets",
        )
    return used, [*not_used, *beyond_project(model)]


def strategies_for(model: Model, asked: Projection) -> dict[str, Strategy]:
    usual: list[Strategy] = [0.0, "ofl", *["state"] * can_project_state_strategy(model), *own_f_levels(model)]
    strategies = {s if isinstance(s, str) else f"F = {s:.12g}": s for s in asked.strategies or usual}
    for strategy in strategies.values():
        check_strategy(model, strategy)
    if len(strategies) * years_for(model, asked) * asked.draws > MAX_PROJECTED_YEARS:
        raise InputError(f"Strategies x --years x --draws is over the limit of {MAX_PROJECTED_YEARS:,}.")
    return strategies


def recruitment_years_for(model: Model, asked: Projection) -> tuple[int, int]:
    first, last = asked.recruitment_years or own_recruitment_years(model) or model.reference_years["biomass"]
    if not model.first_year <= first <= last <= model.last_year:
        raise InputError(
            f"--recruitment-years: give a first and a last year within {model.first_year} to {model.last_year}."
        )
    return first, last


def projected(
    advice: Advice, asked: Projection, strategies: Mapping[str, Strategy], recruitment_years: tuple[int, int]
) -> tuple[Projected, dict[str, Marked]]:
    fit, model = advice.fit, advice.fit.model
    n_years, (used, not_used) = years_for(model, asked), _own_settings(model, asked)
    vary_parameters = bool(asked.draws) and not asked.fixed_parameters and fit.covariance is not None
    draws = project_draws(
        advice, strategies, n_years, recruitment_years, asked.draws, asked.seed, vary_parameters
    )
    tables = {"quantiles": quantiles(draws.paths), "rebuilding": rebuilding(draws.paths, asked.years_running)}
    if vary_parameters:
        tables["draws"] = draws.reference_points
    dropped = (asked.draws or 1) - len(draws.reference_points)
    ofls = draws.reference_points["ofl"].to_numpy()[: None if vary_parameters else 1]
    ofl = _ofl(advice, ofls, asked) if vary_parameters or asked.extra_sd else None
    found = Projected(
        units=advice.limits.units,
        converged=fit.verdict.converged,
        seed=asked.seed,
        draws=asked.draws,
        draws_dropped=dropped,
        parameters_vary=vary_parameters,
        years=(model.last_year + 1, model.last_year + n_years),
        recruitment_years=recruitment_years,
        years_running=asked.years_running,
        bmsy=advice.reference_points.values["bmsy"],
        strategies=[_outlook(name, draws.paths, tables["rebuilding"]) for name in strategies],
        ofl=ofl,
        settings_used=used,
        settings_not_used=not_used,
        warnings=public("advice", *_warnings(advice, dropped, ofl if vary_parameters else None)),
    )
    return found, {name: public_table(rows) for name, rows in tables.items()}


def _outlook(strategy: str, paths: pl.DataFrame, chances: pl.DataFrame) -> Outlook:
    paths, chances = (table.filter(pl.col("strategy") == strategy) for table in (paths, chances))
    last = paths.filter(pl.col("year") == pl.col("year").max())
    return Outlook(
        strategy=strategy,
        year_rebuilt=min(chances.filter(pl.col("p_rebuilt") >= 0.5)["year"], default=None),
        p_rebuilt=chances["p_rebuilt"][-1],
        last_mmb=np.median(last["mmb"]),
        last_b_over_bmsy=np.median(last["b_over_bmsy"]),
        mean_retained=paths["retained"].to_numpy().mean(),
    )


def _ofl(advice: Advice, ofls: np.ndarray, asked: Projection) -> OflDistribution:
    estimate = advice.reference_points.values["ofl"]
    return OflDistribution(
        estimate=estimate,
        mean=ofls.mean(),
        sd=ofls.std(ddof=min(1, len(ofls) - 1)),
        **{name: np.quantile(ofls, level) for name, level in QUANTILES.items()},
        p_star=asked.p_star,
        extra_sd=asked.extra_sd,
        p_star_abc=estimate * p_star_share(ofls, asked.p_star, asked.extra_sd),
    )


def _is_far_from_normal(ofl: OflDistribution, se: float) -> bool:
    return abs(ofl.median - ofl.estimate) > se / 2 or not 2 / 3 < ofl.sd / se < 3 / 2


def _warnings(advice: Advice, dropped: int, ofl: OflDistribution | None) -> list[str]:
    fit = advice.fit
    warnings = [
        f"{problem} Without a covariance, the parameters do not vary." for problem in fit.verdict.problems
    ]
    if dropped:
        warnings.append(f"{dropped} draws had no F_MSY proxy, or no finite results, and are left out.")
    if ofl and (se := advice.standard_errors["ofl"]) and _is_far_from_normal(ofl, se):
        warnings.append(
            f"The draws' OFLs have median {ofl.median:.4g} and SD {ofl.sd:.4g}, against an estimate of "
            f"{ofl.estimate:.4g} with SE {se:.4g}. Unless the draws are few, a normal distribution suits this "
            "model's parameters poorly: compare with --fixed-parameters."
        )
    if fit.model.ofl.basis != "next_year":
        warnings.append(
            f'The projection starts from the year after the last. With ofl.basis "{fit.model.ofl.basis}", its '
            "first OFL is therefore not the assessment's."
        )
    return warnings
