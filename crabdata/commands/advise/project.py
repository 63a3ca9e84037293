from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from crabdata import progress
from crabdata.commands import _advice, _assessment, _help, _many_fits, _shared

if TYPE_CHECKING:
    from crabdata.management.projections.findings import Projected

_OWN = "the model's own"


def _f_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.lower()


def _years_option(
    name: str, meaning: str, default: str
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(
        name,
        cls=_help.Bounded,
        type=(int, int),
        metavar="FIRST LAST",
        within="years of the model",
        show_default=default,
        help=meaning,
    )


@_help.command("project", settings=["management.projections.options:Projection"])
@_assessment.model_argument
@_help.heading("The futures")
@click.option(
    "--strategy",
    "strategies",
    type=_f_or_name,
    metavar="F|RULE|RULE:F",
    multiple=True,
    show_default=f"0, ofl, state, and {_OWN}",
    help="A fixed directed F; a rule (fmsy, ofl, abc, state or state-abc); or a rule with F as its ceiling.",
)
@click.option("--years", type=int, metavar="N", show_default=_OWN + ", or {}", help="How many to project.")
@click.option("--draws", type=int, metavar="N", help="How many paths. 0 has no randomness.")
@click.option(
    "--posterior", is_flag=True, help="Take the parameters from the draws of `sample`, or sample first."
)
@click.option("--fixed-parameters", is_flag=True, help="Let only recruitment vary.")
@click.option(
    "--bycatch/--no-bycatch",
    default=None,
    show_default=f"{_OWN}, or they do",
    help="Whether the fleets that are not directed go on fishing.",
)
@_years_option("--bycatch-years", "The years whose mean bycatch F goes on.", "the OFL's")
@_many_fits.seed_option
@_help.heading("Recruits")
@click.option(
    "--recruitment",
    type=click.Choice(["resampled", "ricker", "beverton-holt"], case_sensitive=False),
    show_default=f"{_OWN}, or resampled",
    help="Where future recruits come from.",
)
@_years_option(
    "--recruitment-years", "The years whose recruits are resampled.", f"{_OWN}, or those behind B_MSY"
)
@click.option(
    "--lag",
    type=int,
    metavar="YEARS",
    show_default=_OWN,
    help="From mating to recruitment, for a curve. No more than the model's years.",
)
@click.option(
    "--sigma-r",
    type=float,
    metavar="SD",
    show_default=_OWN,
    help="The log-scale SD of recruits, for a curve.",
)
@click.option(
    "--autocorrelation",
    type=float,
    show_default=f"{_OWN}, or 0",
    help="Of the log deviations of recruits, for a curve.",
)
@_help.heading("Rebuilding and the P* ABC")
@_years_option("--bmsy-years", "The years behind B_MSY.", "the OFL's")
@click.option(
    "--years-running", type=int, metavar="N", help="At or above B_MSY, to count as having reached it."
)
@click.option(
    "--generation-time", type=float, metavar="YEARS", show_default="computed from the model", help="For Tmax."
)
@click.option("--p-star", type=float, help="The chance that the ABC is above the true OFL.")
@click.option(
    "--extra-sd",
    type=float,
    metavar="SD",
    help="Log-scale uncertainty in the OFL beyond the model's, for the P* ABC.",
)
@_help.heading("Beside the OFL")
@_advice.options
@_help.heading("The model and the outputs")
@_shared.gmacs_version_option
@_shared.stock_options
def command(
    model: Path,
    gmacs_version: str | None,
    scenario: str | None,
    out: Path | None,
    no_report: bool,
    force: bool,
    **options: Any,
) -> None:
    """Project the stock, with its time to rebuild and the P* ABC.

    MODEL is a stock folder or a GMACS folder.
    """
    from crabdata.diagnostics.posterior.draws import Sampled
    from crabdata.management.projections.options import Projection
    from crabdata.pipeline.project import project

    out = out or _shared.default_out(model, scenario)
    overrides = _advice.overrides(options)
    asked = Projection(**_shared.given(options))
    with progress.shown_on_terminal():
        findings = project(model, scenario, asked, _shared.steps_in(out, force), gmacs_version, overrides)
        _many_fits.publish(findings, out, no_report)
    unit = _shared.printable(findings.result.units.biomass or "")
    click.echo(f"{_shared.printable(findings.outputs.stock or '')}, with biomass in {unit}")
    _print(findings.result)
    for posterior in findings.outputs.summaries:
        if isinstance(posterior, Sampled):
            click.echo(_shared.printable(" ".join(posterior.basis)))
            click.echo("Any advice on the chains is for `crabdata sample`, run into the same folder.")
    _many_fits.finish(findings, out)


def _print(found: "Projected") -> None:
    first, last = found.years
    _many_fits.print_rows(
        found.strategies,
        strategy="strategy",
        last_mmb=f"median MMB {last}",
        last_b_over_bmsy="over B_MSY",
        mean_retained="mean retained",
        p_rebuilt=f"P(reached B_MSY by {last})",
        year_rebuilt="50% by",
    )
    click.echo(f"\nRebuilding, by the chance of being at or above B_MSY in each year. {first} is year 1.")
    never = f"over {last - first + 1}"
    _shared.print_table(
        ("strategy", f"chance in {last}", "years to 50%"),
        [
            (each.strategy, each.p_above_bmsy, _years(each.years_to_rebuild or never))
            for each in found.strategies
        ],
    )
    for name, time in found.rebuilding.limits.items():
        click.echo(f"{name}: {_years(time)}")
    click.echo()
    if ofl := found.ofl:
        spread = f", with 90% of draws from {ofl.p05:.6g} to {ofl.p95:.6g}" * found.parameters_vary
        median = f" and their median at {ofl.median:.6g}" * bool(found.posterior_draws)
        click.echo(
            f"OFL {ofl.estimate:.6g}{spread}{median}. At P* = {ofl.p_star:g} the ABC is {ofl.p_star_abc:.6g}."
        )
    for sentence in found.basis:
        click.echo(sentence)


def _years(time: float | str) -> str:
    return time if isinstance(time, str) else f"{time:.1f}"
