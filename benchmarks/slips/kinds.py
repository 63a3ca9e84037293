"""The slips. Each is one act of typing, pasting or converting, at a place drawn at random."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from random import Random
from typing import TypeVar

from benchmarks.slips.places import Cell, Places, Row, Setting, text_of

POWERS = (10, 10, 100, 1000, 0.1, 0.1, 0.01, 0.001)
# For tonnes: pounds, kilograms, thousands and millions of pounds, and pounds converted twice.
UNITS = (2204.62, 1000, 2.20462, 0.00220462, 0.453592)
LABELS = (("t", "kg", "pounds", "thousand t", "million pounds"), ("crab", "thousand crab", "million crab"))

Changes = list[tuple[Cell, str]]
T = TypeVar("T")


class NoPlace(Exception):
    """This slip cannot be made here."""


@dataclass(frozen=True)
class Place:
    file: str
    lines: Sequence[int] = ()
    """As numbered after the edit."""
    series: Sequence[str] = ()
    years: Sequence[int] = ()
    """Empty if many years were edited."""
    key: str = ""


@dataclass(frozen=True)
class Edit:
    what: str
    place: Place
    changes: Changes

    def apply(self, folder: Path) -> None:
        for file in {cell.file for cell, _ in self.changes}:
            text = text_of(folder / file) if (folder / file).exists() else ""
            own = (change for change in self.changes if change[0].file == file)
            for cell, new in sorted(own, key=lambda change: -change[0].start):
                text = text[: cell.start] + new + text[cell.start + len(cell.text) :]
            (folder / file).write_bytes(text.encode("latin-1"))


def _pick(rng: Random, options: Iterable[T]) -> T:
    if not (listed := list(options)):
        raise NoPlace
    return rng.choice(listed)


def _series(rng: Random, places: Places, column: str, tables: Sequence[str] = ()) -> list[Row]:
    """A table, and then one of its series, so that a long table is not drawn more often than a short one."""
    rows = [row for row in places.rows if column in row.cells and row.table in (tables or [row.table])]
    table = _pick(rng, sorted({row.table for row in rows}))
    name = _pick(rng, sorted({row.series for row in rows if row.table == table}))
    return [row for row in rows if (row.table, row.series) == (table, name)]


def _rows(rng: Random, places: Places, column: str, extent: str, tables: Sequence[str] = ()) -> list[Row]:
    """`extent` is one, year, recent or all, or several of those to draw from."""
    rows, extent = _series(rng, places, column, tables), rng.choice(extent.split())
    one = _pick(rng, (row for row in rows if any(_is_set(cell) for cell in row.cells[column])))
    years = sorted({row.year for row in rows})
    wanted = {"year": [one.year], "recent": years[-rng.randint(2, 5) :], "all": years}
    return [one] if extent == "one" else [row for row in rows if row.year in wanted[extent]]


def _is_set(cell: Cell) -> bool:
    return bool(cell.text.strip("0."))


def _cells(rows: Iterable[Row], column: str) -> list[Cell]:
    return [cell for row in rows for cell in row.cells[column]]


def _times(cells: Iterable[Cell], factor: float) -> Changes:
    return [(cell, f"{cell.number * factor:.10g}") for cell in cells if _is_set(cell)]


def _replaced(cells: Sequence[Cell], sources: Sequence[Cell]) -> Changes:
    return [(cell, source.text) for cell, source in zip(cells, sources, strict=True)]


def _real(changes: Changes) -> tuple[Changes, str]:
    cell, new = _pick(Random(0), changes := [(cell, new) for cell, new in changes if cell.text != new])
    return changes, "" if "\n" in cell.text else f" ({cell.text} -> {new[:20]})"


def _in_rows(rows: list[Row], what: str, changes: Changes, year: int = 0, name: str = "") -> Edit:
    """`year` and `name` are what was typed instead, by which a doubt may know the place."""
    (changes, example), years = _real(changes), sorted({row.year for row in rows})
    gone = [cell.line for cell, new in changes if not new and "\n" in cell.text]
    lines = {cell.line for row in rows for cell in row.lines} - set(gone)
    lines = {line - sum(each < line for each in gone) for line in lines}
    named = [*years, *filter(None, [year])] if len(years) <= 2 else []
    series = [*sorted({row.series for row in rows}), *filter(None, [name])]
    when = f"{years[0]}-{years[-1]}" if years[1:] else years[0]
    place = Place(changes[0][0].file, sorted(lines), series, named)
    return Edit(f"{rows[0].table} {rows[0].series} {when}: {what}{example}", place, changes)


def _setting(rng: Random, places: Places, roles: str, least: int = 1) -> Setting:
    settings = [each for each in places.settings if each.role in roles.split() and len(each.cells) >= least]
    key = _pick(rng, sorted({each.key for each in settings}))
    return _pick(rng, (each for each in settings if each.key == key))


def _in_setting(key: str, what: str, changes: Changes) -> Edit:
    changes, example = _real(changes)
    place = Place(changes[0][0].file, sorted({cell.line for cell, _ in changes}), key=key)
    return Edit(f"{key}: {what}{example}", place, changes)


def scaled(column: str, extent: str, factors: Sequence[float], rng: Random, places: Places) -> Edit:
    rows, factor = _rows(rng, places, column, extent), rng.choice(factors)
    return _in_rows(rows, f"{column} x {factor:g}", _times(_cells(rows, column), factor))


def setting_scaled(roles: str, factors: Sequence[float], rng: Random, places: Places) -> Edit:
    """One number of it, one line of it, or all its years."""
    setting, factor = _setting(rng, places, roles), rng.choice(factors)
    alike = [each for each in places.settings if each.key == setting.key and len(each.cells) > 1]
    whole = list(dict.fromkeys(cell for each in alike for cell in each.cells)) or setting.cells
    cells = rng.choice([[_pick(rng, filter(_is_set, setting.cells))], setting.cells, whole])
    return _in_setting(setting.key, f"{len(cells)} x {factor:g}", _times(cells, factor))


def setting_reversed(rng: Random, places: Places) -> Edit:
    setting = _setting(rng, places, "weight maturity growth time", least=2)
    return _in_setting(setting.key, "reversed", _replaced(setting.cells, setting.cells[::-1]))


def setting_year(role: str, steps: Sequence[int], rng: Random, places: Places) -> Edit:
    setting = _setting(rng, places, role)
    cell = _pick(rng, (cell for cell in setting.cells if cell.number > 0))
    return _in_setting(setting.key, "moved", [(cell, str(int(cell.number) + rng.choice(steps)))])


def _other_label(rng: Random, label: str) -> str:
    labels = LABELS[bool(re.search("crab|ones|thousands|millions", label, re.IGNORECASE))]
    return _pick(rng, (each for each in labels if each != label))


def row_label(rng: Random, places: Places) -> Edit:
    """In a GMACS file, the code for biomass or numbers."""
    column = "measure" if places.pars else "unit"
    rows = _rows(rng, places, column, "one recent all")
    old = (cells := _cells(rows, column))[-1].text
    new = str(3 - int(old)) if places.pars else _other_label(rng, old)
    return _in_rows(rows, column, [(cell, new) for cell in cells])


def model_label(rng: Random, places: Places) -> Edit:
    setting = _setting(rng, places, "unit")
    new = _other_label(rng, "crab" if "numbers" in setting.key else setting.cells[0].text)
    return _in_setting(
        setting.key, "label", [(setting.cells[0], new.replace(" ", "_" if places.pars else " "))]
    )


def missing_code(rng: Random, places: Places) -> Edit:
    column = rng.choice(["value", "value", "value", "cv", "sample_size"])
    rows, code = _rows(rng, places, column, "one"), rng.choice(["-9", "-999", "999", "9999", "0"])
    return _in_rows(rows, column, [(cell, code) for cell in _cells(rows, column)])


def _recounted(rng: Random, rows: list[Row], step: int) -> Changes:
    """An author of GMACS files mostly remembers to change the count of rows."""
    count = rows[0].count
    return [(count, str(int(count.number) + step * len(rows)))] if count and rng.random() < 0.85 else []


def left_out(extent: str, rng: Random, places: Places) -> Edit:
    rows = _rows(rng, places, "year", extent)
    gone = [(line, "") for row in rows for line in row.lines]
    return _in_rows(rows, "left out", gone + _recounted(rng, rows, -1))


def pasted_twice(rng: Random, places: Places) -> Edit:
    rows = _rows(rng, places, "year", "year")
    lines = [line for row in rows for line in row.lines]
    again = lines[-1].text + "".join(line.text for line in lines)
    return _in_rows(rows, "pasted twice", [(lines[-1], again), *_recounted(rng, rows, 1)])


def year_mistyped(rng: Random, places: Places) -> Edit:
    rows = _rows(rng, places, "year", "year")
    year = rows[0].year + rng.choice([-1, -1, 1, 1, -10, 10, 100, -100])
    return _in_rows(rows, "year", [(cell, str(year)) for cell in _cells(rows, "year")], year)


def misspelt(rng: Random, places: Places) -> Edit:
    rows = _rows(rng, places, "name", "one recent")
    old, at = rows[0].series, rng.randrange(1, len(rows[0].series))
    new = rng.choice([old[:at] + old[at + 1 :], old[:at] + old[at - 1 :], old.capitalize(), old + "s"])
    return _in_rows(rows, "name", [(cell, new) for cell in _cells(rows, "name")], name=new)


def wrong_code(rng: Random, places: Places) -> Edit:
    """A GMACS row's fleet, sex, season or type, off by one."""
    column = rng.choice(["fleet", "sex", "season", "type"])
    rows, step = _rows(rng, places, column, "one recent"), rng.choice([-1, 1])
    return _in_rows(rows, column, [(cell, str(int(cell.number) + step)) for cell in _cells(rows, column)])


