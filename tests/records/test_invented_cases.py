"""Small invented extracts whose answers are worked by hand. Survey values are area x mean crab per swept area."""

import shutil
import tomllib
from pathlib import Path

import pytest

from crabdata.errors import InputError
from crabdata.inputs.build import build_sources
from crabdata.inputs.kinds import parse_source


@pytest.fixture
def case(tmp_path):
    """Builds a case after each edit, a file with its old and new text. A setting of None is removed."""

    def build(name, *edits, **settings):
        shutil.copytree(Path(__file__).parent / "cases" / name, tmp_path, dirs_exist_ok=True)
        for file, old, new in edits:
            text = (tmp_path / file).read_text(encoding="utf-8")
            assert old in text
            (tmp_path / file).write_text(text.replace(old, new), encoding="utf-8")
        stock = tmp_path / "stock.toml"
        [given] = tomllib.loads(stock.read_text("utf-8"))["inputs"].values() if stock.exists() else [{}]
        given = {key: value for key, value in (given | settings).items() if value is not None}
        return build_sources({"source": parse_source(given)}, tmp_path)

    return build


def values(inputs, table, *columns):
    return [value for row in inputs.tables[table].select(columns or "value").rows() for value in row]


def kinds(inputs):
    return [doubt.kind for doubt in inputs.doubts]


@pytest.mark.parametrize("hidden", [("hauls.csv", "CRUISE"), ("specimens.csv", "HAULJOIN")])
def test_crab_of_another_cruise_do_not_join_by_haul_number(case, hidden):
    inputs = case("hauljoin", (*hidden, "OTHER"))
    assert values(inputs, "indices") == pytest.approx([802 * (100 + 300) / 2])
    assert kinds(inputs) == ["unmatched-records"]


def test_hauls_of_two_cruises_are_not_repeats(case):
    assert values(case("hint-repeats"), "indices") == pytest.approx([160_400])


def test_outside_the_strata_empty_stations_stay_out_of_the_mean(case):
    assert values(case("crabpack-north"), "indices", "value", "cv") == pytest.approx([160_400, 0.5])
    # A third station caught crab that are not in this extract.
    assert values(case("crabpack-north", ("hauls.csv", "802", "1203")), "indices") == pytest.approx([160_400])


def test_an_ordinary_stratum_keeps_its_empty_stations(case):
    inputs = case("crabpack-north", ("hauls.csv", "NORTH,NORTH", "BB,NORTH"), district=None)
    assert values(inputs, "indices") == pytest.approx([80_200])


def test_all_districts_are_taken_and_a_choice_says_what_it_leaves_out(case):
    whole, part = case("snow-district", district=None), case("snow-district")
    assert values(whole, "indices", "value", "cv") == pytest.approx([320_800, 0.306186], rel=1e-5)
    assert (kinds(whole), kinds(part)) == ([], ["part-of-stock"])
    assert "50% of the area" in part.notes[0]


def test_adding_up_king_crab_stocks_is_doubted(case):
    assert kinds(case("snow-district", ("strata.csv", "Single", "Bristol Bay"), district=None)) == [
        "several-stocks"
    ]


def test_adding_the_north_to_the_east_is_doubted(case):
    assert kinds(case("crabpack-zero-area", ("hauls.csv", "2,EBS", "2,NBS"))) == ["several-stocks"]


def test_densities_by_number_and_weight_are_told_apart(case):
    inputs = case("hint-wgtcpue", kind="area_swept", layout="densities", file="cpue.csv")
    assert values(inputs, "indices", "abundance_crab", "biomass_t") == pytest.approx([160_400, 320.8])


@pytest.mark.parametrize(
    ("name", "value", "cv"),
    [
        ("akfin-haul-export", 802 * (400 + 0) / 2, 1),
        ("strata-sq-nm", 160_400, 0.5),
        ("crabpack-zero-area", 160_400, 0.5),
        ("pot-survey-dates", 2, 0.5),
        ("bsfrf", 802 * (500 + 1500) / 2, 0.5),
    ],
)
def test_the_agencies_survey_files_are_read_as_they_come(case, name, value, cv):
    inputs = case(name)
    assert (values(inputs, "indices", "value", "cv"), kinds(inputs)) == (pytest.approx([value, cv]), [])


