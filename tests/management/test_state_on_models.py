"""Strategies on a model's numbers: by hand, against the worked examples, and what is refused."""

from dataclasses import replace
from math import exp, log

import numpy as np
import pytest

from crabdata.assessment.fit import evaluate_model
from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.management.state.modelled import StateRule, check_state_strategy, why_not_projected
from crabdata.stock.overrides import Overrides, with_gmacs_own_rule
from crabdata.stock.subject import load_subject
from tests.made_up_models import BY_HAND, BY_HAND_ROWS, by_hand, changed, made

OWN = {"indicator": "relative_mature_males", "steps": [{"at": 0.1, "rate": 0.1}], "legal_cap": 0.5}
FEMALES = {
    "females": BY_HAND["males"] | {"weight": [0.0005, 0.001], "mature": [1, 1], "legal": [0, 0]},
    "initial__log_numbers": [log(1000), log(2000), log(3000), log(4000)],
    "fleets__pot__female_retention": {"form": "none"},
}
SURVEY = {
    "fleets__trawl": {"selectivity": {"form": "given", "given": [0.5, 1]}},
    "indices__survey": {"fleet": "trawl", "season": 1, "catchability": 0.8},
    "size_compositions__survey": {"fleet": "trawl", "season": 1},
}


def numbers(fit, year, **group):
    return fit.tables["numbers_at_size"].filter(year=year, **group)["numbers"].to_numpy()


def with_strategy(rows=None, model=(), **strategy):
    fit = by_hand(rows, **dict(model), state_strategy=OWN | strategy)
    return fit, Advice(fit).state_limit


@pytest.mark.parametrize("mates", [0.5, 30])
def test_effective_spawning_biomass_is_the_females_that_can_be_mated(mates):
    fit, limit = with_strategy(
        None, FEMALES, indicator="effective_spawning_biomass", mates=[[100, 0.1], [120, mates]]
    )
    males, females = (numbers(fit, 2003, sex=sex) for sex in ("male", "female"))
    mated = males @ [0.1, mates] / females.sum()
    assert (mated > 1) == (mates == 30)
    assert limit.indicator == pytest.approx(min(mated, 1) * females @ [0.0005, 0.001])


def test_old_shells_count_for_less_in_the_cap():
    shells = {"shell_condition": True, "initial__log_numbers": [log(n) for n in (1000, 2000, 500, 700)]}
    shells["males__moult"] = {"form": "by_size", "by_size": [0.9, 0.4]}
    fit, limit = with_strategy(None, shells, legal_cap=0.05, old_shell_selectivity=0.25)
    new, old = (numbers(fit, 2003, shell=shell)[1] for shell in ("new", "old"))
    assert limit.tac == pytest.approx(0.05 * (new + 0.25 * old) * 0.002)


def test_mature_males_can_be_counted_at_the_last_mating():
    fit, limit = with_strategy(counted="mating")
    at_mating = [numbers(fit, year)[1] * exp(-0.4) for year in (2001, 2002)]
    assert limit.indicator == pytest.approx(at_mating[1] / np.mean(at_mating))
    assert limit.tac == pytest.approx(0.1 * at_mating[1] * 0.002)
    assert 1e6 * limit.values["legal_males"] == pytest.approx(numbers(fit, 2003)[1])


def test_the_numbers_as_a_survey_would_see_them():
    fit, limit = with_strategy(None, SURVEY, numbers="as_surveyed", mature_males_from_mm=100)
    assert limit.tac == pytest.approx(0.1 * 0.8 * numbers(fit, 2003) @ [0.5, 1] * 0.002)


def test_females_may_be_surveyed_by_a_fleet_of_their_own():
    own = {"fleets__of_females": {"selectivity": {"form": "given", "given": [0.25, 0.5]}}}
    own["indices__females"] = {"fleet": "of_females", "season": 1, "sex": "female", "catchability": 0.6}
    rows = {"indices": [*BY_HAND_ROWS["indices"], BY_HAND_ROWS["indices"][0] | {"index": "females"}]}
    strategy = {"numbers": "as_surveyed", "survey": ["survey", "females"], "minimum_mature_females": 1}
    fit, limit = with_strategy(rows, SURVEY | FEMALES | own, **strategy)
    seen = 0.6 * numbers(fit, 2003, sex="female") @ [0.25, 0.5]
    assert 1e6 * limit.values["mature_females"] == pytest.approx(seen)


def surveyed_in(*years):
    rows = {name: BY_HAND_ROWS[name] for name in ("indices", "size_compositions")}
    return {name: [row | {"year": year} for year in years for row in rows[name]] for name in rows}


