"""[history] of stock.toml, which few stocks need."""

from crabdata.settings import Settings
from crabdata.tables import ReadOptions


class HistorySettings(Settings):
    """How to take the stock's [history](history.md). The files are read whether or not this is given."""

    stock: str | None = None
    """Whose rows to take, if the column `stock` names several."""
    covers: str | None = None
    """What the model is of, in the words of the column `covers`. Rows that say the same are then its own."""
    read_as: ReadOptions = ReadOptions()
    """For history.csv."""
    read_mmb_as: ReadOptions = ReadOptions()
    """For history_mmb.csv."""
