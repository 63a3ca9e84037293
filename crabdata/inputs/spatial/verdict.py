"""Whether to trust a model with fields: each check names the parameter at fault, and says what to do."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from crabdata.errors import listed
from crabdata.notes import Doubt
from crabdata.stats.glm import evidence, verdict
from crabdata.stats.laplace import FLAT, profile_curvatures
from crabdata.stats.spatial.fields import ANISOTROPY, YEARLY
from crabdata.stats.spatial.predictor import Predictor
from crabdata.stats.spatial.regression import FieldFit
from crabdata.stats.spatial.totals import Totals

# As a share of a large effect. Catch rates then differ by about 1% from place to place.
VANISHED_SD = 0.01
# A variance or range with this SE on the log scale is not known within a factor of 50.
LARGEST_SE = 2.0
LARGEST_CORRECTION = 2.0
# Independent fields' modes have a correlation a little below zero from one year to the next.
LASTING = 0.25
_NEAR_LIMIT = 0.05


class Finding(NamedTuple):
    check: str
    parameter: str | None
    passed: bool
    advice: str
    is_note: bool = False
    """Whether a failure is only noted. Otherwise it is a doubt."""


def checks(fit: FieldFit, totals: Totals) -> list[Finding]:
    found = [
        *_of_optimum(fit),
        *(each for predictor in fit.predictors for each in _of_fields(fit, predictor)),
    ]
    doubled = fit.frame.years[totals.corrected > LARGEST_CORRECTION * totals.uncorrected]
    advice = (
        f"Bias correction more than doubles {listed(doubled)}, so the total rests on ground where the fields are "
        "poorly known. Trim the grid to the ground sampled."
    )
    return list(
        dict.fromkeys([*found, Finding("bias correction is moderate", "total", not len(doubled), advice)])
    )


def as_table(found: list[Finding], fit: FieldFit) -> pl.DataFrame:
    """With the checks that any model's terms and family get."""
    own = (verdict.Check(*each[:3], None if each.passed else each.advice) for each in found)
    of_terms = evidence.of_parts([verdict.verdict(part) for part in fit.parts]).filter(
        pl.col("check") != "converged"
    )
    return pl.concat([verdict.as_table(own), of_terms], how="diagonal")


def notes(found: list[Finding]) -> list[str]:
    """The other failures are told from the verdict's table, as any model's are."""
    return [each.advice for each in found if each.check == "converged" and not each.passed]


def doubts(found: list[Finding], where: str) -> list[Doubt]:
    failed = (each for each in found if not each.passed and not each.is_note)
    return [
        Doubt(
            "field-fit",
            where,
            f"The fit is in doubt for its {each.parameter}. {each.advice}",
            f"{each.check} {each.parameter}",
        )
        for each in failed
    ]


def _of_optimum(fit: FieldFit) -> Iterator[Finding]:
    found, joint = fit.found, fit.found.joint
    is_free = (found.x > joint.lower) & (found.x < joint.upper)
    scaled = np.abs(found.gradient) * is_free / np.sqrt(np.abs(np.diag(found.hessian)) + FLAT)
    name = None if fit.converged else fit.names[int(np.nan_to_num(scaled).argmax())]
    advice = f"The fit did not converge, and is furthest from it in {name}. Do not use its index; simplify the model."
    yield Finding("converged", name, fit.converged, advice, is_note=True)  # The exit status says the rest.
    _, curvatures, moves = profile_curvatures(found.hessian, found.x, joint.lower, joint.upper)
    is_minimum = bool(curvatures.min(initial=0) > -10 * FLAT)
    name = None if is_minimum else fit.names[int(np.abs(moves[:, 0] * np.isfinite(joint.lower)).argmax())]
    advice = "The likelihood is not at a maximum in it, so the errors are unsound. Simplify the model."
    yield Finding("likelihood is at a maximum", name, is_minimum, advice)


def _of_fields(fit: FieldFit, predictor: Predictor) -> Iterator[Finding]:
    fields, found = predictor.fields, fit.found
    places = dict(zip(fields.limits, fit.field_places(predictor), strict=True))
    values = fields.parameters(found.x[list(places.values())])
    sds = [name for name in values if name.endswith("_sd")]
    vanished = [name for name in sds if values[name] < VANISHED_SD * fields.unit]
    if fields.yearly == "iid" and "yearly_sd" not in vanished:
        yield _independence(fit, predictor)
    for name, place in places.items():
        own = name if name in ANISOTROPY else name.partition(" ")[2]
        shown = "anisotropy" if name in ANISOTROPY else f"{predictor.name} {own}".strip()
        if own in vanished:
            setting = "spatial" if own == "spatial_sd" else "spatiotemporal"
            advice = "It has gone to zero: the data show no such field. The index is the same without it"
            advice += "." if predictor.name or vanished == sds else f" ({setting} off)."
            yield Finding("fields are inside their limits", shown, False, advice, is_note=True)
        elif vanished != sds and not (own == "rho" and "yearly_sd" in vanished):
            lower, upper = fields.limits[name][1:]
            side = int(found.x[place] > upper - _NEAR_LIMIT) - int(found.x[place] < lower + _NEAR_LIMIT)
            yield _at_limit(own, shown, side, lower)
            if not side and own not in sds:
                yield _determined(shown, np.sqrt(found.covariance[place, place]))


def _independence(fit: FieldFit, predictor: Predictor) -> Finding:
    """Fields drawn anew each year forget where the stock has moved, wherever a year has no rows."""
    modes = fit.effects(predictor, YEARLY).reshape(len(predictor.fields.years), -1)
    correlation = np.sum(modes[1:] * modes[:-1]) / np.sum(modes**2)
    advice = (
        f"Each year's field resembles the last (correlation {correlation:.2f}), but is fitted as independent. Where "
        'ground goes unsampled, the index and its errors may then be wrong. Try the yearly fields "ar1" or "rw".'
    )
    name = predictor.named([YEARLY])[0]
    return Finding("years are independent", name, bool(correlation < LASTING), advice, is_note=True)


def _at_limit(name: str, shown: str, side: int, lower: float) -> Finding:
    if name == "range_km":
        low = "The patches are finer than the mesh, so each vertex stands alone. Use more knots."
        high = "The fields are nearly level, and trade off with the year effects. Do without them."
    elif name == "rho":
        low = "Each year's field is the last one's reversed" if lower else "The years are unrelated"
        low, high = f'{low}. Use the yearly fields "iid".', 'Use the yearly fields "rw", or "off".'
    elif name in ANISOTROPY:
        low = high = "The samples cannot show the range in some direction. Do without anisotropy."
    else:
        low = high = (
            "Some ground is always empty or never so, or the mesh is too coarse. Try another family or mesh."
        )
    which = "" if name in ANISOTROPY else "upper " if side > 0 else "lower "
    advice = f"It is at its {which}limit. {high if side > 0 else low}"
    return Finding("fields are inside their limits", shown, not side, advice)


def _determined(shown: str, se: float) -> Finding:
    advice = "The data say little about it. The index allows for that, but a simpler model may do as well."
    return Finding("fields are determined", shown, bool(0 < se < LARGEST_SE), advice, is_note=True)
