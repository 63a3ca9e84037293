from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from crabdata import progress
from crabdata.commands import _assessment, _many_fits, _shared
from crabdata.commands._many_fits import print_rows

if TYPE_CHECKING:
    from crabdata.diagnostics.suite import Diagnosed

_COUNT: dict[str, Any] = {"type": int, "default": 0, "metavar": "N"}


@click.command("diagnose")
@_assessment.model_argument
@click.option("--retro", **_COUNT, help="Refit without the last 1 to N years, and give Mohn's rho.")
@click.option("--jitter", **_COUNT, help="Refit from N scattered starting values.")
@click.option("--jitter-sd", type=float, default=0.1, show_default=True, help="As GMACS's.")
@click.option(
    "--profile",
    "profiles",
    metavar="NAME[=FROM:TO[:POINTS]]",
    multiple=True,
    help="Profile the likelihood over a parameter, fixed or estimated. May be repeated.",
)
@click.option("--hindcast", **_COUNT, help="Predict each of the last N years' indices, and give MASE.")
@click.option(
    "--reweight",
    type=click.Choice(["francis", "mcallister-ianelli"]),
    callback=lambda context, option, method: method and method.replace("-", "_"),
    help="Tune the size data's weights until they settle.",
)
@click.option("--self-test", **_COUNT, help="Refit N data sets simulated from the fit.")
@_many_fits.seed_option
@_many_fits.worker_options
@_shared.stock_options
@_shared.gmacs_version_option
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
    """Residual statistics and data weights, and any of the refits below."""
    from crabdata.diagnostics.suite import Diagnostics
    from crabdata.pipeline.diagnose import diagnose

    out = out or _shared.default_out(model, scenario)
    asked = Diagnostics(**_shared.given(options))
    with progress.shown_on_terminal(), _many_fits.workers_for(out, cores, scheduler) as workers:
        if force:
            workers.forget()
        findings = diagnose(model, scenario, asked, workers, _shared.steps_in(out, force), gmacs_version)
        _many_fits.publish(findings, out, no_report, workers)
    click.echo(_shared.printable(findings.outputs.stock or ""))
    _print(findings.result)
    _many_fits.finish(findings, out, workers)


def _print(found: "Diagnosed") -> None:
    weights = {"factor": "weight", "francis": "Francis", "mcallister_ianelli": "McAllister-Ianelli"}
    print_rows(found.weights.series, table="data", series="series", sdnr="SDNR", mar="MAR", **weights)
    if tuned := found.reweighting:
        ofl = f", at an OFL of {tuned.ofl:.6g}" if tuned.ofl is not None else ""
        click.echo(
            f"\nReweighting: {'settled' if tuned.settled else 'NOT settled'} after {tuned.rounds} rounds{ofl}."
        )
        _shared.print_table(("series", "sample_size_factor"), tuned.sample_size_factors.items())
    if peeled := found.retrospective:
        rho = "unknown" if peeled.mohns_rho is None else f"{peeled.mohns_rho:.4f}"
        click.echo(f"\nMohn's rho for MMB: {rho}, from {peeled.converged} of {peeled.peels} peels.")
    if found.hindcast:
        click.echo()
        print_rows(found.hindcast.series, series="hindcast of", predictions="predictions", mase="MASE")
    if jitter := found.jitter:
        click.echo(
            f"\nJitter: {jitter.converged} of {jitter.runs} converged, {jitter.at_base_minimum} at the base "
            f"fit's minimum. {jitter.below_base_minimum} went lower."
        )
    if found.profiles:
        rows = [(p.parameter, p.base_value, p.best_value, *p.interval_95) for p in found.profiles.parameters]
        click.echo()
        _shared.print_table(("profile of", "base", "best", "95% from", "to"), rows)
    if test := found.self_test:
        click.echo(f"\nSelf-test: relative errors in {test.converged} of {test.runs} simulated data sets.")
        print_rows(test.quantities, quantity="", median_error="median", error_05="5%", error_95="95%")
    click.echo()
