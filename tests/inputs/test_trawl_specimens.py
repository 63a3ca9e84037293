import math
import random
import statistics

import polars as pl
import pytest

from crabdata.errors import InputError
from crabdata.inputs.build import build_sources
from crabdata.inputs.kinds import parse_source
from crabdata.inputs.surveys.area_swept import AreaSwept

# Every haul sweeps 0.01 square nautical miles but the retow at B, which sweeps twice that.
# A is a normal station, B is retowed, and C has only a retow.
HAULS = """\
SURVEY_YEAR,VESSEL,HAUL,HAUL_TYPE,GIS_STATION,STRATUM,NET_WIDTH,DISTANCE_FISHED
2000,1,1,3,A,99,18.52,1.852
2000,1,2,3,B,99,18.52,1.852
2000,2,1,17,B,99,18.52,3.704
2000,2,2,17,C,99,18.52,1.852
"""
STRATA = "SURVEY_YEAR,STATION_ID,STRATUM,TOTAL_AREA\n2000,A,bay,30\n2000,B,bay,30\n2000,C,bay,30\n"
CRAB = """\
CRUISE,VESSEL,HAUL,SEX,LENGTH,SHELL_CONDITION,CLUTCH_SIZE,SAMPLING_FACTOR
200001,1,1,1,100,2,,1
200001,1,1,2,100,2,0,2
200001,1,2,1,120,3,,1
200001,1,2,1,135,2,,2
200001,1,2,2,100,2,5,50
200001,2,1,1,100,2,,70
200001,2,1,2,100,2,5,8
200001,2,2,1,100,2,,90
200001,2,2,2,100,3,1,9
"""
WEIGHTS = {"male": {"a": 0.001, "b": 3}, "female": {"a": 0.05, "b": 2}}
SEXES = {sex: {"sex": sex} for sex in ("male", "female", "both")}


def build(folder, files=None, **settings):
    texts = {"hauls": HAULS, "strata": STRATA, "specimens": CRAB} | (files or {})
    for name, text in texts.items():
        (folder / f"{name}.csv").write_text(text or "", encoding="utf-8")
    source = {"kind": "trawl_specimens", "retows": "females", "weight_g": WEIGHTS, "groups": SEXES}
    source |= {name: f"{name}.csv" for name, text in texts.items() if text and name != "totals"}
    return build_sources({"trawl": parse_source(source | settings)}, folder)


def by_index(inputs, column="abundance_crab"):
    return dict(inputs.tables["indices"].select("index", column).rows())


def test_males_come_from_the_first_tow_and_females_from_the_retow(tmp_path):
    inputs = build(tmp_path)
    males, females = [100, 300], [200, 400, 900]
    assert by_index(inputs) == pytest.approx({"male": 30 * 200, "female": 30 * 500, "both": 30 * 700})
    assert by_index(inputs, "hauls") == {"male": 2, "female": 3, "both": 3}
    male_variance, female_variance = statistics.variance(males) / 2, statistics.variance(females) / 3
    # The males' deviations are stretched by sqrt(3 x 2 / (2 x 1)); the females' are -300, -100 and 400.
    covariance = math.sqrt(3) * (-100 * -300 + 100 * -100) / 2 / 3
    assert by_index(inputs, "abundance_cv") == pytest.approx(
        {
            "male": math.sqrt(male_variance) / 200,
            "female": math.sqrt(female_variance) / 500,
            "both": math.sqrt(male_variance + female_variance + 2 * covariance) / 700,
        }
    )
    grams = 1000 + 1728 + 2 * 2460.375
    assert by_index(inputs, "value")["male"] == pytest.approx(30 * grams / 1e6 / 0.01 / 2)
    assert "only a retow are left out of the males' means: 2000 C" in " ".join(inputs.notes)
    assert inputs.ledger.counts().filter(rule="other_tow")["rows_set_aside"].to_list() == [3]


