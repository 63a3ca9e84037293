"""Tells what each file of a folder is, by its columns."""

import filecmp
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import polars as pl

from crabdata import progress
from crabdata.errors import InputError, listed
from crabdata.records.pots.ticket_workbooks import is_workbook
from crabdata.stock.drafting.layouts import LAYOUTS, SUPERSEDED, TICKET_WORKBOOK, Layout
from crabdata.stock.history.headings import is_history
from crabdata.stock.history.loading import HISTORY_FILE, MMB_FILE, history_files
from crabdata.tables import ReadOptions, read_table
from crabdata.tables.io.files import opened
from crabdata.tables.io.grids import Grid, grids_in
from crabdata.tables.io.layout import find_header

MAX_FILES = 500
_NEARLY, _ALL_BUT_ONE = 0.65, 0.85
"""The shares of a layout's needed columns from which a file is like it, and more like it than a shorter one."""
_FEW_WORDS = 4
_TELLING = {
    *("fishery", "fishery_code", "spcode", "species", "sex", "group"),
    *("district", "size_group", "study", "haul_type", "series", "index"),
}
_GMACS_ENDINGS = (".dat", ".ctl", ".prj", ".pin", ".par")


@dataclass(frozen=True)
class Extract:
    path: Path
    name: str
    """Its path within the folder."""
    layout: str
    columns: frozenset[str] = frozenset()
    """Those of its layout that it has."""
    sheet: str | None = None

    @property
    def label(self) -> str:
        return f"{self.name} [{self.sheet}]" if self.sheet else self.name

    def values(self, column: str) -> set[str]:
        return (
            {str(value) for value in self.distinct[column].drop_nulls()} if column in self.distinct else set()
        )

    @cached_property
    def distinct(self) -> pl.DataFrame:
        """What it holds of the columns that a draft goes by. If they cannot be read, building will say why."""
        if not (names := self.columns & _TELLING):
            return pl.DataFrame()
        table = LAYOUTS[self.layout].table
        telling = tuple(replace(each, optional=True) for each in table.columns if each.name in names)
        try:
            rows = read_table(
                self.path, replace(table, columns=telling, key=(), rules=()), ReadOptions(sheet=self.sheet)
            )
        except InputError:
            return pl.DataFrame()
        return rows.select(sorted(names)).unique().cast(pl.String)


@dataclass
class Recognised:
    extracts: list[Extract] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    """Why, by file or sheet."""
    history: list[Path] = field(default_factory=list)
    """The files of adopted values, which a stock reads by their names."""

    def of(self, *layouts: str) -> list[Extract]:
        return [extract for extract in self.extracts if extract.layout in layouts]


class _Likeness(NamedTuple):
    layout: str
    found: frozenset[str]
    headings: int
    lacking: list[str]
    share: float


def recognise(folder: Path) -> Recognised:
    found = Recognised(history=[path for path in history_files(folder) if path and is_history(path)])
    paths = [path for path in _files_in(folder) if path not in found.history]
    with progress.task("Recognising files", total=len(paths)) as advance:
        for path in paths:
            name = path.relative_to(folder).as_posix()
            try:
                _add(path, name, found)
            except InputError as error:
                found.left_out[name] = error.problems[0].removeprefix(f"{name}: ")
            advance(name)
    return Recognised(sorted(found.extracts, key=lambda each: each.label), found.left_out, found.history)


def _files_in(folder: Path) -> list[Path]:
    paths = []
    for path in folder.rglob("*"):
        # Excel keeps a file named ~$... beside each workbook that is open.
        if path.is_file() and not any(
            part.startswith((".", "~$")) for part in path.relative_to(folder).parts
        ):
            paths.append(path)
        if len(paths) > MAX_FILES:
            raise InputError(
                f"{folder}: this holds over {MAX_FILES} files. Give a folder of the extracts alone."
            )
    # So that of two copies, the one kept is the likelier original.
    return sorted(paths, key=lambda path: (len(path.parts), len(path.name), path))


def _add(path: Path, name: str, found: Recognised) -> None:
    with opened(path, name) as content:
        grids = grids_in(content, name, ReadOptions(), [])
        sheets = dict.fromkeys(grid.sheet for grid in grids)
        best = {sheet: _likest([grid for grid in grids if grid.sheet == sheet], name) for sheet in sheets}
    # Most extracts have no key, so a second copy would double the catch unseen.
    if twin := next((each for each in found.extracts if filecmp.cmp(each.path, path, shallow=False)), None):
        found.left_out[name] = f"a copy of {twin.name}."
    elif all(like.lacking for like in best.values()) and is_workbook(path, ReadOptions(), name):
        found.extracts.append(Extract(path, name, TICKET_WORKBOOK))
    else:
        for sheet, like in best.items():
            extract = Extract(path, name, like.layout, like.found, sheet if len(best) > 1 else None)
            if like.layout in SUPERSEDED and not like.lacking:
                found.left_out[extract.label] = SUPERSEDED[like.layout]
            elif like.lacking:
                found.left_out[extract.label] = _why_not(like, path)
            else:
                found.extracts.append(_as_specimens(extract) if _is_crabpack(like) else extract)


def _likest(grids: Sequence[Grid], name: str) -> _Likeness:
    """Of the layouts that it fits or nearly fits, the one that explains most of its headings."""
    every = [like for key, layout in LAYOUTS.items() for like in _likeness(grids, key, layout, name)]
    # A file that lacks one column of a long layout may still have all those of a short one.
    close = [like for like in every if like.share >= _ALL_BUT_ONE] or [
        like for like in every if like.share >= _NEARLY
    ]
    return max(
        close, key=lambda like: (like.headings, like.share), default=_Likeness("", frozenset(), 0, ["any"], 0)
    )


def _likeness(grids: Sequence[Grid], key: str, layout: Layout, name: str) -> Iterator[_Likeness]:
    try:
        header = find_header(list(grids), layout.table, ReadOptions(), name)
    except InputError:
        return
    positions = {column.name: header.positions(column, ReadOptions()) for column in layout.table.columns}
    found = frozenset(column for column, places in positions.items() if places)
    needed = [*(column.name for column in layout.table.columns if not column.optional), *layout.also_needs]
    lacking = [need.split("|")[0] for need in needed if found.isdisjoint(need.split("|"))]
    headings = len({places[0] for places in positions.values() if places})
    # Split at its spaces, a sentence may hold some of the words.
    if header.grid.separator != " " or (not lacking and headings > _FEW_WORDS):
        yield _Likeness(key, found, headings, lacking, 1 - len(lacking) / len(needed))


def _is_crabpack(like: _Likeness) -> bool:
    """Its table of crab repeats their hauls and strata, but lacks the empty hauls."""
    return like.layout == "hauls_with_crab" and "total_area" in like.found


def _as_specimens(extract: Extract) -> Extract:
    return replace(extract, layout="specimens", columns=extract.columns & {*LAYOUTS["specimens"].table.names})


def _why_not(like: _Likeness, path: Path) -> str:
    if path.suffix.lower() in _GMACS_ENDINGS:
        return "perhaps a GMACS file. `crabdata import-gmacs` starts a stock from those."
    if is_history(path):
        return (
            f"like a history of adopted values. Save this stock's rows beside stock.toml as {HISTORY_FILE}, or as "
            f"{MMB_FILE} if they are series of MMB."
        )
    if like.headings > 2:
        return f"like the {LAYOUTS[like.layout].title}, but with no column {listed(like.lacking)}."
    return "its columns are those of no known extract."
