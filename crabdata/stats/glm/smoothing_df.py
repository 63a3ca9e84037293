"""The degrees of freedom that an additive model's AIC owes to the error of its smoothing parameters.

This is the correction of Wood, Pya and Saefken (2016), which mgcv's AIC uses.
"""

import numpy as np
import polars as pl
import scipy

from crabdata.stats import newton
from crabdata.stats.families import Family
from crabdata.stats.formula.frame import numbers
from crabdata.stats.formula.splines import PenalisedSpline
from crabdata.stats.glm.fixed import FixedPart
from crabdata.stats.laplace import LaplaceFit
from crabdata.stats.matrix import Array

# With more coefficients than this, only the first and larger of the correction's two parts is taken.
MOST_DENSE = 1500
# A smooth that has gone straight has a flat likelihood. As in mgcv, its parameter's variance is kept under 10.
LEAST_CURVATURE = 0.1


def smoothing_df(laplace: LaplaceFit[Family], fixed: FixedPart, table: pl.DataFrame) -> float:
    """What to add to the effective degrees of freedom."""
    problem, point = laplace.problem, laplace.point
    model, weight = problem.model, point.family.expected_weight(point.mode.eta)
    # Our parameters are log SDs, and mgcv's are log precisions.
    units = np.where(np.arange(len(point.x)) < len(point.prior), -0.5, 1.0)
    curvatures, directions = np.linalg.eigh(
        problem.hessian(point.x, laplace.gradient) * np.outer(units, units)
    )
    directions, curvatures = directions[:, curvatures > 0], curvatures[curvatures > 0]
    slopes = np.column_stack(newton.central_slopes(lambda x: problem.at(x).mode.eta, point.x)) * units
    from_estimates = float(np.sum(weight @ (slopes @ directions) ** 2 / curvatures))
    if model.design.n_columns > MOST_DENSE:
        return from_estimates
    information, penalties = model.design.gram(weight), _penalties(laplace)
    # The second part is defined by a Cholesky factor, and so depends a little on the basis.
    basis = _basis_of_mgcv(laplace, fixed, table)
    precision = information + np.diag(penalties.sum(axis=0))
    root = np.linalg.qr(np.linalg.cholesky(precision).T @ basis).R.T
    whiten = scipy.linalg.solve_triangular(root, basis.T, lower=True)
    shrinkage = whiten @ information @ whiten.T
    from_covariance = 0.0
    for direction in (directions / np.sqrt(curvatures + LEAST_CURVATURE)).T:
        change = whiten * (direction[: len(penalties)] @ penalties) @ whiten.T
        of_root = np.triu(change) - np.diag(np.diag(change)) / 2
        from_covariance += float(np.sum(shrinkage @ of_root * of_root))
    most = float(np.trace(shrinkage) - np.sum(shrinkage**2))
    return min(from_estimates + from_covariance, most)


def _basis_of_mgcv(laplace: LaplaceFit[Family], fixed: FixedPart, table: pl.DataFrame) -> Array:
    """Its columns in terms of ours: the unpenalised terms, and then each smooth with its straight line."""
    model, owners = laplace.problem.model, fixed.owners[fixed.design.keep]
    basis, order = np.eye(model.design.n_columns), list[int]()
    smooths = {term.label: (position, term) for position, term in enumerate(fixed.terms)}
    for field in laplace.problem.fields:
        own = np.r_[model.spans[field.name]]
        if field.name in smooths:
            position, term = smooths[field.name]
            assert term.slope and isinstance(term.basis, PenalisedSpline)
            if position in owners:  # Its line is not aliased.
                own = np.r_[np.flatnonzero(owners == position), own]
                basis[np.ix_(own, own)] = term.basis.to_mgcv(numbers(table, term.slope))
        order += own.tolist()
    return basis[:, [*np.setdiff1d(np.arange(len(basis)), order), *order]]


def _penalties(laplace: LaplaceFit[Family]) -> Array:
    """The diagonal of each penalised term's precision, over all the coefficients."""
    problem = laplace.problem
    penalties = np.zeros((len(problem.fields), problem.model.design.n_columns))
    for row, field, log_sd in zip(penalties, problem.fields, laplace.point.prior, strict=True):
        row[problem.model.spans[field.name]] = np.exp(-2 * log_sd)
    return penalties
