"""A model and its finished tables as stock.toml."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from crabdata.model.observations import CatchRow, IndexRow, Sample
from crabdata.stock.loading import FORMAT_VERSION
from crabdata.stock.subject import ModelSubject

_LINE_WIDTH = 110


def stock_toml(subject: ModelSubject) -> str:
    """Each of its tables is to be saved beside it, as <table>.csv."""
    stock: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "name": subject.name,
        "description": f"Imported from the GMACS files {', '.join(path.name for path in subject.paths)}.",
        "inputs": {name: {"kind": "table", "table": name, "file": f"{name}.csv"} for name in subject.tables},
        "model": subject.model.model_dump(mode="json", exclude_defaults=True),
    }
    model = stock.pop("model")
    return "\n".join([*_section(stock, ()), *_guide(subject), *_section({"model": model}, ())]) + "\n"


def _guide(subject: ModelSubject) -> Iterator[str]:
    """GMACS gives its series no names, so the author is told which is which."""
    yield "\n# To rebuild a series from raw records, add a source with its line below. NAME is what that builds."
    model, seen = subject.model, subject.observations
    tables: dict[str, Sequence[CatchRow | IndexRow | Sample]] = {
        "catch": seen.catch,
        "indices": seen.indices,
        "size_compositions": seen.samples,
    }
    for table, rows in tables.items():
        for name in getattr(model, table):
            if own := [row for row in rows if row.series == name]:
                parts = [
                    part for row in own for part in (row.proportions if isinstance(row, Sample) else [row])
                ]
                sexes = " and ".join(
                    sorted({part.sex.replace("both", "both sexes") for part in parts}, reverse=True)
                )
                about = f"season {own[-1].season}, {sexes}, {own[0].year} to {own[-1].year}"
                yield f'# replaces.{table}.{_key(name)} = "NAME"  # {about}'


def _section(table: dict[str, Any], keys: tuple[str, ...]) -> Iterator[str]:
    """TOML libraries give every parameter a section of its own, which makes a model many pages long."""
    nested = {key: value for key, value in table.items() if _needs_section(value, is_top=len(keys) < 2)}
    if nested and all(isinstance(value, dict) for value in table.values()):
        nested = table  # so that fleets and series keep their order
    if keys and len(nested) < max(len(table), 1):
        yield f"\n[{'.'.join(map(_key, keys))}]"
    for key, value in table.items():
        if key not in nested and value is not None:
            yield f"{_key(key)} = {toml_value(value, wraps=True)}"
    for key, value in nested.items():
        yield from _section(value, (*keys, key))


def _needs_section(value: Any, is_top: bool) -> bool:
    return isinstance(value, dict) and (is_top or len(toml_value(value)) > _LINE_WIDTH - 25)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_value(value: Any, wraps: bool = False) -> str:
    if isinstance(value, dict):
        return (
            "{ "
            + ", ".join(
                f"{_key(key)} = {toml_value(each)}" for key, each in value.items() if each is not None
            )
            + " }"
        )
    if isinstance(value, list):
        items = [toml_value(item) for item in value]
        is_long = wraps and any(isinstance(item, dict | list) for item in value)
        return (
            "[\n" + "".join(f"    {item},\n" for item in items) + "]" if is_long else f"[{', '.join(items)}]"
        )
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    # JSON's strings, numbers and truth values are TOML's too, but for this one character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
