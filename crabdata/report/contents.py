"""Every figure and table, by subject. The page and the chapter are two layouts of these."""

from crabdata.report.blocks import Blocks
from crabdata.report.results import Results
from crabdata.report.sections import cpue, data, earlier, provenance, rebuilt, status, surveys
from crabdata.report.sections.findings import authors_run, diagnostics, harvest, posterior, projections
from crabdata.report.sections.models import comparisons, fits, population


def sections(results: Results) -> dict[str, Blocks]:
    return {
        "Status and catch limits": status.section(results),
        "The authors' own run": authors_run.section(results),
        "The state's TAC": harvest.state_tac(results),
        "Survey fallback": harvest.fallback(results),
        "Yield per recruit": harvest.per_recruit(results),
        "Areas with one status": harvest.areas(results),
        "Comparison": comparisons.comparison(results),
        "Why the OFL changed": comparisons.bridge(results),
        "Posterior": posterior.section(results),
        "Projections": projections.section(results),
        "Data": data.section(results),
        "Rebuilt series": rebuilt.section(results),
        "Indices of abundance": data.indices(results),
        "CPUE standardisation": cpue.section(results),
        "Surveys": surveys.section(results),
        "Fits to the data": fits.section(results),
        "The stock and its fisheries": population.section(results),
        "Likelihoods and parameters": population.estimates(results),
        "Earlier assessments": earlier.section(results),
        "Diagnostics": diagnostics.section(results),
        "Confidentiality": provenance.confidentiality(results),
        "Provenance": provenance.section(results),
    }
