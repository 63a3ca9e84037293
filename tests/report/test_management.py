from dataclasses import replace

import polars as pl
import pytest

from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.management.limits import Limits
from crabdata.pipeline.assess import assess, assessed
from crabdata.report.blocks import Table, formatted
from crabdata.report.chapter.markup.placeholder import Placeholder
from crabdata.report.chapter.values.catalogue import Catalogue
from crabdata.report.results import released
from crabdata.report.sections import earlier, management

MILLION_LB_T = 453.59237


@pytest.fixture(scope="module")
def outputs(subject, fit):
    """St Matthew's for 2018/19, whose history runs on to 2023/24."""
    return assessed("assess", subject, Advice(fit), None).outputs


def tables_of(results):
    blocks = management.tables(results, results.summary(Limits))
    return {block.name: block for block in blocks if isinstance(block, Table)}


def with_rows(outputs, last=2017, **changes):
    """The history as it was before the assessment."""
    years = {year: replace(row, **changes) for year, row in outputs.history.years.items() if year <= last}
    years[last] = replace(years[last], msst=None, mmb=None)
    other = outputs.copy()
    other.history = replace(outputs.history, years=years)
    return other


def test_adopted_rows_stand_and_this_assessment_has_its_own(outputs):
    results = released(outputs)
    tables, limits = tables_of(results), results.summary(Limits)
    *adopted, own = tables["management-t"].rows
    assert [row[0] for row in adopted] == ["2013/14", "2014/15", "2015/16", "2016/17", "2017/18", "2018/19"]
    assert adopted[1] == ["2014/15", 1860, 2480, 300, 140, 150, 430, 340, "Adopted"]
    assert adopted[-1][6:] == [40, 30, "Adopted"]
    assert own == [
        "2018/19",
        None,
        limits.projected_mmb,
        0,
        None,
        None,
        limits.reference_points.ofl,
        limits.abc,
        "This assessment",
    ]
    in_pounds = tables["management-million-lb"].rows[1][1:-1]
    assert in_pounds == pytest.approx([value / MILLION_LB_T for value in adopted[1][1:-1]])
    basis = tables["basis-t"].rows
    assert basis[1] == ["2014/15", "4b", 3280, 2710, 0.82, 0.14, 1, "1978-2014", 0.18, "Adopted"]
    assert basis[-1][6:] == [1, "1978-2017", pytest.approx(0.18), "This assessment"]
    assert tables["basis-million-lb"].rows[1][2:5] == pytest.approx(
        [3280 / MILLION_LB_T, 2710 / MILLION_LB_T, 0.82]
    )


def test_the_finished_year_s_empty_cells_are_computed_and_say_so(outputs):
    results = released(with_rows(outputs))
    tables, status = tables_of(results), results.summary(Limits).status
    row = ["2017/18", status.msst, status.last_biomass, 0, 0, 3, 120, 100, "Adopted; MSST, MMB computed"]
    assert tables["management-t"].rows[-2] == row
    ratio = pytest.approx(status.last_biomass / (2 * status.msst))
    assert tables["current-status"].rows == [
        ["2017/18", status.msst, 3860, status.last_biomass, ratio, True, 120, 3, False]
    ]


@pytest.mark.parametrize(("changes", "simulated"), [({"covers": "both areas together"}, False), ({}, True)])
def test_figures_that_are_not_comparable_never_share_a_row(outputs, changes, simulated):
    other = with_rows(outputs, **changes)
    other.simulated = simulated
    results = released(other)
    tables, msst = tables_of(results), results.summary(Limits).status.msst
    for name in ("management-t", "current-status"):
        adopted, own = (row for row in tables[name].rows if row[0] == "2017/18")
        assert (120 in adopted, msst in adopted, 120 in own, msst in own) == (True, False, False, True)
        assert changes.get("covers", "Adopted") in adopted[-1]


def test_a_model_of_unknown_unit_is_kept_apart(outputs):
    results = released(with_rows(outputs))
    limits = results.summary(Limits)
    unknown = limits.model_copy(update={"units": limits.units.model_copy(update={"biomass": "bushels"})})
    tables = tables_of(replace(results, summaries=[unknown]))
    assert {row[-1].partition(";")[0] for row in tables["management-t"].rows} == {"Adopted"}
    assert tables["management"].rows[-1][-1] == limits.abc


