"""Each model's stock by year and size, and the biology that it is given."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import polars as pl

from crabdata.model.parameter import in_year
from crabdata.model.units import scale_of
from crabdata.report.blocks import Blocks, Table, Value, table_of
from crabdata.report.columns import Columns, cells_of, side_by_side
from crabdata.report.results import groups, year_spans
from crabdata.report.sections.models.lineup import Lineup, Member, Part
from crabdata.tables.marks import WITHHELD

_MOST_ACROSS = 10
"""Columns of numbers that fit a printed page."""
_ROOM_FOR_HEADINGS = 70
"""Their letters."""
_MMB = "MMB is mature male biomass at mating."


def tables(lineup: Lineup) -> Blocks:
    for member, years in (parts := lineup.parts("fit/by_year", "recruits"))[:1]:
        yield replace(lineup.own(member, _population(member, years)), name="population")
    if len(parts) > 1:
        yield from _models_by_year(parts)
    for member, numbers in lineup.parts("fit/numbers_at_size"):
        yield lineup.own(member, _numbers_at_size(member, numbers))
    for table in (_weight_at_size, _mortality_by_season, _growth_matrix):
        yield from lineup.unless_repeated(table)


def _population(member: Member, years: pl.DataFrame) -> Table:
    biomass, numbers = member.units["biomass"], member.units["numbers"]
    headings = {"year": "Year", "mmb": f"MMB ({biomass})", "log_mmb_se": "SE of log MMB"}
    headings |= {"recruits": f"Recruits ({numbers})", "log_recruits_se": "SE of log recruits"}
    headings |= {"legal_biomass": f"Legal biomass ({biomass})", "directed_f": "Directed F (per year)"}
    caption = f"The stock by year. {_MMB} The SE of a logarithm is close to the CV."
    return table_of("population", caption, years, headings, folded=True)


def _models_by_year(parts: Sequence[Part]) -> Blocks:
    for column, name, measure in (("mmb", "MMB", "biomass"), ("recruits", "Recruits", "numbers")):
        columns: list[Columns] = []
        units = {member.units[measure] for member, _ in parts}
        for member, years in parts:
            se = f"log_{column}_se"
            heading = member.title + f" ({member.units[measure]})" * (len(units) > 1)
            errors = cells_of(years, pl.col(se).round(3)) if se in years.columns else {}
            columns.append({heading: cells_of(years, column), "SE of log": errors})
        caption = name + f" ({min(units)})" * (len(units) == 1) + " by year under each model."
        caption += f" {_MMB}" * (column == "mmb") + " The SE of a logarithm is close to the CV."
        yield from side_by_side(f"models-{column}", caption, columns)


def _size_headings(edges: Sequence[float]) -> list[str]:
    """A class holds its lower edge, and not its upper one."""
    return [*(f"{a:g}\u2013{b:g}" for a, b in pairwise(edges)), f"{edges[-1]:g}+"]


def _numbers_at_size(member: Member, rows: pl.DataFrame) -> Table:
    sizes = sorted(set(rows["size_mm"]))
    edges = sizes[:: (together := math.ceil(len(sizes) / _MOST_ACROSS))]
    column = pl.col("size_mm").replace_strict({size: place // together for place, size in enumerate(sizes)})
    sums = rows.group_by("sex", "year", column=column, maintain_order=True).agg(pl.sum("numbers"))
    largest = max(max(sums["numbers"]), 1e-30)
    scale, in_scale = (
        (1e6, ", in millions") if largest >= 1e8 else (1e3, ", in thousands") if largest >= 1e5 else (1, "")
    )
    decimals = max(5 - math.floor(math.log10(largest / scale)), 0)
    wide = sums.with_columns((pl.col("numbers") / scale).round(decimals)).pivot(
        "column", index=["sex", "year"], values="numbers"
    )
    wide = wide.sort(pl.col("sex") != rows["sex"][0], maintain_order=True).cast({"year": pl.String})
    has_sexes = wide["sex"].n_unique() > 1
    when = f" at the start of season {member.model.seasons.numbers}" if member.model else ""
    caption = f"Numbers ({member.units['numbers']}{in_scale}) by size (mm){when}."
    caption += f" The {len(sizes)} size classes are summed {together} at a time." * (together > 1)
    classes = _size_headings(edges)
    if sum(map(len, classes)) > _ROOM_FOR_HEADINGS:
        classes = [*(f"{edge:g}" for edge in edges[:-1]), classes[-1]]
        caption += " A column is headed by its lower bound."
    headings = [*["Area" if member.model and member.model.areas else "Sex"] * has_sexes, "Year", *classes]
    cells = (wide if has_sexes else wide.drop("sex")).rows()
    return Table("numbers-at-size", caption, headings, cells, folded=True)


def _by_period(by_year: Iterable[tuple[int, Sequence[Value]]]) -> dict[str, Sequence[Value]]:
    """Each run of years with the same values is one entry."""
    runs: list[tuple[set[int], Sequence[Value]]] = []
    for year, values in by_year:
        if runs and runs[-1][1] == values:
            runs[-1][0].add(year)
        else:
            runs.append(({year}, values))
    # The last is left open, so that a model that is a year shorter has the same table.
    last = f"{min(runs[-1][0])} on" if len(runs) > 1 else "all years"
    return {year_spans(years): values for years, values in runs[:-1]} | {last: runs[-1][1]}


def _weight_at_size(member: Member) -> Table | None:
    if not (member.model and len(rows := member.table("fit/biology"))):
        return None
    scale = scale_of(member.model)
    unit, factor = ("kg", 1000 * scale.tonnes / scale.crab) if scale else ("model's unit", 1)
    sizes = _size_headings(member.model.size_breaks_mm[:-1])
    lines: dict[tuple[str, str], Sequence[Value]] = {}
    for name, own in groups(rows.with_columns(pl.col("weight") * factor), "sex", "maturity").items():
        yearly = own.group_by("year", maintain_order=True).agg("weight", pl.col(WITHHELD).any()).rows()
        periods = _by_period(
            (year, [WITHHELD] * len(each) if hidden else each) for year, each, hidden in yearly
        )
        lines |= {(name, years): each for years, each in periods.items()}
    caption = f"Weight of a crab ({unit}) by size (mm)."
    if len(sizes) > _MOST_ACROSS >= len(lines):
        cells = list(zip(sizes, *lines.values(), strict=True))
        return Table("weight-at-size", caption, ["Size", *map(", ".join, lines)], cells, 3, folded=True)
    every = math.ceil(len(sizes) / _MOST_ACROSS)
    caption += f" One size class in {every} is shown." * (every > 1)
    across = [[*names, *weights[::every]] for names, weights in lines.items()]
    return Table("weight-at-size", caption, ["Crab", "Years", *sizes[::every]], across, 3, folded=True)


def _mortality_by_season(member: Member) -> Table | None:
    if not (model := member.model):
        return None
    by_year = ((year, [*map(float, in_year(model.seasons.mortality_shares, year))]) for year in model.years)
    return Table(
        "mortality-by-season",
        "The share of a year's natural mortality that falls in each season.",
        ["Years", *(f"Season {season}" for season in range(1, model.n_seasons + 1))],
        [[years, *shares] for years, shares in _by_period(by_year).items()],
        3,
        folded=True,
    )


def _growth_matrix(member: Member) -> Table | None:
    """Only one that is small enough to print. The figure shows any."""
    rows = member.table("fit/growth")
    if rows.is_empty() or rows["size_mm"].n_unique() > _MOST_ACROSS:
        return None
    sizes = _size_headings(sorted(set(rows["size_mm"])))
    cells = [
        [name, size, *shares]
        for name, matrix in groups(rows.with_columns(pl.col("share").round(3)), "sex", "from_year").items()
        for size, shares in zip(
            sizes, matrix["share"].to_numpy().reshape(len(sizes), -1).tolist(), strict=True
        )
    ]
    caption = (
        "The growth matrix. Of the crab of a size (mm) that moult, it gives the share that reach each size."
    )
    return Table("growth-matrix", caption, ["Crab", "Size before", *sizes], cells, 3, folded=True)
