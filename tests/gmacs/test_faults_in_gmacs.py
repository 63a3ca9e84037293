"""Edits on which GMACS 2.20.32 gives another answer, or stops, are noted or refused."""

import shutil

import pytest

from crabdata.assessment.fit import evaluate_model
from crabdata.errors import InputError
from crabdata.gmacs.folder import read_gmacs, write_gmacs
from crabdata.management.advice import Advice
from crabdata.model.unknowns import recruitment_name
from tests.made_up_models import BY_HAND, BY_HAND_ROWS, changed, made

FREE = {"value": 0.5, "bounds": (0.1, 1)}
COLD = {"covariates": [{"series": "cold", "year": year, "value": year % 2} for year in range(1900, 2004)]}


def on_cold(first, last):
    term = {"covariate": "cold", "standardised_over": (2001, 2002), "coefficients": [0.1]}
    return FREE | {"covariates": {"effect": "exponential", "years": [(first, last)], "terms": [term]}}


def in_block(first, relative=True):
    return FREE | {"blocks": [{"value": 0.1, "years": (first, 2002), "relative": relative}]}


def selectivity(parameter):
    return {"fleets__pot__selectivity": {"form": "by_size", "by_size": [parameter, 1]}}


def written(changes, rows=None):
    return write_gmacs(*made(changed(BY_HAND, **changes), BY_HAND_ROWS | COLD | (rows or {})), "simulated")


def faults_in(notes):
    return " ".join(note for note in notes if "GMACS 2.20.32 will not give this model's answer" in note)


def saved(folder, texts):
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


WITH_PRIOR = FREE | {"years": (2002, 2002), "prior": {"form": "normal", "mean": 0.3, "sd": 0.1}}
CLOSED_IN_2002 = {"catch": BY_HAND_ROWS["catch"][:1]}
IDLE_FLEET = {"fleets__idle": {"directed": True, "selectivity": {"form": "all"}}}
THREE_PARAMETERS = {"form": "double_normal", "parameters": {"rise_sd_mm": 9, "peak_mm": 120, "fall_sd_mm": 9}}


@pytest.mark.parametrize(
    ("changes", "rows", "fault"),
    [
        ({"indices__survey__additional_cv": FREE | {"blocks": [WITH_PRIOR]}}, {}, "ignores the prior"),
        (selectivity(on_cold(2001, 2002)), {}, "a covariate's years include the first"),
        (selectivity(on_cold(2002, 2002)), {}, None),
        (selectivity(in_block(2001)), {}, "base of a relative block"),
        (selectivity(in_block(2002)), {}, None),
        (selectivity(in_block(2001, relative=False)), {}, None),
        ({"ofl__tier": 3}, CLOSED_IN_2002, "finds no F35%"),
        ({"ofl__tier": 3}, {}, None),
        (IDLE_FLEET, CLOSED_IN_2002, "a directed fleet without catch"),
        (IDLE_FLEET, {}, None),
        ({"fleets__pot__selectivity": THREE_PARAMETERS}, {}, "as there are size classes"),
        ({"ofl__gamma": 8}, {}, "too few steps"),
        ({"ofl__gamma": 4}, {}, None),
    ],
)
def test_a_miscalculated_setting_is_noted_and_its_sound_neighbour_is_not(changes, rows, fault):
    noted = faults_in(written(changes, rows).notes)
    assert fault in noted if fault else not noted


@pytest.mark.parametrize(
    ("changes", "rows", "setting"),
    [
        ({"gmacs_projection__years__biomass": (2001, 2003)}, {}, "gmacs_projection.years.biomass"),
        ({"gmacs_projection__recruitment_years": (2001, 2003)}, {}, "gmacs_projection.recruitment_years"),
        ({"indices__survey__catchability": on_cold(2002, 2003)}, {}, "catchability.covariates.years"),
        (
            {"size_compositions__survey__taken": "through_season"},
            {"size_compositions": [row | {"year": 2003} for row in BY_HAND_ROWS["size_compositions"]]},
            "size_compositions.survey.taken",
        ),
        ({"recruitment__log_unfished": FREE}, {}, "recruitment.log_unfished"),
        ({"initial__log_scale": FREE}, {}, "initial.log_scale"),
        ({"first_year": 1900} | selectivity(on_cold(1901, 2002)), {}, "103 periods"),
    ],
)
def test_a_setting_on_which_gmacs_would_stop_is_not_written(changes, rows, setting):
    with pytest.raises(InputError, match=setting):
        written(changes, rows)


