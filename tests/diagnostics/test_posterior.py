"""The draws against quadrature, the change of scale against CasADi's Jacobian, and the verdict on the chains."""

import casadi as ca
import numpy as np
import polars as pl
import pytest
from threadpoolctl import threadpool_limits

from crabdata.assessment.fit import fit_model
from crabdata.assessment.fitting.derivatives import differentiable
from crabdata.diagnostics.posterior import chains
from crabdata.diagnostics.posterior.chains import sampled
from crabdata.diagnostics.posterior.density import Density, density_of
from crabdata.diagnostics.posterior.draws import posterior_of
from crabdata.diagnostics.posterior.mixing import many_divergences, mixing_of, poor_mixing
from crabdata.diagnostics.posterior.options import Sampling, moving
from crabdata.diagnostics.posterior.scale import Scale
from crabdata.diagnostics.workers import Workers
from crabdata.errors import InputError
from crabdata.management.advice import Advice
from tests.made_up_models import BY_HAND, changed, made

NOTHING_ESTIMATED = changed(BY_HAND, recruitment__fixed=True, fleets__pot__fishing__fixed=True)
# The survey would like a catchability above its bound, and the selectivity is estimated as a logarithm.
AGAINST_A_BOUND = changed(
    NOTHING_ESTIMATED,
    indices__survey__catchability={"value": 0.5, "bounds": (0.1, 0.8)},
    initial__log_numbers=[np.log(1000), {"value": 7, "bounds": (6, 9)}],
    fleets__pot__selectivity__by_size=[{"value": 0.5, "bounds": (0.05, 1)}, 1],
)


@pytest.fixture(scope="module")
def small():
    return fit_model(*made(AGAINST_A_BOUND))


def test_the_draws_match_quadrature_with_a_parameter_against_its_bound(small):
    objective, n = small.objective, 40
    assert small.values["indices.survey.catchability"] == 0.8
    edges = np.linspace(*objective.bounds, n + 1).T
    grid = np.array(np.meshgrid(*(edges[:, 1:] + edges[:, :-1]) / 2, indexing="ij")).reshape(3, -1)
    nll = ca.Function("f", [objective.vector], [objective.total])(grid).full().reshape(n, n, n)
    mass = np.exp(nll.min() - nll) / np.exp(nll.min() - nll).sum()

    posterior = posterior_of(Advice(small), sampled(small, Sampling(draws=1000, chains=2), Workers()))

    assert posterior.summary.converged and not posterior.doubts
    chances = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
    error = np.sqrt(chances * (1 - chances) / posterior.summary.min_ess)
    for place, draws in enumerate(posterior.vectors.T):
        below = np.append(0, np.moveaxis(mass, place, 0).sum(axis=(1, 2)).cumsum())
        found = np.interp(np.quantile(draws, chances), edges[place], below)
        assert (np.abs(found - chances) < 4 * error).all(), objective.estimated[place].name
    row = posterior.tables["draws"].rows.row(1234, named=True)
    own = Advice(small).rule.solve(posterior.vectors[1234]).values
    assert (row["chain"], row["draw"]) == (2, 235)
    assert (row["ofl"], row["bmsy"]) == pytest.approx((own["ofl"], own["bmsy"]))


ESTIMATED_MEAN = {"value": 7, "bounds": (-20, 30), "prior": {"form": "normal", "mean": 7, "sd": 0.5}}
SCALES = {
    "F trades against its mean": {
        "penalties__f_centring": 0,
        "fleets__pot__fishing__deviation_bounds": (-2, 3),
    },
    "F is centred": {"penalties__f_centring": 10_000},
    "recruits are free": {"recruitment__log_mean": ESTIMATED_MEAN},
    "recruits sum to zero": {"recruitment__log_mean": ESTIMATED_MEAN, "recruitment__centred": True},
    "each sex has its own": {
        "initial__log_numbers": [7, 7, 7, 7],
        "females": BY_HAND["males"] | {"legal": [0, 0]},
        "fleets__pot__female_selectivity": {"form": "by_size", "by_size": [0.1, 0.2]},
        "recruitment__log_mean": ESTIMATED_MEAN,
        "recruitment__male_share_phase": 1,
    },
    "recruits sum to zero about a fixed mean": {"recruitment__centred": True},
}


