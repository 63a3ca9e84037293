"""A projection uses each setting and option, or says that it has not."""

import json
import math
import re
import shutil

import pytest

from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.management.control_rule import root
from crabdata.management.projections.options import Projection
from crabdata.management.projections.outlook import projected
from crabdata.management.projections.plan import plan_for
from crabdata.management.projections.recruits import Curved, Resampled
from crabdata.model.management import GmacsProjection

RICKER = {
    "recruitment": "ricker",
    "recruitment_lag": 6,
    "recruitment_sd": 0.5,
    "recruitment_autocorrelation": 0.3,
}


def planned(subject, own, **options):
    model = subject.model.model_copy(
        update={"gmacs_projection": GmacsProjection(**own), "state_strategy": None}
    )
    return plan_for(model, Projection(**options))


def test_a_model_s_own_settings_are_the_defaults_and_options_override_them(subject):
    own = {"recruitment_years": (1999, 2017), "last_year": 2025, "f_levels": (0.18,), "bycatch": False}
    plan = planned(subject, own | {"fixed_bmsy": 3000})
    assert (plan.recruits, plan.n_years, plan.bycatch) == (Resampled((1999, 2017)), 8, False)
    assert [each.name for each in plan.strategies] == ["F = 0", "ofl", "F = 0.18", "abc:0.18"]
    assert [setting.split()[0].strip(",") for setting in plan.settings_used] == [
        *list(own)[:3],
        "capped_by_abc",
        "bycatch",
    ]
    assert [setting.split()[0] for setting in plan.settings_not_used] == ["fixed_bmsy"]

    plan = planned(subject, own, recruitment_years=(1980, 1990), years=20, strategies=(0.0,), bycatch=True)
    assert (plan.recruits, plan.n_years, plan.bycatch) == (Resampled((1980, 1990)), 20, True)
    assert not plan.settings_used
    assert "last_year = 2025 (--years is given)" in plan.settings_not_used
    plain = planned(subject, {})
    assert plain.settings_used == plain.settings_not_used == []


def test_a_model_s_own_curve_is_the_default_setting_by_setting(subject):
    assert planned(subject, RICKER).recruits == Curved("ricker", 6, 0.5, 0.3)
    plan = planned(subject, RICKER, recruitment="beverton-holt", sigma_r=0.8, autocorrelation=0.0)
    assert (plan.recruits, plan.settings_used) == (
        Curved("beverton-holt", 6, 0.8, 0),
        ["recruitment_lag = 6"],
    )
    assert "recruitment_sd = 0.5 (--sigma-r is given)" in plan.settings_not_used
    assert planned(subject, RICKER, draws=0).recruits == Curved("ricker", 6, 0, 0)
    assert planned(subject, RICKER, recruitment_years=(1990, 2000)).recruits == Resampled((1990, 2000))


def test_the_recruits_of_a_gmacs_projection_file_are_taken(shared, crabdata, tmp_path):
    folder = shutil.copytree(shared / "gmacs/smbkc-2.20.32", tmp_path / "copy", copy_function=shutil.copyfile)
    text = (folder / "sm24.prj").read_bytes()
    (folder / "sm24.prj").write_bytes(re.sub(rb"1978 2023(?=.*generating future)", b"1999 2023", text))
    words = ("--strategy", 0, "--draws", 0, "--years", 30, "--no-report", "--out", tmp_path / "out")
    assert "settings used: recruitment_years = 1999 to 2023" in crabdata("project", folder, *words).stdout
    (closed,) = json.loads((tmp_path / "out/projection.json").read_bytes())["strategies"]
    assert (closed["year_rebuilt"], round(closed["last_b_over_bmsy"], 3)) == (None, 0.729)


def test_fixed_parameters_with_an_extra_sd_give_an_abc(fit):
    asked = Projection(fixed_parameters=True, p_star=0.4, extra_sd=0.5, draws=3, years=1)
    found, _ = projected(Advice(fit), plan_for(fit.model, asked))
    assert found.ofl.p_star_abc == pytest.approx(44.54 * math.exp(-0.2533 * 0.5), abs=0.005)


@pytest.mark.parametrize(
    ("own", "asked", "message"),
    [
        ({}, {"fixed_parameters": True, "p_star": 0.4}, "--p-star"),
        ({}, {"draws": 0, "p_star": 0.4}, "--p-star"),
        ({}, {"years": 3, "years_running": 4}, "--years-running"),
        ({}, {"posterior": True, "draws": 0}, "--posterior"),
        ({}, {"posterior": True, "fixed_parameters": True}, "--posterior"),
        ({}, {"lag": 7}, "--lag is given, but"),
        ({}, {"sigma_r": 0.6}, "--sigma-r is given, but"),
        (RICKER, {"recruitment": "resampled", "autocorrelation": 0.5}, "--autocorrelation is given, but"),
        (RICKER, {"recruitment": "ricker", "recruitment_years": (1990, 2000)}, "--recruitment-years"),
        (RICKER, {"draws": 0, "sigma_r": 0.6}, "--sigma-r is for random"),
        (RICKER, {"sigma_r": 0.0, "autocorrelation": 0.5}, "--autocorrelation has no effect"),
        (RICKER, {"lag": 41}, "--lag: give from 1 to the model's 40"),
        (RICKER | {"recruitment_lag": 0}, {}, "--lag: give from 1"),
        (RICKER | {"recruitment_autocorrelation": 1}, {}, "The model's recruitment_sd"),
        ({}, {"recruitment": "ricker", "sigma_r": 0.6}, "--lag is needed"),
        ({}, {"recruitment": "ricker", "lag": 7}, "--sigma-r is needed"),
        ({}, {"bycatch": False, "bycatch_years": (2007, 2007)}, "--bycatch-years sets"),
        ({}, {"bycatch_years": (2007, 2018)}, "--bycatch-years: give"),
        ({}, {"bmsy_years": (2017, 1996)}, "--bmsy-years: give"),
    ],
)
def test_an_option_that_is_missing_or_could_have_no_effect_is_refused(subject, own, asked, message):
    with pytest.raises(InputError, match=f"^{message}"):
        planned(subject, own, **asked)


def test_a_search_with_no_answer_is_not_taken_for_a_bug():
    for hopeless in (lambda f: math.nan, lambda f: f + 1):
        with pytest.raises(ArithmeticError):
            root(hopeless, 1)
