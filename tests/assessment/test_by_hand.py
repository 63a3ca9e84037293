"""A model of two sizes and two years, worked with a calculator's functions."""

from math import exp, lgamma, log, pi, sqrt

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.management.control_rule import solve_rule
from tests.made_up_models import BY_HAND_ROWS, by_hand

F, M = 0.4, 0.2
# Half of the small crab are caught, and a fifth of those die. Large crab are all kept.
SMALL_Z, LARGE_Z = F * 0.5 * 0.2, F


def a_year_on(small, large, f=F):
    small, large = small * exp(-0.1 * f - M), large * exp(-f - M)
    return small / 2 + 1000, large + small / 2


def nll(fit, component, name):
    return fit.tables["likelihoods"].filter(component=component, name=name)["nll"].item()


def numbers(fit, year, **group):
    return fit.tables["numbers_at_size"].filter(year=year, **group)["numbers"].to_list()


def test_a_year_of_fishing_death_growth_and_recruitment():
    fit = by_hand()
    assert numbers(fit, 2002) == pytest.approx(a_year_on(1000, 2000))
    first = fit.by_year.row(0, named=True)
    assert first["mmb"] == pytest.approx(2000 * exp(-F) * 0.002)
    assert first["dynamic_b0"] == pytest.approx(2000 * 0.002)
    dead_small, dead_large = 1000 * (1 - exp(-SMALL_Z)), 2000 * (1 - exp(-LARGE_Z))
    assert first["harvest_rate"] == pytest.approx((dead_small + dead_large) / 3000)
    assert first["catch_mortality"] == pytest.approx(dead_small * 0.001 + dead_large * 0.002)
    assert first["exploitable_legal_biomass"] == pytest.approx(4)


def test_in_an_instant_a_discarded_crab_is_not_caught_again():
    small, _ = numbers(by_hand(seasons__instantaneous=[1]), 2002)
    assert small == pytest.approx(1000 * (1 - 0.2 * (1 - exp(-F * 0.5))) * exp(-M) / 2 + 1000)


def test_the_likelihoods():
    fit = by_hand()
    catches = [large * (1 - exp(-F)) * 0.002 for large in (2000, a_year_on(1000, 2000)[1])]
    assert nll(fit, "catch_data", "kept") == pytest.approx(
        -stats.norm.logpdf(np.log(catches), 0, sqrt(log(1.01))).sum()
    )
    sd = sqrt(log(1.09))
    assert nll(fit, "index_data", "survey") == pytest.approx(log(sd) + (log(5 / 4.5) / sd) ** 2 / 2)
    multinomial = -lgamma(20) + lgamma(5) + lgamma(15) - 5 * log(0.2 + 1e-8) - 15 * log(0.8 + 1e-8)
    assert nll(fit, "size_data", "survey") == pytest.approx(multinomial)
    assert nll(fit, "stock_recruitment", "recruits") == pytest.approx(2 * -stats.norm.logpdf(0.5))


def test_the_likelihoods_of_the_aleutian_reports_own_model():
    fit = by_hand(
        size_compositions__survey__likelihood="robust_normal",
        catch__kept__likelihood="squared_log",
        catch__kept__log_offset=0.001,
    )
    variance = (0.25 * 0.75 + 0.1 / 2) / 20
    each_class = 0.5 * log(2 * pi * variance) - log(exp(-(0.05**2) / (2 * variance)) + 0.01)
    assert nll(fit, "size_data", "survey") == pytest.approx(2 * each_class)
    catches = [large * (1 - exp(-F)) * 0.002 for large in (2000, a_year_on(1000, 2000)[1])]
    assert nll(fit, "catch_data", "kept") == pytest.approx(
        sum(log(1.001 / (catch + 0.001)) ** 2 for catch in catches)
    )


def test_dirichlet_likelihoods_are_scipys():
    dirichlet = by_hand(size_compositions__survey__likelihood="dirichlet")
    assert nll(dirichlet, "size_data", "survey") == pytest.approx(
        -stats.dirichlet.logpdf([0.25, 0.75], [4, 16])
    )
    mixed = by_hand(size_compositions__survey__likelihood="dirichlet_multinomial")
    assert nll(mixed, "size_data", "survey") == pytest.approx(
        -stats.dirichlet_multinomial.logpmf([5, 15], [4, 16], 20)
    )


def test_an_additional_cv_adds_log_scale_variances():
    fitted = by_hand(indices__survey__additional_cv=0.4).tables["indices"]
    assert fitted["log_sd"].item() == pytest.approx(sqrt(log(1.09) + log(1.16)))


