"""What `sample` leaves in a folder, who may take it from there, and its agreement with an ADMB chain."""

import json
import shutil
import sys
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from crabdata.assessment.fit import evaluate_model
from crabdata.diagnostics.posterior.libraries import library
from crabdata.diagnostics.posterior.options import Sampling
from crabdata.errors import InputError
from crabdata.examples import write_example
from crabdata.gmacs.folder import write_gmacs
from crabdata.outputs.saved_posterior import saved_chains
from crabdata.outputs.steps import Steps
from crabdata.pipeline.assess import assessed, model_advice
from crabdata.pipeline.sample import add_posterior, sample
from crabdata.report.results import released
from crabdata.report.sections.findings.posterior import section
from crabdata.stock.subject import load_subject
from tests.made_up_models import BY_HAND, changed, made

HELD = "recruitment.deviation.2002"


@pytest.fixture(scope="module")
def few_draws(crabdata, tmp_path_factory):
    """A small GMACS folder, the outputs of too short a run, and what the command printed."""
    model, out = tmp_path_factory.mktemp("model"), tmp_path_factory.mktemp("out")
    settings = changed(BY_HAND, indices__survey__catchability={"value": 0.5, "bounds": (0.1, 2)})
    for name, text in write_gmacs(*made(settings), "Made up").texts.items():
        (model / name).write_text(text, encoding="utf-8")
    options = ("--draws", 20, "--chains", 2, "--cores", 1, "--hold", HELD, "--no-report")
    return model, out, crabdata("sample", model, "--out", out, *options)


def test_too_few_draws_are_written_but_exit_3_and_say_what_was_held(few_draws):
    _, out, done = few_draws
    found = json.loads((out / "posterior.json").read_bytes())
    assert done.exit_code == 3 and "At fault: " in done.output and f"left out: {HELD}." in done.output
    assert (found["converged"], found["held"]) == (False, [HELD])
    assert any(doubt["id"].startswith("poor-mixing") for doubt in found["doubts"])


def test_every_form_of_the_draws_agrees(few_draws):
    _, out, _ = few_draws
    draws, found = pl.read_csv(out / "posterior/draws.csv"), json.loads((out / "posterior.json").read_bytes())
    assert draws.columns[:7] == ["chain", "draw", "bmsy", "b_over_bmsy", "ofl", "fmsy", "fofl"]
    assert found["quantiles"]["ofl"]["median"] == pytest.approx(draws["ofl"].median())
    opened = library("arviz").from_netcdf(out / "posterior/posterior.nc")
    assert opened.posterior["ofl"].sel(chain=2, draw=3) == draws.filter(chain=2, draw=3)["ofl"].item()
    assert float(library("arviz").ess(opened)["ofl"]) == pytest.approx(found["quantiles"]["ofl"]["ess"])
    # The places that gmacsr reads, for one fleet.
    rows = np.loadtxt(out / "gmacs/mcoutREF.rep", skiprows=1)
    assert rows[:, 4:] == pytest.approx(draws[:, 2:7].to_numpy(), rel=1e-7)


def test_another_command_takes_the_draws_and_keeps_them_as_samples(few_draws, tmp_path):
    model, out = few_draws[0], shutil.copytree(few_draws[1], tmp_path / "out")
    subject, before = load_subject(model), (out / "posterior/draws.csv").read_bytes()
    for takes_them in (True, False):
        steps = Steps(out)
        advice = model_advice(subject, steps)
        outputs = assessed("project", subject, advice, steps).outputs
        if takes_them:
            assert add_posterior(outputs, subject, advice, steps).summary.held == [HELD]
        outputs.publish(out)
        assert (out / "posterior/draws.csv").read_bytes() == before
        assert json.loads((out / "manifest.json").read_bytes())["kept"]["steps/posterior.zip"] == "sample"


def test_a_projection_starts_from_the_draws_and_inherits_their_verdict(crabdata, few_draws, tmp_path):
    model, out = few_draws[0], shutil.copytree(few_draws[1], tmp_path / "out")
    options = ("--posterior", "--draws", 10, "--years", 2, "--strategy", 0, "--p-star", 0.25, "--no-report")
    done = crabdata("project", model, "--out", out, *options)
    assert done.exit_code == 3 and "At fault: " in done.output and f"left out: {HELD}." in done.output
    sampled, taken = (pl.read_csv(out / name / "draws.csv")["ofl"] for name in ("posterior", "projection"))
    assert taken.to_list() == sampled[::4].to_list()
    found = json.loads((out / "projection.json").read_bytes())
    assert found["ofl"]["p_star_abc"] == pytest.approx(np.quantile(sampled, 0.25))


