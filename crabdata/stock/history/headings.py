"""Which column of a history's file holds what, and in which unit of weight."""

import difflib
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from crabdata.errors import InputError, listed
from crabdata.notes import Doubt
from crabdata.tables import Column, ReadOptions, Table, plain_name
from crabdata.tables.io.layout import Header
from crabdata.tables.io.reader import header_of
from crabdata.tables.schemas.history import HISTORY, HISTORY_MMB
from crabdata.tables.units import is_unit, size_of, why_unknown

_WEIGHTS = 't, kg or lb, alone or after "thousand" or "million"'
_ALIKE = 0.8
_TELLTALE = r"(?i)(?<![a-z])(ofl|olf|abc|msst|b.?msy|mmb|overfishing|tier|buffer)s?(?![a-z])"


@dataclass(frozen=True)
class Headings:
    header: Header
    table: Table
    """With this file's own headings and units."""
    positions: dict[str, int]
    """Of the declared columns that the file has."""
    units: dict[str, str | None]
    """Of its amounts. None leaves it to each row's `unit`."""

    def of(self, name: str) -> str:
        return self.header.headings[self.positions[name]]

    @property
    def buffer_is_percent(self) -> bool:
        return "buffer" in self.positions and bool(re.search(r"(?i)%|percent", self.of("buffer")))

    @property
    def unread(self) -> list[str]:
        taken = {plain_name(self.of(name)) for name in self.positions}
        return [heading for heading in self.header.headings if plain_name(heading) not in {"", *taken}]

    def doubts(self, label: str) -> Iterator[Doubt]:
        absent = {plain_name(name): name for name in self.table.names if name not in self.positions}
        for heading in self.unread:
            word = plain_name(heading)
            alike = difflib.get_close_matches(word, absent, 1, _ALIKE) or [
                name for name in absent if sorted(name) == sorted(word)
            ]
            if alike:
                message = f'The column "{heading}" is not read. If it is "{absent[alike[0]]}", rename it.'
                yield Doubt("history-column", f"{label}: {heading}", message, heading, is_public=True)


def tonnes_in(unit: str, where: str) -> float:
    size = size_of(unit)
    if size is None or size[0] != "biomass":
        why = (
            why_unknown(unit)
            if "ton" in unit.lower()
            else f'"{unit}" is not a unit of weight. Use {_WEIGHTS}.'
        )
        raise InputError(f"{where}: {why}")
    return size[1]


def is_history(path: Path) -> bool:
    """Whether a file has years, and OFLs or the MMB of several assessments."""
    options = ReadOptions()
    for table in (HISTORY, HISTORY_MMB):
        with suppress(InputError):
            header = header_of(path, table, options, path.name)
            needed = (column for column in table.columns if not column.optional)
            if all(
                header.positions(each, options) or _stated_units(each, header, options) for each in needed
            ):
                return True
    return False


def is_something_else(path: Path) -> bool:
    """Whether a file is plainly no history, such as a log of changes. One with a slip still is."""
    if not path.is_file() or not path.stat().st_size:
        return path.exists()
    try:
        header = header_of(path, HISTORY, ReadOptions(), path.name)
    except InputError:
        return False
    if header.grid.separator == " " or len(header.headings) < 2:  # Prose may use any word.
        return not is_history(path)
    # It may lie on its side, or have lost its headings.
    labels = [cells[0].strip() for _, cells in header.grid.head if cells]
    return not (
        any(re.search(_TELLTALE, heading) for heading in header.headings)
        or any(re.match(_TELLTALE, label) for label in labels)
        or any(re.fullmatch(r"\d{4}/\d\d", cell.strip()) for cell in header.grid.head[0][1])
        or is_history(path)
    )


def headings_of(path: Path, table: Table, options: ReadOptions, label: str) -> Headings:
    header = header_of(path, table, options, label)
    where, columns, positions, units = f"{label}, line {header.line}", [], {}, {}
    has_unit_column = "unit" in map(plain_name, header.headings) or "unit" in options.columns
    for column in table.columns:
        stated = _stated_units(column, header, options) if column.unit == "t" else {}
        if len(stated) > 1:
            raise InputError(
                f"{where}: {listed(stated)} hold the same figure. Keep one: crabdata converts it for the tables."
            )
        for heading, unit in stated.items():
            if unit:
                tonnes_in(unit, f'{where}, column "{heading}"')
            elif not has_unit_column:
                raise InputError(
                    f'{where}: the column "{heading}" has no unit. End the heading of each amount with its unit, '
                    f'as in "{column.name}" or "{heading} (million lb)", or add a column "unit".'
                )
            units[column.name] = unit or None
            column = replace(column, aliases=(heading,), unit=unit, any_unit=not unit)
        columns.append(column)
        if found := header.positions(column, options):
            positions[column.name] = found[0]
    return Headings(header, replace(table, columns=tuple(columns)), positions, units)


def _stated_units(column: Column, header: Header, options: ReadOptions) -> dict[str, str]:
    """Each heading that is this amount's name and then a unit, or nothing, with that unit."""
    if chosen := options.columns.get(column.name):
        ends = (chosen[found.end() :] for found in re.finditer(r"[\W_]+", chosen))
        return {chosen: next((_bare(end) for end in ends if is_unit(end)), "")}
    names = [plain_name(name.removesuffix("_t")) for name in (column.name, *column.aliases)]
    stated = {}
    for heading in header.headings:
        for name in sorted(names, key=len):  # The longest that fits has the last word.
            found = re.fullmatch(r"[\W_]*".join(name) + "(.*)", heading, re.IGNORECASE | re.DOTALL)
            if found and _may_be_a_unit(found[1]):
                stated[heading] = _bare(found[1])
    return stated


def _may_be_a_unit(end: str) -> bool:
    """Words in brackets are meant as one. A count, as in "retained_crab", is another figure."""
    size = size_of(_bare(end))
    if size and size[0] == "numbers" and re.search(r"(?i)crab|n[ou]|count", end):
        return False
    return not _bare(end) or bool(size or re.fullmatch(r"(?i)\s*[(\[].*[)\]]|[\W_].*tons?", end))


def _bare(unit: str) -> str:
    return unit.strip(" \n_.,-()[]").replace("_", " ")
