"""Where a family does not suit the kind of number caught, the index holds but its errors do not."""

from dataclasses import replace

import numpy as np

from crabdata.errors import InputError
from crabdata.inputs.cpue_checks.catches import Catches
from crabdata.notes import Doubt
from crabdata.stats.families import Binomial, Poisson, Tweedie
from crabdata.stats.glm.fitted import Fit
from crabdata.stats.glm.verdict import FAR_DISPERSION

# The scatter is this share of the least that the family allows.
EXACT_FIT = 1e-3
POWER_BOUNDS = (1.0101, 1.9899)
# Below this power a Tweedie's density has a peak at each multiple of its scale. On counts the scale then fits
# the spacing of the whole numbers, and not their variance.
PEAKED_POWER = 1.2
# A Pearson dispersion within this factor of 1 changes the errors by under 5%.
CLOSE_DISPERSION = 1.1
# A Poisson or binomial has no dispersion of its own to take up the scatter, so less is allowed it.
MOST_WITHOUT_DISPERSION = 1.5


def with_sound_errors(fit: Fit) -> tuple[Fit, list[str]]:
    """The fit, with Pearson's errors if a Tweedie's own cannot be trusted, and what to say of them."""
    family, response = fit.family, fit.frame.formula.outcome
    if family.has_dispersion and fit.pearson_dispersion < EXACT_FIT:
        raise InputError(
            f"The terms give {response} exactly in every row, so the index would claim to have no error. Fit the "
            "records themselves, and not their means or a term made from them."
        )
    if not isinstance(family, Tweedie):
        return fit, _count_notes(fit)
    power = f"The Tweedie's power is {family.power:.2f}"
    is_at_bound = family.estimate_power and not POWER_BOUNDS[0] < family.power < POWER_BOUNDS[1]
    power += ", at its bound" * is_at_bound
    dispersion = fit.pearson_dispersion
    is_peaked = family.power < POWER_BOUNDS[0] or (family.power < PEAKED_POWER and _is_whole(fit))
    is_close = abs(np.log(dispersion)) < np.log(CLOSE_DISPERSION)
    if not is_peaked or is_close or not fit.converged:
        return fit, [f"{power}."] * is_at_bound
    cause = (
        f"{power}. So near 1, its scale ({family.scale:.3g}) follows the spacing of the values of {response} "
        f"and not their variance (Pearson dispersion {dispersion * family.scale:.3g})"
    )
    remedy = 'For counts, use the negative binomial (family "nb").'
    if not fit.is_glm:
        raise InputError(f"{cause}, and the standard errors would be wrong. {remedy}")
    note = f"{cause}. The standard errors use that dispersion, as a quasi-Poisson's do. {remedy}"
    return replace(fit, statsmodels_covariance=fit.covariance * dispersion), [note]


def _count_notes(fit: Fit) -> list[str]:
    formula, notes = fit.frame.formula, []
    if formula.row_weights and (fit.family.is_count or formula.part == 0):
        notes.append(
            f"A row counts as {formula.row_weights} rows, so the standard errors depend on that column's unit."
            + " If it is the effort behind a count, write it as an offset instead." * fit.family.is_count
        )
    if fit.family.is_count and not _is_whole(fit):
        notes.append(
            f"{formula.outcome} is not a count, so {_name(fit)}'s standard errors depend on its unit. Counts "
            "with offset(log(effort)), or the Tweedie family, give errors that do not."
        )
    return notes


def _name(fit: Fit) -> str:
    names = {Poisson: "the Poisson", Binomial: "the binomial"}
    return names.get(type(fit.family), "the negative binomial")


def rate_doubts(catches: Catches, fit: Fit, dispersion_used: float) -> list[Doubt]:
    family, name = fit.family, fit.frame.formula.outcome
    is_weighted = family.weights is not None
    if not (family.is_count or (isinstance(family, Binomial) and is_weighted)):
        return []
    ratio = dispersion_used / max(fit.pearson_dispersion, 1e-12)
    start = f"The standard errors are {np.sqrt(ratio):.2g} times what the scatter of {name} supports."
    is_far = not 1 / FAR_DISPERSION < ratio < FAR_DISPERSION
    if family.is_count and not _is_whole(fit) and is_far:
        remedy = "Fit counts with offset(log(effort)), or use the Tweedie family."
        message = f"{start} It is not a count, so {_name(fit)}'s errors depend on its unit. {remedy}"
        return [catches.doubt("rate-errors", np.empty(0), message, fit.frame.formula.response)]
    if (
        isinstance(family, Poisson | Binomial)
        and fit.frame.formula.part is None
        and ratio < 1 / MOST_WITHOUT_DISPERSION
    ):
        remedy = "Use the family nb" if family.is_count else "Add a random intercept for each row"
        if fit.is_glm and not fit.frame.formula.carried:
            remedy += ", or ask for Pearson standard errors"
        message = f"{start} It varies more than {_name(fit)} allows. {remedy}."
    elif is_weighted and is_far and ratio < 1:
        message = (
            f"{start} The row weights count as rows: divide them by their mean, or use the Tweedie family."
        )
    else:
        return []
    return [catches.doubt("extra-scatter", np.empty(0), message, name)]


def _is_whole(fit: Fit) -> bool:
    return bool((fit.frame.response.distinct[0] % 1 == 0).all())
