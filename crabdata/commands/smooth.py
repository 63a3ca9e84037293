from pathlib import Path
from typing import TYPE_CHECKING

import click

from crabdata.commands import _shared

if TYPE_CHECKING:
    from crabdata.tables import ReadOptions


@click.command("smooth")
@click.argument("file", type=_shared.PATH)
@click.option("--index", metavar="NAME", multiple=True, help="The index to take. Repeat it to add up strata.")
@click.option("--shared-sd", is_flag=True, help="Give the strata one process SD, and not one each.")
@click.option("--first-year", type=int, help="Carry the series back to this year.")
@click.option(
    "--forecast", type=click.IntRange(0, 100), default=1, show_default=True, help="Years to add at the end."
)
@click.option("--interval", type=float, help="The coverage of the limits.  [default: 0.8]")
@click.option("--process-sd", type=float, help="Fix the SD of a year's step instead of estimating it.")
@click.option("--zero-value", type=float, help="Stands in for an estimate of zero, which is otherwise a gap.")
@click.option("--zero-cv", type=float, help="The CV of that stand-in.  [default: 1.5]")
@_shared.read_as_option
@_shared.out_option
@_shared.strict_option
def command(
    file: Path,
    index: tuple[str, ...],
    forecast: int,
    strict: bool,
    read_as: "ReadOptions",
    out: Path | None,
    **options: float | None,
) -> None:
    """Smooth a table of year, cv and one value column by a random walk on the log scale.

    With a column stratum, each is smoothed apart, and the result is their total.
    """
    from crabdata.model.survey_stock import Smoothing
    from crabdata.pipeline.smooth import smooth_file
    from crabdata.settings_errors import validated

    given = {name: value for name, value in options.items() if value is not None}
    settings = validated(Smoothing, given, lambda keys: "Options")
    smoothed, outputs = smooth_file(file, read_as, settings, index, forecast)
    if strict:
        outputs.doubts.refuse()
    out = out or _shared.default_out(file)
    outputs.publish(out)
    limits = (f"{side} {100 * settings.interval:g}%" for side in ("lower", "upper"))
    _shared.print_table(
        ("year", "observed", "CV", "smoothed", *limits),
        smoothed.table.select("year", "observed", "observed_cv", "value", "lower", "upper").rows(),
    )
    if (process_sd := smoothed.smoother.process_sd) is not None:
        click.echo(f"Process SD {process_sd:.5f}.")
    else:
        for stratum, process_sd in (
            smoothed.strata.select("stratum", "process_sd").unique(maintain_order=True).rows()
        ):
            click.echo(f"Process SD {process_sd:.5f} in {stratum}.")
    _shared.print_written(outputs, out)
