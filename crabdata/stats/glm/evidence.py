"""Tables from which a reviewer can judge a fit."""

import math
from collections.abc import Callable

import numpy as np
import polars as pl
import scipy

from crabdata.errors import InputError, listed
from crabdata.stats.families import MAX_THETA, NegativeBinomial
from crabdata.stats.formula.frame import Encoded, numbers
from crabdata.stats.glm.fixed import LEAST_LOG_MEAN
from crabdata.stats.glm.indices import Index
from crabdata.stats.glm.regression import Fit, fit_terms, null_deviance
from crabdata.stats.matrix import Array, column_sums

# Groups that differ by less than half a percent: for a catch rate, the variance is zero.
SINGULAR_SD = 0.005
CURVE_POINTS = 101


def summary(fit: Fit) -> pl.DataFrame:
    family, null = fit.family, null_deviance(fit.frame, fit.family)
    shape = family.parameters()
    if isinstance(family, NegativeBinomial) and family.estimate and not fit.laplace and not _is_poisson(fit):
        shape["theta_se"] = family.theta_se(fit.frame.response.y, np.exp(fit.eta))
    figures = {
        "formula": fit.formula,
        "family": "nb" if isinstance(family, NegativeBinomial) else "tweedie",
        "method": "ML" if not fit.laplace else "Laplace ML" if fit.is_marginal else "REML",
        "converged": fit.converged,
        "n_rows": fit.n_rows,
        "n_parameters": float(fit.n_parameters),
        **shape,
        **{name: getattr(fit, name) for name in ("loglik", "aic", "caic", "deviance", "pearson_dispersion")},
        "null_deviance": null,
        "r2": 1 - fit.deviance / null if null > 0 else None,
    }
    return pl.DataFrame([figures])


def _is_poisson(fit: Fit) -> bool:
    return isinstance(fit.family, NegativeBinomial) and fit.family.theta > MAX_THETA / 2


def _predicted_empty(fit: Fit) -> Array:
    """A mask of the empty rows whose expected catch has gone to zero."""
    y = fit.frame.response.y
    return (y == 0) & (fit.eta < np.log(y.mean()) - 18)


def notes(fit: Fit) -> list[str]:
    fixed, found = fit.fixed, []
    if not fit.converged:
        found.append("The fit did not converge. Do not use its index; simplify the model.")
    if fit.fitters_disagree:
        found.append("The two fitters disagree: statsmodels did not confirm the sparse fitter's estimates.")
    if fixed.without_catch.any():
        found.append(
            f"Nothing was caught at {listed(fixed.names(fixed.without_catch))}. Such a level has no finite "
            f"coefficient, and its rows ({(~fixed.live).sum():,}) have no effect on the others."
        )
    if separated := np.sum(_predicted_empty(fit) & fixed.live):
        found.append(
            f"The expected catch has gone to zero in {separated:,} rows, so some coefficients have no finite "
            "value. Pool rare levels, or lower a spline's df."
        )
    for position in np.unique(fixed.owners[fixed.aliased]):
        names = fixed.names(fixed.aliased & (fixed.owners == position))
        found.append(
            f"{fixed.terms[position].label} is aliased with earlier columns, so the fit leaves out "
            f"{listed(names)}. The fitted values and the year effects are the same without them."
        )
    if singular := [label for label, sd in fit.random_sds.items() if sd < SINGULAR_SD]:
        found.append(
            f"Singular fit: the variance of {listed(singular)} is zero. The fit is the same without it."
        )
    if _is_poisson(fit) and fit.family.free():
        found.append("Theta went to its upper limit: the catches vary no more than a Poisson's would.")
    for term in fixed.terms:
        if term.slope and term.slope.kind == "plain" and not term.slope.transforms:
            name = term.slope.label
            found.append(
                f"{name} is fitted as a straight line. If its numbers are codes, write factor({name})."
            )
        if term.slope and term.centre is not None:
            name = term.slope.label
            found.append(
                f"Each year has its own effect of {name}, so the index is that at the mean of {name}."
            )
    return list(dict.fromkeys(found))


def coefficients(fit: Fit, dispersion: float = 1.0) -> pl.DataFrame:
    names, to_r = fit.as_in_r
    estimate = to_r @ fit.coefficients
    se = np.sqrt(dispersion * np.sum(to_r @ fit.covariance * to_r, axis=1))
    z = estimate / se
    return pl.DataFrame(
        {
            "term": names,
            "estimate": estimate,
            "se": se,
            "z": z,
            "p": [math.erfc(abs(each) / math.sqrt(2)) for each in z],
        }
    )


def residuals(fit: Fit) -> pl.DataFrame:
    """One row for each row fitted. `studentised` is R's rstudent; `quantile` is Dunn and Smyth's, seeded."""
    family, y, mean = fit.family, fit.frame.response.y, np.exp(fit.eta)
    deviance = family.deviance(y, fit.eta)
    leverage = np.clip(family.expected_weight(fit.eta) * fit.model.eta_variances(fit.information), 0, 1)
    rest = np.where(leverage < 1 - 1e-8, 1 - leverage, np.nan)
    pearson_share = family.scale * fit.pearson_residuals**2 * leverage / rest
    scale_without_row = (fit.deviance - deviance / rest) / max(fit.residual_df - 1, 1)
    studentised = np.sqrt(
        (deviance + pearson_share) / np.where(scale_without_row > 1e-12, scale_without_row, np.nan)
    )
    columns = {
        "fitted": mean * fit.fixed.live,
        "leverage": leverage,
        "deviance_residual": np.sign(y - mean) * np.sqrt(deviance),
        "studentised_residual": np.sign(y - mean) * studentised,
        "quantile_residual": _quantile_residuals(fit),
    }
    return fit.frame.table.with_columns(pl.DataFrame(columns).fill_nan(None))


