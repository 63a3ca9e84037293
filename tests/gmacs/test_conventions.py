"""Which version's conventions an invented model's GMACS files are given, and what is said of the others."""

import re
from contextlib import suppress
from math import exp, log, sqrt
from pathlib import Path

import pytest
from click.testing import CliRunner
from scipy import stats

import crabdata
from crabdata.assessment.fit import evaluate_model
from crabdata.commands import main
from crabdata.errors import InputError
from crabdata.gmacs.conventions.table import CONVENTIONS
from crabdata.gmacs.folder import at_par, read_gmacs, write_gmacs
from crabdata.gmacs.grammar.versions import REFERENCE
from crabdata.pipeline.check import check
from crabdata.pipeline.convert import import_gmacs
from crabdata.stock.subject import load_subject
from tests.invented_gmacs_files import invented, saved
from tests.made_up_models import BY_HAND, BY_HAND_ROWS, changed, made

LINEAR = {"intercept_mm": {"value": 10, "bounds": (1, 30)}, "decline_per_mm": 0, "scale_mm": 5}
WITH_INCREMENTS = changed(
    BY_HAND, males__growth={"form": "linear", "distribution": "normal", "parameters": LINEAR}
)
INCREMENTS = {"growth_increments": [{"sex": "male", "size_mm": 110, "increment_mm": 20, "cv": 0.1}]}
INCREMENTS_NLL = -stats.norm.logpdf(log(2), 0, 0.1)
TWO_SEXES = changed(BY_HAND, females=BY_HAND["males"], initial__log_numbers=[7] * 4)


def written(folder, settings, rows=None, version="2.20.22"):
    """With the starting values as start.par, which states no objective."""
    model, observations = made(settings, BY_HAND_ROWS | (rows or {}))
    files, fit = write_gmacs(model, observations, "x", version), evaluate_model(model, observations)
    folder.mkdir(exist_ok=True)
    par = files.par(fit.values, 0, 0, 0).partition("\n")[2]
    for name, text in (files.texts | {"start.par": par}).items():
        (folder / name).write_text(text, encoding="utf-8")
    return fit


def left_by(folder, version):
    (folder / "checkfile.rep").write_text(f"## GMACS Version {version}; Compiled\n", encoding="utf-8")


def of_versions(doubts):
    return [doubt.message for doubt in doubts if doubt.kind == "gmacs-version"]


def test_the_reference_version_has_no_convention_of_its_own():
    assert not [each.words for each in CONVENTIONS if each.holds_in(REFERENCE.name)]


def test_the_manual_lists_every_convention():
    page = (Path(__file__).parents[2] / "docs/gmacs-versions.md").read_text(encoding="utf-8").lower()
    rows = [f"{each.last} | {each.words} |".lower() for each in CONVENTIONS]
    assert [row for row in rows if row not in page] == []


@pytest.mark.parametrize(
    ("version", "weight"), [("2.20.15", 0), ("v2.20.21", 0), ("2.20.21a", 1), ("2.20.22", 1)]
)
def test_the_version_that_is_asked_for_is_followed(tmp_path, version, weight):
    written(tmp_path, WITH_INCREMENTS, INCREMENTS)
    left_by(tmp_path, "2.20.25")
    read = read_gmacs(tmp_path, version)
    assert read.model.penalties.increments == weight
    assert any("checkfile.rep is from GMACS 2.20.25" in note for note in read.notes)


def test_otherwise_it_is_that_of_the_authors_outputs(tmp_path):
    written(tmp_path, WITH_INCREMENTS, INCREMENTS)
    left_by(tmp_path, "2.20.19")
    subject = load_subject(tmp_path)
    assert (subject.model.penalties.increments, subject.open_versions) == (0, None)
    assert "GMACS 2.20.19, which wrote checkfile.rep" in " ".join(subject.inputs.ledger.notes)


def test_outputs_of_a_version_that_cannot_read_the_files_are_passed_over(tmp_path):
    written(tmp_path, WITH_INCREMENTS, INCREMENTS, "2.20.32")
    left_by(tmp_path, "2.20.19")
    read = read_gmacs(tmp_path)
    assert read.model.penalties.increments == 1
    assert any("2.20.19, which is not used" in note for note in read.notes)


