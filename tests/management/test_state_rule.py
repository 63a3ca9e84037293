"""Each strategy from given figures: the worked TACs, and both sides of every threshold and cap."""

import pytest

from crabdata import InputError, state_tac
from crabdata.commands._advice import STRATEGIES
from crabdata.model.harvest.state_strategy import state_strategies

AT_RATE, AT_CAP = "the rate on mature males", "the cap on legal males"
LOWEST, FEMALES = "closed: below the lowest step", "closed: too few mature females"


def in_millions(name, settings=(), **figures):
    units = {key: "million lb" if key.endswith("biomass") else "million crab" for key in figures}
    return state_tac(
        name, **dict(settings), given={key: f"{value} {units[key]}" for key, value in figures.items()}
    )


def bristol_bay(esb, females, males=10, legal=8, weight="6 lb"):
    figures = {"effective_spawning_biomass": esb, "mature_females": females, "mature_males": males}
    return in_millions("bristol_bay", {"mean_weight": weight}, **figures, legal_males=legal)


def by_numbers(name, males, mean, legal, **settings):
    return in_millions(name, settings, mature_males=males, mean_mature_males=mean, legal_males=legal)


def test_the_worked_tac_of_bristol_bay():
    limit = bristol_bay(28.39, 10.4, 8.8625, 6.1919, "6.663 lb")
    assert round(limit.tac_million_lb, 3) == 5.905
    assert limit.tac == pytest.approx(886_250 * 6.663 * 0.45359237e-3)


@pytest.mark.parametrize("females", [8.068, 7.426])
def test_bristol_bay_closed_in_2021_and_2022(females):
    assert bristol_bay(30, females).limited_by == FEMALES


def test_the_worked_tacs_of_st_matthew():
    limit = by_numbers("st_matthew", 1.867435, 2.978035, 618.5 / 0.25 / 1930.932)
    assert (round(limit.indicator, 3), round(limit.tac, 1)) == (0.627, 202.5)
    assert by_numbers("st_matthew", 0.228, 1, 1).limited_by == LOWEST


def test_the_worked_tacs_of_the_aleutians():
    at_mating = by_numbers("aleutians_east", 5.1399, 4.7026, 3.6236, mean_weight="4.41 lb")
    assert (round(at_mating.tac_million_lb, 3), at_mating.limited_by) == (3.4, AT_RATE)
    assert round(1000 * at_mating.tac_million_lb / 4.41, 1) == 771.0
    in_july = by_numbers("aleutians_east", 6.5761, 4.7026, 3.6236, mean_weight="4.41 lb")
    assert (round(in_july.tac_million_lb, 3), in_july.limited_by) == (3.995, AT_CAP)
    west = by_numbers("aleutians_west", 2.2306, 3.3148, 9, mean_weight="1 lb")
    assert round(1000 * west.tac_million_lb, 1) == 300.2


@pytest.mark.parametrize(
    ("esb", "females", "legal", "million_crab", "limited_by"),
    [
        (14.499, 9, 8, 0, LOWEST),
        (14.5, 9, 8, 1, AT_RATE),
        (34.749, 9, 8, 1, AT_RATE),
        (34.75, 9, 8, 1.25, AT_RATE),
        (54.999, 9, 8, 1.25, AT_RATE),
        (55, 9, 8, 1.5, AT_RATE),
        (60, 8.399, 8, 0, FEMALES),
        (60, 8.4, 8, 1.5, AT_RATE),
        (60, 9, 3.001, 1.5, AT_RATE),
        (60, 9, 2.998, 1.499, AT_CAP),
    ],
)
def test_bristol_bay_on_each_side(esb, females, legal, million_crab, limited_by):
    limit = bristol_bay(esb, females, legal=legal)
    assert (limit.tac_million_lb, limit.limited_by) == (pytest.approx(6 * million_crab), limited_by)


@pytest.mark.parametrize(
    ("males", "legal", "tonnes", "limited_by"),
    [
        (0.499, 9, 0, LOWEST),
        (0.5, 9, 0.05 * 0.5 * 1729.63, AT_RATE),
        (0.99, 9, 0.099 * 0.99 * 1729.63, AT_RATE),
        (1.01, 9, 0.1 * 1.01 * 1729.63, AT_RATE),
        # In numbers the cap would bind below 0.4, but its crab are the heavier.
        (1, 0.359, 0.1 * 1729.63, AT_RATE),
        (1, 0.358, 0.25 * 0.358 * 1930.932, AT_CAP),
    ],
)
def test_st_matthew_on_each_side(males, legal, tonnes, limited_by):
    limit = by_numbers("st_matthew", males, 1, legal)
    assert (limit.tac, limit.limited_by) == (pytest.approx(tonnes), limited_by)


@pytest.mark.parametrize(("name", "most"), [("aleutians_east", 0.15), ("aleutians_west", 0.2)])
def test_the_aleutians_on_each_side(name, most):
    cases = [
        (0.249, 9, 0, LOWEST),
        (0.25, 9, most * 0.25**2, AT_RATE),
        (0.99, 9, most * 0.99**2, AT_RATE),
        (1.01, 9, most * 1.01, AT_RATE),
        (1, 4.01 * most, most, AT_RATE),
        (1, 3.96 * most, 0.99 * most, AT_CAP),
    ]
    for males, legal, million_crab, limited_by in cases:
        limit = by_numbers(name, males, 1, legal, mean_weight="4 lb")
        assert (limit.tac_million_lb, limit.limited_by) == (pytest.approx(4 * million_crab), limited_by)


