"""Puts a new year into the history's files, and reads them back before either is replaced."""

import math
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path

from crabdata.errors import InputError
from crabdata.notes import Doubt
from crabdata.stock.history.editing import DIGITS, SavedText, UneditableError, replace_together
from crabdata.stock.history.loading import HISTORY_FILE, MMB_FILE
from crabdata.stock.history.new_year import Additions
from crabdata.stock.history.reading import options_for, read_history, read_sheet
from crabdata.stock.history.years import AMOUNTS, History, YearFigures
from crabdata.stock.loading import Stock
from crabdata.tables import Table, plain_name
from crabdata.tables.schemas.history import FORMAT_VERSION, HISTORY, HISTORY_MMB
from crabdata.tables.units import crab_year

_ADDED_ON_NEED = {"stock", "rebuilding_status", "covers", "catch_is_public", "unit", "simulated"}
"""The columns that a new file starts without."""
_OF_NO_FIGURE = {"history-gap", "history-area"}
_NOT_CELLS = {"year", "withheld", "line"}


@dataclass(frozen=True)
class Appended:
    """The files as they would be. Nothing is written until `write`."""

    history: History
    contents: Mapping[Path, tuple[bytes | None, bytes]]
    """Old and new. The series comes first: if the computer stops between the two, a second try adds the year alone."""
    doubts: list[Doubt]
    """Those that the additions bring."""

    def write(self) -> None:
        replace_together(self.contents)


def is_in_tonnes(history: History | None, stock: Stock) -> bool:
    if history is None or history.path is None:
        return True
    sheet = read_sheet(history.path, HISTORY, stock)
    sizes = (sheet.tonnes_per_unit(row, "ofl_t") for row in sheet.rows if row["ofl_t"] is not None)
    return sheet.headings.units["ofl_t"] == "t" or {*sizes} == {1}


def appended(stock: Stock, before: History, additions: Additions, buffer_was_given: bool) -> Appended:
    paths = before.path or stock.folder / HISTORY_FILE, before.mmb_path or stock.folder / MMB_FILE
    expected, contents = _expected(before, additions), {}
    with tempfile.TemporaryDirectory() as folder:
        drafts = [Path(folder) / path.name for path in paths]
        try:
            if additions.series or before.mmb_path:
                old, text = _opened(
                    paths[1], before.mmb_path, drafts[1], HISTORY_MMB, stock, bool(additions.series)
                )
                if text:
                    _add_series(text, additions, stock)
                    contents[paths[1]] = old, _saved(text, drafts[1])
            old, text = _opened(paths[0], before.path, drafts[0], HISTORY, stock, True)
            assert text
            _add_years(text, before, expected, additions, buffer_was_given, stock)
            contents[paths[0]] = old, _saved(text, drafts[0])
            after = _read_back(drafts, stock, expected)
        except UneditableError as error:
            raise InputError(
                f"{error}. Nothing was written. Save it as CSV in UTF-8, in place of this file, or add these by hand:",
                *(f"  {line}" for line in described(before, additions)),
            ) from None
    known = {doubt.id for doubt in before.doubts}
    doubts = [doubt for doubt in after.doubts if doubt.id not in known and doubt.kind not in _OF_NO_FIGURE]
    history = replace(after, path=paths[0], mmb_path=after.mmb_path and paths[1])
    return Appended(history, contents, [*additions.doubts, *doubts])


def _expected(before: History, additions: Additions) -> History:
    new, years = additions.new, dict(before.years)
    years[new.year] = new
    if additions.finished:
        blank = YearFigures(year=new.year - 1, covers=new.covers, simulated=new.simulated)
        years[blank.year] = replace(years.get(blank.year, blank), **additions.finished)
    series = {new.year: additions.series} if additions.series else {}
    return History(years, {**before.assessments, **series})


def _opened(
    path: Path, found: Path | None, draft: Path, table: Table, stock: Stock, will_edit: bool
) -> tuple[bytes | None, SavedText | None]:
    """The file's content, which is also put in `draft`. A new file starts as its headings."""
    if found is None and path.exists():
        raise InputError(
            f"{path}: this is an input, or holds something else, so it cannot be the stock's history. Rename it."
        )
    old, options = path.read_bytes() if found else None, options_for(table, stock)
    headings = (options.separator or ",").join(name for name in table.names if name not in _ADDED_ON_NEED)
    draft.write_bytes(content := f"{headings}\n".encode() if old is None else old)
    return old, SavedText(content, read_sheet(draft, table, stock), options) if will_edit else None


