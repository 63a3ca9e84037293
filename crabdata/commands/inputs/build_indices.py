from pathlib import Path

from crabdata import progress
from crabdata.commands import _help, _shared


@_help.command("build-indices")
@_shared.stock_argument
@_shared.stock_options
@_shared.strict_option
def command(
    stock: Path, scenario: str | None, out: Path | None, no_report: bool, force: bool, strict: bool
) -> None:
    """Turn a stock's records into indices, catch and sizes."""
    from crabdata.pipeline.build import build_indices

    out = out or _shared.default_out(stock, scenario)
    with progress.shown_on_terminal():
        inputs, outputs = build_indices(stock, scenario, _shared.steps_in(out, force))
    if strict:
        outputs.doubts.refuse()
    _shared.publish(outputs, out, no_report)
    _shared.print_inputs(inputs)
    _shared.print_written(outputs, out)
