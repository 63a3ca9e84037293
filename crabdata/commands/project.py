from pathlib import Path
from typing import Any

import click

from crabdata import progress
from crabdata.commands import _assessment, _many_fits, _shared


def _f_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.lower()


@click.command("project", context_settings={"show_default": True})
@_assessment.model_argument
@click.option(
    "--strategy",
    "strategies",
    type=_f_or_name,
    metavar="F|fmsy|ofl|abc|state|state-abc",
    multiple=True,
    help="A fixed directed F, or a rule. May be repeated.  [default: 0, ofl, state, and the model's own]",
)
@click.option("--years", type=int, help="How many to project.  [default: the model's own, or 20]")
@click.option("--draws", type=int, default=1000, help="0 has no randomness.")
@click.option(
    "--recruitment-years",
    type=(int, int),
    metavar="FIRST LAST",
    help="The years whose recruits are resampled.  [default: the model's own, or those behind B_MSY]",
)
@click.option("--fixed-parameters", is_flag=True, help="Let only recruitment vary.")
@click.option("--years-running", type=int, default=1, help="At or above B_MSY, to count as rebuilt.")
@click.option(
    "--p-star",
    type=float,
    default=0.49,
    help="The chance that the ABC is above the true OFL.",
)
@click.option(
    "--extra-sd",
    type=float,
    default=0.0,
    help="Log-scale uncertainty in the OFL beyond the model's, for the P* ABC.",
)
@_many_fits.seed_option
@_shared.stock_options
@_shared.gmacs_version_option
def command(
    model: Path,
    gmacs_version: str | None,
    scenario: str | None,
    out: Path | None,
    no_report: bool,
    force: bool,
    **options: Any,
) -> None:
    """Project the stock under harvest strategies, and give the OFL's distribution."""
    from crabdata.management.outlook import Projection
    from crabdata.pipeline.project import project

    out = out or _shared.default_out(model, scenario)
    with progress.shown_on_terminal():
        findings = project(
            model, scenario, Projection(**_shared.given(options)), _shared.steps_in(out, force), gmacs_version
        )
        _many_fits.publish(findings, out, no_report)
    summary = findings.result
    unit, last = _shared.printable(summary.units.biomass or ""), summary.years[1]
    click.echo(f"{_shared.printable(findings.outputs.stock or '')}, with biomass in {unit}")
    _many_fits.print_rows(
        summary.strategies,
        strategy="strategy",
        last_mmb=f"median MMB {last}",
        last_b_over_bmsy="over B_MSY",
        mean_retained="mean retained",
        p_rebuilt=f"P(rebuilt by {last})",
        year_rebuilt="50% by",
    )
    if ofl := summary.ofl:
        spread = f", with 90% of draws from {ofl.p05:.6g} to {ofl.p95:.6g}" * summary.parameters_vary
        click.echo(f"OFL {ofl.estimate:.6g}{spread}. At P* = {ofl.p_star:g} the ABC is {ofl.p_star_abc:.6g}.")
    for sentence in summary.basis:
        click.echo(sentence)
    _many_fits.finish(findings, out)
