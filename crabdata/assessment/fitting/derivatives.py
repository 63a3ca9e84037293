"""The values and exact derivatives of a large expression, by sweeping forwards and back through its steps.

This is the one place where we apply the chain rule ourselves, because CasADi takes several times as long over a
gradient and a hundred times over a Hessian. CasADi still says what the derivatives of each kind of step are. For a
step v = f(a, b):

    value    forwards    v = f(a, b)
    effect   backwards   the derivative of the result with respect to the step. It passes effect(v) df/da to a
    slope    forwards    how the value moves with one parameter: df/da slope(a) + df/db slope(b)
    bend     backwards   how the effect moves with that parameter, by the product rule on the second line

The parameters' effects are the gradient, and their bends are a column of the Hessian.
"""

import threading
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import casadi as ca
import numpy as np

from crabdata.assessment.fitting.kernel import (
    BINARY,
    KINDS,
    LANES,
    Array,
    Assignments,
    Sweep,
    bound,
    machine_code,
)
from crabdata.assessment.fitting.steps import BATCH, Steps, rankings, steps_of
from crabdata.assessment.special import Expression

NOTHING = np.zeros(0)
_WORTH_OPTIMISING = 100_000_000
"""Steps swept. Optimised code is a fifth quicker and gives the same digits, but is slow to make."""


def differentiable(outputs: Expression, vector: Expression, given: Expression = None) -> "Swept | ByCasadi":
    """A column of expressions in the symbols `vector`, and in any `given`, by which they are not differentiated.

    The result can be pickled, and shared among threads.
    """
    inputs = [vector, ca.SX(0, 1) if given is None else given]
    function = ca.Function("f", inputs, [ca.densify(ca.SX(outputs))], {"live_variables": False})
    steps = steps_of(function, _kernel()) if _kernel() else None
    if steps and np.isin(steps.runs[:, 0], KINDS).all():
        return Swept(steps)
    return ByCasadi(function)


def _times(x: Expression, y: Expression) -> Expression:
    """Zero times anything is zero, so that no NaN comes out of the branch of an if_else that is not taken."""
    if x.is_constant() or y.is_constant():
        return x * y
    return ca.SX.binary(ca.OP_IF_ELSE_ZERO, x, ca.SX.binary(ca.OP_IF_ELSE_ZERO, y, x * y))


@cache
def sweeps() -> dict[str, Sweep]:
    value, effect = Array("value"), Array("effect")
    slope, bend = Array("slope", is_wide=True), Array("bend", is_wide=True)
    # A step's first derivatives, and its second derivatives times its effect.
    local = [Array(name) for name in ("by_a", "by_b", "by_aa", "by_ab", "by_bb")]
    by_a, by_b, by_aa, by_ab, by_bb = (array.own for array in local)

    def passing(to_a: Expression, to_b: Expression) -> Assignments:
        return [(bend.first, bend.first + to_a), (bend.second, bend.second + to_b), (bend.own, 0)]

    slopes = [(slope.own, _times(by_a, slope.first) + _times(by_b, slope.second))]
    straight = passing(_times(by_a, bend.own), _times(by_b, bend.own))
    curved = passing(
        _times(by_a, bend.own) + _times(by_aa, slope.first) + _times(by_ab, slope.second),
        _times(by_b, bend.own) + _times(by_ab, slope.first) + _times(by_bb, slope.second),
    )
    values, effects, carefully, bends, known = {}, {}, {}, {}, {}
    a, b = value.first, value.second
    for kind in KINDS:
        f = ca.SX.binary(kind, a, b) if kind in BINARY else ca.SX.unary(kind, a)
        second, first = ca.hessian(f, ca.vertcat(a, b))
        passed = [(effect.first, first[0]), (effect.second, first[1])]
        weighted = [_times(effect.own, second[at]) for at in ((0, 0), (0, 1), (1, 1))]
        values[kind] = [(value.own, f)]
        effects[kind] = [(to, to + effect.own * by) for to, by in passed if not by.is_zero()]
        carefully[kind] = [
            *zip((by_a, by_b, by_aa, by_ab, by_bb), (first[0], first[1], *weighted), strict=True),
            *((to, to + _times(effect.own, by)) for to, by in passed if not by.is_zero()),
        ]
        bends[kind] = straight if second.is_zero() else curved
        known[f.element_hash()] = value.own
    return {
        **rankings(),
        "values": Sweep([value], values),
        "effects": Sweep([value, effect], effects, known, is_backwards=True),
        "careful_effects": Sweep([value, effect, *local], carefully, known, is_backwards=True),
        "slopes": Sweep([slope, *local], slopes),
        "bends": Sweep([slope, bend, *local], bends, is_backwards=True),
    }


