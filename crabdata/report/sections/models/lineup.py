"""The models as they are shown together: each with its own look, and in one unit wherever it can be converted."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, cycle
from typing import Any, NamedTuple, TypeVar

import matplotlib.figure
import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from crabdata.management.limits import Limits
from crabdata.model.description import Model
from crabdata.report import captions, plots
from crabdata.report.blocks import Blocks, Figure, Table
from crabdata.report.results import Results, groups
from crabdata.tables.marks import WITHHELD
from crabdata.tables.units import size_of

B = TypeVar("B", bound=Figure | Table)

# Colour, dashes and marker all differ, so that any one of them tells the models apart.
_COLOURS = (plots.RED, plots.GREEN, "#cc79a7", plots.INK, plots.ORANGE, "#56b4e9", "#8c510a")
_DASHES = ((4, 2), (1, 1.5), (6, 1.5, 1, 1.5), (2, 2), (9, 2), (4, 1.5, 1, 1.5, 1, 1.5), (1, 3.5), (6, 4))
_MARKERS = "^vD<>Xp*h"
SAME_SCALE = 5
"""Where a unit is unknown or in doubt, figures that differ by more than this factor are taken to be in unlike ones."""
_MEASURES: dict[str, dict[str, tuple[str, ...]]] = {
    "fit/by_year": {"biomass": ("mmb", "dynamic_b0", "legal_biomass"), "numbers": ("recruits",)},
    "fit/numbers_at_size": {"numbers": ("numbers",)},
}


class Look(NamedTuple):
    colour: str
    dashes: tuple[float, ...]
    width: float
    marker: str
    layer: float
    """Solid lines are wider and lie under dashed ones, so that both show where they coincide."""

    def line(self, **changes: Any) -> dict[str, Any]:
        style = (0, self.dashes) if self.dashes else "-"
        return {
            "color": self.colour,
            "linestyle": style,
            "linewidth": self.width,
            "zorder": self.layer,
        } | changes

    def marked_line(self, **changes: Any) -> dict[str, Any]:
        return self.line(marker=self.marker, markersize=4, fillstyle="none", markeredgewidth=0.8) | changes

    def points(self, **changes: Any) -> dict[str, Any]:
        return self.marked_line(linestyle="") | changes


_ALONE = Look(plots.BLUE, (), 1.3, "o", 2.1)
_CHOSEN = _ALONE._replace(width=1.9)
_LAST_YEARS = Look("#b0b0b0", (), 3.8, "s", 1.9)


@dataclass(frozen=True, eq=False)
class Member:
    results: Results
    """As they were given, in the model's own units."""
    place: int
    look: Look
    suffix: str
    """Of the names of its own blocks."""
    units: Mapping[str, str]
    factors: Mapping[str, float]
    """From its own units to `units`, for "biomass" and "numbers"."""

    @property
    def title(self) -> str:
        return self.results.title

    @property
    def limits(self) -> Limits | None:
        return self.results.summary(Limits)

    @property
    def model(self) -> Model | None:
        return self.results.model if isinstance(self.results.model, Model) else None

    def biomass(self, value: float | None) -> float | None:
        return None if value is None else value * self.factors["biomass"]

    def table(self, name: str) -> pl.DataFrame:
        """With the stock's biomass and numbers in `units`, and always with the column WITHHELD."""
        if (rows := self.results.table(name)).is_empty():
            return rows
        converted = [
            pl.col(column) * self.factors[measure]
            for measure, columns in _MEASURES.get(name, {}).items()
            for column in columns
            if column in rows.columns and self.factors[measure] != 1
        ]
        unmarked = [] if WITHHELD in rows.columns else [pl.lit(False).alias(WITHHELD)]
        return self.results.with_areas(rows).with_columns(*converted, *unmarked)

    def yearly_line(self, ax: Axes, rows: pl.DataFrame, column: str) -> None:
        plots.yearly_line(ax, rows, column, self.marked(len(rows)), **self.look.marked_line())

    def marked(self, n_points: int) -> slice:
        """A few points of its line, and not the same few as another model's."""
        every = max(n_points // 5, 3)
        return slice(2 * self.place % every, None, every) if self.look is not _ALONE else slice(0)


Part = tuple[Member, pl.DataFrame]
Panels = dict[str, list[Part]]
"""By title, each model that has something to show there."""


class Lineup:
    """The first model is the author's choice, and gives the units."""

    def __init__(self, results: Results, oldest: int | None = None) -> None:
        """`oldest` is the place of one that is to look like last year's, without being called so."""
        models = results.models
        looks = _looks(oldest or next((n for n, model in enumerate(models) if n and model.is_last_years), 0))
        units = {measure: _in_one_unit(models, measure) for measure in ("biomass", "numbers")}
        self.members = [
            Member(
                replace(model, others=()),
                place,
                next(looks) if len(models) > 1 else _ALONE,
                f"@{key}" * (place > 0),
                {measure: each[place][0] for measure, each in units.items()},
                {measure: each[place][1] for measure, each in units.items()},
            )
            for place, (model, key) in enumerate(zip(models, results.keys, strict=True))
        ]
        self.is_several = len(models) > 1

    @classmethod
    def of(cls, models: Sequence[Results], oldest: int | None = None) -> "Lineup":
        return cls(replace(models[0], others=models[1:]), oldest)

    def parts(self, table: str, column: str | None = None) -> list[Part]:
        """The models that have this table, and values in this column of it."""
        found = [(member, member.table(table)) for member in self.members]
        return [
            (member, rows)
            for member, rows in found
            if len(rows) and (column is None or (column in rows.columns and rows[column].count()))
        ]

    def figure(
        self,
        name: str,
        caption: str,
        drawing: matplotlib.figure.Figure,
        shown: Iterable[Iterable[tuple[Member, Any]]],
    ) -> Figure:
        """With one legend, of the models in any of its panels."""
        drawn = {member for parts in shown for member, _ in parts if self.is_several}
        entries = [
            (Line2D([], [], **member.look.marked_line()), member.title)
            for member in self.members
            if member in drawn
        ]
        plots.key(drawing, entries)
        return Figure(name, caption, drawing)

    def own(self, member: Member, block: B) -> B:
        """One model's figure or table, named and captioned so that it cannot be taken for another's."""
        if self.is_several and isinstance(block, Figure):
            title = plots.shortened(member.title, 3.3, 7)  # The cautions have the other corner.
            block.drawing.text(0.005, 0.997, title, ha="left", va="top", size=7, color=plots.GREY)
        return replace(block, name=block.name + member.suffix, caption=self._for([member], block.caption))

    def _for(self, members: Sequence[Member], caption: str) -> str:
        if not self.is_several:
            return caption
        is_of_all = len(members) == len(self.members)
        whose = "every model" if is_of_all else captions.models(*(member.title for member in members))
        return captions.qualified(caption, f"for {whose}")

    def unless_repeated(self, table_of: Callable[[Member], Table | None]) -> Iterator[Table]:
        """Each model's table, but once for those whose tables are the same."""
        tables = [(member, table) for member in self.members if (table := table_of(member))]
        for alike in kinds_of(tables, lambda one, other: one[1] == other[1]):
            (first, table), members = alike[0], [member for member, _ in alike]
            yield replace(table, name=table.name + first.suffix, caption=self._for(members, table.caption))


def _looks(last_years: int) -> Iterator[Look]:
    yield _CHOSEN
    colours, dashes, markers = cycle(_COLOURS), cycle(_DASHES), cycle(_MARKERS)
    for place in count(1):
        yield (
            _LAST_YEARS if place == last_years else Look(next(colours), next(dashes), 1.1, next(markers), 2.2)
        )


def _in_one_unit(models: Sequence[Results], measure: str) -> list[tuple[str, float]]:
    """Each model's unit as shown, and the factor to it. One that is unknown or in doubt is never converted."""
    first = next((model for model in models if _size(model, measure)), models[0])
    goal, found = first.unit(measure), []
    for model in models:
        factor = _size(model, measure) / (_size(first, measure) or 1)
        is_sound = model is first or all(note.kind != "units" for note in (*first.notes, *model.notes))
        if factor and (is_sound or (factor == 1 and _is_of_a_scale(first, model, measure))):
            found.append((goal, factor))
        else:
            unit = model.unit(measure)
            is_belied = unit == goal and not _is_of_a_scale(first, model, measure)
            found.append((unit + ", in doubt" * is_belied, 1.0))
    return found


def _size(model: Results, measure: str) -> float:
    """Of its unit, in tonnes or crab. 0 if that is unknown."""
    size = size_of(model.unit(measure))
    return size[1] if size and size[0] == measure else 0


def _is_of_a_scale(one: Results, other: Results, measure: str) -> bool:
    """Whether their estimates bear out that the same label means the same unit."""
    column = {"biomass": "mmb", "numbers": "recruits"}[measure]
    tables = [each.table("fit/by_year") for each in (one, other)]
    low, high = sorted(
        (rows.select(pl.median(column)).item() or 0) if column in rows.columns else 0 for rows in tables
    )
    return high <= SAME_SCALE * low


P = TypeVar("P", bound=tuple[Member, Any])


def kinds_of(parts: Iterable[P], is_alike: Callable[[P, P], bool]) -> list[list[P]]:
    """Each joins the first before it that it is like."""
    kinds: list[list[P]] = []
    for part in parts:
        if kind := next((kind for kind in kinds if is_alike(kind[0], part)), None):
            kind.append(part)
        else:
            kinds.append([part])
    return kinds


def apart(panels: Mapping[str, list[P]], is_alike: Callable[[P, P], bool]) -> dict[str, list[P]]:
    """Models that cannot share a panel's axes get another, whose title names the first of them."""
    return {
        title + f", {kind[0][0].title}" * (place > 0): kind
        for title, parts in panels.items()
        for place, kind in enumerate(kinds_of(parts, is_alike))
    }


def panels_of(parts: Sequence[Part], *keys: str) -> Panels:
    """A panel for each value of the first key, and of those others that tell any model's rows apart."""
    if not parts:
        return {}
    members = {member.place: member for member, _ in parts}
    tables = [rows.with_columns(member=member.place) for member, rows in parts]
    return {
        title: [(members[own["member"][0]], own) for own in rows.partition_by("member")]
        for title, rows in groups(pl.concat(tables, how="diagonal_relaxed"), *keys).items()
    }


def by_unit(parts: Iterable[Part], measure: str) -> Panels:
    kinds = kinds_of(parts, lambda one, other: one[0].units[measure] == other[0].units[measure])
    return {kind[0][0].units[measure]: kind for kind in kinds}


def dodged(rows: pl.DataFrame, place: int, n_models: int) -> pl.DataFrame:
    """Moved a little along the years, so that one model's upright marks do not hide another's."""
    return rows.with_columns(pl.col("year") + 0.7 * (place - (n_models - 1) / 2) / n_models)


def shade_withheld(ax: Axes, parts: Sequence[Part]) -> None:
    plots.shade_withheld(ax, pl.concat(rows.select("year", WITHHELD) for _, rows in parts))


def of_each(section: Callable[[Results], Blocks], results: Results, most: int | None = None) -> Blocks:
    """A section that is written for one model, for each of the first `most` in turn."""
    lineup = Lineup(results)
    for member in lineup.members[:most]:
        whose = f"These results are of {captions.models(member.title)}. " * lineup.is_several
        for block in section(member.results):
            if isinstance(block, str):
                yield whose + block if whose else block
                whose = ""
            else:
                yield lineup.own(member, block)


def renamed(blocks: Blocks, prefix: str) -> Iterator[Figure]:
    """The same figures on the page of `compare` or `bridge`, which has names of its own for them."""
    for block in blocks:
        if isinstance(block, Figure):
            name = block.name.removeprefix("fit-").replace("recruitment", "recruits")
            yield replace(block, name=f"{prefix}-{name}")
