"""Reads a model formula in R's syntax. The text is parsed against a fixed grammar and never evaluated."""

import math
import re
from dataclasses import dataclass, replace
from typing import Literal, NoReturn

from crabdata.errors import InputError

MAX_CHARACTERS = 5000
MAX_NESTING = 10
MAX_TERMS = 100
MAX_SPLINE_DF = 100

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<name>[^\W\d][\w.]*|`[^`]+`)|(?P<text>"[^"]*"|'[^']*')|(?P<sign>\S))""",
    re.VERBOSE,
)
_OPTIONS = {"ns": ("df", "knots", "Boundary.knots"), "s": ("k", "bs")}
_TRANSFORMS = ("log", "sqrt")
_ONLY_INTERCEPTS = "only random intercepts are offered, as in (1 | vessel) or (1 | block/string)"


@dataclass(frozen=True)
class Variable:
    """A column and what is done to it. A plain one is a factor if it holds text, and otherwise a slope."""

    column: str
    kind: Literal["plain", "factor", "ns", "s"] = "plain"
    transforms: tuple[str, ...] = ()
    df: int = 1
    knots: tuple[float, ...] = ()
    boundary: tuple[float, ...] = ()
    basis: str = "tp"

    @property
    def label(self) -> str:
        inner = self.column if re.fullmatch(r"[^\W\d][\w.]*", self.column) else f"`{self.column}`"
        for transform in self.transforms:
            inner = f"{transform}({inner})"
        if self.kind == "ns":
            size = f"knots = {_vector(self.knots)}" if self.knots else self.df
            boundary = f", Boundary.knots = {_vector(self.boundary)}" if self.boundary else ""
            return f"ns({inner}, {size}{boundary})"
        if self.kind == "s":
            return f"s({inner}, bs = '{self.basis}', k = {self.df})"
        return f"factor({inner})" if self.kind == "factor" else inner


@dataclass(frozen=True)
class Term:
    """One variable, an interaction of several, or a random intercept for their combinations."""

    variables: tuple[Variable, ...]
    random: bool = False

    @property
    def label(self) -> str:
        product = ":".join(variable.label for variable in self.variables)
        return f"(1 | {product})" if self.random else product

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(variable.column for variable in self.variables)

    @property
    def smooth(self) -> bool:
        return any(variable.kind == "s" for variable in self.variables)

    def is_part_of(self, other: "Term") -> bool:
        """As gear and depth are of gear:depth."""
        return set(self.columns) < set(other.columns)


@dataclass(frozen=True)
class Formula:
    response: str
    terms: tuple[Term, ...]
    offsets: tuple[Variable, ...] = ()
    intercept: bool = True

    @property
    def variables(self) -> list[Variable]:
        return [*(variable for term in self.terms for variable in term.variables), *self.offsets]

    @property
    def columns(self) -> list[str]:
        """Every column used, the year first and the response last."""
        return list(dict.fromkeys([*(variable.column for variable in self.variables), self.response]))

    def __str__(self) -> str:
        parts = [term.label for term in self.terms] + [f"offset({each.label})" for each in self.offsets]
        return f"{Variable(self.response).label} ~ {' + '.join(parts)}{'' if self.intercept else ' - 1'}"


def parse_formula(text: str) -> Formula:
    """Parses, for example, ``legal ~ year + factor(gear) + ns(soak, 4) + (1 | block/string)``."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"The formula has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}.")
    return _Parser(text).formula()


def _vector(values: tuple[float, ...]) -> str:
    return f"c({', '.join(repr(value).removesuffix('.0') for value in values)})"


def _interact(left: list[Term], right: list[Term]) -> list[Term]:
    return [
        Term(tuple(dict.fromkeys(a.variables + b.variables)), a.random or b.random)
        for a in left
        for b in right
    ]


class _Parser:
    """Recursive descent, one method for each level of R's operator precedence."""

    def __init__(self, text: str) -> None:
        matches = list(_TOKEN.finditer(text.rstrip()))
        self.kinds = [*(match.lastgroup for match in matches), "end", "end"]
        self.words = [*(match.group().strip() for match in matches), "", ""]
        self.ends = [*(match.end() for match in matches), len(text)]
        self.at = 0
        self.depth = 0

    def fail(self, problem: str) -> NoReturn:
        word = self.words[self.at]
        where = f"at {word!r} (character {self.ends[self.at] - len(word) + 1})" if word else "at its end"
        raise InputError(f"The formula cannot be read {where}: {problem}.")

    def accept(self, *words: str) -> bool:
        found = tuple(self.words[self.at : self.at + len(words)]) == words
        self.at += len(words) * found
        return found

    def expect(self, word: str) -> None:
        if not self.accept(word):
            self.fail(f"expected {word!r}")

    def take(self, kind: str, wanted: str) -> str:
        if self.kinds[self.at] != kind:
            self.fail(f"expected {wanted}")
        self.at += 1
        return self.words[self.at - 1]

    def descend(self) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"brackets may be nested {MAX_NESTING} deep at most")

    def ascend(self) -> None:
        self.expect(")")
        self.depth -= 1

    def distinct(self, terms: list[Term]) -> list[Term]:
        unique: dict[object, Term] = {}
        for term in terms:
            unique.setdefault((frozenset(term.variables), term.random), term)
        if len(unique) > MAX_TERMS:
            self.fail(f"a formula may expand to {MAX_TERMS} terms at most")
        return list(unique.values())

    def formula(self) -> Formula:
        response = self.take("name", "the name of the catch column").strip("`")
        if not self.accept("~"):
            self.fail("expected one column and then '~'. Give effort as a term, offset(log(effort))")
        terms: list[Term] = []
        offsets, intercept, more = [], True, True
        while more:
            if self.accept("-", "1") or self.accept("0"):
                intercept = False
            elif self.accept("offset", "("):
                offsets.append(self.number_column())
                self.expect(")")
            elif not self.accept("1"):
                terms = self.distinct(terms + self.product())
            more = self.accept("+") or self.words[self.at] == "-"
        if self.kinds[self.at] != "end":
            self.fail("expected '+'. Put a column name with spaces or signs between `backticks`")
        if not terms:
            self.fail("expected the year as the first term")
        return Formula(response, tuple(terms), tuple(dict.fromkeys(offsets)), intercept)

    def product(self) -> list[Term]:
        terms = self.interaction()
        while self.words[self.at] in ("*", "/"):
            if self.accept("*"):
                right = self.interaction()
                terms = self.distinct(terms + right + self.cross(terms, right))
            else:
                self.expect("/")
                everything = tuple(dict.fromkeys(each for term in terms for each in term.variables))
                outer = Term(everything, any(term.random for term in terms))
                terms = self.distinct(terms + self.cross([outer], self.interaction()))
        return terms

    def interaction(self) -> list[Term]:
        terms = self.atom()
        while self.accept(":"):
            terms = self.cross(terms, self.atom())
        return terms

    def cross(self, left: list[Term], right: list[Term]) -> list[Term]:
        if any(term.random or term.smooth for term in left + right):
            self.fail("s() and random intercepts cannot be part of an interaction")
        return self.distinct(_interact(left, right))

    def atom(self) -> list[Term]:
        if not self.accept("("):
            return [Term((self.variable(),))]
        self.descend()
        random = self.accept("1", "|")
        if self.words[self.at] in ("0", "1"):
            self.fail(_ONLY_INTERCEPTS)
        terms = self.product()
        while not random and self.accept("+"):
            terms = self.distinct(terms + self.product())
        if self.words[self.at] == "|":
            self.fail(_ONLY_INTERCEPTS)
        if random:
            if any(each.kind in ("ns", "s") or each.transforms for term in terms for each in term.variables):
                self.fail("a random intercept is grouped by plain columns")
            terms = [replace(term, random=True) for term in terms]
        self.ascend()
        return terms

    def variable(self) -> Variable:
        if self.accept("factor", "(") or self.accept("as.factor", "("):
            variable = Variable(self.take("name", "a column name").strip("`"), "factor")
        elif self.accept("ns", "("):
            variable = self.natural_spline(self.number_column(), self.options("ns"))
        elif self.accept("s", "("):
            variable = self.smooth(self.number_column(), self.options("s"))
        else:
            return self.number_column()
        self.expect(")")
        return variable

    def number_column(self) -> Variable:
        if self.kinds[self.at] != "name" or self.words[self.at + 1] != "(":
            return Variable(self.take("name", "a column name").strip("`"))
        function = self.words[self.at]
        if function not in _TRANSFORMS:
            self.fail("a term may use factor(), ns(), s() or offset(), and a number log() or sqrt()")
        self.at += 2
        self.descend()
        inner = self.number_column()
        self.ascend()
        return replace(inner, transforms=(*inner.transforms, function))

    def options(self, function: str) -> dict[str, str | tuple[float, ...]]:
        found: dict[str, str | tuple[float, ...]] = {}
        while self.accept(","):
            named = self.words[self.at + 1] == "="
            name = self.words[self.at] if named else "df"
            if name not in _OPTIONS[function] or name in found:
                self.fail(f"{function}() takes {' and '.join(_OPTIONS[function])}, by name and once each")
            self.at += 2 * named
            found[name] = self.take("text", "'tp' or 'cr'")[1:-1] if name == "bs" else self.numbers()
        return found

    def numbers(self) -> tuple[float, ...]:
        if not self.accept("c", "("):
            return (self.number(),)
        values = [self.number()]
        while self.accept(","):
            values.append(self.number())
        self.expect(")")
        return tuple(values)

    def number(self) -> float:
        value = (-1 if self.accept("-") else 1) * float(self.take("number", "a number"))
        if not math.isfinite(value):
            self.fail("the number before this is too large")
        return value

    def size(self, value: str | tuple[float, ...], name: str, least: int) -> int:
        if len(value) != 1 or value[0] not in range(least, MAX_SPLINE_DF + 1):
            self.fail(f"{name} must be a whole number from {least} to {MAX_SPLINE_DF}")
        return int(value[0])

    def natural_spline(self, inner: Variable, options: dict[str, str | tuple[float, ...]]) -> Variable:
        knots = tuple(sorted(map(float, options.get("knots", ()))))
        boundary = tuple(sorted(map(float, options.get("Boundary.knots", ()))))
        if knots and "df" in options:
            self.fail("give ns() either df or knots")
        if boundary and (len(boundary) != 2 or boundary[0] == boundary[1]):
            self.fail("Boundary.knots must be two different numbers")
        df = self.size(options.get("df", (len(knots) + 1,)), "df", 1)
        return replace(inner, kind="ns", df=df, knots=knots, boundary=boundary)

    def smooth(self, inner: Variable, options: dict[str, str | tuple[float, ...]]) -> Variable:
        basis = str(options.get("bs", "tp"))
        if basis not in ("tp", "cr"):
            self.fail("bs must be 'tp' or 'cr'. Write a random intercept as (1 | group)")
        return replace(inner, kind="s", df=self.size(options.get("k", (10,)), "k", 3), basis=basis)
