"""`python -m benchmarks [CASE ...]`. Exits with 1 if a target is missed.

A case is a function from an empty folder to a Comparison. List it in the CASES of a module named below.
"""

import sys
import tempfile
from pathlib import Path

import click

from benchmarks import (
    chapters,
    cpue,
    diagnostics,
    fields,
    fits,
    minima,
    posteriors,
    projections,
    records,
    release,
    surveys,
)
from benchmarks.harness import Cost, Skipped

CASES = {
    **cpue.CASES,
    **fields.CASES,
    **fits.CASES,
    **records.CASES,
    **release.CASES,
    **surveys.CASES,
    **diagnostics.CASES,
    **minima.CASES,
    **posteriors.CASES,
    **projections.CASES,
    **chapters.CASES,
}


def line(name: str, cost: Cost) -> str:
    times = f"{cost.cpu_seconds:8.2f} s CPU {cost.wall_seconds:8.2f} s wall"
    return f"  {name:<24}{times} {cost.peak_mb:7.0f} MB"


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(CASES)))
def main(names: tuple[str, ...]) -> None:
    """Time crabdata beside its peers. With no names, run every case."""
    missed = False
    for name in names or CASES:
        click.echo(name)
        with tempfile.TemporaryDirectory() as folder:
            try:
                found = CASES[name](Path(folder))
            except Skipped as reason:
                click.echo(f"  skipped: {reason}")
                continue
        click.echo(f"{line('crabdata', found.ours)}\n{line(found.peer, found.theirs)}")
        verdict = "met" if found.met else "MISSED"
        click.echo(
            f"  CPU ratio {found.ratio:.3g}, target {found.least_ratio:g}: {verdict}. {found.agreement}"
        )
        missed |= not found.met
    sys.exit(missed)


if __name__ == "__main__":
    main()
