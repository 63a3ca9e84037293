"""Settings that GMACS 2.20.32 accepts but miscalculates. crabdata computes what its manual describes."""

import math
from collections.abc import Iterator
from itertools import pairwise

from crabdata.gmacs.grammar.streams import Record
from crabdata.gmacs.par import rows_with_deviations
from crabdata.model.description import Model
from crabdata.model.observations import Observations
from crabdata.model.parameter import span
from crabdata.model.shapes import Curve, Shape

_SETTLED_YEARS = 100
_HIGHEST_SOLVED_F = 1
"""On St Matthew, GMACS's ten steps towards F_OFL were enough at an F_MSY of 0.92, and 2% short at 1.84."""


def gmacs_faults(d: Record, model: Model, observations: Observations) -> list[str]:
    faults = [
        *_population(model, observations),
        *_fleets(model),
        *_data(model, observations),
        *_time_variation(d),
        *_first_year(model),
        *_reference_points(model, observations),
        *_as_written(d, model),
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


def own_curves(model: Model) -> Iterator[Curve]:
    for fleet in model.fleets.values():
        yield from fleet.curves


def _fleets(model: Model) -> Iterator[str]:
    steps_mm = [upper - lower for lower, upper in pairwise(model.mid_sizes_mm)]
    for curve in own_curves(model):
        if curve.form == "flat_topped_normal":
            yield "takes the peak of a flat-topped normal curve for its rising width"
        if curve.maximum and len(curve.every_parameter()) != 3:
            yield "takes a retention curve's third parameter for its maximum"
        if len(curve.every_parameter()) + len(curve.knots_mm) > model.n_sizes:
            yield "has room for only as many parameters and knots of a curve as there are size classes"
        if curve.knots_mm and not math.isclose(min(steps_mm), max(steps_mm)):
            yield "evaluates a spline at evenly spaced sizes, though the size classes are uneven"
    for index in model.indices.values():
        cv = index.additional_cv
        if cv and (cv.covariates or cv.deviations):
            yield "misreads covariates and deviations of an additional CV"
        if cv and any(
            each.estimated and each.prior.form not in ("uniform", "none") for each in (cv, *cv.blocks)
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


def _first_year(model: Model) -> Iterator[str]:
    """GMACS looks for the base value of a curve, of growth or of moulting under the first year."""
    shapes: list[Shape | None] = [*own_curves(model)]
    shapes += [shape for sex in model.sexes.values() for shape in (sex.growth, sex.moult, sex.maturation)]
    for blocks in (each.blocks for shape in shapes if shape for each in shape.every_parameter()):
        if any(block.relative for block in blocks) and any(model.first_year in span(b.years) for b in blocks):
            yield "takes the block that includes the first year for the base of a relative block"
    for link in (each.covariates for curve in own_curves(model) for each in curve.every_parameter()):
        if link and any(model.first_year in span(run) for run in link.years):
            yield "takes another parameter for a curve's base value where a covariate's years include the first"


def _reference_points(model: Model, observations: Observations) -> Iterator[str]:
    years = model.reference_years
    fished = [observations.fished(model, name) for name, fleet in model.fleets.items() if fleet.directed]
    open_years = {year for seasons in fished for year, _ in seasons}
    if model.ofl.tier == 3 and years["growth"][0] not in open_years:
        yield "finds no F35% if the directed fishery was closed in the reference year for growth"
    if not all(fished) and open_years.isdisjoint(span(years["fishing"])):
        yield "gives a directed fleet without catch a share of F, as none fished in the years of mean F"
    rate = model.males.natural_mortality.rate
    if model.ofl.tier == 4 and rate and model.ofl.gamma * rate.value > _HIGHEST_SOLVED_F:
        yield f"takes too few steps to solve the sloping rule at an F_MSY above {_HIGHEST_SOLVED_F}"


def _as_written(d: Record, model: Model) -> Iterator[str]:
    """Ways of writing a model that GMACS takes otherwise than they seem to mean. Our own files never use them."""
    of_surveys = (row for vector in ("S", "survey_q", "log_add_cv") for row in d.varying[vector])
    groups = {row.get(key) for row in of_surveys for key in ("block_group", "years_group")} - {0, None}
    if d.peels and any(not block.last for group in groups for block in d.block_groups[group - 1].blocks):
        yield "ends a block that ends in year 0 in the peeled last year, before the newest survey"
    if d.peels and d.weight_form == "by_year" and len(model.sexes) * len(model.maturities) > 1:
        yield "takes the wrong years' weights for females and immature crab when it peels"
    for record in d.fleets if model.females else ():
        for kind in ("selectivity", "retention"):
            male, female = record.get(kind)
            copies_males = not (record.get(f"{kind}_by_sex") or isinstance(female.form, int))
            if isinstance(male.form, int) and copies_males and female.form not in ("all", "none", "given"):
                mirrored = list(model.fleets.values())[-male.form - 1]
                if mirrored.curve(kind, "female") != mirrored.curve(kind, "male"):
                    yield "gives females the males' curve of a mirrored fleet, unless their code mirrors it too"