def _quantile_residuals(fit: Fit) -> Array:
    y = fit.frame.response.y
    if isinstance(fit.family, NegativeBinomial) and (y != np.round(y)).any():
        return np.full(len(y), np.nan)  # The negative binomial gives such values no probability.
    lower, upper = fit.family.probability_limits(y, np.exp(np.maximum(fit.eta, LEAST_LOG_MEAN)))
    upper = np.where(fit.fixed.live, upper, 1)
    uniform = lower + (upper - lower) * np.random.default_rng(0).random(len(y))
    return scipy.special.ndtri(np.clip(uniform, 1e-12, 1 - 1e-12))


def gvif(fit: Fit) -> pl.DataFrame:
    """Generalised variance inflation (Fox and Monette 1992). `gvif_adjusted` is GVIF^(1/(2 df))."""
    owners = fit.fixed.owners[fit.fixed.design.keep]
    contrasts = np.eye(len(owners))
    contrasts[owners == 0, 0] = -1
    covariance, owners = contrasts[1:] @ fit.covariance @ contrasts[1:].T, owners[1:]
    precision, rows = np.linalg.inv(covariance), []
    for position in np.unique(owners):
        own, df = np.ix_(owners == position, owners == position), int(np.sum(owners == position))
        log_gvif = np.linalg.slogdet(covariance[own])[1] + np.linalg.slogdet(precision[own])[1]
        rows.append(
            (fit.fixed.terms[position].label, np.exp(min(log_gvif, 700)), df, np.exp(log_gvif / (2 * df)))
        )
    return pl.DataFrame(rows, ["term", "gvif", "df", "gvif_adjusted"], orient="row")


def index_steps(fit: Fit, index_of: Callable[[Fit], Index]) -> pl.DataFrame:
    """The index as each fixed term is added with the family held, and then with all the random intercepts."""
    terms, steps = fit.fixed.terms, []
    random = " + ".join(term.label for term in fit.terms if term.term.random)
    for step, label in enumerate([term.label for term in terms] + [random] * bool(random)):
        whole = step == len(terms) - (not random)
        try:
            index = index_of(
                fit if whole else fit_terms(fit.frame, terms[: step + 1], fit.family.held(), rough=True)
            )
        except InputError:
            continue  # A step that gives no index is missing from the table; the final model is still good.
        steps.append(pl.DataFrame({"step": step, "term": label, "year": index.years, "value": index.value}))
    return _stacked(steps)


def influence(fit: Fit) -> pl.DataFrame:
    """How far each term raised a year's catch rates above its effect over all years (Bentley et al. 2012)."""
    frame, live, tables = fit.frame, (~_predicted_empty(fit)).astype(float), []
    for term in fit.terms[1:]:
        effect = fit.effect(term)
        by_year = column_sums(frame.year_of_row, live * effect) / column_sums(frame.year_of_row, live)
        ratio = np.exp(np.minimum(by_year - np.average(effect, weights=live), 700))
        tables.append(pl.DataFrame({"term": term.label, "year": frame.years, "influence": ratio}))
    return _stacked(tables)


def random_effects(fit: Fit) -> pl.DataFrame:
    levels = {term.label: len(term.cells) for term in fit.terms}
    rows = [(label, levels[label], sd, sd < SINGULAR_SD) for label, sd in fit.random_sds.items()]
    return pl.DataFrame(rows, ["term", "n_levels", "sd", "singular"], orient="row")


def random_levels(fit: Fit) -> pl.DataFrame:
    """The conditional mode of each random intercept."""
    return _stacked(
        [
            pl.DataFrame(
                {
                    "term": t.label,
                    "level": [":".join(each) for each in t.levels],
                    "mode": fit.laplace.effects(t.label),
                }
            )
            for t in fit.terms
            if t.term.random and fit.laplace
        ]
    )


def curves(fit: Fit) -> pl.DataFrame:
    """Each spline's effect on the log scale, about its mean over the rows."""
    splines = (term for term in fit.fixed.terms if term.slope and term.slope.kind != "plain")
    return _stacked([_curve(fit, term) for term in splines if not term.factors])


def _curve(fit: Fit, term: Encoded) -> pl.DataFrame:
    assert term.slope and term.basis
    values, position = numbers(fit.frame.table, term.slope), fit.fixed.terms.index(term)
    x, keep = np.linspace(values.min(), values.max(), CURVE_POINTS), fit.fixed.design.keep
    own = np.flatnonzero(fit.fixed.owners[keep] == position)
    basis, used = term.basis(x), keep[fit.fixed.owners == position]
    if fit.laplace and term.term.smooth:
        basis = np.hstack([basis[:, :1][:, used], basis[:, 1:]])
        estimates = np.concatenate([fit.coefficients[own], fit.laplace.effects(term.label)])
        own = np.r_[own, fit.model.spans[term.label]]
        covariance = fit.information.border_covariance[np.ix_(own, own)]
    else:
        basis = (basis - term.block.mean(axis=0))[:, used]
        estimates, covariance = fit.coefficients[own], fit.covariance[np.ix_(own, own)]
    se = np.sqrt(np.maximum(np.sum(basis @ covariance * basis, axis=1), 0))
    df = float(used.sum() + fit.effective_df.get(term.label, 0) if term.term.smooth else used.sum())
    return pl.DataFrame({"term": term.label, "df": df, "x": x, "effect": basis @ estimates, "se": se})


def _stacked(tables: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(tables) if tables else pl.DataFrame()
