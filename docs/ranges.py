"""The range and default of each option, from the class that checks it, for --help to read without loading that."""

import json
from collections.abc import Iterable, Iterator
from pkgutil import resolve_name
from typing import Any, Literal, get_args, get_origin

import click
from pydantic.fields import FieldInfo

from crabdata.commands import main
from crabdata.commands._help import RANGES, Command, range_in_words

__all__ = ["RANGES", "as_json", "choices", "commands", "fields_of", "number_range"]


def commands() -> list[Command]:
    context = click.Context(main)
    return [main.get_command(context, name) for name in main.list_commands(context)]


def fields_of(command: Command) -> dict[click.Parameter, FieldInfo]:
    fields: dict[str, FieldInfo] = {}
    for name in getattr(command, "settings", ()):
        (settings := resolve_name(f"crabdata.{name}")).model_rebuild()
        fields |= settings.model_fields
    return {option: fields[option.name] for option in command.params if option.name in fields}


def _within(parts: Iterable[Any]) -> Iterator[Any]:
    """These, and the types and constraints inside them."""
    for part in parts:
        yield part
        yield from _within([*get_args(part), *getattr(part, "metadata", ())])


def number_range(field: FieldInfo) -> str:
    parts = list(_within([field.annotation, *field.metadata]))
    ends = {
        key: getattr(part, key) for part in parts for key in ("ge", "gt", "le", "lt") if hasattr(part, key)
    }
    low, high = ends.get("gt", ends.get("ge")), ends.get("lt", ends.get("le"))
    return range_in_words(low, high, "gt" in ends, "lt" in ends)


def choices(field: FieldInfo) -> list[str]:
    return [
        word for part in _within([field.annotation]) if get_origin(part) is Literal for word in get_args(part)
    ]


def _facts(option: click.Parameter, field: FieldInfo) -> dict[str, str]:
    facts = {"range": number_range(field)}
    if choices(field) and not isinstance(option.type, click.Choice):
        facts["range"] = f"one of {', '.join(choices(field))}"
    if type(field.default) in (int, float, str):
        facts["default"] = field.default if isinstance(field.default, str) else f"{field.default:.10g}"
    return {key: words for key, words in facts.items() if words}


def as_json() -> str:
    found: dict[str, Any] = {
        "": "Written by `make docs`. Edit the settings that it comes from, not this file."
    }
    for command in commands():
        if facts := {o.name: each for o, field in fields_of(command).items() if (each := _facts(o, field))}:
            found[command.name] = facts
    return json.dumps(found, indent=1) + "\n"
