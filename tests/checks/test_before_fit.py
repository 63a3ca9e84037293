"""One slip in an example draws a doubt that points to it, with no fit. The examples themselves draw none."""

import re
import shutil

import polars as pl
import pytest

from crabdata.bundled import bundled
from crabdata.checks.before_fit import doubts_of_tables
from crabdata.checks.settings import doubts_of_settings
from crabdata.errors import InputError
from crabdata.pipeline.assess import assess
from crabdata.stock.subject import load_subject

INDICES, CATCH, SIZES, TOML = "indices.csv", "catch.csv", "size_compositions.csv", "stock.toml"


def doubts_of(folder, scenario=None):
    return load_subject(folder, scenario).inputs.doubts


def times(factor):
    return lambda found: f"{found[1]}{float(found[2]) * factor:.8g}"


@pytest.mark.parametrize(
    ("example", "scenario"),
    [("smbkc", None), ("smbkc", "reference"), ("smbkc", "vast"), ("pibkc", None), ("eag", "printed")],
)
def test_the_examples_draw_no_doubt(example, scenario):
    assert doubts_of(bundled("raw") / example, scenario) == []


ST_MATTHEW = [
    (INDICES, r"^(pot_survey,2018,)([\d.]+)", times(10), "far-value", "pot_survey 2018"),
    (CATCH, r"^(fixed_bycatch,201[4-7],)([\d.]+)", times(1000), "unit-step", "fixed_bycatch 2014"),
    (INDICES, r"^(trawl_survey,2018,)([\d.]+)", times(1000), "far-value", "line 42: trawl_survey 2018"),
    (INDICES, r"^(trawl_survey,1995,)([\d.]+)", times(0.1), "far-value", "trawl_survey 1995"),
    (INDICES, r"^(trawl_survey,201[5-8],)([\d.]+)", times(2204.6), "unit-step", "trawl_survey 2015"),
    (INDICES, r"^(trawl_survey,2018,[\d.]+,)([\d.]+)", times(100), "odd-cv", "trawl_survey 2018"),
    (INDICES, r"^(pot_survey,\d+,[\d.]+,)([\d.]+)", times(100), "odd-cv", "pot_survey"),
    (INDICES, r"^(trawl_survey,2017,)[\d.]+", r"\g<1>999", "missing-code", "trawl_survey 2017"),
    (INDICES, r"^(trawl_survey,.*),t$", r"\1,pounds", "catch-over-stock", "indices.csv: trawl_survey"),
    (INDICES, r"^(trawl_survey,\d+,)([\d.]+)", times(1000), "stock-over-catch", "trawl_survey"),
    (CATCH, r"^(pot_discards,2015,.*),t$", r"\1,kg", "odd-unit", "pot_discards 2015"),
    (CATCH, r"^(pot_discards,\d+,[\d.]+,)([\d.]+)", times(0.1), "odd-cv", "pot_discards"),
    (SIZES, r"^(pot_survey,.*),100$", r"\1,1000", "odd-sample-size", "compositions.csv: pot_survey"),
    (TOML, r"biomass = \[1978, 2017\]", "biomass = [1978, 2007]", "odd-setting", "ofl.years.biomass"),
    (INDICES, r"^pot_survey,2018", "pot_survy,2018", "unused-series", "line 53: pot_survy 2018"),
    (INDICES, r"^trawl_survey,2016.*\n", "", "gap", "trawl_survey 2016"),
    (INDICES, r"^(trawl_survey,2018.*\n)", r"\1trawl_survey,2019,3200,0.3,t\n", "newest-unused", "line 43"),
    (CATCH, r"^retained,2011.*\n", "", "gap", "retained 2011"),
    (CATCH, r"^retained,1986.*\n", "", "gap", "retained 1986"),
    (CATCH, r"^fixed_bycatch,201[5-7].*\n", "", "gap", "fixed_bycatch 2015, 2016, 2017"),
    (TOML, r"^last_year = 2017", "last_year = 2027", "last-year", "model.last_year"),
    (CATCH, r"^fixed_bycatch,2017.*\n", "", "gap", "fixed_bycatch 2017"),
    (CATCH, r"^(retained,.*),crab$", r"\1,thousand crab", "catch-ratio", "catch.csv: retained"),
    (CATCH, r"^(retained,1986,)([\d.]+)", times(100), "far-value", "retained 1986"),
    (CATCH, r"^(pot_discards,2011,)([\d.]+)", times(0.01), "catch-ratio", "pot_discards 2011"),
    (SIZES, r"^pot_survey,2018.*\n", "", "gap", "pot_survey 2018"),
    (SIZES, r"^pot_survey,201[678].*\n", "", "gap", "pot_survey 2016, 2017, 2018"),
    (SIZES, r"^(pot_survey,.*),100$", r"\1,3", "odd-sample-size", "compositions.csv: pot_survey"),
    (SIZES, r"^(pot_survey,2018,.*),100$", r"\1,1000", "odd-sample-size", "pot_survey 2018"),
    (TOML, r"^last_year = 2017", "last_year = 2018", "last-year", "stock.toml, line 25: model.last_year"),
    (TOML, r"^value = 0.18", "value = 1.8", "odd-setting", "model.males.natural_mortality.rate"),
    (TOML, r"^mature = .*", "mature = [1, 1, 0]", "odd-setting", "line 39: model.males.mature"),
    (TOML, r"size_95_mm = 123 ", "size_95_mm = 4.84 ", "odd-setting", "pot_fishery.retention.size_95_mm"),
    (INDICES, r"^(trawl_survey,201[5-8],[\d.]+,)([\d.]+)", times(0.12), "odd-cv", "trawl_survey 2018"),
    (TOML, r"^2009 = \[0, .*", "2009 = [0.37, 0.19, 0, 0.44, 0]", "odd-setting", "mortality_shares.2009"),
    (TOML, r"^size_breaks_mm = \[90", "size_breaks_mm = [9", "odd-setting", "model.size_breaks_mm"),
    (CATCH, r"^(fixed_bycatch,2012,)[\d.]+", r"\g<1>0", "missing-code", "fixed_bycatch 2012"),
    (TOML, r"^abc_share = 0.8", "abc_share = 0.2", "odd-setting", "model.ofl.abc_share"),
    (TOML, r"intercept_mm = 14.1", "intercept_mm = 1.41", "odd-setting", "model.males.growth"),
    (TOML, r"size_50_mm = 121.5", "size_50_mm = 12.15", "odd-setting", "model.males.moult.size_50_mm"),
    (TOML, r"^(2016 = \[.*, )([\d.]+)", times(2.2046), "odd-setting", "model.males.weight.2016"),
    (TOML, r"0\.001165731", "0.0001165731", "odd-setting", "model.males.weight"),
]
PRIBILOFS = [
    (INDICES, r"^(mature_males,2018,)([\d.]+)", times(10), "far-value", "mature_males 2018"),
    (CATCH, r"^(fixed_bycatch,1999,)([\d.]+)", times(1000), "far-value", "fixed_bycatch 1999"),
    (CATCH, r"^(trawl_bycatch,200[23],)([\d.]+)", times(1000), "unit-step", "trawl_bycatch 2002"),
    (CATCH, r"^fixed_bycatch,200[12].*\n", "", "gap", "fixed_bycatch 2001, 2002"),
    (TOML, r'^(table = "catch")', r"\1\nfirst_year = 1999", "gap", "1980, 1981"),
    (INDICES, r"^(mature_males,2018,)([\d.]+)", times(1000), "far-value", "mature_males 2018"),
    (INDICES, r"^(mature_males,1995,)[\d.]+", r"\g<1>0", "missing-code", "mature_males 1995"),
    (CATCH, r"^(trawl_bycatch,2018,)([\d.]+)", times(10), "far-value", "trawl_bycatch 2018"),
    (CATCH, r"^trawl_bycatch,2017.*\n", "", "gap", "trawl_bycatch 2017"),
    (TOML, r"natural_mortality = 0.18", "natural_mortality = 1.8", "odd-setting", "tier4.natural_mortality"),
    (TOML, r"^ofl_year = 2019", "ofl_year = 2023", "last-year", "survey_assessment.ofl_year"),
]


