"""What the draws say: each one's reference points, the distribution of every quantity, and whether to trust them."""

from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca
import numpy as np
import polars as pl

from crabdata import progress
from crabdata.assessment.fitting.derivatives import differentiable
from crabdata.assessment.results import F_PARAMETERS
from crabdata.assessment.special import Expression
from crabdata.diagnostics.posterior.chains import Chains
from crabdata.diagnostics.posterior.mixing import Fault, extremes, many_divergences, mixing_of, poor_mixing
from crabdata.errors import InputError, listed
from crabdata.management.advice import Advice
from crabdata.management.control_rule import MSST_SHARE
from crabdata.management.limits import HEADLINE, Judged
from crabdata.management.reference_points import ReferencePoints
from crabdata.model.parameter import PRIOR_ARGUMENTS
from crabdata.model.unknowns import Unknown
from crabdata.notes import Doubt, Note, public
from crabdata.summary import Summary
from crabdata.tables.marks import DIGITS, Marked, Reveals, public_table

QUANTILES = {"p025": 0.025, "p25": 0.25, "median": 0.5, "p75": 0.75, "p975": 0.975}
_POINTS = {name: name for name in HEADLINE} | {"projected_mmb": "biomass", "ofl_retained": "ofl_retained"}
_MOST_WITHOUT_OFL = (
    0.025  # of the draws. They are an extreme, so any more could be a whole tail of the 95% interval.
)
_CONSTANT = 1e-9  # A relative range this small is the rounding of a root.


class Distribution(Summary):
    estimate: float
    """The fit's."""
    se: float | None
    """Of the fit's normal approximation."""
    mean: float
    sd: float
    p025: float
    p25: float
    median: float
    p75: float
    p975: float
    rhat: float | None
    """None for a quantity that does not vary."""
    ess: float | None


class Sampled(Judged):
    """The content of posterior.json."""

    divergences: int
    max_rhat: float
    min_ess: float
    quantiles: dict[str, Distribution]
    p_overfished: float
    """The share of draws whose last MMB is under their own MSST."""
    slowest: list[str]
    """The parameters with the least effective sizes."""
    held: list[str]
    chains: int
    draws: int
    """In each chain."""
    draws_without_ofl: int
    seed: int
    acceptance: float
    sampler: str

    @property
    def basis(self) -> list[str]:
        """What the figures rest on, as sentences to stand beside them."""
        held = f"Held at their estimates, so their uncertainty is left out: {listed(self.held, 20)}."
        return [
            f"Chains: {self.chains} of {self.draws:,} draws. Highest R-hat {self.max_rhat:.3f}, least effective "
            f"size {int(self.min_ess):,}, divergences {self.divergences:,}.",
            *[held] * bool(self.held),
        ]


@dataclass(frozen=True, eq=False)
class Posterior:
    summary: Sampled
    vectors: np.ndarray
    """The estimated vector of each draw, chain after chain."""
    points: list[ReferencePoints | None]
    """None for a draw that has no F_MSY proxy."""
    tables: dict[str, Marked]
    doubts: list[Doubt]
    notes: list[Note]


def posterior_of(advice: Advice, chains: Chains) -> Posterior:
    fit, (n_chains, n_draws) = advice.fit, chains.is_divergent.shape
    with progress.task("Each draw's reference points"):
        points = advice.rule.solve_many(chains.vectors)
        if not any(points):
            raise InputError(
                "No draw has an F_MSY proxy. Check the model's bycatch and directed selectivity."
            )
        every = _values(
            advice, np.vstack([fit.minimum.x, chains.vectors]), [advice.reference_points, *points]
        )
    estimates, values = every.row(0, named=True), every[1:]
    moving = [each for each, moves in zip(fit.objective.estimated, chains.moves, strict=True) if moves]
    names = [each.name for each in moving]
    with progress.task("Judging the chains"):
        mixing = _mixing(values, names, n_chains)
    quantities = _quantities(values, estimates, _standard_errors(advice)).join(
        mixing, on="name", how="left", maintain_order="left"
    )
    faults = [
        poor_mixing(mixing, moving, n_chains, n_draws),
        many_divergences(values.select(names), chains.is_divergent.ravel(), chains.acceptance),
        _without_ofl(points),
    ]
    fatal = [
        f"The posterior cannot be trusted: see the doubt {fault.doubt.id}."
        for fault in faults
        if fault and fault.is_fatal
    ]
    max_rhat, min_ess = extremes(mixing)
    summary = Sampled(
        converged=fit.verdict.converged and not fatal,
        warnings=public("fit", *fit.verdict.problems, *fatal, *_without_effect(advice, chains)),
        units=advice.limits.units,
        divergences=int(chains.is_divergent.sum()),
        max_rhat=max_rhat,
        min_ess=min_ess,
        quantiles={row["name"]: Distribution(**row) for row in quantities[: len(_POINTS)].to_dicts()},
        p_overfished=values.select(
            (pl.col(f"mmb.{fit.model.last_fished_year}") < MSST_SHARE * pl.col("bmsy")).mean()
        ).item(),
        slowest=mixing.filter(pl.col("name").is_in(names)).sort("ess", "name")["name"][:3].to_list(),
        held=[each.name for each in fit.objective.estimated if each.name not in names],
        chains=n_chains,
        draws=n_draws,
        draws_without_ofl=points.count(None),
        seed=chains.seed,
        acceptance=chains.acceptance,
        sampler=chains.sampler,
    )
    tables = _marked(_labelled(values, chains), quantities)
    doubts, notes = [fault.doubt for fault in faults if fault], public("fit", *_priors_on_logs(moving))
    return Posterior(summary, chains.vectors, points, tables, doubts, notes)


