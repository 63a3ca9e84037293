"""Error distributions, as functions of the linear predictor eta. `FAMILIES` has them by name."""

from crabdata.stats.families.amounts import Gamma, Gaussian, Lognormal
from crabdata.stats.families.base import Family, Likelihood, Response, Tempered
from crabdata.stats.families.counts import MAX_THETA, Count, LinearNegativeBinomial, NegativeBinomial, Poisson
from crabdata.stats.families.encounters import Binomial, Cloglog
from crabdata.stats.families.table import FAMILIES, Law
from crabdata.stats.families.tweedie import Tweedie

__all__ = [
    "FAMILIES",
    "MAX_THETA",
    "Binomial",
    "Cloglog",
    "Count",
    "Family",
    "Gamma",
    "Gaussian",
    "Law",
    "Likelihood",
    "LinearNegativeBinomial",
    "Lognormal",
    "NegativeBinomial",
    "Poisson",
    "Response",
    "Tempered",
    "Tweedie",
]
