"""The area-weighted Year:Block index: equations B.18 to B.23 of the 2022 Aleutian assessment."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import polars as pl

from crabdata.errors import InputError, listed
from crabdata.stats.formula.frame import ModelFrame
from crabdata.stats.glm.indices import Index, centred_se, require_determined
from crabdata.stats.glm.levels import Levels
from crabdata.stats.matrix import Array, independent_columns

Variance = Literal["report", "log_scale", "full"]


class YearBlock:
    """Every array over cells runs through the blocks of the first year, then of the second, and so on.

    With `from_last_cell`, cells are measured against the last one, which is then filled as if it were
    empty. That is what R does with an intercept in the model.
    """

    def __init__(
        self,
        frame: ModelFrame,
        levels: Levels,
        weights: Mapping[str, float],
        min_rows: int,
        dispersion: float = 1.0,
        from_last_cell: bool = False,
    ) -> None:
        term = frame.terms[0]
        self.column = term.factors[1].column
        years, blocks = frame.years, np.array(term.factors[1].levels)
        if missing := [block for block in blocks if block not in weights]:
            raise InputError(
                f"No weight is given for {self.column} {listed(missing)}. Every block needs one."
            )
        n_rows, position = np.zeros((len(years), len(blocks)), int), np.full((len(years), len(blocks)), -1)
        n_rows[*term.cells.T] = np.bincount(term.block.codes)
        estimated = term.cells[levels.estimated]
        n = len(estimated)
        position[*estimated.T] = np.arange(n)
        contrast = np.eye(n)
        if from_last_cell:
            last = np.lexsort(estimated.T)[-1]
            contrast[:, last] -= 1
            position[*estimated[last]] = -1
        usable = (position >= 0) & (n_rows >= min_rows)
        self.notes = self._leave_out(years, blocks, usable, weights, min_rows)
        self.years, self.blocks = years[usable.any(axis=1)], blocks[usable.any(axis=0)]
        kept = np.ix_(usable.any(axis=1), usable.any(axis=0))
        self.n_rows, self.usable = n_rows[kept].ravel(), usable[kept].ravel()
        self.weight = np.tile([float(weights[block]) for block in self.blocks], len(self.years))
        contrast = contrast[position[kept].ravel()[self.usable]]
        self.coefficients = contrast @ levels.log
        self.covariance = dispersion * contrast @ levels.covariance @ contrast.T
        self._fill()

    def _leave_out(
        self, years: Array, blocks: Array, usable: Array, weights: Mapping[str, float], min_rows: int
    ) -> list[str]:
        enough = f"{max(min_rows, 1)} or more rows and some catch"
        if usable.any(axis=1).sum() < 2:
            raise InputError(f"Fewer than two years have a {self.column} with {enough}. Use larger blocks.")
        lost = {
            self.column: [*blocks[~usable.any(axis=0)], *sorted(set(weights) - set(blocks))],
            "year": list(years[~usable.any(axis=1)]),
        }
        return [
            f"The index leaves out {kind} {listed(names, 30)}: no cell there has {enough}."
            for kind, names in lost.items()
            if names
        ]

    def _fill(self) -> None:
        """B.18 to B.20: the sampled cells' biomass, and least squares on year + block for the others."""
        usable, n_years, n_blocks = self.usable, len(self.years), len(self.blocks)
        self.variance, self.log_b = np.zeros(len(usable)), np.zeros(len(usable))
        self.variance[usable] = np.diag(self.covariance)
        self.log_b[usable] = np.log(self.weight[usable]) + self.coefficients + self.variance[usable] / 2
        self.filler, self.interaction_variance = np.empty((0, usable.sum())), 0.0
        if not usable.all():
            year, block = np.divmod(np.arange(len(usable)), n_blocks)
            additive = np.hstack([np.eye(n_years)[year], np.eye(n_blocks)[block, 1:]])
            known = additive[usable]
            residual_df = len(known) - known.shape[1]
            if residual_df < 1 or not independent_columns(known.T @ known).all():
                raise InputError(
                    f"Too few years share a {self.column} to fill the {(~usable).sum()} cells that are empty "
                    "or thinly sampled. Use larger blocks, or the model without the interaction."
                )
            solver = np.linalg.solve(known.T @ known, known.T)
            self.filler, residuals = additive[~usable] @ solver, np.eye(len(known)) - known @ solver
            scatter = np.sum((residuals @ self.log_b[usable]) ** 2) / residual_df
            self.interaction_variance = max(scatter - np.sum(residuals * self.covariance) / residual_df, 0)
            self.variance[~usable] = scatter * np.sum(self.filler**2, axis=1)
            self.log_b[~usable] = self.filler @ self.log_b[usable] + self.variance[~usable] / 2
        names = np.array([f"{year}:{block}" for year in self.years for block in self.blocks])
        require_determined(names, np.sqrt(self.variance))

    def _by_year(self, of_cells: Array) -> Array:
        return of_cells.reshape(len(self.years), len(self.blocks), *of_cells.shape[1:]).sum(axis=1)

    def index(self, variance: Variance) -> Index:
        b = np.exp(self.log_b)
        total = self._by_year(b)  # B.21
        if variance == "full":
            return Index(self.years, np.log(total), self._full_se(b / np.repeat(total, len(self.blocks))))
        of_cells = b**2 * np.expm1(self.variance) if variance == "report" else self.weight**2 * self.variance
        return Index(
            self.years, np.log(total), np.sqrt(np.log1p(self._by_year(of_cells) / total**2))
        )  # B.22-23

    def _full_se(self, share: Array) -> Array:
        """The delta method for the scaled index, with what B.22 leaves out.

        That is the covariance between cells, and the interaction: a filled cell has one that is unknown,
        and those of the sampled cells disturb the fill.
        """
        from_sampled, from_fill = np.zeros((2, len(share), len(self.coefficients)))
        from_sampled[self.usable], from_fill[~self.usable] = np.eye(len(self.coefficients)), self.filler
        through_fill = self._by_year(share[:, None] * from_fill)
        slopes = self._by_year(share[:, None] * from_sampled) + through_fill
        unknown = through_fill @ through_fill.T + np.diag(self._by_year(share**2 * ~self.usable))
        return centred_se(slopes @ self.covariance @ slopes.T + self.interaction_variance * unknown)

    def cells(self) -> pl.DataFrame:
        b = np.exp(self.log_b)
        return pl.DataFrame(
            {
                "year": np.repeat(self.years, len(self.blocks)),
                "block": np.tile(self.blocks, len(self.years)),
                "n_rows": self.n_rows,
                "weight": self.weight,
                "filled": ~self.usable,
                "cpue": b / self.weight,
                "se": np.sqrt(self.variance),
                "b": b,
            }
        )
