"""Trawl surveys in one file, and crabpack's overlapping district. The records are invented."""

import pytest

from crabdata.errors import InputError
from crabdata.inputs.build import build_sources
from crabdata.inputs.kinds import parse_source

STRATA = """\
STATION_ID,STRATUM,TOTAL_AREA_SQ_NM,LATITUDE,LONGITUDE
F-07,bay,1200,56.67,-164.0
F-08,bay,1200,56.67,-163.4
G-07,bay,1200,57.0,-164.0
"""
AKFIN = """\
Invented export

AKFIN_SURVEY_YEAR,HAULJOIN,HAUL_TYPE,GIS_STATION,AREA_SWEPT_VARIABLE,SEX,LENGTH,WIDTH,SAMPLING_FACTOR
2016,1,3,F-07,0.01,1,,100,1
2016,1,3,F-07,0.01,1,,120,1
2016,1,3,F-07,0.01,2,,130,4
2016,2,3,F-08,0.01,,,,
2016,3,3,G-07,0.01,1,,100,7
"""
# Tows 1 and 2 are at F-07, though 2 is labelled F-08. The other boat's tow 1 caught no Tanner crab.
BSFRF = """\
Study,Boat,Tow,NMFS_Stn,Date,Time,Aswept_nm2,MidTowLatitude,MidTowLongitude,Species,Sex,Carapace,SampFactor
SBS,B1,1,F7,6/16/2016,8:00,0.002,56.66,-164.01,BRD,1,100,1
SBS,B1,2,F-08,6/16/2016,9:00,0.001,56.66,-163.75,BRD,1,120,1
SBS,B1,2,F-08,6/16/2016,9:00,0.001,56.66,-163.75,BRD,1,120,1.5
SBS,B2,1,F8,6/16/2016,8:00,0.002,,,OPI,1,100,9
IDX,B1,1,G-07,6/17/2016,8:00,0.002,57.01,164.0,BRD,1,100,6
IDX,B1,1,G-07,6/17/2016,8:00,0.002,57.01,164.0,BRD,1,100,6
"""
MALES = {"males": {"sex": "male", "size_classes_mm": [90, 110]}}


def build(folder, texts, **settings):
    for name, text in ({"strata": STRATA} | texts).items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    source = {"kind": "trawl_specimens", "hauls": "one.csv", "specimens": "one.csv", "strata": "strata.csv"}
    source |= {"quantity": "abundance", "groups": MALES}
    return build_sources({"trawl": parse_source(source | settings)}, folder)


def column(inputs, name="value", table="indices"):
    return inputs.tables[table][name].to_list()


