from pathlib import Path
from typing import Any

from crabdata import progress
from crabdata.commands import EXIT_NOT_CONVERGED, _advice, _assessment, _help, _shared


@_help.command("run")
@_shared.stock_argument
@_advice.stock_options
@_shared.stock_options
@_shared.strict_option
def command(
    stock: Path,
    scenario: str | None,
    out: Path | None,
    no_report: bool,
    force: bool,
    strict: bool,
    **advice: Any,
) -> None:
    """Take a stock from its extracts to GMACS files and the OFL.

    STOCK is a folder that holds a stock.toml, such as raw/smbkc.
    """
    from crabdata.pipeline.assess import run

    out = out or _shared.default_out(stock, scenario)
    with progress.shown_on_terminal():
        assessment = run(stock, scenario, _shared.steps_in(out, force), strict, _advice.overrides(advice))
    if not _assessment.publish(assessment, out, no_report):
        raise SystemExit(EXIT_NOT_CONVERGED)
