"""R's own files, from r_files/make.R."""

import gzip
from datetime import date
from pathlib import Path

import pyarrow
import pytest

from crabdata.errors import InputError
from crabdata.inputs.build import build_sources
from crabdata.inputs.kinds import parse_source
from crabdata.tables import Column, ReadOptions, Table, read_table

FILES = Path(__file__).parent / "r_files"
TYPES = {"year": "integer", "station": "text", "area": "text", "vessel": "text", "day": "date"}
TYPES |= {"lifted": "date", "weight": "number"}
POTS = Table("pots", "", tuple(Column(name, type, nullable=True) for name, type in TYPES.items()))
ROWS = [
    (2019, "12", "west", "\u00c5se", date(2019, 7, 1), date(2019, 6, 30), pytest.approx(0.3, rel=1e-15)),
    (2020, "100000", None, None, None, None, None),
    (2021, None, "east", None, date(2021, 6, 30), date(2021, 6, 30), 1.234),
]


@pytest.mark.parametrize(
    "name",
    [
        "gzip.rds",
        "really_an_rds.rda",
        "ascii.rds",
        "version_2.rda",
        "plain.RData",
        "tibble.rds",
        "workspace.RData",
    ],
)
def test_a_data_frame_reads_the_same_however_it_was_saved(name):
    assert read_table(FILES / name, POTS).select(POTS.names).rows() == ROWS


def test_the_newest_compression_is_read_too(tmp_path):
    content = gzip.decompress((FILES / "gzip.rds").read_bytes())
    (tmp_path / "a.rds").write_bytes(pyarrow.compress(content, "zstd", asbytes=True))
    assert read_table(tmp_path / "a.rds", POTS).select(POTS.names).rows() == ROWS


def test_each_of_crabpack_s_tables_is_found_in_its_list():
    source = {"kind": "trawl_specimens", "hauls": "crabpack.rda", "specimens": "crabpack.rda"}
    source |= {"quantity": "abundance", "groups": {"males": {"sex": "male"}}}
    inputs = build_sources({"trawl": parse_source(source)}, FILES)
    assert inputs.tables["indices"]["value"].to_list() == [802 * (400 + 0) / 2]


@pytest.mark.parametrize(
    ("name", "sheet", "words"),
    [
        ("vast.rds", None, "over the limit"),
        ("no_table.rds", None, "holds no data frame"),
        ("crabpack.rda", None, "any of the sheets"),
        ("crabpack.rda", "hauls", r"no table \"hauls\" among \['specimen', 'haul', 'sizegroups'\]"),
    ],
)
def test_what_is_not_one_table_is_refused(name, sheet, words):
    with pytest.raises(InputError, match=words):
        read_table(FILES / name, None, ReadOptions(sheet=sheet))


@pytest.mark.parametrize("name", ["plain.RData", "ascii.rds"])
def test_a_file_that_is_cut_off_anywhere_is_refused(tmp_path, name):
    content = (FILES / name).read_bytes()
    for end in range(30, len(content) - 4, 7):
        (tmp_path / "cut").write_bytes(content[:end])
        with pytest.raises(InputError, match="R file"):
            read_table(tmp_path / "cut", POTS)
