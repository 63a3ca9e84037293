import math
import random

import polars as pl
import pytest

from crabdata.errors import InputError
from crabdata.inputs.surveys.area_swept import AreaSwept
from crabdata.tables import Ledger

# A net 18.52 m wide towed 1.852 km sweeps 0.01 square nautical miles.
HAULS = """\
SURVEY_YEAR,GIS_STATION,STRATUM_NAME,TOTAL_AREA,TOWS_IN_STRATUM,NET_WIDTH,DISTANCE_FISHED,CRAB_NUM,CRAB_GM
2000,A1,inner,100,3,18.52,1.852,0,0
2000,A2,inner,100,3,18.52,1.852,2,1000
2000,A3,inner,100,3,18.52,3.704,8,10000
2000,B1,outer,400,2,18.52,1.852,1,3000
2000,B2,outer,400,2,18.52,1.852,0,0
"""


def estimate(text=HAULS, ledger=None, **settings):
    export = pl.read_csv(text.encode()).rename(str.lower)
    return AreaSwept(file="unused", **settings).estimate(export, ledger)["indices"]


def test_the_estimator_by_hand():
    year = estimate().row(0, named=True)
    # Tonnes per nmi2: 0, 0.1, 0.5 (mean 0.2, variance 0.07) and 0.3, 0 (mean 0.15, variance 0.045).
    assert year["value"] == pytest.approx(100 * 0.2 + 400 * 0.15)
    assert year["cv"] == pytest.approx(math.sqrt(100**2 * 0.07 / 3 + 400**2 * 0.045 / 2) / 80)
    # Crab per nmi2: 0, 200, 400 (variance 40,000) and 100, 0 (variance 5,000).
    assert year["abundance_crab"] == pytest.approx(100 * 200 + 400 * 50)
    assert year["abundance_cv"] == pytest.approx(math.sqrt(100**2 * 40_000 / 3 + 400**2 * 5000 / 2) / 40_000)
    assert estimate(quantity="abundance").select("value", "unit").row(0) == (pytest.approx(40_000), "crab")


def test_a_lone_haul_an_empty_year_and_a_lost_haul_are_noted():
    ledger = Ledger()
    more = "2001,A1,inner,100,1,18.52,1.852,1,1000\n2002,A1,inner,100,3,18.52,1.852,0,0\n"
    years = estimate(HAULS + more, ledger).filter(pl.col("year") > 2000)
    assert years.select("value", "cv").rows() == [pytest.approx((10, 1)), (0, 0)]
    for words in ("one haul in 2001", "Nothing was caught in 2002", "inner in 2002: 1 of 3"):
        assert words in " ".join(ledger.notes)


def test_an_export_without_its_empty_hauls_is_refused():
    with pytest.raises(InputError, match="hauls that caught nothing"):
        estimate("\n".join(line for line in HAULS.splitlines() if not line.endswith(",0,0")))


def test_size_groups_are_never_added_up_and_the_rest_is_traced():
    header, *rows = HAULS.splitlines()
    groups = ("MALE", "x'; drop table hauls")
    text = "\n".join([f"{header},SIZE_GROUP", *(f"{row},{group}" for group in groups for row in rows)])
    with pytest.raises(InputError, match="more than one size_group"):
        estimate(text)
    ledger = Ledger()
    assert estimate(text, ledger, size_group=groups[1])["value"][0] == pytest.approx(80)
    assert ledger.counts().select("rule", "rows_in", "rows_kept").row(0) == ("other_group", 10, 5)
    assert "lines 1-5" in ledger.trace()


def test_an_index_s_name_is_text_to_the_queries():
    name = "x' as series; drop table hauls; --"
    assert estimate(index=name)["index"].to_list() == [name]


