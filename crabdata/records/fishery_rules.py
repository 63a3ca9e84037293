"""The settings of the cleaning rules. The defaults are the 2022 Aleutian report's. stocks.toml has other stocks'."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator, model_validator

from crabdata.records.codes import Code, Number
from crabdata.records.stocks import stock_named
from crabdata.settings import Settings, Year

Tail = Annotated[float, Field(ge=0, lt=0.5)]


class LegalSize(Settings):
    """The legal size in some fisheries or years. The first in a list that fits a pot holds."""

    mm: PositiveFloat
    """The least size."""
    fisheries: tuple[Code, ...] = ()
    """Where it holds; everywhere if not given."""
    last_year: Year | None = None
    """The last crab year in which it holds."""


class ObserverRules(Settings):
    """Which observer samples are used at all."""

    gear: tuple[Number, ...] = (5, 6, 7, 8, 13)
    """The only gear used, after recoding. An empty list allows any."""
    dropped_gear: tuple[Number, ...] = ()
    """Gear that is never used."""
    uncounted_gear: tuple[Number, ...] = ()
    """Gear whose crab are measured, but whose counts enter neither total catch nor CPUE."""
    drop_failed_biotwine: bool = False
    """Leaves pots whose escape twine had failed out of catch, sizes and CPUE."""
    legal_size_mm: PositiveFloat | tuple[LegalSize, ...] | None = 136
    """A male with no legal code is legal from this size, or from the first of these that fits his pot."""

    @field_validator("legal_size_mm")
    @classmethod
    def _fits_every_pot(cls, sizes: object) -> object:
        if isinstance(sizes, tuple) and (not sizes or sizes[-1].fisheries or sizes[-1].last_year):
            raise ValueError(
                "end the list with the size for all other fisheries and years, as in { mm = 111 }"
            )
        return sizes

    @property
    def legal_sizes(self) -> tuple[LegalSize, ...]:
        sizes = self.legal_size_mm or ()
        return sizes if isinstance(sizes, tuple) else (LegalSize(mm=sizes),)


class PotRules(Settings):
    """Which pots enter the observer CPUE."""

    periods: dict[str, tuple[Year, Year]] = Field(
        default={"early": (1995, 2004), "late": (2005, 2300)}, min_length=1
    )
    """The first and last crab year of each period. Each is trimmed and fitted on its own."""
    needed: tuple[Literal["block", "captain", "gear", "month"], ...] = ()
    """Values that a pot must have, besides soak time, depth and those that a formula uses."""
    soak_trim: Tail = 0.05
    """The share of pots trimmed from each end of soak time."""
    depth_trim: Tail = 0.01
    """The share trimmed from each end of depth."""
    trim_yearly: bool = False
    """Trims within each area and year, and not within each period."""
    trim_strictly: bool = False
    """Also drops a pot that is exactly on a limit."""
    core_trips: Number = 5
    """A core vessel made this many landings a year, in any area."""
    core_years: Number = 3
    """It did so in this many years. 0 keeps every vessel."""
    core_first_year: Year = 1985
    """The first year that counts towards those."""
    regulars_before: Year | None = None
    """Before this year, keeps only captains, and then vessels, seen in more than one year."""

    @model_validator(mode="after")
    def _periods_apart(self) -> Self:
        spans = sorted(self.periods.values())
        if any(first > last for first, last in spans) or any(a[1] >= b[0] for a, b in pairwise(spans)):
            raise ValueError("each period is [first year, last year], and no two may overlap")
        return self


class TicketRules(Settings):
    """Which ticket lines enter the fish-ticket CPUE."""

    first_year: Year = 1985
    """The first crab year."""
    last_year: Year = 1998
    """The last crab year."""
    least_years: Number = 6
    """Vessels, and then permit holders, must appear in this many of those years, on either side of the divide."""
    keep_zero_effort: bool = False
    """Gives a line with no pot lifts a CPUE of zero, where it would be set aside."""


class SizeRules(Settings):
    """How measured crab become a size composition."""

    classes_mm: tuple[float, ...] = Field(
        default_factory=lambda: stock_named("AIGKC").classes_mm(), min_length=1, max_length=1000
    )
    """The lower bound of each size class. The last class takes all larger crab. By default, the stock's."""
    last_female_class_mm: float | None = None
    """Where it is split by sex, the class that takes all larger females."""
    split_by: Annotated[
        tuple[Literal["sex", "shell", "maturity"], ...],
        BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    ] = ()
    """The parts of a joined composition, whose proportions sum to 1 together. A crab of no known part is left out."""
    shell: Literal["new", "old"] | None = None
    """Takes only crab of this shell condition."""
    maturity: Literal["immature", "mature"] | None = None
    """Takes only crab of this maturity."""
    weighting: Literal["catch", "pooled", "raised"] = "catch"
    """With "catch", each vessel's sample is weighted by its landed crab (B.1). With "raised", the crab of each
    fishery and sex are raised to that catch in numbers. "pooled" counts every crab alike."""
    undersized: Literal["pool", "drop"] = "pool"
    """Whether crab below the first class are put into it."""

    @model_validator(mode="after")
    def _classes_rise(self) -> Self:
        if any(lower >= upper for lower, upper in pairwise(self.classes_mm)):
            raise ValueError("classes_mm must rise")
        if self.last_female_class_mm is not None and (
            "sex" not in self.split_by or self.last_female_class_mm not in self.classes_mm
        ):
            raise ValueError('last_female_class_mm must be one of classes_mm, and needs split_by = ["sex"]')
        if both := [part for part in ("shell", "maturity") if part in self.split_by and getattr(self, part)]:
            raise ValueError(f"either take one {both[0]} or split by it")
        return self


class SurveyRules(Settings):
    """Which of the cooperative survey's pots are used, and which of their crab are counted."""

    meshes: tuple[str, ...] = ("king(large)", "1")
    """The names or codes of the large mesh."""
    least_size_mm: float = Field(default=136, ge=0)
    """Males are counted from this size. 0 counts them all."""
    soak_trim: Tail = 0.05
    """The share of pots trimmed from each end of soak time."""
    depth_trim: Tail = 0.01
    """The share trimmed from each end of depth."""
    longest_soak_days: float | None = Field(default=None, gt=0)
    """Pots that soaked for longer are dropped first."""
    strings_by_year: bool = False
    """Tells strings apart by year and position. The report joins only the vessel's and string's digits."""
