"""The survey fallback, the yield curve and the areas' one status."""

from math import exp

import numpy as np
import polars as pl
import pytest
from scipy.optimize import brentq

from crabdata.assessment.fit import evaluate_model
from crabdata.management.advice import Advice
from crabdata.management.beside.fallback import buffer_of, tier4
from crabdata.management.beside.whole import with_all_beside
from crabdata.management.control_rule import known_shares
from crabdata.management.one_status import SHARES, OflCurve, one_status
from crabdata.stats.smoother import smooth_walk
from crabdata.stock.subject import load_subject
from tests.made_up_models import BY_HAND_ROWS, by_hand
from tests.management.test_model_areas import TWO_AREAS, WEST_ROWS

YEARS = range(1991, 2004)
VALUES = np.array([9, 12, 15, 11, 8, 9, 6, 7, 10, 8, 5, 4, 5.0])
TRAWL = {"selectivity": {"form": "all"}}


def test_the_worked_fallbacks_of_snow_crab():
    draft = tier4(113.944, 146.559, 0.27)
    assert (round(draft.fofl, 5), round(draft.ofl, 3), round(draft.ofl_baranov, 3)) == (
        0.20324,
        23.158,
        18.449,
    )
    assert round(tier4(105.21, 142.79, 0.27).ofl, 2) == 20.10


@pytest.mark.parametrize(
    ("status", "level", "share"),
    [(0.25, "c", 0), (0.2501, "b", 0.1501 / 0.9), (0.991, "b", 0.99), (1.01, "a", 1)],
)
def test_the_fallback_on_each_side_of_its_thresholds(status, level, share):
    found = tier4(100 * status, 100, 0.2)
    assert (found.level, found.fofl) == (level, pytest.approx(0.2 * share))
    assert known_shares(np.array([status]), 0.1, 0.25) == pytest.approx([share])


def test_the_buffer_is_the_cv_to_the_nearest_five_percent():
    assert [buffer_of(cv) for cv in (0.02, 0.124, 0.126, 0.35, 3)] == [0, 0.1, 0.15, 0.35, 1]


def index(name, years=YEARS, **columns):
    rows = ({"year": year, "value": VALUES[year - YEARS[0]], "cv": 0.2, "unit": "t"} for year in years)
    return [{"index": name} | row | columns for row in rows]


def beside(rows, series, more=(), **settings):
    """`series` gives each index's fleet, or its settings."""
    series = {name: {"fleet": each} if isinstance(each, str) else each for name, each in series.items()}
    fleets = {f"fleets__{each['fleet']}": TRAWL for each in series.values() if each["fleet"] != "pot"}
    indices = {name: {"season": 1, "catchability": 1} | each for name, each in series.items()}
    tables = {"indices": rows, **dict(more)}
    fit = by_hand(tables, first_year=YEARS[0], indices=indices, **fleets, **settings)
    return with_all_beside(Advice(fit), pl.DataFrame(rows, infer_schema_length=None))


def smoothed(values):
    return smooth_walk(np.log(values), np.full(len(values), np.log(1.04)))


def test_the_fallback_is_the_rule_on_the_smoothed_survey():
    found = beside(index("trawl"), {"trawl": "trawl"}, fallback={"bmsy_years": [1991, 2000]}).limits.fallback
    walk = smoothed(VALUES)
    biomass, bmsy = np.exp(walk.log_mean[-1]), np.exp(walk.log_mean[:10]).mean()
    f = 0.2 * (biomass / bmsy - 0.1) / 0.9
    assert (found.ofl, found.ofl_baranov) == pytest.approx(
        (f * biomass, biomass * (1 - exp(-f - 0.2)) * f / (f + 0.2))
    )
    assert (round(walk.log_se[-1], 2), found.buffer, found.abc) == (
        0.16,
        0.15,
        pytest.approx(0.85 * found.ofl),
    )
    assert not found.is_mmb and "NOT MMB" in found.title and "no one sample" in found.measures