@pytest.mark.parametrize(
    ("example", "file", "pattern", "replacement", "kind", "where"),
    [("smbkc", *case) for case in ST_MATTHEW] + [("pibkc", *case) for case in PRIBILOFS],
)
def test_a_slip_draws_a_doubt_at_its_place(slipped, example, file, pattern, replacement, kind, where):
    doubts = doubts_of(slipped(file, pattern, replacement, example))
    assert [each for each in doubts if each.kind == kind and where in each.where], doubts


def test_a_misspelt_series_is_given_its_likely_name(slipped):
    doubts = doubts_of(slipped(INDICES, r"^pot_survey,2018", "pot_survy,2018"))
    assert 'Did you mean "pot_survey"?' in doubts[0].message


def test_pounds_are_converted_before_they_are_doubted(slipped):
    subject = load_subject(slipped(INDICES, r"^(trawl_survey,.*),t$", r"\1,pounds"))
    assert subject.observations.indices[0].value == pytest.approx(6832.819 * 0.00045359237)


def test_retained_catch_above_the_total_is_doubted(slipped):
    (doubt,) = doubts_of(slipped(CATCH, r"^(total,2015,)([\d.]+)", times(1 / 2.2046), "eag"), "printed")
    assert (doubt.kind, doubt.where[-10:]) == ("catch-ratio", "total 2015")