@cache
def _kernel(optimised: bool = False) -> dict[str, Callable[..., None]]:
    """Empty where llvmlite is missing or too old, or the system forbids a program to make machine code."""
    try:
        if optimised:
            often = {name: sweeps()[name] for name in ("values", "effects", "slopes", "bends")}
            return _kernel() | machine_code(often, optimised)
        return machine_code(sweeps(), optimised)
    except (ImportError, OSError, RuntimeError, AttributeError):
        return {}


class Swept:
    """The gradient and Hessian are those of the first output."""

    def __init__(self, steps: Steps) -> None:
        self._steps, self.is_used = steps, np.isin(np.arange(steps.n_varying), steps.used)
        self._value, self._effect = np.zeros(len(steps.operands)), np.zeros(len(steps.operands))
        self._n, n_inputs = steps.n_varying, steps.n_varying + steps.n_given
        self._value[n_inputs : n_inputs + len(steps.constants)] = steps.constants
        self._given, self._given_before = self._value[self._n : n_inputs], b"none"
        self._runs, self._calls = steps.runs[steps.batch_of_run > 0], 0
        # Threads take turns. Arrays for each would be made afresh for every gradient that nutpie's thread asks for.
        self._turn = threading.RLock()
        self._use(_kernel())

    def _use(self, kernel: dict[str, Callable[..., None]]) -> None:
        self._code, steps = kernel, self._steps
        self._find_fixed = self._sweep("values", steps.runs[steps.batch_of_run == 0], self._value)
        self._find_values = self._sweep("values", self._runs, self._value)
        self._find_effects = self._sweep("effects", self._runs, self._value, self._effect)

    def __reduce__(self) -> tuple[Any, ...]:
        return Swept, (self._steps,)

    def _sweep(self, name: str, runs: np.ndarray, *arrays: np.ndarray) -> Callable[[], None]:
        return bound(self._code[name], runs, self._steps.operands, *arrays)

    def values(self, x: np.ndarray, given: np.ndarray = NOTHING) -> np.ndarray:
        """What depends on `given` alone is found again only when that changes."""
        with self._turn:
            self._calls += 1
            if self._calls == _WORTH_OPTIMISING // len(self._value):
                self._use(_kernel(optimised=True))
            if (now := given.tobytes()) != self._given_before:
                self._given[:], self._given_before = given, now
                self._find_fixed()
            self._value[: self._n] = x
            self._find_values()
            return self._value[self._steps.outputs]

    def _start_from(self, output: int) -> None:
        self._effect.fill(0)
        self._effect[output] = 1

    def _gradient(self, output: int) -> np.ndarray:
        self._start_from(output)
        self._find_effects()
        if np.isnan(self._effect[: self._n]).any():
            self._find_effects_carefully(output)
        return self._effect[: self._n].copy()

    def _find_effects_carefully(self, output: int) -> np.ndarray:
        """Slower, as it multiplies by `_times`. Returns each step's own derivatives."""
        local = np.empty((5, len(self._value)))
        self._start_from(output)
        self._sweep("careful_effects", self._runs, self._value, self._effect, *local)()
        return local

    def value_and_gradient(self, x: np.ndarray, given: np.ndarray = NOTHING) -> tuple[float, np.ndarray]:
        with self._turn:
            return float(self.values(x, given)[0]), self._gradient(self._steps.outputs[0])

    def jacobian(self, x: np.ndarray, given: np.ndarray = NOTHING) -> np.ndarray:
        """A row for each output."""
        with self._turn:
            self.values(x, given)
            return np.array([self._gradient(output) for output in self._steps.outputs])

    def hessian(self, x: np.ndarray, given: np.ndarray = NOTHING) -> np.ndarray:
        """Several columns at a time. The rows of the earlier columns are known by symmetry."""
        with self._turn:
            self.values(x, given)
            steps, local = self._steps, self._find_effects_carefully(self._steps.outputs[0])
        slope, bend = _wide_zeros(len(self._value)), _wide_zeros(len(self._value))
        hessian = np.zeros((self._n, self._n))
        for start in range(0, len(steps.used), LANES):
            batch = 1 + start // BATCH
            columns, rows = steps.used[start : start + LANES], steps.used[start:]
            slope[columns], bend[rows] = np.eye(len(columns), LANES), 0
            runs = steps.runs[steps.batch_of_run >= batch]
            self._sweep("slopes", runs, slope, *local)()
            self._sweep("bends", runs, slope, bend, *local)()
            block = bend[rows, : len(columns)]
            hessian[np.ix_(rows, columns)], hessian[np.ix_(columns, rows)] = block, block.T
            # This batch's steps do not move with later batches, whose sweeps will pass over them.
            done = steps.runs[steps.batch_of_run == batch]
            slope[columns] = slope[done[:, 1].min(initial=len(slope)) : done[:, 2].max(initial=0)] = 0
        return (hessian + hessian.T) / 2


