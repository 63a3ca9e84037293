from pathlib import Path
from typing import TYPE_CHECKING

import click

from crabdata import progress
from crabdata.commands import EXIT_NOT_CONVERGED, _advice, _help, _many_fits, _shared
from crabdata.errors import InputError, listed

if TYPE_CHECKING:
    from crabdata.pipeline.chapter.writing import Chapter, ChapterModel


@_help.command("chapter")
@_shared.stock_argument
@click.argument("models", nargs=-1, metavar="[MODEL]...")
@click.option(
    "--last-year",
    metavar="MODEL",
    show_default="that of chapter.toml, if any",
    help="The model that was accepted last year.",
)
@_advice.units_option
@click.option(
    "--results",
    "folders",
    type=_shared.PATH,
    metavar="DIR",
    multiple=True,
    help="Another folder with results of run, diagnose, project, sample or bridge.",
)
@_shared.out_option_for("derived/STOCK")
@_shared.force_option
@_shared.strict_option
def command(
    stock: Path,
    models: tuple[str, ...],
    last_year: str | None,
    units: tuple[str, str] | None,
    folders: tuple[Path, ...],
    out: Path | None,
    force: bool,
    strict: bool,
) -> None:
    """Write the SAFE chapter as a Word file and a PDF.

    Each MODEL is a scenario of STOCK, `base` for the stock itself, or FOLDER[@SCENARIO] for another stock or GMACS
    folder. Your choice comes first. With none, they are those of STOCK/chapter/chapter.toml, or else the base.

    Your text is the Markdown in STOCK/chapter, which the first run starts for you.
    """
    from crabdata.outputs.chapter.publishing import add_to_folder
    from crabdata.pipeline.chapter.writing import chapter

    out = out or _shared.default_out(stock)
    with progress.shown_on_terminal():
        found = chapter(stock, models, last_year, out, folders, units, strict, force)
        edited = add_to_folder(found.outputs, out)
    _print(found)
    _start_text(found)
    for old, new in edited.items():
        click.echo(f"{old} had been edited, and is kept as {out / new}. Copy its changes to the Markdown.")
    _shared.print_written(found.outputs, out)
    if failed := found.result.not_converged:
        click.echo(_shared.printable(f"NOT CONVERGED: {listed(failed)}. Do not use these figures."), err=True)
        raise SystemExit(EXIT_NOT_CONVERGED)


def _print(found: "Chapter") -> None:
    result = found.result
    click.echo(_shared.printable(found.outputs.stock or ""))
    limits = {"ofl": "OFL", "abc": "ABC", "unit": "", "b_over_bmsy": "B / B_MSY"}
    rows = [_row(model, model.label in found.fitted_now) for model in result.models]
    _many_fits.print_rows(rows, label="model", year="year", **limits, remarks="")
    lines = [
        *(
            f"Taken in for {each.model}: {', '.join(each.results)}, from {each.folder}."
            for each in result.taken_in
        ),
        *["No current results of diagnose, project, sample or bridge were found."] * (not result.taken_in),
        *(each.sentence for each in result.left_out),
        *["Still unwritten:"] * bool(result.unwritten),
        *(f"  {each}" for each in result.unwritten),
    ]
    for line in lines:
        click.echo(_shared.printable(line))


def _row(model: "ChapterModel", is_fitted_now: bool) -> dict[str, object]:
    limits = model.assessment
    applies = {
        "last year's": model.is_last_years,
        "fitted now": is_fitted_now,
        "NOT CONVERGED": limits.converged is False,
    }
    return {
        "label": model.label,
        "year": limits.ofl_year,
        "ofl": limits.reference_points.ofl,
        "abc": limits.abc,
        "unit": limits.units.biomass,
        "b_over_bmsy": limits.reference_points.b_over_bmsy,
        "remarks": ", ".join(remark for remark, holds in applies.items() if holds),
    }


def _start_text(found: "Chapter") -> None:
    """A stock's folder may be read-only, and its chapter is written all the same."""
    try:
        started = found.start_text()
    except (InputError, OSError) as error:
        click.echo(_shared.printable(f"Your text could not be started. {error}"))
        return
    if started:
        names = listed((path.name for path in started), 3)
        click.echo(_shared.printable(f"Started for you in {started[0].parent}: {names}."))
