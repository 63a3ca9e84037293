"""Awkward data gives a right answer with a note, or a refusal that names the cause.

The figures from R (4.2, MASS, glmmTMB, mgcv) are for `pots()` below, which uses no random generator.
"""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from crabdata.errors import InputError
from crabdata.inputs.standardise import Standardisation, standardise
from crabdata.tables import csv_text


def pots(n=1500, theta=0.4):
    year, vessel, soak, depth, lifts, noise, block = (
        np.arange(1, n + 1) * np.sqrt([[2, 3, 5, 7, 11, 13, 17]]).T
    ) % 1
    year, vessel, block = (year * 5).astype(int), (vessel * 6).astype(int), (block * 3).astype(int)
    soak = np.array([1, 2, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 4, 5, 8, 21])[(soak * 20).astype(int)]
    lifts = 1 + (lifts * 3).astype(int)
    eta = 1 + 0.2 * year + 0.6 * np.sin(2 * vessel) + 0.4 * block + 0.3 * np.log(soak) + np.sin(5 * depth) / 2
    legal = stats.nbinom.ppf(noise, theta, theta / (theta + lifts * np.exp(eta))).astype(int)
    table = pl.DataFrame(
        {
            "legal": legal,
            "year": 2001 + year,
            "soak": soak,
            "depth": (100 + 80 * depth).round(),
            "lifts": lifts,
        }
    )
    return table.with_columns(
        vessel=pl.Series(np.array(list("ABCDEF"))[vessel]),
        block=pl.Series(np.array(["east", "mid", "west"])[block]),
        gear=pl.Series(np.array(list("567"))[np.arange(n) % 3]),
    )


POTS = pots()
EFFORT = "offset(log(lifts))"
R_GLM = [0.4017346756, 11023.00143, 2038.27472]  # theta, AIC, null deviance
# The log-likelihood, the SDs of vessel and block, and the SEs of the first two coefficients.
R_CROSSED = [-5561.041743, 0.4398810473, 0.3601718306, 0.2912406308, 0.1361190077]
R_ADDITIVE = [1.665825551, 5.645932656, 0.1801723389, 0.123499399]  # power, scale, year2002 and its SE
R_TIED = [14.51407691, 22.20030921, 25.60359392, 19.62066137, 263.4052763]


def run(table, formula, **settings):
    return standardise(table, Standardisation(formula=f"legal ~ {formula}", **settings))


def noted(found, *words):
    return any(all(word in note for word in words) for note in found.notes)


def emptied(where):
    return POTS.with_columns(legal=pl.when(where).then(0).otherwise("legal"))


def test_the_index_of_the_year_alone_by_hand():
    table = pl.DataFrame({"year": [1, 1, 2, 2, 2], "legal": [1, 3, 4, 8, 12]})
    index = run(table, "year", theta=2).index
    assert_allclose(index["value"], [2 / 4, 8 / 4])
    assert_allclose(index["nominal_cpue"], [2, 8])
    # The variance of a log mean is (1/mean + 1/theta) / n, and each centred effect is half the difference.
    se = np.sqrt((1 / 2 + 1 / 2) / 2 + (1 / 8 + 1 / 2) / 3) / 2
    assert_allclose(index["se", "cv", "upper"].row(0), [se, np.sqrt(np.expm1(se**2)), np.exp(2 * se) / 2])


def test_influence_and_steps_by_hand():
    # Gear b catches four times as much, and is 1 of 4 pots in year 1 and 3 of 4 in year 2.
    table = pl.DataFrame(
        {"year": [1] * 4 + [2] * 4, "gear": list("aaababbb"), "legal": [2, 2, 2, 8, 2, 8, 8, 8]}
    )
    evidence = run(table, "year + gear", theta=2).evidence
    assert_allclose(evidence["influence"]["influence"], [4**-0.25, 4**0.25], rtol=1e-6)
    assert_allclose(
        evidence["index_steps"]["value"], [(3.5 / 6.5) ** 0.5, (6.5 / 3.5) ** 0.5, 1, 1], rtol=1e-6
    )


