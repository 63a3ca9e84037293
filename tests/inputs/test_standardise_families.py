"""The wider families and terms, against glm, mgcv, glmmTMB, statsmodels and sums by hand."""

import pickle
import shlex
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess3

from crabdata.errors import InputError
from crabdata.inputs.standardise import Standardisation, standardise

IN_R = Path(__file__).with_name("in_r")
HAULS = pl.read_csv(IN_R / "hauls.csv")
GLMS = ["lognormal", "gamma", "weights", "poisson", "poly", "delta_gamma", "delta_lognormal"]


@pytest.mark.parametrize("model", [*GLMS, "by", "re", "cc", "s_xy", "te", "gamma_1.4"])
def test_a_model_gives_the_index_of_r(shared, crabdata, tmp_path, model):
    folder = shared / "cpue/wider"
    known = pl.read_csv(folder / "plain_summary.csv").row(by_predicate=pl.col("model") == model, named=True)
    _, _, file, *options = shlex.split(known["command"])
    result = crabdata("cpue", folder / file, *options, "--out", tmp_path)
    assert result.exit_code == 0, result.output
    ours, theirs = (
        pl.read_csv(tmp_path / "indices.csv"),
        pl.read_csv(folder / "plain_index.csv").filter(model=model),
    )
    summary = pl.read_csv(tmp_path / "summary.csv").row(0, named=True)
    loglik = summary.get("loglik_as_in_r", summary["loglik"])
    assert_allclose(ours["value"], theirs["index"], rtol=known["tolerance"])
    assert_allclose(ours["se"], theirs["se"], rtol=10 * known["tolerance"] if model != "s_xy" else 0.01)
    if model in GLMS:
        assert "statsmodels GLM" in (tmp_path / "manifest.json").read_text(encoding="utf-8")
        assert loglik == pytest.approx(known["loglik"], abs=1e-4)
        assert summary["n_parameters"] == pytest.approx(known["aic"] / 2 + known["loglik"])
    else:  # Beyond 2,000 places, mgcv takes the knots of s(X, Y) at random.
        close = 0.5 if model == "s_xy" else 0.05
        assert 2 * (summary["n_parameters"] - loglik) == pytest.approx(known["aic"], abs=2 * close)


def run(formula, family="nb", table=HAULS, diagnostics=False, **settings):
    found = standardise(table, Standardisation(formula=formula, family=family, **settings), diagnostics)
    assert found.converged
    return found


def scaled(values):
    return np.asarray(values) / np.exp(np.log(values).mean())


def yearly_means(table, column):
    return scaled(table.group_by("year").agg(pl.col(column).mean()).sort("year")[column].to_numpy())


@pytest.mark.parametrize(
    "model",
    pl.read_csv(IN_R / "models.csv").with_row_index("n", 1).to_dicts(),
    ids=lambda each: each["formula"],
)
def test_simulated_hauls_give_the_index_of_r(model):
    known = pl.read_csv(IN_R / "answers.csv").filter(model=model.pop("n"))
    found = run(**model, diagnostics=True)
    assert_allclose(found.index["value", "se"], known["value", "se"], rtol=1e-3)
    summary = found.evidence["summary"].row(0, named=True)
    aic = 2 * (summary["n_parameters"] - summary.get("loglik_as_in_r", summary["loglik"]))
    # The share of an additive model's AIC that is for its smoothing parameters depends on the basis.
    assert aic == pytest.approx(known["aic"][0], abs=1 if summary["method"] == "REML" else 1e-3)
    results = found.results
    assert results.aic == pytest.approx(summary["aic"])
    assert_allclose(results.get_prediction(HAULS).predicted_mean, results.fittedvalues, rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "family", "settings"),
    [
        ("dens ~ year", "delta-gamma", {}),
        ("dens ~ year", "delta-gamma-poisson-link", {}),
        ("dens ~ 0 + as.factor(year)", "gaussian", {}),
        ("1e6 * dens ~ year", "gaussian", {}),
        ("dens + 1 ~ year", "gamma", {"index": "marginal"}),
    ],
)
def test_with_the_year_alone_the_index_is_the_yearly_mean_even_if_a_year_is_never_empty(
    formula, family, settings
):
    table = HAULS.filter((pl.col("year") != 2010) | (pl.col("dens") > 0))
    found = run(formula, family, table, diagnostics=True, **settings)
    assert_allclose(found.index["value"], yearly_means(table, "dens"), rtol=1e-6)
    assert_allclose(found.index["nominal"], found.index["value"], rtol=1e-6)


