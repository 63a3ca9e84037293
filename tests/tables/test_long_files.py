"""A long file is read a block at a time, and where the blocks end changes nothing."""

from dataclasses import replace

import polars as pl
import pytest

from crabdata.errors import InputError
from crabdata.tables import LINE, Column, Ledger, Table
from crabdata.tables.io import files

CRAB = Table("crab", "One row per crab.", (Column("note", "text"), Column("size", "integer", maximum=400)))
TEXT = 'Title\n\nnote,size\nx^,1\n"two\nlines",2\n\n# remark\nnote,size\nZoë,300\nTotal,\nSource: a survey\n'


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
@pytest.mark.parametrize("block_bytes", [1, 12])
def test_records_keep_their_values_and_lines(read_as, monkeypatch, encoding, block_bytes):
    monkeypatch.setattr(files, "_BLOCK_BYTES", block_bytes)
    ledger = Ledger()
    crab = read_as(CRAB, TEXT.replace("\n", "\r\n").encode(encoding), ledger)
    assert crab.select("note", "size", LINE).rows() == [("x^", 1, 4), ("two\nlines", 2, 5), ("Zoë", 300, 10)]
    assert "pots: lines 8-9, 11-12" in ledger.trace()


@pytest.mark.parametrize(
    ("fault", "words"),
    [(b"\0,1", "this is not text"), (b"\xff,1", "the text is not valid"), (b"a,1,1", "3 fields")],
)
def test_a_fault_in_a_later_block_is_given_its_line(read_as, monkeypatch, fault, words):
    monkeypatch.setattr(files, "_BLOCK_BYTES", 12)
    with pytest.raises(InputError, match=f"line 12: {words}"):
        read_as(CRAB, b"note,size\n" + b"a,1\n" * 10 + fault + b"\na,1\n", encoding="utf-8")


def test_a_compact_table_has_the_same_values_and_checks_in_less_memory(read_as):
    compact = replace(CRAB, compact=True)
    crab = read_as(compact, TEXT)
    assert crab.rows() == read_as(CRAB, TEXT).rows()
    assert crab.dtypes == [pl.Categorical, pl.Int16, pl.Categorical, pl.UInt32]
    assert read_as(compact, "note,size\na,1\n")["size"].item() == 1
    with pytest.raises(InputError, match='line 10: size "401"'):
        read_as(compact, TEXT.replace("300", "401"))


@pytest.mark.parametrize("block_bytes", [9, 10_000])
def test_a_short_line_is_not_hidden_by_a_long_one_among_plain_lines(read_as, monkeypatch, block_bytes):
    monkeypatch.setattr(files, "_BLOCK_BYTES", block_bytes)
    plain = "Title\nnote,size\n" + "a,1\n" * 5
    assert read_as(CRAB, plain + "b,2").select("size", LINE).rows()[-2:] == [(1, 7), (2, 8)]
    with pytest.raises(InputError, match="line 9: 1 fields"):
        read_as(CRAB, plain + "a,1,\n7\n")
