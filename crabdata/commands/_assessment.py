"""What `assess`, `run` and `demo` do with a finished assessment."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from crabdata.commands import _shared

if TYPE_CHECKING:
    from crabdata.pipeline.assess import Assessment

model_argument = click.argument("model", type=_shared.PATH)


def publish(assessment: "Assessment", out: Path, no_report: bool) -> bool:
    """Writes the outputs and prints the results. Returns whether the command has succeeded."""
    summary = assessment.summary
    _shared.publish(assessment.outputs, out, no_report, assessment.model)
    click.echo(
        _shared.printable(summary["stock"])
        + (f", scenario {summary['scenario']}" if summary["scenario"] else "")
    )
    _shared.print_table(("", "estimate", "SE", ""), _results(summary))
    if summary.get("evaluated_at"):
        click.echo(
            f"Evaluated at {summary['evaluated_at']}, not fitted. Largest gradient {summary['max_gradient']:.1e}."
        )
    elif not summary["converged"]:
        click.echo(f"NOT CONVERGED: do not use these figures. {' '.join(summary['problems'])}", err=True)
    elif summary.get("max_gradient") is not None:
        click.echo(f"Converged, with a largest gradient of {summary['max_gradient']:.1e}.")
    _shared.print_notes(summary.get("warnings", ()))
    _shared.print_written(assessment.outputs, out)
    return summary["converged"] or bool(summary.get("evaluated_at"))


def _results(summary: dict[str, Any]) -> Iterator[tuple[object, ...]]:
    points, errors, unit = (
        summary["reference_points"],
        summary.get("reference_points_se", {}),
        summary["units"]["biomass"],
    )
    status, state = summary.get("status"), summary.get("state")
    yield f"OFL {summary['ofl_year']}", points["ofl"], errors.get("ofl"), unit
    yield "ABC", summary["abc"], None, unit
    if state:
        yield "State TAC", state["tac"], None, f"{unit} ({state['limited_by']})"
    if points.get("bmsy") is not None:
        yield "B_MSY", points["bmsy"], errors.get("bmsy"), unit
        yield (
            "B / B_MSY",
            points["b_over_bmsy"],
            errors.get("b_over_bmsy"),
            f"Tier {status['tier']}" if status else "",
        )
        fofl = summary.get("directed_f", points)["fofl"]
        yield "F_OFL", fofl, errors.get("fofl") if fofl == points["fofl"] else None, "per year"
    if "theta" in points:
        yield "B at mating", summary["projected_mmb"], None, unit
        yield "theta", points["theta"], errors.get("theta"), "of MMB dies as discards"
        if tier5 := summary.get("tier5"):
            yield "Tier 5 OFL", tier5["ofl"], None, unit
            yield "Tier 5 ABC", tier5["abc"], None, unit
    if status and status.get("msst") is not None:
        yield (
            "MSST",
            status["msst"],
            None,
            f"{unit}: {'OVERFISHED' if status['overfished'] else 'not overfished'}",
        )
    if status and status.get("overfishing") is not None:
        verdict = "OVERFISHING" if status["overfishing"] else "no overfishing"
        yield "Last year's catch", status["last_catch_mortality"], None, f"{unit}: {verdict}"
    if summary.get("objective") is not None:
        yield "Objective", f"{summary['objective']:.4f}", None, f"with {summary['n_parameters']} parameters"
