"""The doubts on a fit that a worker makes. It has no files, so settings are given their places afterwards."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from crabdata.assessment.fit import Fit
from crabdata.checks.after_fit import doubts_of_fit
from crabdata.checks.settings import Place
from crabdata.notes import Doubt

_SETTING = "the setting "


def unplaced_doubts(fit: Fit, check: Callable[[Fit, Place], Iterable[Doubt]] = doubts_of_fit) -> list[Doubt]:
    return list(check(fit, lambda key: _SETTING + key))


def placed(doubts: Iterable[Doubt], place: Place) -> Iterator[Doubt]:
    for doubt in doubts:
        key = doubt.where.removeprefix(_SETTING)
        yield doubt if key == doubt.where else replace(doubt, where=place(key))
