from pathlib import Path

import click

from crabdata import progress
from crabdata.commands import _help, _shared


@_help.command("check")
@_shared.stock_argument
@_shared.scenario_option
@_shared.strict_option
@_shared.gmacs_version_option
def command(stock: Path, gmacs_version: str | None, scenario: str | None, strict: bool) -> None:
    """Give every refusal and doubt that needs no fit.

    STOCK is a stock folder or a GMACS folder. Nothing is written.
    """
    from crabdata.pipeline.check import check

    with progress.shown_on_terminal():
        inputs, outputs = check(stock, scenario, gmacs_version)
    if strict:
        outputs.doubts.refuse()
    _shared.print_inputs(inputs)
    if (history := outputs.history) and history.paths:
        click.echo(_shared.printable(history.summary))
    _shared.print_doubts(outputs.doubts)
    _shared.print_notes(outputs.notes)
    doubts = len(outputs.doubts.open)
    click.echo(f"Nothing is refused. Doubts to look into: {doubts}." if doubts else "No problems found.")
