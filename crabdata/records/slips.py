"""Finds single records that look like slips, and doubts those that move their year's result.

Catches are patchy, so a large one is never doubted for its size alone. What is judged is a quantity that is
alike from record to record, such as weight per crab. Every frame here has `year`, FILE and LINE,
and `records` if a row stands for several.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from crabdata.errors import listed
from crabdata.notes import Doubt
from crabdata.tables import FILE, LINE

# A little under the 5% that would matter, since the true value is known only roughly.
LEAST_EFFECT = 0.04
# In median absolute deviations of the logarithm: 4.7 SDs, if it is normal.
_DEVIATIONS = 7
# Fewer records or years than this show no usual value.
_FEWEST = 3
# By chance, a few like records may all come in pairs, but not this many.
FEWEST_PAIRS = 8
# A slip in more years than this is one slip, of a whole column.
_MOST_YEARS_APART = 3
_MOSTLY = 0.75
MISSING_CODES = (99.0, 999.0, 9999.0, 99999.0)

VALUE, USUAL, EFFECT = pl.col("value"), pl.col("usual"), pl.col("effect")
Part = tuple[pl.Expr, pl.Expr]
"""What a record adds to a yearly total, and what it would add if its VALUE were the USUAL one."""


@dataclass(frozen=True)
class Alike:
    """A quantity that varies little between records."""

    kind: str
    words: str
    """Its name and unit."""
    check: str
    """What the author should look at."""
    factor: float
    """A record must be out by this factor at least, and by more where the records vary widely."""
    year_factor: float = math.inf
    """The same for a year's median, which shows a change of unit."""
    limits: tuple[float, float] = (1e-300, 1e300)
    """What the usual value can be."""


def unlike_the_rest(rows: pl.DataFrame, alike: Alike, value: pl.Expr, *parts: Part) -> list[Doubt]:
    rows = rows.with_columns(value=value.cast(pl.Float64).fill_nan(None))
    logs = rows.select("year", log=VALUE.log()).filter(pl.col("log").is_finite())
    if len(logs) < _FEWEST:
        return []
    middle, reach = _spread(logs["log"], alike.factor)
    usual = min(max(math.exp(middle), alike.limits[0]), alike.limits[1])
    years = logs.group_by("year").agg(pl.col("log").median(), pl.len()).filter(pl.col("len") >= _FEWEST)
    if len(years) >= _FEWEST:
        of_years, reach_of_years = _spread(years["log"], alike.year_factor)
        years = years.filter((pl.col("log") - of_years).abs() > reach_of_years)
    else:
        years = years.clear()
    is_odd = ((VALUE / usual).log().abs() > reach) | pl.col("year").is_in(years["year"].to_list())
    return unusual(rows.with_columns(usual=usual), is_odd, alike.kind, alike.words, alike.check, *parts)


def _spread(logs: pl.Series, least_factor: float) -> tuple[float, float]:
    log = pl.col("log")
    middle, deviation = logs.to_frame().select(a=log.median(), b=(log - log.median()).abs().median()).row(0)
    return middle, max(math.log(least_factor), _DEVIATIONS * deviation)


def unusual(
    rows: pl.DataFrame, is_odd: pl.Expr, kind: str, words: str, check: str, *parts: Part
) -> list[Doubt]:
    """Doubts the odd rows, which have a VALUE and a USUAL one, in the years whose totals they move."""
    if not rows.select(is_odd.any()).item():
        return []
    changes = [((usual - given) / given.sum().over("year")).fill_nan(None).abs() for given, usual in parts]
    odd = rows.with_columns(effect=pl.max_horizontal(changes), is_odd=is_odd).filter("is_odd", EFFECT > 0)
    return [
        Doubt(
            kind,
            found.where,
            f"The {words} is {found.value:,.4g} in {found.records}, where {found.usual:,.4g} is usual. "
            f"That may move the year's result by {found.effect}. Check {check}.",
            f"{words} {found.about}",
        )
        for found in _by_year(odd)
    ]


