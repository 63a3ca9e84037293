"""The exact Hessian of a large expression, by the chain rule in sparse matrices.

CasADi would go through the whole expression once for each parameter, which takes ten times as long. Instead,
take its list of elementary steps, such as v9 = v4 * v7, and the derivatives of each. Let

    D   hold the first derivatives of each step with respect to its operands,
    a   be the derivative of the result with respect to each step, and
    W   hold the second derivatives of each step with respect to its operands, times its a.

Then J = (I - D)^-1, in the parameters' columns, is how each step moves with them, and the Hessian is J' W J.
"""

from collections.abc import Callable
from itertools import chain, pairwise
from operator import itemgetter

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from crabdata.assessment.compiled import compiled, on_arrays
from crabdata.assessment.special import Expression

_COLUMNS_AT_ONCE = 32  # more would outgrow the processor's cache
_KEEP_EVERY = 32  # steps in a row; substituting all the way down a long sum would fill the matrices


class Hessian:
    def __init__(self, expression: Expression, vector: Expression) -> None:
        # Without live variables, an operand is named by the step that computed it.
        function = ca.Function("f", [vector], [ca.densify(expression)], {"live_variables": False})
        self._n_steps = n_steps = function.n_instructions() - 1  # The last only hands over the result.
        assert function.instruction_input(n_steps) == [n_steps - 1]
        kinds = np.fromiter(map(function.instruction_id, range(n_steps)), int)
        is_input, is_constant = kinds == ca.OP_INPUT, kinds == ca.OP_CONST
        computed = np.flatnonzero(~is_input & ~is_constant)
        self._operands = np.zeros((n_steps, 2), dtype=np.int32)
        self._operands[computed] = _operands_of(function, computed)
        self._varies = ~is_constant[self._operands]
        self._inputs = np.flatnonzero(is_input)
        self._parameters = [function.instruction_input(step)[1] for step in self._inputs.tolist()]
        self._values = compiled([vector], function.instructions_sx())
        by_kind = (np.flatnonzero(kinds == kind) for kind in np.unique(kinds[computed]))
        self._derivatives = [(steps, _derivatives_of(function, steps)) for steps in by_kind]
        self._choose_kept(is_input, is_constant, computed)

    def _choose_kept(self, is_input: np.ndarray, is_constant: np.ndarray, computed: np.ndarray) -> None:
        """Most steps are used just once, and can be substituted into their user. The rest are kept.

        They are put in stages, each of which depends on earlier ones alone. The first holds the inputs.
        """
        first, second = self._operands[computed].T
        uses = np.bincount(np.concatenate([first, second[second != first]]), minlength=self._n_steps)
        is_kept = (is_input | ((uses > 1) & ~is_constant)).tolist()
        stage, run = [0] * self._n_steps, [0] * self._n_steps
        for step, a, b in zip(computed.tolist(), first.tolist(), second.tolist(), strict=True):
            in_a_row = 1 + (run[a] if run[a] > run[b] else run[b])
            stage[step] = stage[a] if stage[a] > stage[b] else stage[b]
            if is_kept[step] or in_a_row == _KEEP_EVERY:
                is_kept[step] = True
                stage[step] += 1
            else:
                run[step] = in_a_row
        self._is_kept, stages = np.array(is_kept), np.array(stage)
        kept = np.flatnonzero(is_kept)
        self._kept = kept[np.argsort(stages[kept], kind="stable")]
        self._stages = [slice(*ends) for ends in pairwise([0, *np.bincount(stages[kept]).cumsum()])]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        first, weighted_second = self._among_kept(*self._among_steps(x))
        transposed = first.T.tocsr()
        forwards = [(stage, first[stage]) for stage in self._stages[1:]]
        backwards = [(stage, transposed[stage]) for stage in reversed(self._stages[:-1])]
        hessian, n_inputs = np.zeros((len(x), len(x))), len(self._inputs)
        for start in range(0, n_inputs, _COLUMNS_AT_ONCE):
            some = self._parameters[start : start + _COLUMNS_AT_ONCE]
            columns = np.eye(len(self._kept), len(some), -start)
            for stage, block in forwards:  # J
                columns[stage] = block @ columns
            columns = weighted_second @ columns  # W J
            for stage, block in backwards:  # J' W J
                columns[stage] += block @ columns
            hessian[np.ix_(self._parameters, some)] = columns[:n_inputs]
        return (hessian + hessian.T) / 2

    def _among_steps(self, x: np.ndarray) -> tuple[sparse.csr_array, sparse.csr_array]:
        """D and W."""
        n_steps, operands = self._n_steps, self._operands
        values, derivatives = self._values(x), np.zeros((n_steps, 6))
        values[self._inputs] = x[self._parameters]
        for steps, function in self._derivatives:
            derivatives[steps] = function(values[operands[steps]].ravel()).reshape(-1, 6)

        def matrix(entries: np.ndarray, varies: np.ndarray, *places: np.ndarray) -> sparse.csr_array:
            used = varies & (entries != 0)
            at = tuple(np.broadcast_to(place, used.shape)[used] for place in places)
            return sparse.csr_array((entries[used], at), shape=(n_steps, n_steps))

        own = np.arange(n_steps, dtype=np.int32)
        first = matrix(derivatives[:, :2], self._varies, own[:, None], operands)
        system, result = (sparse.eye_array(n_steps) - first).T, 1.0 * (own == n_steps - 1)
        effects = spsolve_triangular(system, result, lower=False, unit_diagonal=True)
        i, j = [0, 1, 0, 1], [0, 0, 1, 1]
        both_vary = self._varies[:, i] & self._varies[:, j]
        with np.errstate(all="ignore"):
            return first, matrix(
                effects[:, None] * derivatives[:, 2:], both_vary, operands[:, i], operands[:, j]
            )

    def _among_kept(
        self, first: sparse.csr_array, weighted_second: sparse.csr_array
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The same, once the other steps have been substituted. Each pass reaches twice as far back."""
        by_kept = sparse.eye_array(self._n_steps, format="csc")[:, self._kept].tocsr()
        substituted = sparse.diags_array(1.0 * ~self._is_kept, format="csr") @ first
        while substituted.nnz:
            by_kept += substituted @ by_kept
            substituted = substituted @ substituted
        return first[self._kept] @ by_kept, by_kept.T.tocsr() @ (weighted_second @ by_kept)


def _operands_of(function: ca.Function, steps: np.ndarray) -> np.ndarray:
    """Two for each step. A lone operand is repeated."""
    pairs = map(itemgetter(0, -1), map(function.instruction_input, steps.tolist()))
    return np.fromiter(chain.from_iterable(pairs), int).reshape(-1, 2)


def _derivatives_of(function: ca.Function, steps: np.ndarray) -> Callable[..., np.ndarray]:
    """For steps of one kind: from the two operands of each, to its two first and four second derivatives."""
    kind, a, b = function.instruction_id(int(steps[0])), ca.SX.sym("a"), ca.SX.sym("b")
    is_binary = len(function.instruction_input(int(steps[0]))) == 2
    operands = ca.vertcat(a, b)
    second, first = ca.hessian(ca.SX.binary(kind, a, b) if is_binary else ca.SX.unary(kind, a), operands)
    of_one = ca.Function("f", [operands], [ca.densify(ca.vertcat(first, ca.vec(second)))])
    return on_arrays(of_one.map(len(steps)))
