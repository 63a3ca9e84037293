import math

import pytest

from crabdata.records.fishery_rules import TicketRules

T_PER_LB = 0.000453592
# A crab then weighs its length in grams, and a female twice that.
SIMPLE = {"male_weight": {"a": 1, "b": 1}, "female_weight": {"a": 2, "b": 1}}
NEXT_YEAR = {"fishery": "OB11", "sampdate": "9/5/2011"}


def landing(day, **more):
    return {"date_fishing_began": day, "date_of_landing": day, **more}


def test_a_ticket_s_crab_year_and_area_group(records):
    tickets = [
        landing("1999-06-30", season="1998/99", stat_area=665300),
        landing("1999-07-01", season="1998/99", stat_area=865303),
        landing("1998-06-15", season="1998/99", stat_area=865304),
        landing("1998-08-15", stat_area=690000),
        landing("2001-06-30", stat_area=""),
        landing("2001-07-01"),
        landing("", season="2003/04"),
    ]
    records.clean(tickets=tickets)
    assert records.column("tickets", "crab_year") == [1998, 1999, 1998, 1998, 2000, 2001, 2003]
    assert records.column("tickets", "area_group") == ["66", "84", "87", None, None, "71", "71"]


def test_retained_catch_includes_deadloss_and_personal_use(records):
    tickets = [
        {},
        {"delivery_condition_code": 79, "landed_pounds": 100, "effort_sum": ""},
        {"delivery_condition_code": 95, "landed_pounds": 10, "adfg_number": 2},
        {"landed_pounds": ""},
        {"fishery": "WAG", "adfg_number": 3},
        *(landing(f"{year}-10-01", number_of_crab=2500) for year in (1983, 1984, 1985)),
    ]
    settings = {"numbers_until": 1984, "skip_years": [1985]}
    catch = records.build(tickets=tickets, retained_catch=settings, first_year=1984)["catch"]
    assert catch.select("year", "value", "unit", "cv", "n_vessels").rows() == [
        (1984, 2.5, "thousand crab", 0.0316, 1),
        (2010, pytest.approx(5110 * T_PER_LB), "t", 0.0316, 2),
    ]
    assert records.set_aside("tickets") == {"other_area": [5], "other_year": [6]}
    assert "1 of the stock's ticket lines have no landed pounds" in records.db.ledger.notes[0]


@pytest.mark.parametrize("keep_zero", [False, True])
def test_ticket_cpue_is_crab_per_lift_of_sold_lines(records, keep_zero):
    lines = [{"number_of_crab": 250}, {"delivery_condition_code": 79}, {"delivery_condition_code": 95}]
    lines += [{"effort_sum": 0}, {"effort_sum": ""}, {"stat_area": ""}, {"number_of_crab": ""}]
    fishery = records.clean(tickets=[*(landing("1990-10-01", **line) for line in lines), {}])
    rates = fishery.ticket_rates(TicketRules(least_years=1, keep_zero_effort=keep_zero), {"area_group"})
    assert rates["cpue"].sort().to_list() == ([0, 2.5] if keep_zero else [2.5])
    assert records.set_aside("tickets") == {
        "outside_period": [8],
        "not_sold": [2, 3],
        "no_effort": [5] if keep_zero else [4, 5],
        "incomplete": [6, 7],
    }


def test_vessels_and_then_captains_must_appear_in_more_than_five_years(records):
    seen = [(year, 1, "A") for year in range(1985, 1991)] + [(year, 2, "B") for year in range(1985, 1990)]
    seen += [(1991, 1, "B")]  # B's sixth year, but five of them go with vessel 2.
    tickets = [landing(f"{y}-10-01", adfg_number=v, cfec_permit_holder_name=c) for y, v, c in seen]
    records.clean(tickets=tickets).ticket_rates(TicketRules(), ())
    assert records.set_aside("tickets") == {
        "occasional_vessel": [7, 8, 9, 10, 11],
        "occasional_captain": [12],
    }


