"""What `diagnose` found of the objective's shape: its minima, its correlations, and what it leaves undetermined."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from crabdata.checks.rivals import NEARLY_AS_GOOD, is_another
from crabdata.diagnostics.minima.search import DistinctMinimum, Search
from crabdata.diagnostics.profiles.estimates import REASONS, STRONG, Correlation
from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure, Table, Value, rows_of, table_of
from crabdata.report.results import Results
from crabdata.tables.marks import WITHHELD

_MOST_DRAWN, _MOST_CONTRASTED = len(plots.COLOURS), 3
_CORRELATIONS_DRAWN = 10


def minima(results: Results, search: Search, found: Sequence[DistinctMinimum]) -> Blocks:
    tally = f"{search.converged} of the search's {search.runs} runs converged."
    if not found:
        yield f"No minimum was found. {tally}"
        return
    biomass = results.unit("biomass")
    headings = {
        "minimum": "Minimum",
        "is_base": "Base fit",
        "objective": "Objective",
        "above_base": "Above base",
    }
    headings |= {"ofl": f"OFL ({biomass})", "mmb": f"Last MMB ({biomass})", "runs": "Runs", "share": "Share"}
    headings |= {"found_by": "Found by", "implausible": "Implausible", "differs_most_in": "Differs most in"}
    rows = results.table("diagnostics/minima").with_columns(
        pl.col("objective").map_elements("{:.3f}".format, pl.String), pl.col("above_base", "share").round(3)
    )
    caption = f"The distinct minima. {tally} The base fit may pass through a minimum that no run ends at."
    yield table_of("minima", caption, rows, headings)
    if len(found) > 1:
        yield _map(results, found)
    rivals = [each for each in found if not each.is_base and each.against]
    close = [each for each in rivals if each.above_base < NEARLY_AS_GOOD] or rivals[:1]
    # The lowest, and then the lowest of those that would change the advice.
    by_ofl = sorted(close[1:], key=lambda each: not is_another(each.ofl, found[(each.against or 1) - 1].ofl))
    for each in sorted([*close[:1], *by_ofl][:_MOST_CONTRASTED], key=lambda each: each.minimum):
        yield from _contrast(results, each)


def _map(results: Results, found: Sequence[DistinctMinimum]) -> Figure:
    figure, (by_ofl, by_year) = plots.grid(2, height_in=2.7)
    drawn = [each for each in found if each.minimum < _MOST_DRAWN or each.is_base]
    colours = iter(plots.COLOURS)
    for each in drawn:
        colour = plots.INK if each.is_base else next(colours)
        name = f"{each.minimum}{' (base fit)' * each.is_base}"
        face = "none" if each.doubts else colour
        by_ofl.scatter(each.ofl, each.above_base, 25 + 220 * each.share, facecolors=face, edgecolors=colour)
        by_ofl.annotate(str(each.minimum), (each.ofl, each.above_base), (8, 3), textcoords="offset points")
        rows = results.table("diagnostics/minima_by_year").filter(minimum=each.minimum)
        by_year.plot(rows["year"], rows["mmb"], "-", color=colour, linewidth=1, label=name)
    # Minima a unit apart must not merge because another is hundreds above.
    if max(abs(each.above_base) for each in drawn) > 4 * NEARLY_AS_GOOD:
        plots.signed_log_scale(by_ofl, NEARLY_AS_GOOD)
    by_ofl.margins(0.14)
    plots.level(by_ofl, 0)
    biomass = results.unit("biomass")
    plots.finish(by_ofl, f"OFL ({biomass})", "Objective above the base fit's")
    plots.finish(by_year, "Crab year", f"MMB ({biomass})", from_zero=True)
    which = "The minima" if len(drawn) == len(found) else f"The lowest of the {len(found)} minima"
    caption = (
        f"{which}. A circle grows with its share of the runs, and is open if the minimum is implausible."
    )
    plots.key(figure)
    return Figure("minima", caption, figure)


def _contrast(results: Results, found: DistinctMinimum) -> Blocks:
    own, other = found.minimum, found.against
    figure, (left, right) = plots.grid(2, height_in=2.7, left_in=0.2)
    _bars(left, [(each.name, each.ses_apart) for each in found.parameters], "Standard errors apart")
    terms = _side_by_side(results.table("diagnostics/minima_terms"), found, "weighted", "component", "name")
    known = {(component, name) for component, name, *_ in terms.drop_nulls("weighted").rows()}
    shown = [each for each in found.terms if (each.component, each.name) in known]
    _bars(
        right,
        [(f"{t.component}: {t.name}", t.above_other) for t in shown],
        "Rise in the term (below 0 fits better)",
    )
    caption = (
        f"What sets minimum {own} apart from minimum {other}: its parameters, and its terms of the objective."
    )
    yield Figure(f"minimum-{own}", caption, figure)
    values = _side_by_side(results.table("diagnostics/minima_parameters"), found, "value", "name")
    by_name = {row[0]: row for row in rows_of(values, ("name", "value", "other"))}
    rows: list[list[Value]] = [[*by_name[each.name], round(each.ses_apart, 1)] for each in found.parameters]
    headings = ("Parameter", f"At minimum {own}", f"At minimum {other}", "Standard errors apart")
    yield Table(f"minimum-{own}", f"The parameters that set minimum {own} apart.", headings, rows)


def _side_by_side(rows: pl.DataFrame, found: DistinctMinimum, column: str, *keys: str) -> pl.DataFrame:
    other = rows.filter(minimum=found.against).select(*keys, other=column)
    return rows.filter(minimum=found.minimum).select(*keys, column, WITHHELD).join(other, on=keys)


def _bars(ax: Axes, bars: Sequence[tuple[str, float]], x: str, width: int = 58) -> None:
    """Each name stands above its bar, being too long for the margin."""
    sizes = [size for _, size in bars]
    ax.barh(range(len(bars)), sizes, 0.3, color=[plots.BLUE if size < 0 else plots.RED for size in sizes])
    for place, (name, _) in enumerate(bars):
        ax.text(
            0,
            place - 0.19,
            plots.label(name, width),
            size=6.5,
            va="bottom",
            transform=ax.get_yaxis_transform(),
        )
    plots.uprights(
        ax, np.zeros(len(bars)), np.arange(len(bars)) - 0.18, np.arange(len(bars)) + 0.18, plots.INK
    )
    ax.set(ylim=(max(len(bars), 4) - 0.5, -0.9), yticks=[], xlabel=x)
    ax.spines["left"].set_visible(False)


def estimates(results: Results, correlations: Sequence[Correlation]) -> Blocks:
    if strongest := correlations[:_CORRELATIONS_DRAWN]:
        figure, (ax,) = plots.grid(1, height_in=2.6, left_in=0.2)
        _bars(
            ax,
            [(f"{each.first} and {each.second}", each.correlation) for each in strongest],
            "Correlation",
            130,
        )
        ax.set_xlim(-1, 1)
        yield Figure(
            "correlations",
            "The strongest correlations of parameters, one for each two families. A bar is under its name.",
            figure,
        )
        headings = {"first": "Parameter", "second": "With", "correlation": "Correlation"}
        headings |= {"strong_pairs": f"Such pairs beyond {STRONG}"}
        rows = results.table("diagnostics/correlations")
        yield table_of(
            "correlations", "The strongest correlations of parameters.", rows, headings, folded=True
        )
    if not len(rows := results.table("diagnostics/undetermined")):
        yield "No estimate is on a bound, zero, equal to another, or left undetermined by the data."
        return
    why = pl.concat_str(pl.col("reason").replace(REASONS), "equal_to", separator=" ", ignore_nulls=True)
    cells = rows_of(rows.with_columns(reason=why), ("name", "reason", "value", "se"))
    caption = "Parameters that the data do not determine."
    yield Table(
        "undetermined", caption, ("Parameter", "Why", "Estimate", "SE"), cells, folded=len(cells) > 12
    )