def test_the_surveys_own_numbers_are_its_index_spread_over_its_sizes():
    rows = surveyed_in(2001, 2003)
    rows["indices"][1]["value"] = 7.0
    _, limit = with_strategy(rows, SURVEY, numbers="survey")
    large = 7 * 0.75 / (0.25 * 0.001 + 0.75 * 0.002)
    assert (limit.tac, limit.indicator) == pytest.approx((0.1 * large * 0.002, 7 / 5))


@pytest.mark.parametrize(("indicator", "rate"), [(14.4, 0), (14.5, 0.1), (55, 0.15)])
def test_a_rule_without_a_name_takes_bare_numbers_in_the_models_units(indicator, rate):
    steps = [{"at": 14.5, "rate": 0.1}, {"at": 55, "rate": 0.15}]
    bare = {
        "given_indicator": indicator,
        "minimum_mature_females": 8.4,
        "mean_weight": 0.003,
        "minimum_tac": 0.1,
    }
    fit, limit = with_strategy(None, FEMALES, indicator="given", steps=steps, **bare)
    assert limit.tac == pytest.approx(rate * numbers(fit, 2003, sex="male")[1] * 0.003)


def test_many_paths_have_each_its_own_tac():
    advice = Advice(by_hand(state_strategy=OWN | {"steps": [{"at": 0.5, "rate": 0.1}]}))
    rule = StateRule(advice.fit.objective, advice.rule.conditions)
    basis = rule.basis(advice.fit.minimum.x[None]).take(np.zeros(4, int))
    mean = basis.means["mean_mature_males"][0]
    paths = np.array([[0, 0], [9, 0.49 * mean], [9, 0.5 * mean], basis.numbers[0]])
    assert rule.tac(basis, paths) == pytest.approx([0, 0, 0.1 * 0.5 * mean * 0.002, advice.state_limit.tac])


def test_a_given_figure_stands_for_one_that_the_model_lacks_but_has_no_future():
    given = {"minimum_mature_females": "1000 crab", "given": {"mature_females": "999 crab"}}
    fit, limit = with_strategy(**given)
    assert limit.limited_by == "closed: too few mature females"
    assert "given.mature_females" in why_not_projected(fit.model)


def test_in_a_model_of_two_areas_a_strategy_is_for_one():
    areas = FEMALES | {"areas": ["east", "west"]}
    fit, limit = with_strategy(None, areas, area="west", legal_from_mm=120)
    west = numbers(fit, 2003, sex="female")
    assert limit.tac == pytest.approx(0.1 * west.sum() * 0.001)
    assert "one area" in why_not_projected(fit.model)
    with pytest.raises(InputError, match="area to east"):
        with_strategy(None, areas)


@pytest.mark.parametrize(
    ("model", "strategy", "message"),
    [
        ({}, {"name": "bristol_bay"}, '"bristol_bay" needs females'),
        ({}, OWN | {"minimum_mature_females": 5}, "needs females"),
        (
            {},
            {"name": "tanner", "mean_years": [2001, 2002]},
            '(?s)"tanner" needs females.*needs shell condition',
        ),
        (FEMALES, {"name": "snow", "mean_from": 2001}, '"snow" needs shell condition'),
        ({}, OWN | {"legal_from_mm": 125}, "starts at 125 mm, and the model's nearest start at 100 and 120"),
        ({}, OWN | {"mature_males_from_mm": 90}, "starts at 90 mm"),
        ({"biomass_unit": "1000 t"}, OWN | {"mean_weight": "4 lb"}, "cannot both be right"),
        ({"numbers_unit": "UNKNOWN"}, OWN | {"mean_weight": "4 lb"}, '"UNKNOWN" is unknown'),
        ({"numbers_unit": "(unit not stated)"}, OWN | {"mean_weight": "4 lb"}, "state no unit of numbers"),
        ({}, OWN | {"numbers": "as_surveyed"}, "no survey of males"),
        ({}, OWN | {"numbers": "as_surveyed", "survey": "survey"}, "a fishery's CPUE"),
        (SURVEY, OWN | {"numbers": "survey"}, "needs the survey of 2003"),
        (SURVEY | FEMALES, OWN | {"numbers": "as_surveyed", "minimum_mature_females": 5}, "no index of them"),
    ],
)
def test_what_the_model_lacks_is_refused_by_name(model, strategy, message):
    _, observations = made(changed(BY_HAND, **{k: v for k, v in model.items() if not k.endswith("unit")}))
    with_it, _ = made(changed(BY_HAND, **model, state_strategy=strategy), {})
    with pytest.raises(InputError, match=message):
        check_state_strategy(with_it, observations)


def test_an_index_that_is_only_relative_costs_the_tac_but_not_the_ofl():
    relative = SURVEY | {"indices__survey": SURVEY["indices__survey"] | {"catchability": 0.001}}
    limits = Advice(by_hand(**relative, state_strategy=OWN | {"numbers": "as_surveyed"})).limits
    assert limits.state is None and limits.reference_points.ofl > 0
    assert "q of 0.001" in limits.warnings[-1]


