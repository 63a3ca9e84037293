import re
from pathlib import Path

import click

from crabdata import progress
from crabdata.commands import _help, _shared
from crabdata.examples import EXAMPLES, write_example
from crabdata.links import unreserved


@_help.command("init")
@click.argument("name")
@click.option(
    "--example",
    type=click.Choice(list(EXAMPLES)),
    show_default="none: give this or --from",
    help="The stock to start from.",
)
@click.option(
    "--from",
    "extracts",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="FOLDER",
    show_default="none: give this or --example",
    help="A folder of your own extracts, each of which is recognised by its columns.",
)
@click.option(
    "--stock",
    metavar="CODE",
    show_default="as the files tell",
    help="With --from, whose code tables apply, such as BBRKC.",
)
def command(name: str, example: str | None, extracts: Path | None, stock: str | None) -> None:
    """Make raw/NAME from an example, or from your own extracts."""
    if (example is None) == (extracts is None):
        raise click.UsageError(f"Give either --example {'|'.join(EXAMPLES)} or --from FOLDER.")
    if stock and not extracts:
        raise click.UsageError("--stock goes with --from.")
    if not re.fullmatch(r"\w([\w. -]*\w)?", name):
        raise click.BadParameter("use letters, digits, spaces, dots, - and _.", param_hint="NAME")
    try:
        folder = Path("raw") / unreserved(name)
    except ValueError as error:
        raise click.BadParameter(f"{error}.", param_hint="NAME") from None
    if example:
        _from_example(example, folder)
    elif extracts:
        _from_extracts(extracts, folder, stock)
    following = "run" if example else "check"
    click.echo(
        f'Next: crabdata {following} "{folder}"' if " " in name else f"Next: crabdata {following} {folder}"
    )


def _from_example(example: str, folder: Path) -> None:
    simulated = write_example(example, folder)
    click.echo(f"The {example} example is in {folder}.")
    if simulated:
        click.echo(f"These extracts are SIMULATED; replace them with the agency's: {', '.join(simulated)}")


def _from_extracts(extracts: Path, folder: Path, stock: str | None) -> None:
    from crabdata.stock.drafting.draft import draft_stock

    with progress.shown_on_terminal():
        draft = draft_stock(extracts, folder, stock)
    told = (
        f"for {draft.stock}" if draft.stock else "for no stock yet, as the files do not tell (--stock does)"
    )
    click.echo(f"{folder / 'stock.toml'} is drafted {told}.\n")
    _shared.print_table(("file", "recognised as", "source"), draft.recognised)
    _print_list("Not recognised, or not used", [f"{name}: {why}" for name, why in draft.left_out.items()])
    _print_list("To decide", [f"line {line}: {question}" for line, question in draft.decisions.items()])
    _print_list("It does not build until these are mended", list(draft.refusals))
    click.echo()
    if draft.inputs:
        click.echo("As it stands, it builds:")
        _shared.print_inputs(draft.inputs)


def _print_list(heading: str, items: list[str]) -> None:
    if items:
        click.echo(f"\n{heading}:")
    for item in items:
        click.echo("\n".join(f"  {_shared.printable(line)}" for line in item.split("\n")))
