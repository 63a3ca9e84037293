from pathlib import Path

import click

from crabdata.commands import _help, _shared


@_help.command("advance")
@click.argument("old", type=_shared.PATH)
@click.argument("new", type=_shared.PATH)
@click.option("--years", type=click.IntRange(1, 10), default=1, metavar="N", help="How far to move it on.")
def command(old: Path, new: Path, years: int) -> None:
    """Copy last year's stock folder, with its model a year on.

    OLD is left as it is. In NEW, the last year moves on, and with it the blocks, deviations and reference years
    that ran to the end. Each change is listed. The new year's data are then yours to add.
    """
    from crabdata.stock.advancing import advance_stock
    from crabdata.stock.undecided import MARK

    moves = advance_stock(old, new, years)
    changes = [(m.setting, _in_words(m.old), _in_words(m.new)) for m in moves if not m.question]
    _shared.print_table(("setting", "was", "is"), changes)
    if questions := [move for move in moves if move.question]:
        click.echo(f'\nTo decide. Each is a "{MARK}" line at the top of stock.toml, to delete when you have:')
    for move in questions:
        click.echo(_shared.printable(f"  {move.setting} {move.question}"))
    click.echo(
        "\nComments are as they were. A setting given by year, such as weight, keeps its last entry until you add one."
    )
    if (new / "chapter").is_dir():
        click.echo(
            "The chapter's words are still last year's, as are the title, date and models of chapter.toml."
        )
    click.echo(f"Written to {new}. Add the new year's data, and then run `crabdata check` on it.")


def _in_words(value: object) -> str:
    if isinstance(value, list):
        return " to ".join(map(str, value))
    return "taken out" if value is None else str(value)