def flagged(
    rows: pl.DataFrame, is_odd: pl.Expr, part: pl.Expr, kind: str, fault: str, check: str
) -> list[Doubt]:
    """Doubts the odd rows in the years of whose total they are a share. `fault` follows "In 2 records of 2019,"."""
    shares = rows.with_columns(effect=part / part.sum().over("year"), is_odd=is_odd, value=part, usual=0)
    return [
        Doubt(
            kind,
            found.where,
            f"In {found.records}, {fault}. That is {found.effect} of the year's total. Check {check}.",
            f"{fault} {found.about}",
        )
        for found in _by_year(shares.filter("is_odd", EFFECT.fill_nan(0) > 0))
    ]


def repeated(rows: pl.DataFrame, is_copy: pl.Expr, part: pl.Expr) -> list[Doubt]:
    fault = "an earlier row is repeated"
    return flagged(
        rows, is_copy, part, "repeated-records", fault, "that no rows were pasted or exported twice"
    )


def doubled(
    rows: pl.DataFrame,
    sample: Sequence[str],
    alike_in: Sequence[str],
    part: pl.Expr,
    fewest: int = FEWEST_PAIRS,
) -> list[Doubt]:
    """Like crab are common, but not a sample whose every row comes an even number of times."""
    row, copy = [*sample, *alike_in], pl.col("copy")
    rows = rows.sort(FILE, LINE).with_columns(copy=pl.int_range(pl.len()).over(row))
    is_paired = ((copy % 2).mean() == 0.5) & ((copy == 0).sum() >= fewest)
    return repeated(rows, is_paired.over(sample) & (copy % 2 == 1), part)


def overlapping(
    rows: pl.DataFrame,
    sample: Sequence[str],
    alike_in: Sequence[str],
    part: pl.Expr,
    least: float = FEWEST_PAIRS,
) -> list[Doubt]:
    """Files may share out a sample, but then one is not nearly all found again in another, even if revised."""
    if rows[FILE].n_unique() < 2:
        return []
    cell, amount = [*sample, *alike_in], pl.col("amount")
    cells = rows.group_by(*cell, FILE).agg(pl.col(LINE).min(), amount=part.sum(), records=pl.len())
    cells = cells.sort("amount", FILE, descending=True).with_columns(
        is_again=pl.int_range(pl.len()).over(cell) > 0, in_file=amount.sum().over(*sample, FILE)
    )
    again = amount.filter("is_again").sum()
    beside_largest = amount.sum() - pl.col("in_file").max()
    is_overlap = ((again > _MOSTLY * beside_largest) & (again >= least)).over(sample)
    fault, check = "another file has the same records", "that the files do not overlap"
    return flagged(cells, is_overlap & pl.col("is_again"), amount, "repeated-records", fault, check)


def one_for_each_place(*doubts: Doubt) -> list[Doubt]:
    """One slip may fail several checks. The first is kept."""
    return list({doubt.where: doubt for doubt in reversed(doubts)}.values())[::-1]


@dataclass(frozen=True)
class _Found:
    """The odd rows of a year, with the value and place of the one that matters most."""

    where: str
    records: str
    effect: str
    about: str
    value: float
    usual: float


def _by_year(odd: pl.DataFrame) -> list[_Found]:
    odd = odd.filter(EFFECT.sum().over("year") > LEAST_EFFECT)
    odd = odd.sort(EFFECT, VALUE, LINE, descending=[True, True, False])
    years = [odd.filter(year=year) for year in odd["year"].unique().sort()]
    return [_found(rows) for rows in (years if len(years) <= _MOST_YEARS_APART else [odd])]


def _found(rows: pl.DataFrame) -> _Found:
    file, line, value, usual = rows.select(FILE, LINE, VALUE, USUAL).row(0)
    years = listed(rows["year"].unique().sort())
    effect = rows.select(EFFECT.sum().over("year").max()).item()
    size = f"{effect:.0%}" if effect < 0.9 else "90% or more"
    count = rows["records"].sum() if "records" in rows.columns else len(rows)
    return _Found(
        where=f"{file}, line {line}" + (f" and {count - 1:,} more" if count > 1 else ""),
        records=f"{'a record' if count == 1 else f'{count:,} records'} of {years}",
        effect=size,
        about=f"{years} {count} {value:.6g}",
        value=value,
        usual=usual,
    )
