"""Correlations, undetermined parameters and profiles of derived quantities, against answers found another way."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from crabdata.assessment.fit import fit_model
from crabdata.diagnostics.profiles import profile
from crabdata.diagnostics.profiles.derived import LogQuantity
from crabdata.diagnostics.profiles.estimates import correlations, undetermined
from crabdata.diagnostics.workers import Workers
from crabdata.errors import InputError
from crabdata.management.advice import Advice
from tests.made_up_models import BY_HAND, BY_HAND_ROWS, changed, made


def free(value, low, high, **more):
    return {"value": value, "bounds": [low, high], "phase": 1, **more}


def normal(mean, sd):
    return free(mean, mean - 8, mean + 8, prior={"form": "normal", "mean": mean, "sd": sd})


def fitted(**changes):
    """Nothing is estimated and no data count, but for these changes."""
    idle = {
        f"{series}__weight": 0 for series in ("catch__kept", "indices__survey", "size_compositions__survey")
    }
    idle |= {"fleets__pot__fishing__fixed": True, "recruitment__fixed": True}
    return fit_model(*made(changed(BY_HAND, **idle | changes), BY_HAND_ROWS))


def on_priors(**changes):
    return fitted(initial__log_numbers=[normal(math.log(1000), 0.5), normal(math.log(2000), 0.3)], **changes)


def test_the_correlation_of_two_parameters_of_which_the_data_see_only_the_sum():
    """The index of large crab gives log q + log N. With q's prior on its own scale, the precisions are as below."""
    fit = fitted(
        initial__log_numbers=[0, normal(math.log(2500), 0.3)],
        fleets__pot__selectivity__by_size=[1e-9, 1],
        indices__survey__weight=1,
        indices__survey__catchability=free(1, 0.1, 5, prior={"form": "normal", "mean": 1, "sd": 0.4}),
    )
    data = 1 / math.log(1 + 0.3**2)
    (found,) = correlations(fit)
    assert found.correlation == pytest.approx(
        -data / math.sqrt((data + 0.3**-2) * (data + 0.4**-2)), rel=1e-6
    )


def test_each_reason_why_the_data_do_not_determine_a_parameter():
    fit = fitted(
        initial__log_numbers=[normal(7, 0.5), normal(7, 0.3)],
        recruitment__log_mean=normal(0, 1),
        recruitment__mean_size_mm=free(110, 105, 115, prior={"form": "normal", "mean": 120, "sd": 1}),
        males__natural_mortality__rate=free(0.2, 0.1, 0.3, prior={"form": "normal", "mean": 0.2, "sd": 0.01}),
        indices__survey__catchability=free(1, 0.1, 5),
    )
    assert {each.name: (each.reason, each.equal_to) for each in undetermined(fit)} == {
        "indices.survey.catchability": ("no effect", None),
        "recruitment.mean_size_mm": ("on a bound", None),
        "recruitment.log_mean": ("zero", None),
        "initial.log_numbers.1": ("equal", "initial.log_numbers.2"),
        "initial.log_numbers.2": ("equal", "initial.log_numbers.1"),
        "males.natural_mortality.rate": ("prior", None),
    }


def test_confounded_parameters_are_named_and_have_no_correlations_or_derived_profile():
    fit = fitted(
        initial__log_numbers=[-30, free(7, 0, 15)],
        indices__survey__weight=1,
        fleets__pot__selectivity__by_size=[0.5, free(0.8, 0.1, 1)],
    )
    assert [each.reason for each in undetermined(fit)] == ["flat", "flat"]
    assert correlations(fit) == []
    with pytest.raises(InputError, match="needs a base fit that has converged"):
        profile.requested(fit, "mmb")


def rise_to(rule, x, ofl):
    """With no derivatives. Only the two priors count, so it is half the least squared distance, in their SDs."""
    sign = np.sign(ofl - rule.solve(x).values["ofl"])

    def distance(angle):
        way = sign * np.array([0.5 * math.cos(angle), 0.3 * math.sin(angle)])
        return brentq(lambda far: rule.solve(x + far * way).values["ofl"] - ofl, 0, 20, xtol=1e-6)

    return minimize_scalar(distance, bounds=(0.01, 1.55), options={"xatol": 1e-4}).fun ** 2 / 2


