"""The Rhode Island lobster traps, against MASS, car, glmmTMB and mgcv."""

import json

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from crabdata.inputs.standardise import Standardisation, standardise
from crabdata.stats.formula.splines import NaturalSpline

SCOPE = "ns(soak, 2) + month + bottom + bait + block + gear + ns(depth, 4)"
FINAL = "y ~ year + gear + block + bottom + ns(depth, 4)"
BY_BLOCK = "y ~ year:block + gear + bottom + ns(depth, 4) + month"
MIXED = "y ~ year + gear + ns(depth, 2) + soak + (1 | block/string)"


@pytest.fixture(scope="module")
def expected(shared):
    def read(name, **chosen):
        table = pl.read_csv(shared / "cpue/expected" / f"{name}.csv", infer_schema_length=None)
        return table.filter(**chosen) if chosen else table

    return read


@pytest.fixture(scope="module")
def traps(expected):
    return expected("model_frame").with_columns(pl.col("month").cast(pl.String))


def run(table, formula, **settings):
    return standardise(table, Standardisation(formula=formula, **settings))


def agree(ours, theirs, columns, tolerance=1e-5):
    """`columns` are names in both tables, or pairs of ours and theirs."""
    for column in columns:
        a, b = (column, column) if isinstance(column, str) else column
        assert_allclose(ours[a], theirs[b], rtol=tolerance, atol=tolerance / 10, err_msg=a)


INDEX = ["year", ("value", "index"), "se", "lower", "upper"]


def test_natural_splines_have_the_knots_and_columns_of_r(shared, expected, traps):
    for case in json.loads((shared / "cpue/expected/ns_knots.json").read_text(encoding="utf-8")):
        spline = NaturalSpline.at_quantiles(traps[case["variable"]].cast(float).to_numpy(), case["df"])
        assert_allclose([*spline.interior, *spline.boundary], case["interior"] + case["boundary"])
        basis = expected("ns_basis", variable=case["variable"], df=case["df"])
        assert_allclose(spline(basis["x"][:25].to_numpy()).T.ravel(), basis["value"], atol=1e-9)


@pytest.mark.parametrize("model", ["null_fixed", "full_fixed", "final_fixed", "full_ml", "final_ml"])
def test_glm(expected, traps, model):
    summary = expected("glm_summary", model=model)
    found = run(traps, summary["formula"].item(), theta=1.1 if model.endswith("fixed") else None)
    figures = ["theta", "loglik", "aic", "caic", "deviance", "null_deviance", "r2", "pearson_dispersion"]
    agree(found.evidence["summary"], summary, figures, 1e-7)
    if model.endswith("ml"):  # MASS takes the information before its last step in theta, not at the estimate.
        agree(found.evidence["summary"], summary, ["theta_se"], 1e-4)
    coefficients = expected("glm_coefficients", model=model)
    assert found.evidence["coefficients"]["term"].to_list() == coefficients["term"].to_list()
    agree(found.evidence["coefficients"], coefficients, ["estimate", "se"])
    agree(found.index, expected("glm_index", model=model), INDEX)
    nominal = [("nominal", "index"), ("nominal_cpue", "mean"), ("n_rows", "n_pots")]
    agree(found.index, expected("nominal_index"), nominal)
    if model in ("full_fixed", "final_fixed"):
        agree(found.evidence["gvif"], expected("gvif", model=model), ["gvif", "df", "gvif_adjusted"])


def test_statsmodels_results_of_a_glm(expected, traps):
    results = run(traps, FINAL).results
    coefficients, summary = (expected(name, model="final_ml") for name in ("glm_coefficients", "glm_summary"))
    assert list(results.params.index) == coefficients["term"].to_list()
    agree({"estimate": results.params, "se": results.bse}, coefficients, ["estimate", "se"])
    agree({"loglik": results.llf, "aic": results.aic}, summary, ["loglik", "aic"], 1e-9)
    assert_allclose(results.predict(traps), results.fittedvalues, rtol=1e-6)
    assert "gearVented" in str(results.summary())


def test_a_response_that_is_not_whole(expected, traps):
    strings = traps.group_by("string").agg(pl.col("y").mean(), pl.col("year", "block", "month").first())
    found = run(strings, "y ~ year + block + month", theta=1.1, standard_errors="pearson")
    summary = expected("glm_summary", model="string_mean_fixed")
    agree(found.evidence["summary"], summary, ["loglik", ("deviance", "deviance_exact")])
    agree(
        found.index,
        expected("glm_index", model="string_mean_fixed"),
        [("value", "index"), ("se", "se_pearson")],
    )


def test_residuals(expected, traps):
    found = run(traps, FINAL, theta=1.1)
    rows = expected("glm_final_rows")[found.fit.frame.rows]
    columns = ["fitted", "deviance_residual", "leverage", ("studentised_residual", "studentized")]
    agree(found.evidence["residuals"], rows, columns)


