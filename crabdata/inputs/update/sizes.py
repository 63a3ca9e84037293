"""A rebuilt size composition beside the old one."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from statistics import median

import polars as pl

from crabdata.inputs.update.swap import Pair, Part, Row, Swap, nearest_year, spans

# Shares of the crab that are in another class. A shift of one 5 mm class moves about 0.12 of them.
USUAL_MOVE = 0.06
ONE_YEAR_MOVE = 0.15
SAMPLE_SIZE_FACTOR = 2.5
_ROUNDING_MM = 0.5
_SPLIT = "Split it in the same way, with split_by."
Shares = dict[tuple[Part, float], float]


def from_first_class(built: pl.DataFrame, first_mm: float) -> pl.DataFrame:
    """Without the crab below the old series' first class, so that a source need not repeat the model's classes."""
    inside = built.filter(pl.col("size_mm") >= first_mm - _ROUNDING_MM)
    if len(inside) == len(built):
        return built
    share = pl.col("proportion").sum().over("year", "season", "sample")
    measured = {"crab_measured": (pl.col("crab_measured").cast(pl.Float64) * share).round().cast(pl.Int64)}
    return inside.filter(share > 0).with_columns(
        proportion=pl.col("proportion") / share, **(measured if "crab_measured" in built.columns else {})
    )


def paired_sizes(swap: Swap) -> list[Pair]:
    old, built = _by_year(swap.old), _by_year(swap.built)
    classes: dict[Part, set[float]] = defaultdict(set)
    for row in swap.old:
        classes[swap.part_of(row)].add(row["size_mm"])
    bounds = {part: sorted(sizes) for part, sizes in classes.items()}
    pairs = []
    for year in sorted({*old, *built}):
        before = old.get(year, [])
        after = _placed(swap, built[year], old[nearest_year(old, year)]) if year in built else []
        if after:
            swap.require_single(year, all(_is_one_sample(swap, rows) for rows in (before, after)))
        pairs.append(
            Pair(year, None, before, after, _figures(*(_shares(swap, r, bounds) for r in (before, after))))
        )
    _doubt_sizes(swap, pairs)
    return pairs


def _by_year(rows: Sequence[Row]) -> dict[int, list[Row]]:
    by_year = defaultdict(list)
    for row in rows:
        by_year[row["year"]].append(row)
    return dict(by_year)


def _is_one_sample(swap: Swap, rows: Sequence[Row]) -> bool:
    return len({(swap.part_of(row), row["size_mm"]) for row in rows}) == len(rows)


def _placed(swap: Swap, built: Sequence[Row], sample: Sequence[Row]) -> list[Row]:
    templates = {swap.part_of(row): row for row in sample}
    parts = [swap.matching(row, templates, _SPLIT) for row in built]
    if lacking := set(templates) - set(parts):
        raise swap.refusal(
            f'the old series has {min(map(str, lacking))} too, and "{swap.rule.by}" does not. {_SPLIT}'
        )
    return [swap.placed(row, templates[part]) for row, part in zip(built, parts, strict=True)]


def _shares(swap: Swap, rows: Sequence[Row], bounds: dict[Part, list[float]]) -> Shares:
    """In the old classes. The last takes all larger crab, as the model's does."""
    total, shares = (
        math.fsum(row["proportion"] for row in rows),
        defaultdict[tuple[Part, float], float](float),
    )
    for row in rows:
        own = bounds[part := swap.part_of(row)]
        lower = own[max(bisect_right(own, row["size_mm"] + _ROUNDING_MM) - 1, 0)]
        shares[part, lower] += row["proportion"] / total
    return shares


def _figures(old: Shares, rebuilt: Shares) -> Row:
    means = {"old": old, "rebuilt": rebuilt}
    figures = {
        name: math.fsum(p * size for (_, size), p in each.items()) for name, each in means.items() if each
    }
    if old and rebuilt:
        figures["difference"] = (
            math.fsum(abs(old.get(cell, 0) - rebuilt.get(cell, 0)) for cell in {*old, *rebuilt}) / 2
        )
    return figures


def _doubt_sizes(swap: Swap, pairs: Sequence[Pair]) -> None:
    moved = {pair.year: pair.figures["difference"] for pair in pairs if "difference" in pair.figures}
    far = [year for year in moved if moved[year] > ONE_YEAR_MOVE and swap.rule.covers(year)]
    if not moved:
        swap.note("has no year in common with the rebuilt series, so they cannot be compared.")
    elif (usual := median(moved.values())) > USUAL_MOVE:
        swap.doubt(
            "rebuilt-differs",
            f"In most years, {usual:.0%} or more of the rebuilt crab are in another class than the old. Check the "
            "size classes, and that it is of the same crab: fleet, area, sex and part of the catch.",
        )
    elif far:
        swap.doubt(
            "rebuilt-differs",
            f"Up to {max(moved[year] for year in far):.0%} of the rebuilt crab are in another class than the old, "
            f"in {spans(far)}. Check that the records of those years are complete.",
        )
    sizes = [
        (pair.old[0]["sample_size"], pair.rebuilt[0]["sample_size"])
        for pair in pairs
        if pair.old and pair.rebuilt
    ]
    ratios = [new / old for old, new in sizes if old]
    if ratios and not 1 / SAMPLE_SIZE_FACTOR < median(ratios) < SAMPLE_SIZE_FACTOR:
        message = f"The rebuilt sample sizes are usually {median(ratios):.3g} times the old ones."
        swap.doubt("rebuilt-assumptions", f"{message} Check the rule in sample_sizes.")
