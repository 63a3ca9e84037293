"""Slips in a survey's files that would give a believable number. The records are invented."""

import polars as pl
import pytest

from crabdata.errors import InputError
from crabdata.inputs.build import build_sources
from crabdata.inputs.kinds import parse_source

YEAR, NUMBER = pl.col("year"), pl.col("number")
LAST = YEAR == 2019
# Two districts of 30 stations, of which every fifth is empty.
HAULS = (
    pl.DataFrame({"year": [2017, 2018, 2019]})
    .join(pl.DataFrame({"number": range(60)}), how="cross")
    .with_columns(
        hauljoin=100 * YEAR + NUMBER,
        station=pl.format("A-{}", NUMBER + 10),
        district=pl.when(NUMBER < 30).then(pl.lit("E166")).otherwise(pl.lit("W166")),
        total_area=30 * 401,
        area_swept=0.0125,
    )
    .with_columns(stratum="district")
)
CRAB = HAULS.filter(NUMBER % 5 > 0).select(
    "year",
    "number",
    "hauljoin",
    species=pl.lit("TANNER"),
    sex=1,
    size=60 + NUMBER,
    shell=2,
    sampling_factor=1,
)
STRATA = HAULS.select("year", "station", "stratum", "total_area")
MALES = {"sex": "male", "shell": "new", "size_classes_mm": [60, 90]}
TRAWL = {"kind": "trawl_specimens", "hauls": "hauls.csv", "specimens": "crab.csv", "quantity": "abundance"}


def build(folder, files=None, source=TRAWL, **settings):
    for name, rows in ({"hauls": HAULS, "crab": CRAB} | (files or {})).items():
        text = rows if isinstance(rows, str) else rows.write_csv()
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return build_sources({"survey": parse_source(source | {"groups": {"males": MALES}} | settings)}, folder)


def kinds(inputs):
    return {doubt.kind for doubt in inputs.ledger.doubts}


def blank(column, where):
    return CRAB.with_columns(pl.when(~where).then(column))


def test_whole_files_draw_no_doubt(tmp_path):
    inputs = build(tmp_path)
    assert inputs.tables["indices"]["value"].to_list() == pytest.approx([48 * 401 / 0.0125] * 3)
    assert not kinds(inputs)


ONE_FILE = HAULS.drop("total_area").join(CRAB.drop("year", "number"), on="hauljoin", how="left")
SNOW = CRAB.with_columns(species=pl.lit("SNOW"))


@pytest.mark.parametrize(
    ("files", "settings", "kind"),
    [
        ({"hauls": HAULS.filter(NUMBER % 5 > 0)}, {}, "lost-hauls"),
        ({"hauls": HAULS.with_columns(pl.col("total_area") * 3.43)}, {}, "stratum-area"),
        ({"hauls": HAULS.with_columns(pl.col("area_swept") * 3.43)}, {}, "area-swept"),
        ({"crab": CRAB.filter(NUMBER < 30)}, {}, "lost-crab"),
        ({"crab": CRAB.filter(~LAST | (NUMBER < 45))}, {}, "lost-crab"),
        ({"crab": blank("size", LAST & (NUMBER < 9))}, {}, "lost-crab"),
        ({"crab": blank("shell", LAST & (NUMBER < 9))}, {}, "lost-crab"),
        ({"more": CRAB.filter(LAST)}, {"specimens": ["crab.csv", "more.csv"]}, "repeated-records"),
        ({"strata": STRATA.filter(~LAST)}, {"strata": "strata.csv"}, "lost-stratum"),
        ({"crab": pl.concat([CRAB.filter(~LAST), SNOW.filter(LAST)])}, {"species": "TANNER"}, "species-code"),
        ({"crab": pl.concat([blank("species", LAST), SNOW.head(1)])}, {"species": "TANNER"}, "species-code"),
        (
            {"crab": ONE_FILE.filter(~NUMBER.is_in([1, 2, 3])), "strata": STRATA},
            {"hauls": "crab.csv", "strata": "strata.csv"},
            "lost-hauls",
        ),
    ],
)
def test_a_slip_is_doubted(tmp_path, files, settings, kind):
    assert kinds(build(tmp_path, files, **settings)) == {kind}