def test_a_lazy_export_is_validated_too():
    export = pl.scan_csv(HAULS.replace(",8,", ",-8,").encode()).rename(str.lower)
    with pytest.raises(InputError, match='crab_num "-8"'):
        AreaSwept(file="unused").estimate(export)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("TOTAL_AREA", "ZONE", 'no column "total_area"'),
        (",2,1000", ",2,-1000", 'line 3: crab_gm "-1000"'),
        ("2000,B2", "2000,B1", 'line 6: survey_year "2000", gis_station "B1"'),
        (
            "A3,inner,100",
            "A3,inner,101",
            'line 4: survey_year "2000", stratum_name "inner", total_area "101"',
        ),
        ("3.704", "0", 'line 4: distance_fished "0"'),
    ],
)
def test_bad_hauls_exit_2_and_leave_earlier_outputs_whole(crabdata, tmp_path, old, new, words):
    hauls, out = tmp_path / "hauls.csv", tmp_path / "out"
    hauls.write_text(HAULS, encoding="utf-8")
    assert "80.00" in crabdata("survey", hauls, "--out", out).stdout
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    hauls.write_text(HAULS.replace(old, new), encoding="utf-8")
    result = crabdata("survey", hauls, "--out", out)
    assert result.exit_code == 2
    assert str(hauls) in result.stderr
    assert words in result.stderr
    assert {path: path.read_bytes() for path in out.rglob("*") if path.is_file()} == before


def test_read_as_reaches_the_reader(crabdata, tmp_path):
    (tmp_path / "h.csv").write_text(HAULS.replace("TOTAL_AREA", "Size"), encoding="utf-8")
    command = ("survey", tmp_path / "h.csv", "--out", tmp_path / "out", "--read-as")
    assert "80.00" in crabdata(*command, "columns.total_area=Size").stdout
    assert 'Did you mean "decimal"?' in crabdata(*command, "decimol=,").stderr


def test_the_real_hauls_give_the_published_series(crabdata, shared, tmp_path):
    folder = shared / "survey" / "smbkc-hauls"
    assert crabdata("survey", folder / "male_ge90.csv", "--out", tmp_path).exit_code == 0
    ours = pl.read_csv(tmp_path / "indices.csv").filter(pl.col("year") >= 1978)
    biomass, abundance = (pl.read_csv(folder / f"expected_{name}.csv") for name in ("biomass", "abundance"))
    assert ours["year"].to_list() == biomass["year"].to_list() == list(range(1978, 2019))
    assert ours["value"].to_list() == pytest.approx(biomass["biomass_t"].to_list(), rel=1e-5)
    # The data file prints 0.599 for 2017, and the report's own survey table 0.600.
    assert ours.filter(ours["cv"].round(3) != biomass["cv"])["year"].to_list() == [2017]
    assert ours["cv"].round(3).to_list() == abundance["biomass_cv"].to_list()
    assert (ours["abundance_crab"] / 1e6).round(3).to_list() == abundance["total_millions"].to_list()
    assert ours["abundance_cv"].round(3).to_list() == abundance["total_cv"].to_list()
    assert ours.filter(ours["crab_caught"].round() != abundance["crab_caught"])["year"].to_list() == [2018]


def test_shuffled_hauls_give_the_same_bytes(crabdata, tmp_path):
    chance = random.Random(1)
    rows = [
        f"{2000 + i % 3},S{i},s{i % 4},401,{chance.uniform(15, 20)},2.8,"
        f"{chance.expovariate(1)},{chance.random() * 1e4}"
        for i in range(3000)
    ]
    header = HAULS.splitlines()[0].replace("TOWS_IN_STRATUM,", "")
    written = []
    for name in "ab":
        chance.shuffle(rows)
        (tmp_path / "hauls.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        crabdata("survey", tmp_path / "hauls.csv", "--out", tmp_path / name)
        tables = ("indices.csv", "ledger.csv", "evidence/*/*.csv")
        written.append({p.name: p.read_bytes() for table in tables for p in (tmp_path / name).glob(table)})
    assert len(written[0]) == 4
    assert written[0] == written[1]
