"""Models go out to GMACS files and come back the same, and files that are wrong are refused clearly."""

import random
import re
import tomllib

import pytest

from crabdata.assessment.fit import evaluate_model
from crabdata.errors import InputError
from crabdata.gmacs.folder import read_gmacs, write_gmacs
from crabdata.gmacs.grammar.versions import VERSIONS
from crabdata.management.advice import Advice
from crabdata.model.description import Model
from crabdata.pipeline.convert import import_gmacs
from tests.made_up_models import BY_HAND, BY_HAND_ROWS, Draw, changed, drawn, made


def saved(folder, texts, encoding="utf-8"):
    for name, text in texts.items():
        (folder / name).write_bytes(text.encode(encoding))
    return folder


def assert_same_answers(model, observations, back):
    ours, theirs = evaluate_model(model, observations), evaluate_model(back.model, back.observations)
    assert [u.name for u in theirs.objective.estimated] == [u.name for u in ours.objective.estimated]
    assert theirs.weighted == pytest.approx(ours.weighted, abs=1e-6)
    assert Advice(theirs).reference_points.values == pytest.approx(
        Advice(ours).reference_points.values, rel=1e-8
    )


@pytest.mark.parametrize("seed", range(12))
def test_any_model_survives_writing_and_reading(seed, tmp_path):
    model, observations = drawn(seed)
    back = read_gmacs(saved(tmp_path, write_gmacs(model, observations, "simulated").texts))
    assert_same_answers(model, observations, back)
    stock = tomllib.loads(import_gmacs(tmp_path)[0].files["stock.toml"].decode())
    assert Model.model_validate(stock["model"]) == back.model


@pytest.mark.parametrize("version", VERSIONS)
def test_each_version_is_recognised_from_its_grammar(version, tmp_path):
    model, observations = made()
    back = read_gmacs(saved(tmp_path, write_gmacs(model, observations, "x", version).texts))
    assert back.version == version
    assert_same_answers(model, observations, back)


def test_the_newest_real_files_are_read(shared):
    read = read_gmacs(shared / "gmacs/bbrkc-2.20.37")
    assert (read.version, len(read.model.groups), len(read.observations.catch)) == ("2.20.37", 2, 250)


def test_shuffled_rows_write_the_same_bytes():
    draw = Draw(0)
    settings = draw.settings()
    rows = draw.rows(settings)
    shuffled = {name: random.Random(1).sample(table, len(table)) for name, table in rows.items()}
    assert write_gmacs(*made(settings, shuffled), "x").texts == write_gmacs(*made(settings, rows), "x").texts


def test_names_stay_inside_their_comments_and_come_back(tmp_path):
    name = "x'; drop table\n9999 # <é>"
    settings = changed(BY_HAND, catch={name: BY_HAND["catch"]["kept"]})
    rows = BY_HAND_ROWS | {"catch": [row | {"series": name} for row in BY_HAND_ROWS["catch"]]}
    back = read_gmacs(saved(tmp_path, write_gmacs(*made(settings, rows), name).texts, "ascii"))
    assert list(back.model.catch) == [name]


@pytest.mark.parametrize(
    ("changes", "version", "setting"),
    [
        ({"indices__survey__catchability": "analytic"}, "2.20.32", "model.indices.survey.catchability"),
        ({"recruitment__bias_ramp_by_year": True}, "2.20.32", "model.recruitment.bias_ramp_by_year"),
        ({"catch__kept__likelihood": "squared_log"}, "2.20.32", "model.catch.kept.likelihood"),
        (
            {"recruitment__size_distribution": "gamma_density"},
            "2.20.22",
            "model.recruitment.size_distribution",
        ),
        (
            {"recruitment__log_mean": {"value": 7, "blocks": [{"years": (2002, 2002), "value": 6}]}},
            "2.20.31",
            "log_mean",
        ),
    ],
)
def test_a_setting_that_a_version_cannot_say_is_named(changes, version, setting):
    with pytest.raises(InputError, match=f"{setting} cannot be written for GMACS {version}"):
        write_gmacs(*made(changed(BY_HAND, **changes)), "x", version)


