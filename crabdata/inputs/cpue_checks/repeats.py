"""Doubts about what appears twice: a block of rows, or one level under two spellings."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import polars as pl

from crabdata.inputs.cpue_checks.catches import Catches, rows_in_words
from crabdata.notes import Doubt
from crabdata.stats.formula.frame import ModelFrame

PASTED_ROWS = "pasted-rows"
# A run of catches is long enough to be a copy if chance would repeat one in under one table in this many.
ONE_TABLE_IN = 10_000
# Shorter words, such as RIS and BIS, differ by a letter on purpose.
LEAST_LETTERS = 4
# A misspelling has under this share of the rows of the true level, or is never in the same year.
RARE_SPELLING = 0.25
# A factor with more levels than this holds identifiers, and not words.
MOST_LEVELS = 1000


def pasted_rows(catches: Catches, frame: ModelFrame) -> Iterator[Doubt]:
    """Runs of rows that repeat earlier ones in all but the year, which may have been changed after the pasting."""
    table, name = catches.table, frame.formula.response
    y = table[name].cast(pl.Float64).fill_null(0).to_numpy()
    # Empty pots and equal neighbours come in runs by nature, so are no evidence.
    rows = np.flatnonzero(y > 0)
    rows = rows[np.r_[True, np.diff(y[rows]) != 0]]
    values, counts = np.unique(frame.table[name].to_numpy(), return_counts=True)
    chance = np.sum((counts[values > 0] / counts[values > 0].sum()) ** 2)
    length = int(np.log(ONE_TABLE_IN * len(rows) ** 2 / 2) / -np.log(min(chance, 0.9))) + 1
    if len(rows) < 2 * length:
        return
    columns = [column for column in catches.formula.columns if column != catches.year]
    hashes = table.select(table[column] for column in columns).hash_rows().to_numpy()[rows]
    runs = np.zeros(len(rows) - length + 1, np.uint64)
    for i in range(length):
        runs = runs * np.uint64(1_000_003) + hashes[i : i + len(runs)]
    starts = np.flatnonzero(~pl.Series(runs).is_first_distinct().to_numpy())
    if not len(starts):
        return
    block = max(np.split(starts, np.flatnonzero(np.diff(starts) > length) + 1), key=len)
    changes = np.diff(y[rows[block[0] : block[-1] + length]])
    if (changes > 0).all() or (changes < 0).all():
        return  # The table is sorted by its catch.
    copied = np.arange(rows[block[0]], rows[block[-1] + length - 1] + 1)
    original = catches.place(rows[[np.argmax(runs == runs[block[0]])]])
    message = (
        f"{rows_in_words(len(copied))} repeat, in the same order, those that start at {original}. Check that "
        "they were not pasted twice."
    )
    yield catches.doubt(PASTED_ROWS, copied, message, name, len(copied), y[copied].sum())


def similar_levels(catches: Catches) -> Iterator[Doubt]:
    table = catches.table
    for column in (table[name] for name in catches.formula.columns if table[name].dtype == pl.String):
        levels = column.drop_nulls().unique().sort()
        for pair in _similar_pairs(levels.to_list() if len(levels) <= MOST_LEVELS else []):
            rows = {level: np.flatnonzero((column == level).fill_null(False)) for level in pair}
            rare, common = sorted(pair, key=lambda level: len(rows[level]))
            share_a_year = np.isin(catches.years[rows[rare]], catches.years[rows[common]]).any()
            if len(rows[rare]) < RARE_SPELLING * len(rows[common]) or not share_a_year:
                message = (
                    f'{column.name} is "{rare}" in {rows_in_words(len(rows[rare]))} and "{common}" in '
                    f"{len(rows[common]):,}. They are fitted as two levels. If they are one, spell them alike."
                )
                yield catches.doubt("similar-levels", rows[rare], message, column.name, rare, common)


def _similar_pairs(levels: list[str]) -> list[tuple[str, str]]:
    """Those that differ in punctuation or leading zeros, or by one letter of a word."""
    by_key = defaultdict(set)
    for level in levels:
        words = [word.lstrip("0") or "0" for word in re.findall(r"[^\W\d_]+|\d+", level.casefold())]
        spelt = [f"<{word}>" if word.isdigit() else word for word in words]
        by_key["".join(spelt) or level].add(level)
        for i, word in enumerate(words):
            if len(word) >= LEAST_LETTERS and not word.isdigit():
                # A first letter may qualify, as in HMUD for hard mud, and a last may count, as in vesselB.
                for j in range(1, len(word) - (not level[-1].islower() and i == len(words) - 1)):
                    by_key["".join([*spelt[:i], word[:j] + word[j + 1 :], *spelt[i + 1 :]])].add(level)
    return sorted(
        {pair for alike in by_key.values() if len(alike) <= 3 for pair in combinations(sorted(alike), 2)}
    )
