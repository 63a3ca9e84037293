from pathlib import Path
from typing import TYPE_CHECKING

import click

from crabdata.commands import _help, _shared

if TYPE_CHECKING:
    from crabdata.tables import ReadOptions


@_help.command("smooth", settings=["model.survey_stock:Smoothing"])
@click.argument("file", type=_shared.PATH)
@_help.heading("The series")
@click.option(
    "--index",
    metavar="NAME",
    multiple=True,
    show_default="the only one",
    help="The index to take. Several are added up, as strata.",
)
@click.option(
    "--first-year",
    type=int,
    metavar="YEAR",
    show_default="that of the first survey",
    help="Carry the series back to this.",
)
@click.option(
    "--forecast", type=click.IntRange(0, 100), default=1, metavar="N", help="Years to add at the end."
)
@click.option(
    "--zero-value",
    type=float,
    show_default="none, so such a year is a gap",
    help="Stands in for an estimate of zero.",
)
@click.option("--zero-cv", type=float, help="The CV of that stand-in.")
@_help.heading("The random walk")
@click.option(
    "--process-sd", type=float, metavar="SD", show_default="estimated", help="Hold the SD of a year's step."
)
@click.option("--shared-sd", is_flag=True, help="Give the strata one process SD, and not one each.")
@click.option("--interval", type=float, metavar="SHARE", help="The coverage of the limits.")
@_help.heading("Reading and writing")
@_shared.read_as_option
@_shared.table_out_option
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
    """Smooth a survey series by a random walk on the log scale.

    FILE has the columns year, cv and one of values. With a column stratum, each is smoothed apart, and the
    result is their total.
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
