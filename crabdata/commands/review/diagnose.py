from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from crabdata import progress
from crabdata.commands import _assessment, _help, _many_fits, _shared
from crabdata.commands._many_fits import print_rows
from crabdata.errors import listed

if TYPE_CHECKING:
    from crabdata.diagnostics.minima.search import DistinctMinimum, Search
    from crabdata.diagnostics.suite import Diagnosed

_COUNT: dict[str, Any] = {"type": int, "metavar": "N"}
_SHOWN, _MINIMA_SHOWN = 6, 20


@_help.command("diagnose", settings=["diagnostics.suite:Diagnostics", _many_fits.WORKERS])
@_assessment.model_argument
@_help.heading("Refits")
@click.option("--retro", **_COUNT, help="Refit without the last 1 to N years, and give Mohn's rho.")
@click.option("--jitter", **_COUNT, help="Refit from N scattered starting values.")
@click.option("--jitter-sd", type=float, metavar="SD", help="How widely they are scattered, as in GMACS.")
@click.option(
    "--minima", **_COUNT, help="Search widely in N runs, say 24, and describe each distinct minimum."
)
@click.option(
    "--profile",
    "profiles",
    metavar="NAME[=FROM:TO[:POINTS]]",
    multiple=True,
    help="Profile the likelihood over a parameter, fixed or estimated, or over ofl, mmb, bmsy or recent_recruits.",
)
@click.option("--hindcast", **_COUNT, help="Predict each of the last N years' indices, and give MASE.")
@click.option(
    "--reweight",
    type=click.Choice(["francis", "mcallister-ianelli"]),
    callback=lambda context, option, method: method and method.replace("-", "_"),
    show_default="none",
    help="Tune the size data's weights until they settle.",
)
@click.option("--self-test", **_COUNT, help="Refit N data sets simulated from the fit.")
@_help.heading("Running them")
@_many_fits.seed_option
@_many_fits.worker_options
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
    """Test a fit: residuals, weights, peels, jitters and profiles.

    MODEL is a stock folder or a GMACS folder. Residual statistics, data weights and checks of the estimates
    are always given. Each refit is made only if asked for.
    """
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
    if "diagnostics/minima/2.par" in findings.outputs.files:
        click.echo(
            f"For all the outputs of one, give `assess` --at {out / 'diagnostics/minima/1.par'} and another --out.\n"
        )
    _many_fits.finish(findings, out, workers)


def _print(found: "Diagnosed") -> None:
    weights = {"factor": "weight", "francis": "Francis", "mcallister_ianelli": "McAllister-Ianelli"}
    print_rows(found.weights.series, table="data", series="series", sdnr="SDNR", mar="MAR", **weights)
    _print_estimates(found)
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
    if found.minima_search:
        _print_minima(found.minima_search, found.minima or [])
    click.echo()


def _print_estimates(found: "Diagnosed") -> None:
    if found.correlations:
        click.echo()
        print_rows(
            found.correlations[:_SHOWN], first="strongest correlations", second="with", correlation="r"
        )
    if found.undetermined:
        click.echo("\nNot determined by the data:")
    for reason in dict.fromkeys(each.reason for each in found.undetermined):
        names = [each.name for each in found.undetermined if each.reason == reason]
        click.echo(_shared.printable(f"  {reason}: {listed(names, _SHOWN)}"))


def _remarks(minimum: "DistinctMinimum") -> str:
    is_other = not (minimum.runs or minimum.is_base)
    applies = {
        "the base fit": minimum.is_base,
        "the base fit passed it": is_other and "base fit" in minimum.found_by,
        "a jitter found it": is_other and "jitter" in minimum.found_by,
        "implausible": minimum.doubts,
    }
    return ", ".join(remark for remark, holds in applies.items() if holds)


def _print_minima(search: "Search", minima: "list[DistinctMinimum]") -> None:
    click.echo(f"\nMinima: {len(minima)} found. {search.converged} of {search.runs} runs converged.")
    rows = [
        (
            each.minimum,
            f"{each.objective:.3f}",
            each.ofl,
            each.runs,
            f"{each.share:.0%}",
            _remarks(each),
            "" if each.is_base or not each.parameters else each.parameters[0].name,
        )
        for each in minima
        if each.minimum <= _MINIMA_SHOWN or each.is_base
    ]
    if rows:
        _shared.print_table(("minimum", "objective", "OFL", "runs", "share", "", "differs most in"), rows)
    if len(rows) < len(minima):
        click.echo("The rest are in diagnostics/minima.csv.")
