import pytest
from pydantic import ValidationError

from crabdata.errors import InputError
from crabdata.records.fishery_rules import PotRules

BOTH = ["EAG", "WAG"]
UNTRIMMED = {"soak_trim": 0, "depth_trim": 0, "core_years": 0}
INDEX = {"indices": {"cpue": {"period": "late", "formula": "legal ~ year"}}}


def in_year(year, **more):
    return {"fishery": f"OB{year % 100:02}", "sampdate": f"9/5/{year}", **more}


def landing(day, began=None, **more):
    return {"date_fishing_began": began or day, "date_of_landing": day, **more}


def test_the_crab_year_is_the_code_s_moved_by_at_most_one_and_soak_follows_it(records):
    pots = [
        {"fishery": "OB95", "sampdate": "6/30/1996", "soaktime": 3},
        {"fishery": "OB96", "sampdate": "07-01-1997", "soaktime": 48},
        {"fishery": "XE97", "sampdate": "6-30-1997", "soaktime": 4},
        {"fishery": "OB05o", "sampdate": "9/9/9999", "soaktime": -9},
        {"fishery": "OB05", "sampdate": "9/9/2009", "soaktime": 36},
    ]
    records.clean(pots=pots)
    assert records.column("pots", "crab_year") == [1995, 1997, 1996, 2005, 2006]
    assert records.column("pots", "soak_days") == [3, 2, 4, None, 1.5]
    assert records.column("pots", "month") == [6, 7, 6, None, 9]


def test_longitudes_run_on_past_180_and_the_first_box_wins(records):
    places = [
        (52.0, -175, "W", -9, -175, "5"),
        (52.0, 175, "E", -9, -185, "8"),
        (52.0, -175, "E", -9, -185, "8"),
        (52.0, 174.999, "E", -9, -185.001, "9"),
        (52.0, -185.5, "E", -9, -185.5, "9"),
        (52.0, 175, "-", 845200, -185, "8"),
        (52.0, 175, "-", 755200, -175, "5"),
        (52.0, 175, "-", -9, None, None),
        (-9, -9, "W", -9, None, None),
        (52.0, 179.5, "W", -9, -179.5, "6"),  # In block 7 too.
        (52.3, 179, "E", -9, -181, "7"),  # In block 8 too.
        (52.0, 172.0005, "W", -9, -172.0005, None),
    ]
    keys = ("latitude", "longitude", "eastwest", "statarea")
    records.clean(pots=[dict(zip(keys, place, strict=False)) for place in places])
    assert records.column("pots", "longitude") == [place[4] for place in places]
    assert records.column("pots", "block") == [place[5] for place in places]


@pytest.mark.parametrize(("areas", "other"), [("EAG", [2, 3, 6]), ("wag", [1, 5]), (BOTH, None)])
def test_subdistrict_overrules_the_code_and_ob08_is_split_at_174(records, areas, other):
    pots = [
        {},
        {"fishery": "RB10"},
        {"subdistrict": "WAG"},
        {"subdistrict": "-"},
        in_year(2008, longitude=174),
        in_year(2008, longitude=174.01),
        in_year(2008, longitude=-9),
        {"spcode": 921},
    ]
    records.clean(areas=areas, pots=pots, tickets=[{}, {"fishery": "WAG"}])
    expected = {"other_species": [8], "no_area": [4, 7]} | ({"other_area": other} if other else {})
    assert records.set_aside("pots") == expected


GEAR = [{"gearcode": code} for code in (9, 10, 11, 13, 4, 23, 20, -9)]
GEAR += [{"biotwine_ok": "n"}, {"biotwine_ok": "-"}, {"tot_legal": -9}, in_year(2011)]


def test_the_report_keeps_five_gears_and_every_empty_pot(records):
    records.clean(pots=GEAR, last_year=2010)
    assert records.column("pots", "gear") == [5, 6, 7, 13, 6, 6]
    assert records.set_aside("pots") == {"other_year": [12], "other_gear": [5, 6, 7, 8], "no_count": [11]}


def test_today_drops_listed_gears_and_failed_biotwine(records):
    records.clean(pots=GEAR, practice="today")
    expected = {"other_gear": [6], "no_count": [11], "uncounted_gear": [7], "failed_biotwine": [9]}
    assert records.set_aside("pots") == expected