@pytest.mark.parametrize("changes", SCALES.values(), ids=SCALES)
def test_a_change_of_scale_leaves_the_posterior_as_it_is(changes):
    fit, random = fit_model(*made(changed(BY_HAND, **changes))), np.random.default_rng(1)
    scale, (lower, upper) = Scale(fit, np.ones(len(fit.minimum.x), dtype=bool)), fit.objective.bounds
    at = ca.Function("f", [scale.free], [ca.jacobian(scale.estimated, scale.free), scale.log_jacobian])
    gaps = []
    for x in np.clip(fit.minimum.x + random.normal(size=(20, len(lower))), lower + 0.3, upper - 0.3):
        u = scale.free_at(x)
        assert scale.estimated_at(u) == pytest.approx(x)
        jacobian, stated = (each.full() for each in at(u))
        gaps.append(np.linalg.slogdet(jacobian).logabsdet - stated.item())
        # Nothing outside the bounds has any probability.
        far = scale.estimated_at(wild := u + 20 * random.normal(size=len(u)))
        assert ((lower - 1e-9 <= far) & (far <= upper + 1e-9)).all() or not np.isfinite(at(wild)[1].full())
    assert np.ptp(gaps) < 1e-9


def test_where_the_model_gives_no_number_there_is_no_probability(small):
    density = density_of(small, Scale(small, np.ones(3, dtype=bool)))
    assert type(density.nll) is type(small.objective.derivatives), (
        "the kernel lacks an operation of the scale"
    )
    log_density, gradient = density.log_and_gradient(np.array([np.nan, 0, 0]))
    assert log_density == -np.inf and not gradient.any()


def test_the_samplers_thread_does_not_set_the_kernel_up_again(small, monkeypatch):
    density, set_up = density_of(small, Scale(small, np.ones(3, dtype=bool))), []
    original = type(density.nll).__init__
    monkeypatch.setattr(type(density.nll), "__init__", lambda *given: set_up.append(original(*given)))
    assert len(chains.leg(density, density.centre, 10, 0.8, seed=1).draws) == 10
    assert not set_up


def test_a_leg_is_the_same_however_many_threads_linear_algebra_has():
    """With fewer parameters, it would use one anyway."""
    u, random = ca.SX.sym("u", 150), np.random.default_rng(1)
    root = np.eye(150) + 0.01 * random.normal(size=(150, 150))
    density, start, legs = (
        Density(differentiable(ca.sumsqr(u) / 2, u), np.zeros(150), root, ""),
        random.normal(size=150),
        [],
    )
    for threads in (1, 2):
        with threadpool_limits(threads):
            legs.append(chains.leg(density, start, 10, 0.8, seed=1))
    assert legs[0] == legs[1]


@pytest.mark.parametrize(("n_without", "converged"), [(20, True), (21, False)])
def test_draws_without_an_ofl_are_counted_and_too_many_are_fatal(small, monkeypatch, n_without, converged):
    advice, x = Advice(small), np.random.default_rng(1).uniform(*small.objective.bounds, size=(2, 400, 3))
    points = advice.rule.solve_many(x.reshape(-1, 3))
    points[: 30 * n_without : 30] = [None] * n_without
    monkeypatch.setattr(advice.rule, "solve_many", lambda vectors: points)
    found = posterior_of(advice, chains.Chains(x, np.zeros((2, 400), bool), np.ones(3, bool), 1, 0.9, ""))
    assert (found.summary.draws_without_ofl, found.summary.converged) == (n_without, converged)
    assert found.summary.quantiles["ofl"].median == pytest.approx(
        np.median([each.values["ofl"] for each in points if each])
    )
    assert found.tables["draws"].rows["ofl"].null_count() == n_without


