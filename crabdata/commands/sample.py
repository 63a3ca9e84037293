from pathlib import Path
from typing import Any

import click

from crabdata import progress
from crabdata.commands import _advice, _assessment, _many_fits, _shared


@click.command("sample")
@_assessment.model_argument
@click.option(
    "--draws",
    type=int,
    metavar="N",
    help="For each chain.  [default: 1000, or up to 3000 if that will mix them]",
)
@click.option("--chains", type=int, default=4, show_default=True, metavar="N", help="How many to run.")
@click.option(
    "--hold",
    metavar="NAME",
    multiple=True,
    help="Keep a parameter at its estimate, or all with these words in their names. May be repeated.",
)
@click.option(
    "--acceptance",
    type=float,
    help="Raise it towards 1 if draws diverge.  [default: 0.9, or 0.95 if need be]",
)
@_many_fits.seed_option
@_many_fits.worker_options
@_shared.stock_options
@_shared.gmacs_version_option
@_advice.options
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
    """Draw from the posterior, and give the distributions of the OFL and of status."""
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
