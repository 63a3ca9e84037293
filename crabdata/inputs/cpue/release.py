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
    "aic_by_theta",
    "aic_by_df",
    "smooths",
    "candidates",
)
_BY_YEAR = ("index_steps", "influence", "residuals_by_year", "peels", "candidate_indices")
_OF_GROUND = ("blocks", "block_squares", "cells_fished", "cells_by_year")
_IDENTIFYING = "(?i)vessel|captain|trip|latitude|longitude"


def marked_evidence(path: str, tables: Mapping[str, pl.DataFrame]) -> Marked:
    """The table at "<index>/<name>" among a source's tables, with any excerpt."""
    index, _, name = path.rpartition("/")
    rows, summary = tables[path], tables.get(f"{index}/summary", pl.DataFrame())
    if path in _OF_GROUND:
        return _of_ground(path, rows)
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
    first_term = summary["formula"][0].partition("~")[2].partition("+")[0]
    if name == "year_block_cells" and not re.search(_IDENTIFYING, first_term):
        return _of_cells(rows, index, tables.get("indices"))
    return Marked(rows, excerpt=_excerpt(name, rows))


def _of_cells(cells: pl.DataFrame, index: str, indices: pl.DataFrame | None) -> Marked:
    """The steps are shown only in the years that the source passes on, since no other is counted against the rule."""
    excerpt, steps = (
        sampling(cells, too_few()).with_columns(series=pl.lit(index)),
        ("of_index", "index_value"),
    )
    if indices is not None:
        name = pl.col("index")
        is_own = (name == index) if index in indices["index"] else name.str.starts_with(f"{index}_")
        is_passed_on = pl.col("year").is_in(indices.filter(is_own)["year"].to_list())
        excerpt = excerpt.with_columns(pl.when(is_passed_on).then(step).alias(step) for step in steps)
    return Marked(cells, reveals=(Reveals("indices", "series, else year", hides=steps),), excerpt=excerpt)


def _of_ground(name: str, rows: pl.DataFrame) -> Marked:
    """Even to show where the other blocks and squares lie would place a vessel."""
    if name != "cells_by_year":
        return Marked(rows, excerpt=rows.filter(pl.col(VESSELS) >= FEWEST_VESSELS).drop(VESSELS))
    excerpt = rows.select("year", "block", pl.when(~too_few()).then("cells"), too_few().alias(WITHHELD))
    return Marked(rows, reveals=(Reveals("indices", "year"),), excerpt=excerpt)


def _excerpt(name: str, rows: pl.DataFrame) -> pl.DataFrame | None:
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
    if name == "random_effects":  # The SD of two vessels' effects is the gap between them.
        is_thin = pl.col("term").str.contains(_IDENTIFYING) & (pl.col("n_levels") < FEWEST_VESSELS)
        return rows.with_columns(pl.when(~is_thin).then("sd"), is_thin.alias(WITHHELD))
    return None


def shared_squares(squares: pl.DataFrame) -> pl.DataFrame:
    """Those of a map that three vessels fished in a year. Even to show where the others lie would place a vessel."""
    return squares.filter(pl.col(VESSELS) >= FEWEST_VESSELS).drop("n_rows", VESSELS)


def sampling(cells: pl.DataFrame, is_confidential: pl.Expr) -> pl.DataFrame:
    """A Year:Block grid with each cell's part of the scaled index, but never its CPUE or exact count.

    Unscaled, a cell is the catch rate of the model's first vessel. A year is the sum of its cells, and a filled
    cell follows from all that were sampled. So a year with a cell that may not be shown hides a sound one too.
    """
    is_sampled = pl.col("n_rows") > 0
    is_thin = is_confidential & is_sampled
    magnitude = is_sampled * (10 ** pl.col("n_rows").cast(pl.String).str.len_chars() // 10)
    is_secret = is_thin | (pl.col("filled") & (is_thin & ~pl.col("filled")).any())
    is_sound = ~is_thin & ~pl.col("filled")
    is_least = pl.col("b") == pl.when(is_sound).then("b").min().over("year")
    total = pl.col("b").sum().over("year")
    scale = total.filter(pl.col("year").is_first_distinct()).log().mean().exp()
    cells = cells.with_columns(is_secret=is_secret, index_value=total / scale, of_index=pl.col("b") / scale)
    is_hidden = pl.col("is_secret") | (pl.col("is_secret").any().over("year") & is_least.fill_null(False))
    return cells.select(
        "year",
        "block",
        "filled",
        is_thin.alias(WITHHELD),
        "index_value",
        least_rows=pl.when(~is_thin).then(magnitude),
        area=pl.when((is_sampled & ~is_thin).any().over("block")).then("weight"),
        of_index=pl.when(~is_hidden).then("of_index"),
    )
