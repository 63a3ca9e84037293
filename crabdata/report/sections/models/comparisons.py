"""Fits side by side, and the bridge from one OFL to another."""

from collections.abc import Iterator

import polars as pl
from matplotlib.axes import Axes

from crabdata.diagnostics.bridge import Bridged
from crabdata.diagnostics.comparison import Compared
from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure, Table, crab_year, formatted, rows_of, table_of
from crabdata.report.results import Results, groups
from crabdata.report.sections.status import Headline


def headlines(results: Results) -> Iterator[Headline]:
    unit = results.unit("biomass")
    if (compared := results.summary(Compared)) and (total := compared.total):
        yield Headline(f"Total OFL {crab_year(total.ofl_year)}", f"{formatted(total.ofl)} {unit}")
        yield Headline("Total ABC", f"{formatted(total.abc)} {unit}")
        if joined := compared.one_status:
            detail = f"B / B_MSY {joined.b_over_bmsy:.2f}"
            yield Headline("OFL with one status", f"{formatted(joined.ofl)} {unit}", detail)
    if (bridge := results.summary(Bridged)) is None:
        return
    for name, label, ofl in (
        ("Old OFL", bridge.old, bridge.old_ofl),
        ("New OFL", bridge.new, bridge.new_ofl),
    ):
        if ofl is not None:
            yield Headline(name, f"{formatted(ofl)} {unit}", label)
    if (change := bridge.ofl_change) is not None:
        yield Headline("Change", f"{'+' * (change > 0)}{formatted(change)} {unit}")


def comparison(results: Results) -> Blocks:
    if (found := results.summary(Compared)) is None:
        return
    yield from found.warnings
    fits = results.tables["comparison/fits"]
    headings = {"model": "Fit", "converged": "Converged", "ofl_year": "Year", "tier": "Tier", "ofl": "OFL"}
    headings |= {"abc": "ABC", "bmsy": "B_MSY", "unit": "Unit", "b_over_bmsy": "B / B_MSY"}
    headings |= {"fofl": "F_OFL (per year)", "n_parameters": "Parameters", "objective": "Objective"}
    yield table_of(
        "comparison", "The fits. Objectives can be compared only if their data are the same.", fits, headings
    )
    units = dict(fits.select("model", "unit").rows())
    by_year = results.table("comparison/by_year")
    if len(by_year) and by_year["mmb"].count():
        by_unit = groups(by_year.with_columns(unit=pl.col("model").replace(units)), "unit")
        figure, axes = plots.grid(len(by_unit), columns=1)
        for ax, (unit, rows) in zip(axes, by_unit.items(), strict=True):
            _lines(ax, groups(rows, "model"), "mmb", f"MMB ({unit})")
        yield Figure("comparison-mmb", "Mature male biomass at mating.", figure)
    if len(by_year) and by_year["recruits"].count():
        figure, (ax,) = plots.grid(1)
        relative = by_year.with_columns(pl.col("recruits") / pl.col("recruits").mean().over("model"))
        _lines(ax, groups(relative.drop_nulls("recruits"), "model"), "recruits", "Recruits / their mean")
        yield Figure("comparison-recruits", "Recruitment, relative to each fit's own mean.", figure)
    yield from _indices(results.table("comparison/indices"), fits["model"].to_list())
    if len(terms := results.table("comparison/likelihoods")):
        used = terms.filter((pl.col("weighted") != 0).fill_null(True).any().over("component", "name"))
        labelled = used.with_columns(
            pl.col("weighted").round(2), name=pl.format("{}: {}", "component", "name")
        )
        yield _side_by_side(
            "comparison-likelihoods", "Weighted negative log-likelihoods.", "Term", labelled, "weighted"
        )
    if len(parameters := results.table("comparison/parameters")):
        estimated = parameters.filter((pl.col("state") != "fixed").any().over("name"))
        yield _side_by_side(
            "comparison-parameters", "Parameters that any fit estimates.", "Parameter", estimated, "value"
        )


def _lines(ax: Axes, lines: dict[str, pl.DataFrame], column: str, name: str) -> None:
    for place, (label, rows) in enumerate(lines.items()):
        dashes = ("-", "--", "-.", ":")[place % 4]  # Fits are often nearly alike.
        plots.yearly_line(ax, rows, column, linestyle=dashes, label=plots.named(label, 34))
    plots.finish(ax, "Crab year", name, from_zero=True)
    plots.legend(ax, columns=3, room=0.09)


def _indices(indices: pl.DataFrame, models: list[str]) -> Blocks:
    for suffix, page in plots.pages(groups(indices, "series", "sex")):
        figure, parts = plots.panels(page, height_in=2.4)
        for ax, rows in parts:
            for model, own in groups(rows, "model").items():
                colour = plots.COLOURS[models.index(model) % len(plots.COLOURS)]
                ax.plot(own["year"], own["observed"], "o", color=colour, markersize=2.5, fillstyle="none")
                plots.yearly_line(
                    ax, own, "predicted", color=colour, marker="_", markersize=7, label=plots.named(model)
                )
            plots.finish(ax, "Year", "Index (its own unit)", from_zero=True)
            plots.legend(ax, room=0.1)
        yield Figure(
            f"comparison-indices{suffix}", "Each fit's observed (circles) and predicted indices.", figure
        )


def _side_by_side(name: str, caption: str, heading: str, rows: pl.DataFrame, column: str) -> Table:
    by_model = {
        model: {row[0]: row[1] for row in rows_of(own, ("name", column))}
        for model, own in groups(rows, "model").items()
    }
    cells = [
        [key, *(own.get(key) for own in by_model.values())]
        for key in rows["name"].unique(maintain_order=True)
    ]
    is_long = column == "value"
    return Table(name, caption, [heading, *by_model], cells, digits=4 if is_long else 8, folded=is_long)


def bridge(results: Results) -> Blocks:
    if (found := results.summary(Bridged)) is None:
        return
    steps, unit = results.tables["bridge/steps"], results.unit("biomass")
    yield from found.warnings
    if len(fitted := steps.filter("converged")) > 1:
        yield _waterfall(fitted, unit)
    headings = {"step": "Step", "step_name": "What changes", "converged": "Converged", "ofl": f"OFL ({unit})"}
    headings |= {"ofl_change": f"Change ({unit})", "bmsy": f"B_MSY ({unit})", "b_over_bmsy": "B / B_MSY"}
    yield table_of(
        "bridge", "The steps. Where changes interact, their shares depend on this order.", steps, headings
    )
    if len(by_year := results.table("bridge/by_year")):
        figure, (ax,) = plots.grid(1)
        ends = {f"Old: {found.old}": 0, f"New: {found.new}": steps["step"][-1]}
        _lines(ax, {name: by_year.filter(step=step) for name, step in ends.items()}, "mmb", f"MMB ({unit})")
        yield Figure("bridge-mmb", "Mature male biomass at mating, before and after.", figure)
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
        yield table_of("revisions", "Each revision.", revisions, headings, folded=True)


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
        "Why the OFL changed. A dot is the OFL after that step: blue raised it and red lowered it.",
        figure,
    )
