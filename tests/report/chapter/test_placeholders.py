"""What a placeholder gives. The Pribilofs' B_MSY is 4,106.5 t and their OFL 0.32092 t, as published."""

import re
import shutil
from dataclasses import replace

import polars as pl
import pytest

from crabdata.bundled import bundled
from crabdata.diagnostics.posterior.draws import Distribution, Sampled
from crabdata.diagnostics.weights import Scatter, Weights
from crabdata.errors import InputError
from crabdata.management.limits import Units
from crabdata.pipeline.assess import run
from crabdata.report.chapter.markup.placeholder import placeholder
from crabdata.report.chapter.values.catalogue import Catalogue
from crabdata.report.results import released
from tests.report.chapter.drafts import pribilofs, prose, with_summary


def giver(results, unit=None):
    catalogue = Catalogue(results, {}, unit)
    return lambda inner: catalogue.text(placeholder(f"{{{{ {inner} }}}}"))


@pytest.fixture(scope="module")
def give():
    in_kg = with_summary(pribilofs("tier5"), units=Units(biomass="kg"))
    other = replace(in_kg, label="19.0, old", is_last_years=True)
    return giver(replace(pribilofs(), label="Model 19.1", others=[other]))


@pytest.mark.parametrize(
    ("inner", "expected"),
    [
        ("bmsy", "4,107 t"),
        ("BMSY in million pounds, 2 decimals", "9.05 million pounds"),
        ("bmsy | 1,000 t | 1 decimal", "4.1 thousand t"),
        ("bmsy, 2 digits, no unit", "4,100"),
        ("ofl, 0 decimals", "0.321 t"),
        ("abc, million lb, 1 digit", "0.000531 million lb"),
        ("assessment.reference_points.ofl, 1 decimal", "0.321 t"),
        ("tier5.years", "1999\u20132005"),
        ("b_over_bmsy, percent, 1 decimal", "4.3%"),
        ("buffer", "25%"),
        ("status.overfished", "yes"),
        ("index.mature_males.1975, 0 decimals", "38,054 t"),
        ("retained.1975/76, million lb", "2.430 million lb"),
        ("mmb.max_year", "1975/76"),
        ("mmb.2018, change from 2017, 1 decimal", "\u221230.5 t"),
        ("mmb.last, change from previous, percent, in words", "15% lower"),
        ("msst, share of bmsy", "50%"),
        ("history.ofl.last", "1.16 t"),
        ("model, model 19.1", "Model 19.1"),
        ('ofl, model "19.0, old", kg', "1.159 kg"),
        ("ofl, model last year", "0.001159 t"),
        ("ofl, change from model tier5, 3 decimals", "+0.320 t"),
    ],
)
def test_values(give, inner, expected):
    assert give(inner) == expected


@pytest.mark.parametrize(
    ("inner", "expected"),
    [
        ("ofl, million crab", "cannot measure"),
        ("fofl, t", "not known to be a weight"),
        ("smoother.loglik, lb", "not known to be a weight"),
        ("ofl, percent", "not known to be a ratio"),
        ("tier, 2 digits", "no unit, precision"),
        ("ofl, share of fofl", "cannot be compared"),
        ("fmsy, share of fofl", "compared with zero"),
        ("bsmy", '"bmsy"'),
        ("mmb", "last_mmb, projected_mmb"),
        ("mmb.1950", "1975\u20132018"),
        ("posterior.p_overfished", "crabdata sample"),
        ("ofl, model vast", "no model"),
        *(
            (name, "no value")
            for name in ("model.abc_share", "manifest.settings", "ofl.__class__", "assessment.as_json")
        ),
    ],
)
def test_refusals(give, inner, expected):
    with pytest.raises(InputError, match=expected):
        give(inner)


def test_an_earlier_year_of_the_history_is_never_its_last():
    results = pribilofs()
    years = results.history.years | {2018: replace(results.history.years[2018], ofl=None)}
    with pytest.raises(InputError, match="no value"):
        giver(replace(results, history=replace(results.history, years=years)))("history.ofl.last")


def test_the_usual_unit_applies_only_where_the_models_is_known():
    assert giver(pribilofs(), "million lb")("bmsy") == "9.053 million lb"
    give = giver(with_summary(pribilofs(), units=Units(biomass=None)), "million lb")
    assert give("bmsy") == "4,107 (model's unit)"
    with pytest.raises(InputError, match="not known"):
        give("bmsy, t")


