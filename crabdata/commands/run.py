from pathlib import Path

import click

from crabdata.commands import EXIT_NOT_CONVERGED, _assessment, _shared


@click.command("run")
@_shared.stock_argument
@_shared.scenario_option
@_shared.out_option
@_shared.no_report_option
@_shared.force_option
def command(stock: Path, scenario: str | None, out: Path | None, no_report: bool, force: bool) -> None:
    """Take a stock from its extracts to GMACS files and the OFL."""
    from crabdata import progress
    from crabdata.pipeline.assess import run
    from crabdata.pipeline.outputs import default_out
    from crabdata.pipeline.steps import Steps

    out = out or default_out(stock, scenario)
    with progress.shown_on_terminal():
        assessment = run(stock, scenario, Steps(out, force))
    if not _assessment.publish(assessment, out, no_report):
        raise SystemExit(EXIT_NOT_CONVERGED)
