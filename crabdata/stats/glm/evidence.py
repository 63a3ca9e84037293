"""Tables from which a reviewer can judge a fit."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import polars as pl
import scipy

from crabdata.errors import InputError, listed
from crabdata.stats.families import MAX_THETA, Binomial, Gamma, NegativeBinomial
from crabdata.stats.formula.columns import numbers
from crabdata.stats.formula.encoded import Encoded
from crabdata.stats.glm import verdict
from crabdata.stats.glm.delta import PART_NAMES, DeltaFit, delta_fit, positive_frame
from crabdata.stats.glm.fitted import Fit
from crabdata.stats.glm.indices import Index
from crabdata.stats.glm.regression import fit_terms, null_deviance
from crabdata.stats.matrix import Array, column_sums

CURVE_POINTS = 101


def by_part(fit: Fit | DeltaFit, table_of: Callable[[Fit], pl.DataFrame]) -> pl.DataFrame:
    return of_parts([table_of(part) for part in fit.parts])


def of_parts(tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """A delta model's two tables as one, with a column `part`."""
    if len(tables) == 1:
        return tables[0]
    named = zip(PART_NAMES, tables, strict=True)
    return _stacked([each.select(pl.lit(name).alias("part"), pl.all()) for name, each in named if len(each)])


def summary(fit: Fit | DeltaFit) -> pl.DataFrame:
    last = fit.parts[-1]
    family, shape = last.family, last.family.parameters()
    if (
        isinstance(family, NegativeBinomial)
        and family.estimate
        and not last.laplace
        and not _is_poisson(last)
    ):
        shape["theta_se"] = family.theta_se(fit.frame.response.y, np.exp(last.eta))
    # A delta model's deviances are added as in `DeltaFit.deviances`.
    scales = [1.0] if isinstance(fit, Fit) else [part.family.scale for part in fit.parts]
    deviances = [[part.deviance, null_deviance(part.frame, part.family)] for part in fit.parts]
    deviance, null = (1 / np.array(scales) @ deviances).tolist()
    figures = {
        "formula": fit.formula,
        "family": fit.frame.formula.family,
        "method": " and ".join(dict.fromkeys(part.method for part in fit.parts)),
        "converged": fit.converged,
        "n_rows": fit.n_rows,
        "n_parameters": float(fit.n_parameters),
        **shape,
        **{name: float(getattr(fit, name)) for name in ("loglik", "aic", "caic")},
        "deviance": deviance,
        "pearson_dispersion": last.pearson_dispersion * (family.scale if family.has_dispersion else 1),
        "null_deviance": null,
        "r2": 1 - deviance / null if null > 0 else None,
    }
    if isinstance(family, Gamma) and not last.is_marginal and not fit.frame.formula.law.poisson_link:
        figures["loglik_as_in_r"] = float(fit.loglik - last.loglik + _gamma_loglik_in_r(last))
    return pl.DataFrame([figures])


def _gamma_loglik_in_r(fit: Fit) -> float:
    """A weight counts rows there. glm takes the mean deviance as the dispersion, and mgcv its REML estimate."""
    weights = fit.family.weighed(np.ones(fit.n_rows))
    in_r = Gamma(math.sqrt(max(fit.deviance, 1e-300) / weights.sum() if fit.is_glm else fit.family.scale))
    return float(weights @ in_r.log_density(fit.frame.response.y, fit.eta))


def _is_poisson(fit: Fit) -> bool:
    return isinstance(fit.family, NegativeBinomial) and fit.family.theta > MAX_THETA / 2


def _predicted_empty(fit: Fit) -> Array:
    """A mask of the empty rows whose expected catch has gone to zero."""
    y = fit.frame.response.y
    if fit.family.link == "identity":
        return np.zeros(len(y), bool)
    return (y == 0) & (fit.eta < np.log(y.mean()) - 18)


