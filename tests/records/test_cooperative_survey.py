import pytest

from crabdata.errors import InputError
from crabdata.inputs.surveys.cooperative_survey import CooperativeSurvey
from crabdata.records.surveys.cooperative_survey import survey_pots
from crabdata.tables import read_table
from crabdata.tables.schemas.cooperative_survey import COOPERATIVE_SURVEY

ENDS = "start_lat,start_lon,end_lat,end_lon,depth_start,depth_out"
SPELLINGS = {
    "today": (
        f"fishery,year,adfg,string,pot,pot_id,mesh_size,subsample_rate,species,sex,size,soaktime,{ENDS}",
        "{area},{year},7,{string},{pot},x,{mesh},{rate},923,{sex},{size},{soak},52,-171.9,52.5,-172.3,90,{deep}",
    ),
    "report": (
        f"fishery,year,vessel,String#,Pot#,mesh_size,subsample_rate,species_code,sex,size,soak_time,{ENDS}",
        "{area},{year},7,{string},{pot},{mesh},{rate},923,{sex},{size},{soak},52,-171.9,52.5,-172.3,90,{deep}",
    ),
    "coded": (
        "eag1wag2,year,vesselid,stringid,potid,meshid,subsamplerate,sex,size,soakdays,midlat,midlong,middepth",
        "{side},{year},7,{string},{pot},{meshid},{rate},{sex},{size},{soak},52.25,-172.1,100",
    ),
}
USUAL = {"area": "EAG", "side": 1, "year": 2015, "string": 3, "pot": 1, "mesh": "king(large)", "meshid": 1}
USUAL |= {"rate": 2, "sex": 1, "size": 136, "soak": 12, "deep": 110}
ROWS = [
    *({}, {"size": 150, "string": "3.0", "pot": "1.0", "meshid": "1.0"}, {"size": 135}, {"sex": 2}),
    {"pot": 2, "sex": 2},
    {"pot": 3, "sex": "", "size": "", "rate": ""},
    {"pot": 4, "mesh": "small", "meshid": 2},
    {"area": "WAG", "side": 2},
    *({"pot": 5}, {"pot": 5, "rate": ""}),
    {"year": 2016, "rate": 3},
    {"year": 2019},
]


def pots_of(records, rows, spelling="report", **settings):
    header, line = SPELLINGS[spelling]
    path = records.folder / "survey.csv"
    path.write_text("\n".join([header, *(line.format(**USUAL | row) for row in rows)]), encoding="utf-8")
    given = {"areas": "EAG", "file": path.name, "indices": {"x": {"formula": "catch ~ year"}}}
    source = CooperativeSurvey.model_validate(given | settings)
    export = read_table(path, COOPERATIVE_SURVEY)
    pots = survey_pots(records.db, export, source.codes, source.rules, areas=["EAG"], used=(), last_year=2018)
    return pots.sort("pot")


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_raised_legal_males_and_keeps_zeros(records, spelling):
    pots = pots_of(records, ROWS, spelling)
    assert pots.select("year", "catch").rows() == [(2015, 4), (2015, 0), (2015, 0), (2016, 3)]
    assert pots.select("string", "block", "latitude", "depth_fathoms").unique().rows() == [
        ("73", "4", 52.25, 100)
    ]
    expected = {"other_area": [8], "other_year": [12], "other_mesh": [7], "incomplete": [9, 10]}
    assert records.set_aside("survey_crab") == expected


def test_today_counts_all_males_drops_long_soaks_and_tells_years_apart(records):
    pots = pots_of(records, [*ROWS, {"pot": 6, "soak": 25}, {"pot": 7, "soak": 25.1}], practice="today")
    assert pots["catch"].to_list() == [6, 0, 0, 2, 3]
    assert pots["string"].n_unique() == 2
    assert records.set_aside("survey_crab")["long_soak"] == [14]


def test_trimming_counts_each_pot_once(records):
    rows = [{"pot": n, "soak": n, "deep": deep} for n, deep in enumerate((120, 100, 110, 130, 140), 1)]
    pots_of(records, rows + [rows[0]] * 9, rules={"soak_trim": 0.25, "depth_trim": 0.25})
    assert records.set_aside("survey_crab") == {"extreme_soak": [1, *range(5, 15)], "extreme_depth": [2]}


def test_a_pot_whose_rows_disagree_is_refused(records):
    with pytest.raises(InputError, match="2015/7/3/"):
        pots_of(records, [{}, {"soak": 13}])