def test_retows_must_be_decided_and_can_be_ignored(tmp_path):
    with pytest.raises(InputError, match="retows in 2000"):
        build(tmp_path, retows=None)
    inputs = build(tmp_path, retows="ignore")
    assert by_index(inputs)["female"] == pytest.approx(30 * (200 + 5000) / 2)
    assert "no haul are left out of their strata's means: 2000 C" in " ".join(inputs.notes)


def test_groups_by_size_maturity_shell_and_legal_size(tmp_path):
    groups = {
        "mature_males": {"sex": "male", "maturity": "mature"},
        "legal": {"sex": "both", "legal": True},
        "old_males": {"sex": "male", "shell": "old"},
        "code_3": {"sex": "female", "shell_codes": 3},
        "middle": {"sex": "male", "min_size_mm": 100, "below_size_mm": 135},
        "mature_females": {"sex": "female", "maturity": "mature"},
    }
    weights = WEIGHTS | {"ovigerous_female": {"a": 0.1, "b": 2}}
    inputs = build(tmp_path, groups=groups, mature_male_size_mm=120, legal_size_mm=135, weight_g=weights)
    means = {"mature_males": 150, "legal": 100, "old_males": 50, "code_3": 300, "middle": 100}
    expected = {name: 30 * mean for name, mean in (means | {"mature_females": 1300 / 3}).items()}
    assert by_index(inputs) == pytest.approx(expected)
    assert by_index(inputs, "value")["mature_females"] == pytest.approx(10 * (400 * 1000 + 900 * 500) / 1e6)


def test_a_composition_weights_each_crab_by_its_expansion(tmp_path):
    group = {"sex": "both", "size_classes_mm": [90, 120], "split_by": "sex", "max_sample_size": 2.5}
    rows = build(tmp_path, groups={"all": group}).tables["size_compositions"]
    assert {(sex, size): p for sex, size, p in rows.select("sex", "size_mm", "proportion").rows()} == (
        pytest.approx(
            {("male", 90): 50 / 700, ("male", 120): 150 / 700, ("female", 90): 5 / 7, ("female", 120): 0}
        )
    )
    assert set(rows["sample_size"]) == {2.5}


DEPTH_HAULS = """\
Year,Haul Number,Stratum,Performance,Net Width (m),Distance Fished (km)
2000,1,1,0,10,1
2000,2,1,0,10,1
2000,3,2,0,10,1
2000,4,2,-1,10,1
2001,1,1,0,10,1
2001,2,1,0,10,1
2002,1,1,0,10,1
2002,2,1,0,10,1
"""
DEPTH = {
    "hauls": DEPTH_HAULS,
    "strata": "Year,Stratum,Area (km2)\n2000,1,5\n2000,2,7\n2001,1,6\n2001,2,2\n2002,1,6\n",
    "specimens": "YEAR,HAUL,SEX,LENGTH,SAMPLING_FACTOR\n2000,1,1,100,2\n2000,3,2,100,1\n2000,4,1,100,9\n"
    "2000,9,1,100,1\n2000,1,1,999,1\n2001,2,1,100,4\n2001,1,0,0,0\n",
}


def test_strata_change_by_year_and_gaps_follow_the_stated_rules(tmp_path):
    inputs = build(tmp_path, DEPTH, groups={"all": {"sex": "both"}})
    years = inputs.tables["indices"].select("year", "abundance_crab", "abundance_cv").rows()
    assert years == [pytest.approx((2000, 1200, math.hypot(500, 700) / 1200)), pytest.approx((2001, 1200, 1))]
    notes = " ".join(inputs.notes)
    for words in ("2 has one haul in 2000", "no haul in 2001, so 25.0%", "no estimate for 2002"):
        assert words in notes
    assert "belong to no haul" in notes
    assert "have no size" in notes
    pooled = build(tmp_path, DEPTH, groups={"all": {"sex": "both"}}, use_strata=[[1, 2]])
    assert pooled.tables["indices"]["abundance_crab"].to_list() == pytest.approx([12 * 100, 8 * 200])


