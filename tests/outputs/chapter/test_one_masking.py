"""What one model withholds, the others beside it do too."""

from pathlib import Path

import polars as pl
import pytest

from crabdata.inputs.shown import REVEALS
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.chapter.input_files import releasable_files
from crabdata.outputs.withholding import EVERYTHING, Withheld, withheld_alike, withheld_of
from crabdata.stock.naming import Named, labels_for_release
from crabdata.stock.subject import load_subject
from crabdata.tables.marks import public_table

YEARS = (2000, 2001, 2002)
A_CATCH, AN_INDEX = frozenset({("catch", "retained", 2015)}), frozenset({("indices", "pot_survey", 2015)})


def model(folder, table="indices", values=(3.0, 4.0, 5.0), **vessels):
    """Each series has its counts of vessels for the first years, or None for all."""
    made = Outputs("chapter")
    folder.mkdir(exist_ok=True)
    rows = [
        (name, year, value, count)
        for name, counts in vessels.items()
        for year, value, count in zip(YEARS, values, counts or [None] * 3, strict=False)
    ]
    schema = {"index" if table == "indices" else "series": str, "year": int, "value": float, "n_vessels": int}
    made.source, made.basis = folder, {table: pl.DataFrame(rows, schema, orient="row")}
    return made


def hidden(*models):
    return [{cell[1:] for cell in mask.hidden} for mask in withheld_alike(models)]


def test_within_a_stock_a_series_goes_by_its_name_and_a_new_one_by_its_count(tmp_path):
    thin = model(tmp_path, cpue=(9, 2, 9), survey=None)
    scenario = model(tmp_path, cpue=None, survey=None, renamed=None, counted=(9, 9, 9))
    assert hidden(thin, scenario) == [{("cpue", 2001)}, {("cpue", 2001), ("renamed", 2001)}]


def test_in_another_folder_the_whole_year_goes_but_the_first_loses_no_more(tmp_path):
    thin = model(tmp_path / "now", cpue=(9, 2, 9), survey=None)
    last = model(tmp_path / "then", cpue=None, survey=None)
    assert hidden(last, thin) == [{("cpue", 2001), ("survey", 2001)}, {("cpue", 2001)}]
    assert [mask.n_uncounted for mask in withheld_alike([last, thin])] == [4, 3]


def test_a_copy_that_multiplies_to_one_costs_one_more_year_in_both(tmp_path):
    scaled = model(tmp_path / "then", values=(0.5, 1.0, 2.0), cpue=None)
    both = {("cpue", 2000), ("cpue", 2001)}
    assert hidden(model(tmp_path / "now", cpue=(9, 2, 9)), scaled) == [both, both]


def test_a_total_goes_with_its_part_and_so_does_a_year_that_only_the_history_has(tmp_path):
    part, total = model(tmp_path, "catch", kept=(9, 1, 1)), model(tmp_path, "catch", total=(9, 9))
    assert hidden(part, total)[1] == {("total", 2001), ("kept", 2001), ("kept", 2002)}


def test_a_year_that_a_model_is_not_given_goes_from_its_survey_groups(tmp_path):
    _, last_years = withheld_alike([model(tmp_path, pots=(9, 9, 2)), model(tmp_path, pots=(9, 9))])
    groups = pl.DataFrame({"index": "pots", "year": YEARS, "value": 1.0, "cv": 0.1, "crab_caught": 5})
    shown = last_years.released(public_table(groups, *REVEALS["survey_groups"]))
    assert shown["value"].to_list() == [1, 1, None]


def test_beside_marked_files_only_a_count_clears_a_value(tmp_path):
    marked = model(tmp_path / "then", first=None)
    marked.basis["indices"], marked.has_vessel_inputs = marked.basis["indices"].drop("n_vessels"), True
    assert hidden(model(tmp_path / "now", cpue=(9, None, 9)), marked)[0] == {("cpue", 2001)}


@pytest.mark.parametrize(
    ("mask", "is_any_withheld", "shown"),
    [
        (None, False, ["stock.toml", "model.dat", "model.ctl", "model.prj"]),
        (None, True, ["model.dat", "model.ctl", "model.prj"]),
        (Withheld(A_CATCH, A_CATCH, frozenset(), 0, True), True, ["model.prj"]),  # Its weights are by year.
        (Withheld(AN_INDEX, AN_INDEX, frozenset(), 0, True), True, ["model.ctl", "model.prj"]),
        (EVERYTHING, True, []),
    ],
)
def test_an_input_file_is_given_without_comments_or_else_explained(subject, mask, is_any_withheld, shown):
    files = releasable_files(subject, mask or withheld_of(Outputs("chapter")), is_any_withheld)
    assert (list(files.texts), len(files.left_out)) == (shown, 4 - len(shown))
    assert "die-off" not in "".join(files.texts.values())


def test_stock_toml_is_left_out_if_any_scenario_reads_vessels_records(edited):
    scenario = (
        '[scenarios.x]\ninputs.b = { kind = "groundfish_bycatch", file = "b.csv", stock = "S", cv = 0.3 }\n'
    )
    folder = edited("crab", ("stock.toml", "[scenarios.hauls]", f"{scenario}[scenarios.hauls]"))
    assert (
        "stock.toml"
        not in releasable_files(load_subject(folder), withheld_of(Outputs("chapter")), False).texts
    )


@pytest.mark.parametrize(
    ("folders", "labels"),
    [
        (["a/2016/crab", "a/2017/crab", "a/other"], ["2016/crab", "2017/crab", "other"]),
        (["a/raw/crab", "a/old/raw/crab"], ["raw/crab", "old/raw/crab"]),
        (["a/user/now/crab", "share/then/crab"], ["now/crab", "then/crab"]),
    ],
)
def test_a_label_has_no_more_of_a_path_than_tells_it_apart(tmp_path, folders, labels):
    assert [*map(Path, labels_for_release([Named(tmp_path / each) for each in folders]))] == [
        *map(Path, labels)
    ]
