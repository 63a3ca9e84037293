"""From a fit and its advice to the plain values that GMACS's outputs are written from."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import casadi as ca
import numpy as np
import polars as pl

from crabdata.assessment.fit import Fit
from crabdata.assessment.fitting.derivatives import differentiable
from crabdata.assessment.fitting.objective import Objective
from crabdata.assessment.likelihood import penalties, predictions, recruitment, tags
from crabdata.assessment.population.dynamics import mature_biomass, mature_share, through_year
from crabdata.assessment.population.equilibrium import equilibrium
from crabdata.assessment.population.growth import mean_increment_mm
from crabdata.assessment.special import column
from crabdata.diagnostics import weights
from crabdata.gmacs.runs.gmacsall import NOT_CONVERGED
from crabdata.gmacs.runs.reading import Estimate
from crabdata.gmacs.runs.results import CatchFit, Estimated, IndexFit, Results, SampleFit, Scatter, Term, Year
from crabdata.management.advice import Advice
from crabdata.model.description import Model
from crabdata.model.parameter import span

_FITTED = ("observed", "predicted", "effective_size", "residual")

Tree = dict[Any, Any]
"""Expressions or their values, in dictionaries within dictionaries."""


def results_of(advice: Advice) -> Results:
    fit, model = advice.fit, advice.fit.model
    found = _evaluated(fit, _expressions(fit.objective))
    by_year, errors = fit.by_year.rows_by_key("year", named=True, unique=True), advice.standard_errors
    recruits, points = _recruits_and_unfished(advice)
    points |= {
        name: Estimate(value, errors.get(name)) for name, value in advice.reference_points.values.items()
    }
    years = {
        year: _year(model, each, by_year[year], errors.get(f"log_mmb/{year}"), recruits[year], residual)
        for (year, each), residual in zip(found["years"].items(), found["residuals"].tolist(), strict=True)
    }
    increments_mm = [mm for of_sex in found["increments_mm"].values() for mm in of_sex.tolist()]
    return Results(
        model=model,
        state=_state(advice),
        objective=fit.total,
        max_gradient=fit.minimum.max_gradient,
        terms=_terms(fit, found),
        values=fit.values,
        estimated=dict(_estimated(fit)),
        recruitment_sd=math.exp(fit.values["recruitment.log_sd"]),
        points=points,
        share_of_fmsy=advice.reference_points.roots[1].item(),
        years=years,
        numbers=found["numbers"],
        growth={
            sex: [each.reshape(model.n_sizes, -1).T for each in matrices.values()]
            for sex, matrices in found["growth"].items()
        },
        **_fits(fit, found),
        increments_mm=list(zip(fit.objective.observations.increments, increments_mm, strict=True)),
    )


def _state(advice: Advice) -> str:
    if not advice.fit.is_fitted:
        return "Evaluated at given values, not fitted"
    return "Converged" if advice.fit.verdict.converged else NOT_CONVERGED


def _evaluated(fit: Fit, tree: Tree) -> Tree:
    """In one pass through the model. A process is one object for as long as it is the same, and is found once."""

    def leaves(part: Any) -> Iterator[Any]:
        yield from (
            (leaf for each in part.values() for leaf in leaves(each)) if isinstance(part, dict) else [part]
        )

    def filled(part: Any) -> Any:
        return (
            {key: filled(each) for key, each in part.items()} if isinstance(part, dict) else values[id(part)]
        )

    values = fit.objective.evaluator({id(leaf): leaf for leaf in leaves(tree)})(fit.minimum.x)
    return filled(tree)


def _expressions(objective: Objective) -> Tree:
    history, processes, model = objective.history, objective.processes, objective.model
    with_effort = [
        row for row in objective.observations.catch if row.value and row.effort and row.year in model.years
    ]
    sizes_mm = {
        sex: [row.size_mm for row in objective.observations.increments if row.sex == sex]
        for sex in sorted(model.sexes)
    }
    return {
        "years": {year: _of_year(objective, year) for year in model.years},
        "numbers": {
            year: by_season[model.seasons.numbers]
            for year, by_season in history.numbers.items()
            if model.seasons.numbers in by_season
        },
        "growth": {
            sex: {id(each.transition[sex]): each.transition[sex] for each in history.conditions.values()}
            for sex in model.sexes
        },
        "residuals": recruitment.residuals(history),
        "catch_per_f": {row: sum(predictions.catch_per_f(history, row).values()) for row in with_effort},
        "indices": {
            (name, year): {
                "catchability": objective.indices.catchability(name, year),
                "additional_cv": objective.indices.additional_cv(name, year),
            }
            for name, fit in objective.fits["indices"].items()
            for year in {row.year for row in fit.rows}
        },
        "increments_mm": {
            sex: mean_increment_mm(model.sexes[sex].growth, processes.values, column(sizes), model.first_year)
            for sex, sizes in sizes_mm.items()
            if sizes
        },
        "unweighted": {
            name: penalty(history)
            for name, penalty in penalties.PENALTIES.items()
            if not getattr(model.penalties, name)
        },
        "of_females": {
            "tagging_data": tags.tagging_nll(processes, "female"),
            "growth_data": tags.increment_nll(processes, "female")[0],
        },
    }


def _of_year(objective: Objective, year: int) -> Tree:
    processes, model = objective.processes, objective.model
    conditions, numbers = objective.history.conditions[year], objective.history.numbers[year]
    return {
        **{
            key: dict(getattr(conditions, key))
            for key in ("moult", "maturation", "weight", "natural_mortality")
        },
        **{
            kind: {key: getattr(processes, kind)(*key, year) for key in product(model.fleets, model.sexes)}
            for kind in ("selectivity", "retention")
        },
        "gears": {key: gear._asdict() for key, gear in conditions.gears.items()},
        "at_mating": numbers[model.seasons.mating],
        "seasons": {
            season: {
                "rates": dict(rates),
                "numbers": numbers[season],
                "exposure": {group: conditions.exposure(group, season) for group in model.groups},
            }
            for season, rates in conditions.capture_rates.items()
        },
    }


def _year(
    model: Model,
    found: Tree,
    totals: Mapping[str, float],
    log_mmb_se: float | None,
    recruits: Mapping[str, Estimate],
    residual: float,
) -> Year:
    """`recruits` holds their logarithms."""
    rates = {key: np.zeros(model.n_seasons) for key in product(model.fleets, model.sexes)}
    f = {
        kind: {sex: np.zeros((model.n_seasons, model.n_sizes)) for sex in model.sexes}
        for kind in ("killed", "caught")
    }
    taken = {kind: dict.fromkeys(model.fleets, 0.0) for kind in ("killed", "kept")}
    for season, each in found["seasons"].items():
        exposed: Tree = defaultdict(float)
        for group, at_size in each["numbers"].items():
            exposed[group.sex] += (
                at_size * each["exposure"][group] * found["weight"][group.sex, group.maturity]
            )
        for (fleet, sex), rate in each["rates"].items():
            rates[fleet, sex][season - 1], gear = rate.item(), found["gears"][fleet, sex]
            for kind, by_sex in f.items():
                by_sex[sex][season - 1] += rate * gear[kind]
            for kind, by_fleet in taken.items():
                by_fleet[fleet] += (rate * gear[kind] * exposed[sex]).sum().item()
    by_size = {
        kind: {
            key: np.resize(each, model.n_sizes) if len(each) == 1 else each
            for key, each in found[kind].items()
        }
        for kind in ("moult", "maturation", "weight", "natural_mortality", "selectivity", "retention")
    }
    return Year(
        mmb=totals["mmb"],
        log_mmb_se=log_mmb_se,
        mature_numbers=_mature_numbers(model, found["at_mating"]),
        dynamic_b0=totals["dynamic_b0"],
        recruitment_residual=residual,
        kept=sum(taken["kept"].values()),
        killed=taken["killed"],
        recruits={sex: math.exp(each.value) for sex, each in recruits.items()},
        log_recruits_se={sex: each.se for sex, each in recruits.items()},
        capture_rates=rates,
        f_killed=f["killed"],
        f_caught=f["caught"],
        **by_size,
    )


def _mature_numbers(model: Model, numbers: Tree) -> float:
    """Each sex counts as it does in mature biomass."""
    of_sex = {"male": model.male_share_of_mature_biomass, "female": 1 - model.male_share_of_mature_biomass}
    return sum(
        of_sex[group.sex] * (at_size * np.array(mature_share(model, group)).ravel()).sum().item()
        for group, at_size in numbers.items()
    )


def _recruits_and_unfished(advice: Advice) -> tuple[dict[int, dict[str, Estimate]], dict[str, Estimate]]:
    """The logarithm of each year's recruits by sex; and their means, with the biomass that those give unfished."""
    fit, model, conditions = advice.fit, advice.fit.model, advice.rule.conditions
    recruits = {key: fit.objective.processes.recruits(*key) for key in product(model.sexes, model.years)}
    years = span(model.reference_years["biomass"])
    wanted: Tree = {key: ca.log(each) for key, each in recruits.items()}
    wanted |= {
        f"recruits/{sex}": sum(recruits[sex, year] for year in years) / len(years) for sex in model.sexes
    }
    if model.ofl.tier != 3:
        wanted["unfished"] = mature_biomass(through_year(equilibrium(conditions), conditions), conditions)
    function, errors = (
        differentiable(ca.vertcat(*wanted.values()), fit.objective.vector),
        [None] * len(wanted),
    )
    if fit.covariance is not None:
        jacobian = function.jacobian(fit.minimum.x)
        errors = np.sqrt(np.maximum(((jacobian @ fit.covariance) * jacobian).sum(axis=1), 0)).tolist()
    found = dict(zip(wanted, map(Estimate, function.values(fit.minimum.x).tolist(), errors), strict=True))
    if model.ofl.tier == 3:  # B_MSY is a set share of it, which spares an equilibrium.
        bmsy, se = advice.reference_points.values["bmsy"], advice.standard_errors.get("bmsy")
        found["unfished"] = Estimate(bmsy / model.ofl.spr_target, se and se / model.ofl.spr_target)
    return {year: {sex: found.pop((sex, year)) for sex in model.sexes} for year in model.years}, found


