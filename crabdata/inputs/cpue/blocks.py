"""Where the pots of an index were set, for a map of its blocks."""

import polars as pl

from crabdata.records.database import Database


def block_tables(db: Database, pots: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The blocks' boxes and the squares sampled, each with its count of vessels over all years."""
    if not pots["block"].count():
        return {}
    db.add("mapped_pots", pots.select("block", "vessel", "latitude", "longitude"))
    for name in (names := ("blocks", "block_squares")):
        db.build(f"marts/{name}")
    return {name: db.frame(name) for name in names}
