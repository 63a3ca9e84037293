"""The objective function: its terms, and its exact first and second derivatives."""

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple, TypeVar

import casadi as ca
import numpy as np

from crabdata.assessment.compiled import compiled
from crabdata.assessment.fitting.derivatives import NOTHING, ByCasadi, Swept, differentiable
from crabdata.assessment.likelihood import penalties
from crabdata.assessment.likelihood.data import Columns, Data
from crabdata.assessment.likelihood.recruitment import recruitment_nll
from crabdata.assessment.likelihood.series import Indices, fit_catch, fit_compositions
from crabdata.assessment.likelihood.tags import increment_nll, tagging_nll
from crabdata.assessment.population.history import run_history
from crabdata.assessment.population.processes import Processes
from crabdata.assessment.special import Expression
from crabdata.model.description import Model
from crabdata.model.observations import Observations

Key = TypeVar("Key")

COMPONENTS = (
    "catch_data",
    "index_data",
    "size_data",
    "stock_recruitment",
    "tagging_data",
    "growth_data",
    "penalties",
    "priors",
    "initial_size_structure",
    "positive_growth_penalty",
)
# Centring a set of deviations leaves its mean undetermined. ADMB pins it down with this weight.
_CENTRING_WEIGHT = 10_000


class Term(NamedTuple):
    component: str
    name: str
    weight: float
    nll: Expression


