"""The steps between Hessians, and plateaus."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import BFGS

from crabdata.assessment.fit import best_minimum, fit_model
from crabdata.assessment.fitting.convergence import judge
from crabdata.assessment.fitting.curvature import Curvature
from crabdata.assessment.fitting.objective import Objective
from crabdata.assessment.fitting.optimiser import evaluate_at, minimise
from crabdata.assessment.population.growth import GammaIncrements
from crabdata.management.advice import Advice
from tests.made_up_models import BY_HAND, BY_HAND_ROWS, changed, made


def test_steps_between_hessians_follow_scipys_damped_bfgs_as_parameters_are_freed():
    generator = np.random.default_rng(0)
    ours, theirs = Curvature(np.eye(4)), BFGS("damp_update", init_scale=1.0)
    theirs.initialize(4, "hess")
    for n_free, bend in zip((3, 3, 3, 4, 4, 4), (2, -1, 3, 1, 2, 1), strict=True):
        free, gradient = np.arange(4) < n_free, generator.normal(size=4)
        step = ours.newton_step(gradient, free)
        matrix = theirs.get_matrix()[:n_free, :n_free]
        assert step[free] == pytest.approx(-np.linalg.solve(matrix, gradient[free]))
        slope_change = bend * step + 0.1 * generator.normal(size=4)
        ours.update(step, slope_change)
        theirs.update(step, slope_change)


def test_only_equal_increments_share_their_gamma_integrals():
    gamma, scale = GammaIncrements(), ca.SX(2)
    for increment, gains in ((10, [5.0]), (10, [5.0, 15.0]), (12, [5.0, 15.0]), (10, [15.0])):
        shares = ca.evalf(gamma.share_below(gains, ca.SX(increment), scale)).full().ravel()
        assert shares == pytest.approx(stats.gamma.cdf(gains, increment / 2, scale=2))


def growing_by(intercept_mm):
    """The second year's sizes show that crab grow. With a negative mean increment none do."""
    intercept = {"value": intercept_mm, "bounds": (-20, 30)}
    growth = {
        "form": "linear",
        "distribution": "gamma_increment",
        "parameters": {"intercept_mm": intercept, "decline_per_mm": 0, "scale_mm": 2},
    }
    sizes = [
        row | {"year": 2002, "proportion": share, "sample_size": 500}
        for row, share in zip(BY_HAND_ROWS["size_compositions"], (0.05, 0.95), strict=True)
    ]
    return made(changed(BY_HAND, males__growth=growth), BY_HAND_ROWS | {"size_compositions": sizes})


def test_a_fit_in_which_no_crab_grow_has_not_converged():
    stuck, sound = fit_model(*growing_by(-5)), fit_model(*growing_by(10))
    assert sound.verdict.converged
    assert stuck.minimum.max_gradient < 1e-6
    assert stuck.minimum.value > sound.minimum.value + 1
    assert "no male crab grow" in stuck.verdict.problems[0]
    assert not Advice(stuck).standard_errors


def test_a_scattered_start_on_that_plateau_still_reaches_the_minimum():
    sound = fit_model(*growing_by(10))
    found = minimise(sound.objective, Objective(*growing_by(-5)).start)
    assert judge(sound.objective, found).converged
    assert found.value == pytest.approx(sound.minimum.value)


def test_a_harmless_plateau_is_only_a_warning():
    """Every crab is far above the size at which the fleet starts to select them."""
    parameters = {"size_50_mm": {"value": 10, "bounds": (5, 200)}, "width_mm": 1}
    selectivity = {"form": "logistic", "parameters": parameters}
    verdict = fit_model(*made(changed(BY_HAND, fleets__pot__selectivity=selectivity))).verdict
    assert verdict.converged
    assert "no effect on the fit here: fleets.pot.selectivity.size_50_mm" in verdict.warnings[0]


@pytest.mark.parametrize(("depth", "converged"), [(-1, True), (1, False)])
def test_a_start_on_a_ridge_is_left_only_for_a_lower_minimum(monkeypatch, depth, converged):
    """About the start only the sum of two parameters is determined. Midway between their bounds is a bowl."""
    objective = Objective(*made())
    n = len(objective.start)
    start, ridge = np.full(n, 8.0), np.eye(n)
    ridge[:2, :2] = 1

    def near(x):
        is_in_bowl = x[0] < 4
        return (x - start * (np.arange(n) > 1), np.eye(n), depth) if is_in_bowl else (x - start, ridge, 0)

    def value_and_gradient(x):
        shift, hessian, least = near(x)
        return least + shift @ hessian @ shift / 2, hessian @ shift

    monkeypatch.setattr(Objective, "start", start)
    monkeypatch.setattr(Objective, "bounds", (np.full(n, -10.0), np.full(n, 10.0)))
    monkeypatch.setattr(objective, "value_and_gradient", value_and_gradient)
    monkeypatch.setattr(objective, "hessian", lambda x, among: near(x)[1][np.ix_(among, among)])
    found = best_minimum(objective)
    assert (judge(objective, found).converged, found.value) == (converged, pytest.approx(min(depth, 0)))


def test_a_minimum_is_reached_though_the_objective_rounds_coarsely(monkeypatch):
    """A Dirichlet-multinomial subtracts huge log-gammas. Near the minimum, its rounding hides the last fall."""
    catchability = {"value": 1e-3, "bounds": (1e-7, 0.01)}
    index = BY_HAND_ROWS["indices"][0] | {"value": 0.004, "cv": 0.02}
    settings = changed(BY_HAND, indices__survey__catchability=catchability)
    objective = Objective(*made(settings, BY_HAND_ROWS | {"indices": [index]}))
    minimum, exact = minimise(objective), objective.value_and_gradient
    start = minimum.x * (1 + 1e-8)

    def rounded_down_at_the_start(x):
        value, gradient = exact(x)
        return value - 1e-8 * np.array_equal(x, start), gradient

    monkeypatch.setattr(objective, "value_and_gradient", rounded_down_at_the_start)
    assert np.abs(exact(start)[1]).max() > 0.01
    assert minimise(objective, start, near=minimum).max_gradient < 1e-6


def test_a_tiny_fall_is_taken_where_the_slope_steepens(monkeypatch):
    """On a plateau that curves downwards, a parameter can take over the step that others need to finish."""
    objective = Objective(*made())
    start = objective.start

    def with_plateau(x):
        shift = x - start
        gradient = np.append(-1e-7 - 1e-6 * shift[0], 1e9 * shift[1:] + 0.01)
        return -1e-7 * shift[0] - 5e-7 * shift[0] ** 2 + (5e8 * shift[1:] + 0.01) @ shift[1:], gradient

    monkeypatch.setattr(objective, "value_and_gradient", with_plateau)
    monkeypatch.setattr(objective, "hessian", lambda x, among: np.diag([-1e-6] + [1e9] * (len(x) - 1)))
    nearby = replace(evaluate_at(objective, start), hessian=objective.hessian(start, None))
    assert minimise(objective, near=nearby).max_gradient < 1e-3
