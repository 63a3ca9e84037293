"""The options, the publishing and the printing that commands have in common."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

if TYPE_CHECKING:
    from crabdata.inputs.build import Inputs
    from crabdata.outputs.bundle import Outputs
    from crabdata.outputs.doubts import Doubts
    from crabdata.outputs.steps import Steps
    from crabdata.tables import ReadOptions

PATH = click.Path(path_type=Path)
_OF_ONE_TABLE = ("cpue", "smooth", "survey")
_SHORT_BYTES, _MOST_FILES_WEIGHED = 100e6, 500


def spare_threads(context: click.Context, parameter: click.Parameter, folder: Path) -> Path:
    """Short tables cost polars more to share among threads than it saves. It must be told before it is loaded."""
    with suppress(OSError, ValueError):
        sizes = [path.stat().st_size for path in islice(folder.rglob("*"), _MOST_FILES_WEIGHED)]
        if 0 < len(sizes) < _MOST_FILES_WEIGHED and sum(sizes) < _SHORT_BYTES:
            os.environ.setdefault("POLARS_MAX_THREADS", "1")
    return folder


stock_argument = click.argument("stock", type=PATH, callback=spare_threads)
scenario_option = click.option(
    "--scenario", metavar="NAME", show_default="none", help="Apply [scenarios.NAME] of stock.toml."
)


def out_option_for(default: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    folder = click.Path(file_okay=False, path_type=Path)
    return click.option("--out", type=folder, metavar="FOLDER", show_default=default, help="Where to write.")


out_option = out_option_for("derived/NAME, or derived/NAME-SCENARIO")
table_out_option = out_option_for("derived/NAME, after FILE")
gmacs_version_option = click.option(
    "--gmacs-version",
    metavar="V",
    show_default="that of the authors' outputs in the folder, or else of the layout",
    help="For GMACS files: the version whose conventions apply, such as 2.20.17.",
)
force_option = click.option("--force", is_flag=True, help="Redo the steps that have not changed, too.")
strict_option = click.option(
    "--strict", is_flag=True, help="Refuse, and write nothing, if there is any doubt."
)
no_report_option = click.option(
    "--no-report", is_flag=True, help="Skip report.html, its figures and its tables."
)


def stock_options(command: Callable[..., None]) -> Callable[..., None]:
    """Those of every command that works on one stock and keeps its costly steps."""
    return scenario_option(out_option(no_report_option(force_option(command))))


def _read_options(context: click.Context, parameter: click.Parameter, pairs: Sequence[str]) -> "ReadOptions":
    from crabdata.settings_errors import validated
    from crabdata.tables import ReadOptions

    given: dict[str, Any] = {"columns": {}}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not equals:
            raise click.BadParameter(f'write KEY=VALUE, not "{pair}".')
        if key.startswith("columns."):
            given["columns"][key.removeprefix("columns.")] = value
        elif key != "columns":
            given[key] = "\t" if (key, value) == ("separator", r"\t") else value
        else:
            raise click.BadParameter("write columns.NAME=HEADING.")
    return validated(ReadOptions, given, lambda keys: "--read-as")


read_as_option = click.option(
    "--read-as",
    metavar="KEY=VALUE",
    multiple=True,
    callback=_read_options,
    show_default="as the file shows",
    help="Settle what the file leaves ambiguous: encoding, separator, decimal, date_order, sheet, "
    "header_line or columns.NAME.",
)


def default_out(source: Path, scenario: str | None = None) -> Path:
    """A table's results give way to any other job's that have its name: to derived/<name>-<command>."""
    from crabdata.outputs.jobs import is_taken
    from crabdata.stock import naming

    out, command = naming.default_out(source, scenario), click.get_current_context().command.name or ""
    beside = out.with_name(f"{out.name}-{command}")
    return beside if command in _OF_ONE_TABLE and is_taken(out, command, source) else out


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those on the command line. One that is left to its default may take a model's own setting."""
    source = click.get_current_context().get_parameter_source
    return {name: value for name, value in options.items() if source(name) != ParameterSource.DEFAULT}


def steps_in(out: Path, force: bool) -> "Steps":
    from crabdata.outputs.steps import Steps

    return Steps(out, force)


def publish(outputs: "Outputs", out: Path, no_report: bool) -> None:
    if not no_report:
        from crabdata.pipeline.report import add_report

        add_report(outputs)
    outputs.publish(out)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Plain aligned columns. A cell that is not text is rounded for reading; the files hold every digit."""
    cells = [[_cell(value) for value in row] for row in rows]
    lines = [list(headings), *cells] if any(headings) else cells
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    is_text = [any(cell[:1].isalpha() for cell in column) for column in zip(*cells or lines, strict=True)]
    for line in lines:
        padded = (
            c.ljust(w) if text else c.rjust(w) for c, w, text in zip(line, widths, is_text, strict=True)
        )
        click.echo("  ".join(padded).rstrip())


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:.6g}"
    return "" if value is None else printable(str(value))


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def print_notes(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        click.echo(f"Note: {_cell(note)}")


def print_doubts(doubts: "Doubts") -> None:
    for doubt in doubts.open:
        click.echo(f"DOUBT: {printable(str(doubt))} [{doubt.id}]")
    if doubts.accepted:
        click.echo(f"Doubts accepted in stock.toml: {', '.join(doubt.id for doubt in doubts.accepted)}.")


def print_inputs(inputs: "Inputs") -> None:
    """Each series with its years, and the ledger's totals."""
    print_table(("table", "series", "years", "first", "last"), inputs.coverage())
    read, set_aside = inputs.ledger.totals()
    click.echo(f"\n{read:,} rows read: {read - set_aside:,} kept, {set_aside:,} set aside.")
    print_differences(inputs)


def print_differences(inputs: "Inputs") -> None:
    from crabdata.inputs.update.replacing import SUMMARY_HEADINGS, summary

    if inputs.differences:
        click.echo(
            "\nRebuilt series against the old, in years. For sizes, the difference is the share in another class."
        )
        print_table(SUMMARY_HEADINGS, summary(inputs.differences))
        click.echo()


def print_written(outputs: "Outputs", out: Path, warnings: Iterable[str] = ()) -> None:
    """The lines that follow a command's result: its doubts and notes, and where the files are."""
    print_doubts(outputs.doubts)
    print_notes([*warnings, *outputs.notes])
    if outputs.skipped:
        click.echo(f"Skipped as unchanged: {', '.join(outputs.skipped)}. --force redoes them.")
    names = dict.fromkeys("".join(name.partition("/")[:2]) for name in [*outputs.files, "manifest.json"])
    click.echo(f"Written to {out}: {', '.join(names)}")
    if (out / "chapter.json").exists():
        from crabdata.outputs.chapter.publishing import is_out_of_date

        if is_out_of_date(out, outputs):
            click.echo("The chapter there is now OUT OF DATE. Run `crabdata chapter` again.")