@pytest.mark.parametrize("base", ["year", "cell"])
@pytest.mark.parametrize("r2_step", ["forward", "backward"])
def test_selection_path(shared, expected, traps, base, r2_step):
    formula = f"y ~ {'year' if base == 'year' else 'year:block'} + {SCOPE}"
    found = run(traps, formula, theta=1.1, select=True, r2_step=r2_step)
    path = expected("selection_path", base=base).filter(
        pl.col("stage").is_in(["caic_forward", f"r2_{r2_step}"])
    )
    ours = found.evidence["selection_path"]
    assert ours["stage", "step", "term", "chosen"].rows() == path["stage", "step", "term", "chosen"].rows()
    agree(ours, path, [("n_parameters", "rank"), "loglik", "deviance", "caic", "r2"], 1e-7)
    chosen = json.loads((shared / "cpue/expected/selection_result.json").read_text(encoding="utf-8"))
    assert [term.label for term in found.fit.terms[1:]] == chosen[base][f"r2_{r2_step}"]


def test_aic_searches(expected, traps):
    by_theta, by_df = expected("aic_by_theta"), expected("aic_by_df")
    found = run(traps, FINAL, theta_grid=by_theta["theta"].to_list())
    agree(found.evidence["aic_by_theta"], by_theta, ["theta", "aic"], 1e-9)
    assert found.fit.family.theta == by_theta["theta"][by_theta["aic"].arg_min()]
    found = run(traps, FINAL, theta=1.1, spline_df={"depth": by_df["df"].to_list()})
    agree(found.evidence["aic_by_df"], by_df, ["df", "aic"], 1e-9)
    assert f"ns(depth, {by_df['df'][by_df['aic'].arg_min()]})" in found.fit.formula


@pytest.mark.parametrize(
    ("variant", "options"),
    [("min10", {}), ("min40", {"min_rows": 40}), ("intercept", {"min_rows": 0, "from_last_cell": True})],
)
def test_year_block(expected, traps, variant, options):
    errors = "pearson" if variant == "intercept" else "model"
    found = run(
        traps, BY_BLOCK, theta=1.1, standard_errors=errors, year_block={"weight_by": "station", **options}
    )
    cells = expected("yearblock_cells", variant=variant).with_columns(se=pl.coalesce("fill_se", "se"))
    ours = found.evidence["year_block_cells"]
    assert ours["year", "block", "filled"].rows() == cells["year", "block", "filled"].rows()
    agree(ours, cells, [("n_rows", "n_pots"), "weight", "cpue", "se", "b"])
    index = expected("yearblock_index", variant=variant)
    agree(found.index, index, [("value", "index"), ("cv", "cv_natural")])
    agree(found.evidence["index_forms"].filter(form="log_scale"), index, [("cv", "cv_logscale")])


@pytest.mark.parametrize(("model", "theta"), [("tmb_ml", None), ("tmb_fixed", 4)])
def test_mixed_model(expected, traps, model, theta):
    found, summary = run(traps, MIXED, theta=theta), expected("mixed_summary", model=model)
    assert found.converged
    agree(found.evidence["summary"], summary, ["theta"], 1e-4)
    agree(found.evidence["summary"], summary, ["loglik"], 1e-9)
    assert_allclose(
        found.evidence["random_effects"]["sd"], summary["sd_block", "sd_string"].row(0), rtol=1e-3
    )
    coefficients = expected("mixed_coefficients", model=model)
    agree(found.evidence["coefficients"], coefficients, ["estimate", "se"], 1e-3)
    modes = found.evidence["random_levels"].filter(term="(1 | block)")
    agree(modes, expected("mixed_block_modes", model=model), ["mode"], 1e-3)
    agree(found.index, expected("mixed_index_canonical", model=model), INDEX, 1e-3)
    for form, prediction in [("predicted", "conditional"), ("predicted_fixed", "fixed_only")]:
        rows = expected("mixed_index_rows", model=model, prediction=prediction)
        agree(found.evidence["index_forms"].filter(form=form), rows, INDEX, 1e-3)
    results, names = found.results, coefficients["term"].to_list()
    agree(
        {"estimate": results.params[names], "se": results.bse[names]}, coefficients, ["estimate", "se"], 1e-3
    )
    assert results.llf == pytest.approx(summary["loglik"].item(), abs=1e-4)
    assert np.abs(results.model.score(results.params)).max() < 1e-3
    assert "log sd (1 | block)" in str(results.summary())


@pytest.mark.parametrize("family", ["nb", "tweedie"])
@pytest.mark.parametrize("basis", ["tp", "cr"])
def test_additive_model(expected, traps, family, basis):
    model = f"{family}_{basis}"
    summary = expected("gam_summary", model=model)
    found = run(traps, summary["formula"].item(), family=family)
    shape = ["theta"] if family == "nb" else ["power", "scale"]
    agree(found.evidence["summary"], summary, [*shape, "loglik", "deviance"])
    agree(found.index, expected("gam_index", model=model), INDEX)
    curve = found.evidence["curves"].gather_every(5)
    agree(curve, expected("gam_smooth", model=model), ["x", "effect", "se"], 1e-3)
    assert curve["df"][0] == pytest.approx(summary["edf_smooth"].item(), abs=1e-3)
    assert found.results.llf == pytest.approx(summary["loglik"].item(), abs=1e-3)
    assert "gearVented" in str(found.results.summary())
