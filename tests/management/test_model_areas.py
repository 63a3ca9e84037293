"""An invented model whose sexes stand for areas, against a model of each area alone."""

from math import exp, log

import pytest

from crabdata.checks.gaps import doubts_of_areas
from crabdata.errors import InputError
from crabdata.gmacs.folder import read_gmacs, write_gmacs
from crabdata.management.advice import Advice
from crabdata.report.sections.model_areas import tables
from tests.assessment.test_by_hand import a_year_on
from tests.made_up_models import BY_HAND, BY_HAND_ROWS, by_hand, changed, made

WEST_ROWS = {"catch": [*BY_HAND_ROWS["catch"], *(row | {"series": "west"} for row in BY_HAND_ROWS["catch"])]}
WEST = BY_HAND["males"] | {"natural_mortality": {"rate": 0.3}}
TWO_AREAS = {
    "areas": ("east", "west"),
    "females": WEST,
    "initial__log_numbers": [log(1000), log(2000), log(500), log(6000)],
    "fleets__pot__fishing": {"mean_f": 0.4, "female_ratio": 2},
    "catch__west": BY_HAND["catch"]["kept"] | {"sex": "female"},
}


@pytest.mark.parametrize("tier", [3, 4])
def test_each_area_alone_is_a_model_of_that_area(tier):
    limits = Advice(by_hand(WEST_ROWS, **TWO_AREAS, ofl__tier=tier)).limits
    west = {"males": WEST, "initial__log_numbers": [log(500), log(6000)], "fleets__pot__fishing__mean_f": 0.8}
    alone = [Advice(by_hand(**settings, ofl__tier=tier)).limits for settings in ({}, west)]
    for area, own in zip(limits.areas.values(), alone, strict=True):
        assert area.alone.as_json() == pytest.approx(own.reference_points.as_json(), rel=1e-6)
    assert limits.ofl_of_areas_alone == pytest.approx(
        sum(own.reference_points.ofl for own in alone), rel=1e-6
    )
    assert limits.mmb_by_year[2002] == pytest.approx(sum(own.mmb_by_year[2002] for own in alone))


def test_the_stocks_ofl_is_the_sum_of_its_areas():
    limits = Advice(by_hand(WEST_ROWS, **TWO_AREAS)).limits
    east, west = limits.areas.values()
    assert east.ofl + west.ofl == pytest.approx(limits.reference_points.ofl)
    assert west.fofl == pytest.approx(2 * east.fofl)
    (small, large), f = a_year_on(*a_year_on(1000, 2000)), limits.reference_points.fofl
    assert east.ofl == pytest.approx(0.001 * small * 0.2 * (1 - exp(-f / 2)) + 0.002 * large * (1 - exp(-f)))
    by_area, apart = tables(limits, "t")
    assert [row[-1] for row in by_area.rows] == [east.ofl, west.ofl, limits.reference_points.ofl]
    assert apart.rows[-1][-1] == limits.ofl_of_areas_alone


@pytest.mark.parametrize(("sex", "doubted"), [("male", ["the indices of west"]), ("both", [])])
def test_an_area_that_no_index_follows_is_doubted(sex, doubted):
    case = made(changed(BY_HAND, **TWO_AREAS, indices__survey__sex=sex), BY_HAND_ROWS | WEST_ROWS)
    assert [doubt.where for doubt in doubts_of_areas(*case)] == doubted


def read_with_a_share_of_minus_one(folder, settings):
    files = write_gmacs(*made(changed(BY_HAND, **settings), BY_HAND_ROWS | WEST_ROWS), "x")
    assert any("half of these" in note for note in files.notes)
    for name, text in files.texts.items():
        lines = ("-1" if "Weight of males in mature" in line else line for line in text.splitlines())
        (folder / name).write_text("\n".join(lines), encoding="utf-8")
    return read_gmacs(folder)


def test_a_male_share_of_minus_one_marks_two_areas(tmp_path):
    read = read_with_a_share_of_minus_one(tmp_path, TWO_AREAS)
    assert read.model.areas == ("area_1", "area_2")
    assert any("two areas" in note for note in read.notes)


def test_females_that_are_never_kept_are_no_area(tmp_path):
    discarded = TWO_AREAS | {"catch__west": TWO_AREAS["catch__west"] | {"type": "discarded"}}
    with pytest.raises(InputError, match="no catch of the second sex is retained"):
        read_with_a_share_of_minus_one(tmp_path, discarded)