def test_analytic_catchability_is_the_weighted_mean_on_the_log_scale():
    second = {"index": "survey", "year": 2002, "value": 2.0, "cv": 0.1, "unit": "t"}
    fit = by_hand({"indices": [*BY_HAND_ROWS["indices"], second]}, indices__survey__catchability="analytic")
    small, large = a_year_on(1000, 2000)
    log_ratios = [log(5 / 4.5), log(2 / (small * 0.0005 + large * 0.002))]
    q = exp(np.average(log_ratios, weights=[1 / log(1.09), 1 / log(1.01)]))
    assert fit.tables["indices"]["predicted"][0] == pytest.approx(4.5 * q)


def test_tier_4_on_the_slope():
    fit = by_hand(ofl__last_year_ofl=0.9)
    second = a_year_on(1000, 2000)
    small, large = a_year_on(*second)
    bmsy = (2000 + second[1]) / 2 * exp(-F) * 0.002
    summary = Advice(fit).limits.as_json()
    share = brentq(lambda s: (large * exp(-M * s) * 0.002 / bmsy - 0.1) / 0.9 - s, 0, 1)
    kept, discarded = large * 0.002 * (1 - exp(-M * share)), small * 0.001 * 0.2 * (1 - exp(-M * share / 2))
    expected = {
        "bmsy": bmsy,
        "b_over_bmsy": 0.1 + 0.9 * share,
        "ofl": kept + discarded,
        "fmsy": M,
        "fofl": M * share,
    }
    assert summary["reference_points"] == pytest.approx(expected)
    assert (summary["ofl_retained"], summary["ofl_discarded"]) == pytest.approx((kept, discarded))
    assert summary["abc"] == pytest.approx(0.75 * (kept + discarded))
    assert summary["status"] == pytest.approx(
        {
            "tier": "4b",
            "msst": bmsy / 2,
            "last_biomass": second[1] * exp(-F) * 0.002,
            "overfished": False,
            "last_catch_mortality": second[0] * 0.001 * (1 - exp(-SMALL_Z))
            + second[1] * 0.002 * (1 - exp(-F)),
            "overfishing": True,
        }
    )


def settled(f):
    state = (0, 0)
    for _ in range(500):
        state = a_year_on(*state, f)
    return state


def test_f35_leaves_35_percent_after_many_years():
    points = Advice(by_hand(ofl__tier=3)).reference_points.values
    at_mating = settled(points["fmsy"])[1] * exp(-points["fmsy"]) * 0.002
    assert at_mating / (settled(0)[1] * 0.002) == pytest.approx(0.35)
    assert points["bmsy"] == pytest.approx(at_mating)


@pytest.mark.parametrize(
    ("initial", "f"),
    [
        ({"form": "unfished_equilibrium"}, 0),
        ({"form": "fished_equilibrium", "log_scale": log(1000), "fishing": {"pot": 0.3}}, 0.3),
    ],
)
def test_an_equilibrium_is_where_many_years_end(initial, f):
    assert numbers(by_hand(initial=initial, recruitment__log_unfished=log(1000)), 2001) == pytest.approx(
        settled(f)
    )


@pytest.mark.parametrize("tier", [3, 4])
def test_the_ofl_needs_no_catch_in_the_last_year(tier):
    summary = Advice(by_hand({"catch": BY_HAND_ROWS["catch"][:1]}, ofl__tier=tier)).limits.as_json()
    assert 0.1 < summary["by_fleet"]["pot"]["ofl_retained"] < 2
    assert summary["by_fleet"]["pot"]["ofl_discarded"] == pytest.approx(0, abs=1e-12)
    assert "pot has no catch in 2002" in summary["warnings"][-1]


def test_years_fished_bring_dead_discards_into_the_ofl():
    summary = Advice(
        by_hand({"catch": BY_HAND_ROWS["catch"][:1]}, ofl__years__selectivity=[2001, 2001])
    ).limits.as_json()
    assert summary["by_fleet"]["pot"]["ofl_discarded"] > 1e-3
    assert summary["warnings"] == []


@pytest.mark.parametrize(
    ("at_zero", "level", "share"), [(1.5, "a", 1), (0.73, "b", 0.63), (0.26, "b", 0.16), (0.24, "c", 0)]
)
def test_the_sloping_rule(at_zero, level, share):
    """With B / B_MSY = b - 0.1 s, the slope s = (B / B_MSY - 0.1) / 0.9 is met at s = b - 0.1."""
    assert solve_rule(lambda s: at_zero - 0.1 * s, alpha=0.1, beta=0.25) == (level, pytest.approx(share))


def test_crab_that_do_not_moult_keep_their_size_and_become_old_shell():
    fit = by_hand(
        shell_condition=True,
        initial__log_numbers=[log(1000), -100, -100, -100],
        males__moult={"form": "given", "given": [0.5, 0.5]},
        males__natural_mortality={"rate": 0},
        fleets__pot__fishing={"mean_f": 1e-12, "log_mean_bounds": (-40, 0)},
        recruitment__log_mean=-100,
    )
    assert numbers(fit, 2002, shell="new") == pytest.approx([250, 250])
    assert numbers(fit, 2002, shell="old") == pytest.approx([500, 0], abs=1e-6)


