"""What a chapter takes in from other commands, and what it leaves out as out of date."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest

from crabdata.diagnostics.comparing.bridge import Bridged
from crabdata.diagnostics.suite import Diagnosed
from crabdata.management.projections.findings import Projected
from crabdata.outputs.chapter import findings
from crabdata.pipeline.chapter.models import Models
from crabdata.pipeline.chapter.recall import recall
from crabdata.report.results import released_together
from crabdata.stock.chapter.candidates import candidates
from crabdata.stock.chapter.settings import load_chapter_settings
from crabdata.stock.loading import load_stock

STOCK, OLD, OUT = Path("raw/crab"), Path("raw/old"), Path("derived/crab")
QUICK = ("--no-report", "--cores", 1)
PROJECTED = ("--draws", 5, "--years", 2, "--no-bycatch", "--no-report")
DIAGNOSED = {"residual statistics", "retrospective", "jitter", "profiles"}
ALL = {*DIAGNOSED, "projection", "bridge"}


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))


@pytest.fixture(scope="module")
def worked(crabdata, example, tmp_path_factory):
    """Each command has been run, and `diagnose` twice. Last year's first survey was of one vessel, and is revised."""
    project = tmp_path_factory.mktemp("project")
    for folder in (STOCK, OLD):
        shutil.copytree(example, project / folder, ignore=shutil.ignore_patterns("chapter"))
    path = project / OLD / "published/indices.csv"
    pl.read_csv(path).with_columns(n_vessels=9 - 8 * (pl.col("year") == 1978)).write_csv(path)
    edit(path, b"6832.8", b"6932.8")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(project)
        for words in (
            ("diagnose", STOCK, "--retro", 1, "--profile", "pot_survey.catchability=0.003:0.004:2", *QUICK),
            ("diagnose", STOCK, "--jitter", 1, "--profile", "log_mean=13:14:2", *QUICK),
            ("project", STOCK, *PROJECTED),
            ("bridge", OLD, STOCK, *QUICK),
        ):
            assert crabdata(*words).exit_code == 0
    return project


@pytest.fixture(autouse=True)
def in_a_copy(worked, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(worked, tmp_path / "moved"))


def fitted(*names, folders=()):
    stock = load_stock(STOCK)
    models = Models(stock, candidates(stock, load_chapter_settings(STOCK), names), OUT, folders, False)
    return models, models.fitted()


def recalled(models, members):
    """The results, what was taken in, and the sentences on what was not."""
    found = recall(members, models.folders, models.loaded)
    results = released_together({each.label: each.outputs for each in members}, unseen=found.unseen)
    taken = {name for each in found.taken_in for name in each.results}
    return results, taken, "\n".join(each.sentence for each in found.left_out)


def test_what_bears_on_no_result_costs_none(crabdata):
    edit(STOCK / "stock.toml", b"The inputs printed", b"The figures printed")
    edit(STOCK / "stock.toml", b"# A bare number", b"# A plain number")
    edit(STOCK / "stock.toml", b"precision = 4", b"precision = 5")  # Of another scenario.
    assert crabdata("run", STOCK, "--no-report").exit_code == 0
    results, taken, left_out = recalled(*fitted())
    assert (taken, left_out) == (ALL, "")
    found = results.summary(Diagnosed)
    assert (found.retrospective.peels, found.jitter.runs, len(found.profiles.parameters)) == (1, 1, 2)
    assert found.mohns_rho == found.retrospective.mohns_rho
    assert results.tables["diagnostics/profiles"]["parameter"].n_unique() == 2
    jitter = pl.read_csv(OUT / "diagnostics/jitter.csv")
    assert results.tables["diagnostics/jitter"]["ofl"].to_list() == jitter["ofl"].to_list()
    assert (
        results.summary(Projected).as_json().items()
        <= json.loads((OUT / "projection.json").read_bytes()).items()
    )
    assert (results.summary(Bridged).old, results.summary(Bridged).new) == ("old", "base")
    # The bridge's old end is no model of the chapter, but its thin year goes from the new end too.
    assert results.withheld.hidden == {("indices", "trawl_survey", 1978)}
    assert not [name for name, rows in results.tables.items() if "32.819" in rows.write_csv()]


def test_a_changed_input_leaves_all_out_and_gives_the_commands(crabdata):
    edit(STOCK / "published/indices.csv", b"7989.8", b"8989.8")
    assert crabdata("build-indices", STOCK, "--no-report").exit_code == 0
    assert not (OUT / "diagnostics.json").exists()
    results, taken, left_out = recalled(*fitted())
    assert not taken
    assert len(results.summaries) == 1
    assert not [name for name in results.tables if name.startswith(("diagnostics", "projection", "bridge"))]
    assert left_out.count("made from other inputs or settings") == 3
    for words in (
        "--retro 1",
        "--jitter 1",
        "--profile log_mean=13:14:2",
        "--years 2 --draws 5 --no-bycatch",
    ):
        assert words in left_out
    assert f"crabdata bridge {OLD} {STOCK}" in left_out


def test_an_override_a_damaged_file_and_a_changed_old_end_are_each_named(crabdata):
    edit(OUT / "steps/findings/jitter.zip", b"step.json", b"step.jsoN")
    assert crabdata("project", STOCK, *PROJECTED, "--set", "state_strategy.legal_cap=0.2").exit_code == 0
    edit(OLD / "published/indices.csv", b"6932.8", b"6933.8")
    _, taken, left_out = recalled(*fitted())
    assert taken == DIAGNOSED - {"jitter"}
    assert f"damaged or edited. Run: crabdata diagnose {STOCK} --jitter N\n" in left_out
    assert "projection, made from other inputs or settings" in left_out
    assert "old end has changed" in left_out


def test_a_new_buffer_lapses_what_uses_it_and_other_code_or_another_minimum_the_rest(monkeypatch):
    edit(STOCK / "stock.toml", b"abc_share = 0.8", b"abc_share = 0.75")
    models, (member,) = fitted()
    lower = member.limits.model_copy(update={"objective": member.limits.objective - 0.01})
    _, taken, left_out = recalled(models, [replace(member, limits=lower)])
    assert (taken, left_out.count("profiles, made at another minimum")) == (set(), 1)
    with monkeypatch.context() as patch:
        patch.setattr(findings, "code_digest", str)
        _, taken, left_out = recalled(models, [member])
    assert (taken, left_out.count("profiles, made by another version")) == (set(), 1)
    assert recalled(models, [member])[1] == DIAGNOSED


def test_findings_are_taken_from_a_named_folder_and_go_to_their_own_model():
    OUT.rename("elsewhere")
    results, taken, left_out = recalled(*fitted(str(OLD), "base", folders=[Path("elsewhere")]))
    assert (taken, left_out) == (ALL, "")
    assert len(results.summaries) == 1
    assert results.others[0].summary(Diagnosed).jitter


def test_last_year_s_bridge_is_not_for_this_year_s_chapter():
    models, (member,) = fitted()
    later = replace(member, limits=member.limits.model_copy(update={"ofl_year": 2019, "objective": 0}))
    found = recall([later, member], models.folders, models.loaded)
    assert {name for each in found.taken_in for name in each.results} == ALL - {"bridge"}