def _values(advice: Advice, vectors: np.ndarray, points: list[ReferencePoints | None]) -> pl.DataFrame:
    """A row for each vector. The parameters are on the scale on which stock.toml gives them."""
    objective, model = advice.fit.objective, advice.fit.model
    processes, by_name = objective.processes, objective.processes.values.by_name
    columns: dict[str, Expression] = {
        "objective": objective.total,
        **{f"mmb.{year}": objective.history.mature_biomass(year) for year in model.years},
        **{
            f"recruits.{year}": sum(processes.recruits(sex, year) for sex in model.sexes)
            for year in model.years
        },
        **{u.name: ca.exp(by_name[u.name]) if u.is_log else by_name[u.name] for u in objective.estimated},
    }
    function = differentiable(ca.vertcat(*columns.values()), objective.vector)
    of_points = {name: [each and each.values[key] for each in points] for name, key in _POINTS.items()}
    return pl.DataFrame(of_points, schema=dict.fromkeys(_POINTS, pl.Float64)).hstack(
        pl.DataFrame(np.array([function.values(x) for x in vectors]), schema=list(columns), orient="row")
    )


def _mixing(values: pl.DataFrame, parameters: list[str], n_chains: int) -> pl.DataFrame:
    """Of the parameters that should move, and of all else that does."""
    whole = values.with_columns(pl.all().fill_null(pl.all().median())).to_numpy()
    varies = (np.ptp(whole, axis=0) > _CONSTANT * np.abs(whole).max(axis=0)) | np.isin(
        values.columns, parameters
    )
    found = mixing_of(whole[:, varies].reshape(n_chains, -1, varies.sum()))
    return found.with_columns(name=pl.Series(values.columns).filter(varies))


def _standard_errors(advice: Advice) -> dict[str, float | None]:
    errors, by_year = advice.standard_errors, advice.fit.by_year
    return {
        **{name: errors.get(key) for name, key in _POINTS.items()},
        **{
            f"{name}.{year}": value * errors[f"log_{name}/{year}"]
            for name in ("mmb", "recruits")
            for year, value in by_year.select("year", name).rows()
            if errors
        },
        **dict(advice.fit.tables["parameters"].select("name", "se").rows()),
    }


def _quantities(
    values: pl.DataFrame, estimates: dict[str, float], errors: dict[str, float | None]
) -> pl.DataFrame:
    whole = values.to_numpy()
    return pl.DataFrame(
        {
            "name": values.columns,
            "estimate": [estimates[name] for name in values.columns],
            "se": pl.Series([errors.get(name) for name in values.columns], dtype=pl.Float64),
            "mean": np.nanmean(whole, axis=0),
            "sd": np.nanstd(whole - np.nanmedian(whole, axis=0), axis=0),  # Exactly 0 for a constant.
            **dict(zip(QUANTILES, np.nanquantile(whole, list(QUANTILES.values()), axis=0), strict=True)),
        }
    )


def _labelled(values: pl.DataFrame, chains: Chains) -> pl.DataFrame:
    chain, draw = np.indices(chains.is_divergent.shape).reshape(2, -1) + 1
    labelled = values.with_columns(chain=chain, draw=draw, divergent=chains.is_divergent.ravel())
    return labelled.select("chain", "draw", *_POINTS, "divergent", *values.columns[len(_POINTS) :])


def _marked(draws: pl.DataFrame, quantities: pl.DataFrame) -> dict[str, Marked]:
    """They reveal what the fit's own parameters and objective do."""
    of_catch = ("ofl_retained", *quantities["name"].filter(quantities["name"].str.contains(F_PARAMETERS)))
    return {
        "draws": public_table(
            draws,
            Reveals("catch", "any", hides=of_catch),
            Reveals("indices", "any", hides=("objective",)),
            DIGITS,
        ),
        "quantities": public_table(
            quantities,
            Reveals("catch", "any", only=("name", f"{F_PARAMETERS}|^ofl_retained$")),
            Reveals("indices", "any", only=("name", "^objective$")),
            DIGITS,
        ),
    }


def _without_ofl(points: list[ReferencePoints | None]) -> Fault | None:
    if not (count := points.count(None)):
        return None
    message = (
        f"{count:,} of {len(points):,} draws have no F_MSY proxy, and so no OFL. The quantiles of the reference "
        "points leave them out. Look in those rows of posterior/draws.csv for an absurd selectivity or bycatch F."
    )
    doubt = Doubt("draws-without-ofl", "the posterior", message, str(count), is_public=True)
    return Fault(doubt, is_fatal=count > _MOST_WITHOUT_OFL * len(points))


def _without_effect(advice: Advice, chains: Chains) -> Iterator[str]:
    fit = advice.fit
    if names := [
        u.name
        for u, idle in zip(fit.objective.estimated, fit.minimum.idle & chains.moves, strict=True)
        if idle
    ]:
        yield (
            f"The fit does not determine {listed(names)}, so the bounds decide their draws, and any part of the OFL "
            "that rests on them. --hold keeps them at the fit's values."
        )


def _priors_on_logs(moving: list[Unknown]) -> Iterator[str]:
    names = [u.name for u in moving if u.is_log and u.number and PRIOR_ARGUMENTS[u.number.prior.form]]
    if names:
        yield (
            f"As in ADMB's MCMC, the prior's density is in effect divided by the value for {listed(names)}, "
            "which the model estimates on a log scale."
        )