def test_akfin_s_export_is_read_once_and_gives_hauls_and_crab(tmp_path):
    inputs = build(tmp_path, {"one": AKFIN})
    assert column(inputs) == pytest.approx([1200 * (200 + 0 + 700) / 3])
    assert column(inputs, "proportion", "size_compositions") == pytest.approx([8 / 9, 1 / 9])
    assert inputs.ledger.totals() == (5 + 3 + 3, 1)
    assert "is their WIDTH" in inputs.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2016,2,3,F-08,0.01,,,,\n", "", "no haul is empty"),
        ("0.01,2,", "0.1,2,", "in 1 row, the row disagrees with others of its haul.*\n  line 6"),
    ],
)
def test_an_export_that_would_mislead_is_refused(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        build(tmp_path, {"one": AKFIN.replace(old, new)})


def test_females_may_end_earlier_and_a_series_may_take_a_new_name(tmp_path):
    later = "".join(f"2017,1{line[5:]}\n" for line in AKFIN.splitlines()[3:])
    group = {"sex": "both", "size_classes_mm": [90, 110, 125], "split_by": "sex", "last_female_class_mm": 110}
    inputs = build(
        tmp_path, {"one": AKFIN + later}, groups={"early": group | {"continues_as": {"2017": "late"}}}
    )
    assert inputs.tables["indices"].select("index", "year").rows() == [("early", 2016), ("late", 2017)]
    rows = inputs.tables["size_compositions"].filter(series="late", year=2017)
    assert {(sex, size): 13 * p for sex, size, p in rows.select("sex", "size_mm", "proportion").rows()} == (
        pytest.approx(
            {("female", 90): 0, ("female", 110): 4, ("male", 90): 8, ("male", 110): 1, ("male", 125): 0}
        )
    )


def test_tows_are_placed_by_position_and_averaged_at_their_station(tmp_path):
    inputs = build(tmp_path, {"one": BSFRF}, species="BRD", studies=["SBS", "IDX"])
    assert column(inputs) == pytest.approx([1200 * ((500 + 2500) / 2 + 0 + 6000) / 3])
    assert column(inputs, "proportion", "size_compositions") == pytest.approx([6250 / 7500, 1250 / 7500])
    assert "2016 F-08 at F-07" in " ".join(inputs.notes)
    assert inputs.doubts == []


def test_tows_of_part_of_the_strata_are_doubted_or_stand_for_their_stations(tmp_path):
    with pytest.raises(InputError, match="Choose with the setting studies"):
        build(tmp_path, {"one": BSFRF}, species="BRD")
    whole = build(tmp_path, {"one": BSFRF}, species="BRD", studies="sbs")
    assert (column(whole), [doubt.kind for doubt in whole.doubts]) == ([1200 * 750], ["lost-hauls"])
    part = build(tmp_path, {"one": BSFRF}, species="BRD", studies="sbs", area="towed_stations")
    assert (column(part), part.doubts) == ([800 * 750], [])


@pytest.mark.parametrize(
    ("old", "new", "kind"),
    [
        ("57.01,164.0", "58.01,164.0", "unplaced-tow"),
        ("F8,", "F88,", "unplaced-tow"),
        ("9:00,0.001,56.66,-163.75,BRD,1,120,1.5", "9:01,0.001,56.66,-163.75,BRD,1,120,1.5", "split-tow"),
    ],
)
def test_slips_in_a_tow_are_doubted(tmp_path, old, new, kind):
    settings = {"species": "BRD", "studies": ["SBS", "IDX"], "area": "towed_stations"}
    inputs = build(tmp_path, {"one": BSFRF.replace(old, new)}, **settings)
    assert [doubt.kind for doubt in inputs.doubts] == [kind]


def test_the_headings_may_change_from_year_to_year(tmp_path):
    early = "Haul#,NMFS station,Date,Species,Sex,CarapW,Num Crab,Aswept\n001R,F-07,07/11/09,2,1,100,3,0.002\n"
    files = dict.fromkeys(("hauls", "specimens"), ("early.csv", "one.csv"))
    settings = {"species": ["BRD", 2], "studies": "SBS", "area": "towed_stations"}
    inputs = build(tmp_path, {"one": BSFRF, "early": early}, **files, **settings)
    assert inputs.tables["indices"].select("year", "value").rows() == [(2009, 400 * 1500), (2016, 800 * 750)]


def test_both_surveys_are_compared_at_the_stations_that_both_towed(tmp_path):
    noaa = {"hauls": "noaa.csv", "specimens": "noaa.csv"}
    texts = {"one": BSFRF, "noaa": AKFIN.replace("2016,3,3,G-07,0.01,1,,100,7\n", "")}
    inputs = build(tmp_path, texts, species="BRD", studies=["SBS", "IDX"], compare_with=noaa)
    assert column(inputs, "index") == ["males", "males_noaa"]
    assert column(inputs) == pytest.approx([800 * 750, 800 * 100])
    assert inputs.evidence["trawl/side_by_side"]["ratio"].to_list() == pytest.approx([100 / 750])
    assert "left out: 2016 G-07" in " ".join(inputs.notes)


HAULS = """\
HAULJOIN,YEAR,STATION_ID,AREA_SWEPT,DISTRICT,STRATUM,TOTAL_AREA
1,2023,A-02,0.01,W166,PRIB_MTCA,800
2,2023,A-03,0.01,W166,PRIB_MTCA,800
1,2023,A-02,0.01,166TO173,PRIB_MTCA,400
"""
CRAB = "HAULJOIN,DISTRICT,SEX,SIZE,SAMPLING_FACTOR\n1,W166,1,99,1\n2,W166,1,99,3\n1,166TO173,1,99,1\n"


def test_the_district_within_the_west_is_never_added_to_it(tmp_path):
    texts, files = {"hauls": HAULS, "one": CRAB}, {"hauls": "hauls.csv", "strata": None}
    assert column(build(tmp_path, texts, **files)) == [800 * 200]
    assert column(build(tmp_path, texts, **files, district="166TO173")) == [400 * 100]
    with pytest.raises(InputError, match="lies within W166"):
        build(tmp_path, texts, **files, district=["W166", "166TO173"])