def test_the_poisson_link_is_at_the_joint_maximum():
    table = HAULS.filter(pl.col("year") < 2012)
    x = np.column_stack([table["year"] == 2010, table["year"] == 2011, table["depth"] / 100])
    y, effort = table["dens"].to_numpy(), np.log(table["soak"].to_numpy())

    def minus_loglik(p):
        groups, shape = np.exp(x @ p[:3] + effort), np.exp(p[6])
        mean = groups * np.exp(x @ p[3:6]) / -np.expm1(-groups)
        caught = np.log(-np.expm1(-groups)) + stats.gamma.logpdf(y + (y == 0), shape, scale=mean / shape)
        return -np.where(y > 0, caught, -groups).sum()

    best = optimize.minimize(minus_loglik, [-1, -1, 0, 1, 1, 0, 0], jac="3-point", tol=1e-6)
    found = run(
        "dens ~ year + depth + offset(log(soak))", "delta-gamma-poisson-link", table, diagnostics=True
    )
    contrast = np.array([-1, 1, 0, -1, 1, 0, 0]) / 2
    assert found.fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert found.index["value"][1] == pytest.approx(np.exp(contrast @ best.x), rel=1e-5)
    hessian = approx_hess3(best.x, minus_loglik)
    assert found.index["se"][1] == pytest.approx(
        np.sqrt(contrast @ np.linalg.solve(hessian, contrast)), rel=1e-3
    )
    results = found.results
    assert_allclose(results.predict(table), np.exp(x @ (best.x[:3] + best.x[3:6]) + effort), rtol=1e-4)
    assert results.llf == pytest.approx(-best.fun, abs=1e-6)


@pytest.mark.parametrize("family", ["delta-gamma", "delta-lognormal", "delta-lognormal-poisson-link"])
@pytest.mark.parametrize("terms", ["gear + (1 | vessel)", "gear + s(depth, k = 4)"])
def test_a_delta_model_bears_levels_that_caught_nothing(family, terms):
    torn = HAULS.head(6).with_columns(dens=0.0, gear=pl.lit("torn"), vessel=pl.lit("idle"))
    found = run(f"dens ~ year + {terms}", family, table := pl.concat([HAULS, torn]), diagnostics=True)
    assert_allclose(found.index["value"], run(f"dens ~ year + {terms}", family).index["value"], rtol=2e-3)
    results = pickle.loads(pickle.dumps(found.results))
    predicted = results.get_prediction(table).summary_frame()
    assert_allclose(predicted["mean"], results.fittedvalues, atol=1e-9)
    assert predicted["mean"].iloc[-1] == 0
    assert (predicted["mean_se"].iloc[:-6] > 0).all()
    assert "positive year2011" in str(results.summary())
    assert abs(found.evidence["residuals"]["quantile_residual"].std() - 1) < 0.1


def test_each_part_of_a_delta_model_selects_its_own_terms():
    table = HAULS.with_columns(dens=pl.col("dens") * pl.when(pl.col("block") == "e").then(4).otherwise(1))
    found = run("dens ~ year + block + factor(pots)", "delta-gamma", table, select=True)
    assert found.fit.formula == "encounter: dens ~ year; positive: dens ~ year + block"


def test_selection_takes_smooths_and_leaves_a_trend_in():
    found = run(
        "cpue ~ as.numeric(year) + te(lon, lat, k = 3) + s(depth, k = 4) + poly(pots, 2)",
        "gamma",
        select=True,
    )
    assert found.fit.formula == "cpue ~ 1 + as.numeric(year) + s(depth, bs = 'tp', k = 4)"


def test_a_trend_is_the_weighted_least_squares_line():
    found = run("count ~ as.numeric(year)", "gaussian", row_weights="pots", diagnostics=True)
    line = np.polyfit(HAULS["year"], HAULS["count"], 1, w=np.sqrt(HAULS["pots"].to_numpy()))
    assert_allclose(found.results.params, line[::-1], rtol=1e-7)
    assert_allclose(found.index["value"], scaled(np.polyval(line, np.arange(2010, 2016))), rtol=1e-7)
    fit = stats.linregress(HAULS["year"], np.log(HAULS["cpue"]))
    index = run("cpue ~ I(year - 2000)", "lognormal").index
    from_middle = np.arange(6) - 2.5
    assert_allclose(
        index["value", "se"], np.c_[np.exp(fit.slope * from_middle), fit.stderr * abs(from_middle)]
    )


