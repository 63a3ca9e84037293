"""CasADi expressions as NumPy functions."""

from collections.abc import Callable
from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from crabdata.assessment.special import Expression


def compiled(inputs: list[Expression], output: Expression) -> Callable[..., np.ndarray]:
    """From flat arrays to the output, column after column. CasADi's buffers spare it a conversion on every call."""
    function = ca.Function("f", inputs, [ca.densify(output)])
    buffer, run = function.buffer()
    arguments = [np.zeros(function.nnz_in(place)) for place in range(function.n_in())]
    result = np.zeros(function.nnz_out(0))
    for place, argument in enumerate(arguments):
        buffer.set_arg(place, memoryview(argument))  # type: ignore[arg-type]
    buffer.set_res(0, memoryview(result))  # type: ignore[arg-type]

    def call(*values: np.ndarray, _keep_alive: object = (function, buffer)) -> np.ndarray:
        for argument, value in zip(arguments, values, strict=True):
            argument[:] = value
        run()
        return result.copy()

    return call


def compiled_for_rows(inputs: list[Expression], output: Expression) -> Callable[..., np.ndarray]:
    """For many cases at once: each argument, and the result, has a row for every case."""
    function = ca.Function("f", inputs, [ca.densify(output)])

    @cache
    def mapped(n_rows: int) -> tuple[Any, ...]:
        several = function.map(n_rows)
        return *several.buffer(), several

    def call(*values: np.ndarray) -> np.ndarray:
        arguments = [np.ascontiguousarray(value, dtype=float) for value in values]
        result, first = np.empty((len(values[0]), output.numel())), 0
        while first < len(result):
            # CasADi needs a function for each count of rows, so a few powers of two serve for them all.
            n_rows = min(256, 2 ** int(np.log2(len(result) - first)))
            buffer, run, _ = mapped(n_rows)
            for place, argument in enumerate(arguments):
                buffer.set_arg(place, argument[first : first + n_rows].data)
            buffer.set_res(0, result[first : first + n_rows].data)
            run()
            first += n_rows
        return result

    return call
