"""What the model estimates: recruitment, fishing and natural mortality, selectivity, growth and parameters."""

import polars as pl
from matplotlib.axes import Axes

from crabdata.management.limits import Limits
from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure, Table, rows_of, table_of
from crabdata.report.results import Results, groups
from crabdata.tables.marks import WITHHELD

_SIZE = "Size class, from (mm)"
_YEARLY = r"\.(18|19|20|21|22)\d\d(\.|$)"
_MOST_IN_LEGEND = 6
# The sexes often share a curve, and one must not hide the other.
_DASHES = {"male": "-", "female": "--"}


def section(results: Results) -> Blocks:
    if "recruits" in (years := results.table("fit/by_year")).columns:
        yield _recruitment(results, years)
    if len(rates := results.table("fit/fishing_mortality")):
        yield from _fishing(rates)
    if len(curves := results.table("fit/selectivity")):
        yield from _selectivity(curves, set(rates["fleet"]) if len(rates) else set())
    if "fit/biology" in results.tables and "fit/growth" in results.tables:
        yield _biology(results.tables["fit/biology"], results.tables["fit/growth"])
    if "recruits" in years.columns:
        biomass, numbers = results.unit("biomass"), results.unit("numbers")
        headings = {"year": "Year", "mmb": f"MMB ({biomass})", "log_mmb_se": "SE of log MMB"}
        headings |= {"recruits": f"Recruits ({numbers})", "legal_biomass": f"Legal biomass ({biomass})"}
        headings |= {"directed_f": "Directed F (per year)"}
        yield table_of("population", "The stock by year.", years, headings, folded=True)


def _recruitment(results: Results, years: pl.DataFrame) -> Figure:
    figure, (ax,) = plots.grid(1, height_in=1.8)
    plots.observations(ax, years, "recruits", plots.values(years, "log_recruits_se"))
    plots.yearly_line(ax, years, "recruits", color=plots.BLUE, linewidth=0.9)
    plots.level(ax, plots.values(years, "recruits").mean(), plots.GREY, "Mean of all years")
    plots.finish(ax, "Crab year", f"Recruits ({results.unit('numbers')})", from_zero=True)
    plots.legend(ax, room=0.05)
    intervals = ", with 95% intervals" if years["log_recruits_se"].count() else ""
    return Figure("recruitment", f"Recruits to the model{intervals}.", figure)


def _fishing(rates: pl.DataFrame) -> Blocks:
    for suffix, page in plots.pages(groups(rates, "fleet")):
        figure, parts = plots.panels(page)
        for ax, rows in parts:
            for sex, of_sex in (sexes := groups(rows, "sex")).items():
                f = pl.when(pl.col("f").count() > 0).then(pl.col("f").sum())
                yearly = of_sex.group_by("year", maintain_order=True).agg(f=f)
                plots.yearly_line(
                    ax, yearly, "f", linestyle=_DASHES[sex], label=sex if len(sexes) > 1 else None
                )
            plots.shade_withheld(ax, rows)
            plots.finish(ax, "Crab year", "F (per year)", from_zero=True)
            plots.legend(ax, columns=3, room=0.14)
        caption = "The capture rate F of fully selected crab, summed over seasons. It includes discards that survive."
        yield Figure(f"fishing-mortality{suffix}", caption, figure)


def _selectivity(curves: pl.DataFrame, fisheries: set[str]) -> Blocks:
    parts = {}
    for fleet, rows in groups(curves, "fleet").items():
        parts[f"{fleet}: selectivity"] = rows.rename({"selectivity": "share"})
        if fleet in fisheries and (rows["retention"] > 1e-6).any():
            parts[f"{fleet}: retention"] = rows.rename({"retention": "share"})
    for suffix, page in plots.pages(parts):
        figure, axes = plots.panels(page)
        for ax, rows in axes:
            _by_size(ax, rows, "share")
            plots.finish(ax, _SIZE, "Share of crab", from_zero=True)
        yield Figure(f"selectivity{suffix}", "Selectivity and retention, in each period.", figure)


