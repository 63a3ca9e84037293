"""How wide a table is in print, and how one that is too wide is shared out."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from crabdata.report.blocks import Value, formatted

PAGE_DIGITS = 100
"""As many digits as fit across 6.5 inches at 8 pt."""
_PADDING_DIGITS = 2
LONGEST_UNBROKEN = 22
"""A longer word of text may be broken anywhere."""


def column_digits(heading: str, cells: Iterable[Value], digits: int) -> int:
    """A column's least width, with its text wrapped at every space, and its heading at a dash too."""
    words = [word for cell in {*cells} for word in formatted(cell, digits).split()]
    words += heading.replace("\u2013", "\u2013 ").split()
    return min(max(map(len, words), default=0), LONGEST_UNBROKEN) + _PADDING_DIGITS


def shared_out(widths: Sequence[int], room: int) -> list[range]:
    """As few runs of columns as fit the room, and as even as they can be. Each has one column at least."""

    def starts(limit: int) -> list[int]:
        found, used = [0], 0
        for place, width in enumerate(widths):
            if used and used + width > limit:
                found, used = [*found, place], 0
            used += width
        return found

    room = max(room, 1)
    fewest = len(starts(room))
    even = next(each for limit in range(1, room + 1) if len(each := starts(limit)) <= fewest)
    return [range(start, end) for start, end in pairwise([*even, len(widths)])]
