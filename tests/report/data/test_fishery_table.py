"""The fishery and a survey's groups by year: what they show, what they refuse, and what they withhold."""

import re

import pytest

from crabdata.errors import InputError
from crabdata.report.page import report_files
from crabdata.report.results import released, released_together

CATCH = "series,year,value,cv,unit\n" + "".join(f"landed,{y},{y - 1990},0.05,t\n" for y in (2001, 2002, 2003))
FISHERY = """series,year,opened,closed,tac,retained_crab,retained_weight,unit,pot_lifts,mean_size_mm,Vessels
landed,2001,2001-10-15,2002-01-15,12,5500,11,t,500,131,4
landed,2002,2002-10-15,2002-11-15,13,6173,12.347,t,7919,137.7,<3
landed,2003,2003-10-15,2003-11-15,14,6500,13,t,650,133,3
landed,2004,,,0,0,0,t,0,,0
"""
INDICES = "index,year,value,cv,n_vessels\ncpue,2001,11,0.1,4\ncpue,2003,10,0.1,{}\n"


@pytest.fixture
def stock(tmp_path):
    def write(**tables):
        text = 'format_version = 1\nname = "Invented"\n'
        for name, rows in tables.items():
            (tmp_path / f"{name}.csv").write_text(rows, encoding="utf-8")
            text += f'[inputs.{name}]\nkind = "table"\ntable = "{name}"\nfile = "{name}.csv"\n'
        (tmp_path / "stock.toml").write_text(text, encoding="utf-8")
        return tmp_path

    return write


def text_of(outputs):
    """All that is released, less the pictures' encoding, their coordinates, and the hashes."""
    whole = b"".join(report_files(released(outputs)).values()).decode()
    return re.sub(r"<[^>]*>|[0-9a-f]{64}", " ", whole)


@pytest.mark.parametrize("fishery", [FISHERY, FISHERY.replace("series,", "").replace("landed,", "")])
def test_a_thin_year_of_the_fishery_is_withheld_with_its_catch(stock, built, shown, fishery):
    outputs = built(stock(catch=CATCH.replace("2002,12,", "2002,12.347,"), fishery=fishery))
    found = shown(released(outputs))
    assert [*found.row("fishery", 2001).values()] == [
        "2001/02",
        "10/15\u201301/15",
        12,
        5500,
        11,
        500,
        11,
        2,
        131,
    ]
    assert [*found.row("fishery", 2002).values()] == ["2002/03", "10/15\u201311/15", 13, *["withheld"] * 6]
    assert found.row("fishery", 2004)["Season"] == "Closed"
    assert found.column("catch", "landed (t)") == {2001: 11, 2002: "withheld", 2003: 13}
    assert {"catch.csv", "evidence/fishery/fishery.csv"} <= {*outputs.confidential_files()}
    text = text_of(outputs)
    assert "6,500" in text
    assert not re.findall(r"6,?173|12\.3[45]|7,?919|137\.7", text)


def test_a_thin_catch_or_index_takes_with_it_what_would_give_it_away(stock, built, shown):
    catch = "series,year,value,cv,unit,n_vessels\nlanded,2001,11,0.05,t,2\nlanded,2003,13,0.05,t,5\n"
    fishery = re.sub(r"(?m),[^,]*$", "", FISHERY)
    groups = "index,group,year,value,unit,crab_caught\n"
    groups += "cpue,Legal,2001,8.25,crab/pot,33\ncpue,Legal,2003,9.625,crab/pot,77\n"
    found = shown(
        released(built(stock(catch=catch, indices=INDICES.format(1), fishery=fishery, survey_groups=groups)))
    )
    assert found.column("fishery", "Crab retained") == {2001: "withheld", 2002: 6173, 2003: 6500}
    assert found.column("fishery", "Pot lifts") == {2001: "withheld", 2002: 7919, 2003: "withheld"}
    assert found.column("fishery", "CPUE") == {2001: "withheld", 2002: 0.8, 2003: "withheld"}
    assert found.tables["survey-survey_groups"].rows == [["2001", 8.25, 33], ["2003", "withheld", "withheld"]]


def test_tickets_give_the_fishery_with_effort_only_from_three_vessels(tmp_path, built, shown):
    (tmp_path / "stock.toml").write_text(
        'format_version = 1\nname = "Invented"\n[inputs.pots]\nkind = "pot_fishery"\nareas = "EAG"\n'
        'tickets = "tickets.csv"\n[inputs.pots.retained_catch]\n',
        encoding="utf-8",
    )
    lines = [f"{v},EAG,5000,2009-09-01,2009-09-10,100,1100,1" for v in (1, 2, 3)]
    lines += [f"{v},EAG,4321,2010-09-01,2010-09-10,617,1237,1" for v in (1, 2)]
    lines += [
        f"{v},EAG,5000,2011-09-01,2011-09-10,100,{crab},1" for v, crab in ((1, 1100), (2, 1100), (3, ""))
    ]
    lines += [f"{v},EAG,{lb},2012-09-01,2012-09-10,100,1100,1" for v, lb in ((1, 5000), (2, 5000), (3, ""))]
    heading = "adfg_number,fishery,landed_pounds,date_fishing_began,date_of_landing,effort_sum,number_of_crab"
    (tmp_path / "tickets.csv").write_text(
        "\n".join([f"{heading},delivery_condition_code", *lines]), encoding="utf-8"
    )
    outputs = built(tmp_path)
    # 15,000 lb is 6.804 t.
    assert shown(released(outputs)).tables["fishery"].rows == [
        ["2009/10", 3300, 6.804, 300, 11, 2.06],
        ["2010/11", *["withheld"] * 5],
        ["2011/12", None, 6.804, 300, None, None],  # A ticket has no count,
        ["2012/13", 3300, None, 300, 11, None],  # or no weight.
    ]
    assert not re.findall(r"1,?234\b|2,?474|3\.9[12]", text_of(outputs))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("5500,11,t", "5500,24250,t", r"a crab would weigh under.*\n  line 2"),
        ("5500,11,t", "5500,11,", "retained_weight has no unit"),
        ("5500,11,t", "5500,11,tons", "may be metric or short tons"),
        ("12,5500,11,t", "0.026,5500,24250,lb", "over 100 times the TAC. Check tac_unit"),
        ("2002-01-15", "2001-01-15", "the season ends before it starts"),
        ("landed,", "landing,", 'the series "landing", which is not among the catch: landed'),
    ],
)
def test_a_slip_in_a_given_fishery_is_refused(stock, built, old, new, message):
    with pytest.raises(InputError, match=message):
        built(stock(catch=CATCH, fishery=FISHERY.replace(old, new)))


def test_models_share_the_table_unless_they_differ_in_a_year_of_it(stock, built, shown):
    texts = {"A": FISHERY, "B": FISHERY.partition("landed,2004")[0], "C": FISHERY.replace("5500", "5600")}
    models = {label: built(stock(catch=CATCH, fishery=text)) for label, text in texts.items()}
    found = shown(released_together(models))
    assert {
        name: table.caption.partition(".")[0] for name, table in found.tables.items() if "fishery" in name
    } == {
        "fishery": "The directed fishery by year, for models A and B",
        "fishery@C": "The directed fishery by year, for model C",
    }
    assert [found.row(name, 2001)["Crab retained"] for name in ("fishery", "fishery@C")] == [5500, 5600]


def test_a_column_that_is_not_shown_is_named(stock, built):
    outputs = built(stock(catch=CATCH, fishery=FISHERY.replace("pot_lifts", "pulls")))
    assert any("does not show pulls" in note for note in outputs.notes)
