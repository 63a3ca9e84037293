"""A folder set against its authors' run. But for the last test, that run is invented: our own, unsigned and edited."""

import gzip
import re
import shutil
from dataclasses import replace

import pytest

from crabdata.assessment.fit import evaluate_model, fit_model
from crabdata.checks.authors_run import Check
from crabdata.errors import InputError
from crabdata.gmacs.folder import write_gmacs
from crabdata.gmacs.runs.reading import read_run
from crabdata.management.advice import Advice
from crabdata.model.unknowns import starting_at
from crabdata.pipeline.assess import assess
from crabdata.pipeline.compare import compare
from crabdata.report.results import released
from crabdata.report.sections.findings.authors_run import section
from crabdata.stock.subject import load_subject
from tests.gmacsall_fields import gmacsall_of
from tests.made_up_models import made


def files_of(fit):
    files = write_gmacs(*made(), "simulated")
    par = files.par(fit.values, fit.total, len(fit.objective.estimated), 0).replace("0.0e+00", "1.234e-005")
    return files.texts | {
        "Gmacsall.out": gmacsall_of(fit).replace("written by crabdata", ""),
        "gmacs.par": par,
    }


@pytest.fixture(scope="module")
def fit():
    return fit_model(*made())


@pytest.fixture(scope="module")
def texts(fit):
    return files_of(fit)


def folder_of(folder, texts, *edits, without=""):
    texts = {name: text for name, text in texts.items() if name != without}
    for name, pattern, replacement in edits:
        texts[name], count = re.subn(pattern, replacement, texts[name], count=1, flags=re.MULTILINE)
        assert count
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def outcome(folder, at=None):
    assessment = assess(folder, at=at and folder / at)
    doubts = [each for each in assessment.doubts if each.kind.startswith(("authors", "parameter"))]
    return assessment.limits.authors_run, {each.kind: each.message for each in doubts}, assessment


def test_a_run_of_the_same_inputs_is_reproduced_in_the_json_a_table_and_the_report(texts, fit, tmp_path):
    run, doubts, assessment = outcome(folder_of(tmp_path, texts))
    assert (run.computes_the_same, run.minimum, run.version, doubts) == (True, "same", "2.20.32", {})
    assert assessment.summary["authors_run"]["verdict"] == run.verdict
    row = assessment.tables["authors_run"].filter(component="objective").row(0)
    assert row[2:] == pytest.approx([fit.total] * 3)
    verdict, table = section(released(assessment.outputs))
    assert (verdict, table.rows[1][:2]) == (run.verdict, ["catch_data", "kept"])


def test_a_component_that_differs_is_named_with_both_figures_and_is_no_fault_of_the_fit(texts, fit, tmp_path):
    edits = [
        ("Gmacsall.out", r"^Index_data: .*", "Index_data: 9.0000 9.0000"),
        ("Gmacsall.out", r"^Total: .*", f"Total: {fit.total - fit.weighted['index_data'] + 9:.4f}"),
    ]
    run, doubts, _ = outcome(folder_of(tmp_path, texts, *edits, without="gmacs.par"))
    assert (run.computes_the_same, run.minimum, list(doubts)) == (False, "same", ["authors-run"])
    assert f"index_data 9.00 against {fit.weighted['index_data']:.2f}." in doubts["authors-run"]
    assert "catch_data" not in doubts["authors-run"]


def test_another_ofl_alone_is_doubted(texts, tmp_path):
    run, doubts, _ = outcome(folder_of(tmp_path, texts, ("Gmacsall.out", r"(?<=^OFL\(tot\) : )\S+", "77")))
    assert "the OFL 77 against" in doubts["authors-run"]
    assert run.verdict.count("objective") == 0


def test_a_run_that_stopped_short_is_computed_alike_and_its_minimum_is_doubted(fit, tmp_path):
    model, observations = made()
    short = evaluate_model(
        starting_at(model, {name: 0.5 for name in fit.values if "deviation" in name}), observations
    )
    run, doubts, _ = outcome(folder_of(tmp_path, files_of(short)))
    assert (run.computes_the_same, run.minimum, list(doubts)) == (True, "lower", ["authors-minimum"])
    assert f"objective {fit.total:.2f} against {short.total:.2f}" in doubts["authors-minimum"]


def test_a_fit_that_ends_above_their_minimum_is_doubted(texts, fit, tmp_path):
    subject = load_subject(folder_of(tmp_path, texts))
    stopped = replace(evaluate_model(subject.model, subject.observations), is_fitted=True)
    check = Check(read_run(tmp_path / "Gmacsall.out"), Advice(stopped), subject.records)
    assert (check.summary.computes_the_same, check.minimum) == (True, "higher")
    (doubt,) = check.doubts(is_given=False)
    assert f"objective {stopped.total:.2f} against {fit.total:.2f}" in doubt.message


