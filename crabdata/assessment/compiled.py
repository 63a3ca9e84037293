"""CasADi expressions as NumPy functions."""

from collections.abc import Callable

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
