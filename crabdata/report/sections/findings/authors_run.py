"""The model against its authors' own run of GMACS."""

import polars as pl

from crabdata.management.limits import Limits
from crabdata.report.blocks import Blocks, table_of
from crabdata.report.results import Results

_HEADINGS = {
    "component": "Quantity",
    "name": "Series",
    "authors": "The authors'",
    "at_their_values": "Ours at their values",
    "at_our_fit": "Ours at our fit",
}


def section(results: Results) -> Blocks:
    if not (limits := results.summary(Limits)) or not (run := limits.authors_run):
        return
    yield run.verdict
    yield table_of(
        "authors-run",
        f"Weighted negative log-likelihoods, and reference points. Biomass is in {results.unit('biomass')}.",
        results.table("fit/authors_run").with_columns(pl.col(pl.Float64).round(4)),
        _HEADINGS,
        digits=12,
        folded=bool(run.other_inputs),
    )
