import pytest

from crabdata.errors import InputError
from crabdata.gmacs.grammar.versions import layout_of, order


def test_releases_sort_from_the_oldest():
    names = ["2018", "2020", "2.01.A", "2.01.M", "2.01.M.02", "2.10.01", "2.20.06", "2.20.34", "2.20.34a"]
    assert sorted(set(names), key=order) == names


@pytest.mark.parametrize(
    ("release", "layout"),
    [("2019", "2019"), ("2.01.i", "2.01.F"), ("2.20.17", "2.20.22"), ("2.20.30", "2.20.31")],
)
def test_a_release_has_a_layout(release, layout):
    assert layout_of(release) == layout


def test_a_name_that_is_no_release_is_refused():
    with pytest.raises(InputError, match="not a version of GMACS"):
        order("2.2")
