"""The State of Alaska's harvest strategies, which turn abundance into a total allowable catch (TAC)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from crabdata.model.management import StateStrategy

if TYPE_CHECKING:  # A survey-based stock has no need to load CasADi.
    from crabdata.assessment.population.abundance import Abundance


@dataclass(frozen=True)
class StateLimit:
    tac: float
    harvest_rate: float
    """The strategy's rate on mature males, before any cap or closure."""
    indicator: float
    limited_by: str


def state_limit(strategy: StateStrategy, stock: "Abundance", mean_mature_males: float) -> StateLimit:
    indicator = (
        stock.mature_males / mean_mature_males
        if strategy.given_indicator is None
        else strategy.given_indicator
    )
    levels, rates = zip(*((step.at, step.rate) for step in strategy.steps), strict=True)
    stepped = (0, *rates)[np.searchsorted(levels, indicator, side="right")]
    rate = float(np.interp(indicator, levels, rates, left=0) if strategy.sloped else stepped)
    crab = {
        "the rate on mature males": rate * stock.mature_males,
        "the cap on legal males": strategy.legal_cap * stock.legal_males,
    }
    limited_by = min(crab, key=lambda reason: crab[reason])
    tac = crab[limited_by] and crab[limited_by] * (
        strategy.mean_weight or stock.legal_biomass / stock.legal_males
    )
    closures = {
        "closed: below the lowest step": indicator < levels[0],
        "closed: too few mature females": stock.mature_females < strategy.minimum_mature_females,
        "closed: below the minimum TAC": tac < strategy.minimum_tac,
    }
    closure = next((reason for reason, holds in closures.items() if holds), None)
    return StateLimit(0 if closure else tac, rate, indicator, closure or limited_by)
