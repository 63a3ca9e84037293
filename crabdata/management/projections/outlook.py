"""Carries out a projection: from the fit and a plan to each strategy's outlook, with the tables behind it."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from crabdata import progress
from crabdata.errors import InputError, listed
from crabdata.management.advice import Advice
from crabdata.management.limits import HEADLINE, Judged
from crabdata.management.projections.draws import Draws, Solved, parameter_draws, spread_over
from crabdata.management.projections.findings import Outlook, Projected
from crabdata.management.projections.futures import Futures, Outcome
from crabdata.management.projections.harvest import LARGEST_F
from crabdata.management.projections.p_star import QUANTILES, OflDistribution, ofl_distribution
from crabdata.management.projections.plan import Plan
from crabdata.management.projections.rebuilding import (
    LONGEST_YEARS,
    chances,
    generation_time,
    time_limits,
    years_to_rebuild,
)
from crabdata.management.projections.recruits import Curve, Curved, Resampled, StockRecruit
from crabdata.management.projections.year import with_years
from crabdata.model.parameter import span
from crabdata.notes import public
from crabdata.tables.marks import Marked, public_table

_TOKEN_SIGMA_R = 0.05
"""A projection file that resamples recruits often holds such a figure only to fill the line."""


class Projector:
    """Each attribute is a step, worked out from those before it."""

    def __init__(self, advice: Advice, plan: Plan, posterior: Solved | None = None) -> None:
        fit, asked = advice.fit, plan.asked
        self.advice, self.plan, self.posterior = advice, plan, posterior
        self.rule = with_years(advice.rule, plan.bmsy_years, plan.bycatch_years)
        self.estimates = Solved(fit.minimum.x[None], [points := self.rule.solve(fit.minimum.x)])
        self.points = points.values
        source = plan.recruits
        self.stock_recruit = (
            StockRecruit(self.rule, source.kind, source.lag) if isinstance(source, Curved) else None
        )
        self.curve = self._curve_at_estimates()
        can_vary = posterior is not None or fit.covariance is not None
        self.parameters_vary = bool(asked.draws) and not asked.fixed_parameters and can_vary
        self.solved = self._parameters() if self.parameters_vary else self.estimates
        self.draws = spread_over(self.solved, asked.draws or 1)
        self.curves = self._curves(self.draws)
        self.futures = Futures(
            fit.objective, self.rule, plan, self.draws, self.curves, max(plan.n_years, LONGEST_YEARS)
        )
        outcomes = self._outcomes()
        self.kept = np.isfinite(outcomes).all(axis=(1, 2, 3))
        if not self.kept.any():
            raise InputError("No draw of the parameters could be projected. Try --fixed-parameters.")
        self.paths = self._paths(outcomes[self.kept])

    def _curves(self, draws: Draws) -> Curve | None:
        return self.stock_recruit.curves(draws) if self.stock_recruit else None

    def _curve_at_estimates(self) -> Curve | None:
        curve = self._curves(spread_over(self.estimates, 1))
        if curve and np.isnan(curve.steepness[0]):
            peak = f"retained yield peak at the F_MSY proxy of {self.points['directed_fmsy']:.3g}"
            raise InputError(
                f"--recruitment ricker: no steepness makes {peak} and lets the stock settle there, since yield per "
                "recruit is already falling steeply. Give --recruitment resampled."
                if curve.kind == "ricker"
                else f"--recruitment {curve.kind}: no steepness makes {peak}, since yield per recruit is already "
                "falling there. Give --recruitment ricker or resampled."
            )
        return curve

    def _parameters(self) -> Solved:
        asked = self.plan.asked
        if self.posterior and self.rule is self.advice.rule:
            return self.posterior
        vectors = (
            self.posterior.vectors
            if self.posterior
            else np.array(list(parameter_draws(self.advice.fit, asked.seed, asked.draws)))
        )
        with progress.task("Reference points of each draw"):
            return Solved(vectors, self.rule.solve_many(vectors))

    def _outcomes(self) -> np.ndarray:
        """By path, strategy, year and quantity."""
        strategies, n_years = self.plan.strategies, self.plan.n_years
        outcomes = np.empty((len(self.draws.numbers), len(strategies), n_years, len(Outcome._fields)))
        with progress.task("Projecting", total=len(strategies) * n_years) as advance:
            for place, strategy in enumerate(strategies):
                for year, outcome in enumerate(islice(self.futures.under(strategy.directed_f), n_years)):
                    outcomes[:, place, year] = np.transpose(outcome)
                    advance(strategy.name)
        return outcomes

    def _paths(self, outcomes: np.ndarray) -> pl.DataFrame:
        """A row for each draw, strategy and year."""
        labels = self.by_draw().select("draw", "bmsy")
        names, years = [each.name for each in self.plan.strategies], span(self.years)
        for inner in ({"strategy": names}, {"year": list(years)}):
            labels = labels.join(pl.DataFrame(inner), how="cross", maintain_order="left_right")
        values = pl.DataFrame(outcomes.reshape(len(labels), -1), schema=Outcome._fields, orient="row")
        return labels.hstack(values).with_columns(b_over_bmsy=pl.col("mmb") / pl.col("bmsy"))

    @property
    def years(self) -> tuple[int, int]:
        return self.rule.model.last_year + 1, self.rule.model.last_year + self.plan.n_years

    def by_draw(self) -> pl.DataFrame:
        columns = {"draw": self.draws.numbers} | {name: self.draws.of_paths(name) for name in HEADLINE}
        if self.curves:
            columns["steepness"] = self.curves.steepness
        if self.posterior:
            columns["posterior_row"] = self.draws.rows + 1
        return pl.DataFrame(columns).filter(self.kept)

    def ofl(self) -> OflDistribution | None:
        """From every draw of the parameters, though a posterior's may be more than are projected."""
        if not (self.parameters_vary or self.plan.asked.extra_sd):
            return None
        ofls = np.array([each.values["ofl"] for each in self.solved.points if each])
        return ofl_distribution(self.points["ofl"], ofls, self.plan.asked)


