"""The population that the same conditions, year after year, leave unchanged."""

from dataclasses import replace

import casadi as ca

from crabdata.assessment.population.dynamics import Conditions, Numbers, through_year


def equilibrium(conditions: Conditions) -> Numbers:
    """A year takes numbers N to A N + r, so the equilibrium solves (I - A) N = r."""
    model, numbers = conditions.model, Numbers()
    n_sizes, end = model.n_sizes, model.n_seasons + 1
    for sex in model.sexes:
        groups = [group for group in model.groups if group.sex == sex]
        identity = ca.SX.eye(n_sizes * len(groups))
        # A year without recruits is linear, so sending the identity through it gives A.
        one_of_each = dict(zip(groups, ca.vertsplit(identity, n_sizes), strict=True))
        survivors = through_year(one_of_each, replace(conditions, recruits={}))[end]
        arrivals = through_year({group: ca.SX.zeros(n_sizes) for group in groups}, conditions)[end]
        annual = ca.sparsify(ca.vertcat(*survivors.values()))
        solution = ca.densify(ca.solve(identity - annual, ca.vertcat(*arrivals.values())))
        numbers |= dict(zip(groups, ca.vertsplit(solution, n_sizes), strict=True))
    return numbers
