"""The units that a file states, in a row under its header or in a heading, set against those declared.

Nothing is converted. A unit that is not the declared one, or that is not known here, is refused.
"""

import re
from dataclasses import dataclass

import polars as pl

from crabdata.tables.declaration import LINE, Column, Table
from crabdata.tables.io.layout import NUMERIC, Header
from crabdata.tables.io.options import ReadOptions
from crabdata.tables.io.values import MISSING, as_dates
from crabdata.tables.units import is_unit, same_unit, usual_spelling
from crabdata.tables.validation import describe

_NO_UNIT = r"(?i)[-\u2013\u2014.]*|none|unitless|dimensionless|n/?a"
# What may stand under a column that has no unit.
_PLAIN_NUMBER = r"crab|years?|yr|yyyy|month|date|code|id|fraction|proportion|ratio"
_DATE_FORM = r"(?i)([dmy])\1*\W?([dmy])\2*\W?([dmy])\3*(?:[T ]h.*)?"
_ROWS_COMPARED = 100
_KINDS = ({"t", "kg", "g", "lb"}, {"mm", "cm", "m", "km", "feet", "fathoms", "nmi"}, {"km2", "nmi2", "ha"})


@dataclass(frozen=True)
class UnitsRow:
    where: str
    stated: dict[str, str]
    """The units, by heading."""
    declared: dict[Column, str]
    """Those under declared columns."""

    @property
    def note(self) -> str:
        units = ", ".join(f"{heading}: {unit}" for heading, unit in self.stated.items())
        return f"{self.where}: set aside a row of units ({units or 'none stated'})."

    @property
    def date_order(self) -> str | None:
        return next(filter(None, map(_date_order, self.declared.values())), None)

    def contradictions(self, options: ReadOptions) -> list[str]:
        problems = []
        for column, unit in self.declared.items():
            if column.type == "date" and (order := _date_order(unit)):
                if order != (used := options.date_order or self.date_order):
                    problems.append(
                        f'{self.where}: {column.name} is given as "{unit}", but the file\'s dates are read '
                        f"in the order {used}. Correct the row of units, or the setting date_order."
                    )
            elif not _agrees(unit, column):
                problems.append(_contradiction(self.where, column, unit))
        return problems

    def with_unit(self, records: pl.DataFrame, problems: list[str]) -> pl.DataFrame:
        """A table whose rows give the unit of their `value` takes it from here."""
        unit = next((unit for column, unit in self.declared.items() if column.name == "value"), None)
        if unit is None or "unit" not in records.columns:
            return records
        others = [own for own in records["unit"].drop_nulls().unique() if not same_unit(str(own), unit)]
        fault = f'the unit is not "{unit}", which the row of units gives. Correct one of them.'
        differs = records["unit"].is_in(others).fill_null(False)
        problems += describe(records, differs, {"unit": "unit"}, fault)
        return records.with_columns(pl.col("unit").fill_null(unit))


def units_row(
    cells: pl.DataFrame, header: Header, table: Table, positions: dict[str, list[int]], label: str
) -> UnitsRow | None:
    """The first row, if it has words in columns of numbers, no number at all, and nothing of a record."""
    if cells.is_empty():
        return None
    columns = {i: column for column in table.columns for i in positions[column.name]}
    stated, has_word_for_number = {}, False
    for column in cells.head(_ROWS_COMPARED).drop(LINE).cast(pl.String):
        position, cell, below = int(column.name), column[0], column[1:].drop_nulls()
        if cell is None or cell in MISSING:
            continue
        unit = re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell).strip()
        is_blank = re.fullmatch(_NO_UNIT, unit)
        if re.match(NUMERIC, cell) or (cell in below and not is_blank):
            return None
        if position in columns and _is_date(cell, columns[position]):
            return None
        is_numbers = len(below) > 0 and below.str.contains(NUMERIC).sum() > len(below) / 2
        has_word_for_number |= columns[position].type != "text" if position in columns else is_numbers
        if not is_blank:
            stated[position] = unit
    if not has_word_for_number:
        return None
    return UnitsRow(
        f"{label}, line {cells[LINE][0]}",
        {header.headings[i]: unit for i, unit in stated.items()},
        {columns[i]: unit for i, unit in stated.items() if i in columns and columns[i].type != "text"},
    )


def check_headings(
    header: Header, table: Table, positions: dict[str, list[int]], label: str, options: ReadOptions
) -> list[str]:
    """Headings match whatever their punctuation, so "CV (%)" would otherwise pass for a fraction."""
    problems = []
    for column in table.columns:
        for position in positions[column.name] if column.type in ("number", "integer") else ():
            found = re.search(r"%|(?<=[(\[])[^()\[\]]+(?=[)\]]$)", header.headings[position])
            if found and is_unit(found[0]) and not _agrees(found[0], column):
                problems.append(_contradiction(f"{label}, line {header.line}", column, found[0]))
            elif column.name in options.columns and (unit := _rival_unit(header.headings[position], column)):
                problems.append(_contradiction(f"{label}, line {header.line}", column, unit))
    return problems


def _rival_unit(heading: str, column: Column) -> str | None:
    """The unit that ends a heading, as in CRAB_KG, if the column is read in another of its kind."""
    words, own = re.split(r"[\W_]+", heading.strip()), usual_spelling(column.unit).split("/")
    unit = next((unit for unit in (" ".join(words[-2:]), words[-1]) if is_unit(unit)), "")
    usual = usual_spelling(unit)
    is_rival = any(usual in kind and kind.intersection(own) for kind in _KINDS)
    is_weight_for_count = own[0] == "crab" and usual in _KINDS[0]
    return unit if usual not in own and (is_rival or is_weight_for_count) else None


def _agrees(unit: str, column: Column) -> bool:
    if column.any_unit:
        return True
    if column.unit:
        return same_unit(unit, column.unit)
    in_name = column.name.rpartition("_")[2]
    return bool(re.fullmatch(_PLAIN_NUMBER, usual_spelling(unit))) or same_unit(unit, in_name)


def _is_date(cell: str, column: Column) -> bool:
    return column.type == "date" and as_dates(pl.Series([cell]), column, "mdy").count() == 1


def _date_order(unit: str) -> str | None:
    form = re.fullmatch(_DATE_FORM, unit)
    order = "".join(form.groups()).lower() if form else None
    return order if order in ("mdy", "dmy", "ymd") else None


def _contradiction(where: str, column: Column, unit: str) -> str:
    expected = f'is read in "{column.unit}"' if column.unit else "is read with no unit"
    return (
        f'{where}: {column.name} is given in "{unit}", but {expected}. Convert the column, '
        "or correct the unit if the values are right."
    )
