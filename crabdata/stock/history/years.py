"""A stock's history as plain values. Every amount is in tonnes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from crabdata.errors import listed
from crabdata.notes import Doubt, Note
from crabdata.tables.marks import WITHHELD
from crabdata.tables.units import crab_year

AMOUNTS = ("msst", "mmb", "tac", "retained", "total_catch", "ofl", "abc", "bmsy", "projected_mmb")
CATCHES = ("retained", "total_catch")
KNOWN_AFTERWARDS = ("msst", "mmb", *CATCHES)
"""What the next assessment adds to a year."""
TITLES = {
    "msst": "MSST",
    "mmb": "MMB",
    "tac": "TAC",
    "retained": "retained catch",
    "total_catch": "total catch",
    "ofl": "OFL",
    "abc": "ABC",
    "bmsy": "B_MSY",
    "projected_mmb": "projected MMB",
}
PAST_YEARS = 5
"""Those that a SAFE chapter shows, and whose buffers give the base buffer."""


def rounding_t(value_t: float) -> float:
    """How far a printed figure may be from the true one. Chapters print to 10 t, but small stocks' more finely."""
    return min(5, 0.15 * value_t) + 0.005 * value_t


@dataclass(frozen=True, kw_only=True)
class YearFigures:
    """What was adopted for a crab year, or what an assessment has for it. None is unknown."""

    year: int
    tier: str | None = None
    msst: float | None = None
    mmb: float | None = None
    tac: float | None = None
    retained: float | None = None
    total_catch: float | None = None
    ofl: float | None = None
    abc: float | None = None
    bmsy: float | None = None
    projected_mmb: float | None = None
    b_over_bmsy: float | None = None
    fofl: float | None = None
    gamma: float | None = None
    bmsy_years: str | None = None
    m: float | None = None
    buffer: float | None = None
    """A share of the OFL."""
    buffer_reasons: str | None = None
    rebuilding_status: str | None = None
    covers: str | None = None
    """Only if that is not what the model is of."""
    catch_is_public: bool = False
    simulated: bool = False
    source: str | None = None
    note: str | None = None
    withheld: frozenset[str] = frozenset()
    """The figures that were taken out."""
    line: int = field(default=0, compare=False)

    def shown(self, name: str) -> Any:
        return WITHHELD if name in self.withheld else getattr(self, name)

    def without(self, *names: str) -> Self:
        blanks: dict[str, Any] = dict.fromkeys(names)
        return replace(self, **blanks, withheld=self.withheld | {*names})

    def is_comparable(self, fit_is_simulated: bool) -> bool:
        """Whether a fit's figures may share a row with these, or be tested against them."""
        return self.covers is None and self.simulated == fit_is_simulated

    @property
    def implied_buffer(self) -> float | None:
        return 1 - self.abc / self.ofl if self.ofl and self.abc is not None else None

    @property
    def known_buffer(self) -> float | None:
        return self.implied_buffer if self.buffer is None else self.buffer


@dataclass(frozen=True)
class MmbSeries:
    """MMB at mating by crab year, as one assessment had it."""

    by_year: Mapping[int, float]
    covers: str | None = None
    simulated: bool = False
    line: int = field(default=0, compare=False)


@dataclass(frozen=True)
class History:
    years: Mapping[int, YearFigures] = field(default_factory=dict)
    """In order. Some may be later than the assessment at hand."""
    assessments: Mapping[int, MmbSeries] = field(default_factory=dict)
    """In order, by the crab year whose OFL each gave."""
    path: Path | None = None
    mmb_path: Path | None = None
    doubts: tuple[Doubt, ...] = ()
    """Those that need no fit."""
    notes: tuple[Note, ...] = ()

    @property
    def paths(self) -> list[Path]:
        return [path for path in (self.path, self.mmb_path) if path]

    @property
    def summary(self) -> str:
        parts = []
        if self.path:
            span = f", {crab_year(min(self.years))} to {crab_year(max(self.years))}" if self.years else ""
            parts.append(f"Years in {self.path.name}: {len(self.years)}{span}.")
        if self.mmb_path:
            parts.append(f"Assessments in {self.mmb_path.name}: {listed(self.assessments) or 'none'}.")
        return " ".join(parts)

    def place(self, row: YearFigures) -> str:
        return f"{self.path.name if self.path else 'the history'}, line {row.line}: {crab_year(row.year)}"

    def before(self, ofl_year: int) -> list[YearFigures]:
        """Those of the five years before it that are there."""
        return [row for year, row in self.years.items() if ofl_year - PAST_YEARS <= year < ofl_year]

    def covers_by(self, year: int) -> str | None:
        """What a row for this year would be of: the same as the nearest row."""
        nearest = min(self.years, key=lambda other: (abs(other - year), other), default=None)
        return None if nearest is None else self.years[nearest].covers

    def base_buffer(self, ofl_year: int) -> float | None:
        """The mean of the last five buffers, if all are known."""
        buffers = [row.known_buffer for row in self.before(ofl_year) if row.known_buffer is not None]
        return sum(buffers) / PAST_YEARS if len(buffers) == PAST_YEARS else None
