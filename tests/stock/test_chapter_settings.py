"""chapter.toml, and the names and labels of a chapter's models."""

import shutil

import pytest

from crabdata.errors import InputError
from crabdata.stock.chapter.candidates import candidates
from crabdata.stock.chapter.settings import STARTER, load_chapter_settings, start_settings
from crabdata.stock.loading import load_stock


@pytest.fixture
def folder(example, tmp_path):
    for name in ("now/crab", "then/crab"):
        (tmp_path / name / "chapter").mkdir(parents=True)
        shutil.copy(example / "stock.toml", tmp_path / name)
    return tmp_path / "now/crab"


def chosen(folder, text, *names, last_year=None):
    (folder / "chapter/chapter.toml").write_text(f"format_version = 1\n{text}", encoding="utf-8")
    found = candidates(load_stock(folder), load_chapter_settings(folder), names, last_year)
    return [(each.named.scenario, each.label, each.is_last_years) for each in found]


def test_the_starter_is_written_once_and_says_what_no_file_does(folder):
    defaults = load_chapter_settings(folder).model_dump()
    (path,) = start_settings(folder)
    assert load_chapter_settings(folder).model_dump() == defaults
    path.write_text(STARTER.replace("# title", "title"), encoding="utf-8")
    assert start_settings(folder) == []
    assert load_chapter_settings(folder).title == "Stock assessment"


def test_settings_are_read_as_people_type_them(folder):
    text = "Format_Version = 1\r\nAuthors = “A. Name”\r\ndate = 2026-09-01\r\ndraft = FALSE\r\n[labels]\r\n21.1f = 'F'"
    (folder / "chapter/Chapter.toml.txt").write_text(text, encoding="utf-16", newline="")
    found = load_chapter_settings(folder)
    assert (found.authors, found.date, found.draft) == (("A. Name",), "1 September 2026", False)
    assert found.labels == {"21.1f": "F"}


def test_the_command_line_replaces_the_list_of_models_but_not_their_labels(folder):
    text = 'models = ["vast", "base"]\nlast_years_model = "../../then/crab@vast"\nlabels.vast = "Model 2"'
    last = ("vast", "crab-vast", True)
    assert chosen(folder, text) == [("vast", "Model 2", False), (None, "base", False), last]
    assert chosen(folder, text, "vast+hauls", f"{folder}@vast", last_year="vast") == [
        ("vast+hauls", "vast+hauls", False),
        ("vast", "Model 2", True),
    ]
    assert chosen(folder, "") == chosen(folder, "", last_year="base") == [(None, "base", False)]


@pytest.mark.parametrize(
    ("text", "names", "message"),
    [
        ("", ["refrence"], 'no scenario or folder "refrence". Did you mean "reference"'),
        ('models = ["vast+haul"]', [], 'line 2: There is no scenario or folder "haul". Did you mean "hauls"'),
        ('last_years_model = "raw/old"', [], "line 2: There is no folder .* as seen from"),
        ("", ["vast", "base", "vast"], "named twice"),
        ('[labels]\nvast = "Base"', ["vast", "base"], 'Two models have the label "base"'),
        ('[labels]\nvats = "x"', [], 'line 3: .* Did you mean "vast"'),
        ('[labels]\ntitle = "x"', [], r"line 3: .* Move it above \[labels\]"),
        ('author = "x"', [], 'line 2: author: unknown key. Did you mean "authors"'),
        ('biomass_unit = "tons"', [], "line 2: .* metric or short"),
        ('biomass_unit = "crab"', [], "line 2: .* Give a weight"),
    ],
)
def test_a_slip_is_refused_with_its_place_and_a_remedy(folder, text, names, message):
    with pytest.raises(InputError, match=message):
        chosen(folder, text, *names)
