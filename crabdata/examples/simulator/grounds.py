"""Where crab are: blocks that may differ in trend, with patches inside them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.random import Generator
from numpy.typing import NDArray

Array = NDArray[np.float64]

BLOCK_SD = 0.15
"""Of the log of a block's density."""
PATCH_WAVES, PATCH_NMI, DRIFT_PER_YEAR = 12, 12, 0.15
"""Log density is a sum of plane waves, which is nearly a Gaussian field of this range. Each drifts, in radians."""
GRID = np.linspace(-0.475, 0.475, 20)


@dataclass(frozen=True)
class Block:
    """A square of fishing ground."""

    latitude: float
    longitude: float
    area_nmi2: float
    trend: float = 0
    """The yearly change in the log of its density, against the other blocks."""

    def at(self, north: Array, east: Array) -> tuple[Array, Array]:
        """The latitude and longitude of points so many sides from its centre."""
        side_nmi = np.sqrt(self.area_nmi2)
        latitude = self.latitude + north * side_nmi / 60
        return latitude, self.longitude + east * side_nmi / 60 / np.cos(np.radians(self.latitude))


@dataclass(frozen=True)
class Grounds:
    blocks: Mapping[str, Block]
    patch_sd: float = 0
    """Of log density within a block."""

    def positions(self, blocks: pl.Series, random: Generator) -> tuple[Array, Array]:
        """Uniform in each one's block."""
        offsets = random.uniform(-0.5, 0.5, (2, len(blocks)))
        latitude, longitude = np.empty_like(offsets)
        for name, block in self.blocks.items():
            here = (blocks == name).to_numpy()
            latitude[here], longitude[here] = block.at(*offsets[:, here])
        return latitude.round(4), longitude.round(4)

    def density(self, pots: pl.DataFrame, stock_blocks: list[str], random: Generator) -> Array:
        """At each pot. In every year its mean over the stock's blocks, by area, is the same."""
        levels = {name: random.lognormal(0, BLOCK_SD) for name in self.blocks}
        density = pots["block"].replace_strict(levels).to_numpy(writable=True)
        if not self.patch_sd and not any(block.trend for block in self.blocks.values()):
            return density
        patches = _Patches(self.patch_sd, random)
        area = np.array([self.blocks[name].area_nmi2 * levels[name] for name in stock_blocks])
        trends = np.array([self.blocks[name].trend for name in stock_blocks])
        middle = pots["year"].unique().to_numpy().mean()
        for (year, name), own in pots.with_row_index().group_by("year", "block"):
            block, elapsed = self.blocks[name], year - middle
            trend = np.exp(block.trend * elapsed) / np.average(np.exp(trends * elapsed), weights=area)
            usual = patches.at(block, *block.at(*np.reshape(np.meshgrid(GRID, GRID), (2, -1))), year).mean()
            here = patches.at(block, own["latitude"].to_numpy(), own["longitude"].to_numpy(), year)
            density[own["index"]] *= trend * here / usual
        return density


class _Patches:
    def __init__(self, sd: float, random: Generator) -> None:
        self.amplitude = sd * np.sqrt(2 / PATCH_WAVES)
        self.per_nmi = random.normal(0, 2 / PATCH_NMI, (2, PATCH_WAVES))
        self.phase = random.uniform(0, 2 * np.pi, PATCH_WAVES)
        self.drift = random.normal(0, DRIFT_PER_YEAR, PATCH_WAVES)

    def at(self, block: Block, latitude: Array, longitude: Array, year: int) -> Array:
        nmi = 60 * np.column_stack([latitude, longitude * np.cos(np.radians(block.latitude))])
        return np.exp(
            self.amplitude * np.cos(nmi @ self.per_nmi + self.phase + self.drift * year).sum(axis=1)
        )