def test_the_prior_on_a_block_of_an_additional_cv_is_left_out_on_reading(tmp_path):
    files = written({"indices__survey__additional_cv": FREE | {"blocks": [WITH_PRIOR]}})
    read = read_gmacs(saved(tmp_path, files.texts))
    assert read.model.indices["survey"].additional_cv.blocks[0].prior.form == "none"
    assert not faults_in(read.notes + write_gmacs(read.model, read.observations, "again").notes)


def test_a_knot_that_the_pin_file_moves_is_refused(tmp_path):
    spline = {"form": "spline", "knots_mm": (110, 130), "by_size": [0.5, 1]}
    texts = written({"fleets__pot__selectivity": spline, "start_values": {recruitment_name(2001): 0.1}}).texts
    assert read_gmacs(saved(tmp_path, texts)).model.fleets["pot"].selectivity.knots_mm == (110, 130)
    assert "4.700480" in texts["gmacs.pin"]  # ln 110
    texts["gmacs.pin"] = texts["gmacs.pin"].replace("4.700480", "4.744932")
    with pytest.raises(InputError, match="knot, which the control file puts at 110 mm"):
        read_gmacs(saved(tmp_path, texts))


def edited(shared, folder, model="smbkc-2.20.32", **edits):
    """By the file's extension, or "starter": the new text of each numbered line."""
    shutil.copytree(shared / "gmacs" / model, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    for kind, new_lines in edits.items():
        named = (path for path in folder.glob(f"*.{kind}") if path.name != "gmacs.dat")
        path = folder / "gmacs.dat" if kind == "starter" else next(named)
        lines = path.read_text(encoding="utf-8").splitlines()
        path.write_text(
            "\n".join(new_lines.get(n, line) for n, line in enumerate(lines, 1)), encoding="utf-8"
        )
    return folder


def test_a_block_that_ends_in_year_0_is_noted_in_a_peel(shared, tmp_path):
    control = {21: "2010 0", 344: "0.7 0.001 1 0 0 1 4 5 0 0 0 0 0 1", 347: "0.2 0.001 1 0 0 1 4 0"}
    assert not faults_in(read_gmacs(edited(shared, tmp_path, ctl=control)).notes)
    assert "year 0" in faults_in(read_gmacs(edited(shared, tmp_path, ctl=control, starter={22: "2"})).notes)


def test_females_that_do_not_mirror_with_their_males_are_noted(shared, tmp_path):
    folder = edited(shared, tmp_path, "bbrkc-2.20.32", ctl={323: "2 2 2 -1 2 2", 359: "", 360: ""})
    assert "the males' curve of a mirrored fleet" in faults_in(read_gmacs(folder).notes)


def test_a_spline_over_uneven_size_classes_is_noted():
    spline = {"form": "spline", "knots_mm": (110, 150), "by_size": [0.5, 1]}
    males = {"weight": [0.002] * 4, "mature": [1] * 4, "legal": [1] * 4}
    males["growth"] = {"form": "matrix", "matrix": [[0, 0, 0, 1]] * 4}
    changes = {f"males__{key}": value for key, value in males.items()} | {"initial": {"form": "empty"}}
    changes |= {"fleets__pot__selectivity": spline, "fleets__pot__retention": {"form": "all"}}
    assert not faults_in(written(changes | {"size_breaks_mm": [100, 120, 140, 160, 180]}).notes)
    assert "uneven" in faults_in(written(changes | {"size_breaks_mm": [100, 120, 140, 160, 200]}).notes)


def test_size_breaks_of_m_out_of_order_are_refused(shared, tmp_path):
    folder = edited(
        shared, tmp_path, ctl={265: "0 0 0 2 0 3 1 0 0 0 0 0.3 0\n3 2", 274: "0.2 0 1 0 0 1 -1\n" * 2}
    )
    with pytest.raises(InputError, match=r"line 266.* must rise"):
        read_gmacs(folder)


def test_years_missing_from_a_covariate_are_0_and_doubted(shared, tmp_path):
    read = read_gmacs(
        edited(shared, tmp_path, ctl={265: "0 0 0 0 0 3 0 3 1 0 4 0.3 0", 274: "0.1 -1 1 0 0 1 -4"})
    )
    (doubt,) = read.doubts
    assert (doubt.kind, doubt.where.endswith("sm24.ctl, line 265")) == ("covariate-gap", True)
    assert Advice(evaluate_model(read.model, read.observations)).reference_points.values["ofl"] > 0