def test_a_setting_that_gmacs_miscalculates_is_noted():
    moult = {"form": "by_size", "by_size": [0.9, 0.5]}
    (note,) = write_gmacs(*made(changed(BY_HAND, males__moult=moult)), "x").notes
    assert "first of the moult probabilities" in note


@pytest.fixture(scope="module")
def texts():
    return write_gmacs(*made(), "simulated").texts


def edited(texts, name, pattern, replacement):
    text, count = re.subn(pattern, replacement, texts[name], count=1, flags=re.MULTILINE)
    assert count
    return texts | {name: text}


@pytest.mark.parametrize(
    ("name", "pattern", "replacement", "message"),
    [
        (
            "model.ctl",
            r"(?s)## Natural mortality.*",
            "",
            r"model.ctl, line \d+: the file ends before .*natural mortality",
        ),
        (
            "model.dat",
            r"^ *2(?= +# Number of seasons)",
            "two",
            r'model.dat, line 6: "Number of seasons": expected .* found "two"',
        ),
        (
            "model.dat",
            r"^2001 1 1 1 1 ",
            "2001 1 1 1 -1 ",
            r'model.dat: in 1 row, the value must be at least 0.\n  line \d+: value "-1"',
        ),
        ("model.dat", r"^1 1(?= +# Seasons)", "2 1", r"model.dat, line \d+: exploitation-rate seasons"),
        ("model.ctl", r"^1 0 0(?= +# growth of males)", "3 9 0", r"model.ctl, line \d+"),
        (
            "model.ctl",
            r"^1(?= +# Likelihood)",
            "3",
            r'model.ctl, line \d+: "Likelihood": expected one of the codes 0, 1, 2, 5, 6',
        ),
        ("model.prj", r"^ *4(?= +# Tier)", "2", r"model.prj, line \d+: Tier 2 is not supported"),
        ("gmacs.dat", r"^ *0(?= +# Jitter method)", "1", r"gmacs.dat, line \d+: jittered starts"),
        ("gmacs.dat", r"model.dat", "../model.dat", r"outside the folder"),
        (
            "model.dat",
            r"^ *2002(?= +# Last year)",
            "2999",
            r'"Last year": expected a whole number from 2002 to 2300',
        ),
        ("model.dat", r"^ *2(?= +# Number of size)", "5000", r"expected a whole number from 2 to 100"),
        ("model.dat", r"^ *2(?= +# Rows of each catch)", "999999", r"too short for 999,999 rows"),
    ],
)
def test_a_fault_is_refused_with_its_file_and_line(texts, tmp_path, name, pattern, replacement, message):
    with pytest.raises(InputError, match=message):
        read_gmacs(saved(tmp_path, edited(texts, name, pattern, replacement)))


def test_a_matrix_that_includes_moulting_is_not_moulted_twice(tmp_path):
    def read_as_code_2(**changes):
        texts = write_gmacs(*made(changed(BY_HAND, **changes)), "simulated").texts
        return read_gmacs(saved(tmp_path, edited(texts, "model.ctl", r"^1(?= 0 0 +# growth of males)", "2")))

    assert read_as_code_2().model.males.moult.form == "always"
    with pytest.raises(InputError, match=r"model.ctl, line \d+: this matrix includes moulting"):
        read_as_code_2(males__moult={"form": "by_size", "by_size": [0.9, 0.5]})


def test_a_fixed_value_on_its_bound_is_taken_midway_as_in_gmacs_and_doubted(texts, tmp_path):
    on_bound = edited(texts, "model.ctl", r"^0\.2 +\S+ +\S+(?= 0 .*natural_mortality)", "0.2 0.2 0.4")
    read = read_gmacs(saved(tmp_path, on_bound))
    assert read.model.males.natural_mortality.rate.value == pytest.approx(0.3)
    assert "not inside its bounds" in read.doubts[0].message