def test_an_interrupted_run_resumes_to_the_same_draws(small, tmp_path, monkeypatch):
    asked, whole_leg, done = Sampling(draws=10, chains=2, hold=("catchability",)), chains.Leg, []

    class Interrupted(whole_leg):
        def __init__(self, **given):
            done.append(given)
            if len(done) == 4:
                raise KeyboardInterrupt
            super().__init__(**given)

    whole = sampled(small, asked, Workers())
    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(chains, "Leg", Interrupted)
        sampled(small, asked, Workers(resume_folder=tmp_path))
    resumed = sampled(small, asked, workers := Workers(resume_folder=tmp_path))
    assert workers.resumed == 3
    assert np.array_equal(resumed.by_chain, whole.by_chain)
    assert set(whole.vectors[:, ~whole.moves].ravel()) == {0.8}


def test_hold_takes_a_name_or_whole_words_of_several(fit):
    def held(*names):
        moves = moving(Sampling(hold=names), fit.objective.processes.values.unknowns)
        return [each.name for each, move in zip(fit.objective.estimated, moves, strict=True) if not move]

    mean_f = next(each.name for each in fit.objective.estimated if each.name.endswith(".log_f"))
    assert held(mean_f) == [mean_f]
    assert held("initial") == [f"initial.log_numbers.{n}" for n in (1, 2, 3)]
    with pytest.raises(InputError, match=r'no parameter "log_mea". Did you mean recruitment.log_mean\?'):
        held("log_mea")
    with pytest.raises(InputError, match=r"Did you mean selectivity\?"):
        held("selectivty")
    with pytest.raises(InputError, match="fixed in the model already"):
        held("recruitment.log_sd")
    with pytest.raises(InputError, match="nothing to sample"):
        held(*(each.name for each in fit.objective.estimated))


@pytest.mark.parametrize(
    ("rhat", "ess", "verdict"),
    [
        (1.019, 400, None),
        (1.02, 400, False),
        (1.0, 399, False),
        (1.05, 100, False),
        (1.051, 900, True),
        (1.0, 99, True),
    ],
)
def test_the_thresholds_of_a_doubt_and_of_failure(small, rhat, ess, verdict):
    names = [each.name for each in small.objective.estimated]
    mixing = pl.DataFrame({"name": names, "rhat": [1.0, rhat, 1.0], "ess": [3000, ess, 3000]})
    fault = poor_mixing(mixing, small.objective.estimated, 4, 1000)
    assert (fault and fault.is_fatal) == verdict
    assert not fault or f"At fault: {names[1]}. " in fault.doubt.message


def test_chains_that_stay_apart_or_never_move_are_named_with_what_to_hold(small):
    draws, names = (
        np.random.default_rng(1).normal(size=(4, 500, 3)),
        [u.name for u in small.objective.estimated],
    )
    draws[0, :, 1] += 5
    fault = poor_mixing(
        mixing_of(draws).with_columns(name=pl.Series(names)), small.objective.estimated, 4, 500
    )
    assert (
        fault.is_fatal
        and fault.doubt.message.count("--hold") == 1
        and f"--hold {names[1]}," in fault.doubt.message
    )
    assert mixing_of(np.ones((1, 11, 1))).row(0) == (99, 1)


def test_divergences_are_traced_to_the_tail_in_which_they_gather():
    draws = pl.DataFrame(np.random.default_rng(1).normal(size=(1000, 2)), schema=["calm", "steep"])
    rank = draws["steep"].rank().to_numpy()
    assert many_divergences(draws, rank <= 5, 0.9) is None
    doubted, failed = (many_divergences(draws, rank <= count, 0.9) for count in (6, 101))
    assert (doubted.is_fatal, failed.is_fatal) == (False, True)
    assert "in a tail of steep. Try --acceptance 0.98," in doubted.doubt.message
