"""A simulated outline of land among the fishing grounds, and a grid of cells over them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from crabdata.examples.simulator.grounds import Block
from crabdata.tables.units import KM2_PER_NMI2

CELL_KM2 = 5
SHORE_POINTS = 16


def _placed(latitude: np.ndarray, longitude: np.ndarray) -> pl.DataFrame:
    return pl.DataFrame({"longitude": (longitude + 180) % 360 - 180, "latitude": latitude}).select(
        pl.all().round(4)
    )


def islands(chain: Sequence[Block]) -> pl.DataFrame:
    """An invented oval island in the gap between each block and the next to its west. It is no real shore."""
    turn, shores = np.linspace(0, 2 * np.pi, SHORE_POINTS, endpoint=False), []
    for number, (east, west) in enumerate(pairwise(chain), 1):
        edges = np.array([east.at(np.array(0), np.array(-0.5)), west.at(np.array(0), np.array(0.5))])
        (latitude, longitude), gap = edges.mean(axis=0), edges[0, 1] - edges[1, 1]
        if gap > 0:
            shore = _placed(latitude + 0.25 * np.sin(turn), longitude + 0.4 * gap * np.cos(turn))
            shores.append(shore.with_columns(island=number))
    return pl.concat(shores)


def grid(blocks: Sequence[Block]) -> pl.DataFrame:
    """Square cells that tile each block."""
    cells = []
    for block in blocks:
        area_km2 = block.area_nmi2 * KM2_PER_NMI2
        across = round(np.sqrt(area_km2 / CELL_KM2))
        centres = (np.indices((across, across)).reshape(2, -1) + 0.5) / across - 0.5
        cells.append(_placed(*block.at(*centres)).with_columns(area_km2=round(area_km2 / across**2, 4)))
    return pl.concat(cells)
