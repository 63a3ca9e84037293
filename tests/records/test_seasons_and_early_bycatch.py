import pytest

from crabdata.errors import InputError
from crabdata.inputs.fishery.groundfish_bycatch import EarlyGroundfishBycatch
from crabdata.inputs.fishery.season_dates import SeasonDates
from crabdata.inputs.source import Extracts

SEASONS = """crab_year,fishery,start_date,end_date
2003,EAG,8/15/2003,9/8/2003
2003,WAG,8/15/2003,2/2/2004
2019,EAG,2019-07-02,2019-07-05
2020,EAG,2021-02-01,2021-05-01
2021,EAG,2021-08-01,
2022,EAG,2022-08-01,
"""
BYCATCH = """Crab Year,Reporting Area Code,Gear,Estimate Wt (Sum)
1998/99,518,FIXED,1000
1998/99,541,Trawl,3000
1998/99,542,TRAWL,500
1998/99,517,TRAWL,9000
1999/00,519,FIXED,0
2000/01,519,FIXED,10
"""


def build(records, kind, text, **settings):
    (records.folder / "file.csv").write_text(text, encoding="utf-8")
    return kind(file="file.csv", **settings).build(Extracts(records.folder, records.db.ledger))


def test_the_fishery_is_timed_at_its_middle_but_no_later_than_15_february(records):
    timing = build(records, SeasonDates, SEASONS, areas="EAG", last_year=2021)["season_timing"]
    # Days from 1 July: 45 to 69; 1 to 4; 215 to 304; and 31 to 30 April, which is 303.
    days = [57, 2.5, 229, 167]
    assert (timing["before_fishery"] * 365).to_list() == pytest.approx(days)
    assert timing.drop("year").sum_horizontal().to_list() == pytest.approx([1] * 4)
    assert timing["after_mating"][0] == pytest.approx(0.37260274)
    assert records.set_aside("season_dates") == {"other_area": [2], "other_year": [6]}


def test_two_areas_run_from_the_first_opening_to_the_last_closing(records):
    timing = build(records, SeasonDates, SEASONS, areas=["EAG", "WAG"])["season_timing"]
    assert timing["before_fishery"][0] * 365 == pytest.approx((45 + 216) / 2)


def test_an_unknown_area_or_a_season_outside_its_crab_year_is_refused(records):
    with pytest.raises(InputError, match=r'fishery "EAG\."'):
        build(records, SeasonDates, SEASONS.replace("2019,EAG", "2019,EAG."), areas="EAG")
    with pytest.raises(InputError, match="does not start within its crab year"):
        build(records, SeasonDates, SEASONS.replace("2019-07-02", "2019-06-30"), areas="EAG")


def test_early_bycatch_is_placed_by_reporting_area_and_gives_its_mortality(records):
    settings = {"cv": 1.3, "trawl_series": "all", "fixed_series": "all", "last_year": 1999}
    with pytest.raises(InputError, match=r"more than one stock \(EAG, WAG\)"):
        build(records, EarlyGroundfishBycatch, BYCATCH, **settings)
    catch = build(records, EarlyGroundfishBycatch, BYCATCH, stock="EAG", **settings)["catch"]
    assert catch.select("year", "value", "handling_mortality", "dead_t", "n_vessels").rows() == [
        (1998, 4, pytest.approx(2.9 / 4), pytest.approx(2.9), None)
    ]
    assert records.set_aside("early_bycatch") == {"other_stock": [3, 4], "other_year": [6]}


@pytest.mark.parametrize(("stock", "tonnes"), [("tanner", 3), (["EBT", "WBT"], 3), ("snow", 4), ("EAG", 16)])
def test_early_bycatch_takes_the_stock_s_species_and_areas(records, stock, tonnes):
    rows = ("509,BTCR,1", "521,BTCR,2", "521,OTCR,4", "541,BTCR,8", "541,GKCR,16")
    text = "Crab Year,Gear,Reporting Area Code,Species Group Code,Estimate Wt (Sum)\n"
    text += "".join(f"1998/99,TRAWL,{row}000\n" for row in rows)
    assert build(records, EarlyGroundfishBycatch, text, stock=stock, cv=1)["catch"]["value"].item() == tonnes
    with pytest.raises(InputError, match="reporting_areas"):
        build(records, EarlyGroundfishBycatch, text, stock="EBT", cv=1)
