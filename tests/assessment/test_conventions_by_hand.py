"""The settings that follow other versions of GMACS, each worked by hand on an invented model of two sizes."""

from math import exp, log, sqrt

import pytest
from scipy import stats

from crabdata.assessment.fit import fit_model
from crabdata.management.advice import Advice
from tests.assessment.test_by_hand import F, M, a_year_on, nll
from tests.made_up_models import BY_HAND, BY_HAND_ROWS, by_hand, changed, made

# With so few large crab in the past, the stock is above B_MSY and is fished at F_MSY.
ABOVE_BMSY = {"initial__log_numbers": [log(1000), log(10)]}


def points(fit):
    return Advice(fit).reference_points.values


@pytest.mark.parametrize(
    ("whose", "residual"), [("mean_per_sex", 0), ("males", log(2 * 0.7)), ("total", log(2)), ("none", -0.5)]
)
def test_whose_recruits_have_residuals(whose, residual):
    fit = by_hand(
        females=BY_HAND["males"],
        initial__log_numbers=[7] * 4,
        recruitment__male_share=0.7,
        recruitment__residuals_of=whose,
    )
    assert nll(fit, "stock_recruitment", "recruits") == pytest.approx(-2 * stats.norm.logpdf(residual + 0.5))


def test_bias_years_before_the_models_give_no_adjustment():
    fit = by_hand(recruitment__bias_ramp=(-10, 20, 2, 0))
    assert nll(fit, "stock_recruitment", "recruits") == pytest.approx(-2 * stats.norm.logpdf(0))


def test_an_additional_cv_can_add_to_the_squared_cv():
    fit = by_hand(indices__survey__additional_cv=0.4, indices__survey__additional_cv_adds_to="squared_cv")
    assert fit.tables["indices"]["log_sd"].item() == pytest.approx(sqrt(log(1 + 0.3**2 + 0.4**2)))


def test_increments_take_their_weight():
    linear = {"intercept_mm": 10, "decline_per_mm": 0, "scale_mm": 1}
    growth = {"form": "linear", "distribution": "normal", "parameters": linear}
    rows = {"growth_increments": [{"sex": "male", "size_mm": 110, "increment_mm": 12, "cv": 0.1}]}
    fit = by_hand(rows, males__growth=growth, penalties__increments=3)
    assert fit.weighted["growth_data"] == pytest.approx(-3 * stats.norm.logpdf(log(1.2), 0, 0.1))


def ofl_at(f, small, large, small_rate):
    """A tenth of the F kills small crab, which run out at `small_rate` times it."""
    dead_small = small * 0.1 / small_rate * (1 - exp(-small_rate * f))
    return 0.001 * dead_small + 0.002 * large * (1 - exp(-f))


@pytest.mark.parametrize(("equation", "small_rate"), [("reversed", 0.5), ("as_fitted", 0.1)])
def test_the_catch_equation_of_the_ofl(equation, small_rate):
    found = points(by_hand(ofl__catch_equation=equation, **ABOVE_BMSY))
    assert found["ofl"] == pytest.approx(ofl_at(M, *a_year_on(*a_year_on(1000, 10)), small_rate))


@pytest.mark.parametrize(("rule", "each"), [("share", [M / 4, 3 * M / 4]), ("each_whole", [M, M])])
def test_how_directed_fleets_take_a_tier_4_f(rule, each):
    rows = {"catch": [*BY_HAND_ROWS["catch"], BY_HAND_ROWS["catch"][1] | {"series": "winter"}]}
    fit = by_hand(
        rows,
        fleets__winter=BY_HAND["fleets"]["pot"] | {"fishing": {"mean_f": 3 * F}},
        catch__winter=BY_HAND["catch"]["kept"] | {"fleet": "winter"},
        ofl__directed_fleets=rule,
    )
    found = points(fit)
    assert [found["fmsy/pot"], found["fmsy/winter"], found["directed_fmsy"]] == pytest.approx(
        [*each, sum(each)]
    )


def test_a_fleet_that_was_closed_can_be_left_out_of_the_ofl():
    closed = {"catch": BY_HAND_ROWS["catch"][:1]}
    assert points(by_hand(closed))["ofl"] > 0.1
    assert points(by_hand(closed, ofl__seasons="last_year"))["ofl"] == 0


def test_the_closure_can_be_judged_at_fmsy():
    second = a_year_on(1000, 20_000)
    bmsy = (20_000 + second[1]) / 2 * exp(-F)
    # The threshold lies between the status with no fishing and that at F_MSY.
    falling = {
        "ofl__beta": a_year_on(*second)[1] * exp(-M / 2) / bmsy,
        "initial__log_numbers": [log(1000), log(20_000)],
    }
    assert Advice(by_hand(**falling)).status.tier == "4b"
    assert Advice(by_hand(**falling, ofl__closure_judged_at="fmsy")).status.tier == "4c"


@pytest.mark.parametrize(("of", "step"), [("each_curve", log(2)), ("first_year", log(2) + log(4))])
def test_the_older_smoothness_penalty_takes_in_an_enclosing_fleet(of, step):
    outer = {"selectivity": {"form": "given", "given": [0.2, 0.8]}}
    fit = by_hand(
        fleets={"outer": outer, "pot": BY_HAND["fleets"]["pot"] | {"within": "outer"}},
        penalties={"selectivity_smoothness": 1, "selectivity_smoothness_of": of},
    )
    assert nll(fit, "penalties", "selectivity_smoothness") == pytest.approx(-stats.norm.logpdf(step))


def test_a_mean_recruitment_that_nothing_determines_is_held_at_its_start():
    free_mean = {
        "recruitment__log_mean": {"value": 7, "bounds": (0, 15)},
        "recruitment__residuals_of": "none",
    }
    surveys = {"indices": [BY_HAND_ROWS["indices"][0] | {"year": year} for year in (2001, 2002, 2003)]}
    fit = fit_model(*made(changed(BY_HAND, **free_mean), BY_HAND_ROWS | surveys))
    assert fit.verdict.converged
    assert fit.values["recruitment.log_mean"] == pytest.approx(7)