def test_a_reversed_sample_is_doubted(slipped):
    folder = slipped(TOML, "^name", "name", "eag")
    path = folder / "published" / SIZES
    is_slip = (pl.col("series") == "retained") & (pl.col("year") == 2015)
    flipped = pl.when(is_slip).then(pl.col("proportion").reverse().over("series", "year"))
    pl.read_csv(path).with_columns(flipped.otherwise("proportion")).write_csv(path)
    assert [(each.kind, each.where[-13:]) for each in doubts_of(folder, "printed")] == [
        ("odd-sample", "retained 2015")
    ]


def test_bins_that_are_coarser_than_the_model_s_are_doubted(slipped):
    def joined(found):
        return f"{found[1]}{float(found[2]) + float(found[4]):.6f}{found[3]}"

    folder = slipped(SIZES, r"^(pot_survey,\d+,90,)([\d.]+)(.*)\npot_survey,\d+,105,([\d.]+).*", joined)
    (doubt,) = doubts_of(folder)
    assert (doubt.kind, "105 to 120 mm" in doubt.message) == ("lost-class", True)


@pytest.mark.parametrize("rows", [r"\w+,\d+", "trawl_survey,2018"])
def test_a_bin_that_straddles_two_classes_is_refused_with_the_cause_first(slipped, rows):
    with pytest.raises(
        InputError, match=r"^A size bin from 104 to 1\d\d mm straddles the class boundary at 105"
    ):
        load_subject(slipped(SIZES, rf"^({rows}),105,", r"\1,104,"))


def test_the_middles_of_the_classes_are_not_taken_for_straddling_bins(slipped, subject):
    folder = slipped(SIZES, r"^(\w+,\d+,)(\d+),", lambda found: f"{found[1]}{int(found[2]) + 7.5},")
    assert load_subject(folder).observations == subject.observations


def test_a_unit_that_cannot_measure_a_series_is_refused_with_the_cause_first(slipped):
    with pytest.raises(
        InputError, match=r'^The unit "pounds" is not one of numbers\. See published/indices.csv'
    ):
        load_subject(slipped(INDICES, r"^(pot_survey,\d+,[\d.]+,[\d.]+),.*", r"\1,pounds"))


