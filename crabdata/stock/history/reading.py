"""From a history's two files to its values in tonnes."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from crabdata.errors import InputError, listed
from crabdata.notes import Doubt, Note, public
from crabdata.stock.history import slips
from crabdata.stock.history.headings import Headings, headings_of, tonnes_in
from crabdata.stock.history.years import AMOUNTS, History, MmbSeries, YearFigures
from crabdata.stock.loading import Stock
from crabdata.tables import LINE, Ledger, ReadOptions, Table, plain_name, read_table
from crabdata.tables.io.options import advice
from crabdata.tables.schemas.history import HISTORY, HISTORY_MMB
from crabdata.tables.units import crab_year

Row = dict[str, Any]
SEVERAL_AREAS = {"aigkc": "both areas together"}
"""Stocks that have one OFL but a model for each area, with what their rows cover unless they say."""
_ONE_ALEUTIAN_AREA = r"(?i)(?<![a-z])[ew]ag(?![a-z])|(east|west).*golden|golden.*(east|west)"
_FOR_WORDS = "Write 0 for the TAC of a closure. Leave a figure empty if it is unknown or confidential."
_SETTING = {HISTORY.name: "read_as", HISTORY_MMB.name: "read_mmb_as"}


@dataclass(frozen=True)
class Sheet:
    """One of the two files, as read."""

    label: str
    headings: Headings
    rows: list[Row]
    """This stock's, in the file's order and units."""
    lines: list[int]
    """Of every stock's rows."""
    notes: list[Note]

    def tonnes_per_unit(self, row: Row, name: str) -> float:
        where, stated = f"{self.label}, line {row.get(LINE)}", self.headings.units.get(name)
        sizes = [tonnes_in(unit, where) for unit in (stated, row.get("unit")) if unit]
        if not sizes:
            raise InputError(f'{where}: the row has no unit. Give it in the column "unit".')
        if not math.isclose(sizes[0], sizes[-1]):
            raise InputError(
                f'{where}: the unit is "{row["unit"]}", but the heading says "{self.headings.of(name)}". '
                "Correct one of them."
            )
        return sizes[0]

    def tonnes(self, row: Row, name: str) -> float | None:
        # Or 1.16 thousand t would be 1160.0000000000002.
        return None if row[name] is None else float(f"{row[name] * self.tonnes_per_unit(row, name):.12g}")


def options_for(table: Table, stock: Stock) -> ReadOptions:
    return getattr(stock.history, _SETTING[table.name])


def read_sheet(path: Path, table: Table, stock: Stock) -> Sheet:
    label, options, ledger = path.name, options_for(table, stock), Ledger()
    try:
        headings = headings_of(path, table, options, label)
        rows = read_table(path, headings.table, options, ledger=ledger, label=label).to_dicts()
    except InputError as error:
        remedy = f" under [history.{_SETTING[table.name]}] in stock.toml."
        usual = advice("").removeprefix("Set ")
        problems = [problem.replace(usual, remedy) for problem in error.problems]
        has_words = table is HISTORY and any("is not a number" in problem for problem in problems)
        raise InputError(*problems, *[_FOR_WORDS] * has_words) from None
    if headings.header.says_simulated():
        rows = [row | {"simulated": "yes"} for row in rows]
    notes = public("reading", *ledger.notes)
    if headings.unread:
        notes += public("reading", f"{label}: these columns are not read: {listed(headings.unread)}.")
    return Sheet(
        label, headings, _of_one_stock(rows, stock.history.stock, label), [row[LINE] for row in rows], notes
    )


def _of_one_stock(rows: list[Row], chosen: str | None, label: str) -> list[Row]:
    names = list({plain_name(row["stock"]): row["stock"] for row in rows if row["stock"]}.values())
    if len(names) > 1 and (unnamed := [row[LINE] for row in rows if not row["stock"]]):
        raise InputError(f"{label}, line {listed(unnamed)}: the row names no stock, in a file of several.")
    if chosen is None and len(names) > 1:
        raise InputError(
            f"{label}: the file holds several stocks ({listed(names)}). Keep this stock's rows alone, or name it "
            'in stock.toml, as stock = "NAME" under [history].'
        )
    if chosen and names and plain_name(chosen) not in map(plain_name, names):
        raise InputError(
            f'{label}: no row is of "{chosen}", which history.stock names. It has {listed(names)}.'
        )
    if len(names) == 1:
        return [row | {"stock": names[0]} for row in rows]
    return [row for row in rows if not names or plain_name(row["stock"]) == plain_name(chosen or "")]


