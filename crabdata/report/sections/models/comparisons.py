"""The page of `compare`, whose fits may be saved ones or of other stocks, and the headlines of it and of `bridge`."""

from collections.abc import Iterator

import polars as pl

from crabdata.diagnostics.comparing.bridge import Bridged
from crabdata.diagnostics.comparing.comparison import Compared
from crabdata.report.blocks import Blocks, Table, crab_year, formatted, table_of
from crabdata.report.results import Results, groups
from crabdata.report.sections.models import biomass, fits, population, sizes
from crabdata.report.sections.models.estimates import column_of, side_by_side
from crabdata.report.sections.models.lineup import Lineup, renamed
from crabdata.report.sections.status import Headline

_FIGURES = (
    *(biomass.mmb_of, biomass.dynamic_b0, biomass.control_rule_of, population.figures),
    *(fits.catch, fits.indices, sizes.fits, sizes.mean_sizes),
)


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
    rows = results.tables["comparison/fits"]
    headings = {"model": "Fit", "converged": "Converged", "ofl_year": "Year", "tier": "Tier", "ofl": "OFL"}
    headings |= {"abc": "ABC", "bmsy": "B_MSY", "unit": "Unit", "b_over_bmsy": "B / B_MSY"}
    headings |= {"fofl": "F_OFL (per year)", "n_parameters": "Parameters", "objective": "Objective"}
    yield table_of(
        "comparison", "The fits. Objectives can be compared only if their data are the same.", rows, headings
    )
    lineup = Lineup.of(results.members)
    for figures in _FIGURES:
        yield from renamed(figures(lineup), "comparison")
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


def _side_by_side(name: str, caption: str, heading: str, rows: pl.DataFrame, column: str) -> Table:
    columns = {model: column_of(own, ["name"], column) for model, own in groups(rows, "model").items()}
    is_long = column == "value"
    cells = side_by_side([*columns.values()])
    return Table(name, caption, [heading, *columns], cells, digits=4 if is_long else 8, folded=is_long)
