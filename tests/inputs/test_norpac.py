"""Invented NORPAC reports, with answers worked by hand."""

from pathlib import Path

import polars as pl
import pytest

from crabdata.errors import InputError
from crabdata.inputs.build import build_sources
from crabdata.inputs.kinds import parse_source

TITLES = "Invented report\n\nParameter Value(s)\nYear: 1998,2024\nSpecies Name: all\n\n"
LENGTHS = f"""{TITLES}\
Year,Haul Offload Date,Gear,Gear Description,NMFS Area,LatDD Start,LonDD Start,LatDD End,LonDD End,\
Species Name,Sex,Length (cm),Frequency
1998,30-Jun-98,1,NON PELAGIC,509,,,56.2,-163.5,RED KING CRAB,M,122,3
2023,01-Jul-23,2,PELAGIC,509,56.2,-163.5,,,RED KING CRAB,M,122,3
2024,10-Feb-24,3,PAIR TRAWL,516,56.2,-162.5,,,RED KING CRAB,F,101,1
2024,10-Feb-24,1,NON PELAGIC,509,56.2,-163.5,,,RED KING CRAB,U,101,1
2024,10-Feb-24,1,NON PELAGIC,514,59.5,-165.5,,,RED KING CRAB,M,90,4
2024,10-Feb-24,1,NON PELAGIC,513,57.0,-169.5,,,RED KING CRAB,M,90,5
2024,12-Feb-24,8,LONGLINER,509,55.6,-163.2,,,RED KING CRAB,M,171,2
2024,12-Feb-24,1,NON PELAGIC,521,58.0,-174.0,,,OPILIO TANNER CRAB,M,60,7
"""
ESTIMATES = """Crab Year,Fishery Code,Agency Gear Code,Reporting Area Code,Estimate Wt (kg crab),Estimate Num (Sum)
2023,BBR,NPT,509,600,300
2023,BBR,PTR,509,200,100
2023,BBR,NPT,516,1200,600
2023,BBR,NPT,512,2000,1000
2023,BBR,HAL,509,1000,500
"""
CATCH = f"""{TITLES}Year,Haul Date,Gear Description,NMFS Area,Species Name,Extrapolated Number,Extrapolated Weight (kg)
2022,15-Jul-22,NON PELAGIC,521,OPILIO TANNER CRAB,5000,1500
2023,30-Jun-23,POT OR TRAP,521,OPILIO TANNER CRAB,1000,500
2023,30-Jun-23,POT OR TRAP,521,BAIRDI TANNER CRAB,1000,700
2023,01-Jul-23,PELAGIC,524,OPILIO TANNER CRAB,300,100
"""


@pytest.fixture
def build(tmp_path):
    def built(*texts, **settings):
        for number, text in enumerate(texts):
            (tmp_path / f"{number}.csv").write_text(text, encoding="utf-8")
        files = [f"{number}.csv" for number in range(len(texts))]
        return build_sources(
            {"g": parse_source({"kind": "groundfish_bycatch", "file": files} | settings)}, tmp_path
        )

    return built


def shares(rows, series="trawl_bycatch", year=2023):
    rows = rows.filter(pl.col("proportion") > 0, series=series, year=year)
    return {(sex, size): share for sex, size, share in rows.select("sex", "size_mm", "proportion").rows()}


def sizes(inputs, *which):
    return shares(inputs.tables["size_compositions"], *which)


def kinds(inputs):
    return [doubt.kind for doubt in inputs.doubts]


def test_a_length_report_alone(crabdata, tmp_path):
    case = Path(__file__).parents[1] / "records" / "cases" / "norpac-lengths"
    done = crabdata("build-indices", case, "--out", tmp_path, "--no-report", "--strict")
    assert "nothing uses cv" in done.output
    rows = pl.read_csv(tmp_path / "size_compositions.csv", comment_prefix="#")
    assert shares(rows) == {("male", 120): 0.75, ("female", 100): 0.25}
    assert shares(rows, "fixed_bycatch") == {("male", 150): 1}
    assert set(rows.select("series", "sample_size").rows()) == {("trawl_bycatch", 4), ("fixed_bycatch", 2)}


def test_a_stock_gives_the_species_and_the_area(build):
    inputs = build(LENGTHS, stock="BBRKC")
    assert sizes(inputs) == {("male", 120): 0.75, ("female", 100): 0.25}
    assert sizes(inputs, "trawl_bycatch", 1997) == {("male", 120): 1}
    aside = {
        entry.rule: entry.set_aside["line"].to_list()
        for entry in inputs.ledger.entries
        if len(entry.set_aside)
    }
    assert aside == {"other_species": [15], "outside_area": [12, 13], "other_crab": [11]}
    assert sizes(build(LENGTHS, stock="BSS")) == {("male", 60): 1}


