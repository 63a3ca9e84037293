"""The Tier 4 OFL from a survey alone, which reviewers ask to see beside a size-structured model's."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np
import polars as pl

from crabdata.assessment.fit import Fit
from crabdata.errors import InputError, listed
from crabdata.management.control_rule import Level, solve_rule
from crabdata.management.limits import FallbackLimits
from crabdata.management.survey_series import smooth_series
from crabdata.model.description import Model
from crabdata.model.harvest.surveys import CATCHABILITIES, sizes_behind, survey_rows
from crabdata.model.observations import IndexRow
from crabdata.model.survey_stock import Smoothing
from crabdata.model.units import unsound_units, weights_at_size
from crabdata.tables.marks import Marked, Reveals, public_table
from crabdata.tables.units import size_of

_KEY = "fallback.survey"
_BUFFER_STEP = 0.05


class Tier4(NamedTuple):
    level: Level
    fofl: float
    ofl: float
    ofl_baranov: float


def tier4(
    biomass: float,
    bmsy: float,
    natural_mortality: float,
    gamma: float = 1,
    alpha: float = 0.1,
    beta: float = 0.25,
) -> Tier4:
    """The biomass is the survey's, and is not carried to mating."""
    level, share = solve_rule(lambda _: biomass / bmsy, alpha, beta)
    f = share * gamma * natural_mortality
    z = f + natural_mortality
    return Tier4(level, f, f * biomass, biomass * -math.expm1(-z) * f / z)


def buffer_of(cv: float) -> float:
    """The CV to the nearest 5%."""
    return min(round(math.floor(cv / _BUFFER_STEP + 0.5) * _BUFFER_STEP, 2), 1)


class _Series(NamedTuple):
    rows: list[tuple[str, int, float, float]]
    """The index's name, year, value in the model's unit and CV."""
    measures: str
    is_mmb: bool
    size_series: Sequence[str] = ()


def fallback(fit: Fit, indices: pl.DataFrame | None) -> tuple[FallbackLimits, Marked, list[str]]:
    """With its smoothed series and its notes. `indices` is the input table, which may hold more than is fitted."""
    model, settings, year = fit.model, fit.model.fallback, fit.model.last_year + 1
    unfitted = [name for name in settings.survey if name not in model.indices]
    if indices is not None and unfitted and set(settings.survey) <= set(indices["index"]):
        series = _unfitted(model, indices)
    else:
        series = _fitted(fit)
    observed = pl.DataFrame(series.rows, ["series", "year", "value", "cv"], orient="row")
    smoothed = smooth_series(observed.drop("series"), Smoothing(), year, _KEY)
    table, surveyed = smoothed.table, observed["year"].to_list()
    first, last = settings.bmsy_years or (table["year"][0], year)
    if first < table["year"][0] or last > year:
        raise InputError(
            f"fallback.bmsy_years: {first} to {last} is not within {table['year'][0]} to {year}."
        )
    in_bmsy_years = table["year"].is_between(first, last)
    biomass, cv, bmsy = (
        table["value"][-1],
        table["cv"][-1],
        table["value"].filter(in_bmsy_years).to_numpy().mean(),
    )
    mortality, rule = settings.natural_mortality or fit.base_mortality, model.ofl
    found = tier4(biomass, bmsy, mortality, rule.gamma, rule.alpha, rule.beta)
    buffer = buffer_of(cv) if settings.abc_share is None else round(1 - settings.abc_share, 12)
    names = observed["series"].unique(maintain_order=True).to_list()
    limits = FallbackLimits(
        indices=names,
        size_series=list(series.size_series),
        measures=f"It smooths {' and '.join(names)}: {series.measures}.",
        is_mmb=series.is_mmb,
        last_survey=max(surveyed),
        biomass=biomass,
        cv=cv,
        bmsy=bmsy,
        bmsy_years=(first, last),
        b_over_bmsy=biomass / bmsy,
        tier=f"4{found.level}",
        natural_mortality=mortality,
        fofl=found.fofl,
        ofl=found.ofl,
        ofl_baranov=found.ofl_baranov,
        buffer=buffer,
        abc=(1 - buffer) * found.ofl,
        abc_baranov=(1 - buffer) * found.ofl_baranov,
    )
    notes = [f"Survey fallback: {note}" for note in smoothed.notes]
    if max(surveyed) < year:
        notes.append(
            f"The survey fallback's biomass in {year} is a forecast from the surveys up to {max(surveyed)}."
        )
    named = table.join(observed.select("year", "series"), on="year", how="left", maintain_order="left")
    named = named.with_columns(pl.col("series").forward_fill(), in_bmsy_years=in_bmsy_years)
    return limits, public_table(named, Reveals("indices", "series", hides="table")), notes