def projected(
    advice: Advice, plan: Plan, posterior: Solved | None = None, verdict: Judged | None = None
) -> tuple[Projected, dict[str, Marked]]:
    """`verdict` is that on the posterior."""
    run, asked, fit = Projector(advice, plan, posterior), plan.asked, advice.fit
    tables = {"quantiles": quantiles(run.paths), "rebuilding": chances(run.paths, asked.years_running)}
    if run.parameters_vary:
        tables["draws"] = run.by_draw()
    if run.curve:
        tables["stock_recruit"] = _stock_recruit(run, run.curve)
    generation = asked.generation_time or (plan.lag and generation_time(run.rule, fit.minimum.x, plan.lag))
    dropped, ofl = (asked.draws or 1) - int(run.kept.sum()), run.ofl()
    found = Projected(
        units=advice.limits.units,
        converged=(verdict or fit.verdict).converged,
        seed=asked.seed,
        draws=asked.draws,
        draws_dropped=dropped,
        parameters_vary=run.parameters_vary,
        posterior_draws=len(posterior.vectors) if posterior else None,
        years=run.years,
        **_recruitment(run),
        bmsy_years=plan.bmsy_years,
        bycatch_years=plan.bycatch_years,
        bycatch=plan.bycatch,
        years_running=asked.years_running,
        bmsy=run.points["bmsy"],
        strategies=[_outlook(each.name, run.paths, tables["rebuilding"]) for each in plan.strategies],
        rebuilding=time_limits(run.futures, run.kept, generation, asked.generation_time is not None),
        ofl=ofl,
        settings_used=plan.settings_used,
        settings_not_used=plan.settings_not_used,
        warnings=(verdict.warnings if verdict else [])
        + public("advice", *_on_the_draws(run, dropped, ofl), *_on_the_basis(run), *_on_tacs_not_taken(run)),
    )
    return found, {name: public_table(rows) for name, rows in tables.items()}


def quantiles(paths: pl.DataFrame) -> pl.DataFrame:
    long = paths.unpivot(
        [*Outcome._fields, "b_over_bmsy"], index=["strategy", "year"], variable_name="quantity"
    )
    levels = {name: pl.col("value").quantile(level, "linear") for name, level in QUANTILES.items()}
    return long.group_by("strategy", "quantity", "year", maintain_order=True).agg(
        mean=pl.col("value").mean(), **levels
    )


def _recruitment(run: Projector) -> dict[str, Any]:
    source = run.plan.recruits
    if isinstance(source, Resampled):
        return {"recruitment": "resampled", "recruitment_years": source.years}
    assert run.curve
    settings = asdict(source)
    return {
        "recruitment": settings.pop("kind"),
        "recruitment_years": None,
        **settings,
        "steepness": run.curve.steepness[0],
    }


def _stock_recruit(run: Projector, curve: Curve) -> pl.DataFrame:
    """The curve at the estimates, over the range of past and projected biomass."""
    past = run.advice.fit.by_year
    mean_recruits = past.filter(pl.col("year").is_between(*run.plan.bmsy_years))["recruits"].to_numpy().mean()
    mmb = np.linspace(0, max(past["mmb"].to_numpy().max(), np.quantile(run.paths["mmb"], 0.95)), 101)
    return pl.DataFrame({"mmb": mmb, "recruits": mean_recruits * curve.at(mmb)})


