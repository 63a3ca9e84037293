from pathlib import Path

import click

from crabdata.commands import _help, _shared


@_help.command("practice")
@_shared.out_option_for("practice")
def command(out: Path | None) -> None:
    """Write the files that the manual's walk-throughs use.

    Their records are simulated.
    """
    from crabdata.examples.practice import CONTENTS, write_practice

    out = out or Path("practice")
    write_practice(out)
    _shared.print_table(("", ""), CONTENTS.items())
    click.echo(f"Written to {out}.")