def _wide_zeros(n_steps: int) -> np.ndarray:
    """Each row starts where a line of the processor's cache does, which halves the lines to be fetched."""
    room = np.zeros((n_steps + 1) * LANES)
    return room[-room.ctypes.data % 64 // 8 :][: n_steps * LANES].reshape(n_steps, LANES)


class ByCasadi:
    """The same from CasADi alone, for where the kernel cannot load or lacks an operation."""

    def __init__(self, function: ca.Function) -> None:
        self._function = function
        self.is_used = np.array(function.which_depends("i0", ["o0"], 1, False), dtype=bool)

    def __reduce__(self) -> tuple[Any, ...]:
        return ByCasadi, (self._function,)

    @cached_property
    def _weighted(self) -> ca.Function:
        """The outputs, and the gradient of their weighted sum."""
        (vector, given), weights = self._function.sx_in(), ca.SX.sym("weights", self._function.nnz_out())
        outputs = self._function(vector, given)
        gradient = ca.gradient(ca.dot(weights, outputs), vector)
        return ca.Function("f", [vector, given, weights], [outputs, gradient])

    @cached_property
    def _column(self) -> ca.Function:
        (vector, given), direction = self._function.sx_in(), ca.SX.sym("direction", len(self.is_used))
        gradient = ca.gradient(self._function(vector, given)[0], vector)
        return ca.Function("f", [vector, given, direction], [ca.jtimes(gradient, vector, direction)])

    def values(self, x: np.ndarray, given: np.ndarray = NOTHING) -> np.ndarray:
        return self._function(x, given).full().ravel()

    def value_and_gradient(self, x: np.ndarray, given: np.ndarray = NOTHING) -> tuple[float, np.ndarray]:
        outputs, gradient = self._weighted(x, given, np.eye(self._function.nnz_out(), 1))
        return float(outputs[0]), gradient.full().ravel()

    def jacobian(self, x: np.ndarray, given: np.ndarray = NOTHING) -> np.ndarray:
        units = np.eye(self._function.nnz_out())
        return np.array([self._weighted(x, given, unit)[1].full().ravel() for unit in units])

    def hessian(self, x: np.ndarray, given: np.ndarray = NOTHING) -> np.ndarray:
        hessian = np.array([self._column(x, given, unit).full().ravel() for unit in np.eye(len(x))])
        return (hessian + hessian.T) / 2
