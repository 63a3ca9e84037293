"""A CasADi expression as a list of elementary steps, such as v9 = v4 * v7, in the order that is quickest to run."""

from dataclasses import dataclass
from itertools import chain
from operator import itemgetter

import casadi as ca
import numpy as np

_VARIES = 1 << 30  # the depth given to the vector's entries, so that all that depends on them comes last


@dataclass(frozen=True)
class Steps:
    """The vector's entries come first, then the given numbers, then the constants, and then what is computed."""

    n_varying: int
    n_given: int
    constants: np.ndarray
    operands: np.ndarray
    """Two earlier steps for each. A lone operand is repeated."""
    fixed_runs: np.ndarray
    """Rows of a kind, a start and an end: steps that are alike, and do not depend on one another or the vector."""
    runs: np.ndarray
    """The same for those that depend on the vector."""
    outputs: np.ndarray
    is_used: np.ndarray
    """Marks the vector's entries on which some output depends."""


def steps_of(function: ca.Function) -> Steps:
    """The function takes the vector and the given numbers. It must be made without live variables."""
    n_varying, n_inputs = function.nnz_in(0), function.nnz_in()
    every_kind = np.fromiter(map(function.instruction_id, range(function.n_instructions())), np.int32)
    # An operand is named by the place of the step that computed it. Handing over an output is not a step.
    instructions = np.flatnonzero(every_kind != ca.OP_OUTPUT)
    kinds = every_kind[instructions]
    is_input, is_constant = kinds == ca.OP_INPUT, kinds == ca.OP_CONST
    computed = np.flatnonzero(~is_input & ~is_constant)
    argument, entry = _operands(function, instructions[is_input]).T
    inputs = argument * n_varying + entry
    constants = np.fromiter(map(function.instruction_constant, instructions[is_constant].tolist()), float)
    operands = _operands(function, instructions[computed])

    depths = np.zeros(len(kinds), dtype=int)
    depths[is_input] = _VARIES * (argument == 0)
    depths = _depths(depths, computed, operands)[computed]
    order = np.lexsort((kinds[computed], depths))
    first = n_inputs + len(constants)
    place = np.zeros(len(kinds), dtype=np.int32)
    place[is_input], place[is_constant] = inputs, np.arange(n_inputs, first)
    place[computed[order]] = first + np.arange(len(computed))

    kinds, depths = kinds[computed[order]], depths[order]
    starts = np.flatnonzero(np.diff(kinds, prepend=-1) | np.diff(depths, prepend=-1))
    ends = np.append(starts, len(kinds))[1:]
    runs = np.column_stack([kinds[starts], first + starts, first + ends]).astype(np.int32)
    return Steps(
        n_varying,
        n_inputs - n_varying,
        constants,
        operands=np.concatenate([np.zeros((first, 2), dtype=np.int32), place[operands[order]]]),
        fixed_runs=runs[depths[starts] < _VARIES],
        runs=runs[depths[starts] >= _VARIES],
        outputs=place[_operands(function, np.flatnonzero(every_kind == ca.OP_OUTPUT))[:, 0]],
        is_used=np.isin(np.arange(n_varying), inputs),
    )


def _operands(function: ca.Function, instructions: np.ndarray) -> np.ndarray:
    pairs = map(itemgetter(0, -1), map(function.instruction_input, instructions.tolist()))
    return np.fromiter(chain.from_iterable(pairs), np.int32).reshape(-1, 2)


def _depths(of_inputs: np.ndarray, computed: np.ndarray, operands: np.ndarray) -> np.ndarray:
    """A step is one deeper than its deeper operand."""
    depth = of_inputs.tolist()
    for step, first, second in zip(computed.tolist(), *operands.T.tolist(), strict=True):
        a, b = depth[first], depth[second]
        depth[step] = (a if a > b else b) + 1
    return np.array(depth, dtype=int)
