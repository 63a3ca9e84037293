"""Settings that GMACS 2.20.32 accepts but miscalculates. crabdata computes what its manual describes."""

from collections.abc import Iterator

from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.par import rows_with_deviations
from crabdata.model.description import Model
from crabdata.model.observations import Observations

_SETTLED_YEARS = 100


def gmacs_faults(d: Record, model: Model, observations: Observations) -> list[str]:
    faults = [
        *_population(model, observations),
        *_fleets(model),
        *_data(model, observations),
        *_time_variation(d),
    ]
    return [
        f"GMACS 2.20.32 will not give this model's answer: it {fault}." for fault in dict.fromkeys(faults)
    ]


def _population(model: Model, observations: Observations) -> Iterator[str]:
    if model.initial.fishing:
        yield "ignores the F of a fished equilibrium"
    if model.gmacs_projection.equilibrium_years < _SETTLED_YEARS:
        yield f"stops its equilibria after {model.gmacs_projection.equilibrium_years} years"
    if model.shell_condition and model.males.maturation and not model.terminal_moult:
        yield "adds each year's recruits to mature crab as well as to immature ones"
    for sex, biology in model.sexes.items():
        if isinstance(biology.growth.matrix, dict) and len(biology.growth.matrix) > 1:
            yield "crashes on a given growth matrix that changes in time"
        if biology.moult.form == "given":
            yield "does not finish reading a given moult probability"
        if biology.moult.form == "by_size":
            yield "gives every size the first of the moult probabilities by size"
        if biology.maturation and biology.maturation.form != "given":
            yield "can use only a given probability of maturing"
        if biology.growth.distribution == "normal" and model.size_classes(sex) < model.n_sizes:
            yield "loses crab from the last size class of a sex under normal growth"
        if biology.growth.form == "linear":
            start = {name: each.value for name, each in biology.growth.parameters.items()}
            if any(start["intercept_mm"] < start["decline_per_mm"] * size for size in model.mid_sizes_mm):
                yield "stops at a negative growth increment, even in a size class that the sex does not reach"
        if (
            observations.increments
            and model.increment_likelihood == "lognormal"
            and biology.growth.form != "linear"
        ):
            yield "ignores lognormal increment data unless growth is linear"
        if observations.increments and biology.growth.form != model.males.growth.form:
            yield "fits the increments of both sexes with the males' form of growth"


def _fleets(model: Model) -> Iterator[str]:
    for fleet in model.fleets.values():
        for curve in filter(
            None, (fleet.selectivity, fleet.female_selectivity, fleet.retention, fleet.female_retention)
        ):
            if curve.form == "flat_topped_normal":
                yield "takes the peak of a flat-topped normal curve for its rising width"
            if curve.maximum and len(curve.every_parameter()) != 3:
                yield "takes a retention curve's third parameter for its maximum"
    for index in model.indices.values():
        if index.additional_cv and (index.additional_cv.covariates or index.additional_cv.deviations):
            yield "misreads covariates and deviations of an additional CV"
        if (
            index.additional_cv
            and index.additional_cv.estimated
            and index.additional_cv.prior.form not in ("uniform", "none")
        ):
            yield "ignores the prior on an additional CV"
        if index.catchability == "analytic":
            yield "stops at an analytic catchability"


def _data(model: Model, observations: Observations) -> Iterator[str]:
    for row in observations.indices:
        fleet = model.fleets[row.fleet]
        differs_by_sex = fleet.female_selectivity or fleet.female_retention or fleet.within or row.timing
        if (
            row.sex == "both"
            and model.females
            and (differs_by_sex or (row.maturity == "mature" and model.males.maturation))
        ):
            yield "miscounts an index of both sexes"
        if row.maturity == "immature" and not model.males.maturation:
            yield "stops at an index of immature crab unless maturity is a state"
    for part in {part for sample in observations.samples for part in sample.proportions}:
        if model.males.maturation and (part.maturity if part.sex == "both" else part.shell) != "both":
            yield "ignores the shell condition, or the maturity, of some size compositions"
    for series in model.size_compositions.values():
        if series.tail_share is not None and series.likelihood.startswith("dirichlet"):
            yield "cannot pool the tails of a Dirichlet composition"


def _time_variation(d: Record) -> Iterator[str]:
    if any(row.blocks for row in d.varying["T"]):
        yield "stops at time blocks of mean recruitment"
    if any(len(row.coefficients) > 1 for row in (*d.varying["M"][:-1], *d.varying["survey_q"])):
        yield "loses its place after more than one covariate coefficient on M or catchability"
    # It looks deviations up under the wrong kind, and then falls back on the parameter's last row number.
    for place, row in enumerate(rows_with_deviations(d), 1):
        last_row = [row, *row.get("breaks", ()), *row.blocks, *row.coefficients[:1]][-1]
        found = any(d.parameters[vector][place - 1 : place] == [last_row] for vector in ("M", "survey_q"))
        if not found and row not in d.parameters["T"]:
            yield f"takes the wrong yearly deviations for {row.name}"
