"""The St Matthew assessments of 2018 and 2016, against their printed tables."""

from functools import cache

import polars as pl
import pytest

from crabdata.assessment.fit import evaluate_model, fit_model
from crabdata.bundled import bundled
from crabdata.management.advice import Advice
from crabdata.model.description import Model
from crabdata.model.observations import observations_for
from crabdata.model.unknowns import starting_at
from crabdata.stock.subject import load_subject

FLEETS = {"directed": "pot_fishery", "trawl_bycatch": "groundfish_trawl", "fixed_bycatch": "groundfish_fixed"}
SURVEYS = {"nmfs_trawl": "trawl_survey", "adfg_pot": "pot_survey"}
COMPONENTS = {
    "catch_retained": ("catch_data", "retained"),
    "catch_pot_discard": ("catch_data", "pot_discards"),
    **{f"catch_{name}": ("catch_data", name) for name in ("trawl_bycatch", "fixed_bycatch")},
    **{f"index_{printed}": ("index_data", name) for printed, name in SURVEYS.items()},
    **{
        f"size_{printed}": ("size_data", name)
        for printed, name in (SURVEYS | {"directed": "pot_fishery"}).items()
    },
    "recruitment": ("stock_recruitment", "recruits"),
    "f_penalty": ("penalties", "mean_f"),
    "m_penalty": ("penalties", "parameter_deviations"),
    "prior": ("priors", "priors"),
}
PARAMETERS = {
    "log_rbar": "recruitment.log_mean",
    "q_adfg_pot": "indices.pot_survey.catchability",
    **{f"log_n0_stage{n}": f"initial.log_numbers.{n}" for n in (1, 2, 3)},
    **{f"log_fbar_{printed}": f"fleets.{name}.log_f" for printed, name in FLEETS.items()},
    **{f"log_sel_directed_from1978_stage{n}": f"fleets.pot_fishery.selectivity.by_size.{n}" for n in (1, 2)},
    **{
        f"log_sel_directed_from2009_stage{n}": f"fleets.pot_fishery.selectivity.by_size.{n}.blocks.1"
        for n in (1, 2)
    },
    **{
        f"log_sel_{p}_stage{n}": f"fleets.{name}.selectivity.by_size.{n}"
        for p, name in SURVEYS.items()
        for n in (1, 2)
    },
    **{f"m_dev_{year}": f"males.natural_mortality.rate.deviation.{year}" for year in (1998, 1999)},
    **{f"rec_dev_{year}": f"recruitment.deviation.{year}" for year in range(1978, 2019)},
    **{
        f"f_dev_{printed}_{year}": f"fleets.{name}.log_f.{year}.season_{3 if printed == 'directed' else 2}"
        for printed, name in FLEETS.items()
        for year in range(1978, 2019)
    },
}


@cache
def example(scenario):
    return load_subject(bundled("raw") / "smbkc", scenario)


@cache
def fitted(scenario):
    return fit_model(example(scenario).model, example(scenario).observations)


def likelihoods(fit):
    terms = {(term.component, term.name): term.nll for term in fit.objective.term_values(fit.minimum.x)}
    return {printed: terms[key] for printed, key in COMPONENTS.items()} | {
        "total": sum(fit.weighted.values())
    }


def management(fit):
    points, last = Advice(fit).reference_points.values, fit.by_year.row(-1, named=True)
    return {
        f"mmb_{last['year']}_t": last["mmb"],
        "bmsy_t": points["bmsy"],
        "fofl": points["fofl"],
        "ofl_t": points["ofl"],
        "dynamic_b0_ratio_2018": last["mmb"] / last["dynamic_b0"],
    }


def estimate(fit, printed):
    return (
        1000 * fit.values[PARAMETERS["q_adfg_pot"]]
        if printed.endswith("x1000")
        else fit.values[PARAMETERS[printed]]
    )


