"""One old series beside the one that replaces it: what catches, indices and sizes have in common."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from crabdata.errors import InputError, listed
from crabdata.inputs.update.settings import Replacement
from crabdata.notes import Doubt, public
from crabdata.tables import Ledger
from crabdata.tables.schemas.inputs import OVERRIDES
from crabdata.tables.vessels import FEWEST_VESSELS, VESSELS

Row = dict[str, Any]
# An update adds a year, or two after a year with no assessment.
MOST_NEW_YEARS = 2
# A value that was the same in this many last years is an assumption, and holds for the next.
_STEADY_YEARS = 3


@dataclass(frozen=True)
class Readings:
    """How a model reads what the old rows leave blank."""

    series: Mapping[tuple[str, str], Mapping[str, Any]] = field(default_factory=dict)
    """The settings of each series, by table and name."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Of "biomass" and "numbers"."""
    are_units_sound: bool = True
    directed_fleets: Collection[str] = ()
    first_year: int = 0


class Part(NamedTuple):
    """The crab that a row is about. None is not known."""

    sex: str | None
    maturity: str | None
    shell: str | None

    def allows(self, other: "Part") -> bool:
        return all(None in pair or pair[0] == pair[1] for pair in zip(self, other, strict=True))

    def __str__(self) -> str:
        words = (self.maturity, self.shell and f"{self.shell}-shell")
        sex = {"both": "both sexes", None: "crab"}.get(self.sex, f"{self.sex}s")
        return " ".join([*(word for word in words if word and not word.startswith("both")), sex])


class Pair(NamedTuple):
    """A year's old and rebuilt rows, either of which may be empty."""

    year: int
    part: Part | None
    old: Sequence[Row]
    rebuilt: Sequence[Row]
    figures: Row
    """For the table of differences: old, rebuilt and difference."""


@dataclass(frozen=True)
class Swap:
    table: str
    name: str
    source: str
    rule: Replacement
    old: Sequence[Row]
    built: Sequence[Row]
    keep: Collection[str]
    readings: Readings
    ledger: Ledger

    @property
    def where(self) -> str:
        return f"stock.toml: inputs.{self.source}.replaces.{self.table}.{self.name}"

    def refusal(self, fault: str) -> InputError:
        return InputError(f"{self.where}: {fault}")

    def note(self, text: str) -> None:
        self.ledger.notes += public("records", f"{self.table} {self.name} {text}")

    def doubt(self, kind: str, message: str) -> None:
        is_public = not any(map(is_thin, [*self.old, *self.built]))
        about = f"{self.table} {self.name} {message}"
        self.ledger.doubts.append(Doubt(kind, self.where, message, about, is_public, (self.name,)))

    def read(self, old: Row, column: str) -> Any:
        """An old row's value as the model takes it."""
        own = old.get(column)
        return self.readings.series.get((self.table, self.name), {}).get(column) if own is None else own

    def part_of(self, old: Row) -> Part:
        return Part(*(self.read(old, column) for column in Part._fields))

    def matching(self, built: Row, parts: Iterable[Part], advice: str) -> Part:
        """The one part of the old series that a built row is about."""
        own, chosen = Part(*map(built.get, Part._fields)), Part(self.rule.sex, self.rule.maturity, None)
        parts = sorted(set(parts), key=str)
        found = [part for part in parts if part.allows(own) and part.allows(chosen)]
        if len(found) == 1:
            return found[0]
        if found:
            raise self.refusal(
                f'the old series has {listed(found)} apart, and "{self.rule.by}" does not. {advice}'
            )
        wanted = own if not any(part.allows(own) for part in parts) else chosen
        raise self.refusal(f'"{self.rule.by}" is for {wanted}, but the old series is of {listed(parts)}.')

    def placed(self, built: Row, template: Row) -> Row:
        """Under the old name, with the fleet, season and so on of the old row."""
        types = {self.read(template, "type"), built["type"]} - {None}
        # Where nothing is kept, the total catch is all discarded.
        is_kept = self.read(template, "fleet") in self.readings.directed_fleets
        if len(types) > 1 and ("retained" in types or (is_kept and self.read(template, "sex") != "female")):
            raise self.refusal(
                f'"{self.rule.by}" is of the {built["type"]} catch, but the old series is of the '
                f"{self.read(template, 'type')} catch."
            )
        label = "index" if self.table == "indices" else "series"
        kept = {column: template[column] for column in (*OVERRIDES, *self.keep)}
        return built | kept | {label: self.name, "multiplier": None}

    def require_single(self, year: int, is_single: bool) -> None:
        if not is_single and self.rule.covers(year):
            raise self.refusal(
                f"{year} has several rows for the same crab, such as one for each season, so one cannot stand for "
                "another. Leave the year out with first_year, last_year or skip_years."
            )

    def report_years(self, pairs: Sequence[Pair]) -> None:
        """Says which years did not simply change places."""
        used = [pair for pair in pairs if pair.rebuilt and self.rule.covers(pair.year)]
        if not used:
            years = spans(row["year"] for row in self.built)
            raise self.refusal(f'"{self.rule.by}" has none of the years asked for. It has {years}.')
        if lacking := [pair.year for pair in pairs if not pair.rebuilt and self.rule.covers(pair.year)]:
            self.note(f"keeps its old values in {spans(lacking)}, which {self.source} lacks.")
        last = max(pair.year for pair in pairs if pair.old)
        added = {pair.year for pair in used if not pair.old and pair.year >= self.readings.first_year}
        if min(added, default=last) < last or len(added) > MOST_NEW_YEARS:
            self.doubt(
                "rebuilt-years",
                f"The rebuilt series adds {spans(added)}, which the old one lacked. If they were left out on "
                "purpose, or are in another series, set first_year, last_year or skip_years.",
            )
        if new := [pair for pair in used if not pair.old]:
            self._report_carried(new)

    def _report_carried(self, new: Sequence[Pair]) -> None:
        latest = sorted({row["year"] for row in self.old})[-_STEADY_YEARS:]
        recent = [row for row in self.old if row["year"] in latest]
        carried = [c for c in (*self.keep, "season", "timing", "fleet") if c != "effort"]
        varying = [
            column
            for column in carried
            if any(
                len({self.read(row, column) for row in recent if self.part_of(row) == part}) > 1
                for part in map(self.part_of, recent[-1:] + recent[:1])
            )
        ]
        years = spans(pair.year for pair in new)
        kept = " and ".join(column for column in carried if column in self.keep)
        self.note(f"gains {years}" + (f", with the {kept} of the old series." if kept else "."))
        if varying and any(pair.year > latest[-1] for pair in new):
            advice = (
                "Give a rule in sample_sizes." if "sample_size" in varying else "Check that it still holds."
            )
            self.doubt(
                "rebuilt-assumptions",
                f"The {' and '.join(varying)} of {latest[-1]} is carried on to {years}, though it has varied from "
                f"year to year. {advice}",
            )


def nearest_year(years: Collection[int], year: int) -> int:
    """That year, or else the latest before it, or else the first."""
    return max((each for each in years if each <= year), default=min(years))


def is_thin(row: Row) -> bool:
    count = row.get(VESSELS)
    return count is not None and not (isinstance(count, int | float) and count >= FEWEST_VESSELS)


def spans(years: Iterable[int]) -> str:
    """Such as "1990-1995, 1998"."""
    known = set(years)
    starts = sorted(year for year in known if year - 1 not in known)
    ends = sorted(year for year in known if year + 1 not in known)
    return ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(starts, ends, strict=True))