def test_a_pot_takes_the_captain_of_the_trip_stretched_back_to_the_last_landing(records):
    tickets = [
        landing("2010-09-10", "2010-09-03"),
        landing("2010-09-30", "2010-09-20", cfec_permit_holder_name="B", number_of_crab=10),
        landing("2010-09-30", "2010-09-20", cfec_permit_holder_name="C", number_of_crab=20),
        landing("2011-09-30", cfec_permit_holder_name="D"),
    ]
    days = ("9/2/2010", "9/3/2010", "9/10/2010", "9/11/2010", "10/1/2010", "9/9/9999")
    fishery = records.clean(pots=[*({"sampdate": day} for day in days), {"adfg": 2}], tickets=tickets)
    assert records.column("pots", "captain") == [None, "A", "A", "C", None, None, None]
    fishery.pot_rates(PotRules(**UNTRIMMED), {"captain"})
    assert records.set_aside("pots") == {"incomplete": [1, 5, 6, 7]}


def test_a_linked_file_keeps_its_own_captain_and_crab_year(records):
    records.clean(pots=[{"permit_holder": "Z", "crab_year": 2010, "sampdate": "2012-09-05"}])
    assert records.db.frame("pots").select("captain", "crab_year").rows() == [("Z", 2010)]


def test_cpue_needs_a_period_a_block_of_its_area_and_a_depth(records):
    pots = [{}, in_year(1994), {"latitude": 60}, {"longitude": 175}, {"depth": -9}, {"soaktime": -9}]
    rates = records.clean(pots=pots).pot_rates(PotRules(**UNTRIMMED), {"block"})
    assert records.set_aside("pots") == {"outside_periods": [2], "no_block": [3, 4], "incomplete": [5, 6]}
    assert rates.select("period", "year", "legal").rows() == [("late", 2010, 0)]


# Soaks of 1 to 5 days in 2010, whose quartiles are 2 and 4, and of 11 to 15 in 2011 and in 2000.
SOAKS = [
    in_year(year, soaktime=24 * (first + day), depth=100 + 10 * ((day + 2) % 5))
    for year, first in ((2010, 1), (2011, 11), (2000, 11))
    for day in range(5)
]


def test_the_report_trims_each_period_and_keeps_pots_on_a_limit(records):
    # The late quartiles are 3.25 and 12.75 days. Depths run from 100 to 140, with quartiles 110 and 130.
    records.clean(pots=SOAKS).pot_rates(PotRules(soak_trim=0.25, depth_trim=0.25, core_years=0), ())
    assert records.set_aside("pots") == {
        "extreme_soak": [1, 2, 3, 8, 9, 10, 11, 15],
        "extreme_depth": [4, 13, 14],
    }


def test_today_trims_each_year_strictly(records):
    trims = {"soak_trim": 0.25, "depth_trim": 0, "regulars_before": None, "needed": []}
    fishery = records.clean(pots=SOAKS, practice="today", observer_cpue=INDEX | trims)
    assert fishery.pot_rates(records.settings.observer_cpue, ())["soak_days"].sort().to_list() == [3, 13, 13]


def test_a_core_vessel_made_five_landings_in_each_of_three_years_from_1985(records):
    trips = {1: {1990: 5, 1991: 5, 1992: 5}, 2: {1990: 5, 1991: 5, 1992: 4}, 3: {1984: 5, 1991: 5, 1992: 5}}
    tickets = [
        landing(f"{year}-10-0{day + 1}", adfg_number=vessel, fishery=area)
        for vessel, years in trips.items()
        for year, count in years.items()
        for day in range(count)
        for area in BOTH  # Two lines of one landing.
    ]
    fishery = records.clean(pots=[{"adfg": vessel} for vessel in (1, 2, 3, 4)], tickets=tickets)
    fishery.pot_rates(PotRules(), ())
    assert records.set_aside("pots") == {"not_core_vessel": [2, 3, 4]}


def test_today_early_captains_and_then_vessels_must_be_seen_in_two_years(records):
    seen = [(1999, "A", 1), (2000, "A", 1), (2000, "A", 2), (2001, "B", 2), (2010, "B", 3)]
    pots = [in_year(year, permit_holder=captain, adfg=vessel) for year, captain, vessel in seen]
    records.clean(pots=pots).pot_rates(PotRules(**UNTRIMMED, regulars_before=2005), ())
    assert records.set_aside("pots") == {"one_year_captain": [4], "one_year_vessel": [3]}


def test_cells_are_counted_on_a_grid_of_nautical_miles(records):
    # At 52.1 N a mile is 0.0271 degrees of longitude, and the grid has lines at 171.485 and 171.512 W.
    places = [(52.101, 171.49), (52.11, 171.51), (52.101, 171.52), (52.12, 171.49), (52.1, 173)]
    pots = [{"latitude": north, "longitude": west} for north, west in places]
    records.clean(pots=[*pots, in_year(1994, latitude=53)], observer_cpue=INDEX)
    assert records.db.frame("cells_fished").rows() == [("3", 3, 1), ("4", 1, 1)]