def test_a_model_that_ends_before_a_regulations_mean_has_an_ofl_but_no_tac():
    fit = by_hand(state_strategy={"name": "st_matthew", "mature_males_from_mm": 120})
    assert Advice(fit).limits.state is None
    assert "over 1978 to 2012, and the model covers 2001 to 2002" in Advice(fit).limits.warnings[-1]
    assert "over 1978 to 2012" in why_not_projected(fit.model)


def test_overrides_change_the_advice_but_not_what_is_fitted(subject):
    asked = Overrides(None, {"state_strategy.legal_cap": 0.1, "fallback.natural_mortality": 0.3})
    changed_ = subject.overridden(asked)
    assert changed_.model.state_strategy.own_settings() == {"name": "st_matthew", "legal_cap": 0.1}
    assert changed_.model.fallback.model_dump(exclude_defaults=True) == {"natural_mortality": 0.3}
    assert changed_.as_fitted == subject.as_fitted


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (Overrides("Bristol Bay"), '"bristol_bay" needs females'),
        (Overrides("smbkc"), "Choose from"),
        (Overrides(None, {"legal_cap": 0.1}), "Did you mean state_strategy.legal_cap"),
        (Overrides(None, {"ofl.tier": 3}), "must start with"),
        (Overrides(None, {"fallback.surveys": "x"}), 'Did you mean "survey"'),
        (Overrides(None, {"state_strategy.name": "snow"}), "--state-strategy"),
        (Overrides(None, {"per_recruit.percents": [0.35]}), "greater than or equal to 1"),
        (Overrides(None, {"per_recruit.large_from_mm": 110}), "must start at 110"),
        (Overrides(units=("t", "crab")), "is for GMACS files"),
    ],
)
def test_slips_in_overrides_are_refused(subject, overrides, message):
    with pytest.raises(InputError, match=message):
        subject.overridden(overrides)


def test_units_that_cannot_be_right_are_refused(subject):
    for units in (("crab", "t"), ("kg", "crab")):
        with pytest.raises(InputError, match="--units"):
            replace(subject, stock=None).overridden(Overrides(units=units))


def test_a_projection_files_rule_is_st_matthews_alone(subject):
    own = subject.model.gmacs_projection.model_copy(
        update={"state_strategy": True, "state_parameters": (0.0017, 0.0019)}
    )
    model = subject.model.model_copy(update={"state_strategy": None, "gmacs_projection": own})
    for version, first in (("2.20.32", 1982), ("2019", 1978)):
        rule = with_gmacs_own_rule(model, "St Matthew Island blue king crab", version)[0].state_strategy
        assert (rule.mean_years, rule.mean_weight, rule.legal_weight) == ((first, 2012), 0.0017, 0.0019)
    assert with_gmacs_own_rule(model, "Bristol Bay red king crab", "2.20.32")[0].state_strategy is None


def at_its_fit(folder, overrides=None):
    subject = load_subject(folder).overridden(overrides).at(folder / "fit.par")
    return subject, Advice(evaluate_model(subject.model, subject.observations))


def test_bristol_bay_in_2025(shared):
    subject, advice = at_its_fit(
        shared / "gmacs/bbrkc-2.20.32", Overrides("bristol_bay", units=("t", "crab"))
    )
    printed = {"mature_females": "10.400", "effective_spawning_biomass": "28.39", "mature_males": "8.8625"}
    printed |= {"legal_males": "6.1919", "mean_weight": "6.663", "tac": "5.905"}
    values = advice.state_limit.values
    assert {
        name: f"{values[name]:.{len(text.partition('.')[2])}f}" for name, text in printed.items()
    } == printed
    assert round(1e6 * values["tac"] / values["mean_weight"]) == 886_251
    assert not subject.inputs.doubts


def test_st_matthew_in_2010_and_2019_by_its_projection_files_rule(shared):
    _, advice = at_its_fit(shared / "management/smbkc-2019")
    assert (round(advice.state_limit.indicator, 3), advice.state_limit.tac) == (0.228, 0)
    rule = StateRule(advice.fit.objective, advice.rule.conditions)
    basis, in_2010 = rule.basis(advice.fit.minimum.x[None]), numbers(advice.fit, 2010)
    assert (round(basis.means["mean_mature_males"].item()), round(in_2010[1:].sum())) == (
        2_978_035,
        1_867_435,
    )
    assert round(rule.tac(basis, in_2010[None]).item(), 1) == 202.5
    assert round(0.25 * in_2010[2] * advice.fit.model.state_strategy.legal_weight, 1) == 618.5
