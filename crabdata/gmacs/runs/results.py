"""What GMACS's outputs need of a fit, as plain values in the model's units. None is a figure that was not computed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crabdata.gmacs.runs.reading import Estimate
from crabdata.model.description import Group, Model
from crabdata.model.observations import CatchRow, Increment, IndexRow, Sample

BySize = np.ndarray


class Term(NamedTuple):
    nll: float
    weight: float

    @property
    def weighted(self) -> float:
        return self.weight * self.nll if self.weight else 0


class Estimated(NamedTuple):
    """A parameter, on the scale on which it is estimated."""

    phase: int
    bounds: tuple[float, float]
    prior_nll: float
    gradient: float
    se: float | None


@dataclass(frozen=True)
class Year:
    mmb: float
    log_mmb_se: float | None
    mature_numbers: float
    dynamic_b0: float
    recruitment_residual: float
    kept: float
    """Biomass, over all fleets."""
    killed: Mapping[str, float]
    """Biomass, by fleet."""

    # By sex:
    recruits: Mapping[str, float]
    log_recruits_se: Mapping[str, float | None]
    moult: Mapping[str, BySize]
    maturation: Mapping[str, BySize]

    # By sex and maturity:
    weight: Mapping[tuple[str, str], BySize]
    natural_mortality: Mapping[tuple[str, str], BySize]

    # By fleet and sex:
    selectivity: Mapping[tuple[str, str], BySize]
    retention: Mapping[tuple[str, str], BySize]
    capture_rates: Mapping[tuple[str, str], np.ndarray]
    """By season."""

    # By sex, with a row for each season and a column for each size:
    f_killed: Mapping[str, np.ndarray]
    f_caught: Mapping[str, np.ndarray]


class CatchFit(NamedTuple):
    row: CatchRow
    predicted: float
    log_residual: float | None


class IndexFit(NamedTuple):
    row: IndexRow
    predicted: float
    catchability: float
    additional_cv: float


class SampleFit(NamedTuple):
    row: Sample
    observed: np.ndarray
    predicted: np.ndarray
    effective_size: float


class Scatter(NamedTuple):
    sdnr: float | None = None
    mar: float | None = None
    francis: float | None = None


@dataclass(frozen=True)
class Results:
    model: Model
    state: str
    """Whether the fit converged, in words."""
    objective: float
    max_gradient: float
    terms: Mapping[str, Mapping[str, Term]]
    """By component, and then by series, sex or the penalty's name."""
    values: Mapping[str, float]
    estimated: Mapping[str, Estimated]
    recruitment_sd: float

    points: Mapping[str, Estimate]
    """The reference points by their own names, "unfished" mature biomass, and mean "recruits/SEX"."""
    share_of_fmsy: float
    years: Mapping[int, Year]
    numbers: Mapping[int, Mapping[Group, BySize]]
    """In the season in which they are reported."""
    growth: Mapping[str, Sequence[np.ndarray]]
    """By sex, a matrix for each period, with a column for each size before moulting."""

    # By series:
    catch: Mapping[str, Sequence[CatchFit]]
    log_q_of_effort: Mapping[str, float]
    indices: Mapping[str, Sequence[IndexFit]]
    index_scatter: Mapping[str, Scatter]
    samples: Mapping[str, Sequence[SampleFit]]
    size_scatter: Mapping[str, Scatter]

    increments_mm: Sequence[tuple[Increment, float]]
    """Each observed moult, with the mean increment at its size."""
