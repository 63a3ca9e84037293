"""The route from hauls to GMACS files and an OFL, as a user takes it, and how it fails."""

import json
import random
import re
import shutil

import pytest
import tomlkit

from crabdata.examples import write_example


def contents(out):
    return {path.relative_to(out).as_posix(): path.read_bytes() for path in out.rglob("*") if path.is_file()}


def summary(out):
    return json.loads((out / "assessment.json").read_bytes())


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text(encoding="utf-8"), flags=re.MULTILINE)
    assert count
    path.write_text(text, encoding="utf-8")


def line_of(path, words):
    lines = path.read_text(encoding="utf-8").splitlines()
    return next(number for number, line in enumerate(lines, 1) if words in line)


@pytest.fixture(scope="module")
def succeed(crabdata):
    def run(*words):
        result = crabdata(*words)
        assert result.exit_code == 0, result.output

    return run


@pytest.fixture(scope="module")
def finished(succeed, tmp_path_factory):
    """The example in stock/, and in out/ the results from its simulated hauls."""
    folder = tmp_path_factory.mktemp("finished")
    write_example("smbkc", folder / "stock")
    succeed("run", folder / "stock", "--scenario", "hauls", "--out", folder / "out", "--no-report")
    return folder


@pytest.fixture
def stock(finished, tmp_path):
    return shutil.copytree(finished / "stock", tmp_path / "stock")


@pytest.fixture
def earlier(finished, tmp_path):
    return shutil.copytree(finished / "out", tmp_path / "earlier")


def test_importing_and_exporting_leaves_the_fit_as_gmacs_found_it(succeed, shared, tmp_path):
    original = shared / "gmacs/smbkc-2.20.32"
    succeed("import-gmacs", original, "--out", tmp_path / "stock")
    succeed("export-gmacs", tmp_path / "stock", "--out", tmp_path / "gmacs")
    succeed("assess", original, "--out", tmp_path / "before", "--no-report")
    succeed("assess", tmp_path / "gmacs", "--out", tmp_path / "after", "--no-report")
    before, after = summary(tmp_path / "before"), summary(tmp_path / "after")
    assert after["weighted"] == pytest.approx(before["weighted"], abs=1e-6)
    for key in ("reference_points", "reference_points_se"):
        assert after[key] == pytest.approx(before[key], rel=1e-6)
    assert after["objective"] == pytest.approx(-410.2668, abs=5e-5)
    assert after["reference_points"]["ofl"] == pytest.approx(129.455, abs=5e-4)


def test_the_real_hauls_give_the_ofl_of_the_printed_index(succeed, shared, stock, tmp_path):
    shutil.copyfile(shared / "survey/smbkc-hauls/male_ge90.csv", stock / "hauls.csv")
    succeed("run", stock, "--out", tmp_path / "printed", "--no-report")
    succeed("run", stock, "--scenario", "hauls", "--out", tmp_path / "hauls", "--no-report")
    printed, hauls = summary(tmp_path / "printed"), summary(tmp_path / "hauls")
    assert not hauls["simulated"]
    assert hauls["reference_points"]["ofl"] == pytest.approx(printed["reference_points"]["ofl"], rel=0.005)
    assert (
        contents(tmp_path / "hauls/gmacs")["model.dat"] != contents(tmp_path / "printed/gmacs")["model.dat"]
    )


@pytest.mark.long
def test_shuffled_rows_give_the_same_bytes(succeed, finished, stock, tmp_path):
    for path in stock.rglob("*.csv"):
        header, *rows = path.read_bytes().splitlines()
        path.write_bytes(b"\n".join([header, *random.Random(1).sample(rows, len(rows))]))
    succeed("run", stock, "--scenario", "hauls", "--out", tmp_path / "out", "--no-report")
    ordered, shuffled = contents(finished / "out"), contents(tmp_path / "out")
    assert ordered.keys() == shuffled.keys() >= {"indices.csv", "assessment.json", "gmacs/model.dat"}
    differing = {name.split("/")[0] for name in ordered if ordered[name] != shuffled[name]}
    # These hold the input files' hashes and line numbers.
    assert {"manifest.json"} <= differing <= {"manifest.json", "set_aside.txt", "steps"}


