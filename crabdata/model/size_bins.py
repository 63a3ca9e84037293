"""Whether the bins of a size composition nest within a model's size classes."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import multimode
from typing import Any, TypeVar

Cell = TypeVar("Cell", bound=Mapping[str, Any])

_ROUNDING_MM = 0.5
"""Measurements are whole millimetres, so a class of 101 to 105 may be given the edges 100.5 and 105.5."""


def straddling(samples: Sequence[Sequence[Cell]], breaks_mm: Sequence[float]) -> list[tuple[Cell, str]]:
    """The rows of one series whose bins lie in two classes, each with its fault.

    A table gives no upper bounds, and may leave out empty bins. So a bin is taken to reach to the next, but to be
    no wider than most. Sizes that are all the middles of bins fall in the right classes too, and so pass.
    """
    sizes = [sorted({cell["size_mm"] for cell in cells}) for cells in samples]
    steps = [round(upper - lower, 6) for own in sizes for lower, upper in pairwise(own)]
    width = min(multimode(steps), default=0)

    def crossed(lower: float, upper: float) -> list[float]:
        return [edge for edge in breaks_mm[:-1] if lower < edge < upper - _ROUNDING_MM - 1e-9]

    if not any(crossed(size - width / 2 + _ROUNDING_MM, size + width / 2) for own in sizes for size in own):
        return []
    faults = []
    for cells, own in zip(samples, sizes, strict=True):
        uppers = {lower: min(upper, lower + width) for lower, upper in pairwise([*own, own[-1] + width])}
        for cell in cells:
            lower, upper = cell["size_mm"], uppers[cell["size_mm"]]
            # A bin that starts on a boundary may be a whole class with the next one empty, so it is left to a doubt.
            starts_a_class = any(0 <= lower - edge <= _ROUNDING_MM for edge in breaks_mm)
            if (edges := crossed(lower, upper)) and cell["proportion"] and not starts_a_class:
                fault = f"a size bin from {lower:g} to {upper:g} mm straddles the class boundary at {edges[0]:g} mm."
                faults.append((cell, f"{fault} Check size_mm and the model's size_breaks_mm."))
    return faults


def class_starting_at(size_mm: float, breaks_mm: Sequence[float]) -> int | None:
    """The place of the first class of the crab from this size up, unless the size divides a class."""
    starts = (place for place, edge in enumerate(breaks_mm[:-1]) if abs(size_mm - edge) <= _ROUNDING_MM)
    return next(starts, None)


def no_class_at(size_mm: float, breaks_mm: Sequence[float]) -> str:
    """The end of a refusal of such a size."""
    nearest = sorted(sorted(breaks_mm[:-1], key=lambda edge: abs(edge - size_mm))[:2])
    return f"and the model's nearest start at {nearest[0]:g} and {nearest[1]:g} mm."
