"""A projection's settings: each is its option if given, or else the model's own, as a GMACS file has them."""

from collections.abc import Iterator
from dataclasses import dataclass

from crabdata.errors import InputError
from crabdata.management.projections.harvest import LARGEST_F, Strategy, strategy_from
from crabdata.management.projections.options import (
    LARGEST_SIGMA_R,
    Projection,
    Recruitment,
    refuse_contradictions,
)
from crabdata.management.projections.recruits import Curved, Resampled
from crabdata.management.state.modelled import why_not_projected
from crabdata.model.description import Model
from crabdata.model.management import GmacsProjection

MAX_PROJECTED_YEARS = 20_000_000
"""Over all strategies and draws."""

_OWN_CURVES: dict[str, Recruitment] = {"ricker": "ricker", "beverton_holt": "beverton-holt"}
_OPTIONS_FOR_YEARS = {"biomass": "--bmsy-years", "fishing": "--bycatch-years"}


@dataclass(frozen=True)
class Plan:
    """All that is to be projected. It is settled before any fit, so that a slip is refused at once."""

    asked: Projection
    strategies: tuple[Strategy, ...]
    n_years: int
    recruits: Resampled | Curved
    lag: int | None
    """For the generation time, whatever the recruits are."""
    bmsy_years: tuple[int, int]
    bycatch_years: tuple[int, int]
    bycatch: bool
    settings_used: list[str]
    """Of the model's `gmacs_projection`."""
    settings_not_used: list[str]
    """Each with the reason."""


def plan_for(model: Model, asked: Projection) -> Plan:
    refuse_contradictions(asked)
    choices = _Choices(model, asked)
    recruits, n_years, strategies = choices.recruits(), choices.n_years(), choices.strategies()
    if asked.years_running > n_years:
        raise InputError(f"--years-running is more than the {n_years} years projected. Raise --years.")
    if len(strategies) * n_years * asked.draws > MAX_PROJECTED_YEARS:
        raise InputError(f"Strategies x --years x --draws is over the limit of {MAX_PROJECTED_YEARS:,}.")
    return Plan(
        asked=asked,
        strategies=strategies,
        n_years=n_years,
        recruits=recruits,
        lag=choices.lag(recruits),
        bmsy_years=choices.bmsy_years,
        bycatch_years=_within(
            model, "--bycatch-years", asked.bycatch_years or model.reference_years["fishing"]
        ),
        bycatch=choices.bycatch(),
        settings_used=choices.used,
        settings_not_used=[*choices.not_used, *_beyond_project(model, asked)],
    )


def _within(model: Model, option: str, years: tuple[int, int]) -> tuple[int, int]:
    if not model.first_year <= years[0] <= years[1] <= model.last_year:
        raise InputError(
            f"{option}: give a first and a last year within {model.first_year} to {model.last_year}."
        )
    return years