def test_a_misspelt_model_key_is_refused_and_earlier_outputs_stay(crabdata, finished, stock, earlier):
    edit(stock / "stock.toml", "^autocorrelation", "autocorelation")
    result = crabdata("run", stock, "--scenario", "hauls", "--out", earlier)
    assert result.exit_code == 2
    assert (
        f"stock.toml, line {line_of(stock / 'stock.toml', 'autocorelation')}: "
        'model.recruitment.autocorelation: unknown key. Did you mean "autocorrelation"?'
    ) in result.stderr
    assert contents(earlier) == contents(finished / "out")


@pytest.mark.parametrize("command", ["assess", "import-gmacs", "export-gmacs"])
@pytest.mark.parametrize(
    ("name", "pattern", "replacement", "message"),
    [
        ("model.ctl", r"(?s)## Natural mortality.*", "", "the file ends before .*natural mortality"),
        ("model.prj", r"^ *4(?= +# Tier)", "2", "Tier 2 is not supported"),
        # A new version shows itself by a control that no known grammar has.
        ("model.prj", r"^(?= *9999)", "1 # A new option\n", "(?s:.*)fit no layout of GMACS"),
    ],
    ids=["cut_off", "unsupported_option", "unknown_version"],
)
def test_bad_gmacs_files_are_refused_and_earlier_outputs_stay(
    crabdata, finished, earlier, tmp_path, command, name, pattern, replacement, message
):
    files = shutil.copytree(finished / "out/gmacs", tmp_path / "gmacs")
    edit(files / name, pattern, replacement)
    result = crabdata(command, files, "--out", earlier)
    assert result.exit_code == 2
    assert re.search(rf"{name}, line \d+: {message}", result.stderr), result.stderr
    assert contents(earlier) == contents(finished / "out")


def test_an_unknown_version_is_not_written(crabdata, stock, tmp_path):
    result = crabdata("export-gmacs", stock, "--version", "2.21", "--out", tmp_path / "gmacs")
    assert result.exit_code == 2
    assert re.search(r"--version.*2\.21.*2\.20\.32", result.stderr)
    assert not (tmp_path / "gmacs").exists()


def test_a_fit_that_does_not_converge_exits_3_and_names_the_parameter(crabdata, stock, tmp_path):
    """With every stage's selectivity free, only their products with catchability are determined."""
    free = ", ".join(f"{{ value = {start}, bounds = [0.001, 10], phase = 4 }}" for start in (0.4, 0.7, 1))
    edit(stock / "stock.toml", r"(pot_survey.selectivity\]\n.*\nby_size = ).*", rf"\1[{free}]")
    result = crabdata("run", stock, "--out", tmp_path / "out", "--no-report")
    assert result.exit_code == 3, result.output
    assert re.search("NOT CONVERGED.*fleets.pot_survey.selectivity.by_size", result.stderr)
    assert summary(tmp_path / "out")["converged"] is False


def gmacs_values(folder):
    """What GMACS reads: the words outside comments."""
    return {
        path.name: re.sub("#.*", "", path.read_text(encoding="ascii")).split()
        for path in folder.iterdir()
        if path.suffix in {".dat", ".ctl", ".prj"}
    }


@pytest.mark.parametrize("name", ["<script>", "=1+1", "x'; drop table", 'a\n9999 "b"\r\n# c', "#1"])
def test_a_stock_or_fleet_name_stays_one_word_of_text(succeed, finished, stock, tmp_path, name):
    path = stock / "stock.toml"
    edit(path, "^name = .*", lambda _: f"name = {json.dumps(name)}")
    edit(path, '"groundfish_trawl"|groundfish_trawl', lambda _: json.dumps(name))
    succeed("export-gmacs", stock, "--out", tmp_path / "named")
    succeed("export-gmacs", finished / "stock", "--out", tmp_path / "plain")
    named, plain = gmacs_values(tmp_path / "named"), gmacs_values(tmp_path / "plain")
    replaced = {
        old for file in plain for old, new in zip(plain[file], named[file], strict=True) if old != new
    }
    assert replaced == {"St_Matthew_Island_blue_king_crab", "groundfish_trawl"}

    succeed("import-gmacs", tmp_path / "named", "--out", tmp_path / "back")
    assert len(tomlkit.parse((tmp_path / "back/stock.toml").read_bytes())["model"]["fleets"]) == 5
