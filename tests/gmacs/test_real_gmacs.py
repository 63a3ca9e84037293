"""GMACS 2.20.32 itself reads the files that we write, and gives our answers."""

import json
import os
import re
import shutil
import subprocess

import pytest

from crabdata.assessment.fit import evaluate_model, fit_model
from crabdata.bundled import bundled
from crabdata.gmacs.folder import read_gmacs, write_gmacs
from crabdata.gmacs.grammar.versions import LAYOUTS
from crabdata.management.advice import Advice
from crabdata.model.unknowns import starting_at
from crabdata.stock.subject import load_subject
from tests.gmacsall_fields import differences, gmacsall_of
from tests.invented_gmacs_files import invented, saved
from tests.made_up_models import drawn

GMACS = shutil.which(os.environ.get("GMACS", ""))
pytestmark = pytest.mark.skipif(not GMACS, reason="set GMACS to a GMACS 2.20.32 executable")

# ADMB's -phase starts in the last phase, whose objective is the one reported.
EVALUATE = ("-stopAfterFnCall", "1", "-phase", "10")
FIT = ("-nohess",)


def gmacs(folder, texts, options):
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    report = folder / "Gmacsall.out"
    report.unlink(missing_ok=True)  # Ours must not pass for GMACS's.
    finished = subprocess.run(
        [GMACS, "-nox", *options], cwd=folder, capture_output=True, timeout=1800, check=False
    )
    assert report.is_file(), (finished.stdout + finished.stderr)[-1500:]
    text = report.read_text(encoding="utf-8", errors="replace")

    def number(label):
        return float(re.search(rf"(?m)^{label}\s*:\s*(\S+)", text)[1])

    ofl = sum(map(float, re.findall(r"(?m)^Ofl \(\d+\)\s*:\s*(\S+)", text)))
    return {"objective": number("Total"), "ofl": ofl, "fofl": number(r"Fofl \(1\)")}


def assert_same(theirs, fit, relative):
    ours = sum(fit.weighted.values()) - fit.model.penalties.prior_constant
    assert ours == pytest.approx(theirs["objective"], abs=0.01)
    points = Advice(fit).reference_points.values
    assert (points["ofl"], points["fofl"]) == pytest.approx(
        (theirs["ofl"], theirs["fofl"]), rel=relative, abs=1e-7
    )


def assert_gmacs_fits_alike(subject, folder):
    fit = fit_model(subject.model, subject.observations)
    assert_same(gmacs(folder, subject.gmacs_files().texts, FIT), fit, relative=1e-3)


def test_it_fits_the_example_to_our_minimum(tmp_path):
    assert_gmacs_fits_alike(load_subject(bundled("raw") / "smbkc"), tmp_path)


def test_it_fits_an_imported_model_to_our_minimum(shared, crabdata, tmp_path):
    crabdata("import-gmacs", shared / "gmacs/smbkc-2.20.32", "--out", tmp_path / "stock")
    assert_gmacs_fits_alike(load_subject(tmp_path / "stock"), tmp_path)


def assert_gmacs_evaluates_alike(model, observations, folder):
    files = write_gmacs(model, observations, "test")
    assert not [note for note in files.notes if "will not give" in note]
    assert_same(gmacs(folder, files.texts, EVALUATE), evaluate_model(model, observations), relative=1e-4)


@pytest.mark.parametrize(
    "par_file",
    [
        *(
            f"gmacs/{name}/probe.par"
            for name in ("eag-2.20.31", "nsrkc-2.20.31", "bbrkc-2.20.32", "snow-2.20.31")
        ),
        "published/eag-2022/fit.par",
    ],
)
def test_it_agrees_on_each_real_model_that_we_export(shared, par_file, tmp_path):
    subject = load_subject((shared / par_file).parent).at(shared / par_file)
    assert_gmacs_evaluates_alike(subject.model, subject.observations, tmp_path)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_it_agrees_on_the_export_of_each_layout(layout, tmp_path):
    found = read_gmacs(saved(tmp_path / "own", invented(layout)), layout)
    texts = write_gmacs(found.model, found.observations, "test").texts
    exported = read_gmacs(saved(tmp_path / "exported", texts))
    ours = evaluate_model(exported.model, exported.observations).total
    assert gmacs(tmp_path / "exported", {}, EVALUATE)["objective"] == pytest.approx(ours, abs=0.01)