def _saved(text: SavedText, draft: Path) -> bytes:
    draft.write_bytes(content := text.content())
    return content


def _labels(text: SavedText, source: str, stock: Stock) -> dict[str, object]:
    """Of a new row, where the file has columns for them. Its own words for the model's area are carried on."""
    covers = [row["covers"] for row in text.sheet.rows if row["covers"]]
    own = {plain_name(name) for name in (stock.name, stock.history.covers) if name}
    labels = {"source": source, "format_version": FORMAT_VERSION}
    labels |= {"covers": covers[-1]} if covers and plain_name(covers[-1]) in own else {}
    return {name: value for name, value in labels.items() if name in text.positions}


def _add_series(text: SavedText, additions: Additions, stock: Stock) -> None:
    assert additions.series
    labels = _labels(text, additions.source, stock) | (
        {"simulated": "yes"} if additions.series.simulated else {}
    )
    for year, mmb in additions.series.by_year.items():
        cells = {"assessment_year": additions.new.year, "crab_year": year, "mmb_t": mmb}
        text.add(cells | labels, "assessment_year")


def _add_years(
    text: SavedText,
    before: History,
    expected: History,
    additions: Additions,
    buffer_was_given: bool,
    stock: Stock,
) -> None:
    for year in (additions.new.year - 1, additions.new.year):
        if year not in expected.years:
            continue
        cells = {
            _column(name): value for name, value in _changes(before.years.get(year), expected.years[year])
        }
        if "buffer" not in text.positions and not buffer_was_given:  # The ABC and the OFL tell it.
            cells.pop("buffer", None)
        if year in before.years:
            text.change(next(row for row in text.sheet.rows if row["crab_year"] == year), cells)
        else:
            text.add({"crab_year": year} | _labels(text, additions.source, stock) | cells, "crab_year")


def _column(name: str) -> str:
    return f"{name}_t" if name in AMOUNTS else name


def _changes(old: YearFigures | None, new: YearFigures) -> Iterator[tuple[str, object]]:
    for name in (each.name for each in fields(new) if each.name not in _NOT_CELLS):
        if (value := getattr(new, name)) != getattr(old or YearFigures(year=new.year), name):
            yield name, "yes" if value is True else value


def _read_back(drafts: list[Path], stock: Stock, expected: History) -> History:
    try:
        after = read_history(drafts[0], drafts[1] if drafts[1].exists() else None, stock)
    except InputError as error:
        raise InputError(
            "Nothing was written, since the history would then be refused:", *error.problems
        ) from None
    is_same = (after.years.keys(), after.assessments.keys()) == (
        expected.years.keys(),
        expected.assessments.keys(),
    )
    pairs = [
        (getattr(after.years[year], name), getattr(row, name))
        for year, row in expected.years.items()
        for name in (*AMOUNTS, "b_over_bmsy", "fofl", "m", "tier", "covers", "simulated", "catch_is_public")
        if is_same
    ] + [
        (after.assessments[year].by_year.get(each), mmb)
        for year, series in expected.assessments.items()
        for each, mmb in series.by_year.items()
        if is_same
    ]
    if not (is_same and all(_is_close(*pair) for pair in pairs)):
        raise UneditableError(f"{drafts[0].name}: the new rows would not read back as they were written")
    return after


def _is_close(first: object, second: object) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=10 ** (1 - DIGITS))
    return first == second


def described(before: History, additions: Additions) -> Iterator[str]:
    """Each change, in tonnes."""

    def words(name: str, value: object, old: object) -> str:
        text = f"{_column(name)} {value:.{DIGITS}g}" if isinstance(value, float) else f"{name} {value}"
        return text + (f" (was {old:g})" if isinstance(old, float) else "")

    for year, row in sorted(_expected(before, additions).years.items()):
        old = before.years.get(year)
        if changes := [words(name, value, getattr(old, name, None)) for name, value in _changes(old, row)]:
            yield f"{crab_year(year)}{'' if old else ', a new row'}: {'; '.join(changes)}"
    if series := additions.series:
        first, last = min(series.by_year), max(series.by_year)
        yield f"This assessment's MMB from {crab_year(first)} to {crab_year(last)}, for {MMB_FILE}"
