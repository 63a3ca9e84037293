"""Projections against equilibria, the OFL, and hand computation."""

import json

import numpy as np
import polars as pl
import pytest
from scipy import stats

from crabdata.assessment.fit import Fit, checked_objective, evaluate_model, fit_model
from crabdata.errors import InputError
from crabdata.management.advice import Advice
from crabdata.management.projections.draws import parameter_draws
from crabdata.management.projections.harvest import strategy_from
from crabdata.management.projections.options import Projection
from crabdata.management.projections.outlook import Projector
from crabdata.management.projections.p_star import p_star_share
from crabdata.management.projections.plan import plan_for
from crabdata.model.description import Model
from crabdata.stock.subject import load_subject

YEARS = (1978, 2017)
STEPS = [{"at": 0.1, "rate": 0.05}, {"at": 1, "rate": 0.3}]


def projector(fit, strategy, years, **options):
    return Projector(
        Advice(fit), plan_for(fit.model, Projection(strategies=(strategy,), years=years, **options))
    )


def path_of(fit, strategy, n_years, recruitment_years=YEARS, **options):
    return projector(fit, strategy, n_years, draws=0, recruitment_years=recruitment_years, **options).paths


def with_state_strategy(fit, **strategy):
    model = Model.model_validate(fit.model.model_dump() | {"state_strategy": {"steps": STEPS} | strategy})
    return Fit(checked_objective(model, fit.objective.observations), fit.minimum)


def at_its_authors_vector(folder):
    subject = load_subject(folder).at(folder / "fit.par")
    return evaluate_model(subject.model, subject.observations), json.loads(
        (folder / "expected.json").read_bytes()
    )


@pytest.fixture(scope="module")
def aleutians(shared):
    return at_its_authors_vector(shared / "gmacs/eag-2.20.31")


@pytest.mark.parametrize(("curve", "steepness"), [("ricker", 0.849615), ("beverton-holt", 0.747141)])
def test_steepness_is_that_which_gmacs_2_20_32_searches_out(aleutians, curve, steepness):
    run = projector(aleutians[0], 0.0, 1, draws=0, recruitment=curve)
    assert run.curve.steepness[0] == pytest.approx(steepness, abs=1e-6)


def test_st_matthew_s_published_biomass_on_a_ricker_curve(shared):
    """The authors' paths start from their posterior, and these from its mode: hence 4%."""
    fit, expected = at_its_authors_vector(shared / "management/smbkc-2019")
    for strategy, key in ((0.0, "no_directed_fishing"), ("state-abc:0.18", "fished")):
        paths = projector(fit, strategy, 50, recruitment="ricker", sigma_r=0.6, fixed_parameters=True).paths
        medians = np.median(paths["mmb"].to_numpy().reshape(-1, 50), axis=0)
        published = expected["rebuilding"]["scenarios"]["2d"][key]["mmb_quantiles"]["50"]
        assert medians == pytest.approx(published, rel=0.04)


def test_with_no_randomness_f35_settles_at_b35(aleutians):
    fit, gmacs = aleutians[0], aleutians[1]["fit"]["reference_points"]
    years = fit.model.reference_years["biomass"]
    assert path_of(fit, "fmsy", 200, years)["mmb"][-1] == pytest.approx(gmacs["bmsy"], rel=1e-5)
    assert path_of(fit, "ofl", 1, years)["catch_mortality"][0] == pytest.approx(gmacs["ofl"], rel=1e-5)


def test_a_tier_3_rule_for_the_example_settles_at_its_b35(fit):
    settings = fit.model.model_dump()
    settings["ofl"]["tier"] = 3
    tier_3 = Fit(checked_objective(Model.model_validate(settings), fit.objective.observations), fit.minimum)
    settled = path_of(tier_3, "fmsy", 200)["mmb"][-1]
    assert settled == pytest.approx(Advice(tier_3).reference_points.values["bmsy"], rel=1e-8)


