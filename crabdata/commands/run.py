from pathlib import Path

import click

from crabdata.commands import EXIT_NOT_CONVERGED, _assessment, _shared


@click.command("run")
@_shared.stock_argument
@_shared.scenario_option
@_shared.out_option
@_shared.no_report_option
def command(stock: Path, scenario: str | None, out: Path | None, no_report: bool) -> None:
    """Take a stock from its extracts to GMACS files and the OFL."""
    from crabdata import progress
    from crabdata.pipeline.assess import run
    from crabdata.pipeline.outputs import default_out

    with progress.shown_on_terminal():
        assessment = run(stock, scenario)
    if not _assessment.publish(assessment, out or default_out(stock, scenario), no_report):
        raise SystemExit(EXIT_NOT_CONVERGED)
