"""A model set against its authors' own run of GMACS.

There are two questions. Whether we compute what they did is asked at their values, where no search can blur it.
Whether our fit reached their minimum is asked of our objective alone, at both sets of values.
"""

import math
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from crabdata.checks.other_inputs import signs_of_other_inputs
from crabdata.checks.parameter_files import NEGLIGIBLE_ROUNDING
from crabdata.errors import InputError, listed
from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.runs.reading import Run
from crabdata.gmacs.runs.vectors import values_of
from crabdata.management.advice import Advice
from crabdata.management.limits import Reproduction, SideBySide
from crabdata.notes import Doubt
from crabdata.tables.marks import Marked, Reveals, public_table

SAME_OBJECTIVE = 0.01
"""GMACS's objective is met within 0.001."""
SAME_POINTS = 0.001
"""As a share of the OFL or B_MSY."""
_POINTS = {"ofl": "the OFL", "bmsy": "B_MSY", "b_over_bmsy": "B / B_MSY"}
# Versions differ over which of these holds a term, so they may differ singly if their sum agrees.
_NOT_DATA = {("penalties", None), ("priors", None)}

Key = tuple[str, str | None]
"""A component and one of its series, or a whole component, the objective or a reference point."""
OBJECTIVE: Key = ("objective", None)


