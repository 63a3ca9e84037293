"""Takes out of the results whatever may not be released. The page is drawn only from what is left."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from crabdata.report.results import WITHHELD, Results
from crabdata.tables.vessels import SERIES_COLUMN, VESSELS, Cell, too_few

# Of a fishery's evidence only these are released. The rest hold records, levels of factors, or effort.
_BY_YEAR = {
    "index_steps": ("step", "term", "year", "value"),
    "influence": ("term", "year", "influence"),
}
_WHOLE = ("summary", "selection_path", "gvif", "random_effects", "aic_by_theta", "aic_by_df")
_IDENTIFYING = "(?i)vessel|captain|latitude|longitude"
# What a row is about, as against what was found.
_LABELS = {
    *("series", "index", "year", "season", "sex", "maturity", "shell", "type", "measure", "fleet", "unit"),
    *(
        "size_mm",
        "sample",
        "step",
        "term",
        "block",
        "filled",
        "component",
        "name",
        "weight",
        "multiplier",
        "table",
    ),
}
_FITS = {
    "catch": ("fit/catch",),
    "indices": ("fit/indices",),
    "size_compositions": ("fit/size_compositions", "diagnostics/mean_sizes", "diagnostics/one_step_ahead"),
}
_DIGITS_BESIDE_A_WITHHELD_CATCH = 3
_SURVEY_CATCH = "fit/catch_mortality"
_FROM_CATCH = ("directed_f", "harvest_rate", "catch_mortality")


@dataclass(frozen=True)
class Withheld:
    """What was taken out."""

    thin: frozenset[Cell] = frozenset()
    """Drawn from fewer than three vessels."""
    related: frozenset[Cell] = frozenset()
    """Would give the former away."""
    n_cells: int = 0
    """All the series' years, released or not."""
    n_uncounted: int = 0
    """Those that come with no count of vessels, and so are taken to be public."""
    n_blocks: int = 0
    """Cells of Year:Block grids."""
    n_notes: int = 0
    is_counted: bool = True
    """Without counts of vessels, every year of every series is withheld."""

    def years(self, table: str) -> set[int]:
        return {year for name, _, year in self.thin | self.related if name == table}

    def series(self, table: str) -> set[str]:
        return {series for name, series, _ in self.thin | self.related if name == table}

    def applies(self, table: str, series: str | pl.Expr) -> pl.Expr:
        """True for the rows that are about a withheld year of a series."""
        keys = [f"{year} {name}" for kind, name, year in self.thin | self.related if kind == table]
        is_listed = pl.concat_str("year", series, separator=" ").is_in(keys)
        return is_listed.fill_null(False) | (not self.is_counted)


def release(
    results: Results, thin: Collection[Cell] | None, vessel_sources: Collection[str]
) -> tuple[Results, Withheld]:
    """`thin` is None if vessels' records went in, but their counts are not known."""
    cells = _cells(results)
    hidden = cells if thin is None else {*thin} & cells
    related = {*_same_fleet(results, hidden, cells), *_one_more_year(results, hidden)}
    if _SURVEY_CATCH in results.tables and any(cell[0] == "catch" for cell in hidden):
        # A survey-based stock's OFL and B_MSY hold means of the catch, over several runs of years.
        related |= {cell for cell in cells if cell[0] == "catch"}
    related -= hidden
    withheld = Withheld(
        frozenset(hidden),
        frozenset(related),
        len(cells),
        len(cells - _counted(results)),
        is_counted=thin is not None,
    )

    sources = tuple(f"{source}/" for source in vessel_sources)
    tables = {name: frame for name, frame in results.tables.items() if not name.startswith(sources)}
    for name, frame in results.tables.items():
        if name.startswith(sources) and (shown := _evidence(results, name, frame, withheld)) is not None:
            tables[name] = shown
    tables |= _series(tables, withheld) | _estimates(tables, withheld)
    if not withheld.is_counted:
        tables |= _comparisons(tables)
    if withheld.years("catch") or not withheld.is_counted:
        # With every digit, one year's biomass could be balanced against the next to find the catch between.
        rounded = pl.col(pl.Float64).round_sig_figs(_DIGITS_BESIDE_A_WITHHELD_CATCH)
        tables |= {
            name: tables[name].with_columns(rounded)
            for name in tables
            if name.endswith(("by_year", "parameters"))
        }

    # A note is free text, and may name a vessel or give a figure from one.
    prefixes = tuple(f"{source}: " for source in vessel_sources)
    notes = dict.fromkeys(results.manifest["notes"])
    kept = [
        note
        for note in notes
        if not note.startswith(prefixes) or note.partition(": ")[2].startswith("SIMULATED data")
    ]
    grids = (frame for name, frame in tables.items() if name.endswith("/year_block_cells"))
    withheld = replace(
        withheld, n_notes=len(notes) - len(kept), n_blocks=sum(int(grid[WITHHELD].sum()) for grid in grids)
    )
    documents = dict(results.documents)
    if results.assessment:
        documents["assessment"] = _assessment(results.assessment, withheld)
    manifest = {**results.manifest, "notes": kept}
    return replace(results, tables=tables, documents=documents, manifest=manifest), withheld


