"""Doubts about an OFL that is one of several, because its model has several minima."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from crabdata.errors import listed
from crabdata.notes import Doubt

NEARLY_AS_GOOD = 5.0
"""Above the base fit's objective. Small changes to the data or their weights reorder minima so close."""
ANOTHER_OFL = 0.02
_WHERE = "diagnostics/minima.csv"


@dataclass(frozen=True)
class Rival:
    """A minimum other than the base fit's."""

    number: int
    above_base: float
    ofl: float
    differs_in: Sequence[str]
    doubts: Sequence[Doubt]
    """Those that it draws and the base fit does not."""


def is_another(ofl: float, base_ofl: float) -> bool:
    return abs(ofl - base_ofl) > ANOTHER_OFL * base_ofl


def doubts_of_rivals(rivals: Sequence[Rival], base_ofl: float, same_objective: float) -> Iterator[Doubt]:
    """`rivals` come lowest first. A lower one that is implausible does not hide one that is not."""
    close = [each for each in rivals if each.above_base < NEARLY_AS_GOOD]
    lower = [each for each in close if each.above_base < -same_objective]
    sound = [each for each in lower if not each.doubts]
    for rival in lower[:1] + [each for each in sound[:1] if each is not lower[0]]:
        head = (
            f"The base fit is NOT the lowest minimum. Minimum {rival.number} is {-rival.above_base:.3f} lower"
        )
        yield _doubt("lower-minimum", rival, head, base_ofl)
    if others := [each for each in close[len(lower) :] if is_another(each.ofl, base_ofl)]:
        rival, ofls = min(others, key=lambda each: bool(each.doubts)), [each.ofl for each in others]
        head = f"Minimum {rival.number} is nearly as good as the base fit, being {abs(rival.above_base):.3f} higher"
        more = f" In all, {len(ofls)} such minima have OFLs from {min(ofls):.6g} to {max(ofls):.6g}."
        yield _doubt("rival-minimum", rival, head, base_ofl, more * (len(ofls) > 1))
    for rival in close:
        for doubt in rival.doubts[:1]:
            message = f"Minimum {rival.number} is implausible. {doubt.message}"
            yield replace(doubt, kind="implausible-minimum", message=message)


def _doubt(kind: str, rival: Rival, head: str, base_ofl: float, more: str = "") -> Doubt:
    message = f"{head}, with an OFL of {rival.ofl:.6g} against {base_ofl:.6g}."
    message += f" It differs most in {listed(rival.differs_in[:2])}." * bool(rival.differs_in)
    message += " It is implausible, so do not adopt it for its objective alone." * bool(rival.doubts)
    about = f"{rival.ofl:.4g} {base_ofl:.4g}"
    return Doubt(kind, f"{_WHERE}: minimum {rival.number}", message + more, about, is_public=True)
