"""The population that the same conditions, year after year, leave unchanged."""

from dataclasses import replace

import casadi as ca

from crabdata.assessment.population.dynamics import Conditions, Numbers, through_year
from crabdata.assessment.special import Expression


def annual_step(conditions: Conditions, sex: str) -> tuple[Expression, Expression]:
    """A year takes the numbers N of a sex's groups to A N + r. These are A and r."""
    model = conditions.model
    n_sizes, end = model.n_sizes, model.n_seasons + 1
    groups = [group for group in model.groups if group.sex == sex]
    # A year without recruits is linear, so sending the identity through it gives A.
    one_of_each = dict(zip(groups, ca.vertsplit(ca.SX.eye(n_sizes * len(groups)), n_sizes), strict=True))
    survivors = through_year(one_of_each, replace(conditions, recruits={}))[end]
    arrivals = through_year({group: ca.SX.zeros(n_sizes) for group in groups}, conditions)[end]
    return ca.sparsify(ca.vertcat(*survivors.values())), ca.vertcat(*arrivals.values())


def equilibrium(conditions: Conditions) -> Numbers:
    """The solution of (I - A) N = r."""
    model, numbers = conditions.model, Numbers()
    for sex in model.sexes:
        annual, arrivals = annual_step(conditions, sex)
        solution = ca.densify(ca.solve(ca.SX.eye(annual.size1()) - annual, arrivals))
        groups = [group for group in model.groups if group.sex == sex]
        numbers |= dict(zip(groups, ca.vertsplit(solution, model.n_sizes), strict=True))
    return numbers
