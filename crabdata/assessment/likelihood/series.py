"""The negative log-likelihood of each series of catch, index and size data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca

from crabdata.assessment.likelihood import predictions
from crabdata.assessment.likelihood.compositions import effective_sample_size, sample_nll
from crabdata.assessment.likelihood.data import Columns
from crabdata.assessment.population.history import History
from crabdata.assessment.special import Expression, normal_nll
from crabdata.model.observations import CatchRow, IndexRow, Sample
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


def fit_catch(history: History, name: str, rows: list[CatchRow], data: Columns) -> SeriesFit:
    series = history.processes.model.catch[name]
    observed, predicted = predictions.catch_series(history, rows, data["observed"])
    sd = ca.sqrt(data["log_variance"])
    if series.likelihood == "squared_log":
        errors = ca.log((observed + series.log_offset) / (predicted + series.log_offset))
        return SeriesFit(ca.sumsqr(errors), rows, observed, predicted, sd, errors**2)
    known = [place for place, row in enumerate(rows) if row.value or row.effort]
    errors = ca.log(observed[known] / predicted[known]) / sd[known]
    # GMACS counts the normal's constant for every row, fitted or not. The fitted rows share the others'.
    constant = normal_nll(0, ca.sqrt(data["every_log_variance"]))
    terms = ca.SX(ca.log(sd) + (constant - ca.sum(ca.log(sd))) / max(len(rows), 1))
    if known:
        terms[known] += errors**2 / 2
    return SeriesFit(ca.sumsqr(errors) / 2 + constant, rows, observed, predicted, sd, terms)


class Indices:
    """Fits the indices, whose catchabilities other series may share."""

    def __init__(self, history: History, observed: Mapping[str, tuple[list[IndexRow], Columns]]) -> None:
        self._processes, self._series = history.processes, history.processes.model.indices
        self._rows = {name: rows for name, (rows, _) in observed.items()}
        self._data = {name: data for name, (_, data) in observed.items()}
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
        log_ratios = ca.log(self._data[name]["observed"] / self._available[name])
        weights = self._data[name]["is_fitted"] / self._variance(name)
        return ca.exp(ca.dot(weights, log_ratios) / ca.sum(weights))

    def additional_cv(self, name: str, year: int) -> Expression:
        series = self._series[name]
        if series.additional_cv_of:
            return self.additional_cv(series.additional_cv_of, year)
        return self._processes.values(series.additional_cv, year) if series.additional_cv else 0

    def _variance(self, name: str) -> Expression:
        series, rows = self._series[name], self._rows[name]
        additional = ca.vertcat(*(self.additional_cv(name, row.year) for row in rows))
        own = self._data[name]["log_variance"]
        if series.additional_cv_adds_to == "squared_cv":
            return ca.log(ca.exp(own) + additional**2)
        return own + ca.log1p(additional**2)

    def fit(self, name: str) -> SeriesFit:
        rows = self._rows[name]
        observed = self._data[name]["observed"]
        if not rows:
            return SeriesFit(0, rows, observed, observed, observed, observed)
        predicted = ca.vertcat(*(self.catchability(name, row.year) for row in rows)) * self._available[name]
        sd = ca.sqrt(self._variance(name))
        shift = sd**2 / 2 if self._series[name].predicts == "mean" else 0
        terms = ca.log(sd) + ((ca.log(observed / predicted) + shift) / sd) ** 2 / 2
        terms *= self._data[name]["is_fitted"]
        return SeriesFit(ca.sum(terms), rows, observed, predicted, sd, terms)


def fit_compositions(
    history: History, indices: Indices, name: str, samples: list[Sample], data: Columns
) -> SeriesFit:
    series = history.processes.model.size_compositions[name]
    scale = ca.exp(history.processes.values(series.log_sample_size_scale))
    terms, predicted, start = [], [], 0
    for place, sample in enumerate(samples):
        by_sex = {
            str(sex): indices.catchability(index, sample.year)
            for sex, index in series.catchability_of.items()
        }
        p = predictions.composition(history, sample, by_sex)
        o, start = data["observed"][start : start + p.numel()], start + p.numel()
        terms.append(sample_nll(series.likelihood, o, p, data["sample_size"][place], scale))
        predicted.append(p)
    sizes = effective_sample_size(series.likelihood, data["sample_size"], scale)
    by_sample = ca.SX(ca.vertcat(*terms)) * data["is_fitted"]
    return SeriesFit(
        ca.sum(by_sample), samples, data["observed"], ca.SX(ca.vertcat(*predicted)), sizes, by_sample
    )
