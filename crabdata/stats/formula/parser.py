"""Reads a model formula in R's syntax. The text is parsed against a fixed grammar and never evaluated."""

from dataclasses import replace
from typing import Any

from crabdata.errors import InputError, listed
from crabdata.stats.formula.expression import Expression
from crabdata.stats.formula.reader import Constants, Reader
from crabdata.stats.formula.syntax import Formula, Smoother, Term, Variable

MAX_CHARACTERS = 5000
MAX_TERMS = 100
MAX_SPLINE_DF = 100
MAX_SURFACE_DF = 500

# The first option of ns() and poly() needs no name.
_OPTIONS = {
    "ns": ("df", "knots", "Boundary.knots"),
    "poly": ("degree", "raw"),
    "s": ("k", "bs", "by", "knots"),
    "te": ("k", "bs", "by"),
    "ti": ("k", "bs", "by"),
}
_ONLY_INTERCEPTS = "only random intercepts are offered, as in (1 | vessel) or (1 | block/string)"


def parse_formula(text: str) -> Formula:
    """Parses, for example, ``legal ~ year + factor(gear) + ns(soak, 4) + (1 | block/string)``."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"The formula has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}.")
    return _Parser(text).formula()


def _interact(left: list[Term], right: list[Term]) -> list[Term]:
    return [
        Term(tuple(dict.fromkeys(a.variables + b.variables)), a.random or b.random)
        for a in left
        for b in right
    ]


class _Parser(Reader):
    """Recursive descent, one method for each level of R's operator precedence."""

    def distinct(self, terms: list[Term]) -> list[Term]:
        unique: dict[object, Term] = {}
        for term in terms:
            unique.setdefault((frozenset(term.variables), term.random, term.smoother), term)
        if len(unique) > MAX_TERMS:
            self.fail(f"a formula may expand to {MAX_TERMS} terms at most")
        return list(unique.values())

    def formula(self) -> Formula:
        if self.words[0] in ("", "~") or not (response := self.expression()).columns:
            self.fail("expected the name of the catch column")
        if not self.accept("~"):
            self.fail("expected '~'. Put a column name with spaces or signs between `backticks`")
        terms: list[Term] = []
        offsets, intercept, more = [], True, True
        while more:
            if self.accept("-", "1") or self.accept("0"):
                intercept = False
            elif self.accept("offset", "("):
                offsets.append(self.numbers(self.expression()))
                self.expect(")")
            elif not self.accept("1"):
                terms = self.distinct(terms + self.product())
            more = self.accept("+") or self.words[self.at] == "-"
        if self.words[self.at] == "^":
            self.fail("write a power as I(x^2), and an interaction as a*b")
        if self.kinds[self.at] != "end":
            self.fail("expected '+'. Put a column name with spaces or signs between `backticks`")
        if not terms:
            self.fail("expected the year as a term")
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
                outer = next(
                    (t for t in terms if t.random or t.smooth), Term(everything)
                )  # Those are refused.
                terms = self.distinct(terms + self.cross([outer], self.interaction()))
        return terms

    def interaction(self) -> list[Term]:
        terms = self.atom()
        while self.accept(":"):
            terms = self.cross(terms, self.atom())
        return terms

    def cross(self, left: list[Term], right: list[Term]) -> list[Term]:
        if any(term.random or term.smooth for term in left + right):
            self.fail("a smooth or random intercept cannot be part of an interaction. A smooth takes by =")
        return self.distinct(_interact(left, right))

    def atom(self) -> list[Term]:
        for function in ("s", "te", "ti"):
            if self.accept(function, "("):
                self.descend()
                term = self.smooth(function)
                self.ascend()
                return [term]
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
            if any(
                t.smoother or not all(v.is_bare or v.kind == "factor" for v in t.variables) for t in terms
            ):
                self.fail("a random intercept is grouped by plain columns")
            terms = [replace(term, random=True) for term in terms]
        self.ascend()
        return terms

    def variable(self) -> Variable:
        if self.accept("factor", "(") or self.accept("as.factor", "("):
            variable = Variable(self.column(), "factor")
        elif self.accept("ns", "("):
            variable = self.natural_spline(self.numbers(self.expression()), self.options("ns"))
        elif self.accept("poly", "("):
            inner, options = self.numbers(self.expression()), self.options("poly")
            degree = self.size(options.get("degree", (1,)), "degree", 1, 20)
            variable = replace(inner, kind="poly", df=degree, raw=self.reals(options, "raw") == (1,))
        else:
            if self.kinds[self.at] != "name":
                self.fail("expected a column name")
            return self.numbers(self.operand())
        self.expect(")")
        return variable

    def numbers(self, expression: Expression) -> Variable:
        if not expression.columns or expression.uses("mean"):
            self.fail("a term needs a column, and mean() is only for the response")
        return Variable.of(expression)

    def options(self, function: str) -> dict[str, Any]:
        found, offered = dict[str, Any](), _OPTIONS[function]
        while self.accept(","):
            named = self.words[self.at + 1] == "="
            name = self.words[self.at] if named else offered[0] * (function in ("ns", "poly"))
            if name not in offered or name in found:
                self.fail(f"{function}() takes {listed(offered)}, by name and once each")
            self.at += 2 * named
            found[name] = self.by_variable() if name == "by" else self.constants()
        return found

    def by_variable(self) -> Variable:
        if self.words[self.at] in ("ns", "poly") and self.words[self.at + 1] == "(":
            self.fail("by must be a factor or a number")
        return self.variable()

    def size(self, value: Constants, name: str, least: int, most: int = MAX_SPLINE_DF) -> int:
        if len(value) != 1 or value[0] not in range(least, most + 1):
            self.fail(f"{name} must be a whole number from {least} to {most}")
        return int(value[0])

    def reals(self, options: dict[str, Any], name: str) -> tuple[float, ...]:
        if any(isinstance(each, str) for each in options.get(name, ())):
            self.fail(f"{name} takes no text")
        return tuple(sorted(options.get(name, ())))

    def pair(self, options: dict[str, Any], name: str) -> tuple[float, ...]:
        if (ends := self.reals(options, name)) and (len(ends) != 2 or ends[0] == ends[1]):
            self.fail(f"{name} must be two different numbers")
        return ends

    def natural_spline(self, inner: Variable, options: dict[str, Any]) -> Variable:
        knots, boundary = self.reals(options, "knots"), self.pair(options, "Boundary.knots")
        if knots and "df" in options:
            self.fail("give ns() either df or knots")
        df = self.size(options.get("df", (len(knots) + 1,)), "df", 1)
        return replace(inner, kind="ns", df=df, knots=knots, boundary=boundary)

    def smooth(self, function: str) -> Term:
        variables = [self.smoothed()]
        while self.words[self.at + 2 : self.at + 3] != ["="] and self.accept(","):
            variables.append(self.smoothed())
        options = self.options(function)
        if len(set(variables)) < len(variables):
            self.fail(f"{function}() has the same variable twice")
        if function == "s" and options.get("bs") == ("re",):
            if {*options} - {"bs", "by"} or any(each.expression for each in variables):
                self.fail("with bs = 're', s() takes columns of levels and by, but no more")
            return Term(tuple(variables), True, Smoother("s", ("re",), by=options.get("by")))
        if any(each.kind == "factor" for each in variables):
            self.fail("a factor can be smoothed only with bs = 're'. For a curve for each level, use by =")
        smoother = self.smoother(function, len(variables), options)
        return Term(tuple(replace(each, kind="s") for each in variables), smoother=smoother)

    def smoothed(self) -> Variable:
        is_factor = self.words[self.at] in ("factor", "as.factor")
        return self.variable() if is_factor else self.numbers(self.expression())

    def smoother(self, function: str, n_variables: int, options: dict[str, Any]) -> Smoother:
        """mgcv's defaults are kept."""
        is_surface = function == "s" and n_variables > 1
        if n_variables > (2 if is_surface else 3):
            self.fail("s() takes two variables at most, and te() and ti() three")
        n = 1 if function == "s" else n_variables
        bases = options.get("bs", ("tp" if function == "s" else "cr",))
        sizes = options.get("k", (30 if is_surface else 10 if function == "s" else 5,))
        if {len(bases), len(sizes)} - {1, n}:
            self.fail("bs and k take one value, or in te() and ti() one for each variable")
        bases, sizes = bases * (n // len(bases)), sizes * (n // len(sizes))
        if unknown := [
            repr(each) for each in bases if each not in (("tp",) if is_surface else ("tp", "cr", "cc"))
        ]:
            self.fail(
                f"bs = {unknown[0]} is not offered here. s() takes 'tp' or 're', and of one variable also 'cr' "
                "or 'cc'; te() and ti() take 'cr', 'tp' or 'cc'"
                + ". For a smooth that can shrink to nothing, set shrink"
                * (unknown[0] in ("'ts'", "'cs'"))
            )
        if (ends := self.pair(options, "knots")) and bases != ("cc",):
            self.fail("knots gives the two ends of a cycle, and so needs bs = 'cc'")
        most = MAX_SURFACE_DF if is_surface else MAX_SPLINE_DF
        sizes = tuple(
            self.size((k,), "k", 4 if is_surface or basis == "cc" else 3, most)
            for k, basis in zip(sizes, bases, strict=True)
        )
        return Smoother(function, bases, sizes, options.get("by"), ends)
