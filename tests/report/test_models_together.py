"""Several models on one set of figures and tables."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from crabdata.assessment.results import marked
from crabdata.diagnostics.jitter import Jitter
from crabdata.diagnostics.suite import Diagnosed
from crabdata.diagnostics.weights import Weights
from crabdata.management.limits import Limits
from crabdata.model.description import Model
from crabdata.notes import public
from crabdata.pipeline.assess import assess
from crabdata.report import plots
from crabdata.report.blocks import Figure, Table
from crabdata.report.captions import with_continuations
from crabdata.report.results import released, released_together
from crabdata.report.sections.findings import diagnostics
from crabdata.report.sections.models import (
    biomass,
    curves,
    estimates,
    fits,
    overview,
    population,
    sizes,
    stock_tables,
    weights,
)
from crabdata.report.sections.models.lineup import Lineup, of_each
from crabdata.report.versions import input_table
from crabdata.tables.units import TONNES_PER_POUND
from tests.report.labels import faults_of

LABELS = {"Reference": "reference", "VAST": "vast", "Fit surveys": "fit_surveys", "2017": "model_2017"}
TITLES = ["Reference", "VAST", "Fit surveys", "2017 (last year's)"]
SECTIONS = (
    biomass.mmb,
    biomass.control_rule,
    overview.section,
    fits.section,
    population.section,
    estimates.section,
)

# Each table and figure of the 2018 report that comes from a fit, by its label there.
TABLES = {
    "management_quants": ["models-management"],
    "length_weight": ["weight-at-size"],
    "est_pars_ref": ["parameters"],
    "est_pars_vast": ["parameters"],
    "est_pars_fit_survey": ["parameters"],
    "est_pars_all": ["parameters"],
    "data_weighting": ["weights"],
    "likelihood_components": ["likelihoods"],
    "pop_abundance_2017": ["numbers-at-size@model_2017", "models-mmb"],
    "pop_abundance_base": ["numbers-at-size", "population"],
    "pop_abundance_vast": ["numbers-at-size@vast", "models-mmb"],
    "pop_abundance_force": ["numbers-at-size@fit_surveys", "models-mmb"],
    "m_prop": ["mortality-by-season"],
    "fixed_pars": ["parameters-fixed", "growth-matrix"],
    "bounds_pars": ["parameters-priors"],
}
FIGURES = {
    "fit-indices": [
        "surv1",
        "surv2",
        "surv3",
        "trawl_survey_biomass",
        "pot_survey_cpue",
        "bts_resid_nmfs",
        "bts_resid_adfg",
    ],
    "recruitment": ["rec1", "recruitment"],
    "mmb": ["ssb1", "ssb2", "mmb"],
    "selectivity": ["selectivity"],
    "natural-mortality": ["M_t"],
    "fit-sizes-pot_fishery": ["sc_pot"],
    "fit-sizes-trawl_survey": ["sc_pot_discarded"],
    "fit-sizes-pot_survey": ["sc_trawl_discarded"],
    "size-residuals": ["sc_res_ref"],
    "size-residuals@fit_surveys": ["sc_res_fit_survey"],
    "fit-catch": ["fit_to_catch"],
    "dynamic-b0": ["dynB0"],
}


@pytest.fixture(autouse=True)
def style():
    with plots.house_style():
        yield


@pytest.fixture(scope="module")
def fitted(example):
    return {label: assess(example, scenario).outputs for label, scenario in LABELS.items()}


@pytest.fixture(scope="module")
def together(fitted):
    return released_together(fitted, last_years="2017")


@pytest.fixture(scope="module")
def one(fitted):
    return replace(released(fitted["Reference"]), label="One")


@pytest.fixture(scope="module")
def blocks(together):
    with plots.house_style():
        return [block for section in SECTIONS for block in section(together)]


def named(blocks, kind):
    return {block.name: block for block in blocks if isinstance(block, kind)}


def records(table):
    return [dict(zip(table.headings, row, strict=True)) for row in table.rows]


def legend_of(figure):
    (legend,) = figure.drawing.legends
    return {
        text.get_text().strip(): mark for text, mark in zip(legend.texts, legend.legend_handles, strict=True)
    }


def variant(results, label, change=lambda name, rows: rows, **limits):
    summaries = [results.summary(Limits).model_copy(update=limits)]
    tables = {name: change(name, rows) for name, rows in results.tables.items()}
    return replace(results, label=label, scenario=None, summaries=summaries, tables=tables)


def test_each_table_and_figure_of_the_2018_report_has_its_counterpart(blocks):
    tables, figures = named(blocks, Table), named(blocks, Figure)
    assert {name for names in TABLES.values() for name in names} <= tables.keys()
    assert FIGURES.keys() <= figures.keys()
    assert len(tables) + len(figures) == sum(
        not isinstance(block, str) for block in blocks
    )  # No name is used twice.


def test_the_list_of_counterparts_is_whole(shared):
    report = (shared / "reports/smbkc-2018.txt").read_text(encoding="utf-8")
    after_the_data = report[report.index(r"\label{fig:surv1}") : report.index(r"\label{tab:m_prop}")]
    assert {*re.findall(r"\\label\{fig:(\w+)", after_the_data)} == {
        x for each in FIGURES.values() for x in each
    }
    after_the_data = report[
        report.index(r"\label{tab:est_pars_ref}") : report.index(r"\label{tab:bounds_pars}")
    ]
    assert {*re.findall(r"\\label\{tab:(\w+)", after_the_data)} - {"model_data"} <= TABLES.keys()


def test_a_model_has_one_look_on_every_figure(blocks):
    looks = set()
    for figure in named(blocks, Figure).values():
        if not figure.name.startswith("size-residuals"):
            marks = legend_of(figure)
            assert list(marks)[:4] == TITLES, figure.name
            looks |= {(title, marks[title].get_color(), marks[title].get_marker()) for title in TITLES}
    assert [len(set(each)) for each in (looks, *zip(*looks, strict=True))] == [4] * 4


def test_the_tables_are_near_the_printed_ones(blocks):
    """The report's runs stopped a little short of their minima: see docs/agreement.md."""
    tables = named(blocks, Table)
    advice = {row["Model"]: row for row in records(tables["models-management"])}
    surveys = [advice["Fit surveys"][key] for key in ("Last MMB", "B_MSY", "OFL", "ABC")]
    assert surveys == pytest.approx([4038.448, 9161.159, 191.950, 153.560], rel=1e-3)
    assert advice["2017 (last year's)"]["Last MMB"] == pytest.approx(2215, rel=0.02)
    scatter = [row for row in records(tables["weights"]) if row["Model"] == "Fit surveys"]
    assert [row["SDNR"] for row in scatter] == pytest.approx([2.66, 7.83, 1.19, 1.93, 2.35], abs=0.01)
    assert [row["Francis"] for row in scatter[2:]] == pytest.approx([1.15, 0.30, 0.18], abs=0.01)
    assert tables["likelihoods"].rows[-1] == ["Estimated parameters", None, 142, 142, 142, 138]
    assert tables["mortality-by-season"].rows[0] == ["1978", 0, 0.07, 0, 0.56, 0.37]
    assert tables["weight-at-size"].rows[1][2:] == pytest.approx([0.748, 1.166, 1.689], abs=1e-3)
    starts = {row[0]: row[2:] for row in tables["parameters-priors"].rows}
    assert starts["initial.log_numbers.1"] == [5, 14.5, 20, "uniform", 1, "all"]
    assert any("natural_mortality" in row[0] for row in tables["parameters"].rows)
    assert ["catch.trawl_bycatch.handling_mortality", *[0.8] * 4] in tables["parameters-fixed"].rows