def test_the_objective_in_gmacs_par_shows_the_version(tmp_path):
    objective = written(tmp_path, WITH_INCREMENTS, INCREMENTS).total - INCREMENTS_NLL
    heading = f"# Number of parameters = 6 Objective function value = {objective:.8f}\n"
    values = (tmp_path / "start.par").read_text(encoding="utf-8")
    (tmp_path / "gmacs.par").write_text(heading + values, encoding="utf-8")
    subject = load_subject(tmp_path)
    assert (subject.model.penalties.increments, subject.open_versions) == (0, None)
    # But not through a link that leads out of the folder.
    written(inner := tmp_path / "inner", WITH_INCREMENTS, INCREMENTS)
    with suppress(OSError):  # Windows may not allow one.
        (inner / "gmacs.par").symlink_to(tmp_path / "gmacs.par")
    assert load_subject(inner).open_versions


@pytest.mark.parametrize(
    ("version", "message"),
    [
        ("2.20.32", "cannot read these files, which are laid out for 2.20.15 to 2.20.28"),
        ("2.20", "not a version"),
    ],
)
def test_a_version_that_does_not_fit_is_refused(tmp_path, version, message):
    written(tmp_path, BY_HAND)
    with pytest.raises(InputError, match=message):
        read_gmacs(tmp_path, version)


def test_files_moved_to_a_later_layout_may_keep_the_conventions_of_their_version(tmp_path):
    objective = written(tmp_path, WITH_INCREMENTS, INCREMENTS, "2.20.32").total
    read = read_gmacs(tmp_path, "2.20.19")
    assert evaluate_model(read.model, read.observations).total == pytest.approx(objective - INCREMENTS_NLL)
    assert "GMACS 2.20.19 cannot read these files" in " ".join(read.notes)


def test_an_open_convention_draws_a_doubt_with_both_answers(tmp_path):
    objective = written(tmp_path, WITH_INCREMENTS, INCREMENTS).total
    (message,) = of_versions(crabdata.assess(tmp_path, at=tmp_path / "start.par").doubts)
    assert "In 2.20.06 to 2.20.21, moult increments are left out" in message
    assert re.findall(r"objective of ([-\d.]+),", message) == [
        f"{objective:.2f}",
        f"{objective - INCREMENTS_NLL:.2f}",
    ]
    assert len(of_versions(check(tmp_path)[1].doubts.open)) == 1
    assert not of_versions(check(tmp_path, gmacs_version="2.20.22")[1].doubts.open)


def test_the_other_answer_of_a_fit_is_that_versions_own_fit(tmp_path):
    written(tmp_path, WITH_INCREMENTS, INCREMENTS)
    (message,) = of_versions(crabdata.assess(tmp_path).doubts)
    other = crabdata.assess(tmp_path, gmacs_version="2.20.19").limits
    assert f"would give an objective of {other.objective:.2f}" in message


def test_one_that_does_not_matter_draws_none(tmp_path):
    written(tmp_path / "no increments", BY_HAND)
    assert load_subject(tmp_path / "no increments").open_versions is None
    # A free mean takes up the ln 2 in the residuals of total recruits. The second survey determines it.
    free_mean = changed(TWO_SEXES, recruitment__log_mean={"value": 7, "bounds": (0, 15)})
    surveys = {"indices": [BY_HAND_ROWS["indices"][0] | {"year": year} for year in (2001, 2002)]}
    written(tmp_path / "two sexes", free_mean, surveys, "2.20.31")
    assessment = crabdata.assess(tmp_path / "two sexes")
    assert assessment.subject.open_versions
    assert not of_versions(assessment.doubts)


@pytest.mark.parametrize(("version", "male_share"), [("2.20.19", 0.5), ("2.20.20", 0.8)])
def test_how_joined_parts_are_weighted(tmp_path, version, male_share):
    """The parts have the same sample size, and sum to 0.8 and 0.2."""
    males = [row | {"sex": "male", "proportion": 0.4} for row in BY_HAND_ROWS["size_compositions"]]
    females = [row | {"sex": "female", "proportion": 0.1} for row in males]
    written(tmp_path, TWO_SEXES, {"size_compositions": males + females})
    (sample,) = read_gmacs(tmp_path, version).observations.samples
    assert [sum(part) for part in sample.proportions.values()] == pytest.approx([male_share, 1 - male_share])
    either = read_gmacs(tmp_path, "2.20.18")
    assert [str(each) for each in either.readings] == ["2.20.18", "2.20.20"]
    assert "Some builds that say 2.20.18 compute as 2.20.20" in " ".join(either.notes)


