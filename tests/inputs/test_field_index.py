"""Models with fields, against sdmTMB's answers, dense algebra and simulated truths."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from crabdata import InputError, Standardisation, standardise


def hauls(seed=0, n=480, years=(2000, 2001, 2003, 2004)):
    """Over 100 km square, with a lasting slope and a wave that moves from year to year. `mean` is the truth."""
    random = np.random.default_rng(seed)
    year, (x, y) = random.choice(years, n), random.uniform(0, 100, (2, n))
    mean = true_mean(year, x, y)
    return pl.DataFrame(
        {
            "year": year,
            "x": x,
            "y": y,
            "gear": random.choice(["big", "small"], n),
            "vessel": random.choice(list("abcde"), n),
            "catch": random.gamma(random.poisson(np.sqrt(mean)), np.sqrt(mean)),
            "count": random.negative_binomial(3, 3 / (3 + mean)),
            "weight": mean * random.lognormal(-0.125, 0.5, n),
        }
    )


def true_mean(year, x, y):
    return np.exp(0.2 * (year - 2000) + np.sin(y / 20) + 0.7 * np.cos(x / 15 + year / 2))


CELLS = pl.DataFrame(5.0 + 10 * np.indices((10, 10)).reshape(2, -1).T, ["x", "y"], orient="row")


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    path = tmp_path_factory.mktemp("grid") / "grid.csv"
    CELLS.with_columns(area=100).write_csv(path)
    return path


def fitted(table, formula="catch ~ 0 + year", family="tweedie", diagnostics=False, **fields):
    fields = {"coordinates": ("x", "y"), "knots": 20} | fields
    return standardise(table, Standardisation(formula=formula, family=family, fields=fields), diagnostics)


@pytest.mark.parametrize(
    ("response", "family", "fields"),
    [
        ("catch", "tweedie", {"anisotropy": True}),
        ("catch", "delta-gamma", {"spatiotemporal": "rw", "anisotropy": True}),
        ("catch", "delta-lognormal-poisson-link", {"spatiotemporal": "ar1"}),
        ("count", "nb", {"spatial": False, "spatiotemporal": "ar1"}),
        ("count", "nbinom1", {}),
        ("weight", "lognormal", {}),
        ("weight", "gaussian", {"spatiotemporal": "off"}),
    ],
)
@pytest.mark.long
def test_each_family_recovers_the_true_totals(response, family, fields, grid):
    found = fitted(hauls(), f"{response} ~ year + gear + (1 | vessel)", family, True, grid=grid, **fields)
    index = found.index
    truth = [100 * true_mean(year, *CELLS.to_numpy().T).sum() for year in index["year"]]
    assert found.converged
    assert (np.abs(np.log(index["total"] / pl.Series(truth))) < 3 * index["total_se"]).all()
    assert index["total_se"].max() < 0.3
    assert_allclose(index["value"], index["total"] / stats.gmean(index["total"]))
    summed = found.evidence["density"].group_by("year").agg(pl.col("density").dot("cell_area")).sort("year")
    assert_allclose(summed["density"], index["total"])
    assert found.evidence["residuals"]["quantile_residual"].std() == pytest.approx(0.95, abs=0.12)
    assert_allclose(found.results.fittedvalues, found.results.predict(hauls()))


def test_a_lognormal_model_is_exactly_kriging(grid):
    """Its logarithm is multivariate normal, so dense algebra gives the likelihood and the expected totals."""
    table = hauls(n=150)
    found = fitted(table, "weight ~ 0 + year", "lognormal", spatiotemporal="ar1", grid=grid)
    mesh, estimates = found.fit.mesh, found.results.params
    values = found.results.field_parameters
    correlation = np.linalg.inv(mesh.inverse_correlation(values["range_km"]))

    def covariance(a, b):
        space = mesh.at(a["x", "y"].to_numpy()) @ correlation @ mesh.at(b["x", "y"].to_numpy()).T
        apart = np.abs(np.subtract.outer(a["year"].to_numpy(), b["year"].to_numpy()))
        return space * (values["spatial_sd"] ** 2 + values["yearly_sd"] ** 2 * values["rho"] ** apart)

    logs, sd = np.log(table["weight"].to_numpy()), np.exp(estimates["log sd"])
    means, whole = estimates[[f"year{each}" for each in table["year"]]].to_numpy(), covariance(table, table)
    whole += sd**2 * np.eye(150)
    assert found.fit.loglik == pytest.approx(
        stats.multivariate_normal(means, whole).logpdf(logs) - logs.sum()
    )
    cells = CELLS.with_columns(year=2003)
    weights = np.linalg.solve(whole, covariance(table, cells)).T
    variance = np.diag(covariance(cells, cells) - weights @ covariance(table, cells))
    at_mode = 100 * np.exp(estimates["year2003"] + weights @ (logs - means) + sd**2 / 2)
    totals = found.index.filter(year=2003).select("total_uncorrected", "total").row(0)
    assert totals == pytest.approx((at_mode.sum(), at_mode @ (1 + variance / 2)), rel=1e-5)


@pytest.mark.parametrize("family", ["delta-gamma", "delta-gamma-poisson-link"])
@pytest.mark.long
def test_effort_scales_the_total_and_certain_levels_are_fitted(family, grid):
    year, catch = pl.col("year"), pl.col("catch")
    table = hauls().with_columns(
        catch=pl.when(year == 2004).then(catch + 0.5).otherwise(catch),
        gear=pl.when((catch == 0) & (year == 2000) & (pl.col("x") < 20))
        .then(pl.lit("torn"))
        .otherwise("gear"),
    )
    totals = [
        fitted(table.with_columns(km2=km2), "catch ~ year + gear + offset(log(km2))", family, grid=grid)
        for km2 in (1.0, 0.01)
    ]
    assert all(each.converged for each in totals)
    assert_allclose(totals[1].index["total"], 100 * totals[0].index["total"], rtol=1e-3)
    assert totals[0].index["total"][-1] == pytest.approx(
        1e4 * table.filter(year=2004)["catch"].mean(), rel=0.2
    )


def test_the_index_is_free_of_units_order_and_the_date_line():
    table = hauls(n=300)
    base = fitted(table).index["value", "se", "total_se"].to_numpy()
    in_metres = table.with_columns(pl.col("x", "y", "catch") * 1000).sample(fraction=1, shuffle=True, seed=1)
    assert_allclose(fitted(in_metres, unit="m").index["value", "se", "total_se"].to_numpy(), base, rtol=1e-4)

    def around(west_edge):
        lon = (west_edge + pl.col("x") / 68 + 180) % 360 - 180
        return fitted(
            table.with_columns(lon=lon, lat=52 + pl.col("y") / 111), coordinates=("lon", "lat")
        ).index

    assert_allclose(around(179.3)["value"], around(-170)["value"], rtol=1e-5)
    assert_allclose(around(179.3)["value"], base[:, 0], rtol=0.05)


def test_results_behave_as_statsmodels_own(tmp_path):
    table = hauls(n=300).to_pandas().set_index(pd.Index(np.arange(300) + 1000))
    (tmp_path / "cell.csv").write_text("x,y,gear\n40,60,big\n", encoding="utf-8")
    found = fitted(table, "catch ~ year + gear + (1 | vessel)", grid=tmp_path / "cell.csv")
    results = found.results
    assert (results.llf, results.aic) == pytest.approx(
        (found.fit.loglik, found.evidence["summary"]["aic"][0])
    )
    assert "log range_km" in str(results.summary())
    assert results.params.index[0] == "(Intercept)"
    assert results.resid_pearson.index.equals(table.index)
    near = results.params.to_numpy() + 0.05
    assert_allclose(
        results.model.score(near), optimize.approx_fprime(near, results.model.loglike, 1e-6), atol=0.01
    )
    cell = pd.DataFrame({"year": found.index["year"], "x": 40, "y": 60, "gear": "big"})
    predicted = pickle.loads(pickle.dumps(results)).get_prediction(cell, random_effects=False)
    assert_allclose(predicted.predicted_mean, found.index["total_uncorrected"], rtol=1e-6)
    assert_allclose(predicted.se_mean / predicted.predicted_mean, found.index["total_se"], rtol=1e-4)
    for wrong, words in [
        ({"year": 2002}, "without year 2002"),
        ({"x": 900}, "outside the mesh"),
        ({"vessel": "z"}, "vessel"),
    ]:
        with pytest.raises(InputError, match=words):
            results.predict(cell.assign(vessel="a").assign(**wrong))


def test_the_verdict_names_a_field_that_is_not_there():
    table = hauls()
    same_each_year = pl.concat(table.head(120).with_columns(year=year) for year in (2000, 2001, 2002))
    found = fitted(same_each_year)
    failed = found.evidence["verdict"].filter(~pl.col("passed"))
    assert failed["parameter"].to_list() == ["yearly_sd"]
    assert "spatiotemporal off" in failed["advice"][0]


@pytest.mark.parametrize("model", ["iid", "ar1", "iid_depth"])
def test_sdmtmb_s_answers_on_its_own_mesh(model, crabdata, shared, tmp_path):
    folder = shared / "cpue" / "wider"
    result = crabdata(
        *(
            "cpue",
            folder / "pcod.csv",
            "--formula",
            "density ~ 0 + year" + " + s(depth)" * ("depth" in model),
        ),
        *("--family", "tweedie", "--coordinates", "X,Y", "--spatiotemporal", model[:3]),
        *("--mesh", folder / "mesh_vertices.csv", folder / "mesh_triangles.csv"),
        *("--grid", folder / "pcod_grid.csv", "--out", tmp_path, "--strict"),
    )
    assert result.exit_code == 0, result.output
    summary, index = (
        pl.read_csv(folder / f"fields_{name}.csv").filter(model=model) for name in ("summary", "index")
    )
    assert_allclose(pl.read_csv(tmp_path / "summary.csv")["loglik", "aic"], summary["loglik", "aic"], 0, 1e-3)
    ours = pl.read_csv(tmp_path / "indices.csv")["value", "se", "total", "total_uncorrected", "total_se"]
    assert_allclose(ours, index["index", "se", "total", "total_uncorrected", "se_total"], rtol=1e-4)
    estimates = pl.read_csv(tmp_path / "field_parameters.csv")["estimate"][:3]
    assert_allclose(estimates, summary["range", "sd_spatial", "sd_yearly"].row(0), rtol=1e-3)


def test_the_verdict_sees_yearly_fields_that_are_not_independent():
    found = fitted(hauls(), "weight ~ year", "lognormal", spatial=False)
    assert "years are independent" in found.evidence["verdict"].filter(~pl.col("passed"))["check"]


def test_a_parameter_at_its_limit_is_named_in_a_doubt():
    """Stripes have no end to their range along them."""
    table = hauls().with_columns(
        weight=(2 * (pl.col("y") / 8).sin()).exp() * np.random.default_rng(0).lognormal(0, 0.3, 480)
    )
    found = fitted(table, "weight ~ year", "lognormal", anisotropy=True, spatiotemporal="off", knots=60)
    assert [doubt.kind for doubt in found.doubts if "its anisotropy" in doubt.message] == ["field-fit"]