@pytest.mark.parametrize("distribution", ["gamma_increment", "gamma_size", "normal"])
def test_fine_size_classes_recover_the_mean_increment(distribution):
    breaks = np.arange(100, 200)
    parameters = {
        "intercept_mm": 15,
        "decline_per_mm": 0,
        "scale_mm": 0.1 if distribution == "gamma_size" else 1.5,
    }
    fit = by_hand(
        {"size_compositions": []},
        size_breaks_mm=breaks.tolist(),
        males__growth={"form": "linear", "distribution": distribution, "parameters": parameters},
        **{f"males__{key}": [0.001 if key == "weight" else 1] * 99 for key in ("weight", "mature", "legal")},
        initial={"form": "free", "log_numbers": [3] * 99},
        fleets__pot__selectivity={"form": "all"},
        fleets__pot__retention={"form": "all"},
    )
    matrix = fit.tables["growth"]["share"].to_numpy().reshape(99, 99)
    assert matrix.sum(axis=1) == pytest.approx(1)
    assert (matrix @ breaks[:-1] - breaks[:-1])[:30] == pytest.approx(15, abs=1e-3)


def test_a_bycatch_year_with_effort_and_no_catch_follows_the_effort():
    """At one F for both years, twice the effort implies twice the catch that the model predicts."""
    first, second = BY_HAND_ROWS["catch"]
    fitted = by_hand({"catch": [first | {"effort": 10.0}, second | {"value": 0.0, "effort": 20.0}]}).tables[
        "catch"
    ]
    assert fitted["observed"][1] == pytest.approx(2 * fitted["predicted"][1])


@pytest.mark.parametrize(
    ("variation", "starts", "expected"),
    [
        ({"blocks": [{"years": (2002, 2002), "value": 0.5}]}, {}, (M, 0.5)),
        ({"blocks": [{"years": (2002, 2002), "value": 0.5, "relative": True}]}, {}, (M, M * exp(0.5))),
        ({"deviations": {"effect": "add"}}, {2001: 0.1, 2002: 0.3}, (0.3, 0.5)),
        (
            {"deviations": {"effect": "exponential", "random_walk": True}},
            {2001: 0.1, 2002: 0.3},
            (M * exp(0.1), M * exp(0.4)),
        ),
        ({"covariates": {"effect": "add", "years": [(2002, 2002)]}}, {}, (M, M + 0.05 + 0.01)),
    ],
)
def test_each_kind_of_variation_in_time(variation, starts, expected):
    term = {"covariate": "cold", "standardised_over": (2001, 2002), "coefficients": [0.05, 0.01]}
    rest = {"deviations": {"years": [(2001, 2002)], "sd": 1}, "covariates": {"terms": [term]}}
    rate = {"value": M} | {
        key: value | rest[key] if key in rest else value for key, value in variation.items()
    }
    fit = by_hand(
        {
            "covariates": [
                {"series": "cold", "year": 2001, "value": 3.0},
                {"series": "cold", "year": 2002, "value": 7.0},
            ]
        },
        males__natural_mortality={"rate": rate},
        start_values={
            f"males.natural_mortality.rate.deviation.{year}": value for year, value in starts.items()
        },
    )
    assert fit.tables["biology"].filter(size_mm=100)["natural_mortality"].to_list() == pytest.approx(expected)


def test_a_flat_topped_normal_has_its_two_limbs():
    parameters = {"rise_sd_mm": 10, "peak_mm": 115, "fall_sd_mm": 5, "fall_from_mm": 120}
    fit = by_hand(fleets__pot__selectivity={"form": "flat_topped_normal", "parameters": parameters})
    assert fit.tables["selectivity"]["selectivity"].to_list() == pytest.approx([exp(-1 / 8), exp(-2)])


def test_a_catch_that_cannot_happen_is_named():
    with pytest.raises(InputError, match=r"not finite: catch_data \(kept\)"):
        by_hand(
            males__weight=[0, 0],
            biomass_unit="unknown",
            rows={
                "catch": [{"series": "kept", "year": 2001, "value": 1.0, "cv": 0.1, "measure": "biomass"}],
                "indices": [],
            },
        )


ALEUTIANS = {
    "indicator": "relative_mature_males",
    "steps": [{"at": 0.25, "rate": 0.0375}, {"at": 1, "rate": 0.15}],
    "sloped": True,
    "legal_cap": 0.25,
}


def test_the_tac_of_a_fit_is_for_the_next_years_crab():
    second = a_year_on(1000, 2000)
    large = a_year_on(*second)[1]
    rate = 0.15 * large / ((2000 + second[1]) / 2)
    assert Advice(by_hand(state_strategy=ALEUTIANS)).limits.as_json()["state"]["tac"] == pytest.approx(
        rate * large * 0.002
    )