@pytest.mark.parametrize(("practice", "at_135"), [("report", "sublegal"), ("today", "legal")])
def test_a_measured_crab_is_judged_by_its_code_and_then_by_size(records, practice, at_135):
    crab = [{"legal": code, "size": 100} for code in (1, 2, 3, 6)] + [{"legal": 0}, {"legal": -7, "sex": 2}]
    crab += [{"legal": -9, "size": 135}, {"legal": -7, "size": 136}, {"sex": 0}, {"sex": -9}]
    crab += [{"size": -9}, {"spn": 9}, {"spn": 2}, {"spn": 3}, {"spcode": 921}, NEXT_YEAR | {"spn": 4}]
    pots = [{}, {"gearcode": 2}, {"subdistrict": "WAG"}, NEXT_YEAR]
    records.clean(crab=crab, pots=pots, practice=practice, last_year=2010)
    assert records.column("crab", "crab_group") == [
        *["legal"] * 4,
        "sublegal",
        "female",
        at_135,
        "legal",
        None,
        None,
    ]
    assert "1 measured crab match no pot" in records.db.ledger.notes[0]
    assert records.set_aside("crab") == {
        **{"other_species": [15], "no_pot": [12], "other_area": [14]},
        **{"other_year": [16], "other_gear": [13], "no_size": [11]},
    }


@pytest.mark.parametrize(("practice", "weight_2011"), [("report", 250 / 4), ("today", 250 / 2)])
def test_total_catch_its_cv_and_discards(records, practice, weight_2011):
    pots = [{"tot_legal": 30, "female": 4}, {"tot_legal": 10, "sublegal": 20, "adfg": 2}, {}, {"adfg": 3}]
    tables = records.build(
        practice=practice,
        codes=SIMPLE,
        total_catch={},
        pots=[*pots, NEXT_YEAR | {"tot_legal": 2}],
        crab=[{"size": 140}, {"size": 160}, {"size": 100, "legal": 0}, {"size": 90, "sex": 2}],
        tickets=[
            {"effort_sum": 600, "landed_pounds": 1000},
            {"effort_sum": 400, "landed_pounds": 1000, "adfg_number": 2},
            landing("2011-09-10", effort_sum=1000),
        ],
    )
    # 2010: 1,000 lifts of 10 legal males at 150 g and 5 sublegal at 100 g. 2011 borrows the 150 g.
    assert tables["catch"].select("year", "value", "cv", "n_vessels").rows() == [
        (2010, pytest.approx(2.0), pytest.approx(0.04474373), 2),
        (2011, pytest.approx(0.3), pytest.approx(math.sqrt(math.exp(1 / (2 * weight_2011)) - 1)), 1),
    ]
    discards = [0.18, 2 - 2000 * T_PER_LB, 0, 0.3 - 5000 * T_PER_LB]
    assert tables["discards"]["sex"].to_list() == ["female", "male"] * 2
    assert tables["discards"]["discarded_t"].to_list() == pytest.approx(discards)
    assert tables["discards"]["dead_discards_t"].to_list() == pytest.approx([0.036, 0.2 * discards[1], 0, 0])
    assert any("not measured in 2011" in note for note in records.db.ledger.notes)


def test_both_areas_add_up_and_a_part_never_passes_for_the_whole(records):
    west = {"subdistrict": "WAG", "tot_legal": 20}
    pots = [{"tot_legal": 10}, west, NEXT_YEAR | {"tot_legal": 10}]
    pots += [{"fishery": "OB12", "sampdate": "9/5/2012", "tot_legal": 10, "sublegal": -9}]
    tickets = [{}, {"fishery": "WAG", "effort_sum": 300}, landing("2011-09-10"), landing("2012-09-10")]
    tables = records.build(
        areas=["EAG", "WAG"],
        codes=SIMPLE,
        total_catch={},
        pots=pots,
        crab=[{"size": 100}, {"spn": 2, "size": 200}],
        tickets=[*tickets, landing("2011-09-10", fishery="WAG")],
    )
    assert tables["catch"].select("year", "value").rows() == [(2010, pytest.approx(0.1 + 1.2))]
    assert "in some area in 2011, 2012" in records.db.ledger.notes[0]
