"""Files that fit no layout are refused with the likeliest slip first."""

import re

import pytest

from crabdata.errors import InputError
from crabdata.gmacs.folder import read_gmacs
from tests.invented_gmacs_files import invented, saved

CATCH_ROW = "2002 2 1 1 60 0.05 1 1 1 0 0.2\n"


def refusal(folder, layout, name, old, new):
    """The first problem, and the line of the slip."""
    texts = invented(layout)
    line = texts[name][: texts[name].index(old)].count("\n") + 1
    with pytest.raises(InputError) as refused:
        read_gmacs(saved(folder, texts | {name: texts[name].replace(old, new, 1)}))
    return refused.value.problems[0], line


@pytest.mark.parametrize("layout", ["2019", "2.01.M.10", "2.20.32"])
@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        (
            "crab.dat",
            "60 0.05 1",
            "60 1",
            r'A value seems to be missing: .* has 10, but a row of "catch series 1" has 11',
        ),
        ("crab.dat", "60 0.05 1", "60 0.05 0.05 1", r"There seems to be a value too many: .* has 12"),
        ("crab.dat", CATCH_ROW, "", r"A count disagrees with its rows: .* has 2 for .* calls for 3"),
        (
            "crab.dat",
            CATCH_ROW,
            CATCH_ROW * 3,
            r"A count disagrees with its rows: .* has 5 for .* calls for 3",
        ),
        (
            "crab.ctl",
            "0.7 0.3 0\n",
            "0.7 0.3\n",
            r'A value seems to be missing: .* has 2, but a row of "Growth',
        ),
        ("crab.ctl", "2.5 ", "2.5 2.5 ", r"There seems to be a value too many"),
        ("crab.prj", "0.55\n", "", r"A value seems to be missing"),
    ],
)
def test_a_slip_is_named_with_its_lines(tmp_path, layout, name, old, new, cause):
    problem, line = refusal(tmp_path, layout, name, old, new)
    assert re.match(cause, problem)
    first, last = re.search(rf"{name}, (?:from )?line (\d+)(?: to (\d+))?", problem).groups()
    assert int(first) <= line <= int(last or first) + 1


def test_missing_counts_of_blocks_are_named_although_a_second_slip_follows(tmp_path):
    texts = invented("2.20.14")
    texts["crab.ctl"] = texts["crab.ctl"].replace("2\n1 1\n", "2\n", 1).replace("2.5 ", "2.5 2.5 ")
    with pytest.raises(
        InputError, match=r'^A line of 2 values seems to be missing: "Blocks in each".*\nThere is another'
    ):
        read_gmacs(saved(tmp_path, texts))


def test_a_wrong_code_is_not_put_down_to_a_slip_elsewhere(tmp_path):
    problem, line = refusal(tmp_path, "2020", "crab.dat", "2002 2 1 1 60", "2002 7 1 1 60")
    assert re.search(rf'crab.dat, line {line}: season of "catch series 1"', problem)


@pytest.mark.parametrize("name", ["crab.dat", "crab.ctl", "crab.prj"])
def test_a_file_that_is_cut_off_is_said_to_be(tmp_path, name):
    text = invented("2.01.M.01")[name]
    problem, _ = refusal(tmp_path, "2.01.M.01", name, text[len(text) // 2 :], "")
    assert re.search(rf"{name}, line \d+: the file ends before .* cut off", problem)


@pytest.mark.parametrize("layout", ["2019", "2.01.F", "2.20.32"])
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("crab.dat\n", "", "The data file's name"),
        ("crab.ctl\n", "", "The control file's name"),
        ("crab.prj\n", "", "The projection file's name"),
        ("crab.dat\ncrab.ctl", "crab.ctl\ncrab.dat", "The names seem out of order"),
    ],
)
def test_a_slip_among_the_names_in_gmacs_dat_is_not_blamed_on_another_file(tmp_path, layout, old, new, cause):
    problem, _ = refusal(tmp_path, layout, "gmacs.dat", old, new)
    assert problem.startswith(cause)


def test_files_of_2018_need_no_third_name(tmp_path):
    problem, _ = refusal(tmp_path, "2018", "crab.dat", "60 0.05 1", "60 1")
    assert problem.startswith("A value seems to be missing")
