"""Finds a stock's history. One that has none loads no more than this."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from crabdata.errors import InputError
from crabdata.links import leads_into
from crabdata.notes import public
from crabdata.stock.history.years import History
from crabdata.stock.loading import Stock
from crabdata.text_files import saved_as

HISTORY_FILE, MMB_FILE = "history.csv", "history_mmb.csv"


def history_files(folder: Path, inputs: Collection[Path] = ()) -> tuple[Path | None, Path | None]:
    """However each was saved. A file that is among the stock's `inputs` is something else of that name."""

    def found(name: str) -> Path | None:
        path = saved_as(folder / name)
        if not (path.exists() or path.is_symlink()) or path.resolve() in map(Path.resolve, inputs):
            return None
        if not leads_into(folder, path):
            raise InputError(f"{path}: this links to outside the stock's folder. Put the file itself here.")
        return path

    return found(HISTORY_FILE), found(MMB_FILE)


def load_history(stock: Stock, inputs: Collection[Path] = ()) -> History | None:
    paths = history_files(stock.folder, inputs)
    if not any(paths):
        return None
    from crabdata.stock.history.headings import is_something_else
    from crabdata.stock.history.reading import read_history

    # A stock may have had a file of that name for another purpose. With [history], it is meant as one.
    others = [
        path for path in paths if path and not stock.history.model_fields_set and is_something_else(path)
    ]
    adopted, series = (None if path in others else path for path in paths)
    history = read_history(adopted, series, stock)
    remarks = (
        f"{path.name} is not read as a history: it has no column such as ofl_t or mmb_t." for path in others
    )
    return replace(history, notes=(*public("reading", *remarks), *history.notes))
