"""What went in: the years covered, the ledger of records, and the indices."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from crabdata.model.description import Model
from crabdata.model.survey_stock import SurveyStock
from crabdata.report import plots
from crabdata.report.blocks import Blocks, Figure, table_of
from crabdata.report.results import Results, groups
from crabdata.tables.marks import WITHHELD
from crabdata.tables.vessels import SERIES_COLUMN

_KINDS = {"catch": "Catch", "indices": "Index", "size_compositions": "Sizes"}
_USED = "is_used"


def section(results: Results) -> Blocks:
    yield from _coverage(results)
    if "fit/catch" not in results.tables:
        yield from _catch(results)
    if "ledger" in results.tables:
        yield from _ledger(results.tables["ledger"])
    for source, codes in results.evidence("codes"):
        headings = {"setting": "Setting", "value": "Value", "set_by": "Set by"}
        yield table_of(
            f"codes_{source}", f"The code tables in force for {source}.", codes, headings, folded=True
        )


def _with_use(results: Results, name: str) -> pl.DataFrame:
    """An input table, with whether the assessment uses each row."""
    rows = results.table(name)
    if "season" not in rows.columns and len(
        rows
    ):  # A GMACS folder's tables have only the columns that they need.
        rows = rows.with_columns(season=pl.lit(None, pl.Int64))
    return rows.with_columns(_is_used(results.model, name).alias(_USED)) if len(rows) else rows


def _is_used(model: Model | SurveyStock | None, table: str) -> pl.Expr:
    name, year = pl.col(SERIES_COLUMN[table]), pl.col("year")
    if isinstance(model, SurveyStock):
        if table == "catch":
            return year < model.ofl_year
        return name.is_in(model.tier4.indices if model.tier4 and table == "indices" else [])
    used = pl.lit(model is None)
    for key, series in getattr(model, table).items() if model else ():
        assert model
        is_modelled = year.is_between(model.first_year, model.last_year)
        if table != "catch":
            is_modelled |= (year == model.last_year + 1) & (pl.col("season").fill_null(series.season) == 1)
        # A catch is taken from the stock whatever its weight.
        if table == "catch" or (series.weight and getattr(series, "likelihood", None) != "none"):
            used |= (name == key) & is_modelled & (year.is_between(*series.years) if series.years else True)
    return used


def _cross_out(ax: Axes, years: np.ndarray, heights: np.ndarray) -> None:
    if len(years):
        ax.plot(years, heights, "x", color=plots.GREY, markersize=5, label="Not used")


def _coverage(results: Results) -> Blocks:
    series: dict[str, tuple[pl.DataFrame, str]] = {}
    for (name, kind), colour in zip(_KINDS.items(), plots.COLOURS, strict=False):
        found = groups(_with_use(results, name), SERIES_COLUMN[name])
        series |= {f"{kind}: {title}": (rows, colour) for title, rows in found.items()}
    for suffix, page in plots.pages(series, 40):
        figure, (ax,) = plots.grid(1, height_in=0.3 + 0.19 * len(page), left_in=2.7)
        for place, (rows, colour) in enumerate(page.values()):
            unused = rows.filter(~pl.col(_USED))["year"].unique().sort().to_numpy()
            _cross_out(ax, unused, np.full(len(unused), place))
            for (is_withheld,), part in (
                rows.filter(_USED).sort(WITHHELD).group_by(WITHHELD, maintain_order=True)
            ):
                years = part["year"].unique().sort().to_numpy()
                face = "white" if is_withheld else colour
                ax.plot(
                    years, np.full(len(years), place), "s", color=colour, markerfacecolor=face, markersize=4
                )
        ax.set_yticks(range(len(page)), [plots.label(title, 46) for title in page])
        ax.set_ylim(len(page) - 0.4, -0.6)
        ax.grid(axis="x", color=plots.PALE)
        plots.finish(ax, "Year", "")
        is_any_withheld = any(rows[WITHHELD].any() for rows, _ in page.values())
        caption = "The years of each series." + " Open squares are used, but withheld here." * is_any_withheld
        caption += " Crosses are in the input tables, but not used." * any(
            not rows[_USED].all() for rows, _ in page.values()
        )
        yield Figure(f"coverage{suffix}", caption, figure)


def _catch(results: Results) -> Blocks:
    series = groups(_with_use(results, "catch"), "series", "unit", "sex", "season", "type", "fleet")
    for suffix, page in plots.pages(series):
        figure, parts = plots.panels(page)
        for ax, rows in parts:
            ax.vlines(rows["year"], 0, plots.values(rows, "value"), color=plots.BLUE, linewidth=2.2)
            _cross_out(ax, *(plots.values(rows.remove(_USED), key) for key in ("year", "value")))
            plots.shade_withheld(ax, rows)
            plots.finish(ax, "Crab year", f"Catch ({unit_of(rows)})", from_zero=True)
            plots.legend(ax)
        yield Figure(f"catch{suffix}", "Catch, before handling mortality.", figure)


def unit_of(rows: pl.DataFrame) -> str:
    units = set(rows["unit"].drop_nulls()) if "unit" in rows.columns else set()
    if len(units) == 1:
        return units.pop()
    return "geometric mean 1" if "nominal" in rows.columns and rows["nominal"].count() else "unit not given"


def _ledger(ledger: pl.DataFrame) -> Blocks:
    read, set_aside = ledger.filter(rule="read")["rows_in"].sum(), ledger["rows_set_aside"].sum()
    yield f"{read:,} rows were read: {int(read) - int(set_aside):,} kept and {set_aside:,} set aside."
    headings = {"source": "Source", "table": "Records", "rule": "Rule", "rows_in": "Rows in"}
    headings |= {
        "rows_set_aside": "Set aside",
        "rows_kept": "Kept",
        "description": "What the rule sets aside",
    }
    rows = ledger.filter((pl.col("rule") == "read") | (pl.col("rows_set_aside") > 0))
    rows = rows.with_columns(description=pl.when(pl.col("rows_set_aside") > 0).then("description"))
    yield table_of(
        "ledger", "The ledger: each table read, and each rule that set rows aside.", rows, headings
    )


def indices(results: Results) -> Blocks:
    table = _with_use(results, "indices")
    series = groups(table, "index", "sex", "maturity", "season", "fleet", "unit")
    has_nominal = "nominal" in table.columns
    for suffix, page in plots.pages(series):
        figure, parts = plots.panels(page)
        for ax, rows in parts:
            is_cpue = has_nominal and rows["nominal"].count() > 0
            # Some stocks give the model SE / index as the CV. The interval is the index's own.
            log_sd = plots.values(rows, "se") if is_cpue else plots.log_sd_of(plots.values(rows, "cv"))
            plots.observations(ax, rows, "value", log_sd, label="Standardised" if is_cpue else None)
            if is_cpue:
                plots.yearly_line(ax, rows, "nominal", color=plots.RED, linewidth=0.9, label="Nominal")
            _cross_out(ax, *(plots.values(rows.remove(_USED), key) for key in ("year", "value")))
            plots.shade_withheld(ax, rows)
            plots.finish(ax, "Year", f"Index ({unit_of(rows)})", from_zero=True)
            plots.legend(ax, columns=3, room=0.14)
        yield Figure(f"indices{suffix}", "Indices of abundance, with 95% intervals.", figure)
    if series:
        headings = {"index": "Index", "year": "Year", "sex": "Sex", "maturity": "Maturity", "value": "Value"}
        headings |= {"cv": "CV", "unit": "Unit"} | ({} if table[_USED].all() else {_USED: "Used"})
        table = table.with_columns(pl.when(_USED).then(pl.lit("yes")).otherwise(pl.lit("no")).alias(_USED))
        yield table_of("indices", "The indices.", table, headings, folded=True)