def test_a_smooth_for_each_year_gives_the_mean_log_prediction_over_all_rows():
    found = run("count ~ year + ti(lon, lat, k = 3, by = year)", "poisson")
    logs = [
        found.results.predict(HAULS.with_columns(year=y), which="linear").mean() for y in range(2010, 2016)
    ]
    assert_allclose(found.index["value"], scaled(np.exp(logs)))


def test_year_times_block_sums_the_cells_means_under_any_family():
    cells = HAULS.group_by("year", "block").agg(pl.col("dens").mean())
    for family in ("tweedie", "delta-gamma", "gaussian"):
        found = (
            run("dens ~ block * year", family).evidence["year_block_cells"].join(cells, on=["year", "block"])
        )
        assert_allclose(found["cpue"] / np.exp(found["se"] ** 2 / 2), found["dens"], rtol=1e-6)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (("log10(cpue) ~ year + depth", "gaussian"), ("cpue ~ year + depth", "lognormal")),
        (("exp(log_cpue) ~ year + depth", "lognormal"), ("cpue ~ year + depth", "lognormal")),
        (("cpue / pots ~ year", "gamma"), ("cpue ~ year + offset(log(pots))", "gamma")),
        (
            ("1e5 * cpue ~ year + s(depth) + (1 | vessel)", "gaussian"),
            ("cpue ~ year + s(depth) + (1 | vessel)", "gaussian"),
        ),
        (("count ~ year + s(across_lon, lat, k = 9)", "nb"), ("count ~ year + s(lon, lat, k = 9)", "nb")),
        (
            ("count ~ year + s(soak, by = period, k = 4)", "nb"),
            ("count ~ year + s(soak, by = factor(period), k = 4)", "nb"),
        ),
        (("dens ~ year + gear", "binomial"), ("dens > 0 ~ year + gear", "binomial")),
    ],
)
def test_two_ways_to_write_a_model_give_one_index(first, second):
    table = HAULS.with_columns(
        log_cpue=pl.col("cpue").log(),
        across_lon=(pl.col("lon") - 8 + 180) % 360 - 180,
        period=1 + pl.col("year") // 2013,
    )
    assert_allclose(*(run(*each, table).index["value", "se"] for each in (first, second)), rtol=1e-4)


@pytest.mark.parametrize("family", ["gamma", "lognormal", "gaussian", "tweedie"])
def test_the_unit_of_the_weights_is_immaterial_to_a_family_with_a_dispersion(family):
    table = HAULS.with_columns(hours=pl.col("pots") * 2400)
    found = (run("cpue ~ year + gear", family, table, row_weights=name) for name in ("pots", "hours"))
    assert_allclose(*(each.index["value", "se"] for each in found), rtol=1e-4)


def test_a_column_of_ones_set_to_zero_predicts_without_the_random_effect():
    results = run("count ~ year + s(vessel, bs = 're', by = one)").results
    assert_allclose(results.predict(HAULS.with_columns(one=0)), results.predict(HAULS, random_effects=False))
    assert not np.allclose(results.predict(HAULS), results.predict(HAULS, random_effects=False))


