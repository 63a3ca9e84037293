"""What may be released of the evidence from a fishery's records."""

import re
from collections.abc import Mapping

import polars as pl

from crabdata.tables.marks import WITHHELD, Marked, Reveals
from crabdata.tables.vessels import FEWEST_VESSELS, VESSELS, too_few

# Only these have an excerpt. The rest hold records, levels of factors, or effort.
_WHOLE = ("summary", "selection_path", "gvif", "random_effects", "aic_by_theta", "aic_by_df")
_BY_YEAR = {"index_steps": ("step", "term", "year", "value"), "influence": ("term", "year", "influence")}
_IDENTIFYING = "(?i)vessel|captain|latitude|longitude"


def marked_evidence(path: str, tables: Mapping[str, pl.DataFrame]) -> Marked:
    """The table at "<index>/<name>" among a source's tables, with any excerpt."""
    index, _, name = path.rpartition("/")
    rows, summary = tables[path], tables.get(f"{index}/summary", pl.DataFrame())
    if VESSELS not in summary.columns or summary.select(too_few()).item():
        return Marked(rows)
    if name == "map_squares":  # Even to show where the other squares lie would place a vessel.
        excerpt = rows.filter(pl.col(VESSELS) >= FEWEST_VESSELS).drop("n_rows", VESSELS)
        return Marked(rows, reveals=(Reveals("indices", by="year"),), excerpt=excerpt)
    if name in _BY_YEAR:
        excerpt = rows.select(*_BY_YEAR[name], too_few().alias(WITHHELD), series=pl.lit(index))
        # A fit to several periods gives a series of another name for each.
        is_series = "indices" not in tables or index in tables["indices"]["index"]
        return Marked(
            rows, reveals=(Reveals("indices", "series and year" if is_series else "year"),), excerpt=excerpt
        )
    return Marked(rows, excerpt=_excerpt(name, rows, summary["formula"][0]))


def _excerpt(name: str, rows: pl.DataFrame, formula: str) -> pl.DataFrame | None:
    if name in (*_WHOLE, "field_parameters"):
        return rows
    if name == "curves":  # A curve in latitude ends at the outermost pots.
        return rows.filter(~pl.col("term").str.contains(_IDENTIFYING))
    if name == "residuals":
        return rows.select(pl.col("^.*_residual$").sort())
    first_term = formula.partition("~")[2].partition("+")[0]
    if name == "year_block_cells" and not re.search(_IDENTIFYING, first_term):
        # Never a cell's CPUE or exact count: a year is the sum of its cells, and a filled one follows from all.
        is_sampled = pl.col("n_rows") > 0
        is_thin = too_few() & is_sampled
        magnitude = is_sampled * (10 ** pl.col("n_rows").cast(pl.String).str.len_chars() // 10)
        return rows.select(
            "year", "block", "filled", is_thin.alias(WITHHELD), least_rows=pl.when(~is_thin).then(magnitude)
        )
    return None