@pytest.mark.parametrize(
    ("weights", "expected"), [("cells", [1799, 919]), ("cells_today", [1765, 915]), ("counted", [1, 1])]
)
def test_year_block_is_weighted_by_the_cells_chosen_and_counts_its_vessels(records, weights, expected):
    pots = [
        in_year(year, longitude=west, tot_legal=5 + n, adfg=n % vessels)
        for year in (2010, 2011)
        for west, vessels in ((171.5, 3), (173, 2))
        for n in range(10)
    ]
    index = {"period": "late", "formula": "legal ~ year:block", "theta": 2}
    tables = records.build(
        pots=pots, observer_cpue=UNTRIMMED | {"block_weights": weights, "indices": {"sum": index}}
    )
    assert tables["sum/year_block_cells"]["weight"].to_list() == expected * 2
    assert tables["sum/year_block_cells"]["n_vessels"].to_list() == [3, 2, 3, 2]


def test_today_s_cv_is_the_standard_error_over_the_index(records):
    pots = [in_year(year, tot_legal=mean + n) for year, mean in ((2010, 2), (2011, 8)) for n in (-1, 0, 1)]
    index = {"cpue": {"period": "late", "formula": "legal ~ year", "theta": 2}}
    found = records.build(pots=pots, observer_cpue=UNTRIMMED | {"cv_over_index": True, "indices": index})
    # The two log means have variances (1/2 + 1/2) / 3 and (1/8 + 1/2) / 3.
    se = (1 / 3 + 0.625 / 3) ** 0.5 / 2
    assert found["indices"]["value"].to_list() == pytest.approx([0.5, 2])
    assert found["indices"]["cv"].to_list() == pytest.approx([se / 0.5, se / 2], rel=1e-5)


def test_another_fishery_needs_only_its_own_codes(records):
    codes = {
        "species": 932,
        "fisheries": {"ZZ": "north"},
        "gear": [99],
        "gear_recodes": {"99": 5},
        "blocks": [{"name": "shelf", "area": "north", "boxes": [[50, 60, -175, -170]]}],
    }
    pots = [{"fishery": "ZZ10", "spcode": 932, "gearcode": 99}]
    records.clean(areas="north", codes=codes, pots=pots, tickets=[{"fishery": "North"}])
    assert records.db.frame("pots").select("area", "block", "gear", "captain").rows() == [
        ("NORTH", "shelf", 5, "A")
    ]


def test_soak_times_in_the_wrong_unit_draw_a_note(records):
    records.clean(pots=[{"soaktime": 6}]).pot_rates(PotRules(**UNTRIMMED), ())
    assert "The median soak in 2010 is 0.25 days" in records.db.ledger.notes[0]


def test_every_file_s_faults_are_reported_at_once(records):
    pots = [{"gearcode": 99}, {"fishery": "0B10"}, {"tot_legal": -1}, {"spn": 1}, {"subdistrict": "AEG"}]
    tickets = [{"fishery": "EA"}, {"season": "Feb-01"}, landing("2010-09-01", "2010-09-02")]
    with pytest.raises(InputError) as refusal:
        records.clean(pots=pots, tickets=tickets, crab=[{"sex": 7}, {"legal": 5}])
    quoted = ('gearcode "99"', 'fishery "0B10"', 'tot_legal "-1"', "more than once", 'subdistrict "AEG"')
    for words in (*quoted, 'fishery "EA"', 'season "Feb-01"', "after fishing began", 'sex "7"', 'legal "5"'):
        assert words in str(refusal.value)


def test_the_rule_that_takes_the_last_pot_is_named(records):
    with pytest.raises(InputError, match='"not_core_vessel" took the last'):
        records.build(observer_cpue=INDEX)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "add a section"),
        ({"areas": "EAST", "retained_catch": {}}, 'area "EAST"'),
        ({"total_catch": {}, "crab": []}, "needs the file `crab`"),
        ({"retained_sizes": {}, "dockside": [{}], "tickets": []}, "needs the file `tickets`"),
        ({"observer_cpue": INDEX | {"periods": {"all": [1995, 2021]}}}, "must be one of all"),
        ({"observer_cpue": INDEX | {"periods": {"a": [1995, 2005], "late": [2005, 2021]}}}, "overlap"),
        ({"ticket_cpue": {"indices": {"x": {"formula": "cpue ~ year + soak_days"}}}}, 'uses "soak_days"'),
        ({"ticket_cpue": {"indices": {"x": {"formula": "cpue ~ month + I(year)"}}}}, "must be year"),
    ],
)
def test_settings_that_cannot_work_are_refused(records, settings, words):
    with pytest.raises(ValidationError, match=words):
        records.source(**settings)
