"""What a fitted model advises: its reference points with their standard errors, catch limits and status."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import polars as pl

from crabdata.assessment.compiled import compiled
from crabdata.assessment.fit import Fit
from crabdata.assessment.results import marked
from crabdata.errors import InputError
from crabdata.management.control_rule import Status, stock_status
from crabdata.management.limits import HEADLINE, Figures, FleetLimits, Limits, Points, Units
from crabdata.management.model_areas import area_rules
from crabdata.management.one_status import one_status
from crabdata.management.reference_points import ControlRule, ReferencePoints
from crabdata.management.state.modelled import StateRule
from crabdata.management.state.working import StateLimit
from crabdata.model.parameter import span
from crabdata.notes import Note, public
from crabdata.tables.marks import Marked

_CLOSE_OBJECTIVE = 5


@dataclass(frozen=True, eq=False)
class Advice:
    fit: Fit
    evaluated_at: str | None = None
    """The parameter file whose values stand in place of a fit."""
    notes: tuple[Note, ...] = ()

    @cached_property
    def rule(self) -> ControlRule:
        return ControlRule(self.fit.objective.history)

    @cached_property
    def reference_points(self) -> ReferencePoints:
        return self.rule.solve(self.fit.minimum.x)

    @cached_property
    def standard_errors(self) -> dict[str, float]:
        """By the delta method: of the reference points, and of "log_mmb/YEAR" and "log_recruits/YEAR"."""
        if self.fit.covariance is None:
            return {}
        history, processes = self.fit.objective.history, self.fit.objective.processes
        x, vector, years = self.fit.minimum.x, self.fit.objective.vector, self.fit.model.years
        log_mmb = ca.log(ca.vertcat(*map(history.mature_biomass, years)))
        log_recruits = ca.vertcat(
            *(processes.log_mean_recruits(year) + processes.recruitment_deviation(year) for year in years)
        )
        # Apart, since recruits need no pass through the population's history.
        of_recruits = compiled([vector], ca.jacobian(log_recruits, vector).T)(x).reshape(len(years), len(x))
        jacobian = np.vstack([self.rule.jacobian(x, self.reference_points, log_mmb), of_recruits])
        yearly = [f"log_{name}/{year}" for name in ("mmb", "recruits") for year in years]
        variances = ((jacobian @ self.fit.covariance) * jacobian).sum(axis=1)
        return dict(
            zip([*self.rule.quantities, *yearly], np.sqrt(np.maximum(variances, 0)).tolist(), strict=True)
        )

    @cached_property
    def status(self) -> Status:
        points, rule = self.reference_points, self.fit.model.ofl
        last = self.fit.by_year.filter(year=self.fit.model.last_fished_year).row(0, named=True)
        tier = f"{rule.tier}{points.level}"
        return stock_status(
            tier, points.values["bmsy"], last["mmb"], last["catch_mortality"], rule.last_year_ofl
        )

    @cached_property
    def state_limit(self) -> StateLimit | None:
        if self.fit.model.state_strategy is None:
            return None
        return StateRule(self.fit.objective, self.rule.conditions).limit(self.fit.minimum.x)

    @cached_property
    def limits(self) -> Limits:
        fit, model, points = self.fit, self.fit.model, self.reference_points.values
        state, state_warnings = self._state()
        return Limits(
            converged=fit.verdict.converged if fit.is_fitted else None,
            max_gradient=fit.minimum.max_gradient,
            problems=public("fit", *fit.verdict.problems) if fit.is_fitted else [],
            warnings=public("fit", *fit.verdict.warnings, *self._rivals())
            + public("advice", *self._spared_discards(), *state_warnings),
            units=Units(biomass=model.biomass_unit, numbers=model.numbers_unit, f="per year"),
            ofl_year=model.last_fished_year + 1,
            reference_points=Points(**{name: points[name] for name in HEADLINE}),
            reference_points_se=Figures(**{name: self.standard_errors.get(name) for name in HEADLINE}),
            abc=model.ofl.abc_share * points["ofl"],
            status=self.status,
            projected_mmb=points["biomass"],
            ofl_retained=points["ofl_retained"],
            ofl_discarded=max(points["ofl"] - points["ofl_retained"], 0),
            mmb_by_year=dict(fit.by_year.select("year", "mmb").rows()),
            directed_f=Figures(fmsy=points["directed_fmsy"], fofl=points["directed_fofl"]),
            by_fleet={fleet: self._of_fleet(fleet) for fleet in model.fleets if f"ofl/{fleet}" in points},
            state=state,
            natural_mortality=fit.base_mortality,
            objective=fit.total,
            n_parameters=len(fit.objective.estimated),
            weighted=fit.weighted,
            evaluated_at=self.evaluated_at,
            ofl_curve=self.rule.curve(fit.minimum.x, self.reference_points),
            **self._areas(),
        )

    def _state(self) -> tuple[StateLimit | None, list[str]]:
        """What only a fit can show to be wrong with a strategy does not cost the author the OFL."""
        try:
            return self.state_limit, []
        except InputError as error:
            return None, [f"There is no state TAC. {error}"]

    def _areas(self) -> dict[str, Any]:
        rules = area_rules(self.fit.objective.history)
        areas = {name: rule.limits(self.fit.minimum.x, self.reference_points) for name, rule in rules.items()}
        alone = [area.alone.ofl for area in areas.values() if area.alone]
        if not areas or len(alone) < len(areas):
            return {"areas": areas, "ofl_of_areas_alone": None} if areas else {}
        joined = one_status({name: rule.own_curve(self.fit.minimum.x) for name, rule in rules.items()})
        return {"areas": areas, "ofl_of_areas_alone": sum(alone), "one_status": joined}

    def _rivals(self) -> Iterator[str]:
        """Those near enough to this one for another program to have stopped at them."""
        for x in self.fit.minimum.rivals:
            excess = self.fit.objective.value_and_gradient(x)[0] - self.fit.minimum.value
            if excess < _CLOSE_OBJECTIVE:
                ofl = self.rule.solve(x).values["ofl"]
                yield f"Another minimum, whose objective is {excess:.3f} higher, gives an OFL of {ofl:.6g}."

    def _spared_discards(self) -> Iterator[str]:
        """A closed year has no catch row to give it a handling mortality, so its discards count as surviving."""
        model, rates = self.fit.model, self.fit.objective.observations.handling_mortality
        for fleet, settings in model.fleets.items():
            is_lethal = any(rate for (of, _), rate in rates.items() if of == fleet)
            closed = [
                str(year) for year in span(model.reference_years["selectivity"]) if (fleet, year) not in rates
            ]
            if settings.directed and is_lethal and closed:
                yield (
                    f"{fleet} has no catch in {', '.join(closed)}. As in GMACS, the OFL takes its handling "
                    "mortality then as 0. To count its dead discards, set ofl.years.selectivity to years fished."
                )

    def _of_fleet(self, fleet: str) -> FleetLimits:
        points, figures = self.reference_points.values, {}
        for name in ("fmsy", "fofl", "bycatch_f", "ofl", "ofl_retained"):
            figures[name] = points.get(f"{name}/{fleet}")
            figures[f"{name}_se"] = self.standard_errors.get(f"{name}/{fleet}")
        figures["ofl_discarded"] = max(points[f"ofl/{fleet}"] - points[f"ofl_retained/{fleet}"], 0)
        return FleetLimits.model_validate({"directed": self.fit.model.fleets[fleet].directed, **figures})

    @cached_property
    def tables(self) -> dict[str, Marked]:
        """The fit's, with the standard errors of its yearly figures."""
        errors, years = self.standard_errors, self.fit.model.years
        log_errors = {
            f"log_{name}_se": pl.Series(
                [errors.get(f"log_{name}/{year}") for year in years], dtype=pl.Float64
            )
            for name in ("mmb", "recruits")
        }
        return marked(self.fit.tables | {"by_year": self.fit.by_year.with_columns(**log_errors)})