def _terms(fit: Fit, found: Tree) -> dict[str, dict[str, Term]]:
    terms: dict[str, dict[str, Term]] = defaultdict(dict)
    for term in fit.objective.term_values(fit.minimum.x):
        terms[term.component][term.name] = Term(term.nll, term.weight)
    terms["penalties"] |= {name: Term(nll.item(), 0) for name, nll in found["unweighted"].items()}
    for component, of_females in found["of_females"].items():
        ((nll, weight),) = terms[component].values()
        by_sex = {"male": nll - of_females.item(), "female": of_females.item()}
        terms[component] = {sex: Term(by_sex[sex], weight) for sex in fit.model.sexes}
    return terms


def _estimated(fit: Fit) -> Iterator[tuple[str, Estimated]]:
    """One that is pressed against a bound has no gradient on ADMB's scale, and no standard error here."""
    minimum, covariance = fit.minimum, fit.covariance
    for place, unknown in enumerate(fit.objective.estimated):
        number, value, is_free = unknown.number, fit.values[unknown.name], minimum.free[place]
        natural = math.exp(value) if unknown.is_log else value
        prior_nll = (
            penalties.prior_nll(number.prior, natural, number.bounds) if number and number.bounds else 0
        )
        gradient = minimum.gradient[place].item() if is_free else 0.0
        se = math.sqrt(covariance[place, place]) if covariance is not None and is_free else None
        yield unknown.name, Estimated(unknown.phase or 0, unknown.bounds, float(prior_nll), gradient, se)


