"""Where each row and setting of a stock or a GMACS model stands in the text of its files."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from crabdata.gmacs.folder import STARTER, read_gmacs
from crabdata.gmacs.grammar.control_file import control_file
from crabdata.gmacs.grammar.data_file import data_file, starter_file
from crabdata.gmacs.grammar.projection_file import projection_file
from crabdata.gmacs.grammar.reader import Reader
from crabdata.gmacs.grammar.streams import Record
from crabdata.tables import LINE

SERIES_TABLES = ("catch", "indices", "size_compositions")
# What a setting is, by its key. The key is cut where the match ends. Starting values are left alone.
ROLES = {
    "mortality": r".*natural_mortality(?=(\.rate(\.value)?)?$)",
    "weight": r"model\.males\.weight",
    "maturity": r"model\.males\.(mature|legal)$",
    "growth": r"model\.males\.(growth|moult)(?=\.parameters\.\w+$)",
    "size": r"model\.(fleets\.\w+\.\w+(?=\.parameters\.size_\d+_mm$)|recruitment\.mean_size_mm$|size_breaks_mm)",
    "share": r".*\.(handling_mortality|abc_share$|mature_male_share$)",
    "time": r".*(\.timing$|_to_\w+_years$|\.mortality_shares)",
    "last_year": r"model\.last_year$|survey_assessment\.ofl_year$",
    "years": r"model\.ofl\.years|.*\.(bmsy_years|tier5\.years)",
}


@dataclass(frozen=True)
class Cell:
    """A stretch of one file's text."""

    file: str
    line: int
    start: int
    text: str

    @property
    def number(self) -> float:
        return float(self.text)


@dataclass
class Row:
    """A series in a year. A size composition in a CSV file takes several lines."""

    table: str
    series: str
    year: int
    lines: list[Cell] = field(default_factory=list)
    cells: dict[str, list[Cell]] = field(default_factory=dict)
    count: Cell | None = None
    """Where a GMACS file says how many such rows there are."""


@dataclass(frozen=True)
class Setting:
    role: str
    key: str
    cells: list[Cell]


@dataclass
class Places:
    rows: list[Row]
    settings: list[Setting]
    pars: list[str] = field(default_factory=list)
    """The text of a GMACS model's own parameter file, and then of other models'."""
    pin_flag: list[Cell] = field(default_factory=list)
    """Where gmacs.dat turns a pin file on."""


def text_of(path: Path) -> str:
    """Byte for byte, whatever the encoding and line ends."""
    return path.read_bytes().decode("latin-1")


def _lines(folder: Path, file: str) -> list[Cell]:
    found = re.finditer(r"[^\n]*\n|[^\n]+", text_of(folder / file))
    return [Cell(file, number, line.start(), line[0]) for number, line in enumerate(found, 1)]


def _fields(line: Cell) -> list[Cell]:
    found = re.finditer(r"(?:^|,)([^,\r\n]*)", line.text)
    return [Cell(line.file, line.line, line.start + each.start(1), each[1]) for each in found]


def _csv_rows(folder: Path, file: str) -> Iterator[tuple[Cell, dict[str, Cell]]]:
    header, *lines = _lines(folder, file)
    names = [cell.text for cell in _fields(header)]
    return ((line, dict(zip(names, _fields(line), strict=True))) for line in lines)


def stock_places(folder: Path) -> Places:
    rows: dict[tuple[str, str, int], Row] = {}
    for table in SERIES_TABLES:
        file = f"published/{table}.csv"
        for line, cells in _csv_rows(folder, file) if (folder / file).exists() else ():
            cells["name"] = cells.get("series") or cells["index"]
            key = table, cells["name"].text, int(cells["year"].text)
            row = rows.setdefault(key, Row(*key))
            row.lines.append(line)
            for column, cell in cells.items():
                if cell.text:
                    row.cells.setdefault(column, []).append(cell)
    return Places(list(rows.values()), list(_toml_settings(folder)))


def haul_places(folder: Path) -> Places:
    columns = {"year": "SURVEY_YEAR", "value": "CRAB_GM", "area": "TOTAL_AREA", "tow": "DISTANCE_FISHED"}
    rows = []
    for line, cells in _csv_rows(folder, "hauls.csv"):
        own = {name: [cells[column]] for name, column in columns.items()}
        rows.append(Row("hauls", "trawl_survey", int(own["year"][0].text), [line], own))
    return Places(rows, [])