@dataclass(frozen=True, eq=False)
class Check:
    run: Run
    advice: Advice
    records: Record
    """How the run's values are laid out."""

    @cached_property
    def _values(self) -> dict[str, float] | InputError:
        objective = self.advice.fit.objective
        try:
            return values_of(self.run, self.records, objective.processes.values.unknowns)
        except InputError as error:
            return error

    @cached_property
    def _x(self) -> np.ndarray | None:
        if isinstance(values := self._values, InputError):
            return None
        return np.array([values.get(each.name, each.start) for each in self.advice.fit.objective.estimated])

    def _terms(self, x: np.ndarray) -> dict[Key, float]:
        terms: dict[Key, float] = defaultdict(float)
        for term in self.advice.fit.objective.term_values(x):
            is_among_tags = term.component == "growth_data" and "growth_data" not in self.run.components
            component = "tagging_data" if is_among_tags else term.component
            for key in ((component, term.name), (component, None), OBJECTIVE):
                terms[key] += term.weight * term.nll if term.weight else 0
        return dict(terms)

    @cached_property
    def theirs(self) -> dict[Key, float]:
        run, figures = self.run, dict[Key, float]()
        for component, total in run.components.items():
            figures[component, None] = total
            names = [term.name for term in self.advice.fit.objective.terms if term.component == component]
            if len(names) == len(each := run.series.get(component, ())):
                figures |= {(component, name): value for name, value in zip(names, each, strict=True)}
        points: dict[Key, float] = {(name, None): each.value for name, each in run.points.items()}
        return figures | {OBJECTIVE: run.objective or 0} | points

    @cached_property
    def at_their_values(self) -> dict[Key, float]:
        if self._x is None:
            return {}
        figures = self._terms(self._x)
        with suppress(InputError, ArithmeticError):  # Values of other inputs may have no F_MSY.
            points = self.advice.rule.solve(self._x).values
            figures |= {(name, None): points[name] for name in _POINTS}
        return {key: value for key, value in figures.items() if math.isfinite(value)}

    @cached_property
    def at_our_fit(self) -> dict[Key, float]:
        if not (fit := self.advice.fit).is_fitted:
            return {}
        points = self.advice.reference_points.values
        return self._terms(fit.minimum.x) | {(name, None): points[name] for name in _POINTS}

    @cached_property
    def _slack(self) -> Mapping[Key, float]:
        """What the rounding of their values can do to each term, found by rounding them otherwise."""
        slack: dict[Key, float] = defaultdict(float)
        if self._x is not None and (rounding := self.run.parameter_rounding) > NEGLIGIBLE_ROUNDING:
            signs = np.random.default_rng(0).choice([-1, 1], (8, len(self._x)))
            for x in np.clip(self._x + rounding * signs, *self.advice.fit.objective.bounds):
                for key, value in self._terms(x).items():
                    slack[key] = max(slack[key], abs(value - self.at_their_values.get(key, value)))
        return slack

    def _differs(self, key: Key, one: Mapping[Key, float], other: Mapping[Key, float]) -> bool:
        gap = abs(one.get(key, math.inf) - other.get(key, 0))
        if key[0] in _POINTS:
            return gap > SAME_POINTS * abs(other.get(key, 0)) + max(self.run.rounding, 1e-4)
        return not gap <= SAME_OBJECTIVE + self.run.rounding + self._slack[key]

    @cached_property
    def at_fault(self) -> list[Key]:
        """What differs at their values, apart from single series."""
        wholes = [key for key in self.theirs if key[1] is None and key[0] != "b_over_bmsy"]
        keys = [key for key in wholes if self._differs(key, self.at_their_values, self.theirs)]
        gap = sum(
            self.at_their_values.get(key, math.inf) - self.theirs[key] for key in keys if key in _NOT_DATA
        )
        return [key for key in keys if key not in _NOT_DATA or not abs(gap) <= SAME_OBJECTIVE]

    @cached_property
    def other_inputs(self) -> str | None:
        """How the run shows that it was of other inputs, if that could be why it differs."""
        if isinstance(values := self._values, InputError):
            fault = values.problems[0].replace(f"{self.run.path.parent}{os.sep}", "").partition(". ")[0]
            return f"does not fit this model ({fault.removesuffix('.')})"
        if OBJECTIVE not in self.at_fault:
            return None
        suspects = [component for component, _ in self.at_fault]
        return next(
            signs_of_other_inputs(self.run, values, self.advice.fit.objective, self.records, suspects), None
        )

    @cached_property
    def minimum(self) -> Literal["same", "lower", "higher"] | None:
        """Our fit's, against their values."""
        if self.other_inputs or not self.at_our_fit or OBJECTIVE not in self.at_their_values:
            return None
        if not self._differs(OBJECTIVE, self.at_our_fit, self.at_their_values):
            return "same"
        return "lower" if self.at_our_fit[OBJECTIVE] < self.at_their_values[OBJECTIVE] else "higher"

    @property
    def _source(self) -> str:
        return self.run.path.name + f", GMACS {self.run.version}" * bool(self.run.version)

    def _verdict(self) -> str:
        names = listed((_POINTS.get(name, name) for name, _ in self.at_fault if name != "objective"), 12)
        differences = f"at their values, we differ in {names or 'the objective'}."
        if self.other_inputs:
            cause = f"The authors' run ({self._source}) is of other inputs: it {self.other_inputs}."
            return cause + f" So {differences}" * (self._x is not None)
        if self.at_fault:
            first = f"is NOT reproduced: {differences}"
        else:
            checked = "the objective" if self.run.is_par else "every component of the objective"
            first = f"is reproduced: at their values, we agree in {checked}{' and the OFL' * bool(self.run.points)}."
        second = {
            "same": " Our fit reached their minimum.",
            "lower": " Our fit found a lower objective than at their values.",
            "higher": " Our fit did NOT reach their minimum.",
            None: "",
        }
        return f"The authors' run ({self._source}) {first}{second[self.minimum]}"

    @cached_property
    def summary(self) -> Reproduction:
        keys = dict.fromkeys([*self.theirs, *((name, None) for name in _POINTS)])
        return Reproduction(
            file=self.run.path.name,
            version=self.run.version,
            other_inputs=self.other_inputs and f"It {self.other_inputs}.",
            computes_the_same=None if self.other_inputs else not self.at_fault,
            minimum=self.minimum,
            verdict=self._verdict(),
            figures=[
                SideBySide(
                    component=key[0],
                    name=key[1],
                    authors=_finite(self.theirs.get(key)),
                    at_their_values=self.at_their_values.get(key),
                    at_our_fit=_finite(self.at_our_fit.get(key)),
                )
                for key in keys
            ],
        )

    def table(self) -> Marked:
        schema = {"component": str, "name": str} | dict.fromkeys(list(SideBySide.columns())[2:], float)
        rows = pl.DataFrame([each.model_dump() for each in self.summary.figures], schema=schema)
        return public_table(rows, Reveals("indices", "any", only=("component", "index_data|objective")))

    def _pair(self, key: Key, one: Mapping[Key, float], other: Mapping[Key, float]) -> str:
        style = ".6g" if key[0] in _POINTS else ".2f"
        figures = (f"{each[key]:{style}}" if key in each else "no figure" for each in (one, other))
        series = [
            of for of in one if of[0] == key[0] and of[1] and of in other and self._differs(of, one, other)
        ]
        where = (
            f" (in {listed((name for _, name in series), 3)})" if series and key[0] in self.run.series else ""
        )
        return f"{_POINTS.get(key[0], key[0])} {' against '.join(figures)}{where}"

    def _doubt(self, kind: str, message: str) -> Doubt:
        where = f"{self.run.path.name}, {'estimates' if kind == 'authors-minimum' else 'results'}"
        about = f"objective {self.run.objective}"
        return Doubt(kind, where, message, about, True, tuple(self.advice.fit.model.indices))

    def doubts(self, is_given: bool) -> Iterator[Doubt]:
        """`is_given` if the user named the file, so that one of other inputs is not just left over."""
        if self.at_fault and (is_given or not self.other_inputs):
            yield self._doubt("parameter-file" if is_given else "authors-run", self._of_computing())
        ofl, ours, at_theirs = ("ofl", None), self.at_our_fit, self.at_their_values
        if self.minimum == "higher" or (
            self.minimum and ofl in at_theirs and self._differs(ofl, ours, at_theirs)
        ):
            yield self._doubt("authors-minimum", self._of_minimum())

    def _of_computing(self) -> str:
        first = [OBJECTIVE] * (OBJECTIVE in self.at_fault)
        keys = [*first, *(key for key in self.at_fault if key != OBJECTIVE)]
        pairs = "; ".join(self._pair(key, self.theirs, self.at_their_values) for key in keys)
        if self.other_inputs:
            cause = f"It is of other inputs: it {self.other_inputs}."
        elif first:
            cause = (
                "The inputs may have been edited since that run, or its version of GMACS computed otherwise."
            )
        else:
            cause = (
                "The projection file may have been edited since that run, or its version computed otherwise."
            )
        return f"This file gives other figures than ours at the same values: {pairs}. {cause}"

    def _of_minimum(self) -> str:
        ours, at_theirs = self.at_our_fit, self.at_their_values
        shifts = {key: abs(ours[key] - at_theirs[key]) for key in at_theirs if key[1] is None}
        components = (
            key for key in shifts if key[0] not in {"objective", *_POINTS} and shifts[key] > SAME_OBJECTIVE
        )
        keys = [OBJECTIVE, ("ofl", None), *sorted(components, key=shifts.__getitem__, reverse=True)[:3]]
        pairs = "; ".join(self._pair(key, ours, at_theirs) for key in keys)
        advice = "The lower minimum is not always the more plausible, so compare the fits."
        if self.minimum == "same":
            advice = "The data hardly tell the two apart."
        theirs = f"--at FOLDER/{self.run.path.name} gives their results."
        return f"Our fit differs from the authors' estimates: {pairs}. {advice} {theirs}"


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def best_check(runs: Sequence[Run], advice: Advice, records: Record) -> tuple[Check, list[str]]:
    """Of several runs in one folder, that which comes nearest to these inputs, and notes on the others."""
    checks = [Check(run, advice, records) for run in runs]
    best, *others = sorted(checks, key=lambda each: (bool(each.other_inputs), bool(each.at_fault)))
    names = (each.run.path.name for each in others)
    return best, [
        f"{name} is of another run than {best.run.path.name}, and was left aside." for name in names
    ]
