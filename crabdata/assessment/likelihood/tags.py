"""The negative log-likelihoods of tag recaptures and of observed moults."""

from itertools import groupby

import casadi as ca

from crabdata.assessment.population.growth import mean_increment_mm, scale_mm
from crabdata.assessment.population.processes import Processes
from crabdata.assessment.special import Expression, column, log_gamma, normal_nll
from crabdata.model.observations import Tag

_RECAPTURE_FLOOR = 1e-5  # GMACS's, so that one impossible recapture cannot dominate
_SMALLEST_SHAPE = 1e-4


def _sizes_after(processes: Processes, tag: Tag, years: int) -> Expression:
    """The size distribution, so many years on, of crab released in the tag's size class."""
    if years == 0:
        return ca.SX.eye(processes.model.n_sizes)[:, tag.release_class]

    def one_more_year() -> Expression:
        before = _sizes_after(processes, tag, years - 1)
        moult = processes.probability("moult", tag.sex, processes.model.first_year)
        return before * (1 - moult) + processes.transition(tag.sex, tag.growth_year) @ (before * moult)

    return processes.once(("tagged", tag.sex, tag.growth_year, tag.release_class, years), one_more_year)


def tagging_nll(processes: Processes, only_sex: str | None = None) -> Expression:
    nll, wanted = 0, (tag for tag in processes.observations.tags if only_sex in (None, tag.sex))
    for _, alike in groupby(wanted, lambda tag: tuple(vars(tag).values())[:-2]):
        tags = list(alike)
        tag = tags[0]
        selectivity = processes.selectivity(tag.fleet, tag.sex, tag.recapture_year)
        seen = ca.densify(_sizes_after(processes, tag, tag.years_at_liberty) * selectivity)
        shares = (seen[[tag.recapture_class for tag in tags]] + 1e-20) / ca.sum(seen)
        nll -= ca.dot(column([tag.crab for tag in tags]), ca.log(shares + _RECAPTURE_FLOOR))
    return nll


def increment_nll(processes: Processes, only_sex: str | None = None) -> tuple[Expression, Expression]:
    """The likelihood, and the penalty on mean increments that are not positive."""
    model, nll, penalty = processes.model, 0, 0
    wanted = (row for row in processes.observations.increments if only_sex in (None, row.sex))
    for sex, of_sex in groupby(wanted, lambda row: row.sex):
        rows, growth = list(of_sex), model.sexes[sex].growth
        observed_mm = column([row.increment_mm for row in rows])
        mean_mm = mean_increment_mm(
            growth, processes.values, column([row.size_mm for row in rows]), model.first_year
        )
        if model.increment_likelihood == "lognormal":
            nll += normal_nll(ca.log(observed_mm / mean_mm), column([row.cv for row in rows]))
            continue
        scale = scale_mm(growth, processes.values, model.first_year)
        shortfall = ca.fmax(_SMALLEST_SHAPE - mean_mm / scale, 0)
        shape = ca.fmax(mean_mm / scale, _SMALLEST_SHAPE) / (1 + shortfall / _SMALLEST_SHAPE)
        penalty += 0.01 * ca.sumsqr(shortfall)
        x = observed_mm / scale
        nll += ca.sum(log_gamma(shape) + x - shape * ca.log(x) + ca.log(observed_mm))
    return nll, penalty
