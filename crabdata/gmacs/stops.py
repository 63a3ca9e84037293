"""Settings on which GMACS stops or crashes. They are refused on writing, since the files would be of no use."""

from collections.abc import Iterator

from crabdata.gmacs.faults import own_curves
from crabdata.model.description import Model
from crabdata.model.observations import Observations, is_modelled
from crabdata.model.parameter import Parameter
from crabdata.model.unknowns import name_of, numbers_in

MAX_CURVE_PERIODS = 100

Stops = Iterator[tuple[str, str]]
"""Each setting, and why GMACS cannot take it."""


def stopping_settings(model: Model, observations: Observations) -> Stops:
    yield from _projection_years(model)
    yield from _year_after_the_last(model, observations)
    yield from _initial_state(model)
    yield from _curve_periods(model)


def _projection_years(model: Model) -> Stops:
    projection = model.gmacs_projection
    filled = projection.years.filled(model.first_year, model.last_year)
    runs = {f"years.{name}": years for name, years in filled.items()}
    for key, years in (runs | {"recruitment_years": projection.recruitment_years}).items():
        if years and years[1] > model.last_year:
            yield f"gmacs_projection.{key}", f"it stops at {years[1]}, which is after last_year"


def _year_after_the_last(model: Model, observations: Observations) -> Stops:
    """That year has numbers at its start, for the newest survey, and nothing else."""
    year = model.last_year + 1
    for keys, number, _ in numbers_in(model):
        link = number.covariates if isinstance(number, Parameter) else None
        if link and keys[0] in ("fleets", "indices") and any(a <= year <= b for a, b in link.years):
            yield f"{name_of(keys)}.covariates.years", f"it holds covariates only up to {model.last_year}"
    for sample in observations.samples:
        taken = model.size_compositions[sample.series].taken
        if sample.year == year and is_modelled(model, sample) and taken == "through_season":
            reason = f'it has no mortality in {year}, so a sample then must be taken "at_season_start"'
            yield f"size_compositions.{sample.series}.taken", reason


def _initial_state(model: Model) -> Stops:
    form = model.initial.form
    reason = f'it will not estimate this with the initial form "{form}", so fix it'
    if model.recruitment.log_unfished.estimated and form != "unfished_equilibrium":
        yield "recruitment.log_unfished", reason
    if model.initial.log_scale.estimated and form not in ("fished_equilibrium", "free_scaled"):
        yield "initial.log_scale", reason


def _curve_periods(model: Model) -> Stops:
    years = range(model.first_year, model.last_year + 2)
    n_periods = sum(
        len(set(map(curve.period, years))) for curve in own_curves(model) if curve.every_parameter()
    )
    if n_periods > MAX_CURVE_PERIODS:
        reason = f"their curves have {n_periods} periods in all, and it has room for {MAX_CURVE_PERIODS}"
        yield "fleets", reason
