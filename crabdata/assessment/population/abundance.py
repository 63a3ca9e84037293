"""The numbers of mature and of legal crab."""

from typing import NamedTuple

import casadi as ca

from crabdata.assessment.population.dynamics import Conditions, Numbers, mature_share
from crabdata.assessment.special import Expression, constant_column


class Abundance(NamedTuple):
    """At the start of a year: three counts and a biomass."""

    mature_males: Expression
    mature_females: Expression
    legal_males: Expression
    legal_biomass: Expression


def abundance(numbers: Numbers, conditions: Conditions) -> Abundance:
    model = conditions.model
    mature = {group: ca.sum(at_size * mature_share(model, group)) for group, at_size in numbers.items()}
    males = [group for group in numbers if group.sex in model.male_sexes]
    legal = {group: numbers[group] * constant_column(model.sexes[group.sex].legal) for group in males}
    return Abundance(
        sum(count for group, count in mature.items() if group in males),
        sum(count for group, count in mature.items() if group not in males),
        sum(map(ca.sum, legal.values())),
        sum(
            ca.dot(at_size, conditions.weight[group.sex, group.maturity]) for group, at_size in legal.items()
        ),
    )