def test_each_model_has_its_own_column_of_mmb(blocks, together):
    table = named(blocks, Table)["models-mmb"]
    assert table.headings[1::2] == TITLES
    for place, model in enumerate(together.models):
        shown = {int(row[0]): row[1 + 2 * place] for row in table.rows if row[1 + 2 * place]}
        assert shown == dict(model.table("fit/by_year").select("year", "mmb").rows())


def test_no_caption_starts_as_another_does(blocks):
    for kind in (Table, Figure):
        firsts = [
            block.caption.partition(". ")[0] for block in named(with_continuations(blocks), kind).values()
        ]
        assert len(set(firsts)) == len(firsts)


def test_the_years_on_the_control_rule_are_clear_of_its_markers(blocks):
    figure = named(blocks, Figure)["control-rule"].drawing
    assert faults_of(figure) == []
    ax = figure.axes[0]
    markers = np.vstack([line.get_xydata() for line in ax.lines if line.get_marker() != "None"])
    assert len(ax.texts) >= 2
    for text in ax.texts:
        assert not text.get_window_extent().count_contains(ax.transData.transform(markers))


def test_a_catch_with_no_unit_is_in_the_model_s(one):
    catch = {name: each.model_copy(update={"measure": "numbers"}) for name, each in one.model.catch.items()}
    tables = {"catch": one.table("catch").drop("unit", "measure", strict=False)}
    results = replace(one, tables=tables, model=one.model.model_copy(update={"catch": catch}))
    assert {*input_table(results, "catch")["unit"]} == {"crab"}


