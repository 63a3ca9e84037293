"""The bridge from one OFL to another, and what each step did to the fit."""

from dataclasses import replace

import polars as pl

from crabdata.diagnostics.comparing.bridge import Bridged
from crabdata.management.limits import Judged
from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure, Table, table_of
from crabdata.report.captions import qualified
from crabdata.report.results import Results
from crabdata.report.sections.models import biomass, fits, population
from crabdata.report.sections.models.lineup import Lineup, renamed

_MOST_DRAWN = 6
"""Besides the two ends."""


def section(results: Results) -> Blocks:
    if (found := results.summary(Bridged)) is None:
        return
    steps, unit = results.tables["bridge/steps"], results.unit("biomass")
    yield from found.warnings
    if len(fitted := steps.filter("converged")) > 1:
        yield _waterfall(fitted, unit)
    headings = {"step": "Step", "step_name": "What changes", "converged": "Converged", "ofl": f"OFL ({unit})"}
    headings |= {"ofl_change": f"Change ({unit})", "bmsy": f"B_MSY ({unit})", "b_over_bmsy": "B / B_MSY"}
    yield table_of(
        "bridge",
        "The steps from the old OFL to the new. Where changes interact, their shares depend on this order.",
        steps,
        headings,
    )
    yield from _step_by_step(results, found, steps)
    if found.revisions:
        counts = [(row.table, row.series, row.values) for row in found.revisions]
        yield Table(
            "revised",
            "Past values that were revised, added or removed.",
            ("Data", "Series", "Values"),
            counts,
        )
    if len(revisions := results.table("bridge/revisions")):
        headings = {"table": "Data", "series": "Series", "year": "Year", "row": "Row", "change": "Change"}
        headings |= {"column": "Column", "old": "Old", "new": "New"}
        yield table_of(
            "revisions",
            "Each past value that was revised, added or removed.",
            revisions,
            headings,
            folded=True,
        )


def _step_by_step(results: Results, found: Bridged, steps: pl.DataFrame) -> Blocks:
    """Each step is drawn as a model is. The new assessment leads, and the old one has the look of last year's."""
    between = steps[1:-1].sort(
        pl.col("kind") != "settings", pl.col("ofl_change").abs(), descending=True, maintain_order=True
    )
    drawn = between[:_MOST_DRAWN].sort("step")
    labels = {steps["step"][-1]: f"New: {found.new}"}
    labels |= {step: f"Step {step}: {name}" for step, name in drawn.select("step", "step_name").rows()}
    labels |= {0: f"Old: {found.old}"}
    tables = {name: rows for name in ("by_year", "indices") if len(rows := results.table(f"bridge/{name}"))}
    lineup = Lineup.of(
        [
            replace(
                results,
                label=label,
                is_last_years=False,
                summaries=[Judged(converged=steps["converged"][step], warnings=[], units=found.units)],
                tables={f"fit/{name}": rows.filter(step=step) for name, rows in tables.items()},
            )
            for step, label in labels.items()
        ],
        oldest=len(labels) - 1,
    )
    which = " Steps of new data come first, and then those that moved the OFL most." * (
        len(drawn) < len(between)
    )
    which = f" {len(drawn)} of the {len(between)} steps between the ends are drawn.{which}" if which else ""
    for figures in (biomass.mmb_of, population.recruitment, fits.indices):
        for figure in renamed(figures(lineup), "bridge"):
            yield replace(figure, caption=qualified(figure.caption, "after each step of the bridge") + which)


def _waterfall(steps: pl.DataFrame, unit: str) -> Figure:
    figure, (ax,) = plots.grid(1, height_in=min(0.5 + 0.24 * len(steps), 8), left_in=3.0)
    ofls, places = plots.values(steps, "ofl"), range(len(steps))
    changes = ofls[1:] - ofls[:-1]
    ax.barh(
        places[1:],
        changes,
        left=ofls[:-1],
        height=0.6,
        color=[plots.BLUE if x > 0 else plots.RED for x in changes],
    )
    ax.plot(ofls, places, "o", color=plots.INK, clip_on=False)
    ax.axvline(ofls[0], color=plots.GREY, linewidth=0.8)
    ax.set_yticks(places, [plots.label(name, 50) for name in steps["step_name"]])
    ax.set_ylim(len(steps) - 0.5, -0.5)
    ax.use_sticky_edges = False
    ax.locator_params(axis="x", nbins=6)
    plots.finish(ax, f"OFL ({plots.label(unit)})", "")
    return Figure(
        "bridge",
        "Why the OFL changed. A dot is the OFL after that step: blue raised it and orange lowered it.",
        figure,
    )
