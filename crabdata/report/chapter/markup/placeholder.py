"""What stands between double braces: a name, and options after commas. Nothing in it is ever evaluated."""

import re
from dataclasses import dataclass
from typing import Any, Literal

from crabdata.errors import InputError
from crabdata.settings_errors import suggestion
from crabdata.tables.units import is_unit, size_of, why_unknown

LITERAL_BRACES = r"To print the braces themselves, write \{{."
_QUOTES = "\"'\u201c\u201d\u2018\u2019"
# The comma of 1,000 t parts nothing, and nor does one in a quoted label.
_PART = r'(?:"[^"]*"|\u201c[^\u201d]*\u201d|,000|[^,|])+'
_UNIT_AFTER = (
    r"\s*(%|percent\b|(?:(?:thousand|million|billion)\b\s*)?(?:(?:t|tonnes|kg|lbs?|pounds|crabs?)\b)?)"
)
_OPTIONS = {
    "decimals": r"(\d) ?(?:decimals?|decimal places?|dp)",
    "digits": r"([1-9]) ?(?:(?:significant )?(?:digits?|figures?)|sf)",
    "percent": r"(?:in )?(percent|per cent|%)",
    "no_unit": r"(no unit)s?",
    "in_words": r"(in words)",
    "optional": r"(optional)",
    "model": r"model[ =]+(.+)",
    "change_from": r"change from (.+)",
    "share_of": r"share of (.+)",
}
_EXAMPLES = (
    *("million lb", "2 decimals", "3 digits", "percent", "no unit", "model NAME"),
    *("change from 2016", "share of bmsy", "in words", "optional"),
)


@dataclass(frozen=True)
class Placeholder:
    kind: Literal["value", "table", "figure", "text", "about", "unwritten"]
    name: str
    unit: str | None = None
    decimals: int | None = None
    digits: int | None = None
    percent: bool = False
    no_unit: bool = False
    in_words: bool = False
    optional: bool = False
    model: str | None = None
    change_from: str | None = None
    share_of: str | None = None
    unit_after: str = ""
    """A unit that the author has typed straight after it."""


def placeholder(typed: str, following: str = "") -> Placeholder:
    inner = " ".join(typed[2:-2].split())
    if found := re.fullmatch(r"(?i)unwritten\b:? ?(.*)", inner):
        return Placeholder("unwritten", found[1])
    head, *rest = [part.strip() for part in re.findall(_PART, inner)] or [""]
    kind: Any = "value"
    if found := re.fullmatch(r"(?i)(table|figure|text|about)[ :]+(.+)", head):
        kind, head = found[1].lower(), found[2]
    elif found := re.fullmatch(r"(\S+) (in .+)", head):
        head, rest = found[1], [found[2], *rest]
    if not re.fullmatch(r"\w[\w.%@/-]*" if kind == "value" else r"[\w*][\w.:*@/-]*", head):
        raise InputError(
            "this is not a name. A placeholder is looked up, never calculated, and its options follow commas, "
            f"as in {{{{ ofl, million lb, 2 decimals }}}}. {LITERAL_BRACES}"
        )
    options = [_option(words) for words in rest]
    _check(kind, [key for key, _ in options])
    after = re.match(_UNIT_AFTER, following)
    return Placeholder(kind, head.lower(), **dict(options), unit_after=after[1].strip() if after else "")


def _option(words: str) -> tuple[str, Any]:
    for key, pattern in _OPTIONS.items():
        if found := re.fullmatch(pattern, words, re.IGNORECASE):
            if key in ("decimals", "digits"):
                return key, int(found[1])
            return key, unquoted(found[1]) if key in ("model", "change_from", "share_of") else True
    unit = unquoted(words.removeprefix("in "))
    if size_of(unit):
        return "unit", unit
    if is_unit(unit) or re.search(r"\btons?\b", unit):
        raise InputError(why_unknown(unit))
    raise InputError(f'"{words}" is not a known unit or option.{suggestion(words, _EXAMPLES)}')


def unquoted(words: str) -> str:
    return words[1:-1] if len(words) > 2 and words[0] in _QUOTES and words[-1] in _QUOTES else words


def _check(kind: str, given: list[str]) -> None:
    allowed = {"value": given, "table": ["optional"], "figure": ["optional"]}.get(kind, [])
    if extra := [key for key in given if key not in allowed]:
        raise InputError(f'"{kind}" does not take the option "{extra[0].replace("_", " ")}". Remove it.')
    rivals = [("decimals", "digits"), ("unit", "percent"), ("unit", "share_of"), ("change_from", "share_of")]
    for keys in (*rivals, *((key,) for key in given)):
        if sum(key in keys for key in given) > 1:
            raise InputError(f"give only one option for {' or '.join(keys).replace('_', ' ')}.")
    if "in_words" in given and "change_from" not in given:
        raise InputError('"in words" says whether a change is up or down, so it needs "change from".')
