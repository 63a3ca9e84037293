"""Tables from which a reviewer can judge a model with fields. Those of its terms are made as any model's are."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from crabdata.stats import newton
from crabdata.stats.glm import evidence
from crabdata.stats.glm.delta import PART_NAMES, DeltaFit
from crabdata.stats.glm.fitted import Fit
from crabdata.stats.glm.regression import null_deviance
from crabdata.stats.matrix import Array
from crabdata.stats.spatial.predictor import Predictor
from crabdata.stats.spatial.regression import FieldFit

_Z_95 = 1.96


def as_plain(fit: FieldFit) -> Fit | DeltaFit:
    """What is known of the fitted rows, given the fields."""
    return fit.parts[0] if len(fit.parts) == 1 else DeltaFit(fit.frame, fit.parts[0], fit.parts[1])


def estimates(fit: FieldFit) -> dict[str, pl.DataFrame]:
    plain = as_plain(fit)
    rows = [row for predictor in fit.predictors for row in _parameters(fit, predictor)]
    parameters = pl.DataFrame(rows, ["parameter", "estimate", "lower", "upper"], orient="row")
    return {
        "summary": _summary(fit),
        "field_parameters": parameters.unique("parameter", keep="first", maintain_order=True).fill_nan(None),
        "coefficients": evidence.by_part(plain, evidence.coefficients),
        "random_effects": evidence.by_part(plain, evidence.random_effects),
        "smooths": evidence.by_part(plain, evidence.smooths),
    }


def diagnostics(fit: FieldFit) -> dict[str, pl.DataFrame]:
    plain = as_plain(fit)
    return {
        "influence": evidence.by_part(plain, evidence.influence),
        "curves": evidence.by_part(plain, evidence.curves),
        "random_levels": evidence.by_part(plain, evidence.random_levels),
        "residuals": _residuals(fit),
    }


def notes(fit: FieldFit) -> list[str]:
    found = [evidence.notes(part) for part in fit.parts]
    if len(found) == 1:
        return found[0]
    named = zip(PART_NAMES, found, found[::-1], strict=True)
    each = (n if n in other else f"{name.capitalize()} part: {n}" for name, own, other in named for n in own)
    return list(dict.fromkeys(each))


def _summary(fit: FieldFit) -> pl.DataFrame:
    last, fields = fit.parts[-1], fit.predictors[0].fields
    scales = np.array([part.family.scale if len(fit.parts) > 1 else 1.0 for part in fit.parts])
    deviances = [[part.deviance, null_deviance(part.frame, part.family)] for part in fit.parts]
    deviance, null = (1 / scales @ deviances).tolist()
    figures = {
        "formula": fit.formula,
        "family": fit.frame.formula.family,
        "method": "Laplace ML",
        "spatial": fields.spatial,
        "spatiotemporal": fields.yearly,
        "vertices": fit.mesh.size,
        "converged": fit.converged,
        "n_rows": fit.n_rows,
        "n_parameters": float(fit.n_parameters),
        **last.family.parameters(),
        **{name: float(getattr(fit, name)) for name in ("loglik", "aic", "caic")},
        "deviance": deviance,
        "pearson_dispersion": last.pearson_dispersion
        * (last.family.scale if last.family.has_dispersion else 1),
        "null_deviance": null,
        "r2": 1 - deviance / null if null > 0 else None,
    }
    return pl.DataFrame([figures])


def _parameters(fit: FieldFit, predictor: Predictor) -> Iterator[tuple[str, float, float, float]]:
    """Limits are found on the scale of estimation. A parameter at its own limit has none."""
    fields, places = predictor.fields, fit.field_places(predictor)
    x, covariance = fit.found.x[places], fit.found.covariance[np.ix_(places, places)]
    for name, estimate in fields.parameters(x).items():
        to, back = (np.arctanh, np.tanh) if name == "rho" else (np.log, np.exp)

        def on_its_scale(at: Array, name: str = name, to: np.ufunc = to) -> Array:
            return to(np.array([fields.parameters(at)[name]]))

        se = (
            0.0
            if name == "long_axis_degrees"
            else np.sqrt(newton.delta_variance(on_its_scale, x, covariance)[0])
        )
        lower, upper = back(to(estimate) + np.array([-_Z_95, _Z_95]) * se) if se > 1e-6 else (np.nan, np.nan)
        is_shared = name in ("anisotropy_ratio", "long_axis_degrees")
        yield name if is_shared else predictor.named([name])[0], estimate, float(lower), float(upper)


def _residuals(fit: FieldFit) -> pl.DataFrame:
    plain = as_plain(fit)
    if isinstance(plain, Fit):
        return evidence.residuals(plain)
    mean = fit.predict(fit.frame.table)
    return fit.frame.table.with_columns(
        fitted=mean,
        deviance_residual=np.sign(fit.frame.response.y - mean) * np.sqrt(plain.deviances()),
        quantile_residual=evidence.randomised_quantiles(*plain.probability_limits()),
    )