def test_a_profile_of_the_ofl_is_the_lowest_objective_that_gives_each_value():
    """This one climbs the rule's slope, and then runs along its corner at B_MSY."""
    fit = on_priors(recruitment__log_mean=math.log(500))
    rule = Advice(fit).rule
    found = profile.profile(fit, *profile.requested(fit, "OFL"), Workers())
    points = found.tables["profiles"].rows
    assert points["converged"].all()
    assert points["ofl"].to_list() == pytest.approx(points["value"].to_list(), rel=1e-3)
    assert (points["b_over_bmsy"] - 1).abs().min() < 0.002
    expected = [rise_to(rule, fit.minimum.x, ofl) for ofl in points["value"][::2]]
    assert points["above_lowest"][::2].to_list() == pytest.approx(expected, abs=0.002)


def test_a_profile_of_recent_recruits_is_that_of_their_prior():
    fit = fitted(recruitment__log_mean=normal(7, 0.25))
    found = profile.profile(fit, *profile.requested(fit, "recent_recruits"), Workers())
    rises = found.tables["profiles"].rows["above_lowest"].to_list()
    assert rises == pytest.approx(np.linspace(-3, 3, 11) ** 2 / 2, abs=1e-3)
    expected = [math.exp(7 + z * 0.25) for z in (-1.959964, 1.959964)]
    assert found.summary.interval_95 == pytest.approx(expected, rel=0.005)  # interpolated between points
    assert found.summary.delta_method_95 == pytest.approx(expected, rel=1e-6)


def test_a_value_that_the_bounds_do_not_allow_is_not_a_point_of_the_profile():
    fit = fitted(recruitment__log_mean=free(7, 6.9, 9, prior={"form": "normal", "mean": 7, "sd": 0.25}))
    found = profile.profile(fit, *profile.requested(fit, "recent_recruits=500:1500:2"), Workers())
    assert found.tables["profiles"].rows["converged"].to_list() == [False, True]
    assert "give so low a value" in found.warnings[0]


def test_st_matthew_s_profiles_curve_as_the_delta_method_says(fit):
    advice, last = Advice(fit), fit.model.last_year
    ofl, mmb = advice.reference_points.values["ofl"], fit.by_year["mmb"][-1]
    cases = {
        "ofl": (ofl, advice.standard_errors["ofl"] / ofl),
        "mmb": (mmb, advice.standard_errors[f"log_mmb/{last}"]),
    }
    for name, (estimate, log_se) in cases.items():
        values = [estimate * math.exp(z * log_se) for z in (-0.5, 0.5)]
        found = profile.profile(fit, profile.Derived(name), values, Workers())
        assert found.tables["profiles"].rows["above_lowest"].mean() == pytest.approx(0.5**2 / 2, rel=0.02)


def test_the_ofl_s_hessian_is_the_slope_of_its_gradient():
    fit = on_priors(recruitment__log_mean=normal(5, 1))
    quantity, x = LogQuantity(fit.objective, "ofl"), fit.minimum.x
    slopes = [
        (quantity.value_and_gradient(x + step)[1] - quantity.value_and_gradient(x - step)[1]) / 2e-5
        for step in 1e-5 * np.eye(len(x))
    ]
    assert quantity.hessian(x) == pytest.approx(np.array(slopes), abs=1e-7)


def test_a_closed_fishery_s_ofl_has_no_profile():
    with pytest.raises(InputError, match="closes the fishery"):
        profile.requested(on_priors(ofl__beta=0.95, recruitment__log_mean=0), "ofl")


@pytest.mark.parametrize(
    ("request_", "message"), [("ofl=0:10", "above 0"), ("last_mmb", "quantities are mmb, ofl")]
)
def test_a_bad_derived_profile_is_refused(fit, request_, message):
    with pytest.raises(InputError, match=message):
        profile.requested(fit, request_)
