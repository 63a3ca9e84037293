import errno
import shutil
from pathlib import Path

import polars as pl
import pytest

from crabdata import InputError, examples
from crabdata.bundled import bundled
from crabdata.examples import add_missing_extracts
from crabdata.tables import read_table
from crabdata.tables.schemas.inputs import CATCH, INDICES, SIZE_COMPOSITIONS

PUBLISHED = bundled("raw") / "smbkc" / "published"


def test_init_writes_a_seeded_labelled_example_that_follows_the_printed_series(
    crabdata, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    for name in ("one", "two"):
        assert "SIMULATED" in crabdata("init", name, "--example", "smbkc").stdout
    assert (tmp_path / "raw/one/hauls.csv").read_bytes() == (tmp_path / "raw/two/hauls.csv").read_bytes()
    assert (tmp_path / "raw/one/published/catch.csv").read_bytes() == (PUBLISHED / "catch.csv").read_bytes()
    assert "SIMULATED" in crabdata("survey", "raw/one/hauls.csv").stdout
    simulated = pl.read_csv(tmp_path / "derived/hauls/indices.csv")
    printed = pl.read_csv(PUBLISHED / "indices.csv", infer_schema_length=None).filter(index="trawl_survey")
    assert simulated["value"].to_list() == pytest.approx(printed["value"].to_list(), rel=0.12)
    assert set(simulated["simulated"]) == {"yes"}


def test_a_user_s_files_are_left_alone(crabdata, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "raw" / "mine"
    folder.mkdir(parents=True)
    (folder / "hauls.csv").write_bytes(b"real")
    assert crabdata("init", "mine", "--example", "smbkc").exit_code == 2
    assert crabdata("init", "../mine", "--example", "smbkc").exit_code == 2
    assert add_missing_extracts("smbkc", folder) == []
    assert [path.read_bytes() for path in folder.iterdir()] == [b"real"]


@pytest.mark.parametrize("write", [examples.write_example, add_missing_extracts])
def test_half_an_example_is_never_seen(tmp_path, monkeypatch, write):
    folder, real, seen = tmp_path / "stock", Path.write_bytes, []

    def out_of_disk(path, content):
        real(path, content[:100])
        seen.extend(folder.glob("[!.]*"))  # what a kill would leave
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", out_of_disk)
    with pytest.raises(InputError, match="No space left"):
        write("smbkc", folder)
    assert seen == []
    assert not any(path.is_file() for path in tmp_path.rglob("*"))


def test_someone_s_extracts_or_text_in_an_example_s_folder_are_not_copied(tmp_path, monkeypatch):
    shutil.copytree(bundled("raw") / "pibkc", tmp_path / "raw/pibkc")
    (tmp_path / "raw/pibkc/confidential.csv").touch()
    (tmp_path / "raw/pibkc/chapter").mkdir(exist_ok=True)
    (tmp_path / "raw/pibkc/chapter/05-summary.md").touch()
    monkeypatch.setattr(examples, "bundled", lambda name: tmp_path / name)
    examples.write_example("pibkc", tmp_path / "copy")
    copied = {path.name for path in (tmp_path / "copy").iterdir()}
    assert copied == {"stock.toml", "README.md", "history.csv", "published"}


def test_the_published_tables_agree_with_figures_printed_elsewhere_in_the_report():
    catch = read_table(PUBLISHED / "catch.csv", CATCH)
    # The text gives 88 t of dead discards in 2012/13, a fifth of all; the fishery table gives 379,386 crab landed.
    discards = catch.filter(series="pot_discards", year=2012).row(0, named=True)
    assert discards["value"] * 0.2 == pytest.approx(88, abs=1)
    assert catch.filter(series="retained", year=2012).select("value", "unit").row(0) == (379_386, "crab")
    # The pot-survey table gives 1.919, 3.198 and 6.922 crab per pot by stage in 1995.
    pots = read_table(PUBLISHED / "indices.csv", INDICES).filter(index="pot_survey", year=1995)
    stages = read_table(PUBLISHED / "size_compositions.csv", SIZE_COMPOSITIONS).filter(
        series="pot_survey", year=1995
    )
    per_pot = stages["proportion"] * pots["value"][0] / 1000
    assert per_pot.to_list() == pytest.approx([1.919, 3.198, 6.922], abs=0.004)