@pytest.mark.parametrize(("name", "file"), [("crabpack-na-row", "cpue.csv"), ("rdata", "cpue.RData")])
def test_a_station_with_no_density_is_left_out_of_the_mean(case, name, file):
    inputs = case(name, kind="area_swept", layout="densities", file=file)
    assert values(inputs, "indices", "abundance_crab", "biomass_t") == pytest.approx([240_600, 481.2])
    assert kinds(inputs) == []


def test_a_blank_at_another_station_may_be_a_zero(case):
    edit = ("cpue.csv", "E-11", "E-12")
    assert kinds(case("crabpack-na-row", edit, kind="area_swept", layout="densities", file="cpue.csv")) == [
        "lost-hauls"
    ]


def test_an_area_of_zero_is_for_an_empty_unstratified_district_alone(case):
    assert values(case("crabpack-zero-area", district="UNSTRAT"), "indices") == [0]
    with pytest.raises(InputError, match="must be above 0"):
        case("crabpack-zero-area", ("hauls.csv", "802", "0"))
    with pytest.raises(InputError, match="caught in a stratum whose area is 0"):
        case("crabpack-zero-area", ("specimens.csv", "2,2023", "3,2023"), district="UNSTRAT")


def test_a_vessel_s_years_are_counted_over_both_areas(case):
    assert values(case("ticket-years"), "indices") == pytest.approx([2**0.5] * 3 + [2**-0.5] * 3)


def test_crab_of_a_pot_with_failed_twine_enter_neither_weights_nor_sizes(case):
    inputs = case("today-biotwine", ("crab.csv", "biotwine_ok", "other"))
    assert values(inputs, "catch") == pytest.approx([10 * 1000 * 1590.72e-6], rel=1e-5)
    assert values(inputs, "size_compositions", "proportion", "sample_size") == [1, 1, 0, 1]


def test_today_every_early_trip_of_a_sampled_vessel_is_observed(case):
    assert values(case("today-vessel-days"), "size_compositions", "sample_size") == [15, 15]
    assert values(case("today-vessel-days", practice="report"), "size_compositions", "sample_size") == [
        10,
        10,
    ]


def test_an_observed_vessel_with_no_ticket_is_counted_and_doubted(case):
    inputs, mended = (
        case("vessel-typo"),
        case("vessel-typo", ("tickets.csv", "90071", "90017")),
    )
    assert "1 of 2 sampled pots match no fish ticket" in inputs.notes[0]
    assert [doubt.where for doubt in inputs.doubts] == ["pots.csv, line 3"]
    assert (values(mended, "size_compositions", "sample_size"), mended.doubts) == ([15, 15], [])


@pytest.mark.parametrize("practice", ["report", "today"])
def test_bristol_bay_has_its_own_weights_and_all_its_gear(case, practice):
    inputs = case("bristol-bay-codes", ("pots.csv", ",48,5,", ",48,2,"), practice=practice)
    assert values(inputs, "catch") == pytest.approx([20 * 1000 * 2761.43e-6], rel=1e-5)


def test_the_pots_of_every_other_fishery_are_set_aside_and_counted(case):
    inputs = case("fishery-prefixes")
    assert values(inputs, "catch") == pytest.approx([15.907], abs=5e-4)
    assert inputs.ledger.counts().filter(table="pots", rule="other_area")["rows_set_aside"].item() == 43


def test_ob08_west_of_174_is_wag_and_xe_is_eag_whatever_the_subdistrict(case):
    assert values(case("today-ob08-xe"), "catch") == pytest.approx([15.907, 31.814], abs=5e-4)


def test_pribilof_golden_king_crab_go_by_calendar_year(case):
    sizes = values(case("pribilof-calendar-year"), "size_compositions", "year", "proportion", "sample_size")
    assert sizes == [2013, 0.75, 40, 2013, 0.25, 40]


