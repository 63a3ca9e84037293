"""Stock-recruit curves against their definitions, and the times to rebuild by hand."""

from contextlib import nullcontext

import numpy as np
import polars as pl
import pytest

from crabdata.assessment.fit import Fit, checked_objective
from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.management.projections import recruits
from crabdata.management.projections.draws import Solved
from crabdata.management.projections.options import Projection
from crabdata.management.projections.outlook import Projector, projected
from crabdata.management.projections.plan import plan_for
from crabdata.management.projections.rebuilding import chances, generation_time, years_to_rebuild
from crabdata.management.projections.recruits import Curved
from crabdata.model.description import Model
from tests.made_up_models import by_hand

CURVES = ("ricker", "beverton-holt")


@pytest.fixture(scope="module")
def advice(fit):
    return Advice(fit)


def plan(advice, **options):
    return plan_for(advice.fit.model, Projection(**options))


def last_year(run):
    return run.paths.filter(pl.col("year") == pl.col("year").max())


def with_ofl_rule(fit, **rule):
    settings = fit.model.model_dump()
    settings["ofl"] |= rule
    return Advice(
        Fit(checked_objective(Model.model_validate(settings), fit.objective.observations), fit.minimum)
    )


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("tier", [3, 4])
def test_with_no_randomness_fmsy_settles_at_bmsy_and_has_the_highest_yield(fit, curve, tier):
    advice = with_ofl_rule(fit, tier=tier)
    points = advice.reference_points.values
    strategies = ("fmsy", 0.99 * points["fmsy"], 1.01 * points["fmsy"])
    run = Projector(advice, plan(advice, recruitment=curve, lag=7, draws=0, years=600, strategies=strategies))
    settled = last_year(run)
    assert settled["mmb"][0] == pytest.approx(points["bmsy"], rel=1e-6)
    assert settled["retained"].arg_max() == 0


@pytest.mark.parametrize("curve", CURVES)
def test_steepness_is_the_share_of_unfished_recruits_at_a_fifth_of_unfished_biomass(advice, curve):
    asked = plan(advice, recruitment=curve, lag=3, draws=0, years=400, strategies=(0.0,), bycatch=False)
    run = Projector(advice, asked)
    unfished = last_year(run)["mmb"].to_numpy()
    assert run.curve.at(unfished / 5) / run.curve.at(unfished) == pytest.approx(run.curve.steepness, rel=1e-6)


def test_the_first_recruits_come_of_the_biomass_a_lag_before(advice):
    """Recruits arrive after mating and are immature, so two years on their mark is in proportion to their number."""
    past, closed = advice.fit.by_year, {"draws": 0, "years": 3, "strategies": (0.0,)}
    run = Projector(advice, plan(advice, recruitment="ricker", lag=30, **closed))
    expected = past["recruits"].mean() * run.curve.at(past.filter(year=2018 - 30)["mmb"].to_numpy())
    past_recruits, mmb = [], []
    for year in (1990, 2015):
        past_recruits.append(past.filter(year=year)["recruits"].item())
        mmb.append(Projector(advice, plan(advice, recruitment_years=(year, year), **closed)).paths["mmb"][2])
    assert mmb[0] != mmb[1]
    assert run.paths["mmb"][2] == pytest.approx(
        np.polyval(np.polyfit(past_recruits, mmb, 1), expected.item())
    )


def test_a_curve_that_cannot_peak_at_the_proxy_is_refused(fit):
    advice = with_ofl_rule(fit, gamma=30)
    with pytest.raises(InputError, match="beverton-holt: no steepness"):
        Projector(advice, plan(advice, recruitment="beverton-holt", lag=7, draws=0))


@pytest.mark.parametrize(("gamma", "settles"), [(2.3, True), (2.8, False)])
def test_a_ricker_curve_is_refused_just_where_the_stock_would_cycle(gamma, settles, monkeypatch):
    """Both curves are steep enough to overcompensate."""
    wasteful = {
        "males__mature": [1, 1],
        "males__growth__matrix": [[0.9, 0.1], [0, 1]],
        "fleets__pot__selectivity__by_size": [0.99, 1],
        "catch__kept__handling_mortality": 1,
    }
    advice = Advice(by_hand(ofl__gamma=gamma, **wasteful))
    asked = plan(advice, recruitment="ricker", lag=2, draws=0, years=400, strategies=("fmsy",))
    with nullcontext() if settles else pytest.raises(InputError, match="lets the stock settle"):
        Projector(advice, asked)
    monkeypatch.setattr(recruits, "settles", lambda *_: True)
    run = Projector(advice, asked)
    assert run.curve.b * run.points["bmsy"] > 2
    assert ((run.paths["b_over_bmsy"].tail(20) - 1).abs().max() < 0.01) == settles


def test_a_stock_at_bmsy_is_said_to_be_there_already():
    advice = Advice(by_hand(recruitment__log_mean=12))
    found, _ = projected(advice, plan(advice, draws=0, years=2))
    assert "at B_MSY already in year 1" in found.rebuilding.limits.values()
    assert any(sentence.endswith("There is no bycatch.") for sentence in found.basis)


@pytest.mark.parametrize("mean_weight", [0.002, 0.2])
def test_a_tac_that_no_f_can_take_draws_a_warning(mean_weight):
    strategy = {"indicator": "relative_mature_males", "steps": [{"at": 0, "rate": 0.1}]}
    advice = Advice(by_hand(state_strategy=strategy | {"mean_weight": mean_weight}))
    found, _ = projected(advice, plan(advice, draws=0, years=2, strategies=("state",)))
    assert any("retains the TAC" in warning for warning in found.warnings) == (mean_weight == 0.2)


