"""The historical retrospective: MMB as each earlier assessment had it."""

import polars as pl

from crabdata.management.limits import Limits
from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure
from crabdata.report.results import Results
from crabdata.stock.history.assessed import tonnes_per_unit

MOST_SHOWN = 12


def section(results: Results) -> Blocks:
    limits, history = results.summary(Limits), results.history
    if limits is None or history is None:
        return
    earlier = {year: series for year, series in history.assessments.items() if year <= limits.ofl_year}
    shown = dict(list(earlier.items())[-MOST_SHOWN:])
    if not shown:
        return
    figure, (ax,) = plots.grid(1)
    for (year, series), style in zip(shown.items(), _styles(), strict=False):
        remarks = [*filter(None, [series.covers]), *["simulated"] * series.simulated]
        name = plots.named(", ".join([str(year), *remarks]))
        rows = pl.DataFrame({"year": list(series.by_year), "mmb": list(series.by_year.values())})
        plots.yearly_line(ax, rows, "mmb", label=name, linewidth=1, **style)
        ax.plot(*rows.row(-1), "o", color=style["color"])
    caption = (
        "Historical retrospective. Each line is mature male biomass (MMB) at mating as an accepted assessment had it. "
        "It is named for the year of its OFL, and ends in a dot."
    )
    if len(shown) < len(earlier):
        caption += f" Those before {min(shown)} are left out."
    own, tonnes = results.table("fit/by_year"), tonnes_per_unit(limits, results.model)
    if any(series.covers or series.simulated != results.manifest.simulated for series in shown.values()):
        caption += (
            " This assessment is left out: its area differs from theirs, or only one is from simulated data."
        )
    elif tonnes is None:
        caption += " This assessment is left out, since its unit of biomass is not known."
    elif len(own) and own["mmb"].count():
        own = own.with_columns(pl.col("mmb") * tonnes)
        plots.yearly_line(
            ax, own, "mmb", color=plots.INK, linestyle="-", linewidth=1.8, label="This assessment"
        )
    values = [mmb for series in shown.values() for mmb in series.by_year.values()]
    if max(values) > 30 * min(values) > 0:  # Or a collapsed stock's recent years would be lost.
        plots.log_scale(ax)
    plots.finish(ax, "Crab year", "MMB (t)", from_zero=True)
    plots.legend(ax, columns=2 if any(series.covers for series in shown.values()) else 5, room=0.08)
    yield Figure("historical-retrospective", caption, figure)


def _styles() -> list[dict[str, str]]:
    colours = [colour for colour in plots.COLOURS if colour != plots.INK]
    return [{"color": colour, "linestyle": line} for line in ("-", "--") for colour in colours]