def table(path, scenario, key, value="value"):
    return dict(
        pl.read_csv(path, infer_schema_length=None).filter(scenario=scenario).select(key, value).rows()
    )


@pytest.fixture(scope="module")
def at_published_point(shared):
    vector = pl.read_csv(
        shared / "published/smbkc-2018/reference_parameter_vectors.csv", infer_schema_length=None
    )
    names = vector.select(
        pl.concat_str("parameter", "year", separator="_", ignore_nulls=True), "published_point"
    )
    subject = example("reference")
    model = starting_at(subject.model, {PARAMETERS[name]: value for name, value in names.rows()})
    return evaluate_model(model, subject.observations)


def test_the_published_point_gives_the_printed_likelihoods(shared, at_published_point):
    printed = table(shared / "published/smbkc-2018/expected_likelihood.csv", "reference", "component")
    assert len(at_published_point.objective.estimated) == printed.pop("n_parameters")
    # The report's 33.61 carries the rounding error of 1 - exp(-Z) at Z = 5e-15.
    exact = printed | {"catch_pot_discard": 33.78, "total": 154.877}
    assert likelihoods(at_published_point) == pytest.approx(exact, abs=0.00501)


def test_the_published_point_gives_the_printed_ofl_and_population(shared, at_published_point):
    ours = management(at_published_point)
    assert [ours[key] for key in ("mmb_2018_t", "bmsy_t", "ofl_t")] == pytest.approx(
        [1309.025, 3698.941, 38.464], abs=5e-4
    )
    printed = table(shared / "published/smbkc-2018/expected_population.csv", "reference", "year", "mmb_t")
    assert dict(at_published_point.by_year.select("year", "mmb").rows()) == pytest.approx(printed, abs=0.501)


@pytest.mark.parametrize("scenario", ["reference", "vast", "fit_surveys"])
def test_fitting_reaches_the_converged_results(shared, scenario):
    fit = fitted(scenario)
    results = pl.read_csv(shared / "published/smbkc-2018/converged_results.csv", infer_schema_length=None)
    results = results.filter(scenario=scenario)

    def group(name):
        return dict(results.filter(group=name).select("quantity", "value").rows())

    assert fit.verdict.converged
    assert likelihoods(fit) == pytest.approx(group("likelihood"), abs=1e-3)
    assert management(fit) == pytest.approx(group("management"), rel=1e-5)
    assert {name: estimate(fit, name) for name in group("parameter")} == pytest.approx(
        group("parameter"), abs=1e-4
    )
    assert Advice(fit).standard_errors["ofl"] == pytest.approx(
        results.filter(quantity="ofl_t")["sd"].item(), rel=1e-3
    )
    assert fit.by_year["mmb"].to_list() == pytest.approx(
        results.filter(quantity="mmb_t")["value"].to_list(), rel=1e-5
    )


def test_the_fit_surveys_scenario_is_close_to_its_printed_results():
    """That run stopped nearest its minimum. These figures are the report's, so the test needs no other files."""
    ours = management(fitted("fit_surveys"))
    assert [ours[key] for key in ("mmb_2018_t", "bmsy_t", "ofl_t")] == pytest.approx(
        [4038.448, 9161.159, 191.950], rel=1e-3
    )


def test_the_files_of_2018_give_the_reference_scenario(shared):
    subject = load_subject(shared / "published/smbkc-2018")
    fit = fit_model(subject.model, subject.observations)
    assert fit.weighted == pytest.approx(fitted("reference").weighted, abs=1e-4)
    assert management(fit) == pytest.approx(management(fitted("reference")), rel=1e-5)