def size_class_lost(rng: Random, places: Places) -> Edit:
    """Its line is left out of a CSV file. In a GMACS file it is 0."""
    rows = _rows(rng, places, "proportion", "one recent all")
    at = _pick(rng, (n for n, cell in enumerate(rows[-1].cells["proportion"]) if _is_set(cell)))
    changes = [(row.cells["proportion"][at], "0") if row.count else (row.lines[at], "") for row in rows]
    return _in_rows(rows, f"class {at + 1} lost", changes)


def size_mistyped(rng: Random, places: Places) -> Edit:
    rows = _rows(rng, places, "size_mm", "one all")
    at, step = rng.randrange(len(rows[0].lines)), rng.choice([-1, 1, -10, 10, 100])
    cells = [row.cells["size_mm"][at] for row in rows]
    return _in_rows(rows, "size_mm", [(cell, f"{cell.number + step:g}") for cell in cells])


def composition(how: str, rng: Random, places: Places) -> Edit:
    rows, changes, is_up = _rows(rng, places, "proportion", "one recent all"), [], rng.random() < 0.5
    for cells in (row.cells["proportion"] for row in rows):
        texts = [cell.text for cell in cells]
        shifted = ["0", *texts[:-1]] if is_up else [*texts[1:], "0"]
        changes += zip(cells, texts[::-1] if how == "reversed" else shifted, strict=True)
    return _in_rows(rows, how, changes)


