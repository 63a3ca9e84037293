"""The short cut builds what CasADi's own operators do."""

import operator

import casadi as ca
import numpy as np
import pytest

from crabdata.assessment import operators

X, MATRIX = ca.SX.sym("x", 2), ca.SX.sym("m", 2, 2)
SYMBOLS = [X, X[0], MATRIX, ca.diag(X), ca.SX(2, 1)]
OTHERS = [*SYMBOLS, 0, 1, 2.5, True, ca.DM([0, 3]), np.array([0.0, 3.0]), np.float64(2), (1.0, 2.0)]


@pytest.fixture(autouse=True)
def shortened(monkeypatch):
    for name in ["neg", *operators.OPERATORS, *(f"r{name}" for name in operators.OPERATORS)]:
        monkeypatch.setattr(ca.SX, f"__{name}__", getattr(ca.SX, f"__{name}__"))
    for name in operators.FUNCTIONS:
        monkeypatch.setattr(ca, name, getattr(ca, name))
    operators.shorten()


@pytest.mark.parametrize(
    ("ours", "casadis"),
    [
        (operator.add, ca.plus),
        (operator.sub, ca.minus),
        (operator.mul, ca.times),
        (operator.truediv, ca.rdivide),
    ],
)
def test_operators(ours, casadis):
    for x in SYMBOLS:
        for y in OTHERS:
            assert repr(ours(x, y)) == repr(casadis(x, y))
            assert repr(ours(y, x)) == repr(casadis(y, x))


@pytest.mark.parametrize("name", operators.FUNCTIONS)
def test_functions(name):
    for x in OTHERS:
        assert repr(getattr(ca, name)(x)) == repr(getattr(ca.casadi, name)(x))


def test_negation():
    assert repr(-ca.diag(X)) == "SX(\n[[(-x_0), 00], \n [00, (-x_1)]])"


def test_shapes_that_do_not_agree_are_still_an_error():
    with pytest.raises(RuntimeError, match="Dimension mismatch"):
        X * ca.SX.sym("y", 3)