def test_a_part_without_a_sample_size_is_doubted(tmp_path):
    males = [row | {"sex": "male", "proportion": 0.4} for row in BY_HAND_ROWS["size_compositions"]]
    females = [row | {"sex": "female", "proportion": 0.1} for row in males]
    written(tmp_path, TWO_SEXES, {"size_compositions": males + females})
    assert not read_gmacs(tmp_path).doubts
    data = tmp_path / "model.dat"
    data.write_text(re.sub(r"10(?= 0.1 0.1)", "0", data.read_text(encoding="utf-8")), encoding="utf-8")
    read = read_gmacs(tmp_path)
    assert [doubt.kind for doubt in read.doubts] == ["lost-part"]
    assert list(read.observations.samples[0].proportions.values()) == [[0.5, 0.5], [0, 0]]


@pytest.mark.parametrize(
    ("catch", "form", "doubts"), [("discarded", "none", ["swapped-code"]), ("total", "all", [])]
)
def test_a_retention_code_from_before_the_swap_is_doubted_where_it_leaves_no_discards(
    tmp_path, catch, form, doubts
):
    changes = {"fleets__pot__retention": {"form": "all", "released": True}, "catch__kept__type": catch}
    files = write_gmacs(*made(changed(BY_HAND, **changes)), "x", "2.20.31")
    read = read_gmacs(saved(tmp_path, files.texts))
    assert (read.model.fleets["pot"].retention.form, [doubt.kind for doubt in read.doubts]) == (form, doubts)


def with_deviations(effect):
    size_50 = {
        "value": 110,
        "bounds": (50, 200),
        "deviations": {"effect": effect, "years": [(2002, 2002)], "sd": 1},
    }
    curve = {"form": "logistic", "parameters": {"size_50_mm": size_50, "width_mm": 5}}
    return changed(BY_HAND, fleets__pot__selectivity=curve)


@pytest.mark.parametrize(("effect", "code"), [("exponential", 1), ("add", 2)])
def test_a_curves_deviations_have_codes_of_their_own(tmp_path, effect, code):
    written(tmp_path, with_deviations(effect), version="2.20.32")
    read = read_gmacs(tmp_path)
    assert read.records.varying["S"][0].deviations == code
    assert read.model.fleets["pot"].selectivity.parameters["size_50_mm"].deviations.effect == effect


@pytest.mark.parametrize(("effect", "version"), [("multiply", "2.20.32"), ("add", "2.20.22")])
def test_deviations_that_a_curve_cannot_have_are_not_written(effect, version):
    with pytest.raises(InputError, match="its deviations must have the effect"):
        write_gmacs(*made(with_deviations(effect)), "x", version)


def test_the_settings_survive_an_import(tmp_path):
    written(tmp_path / "files", WITH_INCREMENTS, INCREMENTS)
    import_gmacs(tmp_path / "files", "2.20.19")[0].publish(tmp_path / "stock")
    assert load_subject(tmp_path / "stock").model.penalties.increments == 0
    with pytest.raises(InputError, match="--gmacs-version is for a folder of GMACS files"):
        load_subject(tmp_path / "stock", gmacs_version="2.20.19")


def test_an_export_notes_each_convention_that_changes_and_keeps_the_recruits(tmp_path):
    old = changed(
        BY_HAND, recruitment__factor=0.5, recruitment__residuals_of="males", ofl__seasons="last_year"
    )
    fit = written(tmp_path, old, version="2.20.32")
    notes = write_gmacs(*made(old), "x").notes
    assert [re.search(r"model\.(\S+)", note)[1] for note in notes] == [
        "recruitment.factor",
        "recruitment.residuals_of",
        "ofl.seasons",
    ]
    read = read_gmacs(tmp_path)
    back = evaluate_model(at_par(read.model, read.records, tmp_path / "start.par"), read.observations)
    assert back.by_year["recruits"].to_list() == pytest.approx([500, 500])
    assert back.total == pytest.approx(fit.total)