def test_theta_is_estimated_as_by_glm_nb_and_counted_in_the_aic():
    found = run(POTS, f"year + vessel + block + log(soak) + ns(depth, 3) + {EFFORT}")
    summary = found.evidence["summary"].row(0, named=True)
    assert summary["theta"] == pytest.approx(0.4, abs=2 * summary["theta_se"])
    assert_allclose([summary[name] for name in ("theta", "aic", "null_deviance")], R_GLM, rtol=1e-7)
    assert found.results.aic == pytest.approx(summary["aic"])
    assert summary["aic"] == pytest.approx(-2 * summary["loglik"] + 2 * (5 + 5 + 2 + 1 + 3 + 1))
    by_year = POTS.group_by("year").agg(pl.sum("legal") / pl.sum("lifts")).sort("year")
    assert_allclose(found.index["nominal_cpue"], by_year["legal"])


def test_crossed_intercepts_change_the_likelihood_as_in_glmmtmb_and_a_singular_one_is_reported():
    found = run(POTS, f"year + {EFFORT} + (1 | vessel) + (1 | block) + (1 | gear)")
    assert found.converged
    assert found.fit.loglik > run(POTS, f"year + {EFFORT}").fit.loglik + 10
    figures = [
        found.fit.loglik,
        *found.evidence["random_effects"]["sd"][:2],
        *found.evidence["coefficients"]["se"][:2],
    ]
    assert_allclose(figures, R_CROSSED, rtol=1e-4)
    assert found.evidence["random_effects"]["singular"].to_list() == [False, False, True]
    assert noted(found, "Singular", "(1 | gear)")


def test_two_smooths_and_a_random_intercept_as_in_mgcv():
    found = run(
        POTS, f"year + s(depth) + s(soak, k = 4, bs = 'cr') + {EFFORT} + (1 | vessel)", family="tweedie"
    )
    figures = [*found.fit.family.parameters().values(), *found.evidence["coefficients"].row(1)[1:3]]
    assert_allclose(figures, R_ADDITIVE, rtol=1e-4)


def test_a_tweedie_index_does_not_depend_on_the_unit_of_the_catch():
    formula = "year + vessel + s(depth)"
    crab, grams = (
        run(POTS.with_columns(pl.col("legal") * k), formula, family="tweedie") for k in (1, 2100.5)
    )
    assert_allclose(grams.index["value", "se"], crab.index["value", "se"], rtol=1e-6)


@pytest.mark.parametrize(
    "settings",
    [
        {"thetta": 1},
        {"family": "tweedie", "theta": 1},
        {"power": 1.5},
        {"force": ["soak"]},
        {"theta": 1, "theta_grid": [1, 2]},
        {"year_block": {"min_pots": 3}},
        {"family": "tweedie", "standard_errors": "pearson"},
    ],
)
def test_a_misspelt_or_idle_setting_is_an_error(settings):
    with pytest.raises(InputError):
        Standardisation(formula="legal ~ year + soak", **settings)


def test_tied_knots_predict_as_in_r_even_beyond_the_boundary():
    found = run(POTS, "year + ns(soak, 4)", theta=0.4)
    assert np.linalg.matrix_rank(found.results.model.exog) == 5 + 4
    new = pl.DataFrame({"year": 2003, "soak": [0.0, 2.5, 3, 6, 30]})
    assert_allclose(found.results.predict(new), R_TIED, rtol=1e-6)
    assert noted(found, "ns(soak, 4)", "tied knots")


def test_knots_tied_to_the_boundary_are_dropped():
    table = POTS.with_columns(pl.col("soak").clip(upper_bound=3))
    found = run(table, "year + ns(soak, 4)")
    assert_allclose(found.index["value", "se"], run(table, "year + soak").index["value", "se"], rtol=1e-6)
    assert noted(found, "tied knots")


@pytest.mark.parametrize("formula", ["year + gear", "year + (1 | gear)"])
def test_an_unseen_level_is_refused_by_name(formula):
    with pytest.raises(InputError, match="gear 13"):
        run(POTS, formula).results.predict(pl.DataFrame({"year": [2001, 2001], "gear": ["5", "13"]}))