def test_a_withheld_value_is_a_word_by_every_path(copy_of):
    stock = copy_of("pibkc")
    shutil.copy(bundled("raw") / "pibkc" / "history.csv", stock)
    catch = pl.read_csv(path := stock / "published" / "catch.csv", infer_schema=False)
    catch.with_columns(n_vessels=pl.when(year="2018").then(2).otherwise(9)).write_csv(path)
    results = released(run(stock).outputs)
    scatter = Scatter.model_construct(table="indices", series="ofl", sdnr=1.234)
    draws = Distribution.model_construct(median=0.3)
    sampled = Sampled.model_construct(quantiles={"ofl": draws, "ofl_retained": draws})
    give = giver(replace(results, summaries=[*results.summaries, Weights(series=[scatter]), sampled]))
    for inner in (
        *("catch.trawl_bycatch.2018", "catch.trawl_bycatch.mean, kg", "catch_mortality.last", "last_catch"),
        *("status.last_catch_mortality", "status.overfishing_test.catch", "mmb_by_year.2018", "last_mmb"),
        *(
            "ofl_discarded",
            "history.total_catch.2018",
            "ofl, change from last_catch",
            "ofl, share of last_catch",
        ),
        "weights.series.indices_ofl.sdnr",
        "posterior.quantiles.ofl_retained.median",
    ):
        assert give(inner) == "withheld", inner
    assert (give("ofl"), give("posterior.quantiles.ofl.median")) == ("0.3209 t", "0.3 t")


def test_a_unit_typed_after_a_value_must_be_its_own(parts_of):
    text = "{{ bmsy }} tonnes, {{ buffer }}%, the {{ ofl_year }} crab year and {{ bmsy }} to come"
    assert prose(parts_of(text)) == "4,107 tonnes, 25%, the 2019/20 crab year and 4,107 t to come"
    for slip in ("**{{ bmsy, no unit }}**\nmillion pounds", "{{ b_over_bmsy }}%"):
        with pytest.raises(InputError, match="follows it"):
            parts_of(slip)


def test_a_name_stays_text(parts_of):
    name = '{{ ofl }} *a* #read("x") <w:p> $x$ [a](b) ^[c]'
    assert prose(parts_of("**{{ stock }}**", replace(pribilofs(), stock=name))) == name


def test_all_unknown_placeholders_are_listed_with_their_lines(chapter_of):
    with pytest.raises(InputError) as caught:
        chapter_of("A {{ olf }}\nand {{ table legder }}.\n\n{{ figure ledger }}")
    first, second, third = caught.value.problems
    assert re.search(r'text.md, line 1: .*"ofl"', first) and re.search(r'line 2: .*"ledger"', second)
    assert re.search(r"line 4: .*It is a table", third)


def test_an_absent_optional_result_takes_its_paragraph_with_a_note(chapter_of):
    chapter = chapter_of("Kept.\n\nGone: {{ posterior.draws, optional }}.\n\n{{ figure jitter, optional }}")
    assert prose(chapter.document.parts).startswith("Kept.\n") and "Gone" not in prose(chapter.document.parts)
    assert [note.split("text.md, ")[1][:35] for note in chapter.notes] == [
        "line 3: this paragraph is left out,"
    ]


def test_every_listed_value_can_be_typed_and_gives_what_is_listed(chapter_of):
    results = replace(pribilofs(), others=[replace(pribilofs("tier5"), label="A, B")])
    catalogue, listing = Catalogue(results, {}, None), chapter_of("Text.", results).placeholders
    lines = r"(?m)^(\{\{ (?!text |about |table |figure |cell\.).*? \}\}) +(.*?)(?: \[years .*\])?$"
    listed = dict(re.findall(lines, listing))
    assert {typed: catalogue.text(placeholder(typed)) for typed in listed} == listed
    assert {"{{ ofl }}", '{{ ofl, model "A, B" }}', "{{ assessment.status.msst }}"} <= set(listed)
    assert [typed for typed in listed if typed.startswith("{{ mmb.")] == ["{{ mmb.2018 }}"]
    assert re.search(r"cell.ledger.late.rows_t }} +12 t\n +Rows: late\n +Columns: rows_t\n", listing)