def test_with_no_stock_species_are_refused_and_areas_doubted(build):
    with pytest.raises(InputError, match="more than one species"):
        build(LENGTHS)
    assert kinds(build(LENGTHS, species="Red King Crab")) == ["several-stocks"]
    with pytest.raises(InputError, match="area has no default for the stock SMB"):
        build(LENGTHS, stock="SMB")


def test_the_bristol_bay_script_on_request(build):
    script = {"length_years": "calendar", "length_counts": "rows", "area": {"east_of": -168}}
    inputs = build(LENGTHS, stock="BBR", sizes={"crab_measured": "all"}, **script)
    assert sizes(inputs, "trawl_bycatch", 2024) == {("female", 100): 0.5, ("male", 90): 0.5}
    rows = inputs.tables["size_compositions"].filter(series="trawl_bycatch", year=2024)
    assert set(rows["sample_size"]) == {3}


def test_a_series_for_each_sex(build):
    by_sex = [{"series": sex, "sex": sex, "classes_mm": [100, 150]} for sex in ("male", "female")]
    inputs = build(LENGTHS, stock="BBRKC", sizes=by_sex)
    assert sizes(inputs, "male") == {("male", 100): 0.6, ("male", 150): 0.4}
    assert sizes(inputs, "female") == {("female", 100): 1}


def test_lengths_are_raised_by_area_and_then_to_the_whole_gear(build):
    one_fleet = {"trawl_series": "all", "fixed_series": "all"}
    inputs = build(
        LENGTHS, ESTIMATES, cv=0.1, sizes={"weighting": "raised", "classes_mm": [100, 120, 160]}, **one_fleet
    )
    # Trawls were sampled in areas with half their catch. In 509, 4 crab stand for 400, and one of them has no sex.
    crab = {("male", 120): 2 * 300, ("female", 100): 2 * 600, ("male", 160): 500}
    assert sizes(inputs, "all") == pytest.approx({cell: number / 2300 for cell, number in crab.items()})
    assert set(inputs.tables["size_compositions"]["sample_size"]) == {6}
    assert any("to be raised to, in 1997" in note for note in inputs.notes)


def test_the_catch_report_is_summed_by_crab_year(build):
    settings = {"stock": "BSSC", "cv": 0.1, "fixed_mortality": 0.8}
    inputs = build(CATCH, **settings)
    assert inputs.tables["catch"].select("series", "year", "value").rows() == [
        ("fixed_bycatch", 2022, 0.5),
        ("trawl_bycatch", 2022, 1.5),
        ("trawl_bycatch", 2023, 0.1),
    ]
    assert kinds(inputs) == ["part-year"]
    assert kinds(build(CATCH, last_year=2022, **settings)) == []


@pytest.mark.parametrize(
    ("texts", "settings", "message"),
    [
        ((CATCH, ESTIMATES), {"cv": 1}, "hold the same crab"),
        ((ESTIMATES,), {}, "cv has no default"),
        ((CATCH,), {"cv": 1, "stock": "BSSC"}, "fixed_mortality has no default"),
        ((LENGTHS,), {"sizes": {"weighting": "raised"}}, "needs AKFIN's estimates"),
        ((LENGTHS.replace("01-Jul-23", "23-Jul-01"),), {}, "the date is not in the row's year"),
        ((LENGTHS.replace("Frequency", "Count"),), {}, 'no column "frequency"'),
        ((LENGTHS.replace("LatDD", "Y"),), {"stock": "BBRKC", "sizes": [{}, {}]}, "its own series"),
    ],
)
def test_refusals(build, texts, settings, message):
    with pytest.raises(InputError, match=message):
        build(*texts, **settings)


def test_true_centimetres_and_lost_positions_are_doubted(build):
    assert kinds(build(LENGTHS.replace(",M,60,", ",M,6.0,"), stock="BSSC")) == ["crab-size"]
    assert kinds(build(LENGTHS.replace("56.2,-162.5", ","), stock="BBRKC")) == ["unmatched-records"]


def test_estimates_that_name_no_stock_are_placed_by_area_and_species(build):
    text = "Crab Year,Agency Gear Code,Reporting Area Code,Species Group Code,Estimated Crab Weight (kg),"
    text += "Estimated Number\n2023,NPT,509,BTCR,400,900\n2023,NPT,630,BTCR,70,99\n2023,NPT,509,OTCR,50,99\n"
    inputs = build(text, stock="tanner", cv=0.1)
    assert inputs.evidence["g/bycatch_by_gear"].select("weight_kg", "crab").rows() == [(400, 900)]


def test_an_export_beside_its_revision_is_doubted(build):
    revised = ESTIMATES.replace(",600,300", ",640,320")
    assert [doubt.kind for doubt in build(ESTIMATES, revised, cv=0.1).doubts] == ["repeated-records"]
    by_gear = ESTIMATES.splitlines(keepends=True)
    assert build("".join(by_gear[:-1]), by_gear[0] + by_gear[-1], cv=0.1).doubts == []