def read_history(path: Path | None, mmb_path: Path | None, stock: Stock) -> History:
    """Raises InputError for a contradiction."""
    adopted = read_sheet(path, HISTORY, stock) if path else None
    series = read_sheet(mmb_path, HISTORY_MMB, stock) if mmb_path else None
    years, doubts = _years(adopted, stock) if adopted else ({}, [])
    history = History(years, _assessments(series, stock) if series else {}, path, mmb_path)
    if problems := list(slips.contradictions(history)):
        raise InputError(*problems)
    sheets = [sheet for sheet in (adopted, series) if sheet]
    doubts += [doubt for sheet in sheets for doubt in sheet.headings.doubts(sheet.label)]
    doubts += _of_unstated_area(adopted, stock) if adopted else []
    notes = [note for sheet in sheets for note in sheet.notes]
    for covers in dict.fromkeys(row.covers for row in years.values() if row.covers):
        notes += public(
            "advice",
            f"The history's rows that cover \"{covers}\" are kept apart from this model's figures. If the model is "
            "of just the same, set history.covers to those words.",
        )
    return replace(history, doubts=(*doubts, *slips.doubts(history)), notes=tuple(notes))


def _years(sheet: Sheet, stock: Stock) -> tuple[dict[int, YearFigures], list[Doubt]]:
    years: dict[int, YearFigures] = {}
    doubts = []
    for row in sorted(sheet.rows, key=lambda row: row["crab_year"]):
        year, where = row["crab_year"], f"{sheet.label}, line {row[LINE]}"
        if year in years:  # One of the two has no stock, so the table's own rule let them by.
            raise InputError(f"{where}: {crab_year(year)} is on line {years[year].line} too. Keep one.")
        buffer, is_doubtful = _buffer(row["buffer"], sheet.headings.buffer_is_percent)
        if is_doubtful:
            message = (
                f'The buffer "{row["buffer"]}" is taken as {100 * (buffer or 0):g}%. Write it with a % sign.'
            )
            about = f"{year} {row['buffer']}"
            doubts.append(Doubt("history-buffer", f"{where}: {crab_year(year)}", message, about, True))
        figures = {each.name: row[each.name] for each in fields(YearFigures) if each.name in row}
        figures |= {name: sheet.tonnes(row, f"{name}_t") for name in AMOUNTS}
        figures |= {name: _is_yes(row[name]) for name in ("catch_is_public", "simulated")}
        figures |= {"tier": row["tier"] and re.sub("tier| ", "", row["tier"].lower()), "buffer": buffer}
        figures["covers"] = _covers(row, stock)
        years[year] = YearFigures(**figures, year=year, line=row[LINE])
    return years, doubts


def _buffer(cell: str | None, heading_is_percent: bool) -> tuple[float | None, bool]:
    """As a share, and whether the cell and its heading leave that in doubt. No real buffer is under 1%."""
    if cell is None:
        return None, False
    number = float(cell.strip("% ").replace(",", "."))
    is_percent = "%" in cell or number >= 1
    says_percent = "%" in cell or heading_is_percent
    return number / 100 if is_percent else number, number > 0 and says_percent != (number >= 1)


def _is_yes(cell: str | None) -> bool:
    return bool(cell and cell[0].lower() in "yt1s")


def _covers(row: Row, stock: Stock) -> str | None:
    covers = row["covers"] or SEVERAL_AREAS.get(plain_name(row["stock"] or ""))
    both = SEVERAL_AREAS.values() if stock.model and stock.model.areas else ()
    own = {plain_name(name) for name in (stock.name, stock.history.covers, *both) if name}
    return None if covers is None or plain_name(covers) in own else covers


def _of_unstated_area(sheet: Sheet, stock: Stock) -> list[Doubt]:
    """No OFL is adopted for one Aleutian area, so rows that do not say what they cover are probably of both."""
    unstated = [
        row
        for row in sheet.rows
        if row["ofl_t"] and not (row["covers"] or _is_yes(row["simulated"]) or _covers(row, stock))
    ]
    if not unstated or stock.history.covers or not re.search(_ONE_ALEUTIAN_AREA, stock.name):
        return []
    message = (
        "The model seems to be of one Aleutian area, and the history is taken to be of that alone. Add a column "
        f'"covers", with "{SEVERAL_AREAS["aigkc"]}" or "{stock.name}" in each row.'
    )
    return [Doubt("history-area", sheet.label, message, stock.name, is_public=True)]


def _assessments(sheet: Sheet, stock: Stock) -> dict[int, MmbSeries]:
    by_assessment = defaultdict(list)
    for row in sorted(sheet.rows, key=lambda row: (row["assessment_year"], row["crab_year"])):
        by_assessment[row["assessment_year"]].append(row)
    found = {}
    for year, rows in by_assessment.items():
        covers = {_covers(row, stock) for row in rows}
        if len(covers) > 1 or len({row["crab_year"] for row in rows}) < len(rows):
            raise InputError(
                f"{sheet.label}, line {rows[0][LINE]}: the assessment of {year} has more than one series. Keep "
                "that of the accepted model, with the same stock and `covers` in each row."
            )
        by_year = {row["crab_year"]: mmb for row in rows if (mmb := sheet.tonnes(row, "mmb_t")) is not None}
        if by_year:
            is_simulated = any(_is_yes(row["simulated"]) for row in rows)
            found[year] = MmbSeries(by_year, covers.pop(), is_simulated, rows[0][LINE])
    return found
