import random
import shutil

import numpy as np
import polars as pl
import pytest

from crabdata import build_inputs
from crabdata.bundled import bundled
from crabdata.examples import EXAMPLES
from crabdata.examples.eag import simulate

EXAMPLE = bundled("raw") / "eag"
SIZE = 0.25


def read(path):
    return pl.read_csv(path, infer_schema_length=None)


def stock_folder(folder, texts):
    shutil.copytree(EXAMPLE / "published", folder / "published")
    shutil.copy(EXAMPLE / "stock.toml", folder)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def texts():
    return simulate(EXAMPLE, SIZE)


@pytest.fixture(scope="module")
def built(crabdata, texts, tmp_path_factory):
    folder = stock_folder(tmp_path_factory.mktemp("eag"), texts)
    assert "SIMULATED" in crabdata("build-indices", "--no-report", folder, "--out", folder / "out").stdout
    return folder


def test_the_simulator_is_seeded_and_labels_every_file(texts):
    assert texts == simulate(EXAMPLE, SIZE)
    assert set(texts) == set(EXAMPLES["eag"].extracts)
    assert all(text.partition("\n")[0].endswith(",simulated") for text in texts.values())
    assert texts["potsum.csv"].count("\n") == pytest.approx(120_000 * SIZE, rel=0.01)


@pytest.mark.long
def test_every_index_recovers_the_truth_within_its_errors(built):
    truth = read(built / "truth.csv").filter(area="EAG", unit="index").rename({"series": "index"})
    both = truth.join(read(built / "out/indices.csv"), on=["index", "year"], suffix="_found")
    assert len(both) == len(truth) == 2 * 27 + 14 + 6
    z = ((both["value_found"] / both["value"]).log() / both["se"]).to_numpy()
    assert np.abs(z).max() < 4
    assert np.sqrt(np.mean(z**2)) == pytest.approx(1, abs=0.3)


def test_catches_follow_the_printed_ones(built):
    both = read(EXAMPLE / "published/catch.csv").join(
        read(built / "out/catch.csv"), on=["series", "year", "unit"], suffix="_found"
    )
    assert len(both) == 41 + 31 + 32
    sums, totals = both.filter(pl.col("series") != "total"), both.filter(series="total")
    assert sums["value_found"].to_list() == pytest.approx(sums["value"].to_list(), rel=1e-3)
    assert (totals["value_found"] / totals["value"]).mean() == pytest.approx(1, abs=0.04)
    assert both["cv_found"].to_list() == pytest.approx(both["cv"].to_list(), rel=0.1)


def test_size_compositions_follow_the_printed_ones(built):
    both = read(EXAMPLE / "published/size_compositions.csv").join(
        read(built / "out/size_compositions.csv"), on=["series", "year", "size_mm"], suffix="_found"
    )
    assert len(both) == (37 + 31) * 17
    means = both.group_by("series", "size_mm").agg(pl.col("proportion", "proportion_found").mean())
    assert means["proportion_found"].to_list() == pytest.approx(means["proportion"].to_list(), abs=0.01)
    assert (both["sample_size_found"] / both["sample_size"]).median() == pytest.approx(1, abs=0.02)


def test_the_ledger_accounts_for_every_row_of_every_extract(built, texts):
    ledger = read(built / "out/ledger.csv").filter(pl.col("table").is_in(["catch", "tags"]).not_())
    not_records = ("truth.csv", "land.csv", "grid.csv")
    rows = sum(text.count("\n") - 1 for name, text in texts.items() if name not in not_records)
    kept = ledger.group_by("source", "table").last()["rows_kept"].sum()
    assert ledger.filter(rule="read")["rows_in"].sum() == rows == kept + ledger["rows_set_aside"].sum()


@pytest.mark.long
def test_shuffled_rows_give_the_same_bytes(crabdata, built, texts, tmp_path):
    shuffled = {}
    for name, text in texts.items():
        header, *rows = text.splitlines(keepends=True)
        shuffled[name] = header + "".join(random.Random(1).sample(rows, len(rows)))
    crabdata("build-indices", "--no-report", stock_folder(tmp_path, shuffled), "--out", tmp_path / "out")
    tables = [path.relative_to(built) for path in (built / "out").rglob("*.csv")]
    assert len(tables) > 50
    assert [path for path in tables if (built / path).read_bytes() != (tmp_path / path).read_bytes()] == []


def test_the_printed_scenario_needs_no_extract(tmp_path):
    inputs = build_inputs(stock_folder(tmp_path, {}), "printed")
    assert not inputs.simulated
    # Table B.4 prints the Year:Block index for 1995 as 0.792, with a standard error of 0.175.
    value, cv = (
        inputs.tables["indices"].filter(index="year_block_early", year=1995).select("value", "cv").row(0)
    )
    assert (value, value * cv) == pytest.approx((0.792, 0.175), abs=5e-4)
    assert len(inputs.tables["tags"]) == 222