def test_obeying_the_hint_on_an_unknown_unit_does_not_pass_in_silence(slipped):
    with pytest.raises(InputError, match=r'^The unit "tons" may be metric or short tons'):
        load_subject(slipped(INDICES, r"^(trawl_survey,.*),t$", r"\1,tons"))
    (doubt,) = doubts_of(slipped(TOML, "^catchability = 1$", 'catchability = 1\nmeasure = "biomass"'))
    assert doubt.kind == "odd-unit"


@pytest.mark.parametrize(
    ("table", "values"), [("catch", [383, 854_000, 120]), ("indices", [820, 610, 6900, 650, 720, 700])]
)
def test_a_slip_cannot_hide_in_a_short_series(table, values):
    rows = pl.DataFrame(
        {"series": "a", "index": "a", "year": range(2015, 2015 + len(values)), "value": values, "cv": 0.2}
    )
    (doubt,) = doubts_of_tables({table: rows})
    assert doubt.where.endswith(f"a {2015 + values.index(max(values))}")


def test_a_catch_above_the_stock_is_refused_at_its_row(slipped):
    with pytest.raises(
        InputError, match=r"starting at published/catch.csv, line \d+ \(trawl_bycatch 2002\)\.$"
    ):
        assess(slipped(CATCH, r"^(trawl_bycatch,2002,)[\d.]+", r"\g<1>29700", "pibkc"))


@pytest.mark.parametrize("numbers_unit", ["thousand crab", "unknown"])
def test_weights_in_pounds_for_kilograms(slipped, numbers_unit):
    def in_pounds(found):
        return re.sub(r"\d\.\d+", lambda number: f"{float(number[0]) * 2.20462:.6g}", found[0])

    folder = slipped(TOML, r"^weight = \[ # kg a crab[^\]]*", in_pounds, "eag")
    subject = load_subject(folder, "printed")
    model = subject.model.model_copy(update={"numbers_unit": numbers_unit})
    [doubt] = doubts_of_settings(model, subject.observations, subject.place)
    assert "model.males.weight" in doubt.where


def test_a_steady_index_whose_last_years_are_in_pounds(slipped):
    folder = slipped(INDICES, r"^(observer_late,(?:2019|202.),)([\d.]+)", times(2.20462), "eag")
    assert [(each.kind, each.where[-18:]) for each in doubts_of(folder, "printed")] == [
        ("unit-step", "observer_late 2019")
    ]


@pytest.mark.parametrize(
    ("file", "series", "column", "code"),
    [(CATCH, "pot_discards", "season", "4"), (SIZES, "pot_survey", "fleet", "trawl_survey")],
)
def test_one_year_with_another_code(edited, file, series, column, code):
    folder = edited("stock")
    rows = pl.read_csv(folder / "published" / file, infer_schema=False)
    is_odd = (pl.col("series") == series) & (pl.col("year") == "2015")
    rows.with_columns(pl.when(is_odd).then(pl.lit(code)).alias(column)).write_csv(folder / "published" / file)
    assert [each for each in doubts_of(folder) if each.kind == "odd-code" and f"{series} 2015" in each.where]


@pytest.mark.parametrize("step", [1, -1])
def test_the_sizes_on_deck_moved_by_a_class(tmp_path, step):
    folder = shutil.copytree(
        bundled("raw") / "eag", tmp_path / "eag", ignore=shutil.ignore_patterns("crab_dump*")
    )
    sizes, share = pl.read_csv(folder / "published" / SIZES), pl.col("proportion")
    moved = share.shift(step, fill_value=0).over("series", "year")
    sizes = sizes.with_columns(proportion=pl.when(series="total").then(moved).otherwise(share))
    sizes.with_columns(share / share.sum().over("series", "year")).write_csv(folder / "published" / SIZES)
    assert any("in total against retained" in each.message for each in doubts_of(folder, "printed"))
