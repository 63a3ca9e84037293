"""The words of a formula, and the arithmetic and constants among them."""

import math
import re
from typing import NoReturn

from crabdata.errors import InputError
from crabdata.stats.formula.expression import FUNCTIONS, OPERATORS, Expression

MAX_NESTING = 10
MAX_OPERATORS = 100

# R's mark of an integer (4L) and the package of a function (splines::ns) change nothing, and are passed over.
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)(?:L\b)?
    |(?:(?:splines|mgcv|stats)::)?(?P<name>[^\W\d][\w.]*|`[^`]+`)|(?P<text>"[^"]*"|'[^']*')|(?P<sign>[<>]=|\S))""",
    re.VERBOSE,
)
_TRUTHS = {"TRUE": 1.0, "T": 1.0, "FALSE": 0.0, "F": 0.0}
_INSTEAD = {
    "cbind": "write successes / trials, and give the trials as row weights",
    "scale": "leave it out, as scaling a number does not change the index",
    "t2": "use te()",
    "bs": "use ns()",
}

Constants = tuple[float | str, ...]


class Reader:
    def __init__(self, text: str) -> None:
        matches = list(_TOKEN.finditer(text.rstrip()))
        self.kinds = [*(match.lastgroup for match in matches), "end", "end"]
        self.words = [*(match[str(match.lastgroup)] for match in matches), "", ""]
        self.ends = [*(match.end() for match in matches), len(text)]
        self.at = 0
        self.depth = self.operators = 0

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

    def column(self) -> str:
        return self.take("name", "a column name").strip("`")

    def expression(self, least: int = 1) -> Expression:
        """Reads operators while their precedence is at least `least`."""
        left = self._operation("negative") if self.accept("-") else self.operand()
        while (sign := self.words[self.at]) in OPERATORS and self.kinds[self.at] == "sign":
            if OPERATORS[sign][0] < least:
                break
            self.at += 1
            left = self._operation(sign, left)
        return left

    def _operation(self, sign: str, *left: Expression) -> Expression:
        self.operators += 1
        if self.operators > MAX_OPERATORS:
            self.fail(f"a formula may have {MAX_OPERATORS} arithmetic signs at most")
        groups_rightwards = sign in ("^", "negative")
        return Expression(sign, (*left, self.expression(OPERATORS[sign][0] + (not groups_rightwards))))

    def operand(self) -> Expression:
        word = self.words[self.at]
        if self.kinds[self.at] == "number":
            return Expression("number", number=self.number())
        is_call = self.kinds[self.at] == "name" and self.words[self.at + 1] == "("
        if not is_call and word != "(":
            return Expression.of(self.column())
        if is_call and word not in FUNCTIONS and word != "mean":
            offered = (
                "A term may use factor(), poly(), ns(), s(), te(), ti() or offset(), and a number "
                + ", ".join(f"{name}()" for name in FUNCTIONS)
            )
            self.fail(
                f"{word}() is not offered here. {_INSTEAD[word].capitalize() if word in _INSTEAD else offered}"
            )
        self.at += 1 + is_call
        self.descend()
        inner = Expression.of(self.column()) if word == "mean" else self.expression()
        self.ascend()
        return Expression(word, (inner,)) if is_call else inner

    def constants(self) -> Constants:
        if not self.accept("c", "("):
            return (self.constant(),)
        values = [self.constant()]
        while self.accept(","):
            values.append(self.constant())
        self.expect(")")
        return tuple(values)

    def constant(self) -> float | str:
        if self.kinds[self.at] == "text":
            return self.take("text", "a word in quotes")[1:-1]
        return _TRUTHS[self.take("name", "TRUE")] if self.words[self.at] in _TRUTHS else self.number()

    def number(self) -> float:
        value = (-1 if self.accept("-") else 1) * float(self.take("number", "a number"))
        if not math.isfinite(value):
            self.fail("the number before this is too large")
        return value