@pytest.mark.parametrize("year", [2001, 2003])
@pytest.mark.parametrize("formula", ["year + vessel", "year:block", "year + (1 | vessel)"])
def test_a_year_without_catch_is_named_and_spoils_no_other(year, formula):
    found = run(emptied(pl.col("year") == year), formula)
    assert noted(found, f"Nothing was caught in {year}")
    assert found.index.equals(run(POTS.filter(pl.col("year") != year), formula).index)


@pytest.mark.parametrize("vessel", ["A", "C"])
def test_a_level_without_catch_has_no_effect_on_the_index(vessel):
    found = run(emptied(pl.col("vessel") == vessel), "year + vessel")
    without = run(POTS.filter(pl.col("vessel") != vessel), "year + vessel")
    assert_allclose(found.index["value", "se"], without.index["value", "se"], rtol=1e-6)
    assert noted(found, f"vessel{vessel}", "no finite")
    assert found.fit.predict(pl.DataFrame({"year": [2002], "vessel": [vessel]})) == 0
    assert_allclose(found.results.bse, found.evidence["coefficients"]["se"], rtol=1e-5)


def test_a_curve_that_runs_to_zero_is_noted():
    found = run(emptied(pl.col("soak") == 21), "year + ns(soak, knots = c(2, 3, 4, 5, 8))")
    without = run(POTS.filter(pl.col("soak") < 21), "year + factor(soak)")
    assert noted(found, "gone to zero")
    assert_allclose(found.index["value", "se"], without.index["value", "se"], rtol=1e-5)


def test_aliased_vessel_and_captain():
    table = POTS.with_columns(captain=pl.col("vessel").str.to_lowercase())
    found = run(table, "year + vessel + captain")
    assert noted(found, "captain is aliased")
    assert_allclose(found.index, run(table, "year + vessel").index, rtol=1e-9)
    chosen = run(table, "year + captain + vessel", select=True)
    assert chosen.fit.formula == "legal ~ year + captain"


def test_a_captain_confounded_with_a_year_is_refused_or_passed_over():
    table = POTS.with_columns(captain=pl.when(year=2004).then(pl.lit("lone")).otherwise("vessel"))
    with pytest.raises(InputError, match="captain is confounded with year 2004"):
        run(table, "year + captain")
    found = run(table, "year + captain + block", select=True)
    assert noted(found, "passed over captain")
    assert found.fit.formula == "legal ~ year + block"


def test_a_year_that_is_nearly_confounded_is_refused():
    table = POTS.with_columns(price=pl.col("year").eq(2004) + pl.col("depth") / 1e5)
    with pytest.raises(InputError, match="almost nothing about 2004"):
        run(table, "year + price")


def test_forced_terms_stay():
    formula = "year + gear + vessel + ns(soak, df = 2)"
    assert "gear" not in run(POTS, formula, select=True).fit.formula
    found = run(POTS, formula, select=True, force=["gear", "ns(soak,2)"])
    assert found.fit.formula == "legal ~ year + gear + ns(soak, 2) + vessel"
    with pytest.raises(InputError, match="'sok'"):
        run(POTS, formula, select=True, force=["sok"])


def test_a_term_dropped_by_r2_that_moves_the_index_is_noted():
    drifting = POTS.filter((pl.col("year") < 2005) | (pl.col("block") == "west"))
    assert noted(run(drifting, "year + block", select=True, least_r2_gain=0.2), "R2 step left out block")
    assert not noted(run(drifting, "year + block", select=True, least_r2_gain=0), "R2 step")


def test_selection_keeps_random_intercepts_and_judges_smooths():
    found = run(POTS, "year + gear + s(depth) + (1 | vessel)", select=True)
    assert found.fit.formula == "legal ~ year + s(depth, bs = 'tp', k = 10) + (1 | vessel)"


def test_missing_values_are_counted():
    table = POTS.with_columns(depth=pl.when(pl.int_range(pl.len()) < 7).then(np.nan).otherwise("depth"))
    found = run(table, "year + ns(depth, 2)")
    assert noted(found, "7 of 1,500 rows", "depth")
    assert found.results.fittedvalues.index[0] == 7