def test_deviations_have_a_mean_of_one_and_the_stated_spread_and_autocorrelation():
    randoms = (np.random.default_rng(path) for path in range(4000))
    multipliers = Curved("ricker", 7, sigma_r=0.6, autocorrelation=0.7).drawn(randoms, 10)
    logs = np.log(multipliers)
    assert multipliers.mean() == pytest.approx(1, abs=0.02)
    assert logs.std(axis=0) == pytest.approx(np.full(10, 0.6), abs=0.02)
    assert np.corrcoef(logs[:, [5, 6, 7]].T)[0] == pytest.approx([1, 0.7, 0.49], abs=0.03)


def test_the_chances_by_hand():
    ratios = [0.4, 1.1, 0.9, 1.0, 0.6, 0.9, 1.2, 1.3]
    paths = pl.DataFrame(
        {"strategy": "s", "draw": [1] * 4 + [2] * 4, "year": [1, 2, 3, 4] * 2, "b_over_bmsy": ratios}
    )
    once, twice = chances(paths), chances(paths, years_running=2)
    assert once["p_rebuilt"].to_list() == [0, 0.5, 1, 1]
    assert twice["p_rebuilt"].to_list() == [0, 0, 0, 0.5]
    assert once["p_above_bmsy"].to_list() == [0, 0.5, 0.5, 1]
    assert once["p_overfished"].to_list() == [0.5, 0, 0, 0]


def test_the_time_to_rebuild_by_hand():
    def years(*shares):
        return years_to_rebuild(np.arange(10) < 10 * share for share in shares)

    assert years(0, 0.4, 0.8, 0.2) == pytest.approx(2.25)
    assert (years(0.6, 0), years(0.1, 0.5), years(0.4, 0.4)) == (1, 2, None)
    assert years_to_rebuild(np.array([[0.5], [0.9], [1.3]])) == pytest.approx(2.25)


def test_the_generation_time_is_the_mean_age_of_a_year_class_at_mating(advice):
    """Two futures whose recruits differ by a constant part by the biomass of one more year class in each year."""
    closed = {"draws": 0, "years": 150, "strategies": (0.0,), "bycatch": False}
    good, poor = (
        Projector(advice, plan(advice, recruitment_years=(year, year), **closed)).paths["mmb"].to_numpy()
        for year in (1990, 2015)
    )
    mean_age = np.average(7 + np.arange(150), weights=np.diff(good - poor, prepend=0))
    assert generation_time(advice.rule, advice.fit.minimum.x, lag=7) == pytest.approx(mean_age, rel=1e-6)
    assert mean_age == pytest.approx(14, abs=1)  # ADF&G's rough figure, in its rebuilding analysis of 2019


def test_tmax_by_each_rule(advice):
    asked = plan(
        advice, recruitment="ricker", lag=7, draws=0, years=100, strategies=(0.0, 0.135), generation_time=14.0
    )
    found, _ = projected(advice, asked)
    times, (tmin, at_75_percent) = found.rebuilding, (each.years_to_rebuild for each in found.strategies)
    assert (times.tmin, times.tmax_ten_years) == (pytest.approx(tmin, rel=1e-12), None)
    assert (times.tmax_plus_generation, times.tmax_twice_tmin) == (times.tmin + 14, 2 * times.tmin)
    assert times.tmax_at_75_percent_f == pytest.approx(at_75_percent)


def test_a_short_tmin_has_a_tmax_of_ten_years_however_few_are_projected(advice):
    times = projected(advice, plan(advice, draws=0, years=2, strategies=("fmsy",)))[0].rebuilding
    assert 2 < times.tmin < 10
    assert list(times.limits.values()) == [times.tmin, 10]
    never = projected(advice, plan(advice, draws=0, years=2, recruitment_years=(2010, 2017)))[0].rebuilding
    assert list(never.limits.values()) == ["over 100"]


def test_a_posterior_is_spread_evenly_over_the_paths_and_all_of_it_gives_the_abc(advice):
    vectors = advice.fit.minimum.x + np.random.default_rng(1).normal(0, 0.02, (6, len(advice.fit.minimum.x)))
    posterior = Solved(vectors, advice.rule.solve_many(vectors))
    ofls = [each.values["ofl"] for each in posterior.points]
    for draws, rows in ((3, [1, 3, 5]), (8, [1, 1, 2, 3, 4, 4, 5, 6])):
        found, tables = projected(
            advice, plan(advice, posterior=True, draws=draws, years=1, p_star=0.3), posterior
        )
        assert tables["draws"].rows["posterior_row"].to_list() == rows
        assert tables["draws"].rows["ofl"].to_list() == [ofls[row - 1] for row in rows]
        assert found.ofl.p_star_abc == pytest.approx(np.quantile(ofls, 0.3))


def test_a_draw_that_cannot_be_projected_is_left_out_and_counted(advice):
    points = advice.reference_points
    vectors = advice.fit.minimum.x * np.array([[1], [1], [np.nan]])
    asked = plan(advice, posterior=True, draws=3, years=2, strategies=("abc",))
    found, tables = projected(advice, asked, Solved(vectors, [None, points, points]))
    assert (found.draws_dropped, tables["draws"].rows["draw"].to_list()) == (2, [2])
    assert any(warning.startswith("2 draws") for warning in found.warnings)
