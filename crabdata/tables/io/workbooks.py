"""The cells of a workbook as text. A cell whose formula failed keeps its error code, as in a CSV file."""

import io
import re
import zipfile
import zlib
from functools import partial
from typing import TYPE_CHECKING

import polars as pl

from crabdata.errors import InputError
from crabdata.tables.io.options import advice
from crabdata.tables.io.values import UNSAVED

if TYPE_CHECKING:
    import fastexcel

_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\b[^<>]*\st=["'])e(["'])""")
_FORMULA_ALONE = re.compile(
    rb"<(\w+:|)c\b([^<>]*)(?<!/)>\s*<\1f\b[^<>]*(?:/>|>[^<]*</\1f>)\s*(<\1v\s*/>|<\1v></\1v>|)\s*</\1c>"
)
_OLDER_CODES = {"Div0": "#DIV/0!", "Name": "#NAME?", "NA": "#N/A"}


def sheets_in(content: bytes, label: str, sheet: str | None, max_cells: int) -> dict[str, pl.DataFrame]:
    import fastexcel

    where = label
    try:
        book = fastexcel.read_excel(_prepared(content, label, max_cells))
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f'{label}: no sheet "{sheet}" among {book.sheet_names}. {advice("sheet")}')
        sheets = {}
        for name in book.sheet_names if sheet is None else [sheet]:
            where = f'{label}, sheet "{name}"'
            sheets[name] = _cells(book, name)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{where}: cannot be read as a workbook ({str(error).splitlines()[0]}).") from None
    return sheets


def _cells(book: "fastexcel.ExcelReader", name: str) -> pl.DataFrame:
    load = partial(book.load_sheet, name, header_row=None, skip_rows=0)
    batch, errors = load(dtypes="string").to_arrow_with_errors()
    texts, numbers = pl.DataFrame(batch), load(dtypes="float").to_polars()
    # As text, a number is rounded to nine decimals.
    exact = [
        number.cast(pl.String).zip_with((text.cast(float, strict=False) != number).fill_null(False), text)
        for text, number in zip(texts, numbers, strict=True)
    ]
    # Those of the binary formats, which _prepared cannot reach.
    for error in errors.errors if errors else ():
        if found := re.search(r"Error\((\w+)\)", error.detail):
            row, column = error.offset_position
            exact[column][row] = _OLDER_CODES.get(found[1], f"#{found[1].upper()}!")
    return pl.DataFrame(exact)


def _prepared(content: bytes, label: str, max_cells: int) -> bytes:
    """fastexcel gives a blank for an error or a formula with no saved value, so those are made text first."""
    if not content.startswith(b"PK"):
        return content
    archive, changed = zipfile.ZipFile(io.BytesIO(content)), dict[str, bytes]()

    def read(name: str) -> bytes:
        return archive.open(name).read(archive.getinfo(name).file_size + 1)

    for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
        xml = read(name)
        _refuse_vast_sheet(xml, label, max_cells)
        if name.endswith(".xml") and re.search(rb"""t=["']e["']|[<:]f[ >/]""", xml):
            as_text = _ERROR_TYPE.sub(rb"\1str\2", _FORMULA_ALONE.sub(_unsaved, xml))
            changed |= {name: as_text} if as_text != xml else {}
    if not changed:
        return content
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            copy.writestr(name, changed.get(name) or read(name))
    return packed.getvalue()


def _unsaved(cell: re.Match[bytes]) -> bytes:
    prefix, attributes, empty_value = cell.groups()
    if empty_value and re.search(rb"""\st=["']str""", attributes):  # The formula gave "".
        return cell[0]
    attributes = re.sub(rb"""\st=["']\w+["']""", b"", attributes)
    return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (
        prefix,
        attributes,
        prefix,
        UNSAVED.encode(),
        prefix,
        prefix,
    )


def _refuse_vast_sheet(xml: bytes, label: str, max_cells: int) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell in a far corner could take all the memory."""
    letters = max(re.findall(rb' r="([A-Z]{2,3})[0-9]', xml), key=lambda c: (len(c), c), default=b"Z")
    columns = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
    rows = max(map(int, re.findall(rb'row r="([0-9]{1,9})"', xml)), default=0)
    if rows * columns > max_cells:
        raise InputError(
            f"{label}: a sheet reaches {letters.decode()}{rows}, which is over the limit of "
            f"{max_cells:,} cells. Delete the cells beyond the table."
        )
