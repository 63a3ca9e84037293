"""What a formula says, before it meets a table."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from crabdata.stats.families import FAMILIES, Law
from crabdata.stats.formula.expression import Expression, Transformation


@dataclass(frozen=True)
class Variable:
    """A column and what is done to it. A plain one is a factor if it holds text, and otherwise a slope."""

    column: str
    kind: Literal["plain", "factor", "ns", "poly", "s"] = "plain"
    expression: Expression | None = None
    """In place of the bare column, which is then the first that it uses."""
    df: int = 1
    knots: tuple[float, ...] = ()
    boundary: tuple[float, ...] = ()
    raw: bool = False

    @classmethod
    def of(cls, expression: Expression) -> "Variable":
        return cls(expression.columns[0], expression=expression if expression.operands else None)

    @property
    def number(self) -> Expression:
        return self.expression or Expression.of(self.column)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.number.columns

    @property
    def is_bare(self) -> bool:
        return self.kind == "plain" and self.expression is None

    @property
    def label(self) -> str:
        if self.kind == "ns":
            size = f"knots = {_vector(self.knots)}" if self.knots else self.df
            boundary = f", Boundary.knots = {_vector(self.boundary)}" if self.boundary else ""
            return f"ns({self.number}, {size}{boundary})"
        if self.kind == "poly":
            return f"poly({self.number}, {self.df}{', raw = TRUE' * self.raw})"
        return f"factor({self.number})" if self.kind == "factor" else str(self.number)


@dataclass(frozen=True)
class Smoother:
    """The options of mgcv's s(), te() or ti(). The last two have a basis and a size for each variable."""

    function: str
    bases: tuple[str, ...]
    sizes: tuple[int, ...] = ()
    by: Variable | None = None
    ends: tuple[float, ...] = ()
    """Of a cycle, where they are not those of the data."""

    def label(self, variables: tuple[Variable, ...]) -> str:
        options = [each.label for each in variables]
        for name, values in (("bs", self.bases), ("k", self.sizes), ("knots", self.ends)):
            if values:
                options.append(
                    f"{name} = {values[0]!r}" if len({*values}) == 1 else f"{name} = {_vector(values)}"
                )
        return f"{self.function}({', '.join(options + ([f'by = {self.by.label}'] if self.by else []))})"


@dataclass(frozen=True)
class Term:
    """One variable, an interaction or smooth of several, or a random intercept for their combinations.

    With no variable it is the intercept. mgcv's s(x, bs = 're') is random, and has a smoother too.
    """

    variables: tuple[Variable, ...]
    random: bool = False
    smoother: Smoother | None = None

    @property
    def label(self) -> str:
        if self.smoother:
            return self.smoother.label(self.variables)
        product = ":".join(variable.label for variable in self.variables) or "1"
        return f"(1 | {product})" if self.random else product

    @property
    def by(self) -> Variable | None:
        return self.smoother.by if self.smoother else None

    @property
    def all_variables(self) -> tuple[Variable, ...]:
        return (*self.variables, self.by) if self.by else self.variables

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(column for variable in self.all_variables for column in variable.columns)

    @property
    def smooth(self) -> bool:
        return self.smoother is not None and not self.random

    def is_part_of(self, other: "Term") -> bool:
        """As gear and depth are of gear:depth."""
        return set(self.columns) < set(other.columns)


@dataclass(frozen=True)
class Formula:
    """A formula, with what else decides the rows and columns of its model."""

    outcome: Expression
    terms: tuple[Term, ...]
    offsets: tuple[Variable, ...] = ()
    intercept: bool = True
    year: str | None = None
    family: str = "nb"
    part: int | None = None
    """Of a delta family: 0 for whether anything was caught, and 1 for how much."""
    row_weights: str | None = None
    carried: tuple[str, ...] = ()
    """Further columns of numbers that every row needs, such as its position."""
    gamma: float = 1.0
    shrink: bool = False

    @property
    def response(self) -> str:
        """The column of the catch, which is the first in the outcome."""
        return self.outcome.columns[0]

    @cached_property
    def transformation(self) -> Transformation:
        return Transformation.of(self.outcome)

    @property
    def law(self) -> Law:
        law = FAMILIES[self.family]
        return law if self.part is None else law.parts[self.part]

    @property
    def variables(self) -> list[Variable]:
        return [*(variable for term in self.terms for variable in term.all_variables), *self.offsets]

    @property
    def columns(self) -> list[str]:
        """Every column used, the year first."""
        used = [self.year, *(name for each in self.variables for name in each.columns), *self.outcome.columns]
        return list(dict.fromkeys(filter(None, [*used, self.row_weights, *self.carried])))

    def __str__(self) -> str:
        parts = [term.label for term in self.terms] + [f"offset({each.label})" for each in self.offsets]
        return f"{self.outcome} ~ {' + '.join(parts)}{'' if self.intercept else ' - 1'}"


def _vector(values: tuple[object, ...]) -> str:
    return f"c({', '.join(repr(value).removesuffix('.0') for value in values)})"