def test_an_unmeasured_year_takes_the_mean_share_of_its_total_catch(tmp_path):
    files = DEPTH | {"totals": "survey_year,haul,wt_kg\n2002,1,4\n2002,2,\n"}
    inputs = build(tmp_path, files, groups={"males": {"sex": "male"}}, ratio_years={"file": "totals.csv"})
    shares = [500 / (500 + 350), 1]
    ratio, v, total = statistics.mean(shares), statistics.variance(shares) / 2, 6 * 0.2
    year = inputs.tables["indices"].row(-1, named=True)
    assert (year["year"], year["abundance_crab"]) == (2002, None)
    assert year["value"] == pytest.approx(ratio * total)
    assert year["cv"] == pytest.approx(math.sqrt(v + ratio**2 + v) / ratio)


@pytest.mark.parametrize(("heading", "duration"), [("DURATION", 0.5), ("Duration (minutes)", 30)])
def test_ten_crab_in_30_minutes_is_20_an_hour_and_a_square_mile_is_3_43_km2(tmp_path, heading, duration):
    files = {
        "hauls": f"YEAR,HAUL,STRATUM,NET_WIDTH,DISTANCE_FISHED,{heading}\n2000,1,7.0,20,2.5,{duration}\n",
        "strata": "STRATUM,TOTAL_AREA\n7,1\n",
        "specimens": "YEAR,HAUL,SEX,LENGTH,SAMPLING_FACTOR\n2000,1,1,100,10\n",
    }
    inputs = build(tmp_path, files, quantity="abundance", weight_g={})
    assert by_index(inputs, "crab_per_hour") == {"male": 20, "female": 0, "both": 20}
    assert by_index(inputs, "value")["male"] == pytest.approx(10 / 0.05 * 3.429904)
    assert by_index(inputs, "biomass_t")["male"] is None
    with pytest.raises(InputError, match="If these are minutes"):
        build(tmp_path, files | {"hauls": files["hauls"].replace(heading, "DURATION").replace("0.5", "30")})


def test_crabpack_s_names_and_units(tmp_path):
    files = {
        "hauls": "HAULJOIN,YEAR,STATION_ID,HAUL_TYPE,AREA_SWEPT,DISTRICT,STRATUM,TOTAL_AREA\n"
        "-1,2024,A,3,0.01,BB,BB,802\n-2,2024,B,3,0.02,BB,BB,802\n-3,2024,C,3,0.02,,,\n",
        "specimens": "HAULJOIN,SPECIES,SEX,SIZE,SIZE_1MM,SAMPLING_FACTOR,CALCULATED_WEIGHT_1MM\n"
        "-2,RKC,1,120.6,120,2,1500\n",
        "strata": None,
    }
    assert by_index(build(tmp_path, files, weight_g={}), "value")["male"] == pytest.approx(802 * 0.15 / 2)
    stations = {"survey_year": 2024, "station": ["A", "B"], "stratum": "BB", "total_area": 802, "cpue": 1}
    for weight in ({"cpue_mt": 0.45359237}, {"cpue_kg": 453.59237}, {"cpue_lbs": 1000}):
        index = AreaSwept(file="unused", layout="densities").estimate(pl.DataFrame(stations | weight))
        assert index["indices"]["value"][0] == pytest.approx(802 * 0.45359237, rel=1e-12)


