"""A model's own settings for projections, as a GMACS file has them: those that `project` follows, and the rest."""

from collections.abc import Iterator

from crabdata.management.projection import LARGEST_F
from crabdata.model.description import Model
from crabdata.model.management import GmacsProjection


def own_recruitment_years(model: Model) -> tuple[int, int] | None:
    own = model.gmacs_projection
    years = own.recruitment_years if own.recruitment == "resample" else None
    return years if years and model.first_year <= years[0] and years[1] <= model.last_year else None


def own_n_years(model: Model) -> int | None:
    last_year = model.gmacs_projection.last_year
    return last_year - model.last_year if last_year and last_year > model.last_year else None


def own_f_levels(model: Model) -> tuple[float, ...]:
    """A strategy's F is that of all directed fleets together, so with several it is not GMACS's."""
    own, n_directed = model.gmacs_projection, sum(fleet.directed for fleet in model.fleets.values())
    return (
        own.f_levels
        if n_directed == 1 and not own.f_is_relative and max(own.f_levels, default=0) <= LARGEST_F
        else ()
    )


def beyond_project(model: Model) -> Iterator[str]:
    """Each setting that would change GMACS's projection, and that no option of `project` stands for."""
    own, usual = model.gmacs_projection, GmacsProjection()
    given = {name: (years, years) if isinstance(years, int) else years for name, years in own.years if years}
    for name, (first, last) in given.items():
        if name != "sex_ratio" and (first, last) != model.reference_years[name]:
            yield f"years.{name} = {first} to {last} (the OFL's are taken)"
    if own.recruitment != "resample":
        yield f'recruitment = "{own.recruitment}", with its settings (recruits are resampled)'
    if not own.bycatch:
        yield "bycatch = false (other fleets go on fishing)"
    if own.fixed_bmsy is not None:
        yield f"fixed_bmsy = {own.fixed_bmsy:g} (each draw has its own)"
    if own.capped_by_abc and any(own.f_levels):
        yield "capped_by_abc (a fixed F is not capped)"
    if own.state_strategy:
        yield "state_strategy (only [model.state_strategy] is projected)"
    if (own.replicates, own.max_draws) != (usual.replicates, usual.max_draws):
        yield "replicates and max_draws (--draws sets the number)"
