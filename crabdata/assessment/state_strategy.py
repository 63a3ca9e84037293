"""The State of Alaska's harvest strategies, which turn abundance into a total allowable catch (TAC)."""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from crabdata.assessment.dynamics import Conditions, Numbers, mature_share
from crabdata.assessment.special import Expression
from crabdata.model.management import StateStrategy


class Abundance(NamedTuple):
    """At the start of a year: three counts and a biomass."""

    mature_males: Expression
    mature_females: Expression
    legal_males: Expression
    legal_biomass: Expression


def abundance(numbers: Numbers, conditions: Conditions) -> Abundance:
    model = conditions.model
    mature = {group: ca.sum(at_size * mature_share(model, group)) for group, at_size in numbers.items()}
    legal = {
        group: at_size * ca.DM(model.males.legal) for group, at_size in numbers.items() if group.sex == "male"
    }
    return Abundance(
        sum(count for group, count in mature.items() if group.sex == "male"),
        sum(count for group, count in mature.items() if group.sex == "female"),
        sum(map(ca.sum, legal.values())),
        sum(
            ca.dot(at_size, conditions.weight[group.sex, group.maturity]) for group, at_size in legal.items()
        ),
    )


@dataclass(frozen=True)
class StateLimit:
    tac: float
    harvest_rate: float
    """The strategy's rate on mature males, before any cap or closure."""
    indicator: float
    limited_by: str


def state_limit(strategy: StateStrategy, stock: Abundance, mean_mature_males: float) -> StateLimit:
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
