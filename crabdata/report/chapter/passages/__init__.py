"""Sentences whose words depend on the results, which `{{ text NAME }}` brings.

Each is Markdown whose figures and names are placeholders in their turn, so no result is ever parsed.
"""

from collections.abc import Callable

from crabdata.report.chapter.passages import methods, status, stock
from crabdata.report.chapter.passages.facts import Facts

PASSAGES: dict[str, Callable[[Facts], status.Sentences]] = {
    passage.__name__: passage
    for passage in (
        *(status.limits, status.overfishing, status.overfished, status.approaching, status.ofl_basis),
        *(status.control_rule, status.ofl_distribution, status.abc_basis, status.rebuilding, status.buffers),
        *(status.fallback, stock.catches, stock.data, stock.biomass, stock.recruitment, stock.changes),
        *(stock.outlook, methods.method, methods.models, methods.convergence, methods.equations),
    )
}