def test_what_only_old_layouts_could_say_is_exported_with_a_note():
    steps = {"effect": "exponential", "years": [(2001, 2002)], "only_in": [2002], "sd": 1}
    logistic = {"form": "logistic", "parameters": {"size_50_mm": 120, "width_mm": 5}, "one_at_size_class": 2}
    old = changed(
        BY_HAND,
        males__natural_mortality__rate={"value": 0.2, "deviations": steps},
        fleets__pot__retention=logistic,
        fleets__pot__selectivity__years=(2001, 2001),
        size_compositions__survey__log_sample_size_scale={
            "value": 0,
            "bounds": (-1, 1),
            "prior": {"form": "none"},
        },
    )
    notes = write_gmacs(*made(old), "x").notes
    assert re.findall(r"model\.(\S+) is", " ".join(notes)) == [
        "fleets.pot.selectivity.years",
        "fleets.pot.retention.one_at_size_class",
        "males.natural_mortality.rate.deviations.only_in",
        "size_compositions.survey.log_sample_size_scale.prior.form",
    ]


@pytest.mark.parametrize(
    "name",
    ["assess", "bridge", "check", "compare", "diagnose", "export-gmacs", "import-gmacs", "project", "sample"],
)
def test_every_command_that_takes_gmacs_files_takes_their_version(tmp_path, name):
    written(tmp_path / "a", BY_HAND)
    folders = [str(tmp_path / each) for each in ("a", "b")[: 1 + (name in ("bridge", "compare"))]]
    out = ["--out", str(tmp_path / "out")] * (name != "check")
    result = CliRunner().invoke(main, [name, *folders, "--gmacs-version", "2019", *out])
    assert result.exit_code == 2
    assert "GMACS 2019 cannot read these files" in result.output


def edited(folder, layout, old, new):
    texts = invented(layout)
    assert old in texts["crab.ctl"]
    return read_gmacs(saved(folder, texts | {"crab.ctl": texts["crab.ctl"].replace(old, new)}))


@pytest.mark.parametrize(
    ("layout", "recruits", "sds", "shift"),
    [
        # An estimated additional CV of 0.15 on the first index, and on the second a fixed one and a lambda of 2.
        ("2019", 0.5, [sqrt(log(1 + 0.3**2 + 0.15**2)), sqrt(log(1.01)) / 2], 0.5),
        ("2020", 0.5, [sqrt(log(1 + 0.3**2 + 0.15**2)), sqrt(log(1.01)) / 2], 0),
        ("2.01.F", 1, [sqrt(log(1.09) + log(1 + 0.15**2)), None], 0),
    ],
)
def test_the_recruits_and_indices_of_older_versions(tmp_path, layout, recruits, sds, shift):
    read = edited(tmp_path, layout, "0.4 0.1 2 -3 0 0 0 0 1", "0.4 0.1 2 -3 0 0 0 0 2")
    fit = evaluate_model(read.model, read.observations)
    assert fit.by_year["recruits"][0] == pytest.approx(recruits * exp(6.5))
    first, _, last = fit.tables["indices"].rows(named=True)
    assert first["log_sd"] == pytest.approx(sds[0] / sqrt(1.5))  # The table allows for the weight of 1.5.
    if sd := sds[1]:
        z = log(last["observed"] / last["predicted"]) / sd + shift * sd
        assert fit.tables["likelihoods"].filter(component="index_data")["nll"][1] == pytest.approx(
            log(sd) + z**2 / 2
        )


def test_a_declining_logistic_of_2020_has_a_width(tmp_path):
    read = read_gmacs(saved(tmp_path, invented("2020", forms="3 8")))
    slope = read.model.fleets["trawl"].selectivity.parameters["slope_per_mm"]
    assert (slope.value, *slope.bounds) == pytest.approx((1 / 115, 1 / 200, 1 / 50))


def test_a_convention_that_is_not_followed_is_doubted(tmp_path):
    (doubt,) = edited(tmp_path, "2020", "0.4 0.1 2 -3 0 0 0 0", "0.4 0.1 2 -3 0 0 0 1").doubts
    assert doubt.kind == "convention-not-followed"
    assert "In GMACS 2020, an analytic q gives every year the same weight" in doubt.message
