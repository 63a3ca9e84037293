"""What must hold for any model, tried on seeded simulated ones."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from crabdata.assessment.fit import evaluate_model, fit_model
from crabdata.assessment.fitting.objective import Objective
from crabdata.assessment.fitting.optimiser import minimise
from crabdata.assessment.population.dynamics import through_year
from crabdata.management.advice import Advice
from tests.made_up_models import BY_HAND, BY_HAND_ROWS, Draw, changed, drawn, made


@pytest.mark.parametrize("seed", range(8))
def test_crab_are_conserved_without_deaths(seed):
    objective = Objective(*drawn(seed))
    model, conditions = objective.model, objective.history.conditions[2004]
    deathless = replace(
        conditions, natural_mortality=dict.fromkeys(conditions.natural_mortality, 0), capture_rates={}
    )
    generator = np.random.default_rng(seed)
    sizes = np.arange(model.n_sizes)
    before = {
        g: ca.SX(generator.uniform(1, 100, model.n_sizes) * (sizes < model.size_classes(g.sex)))
        for g in model.groups
    }
    after = through_year(before, replace(deathless, recruits={}))[model.n_seasons + 1]
    totals = objective.evaluator(
        {"before": ca.vertcat(*before.values()), "after": ca.vertcat(*after.values())}
    )(objective.start)
    assert totals["after"].sum() == pytest.approx(totals["before"].sum(), rel=1e-8)
    assert totals["after"].min() >= 0


@pytest.mark.parametrize("seed", range(8))
def test_derivatives_match_finite_differences(seed):
    objective = Objective(*drawn(seed))
    x, (lower, upper) = objective.start, objective.bounds
    step = 1e-6 * np.minimum(upper - lower, 1) * np.random.default_rng(seed).normal(size=len(x))
    (below, slope_below), (above, slope_above) = (
        objective.value_and_gradient(x + sign * step) for sign in (-1, 1)
    )
    assert objective.value_and_gradient(x)[1] @ step == pytest.approx((above - below) / 2, rel=1e-5)
    bend = objective.hessian(x, np.ones(len(x), dtype=bool)) @ step
    assert bend == pytest.approx((slope_above - slope_below) / 2, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_reference_points_move_as_their_implicit_derivatives_say(seed):
    fit = evaluate_model(*drawn(seed))
    x, (lower, upper), rule = fit.minimum.x, fit.objective.bounds, Advice(fit).rule
    step = 1e-5 * np.minimum(upper - lower, 1) * np.random.default_rng(seed).normal(size=len(x))
    below, above = (np.array(list(rule.solve(x + sign * step).values.values())) for sign in (-1, 1))
    predicted = rule.jacobian(x, Advice(fit).reference_points, ca.SX(0, 1)) @ step
    assert predicted == pytest.approx((above - below) / 2, rel=1e-4, abs=1e-10)


@pytest.mark.parametrize(
    ("table", "column", "component", "growth_data"),
    [
        ("catch", "value", "catch_data", None),
        ("indices", "value", "index_data", None),
        ("size_compositions", "proportion", "size_data", None),
        ("tags", "recapture_size_mm", "tagging_data", "tags"),
        ("growth_increments", "increment_mm", "growth_data", "lognormal"),
        ("growth_increments", "increment_mm", "growth_data", "gamma"),
    ],
)
def test_one_changed_observation_moves_its_likelihood_alone(table, column, component, growth_data):
    draw = next(draw for draw in map(Draw, range(99)) if draw.growth_data == growth_data)
    settings = changed(draw.settings(), size_compositions__kept__tail_share=None)
    rows = draw.rows(settings)
    before = evaluate_model(*made(settings, rows)).weighted
    rows[table][0][column] *= 1.05 if column != "recapture_size_mm" else 1.1
    after = evaluate_model(*made(settings, rows)).weighted
    assert [name for name in before if abs(after[name] - before[name]) > 1e-9] == [component]


def test_the_ofl_is_the_same_from_far_apart_starts():
    objective, ofls = Objective(*made()), []
    for start in (-3, 3):
        fit = replace(evaluate_model(*made()), minimum=minimise(objective, objective.start + start))
        points = Advice(fit).reference_points.values
        assert points["fofl"] == pytest.approx(
            points["fmsy"] * min(1, (points["b_over_bmsy"] - 0.1) / 0.9), abs=1e-12
        )
        ofls.append(points["ofl"])
    assert ofls[0] == pytest.approx(ofls[1], rel=1e-6)


def test_a_bycatch_fleet_has_no_f_ofl_and_the_other_errors_are_finite():
    bycatch = {"fleet": "trawl", "season": 2, "type": "discarded", "handling_mortality": 0.8}
    settings = changed(BY_HAND, fleets__trawl={"selectivity": {"form": "all"}}, catch__bycatch=bycatch)
    rows = [row | {"series": "bycatch", "value": 0.05} for row in BY_HAND_ROWS["catch"]]
    by_fleet = Advice(
        fit_model(*made(settings, BY_HAND_ROWS | {"catch": BY_HAND_ROWS["catch"] + rows}))
    ).limits.as_json()["by_fleet"]
    assert by_fleet["trawl"]["fofl"] == by_fleet["trawl"]["fofl_se"] == "not applicable"
    assert 0 < by_fleet["trawl"]["ofl_se"] < by_fleet["trawl"]["ofl"]
    assert 0 < by_fleet["pot"]["ofl_se"] < by_fleet["pot"]["ofl"]


def test_the_standard_error_of_one_catchability_is_its_observations():
    """q alone sets the one prediction, so the SE of its logarithm is that observation's log-scale SD."""
    settings = changed(BY_HAND, indices__survey__catchability={"value": 1, "bounds": (0.1, 9)})
    q = (
        fit_model(*made(settings))
        .tables["parameters"]
        .filter(name="indices.survey.catchability")
        .row(0, named=True)
    )
    assert (q["value"], q["se"]) == pytest.approx((5 / 4.5, 5 / 4.5 * np.sqrt(np.log(1.09))), rel=1e-5)


def test_the_verdict_names_parameters_that_the_data_cannot_tell_apart():
    """With no penalty to centre them, F's mean and deviations are seen only as sums."""
    verdict = fit_model(*made(changed(BY_HAND, penalties__f_centring=0))).verdict
    assert not verdict.converged
    assert "fleets.pot.log_f" in verdict.problems[0]


def test_the_verdict_names_a_parameter_on_a_bound_and_one_with_no_effect():
    settings = changed(
        BY_HAND,
        indices__survey__catchability={"value": 0.5, "bounds": (0.1, 0.6)},
        recruitment__steepness={"value": 0.7, "bounds": (0.3, 0.9)},
    )
    verdict = fit_model(*made(settings)).verdict
    assert verdict.converged
    assert [warning.rpartition(": ")[2] for warning in verdict.warnings] == [
        "indices.survey.catchability.",
        "recruitment.steepness.",
    ]
