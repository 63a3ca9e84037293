from pathlib import Path

import click

from crabdata import progress
from crabdata.commands import EXIT_NOT_CONVERGED, _assessment, _help, _shared
from crabdata.examples import EXAMPLES, add_missing_extracts, write_example


@_help.command("demo")
@_shared.no_report_option
@_shared.force_option
def command(no_report: bool, force: bool) -> None:
    """Run all the example stocks.

    Any that is absent is first set up under raw/. The results go under derived/.
    """
    from crabdata.pipeline.assess import run
    from crabdata.text_files import stock_file

    succeeded = []
    for example in EXAMPLES:
        folder = Path("raw") / example
        with progress.shown_on_terminal():
            with progress.task(f"Setting up {folder}"):
                (add_missing_extracts if stock_file(folder).is_file() else write_example)(example, folder)
            assessment = run(folder, steps=_shared.steps_in(_shared.default_out(folder), force))
        succeeded.append(_assessment.publish(assessment, _shared.default_out(folder), no_report))
        click.echo()
    if not all(succeeded):
        raise SystemExit(EXIT_NOT_CONVERGED)
