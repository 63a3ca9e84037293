"""What may be released of the evidence from a fishery's records."""

import re
from collections.abc import Mapping

import polars as pl

from crabdata.tables.marks import WITHHELD, Marked, Reveals
from crabdata.tables.vessels import FEWEST_VESSELS, VESSELS, too_few

# Only these have an excerpt. The rest hold records, levels of factors, or effort.
_WHOLE = (
    "summary",
    "selection_path",
    "gvif",
    "random_effects",
    "aic_by_theta",
    "aic_by_df",
    "smooths",
    "candidates",
)
_BY_YEAR = ("index_steps", "influence", "residuals_by_year", "peels", "candidate_indices")
_IDENTIFYING = "(?i)vessel|captain|trip|latitude|longitude"


def marked_evidence(path: str, tables: Mapping[str, pl.DataFrame]) -> Marked:
    """The table at "<index>/<name>" among a source's tables, with any excerpt."""
    index, _, name = path.rpartition("/")
    rows, summary = tables[path], tables.get(f"{index}/summary", pl.DataFrame())
    if VESSELS not in summary.columns or summary.select(too_few()).item():
        return Marked(rows)
    if name == "map_squares":
        return Marked(rows, reveals=(Reveals("indices", by="year"),), excerpt=shared_squares(rows))
    if name in _BY_YEAR:
        excerpt = rows.select(pl.exclude(VESSELS, "n_rows"), too_few().alias(WITHHELD), series=pl.lit(index))
        # A fit to several periods gives a series of another name for each.
        is_series = "indices" not in tables or index in tables["indices"]["index"]
        return Marked(
            rows, reveals=(Reveals("indices", "series and year" if is_series else "year"),), excerpt=excerpt
        )
    return Marked(rows, excerpt=_excerpt(name, rows, summary["formula"][0]))


def _excerpt(name: str, rows: pl.DataFrame, formula: str) -> pl.DataFrame | None:
    if name in (*_WHOLE, "field_parameters"):
        return rows
    if name == "curves":  # A curve in latitude ends at the outermost pots, and a level's may be one vessel's.
        shown = rows.filter(~pl.col("term").str.contains(_IDENTIFYING))
        return shown.filter(pl.col("level").is_null()) if "level" in rows.columns else shown
    if name == "verdict":  # A parameter may be one vessel's, or one year's.
        is_named = pl.col("parameter").str.contains(r"(?i)vessel|captain|trip|year \d")
        return rows.with_columns(parameter=pl.when(is_named).then(pl.lit(WITHHELD)).otherwise("parameter"))
    if name == "residuals":
        return rows.select(pl.col("^.*_residual$").sort())
    first_term = formula.partition("~")[2].partition("+")[0]
    if name == "year_block_cells" and not re.search(_IDENTIFYING, first_term):
        return sampling(rows, too_few())
    return None


def shared_squares(squares: pl.DataFrame) -> pl.DataFrame:
    """Those of a map that three vessels fished in a year. Even to show where the others lie would place a vessel."""
    return squares.filter(pl.col(VESSELS) >= FEWEST_VESSELS).drop("n_rows", VESSELS)


def sampling(cells: pl.DataFrame, is_confidential: pl.Expr) -> pl.DataFrame:
    """Never a cell's CPUE or exact count: a year is the sum of its cells, and a filled one follows from all."""
    is_sampled = pl.col("n_rows") > 0
    is_thin = is_confidential & is_sampled
    magnitude = is_sampled * (10 ** pl.col("n_rows").cast(pl.String).str.len_chars() // 10)
    return cells.select(
        "year", "block", "filled", is_thin.alias(WITHHELD), least_rows=pl.when(~is_thin).then(magnitude)
    )