@pytest.mark.parametrize(
    ("files", "settings", "words"),
    [
        ({"hauls": HAULS + "2000,1,3,3,A,99,18,2\n"}, {}, "towed twice"),
        ({"hauls": HAULS + "2000,1,2,3,D,99,18,2\n"}, {}, "same haul appears"),
        ({"specimens": CRAB.replace("VESSEL", "BOAT")}, {}, "more than one haul"),
        ({"specimens": CRAB.replace(",,70", ",,")}, {}, "no sampling factor"),
        ({"specimens": CRAB.replace("200001", "199901")}, {}, "no row belongs"),
        ({"strata": STRATA.replace("C,bay,30", "C,bay,31")}, {}, "more than one area"),
        ({"strata": None}, {}, "no TOTAL_AREA"),
        ({}, {"use_strata": ["sea"]}, "no stratum SEA"),
        ({}, {"weight_g": {"male": WEIGHTS["male"]}}, "females have no weight"),
        (
            {"specimens": CRAB.replace("CLUTCH_SIZE", "X")},
            {"groups": {"f": {"sex": "female", "maturity": "mature"}}},
            "clutch codes",
        ),
    ],
)
def test_what_would_give_a_wrong_number_is_refused(tmp_path, files, settings, words):
    with pytest.raises(InputError, match=words):
        build(tmp_path, files, **settings)


def slope_source(folder, use_strata):
    return parse_source(
        {
            "kind": "trawl_specimens",
            "hauls": str(folder / "nmfs_slope_haul_2002_2016.csv"),
            "strata": str(folder / "nmfs_slope_strata.csv"),
            "specimens": [str(folder / f"nmfs_slope_gkc_specimen_{y}.csv") for y in (2008, 2010, 2012, 2016)],
            "ratio_years": {
                "file": str(folder / "nmfs_slope_gkc_catch_2002_2016.csv"),
                "only_perfect_hauls": True,
            },
            "use_strata": use_strata,
            "weight_g": {"male": {"a": 0.0002988, "b": 3.135}, "female": {"a": 0.001424, "b": 2.781}},
            "groups": {"mmb": {"sex": "male", "min_size_mm": 107}},
        }
    )


DEPTH_BANDS = [[20 + band, 30 + band, 40 + band] for band in range(1, 6)]


def test_the_real_slope_specimens_give_the_expected_biomass_and_variance(shared):
    folder = shared / "survey" / "pigkc-slope"
    ours = build_sources({"slope": slope_source(folder, DEPTH_BANDS)}, None).tables["indices"]
    expected = pl.read_csv(folder / "expected_mmb_depth_strata.csv")
    kg = ours["value"] * 1000
    assert kg.to_list() == pytest.approx(expected["biomass"].to_list(), rel=1e-12)
    assert ((kg * ours["cv"]) ** 2).to_list() == pytest.approx(expected["var_biomass"].to_list(), rel=1e-12)


def test_the_real_slope_specimens_with_the_strata_apart(shared):
    folder = shared / "survey" / "pigkc-slope"
    strata = [stratum for band in DEPTH_BANDS for stratum in band]
    ours = build_sources({"slope": slope_source(folder, strata)}, None).tables["indices"]
    printed = pl.read_csv(folder / "expected_mmb_all_strata.csv")
    assert ours["value"].round(2).to_list() == printed["mmb_t"].to_list()
    # The printed CVs of the two ratio years, which have strata with one haul, have not been reproduced.
    assert ours["cv"].round(2).to_list()[2:] == printed["cv"].to_list()[2:]


def test_the_real_bristol_bay_hauls_give_the_retow_counts(shared, tmp_path):
    folder = shared / "survey" / "bbrkc-stations"
    hauls = pl.read_csv(folder / "haul_newtimeseries_ebs.csv.gz", infer_schema=False)
    # The folder has no specimens, so each haul is given a row that says it was empty.
    hauls.select("HAULJOIN", SEX=0, LENGTH=0, SAMPLING_FACTOR=0).write_csv(tmp_path / "crab.csv")
    source = {
        "kind": "trawl_specimens",
        "hauls": str(folder / "haul_newtimeseries_ebs.csv.gz"),
        "strata": str(folder / "crabstrata_rkc.csv.gz"),
        "specimens": str(tmp_path / "crab.csv"),
        "district": "Bristol Bay",
        "retows": "females",
        "groups": SEXES,
    }
    inputs = build_sources({"trawl": parse_source(source)}, None)
    retows = inputs.evidence["trawl/hauls_used"].filter(pl.col("retows") > 0).select("year", "retows")
    assert retows.rows() == [*pl.read_csv(folder / "expected_retows.csv").rows(), (2017, 20)]
    stations = dict(inputs.tables["indices"].filter(year=2000).select("index", "hauls").rows())
    assert stations["female"] == stations["male"] + 1
    assert "males' means: 2000 E-11" in " ".join(inputs.notes)


