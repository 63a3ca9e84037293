"""A posterior in the forms that other programs read: ArviZ's netCDF and GMACS's mcoutREF.rep."""

import casadi as ca
import numpy as np

from crabdata.assessment.fitting.derivatives import differentiable
from crabdata.assessment.population.dynamics import TINY_RATE
from crabdata.diagnostics.posterior.draws import Posterior
from crabdata.diagnostics.posterior.libraries import library
from crabdata.management.advice import Advice
from crabdata.management.reference_points import equilibrium_biomass
from crabdata.model.parameter import span


def netcdf(posterior: Posterior, advice: Advice, simulated: bool) -> bytes:
    """`arviz.from_netcdf` opens it. A parameter's name is a label, since netCDF refuses some as variables."""
    xarray, draws, summary = library("xarray"), posterior.tables["draws"].rows, posterior.summary
    by_draw, shape = ("chain", "draw"), (summary.chains, summary.draws)
    years = list(advice.fit.model.years)
    names = [each.name for each in advice.fit.objective.estimated if each.name not in summary.held]
    labels = {name: np.arange(count) + 1 for name, count in zip(by_draw, shape, strict=True)}
    variables = {
        **{name: (by_draw, draws[name].to_numpy().reshape(shape)) for name in summary.quantiles},
        **{
            name: (
                (*by_draw, "year"),
                draws[[f"{name}.{year}" for year in years]].to_numpy().reshape(*shape, -1),
            )
            for name in ("mmb", "recruits")
        },
        "parameters": ((*by_draw, "parameter"), draws[names].to_numpy().reshape(*shape, -1)),
    }
    statistics = {
        "diverging": (by_draw, draws["divergent"].to_numpy().reshape(shape)),
        "lp": (by_draw, -draws["objective"].to_numpy().reshape(shape)),
    }
    about = {
        "inference_library": summary.sampler,
        "biomass_unit": summary.units.biomass or "",
        "held": ", ".join(summary.held),
        "converged": int(bool(summary.converged)),
        "simulated": int(simulated),
    }
    groups = {
        "posterior": xarray.Dataset(variables, labels | {"year": years, "parameter": names}, about),
        "sample_stats": xarray.Dataset(statistics, labels),
    }
    return bytes(xarray.DataTree.from_dict(groups).to_netcdf(engine="h5netcdf"))


def mcout_ref(posterior: Posterior, advice: Advice) -> str:
    """GMACS's columns, which gmacsr takes by position. GMACS's own headings do not match them, so ours differ."""
    objective, model = advice.fit.objective, advice.fit.model
    years = span(model.reference_years["biomass"])
    mean_recruits = (
        sum(objective.processes.recruits(sex, year) for year in years) / len(years)
        if sex in model.sexes
        else 0
        for sex in ("male", "female")
    )
    unfished = differentiable(
        ca.vertcat(*mean_recruits, equilibrium_biomass(advice.rule.conditions)), objective.vector
    )
    rates = [(rate, fleet) for rate in ("fmsy", "fofl") for fleet in model.fleets]
    numbers = range(1, len(model.fleets) + 1)
    headings = "Draw Mean_rec Mean_rec_female SSB(F=0) BMSY B/BMSY OFL"
    lines = [" ".join([headings, *(f"{rate}_for_fleet_{n}" for rate in ("f35", "fOFL") for n in numbers)])]
    # GMACS gives a survey this F.
    no_f = TINY_RATE / len(span(model.reference_years["fishing"]))
    for draw, (x, points) in enumerate(zip(posterior.vectors, posterior.points, strict=True), 1):
        if points:
            values = points.values
            row = [
                *unfished.values(x),
                *(values[name] for name in ("bmsy", "b_over_bmsy", "ofl")),
                *(
                    values.get(f"{rate}/{fleet}", values.get(f"bycatch_f/{fleet}", no_f))
                    for rate, fleet in rates
                ),
            ]
            lines.append(" ".join([str(draw), *(f"{value:.8g}" for value in row)]))
    return "\n".join(lines) + "\n"
