"""Every figure and table, by subject. The page and the chapter are two layouts of these."""

from itertools import chain

from crabdata.report.blocks import Blocks
from crabdata.report.captions import with_continuations
from crabdata.report.results import Results
from crabdata.report.sections import cpue, data, earlier, provenance, status, surveys
from crabdata.report.sections.data import rebuilt, sizes
from crabdata.report.sections.findings import authors_run, diagnostics, harvest, posterior, projections
from crabdata.report.sections.models import bridge, comparisons, estimates, fits, overview, population
from crabdata.report.sections.models.lineup import of_each
from crabdata.report.sections.surveys import smoothed


def sections(results: Results) -> dict[str, Blocks]:
    found = {
        "Status and catch limits": status.section(results),
        "The models": overview.section(results),
        "The authors' own run": of_each(authors_run.section, results),
        "The state's TAC": of_each(harvest.state_tac, results, most=1),
        "Survey fallback": of_each(harvest.fallback, results, most=1),
        "Yield per recruit": of_each(harvest.per_recruit, results, most=1),
        "Areas with one status": of_each(harvest.areas, results, most=1),
        "Comparison": comparisons.comparison(results),
        "Why the OFL changed": of_each(bridge.section, results),
        "Posterior": of_each(posterior.section, results),
        "Projections": of_each(projections.section, results),
        "Data": data.section(results),
        "Rebuilt series": rebuilt.section(results),
        "Indices of abundance": data.indices(results),
        "Size compositions": sizes.section(results),
        "CPUE standardisation": cpue.section(results),
        "Surveys": surveys.section(results),
        "Fits to the data": chain(smoothed.blocks(results), fits.section(results)),
        "The stock and its fisheries": population.section(results),
        "Likelihoods and parameters": estimates.section(results),
        "Earlier assessments": earlier.section(results),
        "Diagnostics": of_each(diagnostics.section, results),
        "Confidentiality": provenance.confidentiality(results),
        "Provenance": provenance.section(results),
    }
    return {title: with_continuations(blocks) for title, blocks in found.items()}
