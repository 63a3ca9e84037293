import codecs
import gzip
import json
from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest

import crabdata
from crabdata.errors import InputError
from crabdata.outputs.chapter.publishing import add_to_folder
from crabdata.pipeline import adopt as adopting
from crabdata.stock.history.loading import load_history
from crabdata.stock.loading import load_stock

# The 2019 report's, in tonnes.
MSST, MMB, TIER_5_OFL = 2053, 175, 1.16


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def refused(folder, words, **options):
    before = files(folder)
    with pytest.raises(InputError, match=words):
        crabdata.adopt(folder, **options)
    assert files(folder) == before


def with_catch_column(folder, name, value):
    path = folder / "published/catch.csv"
    pl.read_csv(path, infer_schema=False).with_columns(value.alias(name)).write_csv(path)


def test_a_year_is_added_once_and_nothing_adopted_is_restated(pibkc):
    before, lines = load_history(load_stock(pibkc)), files(pibkc)["history.csv"].splitlines()
    crabdata.adopt(
        pibkc, tier=5, ofl=TIER_5_OFL, buffer="25%", reasons='As "before", still', tac=0, total_catch=0.42
    )
    after = load_history(load_stock(pibkc))
    assert files(pibkc)["history.csv"].splitlines()[:5] == lines[:5] and not after.doubts
    finished, new = after.years[2018], after.years[2019]
    assert (finished.msst, finished.mmb) == pytest.approx((MSST, MMB), abs=0.5)
    assert replace(finished, msst=None, mmb=None) == replace(before.years[2018], retained=0, total_catch=0.42)
    assert (new.tier, new.ofl, new.abc, new.tac, new.bmsy) == ("5", 1.16, 0.87, 0, None)
    assert new.buffer_reasons == 'As "before", still'
    assert after.assessments[2019].by_year[2018] == finished.mmb
    refused(pibkc, "2019/20 is in the history already")


def test_the_command_starts_a_history(pibkc, crabdata):
    (pibkc / "history.csv").unlink()
    assert "Nothing was written" in crabdata("adopt", pibkc, "--dry-run").output
    assert not list(pibkc.glob("history*"))
    assert crabdata("adopt", pibkc, "--abc", "500 lb").exit_code == 0
    years = load_history(load_stock(pibkc)).years
    assert (years[2018].ofl, years[2018].total_catch) == (None, pytest.approx(0.41, abs=0.005))
    assert (years[2019].tier, years[2019].bmsy_years, years[2019].m) == ("4c", "1980-1984, 1990-1997", 0.18)
    assert (years[2019].ofl, years[2019].abc) == pytest.approx((0.32, 0.2268), rel=0.005)


@pytest.mark.parametrize(("mark", "encoding"), [(b"", "cp1252"), (codecs.BOM_UTF16_BE, "utf-16-be")])
def test_the_author_s_file_is_kept_whole(pibkc, mark, encoding):
    def saved(*lines):
        return mark + "\r\n".join(["Adopt\xe9", *lines, "", "# Checked in May"]).encode(encoding)

    (pibkc / "history.csv").write_bytes(
        saved(
            "Year;Mine;MSST (1000 t);OFL (1000 t);Total catch (1000 t)",
            '2018;"two;\nlines"; 2,06 ;0,00116;',
            "2017;caf\xe9;2,050;0,00116;0,00033",
        )
    )
    refused(pibkc, "give the unit too", ofl=1.16)
    crabdata.adopt(pibkc, tier=5, ofl="1.16 t", buffer=0.25, retained=0, total_catch="0.41 t")
    assert (pibkc / "history.csv").read_bytes() == saved(
        "Year;Mine;MSST (1000 t);OFL (1000 t);Total catch (1000 t);mmb (1000 t);"
        "retained (1000 t);tier;abc (1000 t);buffer",
        "2019;;;0,00116;;;;5;0,00087;0,25",
        '2018;"two;\nlines"; 2,06 ;0,00116;0,00041;0,174652;0;;;',
        "2017;caf\xe9;2,050;0,00116;0,00033;;;;;",
    )


