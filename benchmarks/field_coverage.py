"""`python -m benchmarks.field_coverage [CASE ...]`: the bias and coverage of models with fields, in simulation.

The truth is an exact Matern field on a grid of cells, and owes nothing to the mesh that is fitted to it.
"""

import tempfile
from pathlib import Path

import click
import numpy as np
import polars as pl
from scipy import spatial, special

from crabdata.inputs.standardise import Standardisation, standardise

SIDE, CELL_KM, RANGE_KM, YEARS, HAULS = 25, 4.0, 40.0, 8, 150
SPATIAL_SD, YEARLY_SD, RHO = 0.8, 0.5, 0.6
CELLS_KM = CELL_KM * (np.indices((SIDE, SIDE)).reshape(2, -1).T + 0.5)
CASES = {
    "tweedie": ("tweedie", "iid"),
    "tweedie-ar1": ("tweedie", "ar1"),
    "nb-rw": ("nb", "rw"),
    "delta-gamma": ("delta-gamma", "iid"),
    "poisson-link": ("delta-gamma-poisson-link", "iid"),
}


def log_densities(process: str, random: np.random.Generator) -> np.ndarray:
    """By year and cell."""
    scaled = np.sqrt(8) * spatial.distance_matrix(CELLS_KM, CELLS_KM) / RANGE_KM + 1e-9
    lasting, *shocks = (
        random.normal(size=(1 + YEARS, SIDE**2)) @ np.linalg.cholesky(scaled * special.k1(scaled)).T
    )
    kept, new = {"iid": (0, 1), "ar1": (RHO, np.sqrt(1 - RHO**2)), "rw": (1, 0.5)}[process]
    for year in range(1, YEARS):
        shocks[year] = kept * shocks[year - 1] + new * shocks[year]
    return random.normal(0, 0.4, (YEARS, 1)) + SPATIAL_SD * lasting + YEARLY_SD * np.array(shocks)


def simulated(family: str, process: str, random: np.random.Generator) -> tuple[pl.DataFrame, np.ndarray]:
    """Hauls at random cells, and each year's true total."""
    year, cell = np.repeat(np.arange(YEARS), HAULS), random.integers(SIDE**2, size=YEARS * HAULS)
    mean = np.exp(1 + log_densities(process, random))
    if family == "nb":
        catch = random.negative_binomial(1.5, 1.5 / (1.5 + mean[year, cell]))
    elif family == "tweedie":  # With a power of 1.5 and a scale of 3.
        root = np.sqrt(mean[year, cell])
        catch = random.gamma(random.poisson(root / 1.5), 1.5 * root)
    else:
        other = np.exp(log_densities(process, random))
        chance = other / (1 + other) if family == "delta-gamma" else -np.expm1(-other)
        mean = mean * (chance if family == "delta-gamma" else other)
        catch = random.binomial(1, chance[year, cell]) * random.gamma(2, (mean / chance)[year, cell] / 2)
    hauls = pl.DataFrame(
        {"year": 2000 + year, "x": CELLS_KM[cell, 0], "y": CELLS_KM[cell, 1], "catch": catch}
    )
    return hauls, CELL_KM**2 * mean.sum(axis=1)


def one_survey(family: str, process: str, seed: int, grid: Path, knots: int) -> pl.DataFrame:
    hauls, truth = simulated(family, process, np.random.default_rng(seed))
    fields = {"coordinates": ("x", "y"), "spatiotemporal": process, "knots": knots, "grid": grid}
    found = standardise(
        hauls, Standardisation(formula="catch ~ 0 + year", family=family, fields=fields), False
    )
    index, canonical = found.index, truth / np.exp(np.log(truth).mean())
    return index.select(
        total=pl.col("total") / truth,
        uncorrected=pl.col("total_uncorrected") / truth,
        total_covers=(pl.col("total") / truth).log().abs() < 1.96 * pl.col("total_se"),
        index=pl.col("value") / canonical,
        index_covers=(pl.col("value") / canonical).log().abs() < 1.96 * pl.col("se"),
        converged=found.converged,
    )


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--surveys", default=40, show_default=True)
@click.option("--knots", default=60, show_default=True)
def main(names: tuple[str, ...], surveys: int, knots: int) -> None:
    """Print the mean of estimate over truth, and the share of years whose 95% limits hold the truth."""
    with tempfile.TemporaryDirectory() as folder:
        grid = Path(folder) / "grid.csv"
        pl.DataFrame(CELLS_KM, ["x", "y"], orient="row").with_columns(area=CELL_KM**2).write_csv(grid)
        for name in names or CASES:
            years = pl.concat(one_survey(*CASES[name], seed, grid, knots) for seed in range(surveys))
            click.echo(
                f"{name:<14}" + "  ".join(f"{k} {v:.3f}" for k, v in years.mean().row(0, named=True).items())
            )


if __name__ == "__main__":
    main()
