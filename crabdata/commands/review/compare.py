from pathlib import Path

import click

from crabdata import progress
from crabdata.commands import _advice, _help, _many_fits, _shared


@_help.command("compare", settings=[_many_fits.WORKERS])
@click.argument("models", nargs=-1, required=True)
@click.option(
    "--add", is_flag=True, help="These are areas of one stock: add their OFLs, apart and with one status."
)
@_many_fits.worker_options
@_shared.out_option_for("derived/comparison")
@_shared.no_report_option
@_shared.gmacs_version_option
def command(
    models: tuple[str, ...],
    gmacs_version: str | None,
    add: bool,
    cores: int | None,
    scheduler: str | None,
    out: Path | None,
    no_report: bool,
) -> None:
    """Set fits side by side.

    Each of MODELS is a stock folder, FOLDER@SCENARIO, a GMACS folder, a folder of finished outputs, or a
    Gmacsall.out.
    """
    from crabdata.pipeline.compare import compare

    out = out or Path("derived/comparison")
    with progress.shown_on_terminal(), _many_fits.workers_for(out, cores, scheduler) as workers:
        findings = compare(models, add, workers, gmacs_version)
        _many_fits.publish(findings, out, no_report, workers)
    rows = [fit | {"mark": "NOT CONVERGED" * (fit["converged"] is False)} for fit in findings.result.fits]
    if total := findings.result.total:
        rows.append(dict.fromkeys(rows[0]) | dict(total) | {"model": "Total"})
    limits = {"ofl": "OFL", "abc": "ABC", "bmsy": "B_MSY", "unit": "", "b_over_bmsy": "B / B_MSY"}
    _many_fits.print_rows(rows, model="", ofl_year="year", **limits, objective="objective", mark="")
    if findings.result.one_status:
        _advice.print_one_status(findings.result.one_status)
    _many_fits.finish(findings, out, workers)
