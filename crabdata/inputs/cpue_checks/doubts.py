"""Every doubt about a table of catches that is raised once it has been fitted."""

from crabdata.inputs.cpue_checks import outliers, repeats, standard_errors, years
from crabdata.inputs.cpue_checks.catches import Catches
from crabdata.notes import Doubt
from crabdata.stats.glm.delta import DeltaFit
from crabdata.stats.glm.fitted import Fit
from crabdata.stats.glm.indices import Index


def doubts_about(
    catches: Catches, fit: Fit | DeltaFit, index: Index, dispersion: float, amounts: Fit | None = None
) -> list[Doubt]:
    """Single catches are judged by `amounts`, which is by default the fit's last part."""
    return [
        *years.coverage_doubts(catches, fit.frame, index),
        *years.covariate_jumps(catches),
        *outliers.covariate_doubts(catches),
        *outliers.catch_doubts(catches, amounts or fit.parts[-1]),
        *years.catch_jumps(catches, fit.frame, index),
        *repeats.pasted_rows(catches, fit.frame),
        *repeats.similar_levels(catches),
        *(each for part in fit.parts for each in standard_errors.rate_doubts(catches, part, dispersion)),
    ]
