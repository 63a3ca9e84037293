import statistics

import polars as pl
import pytest

from crabdata.errors import InputError
from crabdata.inputs.source import Extracts
from crabdata.inputs.surveys.pot_survey import PotSurvey
from crabdata.tables import Ledger

FISHED = {2001: {"A": 2, "B": 2, "C": 1, "X": 2}, 2004: {"A": 2, "B": 2, "C": 2}}
POTS = pl.DataFrame(
    [(year, s, str(pot)) for year, pots in FISHED.items() for s, n in pots.items() for pot in range(n)],
    ["survey_year", "station", "pot"],
    orient="row",
)
CRAB = pl.DataFrame(
    [
        (2001, "A", "0", 1, 95, None),
        (2001, "A", "1", 1, 120, 3),
        (2001, "A", "1", 1, 89, None),
        (2001, "A", "1", 2, 120, None),
        (2001, "C", "0", 1, 104.9, None),
        (2001, "X", "0", 1, 130, 40),
        (2004, "B", "1", 1, 105, None),
    ],
    ["survey_year", "station", "pot", "sex", "size_mm", "sampling_factor"],
    orient="row",
)
MALES = {"pot_survey": {"sex": "male", "min_size_mm": 90, "size_classes_mm": [90, 105, 120]}}


def estimate(ledger=None, **settings):
    return PotSurvey(pots="unused", specimens="unused", groups=MALES, **settings).estimate(POTS, CRAB, ledger)


def test_catch_per_pot_and_stages_over_the_common_stations():
    tables = estimate()
    per_pot = [4 / 2, 0, 1]
    assert tables["indices"].select("value", "cv", "stations", "crab_caught").rows() == [
        pytest.approx((1, statistics.stdev(per_pot) / 3**0.5, 3, 5)),
        pytest.approx((0.5 / 3, 1, 3, 1)),
    ]
    stages = tables["size_compositions"].sort("year", "size_mm")
    assert stages["proportion"].to_list() == pytest.approx([0.5, 0, 0.5, 0, 1, 0])
    assert stages["sample_size"].to_list() == [1.5] * 3 + [0.5] * 3


def test_a_listed_station_that_was_not_fished_is_missing_and_not_zero():
    ledger = Ledger()
    index = estimate(ledger, stations=["b", "X"], per_pots=1000)["indices"]
    assert index.select("value", "unit").rows() == [(10_000, "crab/1000 pots"), (500, "crab/1000 pots")]
    assert "Station X was not fished in 2004" in " ".join(ledger.notes)
    with pytest.raises(InputError, match="station Z was never fished"):
        estimate(stations=["A", "Z"])


ADFG = {
    "old_log": "STATION,SPN,SETDATE,PICKDATE\n1,1,8/1/2004,8/2/2004\n2,2,8/1/2004,8/2/2004\n3,3,8/1/2004,8/2/2004\n",
    "log": "station,spn,set_date,lift_date\n1,1,8/1/2007,8/2/2007\n2,2,8/1/2007,8/2/2007\n3,3,8/1/2007,8/2/2007\n",
    "old_crab": "STATION,SPN,SAMPDATE,SPECIES,SEX,SIZE,SAMPFRACTN\n1,1,8/2/2004,3,1,95,\n1,1,8/2/2004,5,1,95,\n",
    "crab": "station,spn,lift_date,dcode,sex,size,sampfrac\n2,2,2007-08-02,3,1,95,4\n3,3,2007-08-02,3,1,95,50\n",
    "stations": "Station,InCommon96\n1,1\n2,1\n3,0\n",
}


def from_adfg_files(folder, **texts):
    for name, text in (ADFG | texts).items():
        (folder / name).write_text(text, encoding="utf-8")
    files = {"pots": ["old_log", "log"], "specimens": ["old_crab", "crab"], "station_file": "stations"}
    return PotSurvey(**files, species=3, groups=MALES).build(Extracts(folder))


def test_adfg_s_files_of_both_periods_give_the_index_of_the_stations_in_common(tmp_path):
    assert from_adfg_files(tmp_path)["indices"].select("year", "value").rows() == [(2004, 0.5), (2007, 2)]
    with pytest.raises(InputError, match="less than one crab"):
        from_adfg_files(tmp_path, crab=ADFG["crab"].replace(",4\n", ",0.25\n"))
