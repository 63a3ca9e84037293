"""Moving a stock on a year."""

import shutil

import pytest

from crabdata.bundled import bundled
from crabdata.errors import InputError
from crabdata.outputs.marking import declares_vessels, marked
from crabdata.stock.advancing import advance_stock
from crabdata.stock.loading import load_stock
from crabdata.stock.undecided import doubts_of_draft

DIE_OFF = "years = [1998, 1998]"


def advanced(folder, n_years=1):
    moves = advance_stock(folder, folder.with_name("next"), n_years)
    return load_stock(folder.with_name("next")), {move.setting for move in moves if move.question}


def in_the_base(questions):
    return {setting for setting in questions if not setting.startswith("scenarios.")}


@pytest.mark.parametrize("n_years", [1, 2])
def test_what_ran_to_the_end_moves_and_history_stays(edited, n_years):
    old = edited("old")
    before = (old / "stock.toml").read_bytes()
    stock, questions = advanced(old, n_years)
    model = stock.model
    assert model.last_year == 2017 + n_years
    assert model.ofl.years.biomass == (1978, 2017 + n_years)
    assert model.ofl.years.fishing == (2013 + n_years, 2017 + n_years)
    assert model.fleets["pot_fishery"].selectivity.by_size[0].blocks[0].years == (2009, 2018 + n_years)
    assert model.males.natural_mortality.rate.blocks[0].years == (1998, 1998)
    assert in_the_base(questions) == set()
    assert "# the die-off of 1998/99" in stock.origin.text
    assert (old / "stock.toml").read_bytes() == before
    assert (stock.folder / "published/catch.csv").read_bytes() == (old / "published/catch.csv").read_bytes()


def test_only_the_last_block_goes_on(edited):
    block = "{ years = [2009, 2018], value = 0.4, bounds = [0.001, 1], phase = 3 }"
    two = f"{block.replace('2018', '2016')}, {block.replace('2009', '2017')}"
    stock, questions = advanced(edited("old", ("stock.toml", block, two)))
    blocks = stock.model.fleets["pot_fishery"].selectivity.by_size[0].blocks
    assert [each.years for each in blocks] == [(2009, 2016), (2017, 2019)]
    assert in_the_base(questions) == set()


@pytest.mark.parametrize(
    ("old", "new", "setting"),
    [
        (DIE_OFF, "years = [2016, 2017]", "model.males.natural_mortality.rate.blocks[1].years"),
        (
            'file = "published/catch.csv"',
            'file = "published/catch.csv"\nlast_year = 2017',
            "inputs.catch.last_year",
        ),
        ('"st_matthew" }', '"st_matthew", mean_years = [1985, 2017] }', "model.state_strategy.mean_years"),
        (
            '"st_matthew" }',
            '"st_matthew", given.legal_males = "1 million crab" }',
            "model.state_strategy.given",
        ),
    ],
)
def test_what_may_be_meant_to_stay_is_left_and_doubted(edited, old, new, setting):
    stock, questions = advanced(edited("old", ("stock.toml", old, new)))
    assert in_the_base(questions) == {setting}
    assert new in stock.origin.text
    assert f"# DECIDE: {setting} " in stock.origin.text
    assert [doubt.kind for doubt in doubts_of_draft(stock.origin)] == ["undecided"]


def test_a_scenario_moves_unless_it_is_of_another_year(edited):
    scenario = "[scenarios.recent]\nmodel.ofl.years.biomass = [1996, 2017]\n\n[scenarios.hauls]"
    stock, questions = advanced(edited("old", ("stock.toml", "[scenarios.hauls]", scenario)))
    assert load_stock(stock.folder, "recent").model.ofl.years.biomass == (1996, 2018)
    assert "scenarios.reference" in questions
    assert load_stock(stock.folder, "reference").model.last_year == 2018


def test_last_years_ofl_is_not_carried_on_to_judge_another_year(tmp_path):
    stock, _ = advanced(shutil.copytree(bundled("raw") / "pibkc", tmp_path / "old"))
    settings = stock.survey_assessment
    assert (settings.ofl_year, settings.last_year_ofl) == (2020, None)
    assert settings.tier4.bmsy_years == ((1980, 1984), (1990, 1997))


def test_a_file_is_moved_on_as_it_was_saved(edited):
    old = edited(
        "old", ("stock.toml", "last_year = 2017", "Last_Year = 2017"), ("stock.toml", "0.18", "0,18")
    )
    text = (old / "stock.toml").read_text(encoding="utf-8")
    (old / "stock.toml").unlink()
    (old / "stock.toml.txt").write_text(text, encoding="utf-16", newline="\r\n")
    stock, _ = advanced(old)
    assert (stock.model.last_year, stock.model.males.natural_mortality.rate.value) == (2018, 0.18)
    assert [path.name for path in stock.folder.glob("stock.*")] == ["stock.toml"]


def test_a_confidential_stock_keeps_its_mark(edited):
    file = edited("old", ("stock.toml", DIE_OFF, "years = [2016, 2017]")) / "stock.toml"
    file.write_bytes(marked(file.name, file.read_bytes()))
    stock, questions = advanced(file.parent)
    assert questions
    assert declares_vessels(stock.origin.path)


def test_gmacs_files_are_sent_to_be_imported(tmp_path):
    (tmp_path / "gmacs.dat").touch()
    with pytest.raises(InputError, match="import-gmacs"):
        advance_stock(tmp_path, tmp_path.with_name("next"))


def test_no_folder_is_written_over_or_into_itself(edited, tmp_path):
    old, other = edited("old"), edited("other")
    for new, cause in ((other, "already exists"), (old, "would lie in"), (old / "next", "would lie in")):
        with pytest.raises(InputError, match=cause):
            advance_stock(old, new)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["old", "other"]


def test_a_stock_with_no_model_is_refused(tmp_path):
    (old := tmp_path / "old").mkdir()
    (old / "stock.toml").write_text('format_version = 1\nname = "Inputs alone"\n', encoding="utf-8")
    with pytest.raises(InputError, match=r"no \[model\]"):
        advance_stock(old, tmp_path / "new")