def one_proportion(rng: Random, places: Places) -> Edit:
    rows, factor = _rows(rng, places, "proportion", "one"), rng.choice([10, 100, 0.1])
    cell = _pick(rng, filter(_is_set, _cells(rows, "proportion")))
    return _in_rows(rows, f"a proportion x {factor:g}", _times([cell], factor))


def value_and_cv(rng: Random, places: Places) -> Edit:
    rows = _rows(rng, places, "cv", "one one recent all")
    values, cvs = _cells(rows, "value"), _cells(rows, "cv")
    return _in_rows(rows, "value and cv swapped", _replaced(values + cvs, cvs + values))


def se_for_cv(rng: Random, places: Places) -> Edit:
    rows = _rows(rng, places, "cv", "one recent all", ["indices"])
    changes = [each for row in rows for each in _times(row.cells["cv"], row.cells["value"][0].number)]
    return _in_rows(rows, "SE for cv", changes)


def catches_swapped(rng: Random, places: Places) -> Edit:
    """The retained catch, and the same fishery's total or discards."""
    catch = [row for row in places.rows if row.table == "catch"]
    names = sorted({row.series for row in catch})
    kept = _pick(rng, (name for name in names if "retained" in name))
    other = _pick(
        rng, (name for name in names if re.search("total|(pot|fishery).*(disc|_legal)", name, re.I))
    )
    others = {row.year: row for row in catch if row.series == other}
    pairs = [(row, others[row.year]) for row in catch if row.series == kept and row.year in others]
    pairs = rng.choice([[_pick(rng, pairs)], pairs[-3:], pairs])
    rows, partners = [row for pair in pairs for row in pair], [row for pair in pairs for row in pair[::-1]]
    return _in_rows(
        rows, f"swapped with {other}", _replaced(_cells(rows, "value"), _cells(partners, "value"))
    )