def _outlook(strategy: str, paths: pl.DataFrame, by_year: pl.DataFrame) -> Outlook:
    paths, by_year = (table.filter(pl.col("strategy") == strategy) for table in (paths, by_year))
    last = paths.filter(pl.col("year") == pl.col("year").max())
    return Outlook(
        strategy=strategy,
        year_rebuilt=min(by_year.filter(pl.col("p_rebuilt") >= 0.5)["year"], default=None),
        p_rebuilt=by_year["p_rebuilt"][-1],
        p_above_bmsy=by_year["p_above_bmsy"][-1],
        years_to_rebuild=years_to_rebuild(paths["b_over_bmsy"].to_numpy().reshape(-1, len(by_year)).T),
        last_mmb=np.median(last["mmb"]),
        last_b_over_bmsy=np.median(last["b_over_bmsy"]),
        mean_retained=paths["retained"].to_numpy().mean(),
    )


def _on_the_draws(run: Projector, dropped: int, ofl: OflDistribution | None) -> Iterator[str]:
    advice = run.advice
    if not run.posterior:
        for problem in advice.fit.verdict.problems:
            yield f"{problem} Without a covariance, the parameters do not vary."
    if dropped:
        curve = ", no curve that lets the stock settle there" * bool(run.curve)
        yield f"{dropped} draws had no F_MSY proxy{curve}, or no finite results, and are left out."
    asked, source = run.plan.asked, run.plan.recruits
    if (
        isinstance(source, Curved)
        and asked.draws
        and asked.sigma_r is None
        and source.sigma_r < _TOKEN_SIGMA_R
    ):
        yield (
            f"The model's recruitment_sd of {source.sigma_r:g} leaves recruits almost no randomness. Unless that is "
            "meant, give --sigma-r."
        )
    if not (ofl and run.parameters_vary):
        return
    if run.posterior and ofl.p_star_abc > ofl.estimate:
        yield (
            f"The P* ABC of {ofl.p_star_abc:.4g} is above the fitted OFL of {ofl.estimate:.4g}. It can stand only "
            f"beside the posterior's median OFL, {ofl.median:.4g}."
        )
    se = advice.standard_errors["ofl"] if run.rule is advice.rule and not run.posterior else None
    if se and ofl.is_far_from_normal(se):
        yield (
            f"The draws' OFLs have median {ofl.median:.4g} and SD {ofl.sd:.4g}, against an estimate of "
            f"{ofl.estimate:.4g} with SE {se:.4g}. Unless the draws are few, a normal distribution suits this "
            "model's parameters poorly: use --posterior."
        )


def _on_tacs_not_taken(run: Projector) -> Iterator[str]:
    for strategy in run.plan.strategies:
        f = run.paths.filter(pl.col("strategy") == strategy.name)["directed_f"].to_numpy()
        if strategy.rule in ("state", "state-abc") and (share := np.mean(f == LARGEST_F)):
            yield (
                f"Under {strategy.name}, not even an F of {LARGEST_F:g} retains the TAC in {100 * share:.2g}% of the "
                "projected years, so they take less. Check the strategy's weights and sizes against the model's."
            )


def _on_the_basis(run: Projector) -> Iterator[str]:
    model, assessed = run.rule.model, run.advice.reference_points.values
    if run.rule is not run.advice.rule:
        yield (
            f"With these years, B_MSY is {run.points['bmsy']:.6g} and the OFL {run.points['ofl']:.6g}. The "
            f"assessment's are {assessed['bmsy']:.6g} and {assessed['ofl']:.6g}."
        )
    if years := run.plan.asked.bycatch_years:
        idle = [
            fleet
            for fleet, fished in run.rule.history.processes.fished.items()
            if fished
            and not model.fleets[fleet].directed
            and not any(year in span(years) for year, _ in fished)
        ]
        if idle:
            yield f"--bycatch-years holds no catch of {listed(idle)}, so none is projected."
    if model.ofl.basis != "next_year":
        yield (
            f'The projection starts from the year after the last. With ofl.basis "{model.ofl.basis}", its '
            "first OFL is therefore not the assessment's."
        )
    elif model.ofl.seasons == "last_year":
        by_fleet = run.rule.history.processes.fished.items()
        if closed := [fleet for fleet, fished in by_fleet if fished and max(fished)[0] < model.last_year]:
            yield (
                f"The assessment's OFL leaves out {listed(closed)}, closed in {model.last_year}. Projected years "
                "do not, so the first has another OFL."
            )
