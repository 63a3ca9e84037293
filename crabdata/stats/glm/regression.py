"""Fits some terms of a model frame: a GLM, a mixed model by Laplace, or an additive model by REML."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crabdata.errors import InputError, listed
from crabdata.stats import newton
from crabdata.stats.families import Family, LinearNegativeBinomial, Tempered, Tweedie
from crabdata.stats.formula.encoded import Encoded
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.glm.effects import Reml, effects_of, penalised_terms
from crabdata.stats.glm.fitted import Fit, gamma_of
from crabdata.stats.glm.fixed import FixedPart, fixed_part
from crabdata.stats.laplace import Laplace
from crabdata.stats.matrix import Array, Block, Design, column_sums
from crabdata.stats.penalised import Mode, PenalisedModel


def fit_terms(frame: ModelFrame, terms: Sequence[Encoded], family: Family, rough: bool = False) -> Fit:
    """Fits `terms`, the year first. A `rough` fit stops a step sooner, when it is exact enough to compare."""
    fixed = fixed_part(frame, [term for term in terms if not term.term.random])
    model, is_glm = PenalisedModel(frame.response, fixed.design), not penalised_terms(terms)
    try:
        tolerance = 1e-9 if is_glm and not rough else 1e-6 if family.has_dispersion else 1e-3
        mode = model.mode(family, fixed.offset, _guesses(frame, fixed, family), tolerance=tolerance)
        if mode.converged:
            frame.solved[frozenset(term.label for term in fixed.terms)] = fixed.by_term(mode.coefficients)
        family = family.most_likely(frame.response.y, mode.eta)
        if is_glm and not (family.free() and isinstance(family, Tweedie | LinearNegativeBinomial)):
            family, mode = _profile_shape(model, family, fixed.offset, mode)
            return Fit(
                frame, list(terms), fixed, family, mode.coefficients, mode.eta, mode.kernel, mode.converged
            )
        found = _marginal_problem(frame, terms, fixed, family, mode.coefficients).fit()
    except np.linalg.LinAlgError:
        raise InputError(
            f"The terms {listed((term.label for term in terms), 30)} cannot all be estimated: together "
            "they pick out only empty catches. Pool rare levels, lower a spline's df, or remove a term."
        ) from None
    family, eta = family.at(found.point.x[len(found.point.x) - len(family.free()) :]), found.point.mode.eta
    kernel = float(family.kernel(frame.response.y, eta).sum())
    return Fit(frame, list(terms), fixed, family, found.coefficients, eta, kernel, found.converged, found)


def _marginal_problem(
    frame: ModelFrame, terms: Sequence[Encoded], fixed: FixedPart, family: Family, start: Array
) -> Laplace[Any]:
    """REML where mgcv would fit the model, and maximum likelihood where glmmTMB would."""
    fields, prior = effects_of(terms, unit=frame.unit)
    if not any(term.term.smoother for term in terms):
        reml = not fields and isinstance(family, Tweedie)
        return Laplace(frame.response, family, fixed.design, fixed.offset, fields, prior, start, reml)
    tempered = Tempered(family, gamma) if (gamma := gamma_of(frame, terms)) != 1 else family
    return Reml(frame.response, tempered, fixed.design, fixed.offset, fields, prior, start, reml=True)


def _guesses(frame: ModelFrame, fixed: FixedPart, family: Family) -> Array:
    """Starts from the models of this frame already solved, or else each year's mean catch."""
    labels = frozenset(term.label for term in fixed.terms)

    def solved(without: frozenset[str]) -> Array:
        return fixed.joined(frame.solved[labels - without])

    nested = sorted((labels - known for known in frame.solved if known <= labels), key=len)
    if not nested:
        return fixed.joined({fixed.terms[0].label: _mean_levels(frame, fixed.terms[0].block, family)})
    guesses = [solved(nested[0])]
    if nested[0] and len(nested) > 2 and nested[0] | nested[1] in nested:
        # Two terms added together move the coefficients about as much as the two added one at a time.
        guesses.append(guesses[0] + solved(nested[1]) - solved(nested[0] | nested[1]))
    return np.array(guesses)


def _mean_levels(frame: ModelFrame, levels: Block, family: Family) -> Array:
    """The linear predictor of each level's mean, where it has one."""
    is_log = family.link == "log"
    effort = np.exp(frame.offset) if is_log else np.ones(len(frame.offset))
    catch, effort, offset = (column_sums(levels, each) for each in (frame.response.y, effort, frame.offset))
    with np.errstate(divide="ignore"):
        eta = family.start_eta(catch / effort) - (0 if is_log else offset / effort)
    return np.where(np.isfinite(eta), eta, 0)


def _profile_shape(model: PenalisedModel, family: Family, offset: Array, mode: Mode) -> tuple[Family, Mode]:
    """Maximum likelihood for the family's free parameters, with the coefficients at their best for each."""
    if family.has_dispersion:
        return family, replace(mode, kernel=float(family.kernel(model.response.y, mode.eta).sum()))
    if not family.free():
        return family, mode

    def given_means(shape: Array) -> tuple[float, Array]:
        def minus_loglik(at: Array) -> float:
            return -family.at(at).loglik(model.response, mode.eta)

        return minus_loglik(shape), np.array(newton.central_slopes(minus_loglik, shape))

    def hessian(shape: Array, gradient: Array) -> Array:
        return newton.gradient_changes(given_means, shape, gradient, np.eye(len(shape)))

    # The shape and the means are nearly orthogonal, so taking them in turn converges in a few rounds.
    shape, lower, upper = np.array(family.free()).T
    for _ in range(newton.MAX_STEPS):
        previous = shape
        shape, found = newton.minimise(given_means, hessian, shape, lower, upper)
        mode = model.mode(family.at(shape), offset, mode.coefficients)
        if np.abs(shape - previous).max() < 1e-6:
            return family.at(shape), replace(mode, converged=mode.converged and found)
    return family.at(shape), replace(mode, converged=False)


def null_deviance(frame: ModelFrame, family: Family) -> float:
    """The deviance about one mean catch rate."""
    y = frame.response.y
    ones = np.ones((len(y), 1))
    mode = PenalisedModel(frame.response, Design([ones])).mode(
        family, frame.offset, _mean_levels(frame, ones, family)
    )
    return float(family.deviance(y, mode.eta).sum())
