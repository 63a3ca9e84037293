"""A weight, an undetermined parameter or a run of years means the same to a diagnostic as to the fit."""

from dataclasses import replace

import numpy as np
import pytest
from polars.testing import assert_frame_equal

from crabdata.assessment.fit import Fit, checked_objective, evaluate_model, fit_model
from crabdata.diagnostics import weights
from crabdata.diagnostics.hindcast import hindcast
from crabdata.diagnostics.jitter import hemmed_in
from crabdata.diagnostics.one_step_ahead import one_step_ahead
from crabdata.diagnostics.refits import Case, refit
from crabdata.diagnostics.retrospective import retrospective
from crabdata.diagnostics.suite import Diagnostics, check_diagnostics
from crabdata.diagnostics.workers import Workers
from crabdata.errors import InputError
from crabdata.model.description import Model
from crabdata.model.peeling import unsure_runs


def changed(model, changes):
    settings = model.model_dump()
    for key, value in changes.items():
        *sections, name = key.split(".")
        section = settings
        for each in sections:
            section = section[each]
        section[name] = value
    return Model.model_validate(settings)


@pytest.mark.parametrize(
    ("name", "years", "after_five", "is_unsure"),
    [
        ("biomass", (1980, 1984), (1980, 1984), False),
        ("biomass", (1978, 2017), (1978, 2012), False),
        ("biomass", (1983, 2016), (1983, 2011), True),
        ("biomass", (1990, 2014), (1990, 2012), True),
        ("biomass", (2008, 2017), (2003, 2012), True),
        ("fishing", (2013, 2017), (2008, 2012), False),
        ("fishing", (1990, 2017), (1990, 2012), True),
        ("natural_mortality", (1997, 1997), (1997, 1997), False),
        ("natural_mortality", (2015, 2015), (2012, 2012), True),
    ],
)
def test_a_peel_keeps_history_and_moves_what_follows_the_last_year(
    subject, name, years, after_five, is_unsure
):
    model = changed(subject.model, {f"ofl.years.{name}": years})
    assert model.peeled(5).reference_years[name] == after_five
    assert bool(list(unsure_runs(model, 5))) == is_unsure
    assert model.peeled(5, as_gmacs=True).reference_years[name] == (min(years[0], years[1] - 5), years[1] - 5)


def test_a_peel_is_the_assessment_of_its_year(subject):
    model = changed(subject.model, {"ofl.years.biomass": (1980, 1984)})
    peel = refit(Case(model.peeled(5), subject.observations))
    assert peel.bmsy == pytest.approx((8494.0 + 9009.4 + 6413.4 + 3797.1 + 2528.0) / 5, abs=0.1)
    assert peel.ofl == pytest.approx(172.1, abs=0.05)


def test_a_weight_is_a_sample_size_or_a_precision_to_every_statistic(subject, fit):
    multinomial = {
        f"size_compositions.{name}.likelihood": "multinomial" for name in subject.model.size_compositions
    }
    fits = [
        Fit(checked_objective(changed(subject.model, multinomial | each), subject.observations), fit.minimum)
        for each in (
            {"size_compositions.trawl_survey.weight": 0.25, "indices.pot_survey.weight": 4},
            {"size_compositions.trawl_survey.sample_size_factor": 0.25, "indices.pot_survey.precision": 4},
        )
    ]
    first, second = (weights.goodness_of_fit(each).tables | one_step_ahead(each, 1).tables for each in fits)
    for name, table in first.items():
        assert_frame_equal(table.rows, second[name].rows)
    assert first["weights"].rows["factor"].to_list() == [1, 4, 1, 0.25, 1]
    assert "divide it by 0.25" in weights.goodness_of_fit(fits[0]).warnings[0]

    scatter = weights.goodness_of_fit(fits[0]).summary.series
    by_weight, by_size = (weights._asked_for(scatter, each.model, "francis") for each in fits)
    assert 0.25 * by_weight["trawl_survey"] == pytest.approx(by_size["trawl_survey"])
    (warning,) = weights._inflated(fits[0], {"pot_fishery": 8.49, "trawl_survey": 3.9})
    assert "pot_fishery by 8.49, from 15 to 50 up to 127 to 424" in warning


def test_no_statistic_rests_on_a_catchability_that_no_data_determine(subject):
    fit = fit_model(changed(subject.model, {"indices.pot_survey.weight": 0}), subject.observations)
    found = weights.goodness_of_fit(fit)
    trawl, pot = found.summary.series[:2]
    assert (pot.factor, pot.sdnr, pot.mar) == (0, None, None)
    assert trawl.observations == 41
    assert "indices pot_survey are left out" in found.warnings[0]
    foretold = hindcast(fit, 1, Workers())
    assert [each.series for each in foretold.summary.series] == ["trawl_survey"]
    assert "pot_survey in 2018 are left out" in foretold.warnings[0]


def test_a_peel_has_no_ofl_if_that_rests_on_a_starting_value(subject):
    """The fishery was closed in 2016, so nothing tells the retention of a block that begins then."""
    block = {"years": (2016, 2018), "value": 112, "bounds": (100, 122)}
    retention = {"fleets.pot_fishery.retention.parameters.size_50_mm": {"value": 120, "blocks": [block]}}
    catch = tuple(row for row in subject.observations.catch if row.fleet != "pot_fishery" or row.year < 2016)
    observations = replace(subject.observations, catch=catch)
    found = retrospective(evaluate_model(changed(subject.model, retention), observations), 1, Workers())
    peel = found.tables["retrospective"].rows.row(1, named=True)
    assert (peel["converged"], peel["ofl"]) == (True, None)
    assert peel["mmb"] > 0
    assert "left out of peel 1" in found.warnings[0]


def test_jitter_names_the_starts_that_cannot_spread(subject, fit):
    block = {"years": (1998, 1998), "value": 3, "bounds": (0.01, 3)}
    model = changed(subject.model, {"males.natural_mortality.rate.blocks": [block]})
    (name,) = hemmed_in(checked_objective(model, subject.observations))
    assert name.startswith("males.natural_mortality.rate.")
    assert hemmed_in(fit.objective) == []
    with pytest.raises(InputError, match="no use without --jitter"):
        check_diagnostics(Diagnostics(jitter_sd=0.3), subject.model, subject.observations)


def test_each_observation_s_term_sums_to_its_series_likelihood(subject):
    """Peeled, so that the catch has rows beyond the last year, whose constants GMACS counts."""
    changes = {"indices.pot_survey.weight": 0.5, "catch.fixed_bycatch.likelihood": "squared_log"}
    tables = evaluate_model(changed(subject.model.peeled(3), changes), subject.observations).tables
    components = {"catch": "catch_data", "indices": "index_data", "size_compositions": "size_data"}
    for table, component in components.items():
        sums = tables[table].select("series", "nll", "weighted").group_by("series", maintain_order=True).sum()
        terms = tables["likelihoods"].filter(component=component).select("nll", "weighted")
        assert sums.drop("series").to_numpy() == pytest.approx(terms.to_numpy(), rel=1e-12)
    trawl = tables["indices"].filter(series="trawl_survey")
    assert trawl["nll"].to_numpy() == pytest.approx(np.log(trawl["log_sd"]) + trawl["residual"] ** 2 / 2)