def _fitted(fit: Fit) -> _Series:
    model, observations = fit.model, fit.objective.observations
    try:
        rows = survey_rows(model, observations, model.fallback.survey, _KEY)
    except InputError as error:
        raise InputError(
            f"{error} In a stock folder, this key can also name survey MMB that is not fitted."
        ) from None
    _refuse_a_relative_index(fit, rows)
    values = [(row.series, row.year, row.value, row.cv) for row in rows]
    has_states, is_biomass = bool(model.males.maturation), rows[0].measure == "biomass"
    if is_biomass and (rows[0].maturity == "mature" or (not has_states and min(model.males.mature) == 1)):
        measures = "the biomass of mature males"
        if has_states and model.functional_maturity:
            measures += " of any size, where the model's MMB is of the larger"
        return _Series(values, measures, True)
    sizes = {row.year: found for row in rows if (found := sizes_behind(observations, row))}
    if has_states:
        obstacle = "in this model, size does not tell which males are mature"
    elif not model.fallback.mature_by_sizes:
        obstacle = "fallback.mature_by_sizes is false"
    elif 2 * len(sizes) < len(rows):
        obstacle = "most of its years have no one sample of the males' sizes"
    else:
        return _mature_part(model, rows, sizes)
    if not is_biomass:
        raise InputError(
            f'{_KEY}: "{rows[0].series}" is in numbers, which cannot be turned into MMB: {obstacle}.'
        )
    measures = (
        f"the biomass of all males from {model.size_breaks_mm[0]:g} mm, immature ones too ({obstacle}). That is "
        f"NOT MMB, so do not adopt its OFL. A stock folder can take the survey's MMB as an input, named as {_KEY}"
    )
    return _Series(values, measures, False)


def _refuse_a_relative_index(fit: Fit, rows: list[IndexRow]) -> None:
    last_rows = {row.series: row for row in rows}
    each_q = {
        name: ca.SX(fit.objective.indices.catchability(name, row.year)) for name, row in last_rows.items()
    }
    for name, q in fit.objective.evaluator(each_q)(fit.minimum.x).items():
        if not CATCHABILITIES[0] <= q.item() <= CATCHABILITIES[1]:
            raise InputError(f'{_KEY}: with a q of {q.item():.2g}, "{name}" is not of the whole stock.')


def _mature_part(model: Model, rows: list[IndexRow], sizes: dict[int, tuple[str, list[float]]]) -> _Series:
    """Of an index of all males, in biomass or numbers, by each year's sample. Each year keeps the index's CV."""
    values = []
    for row in rows:
        if row.year in sizes:
            shares = np.array(sizes[row.year][1])
            weights = shares * weights_at_size(model, "male", row.year)[: len(shares)]
            whole = weights.sum() if row.measure == "biomass" else shares.sum()
            mature_biomass = row.value * (weights @ model.males.mature[: len(shares)]) / whole
            values.append((row.series, row.year, float(mature_biomass), row.cv))
    measures = "the biomass of mature males, from the index of all males and each year's sample of sizes"
    if unsampled := [row.year for row in rows if row.year not in sizes]:
        measures += f" (there is none in {listed(unsampled)})"
    return _Series(values, measures, True, sorted({series for series, _ in sizes.values()}))


def _unfitted(model: Model, indices: pl.DataFrame) -> _Series:
    """Only the rows themselves can say what they measure."""
    if fault := unsound_units(model):
        raise InputError(f"{_KEY}: the index cannot be converted to the model's units. {fault}")
    own_unit, values = size_of(model.biomass_unit), []
    assert own_unit
    rows = indices.filter(pl.col("index").is_in(model.fallback.survey), pl.col("year") <= model.last_year + 1)
    for row in rows.iter_rows(named=True):
        name, unit = row["index"], size_of(row.get("unit") or "")
        if name in model.indices:
            raise InputError(f'{_KEY}: "{name}" is fitted and another is not. Name only one kind.')
        if unit is None or unit[0] != "biomass":
            raise InputError(f'{_KEY}: "{name}" needs a unit of biomass, and has "{row.get("unit") or ""}".')
        if row.get("sex") not in (None, "male") or row.get("maturity") not in (None, "mature"):
            raise InputError(f'{_KEY}: the rows of "{name}" say that it is not of mature males.')
        value = row["value"] * (1 if row.get("multiplier") is None else row["multiplier"])
        values.append((name, row["year"], value * unit[1] / own_unit[1], row["cv"]))
    if not values:
        raise InputError(f"{_KEY}: the index has no year up to {model.last_year + 1}.")
    return _Series(values, f"what {_KEY} names as mature male biomass, which the model does not fit", True)
