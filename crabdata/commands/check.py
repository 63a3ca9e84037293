from pathlib import Path

import click

from crabdata import progress
from crabdata.commands import _shared


@click.command("check")
@_shared.stock_argument
@_shared.scenario_option
def command(stock: Path, scenario: str | None) -> None:
    """Read, clean and validate a stock, and report every problem at once."""
    from crabdata.pipeline.check import check_stock

    with progress.shown_on_terminal():
        inputs = check_stock(stock, scenario)
    _shared.print_inputs(inputs)
    _shared.print_notes(inputs.notes)
    click.echo("No problems found.")