def test_a_file_that_cannot_be_kept_whole_is_left_alone(pibkc):
    (pibkc / "history.csv").write_bytes(gzip.compress(files(pibkc)["history.csv"]))
    refused(pibkc, "(?s)add these by hand.*2019/20, a new row")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ofl": 0.00116}, "look like a slip"),
        ({"abc": 0.5}, "above the OFL"),
        ({"ofl": 1.16, "abc": 0.2, "buffer": 0.25}, "not --buffer"),
        ({"buffer": 25}, "with its sign"),
        ({"ofl": "1,160"}, "no commas"),
        ({"tier": 5}, "Give that with --ofl"),
        ({"retained": 3}, "above the total catch"),
    ],
)
def test_a_slip_in_the_options_writes_nothing(pibkc, options, words):
    refused(pibkc, words, **options)


def test_both_files_change_or_neither(pibkc, monkeypatch):
    move = Path.replace

    def held_open(path, target):
        if target.name == "history.csv":
            raise PermissionError(13, "Permission denied")
        return move(path, target)

    monkeypatch.setattr(Path, "replace", held_open)
    refused(pibkc, "The history is unchanged")


def test_results_that_are_out_of_date_are_not_adopted(pibkc, tmp_path):
    crabdata.save(crabdata.run(pibkc, "tier5"), tmp_path / "out", report=False)
    refused(pibkc, "out of date", out=tmp_path / "out")


def test_nor_are_those_that_the_chapter_no_longer_shows(pibkc, tmp_path):
    outputs = crabdata.run(pibkc).outputs
    shown = {"stock": outputs.stock, "scenario": None, "assessment": outputs.summaries[0].as_json()}
    outputs.files = {"chapter.json": json.dumps({"models": [shown]}).encode()}
    add_to_folder(outputs, tmp_path / "out")
    crabdata.adopt(pibkc, out=tmp_path / "out", dry_run=True)
    settings = pibkc / "stock.toml"
    settings.write_bytes(settings.read_bytes().replace(b"mortality = 0.18", b"mortality = 0.23"))
    refused(pibkc, "crabdata chapter", out=tmp_path / "out")


def test_another_model_than_the_chapter_s_choice_is_remarked_on(pibkc):
    (pibkc / "chapter").mkdir(exist_ok=True)
    (pibkc / "chapter/chapter.toml").write_text('format_version = 1\nmodels = ["tier5"]', "utf-8")
    assert "the chapter's choice is tier5" in " ".join(crabdata.adopt(pibkc, dry_run=True).notes)


def test_a_fit_that_has_not_converged_is_not_adopted(pibkc, monkeypatch):
    advice = adopting.advice_on(adopting.load_subject(pibkc), None)
    advice.limits = advice.limits.model_copy(update={"converged": False})
    monkeypatch.setattr(adopting, "advice_on", lambda *_: advice)
    refused(pibkc, "not converged")


def test_a_simulated_fit_is_marked_and_fills_no_real_row(pibkc):
    with_catch_column(pibkc, "simulated", pl.lit("yes"))
    refused(pibkc, "SIMULATED")
    history = crabdata.adopt(pibkc, simulated=True).history
    assert history.years[2019].simulated and history.assessments[2019].simulated
    assert (history.years[2018].simulated, history.years[2018].msst) == (False, None)


def test_a_withheld_catch_is_not_written_unawares(pibkc):
    with_catch_column(pibkc, "n_vessels", pl.when(year="2018").then(2).otherwise(9))
    (pibkc / "history.csv").unlink()
    refused(pibkc, "--catch-is-public", total_catch=0.41)
    row = crabdata.adopt(pibkc).history.years[2018]
    assert (row.retained, row.total_catch, row.mmb) == (None, None, None)


def test_one_area_s_figures_do_not_join_a_history_of_both(pibkc):
    (pibkc / "history.csv").write_text("stock,year,ofl_t\naigkc,2018,2\n", "utf-8")
    refused(pibkc, "Give that with --ofl")
    years = crabdata.adopt(pibkc, ofl=2.4, buffer=0.25).history.years
    assert (years[2018].msst, years[2019].bmsy, years[2019].abc) == (None, None, 1.8)
    assert years[2019].covers == "both areas together"
