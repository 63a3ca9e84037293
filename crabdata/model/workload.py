"""The combined size of a model: about how many operations its equations have.

A fit keeps each operation, with its derivatives, in under a kilobyte. The factors here are counted from the
graphs that the assessment builds, and a test holds the sum near the true count.
"""

from collections.abc import Iterable

from crabdata.errors import InputError
from crabdata.model.description import Model
from crabdata.model.observations import Observations
from crabdata.model.shapes import Shape

MAX_OPERATIONS = 20_000_000


def require_within_memory(model: Model, observations: Observations) -> None:
    by_cause = operations(model, observations)
    if (total := sum(by_cause.values())) > MAX_OPERATIONS:
        raise InputError(
            f"The model has about {total:,} operations, over the limit of {MAX_OPERATIONS:,}: a fit would need "
            f"some {total / 1e6:,.0f} GB of memory. The largest share is from "
            f"{max(by_cause, key=by_cause.__getitem__)}. Use fewer of these, or wider size classes."
        )


def operations(model: Model, observations: Observations) -> dict[str, int]:
    """By cause, in the words of a message."""
    sizes, years, groups = model.n_sizes, len(model.years), len(model.groups)
    moulting_groups = len(model.sexes) * len(model.maturities)
    observed = len(observations.catch) + len(observations.indices)
    observed += sum(len(sample.proportions) for sample in observations.samples)
    curves = [
        fleet.curve(kind, sex)
        for fleet in model.fleets.values()
        for kind in ("selectivity", "retention")
        for sex in model.sexes
    ]
    periods = sum(_periods(curve, model.years) for curve in curves)
    return {
        "years x seasons x size classes": 2 * years * model.n_seasons * groups * sizes,
        "years x size classes squared": years * moulting_groups * sizes**2,
        "observations x size classes": 4 * observed * groups * sizes,
        "periods of selectivity and retention x size classes": 10 * periods * sizes,
        "periods of growth x size classes squared": _per_pair_in_growth(model, observations) * sizes**2,
        "tags' years at liberty x size classes squared": _years_followed(observations) * sizes**2 // 2,
        "rows of tags and growth increments": 3 * len(observations.tags) * sizes
        + 50 * len(observations.increments),
        "size classes cubed, in an equilibrium with shell condition": _equilibria(model),
    }


def _periods(shape: Shape, years: Iterable[int]) -> int:
    return len({shape.period(year) for year in years})


def _per_pair_in_growth(model: Model, observations: Observations) -> int:
    """Each period has its own matrix. An entry that takes the incomplete gamma function costs far more."""
    years = {*model.years, *(tag.growth_year for tag in observations.tags)}
    growths = [biology.growth for biology in model.sexes.values()]
    return sum(
        _periods(each, years) * (5 if each.distribution in (None, "normal") else 150) for each in growths
    )


def _years_followed(observations: Observations) -> int:
    """Crab that were released alike are followed together, until the last is recaptured."""
    # Tags are sorted, so the longest time at liberty is the one that stays.
    longest = {(t.sex, t.growth_year, t.release_class): t.years_at_liberty for t in observations.tags}
    return sum(longest.values())


def _equilibria(model: Model) -> int:
    """Without shell condition the system is triangular, and costs next to nothing."""
    if not model.shell_condition:
        return 0
    solve = len(model.sexes) * (2 * len(model.maturities) * model.n_sizes) ** 3
    # Tier 3 solves twice, but needs no second derivatives, which take most of the memory.
    return solve * model.initial.form.endswith("equilibrium") + solve * (model.ofl.tier == 3) * 2 // 3
