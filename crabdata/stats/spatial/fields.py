"""A spatial field common to all years, and yearly fields, as effects for the penalised fitter."""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, Literal, Protocol

import numpy as np
import scipy

from crabdata.stats.curvature import Chain
from crabdata.stats.matrix import Array, Block, Indicators, entries
from crabdata.stats.penalised import Field

Process = Literal["iid", "ar1", "rw", "off"]
Limits = tuple[float, float, float]

ANISOTROPY = ("log stretch", "shear")
SPATIAL, YEARLY = "spatial field", "yearly fields"
_SD_LIMITS = (0.5, 1e-3, 30.0)


class Basis(Protocol):
    """Where a Matern field is held: at the vertices of triangles, or at knots."""

    def __hash__(self) -> int: ...

    @property
    def size(self) -> int: ...

    def range_limits_km(self) -> Limits: ...

    def inverse_correlation(self, range_km: float, log_stretch: float, shear: float) -> Array: ...


def metric_of(log_stretch: float, shear: float) -> Array:
    """M, where a step d counts as the distance sqrt(d'Md). It keeps areas, as in VAST and sdmTMB."""
    stretch = np.exp(log_stretch)
    return np.array([[stretch, shear], [shear, (1 + shear**2) / stretch]])


def ellipse_of(log_stretch: float, shear: float) -> dict[str, float]:
    """The longest range over the shortest, and the former's bearing from north."""
    weights, axes = np.linalg.eigh(metric_of(log_stretch, shear))
    bearing = np.degrees(np.arctan2(*axes[:, 0])) % 180
    return {"anisotropy_ratio": float(np.sqrt(weights[1] / weights[0])), "long_axis_degrees": float(bearing)}


# A gradient asks for the same few matrices many times over.
@lru_cache(maxsize=16)
def _inverse_correlation(basis: Basis, log_range: float, log_stretch: float, shear: float) -> Array:
    return basis.inverse_correlation(np.exp(log_range), log_stretch, shear)


@dataclass(frozen=True, eq=False)
class Fields:
    """The fields of one linear predictor. They share a range and any anisotropy."""

    basis: Basis
    years: Array
    """Those with data. A chained field steps across the others."""
    spatial: bool = True
    yearly: Process = "iid"
    anisotropy: bool = False
    unit: float = 1.0
    """The size of a large effect: 1 on a log or logit scale."""
    most_shear: float = 6.0
    """Like the limit of the stretch, it allows a range about 12 times as long one way as the other."""

    @cached_property
    def limits(self) -> dict[str, Limits]:
        """The start, lower bound and upper bound of each parameter."""
        sd = tuple(np.log(self.unit * np.array(_SD_LIMITS)))
        most = zip(ANISOTROPY, (2.5, self.most_shear), strict=True) if self.anisotropy else ()
        limits: dict[str, Any] = {name: (0.0, -size, size) for name, size in most}
        limits["log range_km"] = tuple(np.log(self.basis.range_limits_km()))
        limits |= {"log spatial_sd": sd} if self.spatial else {}
        limits |= {"log yearly_sd": sd} if self.yearly != "off" else {}
        if self.yearly == "ar1":  # Without two years in a row, the likelihood is level at rho = 0.
            gaps = np.diff(self.years)
            start = 0.0 if gaps.min() == 1 else np.arctanh(0.5 ** (1 / gaps.min()))
            limits["atanh rho"] = (start, -3.0 if (gaps % 2).any() else 0.0, 3.0)
        return limits

    def blocks(self, places: Block, year: Array) -> dict[str, Block]:
        """Each field's columns, for rows at the basis's `places` and in `year`, counted from 0."""
        blocks = {SPATIAL: places} if self.spatial else {}
        if self.yearly == "off":
            return blocks
        (columns, values), width = entries(places), len(self.years) * self.basis.size
        columns = columns + self.basis.size * year[:, None]
        if isinstance(places, Indicators):
            return blocks | {YEARLY: Indicators(columns[:, 0], width)}
        held = (values.ravel(), columns.ravel(), columns.shape[1] * np.arange(len(year) + 1))
        return blocks | {YEARLY: scipy.sparse.csr_array(held, (len(year), width))}

    def effects(self, places: Block, year: Array, positions: Array) -> list[Field]:
        """`positions` are those of this object's parameters among all the prior's."""
        is_chained = self.yearly in ("ar1", "rw")
        return [
            Field(name, block, partial(self._precision, name, positions))
            if name == SPATIAL
            else Field(name, block, partial(self._precision, name, positions), len(self.years), is_chained)
            for name, block in self.blocks(places, year).items()
        ]

    def _precision(self, name: str, positions: Array, prior: Array) -> Array | Chain:
        own = dict(zip(self.limits, prior[positions].tolist(), strict=True))
        shape = (own.get(each, 0.0) for each in ANISOTROPY)
        within = _inverse_correlation(self.basis, own["log range_km"], *shape)
        within = within * np.exp(-2 * own["log spatial_sd" if name == SPATIAL else "log yearly_sd"])
        if name == SPATIAL or self.yearly == "iid":
            return within
        return Chain(self._between_years(np.tanh(own.get("atanh rho", 0.0)))[None], within[None])

    def _between_years(self, rho: float) -> Array:
        """The precision in time. Each year is a share of the one before plus a shock, and the first has SD 1."""
        gaps = np.diff(self.years).astype(int)
        kept, variances = (rho**gaps, 1 - rho ** (2 * gaps)) if self.yearly == "ar1" else (gaps**0, gaps)
        shocks = np.eye(len(self.years)) - np.diag(kept, -1)
        return shocks.T / np.r_[1, variances] @ shocks

    def parameters(self, values: Array) -> dict[str, float]:
        """On their natural scales, from the values that `limits` names."""
        own = dict(zip(self.limits, values.tolist(), strict=True))
        found = {name[4:]: np.exp(own[name]) for name in own if name[:4] == "log " and name not in ANISOTROPY}
        if self.yearly == "ar1":
            found["rho"] = np.tanh(own["atanh rho"])
        if self.anisotropy:
            found |= ellipse_of(*(own[name] for name in ANISOTROPY))
        return {name: float(value) for name, value in found.items()}