@pytest.mark.parametrize(
    ("unit", "settings", "mmb_per_unit"),
    [("t", {}, 1.5 / 1.75), ("crab", {}, 0.75 * 0.002), ("t", {"mature_by_sizes": False}, 1)],
)
def test_the_mature_part_of_an_index_follows_its_sizes(unit, settings, mmb_per_unit):
    sizes = [row | {"year": year} for year in YEARS for row in BY_HAND_ROWS["size_compositions"]]
    model = {"size_compositions__survey": {"fleet": "trawl", "season": 1}, "fallback": settings}
    found = beside(
        index("trawl", unit=unit), {"trawl": "trawl"}, {"size_compositions": sizes}, **model
    ).limits.fallback
    assert found.biomass == pytest.approx(mmb_per_unit * np.exp(smoothed(VALUES).log_mean[-1]))
    assert found.is_mmb == (not settings)


def test_an_index_that_is_not_fitted_is_converted_to_the_models_unit():
    rows = index("cpue") + index("mmb", unit="1000 kg") + index("in_lb", unit="lb")
    in_t, in_lb = (
        beside(rows, {"cpue": "pot"}, fallback={"survey": name}).limits.fallback for name in ("mmb", "in_lb")
    )
    assert in_t.biomass == pytest.approx(np.exp(smoothed(VALUES).log_mean[-1]))
    assert in_lb.ofl == pytest.approx(0.00045359237 * in_t.ofl)


def test_eras_are_joined_and_a_short_survey_is_passed_over():
    rows = index("early", YEARS[:4]) + index("late", YEARS[4:]) + index("other", YEARS[5:9])
    found = beside(rows, {"early": "nmfs_1991", "late": "nmfs_1995", "other": "industry"}).limits.fallback
    assert found.indices == ["early", "late"]
    assert found.bmsy == pytest.approx(np.exp(smoothed(VALUES).log_mean).mean())


@pytest.mark.parametrize(
    ("rows", "series", "named", "message"),
    [
        (index("a"), {"a": "pot"}, (), "no survey of males"),
        (index("a"), {"a": "pot"}, "a", "a fishery's CPUE"),
        (index("a", unit="crab"), {"a": "trawl"}, (), "is in numbers.*no one sample"),
        (index("a", sex="both"), {"a": "trawl"}, "a", "no rows of all males or of mature males"),
        (index("a", maturity="immature"), {"a": "trawl"}, (), "no survey of males"),
        (index("a"), {"a": {"fleet": "trawl", "catchability": 0.001}}, (), "q of 0.001"),
        (index("a") + index("b"), {"a": "trawl", "b": "pots"}, (), 'several surveys.*"a", "b"'),
        (index("a", YEARS[:3]) + index("b", YEARS[3:]), {"a": "old", "b": "new"}, (), "several surveys"),
        (index("a") + index("b"), {"a": "trawl", "b": "pots"}, ["a", "b"], "more than one value"),
        (index("a") + index("b", sex="female"), {"a": "trawl"}, "b", "not of mature males"),
        (index("a") + index("b", unit="kg per pot"), {"a": "trawl"}, "b", "needs a unit of biomass"),
        (index("a", YEARS[-2:]), {"a": "trawl"}, (), "The smoother needs 3"),
        (index("trawl"), {"trawl": "trawl"}, "trawls", 'Did you mean "trawl"'),
    ],
)
def test_what_is_not_one_survey_of_male_biomass_gives_a_note_and_the_ofl_stands(rows, series, named, message):
    limits, tables, notes = beside(rows, series, fallback={"survey": named})
    assert limits.fallback is None and "fallback" not in tables and limits.reference_points.ofl > 0
    assert pl.Series(notes).str.contains(f"There is no survey fallback.*{message}").any()


def large_per_recruit(f):
    """Of the model that is worked by hand, at the start of a year."""
    small_survival, large_survival = exp(-0.1 * f - 0.2), exp(-f - 0.2)
    return small_survival / 2 / (1 - small_survival / 2) / (1 - large_survival)


