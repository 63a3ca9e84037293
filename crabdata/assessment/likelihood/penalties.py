"""Priors, and the penalties that are named in the Model's `penalties`."""

import math
from collections.abc import Callable, Iterator

import casadi as ca

from crabdata.assessment.population import growth, selectivity
from crabdata.assessment.population.history import History, initial_log_numbers, usual_seasons
from crabdata.assessment.population.values import Values
from crabdata.assessment.special import Expression, differences, normal_nll
from crabdata.model.parameter import Parameter, Prior
from crabdata.model.shapes import Shape
from crabdata.model.unknowns import f_name


def prior_nll(prior: Prior, value: Expression, bounds: tuple[float, float]) -> Expression:
    a, b = prior.arguments(bounds)
    if prior.form == "normal":
        return normal_nll(value - a, b)
    if prior.form == "lognormal":
        return normal_nll(ca.log(value / a), b) + ca.log(value)
    if prior.form == "gamma":
        return math.lgamma(a) - a * math.log(b) - (a - 1) * ca.log(value) + b * value
    if prior.form == "beta":
        share = (value - bounds[0]) / (bounds[1] - bounds[0])
        log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
        return log_beta - (a - 1) * ca.log(share) - (b - 1) * ca.log(1 - share)
    return math.log(b - a) if prior.form == "uniform" else 0


def priors(values: Values) -> Expression:
    numbers = (unknown.number for unknown in values.estimated if unknown.number)
    return sum(prior_nll(number.prior, values(number), number.bounds) for number in numbers if number.bounds)


def initial_size_structure(history: History) -> Expression:
    initial, values = history.processes.model.initial, history.processes.values
    ratios = initial.log_numbers if initial.form == "free_scaled" else ()
    return sum(values(ratio) ** 2 for ratio in ratios if ratio.estimated)


def _roughness(values: Expression) -> Expression:
    return normal_nll(differences(values), 1)


def _f_deviations(history: History, sex: str, weight_name: str) -> Iterator[tuple[float, Expression]]:
    """Each fleet's weight and deviations."""
    processes, model = history.processes, history.processes.model
    for name, fleet in model.fleets.items():
        seasons = processes.observations.fished(model, name, "female" if sex == "female" else None)
        if seasons:
            deviations = ca.vertcat(*(processes.values.by_name[f_name(name, when, sex)] for when in seasons))
            yield getattr(fleet.fishing, weight_name), deviations


def _f_centring(history: History) -> Expression:
    each = [
        *_f_deviations(history, "male", "centring_weight"),
        *_f_deviations(history, "female", "female_centring_weight"),
    ]
    return sum(weight * (ca.sum(deviations) / deviations.numel()) ** 2 for weight, deviations in each)


def _mean_f(history: History) -> Expression:
    """As in GMACS, female F is drawn towards `female_ratio` itself, not towards that share of `mean_f`."""
    model, total = history.processes.model, 0
    for name, fleet in model.fleets.items():
        centres = {"male": fleet.fishing.mean_f, "female": fleet.fishing.female_ratio + 1e-14}
        for season in usual_seasons(history.processes, name):
            only = model.penalties.mean_f_season
            for sex in (
                sex for sex in model.sexes if centres[sex] and (not only or (sex, season) == ("male", only))
            ):
                rates = (
                    year.capture_rates.get(season, {}).get((name, sex), 0)
                    for year in history.conditions.values()
                )
                total += normal_nll(
                    ca.log(sum(rates) / len(model.years) / centres[sex]), fleet.fishing.mean_f_sd
                )
    return total


def _recruitment_smoothness(history: History) -> Expression:
    processes, model = history.processes, history.processes.model
    deviations = ca.vertcat(*map(processes.recruitment_deviation, model.years))
    return 0 if model.recruitment.fixed else _roughness(deviations)


def _sex_ratio(history: History) -> Expression:
    processes, model = history.processes, history.processes.model
    totals = [sum(processes.recruits(sex, year) for year in model.years) for sex in model.sexes]
    return ca.log(totals[-1] / totals[0]) ** 2 if model.females else 0


def _a_year_of_each_period(shape: Shape, years: range) -> list[int]:
    return list({shape.period(year): year for year in years}.values())


def _moult_smoothness(history: History) -> Expression:
    processes, model = history.processes, history.processes.model
    return sum(
        _roughness(
            growth.probability(biology.moult, processes.values, processes.mid_sizes_mm, year, rises=False)
        )
        for biology in model.sexes.values()
        if biology.moult.form == "by_size"
        for year in _a_year_of_each_period(biology.moult, model.years)
    )


def _first_years_smoothness(history: History) -> Expression:
    """Each period of a curve by size counts its fleet's whole selectivity in the first year, for every sex."""
    processes, model = history.processes, history.processes.model
    return sum(
        _roughness(ca.log(processes.selectivity(name, sex, model.first_year)))
        for name, fleet in model.fleets.items()
        for curve in fleet.curves
        if curve.form == "by_size"
        for _ in _a_year_of_each_period(curve, range(model.first_year, model.last_year + 2))
        for sex in model.sexes
    )


def _selectivity_smoothness(history: History) -> Expression:
    processes, model = history.processes, history.processes.model
    if model.penalties.selectivity_smoothness_of == "first_year":
        return _first_years_smoothness(history)
    return sum(
        _roughness(ca.log(selectivity.unscaled(curve, processes.values, processes.mid_sizes_mm, year)))
        for fleet in model.fleets.values()
        for curve in fleet.curves
        if curve.form in selectivity.ROUGH_FORMS
        for year in _a_year_of_each_period(curve, range(model.first_year, model.last_year + 2))
    )


def _parameter_deviations(history: History) -> Expression:
    values = history.processes.values
    return sum(
        normal_nll(ca.vertcat(*values.deviations(unknown.number).values()), unknown.number.deviations.sd)
        for unknown in values.unknowns
        if isinstance(unknown.number, Parameter) and unknown.number.deviations
    )


def _f_shrinkage(sex: str, weight_name: str) -> Callable[[History], Expression]:
    return lambda history: sum(
        weight * ca.sumsqr(each) for weight, each in _f_deviations(history, sex, weight_name)
    )


PENALTIES: dict[str, Callable[[History], Expression]] = {
    "f_centring": _f_centring,
    "mean_f": _mean_f,
    "f_deviations": _f_shrinkage("male", "deviation_weight"),
    "female_f_deviations": _f_shrinkage("female", "female_deviation_weight"),
    "recruitment_smoothness": _recruitment_smoothness,
    "sex_ratio": _sex_ratio,
    "moult_smoothness": _moult_smoothness,
    "selectivity_smoothness": _selectivity_smoothness,
    "initial_smoothness": lambda history: sum(
        map(_roughness, initial_log_numbers(history.processes).values())
    ),
    "parameter_deviations": _parameter_deviations,
}
