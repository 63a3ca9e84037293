"""A caption's first sentence is its entry in a list, so that is where it says which of its kind it is."""

import re
from collections.abc import Iterable
from dataclasses import replace

from crabdata.report.blocks import Blocks, Figure


def _first_sentence(caption: str) -> str:
    return re.split(r"\.(?:\s|$)", caption, maxsplit=1)[0]


def qualified(caption: str, words: str) -> str:
    first = _first_sentence(caption)
    return f"{first}, {words}{caption[len(first) :]}"


def in_a_row(names: Iterable[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def models(*titles: str) -> str:
    """Such as "model base", and "Model 3 and VAST"."""
    is_plain = not any("model" in title.lower() for title in titles)
    return ("models " if len(titles) > 1 else "model ") * is_plain + in_a_row(titles)


def with_continuations(blocks: Blocks) -> Blocks:
    """A figure that took more than a page says so."""
    before = None
    for block in blocks:
        first = _first_sentence(block.caption) if isinstance(block, Figure) else None
        if isinstance(block, Figure) and first == before:
            yield replace(block, caption=qualified(block.caption, "continued"))
        else:
            yield block
        before = first
