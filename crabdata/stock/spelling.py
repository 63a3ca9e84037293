"""What the settings' types can settle: the letter case of crabdata's own words, and lists like [0,5].

The names that users choose, for sources, fleets, series, scenarios and files, stay as they are written.
"""

import math
from collections.abc import Callable, Iterator
from types import UnionType
from typing import Annotated, Any, Literal, NewType, Union, get_args, get_origin

from crabdata.errors import InputError
from crabdata.inputs.kinds import KINDS, source_class
from crabdata.inputs.source import Source
from crabdata.model.parameter import Number, Parameter
from crabdata.settings import Settings
from crabdata.settings_errors import Keys
from crabdata.stock.toml_commas import TwoReadings

Place = Callable[[Keys], str]
_Word = NewType("_Word", str)
# These take crabdata's own words, though their declared types say only text.
_WORDS = {"kind": _Word, "table": _Word, "parameters": dict[_Word, Parameter], "columns": dict[_Word, str]}


def respelt(given: Any, annotation: Any, place: Place, base: Any = None, keys: Keys = ()) -> Any:
    """`given` as its type spells it. `base` is what it overrides, which may hold the kind of a source."""
    types = list(_types(annotation))
    if isinstance(given, TwoReadings):
        given = _one_reading(given, types, place, keys)
    if isinstance(given, list):
        return [respelt(item, annotation, place, None, (*keys, n)) for n, item in enumerate(given)]
    if not isinstance(given, dict):
        return _word(given, types) if isinstance(given, str) else given
    base = base if isinstance(base, dict) else {}
    if Source in types:
        kinds = (
            str(value).lower() for key, value in (*given.items(), *base.items()) if key.lower() == "kind"
        )
        types = [source_class(kind) if (kind := next(kinds, "")) in KINDS else Source]
    fields = {
        name: _WORDS.get(name, field.annotation)
        for section in types
        if _is_subclass(section, Settings)
        for name, field in section.model_fields.items()
    }
    key_type, value_type = next((get_args(each) for each in types if get_origin(each) is dict), (None, None))
    table: dict[str, Any] = {}
    for key, value in given.items():
        name = key.lower() if key.lower() in fields else _word(key, list(_types(key_type)))
        _add(table, name, value, place, keys)
    return {
        name: respelt(value, fields.get(name, value_type), place, base.get(name), (*keys, name))
        if name in fields or value_type
        else value
        for name, value in table.items()
    }


def in_lower_case(table: dict[str, Any], place: Place, keys: Keys) -> dict[str, Any]:
    """For a table whose keys are all crabdata's own."""
    lower: dict[str, Any] = {}
    for key, value in table.items():
        _add(lower, key.lower(), value, place, keys)
    return lower


def _add(table: dict[str, Any], key: str, value: Any, place: Place, keys: Keys) -> None:
    """[Model] and [model.ofl] are parts of one table, but no value may replace another."""
    if key not in table:
        table[key] = value
    elif isinstance(value, dict) and isinstance(table[key], dict):
        for inner, each in value.items():
            _add(table[key], inner, each, place, (*keys, key))
    else:
        raise InputError(f"{place((*keys, key))}: {key} is given twice, in different letter case. Keep one.")


def _types(annotation: Any, within_lists: bool = True) -> Iterator[Any]:
    """Each type that may stand here. Those of a list's items count, since one item may stand for a list."""
    origin, inner = get_origin(annotation), get_args(annotation)
    yield annotation
    if origin in (Union, UnionType, Annotated) or (origin is tuple and within_lists):
        for each in inner[:1] if origin is Annotated else inner:
            yield from _types(each, within_lists)


def _is_subclass(annotation: Any, of: type | tuple[type, ...]) -> bool:
    return isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, of)


def _word(text: str, types: list[Any]) -> str:
    words = [word for each in types if get_origin(each) is Literal for word in get_args(each)]
    return text.lower() if _Word in types or text.lower() in words else text


def _one_reading(given: TwoReadings, types: list[Any], place: Place, keys: Keys) -> list[Any]:
    """Years and codes have no decimals, and a list of fixed length fits only one of the readings."""
    for items in (get_args(each) for each in types if get_origin(each) is tuple):
        takes_decimals = any(_is_subclass(each, (float, Number)) for each in _types(items[0], False))
        if not takes_decimals or (... not in items and len(items) == len(given)):
            continue
        is_clear = not any(isinstance(item, float) and math.isnan(item) for item in given.with_decimals)
        if ... not in items and len(items) == len(given.with_decimals) and is_clear:
            return given.with_decimals
        if ... in items and is_clear and given.among_points and not any(isinstance(x, dict) for x in given):
            return given
        raise InputError(
            f"{place(keys)}: a comma in this list may mark a decimal or separate two values. "
            "Write decimals with a point, and a space after every comma that separates values."
        )
    return given
