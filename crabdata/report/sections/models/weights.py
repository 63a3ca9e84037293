"""The weights of the data, and the scatter of their residuals."""

import polars as pl

from crabdata.diagnostics.weights import statistics
from crabdata.report.blocks import Blocks, table_of
from crabdata.report.sections.models.lineup import Lineup, Member
from crabdata.tables.marks import WITHHELD

_TABLES = ("indices", "size_compositions")
_OF_RESIDUALS = ("sdnr", "mar", "francis", "mcallister_ianelli")


def table(lineup: Lineup) -> Blocks:
    parts = [
        rows.with_columns(model=pl.lit(member.title))
        for member in lineup.members
        if len(rows := member.table("diagnostics/weights")) or len(rows := _from_the_fit(member))
    ]
    if not parts:
        return
    rows = pl.concat(parts, how="diagonal_relaxed").with_row_index()
    rows = rows.sort("table", pl.min("index").over("table", "series"), "index")
    headings = {"table": "Data", "series": "Series"} | ({"model": "Model"} if lineup.is_several else {})
    headings |= {"observations": "Samples", "sdnr": "SDNR", "mar": "MAR", "factor": "Weight used"}
    headings |= {"francis": "Francis", "mcallister_ianelli": "McAllister-Ianelli"}
    caption = (
        "The weights of the data, and the scatter of their residuals. SDNR is the standard deviation of the "
        "normalised residuals, and MAR their median absolute value. Francis and McAllister-Ianelli are the "
        "weights that those methods call for. A weight divides an index's variance, and multiplies a sample size."
    )
    yield table_of("weights", caption, rows, headings, 3)


def _from_the_fit(member: Member) -> pl.DataFrame:
    """Of what may be shown. The figures of a series with a withheld year would be of only part of it, so they go."""
    fits = {name: rows for name in _TABLES if len(rows := member.table(f"fit/{name}"))}
    if not (member.model and fits):
        return pl.DataFrame()
    rows = statistics(member.model, {name: rows.remove(pl.col(WITHHELD)) for name, rows in fits.items()})
    hidden = [f"{name} {series}" for name in fits for series in set(fits[name].filter(WITHHELD)["series"])]
    is_hidden = pl.format("{} {}", "table", "series").is_in(hidden)
    # The predictions of a series that is not fitted may rest on a starting value, which only `diagnose` can tell.
    parameters = member.table("fit/parameters")
    is_unsure = (pl.col("factor") == 0) & bool(len(parameters) and "no effect" in parameters["state"])
    return rows.with_columns(
        pl.when(~is_hidden & ~is_unsure).then(pl.col(_OF_RESIDUALS)),
        pl.when(~is_hidden).then("observations"),
        is_hidden.alias(WITHHELD),
    )
