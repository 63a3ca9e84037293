"""GMACS files from a model, and a stock folder from GMACS files."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from crabdata.pipeline.outputs import Outputs
from crabdata.pipeline.stock import FORMAT_VERSION
from crabdata.pipeline.subject import Subject
from crabdata.tables import validate
from crabdata.tables.inputs import INPUT_TABLES

_LINE_WIDTH = 110


def export_gmacs(subject: Subject, version: str) -> Outputs:
    files, outputs = subject.gmacs_files(version), subject.outputs("export-gmacs")
    outputs.files = {}  # the folder is for GMACS, and the ledger belongs with `build-indices`
    outputs.settings["version"] = version
    for name, text in files.texts.items():
        outputs.add_text(name, text)
    outputs.notes += [note for note in files.notes if note not in outputs.notes]
    return outputs


def import_gmacs(subject: Subject) -> Outputs:
    outputs = subject.outputs("import-gmacs")
    for name, frame in subject.tables.items():
        outputs.add_table(f"{name}.csv", validate(frame, INPUT_TABLES[name]), INPUT_TABLES[name])
    stock = {
        "format_version": FORMAT_VERSION,
        "name": subject.name,
        "description": f"Imported from the GMACS files {', '.join(path.name for path in subject.paths)}.",
        "inputs": {name: {"kind": "table", "table": name, "file": f"{name}.csv"} for name in subject.tables},
        "model": subject.model.model_dump(mode="json", exclude_defaults=True),
    }
    outputs.add_text("stock.toml", "\n".join(_section(stock, ())) + "\n")
    return outputs


def _section(table: dict[str, Any], keys: tuple[str, ...]) -> Iterator[str]:
    """TOML libraries give every parameter a section of its own, which makes a model many pages long."""
    nested = {key: value for key, value in table.items() if _needs_section(value, is_top=len(keys) < 2)}
    if nested and all(isinstance(value, dict) for value in table.values()):
        nested = table  # so that fleets and series keep their order
    if keys and len(nested) < max(len(table), 1):
        yield f"\n[{'.'.join(map(_key, keys))}]"
    for key, value in table.items():
        if key not in nested and value is not None:
            yield f"{_key(key)} = {_value(value, wraps=True)}"
    for key, value in nested.items():
        yield from _section(value, (*keys, key))


def _needs_section(value: Any, is_top: bool) -> bool:
    return isinstance(value, dict) and (is_top or len(_value(value)) > _LINE_WIDTH - 25)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any, wraps: bool = False) -> str:
    if isinstance(value, dict):
        return (
            "{ "
            + ", ".join(f"{_key(key)} = {_value(each)}" for key, each in value.items() if each is not None)
            + " }"
        )
    if isinstance(value, list):
        items = [_value(item) for item in value]
        is_long = wraps and any(isinstance(item, dict | list) for item in value)
        return (
            "[\n" + "".join(f"    {item},\n" for item in items) + "]" if is_long else f"[{', '.join(items)}]"
        )
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    # JSON's strings, numbers and truth values are TOML's too, but for this one character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def default_stock_folder(gmacs_folder: Path) -> Path:
    return Path("raw") / gmacs_folder.resolve().name
