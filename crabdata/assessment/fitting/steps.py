"""A CasADi expression as a list of elementary steps, such as v9 = v4 * v7, in the order that is quickest to run.

The vector's entries are put in batches, from the furthest from the result to the nearest, which is roughly by year.
Steps are sorted by the last batch on which they depend, so that a batch's derivatives can pass over all that comes
before. Within that they are sorted by depth and kind, so that the processor meets long runs of one operation.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, repeat
from operator import itemgetter
from typing import Any

import casadi as ca
import numpy as np

from crabdata.assessment.fitting.kernel import LANES, Array, Sweep, bound

BATCH = 6 * LANES  # Smaller ones would shorten the runs, and so slow every gradient.


@dataclass(frozen=True)
class Steps:
    """The vector's entries come first, then the given numbers, then the constants, and then what is computed."""

    n_varying: int
    n_given: int
    constants: np.ndarray
    operands: np.ndarray
    """Two earlier steps for each. A lone operand is repeated."""
    runs: np.ndarray
    """Rows of a kind, a start and an end: steps that are alike, and do not depend on one another."""
    batch_of_run: np.ndarray
    """The last on which it depends, from 1. It is 0 for a run that does not depend on the vector."""
    used: np.ndarray
    """The places of the vector's entries on which some output depends, batch after batch."""
    outputs: np.ndarray


def rankings() -> dict[str, Sweep]:
    """A step's height and depth are its longest paths to the result and from the inputs."""
    height, depth, batch = Array("height"), Array("depth"), Array("batch")
    upwards = [(operand, ca.fmax(operand, height.own + 1)) for operand in (height.first, height.second)]
    downwards = [
        (depth.own, ca.fmax(depth.first, depth.second) + 1),
        (batch.own, ca.fmax(batch.first, batch.second)),
    ]
    return {
        "heights": Sweep([height], upwards, is_backwards=True),
        "depths": Sweep([depth, batch], downwards),
    }


def steps_of(function: ca.Function, kernel: Mapping[str, Callable[..., None]]) -> Steps:
    """The function takes the vector and the given numbers, and has no live variables. The kernel has `rankings`."""
    kinds, operands, outputs, constants, used = _as_listed(function)
    n_varying, first = function.nnz_in(0), len(operands) - len(kinds)
    height, depth, batch = np.zeros((3, len(operands)))
    # Every kind is ranked alike, so all the steps can be one run.
    everything = np.array([[ca.OP_ADD, first, len(operands)]] if len(kinds) else [])
    bound(kernel["heights"], everything, operands, height)()
    used = used[np.argsort(-height[used], kind="stable")]
    batch[used] = 1 + np.arange(len(used)) // BATCH
    bound(kernel["depths"], everything, operands, depth, batch)()

    keys = ((batch * len(operands) + depth)[first:].astype(np.int64) << 8) + kinds
    order = np.argsort(keys, kind="stable")
    place = np.arange(len(operands), dtype=np.int32)
    place[first + order] = place[first:].copy()
    operands[first:] = place[operands[first + order]]
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    ends, leaders = np.append(starts, len(kinds))[1:], order[starts]
    runs = np.column_stack([kinds[leaders], first + starts, first + ends]).astype(np.int32)
    n_given = function.nnz_in(1)
    return Steps(n_varying, n_given, constants, operands, runs, batch[first + leaders], used, place[outputs])


def _as_listed(function: ca.Function) -> tuple[np.ndarray, ...]:
    """In CasADi's order, but with the inputs and constants moved to the front. Only computed steps have a kind."""
    every_kind = np.fromiter(
        _each(ca.Function.instruction_id, function, np.arange(function.n_instructions())), np.int32
    )
    # An operand is named by the place of the step that computed it. Handing over an output is not a step.
    instructions = np.flatnonzero(every_kind != ca.OP_OUTPUT)
    kinds = every_kind[instructions]
    is_input, is_constant = kinds == ca.OP_INPUT, kinds == ca.OP_CONST
    is_computed = ~is_input & ~is_constant
    argument, entry = _operands(function, instructions[is_input]).T
    constants = np.fromiter(
        _each(ca.Function.instruction_constant, function, instructions[is_constant]), float
    )

    first, place = function.nnz_in() + len(constants), np.zeros(len(kinds), dtype=np.int32)
    place[is_input] = argument * function.nnz_in(0) + entry
    place[is_constant] = np.arange(function.nnz_in(), first)
    place[is_computed] = first + np.arange(is_computed.sum())
    operands = np.pad(place[_operands(function, instructions[is_computed])], ((first, 0), (0, 0)))
    outputs = place[_operands(function, np.flatnonzero(every_kind == ca.OP_OUTPUT))[:, 0]]
    return kinds[is_computed], operands, outputs, constants, entry[argument == 0]


def _each(method: Callable[..., Any], function: ca.Function, instructions: np.ndarray) -> Iterator[Any]:
    """Given the C++ object itself, CasADi answers several times as fast as when it must look that up."""
    return map(method, repeat(function.this), instructions.tolist())


def _operands(function: ca.Function, instructions: np.ndarray) -> np.ndarray:
    pairs = map(itemgetter(0, -1), _each(ca.Function.instruction_input, function, instructions))
    return np.fromiter(chain.from_iterable(pairs), np.int32).reshape(-1, 2)
