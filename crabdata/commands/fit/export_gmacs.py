from pathlib import Path

import click

from crabdata import progress
from crabdata.commands import _assessment, _help, _shared
from crabdata.gmacs.grammar.versions import REFERENCE, VERSIONS


@_help.command("export-gmacs")
@_assessment.model_argument
@click.option(
    "--version",
    type=click.Choice(sorted(VERSIONS)),
    default=REFERENCE.name,
    help="The file format.",
)
@_shared.scenario_option
@_shared.out_option_for("derived/NAME-gmacs")
@_shared.gmacs_version_option
def command(
    model: Path, gmacs_version: str | None, version: str, scenario: str | None, out: Path | None
) -> None:
    """Write a stock, or GMACS files of any version, as GMACS files.

    MODEL is a stock folder or a GMACS folder. Nothing is fitted.
    """
    from crabdata.pipeline.convert import export_gmacs

    with progress.shown_on_terminal():
        outputs = export_gmacs(model, scenario, version, gmacs_version)
    stock_out = _shared.default_out(model, scenario)
    out = out or stock_out.with_name(f"{stock_out.name}-gmacs")
    outputs.publish(out)
    _shared.print_written(outputs, out)
