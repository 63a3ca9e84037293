"""The kinds of source. A new kind is a module with a subclass of Source, and a line here."""

from pkgutil import resolve_name
from typing import Any

from crabdata.inputs.source import Source

# Imported only when a stock uses them, since some load the statistical libraries.
KINDS = {
    "table": "crabdata.inputs.finished:FinishedTable",
    "area_swept": "crabdata.inputs.area_swept:AreaSwept",
    "groundfish_bycatch": "crabdata.inputs.groundfish_bycatch:GroundfishBycatch",
}


def source_class(kind: str) -> type[Source]:
    return resolve_name(KINDS[kind])


def parse_source(section: Any) -> Source:
    if isinstance(section, Source):
        return section
    kind = section.get("kind") if isinstance(section, dict) else None
    if not isinstance(kind, str) or kind not in KINDS:
        given = "" if kind is None else f', not "{kind}"'
        raise ValueError(f"needs a kind, one of {', '.join(KINDS)}{given}")
    return source_class(kind).model_validate(section)
