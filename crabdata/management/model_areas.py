"""The two areas of a model whose sexes stand for areas: each one's part of the OFL, and its limits on its own."""

from dataclasses import replace

import casadi as ca
import numpy as np

from crabdata.assessment.compiled import compiled
from crabdata.assessment.population.history import History
from crabdata.assessment.special import Expression
from crabdata.errors import InputError
from crabdata.management.limits import AreaLimits, Points
from crabdata.management.one_status import OflCurve
from crabdata.management.reference_points import ControlRule, ReferencePoints, f_by_fleet


def _weighing_only(history: History, sex: str) -> History:
    """The areas exchange no crab, so with the other's weightless, every biomass and catch is this area's."""
    conditions = {
        year: replace(
            each, weight={state: at_size * (state[0] == sex) for state, at_size in each.weight.items()}
        )
        for year, each in history.conditions.items()
    }
    return replace(history, conditions=conditions)


class AreaRule(ControlRule):
    """One area as a stock of its own. Its roots are on the scale of the first area's F."""

    def __init__(self, history: History, sex: str) -> None:
        processes, fleets = history.processes, history.processes.model.fleets
        self._sex = sex
        self.f_ratio = sum(
            share * processes.female_f_ratio(fleet, sex)
            for fleet, share in f_by_fleet(history, 1).items()
            if fleets[fleet].directed
        )
        """This area's directed F over the first area's."""
        super().__init__(_weighing_only(history, sex))

    def _tier_4(self, fmsy: Expression) -> tuple[Expression, Expression]:
        bmsy, _ = super()._tier_4(fmsy)
        rate = self.history.processes.base_mortality_rate(self._sex)
        return bmsy, self.model.ofl.gamma * rate - fmsy * self.f_ratio

    def limits(self, x: np.ndarray, whole_stock: ReferencePoints) -> AreaLimits:
        part = dict(zip(self.quantities, self._at(x, *whole_stock.roots)[1:].tolist(), strict=True))
        ratio = self._f_ratio_at(x)
        return AreaLimits(
            ofl=part["ofl"],
            fofl=ratio * part["directed_fofl"],
            projected_mmb=part["biomass"],
            alone=self._alone(x, ratio),
        )

    def _f_ratio_at(self, x: np.ndarray) -> float:
        return compiled([self.history.processes.values.vector], ca.SX(self.f_ratio))(x).item()

    def own_curve(self, x: np.ndarray) -> OflCurve:
        return self.curve(x, self.solve(x), self._f_ratio_at(x))

    def _alone(self, x: np.ndarray, f_ratio: float) -> Points | None:
        try:
            own = self.solve(x).values
        except InputError:  # This area has no F_MSY proxy of its own, though the stock has one.
            return None
        return Points(
            **{name: own[name] for name in ("bmsy", "b_over_bmsy", "ofl")},
            **{name: f_ratio * own[f"directed_{name}"] for name in ("fmsy", "fofl")},
        )


def area_rules(history: History) -> dict[str, AreaRule]:
    """By the areas' names. Empty for a model of one area."""
    model = history.processes.model
    return {name: AreaRule(history, sex) for name, sex in zip(model.areas or (), model.sexes, strict=False)}
