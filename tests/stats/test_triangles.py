"""Meshes and their fields, against the Matern function, dense covariances and differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import spatial, special, stats

from crabdata.stats import newton
from crabdata.stats.families import Cloglog, Gamma, Lognormal, Response
from crabdata.stats.matrix import Indicators
from crabdata.stats.spatial.fields import Fields
from crabdata.stats.spatial.meshing import knots_among, mesh_around
from crabdata.stats.spatial.poisson_link import PoissonLink, spreaders
from crabdata.stats.spatial.triangles import Triangles

SIDE = 31
LATTICE_KM = np.indices((SIDE, SIDE)).reshape(2, -1).T - 15.0
LATTICE = Triangles(LATTICE_KM, spatial.Delaunay(LATTICE_KM).simplices)


def covariance_with_centre(mesh, *parameters):
    """By east and north, each from -15 km."""
    centre = np.eye(SIDE**2)[SIDE**2 // 2]
    return np.linalg.solve(mesh.inverse_correlation(*parameters), centre).reshape(SIDE, SIDE)


def matern(distance_km, range_km):
    scaled = np.sqrt(8) * distance_km / range_km
    return scaled * special.k1(scaled)


def test_a_fine_mesh_gives_the_matern_covariance_with_or_without_anisotropy():
    steps = np.arange(2, 9)
    assert_allclose(covariance_with_centre(LATTICE, 10)[15, 15 + steps], matern(steps, 10), atol=0.03)
    stretched = covariance_with_centre(LATTICE, 8, np.log(2), 0)
    assert_allclose(stretched[15 + steps, 15], matern(steps * 2**0.5, 8), atol=0.04)
    assert_allclose(stretched[15, 15 + steps], matern(steps / 2**0.5, 8), atol=0.04)
    found = Fields(LATTICE, np.arange(2), anisotropy=True).parameters(np.array([np.log(2), 0, 0, 0, 0]))
    assert (found["anisotropy_ratio"], found["long_axis_degrees"]) == pytest.approx((2, 0))


def test_land_cuts_the_correlation_across_it():
    east = LATTICE.centres_km[:, 0]
    covariance = covariance_with_centre(Triangles(LATTICE_KM, LATTICE.corners, (east > 2) & (east < 4)), 10)
    assert covariance[20, 15] < 0.02 * covariance[10, 15]
    assert covariance[10, 15] == pytest.approx(matern(5, 10), rel=0.3)


@pytest.mark.parametrize("shape", ["patch", "arc", "line"])
def test_a_mesh_covers_its_samples_and_interpolates_a_plane_exactly(shape):
    random = np.random.default_rng(0)
    east, north = random.uniform(0, 500, (2, 800))
    north = {"patch": north, "arc": (east - 250) ** 2 / 500 + north / 30, "line": 2 * east}[shape]
    points = np.column_stack([east + 300, north + 5700])
    mesh = mesh_around(points, knots := knots_among(points, 40))
    assert_allclose(mesh.at(points) @ mesh.vertices_km, points)
    assert np.abs(mesh.signed_areas_km2).sum() == pytest.approx(spatial.ConvexHull(mesh.vertices_km).volume)
    assert mesh.size < 100
    assert (knots_among(random.permutation(points), 40) == knots).all()
    assert mesh.locate(np.zeros((1, 2)))[0] == -1


@pytest.mark.parametrize("process", ["ar1", "rw"])
def test_chained_fields_step_across_years_with_no_data(process):
    years = np.array([0, 1, 4, 6])
    fields = Fields(LATTICE, years, spatial=False, yearly=process)
    (field,) = fields.effects(
        Indicators(years * 0, LATTICE.size), np.arange(4), np.arange(len(fields.limits))
    )
    between = field.precision(np.array([1, 0, np.arctanh(-0.6)])).between[0]
    apart, earlier = np.abs(np.subtract.outer(years, years)), np.minimum.outer(years, years)
    assert_allclose(np.linalg.inv(between), (-0.6) ** apart if process == "ar1" else 1 + earlier)


@pytest.mark.parametrize("positive", [Gamma(0.7), Lognormal(0.7)])
def test_the_poisson_link_has_the_density_and_derivatives_of_its_definition(positive):
    catch, caught = np.array([0, 2.5, 0, 0.3, 7]), np.array([1, 3, 4])
    y, link = np.r_[catch > 0, catch[caught], catch[caught]], PoissonLink(Cloglog(), positive, caught)
    z = np.hstack([each.toarray() for each in spreaders(5, caught)])
    random = np.random.default_rng(0)
    x, variances = random.normal(size=8), random.random(11)
    chance = 1 - np.exp(-np.exp(x[:5]))
    scale = np.exp(x[caught] + x[5:]) / chance[caught]
    law = (
        stats.gamma(1 / 0.49, scale=0.49 * scale)
        if isinstance(positive, Gamma)
        else stats.lognorm(0.7, 0, scale)
    )
    by_hand = stats.bernoulli(chance).logpmf(catch > 0).sum() + law.logpdf(catch[caught]).sum()
    assert link.loglik(Response(y), z @ x) == pytest.approx(by_hand)

    def slopes(function):
        return np.array(newton.central_slopes(lambda x: function(z @ x), x))

    score, weight = link.score_and_weight(y, z @ x)
    assert_allclose(score @ z, slopes(lambda eta: link.kernel(y, eta).sum()), atol=1e-6)
    assert_allclose(z.T * weight @ z, -slopes(lambda eta: link.score_and_weight(y, eta)[0] @ z), atol=1e-6)
    summed = slopes(lambda eta: link.score_and_weight(y, eta)[1] @ variances)
    assert_allclose(link.variance_slope(y, z @ x, variances) @ z, summed, atol=1e-6)
