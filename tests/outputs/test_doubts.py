"""A doubt stands beside the result everywhere, until it is mended or accepted."""

import json
import shutil

import pytest

from crabdata.bundled import bundled


@pytest.fixture
def stock(tmp_path):
    """The Pribilof survey of 2018 in kilograms."""
    folder = shutil.copytree(bundled("raw") / "pibkc", tmp_path / "stock")
    edit(folder / "published/indices.csv", "2018,153.55,", "2018,153550,")
    edit(folder / "stock.toml", "last_year_ofl = 1.16", "")
    return folder


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def saved(out, name="assessment"):
    return json.loads((out / f"{name}.json").read_bytes())


def test_a_doubt_is_on_the_terminal_in_the_json_and_at_the_top_of_the_report(crabdata, stock, tmp_path):
    done = crabdata("run", stock, "--out", tmp_path / "out")
    assert done.exit_code == 0
    (doubt,) = saved(tmp_path / "out")["doubts"]
    assert doubt.keys() == {"id", "where", "message"}
    assert doubt["where"] == "published/indices.csv, line 45: mature_males 2018"
    assert saved(tmp_path / "out", "manifest")["doubts"] == [doubt]
    assert f"DOUBT: {doubt['message']}" in done.stdout
    assert (
        doubt["message"]
        in (tmp_path / "out/report.html").read_text(encoding="utf-8").partition("</header>")[0]
    )


@pytest.mark.parametrize("command", ["check", "build-indices", "assess", "run", "smooth"])
def test_strict_refuses_a_doubt_and_writes_nothing(crabdata, stock, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    done = crabdata(command, stock / "published/indices.csv" if command == "smooth" else stock, "--strict")
    assert done.exit_code == 2
    assert "mature_males 2018" in done.stderr
    assert not (tmp_path / "derived").exists()


def test_an_accepted_doubt_is_listed_with_its_reason_until_the_value_changes(crabdata, stock, tmp_path):
    out, indices = tmp_path / "out", stock / "published/indices.csv"
    crabdata("assess", stock, "--out", out, "--no-report")
    (doubt,) = saved(out)["doubts"]
    edit(
        stock / "stock.toml",
        "[inputs.survey]",
        f'[accepted_doubts]\n{doubt["id"]} = "One <huge> tow."\n[inputs.survey]',
    )
    edit(indices, "mature_males,1975", "\nmature_males,1975")  # The line moves, but the value stays.
    assert crabdata("assess", stock, "--out", out, "--strict").exit_code == 0
    assert saved(out)["doubts"] == []
    assert saved(out)["accepted_doubts"][0]["reason"] == "One <huge> tow."
    assert "One &lt;huge&gt; tow." in (out / "report.html").read_text(encoding="utf-8")

    edit(indices, "153550", "253550")
    assert (
        doubt["id"] in crabdata("assess", stock, "--out", out, "--no-report").stdout
    )  # as one that has lapsed
    assert [each["id"] != doubt["id"] for each in saved(out)["doubts"]] == [True]


def test_the_report_withholds_a_doubt_s_figures_with_its_series(crabdata, stock, tmp_path):
    path = stock / "published/indices.csv"
    header, *rows = path.read_text(encoding="utf-8").splitlines()
    counted = [f"{row},{2 if ',2018,' in row else 9}" for row in rows]
    path.write_text("\n".join([f"{header},n_vessels", *counted]), encoding="utf-8")
    crabdata("build-indices", stock, "--out", tmp_path / "out")
    (doubt,) = saved(tmp_path / "out", "manifest")["doubts"]
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert doubt["where"] in page
    assert "153550" in doubt["message"]
    assert "153550" not in page
    assert doubt["id"] not in page
