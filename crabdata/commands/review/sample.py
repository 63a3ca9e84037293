from pathlib import Path
from typing import Any

import click

from crabdata import progress
from crabdata.commands import _advice, _assessment, _help, _many_fits, _shared


@_help.command("sample", settings=["diagnostics.posterior.options:Sampling", _many_fits.WORKERS])
@_assessment.model_argument
@_help.heading("The chains")
@click.option(
    "--draws",
    type=int,
    metavar="N",
    show_default="{}, or up to three times that if it will mix them",
    help="For each chain.",
)
@click.option("--chains", type=int, metavar="N", help="How many to run.")
@click.option(
    "--hold",
    metavar="NAME",
    multiple=True,
    help="Keep a parameter at its estimate, or all with these words in their names.",
)
@click.option(
    "--acceptance",
    type=float,
    metavar="SHARE",
    show_default="{}, or more if need be",
    help="The sampler's aim. Raise it towards 1 if draws diverge.",
)
@_many_fits.seed_option
@_many_fits.worker_options
@_help.heading("Beside the OFL")
@_advice.options
@_help.heading("The model and the outputs")
@_shared.gmacs_version_option
@_shared.stock_options
def command(
    model: Path,
    gmacs_version: str | None,
    cores: int | None,
    scheduler: str | None,
    scenario: str | None,
    out: Path | None,
    no_report: bool,
    force: bool,
    **options: Any,
) -> None:
    """Draw from the posterior of the OFL and of status.

    MODEL is a stock folder or a GMACS folder.
    """
    from crabdata.diagnostics.posterior.options import Sampling
    from crabdata.pipeline.sample import sample

    out = out or _shared.default_out(model, scenario)
    overrides = _advice.overrides(options)
    asked = Sampling(**_shared.given(options))
    with progress.shown_on_terminal(), _many_fits.workers_for(out, cores, scheduler) as workers:
        if force:
            workers.forget()
        findings = sample(
            model, scenario, asked, workers, _shared.steps_in(out, force), gmacs_version, overrides
        )
        _many_fits.publish(findings, out, no_report, workers)
    found = findings.result
    click.echo(_shared.printable(f"{findings.outputs.stock}, with biomass in {found.units.biomass}"))
    names = {"ofl": "OFL", "bmsy": "B_MSY", "b_over_bmsy": "B / B_MSY", "fmsy": "F_MSY", "fofl": "F_OFL"}
    _many_fits.print_rows(
        ({"name": label, **dict(found.quantiles[name])} for name, label in names.items()),
        name="",
        estimate="estimate",
        median="median",
        p025="95% from",
        p975="to",
    )
    click.echo(f"The chance that the stock is overfished is {found.p_overfished:.3f}.")
    for sentence in found.basis:
        click.echo(_shared.printable(sentence))
    if workers.resumed:
        click.echo(f"Resumed: {workers.resumed} legs of the chains were kept from an interrupted run.")
    _many_fits.finish(findings, out)
