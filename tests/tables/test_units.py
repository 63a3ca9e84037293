"""The vocabulary of units."""

import pytest

from crabdata.tables.units import same_unit, size_of, why_unknown

LB = 0.45359237 / 1000
SIZES = {
    ("biomass", 1): ["t", "MT", "Tonnes", "tonne", "metric tons", "Metric_Ton", "m.t.", "1000 kg", "(t)"],
    ("biomass", 1e3): [
        "kt",
        "1000_mt",
        "1000 t",
        "'000 t",
        "1,000 t",
        "thousand tonnes",
        "t x 1000",
        "1000t",
    ],
    ("biomass", 1e-3): ["kg", "Kilograms"],
    ("biomass", 1e-6): ["g", "grams"],
    ("biomass", LB): ["lb", "lbs.", "POUNDS"],
    ("biomass", 1e3 * LB): ["1000_lbs", "1000s of lb", "klb", "lb (thousands)"],
    ("biomass", 1e6 * LB): [
        "million lb",
        "millions of pounds",
        "Mlb",
        "10^6 lb",
        "10⁶ lbs",
        "pounds in millions",
    ],
    ("biomass", 2000 * LB): ["short tons"],
    ("numbers", 1): ["crab", "number", "Numbers", "ones", "no.", "#", "number of crab"],
    ("numbers", 1e3): ["1000s", "1000's", "thousands of crab", "thousand crab", "number (1000s)"],
    ("numbers", 1e6): ["Millions", "million crab", "1e6 crabs"],
}


@pytest.mark.parametrize(("size", "spellings"), SIZES.items())
def test_each_spelling_has_its_size(size, spellings):
    for unit in spellings:
        assert size_of(unit) == (size[0], pytest.approx(size[1], rel=1e-12)), unit


def test_what_has_two_meanings_or_is_a_rate_has_no_size():
    for unit in ("tons", "1000 tons", "1.000 t", "100 t", "crab/pot", "crab per 1000", "mm", "UNKNOWN", ""):
        assert size_of(unit) is None, unit
    assert "metric or short tons" in why_unknown("1000 Tons")
    assert "is unknown" in why_unknown("stones")


def test_spellings_of_one_unit_are_the_same():
    assert same_unit("kg per sq. nm", "KG/nmi²")
    assert same_unit("kt", "'000 tonnes")
    assert not same_unit("t", "1000 t")
    assert not same_unit("crab/pot", "crab/1000 pots")
