"""What the curvature at the base fit says of its estimates: which go together, and which the data do not settle."""

from collections import Counter
from collections.abc import Iterator

import casadi as ca
import numpy as np
import polars as pl

from crabdata.assessment.fit import Fit
from crabdata.assessment.results import marked
from crabdata.diagnostics.families import as_yearly_f, family
from crabdata.diagnostics.finding import Finding
from crabdata.summary import Summary
from crabdata.tables.marks import public_table

MOST_CORRELATIONS = 20
STRONG = 0.9
_EQUAL_SDS = 1e-5
"""Of the SD with all else held. The optimiser comes closer than this, and chance seldom does."""
_PRIOR_SHARE = 0.9
"""Of an estimate's precision."""
_LARGEST_LOG_SE = 1.0
"""At which a 95% interval spans a factor of 50."""

REASONS = {
    "flat": "The objective is flat along it",
    "no effect": "It has no effect",
    "on a bound": "It is on a bound",
    "zero": "It is zero",
    "equal": "It equals",
    "prior": "It rests on its prior",
    "imprecise": "It is imprecise",
}


class Correlation(Summary):
    first: str
    second: str
    correlation: float
    strong_pairs: int
    """How many pairs of the same two families are correlated by STRONG or more."""


class Undetermined(Summary):
    name: str
    reason: str
    value: float
    se: float | None
    equal_to: str | None


class Estimates(Summary):
    correlations: list[Correlation]
    undetermined: list[Undetermined]


def estimates(fit: Fit) -> Finding[Estimates]:
    found = Estimates(correlations=correlations(fit), undetermined=undetermined(fit))
    pairs = pl.DataFrame([dict(each) for each in found.correlations], schema=Correlation.columns())
    schema = {"name": str, "reason": str, "value": float, "se": float, "equal_to": str}
    rows = pl.DataFrame([dict(each) for each in found.undetermined], schema=schema)
    tables = {"correlations": public_table(pairs), "undetermined": marked({"parameters": rows})["parameters"]}
    return Finding(found, tables)


def correlations(fit: Fit) -> list[Correlation]:
    """The strongest of each two families. Otherwise one fleet's years of F, with their mean, would fill the list."""
    if fit.covariance is None:
        return []
    places = np.flatnonzero(fit.minimum.free)
    names = [fit.objective.estimated[place].name for place in places]
    families, covariance = (
        [family(name).removesuffix(".*") for name in names],
        fit.covariance[np.ix_(places, places)],
    )
    matrix = covariance / np.outer(*[np.sqrt(np.diag(covariance))] * 2)
    first, second = np.triu_indices(len(places), 1)
    order = np.argsort(-np.abs(matrix[first, second]), kind="stable")
    strongest, strong = dict[frozenset[str], tuple[int, int]](), Counter[frozenset[str]]()
    for i, j in zip(first[order].tolist(), second[order].tolist(), strict=True):
        is_strong = bool(abs(matrix[i, j]) >= STRONG)
        if len(strongest) >= MOST_CORRELATIONS and not is_strong:
            break
        strongest.setdefault(key := frozenset((families[i], families[j])), (i, j))
        strong[key] += is_strong
    return [
        Correlation(first=names[i], second=names[j], correlation=matrix[i, j], strong_pairs=strong[key])
        for key, (i, j) in list(strongest.items())[:MOST_CORRELATIONS]
    ]


def undetermined(fit: Fit) -> list[Undetermined]:
    """Each parameter once, for the first reason that applies."""
    estimated, twins = fit.objective.estimated, _twins(fit)
    shown = {name: row for name, *row in fit.tables["parameters"].select("name", "value", "se").rows()}
    found: dict[int, Undetermined] = {}
    for reason, applies in _reasons(fit, twins):
        for place in (place for place in np.flatnonzero(applies).tolist() if place not in found):
            value, se = shown[name := estimated[place].name]
            twin = estimated[twins[place]].name if reason == "equal" else None
            found[place] = Undetermined(name=name, reason=reason, value=value, se=se, equal_to=twin)
    return list(found.values())


def _reasons(fit: Fit, twins: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    objective, minimum = fit.objective, fit.minimum
    is_log = np.array([unknown.is_log for unknown in objective.estimated], dtype=bool)
    yield "flat", np.isin(np.arange(len(minimum.x)), minimum.undetermined())
    yield "no effect", minimum.idle
    yield "on a bound", ~minimum.free
    yield "zero", ~is_log & (np.abs(_values(fit)) < _tolerance(fit))
    yield "equal", twins >= 0
    if fit.covariance is None:
        return
    yield "prior", np.diag(fit.covariance) * _prior_precision(fit) > _PRIOR_SHARE
    names = [unknown.name for unknown in objective.estimated]
    matrix, (lower, upper) = as_yearly_f(names), objective.bounds
    se = np.sqrt(np.maximum(((matrix @ fit.covariance) * matrix).sum(axis=1), 0))
    # Deviations and relative blocks are logarithms too, whatever their names.
    is_relative = [u.number is None or getattr(u.number, "relative", False) for u in objective.estimated]
    is_log |= np.array(is_relative, dtype=bool) | np.array([".log" in name for name in names], dtype=bool)
    yield "imprecise", (4 * se > upper - lower) | (is_log & (se > _LARGEST_LOG_SE))


def _values(fit: Fit) -> np.ndarray:
    return np.array([fit.values[unknown.name] for unknown in fit.objective.estimated])


def _tolerance(fit: Fit) -> np.ndarray:
    bend = np.nan_to_num(np.diag(fit.minimum.hessian))
    return np.where(fit.minimum.free & (bend > 0), _EQUAL_SDS / np.sqrt(np.maximum(bend, 1e-12)), 0)


def _twins(fit: Fit) -> np.ndarray:
    """For each estimate, the place of another of its kind that has the same value, or -1."""
    values, tolerance = _values(fit), _tolerance(fit)
    kinds = np.array([family(u.name).removesuffix(".*").rpartition(".")[2] for u in fit.objective.estimated])
    is_equal = np.abs(np.subtract.outer(values, values)) < np.minimum.outer(tolerance, tolerance)
    is_equal &= (kinds[:, None] == kinds) & ~np.eye(len(values), dtype=bool)
    return np.array([next(iter(np.flatnonzero(row)), -1) for row in is_equal], dtype=int)


def _prior_precision(fit: Fit) -> np.ndarray:
    objective = fit.objective
    priors = ca.SX(next(term.nll for term in objective.terms if term.component == "priors"))
    bend = ca.diag(ca.hessian(priors, objective.vector)[0])
    return objective.evaluator({"bend": bend})(fit.minimum.x)["bend"]
