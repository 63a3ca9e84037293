"""The OFL's distribution, and the ABC that has a chance P* of being above the true OFL."""

import numpy as np
from scipy.special import ndtri

from crabdata.management.projections.options import Projection
from crabdata.summary import Summary

QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}


class OflDistribution(Summary):
    estimate: float
    mean: float
    sd: float
    p05: float
    p25: float
    median: float
    p75: float
    p95: float
    p_star: float
    extra_sd: float
    p_star_abc: float

    def is_far_from_normal(self, se: float) -> bool:
        return abs(self.median - self.estimate) > se / 2 or not 2 / 3 < self.sd / se < 3 / 2


def ofl_distribution(estimate: float, ofls: np.ndarray, asked: Projection) -> OflDistribution:
    """A posterior has its own centre. Normal draws give only the spread, about the estimate."""
    centre = np.median(ofls) if asked.posterior else estimate
    return OflDistribution(
        estimate=estimate,
        mean=ofls.mean(),
        sd=ofls.std(ddof=min(1, len(ofls) - 1)),
        **{name: np.quantile(ofls, level) for name, level in QUANTILES.items()},
        p_star=asked.p_star,
        extra_sd=asked.extra_sd,
        p_star_abc=centre * p_star_share(ofls, asked.p_star, asked.extra_sd),
    )


def p_star_share(ofls: np.ndarray, p_star: float, extra_sd: float = 0) -> float:
    """ABC over OFL: the P* quantile of the OFL's distribution, over its median.

    `extra_sd` is the log-scale uncertainty that lies outside the model. Each draw is spread over an even
    grid of its quantiles, which adds no sampling noise.
    """
    if len(ofls) == 1:
        return float(np.exp(extra_sd * ndtri(p_star)))
    spread = np.outer(ofls, np.exp(extra_sd * ndtri((np.arange(200) + 0.5) / 200))) if extra_sd else ofls
    at_p_star, median = np.quantile(spread, [p_star, 0.5])
    return float(at_p_star / median) if median > 0 else 1