def notes(fit: Fit) -> list[str]:
    fixed, found = fit.fixed, []
    if not fit.converged:
        found.append(
            f"The fit did not converge, least of all in {verdict.unsettled(fit)}. Do not use its index; "
            "simplify the model."
        )
    if fit.fitters_disagree:
        found.append("The two fitters disagree: statsmodels did not confirm the sparse fitter's estimates.")
    if fixed.without_catch.any():
        found.append(
            f"Nothing was caught at {listed(fixed.names(fixed.without_catch))}. Such a level has no finite "
            f"coefficient, and its rows ({np.sum(~fixed.live & (fit.eta < 0)):,}) have no effect on the others."
        )
    if fixed.always_caught.any():
        found.append(
            f"Every row of {listed(fixed.names(fixed.always_caught))} caught something: its chance is 1."
        )
    if separated := np.sum(_predicted_empty(fit) & fixed.live):
        found.append(
            f"The expected catch has gone to zero in {separated:,} rows, so some coefficients have no finite "
            "value. Pool rare levels, or lower a spline's df."
        )
    for position in np.unique(fixed.owners[fixed.aliased]):
        names = fixed.names(fixed.aliased & (fixed.owners == position))
        left_out = "its straight part" if fixed.terms[position].smooth else listed(names)
        found.append(
            f"{fixed.terms[position].label} is aliased with earlier columns, so the fit leaves out "
            f"{left_out}. The fitted values and the year effects are the same without them."
        )
    if singular := verdict.singular(fit):
        found.append(
            f"Singular fit: the variance of {listed(singular)} is zero. The fit is the same without it."
        )
    if _is_poisson(fit) and fit.family.free():
        found.append("Theta went to its upper limit: the catches vary no more than a Poisson's would.")
    for term in fixed.terms:
        if term.slope and term.slope.is_bare:
            name = term.slope.label
            found.append(
                f"{name} is fitted as a straight line. If its numbers are codes, write factor({name})."
            )
        if term.multiplier and np.ptp(numbers(fit.frame.table, term.multiplier)) > 0:
            name = term.multiplier.label
            found.append(f"{name} multiplies a smooth. If its numbers are codes, write by = factor({name}).")
        if term.centre is not None and fit.frame.year in term.term.columns and fit.frame.formula.part is None:
            name = " and ".join(each.label if each.kind != "s" else each.column for each in term.slopes)
            where = "its mean log catch rate over all the rows' values" if term.smooth else "that at the mean"
            found.append(f"Each year has its own effect of {name}, so the index is {where} of {name}.")
        if term.term.smoother and term.term.smoother.bases == ("cc",) and not term.term.smoother.ends:
            x = term.covariates(fit.frame.table)
            found.append(
                f"{term.label} takes {x.min():g} and {x.max():g} as the same point of the cycle. Give other ends "
                "as knots, such as knots = c(0.5, 12.5) for months."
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


def residuals(fit: Fit | DeltaFit) -> pl.DataFrame:
    """One row for each row fitted. `studentised` is R's rstudent; `quantile` is Dunn and Smyth's, seeded."""
    if isinstance(fit, DeltaFit):
        return _delta_residuals(fit)
    family, y, mean = fit.family, fit.frame.response.y, fit.family.mean(fit.eta)
    sign = np.sign(fit.pearson_residuals)
    deviance = family.deviance(y, fit.eta)
    leverage = np.clip(family.expected_weight(fit.eta) * fit.model.eta_variances(fit.information), 0, 1)
    rest = np.where(leverage < 1 - 1e-8, 1 - leverage, np.nan)
    pearson_share = family.scale * fit.pearson_residuals**2 * leverage / rest
    scale_without_row = (fit.deviance - deviance / rest) / max(fit.residual_df - 1, 1)
    studentised = np.sqrt(
        (deviance + pearson_share) / np.where(scale_without_row > 1e-12, scale_without_row, np.nan)
    )
    columns = {
        "fitted": mean,
        "leverage": leverage,
        "deviance_residual": sign * np.sqrt(deviance),
        "studentised_residual": sign * studentised,
        "quantile_residual": _quantile_residuals(fit),
    }
    return fit.frame.table.with_columns(pl.DataFrame(columns).fill_nan(None))


def _delta_residuals(fit: DeltaFit) -> pl.DataFrame:
    mean = fit.mean_and_slopes(*fit.etas)[0]
    return fit.frame.table.with_columns(
        fitted=mean,
        deviance_residual=np.sign(fit.frame.response.y - mean) * np.sqrt(fit.deviances()),
        quantile_residual=randomised_quantiles(*fit.probability_limits()),
    )


def _quantile_residuals(fit: Fit) -> Array:
    family, y = fit.family, fit.frame.response.y
    counts = family.weighed(y) if isinstance(family, Binomial) else y
    if (family.is_count or isinstance(family, Binomial)) and np.abs(counts - counts.round()).max() > 0.01:
        return np.full(len(y), np.nan)  # A distribution of counts gives such values no probability.
    lower, upper = family.probability_limits(y, family.mean(fit.finite_eta))
    return randomised_quantiles(np.where(fit.fixed.live, lower, 0), np.where(fit.fixed.live, upper, 1))


def randomised_quantiles(lower: Array, upper: Array) -> Array:
    uniform = lower + (upper - lower) * np.random.default_rng(0).random(len(lower))
    return scipy.special.ndtri(np.clip(uniform, 1e-12, 1 - 1e-12))


def gvif(fit: Fit) -> pl.DataFrame:
    """Generalised variance inflation (Fox and Monette 1992). `gvif_adjusted` is GVIF^(1/(2 df))."""
    owners = fit.fixed.owners[fit.fixed.design.keep]
    contrasts = np.eye(len(owners))
    contrasts[owners == 0, 0] = -1
    if len(owners) < 2:
        return pl.DataFrame()
    covariance, owners = contrasts[1:] @ fit.covariance @ contrasts[1:].T, owners[1:]
    precision, rows = np.linalg.inv(covariance), []
    for position in np.unique(owners):
        own, df = np.ix_(owners == position, owners == position), int(np.sum(owners == position))
        log_gvif = np.linalg.slogdet(covariance[own])[1] + np.linalg.slogdet(precision[own])[1]
        rows.append(
            (fit.fixed.terms[position].label, np.exp(min(log_gvif, 700)), df, np.exp(log_gvif / (2 * df)))
        )
    return pl.DataFrame(rows, ["term", "gvif", "df", "gvif_adjusted"], orient="row")


def index_steps(fit: Fit | DeltaFit, index_of: Callable[[Fit | DeltaFit], Index]) -> pl.DataFrame:
    """The index as each fixed term is added with the family held, and then with all the random intercepts."""
    labels = list(dict.fromkeys(term.label for part in fit.parts for term in part.fixed.terms))
    random, steps = " + ".join(term.label for term in fit.parts[0].terms if term.term.random), []
    for step, label in enumerate(labels + [random] * bool(random)):
        whole = step == len(labels) - (not random)
        try:
            index = index_of(fit if whole else _with_only(fit, labels[: step + 1]))
        except InputError:
            continue  # A step that gives no index is missing from the table; the final model is still good.
        steps.append(pl.DataFrame({"step": step, "term": label, "year": index.years, "value": index.value}))
    return _stacked(steps)


def _with_only(fit: Fit | DeltaFit, labels: list[str]) -> Fit | DeltaFit:
    parts: list[Fit] = []
    for part in fit.parts:
        frame = positive_frame(part.frame, parts[0]) if parts else part.frame
        parts.append(
            fit_terms(frame, [t for t in part.terms if t.label in labels], part.family.held(), rough=True)
        )
    return parts[0] if len(parts) == 1 else delta_fit(fit.frame, parts)


def influence(fit: Fit) -> pl.DataFrame:
    """How far each term raised a year's catch rates above its effect over all years (Bentley et al. 2012)."""
    frame, live, tables = fit.frame, (~_predicted_empty(fit)).astype(float), []
    for term in fit.terms[1:]:
        effect = fit.effect(term)
        by_year = column_sums(frame.year_of_row, live * effect) / column_sums(frame.year_of_row, live)
        change = by_year - np.average(effect, weights=live)
        if fit.family.link != "identity":
            ratio = np.exp(np.minimum(change, 700))
        else:
            mean = np.array([frame.response.y.mean()])
            ratio = fit.catch_and_slope(mean + change)[0] / fit.catch_and_slope(mean)[0]
        tables.append(pl.DataFrame({"term": term.label, "year": frame.years, "influence": ratio}))
    return _stacked(tables)


def random_effects(fit: Fit) -> pl.DataFrame:
    levels = {term.label: len(term.cells) for term in fit.terms}
    rows = [
        (label, levels[label], sd, label in verdict.singular(fit)) for label, sd in fit.random_sds.items()
    ]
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


def smooths(fit: Fit) -> pl.DataFrame:
    """Each smooth's effective degrees of freedom, and the most that its basis allows."""
    rows = [
        (t.label, t.block.shape[1] + float(fit.effective_df[t.label]), t.block.shape[1] + t.curves.shape[1])
        for t in fit.terms
        if t.curves is not None
    ]
    return pl.DataFrame(rows, ["term", "df", "most_df"], orient="row")


def curves(fit: Fit) -> pl.DataFrame:
    """Each curve of one variable, on the link's scale and about its mean. A smooth has one for each level of `by`."""
    splines = (term for term in fit.fixed.terms if len(term.slopes) == 1 and term.slopes[0].kind != "plain")
    drawn = (term for term in splines if term.smooth or not term.factors)
    return _stacked([_curve(fit, term, level) for term in drawn for level in range(len(term.cells))])


def _curve(fit: Fit, term: Encoded, level: int) -> pl.DataFrame:
    assert term.basis
    values, keep = term.covariates(fit.frame.table), fit.fixed.design.keep
    if term.factors:
        values = values[term.factors[0](fit.frame.table) == level]
    x = np.linspace(values.min(), values.max(), CURVE_POINTS)
    # The place in the model of each of this level's unpenalised columns, or -1 if it is aliased.
    places = np.where(keep, np.cumsum(keep) - 1, -1)[fit.fixed.owners == fit.fixed.terms.index(term)]
    places, basis = np.array_split(places, len(term.cells))[level], term.basis(x)
    df = float(np.sum(places >= 0))
    if term.smooth:
        penalised = np.array_split(np.r_[fit.model.spans[term.label]], len(term.cells))[level]
        places, covariance = np.r_[places, penalised], fit.information.border_covariance
        precision = np.diag(fit.precisions[[field.name for field in fit.model.fields].index(term.label)])
        df += np.sum(1 - np.array_split(precision, len(term.cells))[level] * np.diag(covariance)[penalised])
        covariance = fit.error_scale * covariance
    else:
        basis, covariance = basis - term.block.mean(axis=0), fit.covariance
    basis, own = basis[:, places >= 0], places[places >= 0]
    se = np.sqrt(np.maximum(np.sum(basis @ covariance[np.ix_(own, own)] * basis, axis=1), 0))
    curve = pl.DataFrame(
        {"term": term.label, "df": df, "x": x, "effect": basis @ fit.estimates[own], "se": se}
    )
    return curve.with_columns(level=pl.lit(term.levels[level][0])) if term.factors else curve


def _stacked(tables: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(tables, how="diagonal_relaxed") if tables else pl.DataFrame()
