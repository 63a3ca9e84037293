from pathlib import Path

import click

from crabdata import progress
from crabdata.commands import _assessment, _shared
from crabdata.gmacs.grammar.versions import REFERENCE, VERSIONS


@click.command("export-gmacs")
@_assessment.model_argument
@click.option(
    "--version",
    type=click.Choice(sorted(VERSIONS)),
    default=REFERENCE.name,
    show_default=True,
    help="The file format.",
)
@_shared.scenario_option
@_shared.out_option
@_shared.gmacs_version_option
def command(
    model: Path, gmacs_version: str | None, version: str, scenario: str | None, out: Path | None
) -> None:
    """Write a stock, or GMACS files of any version, as GMACS files."""
    from crabdata.pipeline.convert import export_gmacs

    with progress.shown_on_terminal():
        outputs = export_gmacs(model, scenario, version, gmacs_version)
    stock_out = _shared.default_out(model, scenario)
    out = out or stock_out.with_name(f"{stock_out.name}-gmacs")
    outputs.publish(out)
    _shared.print_written(outputs, out)
