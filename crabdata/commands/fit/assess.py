from pathlib import Path
from typing import Any

import click

from crabdata import progress
from crabdata.commands import EXIT_NOT_CONVERGED, _advice, _assessment, _help, _shared


@_help.command("assess")
@_assessment.model_argument
@_help.heading("The model")
@_shared.scenario_option
@_shared.gmacs_version_option
@click.option(
    "--at",
    type=_shared.PATH,
    metavar="FILE",
    show_default="fit the model",
    help="Evaluate at the values in a gmacs.par or Gmacsall.out.",
)
@_help.heading("Beside the OFL")
@_advice.options
@_help.heading("Outputs")
@_shared.out_option
@_shared.no_report_option
@_shared.force_option
@_shared.strict_option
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
    """Fit a model, and compute the OFL.

    MODEL is a stock folder or a GMACS folder.
    """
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