class Objective:
    """Building one is slow. It can then be minimised from any start, any number of times.

    One that `takes_other_data` has symbols for its data, and so is a little larger.
    """

    def __init__(self, model: Model, observations: Observations, takes_other_data: bool = False) -> None:
        self.processes = Processes(model, observations)
        self.model, self.observations = self.processes.model, observations
        self.estimated, self.vector = self.processes.values.estimated, self.processes.values.vector
        self.history = history = run_history(self.processes)
        self._data = data = Data(self.model, observations)
        columns = data.columns(as_symbols=takes_other_data)
        every_column = (each for of_series in columns.values() for each in of_series.values())
        self._symbols = ca.SX(ca.vertcat(*every_column)) if takes_other_data else ca.SX(0, 1)
        self._given = data.flat if takes_other_data else NOTHING

        def of(table: str, name: str) -> tuple[list[Any], Columns]:
            return data.rows(table, name), columns[table, name]

        self.indices = Indices(history, {name: of("indices", name) for name in model.indices})
        self.fits = {
            "catch": {name: fit_catch(history, name, *of("catch", name)) for name in model.catch},
            "indices": {name: self.indices.fit(name) for name in model.indices},
            "size_compositions": {
                name: fit_compositions(history, self.indices, name, *of("size_compositions", name))
                for name in model.size_compositions
            },
        }
        self._other_terms = list(self._terms_without_series())
        weights = [each["weight"] for each in columns.values()] + [term.weight for term in self._other_terms]
        total = sum(
            weight * term.nll for weight, term in zip(weights, self.terms, strict=True) if term.weight
        )
        self.total = ca.SX(total) + _CENTRING_WEIGHT * ca.sumsqr(self.processes.values.held_at_zero)

    def with_data(self, data: Data) -> "Objective":
        """The same graph, and all that has been made of it, for other data of the same layout."""
        if self._given is NOTHING or data.layout != self._data.layout:
            raise ValueError("this objective cannot take these data")
        _shared = self.derivatives, self.growing_shares, self._unweighted_at
        other = copy(self)
        other.model, other.observations = data.weighted(self.model), data.observations
        other._data, other._given = data, data.flat
        other.fits = {
            table: {name: replace(fit, rows=data.rows(table, name)) for name, fit in fits.items()}
            for table, fits in self.fits.items()
        }
        return other

    @property
    def terms(self) -> list[Term]:
        return [
            Term(component, name, getattr(self.model, table)[name].weight, fit.nll)
            for component, (table, fits) in zip(COMPONENTS, self.fits.items(), strict=False)
            for name, fit in fits.items()
        ] + self._other_terms

    def _terms_without_series(self) -> Iterator[Term]:
        model, processes = self.model, self.processes
        for name, nll in recruitment_nll(self.history).items():
            yield Term("stock_recruitment", name, 1, nll)
        yield Term("tagging_data", "tags", model.penalties.tagging, tagging_nll(processes))
        increments, positive_growth = increment_nll(processes)
        yield Term("growth_data", "increments", model.penalties.increments, increments)
        for name, penalty in penalties.PENALTIES.items():
            if weight := getattr(model.penalties, name):
                yield Term("penalties", name, weight, penalty(self.history))
        yield Term("priors", "priors", 1, penalties.priors(processes.values) + model.penalties.prior_constant)
        yield Term("initial_size_structure", "ratios", 1, penalties.initial_size_structure(self.history))
        yield Term("positive_growth_penalty", "increments", 1, positive_growth)

    @property
    def start(self) -> np.ndarray:
        return np.array([unknown.start for unknown in self.estimated], dtype=float)

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = np.array([unknown.bounds for unknown in self.estimated], dtype=float).reshape(-1, 2).T
        return lower, upper

    @cached_property
    def derivatives(self) -> Swept | ByCasadi:
        """Of the total. The terms in it come at no cost, as further outputs."""
        outputs = ca.vertcat(self.total, *(term.nll for term in self.terms if term.weight))
        return differentiable(outputs, self.vector, self._symbols)

    @property
    def has_effect(self) -> np.ndarray:
        """False for a parameter that no term depends on."""
        return self.derivatives.is_used

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        return self.derivatives.value_and_gradient(x, self._given)

    def hessian(self, x: np.ndarray, among: np.ndarray) -> np.ndarray:
        """For the parameters marked in `among`."""
        return (
            self.derivatives.hessian(x, self._given)[np.ix_(among, among)]
            if among.any()
            else np.zeros((0, 0))
        )

    @cached_property
    def growing_shares(self) -> Callable[[np.ndarray], dict[tuple[str, int], np.ndarray]]:
        """The share at size that moults into a larger class, by sex and first year, where that is estimated."""
        shares: dict[tuple[int, int], tuple[tuple[str, int], Expression]] = {}
        for (year, conditions), sex in product(self.history.conditions.items(), self.model.sexes):
            moult, transition = conditions.moult[sex], conditions.transition[sex]
            if (key := (id(moult), id(transition))) not in shares:
                growing = moult * (1 - ca.diag(transition))
                shares[key] = (sex, year), growing[: self.model.size_classes(sex)]
        return self.evaluator({key: share for key, share in shares.values() if not share.is_constant()})

    @cached_property
    def _unweighted_at(self) -> Callable[..., np.ndarray]:
        terms = ca.vertcat(*(term.nll for term in self.terms if not term.weight))
        return compiled([self.vector, self._symbols], ca.SX(terms))

    def term_values(self, x: np.ndarray) -> list[Term]:
        weighted = iter(self.derivatives.values(x, self._given)[1:].tolist())
        unweighted = iter(self._unweighted_at(x, self._given).tolist())
        return [term._replace(nll=next(weighted if term.weight else unweighted)) for term in self.terms]

    def evaluator(
        self, expressions: Mapping[Key, Expression]
    ) -> Callable[[np.ndarray], dict[Key, np.ndarray]]:
        """A function from the estimated vector to the flattened values of these expressions."""
        columns = [each if isinstance(each, ca.SX) else ca.SX(each) for each in expressions.values()]
        function, given = compiled([self.vector, self._symbols], ca.SX(ca.veccat(*columns))), self._given
        ends = np.cumsum([each.numel() for each in columns], dtype=int)
        return lambda x: dict(zip(expressions, np.split(function(x, given), ends)[:-1], strict=True))
