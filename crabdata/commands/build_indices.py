from pathlib import Path

import click

from crabdata.commands import _shared


@click.command("build-indices")
@_shared.stock_argument
@_shared.scenario_option
@_shared.out_option
@_shared.no_report_option
@_shared.force_option
def command(stock: Path, scenario: str | None, out: Path | None, no_report: bool, force: bool) -> None:
    """Turn a stock's records into indices, catch and size compositions."""
    from crabdata import progress
    from crabdata.pipeline.build import build_inputs, stock_outputs
    from crabdata.pipeline.outputs import default_out
    from crabdata.pipeline.steps import Steps
    from crabdata.pipeline.stock import load_stock

    settings = load_stock(stock, scenario)
    out = out or default_out(stock, scenario)
    steps = Steps(out, force)
    with progress.shown_on_terminal():
        inputs = build_inputs(settings, steps)
    outputs = stock_outputs("build-indices", settings)
    inputs.add_to(outputs)
    steps.add_to(outputs)
    _shared.publish(outputs, out, no_report)
    _shared.print_inputs(inputs)
    _shared.print_written(outputs, out)
