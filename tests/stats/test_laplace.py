"""The block algebra and the exact gradient, against dense matrices and finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, sparse

from crabdata.stats import newton
from crabdata.stats.curvature import Chain
from crabdata.stats.families import NegativeBinomial, Response, Tweedie
from crabdata.stats.laplace import Laplace
from crabdata.stats.matrix import Design, Indicators, with_shared_groups
from crabdata.stats.penalised import Field

N, SITES, YEARS = 120, 3, 4


def test_products_of_a_design_are_those_of_its_dense_matrix():
    random = np.random.default_rng(0)
    a, b = with_shared_groups([Indicators(random.integers(k, size=N), k) for k in (3, 4)])
    assert a.groups is not None
    scattered = sparse.random_array((N, 3), density=0.3, rng=random, format="csr")
    blocks = [a, random.normal(size=(N, 2)), b, scattered, Indicators(random.integers(2, size=N), 2)]
    design = Design(blocks, keep=np.arange(14) != 5)
    x, weight, middle = design.sparse().toarray(), random.random(N), random.normal(size=(13, 13))
    assert_allclose(design.gram(weight), x.T * weight @ x)
    assert_allclose(design.sums(weight), weight @ x)
    assert_allclose(design.predict(middle[0], weight), weight + x @ middle[0])
    assert_allclose(design.row_variances(middle @ middle.T), np.sum((x @ middle) ** 2, axis=1))


def problem(family, reml, interpolated, chained=False):
    """A vessel effect, a spatial field, and yearly fields that share its range."""
    random = np.random.default_rng(1)
    year, site, vessel = (random.integers(k, size=N) for k in (YEARS, SITES, 5))
    distance = np.abs(np.subtract.outer(range(SITES), range(SITES)))

    def spatial(position):
        return lambda p: np.linalg.inv(np.exp(2 * p[position] - distance / np.exp(p[3])))

    yearly = Indicators(year * SITES + site, YEARS * SITES)
    if interpolated:
        yearly = yearly.times(np.full(N, 0.7)) + Indicators(year * SITES, YEARS * SITES).times(
            np.full(N, 0.3)
        )

    def autoregressive(p):
        correlation = linalg.toeplitz(np.tanh(p[3]) ** np.arange(YEARS))
        return Chain(np.triu(np.tril(np.linalg.inv(correlation), 1), -1)[None], spatial(0)(p)[None])

    fields = [
        Field("yearly", yearly, autoregressive if chained else spatial(0), YEARS, chained),
        Field("spatial", Indicators(site, SITES), spatial(1)),
        Field("vessel", Indicators(vessel, 5), lambda p: np.exp(-2 * p[2:3, None]), copies=5),
    ]
    fixed = Design([Indicators(year, YEARS), random.normal(size=(N, 1))])
    y = random.negative_binomial(2, 0.3, N).astype(float)
    prior = [(start, -5, 5) for start in (-0.5, -1, -0.7, 0.4)]
    return Laplace(Response(y), family, fixed, random.normal(0, 0.1, N), fields, prior, np.full(5, 0.5), reml)


def whole_precision(field, prior):
    q = field.precision(prior)
    return np.kron(q.between[0], q.within[0]) if field.is_chained else np.kron(np.eye(field.copies), q)


@pytest.mark.parametrize("family", [NegativeBinomial(1.5), Tweedie(1.4, 2.0)])
@pytest.mark.parametrize("reml", [False, True])
@pytest.mark.parametrize(("interpolated", "chained"), [(False, False), (True, False), (True, True)])
def test_likelihood_and_gradient(family, reml, interpolated, chained):
    laplace = problem(family, reml, interpolated, chained)
    x, model, y = laplace.start, laplace.model, laplace.response.y
    value, gradient = laplace.objective(x)

    z, prior = model.design.sparse().toarray(), laplace.at(x).prior
    proper = linalg.block_diag(*(whole_precision(field, prior) for field in model.fields))
    q = np.pad(proper, (model.flat.n_columns, 0))
    offset = laplace.offset + (0 if reml else laplace.outer.sparse().toarray() @ x[:5])
    u = optimize.root(
        lambda u: z.T @ family.score_and_weight(y, offset + z @ u)[0] - q @ u, np.zeros(len(q))
    ).x
    hessian = z.T * family.score_and_weight(y, offset + z @ u)[1] @ z + q
    logs = u @ q @ u + np.linalg.slogdet(hessian)[1] - np.linalg.slogdet(proper)[1]
    assert value == pytest.approx(logs / 2 - family.loglik(laplace.response, offset + z @ u), abs=1e-6)

    steps = 1e-4 * np.eye(len(x))
    differences = [(laplace.objective(x + step)[0] - laplace.objective(x - step)[0]) / 2e-4 for step in steps]
    assert_allclose(gradient, differences, rtol=1e-5, atol=1e-6)

    point = laplace.at(x)
    assert_allclose(
        model.eta_variances(point.curvature), np.sum(z @ np.linalg.inv(hessian) * z, axis=1), 1e-6
    )
    moves = newton.central_slopes(lambda x: laplace.at(x).mode.coefficients, x)
    assert_allclose(laplace.mode_slopes(point), np.transpose(moves), atol=1e-6)
