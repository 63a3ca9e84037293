"""A unit that a file states is either the declared one, or refused."""

from datetime import date

import pytest

from crabdata.errors import InputError
from crabdata.tables import LINE, Column, Ledger, Table
from crabdata.tables.schemas.inputs import CATCH

POTS = Table(
    "pots",
    "One row per pot.",
    (
        Column("captain", "text"),
        Column("day", "date", date_order="mdy"),
        Column("depth", "number", unit="fathoms"),
        Column("density", "number", unit="crab/nmi2"),
        Column("cv", "number"),
    ),
)
HEADER, ROW = "captain,day,depth,density,cv\n", "Bo,3/4/2020,180,2.5,0.1\n"


@pytest.mark.parametrize(
    "units", [",,-,-,-", "name,mm/dd/yyyy,(fm),No. per sq nm,fraction", ",,[Fathom],#/nmi²,"]
)
def test_a_row_of_the_declared_units_is_set_aside_and_counted(read_as, units):
    ledger = Ledger()
    pots = read_as(POTS, f"{HEADER}{units}\n{ROW}", ledger)
    assert pots.select(*POTS.names, LINE).rows() == [("Bo", date(2020, 3, 4), 180, 2.5, 0.1, 3)]
    assert ledger.totals() == (2, 1)
    assert "pots: lines 2" in ledger.trace()
    assert "line 2: set aside a row of units" in ledger.notes[0]


@pytest.mark.parametrize(
    ("units", "words"),
    [
        (",,m,,", 'line 2: depth is given in "m", but is read in "fathoms"'),
        (",,leagues,,", 'depth is given in "leagues"'),
        (",,fm,crab/km2,", 'density is given in "crab/km2"'),
        (",,fm,,%", 'cv is given in "%"'),
        (",days since 1970,fm,,", 'day is given in "days since 1970"'),
    ],
)
def test_a_row_of_other_units_is_refused(read_as, units, words):
    with pytest.raises(InputError, match=words):
        read_as(POTS, f"{HEADER}{units}\n{ROW}")


def test_a_heading_that_states_another_unit_is_refused(read_as):
    with pytest.raises(InputError, match='line 1: cv is given in "%"'):
        read_as(POTS, HEADER.replace("cv", "CV (%)") + ROW)
    with pytest.raises(InputError, match='depth is given in "m"'):
        read_as(POTS, HEADER.replace("depth", "Depth (m)") + ROW, columns={"depth": "Depth (m)"})
    assert (
        len(read_as(POTS, HEADER.replace("depth", "Depth (mean)") + ROW, columns={"depth": "Depth (mean)"}))
        == 1
    )


def test_a_row_of_units_gives_the_order_of_dates(read_as):
    text = f"{HEADER},dd/mm/yyyy,,,\n{ROW}"
    assert read_as(POTS, text)["day"].item() == date(2020, 4, 3)
    with pytest.raises(InputError, match="in the order mdy"):
        read_as(POTS, text, date_order="mdy")


def test_the_unit_of_a_value_goes_with_it(read_as):
    text = "series,year,value,cv,unit\n,,(lb),,\na,2000,5,0.1,\na,2001,6,0.1,{}\n"
    assert read_as(CATCH, text.format("lbs"))["unit"].to_list() == ["lb", "lbs"]
    with pytest.raises(InputError, match=r'not "lb".*\n  line 4: unit "t"'):
        read_as(CATCH, text.format("t"))


@pytest.mark.parametrize("record", ["Al,,deep,2.5,", "Bo,,-,-,-", "Al,NA,NA,NA,NA"])
def test_a_bad_first_record_is_not_taken_for_units(read_as, record):
    with pytest.raises(InputError, match=r"line 2: day \(blank\)"):
        read_as(POTS, f"{HEADER}{record}\n{ROW}")


def test_units_over_undeclared_columns_are_quoted_in_a_note(read_as):
    ledger = Ledger()
    assert read_as(None, "captain,soak\n,hours\nBo,48\n", ledger)["soak"].to_list() == [48]
    assert "(soak: hours)" in ledger.notes[0]
    assert read_as(None, "captain,soak\nAl,\nBo,48\n")["captain"].to_list() == ["Al", "Bo"]
