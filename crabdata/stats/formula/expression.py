"""Arithmetic on columns, as in log(cpue + 1) or I(soak^2). It is held as a tree, and only these tables act on it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crabdata.stats.matrix import Array

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{"log": np.log, "log10": np.log10, "log1p": np.log1p, "sqrt": np.sqrt, "exp": np.exp, "abs": np.abs},
    **{"I": np.positive, "as.numeric": np.positive},
}
# Each with its precedence in R.
OPERATORS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{">": (1, np.greater), ">=": (1, np.greater_equal), "<": (1, np.less), "<=": (1, np.less_equal)},
    **{"+": (2, np.add), "-": (2, np.subtract), "*": (3, np.multiply), "/": (3, np.divide)},
    **{"negative": (4, np.negative), "^": (5, np.power)},
}
# Given the result and any second operand, the first.
_INVERSES: dict[str, Callable[..., Any]] = {
    **{"log": np.exp, "log10": lambda y: 10**y, "log1p": np.expm1, "sqrt": lambda y: np.maximum(y, 0) ** 2},
    **{"I": np.positive, "as.numeric": np.positive, "^": lambda y, power: np.maximum(y, 0) ** (1 / power)},
    **{"+": np.subtract, "-": np.add, "*": np.divide, "/": np.multiply},
}


def quoted(column: str) -> str:
    return column if re.fullmatch(r"[^\W\d][\w.]*", column) else f"`{column}`"


@dataclass(frozen=True)
class Expression:
    operation: str
    """"column", "number", "mean" (of a column), a function or an operator."""
    operands: tuple["Expression", ...] = ()
    column: str = ""
    number: float = 0.0

    @classmethod
    def of(cls, column: str) -> "Expression":
        return cls("column", column=column)

    @property
    def columns(self) -> tuple[str, ...]:
        inner = (name for each in self.operands for name in each.columns)
        return (self.column,) if self.operation == "column" else tuple(dict.fromkeys(inner))

    def uses(self, *operations: str) -> bool:
        return self.operation in operations or any(each.uses(*operations) for each in self.operands)

    def value(self, columns: Mapping[str, Array]) -> Any:
        if not self.operands:
            return columns[self.column] if self.column else self.number
        function = FUNCTIONS.get(self.operation) or OPERATORS[self.operation][1]
        with np.errstate(all="ignore"):
            return function(*(each.value(columns) for each in self.operands)) * 1.0

    def with_means(self, mean_of: Callable[[str], float]) -> "Expression":
        """With each mean(column) as a number, so that it is the same for any part of the table."""
        if self.operation == "mean":
            return Expression("number", number=float(f"{mean_of(self.columns[0]):.10g}"))
        return replace(self, operands=tuple(each.with_means(mean_of) for each in self.operands))

    @property
    def _precedence(self) -> int:
        return OPERATORS[self.operation][0] if self.operation in OPERATORS else 9

    def _bracketed(self, least: int) -> str:
        return str(self) if self._precedence >= least else f"({self})"

    def __str__(self) -> str:
        sign, rank = self.operation, self._precedence
        if not self.operands:
            return quoted(self.column) if self.column else repr(self.number).removesuffix(".0")
        if sign not in OPERATORS:
            return f"{sign}({self.operands[0]})"
        if sign == "negative":
            return f"-{self.operands[0]._bracketed(rank)}"
        left, right = self.operands
        if sign == "^":
            return f"{left._bracketed(rank + 1)}^{right._bracketed(rank)}"
        return f"{left._bracketed(rank)} {sign} {right._bracketed(rank + 1)}"


@dataclass(frozen=True)
class Transformation:
    """A response as a catch and what was then done to it: log(crab / pots + 1) is crab / pots, plus 1, logged."""

    catch: Expression
    steps: tuple[tuple[str, tuple[float, ...]], ...]
    """Each operation with any constant, the outermost first."""

    @classmethod
    def of(cls, response: Expression) -> "Transformation":
        steps = []
        while response.operation in _INVERSES:
            inner, *others = response.operands
            if response.operation in ("+", "*") and not inner.columns:
                inner, others = others[0], [inner]
            if any(each.columns for each in others):
                break
            steps.append((response.operation, tuple(float(each.value({})) for each in others)))
            response = inner
        return cls(response, tuple(steps))

    def _has(self, *operations: str) -> bool:
        return any(operation in operations for operation, _ in self.steps)

    @property
    def is_linear(self) -> bool:
        return not self._has("log", "log10", "log1p", "sqrt", "^")

    @property
    def is_shifted(self) -> bool:
        return self._has("+", "-", "log1p")

    @property
    def log_unit(self) -> float | None:
        """If the response is a logarithm, what turns it into a natural one."""
        outermost = next((name for name, _ in self.steps if name not in ("I", "as.numeric")), "")
        return {"log": 1.0, "log1p": 1.0, "log10": float(np.log(10))}.get(outermost)

    def applied(self, catch: Array) -> Array:
        for operation, constants in reversed(self.steps):
            catch = (FUNCTIONS.get(operation) or OPERATORS[operation][1])(catch, *constants)
        return catch

    def undone(self, response: Array) -> Array:
        for operation, constants in self.steps:
            response = _INVERSES[operation](response, *constants)
        return response

    def catch_slope(self, response: Array) -> Array:
        """The derivative of the catch in the response."""
        step = 1e-6 * (1e-3 + np.abs(response))
        return (self.undone(response + step) - self.undone(response - step)) / (2 * step)