def test_a_label_that_the_crabs_weights_belie_is_never_converted(outputs):
    results = released(outputs)
    limits, model = results.summary(Limits), results.model.model_copy(update={"biomass_unit": "1000_mt"})
    limits = limits.model_copy(update={"units": limits.units.model_copy(update={"biomass": "1000_mt"})})
    results = replace(results, model=model, summaries=[limits])
    assert set(tables_of(replace(results, history=None))) == {"management"}
    catalogue = Catalogue(results, {}, "t")
    assert catalogue.text(Placeholder("value", "abc")) == f"{formatted(limits.abc)} (1000_mt, in doubt)"
    assert catalogue.text(Placeholder("value", "last_ofl")) == "120 t"
    with pytest.raises(InputError, match="cannot both be right"):
        catalogue.text(Placeholder("value", "ofl", unit="million lb"))


def test_on_the_2018_basis_the_year_judged_is_the_one_that_was_fished(example):
    assessment = assess(example, "reference")
    limits, row = assessment.limits, assessment.tables["by_year"].filter(year=2017).row(0, named=True)
    assert limits.ofl_year == assessment.model.last_year == 2018
    assert (limits.status.last_biomass, limits.status.last_catch_mortality) == (
        row["mmb"],
        row["catch_mortality"],
    )
    # The state's rule is then of 2019/20.
    assert limits.state and tables_of(released(assessment.outputs))["management-t"].rows[-1][3] is None


def test_either_tier_has_its_row(example):
    tables = tables_of(released(assess(example.with_name("pibkc")).outputs))
    limits = {row[-1]: round(row[6], 2) for row in tables["management-t"].rows[-2:]}
    assert limits == {"This assessment (Tier 4)": 0.32, "This assessment (Tier 5)": 1.16}
    assert [row[0] for row in tables["basis-t"].rows] == ["2019/20"]


def test_without_a_history_every_year_is_estimated(outputs):
    results = replace(released(outputs), history=None)
    tables = tables_of(results)
    assert set(tables) == {"management-t", "management-million-lb"}
    assert {row[1] for row in tables["management-t"].rows} == {results.summary(Limits).status.msst, None}


@pytest.mark.parametrize("is_public", [False, True])
def test_an_adopted_catch_of_a_withheld_year_is_shown_only_if_it_says_it_is_public(outputs, is_public):
    other = with_rows(outputs, catch_is_public=is_public)
    is_thin = pl.col("year").is_in([2014, 2017]) & (pl.col("series") == "retained")
    other.basis = other.basis | {"catch": other.basis["catch"].with_columns(n_vessels=9 - 7 * is_thin)}
    results = released(other)
    rows, hidden = tables_of(results)["management-t"].rows, ["withheld"] * 2
    assert rows[1][3:7] == [300, *([140, 150] if is_public else hidden), 430]
    assert management.verdicts(results).test.catch == (3 if is_public else None)
    assert results.summary(Limits).status.overfishing_test.catch is None


def test_buffers_end_with_their_mean(outputs):
    rows = tables_of(released(with_rows(outputs, buffer=0.2, buffer_reasons="Few data")))["buffers"].rows
    assert rows[0] == ["2011/12", 20, "Few data", "Adopted"]
    assert rows[-1] == ["Base buffer", 20, None, "Mean of 2013/14 to 2017/18"]


def test_a_small_ofl_keeps_its_digits(example):
    table = tables_of(released(assess(example.with_name("pibkc"), "tier5").outputs))["management-million-lb"]
    assert [formatted(row[6], table.digits) for row in table.rows[-2:]] == ["0.002557", "0.002556"]


def test_the_historical_retrospective_has_no_later_assessment(outputs):
    results = released(outputs)
    series = results.history.assessments
    history = replace(results.history, assessments={**series, 2019: series[2018]})
    (figure,) = earlier.section(replace(results, history=history))
    lines, names = figure.drawing.axes[0].get_legend_handles_labels()
    assert [name.strip() for name in names] == ["2015", "2017", "2018", "This assessment"]
    assert lines[2].get_xydata()[-1].tolist() == [2018, 1309]  # as the 2018 report prints it
