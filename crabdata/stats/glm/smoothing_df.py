"""The degrees of freedom that an additive model's AIC owes to the error of its smoothing parameters.

This is the correction of Wood, Pya and Saefken (2016), which mgcv's AIC uses.
"""

from typing import Any

import numpy as np
import scipy

from crabdata.stats.families import Family
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.glm.effects import Reml
from crabdata.stats.glm.fixed import FixedPart
from crabdata.stats.laplace import LaplaceFit
from crabdata.stats.matrix import Array

# With more smoothing parameters than this, their Hessian is the one that leaves out how the weights move.
MOST_EXACT = 12
# With more coefficients than this, only the first and larger of the correction's two parts is taken.
MOST_DENSE = 1500
# A smooth that has gone straight has a flat likelihood. As in mgcv, its parameter's variance is kept under 10.
LEAST_CURVATURE = 0.1


def smoothing_df(laplace: LaplaceFit[Any], family: Family, fixed: FixedPart, frame: ModelFrame) -> float:
    """What to add to the effective degrees of freedom."""
    problem, point = laplace.problem, laplace.point
    assert isinstance(problem, Reml)
    model, weight = problem.model, family.expected_weight(point.mode.eta) / frame.formula.gamma
    # Our parameters are log SDs, and mgcv's are log precisions.
    units = np.where(np.arange(len(point.x)) < len(point.prior), -0.5, 1.0)
    curvatures, directions = np.linalg.eigh(
        problem.hessian(point.x, laplace.gradient, exact=len(point.x) <= MOST_EXACT) * np.outer(units, units)
    )
    directions, curvatures = directions[:, curvatures > 0], curvatures[curvatures > 0]
    moves = (problem.mode_slopes(point) * units).T
    slopes = np.column_stack([model.design.predict(each, np.zeros(len(weight))) for each in moves])
    from_estimates = frame.formula.gamma * float(np.sum(weight @ (slopes @ directions) ** 2 / curvatures))
    if model.design.n_columns > MOST_DENSE:
        return from_estimates
    information, penalties = model.design.gram(weight), problem.penalties * np.exp(-2 * point.prior)[:, None]
    # The second part is defined by a Cholesky factor, and so depends a little on the basis.
    basis = _basis_of_mgcv(laplace, fixed, frame)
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


def _basis_of_mgcv(laplace: LaplaceFit[Any], fixed: FixedPart, frame: ModelFrame) -> Array:
    """Its columns in terms of ours: the unpenalised terms, and then each smooth with its straight part."""
    model, owners = laplace.problem.model, fixed.owners[fixed.design.keep]
    basis, order = np.eye(model.design.n_columns), list[int]()
    smooths = {term.label: (position, term) for position, term in enumerate(fixed.terms)}
    for field in laplace.problem.fields:
        own = np.r_[model.spans[field.name]]
        position, term = smooths.get(field.name, (-1, None))
        straight = np.flatnonzero(owners == position)
        if term and term.smooth and len(straight) == term.block.shape[1]:  # None of it is aliased.
            n_levels = len(term.cells)
            by_level = np.hstack([each.reshape(n_levels, len(each) // n_levels) for each in (straight, own)])
            own, to_mgcv = by_level.ravel(), term.smooth.to_mgcv(term.covariates(frame.table))
            basis[np.ix_(own, own)] = np.kron(np.eye(n_levels), to_mgcv)
        order += own.tolist()
    return basis[:, [*np.setdiff1d(np.arange(len(basis)), order), *order]]