def _by_size(ax: Axes, rows: pl.DataFrame, column: str) -> None:
    """One line for each sex and for each period in which the values differ from the last."""
    lines: dict[str, pl.DataFrame] = {}
    for sex, of_sex in groups(rows, "sex").items():
        periods = of_sex.partition_by("from_year")
        changes = [
            now
            for now, before in zip(periods, [None, *periods], strict=False)
            if before is None or not now[column].equals(before[column])
        ]
        lines |= {f"{sex}, from {now['from_year'][0]}" if len(changes) > 1 else sex: now for now in changes}
    is_crowded = len(lines) > _MOST_IN_LEGEND
    for name, line in lines.items():
        sex = line["sex"][0]
        (drawn,) = ax.plot(
            line["size_mm"], line[column], linestyle=_DASHES[sex], marker="o" * (len(line) < 6)
        )
        if is_crowded:
            drawn.set(color=plots.BLUE if sex == "male" else plots.RED, linewidth=0.5)
            if name == next(other for other in lines if other.startswith(sex)):
                drawn.set_label(f"{sex}, by period")
        elif len(lines) > 1:
            drawn.set_label(name)
    plots.legend(ax)


def _biology(biology: pl.DataFrame, growth: pl.DataFrame) -> Figure:
    figure, (increments, moult, mortality, entry) = plots.grid(4)
    gain = ((pl.col("size_after_mm") - pl.col("size_mm")) * pl.col("share")).sum()
    _by_size(
        increments, growth.group_by("sex", "from_year", "size_mm", maintain_order=True).agg(gain=gain), "gain"
    )
    increments.set_title("Growth")
    plots.finish(increments, _SIZE, "Mean moult increment (mm)", from_zero=True)

    by_sex = biology.unique(["sex", "year", "size_mm"], keep="first", maintain_order=True).rename(
        {"year": "from_year"}
    )
    _by_size(moult, by_sex, "moult")
    moult.set_title("Moulting")
    plots.finish(moult, _SIZE, "Probability per year", from_zero=True)

    for name, rows in (kinds := groups(biology, "sex", "maturity")).items():
        yearly = rows.group_by("year", maintain_order=True).agg(pl.col("natural_mortality").last())
        plots.yearly_line(mortality, yearly, "natural_mortality", label=name if len(kinds) > 1 else None)
    mortality.set_title("Natural mortality of the largest class")
    plots.finish(mortality, "Crab year", "M (per year)", from_zero=True)
    plots.legend(mortality, columns=2, room=0.14)

    _by_size(entry, by_sex, "share_of_recruits")
    entry.set_title("Size at recruitment")
    plots.finish(entry, _SIZE, "Share of recruits", from_zero=True)
    caption = (
        "Growth, moulting, natural mortality and size at recruitment. Crab cannot outgrow the last class."
    )
    return Figure("biology", caption, figure)


def estimates(results: Results) -> Blocks:
    if (limits := results.summary(Limits)) and len(terms := results.table("fit/likelihoods")):
        used = terms.filter(pl.col("weighted").is_null() | (pl.col("weighted") != 0))
        rows = rows_of(used, ("component", "name", "weight", "nll", "weighted"))
        total = limits.objective
        rows.append(["Objective", None, None, None, WITHHELD if total is None else total])
        headings = ("Component", "Series or term", "Weight", "Negative log-likelihood", "Weighted")
        rounded = [
            [
                round(cell, 3) if isinstance(cell, float) and place > 2 else cell
                for place, cell in enumerate(row)
            ]
            for row in rows
        ]
        yield Table("likelihoods", "The objective, by term.", headings, rounded, digits=9)
    parameters = results.table("fit/parameters")
    if "state" in parameters.columns:
        is_yearly, is_fixed = pl.col("name").str.contains(_YEARLY), pl.col("state") == "fixed"
        columns = {"name": "Parameter", "value": "Value", "se": "SE", "state": "State"}
        columns |= {"lower": "Lower bound", "upper": "Upper bound"}
        parts = {
            "parameters": ("Estimated parameters, other than yearly deviations.", ~is_yearly & ~is_fixed),
            "parameters-yearly": ("Yearly deviations.", is_yearly & ~is_fixed),
            "parameters-fixed": ("Fixed parameters.", is_fixed),
        }
        for name, (caption, where) in parts.items():
            if len(part := parameters.filter(where)):
                yield table_of(name, caption, part, columns, folded=name != "parameters")
