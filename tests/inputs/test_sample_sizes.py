import polars as pl
import pytest

from crabdata.errors import InputError
from crabdata.inputs.build import build_sources
from crabdata.inputs.kinds import parse_source

HEADER = "series,year,size_mm,proportion,sample_size,crab_measured\n"


@pytest.fixture
def sample_sizes(tmp_path):
    (tmp_path / "dock.csv").write_text(
        f"{HEADER}dock,2000,100,1,7,1000\ndock,2001,100,1,7,3000\ndock,2002,100,1,7,8000\n"
    )
    (tmp_path / "sea.csv").write_text(
        f"{HEADER}sea,2000,100,1,7,500\nsea,2001,100,1,7,4000\nsea,2002,100,1,7,4000\n"
    )
    (tmp_path / "bare.csv").write_text("series,year,size_mm,proportion,sample_size\nsea,2000,100,1,7\n")

    def build(rules, file="sea.csv"):
        table = {"kind": "table", "table": "size_compositions"}
        sections = {
            "dock": table | {"file": "dock.csv"},
            "sea": table | {"file": file, "sample_sizes": rules},
        }
        inputs = build_sources({name: parse_source(section) for name, section in sections.items()}, tmp_path)
        rows = inputs.tables["size_compositions"]
        assert set(rows.filter(series="dock")["sample_size"]) == {7}
        return rows.filter(pl.col("series") == "sea")["sample_size"].to_list()

    return build


@pytest.mark.parametrize(
    ("rule", "by_hand"),
    [
        (100, [100, 100, 100]),
        ({"per_crab": 0.05}, [25, 200, 200]),
        ({"per_crab": 0.05, "at_most": 150}, [25, 150, 150]),
        ({"per_crab": 0.05, "at_most": {"2001": 150, "2002": 100}}, [25, 150, 100]),
        ({"per_crab": 200, "over_mean_of": "dock"}, [25, 200, 200]),
        (
            {"per_crab": 200, "over_mean_of": "dock", "mean_years": [1980, 2001], "at_most": 200},
            [50, 200, 200],
        ),
    ],
)
def test_each_rule(sample_sizes, rule, by_hand):
    assert sample_sizes({"sea": rule}) == pytest.approx(by_hand)


@pytest.mark.parametrize(
    ("rules", "file", "cause"),
    [
        ({"see": 100}, "sea.csv", 'names no size composition.*"sea"'),
        ({"sea": {"per_crab": 0.05}}, "bare.csv", "lacks in 2000"),
        ({"sea": {"over_mean_of": "dock", "mean_years": [1980, 1990]}}, "sea.csv", "in 1980 to 1990"),
    ],
)
def test_a_rule_that_cannot_apply_is_refused(sample_sizes, rules, file, cause):
    with pytest.raises(InputError, match=cause):
        sample_sizes(rules, file)