SHELLS = {"mean_weight": "2 lb", "old_shell_share": 0.2}


def snow(ratio, legal=999):
    figures = {"mature_biomass": 400 * ratio, "mean_mature_biomass": 400, "mature_male_biomass": 100}
    return in_millions("snow", SHELLS, **figures, legal_males=legal)


def tanner(males, females, legal=999):
    figures = {"mature_male_biomass": 100, "mean_mature_male_biomass": 100 / males}
    figures |= {"mature_female_biomass": 30 * females, "mean_mature_female_biomass": 30}
    return in_millions("tanner", SHELLS, **figures, legal_males=legal)


def test_snow_crab_on_each_side():
    assert snow(0.249).limited_by == LOWEST
    assert [round(snow(ratio).harvest_rate, 4) for ratio in (0.25, 0.5, 1, 1.5)] == [
        0.1,
        0.1417,
        0.225,
        0.225,
    ]
    assert snow(0.9999).tac_million_lb == pytest.approx(100 * (0.1 + 0.417 * 0.3 * 0.7499 / 0.75), rel=1e-9)
    on_the_cap = 22.5 / (0.58 * 2 * (0.8 + 0.25 * 0.2))
    assert (
        snow(1, 1.01 * on_the_cap).tac_million_lb,
        snow(1, 0.99 * on_the_cap).tac_million_lb,
    ) == pytest.approx((22.5, 0.99 * 22.5))


@pytest.mark.parametrize("females", [0.1, 0.249, 0.251, 0.6, 0.99, 1.01])
def test_tanner_crab_on_each_side(females):
    def g(ratio):
        return min(max((ratio - 0.25) / 0.75, 0), 1)

    assert (tanner(0.249, females).tac, tanner(0.249, females).limited_by) == (0, LOWEST)
    for males in (0.25, 0.7, 0.99, 1.01):
        assert tanner(males, females).tac_million_lb == pytest.approx(5 + 15 * g(males) * g(females))


def test_the_cap_on_tanner_crab():
    on_the_cap = 20 / (0.5 * 2 * (0.8 + 0.4 * 0.2))
    assert tanner(1, 1, 1.01 * on_the_cap).limited_by == AT_RATE
    assert tanner(1, 1, 0.99 * on_the_cap).tac_million_lb == pytest.approx(19.8)


def test_a_minimum_tac_on_each_side():
    for minimum, tac in (("600,000 lb", 0.6), ("600,001 lb", 0)):
        limit = by_numbers("aleutians_east", 1, 1, 9, mean_weight="4 lb", minimum_tac=minimum)
        assert limit.tac_million_lb == pytest.approx(tac)
    assert [line.name for line in limit.working if line.binds] == ["tac"]


def test_the_working_marks_what_binds_and_names_what_was_changed():
    assert [line.name for line in bristol_bay(10, 8).working if line.binds] == [
        "effective_spawning_biomass",
        "mature_females",
    ]
    capped = bristol_bay(60, 9, legal=1)
    assert [(line.name, line.value) for line in capped.working if line.binds] == [
        ("catch_at_the_cap", pytest.approx(3))
    ]
    assert capped.strategy.endswith("34.816, with its own setting of mean_weight")


def test_a_threshold_is_met_in_any_unit():
    given = {"effective_spawning_biomass": "14500 thousand pounds", "mature_females": "8,400,000 crab"}
    given |= {"mature_males": "1e6 crab", "legal_males": "900 thousand"}
    assert state_tac("bristol_bay", mean_weight="3kg", given=given).tac == pytest.approx(300)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"name": "bbrkc"}, "Choose from: bristol_bay"),
        ({"mean_weight": 6.6}, "mean_weight = 6.6 needs its unit"),
        ({"minimum_mature_females": 8.4}, "needs its unit"),
        ({"given": {"mature_males": 8.8}}, "needs its unit"),
        ({"minimum_mature_females": "8.4 million lb"}, "not an amount of numbers"),
        ({"minimum_tac": "400 tons"}, "metric or short"),
        ({"minimum_tac": "1,5 t"}, "a number and its unit"),
        ({"mean_weight": "0 lb"}, "does not weigh"),
        ({"mean_weight": "2.0 t"}, "does not weigh"),
        ({"legal_cap": 50}, "less than or equal to 1"),
        ({"given": {"mature_biomass": "1 t"}}, "does not use given.mature_biomass"),
        ({"indicator": "given", "given_indicator": 30}, "set given.effective_spawning_biomass"),
        ({"counted": "mating"}, "not made at mating"),
        ({}, "also needs given.effective_spawning_biomass, .* mean_weight"),
    ],
)
def test_slips_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        state_tac(**{"name": "bristol_bay"} | settings)


def test_the_help_names_every_strategy():
    assert STRATEGIES.replace(" or", ",").split(", ") == list(state_strategies())


def test_the_command_takes_values_as_a_shell_leaves_them(crabdata):
    pairs = [
        "given.mature_males=2 million crab",
        "given.mean_mature_males=2,000,000 crab",
        "mean_years=1982-2012",
    ]
    pairs += [
        "state_strategy.given.legal_males=1 million",
        "legal_cap=0.05",
        "legal_weight=none",
        "mean_weight=2kg",
    ]
    done = crabdata("tac", "St Matthew", *(word for pair in pairs for word in ("--set", pair)))
    assert done.output.endswith("The TAC is 100 t (the cap on legal males).\n")
    assert "given twice" in crabdata("tac", "snow", "--set", "sloped=true", "--set", "sloped=false").output
