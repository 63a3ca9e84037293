"""Where a family does not suit the kind of number caught, the index holds but its errors do not."""

from dataclasses import replace

import numpy as np

from crabdata.errors import InputError
from crabdata.inputs.cpue_checks.catches import Catches
from crabdata.notes import Doubt
from crabdata.stats.families import NegativeBinomial, Tweedie
from crabdata.stats.glm.regression import Fit

POWER_BOUNDS = (1.0101, 1.9899)
# Below this power a Tweedie's density has a peak at each multiple of its scale. On counts the scale then fits
# the spacing of the whole numbers, and not their variance.
PEAKED_POWER = 1.2
# A Pearson dispersion within this factor of 1 changes the errors by under 5%.
CLOSE_DISPERSION = 1.1
# Beyond this factor, the errors are out by 40% or more.
FAR_DISPERSION = 2.0


def with_sound_errors(fit: Fit) -> tuple[Fit, list[str]]:
    """The fit, with Pearson's errors if a Tweedie's own cannot be trusted, and what to say of them."""
    family, response = fit.family, fit.frame.formula.response
    if not isinstance(family, Tweedie):
        note = (
            f"{response} is not a count, so the negative binomial's standard errors depend on its unit. Counts "
            "with offset(log(effort)), or the Tweedie family, give errors that do not."
        )
        return fit, [note] * (not _is_whole(fit))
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


def rate_doubts(catches: Catches, fit: Fit, dispersion_used: float) -> list[Doubt]:
    if not isinstance(fit.family, NegativeBinomial) or _is_whole(fit):
        return []
    ratio, name = dispersion_used / max(fit.pearson_dispersion, 1e-12), fit.frame.formula.response
    if 1 / FAR_DISPERSION < ratio < FAR_DISPERSION:
        return []
    message = (
        f"The standard errors are {np.sqrt(ratio):.2g} times what the scatter of {name} supports. It is not a "
        "count, so the negative binomial's errors depend on its unit. Fit counts with offset(log(effort)), "
        "or use the Tweedie family."
    )
    return [catches.doubt("rate-errors", np.empty(0), message, name)]


def _is_whole(fit: Fit) -> bool:
    return bool((fit.frame.response.distinct[0] % 1 == 0).all())
