"""The series that were rebuilt from raw sources, against the old ones."""

import polars as pl

from crabdata.inputs.build import REBUILT
from crabdata.inputs.update.replacing import SUMMARY_HEADINGS, summary
from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure, Table, table_of
from crabdata.report.results import Results, groups
from crabdata.report.versions import versions

_KINDS = {
    "catch": ("catch", "Catch"),
    "indices": ("indices", "Index"),
    "size_compositions": ("size compositions", "Mean lower bound (mm)"),
}
_HEADINGS = {
    **{name: name.capitalize() for name in ("series", "sex", "maturity", "year", "status", "old", "rebuilt")},
    "difference": "Difference (%)",
    "old_cv": "Old CV",
    "cv": "CV",
    "old_sample_size": "Old sample size",
    "sample_size": "Sample size",
}


def section(results: Results) -> Blocks:
    for version in versions(results, _differences):
        yield from version.marked(_of_model(version.models[0]))


def _differences(model: Results) -> dict[str, pl.DataFrame]:
    tables = [rows for name in _KINDS if len(rows := model.table(f"{REBUILT}/{name}"))]
    return {REBUILT: pl.concat(tables, how="diagonal_relaxed")} if tables else {}


def _of_model(results: Results) -> Blocks:
    tables = {
        name: results.tables[path] for name in _KINDS if (path := f"{REBUILT}/{name}") in results.tables
    }
    caption = (
        "The years replaced, added and kept. For sizes, the difference is the share of crab in another class."
    )
    yield Table(
        "rebuilt", caption, [heading.capitalize() for heading in SUMMARY_HEADINGS], list(summary(tables))
    )
    for name, table in tables.items():
        words, axis = _KINDS[name]
        for suffix, page in plots.pages(groups(table, "series", "sex", "maturity")):
            figure, parts = plots.panels(page)
            for ax, rows in parts:
                years, old, rebuilt = (plots.values(rows, column) for column in ("year", "old", "rebuilt"))
                ax.plot(years, old, "o", color=plots.GREY, markerfacecolor="none", markersize=5, label="Old")
                ax.plot(years, rebuilt, ".", color=plots.BLUE, markersize=4, label="Rebuilt")
                plots.shade_withheld(ax, rows)
                plots.finish(ax, "Year", axis, from_zero=name != "size_compositions")
                plots.legend(ax, columns=2, room=0.14)
            yield Figure(
                f"rebuilt_{name}{suffix}", f"The old and rebuilt {words}, in the old series' units.", figure
            )
        in_percent = table.with_columns(pl.col("difference") * 100)
        yield table_of(f"rebuilt_{name}", f"The old and rebuilt {words}.", in_percent, _HEADINGS, folded=True)