@pytest.mark.parametrize("lazy", [False, True])
def test_a_negative_catch_is_refused(lazy):
    table = POTS.with_columns(pl.col("legal") - 1)
    with pytest.raises(InputError, match="legal is negative"):
        run(table.lazy() if lazy else table, "year")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("vessel + gear", "vessel is taken as the year"),
        ("year + year:vessel:block", "no single effect"),
        ("year + ns(year, 2)", "no single effect"),
        ("year + (1 | year)", "repeats the fixed term"),
        ("year + legal", "both sides"),
        ("year + sok", "no column 'sok'"),
        ("year + ns(vessel, 2)", "row 1: vessel"),
        ("year + s(soak)", "too few values"),
        ("year + offset(depth)", "log scale"),
        ("year + log(log(lifts))", "undefined"),
        ("year + soak:depth", "multiplies numbers"),
    ],
)
def test_a_model_that_gives_no_index_is_refused(formula, message):
    with pytest.raises(InputError, match=message):
        run(POTS, formula)


def test_too_many_levels_are_refused():
    with pytest.raises(InputError, match=r"5,000 of them for factor\(pot\)"):
        run(pots(5000).with_row_index("pot"), "year + factor(pot)")


WEIGHTS = {"east": 10, "mid": 30, "west": 5}


def test_year_block_by_hand():
    means = {(1, "a"): 2, (1, "b"): 6, (2, "a"): 4, (2, "b"): 4}
    table = pl.DataFrame(
        [(*cell, mean) for cell, mean in means.items()] * 10, ["year", "block", "legal"], orient="row"
    )
    index = run(table, "year:block", theta=2, year_block={"weights": {"a": 3, "b": 1}}).index
    mean = np.reshape(list(means.values()), (2, 2))
    variance = (1 / mean + 1 / 2) / 10
    b = [3, 1] * mean * np.exp(variance / 2)
    assert_allclose(index["value"], b.sum(axis=1) / np.sqrt(b.sum(axis=1).prod()))
    assert_allclose(index["cv"], np.sqrt(np.sum(b**2 * np.expm1(variance), axis=1)) / b.sum(axis=1))


def test_a_block_never_sampled_is_left_out_with_a_note():
    found = run(POTS, "year * block", year_block={"weights": {**WEIGHTS, "north": 99}})
    assert noted(found, "leaves out block north")
    assert found.index.equals(run(POTS, "year:block", year_block={"weights": WEIGHTS}).index)


def test_thin_and_empty_cells_are_filled_and_marked():
    thin = pl.col("year").eq(2002) & pl.col("block").eq("mid") & (pl.int_range(pl.len()) > 60)
    table = emptied(pl.col("year").eq(2001) & pl.col("block").eq("east")).filter(~thin)
    cells = run(table, "year:block", year_block={"weights": WEIGHTS}).evidence["year_block_cells"]
    assert cells.filter("filled")["year", "block"].rows() == [(2001, "east"), (2002, "mid")]


def test_year_block_refusals():
    with pytest.raises(InputError, match="No weight is given for block west"):
        run(POTS, "year:block", year_block={"weights": {"east": 1, "mid": 1}})
    with pytest.raises(InputError, match="Too few years share a block"):
        run(POTS.filter((pl.col("year") < 2003) == (pl.col("block") == "east")), "year:block")
    with pytest.raises(InputError, match="vessel is confounded"):
        run(POTS.with_columns(vessel="block"), "year:block + vessel")
    with pytest.raises(InputError, match="need a formula with year:block"):
        run(POTS, "year + block", year_block={"weights": WEIGHTS})


@pytest.mark.parametrize(
    "formula", ["year:block + ns(depth, 3)", "year + s(depth) + block:soak + (1 | vessel/gear)"]
)
def test_the_order_of_rows_changes_no_byte(formula):
    def written(table):
        found = run(table, formula, select=True)
        return [csv_text(each) for each in (found.index, *found.evidence.values())], found.notes

    assert written(POTS) == written(POTS.sample(fraction=1, shuffle=True, seed=1))
