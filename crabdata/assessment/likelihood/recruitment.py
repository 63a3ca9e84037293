"""The negative log-likelihood of the yearly recruits and their sex ratio."""

import math

import casadi as ca
import numpy as np

from crabdata.assessment.population.dynamics import Conditions
from crabdata.assessment.population.history import History
from crabdata.assessment.special import Expression, normal_nll
from crabdata.model.unknowns import male_share_name

LOGIT_MALE_SHARE_SD = 2


def bias_adjustment(ramp: tuple[int, int, int, int], year: int) -> float:
    """The share of the lognormal bias that is corrected."""
    if year <= ramp[0]:
        return 0
    if year <= ramp[1]:
        return (year - ramp[0]) / (ramp[1] - ramp[0])
    if year <= ramp[2]:
        return 1
    return 1 - (year - ramp[2]) / (ramp[3] - ramp[2]) if year <= ramp[3] else 0


def _biomass_per_recruit(history: History, first_year: Conditions) -> Expression:
    """GMACS's shortcut: a year of M and then a moult, which all crab make unless shell condition is tracked."""
    model, total = history.processes.model, 0
    for sex, biology in model.sexes.items():
        moult = first_year.moult[sex] if model.shell_condition else ca.SX.ones(model.n_sizes)
        survival = ca.diag(ca.exp(-first_year.natural_mortality[sex, "both"]) * np.ones(model.n_sizes))
        moulting = first_year.transition[sex] @ ca.diag(moult) + ca.diag(1 - moult)
        annual = moulting @ survival if model.shell_condition else survival @ moulting
        numbers = ca.solve(ca.SX.eye(model.n_sizes) - annual, history.processes.recruit_sizes[sex])
        share = model.mature_biomass_weights[sex]
        total += share * ca.dot(numbers, first_year.weight[sex, "both"] * ca.DM(biology.mature))
    return total


def _log_beverton_holt(history: History, year: int) -> Expression:
    processes, model = history.processes, history.processes.model
    steepness, unfished = (
        processes.values(model.recruitment.steepness),
        processes.values(model.recruitment.log_unfished),
    )
    per_recruit = processes.once(
        "phi", lambda: _biomass_per_recruit(history, history.conditions[model.first_year])
    )
    depletion = history.mature_biomass(year - 1) / (ca.exp(unfished) * per_recruit)
    compensation = 4 * steepness / (1 - steepness)
    return unfished + ca.log(compensation * depletion / (1 + (compensation - 1) * depletion))


def residuals(history: History) -> Expression:
    processes, model, recruitment = (
        history.processes,
        history.processes.model,
        history.processes.model.recruitment,
    )
    if recruitment.residuals_of == "none":
        return ca.SX.zeros(len(model.years))
    rho, sd = processes.values(recruitment.autocorrelation), ca.exp(processes.values(recruitment.log_sd))
    follows_stock = recruitment.stock_recruit == "beverton_holt"

    def log_recruits(year: int) -> Expression:
        if recruitment.residuals_of == "males":
            return ca.log(processes.recruits("male", year))
        per_sex = processes.log_mean_recruits(year) + processes.recruitment_deviation(year)
        return per_sex + math.log(recruitment.factor * len(model.sexes)) * (
            recruitment.residuals_of == "total"
        )

    def residual(year: int) -> Expression:
        ramp_year = year if recruitment.bias_ramp_by_year else min(year, model.first_year + 1)
        bias = bias_adjustment(recruitment.bias_ramp, ramp_year) * sd**2 / 2
        if year > model.first_year:
            expected = (
                _log_beverton_holt(history, year) if follows_stock else processes.log_mean_recruits(year)
            )
            return log_recruits(year) - (1 - rho) * expected - rho * log_recruits(year - 1) + bias
        if follows_stock or recruitment.first_residual == "none":
            return 0
        about_mean = recruitment.first_residual == "about_mean"
        expected = (
            processes.log_mean_recruits(year) if about_mean else processes.values(recruitment.log_unfished)
        )
        return log_recruits(year) - expected + bias

    return ca.vertcat(*map(residual, model.years))


def recruitment_nll(history: History) -> dict[str, Expression]:
    values, model = history.processes.values, history.processes.model
    nll = {"recruits": normal_nll(residuals(history), ca.exp(values(model.recruitment.log_sd)))}
    if model.recruitment.male_share_phase:
        logits = ca.vertcat(*(values.by_name[male_share_name(year)] for year in model.recruitment_years))
        nll["sex_ratio"] = normal_nll(logits, LOGIT_MALE_SHARE_SD)
    return nll