def _fits(fit: Fit, found: Tree) -> dict[str, Any]:
    def each_series(table: str) -> Iterator[tuple[str, Any, pl.DataFrame]]:
        parts = fit.tables[table].partition_by("series", as_dict=True) if table in fit.tables else {}
        for name, series in fit.objective.fits[table].items():
            yield name, series.rows, parts.get((name,), pl.DataFrame(schema=dict.fromkeys(_FITTED, float)))

    fits: dict[str, Any] = defaultdict(dict, log_q_of_effort={})
    for name, rows, cells in each_series("catch"):
        residuals = cells.select(
            pl.when(pl.col("observed") > 0).then(pl.col("observed") / pl.col("predicted")).log()
        )
        fits["catch"][name] = list(map(CatchFit, rows, cells["predicted"], residuals.to_series()))
        per_f = found["catch_per_f"]
        if q := [
            each.predicted / (each.row.effort * per_f[each.row].item())
            for each in fits["catch"][name]
            if each.row in per_f
        ]:
            fits["log_q_of_effort"][name] = np.log(q).mean().item()
    for name, rows, cells in each_series("indices"):
        fits["indices"][name] = [
            IndexFit(
                row, predicted, **{key: each.item() for key, each in found["indices"][name, row.year].items()}
            )
            for row, predicted in zip(rows, cells["predicted"], strict=True)
        ]
        fits["index_scatter"][name] = _scatter(cells["residual"].to_numpy())
    for name, rows, cells in each_series("size_compositions"):
        fits["samples"][name], fits["size_scatter"][name] = _samples(fit.model, name, rows, cells)
    return fits


def _scatter(residuals: np.ndarray) -> Scatter:
    return Scatter(weights.sdnr(residuals), weights.mar(residuals)) if len(residuals) else Scatter()


def _samples(model: Model, name: str, rows: Any, cells: pl.DataFrame) -> tuple[list[SampleFit], Scatter]:
    """In GMACS a series' weight is no part of its sample sizes, and Francis's factor is on those of the data file."""
    if not rows:
        return [], Scatter()
    series = model.size_compositions[name]
    cells = cells.with_columns(pl.col("effective_size") / (series.weight or 1))
    observed, predicted, sizes = (cells[key].to_numpy().reshape(len(rows), -1) for key in _FITTED[:3])
    with np.errstate(divide="ignore", invalid="ignore"):
        scatter = _scatter(weights.size_residuals(cells, series.likelihood))
        francis = weights.francis(weights.by_sample(cells.with_columns(effective_size="sample_size"), model))
    return list(map(SampleFit, rows, observed, predicted, sizes[:, 0].tolist())), scatter._replace(
        francis=francis
    )
