"""A short cut for the arithmetic of CasADi's symbols, which builds the same graph in a fraction of the time.

Before each `x * y` or `exp(x)`, CasADi's binding for Python tries to read every argument as a NumPy array, a sparse
matrix and a list. That is most of the cost of building a model. `SX.binary` and `SX.unary` are where it ends up.
"""

from collections.abc import Callable

import casadi as ca

from crabdata.assessment.special import Expression

OPERATORS = {"add": ca.OP_ADD, "sub": ca.OP_SUB, "mul": ca.OP_MUL, "truediv": ca.OP_DIV}
FUNCTIONS = {"exp": ca.OP_EXP, "expm1": ca.OP_EXPM1, "log": ca.OP_LOG}
_PLAIN = {ca.SX, ca.DM, float, int}
_Function = Callable[..., Expression]


def shorten() -> None:
    """It lasts for the life of the process."""
    for name, operation in OPERATORS.items():
        for method, is_reflected in {f"__{name}__": False, f"__r{name}__": True}.items():
            setattr(ca.SX, method, _binary(getattr(ca.SX, method), operation, is_reflected))
    for name, operation in FUNCTIONS.items():
        setattr(ca, name, _unary(getattr(ca, name), operation))
    ca.SX.__neg__ = _unary(ca.SX.__neg__, ca.OP_NEG)


def _binary(usual: _Function, operation: int, is_reflected: bool) -> _Function:
    def direct(x: ca.SX, y: Expression) -> Expression:
        if type(y) not in _PLAIN:
            return usual(x, y)
        return ca.SX.binary(operation, y, x) if is_reflected else ca.SX.binary(operation, x, y)

    return direct


def _unary(usual: _Function, operation: int) -> _Function:
    return lambda x: ca.SX.unary(operation, x) if type(x) is ca.SX else usual(x)
