"""What people bring from R, and whether the hints that they then get can be obeyed."""

import numpy as np
import polars as pl
import pytest

from crabdata import InputError, Standardisation, standardise
from crabdata.stats.formula.parser import parse_formula

RANDOM = np.random.default_rng(3)
SETS = pl.DataFrame(
    {
        "year": np.repeat([2001, 2002, 2003], 40),
        "vessel": RANDOM.choice(list("abcd"), 120),
        "hooks": 150,
        "fish": RANDOM.negative_binomial(1, 0.15, 120),
    }
).with_columns(pct=pl.col("fish") / 1.5)


def run(formula, table=SETS, **settings):
    return standardise(table, Standardisation(formula=formula, **settings), diagnostics=False)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("Gamma", "gamma"), ("nbinom2", "nb"), ("tw()", "tweedie"), ("delta_lognormal", "delta-lognormal")],
)
def test_a_family_may_be_spelt_as_in_r(typed, meant):
    assert Standardisation(formula="fish ~ year", family=typed).family == meant


def test_another_link_is_not_passed_over():
    with pytest.raises(InputError, match="inverse"):
        Standardisation(formula="fish ~ year", family="Gamma(link = 'inverse')")


def test_packages_and_integer_marks_are_passed_over():
    typed = parse_formula("fish ~ year + splines::ns(depth, df = 3L) + mgcv::s(soak, k = 4L)")
    assert typed == parse_formula("fish ~ year + ns(depth, df = 3) + s(soak, k = 4)")


def test_a_percentage_is_not_to_be_divided_by_its_trials():
    with pytest.raises(InputError, match="pct / 100 if it is a percentage, or pct > 0"):
        run("pct ~ year", family="binomial", row_weights="hooks")
    with pytest.raises(InputError, match="may be a percentage"):
        run("pct ~ year", family="binomial")
    with pytest.raises(InputError, match="fish / hooks if it counts successes"):
        run("fish ~ year", family="binomial", row_weights="hooks")
    obeyed = run("pct / 100 ~ year", family="binomial", row_weights="hooks").index["value"]
    shares = SETS["fish"].to_numpy().reshape(3, 40).mean(axis=1) / 150
    odds = shares / (1 - shares)
    assert obeyed.to_numpy() == pytest.approx(odds / np.exp(np.log(odds).mean()))


def test_a_negative_weight_is_refused_by_row():
    with pytest.raises(InputError, match=r"(?s)row weight is zero or negative.*row 8"):
        run("fish ~ year", SETS.with_columns(SETS["hooks"].clone().scatter(7, -2)), row_weights="hooks")


@pytest.mark.parametrize(("terms", "is_offered"), [("year", True), ("year + (1 | vessel)", False)])
def test_pearson_errors_are_advised_only_where_they_are_offered(terms, is_offered):
    doubts = run(f"fish ~ {terms}", family="poisson").doubts
    (message,) = [doubt.message for doubt in doubts if doubt.kind == "extra-scatter"]
    assert ("Pearson" in message) == is_offered


def test_a_delta_model_has_the_random_sds_of_both_parts():
    results = run("fish ~ year + (1 | vessel)", family="delta-gamma").results
    assert results.random_sds == {
        "encounter (1 | vessel)": results.encounter.random_sds["(1 | vessel)"],
        "positive (1 | vessel)": results.positive.random_sds["(1 | vessel)"],
    }
    assert len(results.effective_df) == 2 * len(results.positive.effective_df)
