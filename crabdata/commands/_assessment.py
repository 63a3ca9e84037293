"""What `assess`, `run` and `demo` do with a finished assessment."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from crabdata.commands import _advice, _shared

if TYPE_CHECKING:
    from crabdata.management.limits import Limits
    from crabdata.pipeline.assess import Assessment

model_argument = click.argument("model", type=_shared.PATH, callback=_shared.spare_threads)


def publish(assessment: "Assessment", out: Path, no_report: bool) -> bool:
    """Writes the outputs and prints the results. Returns whether the command has succeeded."""
    limits, outputs = assessment.limits, assessment.outputs
    _shared.publish(outputs, out, no_report)
    click.echo(
        _shared.printable(outputs.stock or "") + f", scenario {outputs.scenario}" * bool(outputs.scenario)
    )
    _shared.print_table(("", "estimate", "SE", ""), _results(limits))
    if limits.evaluated_at:
        click.echo(
            f"Evaluated at {limits.evaluated_at}, not fitted. Largest gradient {limits.max_gradient:.1e}."
        )
    elif not limits.converged:
        click.echo(f"NOT CONVERGED: do not use these figures. {' '.join(limits.problems)}", err=True)
    elif limits.max_gradient is not None:
        click.echo(f"Converged, with a largest gradient of {limits.max_gradient:.1e}.")
    if test := limits.status.overfishing_test:
        click.echo(_shared.printable(test.sentence))
    if limits.authors_run:
        click.echo(_shared.printable(limits.authors_run.verdict))
    _advice.print_beside(limits)
    if assessment.subject:
        _shared.print_differences(assessment.subject.inputs)
    _shared.print_written(outputs, out, limits.warnings)
    return limits.converged is not False


def _results(limits: "Limits") -> Iterator[tuple[object, ...]]:
    points, errors, unit = limits.directed_points, limits.reference_points_se, limits.units.biomass
    status, state = limits.status, limits.state
    yield f"OFL {limits.ofl_year}", points.ofl, errors.ofl, unit
    for name, area in (limits.areas or {}).items():
        yield f"  in {name}", area.ofl, None, unit
    if limits.areas and limits.ofl_of_areas_alone is not None:
        yield "OFL, areas apart", limits.ofl_of_areas_alone, None, f"{unit}, each under its own rule"
        for name, area in limits.areas.items():
            yield f"  in {name}", area.alone and area.alone.ofl, None, unit
    yield "ABC", limits.abc, None, unit
    if state:
        yield "State TAC", state.tac, None, f"{unit} ({state.limited_by})"
    if points.bmsy is not None:
        yield "B_MSY", points.bmsy, errors.bmsy, unit
        yield "B / B_MSY", points.b_over_bmsy, errors.b_over_bmsy, f"Tier {status.tier}"
        yield (
            "F_OFL",
            points.fofl,
            errors.fofl if points.fofl == limits.reference_points.fofl else None,
            "per year",
        )
    if points.theta is not None:
        yield "B at mating", limits.projected_mmb, None, unit
        yield "theta", points.theta, errors.theta, "of MMB dies as discards"
        if limits.tier5:
            yield "Tier 5 OFL", limits.tier5.ofl, None, unit
            yield "Tier 5 ABC", limits.tier5.abc, None, unit
    if status.msst is not None:
        yield "MSST", status.msst, None, f"{unit}: {'OVERFISHED' if status.overfished else 'not overfished'}"
    if test := status.overfishing_test:
        verdict = "OVERFISHING" if test.overfishing else "no overfishing"
        yield (
            "Last year's catch",
            test.catch,
            None,
            f"{test.unit}{f', {test.covers}' * bool(test.covers)}: {verdict}",
        )
    if limits.objective is not None:
        yield "Objective", f"{limits.objective:.4f}", None, f"with {limits.n_parameters} parameters"