def draft_of_2016(shared, scenario):
    """The 2018 reference model, changed as that folder's conventions describe."""
    subject = example("reference")
    model = subject.model.peeled(2).model_dump()
    bycatch = pl.read_csv(shared / "published/smbkc-2016/bycatch_inputs.csv")
    bycatch = bycatch.rename({"trawl_t": "trawl_bycatch", "fixed_gear_t": "fixed_bycatch"})
    bycatch = bycatch.unpivot(index="year", variable_name="series").with_columns(cv=0.31, unit=pl.lit("t"))
    directed = subject.tables["catch"].filter(
        ~pl.col("series").str.ends_with("bycatch"), pl.col("year") <= 2015
    )
    tables = {
        name: subject.tables[name].filter(pl.col("year") <= 2016) for name in ("indices", "size_compositions")
    }
    tables["catch"] = pl.concat([directed, bycatch], how="diagonal_relaxed")
    for series in (
        model["catch"]["retained"],
        model["catch"]["pot_discards"],
        model["size_compositions"]["pot_fishery"],
    ):
        series["season"] = 2
    fleets = model["fleets"]
    for name, mean_f in zip(FLEETS.values(), (0.3, 0.001, 0.001), strict=True):
        fleets[name]["fishing"] |= {"mean_f": mean_f, "log_mean_bounds": (-30, 4)}
    for curve in (fleets["pot_fishery"]["retention"], *(fleet["selectivity"] for fleet in fleets.values())):
        curve["years"] = (1978, 2015)
    fleets["trawl_survey"]["selectivity"]["by_size"][2]["value"] = 1
    model["males"]["growth"] = {"form": "matrix", "matrix": [[0.2, 0.7, 0.1], [0, 0.4, 0.6], [0, 0, 1]]}
    model["males"]["moult"] = {"form": "always"}
    model["recruitment"]["factor"] = 1
    for series in model["size_compositions"].values() if scenario in ("francis", "m") else ():
        series["likelihood"] = "multinomial"
    if scenario == "m":
        model["males"]["natural_mortality"]["rate"]["deviations"] = None
    if scenario == "match":
        model["indices"]["pot_survey"]["catchability"] = 0.00411135867487
        stages = ((0.490680567427, 0.402423912257), (0.785300542244, 0.981647895824), (1, 1))
        by_size = [
            {"value": early, "blocks": [{"years": (2009, 2015), "value": late}]} for early, late in stages
        ]
        fleets["pot_fishery"]["selectivity"]["by_size"] = by_size
        fleets["trawl_survey"]["selectivity"]["by_size"] = [0.793562338771, 1.08339465666, 1]
        fleets["pot_survey"]["selectivity"]["by_size"] = [0.411256448303, 0.861094630732, 1]
    model = Model.model_validate(model)
    return fit_model(model, observations_for(model, tables))


@pytest.mark.parametrize("scenario", ["match", "base", "francis", "m"])
def test_the_2016_scenarios_give_their_printed_results(shared, scenario):
    fit, folder = draft_of_2016(shared, scenario), shared / "published/smbkc-2016"
    printed = table(folder / "expected_likelihood.csv", scenario, "component")
    ours = likelihoods(fit)
    # The priors are a constant, from bounds that the draft does not print.
    assert ours.pop("total") - ours.pop("prior") == pytest.approx(
        printed["total"] - printed["prior"], abs=0.0101
    )
    assert ours == pytest.approx({name: printed[name] for name in ours}, abs=0.00501)
    parameters = table(folder / "expected_parameters.csv", scenario, "parameter", "estimate")
    assert Advice(fit).reference_points.values["fofl"] == pytest.approx(parameters.pop("fofl"), abs=5.01e-4)
    # The printed OFL added the year's catch once for each of five seasons.
    assert Advice(fit).reference_points.values["ofl"] < parameters.pop("ofl_t") / 4
    assert {name: estimate(fit, name) for name in parameters} == pytest.approx(parameters, abs=5.01e-4)
    printed_mmb = table(folder / "expected_management.csv", scenario, "quantity")["mmb_2016_t"]
    assert management(fit)["mmb_2016_t"] == pytest.approx(printed_mmb, abs=0.00501)
