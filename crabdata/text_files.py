"""What reading stock.toml and GMACS files as people save them has in common: names, workbooks and spellings."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path, PurePath

from crabdata.errors import InputError, listed
from crabdata.tables import LINE, ReadOptions
from crabdata.tables.io.casting import ERROR_FAULT
from crabdata.tables.io.grids import grids_in
from crabdata.tables.io.values import ERROR_CELL

STOCK_FILE = "stock.toml"
SAVED_AS = (".txt", ".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
TOTAL = r"(?:grand )?(totals?|sum)"


def in_any_case(folder: Path, parts: Iterable[str]) -> Path:
    """The path as Windows would find it, so that a folder works on any system."""
    for part in parts:
        folder = _only(folder / part, [part]) or folder / part
    return folder


def saved_as(path: Path, new_extension: bool = True) -> Path:
    """The file, or failing that its one copy. Notepad adds an extension, and a spreadsheet gives a new one."""
    stems = [path.name, path.stem] if new_extension else [path.name]
    choices = [[path.name], *([stem + extension for extension in SAVED_AS] for stem in stems)]
    return next(filter(None, (_only(path, names) for names in choices)), path)


def stock_file(path: Path) -> Path:
    """The settings of a stock that is named by its folder, or by the file itself."""
    return path if names_stock_file(path) else saved_as(path / STOCK_FILE)


def names_stock_file(path: Path) -> bool:
    return path.name.lower().startswith(STOCK_FILE) and not path.is_dir()


def _only(wanted: Path, names: list[str]) -> Path | None:
    try:
        siblings = sorted(wanted.parent.iterdir())
    except (OSError, ValueError):
        return None
    plain_names = set(map(_plain, names))
    found = [path for path in siblings if _plain(path.name) in plain_names]
    found = [path for path in found if path.name == wanted.name] or found
    if len(found) > 1:
        raise InputError(
            f"{wanted}: this could be any of {listed(path.name for path in found)}. "
            f"Rename the right one {wanted.name}."
        )
    return found[0] if found else None


def _plain(name: str) -> str:
    return as_typed(name).lower()


def as_typed(text: str) -> str:
    """With accents and spaces as a table's cells have them, so that names match."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def workbook_text(content: bytes, label: str, name: str, telltale: str) -> str:
    """As lines, the rows of the sheet that is named after the file, or else has a line like `telltale`."""
    texts = {}
    for grid in grids_in(content, label, ReadOptions(), []):
        rows = (row for cells in grid.body(0, 0) for row in cells.drop(LINE).iter_rows()) if grid.head else ()
        lines = (re.sub(r"[\r\n]", " ", "\t".join(filter(None, row))) for row in rows)
        if text := "\n".join(lines):
            texts[str(grid.sheet)] = text
    sheets = (
        [sheet for sheet in texts if sheet.lower() in (name.lower(), PurePath(name).suffix[1:].lower())]
        or [sheet for sheet, text in texts.items() if re.search(telltale, text, re.MULTILINE)]
        or list(texts)
    )
    if len(sheets) > 1:
        raise InputError(
            f"{label}: several sheets could be {name} ({listed(sheets)}). Name the right one {name}."
        )
    text = texts[sheets[0]] if sheets else ""
    # Its # would pass for the start of a remark.
    if found := re.search(rf"(?m)^[^#\n]*?({ERROR_CELL})", text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"{label}, line {line}: {ERROR_FAULT} It shows {found[1]}.")
    return text
