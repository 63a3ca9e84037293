"""Doubts that need a fit, and those about GMACS's parameter files."""

import re

import pytest

from crabdata.assessment.fit import evaluate_model
from crabdata.checks.after_fit import doubts_of_fit
from crabdata.checks.before_fit import doubts_of_model
from crabdata.pipeline.assess import assess
from crabdata.stock.subject import load_subject
from tests.made_up_models import drawn
from tests.saved_texts import with_pin_on

DIE_OFF = """
[scenarios.die_off]
model.last_year = 1998
model.ofl.years = { biomass = [1978, 1998], fishing = [1994, 1998] }

[scenarios.die_off_once]
based_on = "die_off"
model.ofl.years.natural_mortality = [1997, 1997]
"""


def kinds(doubts):
    return {each.kind: each for each in doubts}


def test_the_example_s_fit_draws_no_doubt(subject, fit):
    assert subject.doubts_of(fit) == []


def test_an_ofl_that_takes_a_die_off_for_ever_is_doubted(slipped):
    folder = slipped("stock.toml", r"\Z", DIE_OFF)
    doubt = kinds(assess(folder, "die_off").doubts)["ofl-conditions"]
    assert "natural mortality from 1998 to 1998, when it was 1.67" in doubt.message
    assert doubt.where.endswith("model.ofl.years.natural_mortality")
    once = assess(folder, "die_off_once")
    assert "ofl-conditions" not in kinds(once.doubts)
    assert once.limits.reference_points.ofl == pytest.approx(53.15, abs=0.005)


def test_a_fleet_with_no_row_in_the_last_year_is_doubted(slipped):
    folder = slipped(
        "stock.toml", r"\Z", "[scenarios.late]\nmodel.catch.fixed_bycatch.years = [1978, 2016]\n"
    )
    (doubt,) = load_subject(folder, "late").inputs.doubts
    assert "Fleet groundfish_fixed has no fixed_bycatch in 2017" in doubt.message


def test_a_catchability_on_its_bound_and_the_index_that_it_misses_are_doubted(slipped):
    found = kinds(
        assess(slipped("stock.toml", r"0.003, bounds = \[0, 5\]", "1e-5, bounds = [0, 2e-5]")).doubts
    )
    assert found["odd-estimate"].where.endswith("model.indices.pot_survey.catchability")
    assert "missed" in found


@pytest.fixture(scope="module")
def exported(subject, fit):
    files = subject.gmacs_files()
    return files.texts, files.par(fit.values, fit.total, 0, 0)


@pytest.fixture
def gmacs(exported, tmp_path):
    for name, text in (exported[0] | {"fit.par": exported[1]}).items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path


def doubts_at(folder, edit):
    par = folder / "fit.par"
    par.write_text(edit(par.read_text(encoding="utf-8")), encoding="utf-8")
    return assess(folder, at=par).doubts


def test_a_model_s_own_parameter_file_draws_no_doubt(gmacs):
    assert doubts_at(gmacs, str) == []


def test_a_parameter_file_with_another_objective_is_doubted_with_both_figures(gmacs):
    (doubt,) = doubts_at(gmacs, lambda text: re.sub(r"value = \S+", "value = -26505.43", text))
    assert "objective -26505.43 against -313.24" in doubt.message


def test_one_catch_that_the_fit_misses_and_an_absurd_f_are_doubted(gmacs):
    def raised(found):
        deviations = found[2].split()
        deviations[12] = str(float(deviations[12]) + 5)  # that of 1990
        return f"{found[1]}{' '.join(deviations)}"

    doubts = doubts_at(gmacs, lambda text: re.sub(r"(# log_fdev\[1\]:\n)(.*)", raised, text))
    assert {("missed", "1990"), ("absurd-f", "1990")} & {(each.kind, each.where[-4:]) for each in doubts}


def test_a_pin_file_that_changes_a_fixed_value_is_doubted(gmacs, exported):
    (gmacs / "gmacs.pin").write_text(exported[1].replace("\n0.18\n", "\n0.25\n"), encoding="utf-8")
    (doubt,) = load_subject(gmacs).inputs.doubts
    assert doubt.where == "gmacs.pin"
    assert "model.males.natural_mortality.rate from 0.18 to 0.25" in doubt.message


def test_a_reversed_pin_file_is_refused(crabdata, gmacs, exported):
    starter = gmacs / "gmacs.dat"
    starter.write_text(with_pin_on(starter.read_text(encoding="utf-8")), encoding="utf-8")
    values = [word for line in exported[1].splitlines() if line[0] != "#" for word in line.split()]
    (gmacs / "gmacs.pin").write_text("\n".join(reversed(values)), encoding="utf-8")
    done = crabdata("check", gmacs)
    assert done.exit_code == 2
    assert "gmacs.pin" in done.stderr


def test_the_public_models_draw_at_most_two_doubts_each(shared):
    folders = [path for path in (shared / "gmacs").iterdir() if path.is_dir()]
    assert sum(len(load_subject(folder).inputs.doubts) for folder in folders) <= 2 * len(folders)


def test_last_year_s_ofl_in_pounds_is_doubted(slipped):
    (doubt,) = assess(slipped("stock.toml", "last_year_ofl = 1.16", "last_year_ofl = 2557", "pibkc")).doubts
    assert doubt.where.endswith("survey_assessment.last_year_ofl")


@pytest.mark.parametrize("seed", range(4))
def test_any_model_can_be_judged(seed):
    """Simulated models, with their options and data drawn at random, give every check something odd."""
    model, observations = drawn(seed)
    doubts = [
        *doubts_of_model(model, observations, {}, str),
        *doubts_of_fit(evaluate_model(model, observations), str),
    ]
    assert doubts
    assert not [each for each in doubts if re.search(r"\b(nan|inf|None)\b", str(each))]