def _toml_settings(folder: Path) -> Iterator[Setting]:
    """Each number is replaced by its serial number, so that the parser itself says which key it is under."""
    text, cells = text_of(folder / "stock.toml"), list[Cell]()

    def cell_of(found: re.Match[str], group: int = 0) -> Cell:
        return Cell("stock.toml", text.count("\n", 0, found.start()) + 1, found.start(group), found[group])

    def serial(found: re.Match[str]) -> str:
        cells.append(cell_of(found))
        return str(len(cells) - 1)

    def walk(key: str, value: object) -> Iterator[tuple[str, list[Cell]]]:
        if type(value) is int:
            yield key, [cells[value]]
        elif isinstance(value, list) and all(type(each) is int for each in value):
            yield key, [cells[each] for each in value]
        elif isinstance(value, list | dict):
            for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
                yield from walk(f"{key}.{name}", inner)

    parsed = tomllib.loads(re.sub(r"(?<=[\s\[])-?\d[\d.e-]*(?= *[,\]}#\r\n])", serial, text))
    for top in ("model", "survey_assessment"):
        for key, own in walk(top, parsed.get(top)):
            for role, pattern in ROLES.items():
                if found := re.match(pattern, key):
                    yield Setting(role, found[0], own)
    for found in re.finditer(r'(?m)^(\w+_unit) = "(.*)"', text):
        yield Setting("unit", f"model.{found[1]}", [cell_of(found, 2)])


class _Locator(Reader):
    """Leaves beside each value of a record, as `<key>_at`, the cells that it was read from."""

    def __init__(self, folder: Path, file: str) -> None:
        super().__init__(text_of(folder / file), file, names_files=file == STARTER)
        self.lines, self.cells, ends = _lines(folder, file), list[Cell](), dict[int, int]()
        for token, number in self.tokens:
            line = self.lines[number - 1]
            column = line.text.index(token, ends.get(number, 0))
            ends[number] = column + len(token)
            self.cells.append(Cell(file, number, line.start + column, token))

    def _last(self, count: int) -> list[Cell]:
        return self.cells[self.position - count : self.position]

    def line(self, cells, label):
        super().line(cells, label)
        for (record, key, _), cell in zip(cells, self._last(len(cells)), strict=True):
            setattr(record, f"{key}_at", [cell])

    def numbers(self, record, key, n_rows, n_columns, label, rows=()):
        super().numbers(record, key, n_rows, n_columns, label, rows)
        setattr(record, f"{key}_at", self._last(n_rows * n_columns))

    def counts(self, parents, key, *others):
        super().counts(parents, key, *others)
        for parent, cell in zip(parents, self._last(len(parents)), strict=True):
            for row in parent.get(key):
                row.count_at = cell


def gmacs_places(folder: Path, pars: list[str]) -> Places:
    read, d = read_gmacs(folder), Record(starter_file=STARTER)
    d.version = read.records.version
    for grammar in (starter_file, data_file, control_file, projection_file):
        grammar(_Locator(folder, d.get(grammar.__name__)), d, d.version)
    lines, rows = _lines(folder, d.data_file), []
    groups = [each.rows for each in d.catch], [d.index_rows], [each.rows for each in d.compositions]
    for table, group in zip(SERIES_TABLES, groups, strict=True):
        names = dict(read.tables[table].select(LINE, "index" if table == "indices" else "series").rows())
        for record in (record for records in group for record in records):
            cells = {key: record.get(f"{key}_at") for key in record.places}
            if sizes := [cells.pop(key)[0] for key in list(cells) if key.startswith("size_")]:
                cells["proportion"] = sizes
            numbers = sorted({cell.line for own in cells.values() for cell in own})
            own_lines = [lines[number - 1] for number in numbers]
            if numbers[0] in names:
                rows.append(Row(table, names[numbers[0]], record.year, own_lines, cells, record.count_at))
    return Places(rows, list(_gmacs_settings(d)), pars, d.use_pin_at)


def _gmacs_settings(d: Record) -> Iterator[Setting]:
    def fixed(role: str, key: str, rows: list[Record]) -> Iterator[Setting]:
        return (Setting(role, key, row.value_at) for row in rows if row.phase < 0)

    def by_line(role: str, key: str, cells: list[Cell]) -> Iterator[Setting]:
        yield Setting(role, key, cells)
        if len(lines := sorted({cell.line for cell in cells})) > 1:
            yield from (Setting(role, key, [cell for cell in cells if cell.line == n]) for n in lines)

    males = d.sexes[0]
    yield Setting("mortality", "model.males.natural_mortality", d.mortality[0].value_at)
    yield from by_line("weight", "model.males.weight", males.weights[0].rows_at)
    yield from by_line("time", "model.seasons.mortality_shares", d.mortality_shares_at)
    for key in ("mature", "legal"):
        yield Setting("maturity", f"model.males.{key}", males.get(f"{key}_at"))
    for key in ("growth", "moult"):
        yield from fixed("growth", f"model.males.{key}", males.get(key)[0].rows)
        for matrix in males.get(key)[0].get("matrices", ()):
            yield Setting("growth", f"model.males.{key}", matrix.rows_at)
    yield Setting("size", "model.size_breaks_mm", d.size_breaks_mm_at)
    for key in ("abc_share", "spr_target", "alpha", "beta"):
        yield Setting("share", f"model.ofl.{key}", d.get(f"{key}_at"))
    yield Setting("last_year", "model.last_year", d.last_year_at)
    for years in (d.ofl_years[0], d.ofl_years[2]):
        yield Setting("years", "model.ofl.years", years.first_at + years.last_at)
    for key in ("biomass_unit", "numbers_unit"):
        yield Setting("unit", f"model.{key}", d.get(f"{key}_at"))