def test_retows_neither_draw_a_doubt_nor_hide_lost_hauls(tmp_path):
    retows = ONE_FILE.filter(NUMBER < 20).with_columns(-pl.col("hauljoin"), haul_type=17)
    settings = {"hauls": "crab.csv", "strata": "strata.csv", "retows": "females"}
    export = pl.concat([ONE_FILE.with_columns(haul_type=3), retows])
    assert not kinds(build(tmp_path, {"crab": export, "strata": STRATA}, **settings))
    with pytest.raises(InputError, match="no haul is empty"):
        build(tmp_path, {"crab": export.drop_nulls("sex"), "strata": STRATA}, **settings)


def test_densities_without_their_zeros_are_doubted(tmp_path):
    densities = HAULS.filter(NUMBER % 5 > 0).drop("district").with_columns(cpue=80, cpue_kg=40)
    densities.write_csv(tmp_path / "cpue.csv")
    source = parse_source({"kind": "area_swept", "file": "cpue.csv", "layout": "densities"})
    assert kinds(build_sources({"survey": source}, tmp_path)) == {"lost-hauls"}


@pytest.mark.parametrize(
    ("kept", "doubted"),
    [(pl.lit(True), set()), (NUMBER % 5 > 0, {"lost-hauls"}), (~LAST | (NUMBER < 20), {"lost-hauls"})],
)
def test_a_log_without_its_empty_pots_or_most_of_a_year_is_doubted(tmp_path, kept, doubted):
    pots, crab = (rows.filter(kept).with_columns(station=NUMBER // 4, pot=NUMBER) for rows in (HAULS, CRAB))
    source = {"kind": "pot_survey", "pots": "pots.csv", "specimens": "crab.csv"}
    assert kinds(build(tmp_path, {"pots": pots, "crab": crab}, source)) == doubted


def test_another_species_ogives_are_refused(tmp_path):
    ogives = "SPECIES,YEAR,SIZE_BIN,PROP_MATURE\nSNOW,2019,65,0.5\n"
    with pytest.raises(InputError, match=r"ogives.csv: this is of snow crab, and crab.csv of tanner"):
        build(tmp_path, {"ogives": ogives}, male_maturity={"ogives": "ogives.csv"})


def test_a_rule_for_sample_sizes_follows_its_group_to_a_later_name(tmp_path):
    groups = {"males": MALES | {"continues_as": {"2018": "later", "2019": "last"}}}
    sizes = build(tmp_path, groups=groups, sample_sizes={"males": 7, "last": 9}).tables["size_compositions"]
    assert dict(sizes.select("series", "sample_size").rows()) == {"males": 7, "later": 7, "last": 9}


# The headings of BSFRF's file of 2010, two of which are alike.
TOWS = """\
Haul#,Haul#,NMFSstn,TowType,Date,Species,NumCrab,Sex,ShellC,CarapW,AreaSweptnm2
1,001-A11,A11,SelectivitySBS,07/05/19,OPI,3,1,2,66,0.002
2,002-A11,A11,SelectivitySBS,07/05/19,OPI,9,1,2,70,#N/A
"""
BSFRF = {"hauls": "tows.csv", "specimens": "tows.csv", "area": "towed_stations"}


def test_bsfrf_s_repeated_heading_and_a_tow_with_no_swept_area(tmp_path):
    inputs = build(tmp_path, {"tows": TOWS, "strata": STRATA}, strata="strata.csv", **BSFRF)
    assert inputs.tables["indices"]["value"].to_list() == pytest.approx([401 * 3 / 0.002])
    assert any("tow 2 has no swept area" in note for note in inputs.notes)


def test_tows_are_not_compared_with_another_species(tmp_path):
    with pytest.raises(InputError, match=r"crab.csv: this is of tanner crab, and tows.csv of snow"):
        build(tmp_path, {"tows": TOWS}, compare_with={"hauls": "hauls.csv", "specimens": "crab.csv"}, **BSFRF)