def test_areas_go_by_their_names(one):
    def change(name, rows):
        return pl.concat([rows, rows.with_columns(sex=pl.lit("female"))]) if "numbers" in name else rows

    areas = replace(
        variant(one, "One", change), model=one.model.model_copy(update={"areas": ("east", "west")})
    )
    assert "(east, then west)" in next(sizes.numbers_at_size(Lineup(areas))).caption


def test_the_models_are_described_and_their_differences_found(blocks):
    tables = named(blocks, Table)
    assert "spatio-temporal" in tables["models"].rows[1][2]
    found = {(model, what): told for model, what, *told in tables["models-differences"].rows}
    assert {what for model, what in found if model == "VAST"} == {"indices: trawl_survey", "catch: retained"}
    assert found["VAST", "catch: retained"][1] == "other values in 2016\u20132017"
    assert found["Fit surveys", "indices.trawl_survey.catchability"] == ["1", "0.4"]
    assert found["2017 (last year's)", "indices: pot_survey"][1] == "lacks 2018"
    assert found["2017 (last year's)", "ofl.years.biomass"] == ["1978\u20132018", "1978\u20132017"]


def test_other_observations_under_one_name_are_drawn_too(blocks, together):
    figure = named(blocks, Figure)["fit-indices"]
    drawn = np.concatenate(
        [line.get_ydata() for line in figure.drawing.axes[0].lines if line.get_linestyle() == "None"]
    )
    for model in together.models[:2]:
        for observed in model.table("fit/indices").filter(series="trawl_survey")["observed"]:
            assert np.isclose(drawn, observed, rtol=0.005).any()
    assert "other observations" in figure.caption


def test_eight_long_labels_overlap_nothing(one):
    words = "with a label that goes on to say all that was changed in it, and why it was"
    lineup = Lineup.of([variant(one, f"Model {n}, {words}") for n in range(8)])
    for figure in (*biomass.mmb_of(lineup), *fits.catch(lineup)):
        assert faults_of(figure.drawing) == []
    assert len({member.look.colour for member in lineup.members}) == 8


def test_that_check_would_notice_a_fault():
    figure, (ax,) = plots.grid(1, height_in=9)
    for x in (0.5, 0.51, 1.01):
        ax.text(x, 0.5, "words")
    assert faults_of(figure) == ["cut off: words", "words overlaps words", "too tall"]


def in_pounds(one, unit="lb"):
    def change(name, rows):
        return rows.with_columns(pl.col("mmb") / TONNES_PER_POUND) if name == "fit/by_year" else rows

    limits = one.summary(Limits)
    units = limits.units.model_copy(update={"biomass": unit})
    return variant(one, "Two", change, units=units, abc=limits.abc / TONNES_PER_POUND)