def test_it_confirms_our_lower_minimum_of_the_snow_crab_model(shared, tmp_path):
    subject = load_subject(shared / "gmacs/snow-2.20.31")
    fit = fit_model(subject.model, subject.observations)
    assert sum(fit.weighted.values()) < -22420.3169 - 1
    assert_gmacs_evaluates_alike(starting_at(fit.model, fit.values), subject.observations, tmp_path)


@pytest.mark.parametrize("seed", range(int(os.environ.get("GMACS_DRAWS", 40))))
def test_it_agrees_on_simulated_models_that_draw_on_every_option(seed, tmp_path):
    assert_gmacs_evaluates_alike(*drawn(seed), tmp_path)


@pytest.mark.parametrize("seed", range(int(os.environ.get("GMACS_DRAWS", 40))))
def test_its_gmacsall_is_ours_field_by_field(seed, tmp_path):
    files = write_gmacs(*drawn(seed), "test")
    gmacs(tmp_path, files.texts, EVALUATE)
    theirs = (tmp_path / "Gmacsall.out").read_text(encoding="utf-8")
    model, observations = drawn(seed)
    # GMACS knows the sizes of only two parts of a joined sample.
    skipped = ["Francis_weights"] * any(len(sample.proportions) > 2 for sample in observations.samples)
    if model.shell_condition and model.terminal_moult:  # It keeps every immature crab in a new shell.
        skipped += [f"N({sex}s_{shell})" for sex in model.sexes for shell in model.shells]
        skipped += ["N(sex_maturity_shell_con)"]
    assert differences(gmacsall_of(evaluate_model(model, observations)), theirs, skipped=skipped) == []


@pytest.mark.parametrize(
    ("written", "edited"),
    [
        (r"(?m)^1 1 1(?= +# Emphasis)", "1 0.3 2"),
        (r"(?m)^2 2 2(?= +# Type of likelihood)", "1 5 6"),
        (r"(?m)^0\.23(?= 0\.01 1 2)", "0.31"),
        (r"(?m)^1978 2023(?= +# First and last year for average recruitment/MMB)", "1990 2010"),
    ],
    ids=["weight", "likelihood", "M", "bmsy_years"],
)
def test_an_edit_to_the_authors_files_has_the_same_effect(shared, tmp_path, written, edited):
    original, texts, count = shared / "gmacs/smbkc-2.20.32", {}, 0
    for name in ("gmacs.dat", "sm24.dat", "sm24.ctl", "sm24.prj"):
        plain = re.sub(r"(?m)^ +", "", re.sub(r"[ \t]+", " ", (original / name).read_text(encoding="utf-8")))
        texts[name], edits = re.subn(written, edited, plain)
        count += edits
    assert count == 1
    theirs, subject = gmacs(tmp_path, texts, FIT), load_subject(tmp_path)
    assert_same(theirs, fit_model(subject.model, subject.observations), relative=1e-3)
    assert theirs["ofl"] != pytest.approx(129.455, rel=1e-3)


@pytest.mark.parametrize("example", ["eag", "wag", "bbrkc"])
def test_it_agrees_at_our_fit_of_an_example_s_simulated_extracts(example_run, example, tmp_path):
    subject = load_subject(example_run(example).folder)
    fit = fit_model(subject.model, subject.observations)
    assert_gmacs_evaluates_alike(starting_at(fit.model, fit.values), subject.observations, tmp_path)


@pytest.mark.parametrize("example", ["wag", "bbrkc"])
def test_it_fits_the_files_that_a_run_writes_to_the_same_ofl(example_run, example, tmp_path):
    out = example_run(example).out
    texts = {path.name: path.read_text(encoding="utf-8") for path in (out / "gmacs").iterdir()}
    ours = json.loads((out / "assessment.json").read_bytes())["reference_points"]
    assert gmacs(tmp_path, texts, FIT)["ofl"] == pytest.approx(ours["ofl"], rel=1e-3)