@pytest.mark.parametrize(
    ("edit", "sign"),
    [
        (("model.dat", r"^(1 2001 .*) 5 0.3", r"\1 6 0.3"), "another index value or CV for 2001"),
        (("model.dat", r" 20 0.25", " 40 0.25"), "other size samples"),
        (
            ("model.ctl", r"^ *0.2 (?=.*natural_mortality)", "0.3 "),
            "other values of males.natural_mortality.rate",
        ),
        (
            ("model.dat", r"^ *2(?= +# Rows of each catch(?s:.*?)^2002 1 )((?s:.*?))^2002 1 .*\n", r"1\1"),
            "log_fdev",
        ),
    ],
    ids=["an index", "a sample size", "M", "a year's catch"],
)
def test_a_run_from_before_an_edit_is_known_for_one_and_not_doubted(texts, tmp_path, edit, sign):
    run, doubts, _ = outcome(folder_of(tmp_path, texts, edit))
    assert (run.computes_the_same, run.minimum, doubts) == (None, None, {})
    assert sign in run.other_inputs


def test_of_two_runs_in_a_folder_the_one_of_these_inputs_is_taken(texts, tmp_path):
    run, doubts, assessment = outcome(
        folder_of(tmp_path, texts, ("Gmacsall.out", r"^Total: .*", "Total: 1.0000"))
    )
    assert (run.file, run.computes_the_same, doubts) == ("gmacs.par", True, {})
    assert "Gmacsall.out is of another run than gmacs.par, and was left aside." in assessment.outputs.notes


def test_a_gmacs_par_that_is_cut_off_leaves_the_table_of_the_same_run(texts, tmp_path):
    run, doubts, _ = outcome(folder_of(tmp_path, texts | {"gmacs.par": texts["gmacs.par"][:200]}))
    assert (run.computes_the_same, doubts) == (True, {})
    with pytest.raises(InputError, match="may be cut off"):
        outcome(tmp_path, at="gmacs.par")


def test_an_edit_to_the_table_counts_though_gmacs_par_lies_beside_it(texts, tmp_path):
    folder_of(tmp_path, texts, ("Gmacsall.out", r"(?<=Rec_dev_est_2002: )\S+", "0.2500000000"))
    _, doubts, assessment = outcome(tmp_path, at="Gmacsall.out")
    assert (assessment.fit.values["recruitment.deviation.2002"], list(doubts)) == (0.25, ["parameter-file"])


def test_at_takes_a_table_of_four_decimals_and_allows_for_them(texts, fit, tmp_path):
    rounded = re.sub(
        r"(?m)^(\d+ \S+ ?: )(\S+)", lambda row: f"{row[1]}{float(row[2]):.4f}", texts["Gmacsall.out"]
    )
    folder_of(tmp_path, texts | {"Gmacsall.out": rounded}, without="gmacs.par")
    run, doubts, assessment = outcome(tmp_path, at="Gmacsall.out")
    assert (run.computes_the_same, run.minimum, doubts) == (True, None, {})
    assert assessment.fit.minimum.x == pytest.approx(fit.minimum.x, abs=5e-5)
    assert assessment.fit.values["recruitment.log_mean"] == pytest.approx(
        fit.values["recruitment.log_mean"], rel=1e-12
    )
    assert any("rounds its values by up to 5e-05" in note for note in assessment.outputs.notes)


def test_compare_takes_a_gmacsall_as_the_authors_own(texts, tmp_path):
    folder_of(tmp_path, texts, ("Gmacsall.out", r"(?<=^OFL\(tot\) : )\S+", "77"))
    ours, theirs = compare([tmp_path, tmp_path / "Gmacsall.out"]).result.fits
    assert (theirs["model"], theirs["ofl"], theirs["abc"]) == (f"{ours['model']} (authors' own)", 77, None)
    assert [theirs[key] for key in ("bmsy", "mmb", "ofl_year")] == pytest.approx(
        [ours[key] for key in ("bmsy", "mmb", "ofl_year")]
    )
    with pytest.raises(InputError, match="gives no ABC"):
        compare([tmp_path, tmp_path / "Gmacsall.out"], add=True)
    with pytest.raises(InputError, match="--at FILE"):
        compare([tmp_path, tmp_path / "gmacs.par"])


def test_gmacs_s_own_run_of_st_matthew_is_reproduced(shared, tmp_path):
    folder = shutil.copytree(shared / "gmacs/smbkc-2.20.32", tmp_path / "own", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    (folder / "GMACSALL.OUT").write_bytes(gzip.decompress((folder / "fit.Gmacsall.out.gz").read_bytes()))
    run, doubts, _ = outcome(folder)
    assert (run.computes_the_same, run.minimum, doubts) == (True, "same", {})
