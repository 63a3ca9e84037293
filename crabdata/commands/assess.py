from pathlib import Path
from typing import Any

import click

from crabdata import progress
from crabdata.commands import EXIT_NOT_CONVERGED, _advice, _assessment, _shared


@click.command("assess")
@_assessment.model_argument
@click.option(
    "--at", type=_shared.PATH, metavar="FILE", help="Evaluate at the values in a gmacs.par or Gmacsall.out."
)
@_advice.options
@_shared.stock_options
@_shared.strict_option
@_shared.gmacs_version_option
def command(
    model: Path,
    gmacs_version: str | None,
    at: Path | None,
    scenario: str | None,
    out: Path | None,
    no_report: bool,
    force: bool,
    strict: bool,
    **advice: Any,
) -> None:
    """Fit a stock folder or a GMACS folder, and compute the OFL."""
    from crabdata.pipeline.assess import assess

    out = out or _shared.default_out(model, scenario)
    with progress.shown_on_terminal():
        assessment = assess(
            model,
            scenario,
            at,
            _shared.steps_in(out, force),
            strict,
            gmacs_version,
            _advice.overrides(advice),
        )
    if not _assessment.publish(assessment, out, no_report):
        raise SystemExit(EXIT_NOT_CONVERGED)
