from pathlib import Path

import click

from crabdata import progress
from crabdata.commands import _help, _many_fits, _shared


@_help.command("bridge", settings=[_many_fits.WORKERS])
@click.argument("old")
@click.argument("new")
@_many_fits.worker_options
@_shared.out_option_for("derived/bridge")
@_shared.no_report_option
@_shared.gmacs_version_option
def command(
    old: str,
    new: str,
    gmacs_version: str | None,
    cores: int | None,
    scheduler: str | None,
    out: Path | None,
    no_report: bool,
) -> None:
    """Explain a changed OFL, one input or setting at a time.

    OLD and NEW are each a stock folder, FOLDER@SCENARIO or a GMACS folder.
    """
    from crabdata.pipeline.bridge import bridge

    out = out or Path("derived/bridge")
    with progress.shown_on_terminal(), _many_fits.workers_for(out, cores, scheduler) as workers:
        findings = bridge(old, new, workers, gmacs_version)
        _many_fits.publish(findings, out, no_report, workers)
    summary = findings.result
    whole = {"step_name": "the whole change", "ofl": summary.new_ofl, "ofl_change": summary.ofl_change}
    unit = _shared.printable(summary.units.biomass or "")
    _many_fits.print_rows([*summary.steps, whole], step_name="step", ofl=f"OFL ({unit})", ofl_change="change")
    if summary.revisions:
        click.echo()
        _many_fits.print_rows(summary.revisions, table="revised in", series="series", values="past values")
    _many_fits.finish(findings, out, workers)