def test_yield_and_mmb_per_recruit_by_hand():
    def yield_at(f):
        return 0.002 * large_per_recruit(f) * (1 - exp(-f))

    def slope(f):
        return (yield_at(f + 1e-6) - yield_at(f - 1e-6)) / 2e-6

    def share(f):
        return large_per_recruit(f) * exp(-f) / large_per_recruit(0)

    limits, tables, _ = with_all_beside(Advice(by_hand(per_recruit={"percents": [40, 65]})), None)
    points, curve = limits.per_recruit.points, tables["per_recruit"].rows
    assert curve["yield_per_recruit"].to_list() == pytest.approx([yield_at(f) for f in curve["directed_f"]])
    assert curve["large_male_share"].to_list() == pytest.approx([share(f) for f in curve["directed_f"]])
    assert points["F0.1"].directed_f == pytest.approx(
        brentq(lambda f: slope(f) - slope(0) / 10, 0.01, 3), rel=1e-5
    )
    assert [share(points[name].directed_f) for name in ("F40%", "F65%")] == pytest.approx([0.4, 0.65])


def test_a_percent_that_no_f_gives_is_null():
    spared = {"males__mature": [1, 1], "fleets__pot__selectivity": {"form": "given", "given": [0, 1]}}
    limits = with_all_beside(Advice(by_hand(**spared, per_recruit={"percents": [5]})), None).limits
    assert limits.as_json()["per_recruit"]["points"]["F5%"] is None


def test_f35_is_gmacs_own(shared):
    folder = shared / "gmacs/eag-2.20.31"
    subject = load_subject(folder).at(folder / "fit.par")
    found = with_all_beside(Advice(evaluate_model(subject.model, subject.observations)), None).limits
    gmacs = pl.read_json(folder / "expected.json")["fit"][0]["reference_points"]
    assert found.per_recruit.points["F35%"].directed_f == pytest.approx(np.ravel(gmacs["fmsy"])[0], rel=1e-4)


def area(mmb, bmsy, fmsy, fofl):
    curve = (1000 * (1 - np.exp(-fmsy * SHARES))).tolist()
    rule = {"alpha": 0.1, "beta": 0.25, "abc_share": 0.75}
    return OflCurve(**rule, mmb=mmb, bmsy=bmsy, fmsy=fmsy, fofl=fofl, ofl=0, ofl_at_shares=curve)


def test_the_worked_status_and_fs_of_the_aleutians():
    west_f35 = 0.3933 / ((3569.6 / 4529.6 - 0.1) / 0.9)
    found = one_status(
        {"east": area(6878.8, 6729.6, 0.5152, 0.5152), "west": area(3569.6, 4529.6, west_f35, 0.3933)}
    )
    fs = [each.fofl for each in found.areas.values()]
    assert [round(value, 4) for value in (found.b_over_bmsy, *fs)] == [0.9280, 0.4740, 0.4733]
    assert found.ofl == pytest.approx(sum(1000 * (1 - exp(-f)) for f in fs), rel=1e-10)
    assert found.abc == pytest.approx(0.75 * found.ofl)


def test_an_area_alone_keeps_its_own_ofl():
    limits = Advice(by_hand()).limits
    assert limits.status.tier == "4b"
    assert one_status({"all": limits.ofl_curve}).ofl == pytest.approx(limits.reference_points.ofl, rel=1e-10)


def test_a_model_of_two_areas_has_the_one_status_of_its_areas_alone():
    limits = Advice(by_hand(WEST_ROWS, **TWO_AREAS)).limits
    alone = [each.alone for each in limits.areas.values()]
    status = sum(each.b_over_bmsy * each.bmsy for each in alone) / sum(each.bmsy for each in alone)
    share = min((status - 0.1) / 0.9, 1)
    assert [each.fofl for each in limits.one_status.areas.values()] == pytest.approx(
        [share * each.fmsy for each in alone]
    )
