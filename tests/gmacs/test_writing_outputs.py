"""The Gmacsall.out and gmacs.std that we write."""

import gzip
import math

import pytest

from crabdata.assessment.fit import evaluate_model, fit_model
from crabdata.gmacs.folder import write_gmacs
from crabdata.gmacs.runs.reading import read_run
from crabdata.gmacs.runs.vectors import vector_of
from crabdata.outputs.marking import declares_vessels, marked
from crabdata.stock.subject import load_subject
from tests.gmacsall_fields import differences, gmacsall_of, parts_of, texts_of
from tests.made_up_models import by_hand, drawn, made


@pytest.fixture(scope="module")
def texts():
    return texts_of(by_hand())


def test_the_first_year_is_as_worked_by_hand(texts):
    parts = parts_of(texts["Gmacsall.out"])
    first = dict(zip(*parts["Summary"][:2], strict=True))
    # At an F of 0.4, 2,000 large crab of 2 kg are kept, and a fifth of the small ones caught die.
    kept = 2000 * 0.002 * -math.expm1(-0.4)
    discards = 1000 * 0.001 * 0.2 * -math.expm1(-0.4 * 0.5 * 0.2) / 0.2
    assert float(first["Retained_mortality"]) == pytest.approx(kept)
    assert float(first["pot"]) == float(first["Total_mortality"]) == pytest.approx(kept + discards)
    assert float(first["SSA"]) == pytest.approx(2000 * math.exp(-0.4))
    assert list(map(float, parts["slx_discard"][1][3:])) == pytest.approx([1, 0], abs=1e-9)
    assert parts["size_matrix_male_1"][:2] == [["0.5", "0.5"], ["0", "1"]]


def test_what_was_not_computed_is_not_zero_and_each_file_says_who_wrote_it(texts):
    parts = parts_of(texts["Gmacsall.out"])
    assert parts["--Derived quatities"][4][::3] == ["BMSY", "Inf"]
    assert (parts["Summary"][1][3], parts["log_q_catch"]) == ("NA", [["NA"]])
    assert {line.split()[3] for line in texts["gmacs.std"].splitlines()[2:] if "ssb" in line} == {"NA"}
    for text in texts.values():
        assert "written by crabdata" in text[:200]
        assert "not fitted" in text[:200]


@pytest.mark.parametrize("name", ["Gmacsall.out", "gmacs.std"])
def test_the_mark_of_confidentiality_moves_no_line(texts, name, tmp_path):
    content = marked(name, texts[name].encode())
    assert marked(name, content) == content
    assert content.decode().splitlines()[1:] == texts[name].splitlines()[1:]
    (tmp_path / name).write_bytes(content)
    assert declares_vessels(tmp_path / name)


@pytest.mark.parametrize("seed", range(3))
def test_it_reads_back_with_every_value_and_component(seed, tmp_path):
    fit = evaluate_model(*drawn(seed))
    (tmp_path / "Gmacsall.out").write_text(gmacsall_of(fit), encoding="utf-8")
    run = read_run(tmp_path / "Gmacsall.out")
    assert run.is_ours
    assert run.components == pytest.approx(fit.weighted, abs=1e-8)
    values = vector_of(run, write_gmacs(*drawn(seed), "test").records)
    assert [values[each.name] for each in fit.objective.estimated] == pytest.approx(fit.minimum.x, abs=1e-9)


@pytest.mark.parametrize(("version", "n_values"), [("2.20.31", 20), ("2.20.32", 20), ("2.20.34a", 21)])
def test_the_inputs_are_in_the_lines_that_gmacsr_reads_by(version, n_values):
    texts = write_gmacs(*made(), "test", version).texts
    starter, data = (
        [words for line in texts[name].splitlines() if (words := line.partition("#")[0].split())]
        for name in ("gmacs.dat", "model.dat")
    )
    assert list(map(len, starter)) == [1] * n_values
    assert data[14:18] == [["2"], ["0", "1"], ["0", "1"], ["pot"]]
    assert "\npot\n" in texts["model.dat"]
    # The growth data's kind and count, the covariates' layout and count, and the end.
    assert [words[0] for words in data[-5:]] == ["0", "0", "0", "2" if version == "2.20.32" else "0", "9999"]


def gmacs_s(path):
    return gzip.decompress(path.read_bytes()).decode()


def test_it_is_gmacs_s_own_field_by_field_for_two_sexes(shared):
    folder = shared / "gmacs/bbrkc-2.20.32"
    subject = load_subject(folder).at(folder / "probe.par")
    ours, theirs = (
        gmacsall_of(evaluate_model(subject.model, subject.observations)),
        gmacs_s(folder / "probe.Gmacsall.out.gz"),
    )
    assert differences(ours, theirs, skipped=["Index_fit_summary"]) == []
    # The authors list each sex's years in turn.
    ours, theirs = (
        sorted(parts_of(text)["Index_fit_summary"][1:-1], key=lambda row: row[:7]) for text in (ours, theirs)
    )
    assert [float(row[-1]) for row in ours] == pytest.approx([float(row[-1]) for row in theirs], rel=1e-6)


def test_it_has_gmacs_s_standard_errors_and_labels_for_one_sex(shared):
    folder = shared / "gmacs/smbkc-2.20.32"
    subject = load_subject(folder).at(folder / "fit.par")
    texts, theirs = (
        texts_of(fit_model(subject.model, subject.observations)),
        gmacs_s(folder / "fit.Gmacsall.out.gz"),
    )
    assert differences(texts["Gmacsall.out"], theirs) == []
    ours, theirs = parts_of(texts["Gmacsall.out"]), parts_of(theirs)
    for own, other in zip(
        ours["--Estimated parameters"][1:-1], theirs["--Estimated parameters"][1:-1], strict=True
    ):
        if "block_group" not in own[1]:  # The export numbers its own groups.
            assert own[1] == other[1]
            assert [float(own[n]) for n in (7, 9) if own[7:]] == pytest.approx(
                [float(other[n]) for n in (7, 9) if other[7:]], rel=1e-3
            )
    std = [line.split() for line in texts["gmacs.std"].splitlines()[2:]]
    errors = [float(row[3]) for row in std if row[1] == "sd_log_ssb"]
    assert errors == pytest.approx([float(row[3]) for row in theirs["Summary"][1:-1]], rel=1e-3)
