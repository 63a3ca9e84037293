"""A table of catches with its formula, and how a doubt points into it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from crabdata.errors import listed
from crabdata.notes import Doubt
from crabdata.stats.formula.encoded import spans_180
from crabdata.stats.formula.syntax import Formula
from crabdata.stats.matrix import Array
from crabdata.tables import FILE, LINE


@dataclass(frozen=True, eq=False)
class Catches:
    table: pl.DataFrame
    """Every row given, in the order given."""
    formula: Formula
    year: str
    notes: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)

    @property
    def source(self) -> str:
        return str(self.table[FILE][0]) if FILE in self.table.columns and self.table.height else "the table"

    @cached_property
    def years(self) -> Array:
        return self.table[self.year].cast(pl.Float64).to_numpy()

    @cached_property
    def measured(self) -> dict[str, Array]:
        """The covariates and efforts that are numbers, with NaN for a blank. Candidates not chosen are among them."""
        formula, found = self.formula, {}
        slopes = (each for term in formula.terms[1:] if not term.random for each in term.variables)
        names = [
            name for each in (*slopes, *formula.offsets) if each.kind != "factor" for name in each.columns
        ]
        for name in (*names, *formula.outcome.columns[1:], formula.row_weights):
            if name and name != self.year and self.table[name].dtype.is_numeric():
                values = self.table[name].cast(pl.Float64).to_numpy()
                found[name] = values % 360 if spans_180(name, values[~np.isnan(values)]) else values
        return found

    def place(self, rows: Array) -> str:
        """The lines of the rows at these positions. Clean records have none, and go by their years."""
        if not len(rows):
            return self.source
        if LINE in self.table.columns:
            word, numbers = "line", np.unique(self.table[LINE].to_numpy()[rows])
        elif FILE in self.table.columns:
            word, numbers = "year", np.unique(self.table[self.year].gather(rows).drop_nulls())
        else:
            word, numbers = "row", np.unique(rows) + 1
        runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
        spans = (f"{run[0]}-{run[-1]}" if len(run) > 1 else run[0] for run in runs)
        return f"{self.source}, {word}{'s' * (len(numbers) > 1)} {listed(spans)}"

    def doubt(self, kind: str, rows: Array, message: str, *about: object) -> Doubt:
        return Doubt(kind, self.place(rows), message, " ".join(map(str, about)))


def rows_in_words(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"