def _cells(results: Results) -> set[Cell]:
    cells: set[Cell] = set()
    for name, series in SERIES_COLUMN.items():
        for path, column in ((name, series), (f"fit/{name}", "series")):
            if path in results.tables:
                rows = results.tables[path].select(column, "year").unique().rows()
                cells |= {(name, label, year) for label, year in rows}
    if _SURVEY_CATCH in results.tables and "catch" not in results.tables:
        cells |= {("catch", "all", year) for year in results.tables[_SURVEY_CATCH]["year"]}
    return cells


def _counted(results: Results) -> set[Cell]:
    return {
        (name, label, year)
        for name, series in SERIES_COLUMN.items()
        if VESSELS in results.table(name).columns
        for label, year in results.tables[name].drop_nulls(VESSELS).select(series, "year").rows()
    }


def _same_fleet(results: Results, hidden: set[Cell], cells: set[Cell]) -> Iterator[Cell]:
    """A fleet's retained, discarded and total catch differ by one another, so they go together.

    A series that the model does not place might be of any fleet.
    """
    fleet_of = {name: series.get("fleet") for name, series in results.model.get("catch", {}).items()}
    catches = [cell for cell in cells if cell[0] == "catch"]
    for _, series, year in hidden.intersection(catches):
        for cell in catches:
            fleets = {fleet_of.get(series), fleet_of.get(cell[1])}
            if cell[2] == year and (len(fleets) == 1 or None in fleets):
                yield cell


def _one_more_year(results: Results, hidden: set[Cell]) -> Iterator[Cell]:
    """A standardised index multiplies to 1, so the years shown give the product of those hidden.

    The extra year puts at least three vessels behind that product.
    """
    for name in {series for table, series, _ in hidden if table == "indices"}:
        if "indices" not in results.tables:
            return
        rows = results.tables["indices"].filter(pl.col("index") == name)
        years = [year for table, series, year in hidden if (table, series) == ("indices", name)]
        is_scaled = abs(rows.select(pl.col("value").log().mean()).item() or 0) < 0.01
        others = rows.filter(~pl.col("year").is_in(years))
        if (is_scaled or ("nominal" in rows.columns and rows["nominal"].count())) and len(others):
            order = [pl.col(VESSELS).cast(pl.Float64, strict=False)] if VESSELS in rows.columns else []
            yield "indices", name, others.sort(*order, "year", nulls_last=True)["year"][0]


def _blanked(frame: pl.DataFrame, where: pl.Expr, columns: Collection[str] | None = None) -> pl.DataFrame:
    """Without `columns`, everything but the labels goes, so that a column added later is safe too."""
    hidden = [name for name in frame.columns if (name in columns if columns else name not in _LABELS)]
    frame = frame.with_columns(where.alias(WITHHELD))
    return frame.with_columns(pl.when(~pl.col(WITHHELD)).then(name).alias(name) for name in hidden)


def _series(tables: Mapping[str, pl.DataFrame], withheld: Withheld) -> dict[str, pl.DataFrame]:
    """The inputs, and the fits to them: a prediction with its residual is the observation."""
    return {
        path: _blanked(tables[path], withheld.applies(name, column))
        for name, series in SERIES_COLUMN.items()
        for path, column in ((name, series), *((derived, "series") for derived in _FITS[name]))
        if path in tables
    }


