from pathlib import Path
from typing import Any

import click

from crabdata.commands import _assessment, _many_fits, _shared
from crabdata.commands._many_fits import print_rows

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
@_shared.scenario_option
@_shared.out_option
@_shared.no_report_option
@_shared.force_option
def command(
    model: Path,
    cores: int | None,
    scheduler: str | None,
    scenario: str | None,
    out: Path | None,
    no_report: bool,
    force: bool,
    **options: Any,
) -> None:
    """Residual statistics and data weights, and any of the refits below."""
    from crabdata import progress
    from crabdata.pipeline.diagnose import Diagnostics, diagnose
    from crabdata.pipeline.outputs import default_out
    from crabdata.pipeline.steps import Steps

    out = out or default_out(model, scenario)
    asked = Diagnostics(**options)
    with progress.shown_on_terminal(), _many_fits.workers_for(out, cores, scheduler) as workers:
        if force:
            workers.forget()
        findings = diagnose(model, scenario, asked, workers, Steps(out, force))
        _many_fits.publish(findings, out, no_report, workers)
    click.echo(_shared.printable(findings.summary["stock"]))
    for name, show in _SECTIONS.items():
        if name in findings.summary:
            show(findings.summary[name])
            click.echo()
    _many_fits.finish(findings, out, workers)


def _weights(found: dict[str, Any]) -> None:
    weights = {"factor": "weight", "francis": "Francis", "mcallister_ianelli": "McAllister-Ianelli"}
    print_rows(found["series"], table="data", series="series", sdnr="SDNR", mar="MAR", **weights)


def _reweighting(found: dict[str, Any]) -> None:
    state = "settled" if found["settled"] else "NOT settled"
    ofl = f", at an OFL of {found['ofl']:.6g}" if found["ofl"] is not None else ""
    click.echo(f"Reweighting: {state} after {found['rounds']} rounds{ofl}.")
    _shared.print_table(("series", "sample_size_factor"), found["sample_size_factors"].items())


def _retrospective(found: dict[str, Any]) -> None:
    rho = "unknown" if found["mohns_rho"] is None else f"{found['mohns_rho']:.4f}"
    click.echo(f"Mohn's rho for MMB: {rho}, from {found['converged']} of {found['peels']} peels.")


def _hindcast(found: dict[str, Any]) -> None:
    print_rows(found["series"], series="hindcast of", predictions="predictions", mase="MASE")


def _jitter(found: dict[str, Any]) -> None:
    click.echo(
        f"Jitter: {found['converged']} of {found['runs']} converged, {found['at_base_minimum']} at the base "
        f"fit's minimum. {found['below_base_minimum']} went lower."
    )


def _profiles(found: dict[str, Any]) -> None:
    rows = [
        (p["parameter"], p["base_value"], p["best_value"], *p["interval_95"]) for p in found["parameters"]
    ]
    _shared.print_table(("profile of", "base", "best", "95% from", "to"), rows)


def _self_test(found: dict[str, Any]) -> None:
    click.echo(f"Self-test: relative errors in {found['converged']} of {found['runs']} simulated data sets.")
    print_rows(found["quantities"], quantity="", median_error="median", error_05="5%", error_95="95%")


_SECTIONS = {
    "weights": _weights,
    "reweighting": _reweighting,
    "retrospective": _retrospective,
    "hindcast": _hindcast,
    "jitter": _jitter,
    "profiles": _profiles,
    "self_test": _self_test,
}