class _Choices:
    """Chooses between options and the model's own settings, and keeps account of the latter."""

    def __init__(self, model: Model, asked: Projection) -> None:
        self.model, self.asked, self.own = model, asked, model.gmacs_projection
        self.bmsy_years = _within(model, "--bmsy-years", asked.bmsy_years or model.reference_years["biomass"])
        self.used, self.not_used = list[str](), list[str]()

    def _takes(self, setting: str, *reasons_against: str | None) -> bool:
        reason = next(filter(None, reasons_against), None)
        (self.not_used if reason else self.used).append(f"{setting} ({reason})" if reason else setting)
        return not reason

    def _given(self, field: str) -> str | None:
        return None if getattr(self.asked, field) is None else f"--{field.replace('_', '-')} is given"

    def n_years(self) -> int:
        last_year, given = self.own.last_year, "--years is given" * ("years" in self.asked.model_fields_set)
        if last_year and self._takes(
            f"last_year = {last_year}", given, "not in the future" * (last_year <= self.model.last_year)
        ):
            return last_year - self.model.last_year
        return self.asked.years

    def lag(self, recruits: Resampled | Curved) -> int | None:
        if isinstance(recruits, Curved):
            return recruits.lag
        lag = self.own.recruitment_lag
        if lag and self._takes(
            f"recruitment_lag = {lag}, for the generation time", self._given("generation_time")
        ):
            return lag
        return None

    def bycatch(self) -> bool:
        has_bycatch = any(not self.model.fleets[each.fleet].directed for each in self.model.catch.values())
        if not has_bycatch and (self.asked.bycatch_years or self.asked.bycatch is not None):
            raise InputError(
                "--bycatch-years, --bycatch and --no-bycatch need a fleet that has a catch and is not directed. "
                "This model has none, so leave the option out."
            )
        overriding = self._given("bycatch") or self._given("bycatch_years")
        if not self.own.bycatch and self._takes("bycatch = false", overriding):
            return False
        return has_bycatch and self.asked.bycatch is not False

    def strategies(self) -> tuple[Strategy, ...]:
        usual = [0.0, "ofl", *["state"] * (not why_not_projected(self.model)), *self._own_strategies()]
        return tuple(
            dict.fromkeys(strategy_from(each, self.model) for each in self.asked.strategies or usual)
        )

    def _own_strategies(self) -> list[str | float]:
        """Each F as it is, and also as a ceiling if GMACS would cut it."""
        own, levels = self.own, [f for f in self.own.f_levels if f]
        # A strategy's F is that of all directed fleets together, so with several it is not GMACS's.
        n_directed = sum(fleet.directed for fleet in self.model.fleets.values())
        is_unusable = own.f_is_relative or n_directed != 1 or max(levels, default=0) > LARGEST_F
        if not levels or not self._takes(
            f"f_levels = {', '.join(f'{f:g}' for f in own.f_levels)}",
            "--strategy is given" * bool(self.asked.strategies),
            "relative, too large, or for several fleets" * is_unusable,
        ):
            return []
        with_state = own.state_strategy and self._takes(
            "state_strategy",
            "it acts only with capped_by_abc" * (not own.capped_by_abc),
            "the model has none that can be projected" * bool(why_not_projected(self.model)),
        )
        if not own.capped_by_abc:
            return [*levels]
        rule = "state-abc" if with_state else "abc"
        self.used.append(f"capped_by_abc, in the strategies {rule}:F")
        return [*levels, *(f"{rule}:{f!r}" for f in levels)]

    def recruits(self) -> Resampled | Curved:
        own, kind = self.own, self.asked.recruitment or "resampled"
        if own.recruitment != "resample" and self._takes(
            f'recruitment = "{own.recruitment}"',
            self._given("recruitment"),
            self._given("recruitment_years"),
            "recruits are resampled" * (own.recruitment not in _OWN_CURVES),
        ):
            kind = _OWN_CURVES[own.recruitment]
        return self._resampled() if kind == "resampled" else self._curved(kind)

    def _resampled(self) -> Resampled:
        for field in ("lag", "sigma_r", "autocorrelation"):
            if given := self._given(field):
                raise InputError(
                    f"{given}, but it is for a stock-recruit curve, and recruits are resampled. Add --recruitment "
                    "ricker or beverton-holt, or leave it out."
                )
        model, years = self.model, self.own.recruitment_years
        if (
            years
            and (self.own.recruitment == "resample" or self.asked.recruitment)
            and self._takes(
                f"recruitment_years = {years[0]} to {years[1]}",
                self._given("recruitment_years"),
                "outside the model's years" * (years[0] < model.first_year or years[1] > model.last_year),
            )
        ):
            return Resampled(years)
        return Resampled(
            _within(model, "--recruitment-years", self.asked.recruitment_years or self.bmsy_years)
        )

    def _curved(self, kind: Recruitment) -> Curved:
        asked, own, n_past_years = self.asked, self.own, len(self.model.years)
        if own.recruitment == "resample" and (years := own.recruitment_years):
            self._takes(f"recruitment_years = {years[0]} to {years[1]}", "recruits follow a curve")
        if own.first_deviation > -998 and asked.draws:
            self._takes(f"first_deviation = {own.first_deviation:g}", "it is drawn, as the others are")
        lag = self._number("lag", "recruitment_lag", "the years from mating to recruitment")
        if not 1 <= lag <= n_past_years:
            raise InputError(f"--lag: give from 1 to the model's {n_past_years} years, not {lag:g}.")
        if not asked.draws:
            return Curved(kind, int(lag), 0, 0)
        sigma_r = self._number("sigma_r", "recruitment_sd", "the log-scale SD of recruits about the curve")
        autocorrelation = asked.autocorrelation or 0.0
        if own.recruitment_autocorrelation:
            autocorrelation = self._number("autocorrelation", "recruitment_autocorrelation", "")
        if not (0 <= sigma_r <= LARGEST_SIGMA_R and abs(autocorrelation) < 1):
            raise InputError(
                f"The model's recruitment_sd must be from 0 to {LARGEST_SIGMA_R}, and its "
                "recruitment_autocorrelation between -1 and 1. Correct them, or give --sigma-r and --autocorrelation."
            )
        if asked.autocorrelation and not sigma_r:
            raise InputError("--autocorrelation has no effect where sigma R is 0. Give a larger --sigma-r.")
        return Curved(kind, int(lag), sigma_r, autocorrelation)

    def _number(self, field: str, key: str, meaning: str) -> float:
        given, own = getattr(self.asked, field), getattr(self.own, key)
        if own is not None and self._takes(f"{key} = {own:g}", self._given(field)):
            return own
        if given is None:
            raise InputError(
                f"--{field.replace('_', '-')} is needed for a stock-recruit curve: {meaning}. Give it, or set "
                f"model.gmacs_projection.{key}."
            )
        return given


def _beyond_project(model: Model, asked: Projection) -> Iterator[str]:
    """The settings that are never a default, where they differ from what is done."""
    own, usual = model.gmacs_projection, GmacsProjection()
    given = {name: (years, years) if isinstance(years, int) else years for name, years in own.years if years}
    taken = model.reference_years | {
        name: years
        for name, years in (("biomass", asked.bmsy_years), ("fishing", asked.bycatch_years))
        if years
    }
    for name, (first, last) in given.items():
        if name != "sex_ratio" and (first, last) != taken[name]:
            # GMACS reads these two runs of years, yet projects with the B_MSY and bycatch of the OFL.
            option = _OPTIONS_FOR_YEARS.get(name)
            reason = (
                f"as in GMACS, the OFL's are the default of {option}" if option else "the OFL's are taken"
            )
            yield f"years.{name} = {first} to {last} ({reason})"
    if own.fixed_bmsy is not None:
        yield f"fixed_bmsy = {own.fixed_bmsy:g} (each draw has its own)"
    if (own.replicates, own.max_draws) != (usual.replicates, usual.max_draws):
        yield "replicates and max_draws (--draws sets the number)"