def test_the_first_year_of_each_rule_is_the_assessments(fit):
    points = Advice(fit).reference_points.values
    at_ofl, at_abc = (path_of(fit, strategy, 30) for strategy in ("ofl", "abc"))
    assert at_ofl.select("year", "directed_f", "mmb", "catch_mortality").row(0) == pytest.approx(
        (2018, points["fofl"], points["biomass"], points["ofl"])
    )
    assert at_abc["catch_mortality"][0] == pytest.approx(0.8 * points["ofl"])
    on_rule = 0.18 * np.minimum((at_ofl["b_over_bmsy"].to_numpy() - 0.1) / 0.9, 1)
    assert at_ofl["directed_f"].to_numpy() == pytest.approx(on_rule, abs=1e-10)


def test_the_state_strategy_takes_its_tac_and_can_be_held_to_the_abc(fit):
    state = with_state_strategy(fit, indicator="relative_mature_males", sloped=True)
    assert path_of(state, "state", 1)["retained"][0] == pytest.approx(Advice(state).state_limit.tac)
    abc = 0.8 * Advice(fit).reference_points.values["ofl"]
    assert Advice(state).state_limit.tac > abc
    assert path_of(state, "state-abc", 1)["catch_mortality"][0] == pytest.approx(abc)


def test_a_strategy_that_counts_at_mating_takes_the_mating_of_the_year_before(fit):
    """A flat rate of 1% on mature males, whose mean weight lies between those of their two classes."""
    flat = {"indicator": "relative_mature_males", "steps": [{"at": 0, "rate": 0.01}], "mean_weight": 0.001}
    state = with_state_strategy(fit, counted="mating", **flat)
    path = path_of(state, "state", 8)
    assert path["retained"][0] == pytest.approx(Advice(state).state_limit.tac)
    mean_weight_t = path["mmb"][:-1] / (path["retained"][1:] / (0.01 * 0.001))
    lighter, heavier = fit.objective.evaluator({0: Advice(fit).rule.conditions.weight["male", "both"]})(
        fit.minimum.x
    )[0][1:]
    assert mean_weight_t.is_between(lighter, heavier).all()


def test_a_ceiling_holds_only_where_the_rule_would_fish_harder(fit):
    free, held = (path_of(fit, strategy, 12)["directed_f"].to_numpy() for strategy in ("abc", "abc:0.08"))
    assert free[0] < 0.08 < free[-1]
    assert (held[0], held[-1]) == (free[0], 0.08)


def test_with_no_bycatch_and_no_directed_f_nothing_is_killed(fit):
    with_bycatch, without = (path_of(fit, 0.0, 3, bycatch=bycatch) for bycatch in (True, False))
    assert without["catch_mortality"].to_list() == [0, 0, 0]
    assert (without["mmb"] > with_bycatch["mmb"]).all()
    assert without["bmsy"][0] == with_bycatch["bmsy"][0]


def test_other_years_are_as_if_the_model_had_them(fit):
    settings = fit.model.model_dump()
    settings["ofl"]["years"] |= {"biomass": (1996, 2017), "fishing": (2007, 2007)}
    edited = Fit(checked_objective(Model.model_validate(settings), fit.objective.observations), fit.minimum)
    asked = path_of(fit, "ofl", 5, None, bmsy_years=(1996, 2017), bycatch_years=(2007, 2007))
    assert asked["bmsy"][0] == pytest.approx(fit.by_year.filter(pl.col("year") >= 1996)["mmb"].mean())
    assert asked.equals(path_of(edited, "ofl", 5, (1996, 2017)))
    assert fit.model.reference_years["biomass"] == YEARS


def test_strategies_that_cannot_be_projected_are_refused(fit):
    given = {"state_strategy": {"steps": STEPS, "indicator": "given", "given_indicator": 1}}
    cases = [
        (fit.model.model_copy(update={"state_strategy": None}), "state", "has no"),
        (Model.model_validate(fit.model.model_dump() | given), "state", "given figure"),
        (fit.model, "f35", "one of fmsy"),
        (fit.model, "abc:", "as in abc:0.18"),
        (fit.model, "abc:-1", "from 0 to 20"),
        (fit.model, float("nan"), "from 0 to 20"),
    ]
    for model, strategy, message in cases:
        with pytest.raises(InputError, match=message):
            strategy_from(strategy, model)