def _estimates(tables: Mapping[str, pl.DataFrame], withheld: Withheld) -> dict[str, pl.DataFrame]:
    """F times biomass is the catch, and so is the growth of the gap between dynamic B0 and MMB."""
    years, masked = sorted(withheld.years("catch")), {}
    in_those_years = pl.col("year").is_in(years)
    if years and _SURVEY_CATCH in tables:
        # Here MMB at mating is the survey's, less the catch.
        for name in {_SURVEY_CATCH, "fit/tier5", "fit/by_year"} & tables.keys():
            masked[name] = _blanked(tables[name], in_those_years)
    elif years and "fit/by_year" in tables:
        by_year = _blanked(tables["fit/by_year"], in_those_years, _FROM_CATCH)
        if "dynamic_b0" in by_year.columns:
            by_year = by_year.with_columns(dynamic_b0=pl.when(pl.col("year") < years[0]).then("dynamic_b0"))
        masked["fit/by_year"] = by_year
    if years and "fit/fishing_mortality" in tables:
        masked["fit/fishing_mortality"] = _blanked(tables["fit/fishing_mortality"], in_those_years)
    if years and "fit/parameters" in tables:
        # The deviations of F sum to zero, so the mean and the other years would give a withheld one.
        is_f = pl.col("name").str.contains(r"^fleets\..*log_f(\.|_|$)")
        masked["fit/parameters"] = _blanked(tables["fit/parameters"], is_f, ("value", "se"))
    indices = sorted(withheld.series("indices"))
    if indices and "fit/likelihoods" in tables:
        # Less the squared residuals shown, an index's likelihood is the squared residual hidden.
        is_index = (pl.col("component") == "index_data") & pl.col("name").is_in(indices)
        masked["fit/likelihoods"] = _blanked(tables["fit/likelihoods"], is_index)
    # Each of these sums a series' residuals over all years, or holds the observation of the year before.
    for name in {"diagnostics/weights", "diagnostics/hindcast"} & tables.keys():
        is_index = pl.col("table") == "indices" if "table" in tables[name].columns else pl.lit(True)
        masked[name] = _blanked(tables[name], is_index & pl.col("series").is_in(indices))
    if withheld.years("indices") and "fit/smoothed" in tables:
        masked["fit/smoothed"] = tables["fit/smoothed"].clear()
    return masked


def _comparisons(tables: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """Several fits share no one set of counts, so if any has a thin cell, no observation is shown."""
    masked = {
        name: tables[name].clear() for name in {"bridge/revisions", "comparison/indices"} & tables.keys()
    }
    if "comparison/likelihoods" in tables:
        masked["comparison/likelihoods"] = _blanked(
            tables["comparison/likelihoods"], pl.col("component") == "index_data", ["weighted"]
        )
        masked["comparison/fits"] = tables["comparison/fits"].drop("objective")
    return masked


def _assessment(summary: Mapping[str, Any], withheld: Withheld) -> dict[str, Any]:
    shown = {key: value for key, value in summary.items() if key != "notes"}
    if years := withheld.years("catch"):
        # A bycatch fleet's share of the OFL is its mean F over a few recent years.
        shown |= dict.fromkeys(("by_fleet", "ofl_retained", "ofl_discarded", "mmb_by_year"))
        if summary.get("status") and summary["ofl_year"] - 1 in years:
            shown["status"] = {**summary["status"], "last_catch_mortality": None, "last_biomass": None}
    if withheld.years("indices"):
        shown |= dict.fromkeys(("objective", "weighted"))
    return shown


def _evidence(results: Results, path: str, frame: pl.DataFrame, withheld: Withheld) -> pl.DataFrame | None:
    """What may be shown of one table from a fishery's records, if anything."""
    folder, _, name = path.rpartition("/")
    summary = results.table(f"{folder}/summary")
    if VESSELS not in summary.columns or summary.select(too_few()).item():
        return None
    in_withheld_year = withheld.applies("indices", pl.lit(folder.partition("/")[2]))
    if name in _WHOLE:
        return frame
    if name in _BY_YEAR:
        # Only years of the index itself: the others were never counted against the rule.
        years = [year for table, series, year in _cells(results) if folder.endswith(f"/{series}")]
        shown = _blanked(frame.filter(pl.col("year").is_in(years)), in_withheld_year | too_few())
        return shown.select(*_BY_YEAR[name], WITHHELD)
    if name == "curves":  # A curve in latitude ends at the outermost pots.
        return frame.filter(~pl.col("term").str.contains(_IDENTIFYING))
    if name == "residuals":
        return frame.select(pl.col("^.*_residual$").sort())
    first_term = summary["formula"][0].partition("~")[2].partition("+")[0]
    if name == "year_block_cells" and not re.search(_IDENTIFYING, first_term):
        # Never a cell's CPUE or exact count: a year is the sum of its cells, and a filled one follows from all.
        magnitude = pl.when(pl.col("n_rows") > 0).then(
            10 ** pl.col("n_rows").cast(pl.String).str.len_chars() // 10
        )
        cells = frame.with_columns(least_rows=magnitude.otherwise(0))
        shown = _blanked(cells, too_few() & (pl.col("n_rows") > 0))
        return shown.select("year", "block", "filled", "least_rows", WITHHELD)
    return None
