"""What `diagnose`, `sample`, `project`, `compare` and `bridge` have in common."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from crabdata.commands import EXIT_NOT_CONVERGED, _shared

if TYPE_CHECKING:
    from crabdata.diagnostics.workers import Workers
    from crabdata.pipeline.findings import Findings
    from crabdata.summary import Summary

RESUME_FOLDER = ".crabdata-resume"
WORKERS = "diagnostics.workers:Cores"

seed_option = click.option("--seed", type=int, metavar="N", help="Of every random draw.")


def worker_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command names WORKERS among its settings."""
    cores = click.option(
        "--cores", type=int, metavar="N", show_default="all", help="How many fits to run at once."
    )
    scheduler = click.option(
        "--scheduler",
        metavar="ADDRESS",
        show_default="this computer",
        help="Run the fits on this Dask cluster.",
    )
    return cores(scheduler(command))


def workers_for(out: Path, cores: int | None, scheduler: str | None) -> "Workers":
    from crabdata.diagnostics.workers import Workers

    if cores and scheduler:
        raise click.UsageError("Give --cores or --scheduler, not both: a cluster has its own workers.")
    return Workers(cores, scheduler, out / RESUME_FOLDER)


def publish(findings: "Findings[Any]", out: Path, no_report: bool, workers: "Workers | None" = None) -> None:
    _shared.publish(findings.outputs, out, no_report)
    if workers:
        workers.forget()


def print_rows(rows: "Iterable[Summary | Mapping[str, object]]", **headings: str) -> None:
    """The fields named, under these headings."""
    _shared.print_table(list(headings.values()), [[dict(row)[key] for key in headings] for row in rows])


def finish(findings: "Findings[Any]", out: Path, workers: "Workers | None" = None) -> None:
    if workers and workers.resumed:
        click.echo(f"Resumed: {workers.resumed} fits were kept from an interrupted run.")
    for warning in findings.result.warnings:
        click.echo(f"Warning: {_shared.printable(warning)}", err=True)
    _shared.print_written(findings.outputs, out)
    if not findings.result.converged:
        click.echo("NOT CONVERGED: do not use these figures.", err=True)
        raise SystemExit(EXIT_NOT_CONVERGED)