def test_unfished_biomass_is_in_proportion_to_the_recruits_of_the_chosen_years(fit):
    recruits = dict(fit.by_year.select("year", "recruits").rows())
    good, poor = (path_of(fit, 0.0, 200, (year, year))["mmb"][-1] for year in (1990, 2015))
    assert good / poor == pytest.approx(recruits[1990] / recruits[2015])


def test_resampled_recruits_average_to_the_future_with_no_randomness(fit):
    paths = projector(fit, 0.0, 15, draws=200, fixed_parameters=True).paths
    last = paths.filter(year=2032)["mmb"]
    assert last.std() > 0.1 * last.mean()
    assert last.mean() == pytest.approx(path_of(fit, 0.0, 15)["mmb"][-1], abs=3 * last.std() / 200**0.5)


def test_draws_carry_the_covariance_of_the_estimates(fit):
    names = [unknown.name for unknown in fit.objective.estimated]
    some = [names.index(name) for name in ("recruitment.log_mean", "recruitment.deviation.1990")]
    draws = np.array(list(parameter_draws(fit, 1, 4000)))[:, some]
    assert np.cov(draws.T) == pytest.approx(fit.covariance[np.ix_(some, some)], rel=0.1)


def test_an_f_that_the_data_hardly_determine_is_not_drawn(subject):
    settings = subject.model.model_dump()
    settings["catch"]["trawl_bycatch"]["weight"] = 0.005
    loose = fit_model(Model.model_validate(settings), subject.observations)
    names = [unknown.name for unknown in loose.objective.estimated]
    draws = np.array(list(parameter_draws(loose, 1, 50)))

    def spread(fleet, season):
        terms = (f"fleets.{fleet}.log_f", f"fleets.{fleet}.log_f.2015.season_{season}")
        return draws[:, [names.index(name) for name in terms]].sum(axis=1).std()

    assert spread("groundfish_trawl", 2) < 1e-12
    assert 0.1 < spread("groundfish_fixed", 2) < 1


def test_the_command_is_seeded_and_its_ofls_spread_as_the_standard_error_says(
    crabdata, example, fit, tmp_path
):
    words = (
        "--strategy",
        0,
        "--strategy",
        "OFL",
        "--years",
        3,
        "--draws",
        300,
        "--seed",
        4,
        "--p-star",
        0.25,
    )
    assert crabdata("project", example, *words, "--out", tmp_path, "--no-report").exit_code == 0
    summary = json.loads((tmp_path / "projection.json").read_bytes())
    assert [each["strategy"] for each in summary["strategies"]] == ["F = 0", "ofl"]
    assert summary["ofl"]["sd"] == pytest.approx(Advice(fit).standard_errors["ofl"], rel=0.25)
    ofl = summary["ofl"]
    assert ofl["p_star_abc"] == pytest.approx(ofl["estimate"] * ofl["p25"] / ofl["median"])
    saved = pl.read_csv(tmp_path / "projection/draws.csv")["ofl"][:5].to_list()
    same, other = (projector(fit, 0.0, 1, draws=5, seed=seed).by_draw()["ofl"] for seed in (4, 5))
    assert same.to_list() == pytest.approx(saved, rel=1e-6)
    assert other.to_list() != pytest.approx(saved, rel=1e-3)


def test_the_p_star_share_of_a_lognormal_ofl():
    ofls = 100 * np.exp(0.3 * stats.norm.ppf((np.arange(1000) + 0.5) / 1000))
    assert p_star_share(ofls, 0.4) == pytest.approx(np.exp(-0.253347 * 0.3), rel=1e-3)
    assert p_star_share(ofls, 0.4, extra_sd=0.4) == pytest.approx(np.exp(-0.253347 * 0.5), rel=1e-3)