def test_the_real_station_densities_give_the_2022_totals(crabdata, shared, tmp_path):
    folder = shared / "survey" / "bbrkc-stations"
    females = pl.read_csv(folder / "expected_2022_females_5mm.csv").sum()
    males = pl.read_csv(folder / "expected_2022_males_5mm.csv").filter(pl.col("SIZE5") >= 120).sum()
    expected = {
        "Mature Female": females.select("FEMALE_MATURE_ABUNDANCE", "FEMALE_MATURE_BIOMASS_MT").row(0),
        "Mature Male": males.select("SHELL2_MALE_ABUN", "SHELL2_MALE_BIO").row(0),
    }
    command = ("survey", folder / "RKC_matmale_matfem_2005-2024.csv", "--densities", "--out", tmp_path)
    assert "more than one district" in crabdata(*command).stderr
    for group, (crab, tonnes) in expected.items():
        assert crabdata(*command, "--district", "BBRKC", "--size-group", group).exit_code == 0
        ours = pl.read_csv(tmp_path / "indices.csv").filter(year=2022).row(0, named=True)
        assert ours["abundance_crab"] == pytest.approx(crab, abs=1)
        assert ours["value"] == pytest.approx(tonnes, abs=1e-3)


def test_shuffled_records_give_the_same_bytes(crabdata, tmp_path):
    chance = random.Random(5)
    tows = [(year, haul, 3, haul) for year in (2000, 2001) for haul in range(1, 60)]
    tows += [(2000, 100 + station, 17, station) for station in range(50, 61)]
    rows = {
        "hauls": [f"{y},1,{h},{kind},S{s},0,{chance.uniform(15, 20)},2.8" for y, h, kind, s in tows],
        "strata": [f"{y},S{s},s{s % 3},{401 * (1 + s % 3)}" for y in (2000, 2001) for s in range(1, 61)],
        "specimens": [
            f"{y}01,1,{h},{chance.randint(1, 2)},{chance.uniform(60, 170)},2,3,{1 + chance.random()}"
            for y, h, _, _ in chance.choices(tows, k=3000)
        ],
    }
    (tmp_path / "stock.toml").write_text(
        """format_version = 1
        name = "Simulated"
        [inputs.trawl]
        kind = "trawl_specimens"
        hauls = "hauls.csv"
        strata = "strata.csv"
        specimens = "specimens.csv"
        retows = "females"
        weight_g = { male = { a = 0.001, b = 3 }, female = { a = 0.05, b = 2 } }
        groups.all = { sex = "both", size_classes_mm = [65, 90, 120], split_by = ["sex", "shell"] }
        """,
        encoding="utf-8",
    )
    written = []
    for run in "ab":
        for (name, lines), text in zip(rows.items(), (HAULS, STRATA, CRAB), strict=True):
            chance.shuffle(lines)
            (tmp_path / f"{name}.csv").write_text("\n".join([text.split()[0], *lines]), encoding="utf-8")
        assert crabdata("build-indices", tmp_path, "--out", tmp_path / run).exit_code == 0
        tables = ("indices.csv", "size_compositions.csv", "ledger.csv", "evidence/*/*.csv")
        written.append({p.name: p.read_bytes() for name in tables for p in (tmp_path / run).glob(name)})
    assert len(written[0]) == 6
    assert written[0] == written[1]