def test_a_posterior_of_another_model_or_of_older_data_is_refused_by_name(few_draws, tmp_path):
    model, out, _ = few_draws
    subject = load_subject(model)

    def taken(subject, **changes):
        settings = changed(subject.model.model_dump(), **changes)
        rows = {name: table.to_dicts() for name, table in subject.tables.items()}
        return saved_chains(subject, evaluate_model(*made(settings, rows)), Steps(out))

    assert taken(subject, ofl__gamma=0.5).vectors.shape[0] == 40
    with pytest.raises(InputError, match="another model: a fixed value"):
        taken(subject, males__natural_mortality__rate=0.21)
    with pytest.raises(InputError, match="another model, Made up and not Other"):
        taken(replace(subject, name="Other"), males__natural_mortality__rate=0.21)
    with pytest.raises(InputError, match=r"bounds or the estimation of fleets\.pot\.log_f,"):
        taken(subject, fleets__pot__fishing__log_mean_bounds=(-12, 3))
    revised = subject.tables | {"indices": subject.tables["indices"].with_columns(pl.col("value") * 1.01)}
    with pytest.raises(InputError, match="older data: there has been a change to indices since"):
        taken(replace(subject, inputs=replace(subject.inputs, tables=revised)))
    assert saved_chains(subject, None, Steps(tmp_path)) is None
    (shutil.copytree(out, tmp_path / "out") / "steps/posterior.zip").write_bytes(b"damaged")
    with pytest.raises(InputError, match="draws are missing or damaged"):
        saved_chains(subject, None, Steps(tmp_path / "out"))


def test_beside_a_withheld_catch_the_draws_are_confidential_and_the_report_hides_f(few_draws):
    subject, steps = load_subject(few_draws[0]), Steps(few_draws[1])
    advice = model_advice(subject, steps)
    outputs = assessed("project", subject, advice, steps).outputs
    outputs.has_vessel_inputs = True
    add_posterior(outputs, subject, advice, steps)
    files = {"posterior/draws.csv", "posterior/posterior.nc", "gmacs/mcoutREF.rep", "steps/posterior.zip"}
    assert files <= set(outputs.confidential_files())
    results = released(outputs)
    assert not results.tables["posterior/draws"]["fleets.pot.log_f"].count()
    blocks = {block.name: block for block in section(results) if not isinstance(block, str)}
    rows = {row[0]: set(row[1:]) for row in blocks["posterior-parameters"].rows}
    assert rows["fleets.pot.log_f"] == {"withheld"} and "withheld" not in rows["mmb.2002"]
    assert {"posterior-distributions", "posterior-by-year", "posterior-traces"} <= blocks.keys()


def test_a_survey_based_stock_and_a_missing_extra_are_refused(few_draws, tmp_path, monkeypatch):
    write_example("pibkc", tmp_path / "pibkc")
    with pytest.raises(InputError, match="survey-based stock"):
        sample(tmp_path / "pibkc")
    monkeypatch.setitem(sys.modules, "nutpie", None)
    with pytest.raises(InputError, match=r'pip install "crabdata\[sample\]"'):
        sample(few_draws[0])


def test_st_matthews_draws_match_its_authors_chain_within_monte_carlo_error(shared):
    folder = shared / "management/smbkc-2019"
    theirs = json.loads((folder / "expected.json").read_bytes())["posterior"]
    # Their random walk never left these three bounds: its millionth step is within 0.005 of each.
    stuck = (
        "Pot_Fishery.selectivity.by_size.2.blocks.1",
        *(f"{survey}.selectivity.by_size.2" for survey in ("NMFS_Trawl", "ADFG_Pot")),
    )
    found = sample(folder, asked=Sampling(draws=500, chains=2, hold=stuck))
    draws, ess = found.tables["draws"], dict(found.tables["quantities"].select("name", "ess").rows())
    published = {name: theirs["reference_points"][name] for name in ("bmsy", "b_over_bmsy")}
    published["recruitment.log_mean"] = theirs["leading_parameters"]["theta[4]"]
    published |= {
        f"initial.log_numbers.{n}": theirs["leading_parameters"][f"theta[{9 + n}]"] for n in (1, 2, 3)
    }
    for name, each in published.items():
        for chance, quantile in zip((0.025, 0.5, 0.975), each["quantiles"][::2], strict=True):
            error = np.sqrt(chance * (1 - chance) * (1 / each["ess"] + 1 / min(ess[name], len(draws))))
            assert (draws[name] < quantile).mean() == pytest.approx(chance, abs=4 * error), name
