"""Turns pydantic's errors into messages that say where in stock.toml, what is wrong, and what was meant."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from crabdata.errors import InputError

Section = TypeVar("Section", bound=BaseModel)
Keys = tuple[str | int, ...]

_MOST_PROBLEMS = 100
_IN_TOML_TERMS = {
    **dict.fromkeys(("dict_type", "model_type"), "should be a table"),
    **dict.fromkeys(("list_type", "tuple_type"), "should be a list"),
}
_KEY = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_DOTTED = rf"{_KEY}(?:\s*\.\s*{_KEY})*"


def validated(settings: type[Section], given: Any, place: Callable[[Keys], str]) -> Section:
    """`place` names where a run of keys is written, for the InputError that a fault raises."""
    try:
        return settings.model_validate(given)
    except ValidationError as error:
        raise refusal(error, settings, given, place) from None


def refusal(
    error: ValidationError, settings: type[BaseModel], given: Any, place: Callable[[Keys], str]
) -> InputError:
    problems = []
    for detail in error.errors()[:_MOST_PROBLEMS]:
        keys = _written_keys(detail["loc"], given)
        if detail["type"] == "extra_forbidden":
            known = _keys_allowed(settings, detail["loc"][:-1], given)
            fault = f"unknown key.{suggestion(str(detail['loc'][-1]), known)}"
        elif detail["type"] == "missing":
            keys, fault = (
                (*_written_keys(detail["loc"][:-1], given), detail["loc"][-1]),
                "this key is required.",
            )
        elif detail["type"] in ("value_error", "assertion_error"):
            fault = detail["msg"].partition(", ")[2].rstrip(".") + "."
        else:
            value = "" if isinstance(detail["input"], dict | list) else f", not {detail['input']!r:.60}"
            words = _IN_TOML_TERMS.get(detail["type"], detail["msg"].removeprefix("Input "))
            is_quoted = detail["type"] in ("model_type", "float_parsing") and re.fullmatch(
                r", not '[+-]?\d[\d.,]*'", value
            )
            fault = "write the number without quotes." if is_quoted else f"{words}{value}."
        problems.append(": ".join(filter(None, (place(keys), dotted(keys), fault))))
    if error.error_count() > _MOST_PROBLEMS:
        problems.append(f"And {error.error_count() - _MOST_PROBLEMS:,} more.")
    return InputError(*dict.fromkeys(problems))


def dotted(keys: Keys) -> str:
    """As in model.fleets.pot.selectivity.by_size[1], with a list's members counted from 1."""
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")


def suggestion(word: str, known: Iterable[str]) -> str:
    by_lower_case = {name.lower(): name for name in known}
    if close := get_close_matches(word.lower(), by_lower_case, n=1):
        return f' Did you mean "{by_lower_case[close[0]]}"?'
    return f" Choose from: {', '.join(by_lower_case.values())}." if by_lower_case else ""


def _written_keys(location: Keys, given: Any) -> Keys:
    """The location without the labels that pydantic adds for the members of a union."""
    keys = []
    for key in location:
        in_list = isinstance(given, list | tuple) and isinstance(key, int) and key < len(given)
        if in_list or (isinstance(given, dict) and key in given):
            keys.append(key)
            given = given[key]
    return tuple(keys)


def _keys_allowed(settings: type[BaseModel], location: Keys, given: Any) -> list[str]:
    sections = [settings]
    for key in location:
        fields = [section.model_fields[key] for section in sections if key in section.model_fields]
        sections = [found for field in fields for found in _sections_in(field.annotation)] or sections
    for key in _written_keys(location, given):
        given = given[key]
    # Of the sections that could stand here, take the one that knows most of the keys written.
    written = set(given) if isinstance(given, dict) else set()
    values = [value for value in given.values() if isinstance(value, str)] if written else []

    def fit(section: type[BaseModel]) -> tuple[int, int]:
        tags = [tag for field in section.model_fields.values() for tag in get_args(field.annotation)]
        return sum(value in tags for value in values), len(written & set(section.model_fields))

    return [field.alias or name for name, field in max(sections, key=fit).model_fields.items()]


def _sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    inner: Sequence[Any] = get_args(annotation)
    if not inner and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
        inner = annotation.__subclasses__()
    for argument in inner:
        yield from _sections_in(argument)


def key_lines(toml: str) -> dict[Keys, int]:
    """The line on which each table and key begins, as written and in lower case. TOML keeps none."""
    lines: dict[Keys, int] = {}
    table: Keys = ()
    repeats: dict[Keys, int] = {}
    for number, line in enumerate(toml.split("\n"), 1):
        found = re.match(rf"\s*(?:(\[\[?)\s*({_DOTTED})\s*\]+\s*(?:#|$)|({_DOTTED})\s*=)", line)
        if found is None:
            continue
        keys = tuple(key.strip("\"'") for key in re.findall(_KEY, found[2] or found[3]))
        if found[1] == "[[":
            repeats[keys] = repeats.get(keys, -1) + 1
            table = (*keys, repeats[keys])
        elif found[1]:
            table = keys
        whole = table if found[1] else table + keys
        for depth in range(1, len(whole) + 1):
            lines.setdefault(whole[:depth], number)
    return {lower_keys(keys): line for keys, line in reversed(lines.items())} | lines


def lower_keys(keys: Keys) -> Keys:
    return tuple(key.lower() if isinstance(key, str) else key for key in keys)