def test_the_year_can_be_named():
    table = HAULS.with_columns(built=1990 + pl.col("month"), season=pl.col("year") - 2009)
    found = run("count ~ built + season", table=table, year="season")
    assert found.index["year"].to_list() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("formula", "family", "settings", "message"),
    [
        ("dens ~ year", "gamma", {}, "zero in .* would bias the index"),
        ("log(dens) ~ year", "gaussian", {}, "undefined .* would bias the index"),
        ("log(cpue) ~ year", "lognormal", {}, "has its own link"),
        ("log_cpue ~ year", "gaussian", {}, r"exp\(log_cpue\)"),
        ("ln_pots ~ year", "gaussian", {}, "named like a logarithm"),
        ("log10_pots ~ year", "gamma", {}, "named like a logarithm"),
        ("cpue^-1 ~ year", "gaussian", {}, "does not rise"),
        ("cpue ~ year + offset(log(pots))", "gaussian", {}, "An offset is a logarithm"),
        ("mean_cpue ~ year", "lognormal", {}, "exactly in every row"),
        ("cpue ~ year", "delta-gamma", {}, "never zero.*Use gamma"),
        ("dens + 1 ~ year", "delta-gamma", {}, "hides the empty catches"),
        ("full ~ year", "binomial", {"row_weights": "pots"}, "full / pots"),
        ("full / pots ~ year", "binomial", {}, "no trials"),
        ("cpue ~ year", "gamma", {"row_weights": "count"}, "zero or negative"),
        ("cpue ~ year", "gamma", {"gamma": 1.4}, "gamma is for smooths"),
        ("cpue ~ year", "gamma", {"shrink": True}, "without a smooth"),
        ("cpue ~ year", "gamma", {"theta": 2}, "theta belongs"),
        ("cpue ~ year", "gamma", {"year": "season"}, "no column 'season'"),
        ("cpue ~ year", "gamma", {"year": "month"}, "in no term"),
        ("cpue ~ year + s(year, k = 4)", "gamma", {}, r"as.numeric\(year\)"),
        ("cpue ~ as.numeric(year) + copy", "gamma", {}, "confounded with the trend"),
        ("cpue ~ year + s(month, bs = 'cc', knots = c(0, 6))", "gamma", {}, "beyond the cycle"),
        ("cpue ~ year + te(lon, lat, depth, k = 40)", "gamma", {}, "Lower df or k"),
        ("dens ~ year", "delta-gamma-mixture", {}, "not 'delta-gamma-mixture'"),
    ],
)
def test_a_slip_is_refused_with_its_cause(formula, family, settings, message):
    table = HAULS.with_columns(
        log_cpue=pl.col("cpue").log(),
        ln_pots=pl.col("pots").log(),
        log10_pots=pl.col("pots").log10(),
        mean_cpue=pl.mean("cpue").over("year"),
        copy=pl.format("y{}", "year"),
    )
    with pytest.raises(InputError, match=message):
        run(formula, family, table, **settings)


@pytest.mark.parametrize(
    ("formula", "family", "settings", "kinds"),
    [
        ("count ~ year + s(depth, k = 4)", "poisson", {}, ["extra-scatter"]),
        ("count ~ year + gear", "poisson", {"standard_errors": "pearson"}, []),
        ("count ~ year + gear", "nb", {"row_weights": "pots"}, ["extra-scatter"]),
        ("dens ~ year + gear", "delta-gamma", {"row_weights": "pots"}, ["extra-scatter"]),
        ("log(dens + 10) ~ year + gear", "gaussian", {}, ["added-constant"]),
        ("log(dens + 10) ~ year + gear", "gaussian", {"index": "marginal"}, []),
        *(("dens ~ year + gear", each, {}, []) for each in ("delta-gamma", "gaussian", "binomial")),
    ],
)
def test_errors_that_are_too_small_and_an_index_that_is_damped_are_doubted(formula, family, settings, kinds):
    assert [doubt.kind for doubt in run(formula, family, **settings).doubts] == kinds


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        *(("cpue ~ year + gear", each) for each in ("gamma", "lognormal")),
        ("cpue ~ year", "gaussian"),
        ("log(cpue + 0.1) ~ year + gear", "gaussian"),
        ("dens ~ year + gear", "delta-gamma"),
        ("count ~ year + gear", "nbinom1"),
        ("count ~ year + gear", "poisson"),
    ],
)
def test_a_wild_catch_and_a_year_in_another_unit_are_doubted_under_every_family(formula, family):
    catches = pl.col("cpue", "dens", "count")
    wild = HAULS.with_columns(pl.when(pl.int_range(pl.len()) == 7).then(catches * 0 + 900).otherwise(catches))
    doubts = {doubt.kind: doubt.where for doubt in run(formula, family, wild).doubts}
    assert doubts["outlying-catch"] == "the table, row 8"
    pounds = HAULS.with_columns(pl.when(pl.col("year") == 2012).then(catches * 10).otherwise(catches))
    assert "year-unit" in [doubt.kind for doubt in run(formula, family, pounds).doubts]
