"""What in a prediction grid could be right, but looks like a slip that moves the index."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from crabdata.inputs.spatial.cells import AREA, Cells
from crabdata.inputs.spatial.files import heading_of
from crabdata.inputs.spatial.ground import Ground
from crabdata.notes import Doubt
from crabdata.stats.formula.frame import ModelFrame
from crabdata.tables import FILE, LINE, plain_name

# A grid in another unit than the records puts most of its cells beyond this share of them, at one end.
TAIL = 0.05
MOST_EXTRAPOLATED = 0.2
# Cells cut by a shore are smaller than the rest, but a quarter of them are not smaller by this factor.
UNEVEN_AREAS = 100
SAME_AREA = 1.001
# The ratio of the areas of two cells of a degree, three degrees of latitude apart in the Aleutians, is 1.07.
TAPER = 1.05

Found = Iterator[tuple[str, str]]
"""Each message, with what tells it from others of its kind."""


def grid_doubts(ground: Ground, frame: ModelFrame, cells: Cells, density: pl.DataFrame) -> list[Doubt]:
    """`density` has a row for each year's cells, in their order."""
    if ground.grid is None:
        return []
    where = ground.grid[FILE][0]
    of_covariates = (*_extrapolations(frame, cells, density), *_near_names(ground.grid, cells))
    return [
        *(Doubt("grid-covariate", where, *each) for each in of_covariates),
        *(Doubt("grid-area", where, *each) for each in (*_of_areas(density), *_of_layout(ground, density))),
    ]


def _extrapolations(frame: ModelFrame, cells: Cells, density: pl.DataFrame) -> Found:
    others = {factor.column for term in frame.terms for factor in term.factors}
    others |= {*frame.formula.carried, cells.year, AREA}
    year = np.searchsorted(frame.years, density["year"].to_numpy())
    amounts = (density["density"] * density[AREA]).to_numpy()
    for name in (name for name in cells.table.columns if name not in others):
        sampled = frame.table[name].to_numpy()
        values = np.concatenate([cells.of_year(each)[name] for each in frame.years.tolist()])
        low, middle, high = np.quantile(sampled, [TAIL, 0.5, 1 - TAIL])
        is_beyond = (values < sampled.min()) | (values > sampled.max())
        share = np.max(np.bincount(year, amounts * is_beyond) / np.bincount(year, amounts))
        if not low <= (typical := np.median(values)) <= high:
            yield (
                f"The grid's median {name} is {typical:.4g}, but the records' is {middle:.4g}, and nine in ten "
                "of them are nearer to that. Check its unit and sign, and trim the grid to the ground sampled.",
                f"{name} {typical:.4g}",
            )
        elif share > MOST_EXTRAPOLATED:
            worst = values[np.argmax(amounts * is_beyond)]
            yield (
                f"{share:.0%} of a year's total is from cells whose {name} is beyond the records' "
                f"{sampled.min():.4g} to {sampled.max():.4g}, such as {worst:.6g}. Correct or remove those cells.",
                f"{name} {worst:.6g}",
            )


def _near_names(grid: pl.DataFrame, cells: Cells) -> Found:
    """A depth_m in the grid, say, where the formula has depth."""
    unused = [
        name for name in grid.columns if name not in (FILE, LINE) and not heading_of(cells.table, [name])
    ]
    for name in cells.held.drop(cells.year).columns:
        for other in (other for other in unused if plain_name(name)[:4] == plain_name(other)[:4]):
            yield (
                f"The grid's {other} is not used, and {name} is the same in every cell. To use it, name it {name} "
                "and give it the records' unit.",
                f"{name} {other}",
            )


def _of_areas(density: pl.DataFrame) -> Found:
    by_year = density.group_by("year").agg(pl.col(AREA).sum()).sort(AREA, "year")
    (least_year, least), (most_year, most) = by_year.row(0), by_year.row(-1)
    if most > SAME_AREA * least:
        yield (
            f"The grid's area varies by year, from {least:,.6g} in {least_year} to {most:,.6g} in {most_year}. "
            "So does the index. Check for lost cells.",
            f"{least:.6g} {most:.6g}",
        )
    areas = density[AREA].to_numpy()
    if areas.max() > UNEVEN_AREAS * (small := np.quantile(areas[areas > 0], 0.25, method="lower")):
        yield (
            f"The largest cell has an area of {areas.max():,.6g}, and a quarter have {small:,.6g} or less. Check "
            "that all are in one unit.",
            f"{areas.max():.6g}",
        )


def _of_layout(ground: Ground, density: pl.DataFrame) -> Found:
    east, north = ground.plane.columns
    cells = density.filter(year=density["year"][0])
    if 2 * (n_places := cells.n_unique([east, north])) <= cells.height:
        yield (
            f"The grid has {cells.height:,} cells at {n_places:,} positions, so the total counts each place more "
            "than once. Give each one level of every factor.",
            f"{cells.height} {n_places}",
        )
    elif ground.plane.projection and cells[AREA].n_unique() == 1:
        is_lattice = 2 * max(cells[east].n_unique(), cells[north].n_unique()) <= cells.height
        widths = np.cos(np.radians(cells[north].to_numpy()))
        if is_lattice and (taper := widths.max() / widths.min()) > TAPER:
            yield (
                f"The cells are laid out in degrees and count alike, but the widest is {taper:.2f} times the "
                f"narrowest. Give each its {AREA}, which goes as the cosine of its latitude.",
                f"{taper:.2f}",
            )