def test_units_are_converted_to_the_first_model_s(one):
    results = replace(one, others=[in_pounds(one)])
    ((ax,),) = (figure.drawing.axes for figure in biomass.mmb_of(Lineup(results)))
    first, second = (line.get_ydata() for line in ax.lines if len(line.get_ydata()) > 2)
    assert second == pytest.approx(first)
    first, second = records(next(overview.section(results)))
    assert second["ABC"] == pytest.approx(first["ABC"])


@pytest.mark.parametrize(
    ("unit", "is_doubted", "shown"), [("bags", False, "bags"), ("lb", True, "lb"), ("t", True, "t, in doubt")]
)
def test_a_unit_that_is_unknown_or_in_doubt_is_kept_apart(one, unit, is_doubted, shown):
    other = replace(in_pounds(one, unit), notes=public("units", "In doubt.") * is_doubted)
    (figure,) = biomass.mmb_of(Lineup.of([one, other]))
    assert [ax.get_ylabel().replace("\n", " ").partition(")")[0] for ax in figure.drawing.axes] == [
        "MMB (t",
        f"MMB ({shown}",
    ]


def test_two_unknown_units_share_a_panel_only_if_their_figures_are_of_a_scale(one):
    limits = one.summary(Limits)
    bags = variant(one, "Bags", units=limits.units.model_copy(update={"biomass": "bags"}))
    lineup = Lineup.of([bags, bags, in_pounds(one, "bags")])
    assert [member.units["biomass"] for member in lineup.members] == ["bags", "bags", "bags, in doubt"]


def test_other_size_classes_are_kept_apart(one):
    def change(name, rows):
        return rows.with_columns(pl.col("^size_(after_)?mm$") + 5)

    lineup = Lineup.of([one, replace(variant(one, "Two", change), model=None)])
    assert [figure.name for figure in sizes.numbers_at_size(lineup)] == [
        "numbers-at-size",
        "numbers-at-size@Two",
    ]
    assert len(next(curves.growth_matrix(lineup)).drawing.axes) == 2


def test_a_stock_without_a_size_model_stands_beside_one(one, example):
    tier5 = replace(released(assess(example.parent / "pibkc", "tier5").outputs), label="Tier 5")
    results = replace(tier5, others=[one])
    tables = named(overview.section(results), Table)
    assert [(row["Tier"], row["B_MSY"] is None) for row in records(tables["models-management"])] == [
        ("5", True),
        ("4b", False),
    ]
    assert tables["models-differences"].rows[0][1] == "the kind of assessment"
    assert list(legend_of(next(biomass.mmb(results)))) == ["One", "B_MSY", "MSST"]


def test_a_model_that_did_not_converge_is_marked_wherever_it_is(one):
    results = replace(
        one, others=[variant(one, "Two", converged=False, problems=public("fit", "It stopped."))]
    )
    assert (one.cautions, results.cautions) == ([], ["NOT CONVERGED"])
    assert "Two (not converged)" in legend_of(next(biomass.mmb(results)))
    for block in (*overview.section(results), *estimates.section(results)):
        assert not re.search(r"Two(?! \(not converged\))", str(block).replace("@Two", ""))
    assert "Two (not converged): It stopped." in overview.section(results)


def test_each_model_s_findings_are_under_its_own_name(one):
    jitter = Jitter(
        runs=2, sd=0.1, converged=1, at_base_minimum=1, below_base_minimum=0, base_objective=1, best=None
    )
    found = Diagnosed.model_construct(
        converged=True,
        warnings=[],
        units=one.summary(Limits).units,
        jitter=jitter,
        weights=Weights(series=[]),
        correlations=[],
    )
    runs = pl.DataFrame(
        {"run": [1, 2], "converged": [True, False], "above_base": [0.0, 9.0], "ofl": [36.0, 99.0]}
    )
    diagnosed = replace(one, summaries=[*one.summaries, found], tables={"diagnostics/jitter": runs})
    results = replace(
        one,
        others=[
            replace(diagnosed, label="Two", scenario="two"),
            replace(diagnosed, label="Three", scenario=None),
        ],
    )
    tables = named(of_each(diagnostics.section, results), Table)
    assert list(tables) == ["jitter@two", "jitter@Three"]
    assert tables["jitter@two"].caption.startswith("The outcomes of the jitter, for model Two. ")
    assert records(tables["jitter@two"])[0]["Greatest OFL (t)"] == 36