def in_values(text, change):
    return "\n".join(
        change(values) + mark + rest
        for values, mark, rest in (line.partition("#") for line in text.split("\n"))
    )


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n"), "utf-8-sig"),
        (lambda text: text.replace("\n", "\r"), "utf-16"),
        (lambda text: "# 20 °C\n\n\n" + text.replace(" ", "\t") + "Total 12", "cp1252"),
        (lambda text: in_values(text, lambda values: re.sub(" +", ",", values) + ",,"), "utf-8"),
        (
            lambda text: in_values(
                text, lambda values: re.sub(r"(?<=\d)\.(?=\d)", ",", re.sub(" +", ";", values))
            ),
            "utf-8",
        ),
        (lambda text: in_values(text, lambda values: re.sub(r"(?<=\d)\.(?=\d)", ",", values)), "utf-8"),
        (str.upper, "utf-8"),
    ],
    ids=["windows", "utf16", "tabs_title_total", "commas", "semicolons", "decimal_commas", "capitals"],
)
def test_files_as_people_save_them_give_the_same_answers(texts, tmp_path, change, encoding):
    back = read_gmacs(saved(tmp_path, {name: change(text) for name, text in texts.items()}, encoding))
    ours, theirs = evaluate_model(*made()), evaluate_model(back.model, back.observations)
    assert theirs.weighted == pytest.approx(ours.weighted, abs=1e-6)
    assert Advice(theirs).reference_points.values["ofl"] == pytest.approx(
        Advice(ours).reference_points.values["ofl"]
    )


def test_tables_laid_out_by_name_read_as_those_by_number(texts, tmp_path):
    by_name = """
        1 1  biomass retained pot male undetermined undetermined 2
        2001 1 1 0.1 1 0 0.2   2002 1 1 0.1 1 0 0.2
        1 1  biomass sel POT males undetermined undetermined 1   1 2001 1 5 0.3 1 0
        1 1  total pot MALE undetermined undetermined 1 2   2001 1 20 5 15
    """
    back = read_gmacs(saved(tmp_path, edited(texts, "model.dat", r"(?s)## Catch.*(?=## Growth)", by_name)))
    assert evaluate_model(back.model, back.observations).weighted == pytest.approx(
        evaluate_model(*made()).weighted, abs=1e-6
    )


def damaged(text, generator):
    tokens = list(re.finditer(r"(?<!\S)[^\s#]+", re.sub(r"#.*", lambda comment: "#" * len(comment[0]), text)))
    token = generator.choice(tokens)
    junk = generator.choice(
        ["", "0", "1", "2", "3", "-1", "0.5", "7", "1e300", "-1e300", "2004", "nan", "x", "1 1"]
    )
    return text[: token.start()] + junk + text[token.end() :]


def fuzz(texts, folder, seeds):
    """Returns how many of the damaged folders were still read. Any exception but InputError is a fault."""
    n_read = 0
    for seed in seeds:
        generator = random.Random(seed)
        name = generator.choice([*texts, *(name for name in texts if name.endswith("ctl"))])
        try:
            read = read_gmacs(saved(folder, texts | {name: damaged(texts[name], generator)}))
            write_gmacs(read.model, read.observations, "x")
        except InputError:
            continue
        n_read += 1
    return n_read


@pytest.mark.parametrize("seed", [0, 16])
@pytest.mark.long
def test_damaged_files_give_a_model_or_a_clear_error(seed, tmp_path):
    assert 0 < fuzz(write_gmacs(*drawn(seed), "x").texts, tmp_path, range(40)) < 40


@pytest.mark.parametrize(("intercept_mm", "is_noted"), [(12.5, True), (13.5, False)])
def test_growth_that_is_negative_in_the_last_class_is_noted(intercept_mm, is_noted):
    parameters = {"intercept_mm": intercept_mm, "decline_per_mm": 0.1, "scale_mm": 1}
    growth = {"form": "linear", "distribution": "gamma_increment", "parameters": parameters}
    notes = write_gmacs(*made(changed(BY_HAND, males__growth=growth)), "x").notes
    assert any("negative growth increment" in note for note in notes) == is_noted
