"""The negative log-likelihood of each series of catch, index and size data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from crabdata.assessment.likelihood import predictions
from crabdata.assessment.likelihood.compositions import LIKELIHOODS, effective_sample_size
from crabdata.assessment.population.history import History
from crabdata.assessment.special import Expression, column, normal_nll
from crabdata.model.observations import CatchRow, IndexRow, is_modelled
from crabdata.model.parameter import Parameter


@dataclass(frozen=True)
class SeriesFit:
    """A series' unweighted negative log-likelihood, and columns that have an entry for each observation."""

    nll: Expression
    rows: Sequence[Any]
    observed: Expression
    predicted: Expression
    spread: Expression
    """The log-scale standard deviation or, for size compositions, each sample's effective size."""
    terms: Expression
    """Each row's or sample's part of `nll`."""


def log_variance(rows: Sequence[CatchRow] | Sequence[IndexRow]) -> Expression:
    return column([np.log1p(row.cv**2) for row in rows])


def fit_catch(history: History, name: str) -> SeriesFit:
    model, series = history.processes.model, history.processes.model.catch[name]
    every_row = [row for row in history.processes.observations.catch if row.series == name]
    rows = [row for row in every_row if row.year in model.years]
    observed, predicted = predictions.catch_series(history, rows)
    sd = ca.sqrt(log_variance(rows))
    if series.likelihood == "squared_log":
        errors = ca.log((observed + series.log_offset) / (predicted + series.log_offset))
        return SeriesFit(ca.sumsqr(errors), rows, observed, predicted, sd, errors**2)
    known = [place for place, row in enumerate(rows) if row.value or row.effort]
    errors = ca.log(observed[known] / predicted[known]) / sd[known]
    # GMACS counts the normal's constant for every row, fitted or not. The fitted rows share the others'.
    constant = normal_nll(0, ca.sqrt(log_variance(every_row)))
    terms = ca.SX(ca.log(sd) + (constant - ca.sum(ca.log(sd))) / max(len(rows), 1))
    if known:
        terms[known] += errors**2 / 2
    return SeriesFit(ca.sumsqr(errors) / 2 + constant, rows, observed, predicted, sd, terms)


class Indices:
    """Fits the indices, whose catchabilities other series may share."""

    def __init__(self, history: History) -> None:
        self._processes, model = history.processes, history.processes.model
        self._series = model.indices
        rows = [row for row in history.processes.observations.indices if is_modelled(model, row)]
        self._rows = {name: [row for row in rows if row.series == name] for name in model.indices}
        self._available = {
            name: ca.SX(ca.vertcat(*(predictions.available_to_index(history, row) for row in rows)))
            for name, rows in self._rows.items()
        }

    def catchability(self, name: str, year: int) -> Expression:
        series = self._series[name]
        if series.catchability_of:
            return self.catchability(series.catchability_of, year)
        if isinstance(series.catchability, Parameter):
            return self._processes.values(series.catchability, year)
        return self._processes.once(("analytic q", name), lambda: self._analytic_catchability(name))

    def _analytic_catchability(self, name: str) -> Expression:
        log_ratios = ca.log(column([row.value for row in self._rows[name]]) / self._available[name])
        weights = 1 / self._variance(name)
        return ca.exp(ca.dot(weights, log_ratios) / ca.sum(weights))

    def _additional_cv(self, name: str, year: int) -> Expression:
        series = self._series[name]
        if series.additional_cv_of:
            return self._additional_cv(series.additional_cv_of, year)
        return self._processes.values(series.additional_cv, year) if series.additional_cv else 0

    def _variance(self, name: str) -> Expression:
        series, rows = self._series[name], self._rows[name]
        additional = ca.vertcat(*(self._additional_cv(name, row.year) for row in rows))
        own = log_variance(rows) / series.precision
        if series.additional_cv_adds_to == "squared_cv":
            return ca.log(ca.exp(own) + additional**2)
        return own + ca.log1p(additional**2)

    def fit(self, name: str) -> SeriesFit:
        rows = self._rows[name]
        observed = column([row.value for row in rows])
        if not rows:
            return SeriesFit(0, rows, observed, observed, observed, observed)
        predicted = ca.vertcat(*(self.catchability(name, row.year) for row in rows)) * self._available[name]
        sd = ca.sqrt(self._variance(name))
        shift = sd**2 / 2 if self._series[name].predicts == "mean" else 0
        terms = ca.log(sd) + ((ca.log(observed / predicted) + shift) / sd) ** 2 / 2
        return SeriesFit(ca.sum(terms), rows, observed, predicted, sd, terms)


def fit_compositions(history: History, indices: Indices, name: str) -> SeriesFit:
    processes, series = history.processes, history.processes.model.size_compositions[name]
    samples = [
        s for s in processes.observations.samples if s.series == name and is_modelled(processes.model, s)
    ]
    scale = ca.exp(processes.values(series.log_sample_size_scale))
    terms, observed, predicted, sizes = [], [], [], []
    for sample in samples:
        by_sex = {
            str(sex): indices.catchability(index, sample.year)
            for sex, index in series.catchability_of.items()
        }
        o, p = predictions.composition(history, sample, by_sex)
        n = sample.sample_size * series.sample_size_factor
        terms.append(LIKELIHOODS[series.likelihood](o, p, n, scale))
        observed.append(o)
        predicted.append(p)
        sizes.append(effective_sample_size(series.likelihood, n, scale))
    columns = (ca.SX(ca.vertcat(*parts)) for parts in (observed, predicted, sizes, terms))
    return SeriesFit(sum(terms), samples, *columns)
