import pytest
from pydantic import ValidationError

from crabdata.inputs.kinds import parse_source
from crabdata.records.codes import Codes
from crabdata.records.stocks import known_stocks, stock_named

FILES = {"kind": "pot_fishery", "tickets": "a", "pots": "b", "crab": "c", "dockside": "d"}


def test_every_prefix_is_known_and_merged():
    codes = Codes()
    assert len(codes.fisheries) == 45 + 1
    merged = {"CR98": "BBRKC", "xr": "BBRKC", "EO90": "BSSC", "CK": "SMBKC", "TF99": "TF", "EBT": "EBT"}
    assert {code: codes.area_of(code) for code in merged} == merged


def test_snow_crab_s_early_digits_are_a_year_ahead():
    years = {"QO91": 1990, "CO00": 1999, "QO05o": 2004, "QO05r": 2005, "QO06": 2006, "TR91": 1991}
    assert {code: Codes().crab_year_of(code) for code in years} == years


def test_a_stock_is_found_by_any_of_its_names():
    tanner, bristol_bay = stock_named("ebt"), stock_named("Bristol Bay red king crab")
    assert (tanner.name, tanner.species, tanner.areas) == ("BSTC", 931, ("EBT", "WBT"))
    assert [bristol_bay.codes.mortality_in(name) for name in ("TR", "EBT", "QO")] == [0.2, 0.25, 0.2]
    assert (bristol_bay.classes_mm()[-1], bristol_bay.classes_mm("female")[-1]) == (160, 140)


@pytest.mark.parametrize("name", [name for name, stock in known_stocks().items() if stock.prefixes])
def test_a_stock_s_name_and_its_areas_give_the_same_settings(name):
    named = parse_source(FILES | {"stock": name, "total_catch": {}})
    by_areas = parse_source(
        FILES | {"areas": list(named.areas), "practice": named.practice, "total_catch": {}}
    )
    assert named.model_dump(exclude={"stock"}) == by_areas.model_dump(exclude={"stock"})
    assert bool(named.observer.gear) == (name == "AIGKC")


def test_naming_a_bering_sea_stock_brings_the_agency_s_practice():
    named, by_areas = (parse_source(FILES | {key: "BBRKC", "total_sizes": {}}) for key in ("stock", "areas"))
    assert (named.total_sizes.weighting, by_areas.total_sizes.weighting) == ("pooled", "catch")
    assert named.observer == by_areas.observer


def catch(**settings):
    return {"catch": {"a": {"type": "total", **settings}}}


def sizes(**settings):
    return {"sizes": {"a": {"type": "total", **settings}}}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"stock": "BBRK"}, "is not one of AIGKC, BBRKC"),
        ({"stock": None}, "name the stock"),
        ({"stock": "PIBKC"}, "no fishery of its own"),
        ({"areas": ["BBRKC", "EBT"]}, "EBT is not a directed fishery"),
        ({"codes": {"handling_mortality_in": {"ETB": 0.3}}}, "neither a fishery nor a prefix"),
        ({"observer": {"legal_size_mm": [{"mm": 140, "last_year": 2010}]}}, "end the list"),
        ({"catch": {"a": {}}}, "give the type"),
        (catch(fisheries="ETB"), 'area "ETB"'),
        (catch(type="retained", fisheries="TT"), "among the directed ones"),
        (catch(effort_alone_until=1990), "needs a cv"),
        (catch(type="discarded", shell="new"), "no shell or maturity"),
        (catch(series="total"), "two sections"),
        (sizes(sex="male", split_by="sex"), "takes both"),
        (sizes(last_female_class_mm=142, split_by="sex"), "one of classes_mm"),
    ],
)
def test_settings_that_would_mislead_are_refused(settings, words):
    with pytest.raises(ValidationError, match=words):
        parse_source(FILES | {"stock": "BBRKC", "total_catch": {}} | settings)
