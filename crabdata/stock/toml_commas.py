"""Decimal commas and semicolons in stock.toml. In a list, a comma may mark a decimal or separate two values."""

import re
from collections.abc import Iterator
from typing import Any

from crabdata.errors import InputError
from crabdata.text_files import MAY_BE_THOUSANDS

_DECIMAL = re.compile(r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?")
_SCALAR = re.compile(rf"= *({_DECIMAL.pattern})(?![\w.]| *=)")
_POINTED = re.compile(r"(?<![\w.])[+-]?\d+\.\d+(?:[eE][+-]?\d+)?(?![\w.]| *=)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?")
# Values with no space after their commas make one token.
_TOKEN = re.compile(r"[\[\]{};]|[\w.+-]+(?:,[\w.+-]+)*")

Token = re.Match[str]


class TwoReadings(list[Any]):
    """A list like [0,5], as TOML reads it. Only its setting can tell whether [0.5] was meant."""

    with_decimals: list[Any]
    among_points: bool
    """The file's other numbers have decimal points, and none a decimal comma."""


def readings(text: str, bare: str, label: str) -> tuple[str, str, bool]:
    """The text with points for the commas that must be decimal marks, and for those that may be as well.

    The third is whether the text's other numbers show decimal points alone.
    `bare` is the text with its strings and comments blotted out.
    """
    lists = list(_lists(bare))
    decimals = [(found.start(1), found[1]) for found in _SCALAR.finditer(bare)]
    # TOML has no number 05, so the comma before it separates nothing.
    decimals += _decimals(each for each in lists if any(re.match(r";|[+-]?\d+,0\d+$", t[0]) for t in each))
    points = [(found.start(), found[0]) for found in _POINTED.finditer(bare)]
    has_commas, has_points = (
        not all(MAY_BE_THOUSANDS.fullmatch(number) for _, number in numbers) for numbers in (decimals, points)
    )
    only_commas = has_commas and not has_points
    for start, number in points if only_commas else decimals:
        if MAY_BE_THOUSANDS.fullmatch(number):
            line = text.count("\n", 0, start) + 1
            raise InputError(
                f'{label}, line {line}: "{number}" may have a decimal mark or a thousands separator. '
                "Use one decimal mark throughout, and no thousands separators."
            )
    if only_commas:
        decimals += _decimals(each for each in lists if len(each) > 1)
    sure = {start: number.replace(",", ".") for start, number in decimals}
    sure |= {found.start(): "," for found in re.finditer(";", bare)}
    possible = dict(pair for tokens in lists for pair in _doubts(tokens, has_commas))
    return _overwritten(text, sure), _overwritten(text, possible | sure), has_points and not sure


def _lists(bare: str) -> Iterator[list[Token]]:
    """The tokens of each list. A table or a list within it counts as one."""
    unclosed: list[list[Token]] = [[]]
    for token in _TOKEN.finditer(bare):
        if token[0] in "]}" and len(unclosed) > 1:
            tokens = unclosed.pop()
            if token[0] == "]":
                yield tokens
        else:
            unclosed[-1].append(token)
            if token[0] in "[{":
                unclosed.append([])


def _decimals(lists: Iterator[list[Token]]) -> list[tuple[int, str]]:
    return [(token.start(), token[0]) for tokens in lists for token in tokens if _DECIMAL.fullmatch(token[0])]


def _doubts(tokens: list[Token], has_decimal_commas: bool) -> Iterator[tuple[int, str]]:
    """Each token that may be one number, as that number, or as nan if even that could be read in two ways."""
    has_decimal_commas |= any(token[0] == ";" for token in tokens)
    for token in tokens:
        if _DECIMAL.fullmatch(token[0]) and not _GROUPED.fullmatch(token[0]):
            yield token.start(), token[0].replace(",", ".")
        elif re.search(r"\d,\d", token[0]):
            # Alone, as in [90,105,120], it is a list written without spaces.
            is_one_number = _GROUPED.fullmatch(token[0]) and (len(tokens) > 1 or _DECIMAL.fullmatch(token[0]))
            if is_one_number or has_decimal_commas:
                yield token.start(), "nan".ljust(len(token[0]))


def _overwritten(text: str, changes: dict[int, str]) -> str:
    characters = list(text)
    for start, new in changes.items():
        characters[start : start + len(new)] = new
    return "".join(characters)


def marked(given: Any, with_decimals: Any, among_points: bool) -> Any:
    """The first reading, with TwoReadings for each list that the second has shorter."""
    if isinstance(given, dict):
        return {key: marked(value, with_decimals[key], among_points) for key, value in given.items()}
    if not isinstance(given, list):
        return given
    if len(given) == len(with_decimals):
        return [marked(*pair, among_points) for pair in zip(given, with_decimals, strict=True)]
    doubtful = TwoReadings(given)
    doubtful.with_decimals, doubtful.among_points = with_decimals, among_points
    return doubtful