def digits_transposed(rng: Random, places: Places) -> Edit:
    """Mostly gives another plausible value, which nothing can see."""
    rows = _rows(rng, places, "value", "one")
    cell = rows[0].cells["value"][0]
    return _in_rows(rows, "value", [(cell, re.sub(r"([1-9])(\.?)(\d)", r"\3\2\1", cell.text, count=1))])


def pin(how: str, rng: Random, places: Places) -> Edit:
    text = _pick(rng, places.pars[:1] if how == "reversed" else places.pars[1:])
    if how == "reversed":
        values = re.sub("#.*", "", text).split()
        text = re.sub(r"#.*|\S+", lambda found: found[0] if found[0][0] == "#" else values.pop(), text)
    changes = [(Cell("gmacs.pin", 1, 0, ""), text), *((flag, "1") for flag in places.pin_flag)]
    return Edit(f"gmacs.pin: {how}", Place("gmacs.pin", key="gmacs.pin"), changes)


KINDS: dict[str, Callable[[Random, Places], Edit]] = {
    "power-of-ten": partial(scaled, "value", "one", POWERS),
    "unit-in-one-year": partial(scaled, "value", "year", UNITS),
    "unit-in-last-years": partial(scaled, "value", "recent", UNITS),
    "unit-in-series": partial(scaled, "value", "all", UNITS),
    "area-in-km2": partial(scaled, "area", "one year recent", (3.4299,)),
    "tow-length": partial(scaled, "tow", "one year recent", (1 / 1.852, 1 / 1.852, 10, 0.1)),
    "row-unit-label": row_label,
    "model-unit-label": model_label,
    "cv-in-percent": partial(scaled, "cv", "one recent all", (100,)),
    "cv-too-small": partial(scaled, "cv", "one recent all", (0.1, 0.01)),
    "se-for-cv": se_for_cv,
    "value-and-cv-swapped": value_and_cv,
    "share-in-percent": partial(setting_scaled, "share maturity", (100,)),
    "handling-mortality": partial(scaled, "handling_mortality", "one all", (100, 10, 0.1)),
    "multiplier": partial(scaled, "multiplier", "one recent all", (1000, 0.001)),
    "missing-value-code": missing_code,
    "year-left-out": partial(left_out, "year"),
    "last-years-left-out": partial(left_out, "recent"),
    "year-pasted-twice": pasted_twice,
    "year-mistyped": year_mistyped,
    "name-misspelt": misspelt,
    "wrong-code": wrong_code,
    "size-class-lost": size_class_lost,
    "size-mistyped": size_mistyped,
    "sizes-shifted": partial(composition, "shifted"),
    "sizes-reversed": partial(composition, "reversed"),
    "one-proportion": one_proportion,
    "sample-size": partial(scaled, "sample_size", "one recent all", (10, 100, 1000, 0.01)),
    "catches-swapped": catches_swapped,
    "digits-transposed": digits_transposed,
    "last-year-moved": partial(setting_year, "last_year", (1, 1, -1, -1, -2, -10)),
    "reference-year": partial(setting_year, "years", (10, -10, 100, -100)),
    "natural-mortality": partial(setting_scaled, "mortality", (10, 100, 0.1, 1 / 12)),
    "weight": partial(setting_scaled, "weight", (1000, 1000, 0.001, 10, 0.1, 2.20462)),
    "growth": partial(setting_scaled, "growth", (10, 100, 0.1)),
    "size-in-cm-or-inches": partial(setting_scaled, "size", (0.1, 1 / 25.4)),
    "time-in-months-or-days": partial(setting_scaled, "time", (12, 365)),
    "setting-reversed": setting_reversed,
    "pin-reversed": partial(pin, "reversed"),
    "pin-of-another-model": partial(pin, "another model's"),
}
