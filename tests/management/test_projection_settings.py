"""A projection uses each setting and option, or says that it has not."""

import json
import math
import re
import shutil

import pytest

from crabdata.errors import InputError
from crabdata.management import outlook, projection_draws
from crabdata.management.advice import Advice
from crabdata.management.control_rule import root
from crabdata.management.outlook import Projection
from crabdata.management.projection import Future
from crabdata.model.management import GmacsProjection


@pytest.fixture(scope="module")
def advice(fit):
    return Advice(fit)


def test_a_model_s_own_settings_are_the_defaults_and_options_override_them(subject):
    own = GmacsProjection(recruitment_years=(1999, 2017), last_year=2025, f_levels=(0.18,), bycatch=False)
    model, plain = subject.model.model_copy(update={"gmacs_projection": own}), Projection()
    assert outlook.recruitment_years_for(model, plain) == (1999, 2017)
    assert outlook.years_for(model, plain) == 8
    assert list(outlook.strategies_for(model, plain)) == ["F = 0", "ofl", "state", "F = 0.18"]
    used, not_used = outlook._own_settings(model, plain)
    assert used == ["recruitment_years = 1999 to 2017", "last_year = 2025", "f_levels = 0.18"]
    assert [setting.split()[0] for setting in not_used] == ["bycatch", "capped_by_abc"]

    asked = Projection(recruitment_years=(1980, 1990), years=20, strategies=(0.0,))
    assert (outlook.recruitment_years_for(model, asked), outlook.years_for(model, asked)) == (
        (1980, 1990),
        20,
    )
    used, not_used = outlook._own_settings(model, asked)
    assert not used
    assert "last_year = 2025 (--years is given)" in not_used
    assert outlook._own_settings(subject.model, plain) == ([], [])


def test_the_recruits_of_a_gmacs_projection_file_are_taken(shared, crabdata, tmp_path):
    folder = shutil.copytree(shared / "gmacs/smbkc-2.20.32", tmp_path / "copy", copy_function=shutil.copyfile)
    text = (folder / "sm24.prj").read_bytes()
    (folder / "sm24.prj").write_bytes(re.sub(rb"1978 2023(?=.*generating future)", b"1999 2023", text))
    words = ("--strategy", 0, "--draws", 0, "--years", 30, "--no-report", "--out", tmp_path / "out")
    assert "settings used: recruitment_years = 1999 to 2023" in crabdata("project", folder, *words).stdout
    (closed,) = json.loads((tmp_path / "out/projection.json").read_bytes())["strategies"]
    assert (closed["year_rebuilt"], round(closed["last_b_over_bmsy"], 3)) == (None, 0.729)


def test_fixed_parameters_with_an_extra_sd_give_an_abc(advice):
    asked = Projection(fixed_parameters=True, p_star=0.4, extra_sd=0.5, draws=3, years=1)
    found, _ = outlook.projected(advice, asked, {"closed": 0.0}, (1978, 2017))
    assert found.ofl.p_star_abc == pytest.approx(44.54 * math.exp(-0.2533 * 0.5), abs=0.005)


@pytest.mark.parametrize(
    "asked",
    [
        {"fixed_parameters": True, "p_star": 0.4},
        {"draws": 0, "p_star": 0.4},
        {"years": 3, "years_running": 4},
    ],
)
def test_an_option_that_could_have_no_effect_is_refused(subject, asked):
    with pytest.raises(InputError, match=r"^--(p-star|years-running)"):
        outlook.check_projection(Projection(**asked), subject.model)


def test_a_bug_is_not_taken_for_a_draw_that_cannot_be_projected(advice, monkeypatch):
    monkeypatch.setattr(Future, "under", lambda *_: int("a bug"))
    with pytest.raises(ValueError, match="a bug"):
        projection_draws.project_draws(advice, {"closed": 0.0}, 1, (1978, 2017), 0, 1)
    for hopeless in (lambda f: math.nan, lambda f: f + 1):
        with pytest.raises(ArithmeticError):
            root(hopeless, 1)
