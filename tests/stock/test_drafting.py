"""`init --from` on invented extracts, whose right values are worked by hand in tests/records."""

import re
import shutil
from pathlib import Path

import polars as pl
import pytest

from crabdata.errors import InputError
from crabdata.stock.drafting.draft import draft_stock
from crabdata.stock.drafting.recognition import recognise
from crabdata.stock.subject import load_subject

CASES = Path(__file__).parents[1] / "records" / "cases"


@pytest.fixture
def extracts(tmp_path):
    """A case's files under names that tell nothing."""

    def copy(case):
        folder = tmp_path / "my extracts"
        folder.mkdir(exist_ok=True)
        for path in sorted((CASES / case).iterdir()):
            if path.name != "stock.toml":
                shutil.copyfile(path, folder / f"file {len([*folder.iterdir()])}{path.suffix}")
        return folder

    return copy


@pytest.mark.parametrize(
    ("case", "layouts"),
    [
        ("females-and-other-fisheries", {"pots", "crab", "ticket_lines"}),
        ("pribilof-calendar-year", {"dockside"}),
        ("ticket-workbook", {"ticket_workbook"}),
        ("akfin-haul-export", {"hauls_with_crab", "strata"}),
        ("snow-district", {"hauls", "specimens", "strata"}),
        ("bsfrf", {"bsfrf", "strata"}),
        ("pot-survey-dates", {"survey_pots", "pot_specimens"}),
        ("norpac-lengths", {"norpac_lengths"}),
        ("hint-wgtcpue", {"densities"}),
    ],
)
def test_each_file_is_told_by_its_columns(extracts, case, layouts):
    found = recognise(extracts(case))
    assert ({extract.layout for extract in found.extracts}, found.left_out) == (layouts, {})


def test_a_draft_builds_the_right_catch_and_is_doubted_until_it_is_settled(extracts, tmp_path):
    draft = draft_stock(extracts("females-and-other-fisheries"), tmp_path / "stock")
    assert (draft.stock, draft.refusals) == ("BBRKC", ())
    catch = dict(draft.inputs.tables["catch"].select("series", "value").rows())
    by_hand = {"retained": 24.948, "total_males": 27.614, "total_females": 3.088, "ebt_males": 5.523}
    assert catch == pytest.approx(by_hand, abs=5e-4)
    toml = tmp_path / "stock" / "stock.toml"
    lines = toml.read_text(encoding="utf-8").split("\n")
    assert all(question in lines[line - 1] for line, question in draft.decisions.items())
    assert "undecided" in {doubt.kind for doubt in draft.inputs.doubts}
    toml.write_text(re.sub("# DECIDE.*", "", "\n".join(lines)), encoding="utf-8")
    assert "undecided" not in {doubt.kind for doubt in load_subject(toml.parent).inputs.doubts}


def test_what_is_not_used_is_listed_with_the_reason(extracts, tmp_path, monkeypatch, crabdata):
    folder = extracts("bristol-bay-codes")
    shutil.copyfile(folder / "file 2.csv", folder / "file 2 (1).csv")
    pots = (folder / "file 1.csv").read_text(encoding="utf-8")
    (folder / "old pots.csv").write_text(pots.replace("tot_legal", "keepers"), encoding="utf-8")
    (folder / "notes.txt").write_text("The total size of the fishery\nis not known.\n", encoding="utf-8")
    (folder / "map.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0")
    monkeypatch.chdir(tmp_path)
    result = crabdata("init", "bay", "--from", folder)
    assert result.exit_code == 0
    assert "file 2 (1).csv: a copy of file 2.csv" in result.output
    assert "old pots.csv: like the observers' pot summary, but with no column tot_legal" in result.output
    assert "notes.txt: its columns are those of no known extract" in result.output
    assert "map.png: " in result.output
    copied = {path.name for path in (tmp_path / "raw" / "bay").iterdir()}
    assert copied == {"file 0.csv", "file 1.csv", "file 2.csv", "stock.toml"}


def test_a_stock_that_the_files_do_not_tell_is_asked_for(extracts, tmp_path):
    folder = extracts("ticket-workbook")
    draft = draft_stock(folder, tmp_path / "first")
    assert draft.stock is None
    assert "name the stock" in draft.refusals[0]
    for draft in (draft_stock(folder, tmp_path / "second", "bbrkc"), draft_stock(folder, tmp_path / "bbrkc")):
        assert draft.inputs.tables["catch"]["value"].to_list() == pytest.approx([45.359], abs=5e-4)


def test_a_folder_s_name_does_not_overrule_the_records(extracts, tmp_path):
    assert draft_stock(extracts("bristol-bay-codes"), tmp_path / "snow").stock == "BBRKC"


def test_extracts_already_in_place_gain_a_stock_toml_but_never_lose_one(extracts):
    folder = extracts("akfin-haul-export")
    indices = draft_stock(folder, folder).inputs.tables["indices"]
    assert indices.filter(index="shelf_males")["abundance_crab"].item() == pytest.approx(160_400)
    before = (folder / "stock.toml").read_bytes()
    with pytest.raises(InputError, match="already exists"):
        draft_stock(folder, folder, "snow")
    assert (folder / "stock.toml").read_bytes() == before


def test_a_folder_with_no_extract_is_refused(tmp_path):
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / "model.dat").write_text("1975\n2024\n", encoding="utf-8")
    with pytest.raises(InputError, match="import-gmacs"):
        draft_stock(tmp_path / "old", tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_the_real_tanner_specimens_give_the_author_s_biomass(shared, tmp_path):
    folder = shared / "survey" / "tanner-specimens"
    built = (
        draft_stock(folder, tmp_path / "stock")
        .inputs.tables["indices"]
        .filter(index="trawl_males", year=2022)
    )
    expected = pl.read_csv(folder / "expected_biomass.csv").filter(year=2022, sex="male")
    assert built["value"].item() / 1000 == pytest.approx(expected["biomass_1000t"].item(), rel=1e-8)


def test_a_stock_that_the_files_contradict_is_questioned(extracts, tmp_path):
    draft = draft_stock(extracts("bristol-bay-codes"), tmp_path / "stock", "snow")
    assert "own codes say BBRKC" in draft.decisions[3]


def test_the_discards_that_come_with_the_fleet_tables_are_not_taken_for_total_catch(tmp_path):
    total = "crab_year,fishery,sex,total_catch_n,total_catch_wt"
    (tmp_path / "a.csv").write_text(f"{total}\n2014,TR14,1,1000,3\n", encoding="utf-8")
    (tmp_path / "b.csv").write_text(
        f"{total},discard_n,discard_wt\n2014,TR14,1,1000,3,9,1\n", encoding="utf-8"
    )
    found = recognise(tmp_path)
    assert [(each.name, each.layout) for each in found.extracts] == [("a.csv", "fleet_total")]
    assert "discards" in found.left_out["b.csv"]