def test_many_size_classes_are_summed_until_they_fit(one):
    numbers = pl.DataFrame({"year": 2000, "sex": "male", "size_mm": np.arange(25.0, 95), "numbers": 2e6})
    results = replace(one, model=None, tables={"fit/numbers_at_size": numbers})
    (table,) = stock_tables.tables(Lineup(results))
    assert (table.headings[1], table.headings[-1], table.rows) == (
        "25\u201332",
        "88+",
        [("2000", *[14_000] * 10)],
    )
    assert "crab, in thousands" in table.caption


def with_thin(outputs, table, column, series, year):
    outputs = outputs.copy()
    is_thin = (pl.col(column) == series) & (pl.col("year") == year)
    rows = outputs.basis[table].with_columns(n_vessels=pl.when(is_thin).then(2).otherwise(5))
    outputs.basis = outputs.basis | {table: rows}
    return outputs


def with_secrets_times(outputs, factor):
    """Everything that could tell of the retained catch of 2015."""
    outputs, in_2015 = outputs.copy(), pl.when(pl.col("year") == 2015).then(factor).otherwise(1.0)
    is_f = pl.col("name").str.contains("log_f")
    changes = {
        "biology": pl.col("weight") * in_2015,
        "parameters": pl.col("value", "se", "start") + pl.when(is_f).then(factor).otherwise(0),
        "numbers_at_size": pl.col("numbers").round_sig_figs(3) * (1 + factor * 1e-5),
    }
    tables = {
        name: outputs.tables[f"fit/{name}.csv"].rows.with_columns(change) for name, change in changes.items()
    }
    outputs.tables = outputs.tables | {f"fit/{name}.csv": table for name, table in marked(tables).items()}
    is_retained = pl.col("series") == "retained"
    catch = outputs.basis["catch"].with_columns(
        pl.col("value") * pl.when(is_retained).then(in_2015).otherwise(1)
    )
    outputs.basis = outputs.basis | {"catch": catch}
    settings = outputs.model.model_dump()
    settings["fleets"]["pot_fishery"]["fishing"] |= {"mean_f": factor / 100, "fixed": True}
    settings["males"]["weight"][2015] = (0.001, 0.001, factor / 1000)
    settings["start_values"] = {"fleets.pot_fishery.log_f.2015.season_3": factor}
    outputs.model = Model.model_validate(settings)
    return outputs


def test_no_table_tells_of_a_withheld_catch(fitted):
    thin = with_thin(fitted["Reference"], "catch", "series", "retained", 2015)

    def tables(factor):
        results = released_together({"One": thin, "Two": with_secrets_times(thin, factor)})
        return named(
            [*overview.section(results), *estimates.section(results), *stock_tables.tables(Lineup(results))],
            Table,
        )

    shown = tables(2.0)
    assert shown == tables(7.0)
    assert ["male", "2015", *["withheld"] * 3] in shown["weight-at-size"].rows
    assert {row[0]: row[3] for row in shown["parameters-priors"].rows}[
        "fleets.pot_fishery.log_f"
    ] == "withheld"


@pytest.mark.parametrize(("table", "column"), [("indices", "index"), ("size_compositions", "series")])
def test_the_scatter_of_a_series_with_a_withheld_year_is_withheld(fitted, table, column):
    results = released(with_thin(fitted["Reference"], table, column, "pot_survey", 2015))
    (shown,) = weights.table(Lineup(results))
    assert [(row["Data"], row["Series"]) for row in records(shown) if row["SDNR"] == "withheld"] == [
        (table, "pot_survey")
    ]