def test_a_workbook_s_sheet_is_named_for_its_fishery(case):
    inputs = case("ticket-workbook")
    assert values(inputs, "catch", "year", "value") == pytest.approx([2019, 45.3592])
    assert inputs.evidence["source/retained_catch"].select("retained_crab", "pot_lifts").row(0) == (
        16660,
        1000,
    )
    assert inputs.doubts == []


def test_females_other_fisheries_and_shell_are_in_the_evidence_unasked(case):
    inputs = case("females-and-other-fisheries")
    assert values(inputs, "catch") == pytest.approx([27.614], abs=5e-4)
    fisheries = inputs.evidence["source/catch_by_fishery"]
    assert fisheries["total_t"].to_list() == pytest.approx([3.088, 27.614, 0, 5.523], abs=5e-4)
    assert fisheries.select("area", "sex", "pot_lifts", "handling_mortality").row(3) == (
        "EBT",
        "male",
        2000,
        0.25,
    )
    sizes = inputs.evidence["source/sizes_by_sex_and_shell"].filter(area="BBRKC")
    assert sizes.select("sex", "shell", "size_mm", "proportion").rows() == [
        ("female", "new", 65, 1),
        ("male", "new", 120, 0.5),
        ("male", "old", 120, 0.5),
    ]


def test_what_is_not_known_of_a_stock_is_asked_for_at_once(case):
    cpue = {"indices": {"a": {"period": "late", "formula": "legal ~ year + block"}}}
    with pytest.raises(InputError) as refusal:
        case(
            "bristol-bay-codes",
            ("crab.csv", "150,1", "150,-9"),
            codes={"species": 923},
            total_sizes={},
            observer_cpue=cpue,
        )
    assert (
        "codes.male_weight, total_catch.handling_mortality, observer.legal_size_mm, total_sizes.classes_mm, "
        "observer_cpue.periods, codes.soak_in_days, codes.blocks."
    ) in str(refusal.value)


@pytest.mark.parametrize(
    ("given", "is_aleutian"),
    [
        ({"areas": ["EAG", "WAG"]}, True),
        ({"areas": "east", "codes": {"fisheries": {"OB": "east"}}}, True),
        ({"areas": "EAG", "codes": {"species": 921}}, False),
        ({"areas": "PIGKC"}, False),
    ],
)
def test_aleutian_filters_are_for_aleutian_golden_king_crab_alone(given, is_aleutian):
    cpue = {"indices": {"a": {"formula": "cpue ~ year"}}}
    source = parse_source({"kind": "pot_fishery", "tickets": "a", "ticket_cpue": cpue, **given})
    filters = (
        source.observer.gear,
        source.codes.blocks,
        source.codes.gear_recodes,
        source.ticket_cpue.least_years,
    )
    assert list(map(bool, filters)) == [is_aleutian] * 4


EARLY = "crab_year,reporting_area_code,gear,estimate_wt_sum\n1998/99,519,FIXED,5\n1998/99,509,FIXED,50\n"


@pytest.mark.parametrize(
    ("text", "source", "words"),
    [
        (EARLY, {"kind": "early_groundfish_bycatch", "cv": 1}, "reporting_areas"),
        (
            EARLY,
            {"kind": "early_groundfish_bycatch", "cv": 1, "reporting_areas": {509: "EBT"}},
            "fixed_mortality",
        ),
        (
            "crab_year,fishery,start_date,end_date\n2019,BBRKC,2019-10-15,\n",
            {"kind": "season_dates", "areas": "BBRKC"},
            "no end",
        ),
        (
            "",
            {"kind": "cooperative_survey", "areas": "BBRKC", "indices": {"a": {"formula": "catch ~ year"}}},
            "rules.least_size_mm",
        ),
    ],
)
def test_no_other_kind_of_source_inherits_a_default(tmp_path, text, source, words):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        build_sources({"source": parse_source(source | {"file": "a.csv"})}, tmp_path)
