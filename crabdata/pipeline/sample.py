"""The steps of `sample`: the base fit, the chains, and what their draws say."""

from pathlib import Path

from crabdata.diagnostics.posterior.draws import Posterior, Sampled, posterior_of
from crabdata.diagnostics.posterior.libraries import library
from crabdata.diagnostics.posterior.options import Sampling, moving
from crabdata.diagnostics.workers import Workers
from crabdata.management.advice import Advice
from crabdata.model.unknowns import unknowns_of
from crabdata.outputs.bundle import Outputs
from crabdata.outputs.chapter.findings import Found, basis_of, save_finding
from crabdata.outputs.posterior_files import mcout_ref, netcdf
from crabdata.outputs.saved_inputs import builder
from crabdata.outputs.saved_posterior import chains_of, saved_chains
from crabdata.outputs.steps import Steps
from crabdata.pipeline.assess import assessed, model_advice
from crabdata.pipeline.findings import Findings, findings
from crabdata.stock.overrides import Overrides
from crabdata.stock.subject import ModelSubject, load_subject


def sample(
    path: Path,
    scenario: str | None = None,
    asked: Sampling | None = None,
    workers: Workers | None = None,
    steps: Steps | None = None,
    gmacs_version: str | None = None,
    overrides: Overrides | None = None,
) -> Findings[Sampled]:
    asked = asked or Sampling()
    subject = (
        load_subject(path, scenario, builder(steps), gmacs_version).overridden(overrides).size_structured()
    )
    moving(asked, unknowns_of(subject.model, subject.observations))
    library("nutpie")
    advice = model_advice(subject, steps)
    outputs = assessed("sample", subject, advice, steps).outputs
    if steps:
        outputs.require_room(steps.out)
    return _added(outputs, subject, advice, steps, workers, asked)[1]


def add_posterior(
    outputs: Outputs,
    subject: ModelSubject,
    advice: Advice,
    steps: Steps | None,
    workers: Workers | None = None,
    asked: Sampling | None = None,
) -> Posterior:
    """For another command. Unless something is `asked`, it takes any draws that `sample` left in the folder."""
    before = set(outputs.files)
    posterior, _ = _added(outputs, subject, advice, steps, workers, asked)
    outputs.written_for |= dict.fromkeys(sorted(outputs.files.keys() - before), "sample")
    return posterior


def _added(
    outputs: Outputs,
    subject: ModelSubject,
    advice: Advice,
    steps: Steps | None,
    workers: Workers | None,
    asked: Sampling | None,
) -> tuple[Posterior, Findings[Sampled]]:
    chains = saved_chains(subject, advice.fit, steps) if steps and not asked else None
    chains = chains or chains_of(subject, advice.fit, asked or Sampling(), workers or Workers(), steps)
    if steps:
        steps.add_to(outputs)
    posterior = posterior_of(advice, chains)
    outputs.add_doubts(posterior.doubts)
    outputs.add_notes(posterior.notes)
    outputs.files["posterior/posterior.nc"] = netcdf(posterior, advice, outputs.simulated)
    outputs.add_text("gmacs/mcoutREF.rep", mcout_ref(posterior, advice))
    basis = basis_of("sample", subject, advice, asked.as_typed() if asked else [])
    found = Found(posterior.summary, posterior.tables, posterior.doubts, posterior.notes)
    save_finding(outputs, "posterior", basis, found)
    return posterior, findings(outputs, "posterior", posterior.summary, posterior.tables)
